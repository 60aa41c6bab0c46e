"""What people read is in words, with each number formatted by what it is."""

import io
import json
import pickle
import re
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

import multiaov as mv
from multiaov import progress
from multiaov.render.labels import Names
from multiaov.render.layout import printed
from multiaov.render.results import Table
from tests.promise import handed

SNAKE = re.compile(r"\b(df|p|ss|ms|eps|n|partial|percent|r)_[a-z]+\b(?!=)")


@pytest.fixture(scope="module")
def iris():
    return mv.manova(". ~ species", mv.datasets.load("iris"))


def cells(summary, number=0):
    grid = printed(summary).tables[number][1]
    return pd.DataFrame(grid.rows, columns=grid.header)


def test_no_result_prints_a_columns_code_name():
    for label, result in handed.results().items():
        tables = [t for t in handed.tables(label, result).values() if isinstance(t, Table)]
        for each in [result] * hasattr(result, "summary") + tables:
            text = each.summary(labels={"y1": "Mass"}, style="apa").as_text()
            assert not SNAKE.search(text), (label, text)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("factor(Block):x", "Block × Dose"),
        ("C(a, Sum)[S.lo]:log(x)", "a [Low] × log(Dose)"),
        ("b:a", "Both"),
        ("C:N", "C:N"),
        ("0.98 a:x - 0.02 Residual", "0.98 a × Dose - 0.02 Residual"),
        ("I(t[1:2])", "I(t[1:2])"),
    ],
)
def test_terms_in_words(term, words):
    assert Names({"x": "Dose", "lo": "Low", "a:b": "Both"}, {"C:N": ""}).term(term) == words


def test_an_apa_table(iris):
    summary = iris.tests("wilks").summary({"species": "Species"}, "apa")
    # R gives 0.023439, 199.15 on 8 and 288 df.
    assert cells(summary).iloc[0].to_dict() == {
        "Term": "Species",
        "Wilks' Λ": ".023",
        "F": "199.15",
        "Num df": "8",
        "Den df": "288",
        "p": "< .001",
        "Partial η²": ".847",
    }
    assert "<i>F</i>" in summary.as_html()
    assert "| *F* |" in summary.as_markdown()
    assert r"Wilks' $\Lambda$ & \textit{F}" in summary.as_latex()
    assert summary.as_latex().isascii()
    assert summary.as_csv() == iris.tests("wilks").summary().as_csv()
    assert "p_value" in json.loads(summary.as_json())["tables"][0]["columns"]


def test_a_bare_table_is_its_summary_and_no_p_is_zero(iris):
    table = iris.tests("pillai")
    assert (repr(table), table._repr_html_()) == (repr(table.summary()), table.summary().as_html())
    assert cells(table.summary())["p"].item() == "<0.0001"
    # Rounding to two places leaves no ground for saying that 0.004 is under 0.0001.
    assert cells(table.assign(p_value=0.004).round(2).summary())["p"].item() == "<0.01"
    assert "first and last of 150 rows" in repr(
        mv.lda("species ~ .", mv.datasets.load("iris")).cases()
    )


def test_responses_named_like_our_columns_stay_theirs(data):
    data = data.rename(columns={"y1": "root", "y2": "se", "y3": "F"})
    fit, labels = mv.manova("root + se + F ~ a", data), {"F": "Fluoride"}
    assert list(cells(fit.means().summary(labels))) == ["a", "root", "se", "Fluoride"]
    univariate = cells(fit.univariate().summary(labels))
    assert ("F" in univariate, univariate["Response"].iloc[-1]) == (True, "Fluoride")
    assert "Eigenvalue" in cells(fit.canonical().summary())


def test_responses_on_far_scales_keep_their_digits_without_exponents(data):
    table = mv.manova("y1 + I(1e4 * y2) + I(y3 / 100) ~ a", data).univariate()
    shown = cells(table.summary())["SS"]
    assert not shown.str.contains("e").any()
    assert list(shown.astype(float)) == pytest.approx(list(table["ss"]), rel=1e-3)


