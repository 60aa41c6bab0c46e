"""Selection indices: Smith and Hazel's, restricted (Kempthorne and Nordskog 1959), and for desired
gains (Pesek and Baker 1969).

Each is a weighted sum of the entries' joint BLUPs. If those have the covariance matrix B, then
weights a gain Ba/√(a'Ba) for each standard deviation selected, and gains d need weights B⁻¹d.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from multiaov.breeding.entries import Entries
from multiaov.breeding.goals import Goal
from multiaov.breeding.random_entries import RandomEntries
from multiaov.breeding.ranking import TOP, intensity, ranking, ranks_of
from multiaov.breeding.reml_components import RemlComponents
from multiaov.breeding.trial import noise_caveat, shows_variance, unit_error
from multiaov.canonical.discriminant_test import ability
from multiaov.design.weights import Weights
from multiaov.errors import MultiaovError, listing, require_choice
from multiaov.estimator import Fit, model_of
from multiaov.least_squares.model import linear_model_of
from multiaov.linalg import Floats
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Result, handing_down
from multiaov.render.summary import Summary
from multiaov.tolerances import NEGLIGIBLE
from multiaov.usage import guided


@dataclass(frozen=True, eq=False, repr=False)
class SelectionIndex(Result):
    """The combination of traits that best predicts worth, from `breeding.selection_index`.

    Attributes
    ----------
    weights, coefficients, relative : Series
        By response: the economic weights, the index, and the index in units of each trait's
        error standard deviation. Under desired gains, the weights are those that imply the gains.
    scores : Series
        The index of each entry's `means`; within its parent, if the entries are nested.
    means : DataFrame
        The adjusted means, or by REML the breeding values.
    ability : float
        The share of the index's sum of squares, for entries and error, that is the entries'.
        NaN by REML, which has no sums of squares.
    accuracy : float
        The correlation of the index with true worth.
    unit_gain : Series
        Each trait's expected gain from a selection differential of one standard deviation.
    term : str
        The entries' term.
    notes : tuple of str
        What must be known to read the index.
    """

    weights: pd.Series
    coefficients: pd.Series
    relative: pd.Series
    scores: pd.Series
    means: pd.DataFrame
    ability: float
    accuracy: float
    unit_gain: pd.Series
    term: str
    notes: tuple[str, ...]

    @property
    def ranks(self) -> pd.Series:
        """Each entry's rank, from 1 for the highest score."""
        return ranks_of(self.scores).rename("rank")

    def gain(self, proportion: float) -> pd.Series:
        """Predict each trait's genetic gain from keeping the entries with the best scores.

        The intensity of selection is that of a large normal population, so among few entries this
        overstates the gain.

        Parameters
        ----------
        proportion : float
            The share of the entries that is kept, between 0 and 1.

        Returns
        -------
        Series
            Indexed by response, in each trait's own units.

        See Also
        --------
        breeding.genetic_parameters : The gain from selecting on one trait alone.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> index = mv.breeding.selection_index(fit, "treatment", {"stand": 1, "yield": 1})
        >>> index.gain(2 / 7).round(2).to_dict()
        {'stand': 64.61, 'yield': 2.02}
        """
        return (intensity(proportion) * self.unit_gain).rename("gain")

    def summary(self, top: int | None = TOP) -> Summary:
        """Lay out the index, and the best entries with their adjusted means.

        Parameters
        ----------
        top : int or None
            How many entries to show, or None for all.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> index = mv.breeding.selection_index(fit, "treatment", {"stand": 1, "yield": 1})
        >>> coefficients, best = index.summary(top=3).tables
        >>> best["score"].round(1).to_dict()
        {'PKN': 37.8, 'PN': 36.3, 'PK': 33.3}
        """
        parts = [self.weights, self.coefficients, self.relative, self.unit_gain]
        measures = {"Discriminating ability": self.ability, "Accuracy": self.accuracy}
        facts = {name: f"{value:.4f}" for name, value in measures.items() if not np.isnan(value)}
        score = "index score" if "score" in self.means.columns else "score"
        entries = pd.concat([self.scores.rename(score), self.means], axis=1)
        sections = [("Index", pd.concat(parts, axis=1)), ranking(entries, score, top)]
        return Summary(f"Selection index for {self.term}", facts, sections, self.notes)


