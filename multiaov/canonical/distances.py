"""Tables of squared Mahalanobis distances, their clustering, and each response's share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.errors import MultiaovError, listing, require_choice, unknown
from multiaov.estimator import MarginalMeans
from multiaov.linalg import Floats, Ints
from multiaov.render.results import Table

_LINKAGES = ("single", "complete", "average", "weighted", "centroid", "median", "ward")


class Distances(Table):
    """A square DataFrame of squared Mahalanobis distances, D².

    It comes from `Canonical.distances` or `Side.distances`.
    """

    def condensed(self) -> Floats:
        """Give D, the root of the table, as the vector that `scipy.cluster.hierarchy` takes.

        Returns
        -------
        ndarray
            The distances above the diagonal, row by row.

        See Also
        --------
        linkage : Cluster on them.

        Examples
        --------
        >>> import multiaov as mv
        >>> axes = mv.manova(". ~ species", mv.datasets.load("iris")).canonical()
        >>> axes.distances().condensed().round(1).tolist()
        [9.5, 13.4, 4.1]
        """
        squares = self.to_numpy(float)
        if (lost := np.isnan(np.diag(squares))).any():
            raise MultiaovError(
                f"The means of {listing(self.index[lost])} are not estimable, so they cannot be "
                "clustered or ordered. Choose the others with distances(among=...)."
            )
        return np.sqrt(squares[np.triu_indices(len(squares), 1)])

    def linkage(self, method: str = "average") -> Floats:
        """Cluster on D, which obeys the triangle inequality where D² does not.

        Parameters
        ----------
        method : str
            Any method of `scipy.cluster.hierarchy.linkage`.

        Returns
        -------
        ndarray
            SciPy's linkage matrix, whose leaves are this table's rows in order.

        See Also
        --------
        tocher : A method that finds the number of clusters itself.
        plot.dendrogram : Draw the tree.

        Examples
        --------
        >>> import multiaov as mv
        >>> from scipy.cluster import hierarchy
        >>> axes = mv.manova(". ~ species", mv.datasets.load("iris")).canonical()
        >>> hierarchy.fcluster(axes.distances().linkage("average"), 5, "distance").tolist()
        [2, 1, 1]
        """
        from scipy.cluster import hierarchy

        require_choice("method", method, _LINKAGES)
        if len(self) < 2:
            raise MultiaovError("Clustering needs at least two points. Name more in among=.")
        return hierarchy.linkage(self.condensed(), method)

    def tocher(self) -> pd.Series:
        """Cluster on D² by Tocher's method, which finds the number of clusters itself.

        The limit is the largest D² from any point to its nearest neighbour. A cluster starts with
        the nearest two points that are left, and takes in the point whose average D² to its
        members is least, for as long as that is within the limit.

        Returns
        -------
        Series
            Each point's cluster, numbered from 1 as they were formed. A point without distances
            has none, and is NaN.

        See Also
        --------
        linkage : Cluster into a tree.

        References
        ----------
        Rao (1952), Advanced Statistical Methods in Biometric Research. Wiley.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> axes = fit.canonical("treatment")
        >>> axes.distances().tocher().tolist()
        [1, 3, 1, 3, 2, 1, 2]
        """
        squares = self.to_numpy(float)
        known = ~np.isnan(np.diag(squares))
        _require_two(known.sum(), "Tocher's method")
        found = pd.Series(_tocher(squares[np.ix_(known, known)]), np.flatnonzero(known))
        return found.reindex(range(len(self))).set_axis(self.index).rename("cluster")


def _tocher(squares: Floats) -> Ints:
    apart = squares + np.diag(np.full(len(squares), np.inf))
    nearest, rows = apart.argmin(axis=1), np.arange(len(apart))
    # Rounding must not part the pair that sets the limit, nor points that tie with it.
    limit, cluster = apart[rows, nearest].max() * (1 + 1e-10), np.zeros(len(apart), np.intp)
    while len(left := np.flatnonzero(cluster == 0)):
        stale = left[cluster[nearest[left]] > 0]
        nearest[stale] = left[apart[np.ix_(stale, left)].argmin(axis=1)]
        member, number = left[apart[left, nearest[left]].argmin()], cluster.max() + 1
        sums = np.where(cluster == 0, 0, np.inf)
        for size in range(1, len(left) + 1):
            cluster[member] = number
            sums += apart[member]
            member = sums.argmin()
            if sums[member] / size > limit:
                break
    return cluster


def singh_shares(means: Floats, whitener: Floats, responses: pd.Index) -> pd.Series:
    """Split the sum of D² over all pairs into each response's dⱼ(S⁻¹d)ⱼ (Singh 1981)."""
    means = means[~np.isnan(means).any(axis=1)]
    _require_two(len(means), "A share of D²")
    about = means - means.mean(axis=0)
    parts = np.sum(about * (about @ whitener @ whitener.T), axis=0)
    return pd.Series(parts / (parts.sum() or np.nan), responses, name="contribution")


