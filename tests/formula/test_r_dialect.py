"""R's functions, conditions and spellings give R's answers, or say what to write."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov import MultiaovError, MultiaovWarning
from tests.support import assert_same_tests, r_answers

R = r_answers("formulas")


@pytest.fixture
def d(data):
    number = np.arange(1, 91)
    data["year"] = 2018 + number % 3
    data["season"] = data["year"].astype(str)
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(number % 4, "D")
    return data.assign(label=data["season"].astype("category"), flag=data["c"] == "c1")


def advice(call):
    """Give what an error says to write."""
    with pytest.raises(MultiaovError) as caught:
        call()
    return re.search(r"[Ww]rite (.*?)\.(?:\s|$)", str(caught.value))[1]


@pytest.mark.parametrize("term", R["fits"])
def test_coefficients_and_predictions_are_rs(d, term):
    fit, expected = mv.manova(f"cbind(y1, y2) ~ {term}", d), R["fits"][term]
    fit = pickle.loads(pickle.dumps(fit))
    assert_allclose(fit.coef, expected["coef"], rtol=1e-8)
    if expected["predicted"]:
        new = d.iloc[[2, 0, 7]].assign(x=[1.0, 5, 9])
        assert_allclose(fit.predict(new), expected["predicted"], rtol=1e-8)


@pytest.mark.parametrize("condition", R["rows"])
def test_conditions_across_types_keep_rs_rows(d, condition):
    mixed = d["season"].astype(object).mask(d.index < 40, d["year"])
    mixed = d["season"] if "ordered" in condition else mixed
    for table in (d, d.assign(day=d["day"].dt.date, year=d["year"].astype(float), season=mixed)):
        fit = mv.manova("y1 ~ 1", table, subset=condition)
        assert fit.residuals.index.tolist() == R["rows"][condition]


def test_a_missing_value_leaves_a_comparison_across_types_undecided(d):
    gappy = d.assign(season=d["season"].mask(d.index < 9), year=d["year"].mask(d.index < 9))
    for condition in ("season != 2019", "year != '2019'", "season > 2018", "year < '2020'"):
        assert mv.manova("y1 ~ 1", gappy, subset=condition).nobs == 54


def test_a_level_held_as_both_number_and_text_is_pointed_out(d):
    d["season"] = d["season"].astype(object).mask(d.index < 40, d["year"])
    with pytest.warns(MultiaovWarning, match="both as a number and as text"):
        mv.manova("y1 ~ season", d)
    with pytest.raises(MultiaovError, match="both a number and text"):
        mv.manova("y1 ~ 1", d, subset="ordered(season) > 2018")


def test_dates_are_found_among_their_spellings(d):
    fit = mv.manova("y1 ~ 1", d, subset="day %in% c('2020-01-01', '2020-01-03')")
    assert fit.residuals.index.tolist() == list(range(1, 90, 2))


@pytest.mark.parametrize(
    "term",
    ["ifelse(scale(x) > 0, z, w)", "rank(rowMeans(cbind(x, scale(z))))", "paste(factor(b), c)",
     "I(factor(year) %in% c(2018) | x > 6)", "as.character(factor(b))", "interaction(C(b), c)",
     "I(np.sign(x.values - 5) == '1')"],
)  # fmt: skip
def test_nested_functions_keep_each_value_on_its_row(d, term):
    shuffled = d.sample(frac=1, random_state=0)
    assert_same_tests(mv.manova(f"y1 ~ {term}", shuffled), mv.manova(f"y1 ~ {term}", d))


def test_text_is_not_ranked_alphabetically_against_a_number(d):
    d["depth"] = ["9", "10", "11"] * 30
    with pytest.raises(MultiaovError, match="alphabetically"):
        mv.manova("y1 ~ 1", d, subset="depth > 9")
    assert mv.manova("y1 ~ 1", d, subset="as.numeric(depth) > 9").nobs == 60


@pytest.mark.parametrize("term", ["interaction(b, c)", "interaction(c, factor(year), a)"])
def test_an_interaction_orders_its_levels_alike_in_chunks(d, term):
    d = d.sort_values(["b", "c"], ascending=False)
    whole, chunked = (mv.manova(f"y1 ~ {term}", t) for t in (d, [d[:9], d[9:40], d[40:]]))
    pd.testing.assert_frame_equal(chunked.coef, whole.coef)


@pytest.mark.parametrize("term", ["poly(x, z, degree=2)", "poly(cbind(x, z), 2)", "ns(x, 3)"])
def test_bases_that_chunks_cannot_give_are_refused(d, term):
    with pytest.raises(MultiaovError, match="chunks"):
        mv.manova(f"y1 ~ {term}", [d[:40], d[40:]])


def test_an_offset_is_subtracted_from_every_response_and_says_so(d):
    Y = d[["y1", "y2"]]  # noqa: F841
    expected = mv.manova("I(y1 - x) + I(y2 - x) ~ a", d)
    for left in ("y1 + y2", "Y", "."):
        fit = mv.manova(f"{left} ~ a + offset(x)", d[["y1", "y2", "a", "x"]])
        assert_same_tests(fit, expected)
        assert_allclose(fit.predict(d), expected.fitted)
        assert "R adds it back" in " ".join(fit.notes)
    assert fit.responses == ["y1 - offset(x)", "y2 - offset(x)"]
    assert_same_tests(mv.manova("y1 + y2 ~ a + offset(x)", [d[:40], d[40:]]), expected)
    with pytest.raises(MultiaovError, match="no responses"):
        mv.cancor("y1 ~ y2", d, partial="offset(x)")


def test_a_wrong_number_of_levels_in_a_contrast_is_refused(d):
    with pytest.raises(MultiaovError, match="number of levels, which is 3"):
        _ = mv.manova("y1 ~ C(a, contr.treatment(2))", d).coef


def test_a_reference_that_r_reads_as_a_position_warns(d):
    d["dose"] = d["year"] - 2018
    with pytest.warns(MultiaovWarning, match="position, and take 1"):
        fit = mv.manova("y1 ~ relevel(factor(dose), ref = 2)", d)
    assert fit.coef.index[1].endswith("[T.0]")
    assert not mv.manova("y1 ~ relevel(factor(dose), ref = '2')", d).notes
    assert not mv.manova("y1 ~ relevel(factor(dose + 1), ref = 2)", d).notes


def test_groups_that_depend_on_the_rows_left_out_warn(d):
    for term in ("cut(x, 3)", "I(x > median(x))"):
        with pytest.warns(MultiaovWarning, match="other groups"):
            mv.manova(f"y1 ~ {term}", d, subset="x < 5.5")
    d.loc[(d["x"] - 5).abs().idxmin(), "y1"] = np.nan
    assert not any("other groups" in note for note in mv.manova("y1 ~ cut(x, 3)", d).notes)


@pytest.mark.parametrize("term", ["I(x > 4)", "cut(x, c(0, 4, 9))"])
def test_means_over_a_factor_made_from_numbers_warn_that_emmeans_differs(d, term):
    fit = mv.manova(f"y1 ~ a * {term}", d)
    with pytest.warns(MultiaovWarning, match="emmeans") as caught:
        table = fit.estimates("a")
    assert str(caught[0].message) in table.notes
    cells = d.groupby(["a", d["x"] > 4])["y1"].mean()
    assert_allclose(table["estimate"], cells.groupby("a").mean())
    assert_allclose(fit.means(f"a:{term}")["y1"], cells)
    as_column = mv.manova("y1 ~ a * high", d.assign(high=d["x"] > 4))
    assert_allclose(as_column.estimates("a"), table)


def test_columns_of_a_table_and_lists_of_names(d):
    cols, index, covariates = ["y1", "y2"], d.columns[6:8], ("x",)  # noqa: F841
    Y, odd = d[cols], {"dry mass": d["y2"]}  # noqa: F841
    expected = mv.manova("y1 + y2 ~ a + x", d)
    for text in (
        "cbind(d$y1, d$y2) ~ d$a + d$x",
        "exp(log(d$y1)) + odd$`dry mass` ~ factor(d$a) + x",
        "as.matrix(Y) ~ a + x",
        "cols ~ a + x",
        "cbind(index) ~ a + covariates",
    ):
        assert_same_tests(mv.manova(text, d), expected)
    assert mv.manova("cols ~ a", d).responses == cols
    assert mv.lda("a ~ cols", d).variables == cols
    assert mv.cancor("cols ~ x + z", d).left.variables == cols
    cols.append("y33")
    with pytest.raises(MultiaovError, match="lists 'y33'.*Did you mean 'y3'"):
        mv.manova("cols ~ a", d)
    with pytest.raises(MultiaovError, match="column alone: y1"):
        mv.manova("cbind(nowhere$y1, y2) ~ a", d)


@pytest.mark.parametrize(
    "left",
    ["as.matrix(d[, 7:9])", "d[,7:9]", "as.matrix(d[7:9])", "M[, 1:3]", "other[, 1:3]", "y1:y3",
     "cbind(y1:y3)", "y1-y3", "y1--y3"],
)  # fmt: skip
def test_rs_indexing_and_ranges_get_advice_that_runs(d, left):
    M = d[["y1", "y2", "y3"]].to_numpy()
    other = pd.DataFrame(M, columns=list("pqr"))
    written = advice(lambda: (M, other) and mv.manova(f"{left} ~ a", d))
    assert_same_tests(mv.manova(f"{written} ~ a", d), mv.manova("y1 + y2 + y3 ~ a", d))


def test_factors_among_the_variables_enter_as_indicators(d):
    model = mv.lda("a ~ y1 + b + C(c, contr.sum) + cut(x, c(0, 5, 9))", d)
    assert model.variables[:3] == ["y1", "b[T.b2]", "b[T.b3]"]
    assert_allclose(model.predict_proba(), R["lda"], rtol=1e-9)
    assert "indicator columns" in model.summary().as_text()
    loaded = pickle.loads(pickle.dumps(model))
    assert_allclose(loaded.predict_proba(d.iloc[[5]]), R["lda"][5:6], rtol=1e-9)
    with pytest.raises(MultiaovError, match="'b9' in 'b'"):
        model.predict(d.assign(b="b9"))
    assert_allclose(mv.qda("a ~ y1 + y2 + b", d).predict_proba(), R["qda"], rtol=1e-9)
    correlation = mv.cancor("y1 + y2 + y3 ~ x + a + b", d)
    assert_allclose(correlation.correlations, R["cancor"], rtol=1e-9)
    assert "indicator columns" in correlation.notes[0]


def test_stepwise_chooses_among_indicators(d):
    by_hand = d.assign(b2=1.0 * (d["b"] == "b2"), b3=1.0 * (d["b"] == "b3"))
    for options, theirs in (({}, {}), ({"include": "b"}, {"include": ["b2", "b3"]})):
        options |= {"p_enter": 1, "max_variables": 2}
        chosen = mv.stepwise("a ~ y1 + b", d, **options).model
        expected = mv.stepwise("a ~ y1 + b2 + b3", by_hand, **options | theirs).model
        assert_allclose(chosen.predict_proba(d[:3]), expected.predict_proba(by_hand[:3]))


def test_misread_numbers_and_labels_of_rows_are_not_taken_for_factors(d):
    d["commas"] = d["x"].round(0).astype(str).str.replace(".", ",")
    with pytest.raises(MultiaovError, match="decimal commas"):
        mv.lda("a ~ y1 + commas", d)
    with pytest.raises(MultiaovError, match="90 levels in 90 rows"):
        mv.lda("a ~ y1 + name", d.assign(name=[f"n{i}" for i in range(90)]))


@pytest.mark.parametrize(
    "inside", ["y1 + 3/8", "3/8 + y1", "y1 + k", "y1 + 1 - 5/8", "I(y1 - -k)", "y1 + sqrt(k^2)"]
)
@pytest.mark.parametrize("function", ["sqrt", "log"])
def test_back_transformation_removes_a_constant_however_it_is_written(d, function, inside):
    k = 0.375
    table = mv.manova(f"{function}({inside}) ~ a", d).estimates("a", back_transform=True)
    means = getattr(np, function)(d["y1"] + k).groupby(d["a"]).mean()
    assert_allclose(table["estimate"], (means**2 if function == "sqrt" else np.exp(means)) - k)


def test_back_transformation_says_what_it_leaves_in(d):
    table = mv.manova("log(y1 + w) + log(20 - y2) ~ a", d).estimates("a", back_transform=True)
    means = np.exp(np.log(20 - d["y2"]).groupby(d["a"]).mean())
    assert_allclose(table.loc["log(20 - y2)", "estimate"], means)
    assert any("'log(y1 + w)', 'log(20 - y2)': only the outer" in note for note in table.notes)
