"""Breeding values: BLUPs, or entry means shrunk toward the trial mean (Kung 1979)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiaov.breeding.entries import Entries
from multiaov.breeding.random_entries import RandomEntries
from multiaov.breeding.ranking import TOP, ranking, ranks_of
from multiaov.breeding.reml_components import RemlComponents
from multiaov.breeding.shrinkage import error_variances, factors_alone, shrink_together
from multiaov.errors import MultiaovError, require_choice
from multiaov.estimator import Fit, model_of
from multiaov.least_squares.model import linear_model_of
from multiaov.linalg import Floats
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Result, handing_down
from multiaov.render.summary import Summary
from multiaov.usage import guided

METHODS = ("auto", "box-tiao", "james-stein", "vinod", "joint")


@dataclass(frozen=True, eq=False, repr=False)
class BreedingValues(Result):
    """Each entry's predicted genetic value, from `breeding.breeding_values`.

    Attributes
    ----------
    values, means, factors : DataFrame
        By entry and response: the shrunken means, the adjusted means, and the share of a mean's
        deviation that is kept. A mean is adjusted for blocks, sites and covariates. Under "joint"
        and by REML, the factors are reliabilities.
    se, reliability : DataFrame
        The prediction error of an entry's departure from the mean of its population, and the
        share of the genetic variance that the prediction removes. Both take the variances as known.
        A check has no reliability, and its `se` is that of its lead over the trial mean.
    method : Series
        The rule for each response. "auto" can also choose "trial-mean" (factor 0) or
        "raw-mean" (factor 1).
    reason : Series
        Why that rule was taken.
    F : Series
        Each response's variance ratio for the entries. By REML, the one that the components imply.
    term : str
        The entries' term.
    notes : tuple of str
        What must be known to read the values.
    """

    values: pd.DataFrame
    means: pd.DataFrame
    factors: pd.DataFrame
    method: pd.Series
    reason: pd.Series
    F: pd.Series
    term: str
    notes: tuple[str, ...]
    se: pd.DataFrame | None = None  # None only in a result that an older release stored.
    reliability: pd.DataFrame | None = None
    _in_families: bool = False

    @property
    def ranks(self) -> pd.DataFrame:
        """Each entry's rank in each trait, from 1 for the largest value."""
        return ranks_of(self.values)

    def summary(self, by: str | None = None, top: int | None = TOP) -> Summary:
        """Lay out the rules of shrinkage, and the best entries with their standard errors.

        Parameters
        ----------
        by : str, optional
            The response to rank by, from the largest value down. Left out, the first.
        top : int or None
            How many entries to show, or None for all.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> values = mv.breeding.breeding_values(fit, "treatment")
        >>> rules, best, errors = values.summary("yield", top=3).tables
        >>> best["yield"].round(2).to_dict()
        {'PKN': 7.27, 'PN': 7.01, 'PK': 6.44}
        """
        factor = self.factors.mean().rename("mean_factor")
        rules = pd.concat([self.F, factor, self.method, self.reason], axis=1)
        sections = [("Shrinkage", rules.rename_axis("response")), ranking(self.values, by, top)]
        if self.se is not None:
            sections.append(("Their standard errors", self.se.loc[sections[1][1].index]))
        return Summary(f"Breeding values of {self.term}", None, sections, self.notes)


