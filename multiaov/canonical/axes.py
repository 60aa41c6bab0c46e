"""The combinations of the responses that a hypothesis separates best, and how many are real."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from multiaov.distributions import approximations
from multiaov.linalg import Floats
from multiaov.render.results import Table
from multiaov.sscp import MatrixPair

WILKS_COLUMNS = ("wilks", "F", "df_num", "df_den", "p_value")


class Axes(NamedTuple):
    """The s roots, largest first, and a column of coefficients for each."""

    roots: Floats
    vectors: Floats


def canonical_vectors(pair: MatrixPair) -> Floats:
    """Give the p-by-s coefficients, with unit error variance and the largest loading positive."""
    return axes_of(pair, pair.whitener).vectors


def axes_of(pair: MatrixPair, whitener: Floats) -> Axes:
    """Find the principal axes of H in the space that `whitener` makes spherical."""
    roots, rotation = np.linalg.eigh(whitener.T @ pair.h @ whitener)
    # H has rank df at most. Its other roots are rounding, and in a printed matrix may be negative.
    leading = slice(None, -int(pair.df) - 1, -1)
    vectors = whitener @ rotation[:, leading] * np.sqrt(pair.df_error)
    signs = orientation(structure(pair.covariance, vectors))
    return Axes(np.maximum(roots[leading], 0), vectors * signs)


def structure(products: Floats, vectors: Floats) -> Floats:
    """Correlate each variable with each combination, under a matrix of products."""
    with_axes = products @ vectors
    return with_axes / np.sqrt(np.outer(np.diag(products), np.sum(vectors * with_axes, axis=0)))


def orientation(loadings: Floats) -> Floats:
    """Give the signs that make each column's largest entry positive; of tied ones, the first."""
    size = np.abs(loadings)
    largest = np.argmax(size >= (1 - 1e-9) * size.max(axis=0), axis=0)
    return np.where(loadings[largest, np.arange(len(largest))] < 0, -1.0, 1.0)


def axis_names(count: int) -> list[str]:
    return [f"can{number + 1}" for number in range(count)]


def by_axis(values: Floats, index: Sequence[str] | pd.Index) -> pd.DataFrame:
    """Copy an array that has a column for each axis into a frame."""
    labels = index if isinstance(index, pd.Index) else list(index)
    return pd.DataFrame(values, labels, axis_names(values.shape[1]), copy=True)


def per_axis(values: Floats, name: str) -> pd.Series:
    """Copy an array that has an entry for each axis into a series."""
    return pd.Series(values, axis_names(len(values)), name=name, copy=True)


def wilks_row(roots: Floats, p: float, q: float, v: float) -> list[float]:
    """Give `WILKS_COLUMNS` by Rao's F."""
    found = approximations.wilks(roots, p, q, v)
    return [*found[:4], float(approximations.f_tail(*found[1:4]))]


def dimension_tests(roots: Floats, p: int, q: float, v: float, notes: Iterable[str] = ()) -> Table:
    """Test that each root and all after it are zero, by Rao's F and Bartlett's (1947) χ²."""
    rows = []
    for k in range(len(roots)):
        chi2, df = (v - (p - q + 1) / 2) * np.log1p(roots[k:]).sum(), (p - k) * (q - k)
        rows.append([*wilks_row(roots[k:], p - k, q - k, v), chi2, df, special.chdtrc(df, chi2)])
    reading = (
        "Each test covers its axis and all later ones. Stop at the first that is not significant."
    )
    return Table.of(
        "Tests of dimensions",
        np.array(rows, float),
        axis_names(len(roots)),
        [*WILKS_COLUMNS, "chi2", "df", "p_chi2"],
        [*notes, *[reading] * (len(roots) > 1)],
    )
