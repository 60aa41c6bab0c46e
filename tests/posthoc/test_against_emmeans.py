"""Frozen answers from R, on an unbalanced factorial with a covariate and on a split plot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from tests.support import assert_products_close, r_answers, reference_data

R = r_answers("groups")["factorial"]
DATA = reference_data("groups_factorial")
OATS = reference_data("groups_oats")
PAIR_COLUMNS = ["difference", "se", "df_error", "lower", "upper", "p_adjusted"]
PLANNED = [{"a1": 1, "a2": -0.5, "a3": -0.5}, {"a4": 1, "a5": -1}]


@pytest.fixture(scope="module")
def weighted():
    return mv.manova("y1 + y2 ~ a*b + x", DATA, weights="w")


@pytest.fixture(scope="module")
def fit():
    return mv.manova("y1 + y2 + y3 ~ a*b + x", DATA)


def assert_pairs_match(table, expected, rtol=1e-9):
    """R's own studentized range is good to about 1e-8, and its quantile to four digits."""
    found, expected = table[PAIR_COLUMNS].to_numpy(float), np.array(expected)
    assert_allclose(found[:, :3], expected[:, :3], rtol=rtol)
    assert_allclose(found[:, 4] - found[:, 0], expected[:, 4] - expected[:, 0], rtol=1e-4)
    assert_allclose(found[:, 0] - found[:, 3], found[:, 4] - found[:, 0])
    assert_allclose(found[:, 5], expected[:, 5], rtol=10 * rtol, atol=1e-7)


def assert_same_hypothesis(found, expected):
    assert_products_close(found.H, expected["H"])
    assert_products_close(found.E, expected["E"])
    assert found.df == expected["df"]


