"""Fits against the frozen answers of R's stats and car."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from tests.support import assert_products_close, r_answers, reference_data

ANSWERS = r_answers("fits")


def describe(case):
    return f"{case['right']}-{case.get('ss_type', '')}-{'weighted' * case['weighted']}"


def fit_as_r_did(case, **options):
    data = reference_data("unbalanced")
    if case.get("gap"):
        data = data.query("not (a == 'a1' and b == 'b2')")
    weights = "w" if case["weighted"] else None
    return data, mv.manova(f"cbind(y1, y2, y3) ~ {case['right']}", data, weights=weights, **options)


@pytest.mark.parametrize("case", ANSWERS["grid"], ids=describe)
def test_matrices_and_tests(case):
    _, fit = fit_as_r_did(case, ss_type=case["ss_type"])
    assert fit.terms == case["terms"]
    assert_products_close(fit.E, case["E"])
    for term, expected in case["H"].items():
        assert_products_close(fit.H[term], expected)
    for statistic, expected in case["tests"].items():
        assert_allclose(fit.tests(statistic).iloc[:, :5], expected, rtol=1e-8)


@pytest.mark.parametrize("case", ANSWERS["coefficients"], ids=describe)
def test_coefficients_and_predictions(case):
    data, fit = fit_as_r_did(case)
    assert_allclose(fit.coef, np.array(case["coef"], float), rtol=1e-9)
    assert_allclose(fit.vcov.loc["y1", "y1"], np.array(case["vcov"], float), rtol=1e-8, atol=1e-14)
    assert_allclose(fit.coef_table().loc["y1"].dropna(), case["table"], rtol=1e-8)
    assert_allclose(fit.fitted.head(6), case["fitted"], rtol=1e-11)
    assert_allclose(fit.predict(data.head(6)), case["fitted"], rtol=1e-11)
    assert_allclose(fit.fitted + fit.residuals, data[fit.responses], rtol=1e-13)


@pytest.mark.parametrize(("right", "expected"), ANSWERS["orders"].items())
def test_terms_are_named_and_ordered_as_in_r(right, expected):
    assert mv.manova(f"y1 ~ {right}", reference_data("unbalanced")).terms == expected
