"""The hypothesis and error sums of squares of many arrangements at once.

No arrangement changes the total, and both sums are differences between it and the squared
coordinates of the data in a few orthonormal bases. So a batch costs a matrix product for each
basis, and nothing is solved again.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from multiaov.least_squares.projection import Projection
from multiaov.linalg import Floats, Ints, is_even
from multiaov.resampling.freedman_lane import Scheme

BATCH_ENTRIES = 2**19

_FEW_COLUMNS = 12  # Up to this rank, one dense basis is quicker than several sparse ones.
_LARGEST_BASIS = 2**23
_FLOPS_PER_PAIR = 400  # Fetching one entry of a matrix takes about as long as this many products.


class Basis(NamedTuple):
    """Orthonormal rows, and the sign with which each counts in the hypothesis and in the model."""

    rows: Any
    in_hypothesis: Floats
    in_model: Floats


class _Solved:
    """Multiplies as the dense part of a projection's basis would, without ever forming it."""

    def __init__(self, projection: Projection) -> None:
        self._projection = projection
        self.shape = len(projection.pivots), len(projection.design)

    def __matmul__(self, values: Floats) -> Floats:
        return self._projection.split(values)[1]


def basis_rows(projection: Projection) -> tuple[sparse.csr_array, Floats]:
    """Give the sparse and the dense rows of a projection's orthonormal basis."""
    return projection.coordinates(sparse.eye_array(len(projection.design), format="csr"))


def dense_rows(projection: Projection) -> Floats:
    absorbed, dense = basis_rows(projection)
    return np.vstack([absorbed.toarray(), dense])


def leverages(projection: Projection) -> Floats:
    """Give the diagonal of a projection's hat matrix."""
    absorbed, dense = basis_rows(projection)
    return np.ravel(absorbed.power(2).sum(axis=0)) + np.einsum("ij,ij->j", dense, dense)


def _one_basis(scheme: Scheme) -> Basis:
    """Span the whole model: first the constant, then the smaller model, then the hypothesis."""
    whole = dense_rows(scheme.whole)
    constant = scheme.root_weight[None] / np.linalg.norm(scheme.root_weight)
    inner = np.vstack([constant, dense_rows(scheme.smaller), dense_rows(scheme.larger)]) @ whole.T
    # The spans are nested, so each eigenvalue counts those that hold its direction.
    rows = np.linalg.eigh(inner.T @ inner)[1].T[::-1] @ whole
    tested = np.zeros(len(rows))
    tested[scheme.smaller.rank : scheme.larger.rank] = 1
    # With equal weights, residuals have nothing along the constant in any arrangement.
    first = int(is_even(scheme.root_weight))
    return Basis(rows[first:], tested[first:], np.ones(len(rows) - first))


def _bases(scheme: Scheme, *, explicit: bool) -> Iterator[Basis]:
    if scheme.carries_weights or scheme.whole.rank <= _FEW_COLUMNS:
        yield _one_basis(scheme)
        return
    signs = {scheme.smaller: (-1, 0), scheme.larger: (1, 0)}
    signs[scheme.whole] = int(scheme.larger is scheme.whole), 1
    if scheme.smaller.rank == 1 and is_even(scheme.root_weight):
        del signs[scheme.smaller]
    for projection, (in_hypothesis, in_model) in signs.items():
        parts: tuple[Any, Any]
        if explicit or len(projection.pivots) * len(scheme) <= _LARGEST_BASIS:
            parts = basis_rows(projection)
        else:
            assert projection.absorbed is not None
            absorbed = basis_rows(Projection(projection.design, [projection.absorbed]))[0]
            parts = absorbed, _Solved(projection)
        for rows in parts:
            if size := rows.shape[0]:
                yield Basis(rows, np.full(size, in_hypothesis), np.full(size, in_model))


def _placed(rows: Floats, scheme: Scheme, orders: Ints) -> Floats:
    """Move a basis to the objects, as an array of shape (rows * arrangements, objects)."""
    count, m = orders.shape
    place = np.empty_like(orders)
    place.ravel()[orders + m * np.arange(count)[:, None]] = np.arange(m)
    if not scheme.carries_weights:
        return rows.take(place, axis=1).reshape(-1, m)
    # The objects keep their own weights, under which the basis must be made orthonormal again.
    columns = (rows / scheme.root_weight).T[place] * scheme.root_weight[:, None]
    return np.linalg.qr(columns)[0].transpose(2, 0, 1).reshape(-1, m)


