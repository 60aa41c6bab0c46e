"""Slopes, means at chosen covariates, and one-sided Dunnett, against emmeans and multcomp."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from multiaov.distributions.dunnett import dunnett_quantile, dunnett_tail
from tests.support import r_answers, reference_data

DATA, R = reference_data("questions"), r_answers("questions")
STRAIGHT, CURVED = "y1 ~ a * x + b * z", "y2 ~ a * poly(x, 2) + b * log(z)"
COMPARED = ["difference", "se", "df_error", "lower", "upper", "p_adjusted"]


@pytest.mark.parametrize(
    ("name", "ask"),
    [
        ("means_at", lambda: mv.manova(CURVED, DATA).estimates("a", at={"x": 3, "z": 4})),
        ("slopes", lambda: mv.manova(STRAIGHT, DATA).slopes("x")),
        ("tangents", lambda: mv.manova(CURVED, DATA).slopes("x", "a", at={"x": 3})),
        ("log_slopes", lambda: mv.manova(CURVED, DATA).slopes("log(z)", "b")),
        ("mixed_slopes", lambda: mv.reml("y1 ~ a * x + (1 | block)", DATA).slopes("x", "a")),
        ("mixed_at", lambda: mv.reml("y1 ~ a * x + (1 | block)", DATA).estimates("a", at={"x": 2})),
    ],
)
def test_estimates_match_emmeans(name, ask):
    assert_allclose(ask(), np.array(R[name])[:, :5], rtol=2e-5)


@pytest.mark.parametrize(
    ("name", "options"), [("pairs_at", {"at": {"x": 7}}), ("slope_pairs", {"slope": "x"})]
)
def test_comparisons_match_emmeans(name, options):
    table = mv.manova(STRAIGHT, DATA).tukey("a", **options).table
    assert_allclose(table[COMPARED], np.delete(R[name], 5, axis=1), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
@pytest.mark.parametrize(("origin", "unit"), [(1e7, 1), (0, 1e-9), (-DATA["x"].mean(), 1e8)])
def test_slopes_follow_the_covariates_units_and_ignore_origins(fitter, origin, unit):
    moved = DATA.assign(x=(DATA["x"] + origin) * unit, y1=DATA["y1"] + 1e6)
    before, after = (fitter("y1 ~ a * poly(x, 3)", d).slopes("x") for d in (DATA, moved))
    assert_allclose(after[["estimate", "se"]] * unit, before[["estimate", "se"]], rtol=1e-5)


def test_contrasts_of_all_the_slopes_are_the_interaction():
    fit = mv.manova("y1 + y2 ~ a * x", DATA)
    joint = fit.contrast("a", "a1 - a2, a1 - a3, a1 - a4", slope="x")
    assert_allclose(joint.tests(), fit["a:x"].tests(), rtol=1e-8)


def test_notes_say_where_and_the_fit_is_not_changed():
    fit = mv.manova(STRAIGHT, DATA)
    before, far = fit.means("a"), fit.means("a", at={"x": 30})
    assert far.notes[0] == "Estimated at x = 30."
    assert "extrapolation" in far.notes[1]
    assert len(fit.means("a", at={"x": DATA["x"].max()}).notes) == 1
    assert fit.means("a").equals(before)
    assert "the same slope" in fit.slopes("x", "b").notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"w": 1}}, "no covariate's column 'w'"),
        ({"at": {"b": "b1"}}, "is a factor"),
        ({"at": {"x": [1, 2]}}, "one finite number"),
        ({"at": 3}, "must be a dict"),
        ({"slope": "z"}, "the same slope on 'z'"),
        ({"slope": "x", "effective_error": True}, "not of slopes"),
        ({"alternative": "greater"}, "Only method='dunnett'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mv.MultiaovError, match=message):
        mv.manova(STRAIGHT, DATA).posthoc("a", **options)


@pytest.mark.parametrize("side", ["greater", "less"])
@pytest.mark.parametrize(("name", "right"), [("plain", "a"), ("adjusted", "a + block + x")])
def test_one_sided_dunnett_matches_multcomp(name, right, side):
    found = mv.manova(f"y1 ~ {right}", DATA).posthoc(
        "a", method="dunnett", control="a1", alternative=side
    )
    table, expected = found.table, R["dunnett"][name][side]
    assert_allclose(table["p_adjusted"], expected["p"], atol=5e-5)
    near, far, sign = ("lower", "upper", 1) if side == "greater" else ("upper", "lower", -1)
    margin = sign * (table["difference"] - table[near]) / table["se"]
    assert_allclose(margin, expected["critical"], atol=1e-3)
    assert (table[far] == sign * np.inf).all()
    assert "one-sided" in repr(found)
    json.loads(found.summary().as_json(), parse_constant=pytest.fail)


@pytest.mark.parametrize("df", [1, 4, 200])
def test_one_comparison_on_one_side_is_students_t(df):
    t = np.array([-6, -1, 0, 1e-3, 0.5, 3, 12])
    assert_allclose(dunnett_tail(t, np.eye(1), df, 1), stats.t.sf(t, df), rtol=1e-6)
    assert_allclose(dunnett_quantile(0.05, np.eye(1), df, 1), stats.t.isf(0.05, df), rtol=1e-7)


def test_a_broken_stick_has_a_slope_on_each_side_and_none_at_its_knot():
    iris, hinge = mv.datasets.load("iris"), "I(pmax(sepal_length - 6, 0))"
    for linear in ("", "sepal_length + "):
        fit = mv.manova(f"petal_width ~ {linear}{hinge}", iris)
        coefficients = fit.coef["petal_width"].to_numpy()
        left, right = coefficients[1:-1].sum(), coefficients[1:].sum()
        for x, expected in {5: left, 5.84: left, 5.9999: left, 6.0001: right, 7: right}.items():
            slope = fit.slopes("sepal_length", at={"sepal_length": x})["estimate"].item()
            assert slope == pytest.approx(expected, abs=1e-7)
        with pytest.raises(mv.MultiaovError, match="a corner or a jump at sepal_length = 6"):
            fit.slopes("sepal_length", at={"sepal_length": 6})


def test_a_vertex_is_no_corner():
    fit = mv.manova("petal_width ~ I((sepal_length - 6)^2)", mv.datasets.load("iris"))
    slope = fit.slopes("sepal_length", at={"sepal_length": 6})["estimate"].item()
    assert slope == pytest.approx(0, abs=1e-9)


def test_a_value_outside_a_transforms_domain_is_named():
    fit = mv.manova("petal_width ~ log(sepal_length)", mv.datasets.load("iris"))
    with pytest.raises(mv.MultiaovError, match="has no value at sepal_length = -1"):
        fit.slopes("sepal_length", at={"sepal_length": -1})


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
@pytest.mark.parametrize(
    ("written", "transform"),
    [
        ("log(x)", lambda x, z: np.log(x)),
        ("center(x)", lambda x, z: x - DATA["x"].mean()),
        ("scale(x)", lambda x, z: (x - DATA["x"].mean()) / DATA["x"].std()),
        ("I(x - 3)", lambda x, z: x - 3),
        ("I(1/x)", lambda x, z: 1 / x),
        ("I(x/z)", lambda x, z: x / z),
    ],
)
def test_a_slope_on_a_written_covariate_is_its_tangent(fitter, written, transform):
    u, at = transform(DATA["x"], DATA["z"]).to_numpy(), {"x": 3, "z": 4}
    here, expected, groups = transform(**at), [], pd.get_dummies(DATA["b"]).to_numpy(float)
    x = np.column_stack([groups * u[:, None] ** power for power in range(3)])
    coef, squares = np.linalg.lstsq(x, DATA["y1"], rcond=None)[:2]
    covariance = np.linalg.inv(x.T @ x) * squares / (len(x) - x.shape[1])
    for weights in np.kron([0, 1, 2 * here], np.eye(groups.shape[1])):
        expected.append([weights @ coef, np.sqrt(weights @ covariance @ weights)])
    fit = fitter(f"y1 ~ b * ({written} + I({written}^2))", DATA)
    at = {name: value for name, value in at.items() if name in written}
    found = fit.slopes(written, at=at)
    assert_allclose(found[["estimate", "se"]], expected, rtol=1e-5)
    assert "is a tangent" in " ".join(found.notes)
    difference = fit.posthoc("b", slope=written, at=at).table["difference"].iloc[0]
    assert abs(difference) == pytest.approx(abs(expected[0][0] - expected[1][0]), rel=1e-5)


def test_groups_differ_in_a_tangent_through_another_term_of_its_column():
    fit = mv.manova("y1 ~ center(x) + b * I(x^2)", DATA)
    found, expected = (fit.slopes(name, at={"x": 7}) for name in ("center(x)", "x"))
    assert len(found) == DATA["b"].nunique()
    assert_allclose(found, expected, rtol=1e-8)


def test_a_covariate_that_a_column_moves_alone_keeps_its_coefficient():
    fit = mv.manova("y1 ~ I(x/z) + x", DATA)
    assert fit.slopes("I(x/z)")["estimate"].item() == pytest.approx(fit.coef["y1"]["I(x/z)"])


@pytest.mark.parametrize(
    ("others", "written", "reason"),
    [
        ("x + z", "I(x*z)", "which column moves"),
        ("x", "I((x - 3)^2)", "does not change"),
        ("x", "I((x - 3)^3)", "does not change"),
        ("x", "pmax(x - 5, 0)", "does not change"),
    ],
)
def test_a_written_covariate_with_no_one_tangent_is_refused(others, written, reason):
    fit = mv.manova(f"y1 ~ {others} + {written}", DATA)
    with pytest.raises(mv.MultiaovError, match=f"no one slope.*{reason}.*column: 'x'"):
        fit.slopes(written, at={"x": 3})


def test_a_column_that_only_makes_a_factor_is_not_called_one():
    fit = mv.manova("y1 ~ a + I(x > 4)", DATA)
    with pytest.raises(mv.MultiaovError, match=r"only in the factor 'I\(x > 4\)'"):
        fit.means("a", at={"x": 5})
    assert len(fit.means("a:I(x > 4)")) == 2 * DATA["a"].nunique()
