"""Discriminating ability, and the test of a proposed discriminant."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from tests.canonical.fits import YS, beet, moved, nested, unbalanced
from tests.support import reference_data

WEIGHTS = {"y1": 1, "y3": -2}


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ("stand", 0.801880),
        ("yield", 0.829283),
        ("weight", 0.701194),
        ({"stand": 1, "yield": 113}, 2370240.536 / (2370240.536 + 479499.968)),
        (pd.Series({"yield": 690.8, "stand": -1}), 0.828083),
        ([1, 0, 7817.465], 0.82257405),
    ],
)
def test_steel_and_federers_abilities(weights, expected):
    found = beet("stand + yield + weight").ability("treatment", weights)
    assert found == pytest.approx(expected, abs=1e-6)


def test_two_groups_give_fishers_f():
    data = reference_data("unbalanced")
    side = (data["c"] == "c1").to_numpy(float)
    x = np.column_stack([np.ones(90), data[YS]])
    best = np.corrcoef(side, x @ np.linalg.lstsq(x, side, rcond=None)[0])[0, 1] ** 2
    proposed = np.corrcoef(side, data["y1"] - 2 * data["y3"])[0, 1] ** 2
    table = unbalanced("c").discriminant_test(WEIGHTS)
    assert list(table.index) == ["overall"]
    assert_allclose(table.iloc[0, 1:4], [(best - proposed) / (1 - best) * 86 / 2, 2, 86], rtol=1e-9)


def test_overall_is_the_mancova_on_the_combination_and_the_product_of_its_factors():
    table = unbalanced("a + b", weights="w")["a"].discriminant_test(WEIGHTS)
    mancova = unbalanced("a + b + I(y1 - 2 * y3)", "y1 + y2", weights="w").tests("wilks")
    assert_allclose(table.loc["overall"], mancova.loc["a"].iloc[:5], rtol=1e-9)
    assert table["wilks"].iloc[1:].prod() == pytest.approx(table.loc["overall", "wilks"])


def test_the_fitted_axis_has_the_right_direction():
    fit = beet()
    axes = fit.canonical("treatment")
    table = fit.discriminant_test("treatment", axes.coefficients["can1"])
    assert_allclose(table["wilks"], [0.87040433, 1, 0.87040433], rtol=1e-7)


def test_p_values_are_uniform_when_the_proposal_is_right():
    rng, mixing = np.random.default_rng(0), np.array([[1, 2, 0], [0, 1, 1], [1, 0, 3.0]])
    signal = np.outer([2, 1, -1], [1, 0, 0])
    found = []
    for _ in range(200):
        between = (signal + rng.normal(size=(3, 3))) @ mixing
        within = rng.normal(size=(5, 3)) @ mixing
        pair = mv.Hypothesis(between.T @ between, within.T @ within, 3, 5)
        found.append(pair.discriminant_test(np.linalg.inv(mixing)[:, 0]).to_numpy()[:, -1])
    assert all(stats.kstest(column, "uniform").pvalue > 0.01 for column in np.transpose(found))


def test_a_nested_term_uses_its_own_error():
    data, means = nested()
    fit, expected = unbalanced("site + Error(station)", data=data), unbalanced("site", data=means)
    assert fit.ability("site", WEIGHTS) == pytest.approx(expected["site"].ability(WEIGHTS))
    assert_allclose(*(each.discriminant_test("site", WEIGHTS) for each in (fit, expected)))


def test_units_and_the_kind_of_log_ratio_change_nothing():
    after = unbalanced(data=moved(reference_data("unbalanced")))
    expected = unbalanced().discriminant_test("a", WEIGHTS)
    assert_allclose(after.discriminant_test("a", [1e8, 0, -2e-8]), expected, rtol=1e-6)
    assert_allclose(
        unbalanced("a", "clr(y1, y2, y3)").discriminant_test("a", [1, 0, -1]),
        unbalanced("a", "alr(y1, y2, y3)").discriminant_test("a", [1, 0]),
    )


def test_a_combination_that_separates_nothing_has_no_direction():
    table = mv.Hypothesis(np.diag([0.0, 5, 3]), np.eye(3), 2, 10).discriminant_test("y1")
    assert_allclose(table["wilks"], [1 / 24, np.nan, np.nan])
    assert "separates nothing" in table.notes[-1]


@pytest.mark.parametrize(
    ("left", "weights", "message"),
    [
        ("y1 + y2", {"y3": 1}, "no response 'y3'"),
        ("y1 + y2", [1, 2, 3], "one for each of 'y1', 'y2'"),
        ("y1 + y2", [0, 0], "not all zero"),
        ("y1 + y2", {"y1": "one"}, "finite numbers"),
        ("y1 + y2", None, "finite numbers"),
        ("clr(y1, y2, y3)", [1, 1, 1], "no error variance"),
        ("y1", "y1", "one response"),
    ],
)
def test_bad_requests(left, weights, message):
    with pytest.raises(mv.MultiaovError, match=message):
        unbalanced("a", left).discriminant_test("a", weights)
