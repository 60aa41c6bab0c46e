"""Random terms and strata on unbalanced rows: right, or warned of."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from tests import unbalanced
from tests.unbalanced import crossed, with_responses

SEEDS = [*range(15), 35]


def fitted(formula, data, **options):
    """Give a fit and its warnings, which must all be among its notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mv.MultiaovWarning)
        fit = mv.manova(formula, data, **options)
    messages = [str(each.message) for each in caught]
    assert set(messages) <= set(fit.notes) & set(fit.univariate().notes)
    return fit, messages


def lines_of(fit, factor):
    table = fit.univariate().xs("y1", level="response")
    return table[[name.split(" [")[0] == factor for name in table.index]]


@pytest.mark.parametrize("ss_type", [1, 2, 3])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_large_shift_shows_or_is_warned_of_and_no_df_go_unnoted(seed, ss_type):
    trial = unbalanced.trial(seed)
    for factor in trial.factors:
        levels = trial.data[factor].unique()
        data = trial.data.copy()
        data.loc[data[factor] == levels[seed % len(levels)], "y1"] += 200
        for right, options in trial.same + trial.others:
            fit, warned = fitted(f"y1 ~ {right}", data, ss_type=ss_type, **options)
            lines = lines_of(fit, factor)
            assert lines["p_value"].min() < 0.05 or any(repr(factor) in w for w in warned), right
            if lines["df"].max() < len(levels) - 1:
                assert any(repr(factor) in note for note in fit.notes), right


@pytest.mark.parametrize("seed", SEEDS)
def test_means_and_their_errors_do_not_depend_on_the_spelling(seed):
    trial = unbalanced.trial(seed)
    fits = [
        fitted(f"y1 + y2 ~ {right}", trial.data, ss_type=1 + (seed + at) % 3, **options)[0]
        for at, (right, options) in enumerate(trial.same)
    ]
    for factor in trial.factors:
        first, *others = (fit.estimates(factor) for fit in fits)
        for other, spelling in zip(others, trial.same[1:], strict=True):
            assert_allclose(other, first, rtol=1e-7, err_msg=str(spelling))


@pytest.fixture
def plots():
    data = with_responses(crossed(B=6, V=3, N=4), np.random.default_rng(0), "B", "BV")
    return data.assign(trt=data["V"] + data["N"])


@pytest.mark.parametrize("ss_type", [1, 2, 3])
@pytest.mark.parametrize("right", ["V * N", "N * V"])
def test_a_lost_cell_does_not_cost_a_whole_plot_term_its_df(plots, right, ss_type):
    data = plots.query("N != 'N3' and not (V == 'V2' and N == 'N2')")
    data = data.assign(y1=data["y1"] + 100 * (data["V"] == "V2"))
    fit = mv.manova(f"y1 ~ {right} + Error(B/V)", data, ss_type=ss_type)
    row = fit.univariate().loc["V", "y1"]
    assert row["df"] == 2
    assert row["p_value"] < 1e-9
    assert not any(name.startswith("N [") for name in fit.terms)


def test_the_rescued_line_is_the_test_that_random_terms_give(plots):
    data = plots.query("not (V == 'V2' and N == 'N2')")
    strata = mv.manova("y1 + y2 ~ V * N + Error(B/V)", data)
    terms = mv.manova("y1 + y2 ~ V * N + B + B:V", data, random="B")
    assert_allclose(strata["V"].tests(), terms["V"].tests(), rtol=1e-9)


def test_joined_treatments_have_the_means_of_the_factorial(plots):
    joined = mv.manova("y1 + y2 ~ trt + Error(B/V)", plots)
    factorial = mv.manova("y1 + y2 ~ V * N + Error(B/V)", plots)
    assert_allclose(joined.estimates("trt"), factorial.estimates("V:N"), rtol=1e-9)
    columns = ["difference", "se", "df_error", "p_adjusted"]
    assert_allclose(
        joined.tukey("trt").table[columns], factorial.tukey("V:N").table[columns], rtol=1e-8
    )
    assert any("'trt' has df in several strata" in note for note in joined.notes)


def test_a_fixed_term_that_random_terms_partly_absorb_is_warned_of(plots):
    with pytest.warns(mv.MultiaovWarning, match="'trt' is tested on only 9 of its 11 df.*reml"):
        mv.manova("y1 ~ trt + B + B:V", plots[1:], random="B")
    planned = mv.manova("y1 ~ trt + B + B:V", plots, random="B")
    assert any("only 9 of its 11 df" in note for note in planned.tests().notes)


def unequal_cores(cores, rng, p=1):
    rows = [(f"s{s}", f"s{s}t{t}") for s in range(4) for t, n in enumerate(cores) for _ in range(n)]
    data = pd.DataFrame(rows, columns=["site", "station"])
    station = data.groupby("station").ngroup().to_numpy()
    y = 30 * rng.standard_normal((station.max() + 1, p))[station]
    return {**data, "y": y + rng.standard_normal(y.shape)}