@handing_down
@guided
def selection_index(
    fit: Fit,
    term: str | None,
    weights: Weights | None = None,
    *,
    desired_gains: Mapping[str, float] | Sequence[float] | None = None,
    restrict: str | Sequence[str] = (),
    project: bool | None = None,
) -> SelectionIndex:
    """Find the index that best ranks entries for their economic worth.

    Parameters
    ----------
    fit : ManovaResult or RemlResult
        By REML, the index weights the joint BLUPs, so each entry counts with its own precision.
        On a fit by `manova`, it weights the adjusted means, and all entries share one index.
    term : str
        The entries. It and every term that contains it are random, declared or not.
    weights : dict or sequence of float
        The worth of one unit of each trait. A trait left out of a dict is worth nothing in
        itself, but still informs the index.
    desired_gains : dict or sequence of float
        In place of weights: gains in the traits' own units, to which the expected gains will be
        proportional. A trait left out of a dict is free to change, and still informs the index.
        Gains that a singular genetic matrix cannot give are refused.
    restrict : str or list of str
        Traits whose expected gain is held at zero.
    project : bool, optional
        Whether a genetic covariance matrix that is not positive semi-definite is projected.
        Left out, it is used as estimated unless that gives an impossible index: the means have a
        singular covariance matrix, a genetic variance is negative, or the accuracy exceeds 1. No
        trait is then given a gain beyond that of selection on its true values. REML's matrix is
        always valid.

    Returns
    -------
    SelectionIndex
        With `coefficients`, `scores`, `ranks`, `accuracy` and `gain(proportion)`.

    See Also
    --------
    breeding_values : Predict each trait by itself.
    VarianceComponents.correlations : See which traits help or hinder one another.

    References
    ----------
    Smith (1936), Annals of Eugenics 7, 240-250.

    Hazel (1943), Genetics 28, 476-490.

    Kempthorne and Nordskog (1959), Biometrics 15, 10-19.

    Pesek and Baker (1969), Canadian Journal of Plant Science 49, 803-804.

    Examples
    --------
    >>> import multiaov as mv
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> index = mv.breeding.selection_index(fit, "treatment", {"stand": 1, "yield": 1})
    >>> index.coefficients.round(3).to_dict()
    {'stand': -0.008, 'yield': 5.529}
    """
    require_choice("project", project, (None, True, False))
    purpose = "selection_index()"
    model = model_of(fit, purpose)
    goal = Goal.of(model.responses, weights, desired_gains, restrict)
    if isinstance(model, MixedModel):
        return _on_blups(RandomEntries.of(model, term, purpose), goal)
    entries = Entries.of(linear_model_of(fit, purpose), term, purpose, jointly=True)
    return _on_means(entries, goal, project)


def _on_blups(entries: RandomEntries, goal: Goal) -> SelectionIndex:
    model, names, known = entries.model, entries.responses, ~entries.is_open.any(axis=0)
    if (lost := goal.involved & ~known).any():
        raise MultiaovError(
            f"A genetic variance or covariance of {listing(names[lost])} is not estimable, so the "
            "index cannot include that. Leave it out of the weights, gains and restrictions."
        )
    varies, count = known & ~entries.is_flat, entries.candidates.sum()
    both = np.outer(varies, varies)
    explained = model.components.in_units(entries.at, np.where(both, entries.explained()[1], 0))
    explained *= (count - 1) / (count - entries.n_groups)
    genetic, errors = np.where(both, entries.genetic, 0), np.diag(model.components.complete[-1])
    root = _root(explained, np.sqrt(errors))
    worth = goal.worth(root, np.sqrt(errors), entries.name)
    a, gain = goal.restricted(worth, root, np.sqrt(errors), entries.name)

    components = RemlComponents(model)
    notes = [*entries.notes, *entries.value_notes, *goal.notes]
    notes += components.noise_notes(entries, warns=False)
    if components.may_be_noise(entries, a[:, None])[0]:
        notes.append(components.noise_caveat(entries, "the index"))
    values = entries.values
    if entries.parents:
        values = np.where(entries.candidates[:, None], entries.blups, np.nan)
        notes.append(
            f"Scores and gains are within each {entries.parents}. To rank across "
            "those too, use index.means @ index.coefficients."
        )
    return SelectionIndex(
        weights=pd.Series(worth, names, name="weight"),
        coefficients=pd.Series(a, names, name="coefficient"),
        relative=pd.Series(a * np.sqrt(errors), names, name="relative"),
        scores=entries.frame(values[:, a != 0] @ a[a != 0, None], ["score"])["score"],
        means=entries.frame(entries.values),
        ability=np.nan,
        accuracy=float(worth @ gain / np.sqrt(worth @ genetic @ worth)),
        unit_gain=pd.Series(np.where(known, gain, np.nan), names, name="unit_gain"),
        term=entries.name,
        notes=tuple(dict.fromkeys(notes)),
    )


