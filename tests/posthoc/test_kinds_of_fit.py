"""Every method on empty cells, nested factors, summaries, compositions and awkward scales."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import multiaov as mv
from tests.support import PUBLISHED, assert_products_close, reference_data

DATA = reference_data("groups_factorial")
EMPTY = pd.read_csv(PUBLISHED / "empty_cell.csv")


def numbers_of(fit, term, by=None):
    """Gather what does not depend on the responses' origin and units."""
    tables = [
        fit.tukey(term, by=by).table["p_adjusted"],
        fit.pairwise(term, by=by)["p_value"],
        fit.contrast(term, [1, -1] + [0] * (len(fit.means(term)) - 2)).tests()["F"],
        fit.posthoc(term, "can1", method="lsd").table["p_adjusted"],
    ]
    return np.concatenate(tables)


@pytest.fixture(scope="module")
def empty():
    return mv.manova("u + v ~ a*b", EMPTY)


def test_a_mean_over_an_empty_cell_is_nan_with_a_note(empty):
    for table in (empty.means("a"), empty.estimates("a").loc["u"]):
        assert table.loc["a1"].isna().all()
        assert table.drop("a1").notna().all(axis=None)
    assert "'a1' are not estimable" in empty.estimates("a").notes[0]


def test_a_contrast_over_an_empty_cell_is_nan_with_a_note(empty):
    both = empty.contrast("a", "a1 - a2, a2 - a3")
    assert both.tests().isna().all(axis=None)
    assert both.univariate()["F"].isna().all()
    assert both.each()["p_value"].isna().tolist() == [True, False]
    assert both.estimates()["estimate"].isna().tolist() == [True, False] * 2
    assert "'a1 - a2' is not estimable" in str(both)
    assert empty.contrast("a:b", "a1:b1 - a2:b1").tests().notna().all(axis=None)


def test_a_coefficient_that_an_empty_cell_leaves_undefined_is_not_tested(empty):
    assert empty.hypothesis("b[T.b3]").tests().isna().all(axis=None)
    found = empty.hypothesis("b[T.b2]")
    assert_products_close(found.H, empty.contrast("a:b", {("a1", "b2"): 1, ("a1", "b1"): -1}).H)


@pytest.mark.parametrize("method", ["tukey", "duncan", "holm", "scott-knott"])
def test_a_pair_that_cannot_be_tested_shares_no_letter(empty, method):
    result = empty.posthoc("a", "u", method=method)
    assert result.table["p_adjusted"].isna().tolist() == [True, True, False]
    assert not result.table["reject"][:2].any()
    assert result.groups["letters"][0] == ""
    assert any("2 differences cannot be tested" in note for note in result.notes)


def test_untestable_groups_do_not_count_in_the_family(empty):
    tukey, lsd = (empty.posthoc("a", method=name).table for name in ("tukey", "lsd"))
    assert_allclose(tukey["p_adjusted"], lsd["p_adjusted"], rtol=1e-9)
    pairs = empty.pairwise("a")
    assert_allclose(pairs["p_adjusted"], pairs["p_value"])
    assert pairs["F"].isna().tolist() == [True, True, False]


def test_a_simple_effect_tests_what_an_empty_cell_leaves(empty):
    table = empty.simple_effects("a", "b")
    assert table["df_num"].tolist() == [4, 4, 2]
    assert_allclose(
        table.loc["b3", "F"], empty.contrast("a:b", "a2:b3 - a3:b3").tests()["F"].iloc[0]
    )
    assert "only 1 of the 2 df" in table.notes[0]


def test_differences_can_be_estimable_where_means_are_not():
    data = pd.concat([EMPTY.assign(c=name, u=EMPTY["u"] + 9 * at) for at, name in enumerate("pqr")])
    result = mv.manova("u ~ a*b + c", data).duncan("c")
    assert result.groups["estimate"].isna().all()
    assert_allclose(result.table["difference"], [-9, -18, -9])
    assert list(result.groups["letters"]) == ["c", "b", "a"]


def test_a_simple_interaction_is_the_interaction_of_that_level():
    data = DATA.assign(c=np.tile(["p", "q"], 35))[DATA["a"].isin(["a1", "a4", "a5"])]
    data = pd.concat([data, data.assign(y1=data["y2"], c=data["c"].iloc[::-1].to_numpy())])
    fit = mv.manova("y1 ~ a*b*c", data)
    alone = mv.manova("y1 ~ a*b", data[data["c"] == "q"]).H["a:b"].iloc[0, 0]
    expected = alone / 2 / (fit.E.iloc[0, 0] / fit.df_resid)
    assert_allclose(fit.simple_effects("a:b", "c").loc["q", "F"], expected)


