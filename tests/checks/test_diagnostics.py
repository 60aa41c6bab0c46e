"""Diagnostics against R and their definitions, and what they say of planted faults."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from tests.support import r_answers, reference_data

DATA = reference_data("unbalanced")
LEFT = "y1 + y2 + y3"
TABLES = ("outliers", "box_m", "levene", "mardia", "collinearity")


def clean(n=300, p=3, seed=2):
    values = np.random.default_rng(seed).normal(size=(n, p))
    return (
        pd.DataFrame(values)
        .rename(columns=lambda j: f"y{j + 1}")
        .assign(g=np.resize(list("abc"), n))
    )


def checked(data, right="g", **options):
    return mv.manova(f"{LEFT} ~ {right}", data, **options).diagnostics()


@pytest.mark.parametrize("center", ["mean", "median"])
@pytest.mark.parametrize("right", ["a", "a*b", "a + x"])
def test_box_and_levene_match_rstatix_and_car(right, center):
    expected = r_answers("checks")["spreads"][right]
    found = mv.manova(f"{LEFT} ~ {right}", DATA).diagnostics(center=center)
    assert_allclose(found.box_m[["chi2", "df", "p_value"]].iloc[0], expected["box_m"], rtol=1e-9)
    assert_allclose(found.levene, list(expected[center].values()), rtol=1e-9)


def test_weighted_distances_and_vif_match_r():
    answers = r_answers("checks")
    assert_allclose(checked(DATA, "a + x", weights="w").distances, answers["distances"], 1e-9)
    table = checked(DATA, "a + x").collinearity
    assert_allclose(table["vif"], answers["vif"], rtol=1e-10)
    assert_allclose(table["tolerance"] * table["vif"], 1)


@pytest.mark.parametrize("p", [2, 12])
def test_mardia_matches_its_definition_by_either_route(p):
    fit = mv.manova(". ~ g", clean(60, p))
    r = fit.residuals.to_numpy()
    products = r @ np.linalg.solve(r.T @ r / 60, r.T)
    b1, b2 = np.mean(products**3), np.mean(np.diag(products) ** 2)
    z = (b2 - p * (p + 2)) / np.sqrt(8 * p * (p + 2) / 60)
    p_values = [stats.chi2.sf(10 * b1, p * (p + 1) * (p + 2) / 6), 2 * stats.norm.sf(abs(z))]
    table = fit.diagnostics().mardia
    assert_allclose(table[["value", "statistic"]], [[b1, 10 * b1], [b2, z]], rtol=1e-9)
    assert_allclose(table["p_value"], p_values, rtol=1e-9)


def test_sound_data_give_no_finding():
    found = checked(clean())
    assert found.findings == found.skipped == ()
    assert "Nothing looks wrong" in repr(found)
    assert "heavy tails" in found.box_m.notes[0]


def test_an_outlier_keeps_its_label_after_dropped_rows_with_a_repeated_index():
    data = clean().set_axis(np.repeat([f"tank {i}" for i in range(150)], 2))
    data.iloc[3, 0], data.iloc[41, 1] = np.nan, 9
    found = checked(data)
    assert found.outliers.index[0] == "tank 20"
    assert len(found.distances) == 299
    assert found.cutoff == pytest.approx(16.266, abs=1e-3)
    assert len(found.outliers) == (found.distances > found.cutoff).sum()
    assert "'tank 20'" in found.findings[0]


def test_a_distant_group_is_not_a_group_of_outliers():
    data = clean()
    data["y1"] += 1e3 * (data.g == "a")
    assert_allclose(checked(data).distances, checked(clean()).distances, rtol=1e-8)


def test_findings_name_the_call_to_use():
    data = clean()
    noisy = data.assign(y2=data.y2 * np.where(data.g == "a", 3, 1))
    assert any("'y2' look unequal" in t and "welch()" in t for t in checked(noisy).findings)
    skewed = checked(data.assign(y1=np.exp(data.y1))).findings
    assert any("skewed" in text and "permutation_test()" in text for text in skewed)
    (text,) = checked(data.assign(y3=data.y1 + 0.05 * data.y3)).findings
    assert "'y1', 'y3'" in text
    assert "drop_one()" in text


def test_weights_that_match_the_variances_remove_the_finding():
    data = clean().assign(w=lambda d: np.where(d.g == "a", 1 / 25, 1))
    data[["y1", "y2", "y3"]] /= np.sqrt(data[["w"]].to_numpy())
    weighted, plain = checked(data, weights="w"), checked(clean())
    for name in TABLES:
        assert_allclose(getattr(weighted, name), getattr(plain, name), rtol=1e-9)
    assert checked(data).findings


def test_units_and_origin_do_not_matter():
    moved = checked(DATA.assign(y1=DATA.y1 + 1e8, y2=DATA.y2 * 1e-8, y3=DATA.y3 * 1e8), "a*b")
    for name in (*TABLES, "distances"):
        assert_allclose(getattr(moved, name), getattr(checked(DATA, "a*b"), name), rtol=1e-5)


def test_a_small_cell_skips_only_the_checks_that_need_it():
    found = checked(pd.concat([clean(), clean(3, seed=1).assign(g="few")]))
    assert found.skipped == ("box_m",)
    assert found.box_m.isna().all(axis=None)
    assert "'few'" in found.box_m.notes[0]
    assert found.levene.notna().all(axis=None)


def test_blocks_without_replicates_can_be_pooled():
    fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    assert fit.diagnostics().skipped == ("box_m", "levene")
    assert "by='treatment'" in fit.diagnostics().levene.notes[0]
    groups = fit.residuals["stand"].groupby(mv.datasets.load("sugar_beet").treatment, observed=True)
    expected = stats.levene(*(values for _, values in groups))
    assert_allclose(fit.diagnostics(by="treatment").levene.iloc[0, [0, 3]], expected)


def test_dependent_responses_are_named_and_the_rest_still_checked():
    data = clean(p=4).assign(y3=lambda d: d.y1 + d.y2)
    found = mv.manova(". ~ g", data).diagnostics()
    assert found.skipped == ("outliers", "box_m", "mardia")
    assert (found.collinearity["tolerance"] == 0).tolist() == [True, True, True, False]
    assert "linearly dependent" in found.findings[0]


def test_clr_is_checked_in_its_free_dimensions():
    clr, alr = (mv.manova(f"{f}(y1, y2, y3) ~ a", DATA).diagnostics() for f in ("clr", "alr"))
    assert clr.dimension == 2
    assert clr.skipped == ("collinearity",)
    for name in ("distances", "box_m", "mardia"):
        assert_allclose(getattr(clr, name), getattr(alr, name), rtol=1e-8)


def test_summaries_keep_the_checks_that_need_no_rows():
    cells = {"g": ["a", "b"], "u": [1.0, 2.0], "v": [3.0, 5.0], "s": [1.0, 2.0]}
    found = mv.manova_from_stats("u + v ~ g", cells, n=9, cov=[[1], [0.6, 1]]).diagnostics()
    assert_allclose(found.collinearity["tolerance"], 0.64)
    assert found.skipped == TABLES[:4]
    assert "summaries" in found.outliers.notes[0]
    alone = mv.manova_from_stats("u ~ g", cells, n=9, cov=[[2.5]], sd="s").diagnostics()
    assert alone.box_m["M"].item() == pytest.approx(16 * np.log(2.5) - 8 * np.log(4))


@pytest.mark.parametrize("right", ["1", "x", "0 + x", "a + Error(b)", "a*x"])
def test_every_kind_of_fit_prints_and_pickles(right):
    found = checked(DATA, right)
    assert found.distances.sum() == pytest.approx(3 * mv.manova(f"y1 ~ {right}", DATA).df_resid)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_bad_arguments_are_named():
    fit = mv.manova(f"{LEFT} ~ a + x", DATA)
    for options, message in [({"center": "mode"}, "center"), ({"by": "x"}, "'x' is numeric")]:
        with pytest.raises(mv.MultiaovError, match=message):
            fit.diagnostics(**options)


def test_memory_grows_only_with_the_rows_and_chance_outliers_are_no_finding():
    fit = mv.manova(f"{LEFT} ~ g", clean(50_000))
    tracemalloc.start()
    found = fit.diagnostics()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6
    assert len(found.outliers) > 20
    assert not any("Outliers" in text for text in found.findings)
