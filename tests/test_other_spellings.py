"""More spellings of designs, summaries and files that could give another analysis than meant."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from multiaov.cli import main


def crossing(seed=0, **sizes):
    levels = [[f"{name}{i:02}" for i in range(size)] for name, size in sizes.items()]
    data = pd.DataFrame(itertools.product(*levels), columns=list(sizes))
    return data.assign(y=np.random.default_rng(seed).normal(size=len(data)))


def effects(data, factors, seed=1):
    level = data.groupby(factors).ngroup()
    return 2 * np.random.default_rng(seed).normal(size=level.max() + 1)[level]


@pytest.fixture
def trends():
    data = crossing(site=12, t=8).assign(year=lambda d: 2015.5 + d["t"].str[1:].astype(int))
    slopes = effects(data, "site", 2) * (data["year"] - 2019) / 3
    return data.assign(y=data["y"] + effects(data, "site") + slopes)


@pytest.mark.parametrize(
    "right", ["year * site", "year * site + (1 | site)", "year + year:site + (1 | site)"]
)
def test_declared_random_slopes_do_not_depend_on_the_origin(trends, right):
    slopes = [np.polyfit(rows["year"], rows["y"], 1)[0] for _, rows in trends.groupby("site")]
    found = mv.reml(f"y ~ {right}", trends, random="site").tests().loc["year"]
    assert_allclose(found[["F", "df_den"]], [stats.ttest_1samp(slopes, 0)[0] ** 2, 11], 1e-4)


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, data: mv.manova(f"y ~ {x} * site", data, random="site"),
        lambda x, data: mv.reml(f"y ~ {x} + ({x} || site)", data),
    ],
)
def test_independent_slopes_warn_of_a_far_origin_and_not_once_it_is_centred(trends, fit):
    with pytest.warns(mv.MultiaovWarning, match=r"far from the rows.*center\(year\)"):
        fit("year", trends)
    assert "far from" not in " ".join(fit("center(year)", trends).notes)


@pytest.fixture
def plots():
    data = crossing(block=5, v=3, n=4)
    noise = effects(data, "block") + effects(data, ["block", "v"], 2)
    return data.assign(y=data["y"] + noise, plot=data["v"].str.replace("v", "p"))


def test_a_plot_code_that_repeats_its_treatment_gives_the_same_means(plots):
    found, expected = (
        mv.manova(f"y ~ n/v + Error(block/{unit})", plots).estimates("n:v")
        for unit in ("plot", "v")
    )
    assert len(found) == 12
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("right", "meant"),
    [
        ("block + v * n + Error(block/v)", "block + v * n + (1 | block:v)"),
        ("v * n + Error(v/unit)", "v * n + (1 | unit)"),
        ("v * n + Error(unit/(v * n))", "v * n + (1 | unit)"),
    ],
)
def test_reml_takes_the_strata_that_manova_takes(plots, right, meant):
    data = plots.assign(unit=plots["block"] + plots["v"]).drop([3, 10])
    found, expected = (mv.reml(f"y ~ {each}", data).tests() for each in (right, meant))
    assert_allclose(found, expected, 1e-5)


@pytest.mark.parametrize("right", ["n + v * block + Error(block/v)", "v + n + Error(v)"])
def test_reml_does_not_drop_a_stratum_that_is_the_error_of_a_term(plots, right):
    with pytest.raises(mv.MultiaovError, match="either fixed or random"):
        mv.reml(f"y ~ {right}", plots)


@pytest.fixture
def children():
    data = crossing(sex=2, child=9, age=4).iloc[:-16]
    return data.assign(y=data["y"] + effects(data, ["sex", "child"]))


def test_a_stratum_that_is_a_term_costs_its_interaction_no_df(children):
    fit = mv.manova("y ~ sex * age + Error(sex/child)", children)
    assert "of its" not in " ".join(fit.notes)


def test_units_that_are_numbered_afresh_are_suspected(children):
    notes = mv.manova("y ~ sex * age + Error(child)", children).notes
    assert any(note.endswith("Write Error(sex:child).") for note in notes)


@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_a_baseline_on_the_first_row_alone_is_named_with_a_remedy(children, missing):
    data = children.assign(base=(children["y"] ** 2).where(children["age"] == "age00"))
    options = {"subject": ["sex", "child"], "within": "age", "missing": missing}
    with pytest.raises(mv.MultiaovError, match="'base' is empty wherever") as caught:
        mv.repeated_manova("y ~ base", data, **options)
    exec(str(caught.value).partition("Fill it in: ")[2][:-1], {"data": data})
    assert "base" in mv.repeated_manova("y ~ base", data, **options).terms


def test_repeated_percentages_get_the_warning(children):
    shares = np.random.default_rng(0).dirichlet([9, 6, 4], len(children))
    data = children.assign(**dict(zip("abc", (100 * shares.T).round(1), strict=True)))
    with pytest.warns(mv.MultiaovWarning, match="'a', 'b', 'c' have a nearly constant sum"):
        mv.repeated_manova("a + b + c ~ 1", data, subject=["sex", "child"], within="age")


@pytest.mark.parametrize("scales", [(1, 1), (1.7, 5.5)], ids=["as measured", "sd near 1"])
def test_printed_correlations_are_scaled_by_the_standard_deviations(scales):
    iris, names = mv.datasets.load("iris"), ["sepal_length", "petal_width"]
    iris[names] *= np.array(scales)
    groups, formula = iris.groupby("species", observed=True)[names], " + ".join(names) + "~species"
    cells = groups.mean().join(groups.std().add_prefix("sd_")).reset_index()
    within, given = iris[names] - groups.transform("mean"), {"sd": [f"sd_{y}" for y in names]}
    fit = mv.manova_from_stats(formula, cells, n=50, cov=within.corr() * (1 - 1e-15), **given)
    assert_allclose(fit.tests(), mv.manova(formula, iris).tests())
    with pytest.warns(mv.MultiaovWarning, match="not those that sd gives"):
        mv.manova_from_stats(formula, cells, n=50, cov=within.cov() * 147, **given)


@pytest.mark.parametrize(
    ("left", "stays"),
    [
        ("log(y + 9)", False),
        ("sqrt(9 + y)", False),
        ("log(9 - y)", True),
        ("log(y - 2*min(y))", True),
    ],
)
def test_a_transform_that_is_only_partly_undone_says_so(plots, left, stays):
    table = mv.manova(f"{left} ~ v", plots.assign(y=plots["y"] / 3)).means(back_transform=True)
    assert ("only the outer function" in " ".join(table.notes)) == stays


def test_back_transformed_matrices_and_parts_say_what_they_are():
    iris = mv.datasets.load("iris").rename(columns={"sepal_length": "a", "petal_width": "b"})
    table = mv.manova("log(cbind(a, b) + 1) ~ species", iris).means(back_transform=True)
    assert "cbind(a, b)[a]" in str(table)
    assert "_number" not in str(table)
    assert "stays in" not in " ".join(table.notes)
    for left, stays in (("clr(a + 1, b + 1)", True), ("clr(a, b)", False)):
        fit = mv.manova(f"{left} ~ species", iris)
        for table in (fit.means(back_transform=True), fit.estimates(back_transform=True)):
            assert ("stays in" in " ".join(table.notes)) == stays


def test_a_slope_that_could_hold_either_of_two_things_is_refused():
    fit = mv.manova(
        "sepal_length ~ log(petal_length/petal_width) + log(petal_width)", mv.datasets.load("iris")
    )
    with pytest.raises(mv.MultiaovError, match="may move with it, or be held"):
        fit.slopes("log(petal_width)")


def test_a_slip_in_another_part_does_not_turn_decimals_into_thousands():
    data = pd.DataFrame({"a": ["1.125", "2.250", "<1"], "b": ["11", "12,5", "13"]})
    with pytest.raises(mv.MultiaovError, match="decimals or thousands"):
        mv.replace_zeros(data, ["a", "b"])


@pytest.mark.parametrize("code", [-999.25, 1e30])
def test_the_codes_of_instruments_are_doubted(plots, tmp_path, code):
    plots.loc[3, "y"] = code
    plots.to_csv(path := tmp_path / "log.csv", index=False)
    with pytest.warns(mv.MultiaovWarning, match="code for a missing value") as caught:
        mv.manova("y ~ v", path)
    advice = str(caught[0].message).partition("pass ")[2].partition(";")[0]
    assert mv.read_table(path, **eval(f"dict({advice})"))["y"].isna().sum() == 1


def test_a_row_of_detection_limits_is_doubted(plots, tmp_path):
    limits = pd.DataFrame({"v": ["Detection limit"], "y": [0.01]})
    pd.concat([limits, plots[["v", "y"]]]).to_csv(path := tmp_path / "lab.csv", index=False)
    with pytest.warns(mv.MultiaovWarning, match=r"skip_lines=\[2\]"):
        mv.manova("y ~ v", path)


def test_the_command_says_that_it_uses_only_the_last_subset(capsys):
    first, second = ["--subset", "petal_width > 0.1"], ["--subset", "sepal_width > 2.5"]
    assert main([". ~ species", "iris", *first]) == 0
    assert not capsys.readouterr().err
    assert main([". ~ species", "iris", *first, *second]) == 0
    assert "--subset was given again" in capsys.readouterr().err
