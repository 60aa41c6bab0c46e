"""Distances between rows: computed under a metric, or given by the user."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial.distance import pdist, squareform

from multiaov import limits
from multiaov.data.selection import Selection
from multiaov.errors import MultiaovError, counted, listing, quoted, unknown
from multiaov.linalg import Floats, Ints

_OF_PRESENCE = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
_RETIRED = ("kulczynski1", "sokalmichener")  # Also of presence, but only in older SciPy.
_METRICS = (
    *("braycurtis", "canberra", "chebyshev", "cityblock", "correlation", "cosine", "euclidean"),
    *("hamming", "jensenshannon", "mahalanobis", "minkowski", "seuclidean", "sqeuclidean"),
    *_OF_PRESENCE,
    *("ruzicka", "canberra_adkins", "hellinger", "chord", "aitchison", "gower"),
)
_OF_AMOUNTS = {
    "braycurtis": "Bray-Curtis",
    "jensenshannon": "Jensen-Shannon",
    "ruzicka": "Ružička",
    "hellinger": "Hellinger",
}
_ON_COUNTS = {
    "jaccard": "vegan's 'jaccard' uses the amounts unless binary = TRUE: that is metric='ruzicka'.",
    "dice": "Its form for amounts is metric='braycurtis'.",
}
_CANBERRA = (
    "'canberra' is SciPy's: the sum of |x - y|/(|x| + |y|). vegan divides that by the number of "
    "responses that are not zero in both rows: that is metric='canberra_adkins'."
)
_ALIASES = {"bray": "braycurtis", "manhattan": "cityblock"}


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Rows whose distances are Euclidean, which therefore need never be formed."""

    values: Floats

    def take(self, rows: Ints) -> "Coordinates":
        return Coordinates(self.values[rows])


@dataclass(frozen=True, eq=False)
class Dissimilarities:
    """A square, symmetric matrix with a zero diagonal."""

    values: Floats

    def take(self, rows: Ints) -> "Dissimilarities":
        return Dissimilarities(self.values[np.ix_(rows, rows)])

    def products(self) -> Floats:
        """Give the inner products of centred points with these distances (Gower 1966)."""
        products = np.square(self.values)
        products *= -0.5
        means = products.mean(axis=0)
        products -= means
        products -= (means - means.mean())[:, None]
        return products


Geometry = Coordinates | Dissimilarities
Metric = str | Callable[[Floats, Floats], float]


def principal_coordinates(geometry: Geometry) -> tuple[Floats, Floats]:
    """Give Gower's eigenvalues, largest first, and the rows' coordinates; none that is zero.

    The coordinates of a negative eigenvalue are imaginary: their squares are subtracted.
    """
    if isinstance(geometry, Coordinates):
        centred = geometry.values - geometry.values.mean(axis=0)
        vectors, lengths, _ = linalg.svd(centred, full_matrices=False)
        roots = lengths**2
    else:
        roots, vectors = linalg.eigh(geometry.products().T, overwrite_a=True, driver="evd")
        roots, vectors = roots[::-1], vectors[:, ::-1]
    real = np.abs(roots) > 1e-12 * roots[0]
    return roots[real], vectors[:, real] * np.sqrt(np.abs(roots[real]))


def require_few_rows(count: int) -> None:
    if count > limits.PERMANOVA_ROWS:
        raise MultiaovError(
            f"permanova() holds the distance between every two rows, so its limit is "
            f"{limits.PERMANOVA_ROWS:,} rows, and there are {count:,}. Analyse a subset, pool "
            "replicates, or use manova(...).permutation_test(statistic='euclidean'), which has no "
            "such limit."
        )


def standard_name(metric: object) -> str:
    return _ALIASES.get(str(metric).lower(), str(metric).lower())


