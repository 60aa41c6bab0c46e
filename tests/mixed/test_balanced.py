"""On a balanced, complete design away from the boundary, REML is the analysis of variance."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov.mixed.simulation import null_covariances
from tests.support import assert_products_close
from tests.unbalanced import crossed

STRATA = "v * n + Error(block/v)"


@cache
def plots():
    data, rng = crossed(block=12, v=3, n=3), np.random.default_rng(3)
    y = rng.standard_normal((108, 3)) + 2 * rng.standard_normal((36, 3)).repeat(3, axis=0)
    y += 6 * rng.standard_normal((12, 3)).repeat(9, axis=0) + np.arange(108)[:, None] % 3
    return data.join(pd.DataFrame(y @ rng.uniform(0, 1, (3, 3)) + y, columns=["y1", "y2", "y3"]))


@cache
def fits(right=STRATA):
    return tuple(fit(f"y1 + y2 + y3 ~ {right}", plots()) for fit in (mv.reml, mv.manova))


def test_components_are_those_of_the_mean_squares():
    fit, classical = fits()
    expected = mv.breeding.variance_components(classical)
    assert not fit.singular
    for term, matrix in fit.components.items():
        assert_products_close(matrix, expected[term], 1e-7)


@pytest.mark.parametrize("term", ["v", "n", "v:n"])
@pytest.mark.parametrize("right", [STRATA, "v * n"])
def test_the_effective_pair_is_h_and_e_and_the_f_is_of_their_trace(right, term):
    fit, classical = fits(right)
    assert_products_close(fit[term].H, classical[term].H, 1e-7)
    assert_products_close(fit[term].E, classical[term].E, 1e-7)
    assert_allclose(fit[term].tests(), classical[term].tests(), rtol=1e-5)
    # Both are multiples of the trace with its exact mean. They approximate its variance otherwise.
    (f, k, df, _), v = fit.tests().loc[term], classical[term].df_error
    trace = classical[term].roots.sum()
    assert_allclose(f * (df - 2) / df, trace * (v - 4) / k, rtol=1e-6)
    alone = classical.univariate().loc[term, ["F", "df", "df_error", "p_value"]]
    assert_allclose(fit.univariate().loc[term], alone, rtol=1e-5)
    assert_allclose(fit[term].univariate(), classical[term].univariate(), rtol=1e-5)
    assert any("approximate" in note for note in fit[term].tests().notes)


@pytest.mark.parametrize(
    "view",
    [
        lambda fit: fit.estimates("v:n"),
        lambda fit: fit.describe("v"),
        lambda fit: fit.tukey("v:n").table,
        lambda fit: fit.duncan("v", by="n").table,
        lambda fit: fit.posthoc("v", "can1", method="roy").table,
        lambda fit: fit.posthoc("v", "y1", method="dunnett", control="v0").table,
        lambda fit: fit.pairwise("v"),
        lambda fit: fit.pairwise("v", by="n"),
        lambda fit: fit.simple_effects("n", "v"),
        lambda fit: fit.simple_effects("v", "n"),
        lambda fit: fit.contrast("v", "v0 - v1, v0 - v2 = 1").tests(),
        lambda fit: fit.contrast("v:n", "v0:n0 - v1:n1").estimates(),
        lambda fit: fit.contrast("n", ["n0 - n1", "n0 - n2", "n1 - n2"]).each(),
        lambda fit: fit.hypothesis("v", M="y1 - y2, y3").tests(),
        lambda fit: fit.stepdown("v"),
        lambda fit: fit.drop_one("n"),
        lambda fit: fit.loadings("v"),
        lambda fit: fit.scores("n"),
        lambda fit: fit.canonical("v").centroids,
    ],
)
def test_every_follow_up_agrees(view):
    found, expected = (view(fit) for fit in fits())
    assert list(found.columns) == list(expected.columns)
    assert found.index.equals(expected.index)
    assert_allclose(found.select_dtypes("number"), expected.select_dtypes("number"), 1e-5, 1e-9)


@pytest.mark.parametrize(
    "view",
    [
        lambda fit: fit.coef,
        lambda fit: fit.vcov,
        lambda fit: fit.coef_table().iloc[:, :6],
        lambda fit: fit.residuals,
        lambda fit: fit.predict(plots()[::7]),
        lambda fit: fit.hypothesis("`n[T.n1]` = 1, Intercept").tests(),
        lambda fit: fit.diagnostics().distances,
        lambda fit: fit.diagnostics().levene,
        lambda fit: fit.diagnostics().box_m,
        lambda fit: fit.diagnostics().mardia,
        lambda fit: fit.repeated("time").trends(),
        lambda fit: fit.repeated("time").estimates(),
        lambda fit: fit.repeated("time").posthoc(by="v").table["p_adjusted"],
    ],
)
def test_with_no_random_term_it_is_least_squares(view):
    assert_allclose(*(view(fit) for fit in fits("v * n")), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", ["outliers", "box_m", "levene", "mardia", "collinearity"])
def test_both_kinds_of_fit_label_a_check_alike(name):
    first, second = (getattr(fit.diagnostics(center="mean"), name) for fit in fits("v * n"))
    assert first.attrs["title"] == second.attrs["title"]
    assert (first.index.names, list(first)) == (second.index.names, list(second))


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("v * n + (1 | block/v)", {}),
        ("v * n + (1 | block) + (1 | v:block)", {}),
        ("v * n + block + block:v", {"random": "block"}),
        ("v * n + block + (1 | block:v)", {"random": ["block"]}),
        ("v * n + Error(block/v/n)", {}),
    ],
)
def test_every_spelling_is_the_same_model(right, options):
    fit, expected = mv.reml(f"y1 + y2 + y3 ~ {right}", plots(), **options), fits()[0]
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-11)
    assert_allclose(fit.tests(), expected.tests(), rtol=1e-5)
    assert_products_close(fit.components["block:v"], expected.components["v:block"], 1e-6)


def test_the_parametric_bootstrap_finds_the_exact_law_of_the_trace():
    fit, classical = (f("y1 + y2 ~ v * n", plots()[:27]) for f in (mv.reml, mv.manova))
    table, exact = (
        fit.bootstrap_test(n_resamples=399, rng=0),
        classical.tests("hotelling", exact=True),
    )
    assert_allclose(
        table["value"], exact["value"] * classical.df_resid / exact["df_num"], rtol=1e-6
    )
    p = exact["p_exact"]
    assert ((table["p_value"] - p).abs() < 3 * np.sqrt(p * (1 - p) / 399) + 1 / 400).all()
    assert table.loc["v"].equals(fit.bootstrap_test("v", n_resamples=399, rng=0).loc["v"])


def test_the_parametric_bootstrap_draws_the_random_terms():
    fit, classical = (f(f"y1 ~ {STRATA}", plots()) for f in (mv.reml, mv.manova))
    p = classical.univariate().loc[("v", "y1"), "p_value"]
    found = fit.bootstrap_test("v", n_resamples=149, rng=0)["p_value"].item()
    assert abs(found - p) < 3 * np.sqrt(p * (1 - p) / 149) + 1 / 150


@pytest.mark.parametrize("term", ["v", "n"])
def test_the_bootstrap_draws_from_the_fit_without_the_term(term):
    data = plots().iloc[5:].copy()
    data.loc[data.index[::7], "y2"] = np.nan
    random = "(1 | block) + (1 | block:v)"
    whole = mv.reml(f"y1 + y2 ~ v + n + {random}", data)._model
    without = mv.reml(f"y1 + y2 ~ {'n' if term == 'v' else 'v'} + {random}", data)
    rows = whole.hypotheses[term].rows
    found = null_covariances(
        whole.point, whole.estimate, rows[:, : len(whole.point.fixed)], whole.solution.values(rows)
    )
    for matrix, expected in zip(found, without.components.values(), strict=True):
        # The search stops when the deviance has settled, well short of the last digits.
        assert_products_close(matrix * np.outer(whole.scale, whole.scale), expected, 1e-2)


@pytest.mark.parametrize(
    "ask",
    [lambda f: f["site"], lambda f: f.contrast("site", [1, -1, 0]), lambda f: f.overall()],
    ids=["term", "contrast", "overall"],
)
def test_every_hypothesis_knows_its_parts(ask):
    found, expected = (
        ask(fitter("alr(cu, pb, ni, mn) ~ site", mv.datasets.load("sediments"))).canonical()
        for fitter in (mv.reml, mv.manova)
    )
    assert_allclose(found.by_part(), expected.by_part(), rtol=1e-5)
