"""A label reaches what it was meant for, and nothing else."""

import pickle
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import multiaov as mv
from multiaov.cli import main
from multiaov.render.layout import printed

pytestmark = pytest.mark.filterwarnings("error::multiaov.MultiaovWarning")

GEARS = {"am": {None: "Gearbox", 0: "Automatic", 1: "Manual"}}
BOTH = GEARS | {"vs": {0.0: "Vee", "1": "Straight"}}


@pytest.fixture(scope="module")
def cars():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [[0, 1], [0, 1], [0.5, 1.0, 2.0], ["F", "M"], ["lower", "upper"]],
        names=["am", "vs", "dose", "sex", "shore"],
    )
    table = index.to_frame(index=False)
    noise = {name: rng.uniform(1, 2, len(table)) for name in ("y", "z", "x")}
    table = table.assign(**noise)
    return table.assign(y=table["y"] + table["am"] + table["vs"])


@pytest.fixture(scope="module")
def fit(cars):
    return mv.manova("y + z ~ factor(am) * factor(vs)", cars)


def cells(result, labels=None, number=0):
    grid = printed(result.summary(labels=labels)).tables[number][1]
    return pd.DataFrame(grid.rows, columns=grid.header)


def texts(ax):
    ax.figure.draw_without_rendering()
    return {" ".join(each.get_text().split()) for each in ax.figure.findobj(Text)}


@pytest.mark.parametrize("right", ["sex * shore", "x"])
def test_a_key_of_the_data_never_renames_a_statistic(cars, right):
    fit = mv.manova(f"y + z ~ {right}", cars)
    keys = ("F", "M", "t", "n", "r", "p", "df", "se", "lower", "upper", "estimate", "value")
    for result in (fit, fit.diagnostics(), fit.coef_table(), fit.effect_sizes()):
        plain, named = (printed(result.summary(each)) for each in (None, dict.fromkeys(keys, "?")))
        assert [t.header for _, t in named.tables] == [t.header for _, t in plain.tables]


def test_our_code_names_and_a_users_own_table_can_still_be_renamed(fit):
    assert "Sig." in cells(fit.tests("wilks"), {"p_value": "Sig."})
    table = mv.Table.of("T", {"weight": [1.5], "F": [2.0], "p_value": [0.1]})
    assert list(cells(table, {"weight": "Mass", "F": "Female"})) == ["Mass", "F", "p"]


def test_factors_that_share_codes_have_their_own_labels(fit):
    shown = cells(pickle.loads(pickle.dumps(fit.means("factor(am):factor(vs)"))), BOTH)
    assert shown["Gearbox"].tolist() == ["Automatic", "", "Manual", ""]
    assert shown["vs"].tolist() == ["Vee", "Straight"] * 2
    assert cells(fit.means("factor(vs)"), GEARS)["vs"].tolist() == ["0", "1"]
    assert "of the Gearbox × vs interaction" in fit.apa("factor(am):factor(vs)", labels=BOTH)
    coefficients = cells(fit.coef_table(), BOTH)["Coefficient"].tolist()
    assert "Gearbox [Manual] × vs [Straight]" in coefficients


def test_comparisons_know_whose_levels_they_compare(fit, cars):
    distances = mv.permanova("y + z ~ factor(am) * factor(vs)", cars, n_resamples=9, rng=1)
    found = fit.posthoc("factor(vs)", by="factor(am)")
    for table in (
        fit.pairwise("factor(vs)", by="factor(am)"),
        pickle.loads(pickle.dumps(found)).table,
        distances.pairwise("factor(vs)", by="factor(am)"),
    ):
        first = cells(table, BOTH).iloc[0]
        assert first[["Gearbox", "Group 1", "Group 2"]].tolist() == ["Automatic", "Vee", "Straight"]
    for table in (
        distances.contributions("factor(vs)"),
        distances.dispersion("factor(vs)", pairwise=True),
    ):
        assert cells(table, BOTH).iloc[0, :2].tolist() == ["Vee", "Straight"]
    assert cells(found, BOTH)["Level"].tolist()[:2] == ["Vee", "Straight"]
    crossed = cells(fit.posthoc("factor(am):factor(vs)"), BOTH)
    assert crossed["Level"].tolist()[1:3] == ["Automatic, Straight", "Manual, Vee"]
    pairs = cells(distances.pairwise("factor(am):factor(vs)"), BOTH)
    assert pairs["Group 2"][0] == "Automatic:Straight"