def in_words(metric: str) -> str:
    """Name a metric's distances, for a sentence."""
    name = standard_name(metric)
    if name in ("euclidean", "aitchison", "gower", "jaccard", "canberra", "mahalanobis", "dice"):
        return f"{name.title()} distances"
    return (
        "the given distances" if name == "given" else f"{_OF_AMOUNTS.get(name, metric)} distances"
    )


def measured(
    values: Floats, names: list[str], index: pd.Index, metric: Metric
) -> tuple[Geometry, list[str]]:
    """Apply a metric, with a note if its name has another meaning in other software."""
    notes = []
    if not callable(metric):
        metric = standard_name(metric)
        if metric not in (*_METRICS, *_RETIRED):
            raise unknown("metric", metric, _METRICS)
        if metric == "euclidean":
            return Coordinates(values), []
        if metric in _OF_AMOUNTS:
            require_amounts(values, names, index, _OF_AMOUNTS[metric])
        if metric in ("hellinger", "chord", "aitchison"):
            return Coordinates(_transformed(values, names, index, metric)), []
        if metric in (*_OF_PRESENCE, *_RETIRED):
            notes = _presence_notes(values, metric)
            values = values != 0
        if metric == "canberra":
            notes = [_CANBERRA]
    remedy = "Choose another metric, or leave out the rows or responses that it cannot measure."
    try:
        with np.errstate(all="ignore"):
            distances = _distances(values, metric)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise MultiaovError(f"The metric {metric!r} failed: {error}. {remedy}") from error
    _require_usable(distances, index, f"The metric {metric!r}", remedy)
    return Dissimilarities(distances), notes


def _transformed(values: Floats, names: list[str], index: pd.Index, metric: str) -> Floats:
    """Give the coordinates on which a metric is Euclidean (Legendre and Gallagher 2001)."""
    if metric == "hellinger":
        return np.sqrt(values / values.sum(axis=1, keepdims=True))
    if metric == "chord":
        _require_something(values, index, "The chord distance")
        return values / np.linalg.norm(values, axis=1, keepdims=True)
    if (bad := values <= 0).any():
        raise MultiaovError(
            f"Aitchison's metric takes logarithms, but {listing(np.array(names)[bad.any(axis=0)])}"
            f" is zero or negative in rows {listing(index[bad.any(axis=1)])}. Fill the zeros with "
            "replace_zeros(), add 1 to counts, or use metric='hellinger'."
        )
    return np.log(values) - np.log(values).mean(axis=1, keepdims=True)


def _distances(values: Floats, metric: Metric) -> Floats:
    if metric == "gower":
        ranges = np.ptp(values, axis=0)
        condensed = pdist(values / np.where(ranges > 0, ranges, 1), "cityblock") / len(ranges)
    elif metric == "ruzicka":
        bray = pdist(values, "braycurtis")
        condensed = 2 * bray / (1 + bray)
    elif metric == "canberra_adkins":
        present = (values != 0).astype(float)
        # Those present in either row are half of: those in each, and those in only one.
        in_each = squareform(np.add.outer(*[present.sum(axis=1)] * 2), checks=False)
        condensed = 2 * pdist(values, "canberra") / (in_each + pdist(present, "cityblock"))
    else:
        condensed = pdist(values, metric)
    return squareform(condensed, checks=False)


def _presence_notes(values: Floats, metric: str) -> list[str]:
    """Say that amounts are ignored, or refuse if nothing else tells the rows apart."""
    definition = f"{metric!r} uses only presence and absence, as in SciPy"
    other = _ON_COUNTS.get(metric, "For amounts, use metric='braycurtis'.")
    if np.all((values != 0) == (values[0] != 0)):
        cause = "no response is ever zero" if values.all() else "all rows have the same zeros"
        raise MultiaovError(f"{definition}, but {cause}, so the rows do not differ. {other}")
    return [] if np.isin(values, (0, 1)).all() else [f"{definition}. {other}"]