@pytest.fixture(scope="module")
def cores():
    rng, station = np.random.default_rng(2), np.repeat(np.arange(12), 3)
    values = rng.normal(size=(36, 2)) + 3 * rng.normal(size=(12, 2))[station]
    labels = {
        "site": [f"s{at // 4}" for at in station],
        "station": [f"t{at % 4}" for at in station],
    }
    return pd.DataFrame(values, columns=["u", "v"]).assign(**labels)


@pytest.mark.parametrize("unique", [False, True])
@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("site/station", {"random": "station"}),
        ("site/station", {"error": {"site": "site:station"}}),
        ("site + Error(site:station)", {}),
    ],
)
def test_a_nested_fit_agrees_with_the_analysis_of_its_unit_means(cores, right, options, unique):
    units = mv.manova("u + v ~ site", cores.groupby(["site", "station"]).mean().reset_index())
    data = cores.assign(station=cores["site"] + cores["station"]) if unique else cores
    fit = mv.manova(f"u + v ~ {right}", data, **options)
    assert_allclose(numbers_of(fit, "site"), numbers_of(units, "site"), rtol=1e-8)
    assert_allclose(fit.estimates("site"), units.estimates("site"))
    dunnett = [each.posthoc("site", method="dunnett", control="s0").table for each in (fit, units)]
    assert_frame_equal(*dunnett)
    assert not fit.tukey("site").notes


def test_nested_levels_are_compared_within_their_parents(cores):
    fit = mv.manova("u + v ~ site/station", cores)
    assert fit.describe("station").loc["u"].index.equals(fit.means("station").index)
    table = fit.tukey("station", "u", by="site").table
    assert (len(table), table["group1"][0], set(table["df_error"])) == (18, "t0", {24})
    alone = mv.manova("u + v ~ station", cores[cores["site"] == "s1"])
    expected = mv.Hypothesis(alone.H["station"], fit.E, 3, 24).tests("pillai")
    assert_allclose(fit.simple_effects("station", "site").loc["s1"], expected.iloc[0])


def test_a_parent_with_one_child_has_nothing_to_compare(cores):
    fit = mv.manova("u + v ~ site/station", cores[9:])
    for method in ("tukey", "duncan", "scott-knott", "games-howell"):
        result = fit.posthoc("station", "u", by="site", method=method)
        assert (len(result.table), len(result.groups)) == (12, 9)
    assert set(fit.pairwise("station", by="site")["site"]) == {"s1", "s2"}
    assert fit.simple_effects("station", "site")["F"].isna().tolist() == [True, False, False]


def test_coefficients_are_tested_as_in_their_table():
    fit = mv.manova("y1 ~ a + b", DATA, random="a", weights="w")
    expected = fit.coef_table().loc["y1"]
    found = fit.hypothesis(np.eye(6)).estimates()
    assert_allclose(found[["estimate", "se", "lower"]], expected[["estimate", "se", "lower"]])


def test_unbalanced_nesting_gives_each_pair_its_own_error(cores):
    fit = mv.manova("u + v ~ site/station", cores.drop([0, 1, 5, 20]), random="station")
    pairs = fit.pairwise("site")
    assert pairs["df_den"].nunique() == 3
    for row in pairs.itertuples():
        test = fit.contrast("site", {row.group1: 1, row.group2: -1}).tests().iloc[0]
        assert_allclose([row.F, row.df_den], test[["F", "df_den"]])


def test_a_fit_from_summaries_gives_the_same_answers():
    fit, groups = mv.manova("y1 + y2 ~ a", DATA), DATA.groupby("a")
    cells = (
        groups[["y1", "y2"]].mean().assign(n=groups.size(), s1=groups.y1.std(), s2=groups.y2.std())
    )
    arguments = "y1 + y2 ~ a", cells.reset_index()
    bare = mv.manova_from_stats(*arguments, n="n", cov=fit.E / 65)
    full = mv.manova_from_stats(*arguments, n="n", cov=fit.E / 65, sd=["s1", "s2"])
    assert_allclose(numbers_of(bare, "a"), numbers_of(fit, "a"), rtol=1e-8)
    assert_frame_equal(full.describe(), fit.describe())
    assert_frame_equal(*(each.posthoc(method="games-howell").table for each in (full, fit)))
    assert bare.describe()["sd"].isna().all()
    assert "sd=" in bare.describe().notes[0]
    with pytest.raises(mv.MultiaovError, match="Games-Howell needs the rows"):
        bare.posthoc(method="games-howell")
    null = mv.manova("y1 + y2 ~ 1", DATA)
    assert_products_close(mv.compare(null, bare).H, fit.H["a"])