def test_contrasts_and_classes_know_their_factors(fit, cars):
    contrast = fit.contrast("factor(vs)", {1: 1, 0: -1}, by="factor(am)")
    said = cells(contrast.estimates(), BOTH)["Contrast"][0]
    assert said == "Straight - Vee at Gearbox = Automatic"
    assert "of Straight - Vee was" in fit.apa(
        fit.contrast("factor(vs)", {1: 1, 0: -1}), labels=BOTH
    )
    crossed = fit.contrast("factor(am):factor(vs)", {(1, 0): 1, (0, 1): -1})
    assert cells(crossed.estimates(), BOTH)["Contrast"][0] == "Manual:Vee - Automatic:Straight"
    confusion = cells(mv.lda("factor(am):factor(vs) ~ y + z", cars).confusion(), BOTH)
    assert list(confusion)[2] == confusion.iloc[1, 0] == "Automatic:Straight"
    folds = mv.lda("sex ~ y + z", cars).cross_validate()
    assert list(cells(folds, {"sex": {"F": "Female", "M": "Male"}}))[1:3] == ["Female", "Male"]


@pytest.mark.parametrize("kind", ["means", "interaction", "profile", "canonical", "he"])
def test_plots_take_one_factors_labels(fit, kind):
    term = {"he": None, "canonical": "factor(am):factor(vs)"}.get(kind, "factor(am):factor(vs)")
    words = " ".join(texts(getattr(mv.plot, kind)(fit, term, labels=BOTH, ax=Figure().subplots())))
    assert all(word in words for word in ("Automatic", "Manual", "Vee", "Straight"))
    assert not re.search("(Vee|Straight), (Automatic|Manual)", words)


def test_a_colour_may_be_chosen_by_a_factors_own_label(fit):
    options = {"labels": BOTH, "colors": {"Straight": "#123456"}, "ax": Figure().subplots()}
    ax = mv.plot.means(fit, "factor(vs)", **options)
    assert ax.containers[-1].lines[0].get_color() == "#123456"


def test_a_report_takes_one_factors_labels(fit, tmp_path):
    page = fit.report(tmp_path / "r.html", labels=BOTH, plots=False).read_text(encoding="utf-8")
    assert "Levels of Gearbox</dt><dd>Automatic, Manual" in page
    assert "Levels of vs</dt><dd>Vee, Straight" in page


def test_a_shared_code_warns_once_with_advice_that_works(fit):
    table = fit.means("factor(am):factor(vs)")
    with pytest.warns(mv.MultiaovWarning, match="'am', 'vs' share the levels 0, 1") as caught:
        table.summary({0: "Automatic", 1: "Manual"}).as_text()
    assert len(caught) == 1
    advised = eval(re.search(r"labels=(.*)\.$", str(caught[0].message))[1])
    assert cells(table, advised).iloc[0, :2].tolist() == ["Automatic", "0"]
    with pytest.warns(mv.MultiaovWarning, match="share the level"):
        mv.plot.means(fit, "factor(am)", labels={0: "Automatic"}, ax=Figure().subplots())


def test_other_doubtful_keys_warn(cars):
    with pytest.warns(mv.MultiaovWarning, match="'am', 'dose' share the level 1"):
        mv.manova("y ~ factor(am) + factor(dose)", cars).means("factor(am)").summary({1: "Yes"})
    table = mv.manova("M ~ sex", cars.assign(M=cars["y"])).means()
    with pytest.warns(mv.MultiaovWarning, match="'M' is a variable and a level of 'sex'"):
        table.summary({"M": "Mass"})
    shown = cells(table, {"M": {None: "Mass"}, "sex": {"M": "Male"}})
    assert (list(shown), shown["sex"].tolist()) == (["sex", "Mass"], ["F", "Male"])


