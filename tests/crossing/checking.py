"""The register of checks, and what every result must do whatever its numbers."""

import json
import pickle
import re
import tempfile
from pathlib import Path

import numpy as np
import openpyxl

from multiaov.render.results import Table

CHECKS = {}


def check(function):
    """Register a function of a fit and its referee, to be run on every kind of fit."""
    assert function.__name__ not in CHECKS
    CHECKS[function.__name__] = function
    return function


def close(actual, expected, rtol=1e-7, label=""):
    """Compare numbers in reading order. NaN must meet NaN."""
    actual, expected = np.asarray(actual, float).ravel(), np.asarray(expected, float).ravel()
    assert actual.size, f"{label} is empty"
    # A p-value keeps its digits however small it is; other numbers can be zero but for rounding.
    size = 0 if label.startswith("p_") else np.abs(np.nan_to_num(expected)).max()
    assert expected.size in (1, actual.size), label
    assert np.allclose(actual, expected, rtol, 1e-10 * size, equal_nan=True), (
        label,
        actual,
        expected,
    )


def agree(table, expected, rtol=1e-7):
    """Compare the named columns of a table, which must also print."""
    same_columns(printed(table) if isinstance(table, Table) else table, expected, rtol)


def same_columns(table, expected, rtol=1e-7):
    for name, values in expected.items():
        close(table[name], values, rtol, name)


def printed(result):
    """Require a result to print within 100 columns, and give it back through a pickle."""
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is type(result)
    assert copy.notes == result.notes
    text = repr(copy)
    assert max(map(len, text.splitlines())) <= 100, text
    return copy


def presented(result):
    """Require that too, and that every format of its summary holds the tables and the notes."""
    result = pickle.loads(pickle.dumps(result))
    summary = result.summary()
    tables, html, latex = summary.tables, summary.as_html(), summary.as_latex()
    assert tables
    assert html.count("<table") >= len(tables) <= latex.count(r"\begin{tabular}")
    assert summary.as_markdown().count("\n|") >= sum(map(len, tables))
    text, record = summary.as_text(), json.loads(summary.as_json())
    assert max(map(len, text.splitlines())) <= 100, text
    text = "".join(text.split())
    assert len(record["tables"]) == len(tables)
    for note in record["notes"]:
        if note.startswith("A p_exact of 1e-08"):  # Print does not show so small a value.
            continue
        # Names are printed in words, and all between them is as it was.
        pieces = re.split(r"'[^' ]+'|(?:A )?\b[a-z]+_\w+|pillai|wilks|hotelling|roy", note)
        assert re.search(".+?".join(re.escape("".join(p.split())) for p in pieces), text), note
    # A fit's summary gives Roy's exact p-value in place of the warning about its bound.
    for note in result.notes:
        assert note in " ".join(record["notes"]) or note.startswith("Roy's F"), note
    with tempfile.TemporaryDirectory() as folder:
        book = openpyxl.load_workbook(summary.save(Path(folder) / "tables.xlsx"))
    assert len(book.sheetnames) == len(tables)
    written = set(re.split("[,\r\n]", summary.as_csv()))
    for table in tables:
        for value in table.to_numpy(object).ravel():
            assert (
                not isinstance(value, float) or not value % 1 > 0 or repr(float(value)) in written
            )
    return result
