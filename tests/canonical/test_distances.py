"""Tables of distances: their order, and their hand-over to SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import multiaov as mv
from multiaov.canonical import distances
from tests.canonical.fits import beet, sediments


def test_points_on_a_line_are_ordered_along_it():
    place = np.random.default_rng(0).permutation(np.cumsum(np.arange(1.0, 13)))
    table = distances.distance_table(place[:, None], pd.Index(place), None, "affinity", ())
    assert table.index.is_monotonic_increasing or table.index.is_monotonic_decreasing
    along = table.index.to_numpy()
    assert_allclose(table, np.subtract.outer(along, along) ** 2)


@pytest.mark.parametrize("method", ["average", "ward"])
def test_clustering_is_on_the_distance_and_not_its_square(method):
    axes = beet().canonical("treatment")
    table = pickle.loads(pickle.dumps(axes.distances()))
    assert_allclose(table.condensed(), pdist(axes.centroids))
    assert_allclose(squareform(table), table.condensed() ** 2)
    assert_allclose(table.linkage(method), hierarchy.linkage(axes.centroids, method))


def test_among_keeps_the_order_given():
    axes, chosen = sediments().canonical(), ["Woodside", "Delray"]
    assert_allclose(axes.distances(among=chosen), axes.distances().loc[chosen, chosen])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda axes: axes.distances(among=["Delary"]), "Did you mean 'Delray'"),
        (lambda axes: axes.distances(among="Delray"), "list of labels"),
        (lambda axes: axes.distances(order="size"), "order must be one of"),
        (lambda axes: axes.distances(order="affinity"), "2 for an ordered one"),
        (lambda axes: axes.distances().linkage("upgma"), "method must be one of"),
        (lambda axes: axes.distances(among=["Delray"]).linkage(), "at least two"),
    ],
)
def test_bad_requests(ask, message, monkeypatch):
    monkeypatch.setattr(distances, "MOST_ORDERED", 2)
    with pytest.raises(mv.MultiaovError, match=message):
        ask(sediments().canonical())


def test_a_mask_does_not_pass_for_the_labels_0_and_1():
    with pytest.raises(mv.MultiaovError, match="no label True"):
        distances.distance_table(np.eye(3), pd.RangeIndex(3), [True, False, True], None, ())
