"""The estimator's three questions, answered by generalised least squares at the REML estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np
from scipy import sparse

from multiaov.estimator import (
    Estimates,
    LinearFunctions,
    Pairs,
    SharedError,
    lacking_variance_note,
)
from multiaov.linalg import Floats, Mask, independent_columns, null_space
from multiaov.mixed.distance_error import expected_mean_squares
from multiaov.mixed.effective_pair import effective_pair, wishart_df
from multiaov.mixed.fixed_effects import FixedEffects
from multiaov.mixed.kenward_roger import FTest, SmallSample
from multiaov.simplex import LogRatios
from multiaov.sscp import EFFECTIVE, Combinations, ErrorPart, MatrixPair, independent_functions
from multiaov.tolerances import ESTIMABLE

# Kenward and Roger's scale is under 1, and near it unless their moment match is breaking down.
_LEAST_SCALE, _MOST_SCALE = 0.5, 1.02


@dataclass(frozen=True, eq=False)
class FittedEffects:
    """The fixed `effects` of each response in turn, in units of its `scale`, with their inference.

    `notes` and `log_ratios` go on every pair of matrices.
    """

    fixed: FixedEffects
    effects: Floats
    scale: Floats
    inference: SmallSample
    responses: tuple[str, ...]
    notes: tuple[str, ...]
    log_ratios: tuple[LogRatios, ...]

    def values(self, rows: Floats) -> Floats:
        """Evaluate weights on the effects that are followed by one on each response's origin."""
        return rows @ np.concatenate([self.effects, self.fixed.origin])

    def test(self, rows: Floats, null: Floats | float = 0, satterthwaite: bool = False) -> FTest:
        """Test independent rows of weights, such as `values` takes."""
        if not len(rows):
            return FTest(np.nan, 0, np.nan)
        return self.inference.f_test(
            rows[:, : len(self.effects)], self.values(rows) - null, satterthwaite
        )

    def pair(
        self,
        rows: Floats,
        reference: Floats,
        name: str,
        m: Combinations,
        null: Floats | None = None,
        own: Floats | None = None,
    ) -> MatrixPair:
        """Give the effective pair of rows of shape (q, c, ·), with each combination's own F."""
        q, c = rows.shape[:2]
        if not q:
            return replace(self.blank(np.full((c, c), np.nan), np.nan, name, m), own_tests=own)
        null = np.zeros((q, c)) if null is None else null
        functions, values = rows[..., : len(self.effects)], self.values(rows) - null
        h, s, df = effective_pair(self.inference, functions, values, reference)
        if own is None:
            own = np.array([self.own_test(rows[:, j], reference, null[:, j])[:3] for j in range(c)])
        if c == 1:  # Then the pair can be Kenward and Roger's test itself.
            s, df = s if own[0, 0] == 0 else h / q / own[0, 0], own[0, 2]
        return replace(self.blank(s, df, name, m), h=h, df=q, own_tests=own)

    def own_test(self, rows: Floats, reference: Floats, null: Floats | float = 0) -> FTest:
        """Test one response, on the effective pair's df if Kenward and Roger's break down."""
        found = self.test(rows, null)
        if is_sound(found):
            return found
        functions = rows[:, None, : len(self.effects)]
        values = (self.values(rows) - null)[:, None]
        h, s, df = effective_pair(self.inference, functions, values, reference)
        return FTest(h[0, 0] / len(rows) / s[0, 0], len(rows), df)

    def blank(self, s: Floats, df: float, name: str, m: Combinations) -> MatrixPair:
        """Give a pair with an effective error, and as yet no hypothesis."""
        error = (ErrorPart(EFFECTIVE, s * df, df),) if np.isfinite(s * df).all() else ()
        nothing, noise = np.full(s.shape, np.nan), np.zeros(len(s))
        pair = MatrixPair(nothing, 0, error, tuple(m.names), noise, (), name, self.notes, True)
        are_responses = np.array_equal(m.weights, np.eye(len(self.responses)))
        return replace(pair, log_ratios=self.log_ratios) if are_responses else pair


def is_sound(test: FTest) -> bool:
    """Say whether the moment match of a test on one response held, or was not needed."""
    if test.scale == 1:
        return True
    return bool(test.df_den > 2 and _LEAST_SCALE < test.scale < _MOST_SCALE)