@pytest.mark.parametrize(
    ("right", "options"),
    [("site + Error(station)", {}), ("site + station", {"error": {"site": "station"}})],
)
def test_an_error_with_another_expectation_is_warned_of_with_its_true_level(right, options):
    data = unequal_cores([12, 2, 2, 2], np.random.default_rng(1), p=1000)
    fit, (message,) = fitted(f"y ~ {right}", data, **options)
    rejected = (fit.univariate().loc["site", "p_value"] < 0.05).mean()
    claimed = float(message.split("about ")[1].split("%")[0]) / 100
    assert rejected > 0.2
    assert abs(claimed - rejected) < 0.05
    assert "reml(" in message


@pytest.mark.parametrize("cores", [[3, 3, 3, 3], [3, 3, 3, 2], [4, 3, 4, 3]])
def test_mild_imbalance_is_quiet(cores):
    data = unequal_cores(cores, np.random.default_rng(1))
    assert fitted("y ~ site + Error(station)", data)[1] == []


def test_a_lost_plot_or_two_is_quiet(plots):
    assert fitted("y1 + y2 ~ V * N + Error(B/V)", plots.drop([5, 40]))[1] == []


@pytest.mark.parametrize("ss_type", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:The error of 'id' takes the random slopes")
def test_groups_with_random_slopes_are_compared_on_the_subjects_means(ss_type):
    data = crossed(sex=2, person=7, visit=4)
    data = data.assign(id=data["sex"] + data["person"], age=8 + 2.5 * (np.arange(56) % 4))[4:]
    data = with_responses(data, np.random.default_rng(2), ["id"])
    fit = mv.manova("y1 ~ sex * age + id + id:age", data, random="id", ss_type=ss_type)
    means = data.groupby(["sex", "id"], as_index=False)["y1"].mean()
    columns = ["difference", "se", "df_error"]
    expected = mv.manova("y1 ~ sex", means).tukey().table[columns]
    assert_allclose(fit.tukey("sex").table[columns], expected, rtol=1e-8)


def test_a_pair_with_no_test_is_not_said_to_be_alike(plots):
    fit = mv.manova("y1 ~ V * N", plots.query("not (V == 'V2' and N == 'N2')"))
    result = fit.tukey("V")
    assert result.table["reject"].isna().tolist() == [False, True, True]
    assert len(result.table[result.table["reject"]]) <= 1
    assert "False" not in str(result).split("Differences")[1].split("V2", 1)[1].split("\n")[0]
    rows = json.loads(result.summary().as_json())["tables"][1]
    assert "null" in json.dumps(rows)
    assert fit.tukey("V", by="N").table["reject"].isna().sum() == 2


def test_tukey_on_occasions_says_that_it_is_liberal_under_sphericity():
    wide = {"y": np.random.default_rng(0).standard_normal((6, 6))}
    result = mv.manova("y ~ 1", wide).repeated("time").posthoc(method="tukey")
    assert any("even when sphericity holds" in note for note in result.notes)


@pytest.mark.parametrize("right", ["{} + (1 | id)", "{} + Error(id)"])
@pytest.mark.parametrize("term", ["x", "arm"])
def test_a_term_that_barely_varies_within_units_is_warned_of(right, term):
    rng = np.random.default_rng(0)
    data = with_responses(crossed(id=30, visit=4), rng, ["id"])
    data = data.assign(x=rng.normal(size=30).repeat(4), arm=np.repeat(["a", "b"], 60))
    formula = f"y1 ~ {right.format(term)}"
    assert fitted(formula, data)[1] == []
    data.loc[0, ["x", "arm"]] = data.loc[0, "x"] + 0.01, "b"
    assert f"{term!r} varies mostly between" in fitted(formula, data)[1][-1]


def test_the_advice_for_an_error_chosen_by_hand_runs_as_printed():
    formula, data = "y ~ site/station", unequal_cores([12, 2, 2, 2], np.random.default_rng(1))
    (message,) = fitted(formula, data, error={"site": "site:station"})[1]
    fit = eval("mv." + message.split(" with ")[-1].rstrip("."))
    assert_allclose(fit.tests(), mv.reml("y ~ site + (1 | station)", data).tests())
    assert formula == fit.formula


def test_permanova_has_none_of_these_warnings():
    data = unequal_cores([12, 2, 2, 2], np.random.default_rng(1), p=2)
    options = {"random": "station", "metric": "euclidean", "n_resamples": 9, "rng": 0}
    assert "reml" not in " ".join(mv.permanova("y ~ site + station", data, **options).notes)