def test_keys_that_are_not_in_doubt_do_not_warn(fit, cars):
    table = fit.means("factor(am):factor(vs)")
    assert cells(table, {0: "No", 1: "Yes"})["vs"][1] == "Yes"
    assert cells(table, {0: "Vee", 1: "Straight"} | GEARS)["vs"][1] == "Straight"
    assert "Manual" not in fit.tests().summary({1: "Manual"}).as_text()
    alike = mv.manova("y ~ shore + bank", cars.assign(bank=np.roll(np.sort(cars["shore"]), 5)))
    assert cells(alike.means("bank"), {"upper": "Top"})["bank"][1] == "Top"


def test_a_rows_number_and_a_polynomials_degree_are_no_levels(cars):
    spoilt = cars.assign(y=cars["y"].mask(cars.index == 1, 50))
    robust = mv.manova("y + z ~ factor(am)", spoilt).robust(rng=1, n_resamples=50)
    rows = cells(robust, {1: "Manual"}, 1)
    assert (rows.iloc[0, 0], list(rows)[1:3]) == ("1", ["Classical D²", "Robust D²"])
    curve = mv.manova("y ~ factor(am) + poly(x, 2)", cars).coef_table()
    assert " ".join(cells(curve, {1: "Manual"})["Coefficient"]).count("Manual") == 1


@pytest.mark.parametrize("key", [1, 1.0, "1", "1.0", np.float32(1)])
def test_a_numeric_level_is_a_level_however_it_is_spelt(cars, key):
    fit = mv.manova("y ~ sex * factor(dose)", cars)
    assert cells(fit.pairwise("factor(dose)"))["Group 1"].tolist() == ["0.5", "0.5", "1.0"]
    for labels in ({key: "Mid"}, {"dose": {key: "Mid"}}):
        assert cells(fit.pairwise("factor(dose)"), labels)["Group 2"][0] == "Mid"
        assert cells(fit.posthoc("factor(dose)"), labels)["Level"][1] == "Mid"
        assert cells(fit.posthoc("sex:factor(dose)"), labels)["Level"][1] == "F, Mid"
        contrast = fit.contrast("factor(dose)", {1: 1, 0.5: -1}).estimates()
        assert cells(contrast, labels)["Contrast"][0] == "Mid - 0.5"


def test_a_level_may_hold_what_joins_a_cell(cars):
    fit = mv.manova("y ~ site * sex", cars.assign(site=cars["shore"] + ", east"))
    found = cells(fit.posthoc("site:sex"), {"lower, east": "Bay", "F": "Female"})
    assert found["Level"][0] == "Bay, Female"


def test_occasions_are_levels_too(cars):
    result = mv.manova("y + z + x ~ factor(am)", cars).repeated({"stage": [0, 1, 2.5]})
    labels = GEARS | {"stage": {None: "Visit", 0: "Before", 1: "After"}, "value": "Score"}
    pair = cells(result.posthoc("stage", by="factor(am)").table, labels).iloc[0, :4]
    assert pair.tolist() == ["Score", "Automatic", "Before", "After"]
    assert list(cells(result.means("stage"), labels)) == ["Visit", "Score"]
    assert "Visit ('Before', 'After', 2.5)" in result.summary(labels).as_text()
    assert {"Before", "Manual"} <= texts(
        mv.plot.profile(result, labels=labels, ax=Figure().subplots())
    )


def test_titles_take_labels(cars):
    slopes = mv.manova("y ~ `body mass`", cars.rename(columns={"x": "body mass"})).slopes(
        "body mass"
    )
    assert printed(slopes.summary({"body mass": "Mass"})).title.startswith("Slopes on Mass, with")
    spreads = mv.permanova("y + z ~ sex", cars, n_resamples=9).dispersion(pairwise=True)
    assert printed(spreads.summary({"sex": "Sex"})).title.startswith("Pairs of Sex: dispersion")


