"""The estimator's three questions, answered by least squares and expected mean squares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from multiaov import limits
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import (
    Estimates,
    LinearFunctions,
    Pairs,
    SharedError,
    lacking_variance_note,
)
from multiaov.least_squares.expected_mean_squares import ErrorSources
from multiaov.least_squares.projected_functions import ProjectedFunctions
from multiaov.linalg import Floats, Ints, Mask
from multiaov.sscp import Combinations, MatrixPair


@dataclass(frozen=True, eq=False)
class LeastSquaresFunctions(LinearFunctions):
    """Functions with the `sources` of their errors. Their pairs are modelled on `residual`."""

    projected: ProjectedFunctions
    sources: ErrorSources
    residual: MatrixPair

    @property
    def estimable(self) -> Mask:
        return self.projected.estimable

    def combine(self, weights: Floats | sparse.sparray) -> Self:
        return replace(self, projected=self.projected.combine(weights))

    def estimable_part(self, m: Combinations | None = None) -> Self:
        return replace(self, projected=self.projected.estimable_part())

    def values(self, m: Combinations | None = None, pairs: Pairs = None) -> Floats:
        values = self.projected.estimates if pairs is None else self.projected.differences(*pairs)
        return values if m is None else values @ m.weights

    def estimate(self, m: Combinations, pairs: Pairs = None) -> Estimates:
        values, expected = self.values(m, pairs), self._expected(pairs)
        variance, df = self.sources.variances(expected, m.weights)
        notes = []
        used = np.nan_to_num(self.sources.weights(expected[~np.isnan(values).all(axis=1)])) != 0
        if (blended := used.sum(axis=1) > 1).any():
            names = np.array(list(self.sources.sources), object)[used[blended].any(axis=0)]
            notes.append(
                f"Standard errors combine the mean squares of {listing(names)}, with "
                "Satterthwaite's df, and are approximate."
            )
        notes += lacking_variance_note(m.names, values, variance)
        return Estimates(values, variance, df, notes)

    def covariance(self, weights: Floats) -> Floats:
        expected = np.stack(self.projected.covariances(self.sources.random), axis=-1)
        squares = [weights @ each.ssp @ weights / each.df for each in self.sources.sources.values()]
        shares = self.sources.weights(expected.reshape(-1, expected.shape[-1]))
        return np.nan_to_num(shares @ squares).reshape(expected.shape[:2])

    def errors(
        self, name: str, m: Combinations | None = None, pairs: Pairs = None
    ) -> Iterator[SharedError]:
        expected = self._expected(pairs)
        scale = np.where(expected[:, -1] > 0, expected[:, -1], 1)
        expected = expected / scale[:, None]
        for rows in _alike(expected):
            yield SharedError(rows, scale[rows], self._pair(expected[rows[0]], name, m))

    def joint_test(
        self, name: str, m: Combinations | None = None, null: Floats | None = None
    ) -> MatrixPair:
        combinations = None if m is None else m.weights
        effect = self.projected.effect(self.sources.random, null=null, combinations=combinations)
        return replace(self._pair(effect.expected, name, m), h=effect.ssp, df=effect.df)

    def without_common_shift(self) -> Self:
        unit = sparse.eye_array(len(self), format="csr")
        steps = self.combine(unit - unit[np.roll(np.arange(len(self)), 1)])
        apart = steps._expected(None).max(axis=0) > 1e-9 * self._expected(None).max(axis=0)
        common = {term for term, kept in zip(self.sources.random, apart, strict=False) if not kept}
        projected = replace(self.projected, conditional=self.projected.conditional | common)
        return replace(self, projected=projected)

    def _expected(self, pairs: Pairs) -> Floats:
        """Give each variance as coefficients on the random terms and the residual."""
        if pairs is None:
            return self.projected.variances(self.sources.random)
        first, second = pairs
        matrices = self.projected.covariances(self.sources.random)
        return np.column_stack(
            [np.diag(c)[first] + np.diag(c)[second] - 2 * c[first, second] for c in matrices]
        )

    def _pair(self, expected: Floats, name: str, m: Combinations | None) -> MatrixPair:
        pair = replace(self.residual, error=self.sources.error(expected), name=name)
        return pair if m is None else pair.transform(*m)


def _alike(expected: Floats) -> list[Ints]:
    """Group the rows that have the same coefficients, and so the same error matrix."""
    if not len(expected):
        return []
    keys = np.round(expected / np.maximum(np.abs(expected).max(axis=0), 1), 10)
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    if len(starts) >= limits.ERROR_MATRICES:
        raise MultiaovError(
            f"In this unbalanced design the pairs need {len(starts) + 1:,} different error "
            f"matrices, and the limit is {limits.ERROR_MATRICES:,}. Use posthoc(), or contrast() "
            "for chosen pairs."
        )
    return np.split(order, starts)
