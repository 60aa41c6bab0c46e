"""Every format shows the same numbers, and the user's text stays text."""

import csv
import io
import json
import re
from html.parser import HTMLParser

import pytest

import multiaov as mv
from multiaov.render.cells import format_numbers, format_p

HOSTILE = [
    "<script>alert(1)</script>",
    "a|b",
    "50%_x",
    "$x$",
    "=1+1",
    "[x](y)",
    "\\input{f}",
    "*b*",
]


@pytest.fixture
def hostile(data):
    columns = {
        name: data["y1"] * j + data["z"] ** (j / 3) + data["w"] ** j
        for j, name in enumerate(HOSTILE, 1)
    }
    levels = data["a"].map({"a1": "=1+1", "a2": "<b>", "a3": "x-1"})
    keep = (data["a"] != "a2") | (data["b"] != "b1")
    return mv.manova(". ~ a * b", columns | {"a": levels, "b": data["b"]}, subset=keep).summary()


def test_the_summary_has_the_header_the_tests_and_the_notes():
    fit = mv.manova("cu + pb + ni + mn ~ site", mv.datasets.load("sediments"))
    text = fit.summary().as_text()
    for pattern in (r"Formula: +cu \+ pb", "Rows used: +12", "dropped: +0", "Type II\n", "df: +9"):
        assert re.search(pattern, text)
    assert text == str(fit) == str(fit.summary())
    tests, univariate = fit.summary().tables
    assert tests[fit.tests().columns].equals(fit.tests())
    assert univariate.equals(fit.univariate())
    assert f"{tests.loc[('site', 'wilks'), 'p_value']:.4f}" in text
    assert "Note: Roy" in text
    assert "Note: Roy" in repr(fit.tests())
    assert "Note: Roy" in fit.tests()._repr_html_()


def test_a_table_keeps_its_notes_when_rounded_or_cut():
    table = mv.manova(". ~ species", mv.datasets.load("iris")).tests()
    for part in (
        table.round(2),
        table.loc["species"],
        table[["F"]],
        table.sort_values("F").tail(2),
    ):
        assert part.notes == table.notes
        assert "Note: Roy" in repr(part)
    assert "<0.0001" in repr(table)


def test_text_stays_within_100_columns_and_loses_nothing(data):
    names = {"y1": "r" * 130, "y2": "dry mass of the whole shoot at the second harvest (g)"}
    data = data.rename(columns=names | {"a": "A" * 60, "b": "B\x1b[31m\n"})
    text = mv.manova(f". - x - z - w ~ {'A' * 60} * `B\x1b[31m\n` * c", data).summary().as_text()
    assert max(map(len, text.splitlines())) <= 100
    assert "\x1b" not in text
    for column in ("Exact p", "Partial η²", "Error SS"):
        assert column in text


def test_html_holds_only_our_own_tags(hostile):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(hostile.as_html())
    assert tags == {"div", "p", "strong", "table", "caption", "thead", "tbody", "tr", "th", "td"}
    assert set(HOSTILE) <= set(texts)
    assert any("(<b>, b1)" in text for text in texts)


def test_markdown_keeps_its_columns_and_has_no_markup(hostile):
    text = hostile.as_markdown()
    rows = text.split("*Univariate tests*\n\n")[1].split("\n\n")[0].splitlines()
    assert {len(re.findall(r"(?<!\\)\|", row)) for row in rows} == {10}
    for escaped in ("&lt;script&gt;", r"a\|b", r"50%\_x", r"\$x\$", r"\[x\](y)", r"\*b\*"):
        assert escaped in text
    assert not re.search(r"<\D", text)


def test_latex_escapes_every_special_character(hostile):
    text = hostile.as_latex()
    for escaped in (r"50\%\_x", r"\$x\$", r"a\textbar{}b", r"\textbackslash{}input\{f\}"):
        assert escaped in text
    text = re.sub(r"\$\\(Lambda|eta|times)\$", "", text)
    assert not re.search(r"(?<!\\)[%$_#]|[<>|~^]|\\input", text)


def test_csv_runs_no_formula_and_keeps_full_precision(hostile):
    cells = [cell for row in csv.reader(io.StringIO(hostile.as_csv())) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)
    assert repr(float(hostile.tables[-1]["F"].iloc[0])) in cells


def test_json_is_valid_and_exact(hostile):
    table = json.loads(hostile.as_json(), parse_constant=pytest.fail)["tables"][-1]
    assert table["data"][0][table["columns"].index("F")] == hostile.tables[-1]["F"].iloc[0]


def test_rounding_hides_no_small_or_large_number():
    assert format_numbers([1.23456, 123.456, 4e-9]) == ["1.2346", "123.4560", "4.00e-09"]
    assert format_numbers([19336.72, 0.41139]) == ["19336.72", "0.41"]
    assert format_numbers([3e-16, 2.5e-16]) == ["3.00e-16", "2.50e-16"]
    assert format_numbers([2.0, 1e16, float("nan")]) == ["2", "1.00e+16", "NaN"]
    assert [format_p(p) for p in (0.05, 3e-12, 0.0)] == ["0.0500", "<0.0001", "<0.0001"]
