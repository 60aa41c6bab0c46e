"""A fit analysed again with chosen random terms, and the covariance components of those terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from multiaov.design.options import Options
from multiaov.design.sample import Sample
from multiaov.design.terms import Term
from multiaov.distributions.approximations import f_tail
from multiaov.errors import MultiaovError, listing, warn
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats, Mask
from multiaov.sscp import RESIDUAL, MatrixPair

_ROUNDING = 1e-9  # A negative eigenvalue this small, in units of the error, is zero.
EVIDENCE = 0.01  # The level at which a variance counts as more than noise.
UNIT_WEIGHT = "The residual variance is that of a row of weight 1."
FIXED_CHECKS = (
    "To keep checks fixed, write check + (1 | entry), where the factor check names each of them, "
    "and has one more level for all the other entries."
)
_INFLATED = 1.25  # How much projection must multiply a variance to matter.
_FEW_TRAITS = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """A model whose components are found by equating mean squares with their expectations.

    A combination of components is given by `coefficients`: one for each random term, and a last
    one for the residual.
    """

    model: LinearModel
    notes: tuple[str, ...]

    @classmethod
    def of(cls, model: LinearModel, random: Sequence[str], ss_type: int) -> "Trial":
        """Make random the named factors or terms, and all that contain them."""
        sample, notes = _in_plain_terms(model)
        options = Options(ss_type, tuple(random))
        if sample is not model.sample:
            # Name the factors, since the term that was named may have become the residual.
            sets = options.random_sets(_with_terms(model.sample, _products(model)).layout)
            kept = [t.name for t in sample.layout.terms if any(s <= t.members for s in sets)]
            model = LinearModel(sample, Options(ss_type, tuple(kept)))
        elif options != model.options:
            model = model.with_options(ss_type=ss_type, random=options.random, error={})
        if slopes := [term.name for term in model.variation.random if term.covariates]:
            raise MultiaovError(
                f"{listing(slopes)} would be a random slope, whose variance mean squares cannot "
                "estimate. Remove it from the formula."
            )
        if model.sample.weighted:
            notes.append(UNIT_WEIGHT)
        return cls(model, (*model.sample.notes, *notes))

    @property
    def names(self) -> list[str]:
        return [*(term.name for term in self.model.variation.random), RESIDUAL]

    @cached_property
    def mean_squares(self) -> Floats:
        return np.array([each.ssp / each.df for each in self.model.variation.sources.values()])

    @property
    def df(self) -> Floats:
        return np.array([each.df for each in self.model.variation.sources.values()], float)

    def only(self, name: str) -> Floats:
        """Give the coefficients that pick out one component."""
        return np.array([each == name for each in self.names], float)

    def above(self, term: Term) -> Floats:
        """Give 1 for the residual and each term that contains this one: what masks its effects."""
        return np.array([*(each.contains(term) for each in self.model.variation.random), 1], float)

    def weights(self, coefficients: Floats) -> Floats:
        """Weight the mean squares to estimate a combination of components; NaN if none can."""
        return self.model.variation.weights(coefficients[None])[0]

    def estimate(self, coefficients: Floats) -> Floats:
        return np.tensordot(self.weights(coefficients), self.mean_squares, 1)

    def component(self, name: str) -> Floats:
        return self.estimate(self.only(name))

    def expected(self, term: Term) -> tuple[float, Floats]:
        """Give a level's effective replication, and the coefficients of its mean's error."""
        own, sources = self.only(term.name), self.model.variation.sources
        if term.name not in sources or np.isnan(self.weights(own)).any():
            raise MultiaovError(
                f"The variance of {term.name!r} cannot be estimated: it is confounded with "
                "another term, or its levels have no replication. Remove the term that it is "
                "confounded with, or add replicates."
            )
        replication = float(sources[term.name].expected @ own)
        return replication, sources[term.name].expected * self.above(term) / replication

    def projected(self, matrix: Floats, name: str) -> Floats | None:
        """Give the nearest valid covariance matrix to an estimate, or None if it is one already.

        Nearness is measured in units of the named term's error (Amemiya 1985), so that the
        answer does not depend on the units of the traits.
        """
        if np.isnan(matrix).any():
            return None
        model = self.model
        errors = [model.pairs[name]] if name in model.pairs else []
        errors.append(model.residual_pair)
        pair = next((each for each in errors if each.obstacle is None), None)
        if pair is None:
            spread = np.sqrt(np.einsum("sjj->j", self.mean_squares))
            back = np.diag(np.where(spread > 0, spread, 1))
            forth = np.linalg.inv(back)
        else:
            forth, back = unit_error(pair)
        values, vectors = np.linalg.eigh(forth.T @ matrix @ forth)
        if values[0] >= -_ROUNDING:
            return None
        root = back @ vectors * np.sqrt(np.maximum(values, 0))
        return root @ root.T

    def valid_component(self, name: str) -> tuple[Floats, list[str]]:
        return self.valid(self.component(name), name)

    def valid(self, matrix: Floats, name: str) -> tuple[Floats, list[str]]:
        """Give an estimated covariance matrix, projected if need be, with a note that says so."""
        projected = self.projected(matrix, name)
        if projected is None:
            return matrix, []
        return projected, [
            f"The estimated covariance matrix of {name!r} is not positive semi-definite, so its "
            "projection onto the valid matrices is used."
        ]


def noise_notes(pair: MatrixPair, estimate: Floats, projected: Floats) -> list[str]:
    """Name the traits that projection gave a genetic variance which the data do not show."""
    inflated = np.diag(projected) > np.maximum(_INFLATED * np.diag(estimate), 0)
    if not (doubtful := inflated & ~shows_variance(pair)).any():
        return []
    return noise_caveat(
        pair,
        f"The entries do not clearly differ in {listing(np.array(pair.responses)[doubtful])}, so "
        "genetic correlations and reliabilities that involve those traits",
    )


def noise_caveat(pair: MatrixPair, subject: str) -> list[str]:
    """Note that results from an invalid genetic matrix may be noise; with many traits, warn.

    Dropping the negative roots of an estimate keeps the positive ones that chance made. The more
    traits there are, the larger the variances and correlations that those alone give.
    """
    message = (
        f"{subject} may be only noise: the genetic covariances of {len(pair.responses)} traits "
        f"rest on {pair.df:.0f} df, and are not valid as estimated. Analyse fewer traits at a time."
    )
    if pair.dimension > _FEW_TRAITS:
        warn(message)
    return [message]


def shows_variance(pair: MatrixPair) -> Mask:
    """Mark the responses in which the levels of a term clearly differ."""
    f = np.diag(pair.h) / pair.df / pair.variances
    return f_tail(f, pair.df, pair.response_df) < EVIDENCE


def unit_error(pair: MatrixPair) -> tuple[Floats, Floats]:
    """Give W, for which responses @ W have unit error covariance, and B, with B' undoing it."""
    forth = pair.whitener * np.sqrt(pair.df_error)
    return forth, pair.covariance @ forth


