"""The wild bootstrap and max-t, against brute force, statsmodels and simulation."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv


def groups(sizes=(8, 12, 16, 24), sd=(3, 2, 1.5, 1), p=3, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(sum(sizes), p)) * np.repeat(sd, sizes)[:, None]
    data = pd.DataFrame(values).add_prefix("y")
    return data.assign(g=np.repeat(list("abcd")[: len(sizes)], sizes))


def test_one_response_gives_the_wald_statistic_of_statsmodels():
    data = groups().assign(x=np.random.default_rng(1).normal(size=60), w=np.linspace(1, 3, 60))
    theirs = smf.wls("y0 ~ g + x", data, weights=data["w"]).fit(cov_type="HC2")
    theirs = theirs.wald_test_terms(scalar=True)
    ours = mv.manova("y0 ~ g + x", data, weights="w").bootstrap_test(n_resamples=9)
    assert_allclose(ours["value"], theirs.table.loc[["g", "x"], "statistic"].astype(float), 1e-8)


def test_few_rows_try_every_pattern_of_signs():
    data = groups((4, 5), (3, 1))
    y = data["y0"].to_numpy()

    def welch(values):
        return stats.ttest_ind(values[..., :4], values[..., 4:], axis=-1, equal_var=False)[0] ** 2

    flipped = np.array(list(product([1, -1], repeat=9))) * (y - y.mean())
    row = mv.manova("y0 ~ g", data).bootstrap_test().loc["g"]
    assert_allclose(row, [welch(y), np.mean(welch(flipped) >= welch(y) * (1 - 1e-9)), 256])


def test_blocks_of_two_give_the_paired_sign_flip_test():
    data = groups((8, 8), (3, 1)).assign(block=list("ABCDEFGH") * 2)
    gaps = data["y0"].to_numpy()[:8] - data["y0"].to_numpy()[8:]
    exact = stats.permutation_test((gaps,), np.mean, permutation_type="samples").pvalue
    assert_allclose(mv.manova("y0 ~ block + g", data).bootstrap_test("g")["p_value"], exact)


def test_units_order_and_origin_of_the_responses_do_not_matter():
    data = groups()
    moved = data.assign(y0=1e6 * data["y0"] + 1e9, y1=-1e-6 * data["y1"])
    before = mv.manova("y0 + y1 + y2 ~ g", data).bootstrap_test(n_resamples=199, rng=1)
    after = mv.manova("y2 + y0 + y1 ~ g", moved).bootstrap_test(n_resamples=199, rng=1)
    assert_allclose(after, before, 1e-7)


@pytest.mark.parametrize(("right", "options"), [("g + Error(u)", {}), ("g / u", {"random": "u"})])
def test_a_term_tested_on_units_flips_whole_units(right, options):
    data = groups((12, 12, 12), (3, 1, 1)).assign(u=[f"u{i // 3:02}" for i in range(36)])
    table = mv.manova(f"y0 + y1 ~ {right}", data, **options).bootstrap_test("g")
    means = data.groupby(["g", "u"], as_index=False).mean()
    assert_allclose(table, mv.manova("y0 + y1 ~ g", means).bootstrap_test())
    assert any("whole units" in note for note in table.notes)


def test_repeated_measures_are_tests_of_each_subjects_sum_and_difference():
    data = groups().assign(y1=lambda d: d["y1"] + 0.5)
    table = mv.manova("y0 + y1 ~ g", data, ss_type=3).repeated({"t": [1, 2]}).bootstrap_test(rng=0)
    for term, left in (("g", "I(y0 + y1)"), ("g:t", "I(y0 - y1)")):
        assert_allclose(table.loc[[term]], mv.manova(f"{left} ~ g", data).bootstrap_test(rng=0))
    gaps = (data["y0"] - data["y1"]).groupby(data["g"])
    assert_allclose(table.loc["t", "value"], gaps.mean().sum() ** 2 / (gaps.sem() ** 2).sum())


def test_the_level_holds_where_pillais_does_not():
    fits = [mv.manova(". ~ g", groups(seed=seed)) for seed in range(250)]
    p_values = [fit.bootstrap_test(n_resamples=39, rng=i)["p_value"] for i, fit in enumerate(fits)]
    assert 0.015 < np.mean(np.array(p_values) <= 0.05) < 0.095
    assert np.mean([fit.tests("pillai")["p_value"] < 0.05 for fit in fits]) > 0.15


def test_a_difference_against_the_grain_of_correlated_responses_is_found():
    data = groups(sd=(1, 1, 1, 1))
    data[["y0", "y1", "y2"]] += 10 * np.random.default_rng(5).normal(size=(60, 1))
    data["y0"] += 3 * (data["g"] == "d")
    assert mv.manova(". ~ g", data).bootstrap_test(n_resamples=199, rng=0)["p_value"].item() < 0.01


def test_notes_name_what_limits_the_test():
    def notes(data):
        return " ".join(mv.manova(". ~ g", data).bootstrap_test(n_resamples=9).notes)

    assert not any(word in notes(groups()) for word in ("skew", "decorrelated", "spread"))
    assert "not decorrelated" in notes(groups(p=100))
    assert "skewed" in notes(groups().assign(y0=lambda d: d.y0**2, y1=lambda d: d.y1**2))
    assert "fits exactly" in notes(groups((1, 9, 9), (1, 1, 1)))
    assert "'y1' has no error variance" in notes(groups().assign(y1=2.0))


def test_max_t_is_westfall_and_youngs_step_down():
    data = groups((3, 4), (1, 1), p=4, seed=3)
    data.loc[:2, ["y1", "y3"]] += [6, 2]
    y = data.drop(columns="g").to_numpy()[np.array(list(permutations(range(7))))]
    f = stats.f_oneway(y[:, :3], y[:, 3:], axis=1)[0]
    order, expected = np.argsort(-f[0]), np.zeros(4)
    for step, j in enumerate(order):
        own = np.mean(f[:, order[step:]].max(axis=1) >= f[0, j] * (1 - 1e-9))
        expected[j] = max(own, expected.max())
    table = mv.manova(". ~ g", data).univariate(adjust="max-t")
    assert_allclose(table["p_adjusted"], np.maximum(expected, table["p_value"]))


def test_max_t_charges_nothing_for_a_copy_and_falls_back_where_nothing_is_exchanged():
    data = groups(sd=(1, 1, 1, 1))
    alone = mv.manova("y0 ~ g", data).univariate("max-t", n_resamples=199, rng=0)
    both = mv.manova("y0 + I(2 * y0) ~ g", data).univariate("max-t", n_resamples=199, rng=0)
    assert_allclose(both["p_adjusted"], alone["p_adjusted"].item())
    fit = mv.manova("y0 + y1 ~ 1", data)
    assert_allclose(fit.univariate("max-t"), fit.univariate("holm"))
    assert "Holm's" in fit.univariate("max-t").notes[-1]


def test_the_summary_of_wide_data_leads_with_calls_that_run():
    data = groups(p=200)
    data["y150"] += 9 * (data["g"] == "d")
    fit = mv.manova(". ~ g", data)
    summary = fit.summary()
    lines = summary.as_text().splitlines()
    assert len(lines) < 50
    assert summary.tables[-1].index[0] == ("g", "y150")
    calls = [word.strip(",") for word in " ".join(lines[:10]).split() if word.startswith("fit.")]
    assert len(calls) == 4
    for call in calls:
        assert eval(call, {"fit": fit}) is not None
    with pytest.raises(mv.MultiaovError, match="shrink='ridge'"):
        fit.canonical()


def in_blocks(blocks, size, p, seed=0):
    values = np.random.default_rng(seed).normal(size=(blocks * size, p))
    block, treatment = np.divmod(np.arange(blocks * size), size)
    return {"Y": values, "block": pd.Categorical(block), "g": pd.Categorical(treatment)}


def test_many_responses_flip_whole_blocks_and_so_give_the_exact_test():
    data = in_blocks(7, 3, 30)
    y = data["Y"].reshape(7, 3, 30)
    y = y - y.mean(axis=1, keepdims=True)
    values = [
        mv.manova("Y ~ block + g", data | {"Y": (y * signs[:, None, None]).reshape(21, 30)})
        .bootstrap_test("g", n_resamples=1)["value"]
        .item()
        for signs in np.array(list(product([1, -1], repeat=7)))[:64]
    ]
    row = mv.manova("Y ~ block + g", data).bootstrap_test("g").loc["g"]
    assert_allclose(row, [values[0], np.mean(np.array(values) >= values[0]), 64])


def test_a_third_row_leaves_the_other_pairs_flipping_together():
    data = {name: values[:-1] for name, values in in_blocks(13, 2, 2).items()}
    data["block"][-1] = 0
    assert mv.manova("Y ~ block + g", data).bootstrap_test("g")["n_resamples"].item() == 2**11


def test_a_few_small_blocks_of_many_responses_offer_a_test_that_runs():
    fit = mv.manova("Y ~ block + g", in_blocks(4, 3, 30))
    (note,) = [each for each in fit.bootstrap_test("g").notes if "small blocks" in each]
    assert eval("fit." + note.partition("use ")[2][:-1], {"fit": fit})["p_value"].notna()["g"]


def test_wide_rows_are_permuted_within_their_blocks():
    fit = mv.manova("Y ~ block + g", in_blocks(8, 2, 100))
    own, given = (
        fit.permutation_test("g", statistic="sum-log-f", strata=each) for each in (None, "block")
    )
    assert_allclose(own, given)
    assert own["n_resamples"].item() == 2**8


def test_a_few_blocks_do_not_hide_a_large_effect_in_wide_rows():
    data = in_blocks(3, 3, 12)
    data["Y"][::3] += 4
    found = mv.manova("Y ~ block + g", data).permutation_test("g", statistic="sum-log-f", rng=1)
    assert found["p_value"].item() < 0.04  # Within the blocks, one arrangement in nine is alike.


def test_large_blocks_among_pairs_are_not_flipped_whole():
    data = in_blocks(55, 2, 2)
    data["block"] = pd.Categorical(np.repeat(range(7), [2] * 5 + [50] * 2))
    found = mv.manova("Y ~ block + g", data).bootstrap_test("g", n_resamples=199)
    assert found["n_resamples"].item() == 199


def test_skewness_is_noted_for_the_pairs_too():
    data = groups((8, 16, 40), (1, 1, 1))
    counts = data.assign(y0=np.random.default_rng(0).poisson(0.3, 64), y1=np.exp(data["y1"]))
    for table, is_skewed in ((data, False), (counts, True)):
        fit = mv.manova("y0 + y1 ~ g", table)
        for found in (fit.pairwise(equal_cov=False), fit.bootstrap_test(n_resamples=9)):
            assert ("look skewed" in " ".join(found.notes)) == is_skewed


def test_the_wide_summary_offers_a_statistic_that_takes_a_constant_response():
    data = in_blocks(4, 3, 30)
    data["Y"][:, 0] = 0
    fit = mv.manova("Y ~ g", data)
    assert "statistic='euclidean'" in str(fit.summary())
    assert fit.permutation_test(statistic="euclidean", n_resamples=9)["p_value"].notna().all()