@handing_down
@guided
def breeding_values(
    fit: Fit, term: str | None = None, *, method: str = "auto", equal_var: bool = True
) -> BreedingValues:
    """Shrink each entry's mean, adjusted for blocks and sites, toward the trial mean.

    Parameters
    ----------
    fit : ManovaResult or RemlResult
        By REML, a value is the trial mean plus the BLUP from all the traits together, so an
        entry that lacks a trait still has a value for it. Fixed entries are fitted again as random.
    term : str
        The entries. It and every term that contains it are random, declared or not.
    method : {"auto", "box-tiao", "james-stein", "vinod", "joint"}
        "auto" follows Kung's decision table, trait by trait. "joint" shrinks all the traits
        together, through their genetic covariance. A REML fit takes only these two, as one.
    equal_var : bool
        False gives each entry its own residual variance. This needs every entry replicated, and
        from summaries `sd=`.

    Returns
    -------
    BreedingValues
        With `values`, `se`, `reliability` and `ranks`, each by entry and response.

    See Also
    --------
    selection_index : Rank the entries on several traits at once.
    plot.ranking : Draw the values with their intervals.
    plot.shrinkage : Draw how far each mean is shrunk.

    Notes
    -----
    By REML, the trial mean is the marginal mean over the fixed factors. Where that is not
    estimable, it is the average over those combinations of them at which the trait was scored, with
    a note. An entry gets the mean of its own fixed group or random family, and its own value of any
    covariate that never varies within an entry. Errors and indices are then within families.

    On a fit by `manova`, the trial mean is the plain average of the entries' marginal means. With
    `site * entry` the error is the interaction, and an entry that is missing from a site keeps a
    value, shrunk further. If a location lacks a year, the means are over the combinations that were
    observed, each weighing the same. Nested entries are shrunk toward their own parent's mean.
    Type I fits are analysed under Type II.

    References
    ----------
    Kung (1979), Improved estimators for provenance breeding values, Silvae Genetica.

    Examples
    --------
    >>> import multiaov as mv
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> values = mv.breeding.breeding_values(fit, "treatment")
    >>> values.values["yield"].nlargest(3).round(2).to_dict()
    {'PKN': 7.27, 'PN': 7.01, 'PK': 6.44}
    """
    require_choice("method", method, METHODS)
    require_choice("equal_var", equal_var, (True, False))
    if isinstance(mixed := model_of(fit, "breeding_values()"), MixedModel):
        if method not in ("auto", "joint") or not equal_var:
            raise MultiaovError(
                "A fit by reml() gives BLUPs, on one residual variance. Leave out method= and "
                "equal_var=, or fit by manova() for Kung's rules."
            )
        return _blups(RandomEntries.of(mixed, term, "breeding_values()"))
    model = linear_model_of(fit, "breeding_values()")
    entries = Entries.of(model, term, "breeding_values()", jointly=method == "joint")
    pair, deviations, notes = entries.pair, entries.means - entries.centres, entries.notes
    f = np.diag(pair.h) / pair.df / pair.variances
    own = None if equal_var else _own_variances(entries, notes)
    rules = [(method, "as asked")] * len(f)
    if method == "auto":
        rules = [kung_rule(ratio, int(pair.df) + 1, equal_var) for ratio in f]
    if method == "joint":
        shrunk, factors, genetic = shrink_together(entries, deviations, own, notes)
        explained = factors * genetic
    else:
        errors, genetic = error_variances(entries, own, notes), np.diag(entries.genetic).clip(0)
        factors = factors_alone(entries, [rule for rule, _ in rules], f, errors, notes)
        shrunk = factors * deviations
        explained = 2 * factors * genetic - factors**2 * (genetic + errors)
    # The mean that the entries are shrunk toward is itself estimated from them.
    explained = explained * (1 - 1 / np.bincount(entries.family)[entries.family, None])
    if entries.parent:
        notes.append(
            f"Each entry is shrunk toward the mean of its {':'.join(entries.parent)!r}, and those "
            "means are not shrunk."
        )
    names = entries.responses
    return BreedingValues(
        values=entries.frame(entries.centres + shrunk),
        means=entries.frame(entries.means),
        factors=entries.frame(factors),
        method=pd.Series([rule for rule, _ in rules], names, name="method"),
        reason=pd.Series([why for _, why in rules], names, name="reason"),
        F=pd.Series(f, names, name="F"),
        term=entries.term.name,
        notes=tuple(dict.fromkeys(notes)),
        se=entries.frame(np.sqrt(np.maximum(genetic - explained, 0))),
        reliability=entries.frame((explained / np.where(genetic > 0, genetic, np.inf)).clip(0, 1)),
        _in_families=bool(entries.parent),
    )


def _blups(entries: RandomEntries) -> BreedingValues:
    components, names = RemlComponents(entries.model), entries.responses
    notes = [*entries.notes, *entries.value_notes, *components.noise_notes(entries)]
    if entries.model.components.is_singular[entries.at] and not entries.is_flat.any():
        notes.append(
            f"The covariance matrix of {entries.name!r} is on the boundary, so that some traits' "
            "values follow wholly from the others', and the standard errors are too small."
        )
    if entries.parents:
        notes.append(
            f"Each entry is shrunk toward the mean predicted for its {entries.parents}. Standard "
            "errors and reliabilities are those of its departure from that."
        )
    genetic, total, _ = components.variances(entries.name, "mean")
    return BreedingValues(
        values=entries.frame(entries.values),
        means=entries.frame(entries.means),
        factors=entries.frame(entries.reliabilities),
        method=pd.Series("blup", names, name="method"),
        reason=pd.Series("fitted by REML", names, name="reason"),
        F=pd.Series(total[0] / (total[0] - genetic[0]), names, name="F"),
        term=entries.name,
        notes=tuple(dict.fromkeys(notes)),
        se=entries.frame(np.sqrt(entries.error_variances)),
        reliability=entries.frame(entries.reliabilities),
        _in_families=bool(entries.parents),
    )


def kung_rule(f: float, k: int, equal_var: bool) -> tuple[str, str]:
    """Choose a rule for k entries with variance ratio f, and say why."""
    if f <= 1:
        return "trial-mean", "F <= 1: no sign that entries differ"
    if k < 3:
        return "raw-mean", "F > 1, 2 entries"
    if k <= 4:
        return "vinod", "F > 1, 3 or 4 entries"
    if equal_var:
        return "box-tiao", "F > 1, 5+ entries, equal variances"
    return "james-stein", "F > 1, 5+ entries, unequal variances"


def _own_variances(entries: Entries, notes: list[str]) -> Floats:
    variances, df = entries.own_variances()
    if np.median(df) < 5:
        notes.append(
            f"An entry's own variance has only about {np.median(df):.2g} df, so the factors are "
            "noisy. Prefer equal_var=True unless the variances differ greatly."
        )
    return variances