def _products(model: LinearModel) -> list[tuple[str, ...]]:
    """List the formula's terms, with those of Error() among them."""
    formula = model.layout.formula
    if not model.strata:
        return list(formula.terms)
    written = {frozenset(product) for product in formula.terms}
    strata = [term.variables for term in model.strata if term.members not in written]
    return sorted([*strata, *formula.terms], key=len)


def _with_terms(sample: Sample, products: Sequence[tuple[str, ...]]) -> Sample:
    formula = replace(sample.layout.formula, terms=tuple(products), intercept=True, strata=None)
    return replace(sample, layout=replace(sample.layout, formula=formula))


def _in_plain_terms(model: LinearModel) -> tuple[Sample, list[str]]:
    """Rewrite a model with an intercept, no Error(), and no term that has a level for each row."""
    formula, products, notes = model.layout.formula, _products(model), []
    if model.residual.df <= 0:
        for term in map(model.layout.term, list(products)):
            if not term.covariates and model.design.width(term) == model.moments.nobs:
                products.remove(term.variables)
                notes.append(
                    f"{term.name!r} has one row for each level, so it is counted as the residual."
                )
    if formula.intercept and tuple(products) == formula.terms and not model.strata:
        return model.sample, notes
    return _with_terms(model.sample, products), notes
