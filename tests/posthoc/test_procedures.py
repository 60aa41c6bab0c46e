"""The procedures and their letters, against their textbook definitions."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from multiaov.distributions.exact import roy_tail
from multiaov.posthoc.comparisons import METHODS
from multiaov.posthoc.letters import compact_letters
from multiaov.posthoc.procedures import Differences, decide
from tests.support import reference_data


def trial(means, n=4, seed=0, exact=False):
    """Simulate groups; if `exact`, with just these means and a pooled variance of 1."""
    sizes = np.broadcast_to(n, len(means))
    group = np.repeat(np.arange(len(means)), sizes)
    noise = pd.DataFrame(np.random.default_rng(seed).normal(size=(len(group), 2)))
    if exact:
        noise -= noise.groupby(group).transform("mean")
        noise /= np.sqrt((noise**2).sum() / (len(group) - len(means)))
    names = [f"g{at:03}" for at in group]
    return pd.DataFrame({"g": names, "y": np.asarray(means)[group] + noise[0], "z": noise[1]})


def letter_sets(letters):
    spaced = any(" " in each or each[-1:].isdigit() for each in letters)
    return [set(each.split() if spaced else each) for each in letters]


@pytest.mark.parametrize("method", [name for name in METHODS if name != "dunnett"])
def test_groups_share_a_letter_exactly_when_they_do_not_differ(method):
    data = trial(np.linspace(0, 6, 9), [3, 25, 4, 3, 30, 3, 12, 4, 20], seed=3)
    result = mv.manova("y + z ~ g", data).posthoc("g", "y", method=method)
    held = dict(zip(result.groups["level"], letter_sets(result.groups["letters"]), strict=True))
    table = result.table
    assert 0 < table["reject"].sum() < len(table)
    for row in table.itertuples():
        assert bool(held[row.group1] & held[row.group2]) != row.reject
    if table["lower"].notna().all():
        assert table["reject"].equals((table["lower"] > 0) | (table["upper"] < 0))


@pytest.mark.parametrize(("k", "density"), [(1, 1), (6, 0), (6, 1), (9, 0.5), (70, 0.3), (70, 0.9)])
def test_letters_show_any_pattern(k, density):
    rng = np.random.default_rng(k)
    alike = np.triu(rng.random((k, k)) < density, 1)
    held = letter_sets(compact_letters(alike | alike.T, rng.permutation(k)))
    assert all(held)
    assert all(bool(held[i] & held[j]) == alike[i, j] for i, j in combinations(range(k), 2))


def test_equal_precision_gives_the_underlined_runs():
    means = np.array([9, 8, 7.5, 6.2, 3])
    alike = np.abs(means - means[:, None]) < 1.6
    assert compact_letters(alike, np.arange(5)) == ["a", "a", "ab", "b", "c"]


def test_letters_past_52_are_numbered_and_spaced():
    chain = np.abs(np.arange(56) - np.arange(56)[:, None]) < 2
    assert compact_letters(chain, np.arange(56))[51:54] == ["Y Z", "Z a1", "a1 b1"]


@pytest.mark.parametrize("method", ["snk", "duncan"])
def test_range_tests_follow_their_definition(method):
    means = np.array([0, 2.3, 0.9, 3.4, 1.1])
    table = mv.manova("y ~ g", trial(means, exact=True)).posthoc(method=method).table
    ranked = np.sort(means)

    def own(i, j):
        below = stats.studentized_range.cdf((ranked[j] - ranked[i]) * 2, j - i + 1, 15)
        return 1 - below ** (1 / (j - i) if method == "duncan" else 1)

    p = {ends: own(*ends) for ends in combinations(range(5), 2)}
    spans = [sorted(np.searchsorted(ranked, ends)) for ends in combinations(means, 2)]
    expected = [max(p[a, b] for a, b in p if a <= i and j <= b) for i, j in spans]
    assert_allclose(table["p_adjusted"], expected, atol=1e-9)


@pytest.mark.parametrize("method", ["snk", "duncan"])
def test_no_pair_inside_a_non_significant_span_is_significant(method):
    # The inner pair passes its own range, 1.60, but the outer misses even Duncan's, 1.67.
    fit = mv.manova("y ~ g", trial([0, 1.62, 1.64], exact=True))
    result = fit.posthoc(method=method)
    assert result.critical["range"].iloc[0] < 1.62
    assert not result.table["reject"].any()
    assert list(result.groups["letters"]) == ["a"] * 3


def test_duncans_ranges_for_many_means_are_finite_and_never_fall():
    data = trial(np.linspace(0, 5, 34), [3] * 6 + [1] * 28)
    result = mv.manova("y ~ g", data).duncan()
    values = result.critical["value"].to_numpy()
    assert np.isfinite(values).all()
    assert (np.diff(values) >= 0).all()
    assert_allclose(values[[0, 1, -1]], [3.081, 3.225, 3.499], atol=1e-3)  # Harter's, on 12 df.
    assert result.table["p_adjusted"].between(0, 1).all()


def test_a_very_distant_group_gets_its_true_small_p():
    p = mv.manova("y ~ g", trial([0, 0.5, 60], 20, exact=True)).tukey().table["p_adjusted"][1]
    alone = 2 * stats.t.sf(60 / np.sqrt(0.1), 57)
    assert 0 < alone < p <= 3 * alone < 1e-80


@pytest.mark.parametrize("method", ["tukey", "scheffe", "duncan"])
def test_a_difference_on_almost_no_df_is_not_tested(method):
    ends, df = np.triu_indices(3, 1), np.array([0.006, 9, 9])
    differences = Differences(3, *ends, np.array([1.0, 3, 2]), np.ones(3), df)
    assert np.isnan(decide(method, differences, 0.05).p_adjusted).tolist() == [True, False, False]


def test_scott_knott_follows_its_definition():
    means = np.array([5.1, 0, 0.3, 2.6, 5, 2.4])
    result = mv.manova("y ~ g", trial(means, exact=True)).posthoc(method="scott-knott")
    assert list(result.groups["letters"]) == list("accbab")

    def best_split(values):
        k, total = len(values), np.sum((values - values.mean()) ** 2)
        within = min(c * values[:c].var() + (k - c) * values[c:].var() for c in range(1, k))
        ratio = (total - within) / ((total + 18 / 4) / (k + 18))
        return stats.chi2.sf(np.pi / (2 * (np.pi - 2)) * ratio, k / (np.pi - 2))

    p, ranked = result.table["p_adjusted"], np.sort(means)
    expected = [best_split(ranked), best_split(ranked[:4]), best_split(ranked[4:])]
    assert_allclose(p[[0, 6, 3]], expected, rtol=1e-9)
    assert not any("equal precision" in note for note in result.notes)


def test_scott_knott_says_when_precision_is_unequal():
    result = mv.manova("y ~ g", trial([0, 1, 4], [3, 5, 9])).posthoc(method="scott-knott")
    assert any("equal precision" in note for note in result.notes)


def test_games_howell_with_two_groups_is_welchs_test():
    data = trial([0, 1], [5, 14]).assign(y=lambda d: d["y"] * (1 + 3 * (d["g"] == "g000")))
    result = mv.manova("y + z ~ g", data).posthoc(
        "g", ["y", {"y": 1, "z": 2}], method="games-howell"
    )
    for row, values in zip(result.table.itertuples(), (data.y, data.y + 2 * data.z), strict=True):
        welch = stats.ttest_ind(values[:5], values[5:], equal_var=False)
        assert_allclose([row.p_adjusted, row.df_error], [welch.pvalue, welch.df], rtol=1e-9)


def test_games_howell_cannot_test_a_group_of_one():
    result = mv.manova("y ~ g", trial([0, 1, 2], [1, 5, 5])).posthoc(method="games-howell")
    assert result.table["p_adjusted"].isna().tolist() == [True, True, False]
    assert any("one row" in note for note in result.notes)


def test_games_howell_averages_the_cells_of_a_weighted_factorial():
    data = reference_data("groups_factorial")
    row = mv.manova("y1 ~ b*a", data, weights="w").posthoc("a", method="games-howell").table.iloc[0]
    fits = [
        mv.manova("y1 ~ 1", cell, weights="w").coef_table().assign(df=len(cell) - 1)
        for _, cell in data[data["a"] < "a3"].groupby(["a", "b"])
    ]
    shares, df = (pd.concat(fits)["se"] / 2) ** 2, pd.concat(fits)["df"]
    assert_allclose(row["se"] ** 2, shares.sum())
    assert_allclose(row["df_error"], shares.sum() ** 2 / (shares**2 / df).sum())


def test_dunnetts_intervals_agree_with_its_tests():
    fit = mv.manova("y ~ g", trial([0, 1, 2, 3], [9, 3, 5, 4]))
    p = fit.posthoc(method="dunnett", control="g001").table["p_adjusted"][2]
    at_that_level = fit.posthoc(method="dunnett", control="g001", alpha=p)
    assert_allclose(at_that_level.table["lower"][2], 0, atol=1e-8)
    assert list(at_that_level.table["group1"]) == ["g000", "g002", "g003"]


def test_roy_with_two_groups_is_hotellings_test_on_the_fitted_axis():
    fit = mv.manova("y + z ~ g", trial([0, 1], 8))
    found = fit.posthoc("g", "can1", method="roy").table["p_adjusted"][0]
    assert_allclose(found, fit.pairwise()["p_value"][0], rtol=1e-7)


def test_roy_bose_intervals_just_touch_zero_at_the_level_of_roys_test():
    # With the middle mean halfway, the outer pair is the contrast that attains the largest root.
    data = trial([0, 1, 2], 6, exact=True)
    fit = mv.manova("y + z ~ g", data)
    alpha = float(roy_tail(fit["g"].roots["can1"], 2, 2, 15))
    row = fit.posthoc("g", "can1", method="roy", alpha=alpha).table.iloc[1]
    assert_allclose(
        [min(abs(row["lower"]), abs(row["upper"])), row["p_adjusted"]], [0, alpha], atol=1e-7
    )


def test_only_roy_holds_its_level_on_a_fitted_axis():
    rng, groups = np.random.default_rng(5), np.repeat(list("abcde"), 6)
    found = {"roy": 0, "tukey": 0}
    for _ in range(40):
        fit = mv.manova("y ~ g", {"y": rng.normal(size=(30, 5)), "g": groups})
        for method in found:
            found[method] += fit.posthoc("g", "can1", method=method).table["reject"].any()
    assert found["roy"] <= 4
    assert found["tukey"] >= 8