def test_a_column_that_has_no_words_yet_gets_some():
    table = Table.of("New", {"F": [2.0], "p_boot": [1e-9], "slope_se": [0.25]})
    assert cells(table.summary()).iloc[0].to_dict() == {
        "F": "2.00",
        "p (boot)": "<0.0001",
        "Slope SE": "0.2500",
    }


def test_notes_take_labels_but_their_advice_stays_code(data):
    text = " ".join(
        mv.manova("y1 ~ a * b", data).tukey("a").summary({"b": "Sex"}).as_text().split()
    )
    assert "interaction 'a × Sex'" in text
    assert "by='b'" in text


def test_a_files_variable_labels_serve_until_others_are_given(data, tmp_path):
    import pyreadstat

    path, described = tmp_path / "d.sav", {"y1": "Dry mass", "a": "Soil", "y2": "Q", "y3": "Q"}
    pyreadstat.write_sav(data[["y1", "y2", "y3", "a"]], str(path), column_labels=described)
    for source in (path, mv.read_table(path)):
        fit = pickle.loads(pickle.dumps(mv.manova("y1 + y2 + y3 ~ a", source)))
        for result in (fit, fit.univariate(), fit["a"], fit.tukey(), fit.means()):
            assert all(word in repr(result) for word in ("Dry mass", "Soil", "y2"))
        assert "Dry mass" in repr(pickle.loads(pickle.dumps(fit["a"])))
        assert "Dry mass" not in fit.summary(labels={"y1": "Mass"}).as_text()
    for result in (
        mv.reml("y1 + y2 ~ a", path),
        mv.lda("a ~ y1 + y2", path),
        mv.cancor("y1 ~ y2", path),
        mv.breeding.breeding_values(fit=fit),
    ):
        assert "Dry mass" in repr(result)
    assert "Soil" in mv.permanova("y1 + y2 ~ a", path, metric="euclidean", n_resamples=9).apa()


def test_a_colon_in_a_name_or_a_level_is_no_interaction(data):
    data = data.rename(columns={"y1": "C:N"}).assign(term=data["a"] + ":30")
    fit = mv.manova("`C:N` + y2 ~ term * b", data)
    assert cells(fit.means("term").summary())["term"].iloc[0] == "a1:30"
    assert cells(fit.univariate().summary()).iloc[-2, :2].tolist() == ["term × b", "C:N"]


def test_a_stream_without_greek_gets_letters(iris, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert repr(iris).isascii()
    assert "Wilks' lambda" in repr(iris)


def test_wrong_wording_is_refused(iris):
    with pytest.raises(mv.MultiaovError, match="style must be one of"):
        iris.summary(style="mla")
    with pytest.raises(mv.MultiaovError, match="labels must be a dict"):
        iris.summary(["Species"])
    with pytest.raises(TypeError, match="It takes 'labels', 'style'"):
        iris.summary(label={})


def test_progress_shows_in_a_notebook_and_not_in_a_script(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    for shell, shown in ((None, False), (SimpleNamespace(kernel=1), True)):
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda s=shell: s))
        with progress.progress("folds", 10) as advance:
            advance(3)
        assert ("3 of 10 folds" in capsys.readouterr().out) is shown


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("log(Ca/Na)", "log(Lime/Soda)"),
        ("ilr((Ca + K)/Ca.x..Na)", "ilr((Lime + K)/Ca.x..Soda)"),
        ("log(Ca total/Na)", "log(Ca total/Soda)"),
        ("Ca + K", "Lime + K"),
        ("poly(Ca, 2)", "poly(Lime, 2)"),
        ("I(K == 'Na')", "I(K == 'Na')"),
    ],
)
def test_labels_reach_the_parts_of_a_ratio(name, said):
    variables = dict.fromkeys(["log(Ca/Na)", "Ca", "K", "Ca.x", "Ca total"], "") | {"Na": "Soda"}
    assert Names({"Ca": "Lime", 2: "Two"}, variables).variable(name) == said


def test_p_values_in_notes_follow_the_style():
    note = "A p < 0.0001, p = 0.0102, p = 0.0105, p = 0.0004 and p < 0.05."
    table = Table.of("T", {"F": [1.0]}, notes=[note])
    assert printed(table.summary()).notes == [note]
    said = "A p < .001, p = .010, p = .0105, p < .001 and p < .05."
    assert printed(table.summary(style="apa")).notes == [said]


