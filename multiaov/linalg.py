"""Array kernels for grouping and for factorisations that reveal rank."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

# The names tell the reader the dtype; numpy's stubs cannot follow it through arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]

EPSILON = float(np.finfo(float).eps)


def renumber(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """Number the distinct codes, all below `size`, from 0. Return the numbers and those codes."""
    if size > 4 * len(codes) + 1024:
        present, numbers = np.unique(codes, return_inverse=True)
        return numbers, present
    # The first few rows usually show every code, which spares a pass over the rest.
    seen = np.bincount(codes[:4096], minlength=size) > 0
    if len(codes) > 4096 and not seen.all():
        seen = np.bincount(codes, minlength=size) > 0
    present = seen.nonzero()[0]
    return (codes if len(present) == size else (seen.cumsum() - 1)[codes]), present


def combinations(codes: Sequence[Ints], sizes: Sequence[int], n: int) -> tuple[Ints, Ints]:
    """Number the combinations of several codes that occur, the last varying fastest.

    Returns
    -------
    numbers : ndarray of shape (n,)
    table : ndarray of shape (combinations, len(codes))
        The codes that each number stands for.
    """
    if not codes:
        return np.zeros(n, np.intp), np.zeros((1, 0), np.intp)
    combined, size = codes[0].astype(np.intp), sizes[0]
    for used in range(1, len(codes)):
        if size * sizes[used] >= 2**62:  # The full grid of levels would overflow an integer.
            numbers, head = combinations(codes[:used], sizes[:used], n)
            numbers, tail = combinations([numbers, *codes[used:]], [len(head), *sizes[used:]], n)
            return numbers, np.hstack([head[tail[:, 0]], tail[:, 1:]])
        combined *= sizes[used]
        combined += codes[used]
        size *= sizes[used]
    numbers, present = renumber(combined, size)
    return numbers, np.array(np.unravel_index(present, sizes)).T


def match_rows(wanted: Ints, table: Ints, sizes: Sequence[int]) -> Ints:
    """Find each wanted row of codes in `table`. Each distinct absent row gets a number past it."""
    both = np.vstack([table, wanted])
    numbers, distinct = combinations(list(both.T), sizes, len(both))
    position = np.full(len(distinct), -1)
    position[numbers[: len(table)]] = np.arange(len(table))
    absent = position < 0
    position[absent] = len(table) + np.arange(absent.sum())
    return position[numbers[len(table) :]]


def is_even(weights: Floats) -> bool:
    """Say whether some weights are all the same, but for rounding."""
    return bool(np.ptp(weights) <= 1e-12 * weights[0])


def one_per_row(values: Floats, columns: Ints, width: int) -> sparse.csr_array:
    """Build the sparse matrix whose row i holds `values[i]` in column `columns[i]`."""
    return sparse.csr_array((values, columns, np.arange(len(values) + 1)), (len(values), width))


def group_sums(values: Floats, groups: Ints, size: int, weights: Floats | None = None) -> Floats:
    """Add up the rows of a matrix within groups, each times its weight."""
    if values.shape[1] > max(len(values), 100):  # Wide data would spend its time in the loop.
        each = np.ones(len(groups)) if weights is None else weights
        return one_per_row(each, groups, size).T @ values
    sums = np.empty((size, values.shape[1]))
    for j, column in enumerate(values.T):
        sums[:, j] = np.bincount(groups, column if weights is None else column * weights, size)
    return sums


def cross_products(rows: Floats) -> Floats:
    """Multiply a matrix's transpose by it."""
    if rows.shape[1] > 16 or not rows.size:
        return rows.T @ rows
    # numpy would choose the symmetric routine, which is the slower for so few columns.
    return linalg.blas.dgemm(1.0, rows.T, rows.T, trans_b=True)


def gram(rows: sparse.sparray) -> Floats:
    """Multiply a sparse matrix by its transpose, through BLAS if it is in fact quite full."""
    if rows.nnz > 0.05 * rows.shape[0] * rows.shape[1]:
        full = rows.toarray()
        return full @ full.T
    return (rows @ rows.T).toarray()


def solve_upper(upper: Floats, right: Floats, *, transposed: bool = False) -> Floats:
    """Solve an upper triangular system, which may be empty."""
    if right.size == 0:
        return np.zeros(right.shape)
    return linalg.solve_triangular(upper, right, trans=int(transposed), check_finite=False)


def independent_columns(columns: Floats, floors: Floats) -> tuple[Floats, Floats, Ints]:
    """Factor by pivoted QR, ignoring what is left of a column once it is shorter than its floor.

    Returns
    -------
    basis : ndarray of shape (n, rank)
        Orthonormal.
    coordinates : ndarray of shape (rank, k)
        Of every column, in the given order; upper triangular when taken at `pivots`.
    pivots : ndarray of shape (rank,)
    """
    if columns.size == 0:
        return columns[:, :0], np.zeros((0, columns.shape[1])), np.zeros(0, np.intp)
    basis, upper, order = linalg.qr(
        columns / floors, mode="economic", pivoting=True, overwrite_a=True, check_finite=False
    )
    rank = int(np.sum(np.abs(np.diag(upper)) > 1))
    return basis[:, :rank], upper[:rank, np.argsort(order)] * floors, order[:rank]


def pivoted_cholesky(products: Floats, sizes: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """Factor the cross-products of columns, as `independent_columns` factors the columns.

    A column is dependent once less than `tolerance` of its squared length, `sizes`, is left.
    Returns the `coordinates` and the `pivots`.
    """
    lengths = np.sqrt(sizes)
    # LAPACK accepts its first pivot without comparing it with the tolerance.
    if not np.any(np.diag(products) > tolerance * sizes):
        return np.zeros((0, len(sizes))), np.zeros(0, np.intp)
    scaled = products / lengths
    scaled /= lengths[:, None]
    upper, order, rank, _ = linalg.lapack.dpstrf(scaled.T, tol=tolerance, overwrite_a=True)
    coordinates = np.triu(upper[:rank])[:, np.argsort(order)]
    coordinates *= lengths
    return coordinates, order[:rank] - 1


def others(chosen: Ints, size: int) -> Ints:
    """List the positions below `size` that are not among the chosen."""
    return np.delete(np.arange(size), chosen)


def null_space(coordinates: Floats, pivots: Ints) -> Floats:
    """Turn a rank-revealing factor into the combinations of columns that vanish, one a column."""
    dependent = others(pivots, coordinates.shape[1])
    vectors = np.zeros((coordinates.shape[1], len(dependent)))
    vectors[pivots] = -solve_upper(coordinates[:, pivots], coordinates[:, dependent])
    vectors[dependent, np.arange(len(dependent))] = 1
    return vectors


def whiteners(matrices: Floats) -> Floats:
    """Give A with A S A' = I for each covariance matrix S, on the part that is not singular."""
    variances = np.einsum("...ii->...i", matrices)
    size = np.sqrt(np.where(variances > 0, variances, np.inf))
    values, vectors = np.linalg.eigh(matrices / size[..., None] / size[..., None, :])
    roots = np.sqrt(np.where(values > 1e-14, values, np.inf))
    return (vectors / roots[..., None, :] / size[..., None]).swapaxes(-1, -2)