def test_means_and_estimates(weighted):
    assert_allclose(weighted.estimates("a").loc["y1"], R["means"], rtol=1e-9)
    assert_allclose(weighted.estimates("a:b").loc["y1"], R["cells"], rtol=1e-9)
    assert_allclose(weighted.means("a")["y1"], np.array(R["means"])[:, 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("left", "key"),
    [
        ("log(y3)", "log"),
        ("np.log2(y3)", "log"),
        ("log10(y3)", "log10"),
        ("sqrt(y3)", "sqrt"),
        ("log(y3 + 1)", "shifted"),
        ("log1p(y3)", "shifted"),
    ],
)
def test_back_transformed_means(left, key):
    fit = mv.manova(f"{left} + y1 ~ a + log(x)", DATA)
    table = fit.estimates("a", back_transform=True)
    assert_allclose(table.loc[left], R[key], rtol=1e-9)
    assert table.loc["y1"].equals(fit.estimates("a").loc["y1"])
    assert "'y1': left on the scale of the fit" in table.notes[-1]


@pytest.mark.parametrize("method", ["tukey", "lsd", "bonferroni", "scheffe"])
def test_single_step_methods(weighted, method):
    assert_pairs_match(weighted.posthoc("a", "y1", method=method).table, R["pairs"][method])


def test_holm_has_p_values_and_no_intervals(weighted):
    table = weighted.posthoc("a", "y1", method="holm").table
    assert_allclose(table["p_adjusted"], np.array(R["pairs"]["holm"])[:, 5], rtol=1e-9)
    assert table[["lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("term", ["a", "a:b", None])
def test_tukey_within_another_factor(weighted, term):
    table = weighted.tukey(term, "y1", by="b").table
    assert_pairs_match(table, R["by"])
    assert list(table["b"]) == ["b1"] * 10 + ["b2"] * 10


def test_tukey_hsd():
    table, expected = mv.manova("y1 ~ a", DATA).tukey().table, np.array(R["hsd"])
    assert_allclose(-table[["difference", "upper", "lower"]], expected[:, :3], atol=1e-5)
    assert_allclose(table["p_adjusted"], expected[:, 3], atol=1e-8)


@pytest.mark.parametrize(
    ("right", "key", "atol"), [("a", "plain", 3e-6), ("a + b + x", "adjusted", 3e-5)]
)
def test_dunnett_matches_multcomp(right, key, atol):
    table = mv.manova(f"y1 ~ {right}", DATA).posthoc("a", method="dunnett", control="a1").table
    assert_allclose(table["p_adjusted"], R["dunnett"][key], rtol=0, atol=atol)
    assert list(table["group2"]) == ["a1"] * 4


def test_games_howell_matches_rstatix():
    table = mv.manova("y1 ~ a", DATA).posthoc(method="games-howell").table
    assert_allclose(-table[["difference", "upper", "lower"]], R["howell"], atol=1e-5)


def test_pairwise_hotelling(fit):
    found = fit.pairwise("a")[["T2", "F", "df_num", "df_den", "p_adjusted"]]
    assert_allclose(found, R["hotelling"], rtol=1e-8)


@pytest.mark.parametrize("statistic", ["pillai", "wilks"])
def test_simple_effects(fit, statistic):
    table = fit.simple_effects("a", "b", statistic)
    for level, each in zip(["b1", "b2"], R["simple"], strict=True):
        expected = mv.Hypothesis(each["H"], each["E"], each["df"], 59).tests(statistic)
        assert_allclose(table.loc[level], expected.iloc[0], rtol=1e-8)


@pytest.mark.parametrize(
    "weights",
    [
        PLANNED,
        "a1 - (a2 + a3)/2, a4 = a5",
        ["2*a1 - a2 - a3", {"a4": 1, "a5": -1}, "a5 - a4"],
        {"first": PLANNED[0], "second": "a4 - a5"},
        np.array([[1, -0.5, -0.5, 0, 0], [0, 0, 0, 1, -1]]),
    ],
)
def test_contrasts(fit, weights):
    assert_same_hypothesis(fit.contrast("a", weights), R["planned"])


def test_contrast_estimates(weighted):
    found = weighted.contrast("a", PLANNED).estimates().loc["y1"]
    assert_allclose(found, R["planned_estimates"], rtol=1e-9)


def test_trends_follow_the_spacing_of_the_doses():
    fit = mv.manova("y1 + y2 ~ factor(dose)*b + x", DATA, weights="w", ss_type=3)
    trends = fit.contrast("dose", "poly")
    assert trends.names == ["linear", "quadratic", "cubic", "quartic"]
    assert_allclose(trends.estimates().loc["y1"], R["trends"], rtol=1e-9)
    assert_products_close(trends.H, fit.H["dose"])


def test_general_hypothesis():
    fit = mv.manova("y1 + y2 + y3 ~ a + b + x", DATA)
    L, M = [[0, 1, -1, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 2]], [[1, 0], [-1, 1], [0, -2]]
    C = [[0.5, 0], [1, -1]]
    assert_same_hypothesis(fit.hypothesis(L, M, C), R["general"])
    as_text = fit.hypothesis("a[T.a2] = a[T.a3], a[T.a4] + 2*x", "y1 - y2, y2 - 2*y3", C)
    assert_same_hypothesis(as_text, R["general"])


@pytest.mark.parametrize(
    ("small", "large", "key"),
    [("a", "a*b + x", "added"), ("I(dose) + x", "a + poly(x, 2)", "lack_of_fit")],
)
def test_compare(small, large, key):
    fits = [mv.manova(f"y1 + y2 + y3 ~ {right}", DATA) for right in (small, large)]
    found = mv.compare(*fits).tests().loc["pillai", ["value", "F", "p_value"]]
    assert_allclose(found, R[key], rtol=1e-8)


SPLIT_PLOTS = {
    "Error": ("V*N + Error(B/V)", {}),
    "random": ("B + V*N + B:V", {"random": "B"}),
    "error": ("B + V*N + B:V", {"error": {"V": "B:V", "B": "B:V"}}),
}


@pytest.fixture(scope="module", params=SPLIT_PLOTS)
def oats(request):
    right, options = SPLIT_PLOTS[request.param]
    return request.param, mv.manova(f"Y + Z ~ {right}", OATS, **options)


@pytest.mark.parametrize(("referee", "rtol"), [("aov", 1e-9), ("lmer", 1e-5)])
def test_split_plot_comparisons_take_the_right_errors(oats, referee, rtol):
    (_, fit), expected = oats, r_answers("groups")[referee]
    assert_pairs_match(fit.tukey("V", "Y").table, expected["V_pairs"], rtol)
    assert_pairs_match(fit.tukey("N", "Y").table, expected["N_pairs"], rtol)
    assert_pairs_match(fit.tukey("N", "Y", by="V").table, expected["N_by_V"], rtol)
    assert_pairs_match(fit.tukey("V:N", "Y").table[:11], expected["cell_pairs"], rtol)
    spanning = fit.tukey("V", "Y", by="N")
    assert_pairs_match(spanning.table, expected["V_by_N"], rtol)
    assert any("Satterthwaite" in note for note in spanning.notes)


@pytest.mark.parametrize(("referee", "rtol"), [("aov", 1e-9), ("lmer", 1e-5)])
def test_split_plot_means_combine_every_random_term(oats, referee, rtol):
    (how, fit), expected = oats, r_answers("groups")[referee]
    nitrogen = fit.estimates("N").loc["Y"]
    if how == "error":  # Blocks are no one's error, so they are fixed.
        assert_allclose(nitrogen["se"], np.sqrt((601.33056 + 3 * 177.08333) / 72), rtol=1e-6)
        return
    assert nitrogen["se"].round(2).tolist() == [7.17] * 4
    assert_allclose(nitrogen, expected["N"], rtol=rtol)
    assert_allclose(fit.estimates("V").loc["Y"], expected["V"], rtol=rtol)
    assert_allclose(fit.estimates("V:N").loc["Y"], expected["cells"], rtol=rtol)


def test_split_plot_contrasts_take_the_right_errors(oats):
    (_, fit), expected = oats, r_answers("groups")["aov"]
    pair = {"Golden.rain": 1, "Marvellous": -1}
    alone, within = fit.contrast("V", pair), fit.contrast("V", pair, by="N")
    assert_products_close(alone.E, fit["V"].E)
    assert_allclose(alone.estimates().iloc[0, :3], expected["V_pairs"][0][:3])
    assert_allclose(within.estimates().iloc[0, :3], expected["V_by_N"][0][:3])
    assert_allclose(fit.pairwise("V").loc[0, "p_value"], alone.tests()["p_value"].iloc[0])
    assert_allclose(fit.pairwise("V", by="N").loc[0, "F"], within[0].tests()["F"].iloc[0])


def test_split_plot_simple_effects_pool_the_errors():
    fit = mv.manova("Y ~ V*N + Error(B/V)", OATS)
    whole, sub = 601.33056 / 4, 3 * 177.08333 / 4
    means = OATS[OATS["N"] == "0.0cwt"].groupby("V")["Y"].mean()
    df = (whole + sub) ** 2 / (whole**2 / 10 + sub**2 / 45)
    found = fit.simple_effects("V", "N").loc["0.0cwt", ["F", "df_num", "df_den"]]
    assert_allclose(found, [6 * means.var() / (whole + sub), 2, df], rtol=1e-6)
    assert fit.simple_effects("N", "V")["df_den"].tolist() == [45] * 3
