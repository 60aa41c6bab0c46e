"""The ellipses, points and arrows of HE and canonical plots, against statistics done by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import multiaov as mv
from multiaov.plot.he_shapes import he_shapes
from multiaov.plot.score_shapes import score_shapes
from tests.support import reference_data

BOTH = ["can1", "can2"]


def he(fit, term=None, responses=None, scaling="significance", alpha=0.05):
    return he_shapes(fit, term, responses, scaling, alpha, 0.68)


def protrusion(shapes, term):
    """The greatest ratio, over all directions, of H's squared reach to its E's."""
    error = shapes.errors[term.error][1]
    return linalg.eigvalsh(term.ellipse.shape, error.shape)[-1]


def regions(fit, term, axes=BOTH):
    """Give the regions' shapes, and the axes' coefficients."""
    analysis = fit.canonical(term)
    found = score_shapes(analysis, axes, 0.95, True).regions
    return [each.shape for each in found.values()], analysis.coefficients[axes].to_numpy()


def t_squared(df):
    return df * (0.05 ** (-2 / (df - 1)) - 1)


@pytest.fixture
def split():
    """A balanced split plot: 3 varieties in 4 blocks, each with 3 nitrogen levels."""
    rng = np.random.default_rng(4)
    data = pd.MultiIndex.from_product([list("ABCD"), list("uvw"), list("pqr")]).to_frame(False)
    data.columns = ["block", "v", "n"]
    noise = [
        np.repeat(rng.normal(0, sd, (36 // k, 2)), k, axis=0) for sd, k in [(9, 9), (2, 3), (1, 1)]
    ]
    data[["y1", "y2"]] = sum(noise)
    return data


def test_effect_scaling_is_the_data_ellipse_of_residuals_and_of_fitted_values():
    iris = mv.datasets.load("iris")
    y = iris.iloc[:, :4]
    fitted = y.groupby(iris["species"], observed=True).transform("mean")
    shapes = he(mv.manova(". ~ species", iris), scaling="effect")
    size = (0.32 ** (-2 / 147) - 1) * 149  # 2 F(0.68; 2, 147)/147, times the divisor of cov().
    assert_allclose(shapes.errors[0][1].shape, size * (y - fitted).cov())
    assert_allclose(shapes.terms[0].ellipse.shape, size * fitted.cov())
    assert_allclose(shapes.terms[0].ellipse.centre, y.mean())
    assert_allclose(shapes.terms[0].means, fitted.drop_duplicates())


def test_with_one_df_h_protrudes_by_f_over_its_critical_value(data):
    fit = mv.manova("y1 + y2 + y3 ~ a + x", data, weights="w")
    test, shapes = fit.tests("roy").loc["x"], he(fit, "x")
    critical = stats.f.isf(0.05, test["df_num"], test["df_den"])
    assert_allclose(protrusion(shapes, shapes.terms[0]), test["F"] / critical, rtol=1e-7)
    centre = np.average(data[["y1", "y2", "y3"]], axis=0, weights=data["w"])
    assert_allclose(shapes.terms[0].ellipse.centre, centre)


def test_h_protrudes_in_alpha_of_null_samples():
    rng, p, q, v, n = np.random.default_rng(2), 3, 4, 9, 20_000
    fixed = he(mv.Hypothesis(np.eye(p), np.eye(p), q, v))
    scale = protrusion(fixed, fixed.terms[0])
    h, e = (stats.wishart.rvs(df, np.eye(p), n, rng) for df in (q, v))
    rate = np.mean(scale * np.linalg.eigvals(np.linalg.solve(e, h)).real.max(axis=1) > 1)
    assert abs(rate - 0.05) < 3 * np.sqrt(0.05 * 0.95 / n)


def test_each_h_just_touches_its_own_error_at_its_exact_p_value(split):
    fit = mv.manova("y1 + y2 ~ v * n + Error(block/v)", split)
    assert [name for name, _ in he(fit).errors] == ["block:v", "Residual"]
    for number, (term, p) in enumerate(fit.tests("roy", exact=True)["p_exact"].items()):
        shapes = he(fit, alpha=p)
        assert shapes.terms[number].name == term
        assert_allclose(protrusion(shapes, shapes.terms[number]), 1, rtol=1e-6)
        assert he(fit, term, alpha=p * 1.001).terms[0].rejected
        assert not he(fit, term, alpha=p * 0.999).terms[0].rejected


def test_a_synthesised_error_is_scaled_on_its_fractional_df():
    rng = np.random.default_rng(1)
    data = pd.MultiIndex.from_product([list("abcde")] * 3 + [[1, 2]]).to_frame(False)
    data.columns = ["a", "b", "c", "copy"]
    shared = rng.normal(0, 2, (25, 2))[data.groupby(["a", "b"]).ngroup()]
    data[["y1", "y2"]] = rng.normal(size=(250, 2)) + shared
    fit = mv.manova("y1 + y2 ~ a * b * c", data, random=["b", "c"])
    assert fit["a"].df_error % 1
    shapes = he(fit, "a", alpha=fit["a"].tests("roy", exact=True)["p_exact"].item())
    assert_allclose(protrusion(shapes, shapes.terms[0]), 1, rtol=1e-6)


def test_two_responses_keep_the_scale_of_all_and_canonical_axes_hide_nothing(data):
    fit = mv.manova("y1 + y2 + y3 ~ a + b", data)
    whole, part, axes = (he(fit, "a", each) for each in (None, ["y2", "y1"], BOTH))
    assert_allclose(part.terms[0].ellipse.shape, whole.terms[0].ellipse.shadow([1, 0]).shape)
    assert protrusion(part, part.terms[0]) < 1 < protrusion(whole, whole.terms[0])
    assert_allclose(protrusion(axes, axes.terms[0]), protrusion(whole, whole.terms[0]))
    assert_allclose(axes.terms[0].means, fit.canonical("a").centroids)


def test_clr_is_scaled_in_its_free_dimensions(data):
    clr, alr = (mv.manova(f"{f}(y1, y2, y3) ~ a", data) for f in ("clr", "alr"))
    shapes = [he(clr, None, clr.responses[:2]), he(alr)]
    assert_allclose(*(protrusion(each, each.terms[0]) for each in shapes))


def test_a_term_with_a_singular_error_is_left_out_and_named(split):
    fit = mv.manova("y1 + y2 + I(y1^2) ~ v * n + Error(block/v)", split.query("block < 'C'"))
    assert he(fit).omitted == ["v"]
    assert he(fit, scaling="effect").omitted == []
    with pytest.raises(mv.MultiaovError, match="singular.*scaling='effect'"):
        he(fit, "v")


def test_a_centroids_region_is_a_circle_set_by_its_groups_weight(data):
    shapes, _ = regions(mv.manova("y1 + y2 + y3 ~ a", data, weights="w"), "a")
    expected = [t_squared(len(data) - 3) / w * np.eye(2) for w in data.groupby("a")["w"].sum()]
    assert_allclose(shapes, expected, atol=1e-12)


def test_on_one_axis_the_region_is_the_t_interval_of_an_adjusted_mean(data):
    shapes, vector = regions(mv.manova("y1 + y2 ~ a + x", data), "a", ["can1"])
    x = np.c_[pd.get_dummies(data["a"]).to_numpy(float), data["x"] - data["x"].mean()]
    df, score = len(x) - 4, data[["y1", "y2"]].to_numpy() @ vector
    variance = np.linalg.lstsq(x, score, rcond=None)[1] / df * np.diag(np.linalg.inv(x.T @ x))[:3]
    assert_allclose(np.ravel(shapes), stats.t.ppf(0.975, df) ** 2 * variance)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("v * n + Error(block/v)", {}),
        ("v * n + block + block:v", {"random": "block"}),
        ("v * n + block + block:v", {"error": {"v": "block:v"}}),
    ],
)
def test_whole_plot_regions_are_those_of_the_plot_means_in_fixed_blocks(split, right, options):
    fit = mv.manova(f"y1 + y2 ~ {right}", split, **options)
    plots = split.groupby(["block", "v"])[["y1", "y2"]].mean()
    residuals = plots - plots.groupby("block").transform("mean")
    residuals -= residuals.groupby("v").transform("mean")
    shapes, vectors = regions(fit, "v")
    scores = residuals.to_numpy() @ vectors
    assert_allclose(shapes, [t_squared(6) * scores.T @ scores / 6 / 4] * 3, atol=1e-10)
    assert_allclose(regions(fit, "n")[0], [t_squared(18) / 12 * np.eye(2)] * 3, atol=1e-10)


def test_the_region_of_a_split_plot_cell_combines_both_errors(split):
    fit = mv.manova("y1 + y2 ~ v * n + Error(block/v)", split)
    shapes, vector = regions(fit, "v:n", ["can1"])
    whole, sub = ((vector.T @ fit[t].E.to_numpy() @ vector).item() for t in ("v", "n"))
    shares = np.array([whole / 6, 2 * sub / 18]) / 12
    df = shares.sum() ** 2 / np.sum(shares**2 / [6, 18])
    assert_allclose(np.ravel(shapes), stats.t.ppf(0.975, df) ** 2 * shares.sum())


def test_rows_find_their_centroids_whatever_the_order_and_the_empty_cells():
    data = reference_data("unbalanced").query("not (a == 'a2' and b == 'b1')").iloc[::-1]
    shapes = score_shapes(mv.manova("y1 + y2 ~ b * a", data).canonical("a:b"), BOTH, 0.95, True)
    assert list(shapes.centroids.index[shapes.group]) == list(zip(data.b, data.a, strict=True))
    means = pd.DataFrame(shapes.scores).groupby(shapes.group).mean()
    assert list(shapes.regions) == list(means.index) == [0, *range(2, 9)]
    assert_allclose([each.centre for each in shapes.regions.values()], means)


def test_regions_ignore_origin_and_units_and_need_no_rows(data):
    fit = mv.manova("y1 + y2 ~ a", data)
    moved = mv.manova("I(y1 + 1e8) + I(y2 * 1e-8) ~ a", data)
    cells = data.groupby("a").agg(y1=("y1", "mean"), y2=("y2", "mean"), n=("y1", "size"))
    printed = mv.manova_from_stats(
        "y1 + y2 ~ a", cells.reset_index(), n="n", cov=fit.E / fit.df_resid
    )
    first, *others = (score_shapes(f.canonical(), BOTH, 0.95, True) for f in (fit, moved, printed))
    assert len(others[1].scores) == 0
    for other in others:
        for k in range(3):
            assert_allclose(other.regions[k].outline(), first.regions[k].outline(), atol=1e-6)