@pytest.mark.parametrize(("shift", "scale"), [(1e8, 1), (0, 1e-8), (0, 1e8)])
def test_origin_and_units_change_nothing(shift, scale):
    data = DATA.assign(y1=np.round(DATA["y1"] * 100), y2=np.round(DATA["y2"] * 100))
    moved = data.assign(y1=data["y1"] * scale + shift, y2=data["y2"] + shift)
    before, after = (mv.manova("y1 + y2 ~ a*b + x", each) for each in (data, moved))
    assert_allclose(numbers_of(after, "a", "b"), numbers_of(before, "a", "b"), rtol=1e-8)
    assert_allclose(after.simple_effects("a", "b"), before.simple_effects("a", "b"), rtol=1e-8)
    added = mv.compare(mv.manova("y1 + y2 ~ a + b + I(2*x)", moved), after)
    assert_allclose(added.tests(), before["a:b"].tests(), rtol=1e-8)
    if shift:
        level = [each.hypothesis("Intercept", "y1 - y2").tests()["F"] for each in (after, before)]
        assert_allclose(*level, rtol=1e-8)


def test_a_model_without_an_intercept_has_the_same_means():
    fit, bare = (mv.manova(f"y1 + y2 ~ {right}", DATA) for right in ("a + x", "0 + a + x"))
    assert_frame_equal(bare.estimates("a"), fit.estimates("a"))
    assert_frame_equal(bare.tukey("a").table, fit.tukey("a").table)


def test_centred_log_ratios_are_tested_in_their_own_dimensions():
    clr, ilr = (mv.manova(f"{name}(y1, y2, y3) ~ a", DATA) for name in ("clr", "ilr"))
    assert_frame_equal(clr.pairwise(), ilr.pairwise())
    assert_frame_equal(clr.hypothesis("a[T.a2]").tests(), ilr.contrast("a2 - a1").tests())
    for method in ("roy", "tukey"):
        p = [fit.posthoc("a", "can1", method=method).table["p_adjusted"] for fit in (clr, ilr)]
        assert_allclose(*p, rtol=1e-7)


def test_describe_gives_what_was_observed():
    data = DATA.assign(y2=DATA["y2"].mask(DATA.index < 3)).set_axis([0] * 70)
    table = mv.manova("y1 + y2 ~ a*b + x", data).describe("b").loc["y1"]
    expected = data[3:].groupby("b")["y1"].agg(["size", "mean", "std"])
    assert_allclose(table, expected.assign(cv=expected["std"] / expected["mean"]))
    assert table["n"].dtype.kind == "i"
    assert_allclose(mv.manova("y1 ~ 1", DATA).describe()["sd"], DATA["y1"].std())


def test_describe_uses_the_weights():
    table, rows = mv.manova("y1 ~ a + b", DATA, weights="w").describe("b"), DATA[DATA["b"] == "b1"]
    variance = np.cov(rows["y1"], aweights=rows["w"], ddof=0) * len(rows) / (len(rows) - 1)
    expected = [np.average(rows["y1"], weights=rows["w"]), np.sqrt(variance)]
    assert_allclose(table.iloc[0][["mean", "sd"]], expected)


def test_results_pickle_print_and_hand_out_copies():
    fit = pickle.loads(pickle.dumps(mv.manova("y1 + y2 ~ a*b", DATA)))
    results = [fit.tukey("a:b"), fit.duncan("b", by="a"), fit.contrast("a", "a1 - a2, a3 - a4")]
    results += [fit.pairwise("b"), fit.simple_effects("a", "b"), fit.estimates("a")]
    for result in results:
        assert str(pickle.loads(pickle.dumps(result)).summary()) == str(result.summary())
    table = results[0].table
    table["se"] = 0.0
    assert (results[0].table["se"] > 0).all()
    assert "lower" in str(results[2])
