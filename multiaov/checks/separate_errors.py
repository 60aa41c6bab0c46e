"""The error of a difference between two means, when each group has its own covariance matrix.

A difference is v'Y, for weights v on the rows or units. Each group adds its own residual
covariance times its part of v'v, and `MatrixPair` gives the sum the df of Krishnamoorthy and Yu
(2004). The residuals come from the model of just those rows that v uses, so that other groups'
spreads stay out: in complete blocks this is the paired test.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from multiaov import limits
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError
from multiaov.estimator import Estimator, SharedError
from multiaov.least_squares.linear_functions import LeastSquaresFunctions
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.prediction import row_functions
from multiaov.linalg import Floats, Ints
from multiaov.posthoc.families import Families, Family
from multiaov.resampling.bootstrap import SKEWED
from multiaov.resampling.freedman_lane import SchemeFinder, Untestable
from multiaov.resampling.quadratic_forms import basis_rows
from multiaov.resampling.sandwich import look_skewed
from multiaov.resampling.strata import levels_of_rows
from multiaov.sscp import ErrorPart, MatrixPair
from multiaov.tolerances import NEGLIGIBLE

_FEW_ROWS = (
    "Some groups have few rows or units for so many responses, so that their pairs can reject a "
    "true null too often. bootstrap_test() on two groups, chosen with subset=, needs fewer."
)

_PURPOSE = "pairwise(equal_cov=False)"
_METHOD = "Each pair is tested on its own groups' covariance matrices, with approximate df."


class _Replicates(NamedTuple):
    """The rows or units: their responses, the model's columns, and a row that belongs to each."""

    values: Floats
    columns: sparse.csr_array
    gather: sparse.csr_array | None
    scale: Floats
    row: Ints
    look_skewed: bool


