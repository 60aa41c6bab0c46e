"""Log-ratios in formulas."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov import MultiaovError

PARTS = "y1, y2, y3, z"


def test_all_three_give_the_tests_of_ratios_written_out(data):
    expected = mv.manova("log(y1/z) + log(y2/z) + log(y3/z) + x ~ a * b", data).tests()
    for left in (f"alr({PARTS})", f"alr({PARTS}, ref='y2')", f"clr({PARTS})", f"ilr({PARTS})"):
        assert_allclose(mv.manova(f"{left} + x ~ a * b", data).tests(), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("left", "labels"),
    [
        ("alr(y1, y2, y3)", ["log(y1/y3)", "log(y2/y3)"]),
        ("alr(y1, y2, y3, ref=y1)", ["log(y2/y1)", "log(y3/y1)"]),
        ("alr(y1, y2 + y3, z)", ["log(y1/z)", "log((y2 + y3)/z)"]),
        ("alr(y1, z, ref=y2+y3)", ["log(y1/(y2 + y3))", "log(z/(y2 + y3))"]),
        ("clr(I(y1+y2), pmax(y3, z), z + 1)", ["clr(y1 + y2)", "clr(pmax(y3, z))", "clr(z)"]),
        ("alr(y1, 100 - y1)", ["log(y1/(100 - y1))"]),
        ("alr(100 - y1, ref=y1)", ["log((100 - y1)/y1)"]),
        ("alr(y1, y2, ref=100 - y1)", ["log(y1/(100 - y1))", "log(y2/(100 - y1))"]),
        ("alr(sqrt(y1), I(y2), 2*z)", ["log(sqrt(y1)/z)", "log(y2/z)"]),
        ("alr(y1 + 1, y2 + 1, ref='y1')", ["log(y2/y1)"]),
        ("alr(pmax(y1, 0.1), y2/1000, 1/z)", ["log(y1/(1 / z))", "log(y2/(1 / z))"]),
        (
            "log(cbind(y1 + 1, y2 + y3))",
            ["log(cbind(y1 + 1, y2 + y3))[y1]", "log(cbind(y1 + 1, y2 + y3))[0]"],
        ),
        ("alr(cbind(y1, 100 - y2))", ["log(y1/(100 - y2))"]),
        ("I(cbind(y1, y1^2))", ["I(cbind(y1, y1^2))[y1]", "I(cbind(y1, y1^2))[y1 ** 2]"]),
        ("clr(y1, y2, y3)", ["clr(y1)", "clr(y2)", "clr(y3)"]),
        (f"ilr({PARTS})", ["ilr(y1/y2..z)", "ilr(y2/y3,z)", "ilr(y3/z)"]),
    ],
)
def test_labels_name_the_parts(data, left, labels):
    assert mv.manova(f"{left} ~ a", data).responses == labels


def test_ilr_keeps_the_distances_of_clr(data):
    traces = [np.trace(mv.manova(f"{each}({PARTS}) ~ a", data).E) for each in ("clr", "ilr")]
    logs = np.log(data[["y1", "y2", "y3", "z"]])
    centred = logs.sub(logs.mean(axis=1), axis=0)
    within = centred - centred.groupby(data["a"]).transform("mean")
    assert_allclose(traces, np.sum(within.to_numpy() ** 2), rtol=1e-12)


def test_a_zero_part_is_refused_with_its_rows(data):
    data.loc[[4, 9], "y2"] = [0, -1]
    with pytest.raises(MultiaovError, match="'y2' is zero or negative in rows 4, 9. Replace"):
        mv.manova(f"ilr({PARTS}) ~ a", data)


@pytest.mark.parametrize(
    ("left", "written"),
    [
        ("clr(.)", "clr(y1, y2, y3, `z %`)"),
        ("ilr(. - y2)", "ilr(y1, y3, `z %`)"),
        ("ilr(.) - y2", "ilr(y1, y3, `z %`)"),
        ("alr(., ref=y2)", "alr(y1, y2, y3, `z %`, ref=y2)"),
        ("alr(., ref=y2 + y3)", "alr(y1, `z %`, y2 + y3)"),
        ("alr(., ref='y2')", "alr(y1, y2, y3, `z %`, ref=y2)"),
        ("cbind(y1, clr(., y2 + `z %`))", "y1 + clr(y3, y2 + `z %`)"),
        ("ilr(oxides, y1)", "ilr(y3, y2, y1)"),
    ],
)
def test_a_dot_or_a_list_gives_the_parts(data, left, written):
    oxides = ["y3", "y2"]
    data = data[["a", "y1", *oxides[::-1], "z"]].rename(columns={"z": "z %"})
    found, expected = mv.manova(f"{left} ~ a", data), mv.manova(f"{written} ~ a", data)
    assert found.responses == expected.responses
    assert_allclose(found.E, expected.E)
    assert mv.lda(f"a ~ {left}", data).variables == expected.responses


def test_a_dot_says_what_it_took(data):
    data = data[["a", "y1", "y2"]].assign(sample=np.arange(len(data)) + 1)
    with pytest.warns(mv.MultiaovWarning, match="took 'sample'"):
        fit = mv.manova("clr(.) ~ a", data)
    assert "'.' stands for 'y1', 'y2', 'sample'." in fit.notes


@pytest.mark.parametrize("left", ["clr(.)", "ilr(y1 + y3, y2, z)"])
def test_the_refusal_names_every_part_and_its_remedy_runs(data, left):
    data = data[["a", "y1", "y2", "y3", "z"]].astype({"z": object})
    data.loc[4, "y2"], data.loc[7, "z"] = 0, "<0.05"
    with pytest.raises(MultiaovError, match="'y2' is zero .* 4; 'z' holds .*'<0.05'") as refusal:
        mv.manova(f"{left} ~ a", data)
    names = {"mv": mv, "data": data}
    exec(re.search(r"data = .*?\]\)", str(refusal.value))[0], names)
    assert "2 values in 2 rows" in mv.manova(f"{left} ~ a", names["data"]).notes[0]


@pytest.mark.parametrize(
    ("fit", "formula"),
    [
        (mv.cancor, "alr(y1, y2, z) ~ alr(y3, w, z)"),
        (mv.cancor, "I(y1/z) + y2 ~ log(y3/z)"),
        (mv.cancor, "ilr(y1, y2 + z) ~ clr(y3, w, z)"),
        (mv.manova, "ilr(y1, y2, z) ~ log(y3/z)"),
    ],
)
def test_a_part_on_both_sides_is_warned_of(data, fit, formula):
    with pytest.warns(mv.MultiaovWarning, match="^'z' is used on both sides") as caught:
        result = fit(formula, data)
    assert str(caught[0].message) in result.tests().notes


@pytest.mark.parametrize("outer", ["scale({})", "center({})", "I(100 * {})", "I({} / log(10))"])
def test_log_ratios_and_polynomials_take_part_in_further_arithmetic(data, outer):
    # The tests do not change with the units or origin of a response, or of a covariate.
    expected = mv.manova(f"alr({PARTS}) ~ a + poly(x, 2)", data).tests()
    left, right = outer.format(f"ilr({PARTS})"), outer.format("poly(x, 2)")
    assert_allclose(mv.manova(f"{left} ~ a + {right}", data).tests(), expected, rtol=1e-9)


def test_a_multiple_of_log_ratios_has_that_multiple_of_their_values(data):
    fit = mv.manova("I(100 * alr(y1, y2, z)) ~ a", data)
    ratios = 100 * np.log(data[["y1", "y2"]].div(data["z"], axis=0))
    assert_allclose(fit.predict(data), ratios.groupby(data["a"], observed=True).transform("mean"))


def test_a_divisor_named_by_its_column_is_the_part_made_from_it(data):
    with pytest.warns(mv.MultiaovWarning, match=r"ref='sqrt\(y1\)' to confirm"):
        fit = mv.manova("alr(sqrt(y1), sqrt(y2), ref=y1) ~ 1", data)
    assert_allclose(fit.coef, np.log(data["y2"] / data["y1"]).mean() / 2)
    assert_allclose(mv.manova("alr(sqrt(y1), sqrt(y2), ref='sqrt(y1)') ~ 1", data).coef, fit.coef)


@pytest.mark.parametrize(
    "right",
    [
        "alr(y1, 100 - y2, 100 - y3, `z %`^2)",
        "ilr(y1 + 1, sqrt(y2), 100 - y3, 100 - `z %`)",
        "alr(100 - cbind(y1, y2, y3), `z %`)",
        "alr(y1 + 5, y2 + 5, y3 + 5, `z %` + 5)",
    ],
)
def test_the_formula_of_a_stepwise_choice_is_the_chosen_model(data, right):
    data = data.rename(columns={"z": "z %"})
    chosen = mv.stepwise(f"a ~ {right}", data, p_enter=0.99, max_variables=2).model
    assert_allclose(mv.lda(chosen.formula, data).predict_proba(data), chosen.predict_proba(data))


@pytest.mark.parametrize(
    "left", ["I(100 * {}(y1, y2, z))", "center({}(y1, y2, z))", "I({0}(y1, y2, z) - {0}(y3, w, z))"]
)
def test_arithmetic_that_keeps_clr_centred_keeps_its_tests(data, left):
    found, expected = (mv.manova(f"{left.format(kind)} ~ a * b", data) for kind in ("clr", "alr"))
    assert_allclose(found.tests(), expected.tests(), rtol=1e-9)
    assert_allclose(found.canonical("a").scores.abs(), expected.canonical("a").scores.abs())
    assert "Pillai" in str(found.summary())


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
@pytest.mark.parametrize("formula", ["ilr({}) ~ a", "{} ~ a", "y1 ~ {}"])
def test_a_dot_that_takes_the_weights_is_warned_of(data, fitter, formula):
    data = data[["a", "y1", "y2", "w"]]
    for weights in ("w", data["w"]):
        with pytest.warns(mv.MultiaovWarning, match="took 'w'.*weights. Write '. - w'") as caught:
            fit = fitter(formula.format("."), data, weights=weights)
        assert str(caught[0].message) in fit.notes
    fit = fitter(formula.format(". - w"), data, weights="w")
    assert "w" not in [*fit.responses, *fit.terms]
    fitter(formula.format("."), data, weights=1 / data["y2"])
