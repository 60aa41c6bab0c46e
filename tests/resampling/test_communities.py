"""The views of a PERMANOVA that ecologists expect, against vegan."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

import multiaov as mv
from tests.support import r_answers, reference_data

R = r_answers("communities")
SPECIES = [f"s{j}" for j in range(1, 7)]
SHOWN = ["df", "ss", "r_sq", "F"]


@pytest.fixture
def data():
    return reference_data("resampling_counts")


def quick(right, data, **options):
    formula = f"{' + '.join(SPECIES)} ~ {right}"
    return mv.permanova(formula, data, **{"n_resamples": 19, "rng": 0} | options)


@pytest.mark.parametrize("metric", R["metrics"])
def test_metrics_are_vegans(data, metric):
    data[SPECIES] += metric == "aitchison"
    assert_allclose(quick("a", data, metric=metric).tests()[SHOWN].iloc[0], R["metrics"][metric])


@pytest.mark.parametrize(
    ("metric", "value", "cause"),
    [("aitchison", 0, "logarithms"), ("hellinger", -1, "negative"), ("chord", 0, "is zero in 1")],
)
def test_a_metric_names_the_rows_that_it_cannot_measure(data, metric, value, cause):
    data.loc[3, SPECIES] = value
    with pytest.raises(mv.MultiaovError, match=cause):
        quick("a", data, metric=metric)


def test_the_whole_model_is_vegans(data):
    assert_allclose(quick("a * b + x", data).overall()[SHOWN].iloc[0], R["overall"])


@pytest.mark.parametrize("metric", ["braycurtis", "hellinger"])
@pytest.mark.parametrize(
    ("right", "options"),
    [("a", {}), ("a", {"strata": "block"}), ("block + a", {"random": "block"})],
)
def test_the_whole_model_of_one_fixed_term_is_that_term(data, metric, right, options):
    result = quick(right, data, metric=metric, n_resamples=199, **options)
    assert_allclose(result.overall().iloc[0], result.tests().loc["a"])


def test_terms_tested_on_units_have_axes_but_no_whole_model(data):
    result = quick("a / b", data, random="b", metric="chord")
    with pytest.raises(mv.MultiaovError, match="not tested against the residual"):
        result.overall()
    assert_allclose(result.ordination("a").proportion.sum(), result.tests().loc["a", "r_sq"])


def test_principal_coordinates_are_vegans(data):
    found, values = quick("a", data).ordination(), np.array(R["pco"]["values"])
    assert_allclose(found.proportion, values[values > 1e-10] / values.sum())
    assert_allclose(np.abs(found.scores.iloc[:, :2]), np.abs(R["pco"]["scores"]), atol=1e-10)
    assert "not Euclidean" in repr(pickle.loads(pickle.dumps(found)))
    plain = quick("a", data, metric="euclidean").ordination()
    assert_allclose(pdist(plain.scores), pdist(data[SPECIES]), atol=1e-10)


def test_constrained_axes_are_those_of_dbrda(data):
    found = quick("a + b + x", data).ordination("a")
    assert_allclose(found.proportion, R["dbrda"]["proportion"])
    unit = found.scores / np.sqrt(found.eigenvalues)
    assert_allclose(np.abs(unit), np.abs(R["dbrda"]["scores"]), atol=1e-10)


def test_contributions_are_simpers(data):
    table = quick("a", data).contributions().loc["a2", "a3"]
    assert table["share"].is_monotonic_decreasing
    assert_allclose(table.loc[SPECIES, ["average", "sd"]].T, list(R["simper"].values()))
    squares = quick("a", data, metric="euclidean").contributions().loc["a2", "a3"]
    between = squareform(pdist(data[SPECIES]))[np.ix_(data["a"] == "a2", data["a"] == "a3")]
    assert_allclose(squares["average"].sum(), np.mean(between**2))
    with pytest.raises(mv.MultiaovError, match="only their distances"):
        mv.permanova("~ a", data, distance=pdist(data[SPECIES]), n_resamples=1).contributions()


def test_pairs_of_dispersions_are_vegans(data):
    table = quick("a", data).dispersion(center="centroid", pairwise=True)
    assert_allclose(table["F"], np.square(R["dispersion"]["t"]))
    assert_allclose(table["difference"], R["dispersion"]["difference"])


def test_cells_are_compared_under_the_other_terms(data):
    table = quick("x + a * b", data).pairwise("a:b").set_index(["group1", "group2"])
    assert len(table) == 15
    assert_allclose(table.loc[("a1:b1", "a2:b2"), SHOWN], R["cells"])
    merged = quick("x + cell", data.assign(cell=data["a"] + ":" + data["b"])).pairwise("cell")
    assert_allclose(table[[*SHOWN, "p_value"]], merged[[*SHOWN, "p_value"]])


def test_the_sentence_has_the_tests_numbers(data):
    result = quick("a", data)
    row = result.tests().iloc[0]
    assert f"pseudo-F(2, {len(data) - 3}) = {row['F']:.2f}, p = " in result.apa()
    assert result.apa().endswith("(PERMANOVA of Bray-Curtis distances, 19 permutations).")


@pytest.mark.parametrize("right", ["a * b + x", "a + Error(a:b)"])
def test_the_report_has_every_part_or_says_why_not(data, right, tmp_path):
    data["a"] = data["a"].replace("a1", "<u>")
    page = quick(right, data).report(tmp_path / "r.html", plots=False).read_text("utf-8")
    assert all(part in page for part in ("pseudo-", "dispersion", "Pairwise", "SIMPER", "Methods"))
    assert "<u>" not in page


@pytest.mark.parametrize(("term", "constrained"), [("a", False), ("b", True), ("x", True)])
def test_the_picture_shows_the_scores(data, term, constrained):
    figures = pytest.importorskip("matplotlib.figure")
    result = quick("a + b + x", data.set_axis(pd.Index(["row"] * len(data))))
    ax = mv.plot.ordination(result, term, constrained=constrained, ax=figures.Figure().subplots())
    drawn = np.vstack([each.get_offsets() for each in ax.collections])
    scores = result.ordination(term if constrained else None).scores
    assert_allclose(np.sort(drawn[:, 0]), np.sort(scores.iloc[:, 0]))
    assert np.ptp(drawn[:, 1]) > 0


def test_cells_of_a_split_plot_have_no_one_test_of_dispersion():
    plot = np.arange(72) // 6
    data = pd.DataFrame(np.random.default_rng(0).uniform(size=(72, 3)), columns=list("uvw"))
    data = data.assign(a=(plot // 4).astype(str), b=list("xy") * 36, plot=plot.astype(str))
    for right, options in (("a * b + Error(plot)", {}), ("a * b + plot", {"random": "plot"})):
        result = mv.permanova(f"u + v + w ~ {right}", data, n_resamples=9, **options)
        assert result.dispersion()["p_value"].isna().loc[lambda s: s].index.tolist() == ["a:b"]
        with pytest.raises(mv.MultiaovError, match="both between and within"):
            result.dispersion("a:b", pairwise=True)
