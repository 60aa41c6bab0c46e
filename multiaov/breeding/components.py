"""Covariance components, and the heritabilities and correlations that follow from them."""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from multiaov.breeding.moment_components import MomentComponents
from multiaov.breeding.random_entries import fixed_term, with_random
from multiaov.breeding.reml_components import RemlComponents
from multiaov.breeding.trial import Trial
from multiaov.design.options import Options
from multiaov.errors import MultiaovError, listing, require_choice
from multiaov.estimator import Fit, model_of
from multiaov.least_squares.model import LinearModel, linear_model_of
from multiaov.linalg import Floats
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Result, Table, crossed_index, handing_down
from multiaov.render.summary import Summary
from multiaov.sscp import RESIDUAL
from multiaov.usage import guided

KINDS = ("genetic", "environmental", "phenotypic")


@handing_down
@guided
def variance_components(
    fit: Fit, random: str | Sequence[str] | None = None
) -> "VarianceComponents":
    """Estimate a covariance matrix for each random term, by mean squares or by REML.

    Parameters
    ----------
    fit : ManovaResult or RemlResult
        The trial. A REML fit gives its own matrices. Otherwise each random term's mean squares and
        products are equated with their expectation, under the fit's `ss_type`; Type II replaces
        Type I if a fixed term follows a random one.
    random : str or list of str, optional
        The random factors; every term that contains one is random. Left out, those of the fit,
        or else every factor. The strata of `Error()` are always random, and so are the random
        terms of a REML fit, which is fitted again if more are named.

    Returns
    -------
    VarianceComponents
        The matrices by term, with `heritability()` and `correlations()`.

    See Also
    --------
    genetic_parameters : Tabulate CVs, heritability and genetic advance.
    breeding_values : Predict what each entry is worth.
    reml : Fit a trial that has gaps.

    References
    ----------
    Henderson (1953), Biometrics 9, 226-252.

    Examples
    --------
    >>> import multiaov as mv
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> components = mv.breeding.variance_components(fit)
    >>> print(components["treatment"].round(2))
             stand  yield
    stand  3063.54  96.16
    yield    96.16   3.01
    """
    model = model_of(fit, "variance_components()")
    own = [term.name for term in model.random]
    names = own or [term.name for term in model.terms if term.factors and not term.covariates]
    if random is not None:
        names = list(Options.checked(random=random).random)
        names += [term.name for term in model.strata] if isinstance(model, LinearModel) else own
    if not names:
        raise MultiaovError(
            "variance_components() needs a random factor. If a numeric column holds codes for "
            "groups, write it in factor()."
        )
    if isinstance(model, MixedModel):
        if added := [name for name in names if name not in own and fixed_term(model, name)]:
            model = with_random(model, added)
        for name in names:
            model.random_term(name)
        return VarianceComponents(model, RemlComponents(model).notes)
    model = linear_model_of(fit, "variance_components()")
    trial, notes = Trial.of(model, names, model.options.ss_type), []
    is_random = [term in trial.model.variation.random for term in trial.model.terms]
    if model.options.ss_type == 1 and is_random != sorted(is_random):
        trial = Trial.of(model, names, 2)
        notes.append(
            "Type II mean squares are used, since under Type I a random term would take up the "
            "fixed effects that come after it."
        )
    matrices = {name: trial.component(name) for name in trial.names}
    if lost := [name for name, matrix in matrices.items() if np.isnan(matrix).any()]:
        notes.append(f"{listing(lost)} cannot be told apart from other terms, and is NaN.")
    if invalid := [name for name, m in matrices.items() if trial.projected(m, name) is not None]:
        notes.append(
            f"The estimate for {listing(invalid)} is not positive semi-definite: some combination "
            "of traits has a negative variance. It is given as estimated; projected(term) gives "
            "the nearest valid matrix."
        )
    return VarianceComponents(trial, (*trial.notes, *notes))


