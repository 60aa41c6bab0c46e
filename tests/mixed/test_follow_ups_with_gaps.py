"""Distances, simple effects, contrasts and sentences use every value that can answer them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from tests.mixed.dense_reml import DenseReml
from tests.mixed.test_against_dense import DATA, both
from tests.mixed.test_balanced import plots


def squared_distances(fit, term, error):
    means = fit.means(term).to_numpy()
    first, second = np.triu_indices(len(means), 1)
    d = means[first] - means[second]
    return np.sum(d @ np.linalg.inv(error) * d, axis=1)


def test_distances_are_under_the_residual_however_often_a_response_was_measured():
    fit = mv.reml("y1 + y2 + y3 ~ v * n", DATA, weights="w")
    expected = squared_distances(fit, "v", fit.components["Residual"])
    assert_allclose(fit.pairwise("v")["D2"], expected, rtol=1e-9)
    assert_allclose(fit.canonical("v").distances().to_numpy()[np.triu_indices(4, 1)], expected)


def test_distances_in_a_split_plot_are_under_the_expected_mean_squares():
    data = plots().assign(y2=lambda d: d["y2"].mask(np.arange(108) % 5 == 0))
    fit = mv.reml("y1 + y2 ~ v * n + (1 | block/v)", data)
    _, plot, residual = (each.to_numpy() for each in fit.components.values())
    for term, error in (("n", residual), ("v", residual + 3 * plot)):
        assert_allclose(fit.pairwise(term)["D2"], squared_distances(fit, term, error), rtol=1e-9)
    cells = fit.pairwise("v:n")
    same_plot = [a[0] == b[0] for a, b in zip(cells["group1"], cells["group2"], strict=True)]
    within, between = (squared_distances(fit, "v:n", e) for e in (residual, residual + plot))
    assert_allclose(cells["D2"], np.where(same_plot, within, between), rtol=1e-9)


def test_distances_of_slopes_hold_the_random_slopes():
    rng, time = np.random.default_rng(0), np.tile([-2, -1, 0, 1, 2], 24)
    y = rng.normal(size=(120, 2)) + rng.normal(size=(24, 2)).repeat(5, 0) * time[:, None]
    y += 2 * rng.normal(size=(24, 2)).repeat(5, 0)
    y[::7, 1] = np.nan
    data = pd.DataFrame(y, columns=["u", "v"]).assign(time=time, rat=np.arange(120) // 5)
    data["diet"] = np.where(data["rat"] < 12, "a", "b")
    fit = mv.reml("u + v ~ diet * time + (time | rat)", data)
    slopes = fit.components["rat"].to_numpy()[1::2, 1::2]
    d = fit.coef.loc["diet[T.b]:time"].to_numpy()
    expected = d @ np.linalg.solve(fit.components["Residual"] + 10 * slopes, d)  # Σ time² = 10.
    assert_allclose(fit.pairwise("diet", slope="time")["D2"], expected, rtol=1e-9)


def test_a_distance_needs_every_covariance():
    odd = np.arange(108) % 2 == 1
    data = plots().assign(y1=lambda d: d["y1"].mask(odd), y2=lambda d: d["y2"].where(odd))
    table = mv.reml("y1 + y2 ~ v", data).pairwise("v")
    assert table["D2"].isna().all()
    assert table["p_value"].notna().all()


@pytest.fixture(scope="module")
def last_visit_lost():
    data = DATA.assign(y3=DATA["y3"].mask(DATA["n"] == "n3"))
    fit = mv.reml("y1 + y2 + y3 ~ 0 + n", data)
    dense = DenseReml(data, ["y1", "y2", "y3"], "0 + n").at([fit.components["Residual"]]).adjust()
    with pytest.warns(mv.MultiaovWarning, match="has no value at 'n3'"):
        return mv.reml("y1 + y2 + y3 ~ n", data).repeated({"time": [1, 2, 3]}), data, dense


def test_a_group_that_misses_one_occasion_is_tested_on_the_others(last_visit_lost):
    result, data, dense = last_visit_lost
    table = result.simple_effects("n", by="time")
    assert list(table["df_num"]) == [2, 2, 1]
    complete = stats.f_oneway(*(group for _, group in data.groupby("n")["y1"]))
    assert_allclose(table["p_value"].iloc[0], complete.pvalue, rtol=1e-5)
    second = np.diff(np.eye(8)[3:6], axis=0)
    assert_allclose(table.iloc[1][["F", "df_num", "df_den"]], dense.f_test(second), rtol=1e-5)


def test_a_group_is_tested_over_the_occasions_that_it_has(last_visit_lost):
    result, _, dense = last_visit_lost
    table = result.simple_effects("time", by="n")
    change = np.eye(8)[[5]] - np.eye(8)[[2]]
    assert_allclose(table.iloc[2][["F", "df_num", "df_den"]], dense.f_test(change), rtol=1e-5)
    assert any("only 1 of the 2 df of 'time' at n = n3" in note for note in table.notes)


def test_the_notes_name_only_the_means_that_are_lost(last_visit_lost):
    result, data, _ = last_visit_lost
    assert "The means of 3 are not estimable" in " ".join(result.estimates("time").notes)
    assert "Some means of 'n3' are NaN" in " ".join(mv.reml("y1 + y3 ~ n", data).means("n").notes)


def test_a_contrast_keeps_its_test_on_a_response_that_has_the_values(last_visit_lost):
    data = last_visit_lost[1]
    fit = mv.reml("y1 + y3 ~ n", data)
    contrast = fit.contrast("n", [1, 0, -1])
    expected = mv.manova("y1 ~ n", data).contrast("n", [1, 0, -1]).univariate()
    columns = ["F", "df", "df_error", "p_value"]
    assert_allclose(contrast.univariate()[columns].iloc[:1], expected[columns], rtol=1e-6)
    assert np.isnan(contrast.univariate().loc["y3", "F"])
    assert f"= {expected['F'].iloc[0]:.2f}, p" in fit.apa(contrast, response="y1")


def test_a_hypothesis_is_reported_by_kenward_and_rogers_f():
    fit, dense = both("no random term")
    assert fit.apa(fit["v"]) == fit.apa("v")
    joint = fit.hypothesis(term=["n", "v:n"])
    f, df_num, df_den = dense.f_test(dense.rows(["n", "v:n"]))
    figures = f"Kenward-Roger F({df_num}, {df_den:.2f}) = {f:.2f}"
    assert figures in fit.apa(joint)
    assert figures in " ".join(joint.tests().notes)
    sentence = fit.apa(fit.contrast("n", [1, 0, -1]))
    assert "approximately against the effective error" in sentence
    assert "η²" not in sentence


def test_the_caution_about_few_values_reaches_every_test():
    fit = mv.reml("y1 + y2 + y3 ~ n", DATA[::4])
    tables = fit.tests(), fit.pairwise("n"), fit.tukey("n").table, fit["n"].tests()
    for table in (*tables, fit.contrast("n", [1, 0, -1]).tests()):
        assert any("can reject 8 to 12%" in note for note in table.notes)


def test_differences_hold_at_the_mean_of_the_column_and_not_of_its_logarithm():
    table = mv.reml("y1 ~ n * log(w)", DATA).tukey("n").table
    assert "only at the mean of 'w'" in " ".join(table.notes)