class SeparateErrors:
    """Gives `hotelling_t2.pairwise` each pair's own error."""

    met_small_groups = False

    def __init__(self, model: Estimator) -> None:
        if not isinstance(model, LinearModel):
            raise MultiaovError(
                f"{_PURPOSE} gives each group its own covariance matrix, and this model pools "
                "them. Fit the complete rows with manova()."
            )
        self._model, self._rows = model, model.require_rows(_PURPOSE)
        self._schemes, self._replicates = SchemeFinder(model), cache(self._replicates_of)

    def __call__(
        self, families: Families, family: Family, first: Ints, second: Ints
    ) -> Iterator[SharedError]:
        size = len(self._rows.cell) * len(family.levels)
        if len(first) > limits.SEPARATE_PAIRS or size > limits.DENSE_ENTRIES:
            raise MultiaovError(
                f"{_PURPOSE} would fit {len(first):,} pairs of {families.name!r} one by one, which "
                "is too many for these rows. Compare fewer groups at a time, with by= or subset=."
            )
        weights, labels = self._on_rows(family), family.levels.to_flat_index()
        factors = self._model.layout.factors if self._fits_cells else families.grid.factors
        groups = levels_of_rows(self._model, tuple(factors))
        for pooled in family.functions.errors(repr(families.name), None, (first, second)):
            for at in pooled.rows:
                name = f"the pair {labels[first[at]]} and {labels[second[at]]}{family.where}"
                v = weights[first[at]] - weights[second[at]]
                try:
                    pair, scale = self._own(replace(pooled.pair, name=name), v, groups)
                except Untestable as reason:
                    pair, scale = _Refused.of(pooled.pair, str(reason)), np.nan
                yield SharedError(np.array([at]), np.array([scale]), pair)

    @cached_property
    def _fits_cells(self) -> bool:
        """Whether every cell has its own mean and its own spread, as Welch's test requires."""
        model = self._model
        if model.layout.covariates or model.random or model.moments.count.min() < 2:
            return False
        return model.whole.rank == len(model.moments.count)

    def _on_rows(self, family: Family) -> Floats:
        """Write each mean as weights on the weighted rows."""
        assert isinstance(family.functions, LeastSquaresFunctions)
        means, rows, moments = family.functions.projected, self._rows, self._model.moments
        codes = dict(zip(moments.levels, moments.cells[rows.cell].T, strict=True))
        q = rows.n_covariates
        each = row_functions(means.projection, codes, rows.values[:, :q] + moments.origin[:q])
        inner = (means.absorbed @ each.absorbed.T).toarray() + means.dense @ each.dense.T
        return inner * self._schemes.root_weight

    def _replicates_of(self, unit: Term | None) -> _Replicates:
        stratum, root = self._schemes.stratum(unit), self._schemes.root_weight
        whole, values = stratum.project(stratum.terms), self._rows.responses * root[:, None]
        if whole.absorbed is None:
            values = values + np.outer(root, self._model.design.y_origin)
        absorbed, dense = basis_rows(whole)
        columns = sparse.vstack([absorbed, sparse.csr_array(dense)]).T.tocsr()
        left = whole.residuals(values if stratum.gather is None else stratum.gather @ values)
        varies = np.sum(left**2, axis=0) > self._model.design.noise * len(left)
        skewed = bool(varies.any()) and look_skewed(
            left[:, varies], lambda x: x - whole.residuals(x)
        )
        if (gather := stratum.gather) is None:
            ones, row = np.ones(len(root)), np.arange(len(root))
            return _Replicates(values, columns, None, ones, row, skewed)
        # A unit's own effect does not shrink with its size, so the units count equally.
        scale = whole.design.constant
        columns = sparse.csr_array(sparse.diags_array(1 / scale) @ columns)
        row = gather.indices[gather.indptr[:-1]]
        return _Replicates(gather @ values / scale[:, None], columns, gather, scale, row, skewed)

    def _own(self, pooled: MatrixPair, v: Floats, groups: Ints) -> tuple[MatrixPair, float]:
        """Give a pair whose covariance, times the scale, is that of v'Y."""
        found = self._replicates(self._schemes.unit_behind(pooled, "test on its own spreads"))
        if found.gather is not None:
            length, v = v @ v, found.gather @ v
            if v @ v < length * (1 - NEGLIGIBLE):
                raise Untestable(
                    f"There is no test of {pooled.name} on its own spreads, since it is not a "
                    "difference between whole units. Fit the means of the units."
                )
        v = v * found.scale
        used = np.flatnonzero(np.abs(v) > NEGLIGIBLE * np.abs(v).max())
        columns, v, groups = found.columns[used], v[used], groups[found.row[used]]
        basis = linalg.orth(columns[:, np.unique(columns.indices)].toarray(), NEGLIGIBLE)
        left = found.values[used] - basis @ (basis.T @ found.values[used])
        room, parts, sizes = 1 - np.sum(basis**2, axis=1), [], []
        for own in (groups == group for group in np.unique(groups)):
            share = v[own] @ v[own] / (v @ v)
            if room[own].sum() < NEGLIGIBLE:
                raise Untestable(
                    f"There is no test of {pooled.name} on its own spreads, since one of its "
                    "groups has no replicates."
                )
            ssp = self._model.design.sscp(left[own])
            parts.append(ErrorPart("group", ssp, room[own].sum(), share))
            sizes.append(own.sum())
        is_small = bool(min(sizes) < 2 * pooled.dimension)
        self.met_small_groups |= is_small
        notes = (_METHOD, *[_FEW_ROWS] * is_small, *[SKEWED] * found.look_skewed)
        pair = replace(pooled, error=tuple(parts), notes=(*self._model.warnings, *notes))
        if pair.obstacle is not None or pair.df_error < pair.dimension - NEGLIGIBLE:
            raise Untestable(
                f"The covariance matrices of {pooled.name} are singular, or have too few df for a "
                "test. Use fewer responses, or bootstrap_test() on the two groups, with subset=."
            )
        return pair, float(v @ v)


class _Refused(MatrixPair):
    """A pair that has no test, for a reason of its own."""

    @classmethod
    def of(cls, pair: MatrixPair, reason: str) -> "_Refused":
        refused = cls(pair.h, pair.df, (), pair.responses, pair.noise)
        vars(refused)["obstacle"] = reason
        return refused