@dataclass(frozen=True, eq=False, repr=False)
class VarianceComponents(Result):
    """A covariance matrix for each random term, from `breeding.variance_components`.

    `components[term]` and `components["Residual"]` are DataFrames, by response and response. Each
    is as estimated, even if it is not positive semi-definite; a note then says so.

    Attributes
    ----------
    notes : tuple of str
        What must be known to read the estimates.
    """

    _trial: Trial | MixedModel
    notes: tuple[str, ...]

    @property
    def terms(self) -> list[str]:
        """The random terms, and last "Residual"."""
        return self._estimates.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.terms)

    def __getitem__(self, term: str) -> pd.DataFrame:
        """Give a component as estimated, whether or not it is a valid covariance matrix."""
        return self._estimates.component(self._find(term))

    def projected(self, term: str) -> pd.DataFrame:
        """Give the valid covariance matrix that is nearest to a component.

        Negative roots, relative to the term's error, are set to zero, so the answer does not
        depend on the traits' units. A valid estimate is given as it is.

        Parameters
        ----------
        term : str
            A random term, or "Residual".

        Returns
        -------
        DataFrame
            A row and a column for each response.

        See Also
        --------
        correlations : The correlations that this matrix implies.

        References
        ----------
        Amemiya (1985), The American Statistician 39(2).

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> components = mv.breeding.variance_components(fit)
        >>> print(components.projected("block").round(2))
                stand  yield
        stand  152.00  -4.45
        yield   -4.45   0.13
        """
        return self._like(term, self._estimates.projected(self._find(term)))

    def standard_errors(self, term: str) -> pd.DataFrame:
        """Give the standard error of each variance and covariance of a term, under normality.

        By REML they come from the information matrix, and are rough on the boundary.

        Parameters
        ----------
        term : str
            A random term, or "Residual".

        Returns
        -------
        DataFrame
            A row and a column for each response.

        See Also
        --------
        heritability : Ratios of the variances, with their own errors.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> components = mv.breeding.variance_components(fit)
        >>> print(components.standard_errors("treatment").round(2))
                 stand  yield
        stand  1861.13  57.88
        yield    57.88   1.81
        """
        return self._like(term, self._estimates.standard_errors(self._find(term)))

    def heritability(
        self,
        term: str | None = None,
        basis: str = "mean",
        *,
        relationship: float | None = None,
        include: str | Sequence[str] = (),
    ) -> Table:
        """Give the share of each trait's phenotypic variance that is due to a term.

        Parameters
        ----------
        term : str
            The entries. It may be left out if there is one random term.
        basis : {"mean", "plot", "cullis"}
            The phenotype: an entry's mean over the trial, or a single row of the data. "cullis"
            is 1 less the mean prediction error variance of a difference between entries over
            twice the genetic variance, which allows for unequal replication and for blocks.
            By REML it describes the joint BLUPs, so other traits can raise it. On a fit by `manova`
            each trait stands alone, and blocks are fixed.
        relationship : float, optional
            The share of the additive variance that lies between the entries, if those are
            families: 0.25 for half sibs, 0.5 for full sibs without dominance. The result is then
            the narrow-sense heritability of an individual: that of a plot over `relationship`.
        include : str or list of str, optional
            More random terms that add to the phenotypic variance of a plot or an individual, such
            as the sires of nested dams, or the other parent of a cross. Only the entries and what
            lies within them count otherwise, since the rest may be blocks, sites or provenances.

        Returns
        -------
        DataFrame
            Indexed by response, with columns `estimate, se`. The estimate is kept between 0 and 1.
            The standard error is by the delta method under normality, and rough with few entries.

        See Also
        --------
        breeding.genetic_parameters : Add the CVs and the genetic advance.
        correlations : How the traits go together.

        References
        ----------
        Cullis, Smith and Coombes (2006), Journal of Agricultural, Biological, and Environmental
        Statistics 11, 381-393.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> components = mv.breeding.variance_components(fit)
        >>> components.heritability("treatment", "plot")["estimate"].round(2).to_dict()
        {'stand': 0.76, 'yield': 0.8}
        """
        require_choice("basis", basis, ("mean", "plot", "cullis"))
        name, names = self._entries(term), self._responses
        title = f"Heritability of a {basis} of {name}"
        if relationship is not None:
            _require_relationship(relationship, basis)
            title = f"Narrow-sense heritability of an individual, from {name}"
        include = self._included(name, include, "plot" if relationship else basis)
        if basis == "cullis":
            title = f"Cullis's heritability of {name}"
            ratio, se, notes = self._estimates.cullis(name)
        else:
            genetic, total, notes = self._estimates.variances(
                name, "plot" if relationship else basis, include
            )
            ratio, se = ratio_of(genetic / (relationship or 1), total)
        if include:
            notes.append(f"The phenotypic variance includes {listing(include)}.")
        elif relationship and (others := self._estimates.outside(name)):
            notes.append(
                f"The phenotypic variance leaves out {listing(others)}, which suits blocks, sites "
                "and provenances. If that is a parent, name it in include=."
            )
        if relationship and basis == "mean":
            notes.append(
                "This is for selecting individuals. For selecting families on their means, leave "
                "out relationship=."
            )
        if (outside := (ratio < 0) | (ratio * (relationship or 1) > 1)).any():
            notes.append(
                f"A variance of {listing(names[outside])} is estimated as negative, so its "
                "heritability is projected onto the range from 0 to 1."
            )
        if (over := (ratio > 1) & ~outside).any():
            notes.append(
                f"The estimate for {listing(names[over])} exceeds 1, and is given as 1. The "
                "families may be closer kin than was said, or share more than their genes."
            )
        return Table.of(title, {"estimate": ratio.clip(0, 1), "se": se}, names, notes=notes)

    def correlations(self, term: str | None = None, basis: str = "plot") -> Table:
        """Give the genetic, environmental and phenotypic correlations of each pair of traits.

        Parameters
        ----------
        term : str
            The entries, whose component is the genetic one. The residual is the environmental.
        basis : {"plot", "mean"}
            The phenotype: a single row of the data, or an entry's mean over the trial.

        Returns
        -------
        DataFrame
            Indexed by `response1, response2`, with columns `genetic, genetic_se, environmental,
            environmental_se, phenotypic, phenotypic_se`. An invalid genetic matrix is projected,
            with a note; a trait whose variance is estimated as zero or less then has NaN.

        See Also
        --------
        plot.genetic_correlations : Draw them.
        heritability : The genetic share of each trait.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> components = mv.breeding.variance_components(fit)
        >>> components.correlations("treatment")["environmental"].round(2).to_dict()
        {('stand', 'yield'): 0.84}
        """
        require_choice("basis", basis, ("mean", "plot"))
        name, names = self._entries(term), self._responses
        found, notes = self._estimates.correlations(name, basis)
        first, second = np.triu_indices(len(names), 1)
        columns: dict[str, Floats] = {}
        for kind, (r, se) in zip(KINDS, found, strict=True):
            columns |= {kind: r[first, second], f"{kind}_se": se[first, second]}
        index = pd.MultiIndex.from_arrays(
            [names[first], names[second]], names=["response1", "response2"]
        )
        return Table.of(f"Correlations for {name}", columns, index, notes=notes)

    def summary(self) -> Summary:
        """Lay out each trait's variances with their shares of the total, and the matrices.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> components = mv.breeding.variance_components(fit)
        >>> components.summary().tables[0].loc["yield", "share"].round(2).to_dict()
        {'block': 0.02, 'treatment': 0.78, 'Residual': 0.2}
        """
        responses, labels = list(self._responses), []
        for name in self:
            effects = self[name].index
            labels += [name] if effects.nlevels == 1 else [f"{name} {e}" for e in effects.unique(1)]
        variances, errors = (
            np.hstack([np.diag(matrix(name)).reshape(len(responses), -1) for name in self])
            for matrix in (self.__getitem__, self.standard_errors)
        )
        total = variances.sum(axis=1, keepdims=True)
        # A slope's variance is in other units, so that the sum means nothing.
        share = variances / np.where((total > 0) & (not self._estimates.has_slopes), total, np.nan)
        table = pd.DataFrame(
            {"variance": variances.ravel(), "se": errors.ravel(), "share": share.ravel()},
            crossed_index(responses, labels, ["response", "term"]),
        )
        matrices = [(f"Covariances: {name}", self[name]) for name in self if len(self[name]) > 1]
        facts = {"Formula": self._model.layout.formula.text}
        return Summary("Variance components", facts, [("Variances", table), *matrices], self.notes)

    @cached_property
    def _estimates(self) -> MomentComponents | RemlComponents:
        trial = self._trial
        return MomentComponents(trial) if isinstance(trial, Trial) else RemlComponents(trial)

    @property
    def _model(self) -> LinearModel | MixedModel:
        return self._trial.model if isinstance(self._trial, Trial) else self._trial

    @property
    def _responses(self) -> pd.Index:
        return pd.Index(self._model.responses, name="response")

    def _find(self, term: str | None) -> str:
        if term in (RESIDUAL, "Residuals"):
            return RESIDUAL
        name, random = self._estimates.find(term), self.terms[:-1]
        if name not in random:
            raise MultiaovError(
                f"{name!r} is fixed, so it has no component. The random terms are "
                f"{listing(random, 20)}; add it with variance_components(fit, random=[...])."
            )
        return name

    def _entries(self, term: str | None) -> str:
        if (name := self._find(term)) == RESIDUAL:
            raise MultiaovError(f"Name the entries, which are one of {listing(self.terms[:-1])}.")
        return name

    def _included(self, name: str, include: str | Sequence[str], basis: str) -> list[str]:
        given = [include] if isinstance(include, str) else include or ()
        if given and basis != "plot":
            raise MultiaovError(
                "include= is for the phenotype of one row. Give basis='plot' or relationship=."
            )
        found = list(map(self._find, given))
        return [each for each in self._estimates.outside(name) if each in found] if found else []

    def _like(self, term: str, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, *self[term].axes)


def ratio_of(top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
    """Give ratios and their standard errors, from estimates followed by rows of their errors."""
    ratio = top[0] / bottom[0]
    return ratio, np.linalg.norm((top[1:] - ratio * bottom[1:]) / bottom[0], axis=0)


def _require_relationship(relationship: object, basis: str) -> None:
    if not isinstance(relationship, numbers.Real) or not 0 < float(relationship) <= 1:
        raise MultiaovError(
            "relationship must be above 0 and at most 1, such as 0.25 for half sibs, not "
            f"{relationship!r}."
        )
    if basis == "cullis":
        raise MultiaovError(
            "Cullis's heritability is that of the families' own values, whatever their "
            "relationship. Leave out relationship=, or use basis='plot' for an individual's."
        )
