"""Effect sizes against R's effectsize, and their intervals against the definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import multiaov as mv
from multiaov.inference.effect_sizes import share_at
from tests.canonical.fits import YS, nested, synthesised, unbalanced
from tests.support import r_answers, reference_data


@pytest.mark.parametrize("response", YS)
def test_against_effectsize(response):
    table = unbalanced().effect_sizes(alpha=0.1).xs(response, level="response")
    expected = np.array(r_answers("responses")["sizes"][response], float)
    assert list(table) == ["partial_eta_sq", "lower", "upper", "partial_omega_sq"]
    assert_allclose(table.iloc[:, [0, 3]], np.maximum(expected[:, [0, 3]], 0), rtol=1e-9)
    # R finds its limits by a simplex search, which gives five decimals and once fails outright.
    limits, found = expected[:, 1:3], ~np.isnan(expected[:, 1:3])
    assert found.sum() >= 7
    assert_allclose(table[["lower", "upper"]].to_numpy()[found], limits[found], atol=1e-5)


@pytest.mark.parametrize("probability", [0.025, 0.975])
@pytest.mark.parametrize(("df", "df_error"), [(1, 2), (3, 7.4), (40, 1000), (2, 1e6)])
def test_a_limit_puts_f_at_its_quantile(probability, df, df_error):
    f = np.array([50.0, 400.0])
    share = share_at(probability, f, np.full(2, df), np.full(2, df_error))
    noncentrality = df_error * share / (1 - share)
    assert_allclose(stats.ncf.cdf(f, df, df_error, noncentrality), probability, rtol=1e-7)


def test_a_huge_f_has_only_the_error_left_to_vary():
    f, df, df_error = np.array([1e7, 1e12]), np.full(2, 3.0), np.full(2, 20.0)
    share = share_at(0.975, f, df, df_error)
    assert_allclose(20 * share / (1 - share), 3 * f * special.chdtri(20, 0.975) / 20, rtol=1e-3)


def test_an_estimate_above_its_interval_is_explained():
    noise = {"g": np.tile(np.arange(50), 4).astype(str), "y": np.random.default_rng(0).random(200)}
    table = mv.manova("y ~ g", noise).effect_sizes()
    assert table["partial_eta_sq"].item() > table["upper"].item()
    assert "biased upward" in table.notes[-1]


def test_a_nested_term_is_measured_on_its_units():
    data, means = nested()
    table = unbalanced("site/station", data=data, random="station").effect_sizes()
    assert_allclose(table.loc["site"], unbalanced("site", data=means).effect_sizes(), rtol=1e-9)
    assert "levels sampled" in table.notes[-1]


def test_a_synthesised_error_gives_intervals_around_the_estimate():
    table = synthesised().effect_sizes().loc["a"]
    assert (table["lower"] < table["partial_eta_sq"]).all()
    assert (table["partial_eta_sq"] < table["upper"]).all()


def test_what_has_no_test_is_nan_and_no_effect_is_zero():
    data = reference_data("unbalanced").assign(flat=1.0, twin=lambda d: d["a"])
    data["level"] = data["y1"] - data.groupby("b")["y1"].transform("mean")
    table = mv.manova("level + flat ~ b + a + twin", data, ss_type=1).effect_sizes()
    assert table.loc["twin"].isna().all(axis=None)
    assert table.loc["a", "flat"].isna().all()
    assert_allclose(table.loc["b", "level"], 0, atol=1e-20)


@pytest.mark.parametrize("alpha", [0, 95, "0.05"])
def test_alpha_is_checked(alpha):
    with pytest.raises(mv.MultiaovError, match="alpha must lie between"):
        unbalanced().effect_sizes(alpha)