@dataclass(frozen=True, eq=False)
class MixedFunctions(LinearFunctions):
    """Rows of `weights` on the fixed columns. Weights past those are on what no row estimates.

    `blocks` lists the random terms that cross the levels which are compared.
    """

    fitted: FittedEffects
    weights: sparse.csr_array
    size: Floats
    blocks: tuple[int, ...]

    @classmethod
    def of(
        cls, fitted: FittedEffects, weights: Floats | sparse.sparray, blocks: Sequence[int] = ()
    ) -> "MixedFunctions":
        matrix = sparse.csr_array(weights)
        return cls(fitted, matrix, abs(matrix).sum(axis=1), tuple(blocks))

    @cached_property
    def defects(self) -> list[Floats]:
        """For each response, the weights on what its rows cannot estimate."""
        width = self.fitted.fixed.columns.shape[1]
        beyond = self.weights[:, width:]
        empty = beyond[:, np.unique(beyond.indices)].toarray()
        own = self.weights[:, :width]
        return [np.hstack([own @ space.null, empty]) for space in self.fitted.fixed.spaces]

    @cached_property
    def estimable(self) -> Mask:
        return np.isfinite(self.values().sum(axis=1))

    def combine(self, weights: Floats | sparse.sparray) -> Self:
        matrix = sparse.csr_array(weights)
        return replace(self, weights=matrix @ self.weights, size=abs(matrix) @ self.size)

    def estimable_part(self, m: Combinations | None = None) -> Self:
        if not np.isnan(self.values(m)).any():
            return self
        return self.combine(vanishing_combinations(self.defects_of(self._or_each(m)), self.size))

    def defects_of(self, m: Combinations) -> Floats:
        """Give the `defects` of every response that some combination uses, side by side."""
        return np.hstack([*compress(self.defects, np.any(m.weights, axis=1))])

    def rows(self, combinations: Floats) -> Floats:
        """Give weights of shape (k, c, ·) on every response's effects, and then on its origin."""
        fitted = self.fitted
        parts = [
            self.weights[:, space.kept].toarray()[:, None] * (m * scale)[:, None]
            for space, m, scale in zip(fitted.fixed.spaces, combinations, fitted.scale, strict=True)
        ]
        return np.concatenate([*parts, self._mass[:, None, None] * combinations.T], axis=2)

    @cached_property
    def _mass(self) -> Floats:
        mass = self.weights[:, np.flatnonzero(self.fitted.fixed.constant)].sum(axis=1)
        # A contrast must shed the responses' origin wholly, however far off that lies.
        return np.where(np.abs(mass) < 1e-11 * self.size, 0, mass)

    def values(self, m: Combinations | None = None, pairs: Pairs = None) -> Floats:
        fitted, spaces = self.fitted, self.fitted.fixed.spaces
        effects = np.split(fitted.effects, np.cumsum([len(each.kept) for each in spaces])[:-1])
        values = fitted.scale * np.column_stack(
            [self.weights[:, each.kept] @ own for each, own in zip(spaces, effects, strict=True)]
        )
        # Two arbitrary sums of a function's defects stand for them all.
        rng = np.random.default_rng(0)
        signs = np.stack([d @ rng.uniform(1, 2, (d.shape[1], 2)) for d in self.defects], axis=1)
        size = self.size
        if pairs is None:
            values = values + np.outer(self._mass, fitted.fixed.origin)
        else:
            first, second = pairs
            values, signs = values[first] - values[second], signs[first] - signs[second]
            size = size[first] + size[second]
        lost = np.abs(signs).max(axis=2) > ESTIMABLE * size[:, None]
        weights = self._or_each(m).weights
        return np.where(lost @ (weights != 0), np.nan, values @ weights)

    def estimate(self, m: Combinations, pairs: Pairs = None) -> Estimates:
        values, inference = self.values(m, pairs), self.fitted.inference
        if pairs is None:
            functions = self._on_effects(m.weights)
            found = inference.variances(functions.reshape(values.size, -1))
            variance, df = (each.reshape(values.shape) for each in found)
        else:
            each = [inference.variances(self._on_effects(w[:, None])[:, 0], pairs) for w in m[0].T]
            variance, df = np.transpose(each, (1, 2, 0))
        return Estimates(values, variance, df, lacking_variance_note(m.names, values, variance))

    def covariance(self, weights: Floats) -> Floats:
        functions = self._on_effects(weights[:, None])[:, 0]
        return functions @ self.fitted.inference.adjusted @ functions.T

    def errors(
        self, name: str, m: Combinations | None = None, pairs: Pairs = None
    ) -> Iterator[SharedError]:
        m, reference = self._or_each(m), self._least_squares_covariance()
        plain, adjusted, spread = self.fitted.inference.blocks(self._on_effects(m.weights), pairs)
        scales = np.diag(reference)
        if pairs is not None:
            scales = scales[pairs[0]] + scales[pairs[1]] - 2 * reference[pairs]
        scales = np.where(scales > 0, scales, 1)
        scatter = np.sum(np.einsum("wkii->wki", spread) ** 2, axis=0)
        own = 2 * np.einsum("kii->ki", plain) ** 2 / np.where(scatter > 0, scatter, np.nan)
        # One response has Kenward and Roger's test itself, as in `FittedEffects.pair`.
        joint = own[:, 0] if len(m.names) == 1 else wishart_df(np.nan_to_num(adjusted), spread)
        complete = self._errors_of_distances(m, pairs)
        for at, df in enumerate(joint):
            pair = self.fitted.blank(adjusted[at] / scales[at], df, name, m)
            tests = np.column_stack([np.full((len(m.names), 2), np.nan), own[at]])
            pair = replace(pair, df=1, own_tests=tests)
            yield SharedError(np.array([at]), scales[at : at + 1], pair, complete[at])

    def _errors_of_distances(self, m: Combinations, pairs: Pairs) -> Floats:
        fixed, inference = self.fitted.fixed, self.fitted.inference
        is_block = np.isin(range(len(inference.point.equations.random)), self.blocks)
        is_contrast = self._mass == 0 if pairs is None else True
        counts = ~np.outer(is_block, is_contrast)
        squares = expected_mean_squares(fixed, inference.point, self.weights, pairs, counts)
        units = self.fitted.scale[:, None] * m.weights
        found = units.T @ squares @ units
        return found if inference.is_identified else found * np.nan

    def joint_test(
        self, name: str, m: Combinations | None = None, null: Floats | None = None
    ) -> MatrixPair:
        m = self._or_each(m)
        values, reference = self.values(m), self._least_squares_covariance()
        null = np.broadcast_to(0 if null is None else null, values.shape)
        known = np.isfinite(values.sum(axis=0))
        if not known.any():
            return self.fitted.pair(self.rows(m.weights)[:0], reference[:0, :0], name, m)
        kept = independent_functions(reference, null)[1]
        rows, reference = self.rows(m.weights)[kept], reference[np.ix_(kept, kept)]
        if known.all():
            return self.fitted.pair(rows, reference, name, m, null[kept])
        # There is no joint test, but a response that has the values keeps its own.
        own = np.tile([np.nan, 0, np.nan], (len(known), 1))
        for j in np.flatnonzero(known):
            own[j] = self.fitted.own_test(rows[:, j], reference, null[kept, j])[:3]
        return self.fitted.pair(rows[:0], reference[:0, :0], name, m, own=own)

    def without_common_shift(self) -> Self:
        return super().without_common_shift() if self.fitted.inference.has_random_terms else self

    def _least_squares_covariance(self) -> Floats:
        coordinates = self.fitted.fixed.overall.coordinates(self.weights.T.toarray())
        return coordinates.T @ coordinates

    def _on_effects(self, combinations: Floats) -> Floats:
        return self.rows(combinations)[..., : len(self.fitted.effects)]

    def _or_each(self, m: Combinations | None) -> Combinations:
        return Combinations.each(self.fitted.responses) if m is None else m


def vanishing_combinations(defects: Floats, size: Floats) -> Floats:
    """Give rows of weights that span the combinations of functions which have no defect."""
    _, coordinates, pivots = independent_columns(defects.T, ESTIMABLE * size)
    return null_space(coordinates, pivots).T