@pytest.mark.parametrize(
    ("left", "said"),
    [
        ("log(y)", ["Yield"]),
        ("np.log10(y + 1) + sqrt(1/2 + z) + x", ["Yield", "z", "x"]),
        ("I(log(y / x))", ["Yield / x"]),
        ("log(10 - y) + log(2 * z + x + 1)", ["10 - Yield", "2 * z + x"]),
        ("log(sqrt(y + 1))", ["sqrt(Yield + 1)"]),
        ("y + log(y)", ["Yield", "Yield, from its log"]),
        ("alr(y, z, x)", ["Yield/x", "z/x"]),
        ("clr(y, z)", ["Yield/geometric mean", "z/geometric mean"]),
    ],
)
def test_back_transformed_values_are_not_called_logarithms(cars, left, said):
    fit, labels = mv.manova(f"{left} ~ sex", cars), {"y": "Yield", "log(y)": "Log yield"}
    table = fit.estimates(back_transform=True)
    assert list(table.index.unique("response")) == fit.responses
    assert cells(table.round(2), labels)["Response"].tolist()[::2] == said
    if "lr(" not in left:
        means = fit.means(back_transform=True)
        assert (list(means), list(cells(means, labels))[1:]) == (fit.responses, said)
    ax = mv.plot.means(fit, back_transform=True, labels=labels, ax=Figure().subplots())
    assert " ".join(ax.get_ylabel().split()) == said[0]


def test_one_statistic_cut_from_the_four_is_named_and_has_only_its_notes(cars):
    tests = mv.manova("y + z ~ factor(dose) + sex", cars).tests()
    for cut in (tests.xs("wilks", level="statistic"), tests.loc[:, "wilks", :]):
        cut = pickle.loads(pickle.dumps(cut.round(3)[["value", "F"]]))
        assert ("Wilks' Λ" in cells(cut), cut.notes) == (True, ())
    roy = tests.xs("roy", level="statistic")
    assert roy.notes == tests.notes != ()
    both = pd.concat([tests.xs("wilks", level="statistic"), roy])
    assert ("Value" in cells(both), both.notes) == (True, tests.notes)


def test_each_effective_error_has_its_own_entry_in_the_legend(cars):
    gaps = cars.assign(z=cars["z"].mask(cars.index % 5 == 0))
    ax = mv.plot.he(mv.reml("y + z ~ sex + x", gaps), ax=Figure().subplots())
    entries = [" ".join(each.get_text().split()) for each in ax.get_legend().get_texts()]
    assert entries[::2] == ["Effective error of sex", "Effective error of x"]


@pytest.fixture
def command(cars, tmp_path, capsys):
    cars.to_csv(path := tmp_path / "cars.csv", index=False)

    def run(formula, options):
        assert main([formula, str(path), *shlex.split(options)]) == 0
        return [" ".join(stream.split()) for stream in capsys.readouterr()]

    return run


def test_the_commands_advice_is_not_relabelled(command):
    options = "--posthoc sex --label shore=Height"
    out, _ = command("y ~ sex * shore", options)
    assert "averages over 'Height' can mislead" in out
    advice = re.search(r"Use (--by \S+) to look", out)[1]
    assert "within: Height" in command("y ~ sex * shore", f"{options} {advice}")[0]


def test_the_command_labels_one_factors_levels(command):
    formula, options = "y ~ factor(am) * factor(dose)", "--posthoc factor(am) --by factor(dose)"
    _, warning = command(formula, f"{options} --label '1=By hand'")
    advice = re.search(r"write (--label .*)\.$", warning)[1]
    out, err = command(formula, f"{options} {advice} --label dose:1.0=Mid --label am=Gearbox")
    assert ("By hand" in out, "Gearbox × dose" in out, err) == (True, True, "")
    assert re.search(r"Mid 0 [\d.]+ \w By hand", out)