def require_amounts(values: Floats, names: list[str], index: pd.Index, metric: str) -> None:
    if (negative := values < 0).any():
        raise MultiaovError(
            f"{metric} compares amounts, but {listing(np.array(names)[negative.any(axis=0)])} is "
            f"negative in rows {listing(index[negative.any(axis=1)])}. Use metric='euclidean', "
            "or a transform that keeps amounts at zero or more, such as sqrt() or log1p()."
        )
    _require_something(values, index, metric)


def _require_something(values: Floats, index: pd.Index, metric: str) -> None:
    if (empty := ~values.any(axis=1)).any():
        raise MultiaovError(
            f"Every response is zero in {counted(int(empty.sum()), 'row')}: "
            f"{listing(index[empty])}. {metric} cannot measure how one empty row differs from "
            "another. Leave them out with subset=, or add a response that is 1 in every row."
        )


def _require_usable(distances: Floats, index: pd.Index, source: str, remedy: str) -> None:
    if distances.min() >= 0 and distances.max() < np.inf:
        return
    faults = np.sum(~((distances >= 0) & (distances < np.inf)), axis=1)
    raise MultiaovError(
        f"{source} gives missing, infinite or negative distances, most often for rows "
        f"{listing(index[faults == faults.max()])}. {remedy}"
    )


def are_distances(value: Any, n_rows: int) -> bool:
    """Say whether a formula's left side compares rows with rows, and so holds no responses."""
    value = _labelled(value)
    try:
        if isinstance(value, pd.DataFrame) and value.index.is_unique:
            order = value.columns.map(str).get_indexer_for(value.index.map(str))
            value = value.iloc[:, order] if sorted(order) == [*range(value.shape[1])] else value
        matrix = _numbers(value)
    except MultiaovError:
        return False
    if matrix.ndim == 1:
        return n_rows < len(matrix) == n_rows * (n_rows - 1) // 2
    if matrix.ndim != 2 or not 2 < len(matrix) == matrix.shape[1]:
        return False
    matrix = np.nan_to_num(matrix)
    tolerance = 1e-7 * np.abs(matrix).max()
    is_symmetric = bool(np.abs(matrix - matrix.T).max() <= tolerance)
    if np.abs(matrix.diagonal()).max() <= tolerance:
        # A few slips do not turn distances into counts; `given` names the first.
        pairs = np.triu(matrix + matrix.T, 1) != 0
        agree = np.abs(matrix - matrix.T)[pairs] <= 1e4 * tolerance
        is_triangle = not (np.triu(matrix).any() and np.tril(matrix).any())
        return is_symmetric or is_triangle or bool(agree.mean() > 0.9)
    # Similarities, which `given` refuses by name.
    return is_symmetric and np.allclose(matrix.diagonal(), 1) and bool(np.any(matrix % 1))


def _labelled(distance: Any) -> Any:
    if hasattr(distance, "ids") and hasattr(distance, "to_data_frame"):  # From scikit-bio.
        return distance.to_data_frame()
    if isinstance(distance, pd.DataFrame) and distance.shape[1] == len(distance) + 1:
        if set(map(str, distance.iloc[:, 0])) == set(map(str, distance.columns[1:])):
            return distance.set_index(distance.columns[0])  # Labels read as a column.
    return distance