def _root(matrix: Floats, sizes: Floats) -> Floats:
    """Give R, for which R'R is a covariance matrix. Rounding in the null directions is dropped."""
    values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    return (vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0))).T * sizes


def _on_means(entries: Entries, goal: Goal, project: bool | None) -> SelectionIndex:
    pair, names, notes = entries.pair, entries.responses, entries.notes
    forth, back = unit_error(pair)
    genetic = _genetic(entries, goal, project, notes)

    # Smith's equations Pb = Gc, on variables whose error covariance is the identity.
    g, replication = forth.T @ genetic @ forth, entries.replication
    lower = linalg.cholesky(g + np.eye(len(g)) / replication, lower=True)
    root = linalg.solve_triangular(lower, g @ back.T, lower=True)
    errors = np.sqrt(pair.variances / replication)
    worth = goal.worth(root, errors, entries.term.name)
    a, gain = goal.restricted(worth, root, errors, entries.term.name)
    b = linalg.solve_triangular(lower.T, root @ a) / (1 if goal.by_gains else replication)
    notes += goal.notes
    if b @ g @ b <= 0:
        notes.append(
            "The entries differ in this index by no more than error does, so do not trust its "
            "ranks or its gains."
        )
    is_invalid = entries.trial.projected(entries.genetic, entries.term.name) is not None
    if is_invalid and not shows_variance(pair.transform(worth[:, None], ["worth"])).all():
        subject = "The entries do not clearly differ in worth, so the accuracy and the gains"
        notes += noise_caveat(pair, subject)
    b = forth @ b
    means = entries.means - entries.centres if entries.parent else entries.means
    if entries.parent:
        notes.append(f"Scores and gains are within each {':'.join(entries.parent)!r}.")
    if not entries.are_even:
        notes.append(
            "The means differ in precision, but share one index. To allow for that, weight the "
            "values of breeding_values(method='joint')."
        )
    variance, most = worth @ genetic @ worth, np.sqrt(np.diag(genetic).clip(0))
    accuracy = float(worth @ gain / np.sqrt(variance)) if variance > 0 else np.nan
    # Only an invalid matrix can promise more than selection on a trait's true values gives.
    if project is None and (beyond := np.abs(gain) > most + NEGLIGIBLE * errors).any():
        gain = gain.clip(-most, most)
        notes.append(
            f"The estimated gain in {listing(names[beyond])} exceeds that of perfect selection, "
            "which is given in its place. Do not trust it."
        )
    return SelectionIndex(
        weights=pd.Series(worth, names, name="weight"),
        coefficients=pd.Series(b, names, name="coefficient"),
        relative=pd.Series(b * np.sqrt(pair.variances), names, name="relative"),
        scores=entries.frame(means @ b[:, None], ["score"])["score"],
        means=entries.frame(entries.means),
        ability=ability(pair, b),
        accuracy=accuracy,
        unit_gain=pd.Series(gain, names, name="unit_gain"),
        term=entries.term.name,
        notes=tuple(notes),
    )


def _genetic(entries: Entries, goal: Goal, project: bool | None, notes: list[str]) -> Floats:
    """Give the genetic covariance matrix, as estimated or as projected, and note which."""
    estimate, name = entries.genetic, entries.term.name
    projected, said = entries.trial.valid(estimate, name)
    if not said or project or (project is None and goal.by_gains):
        notes += said
        return projected
    forth, back = unit_error(entries.pair)
    values, vectors = np.linalg.eigh(forth.T @ estimate @ forth)
    phenotypic = values + 1 / entries.replication
    shares = (vectors.T @ back.T @ goal.values) ** 2
    is_singular = phenotypic[0] <= NEGLIGIBLE * phenotypic[-1]
    if is_singular and project is not None:
        raise MultiaovError(
            f"The means of {name!r} have a singular covariance matrix, as with fewer entries than "
            "traits, so the index needs project=True."
        )
    if project is None and (
        is_singular
        or np.any(np.diag(estimate) < 0)
        # The index would explain more of the variance of worth than there is.
        or shares @ (values**2 / phenotypic) > shares @ values
    ):
        notes += said
        return projected
    notes.append(
        f"The estimated covariance matrix of {name!r} is not positive semi-definite. It is used "
        "as estimated; project=True uses the nearest valid matrix."
    )
    return estimate
