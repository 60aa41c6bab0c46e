"""Shapes and positions against closed forms."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.cluster import hierarchy

from multiaov.plot import geometry
from multiaov.plot.geometry import Ellipse

FRAME, NOTHING = np.array([0, 0, 400.0, 300]), np.zeros((0, 4))


def overlaps(corners, sizes):
    boxes = [(c, c + s) for c, s in zip(corners, sizes, strict=True)]
    pairs = combinations(boxes, 2)
    return sum(np.all((a[0] < b[1] - 1e-9) & (b[0] < a[1] - 1e-9)) for a, b in pairs)


@pytest.mark.parametrize("units", [(1, 1), (1e-8, 1e8)])
@pytest.mark.parametrize("correlation", [-0.999, 0, 0.6])
def test_an_outline_solves_the_ellipses_equation_and_encloses_its_area(units, correlation):
    shape = np.array([[4, 6 * correlation], [6 * correlation, 9]])
    centre = np.array([1, -2]) * np.array(units)
    z = (Ellipse(centre, shape * np.outer(units, units)).outline() - centre) / units
    assert_allclose(np.sum(z @ np.linalg.inv(shape) * z, axis=1), 1, rtol=1e-10)
    area = np.sum(z[:-1, 0] * z[1:, 1] - z[1:, 0] * z[:-1, 1]) / 2
    sides = len(z) - 1  # The image of a regular polygon.
    polygon = sides / 2 * np.sin(2 * np.pi / sides)
    assert_allclose(area, polygon * np.sqrt(np.linalg.det(shape)), rtol=1e-10)


@pytest.mark.parametrize("end", [(2.0, -3.0), (2.0, 3.0)])
def test_a_flat_ellipse_is_a_line_traced_once(end):
    line = Ellipse(np.zeros(2), np.outer(end, end)).outline()
    assert_allclose(line[[0, -1]], [end, np.negative(end)])
    assert np.all(np.diff(line[:, 0]) < 0)


def test_an_ellipse_with_no_width_is_upright():
    line = Ellipse(np.ones(2), np.diag([0.0, 4])).outline()
    assert_allclose([line.min(axis=0), line.max(axis=0)], [[1, -1], [1, 3]])


def test_a_shadow_touches_the_projected_ellipsoid():
    rng = np.random.default_rng(0)
    root, directions = rng.normal(size=(3, 3)), rng.normal(size=(20_000, 3))
    surface = (directions / np.linalg.norm(directions, axis=1)[:, None] @ root)[:, [2, 0]]
    shape = Ellipse(np.zeros(3), root.T @ root).shadow([2, 0]).shape
    assert 0.9999 < np.sum(surface @ np.linalg.inv(shape) * surface, axis=1).max() <= 1 + 1e-12


def test_hotellings_quantile_has_its_closed_forms():
    assert_allclose(geometry.hotelling_quantile(0.95, 1, 7), stats.t.ppf(0.975, 7) ** 2)
    assert_allclose(geometry.hotelling_quantile(0.95, 2, 7), 7 * (0.05 ** (-2 / 6) - 1))
    assert np.isnan(geometry.hotelling_quantile(0.95, 2, 1))


def test_chi_squared_positions_on_two_df_are_exponential():
    assert_allclose(geometry.chi2_positions(5, 2), -2 * np.log([0.9, 0.7, 0.5, 0.3, 0.1]))


def test_round_down():
    found = [geometry.round_down(value) for value in (1, 7.9, 19, 0.0042, 999.99)]
    assert_allclose(found, [1, 6, 15, 0.004, 800])


def test_a_tree_is_laid_out_as_scipy_lays_it_out():
    linkage = hierarchy.linkage(np.random.default_rng(1).normal(size=(12, 3)), "average")
    expected = hierarchy.dendrogram(linkage, no_plot=True)
    leaves, links = geometry.tree_links(linkage)
    order = np.argsort([heights[1] for heights in expected["dcoord"]])
    assert leaves == expected["leaves"]
    assert_allclose(links[..., 0], np.array(expected["dcoord"])[order])
    assert_allclose(10 * links[..., 1] + 5, np.array(expected["icoord"])[order])


@pytest.mark.parametrize("seed", range(3))
def test_labels_clear_one_another_the_frame_and_obstacles(seed):
    rng = np.random.default_rng(seed)
    anchors = rng.uniform([0, 0], [400, 240], (40, 2))
    sizes = np.column_stack([rng.uniform(15, 50, 40), np.full(40, 9)])
    corners = geometry.label_corners(anchors, sizes, FRAME, np.array([[0, 250, 400, 300]]))
    assert np.all((corners >= 0) & (corners + sizes <= [400, 250]))
    assert overlaps(corners, sizes) == 0


def test_when_room_runs_out_the_first_labels_win():
    anchors, sizes = np.full((80, 2), 150.0), np.tile([40.0, 9], (80, 1))
    anchors[0] = -5
    corners = geometry.label_corners(anchors, sizes, FRAME, NOTHING)
    placed = ~np.isnan(corners[:, 0])
    assert placed[1:12].all()
    assert not placed[[0, -1]].any()
    assert overlaps(corners[placed], sizes[placed]) == 0


def test_a_column_spreads_ties_evenly_and_leaves_the_rest():
    anchors = np.array([[50, 100], [50, 200], [40, 100], [50, 299.0]])
    corners = geometry.column_corners(anchors, np.tile([30.0, 10], (4, 1)), FRAME)
    assert_allclose(corners, [[70, 90], [70, 195], [70, 100], [70, 290]])


def test_a_column_too_long_for_its_frame_keeps_the_extremes():
    anchors, sizes = np.c_[np.zeros(50), np.linspace(1, 299, 50)], np.tile([30.0, 10], (50, 1))
    placed = ~np.isnan(geometry.column_corners(anchors, sizes, FRAME)[:, 0])
    assert placed.sum() == 30
    assert placed[[0, -1]].all()