def given(distance: Any, selection: Selection) -> tuple[Dissimilarities, list[str]]:
    """Read a matrix for the rows in use: by label if it has labels, and otherwise by position.

    Returns the distances, and any doubt that the labels were meant.
    """
    distance, doubts = _labelled(distance), []
    if isinstance(distance, pd.DataFrame):
        rows, columns = (_located(labels, selection) for labels in distance.axes)
        doubts = order_doubts(distance.index, rows, selection)
        matrix = _numbers(distance.iloc[rows, columns]).copy(order="C")
    else:
        matrix = _by_position(_numbers(distance), selection)

    index = selection.index
    tolerance = 1e-7 * np.max(matrix, where=np.isfinite(matrix), initial=0)
    if (own := np.abs(matrix.diagonal()) > tolerance).any():
        raise MultiaovError(
            f"distance must be zero from each row to itself, but is not for {listing(index[own])}."
            " If it holds similarities, convert them first, for example as 1 - similarity."
        )
    np.fill_diagonal(matrix, 0)
    _require_usable(matrix, index, "distance", "Fill both triangles, or leave those rows out.")
    for i, row in enumerate(matrix):
        if (differs := np.abs(row[:i] - matrix[:i, i]) > tolerance).any():
            j = int(differs.argmax())
            raise MultiaovError(
                f"distance is not symmetric: from {quoted(index[i])} to {quoted(index[j])} it is "
                f"{row[j]:g}, but back it is {matrix[j, i]:g}. If it is one triangle, add its "
                "transpose."
            )
        matrix[:i, i] = row[:i]
    return Dissimilarities(matrix), doubts


def order_doubts(labels: pd.Index, rows: Ints, selection: Selection) -> list[str]:
    """Doubt labels that only count the rows, if pairing by position would give another answer."""
    n, whole = len(labels), len(selection.whole_index)
    in_use = selection.positions
    by_position = np.arange(n) if n == len(selection) or in_use is None else in_use
    counts = ([str(at + first) for at in range(n)] for first in (0, 1))
    if n not in (len(selection), whole) or list(labels.map(str)) not in counts:
        return []
    if np.array_equal(rows, by_position):
        return []
    return [
        f"The distances are labelled {listing(labels, 3)}, which look like positions, and the "
        f"data's rows are in another order: {listing(selection.index, 3)}. They were paired by "
        "label. If they were computed from the table in its present order, pass "
        "distance=frame.to_numpy(). If before it was sorted, pass data.sort_index()."
    ]


def _numbers(distance: Any) -> Floats:
    try:
        if isinstance(distance, pd.DataFrame):
            return distance.to_numpy(float, na_value=np.nan)
        return np.asarray(distance, float)
    except (TypeError, ValueError):
        raise MultiaovError(
            "distance must be a square matrix of numbers, with any labels in its index and columns."
        ) from None


def _located(labels: pd.Index, selection: Selection) -> Ints:
    """Find the rows in use along one side of a labelled matrix."""
    wanted, remedy = selection.index, "or pass distance=frame.to_numpy() to pair rows by position"
    if labels.equals(wanted):
        return np.arange(len(wanted))
    if labels.equals(selection.whole_index) and selection.positions is not None:
        return selection.positions
    # A file's header makes text of labels that are numbers in its first column.
    texts = labels.map(str)
    if not texts.is_unique or not wanted.is_unique:
        repeated = labels[texts.duplicated()] if wanted.is_unique else wanted[wanted.duplicated()]
        raise MultiaovError(
            f"The labels {listing(repeated.unique())} are repeated, so distance cannot be matched "
            f"to the data. Make them unique, {remedy}."
        )
    found = labels.get_indexer(wanted)
    found = np.where(found < 0, texts.get_indexer(wanted.map(str)), found)
    if np.any(found < 0):
        raise MultiaovError(
            f"distance is labelled {listing(labels, 4)}, and lacks the data's rows "
            f"{listing(wanted[found < 0])}. Give the data the same labels with set_index(), "
            f"{remedy}."
        )
    return found


def _by_position(matrix: Floats, selection: Selection) -> Floats:
    for size, rows in ((len(selection), None), (len(selection.whole_index), selection.positions)):
        if matrix.shape in ((size, size), (size * (size - 1) // 2,)):
            square = squareform(matrix) if matrix.ndim == 1 else matrix
            return square.copy(order="C") if rows is None else square[np.ix_(rows, rows)]
    raise MultiaovError(
        f"distance has shape {matrix.shape}, but the data has {len(selection.whole_index):,} "
        "rows. Give a square matrix with a row for each, or the vector that SciPy's pdist() makes."
    )
