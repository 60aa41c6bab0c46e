"""The REML estimator: a sample with gaps, its random terms, and their covariance matrices."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from multiaov.design.covariate_origin import origin_notes
from multiaov.design.model_matrix import Design
from multiaov.design.nesting import GridPoints
from multiaov.design.options import Options
from multiaov.design.reference_grid import ReferenceGrid, term_weights
from multiaov.design.rows import Rows
from multiaov.design.sample import Sample
from multiaov.design.term_names import TermName, variables_named
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import MultiaovError, listing, unknown
from multiaov.estimator import Model
from multiaov.least_squares.notes import empty_cells
from multiaov.least_squares.projection import Projection
from multiaov.linalg import Floats, Ints, group_sums, match_rows
from multiaov.mixed import notes
from multiaov.mixed.components import CovarianceComponents
from multiaov.mixed.distance_error import is_unit_of
from multiaov.mixed.equations import Equations
from multiaov.mixed.estimation import (
    Estimate,
    estimate,
    point_for_inference,
    require_few_parameters,
)
from multiaov.mixed.fixed_effects import FixedEffects
from multiaov.mixed.kenward_roger import SmallSample
from multiaov.mixed.likelihood import Likelihood
from multiaov.mixed.linear_functions import FittedEffects, MixedFunctions
from multiaov.mixed.random_effects import on_rows, split_terms
from multiaov.mixed.term_tests import TermHypothesis
from multiaov.sscp import RESIDUAL, Combinations, ErrorPart, MatrixPair


class MixedModel(Model):
    """A sample analysed by restricted maximum likelihood. `known` spares the search.

    The likelihood is that of each response's least-squares residuals over their standard deviation,
    `scale`, so that neither origins nor units reach the equations.
    """

    def __init__(self, sample: Sample, options: Options, known: Estimate | None = None) -> None:
        super().__init__(sample, options)
        rows = self.require_rows("reml()")
        self.observed = ~np.isnan(rows.responses)
        self.terms, self.effects, remarks = split_terms(self.design, options)
        self.random = tuple(each.term for each in self.effects)
        self.tested = {term.name: term for term in self.terms[self.terms[0] == INTERCEPT :]}
        self.tested = self.tested or {INTERCEPT.name: INTERCEPT}

        by_row = Design(self.layout, rows.one_per_cell(self.moments))
        columns, back = on_rows(self.effects, by_row)
        p = len(self.responses)
        require_few_parameters([*(each.depth * p for each in columns), p], self.observed.size)
        self.fixed = FixedEffects(by_row, self.terms, self.observed)
        start, left = self.fixed.least_squares()
        self.df = self.observed.sum(axis=0) - [len(each) for each in start]
        self._require_variation(left)
        self.scale = np.sqrt(np.sum(left**2, axis=0) / self.df)
        equations = Equations(columns, self.fixed.columns, self.fixed.kept, self.observed)
        if known is None:
            self.estimate, self.point = estimate(equations, left / self.scale)
        else:
            self.estimate = known
            self.point = Likelihood(equations, left / self.scale, known.covariances)

        self.components = CovarianceComponents(self.point, self.estimate, self.scale, back)
        inference = SmallSample(
            point_for_inference(self.point, self.estimate),
            self.estimate.unidentified,
            options.df_method,
        )
        self.cautions = (
            *notes.convergence(self.estimate, self.responses),
            *notes.independent_slopes(self.design, self.effects),
        )
        self.absent_levels = tuple(notes.absent_levels(by_row, self.terms, self.observed))
        effects = np.concatenate([own / s for own, s in zip(start, self.scale, strict=True)])
        effects += self.point.fixed
        self._test_notes = (
            *notes.sparse_responses(self.responses, self.observed, self.df),
            *notes.method(inference, options.df_method),
        )
        on_pairs = (*self.warnings, *self._test_notes)
        self.solution = FittedEffects(
            self.fixed,
            effects,
            self.scale,
            inference,
            self.responses,
            on_pairs,
            self.layout.log_ratios,
        )
        self.notes = tuple(dict.fromkeys((*self.warnings, *sample.notes, *remarks, *self._notes())))
        self._hypotheses: dict[Term, tuple[Floats, Floats]] = {}

    def _notes(self) -> Iterator[str]:
        names, responses = [*(each.name for each in self.effects), RESIDUAL], self.responses
        for term in self.fixed.whole.terms:
            yield from empty_cells(self.design, term, lambda: self.nesting)
        yield from origin_notes(self.design, self.terms, self.options.ss_type).values()
        yield from self.absent_levels
        yield from notes.covariances(self.components, names, responses, self.estimate.converged)
        yield from self._test_notes

    def __getstate__(self) -> dict[str, Any]:
        return {"sample": self.sample, "options": self.options, "estimate": self.estimate}

    def __setstate__(self, state: dict[str, Any]) -> None:
        MixedModel.__init__(self, state["sample"], state["options"], state["estimate"])

    def _require_variation(self, residuals: Floats) -> None:
        names = np.array(self.responses, object)
        if (few := self.df < 1).any():
            raise MultiaovError(
                f"The fixed terms fit every value of {listing(names[few])} exactly, so there are "
                "no error degrees of freedom. Leave out that response, or a fixed term."
            )
        # Responses with other gaps cannot be dependent here, and those with the same can.
        error = (ErrorPart(RESIDUAL, residuals.T @ residuals, float(self.df.max())),)
        pair = MatrixPair(error[0].ssp, 1, error, self.responses, self.design.noise)
        if self.df.max() < len(names):
            raise MultiaovError(
                f"There are {len(names)} responses, but the fixed terms leave only "
                f"{self.df.max()} df, so their covariance matrix is singular. Use fewer responses."
            )
        if pair.obstacle is not None:
            raise MultiaovError(pair.obstacle.partition(" univariate()")[0])

    @property
    def deviance(self) -> float:
        """-2 log REML of the responses as given, with the fixed terms in treatment contrasts."""
        weights = self.require_rows("deviance").weights
        weighting = 0 if weights is None else np.log(weights) @ self.observed.sum(axis=1)
        units = self.df @ np.log(2 * np.pi * self.scale**2)
        return float(self.point.deviance + self.fixed.coding_determinant() + units - weighting)

    @property
    def n_covariances(self) -> int:
        """Count the variances and covariances that the data determine."""
        count, unknown = self.estimate.unidentified.shape
        return count - unknown

    def hypothesis(self, name: str | None, m: Combinations | None = None) -> TermHypothesis:
        """Give a term's hypothesis, or with None the intercept's."""
        term = INTERCEPT if name is None else self.tested[name]
        if term not in self.terms:
            raise MultiaovError("This needs a test of the intercept. Keep the intercept.")
        if term not in self._hypotheses:
            self._hypotheses[term] = self.fixed.hypothesis([term], self.options.ss_type)
        title = "the intercept" if name is None else repr(name)
        m = m or Combinations.each(self.responses)
        return TermHypothesis(self.solution, *self._hypotheses[term], title, m)

    @cached_property
    def hypotheses(self) -> dict[str, TermHypothesis]:
        return {name: self.hypothesis(name) for name in self.tested}

    @cached_property
    def pairs(self) -> Mapping[str, MatrixPair]:
        return _EffectivePairs(self.hypotheses)

    def term_test(self, name: str | None, m: Combinations) -> MatrixPair:
        return self.hypothesis(name, m).tested_pair

    def tested_pair(self, name: str) -> MatrixPair:
        return self.hypotheses[name].tested_pair

    def joint_pair(
        self, terms: Sequence[Term], name: str, m: Combinations | None = None
    ) -> MatrixPair:
        functions = self.fixed.hypothesis(terms, self.options.ss_type)
        each = m or Combinations.each(self.responses)
        return TermHypothesis(self.solution, *functions, name, each).tested_pair

    def r_squared(self) -> Floats:
        rows = self.require_rows("r_squared")
        y, weights = rows.responses, self.observed * 1.0
        if rows.weights is not None:
            weights *= rows.weights[:, None]
        centre = -self.design.y_origin
        if INTERCEPT in self.terms:
            centre = np.nansum(weights * y, axis=0) / weights.sum(axis=0)
        left, total = (np.nansum(weights * (y - x) ** 2, 0) for x in (self.fitted(rows), centre))
        return 1 - left / total

    def correlation_df(self) -> Floats:
        # As if the random effects were fixed, which is exact in a balanced design.
        rank = Projection(self.design, [*self.terms, *self.random]).rank
        return 1.0 * self.observed.T @ self.observed - rank

    @cached_property
    def residual_pair(self) -> MatrixPair:
        covariance, df = self.components.complete[-1], float(self.df.min())
        error = (ErrorPart(RESIDUAL, covariance * df, df),)
        noise, notes = self.design.noise, self.warnings
        return MatrixPair(error[0].ssp, 1, error, self.responses, noise, (), "the residuals", notes)

    def find(self, term: str | None) -> str:
        try:
            return super().find(term)
        except MultiaovError:
            if term is None or self._random_named(term) is None:
                raise
            raise _is_random(term) from None

    def factors(self, name: TermName, purpose: str) -> tuple[str, ...]:
        found = super().factors(name, purpose)
        for factor in (each for each in found if each not in self.nesting.levels):
            raise _is_random(factor)
        return found

    def random_term(self, name: str | None) -> int:
        """Give the position of the random term that the user means."""
        if name is None and len(self.effects) == 1:
            return 0
        if name is None and self.effects:
            raise MultiaovError(f"Name a random term: {listing([t.name for t in self.random])}.")
        if (at := self._random_named(name)) is None:
            raise unknown("random term", name, [each.name for each in self.effects])
        return at

    def _random_named(self, name: object) -> int | None:
        variables = set(variables_named(self.layout, name) or ())
        terms, fixed = list(enumerate(self.random)), {n for t in self.terms for n in t.members}
        for found in (
            [at for at, term in terms if term.name == name],
            [at for at, term in terms if variables in (set(term.variables), term.members)],
            # A nested factor's name finds its own term.
            [at for at, term in terms if variables - fixed and variables <= term.members],
        ):
            if found and all(
                self.random[at].members >= self.random[found[0]].members for at in found
            ):
                return found[0]
        return None

    def functions(
        self, grid: ReferenceGrid, compared: Sequence[str]
    ) -> tuple[MixedFunctions, list[str]]:
        weights = self.fixed.joined(grid.weights(self.fixed.design, self.fixed.whole.terms))
        blocks = [
            at
            for at, each in enumerate(self.effects)
            if not any(is_unit_of(self.design, each, [name]) for name in compared or grid.factors)
        ]
        return MixedFunctions.of(self.solution, weights, blocks), list(self._test_notes)

    @cached_property
    def _coded(self) -> tuple[list[str], Ints, Floats]:
        """The coefficients' names, the places of those not aliased, and their rows of weights."""
        names, (_, *codings) = self.fixed.codings()
        blocks, places, masses = [], [], []
        for j, (coding, space) in enumerate(zip(codings, self.fixed.spaces, strict=True)):
            inverse = np.linalg.inv(coding.coordinates)
            blocks.append(inverse @ space.upper * self.scale[j])
            places.append(j * len(names) + coding.kept)
            constant = self.fixed.columns.T @ (self.fixed.design.constant * self.observed[:, j])
            mass = inverse @ space.coordinates(constant)
            masses.append((coding.kept == 0 if INTERCEPT in self.terms else mass)[:, None])
        rows = np.hstack([linalg.block_diag(*blocks), linalg.block_diag(*masses)])
        return names, np.concatenate(places), rows

    def _by_coefficient(self, values: Floats) -> Floats:
        names, places, _ = self._coded
        table = np.full(len(names) * len(self.responses), np.nan)
        table[places] = values
        return table.reshape(-1, len(names)).T

    def coefficients(self) -> tuple[list[str], Floats]:
        names, _, rows = self._coded
        return names, self._by_coefficient(self.solution.values(rows))

    def coefficient_functions(self, weights: Floats) -> MixedFunctions:
        return MixedFunctions.of(self.solution, self.fixed.coefficient_weights(weights))

    def coefficient_variances(self) -> tuple[Floats, Floats]:
        variance, df = self.solution.inference.variances(self._coded[2][:, : len(self.point.fixed)])
        return self._by_coefficient(variance), self._by_coefficient(df)

    def coefficient_covariance(self) -> Floats:
        names, places, rows = self._coded
        rows = rows[:, : len(self.point.fixed)]
        covariance = np.full((len(names) * len(self.responses),) * 2, np.nan)
        covariance[np.ix_(places, places)] = rows @ self.solution.inference.adjusted @ rows.T
        return covariance

    def cell_summaries(self, purpose: str) -> tuple[Floats, Floats, Floats, Floats]:
        rows, size = self.require_rows(purpose), len(self.moments.cells)
        values = np.nan_to_num(rows.responses)
        weight = group_sums(1.0 * self.observed, rows.cell, size, rows.weights)
        means = group_sums(values, rows.cell, size, rows.weights) / np.where(weight, weight, 1)
        squares = (values - means[rows.cell]) ** 2 * self.observed
        count = group_sums(1.0 * self.observed, rows.cell, size)
        return count, weight, means, group_sums(squares, rows.cell, size, rows.weights)

    def fitted(self, rows: Rows) -> Floats:
        q = rows.n_covariates
        codes = dict(zip(self.moments.levels, self.moments.cells[rows.cell].T, strict=True))
        z = rows.values[:, :q] + self.moments.origin[:q]
        return self.predicted(codes, z) - self.design.y_origin

    @property
    def optional_factors(self) -> set[str]:
        used = {name for each in self.effects for term in each.effects for name in term.factors}
        return set(self.layout.factors) - set(self.nesting.levels) - used

    def predicted(self, codes: dict[str, Ints], z: Floats) -> Floats:
        design, terms = self.fixed.design, self.fixed.whole.terms
        points = GridPoints(np.arange(len(z)), np.ones(len(z)), codes)
        weights = {term: term_weights(design, terms, term, points, z) for term in terms}
        values = MixedFunctions.of(self.solution, self.fixed.joined(weights)).values()
        for at, effect in enumerate(self.effects):
            factors, grouping = effect.term.factors, design.grouping(effect.term.factors)
            sizes = [size + 1 for size in design.sizes(factors)]
            level = match_rows(points.table(factors), grouping.codes, sizes)
            seen = level < grouping.size  # A new level's effect is its mean, zero.
            columns = effect.values(design, codes, z)[seen]
            values[seen] += np.einsum("nd,npd->np", columns, self.components.blups(at)[level[seen]])
        return values


class _EffectivePairs(Mapping[str, MatrixPair]):
    """Each term's effective pair, found only when it is asked for."""

    def __init__(self, hypotheses: dict[str, TermHypothesis]) -> None:
        self._hypotheses = hypotheses

    def __getitem__(self, name: str) -> MatrixPair:
        return self._hypotheses[name].pair

    def __iter__(self) -> Iterator[str]:
        return iter(self._hypotheses)

    def __len__(self) -> int:
        return len(self._hypotheses)


def _is_random(name: str) -> MultiaovError:
    return MultiaovError(
        f"{name!r} is random, and this is for fixed terms. Its levels' values are in "
        f"blups({name!r}), and compare() tests it against a fit without it."
    )