def differences_of(grid: MarginalMeans) -> Floats:
    """Give means less one of them. That can be estimable where no mean is.

    So it is when a response was measured at some sites only, or a site lacks a year.
    """
    rows = np.arange(len(grid.index))
    tried = (
        grid.functions.values(pairs=(rows, np.full(len(rows), origin)))
        for origin in rows[:: max(1, len(rows) // 5)]
    )
    return min(tried, key=lambda values: np.isnan(values).any(axis=1).sum())


def _require_two(count: int, subject: str) -> None:
    if count < 2:
        raise MultiaovError(f"{subject} needs at least two levels whose means are estimable.")


def distance_table(
    points: Floats, index: pd.Index, among: Any, order: str | None, notes: Iterable[str]
) -> Table:
    """Tabulate the squared Euclidean distances between points that are already whitened."""
    from scipy.spatial.distance import cdist

    require_choice("order", order, ("affinity", None))
    if among is not None:
        chosen = _positions(index, among)
        points, index = points[chosen], index[chosen]
    limit = limits.DISTANCE_POINTS if order is None else limits.ORDERED_POINTS
    if len(index) > limit:
        raise MultiaovError(
            f"There are {len(index):,} points, and the limit is {limits.DISTANCE_POINTS:,} for a "
            f"table of distances and {limits.ORDERED_POINTS:,} for an ordered one. Choose some "
            "with among=."
        )
    squares, title = cdist(points, points, "sqeuclidean"), "Squared Mahalanobis distances"
    if order is not None and len(index) > 2:
        ranked = _by_affinity(Distances(squares, index, index))
        squares, index = squares[np.ix_(ranked, ranked)], index[ranked]
    return Distances.of(title, squares, index, index, notes)


def _positions(index: pd.Index, among: Any) -> Ints:
    if not pd.api.types.is_list_like(among) or not len(labels := list(among)):
        raise MultiaovError(f"among must be a list of labels, such as [{listing(index[:2])}].")
    places: dict[Any, list[int]] = {}
    for position, label in enumerate(index):
        places.setdefault(label, []).append(position)
    for label in labels:
        # True would otherwise find the label 1, and a mask would pass for two rows.
        is_mask = isinstance(label, bool | np.bool_) and index.inferred_type != "boolean"
        if is_mask or not pd.api.types.is_hashable(label) or label not in places:
            raise unknown("label", label, places)
    return np.concatenate([places[label] for label in dict.fromkeys(labels)])


def _by_affinity(table: Distances) -> Ints:
    """Turn the branches of the average-linkage tree so that neighbours are as near as can be."""
    from scipy.cluster import hierarchy

    leaves = hierarchy.leaves_list(
        hierarchy.optimal_leaf_ordering(table.linkage(), table.condensed())
    )
    return leaves if leaves[0] < leaves[-1] else leaves[::-1]