def test_the_bound_on_an_exact_p_is_explained_only_where_it_can_be_seen(iris):
    table = iris.tests("pillai", exact=True)
    assert table["p_exact"].item() == 1e-8
    assert "1e-08" not in repr(table)
    assert "1e-08 is an upper bound" in repr(table.round(9))
    assert "1e-08 is an upper bound" in table.summary().as_json()
    assert "1e-08 is an upper bound" in printed(table.summary(), rounded=False).notes[-1]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("A - B", "Adelie - B"),
        ("A-C", "Adelie - Gentoo"),
        ("-A + 0.5 C + 2 B", "-Adelie + 0.5 Gentoo + 2 B"),
        ("2*A - (B+C)/2 = 2", "2*Adelie - (B+Gentoo)/2 = 2"),
        ("2 - 2 1 + 3", "High - 2 Low + 3"),
        ("A:f - `C`:f", "Adelie:Female - Gentoo:Female"),
        ("A - C at sex = f, dose = 2", "Adelie - Gentoo at Sex = Female, dose = High"),
        ("A-1 - site A + AC", "A-1 - site A + AC"),
        ("x (dry) - A [2]", "Dry - Adelie [2]"),
        ("linear", "Trend"),
    ],
)
def test_labels_reach_the_levels_of_a_contrast_and_not_its_weights(name, said):
    labels = {"A": "Adelie", "C": "Gentoo", 1: "Low", 2: "High", "f": "Female", "sex": "Sex"}
    assert Names(labels | {"x (dry)": "Dry", "linear": "Trend"}).contrast(name) == said


def test_a_contrast_is_relabelled_wherever_it_is_printed(iris):
    contrast = iris.contrast("species", "setosa - virginica")
    for result in (contrast, contrast.estimates(), contrast.each()):
        text = result.summary({"setosa": "Bristly"}).as_text()
        assert ("Bristly - virginica" in text, "setosa" in text) == (True, False)
    assert "Bristly" not in contrast.summary({"setosa": "Bristly"}).as_csv()


def test_a_table_that_is_an_attribute_knows_its_terms(data):
    groups = mv.manova("y1 ~ a * b", data).tukey("a").groups
    assert "interaction 'a × Sex'" in groups.summary({"b": "Sex"}).as_text()


def test_a_rounded_number_gains_no_false_digit():
    table = Table.of("T", {"se": [0.36, 12.34]}).round(1)
    assert cells(table.summary())["SE"].tolist() == ["0.4", "12.3"]


def test_df_that_do_not_apply_are_blank(iris):
    assert cells(iris.diagnostics().mardia.summary())["df"].tolist() == ["20", ""]
    untested = Table.of("T", {"df": [float("nan")], "p_value": [float("nan")]})
    assert cells(untested.summary())["df"].item() == "NaN"


@pytest.mark.parametrize(
    ("right", "last"),
    [
        ("a / b", "b within Site"),
        ("a + b:a", "b within Site"),
        ("a / b / c", "c within b within Site"),
        ("a / (b * c)", "b × c within Site"),
        ("(a * b) / c", "c within Site × b"),
        ("a / x", "x within Site"),
        ("x + x:a", "x × Site"),
        ("a * b", "Site × b"),
        ("a:b", "Site × b"),
    ],
)
def test_a_nested_term_is_within_its_parents(data, right, last):
    table = pickle.loads(pickle.dumps(mv.manova(f"y1 + y2 ~ {right}", data).tests("wilks")))
    assert cells(table.summary({"a": "Site"}))["Term"].iloc[-1] == last


def test_a_nested_error_is_named_as_its_term_is(data):
    names = Names(None, {"a:b": ("a",)})
    assert names.term("0.9 a:b + 0.1 Residual") == "0.9 b within a + 0.1 Residual"
    assert " b within a - " in mv.manova("y1 ~ a / b", data, random="b").apa("a")
    result = mv.permanova("y1 + y2 ~ a / b", data, metric="euclidean", n_resamples=9)
    assert "b within a" in repr(result)
    assert "of b within a was" in result.apa("a:b")