class PermutedResponses:
    """The sums of permuted columns: whole matrices if `full`, and otherwise their diagonals.

    `values` must be residuals of the scheme already.
    """

    def __init__(self, scheme: Scheme, values: Floats, *, full: bool) -> None:
        self._scheme, self._values, self._full = scheme, np.ascontiguousarray(values), full
        self._bases = list(_bases(scheme, explicit=False))
        self.total = values.T @ values if full else np.sum(values**2, axis=0)
        # Either the data or the basis can be moved, and the narrower is the quicker.
        rank, width = scheme.whole.rank, values.shape[1]
        self._moves_basis = scheme.carries_weights or rank <= min(width, _FEW_COLUMNS)
        moved = len(values) * (rank if self._moves_basis else width)
        self.batch_size = max(1, BATCH_ENTRIES // max(moved, rank * width, self.total.size))

    def sums(self, orders: Ints) -> tuple[Floats, Floats]:
        """Give H and E, with a leading axis for the arrangements."""
        values = self._values
        if not self._moves_basis:
            moved = values.take(orders.T, axis=0).reshape(len(values), -1)
        h, explained = np.zeros((2, len(orders), *self.total.shape))
        for rows, in_hypothesis, in_model in self._bases:
            flat = (
                _placed(rows, self._scheme, orders) @ values if self._moves_basis else rows @ moved
            )
            along = flat.reshape(-1, len(orders), values.shape[1]).transpose(1, 0, 2)
            for total, signs in ((h, in_hypothesis), (explained, in_model)):
                if signs.any() and self._full:
                    total += (along.transpose(0, 2, 1) * signs) @ along
                elif signs.any():
                    total += signs @ along**2
        return h, self.total - explained


class PermutedProducts:
    """The sums of squares of objects known only by their inner products, which it overwrites."""

    def __init__(self, scheme: Scheme, products: Floats) -> None:
        m = len(products)
        step = max(1, BATCH_ENTRIES // m)
        for side in (products, products.T):
            for start in range(0, m, step):
                side[start : start + step] = scheme.residuals(side[start : start + step].T).T
        self.total = np.trace(products)[None]
        # With its diagonal halved, one triangle of the matrix gives half of any quadratic form.
        np.fill_diagonal(products, products.diagonal() / 2)
        self._scheme, self._halved = scheme, np.ascontiguousarray(products)
        self._dense: list[Basis] = []
        self._pairs: list[Basis] = []
        for basis in _bases(scheme, explicit=True):
            if not sparse.issparse(basis.rows):
                self._dense.append(basis)
            elif _FLOPS_PER_PAIR * _n_pairs(basis.rows) < basis.rows.shape[0] * m**2:
                self._pairs.append(basis._replace(rows=sparse.triu(basis.rows.T @ basis.rows)))
            else:
                self._dense.append(basis._replace(rows=basis.rows.toarray()))
        widest = max([m, *(basis.rows.size for basis in self._dense)])
        self.batch_size = max(1, 4 * BATCH_ENTRIES // widest)

    def sums(self, orders: Ints) -> tuple[Floats, Floats]:
        """Give the sums of squares for the hypothesis and the error, each as one column."""
        h, explained = np.zeros((2, len(orders)))
        for rows, in_hypothesis, in_model in self._dense:
            squares = self._along(rows, orders)
            h += squares @ in_hypothesis
            explained += squares @ in_model
        for pairs, in_hypothesis, in_model in self._pairs:
            squares = self._within_groups(pairs, orders)
            h += squares * in_hypothesis[0]
            explained += squares * in_model[0]
        return h[:, None], self.total - explained[:, None]

    def _along(self, rows: Floats, orders: Ints) -> Floats:
        vectors = _placed(rows, self._scheme, orders)
        images = blas.dtrmm(2.0, self._halved.T, vectors.T).T
        return np.einsum("ij,ij->i", vectors, images).reshape(-1, len(orders)).T

    def _within_groups(self, pairs: sparse.coo_array, orders: Ints) -> Floats:
        flat, first, second = self._halved.ravel(), pairs.row.astype(int), pairs.col.astype(int)
        starts = orders * len(self._halved)
        return 2 * np.array(
            [
                flat.take(start.take(first) + order.take(second)) @ pairs.data
                for start, order in zip(starts, orders, strict=True)
            ]
        )


def _n_pairs(groups: sparse.csr_array) -> float:
    sizes = np.diff(groups.indptr).astype(float)
    return float(sizes @ (sizes + 1) / 2)
