"""A text file too large to hold, read in two passes.

The first checks every row, and tallies each column's values. The rules for a whole column then
judge the tallies, so that the second pass reads a cell alike in whichever block it stands.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from multiaov.io import conversion, number_codes
from multiaov.io.blocks import expected_blocks, table_blocks
from multiaov.io.cells import MISSING_NUMBER, Cell, Cells
from multiaov.io.distinct_values import DistinctValues
from multiaov.io.fill_down import columns_to_fill
from multiaov.io.levels import as_levels
from multiaov.io.numerals import DECIMALS, PlainNumbers
from multiaov.io.options import ReadOptions
from multiaov.io.read_log import FileColumn, FileTable, ReadLog
from multiaov.io.summary_rows import report_summary_rows, summary_rows
from multiaov.io.table_bounds import note_empty_lines
from multiaov.progress import progress

_NUMBERS = 100  # Distinct numbers that a tally keeps, of each way of writing them.
_LEVELS = 10_000

NOTE = (
    "The file is past the limit on size, so it was read in blocks and no rows are kept; "
    "read_table() with a higher max_mb= would keep them. Every row was checked, with two "
    "exceptions: a row of means or totals that has no telling label is found only if its group "
    f"lies in the same block, and spellings are compared only among a column's first {_LEVELS:,} "
    "levels."
)


def survey(path: Path, options: ReadOptions, log: ReadLog) -> FileTable:
    """Check the file. Give its columns with their types and logs, and a way to read their rows."""
    tallies: dict[int, _Tally] = defaultdict(_Tally)
    above: dict[int, Cell] = {}
    summaries, n_rows, marks = [], 0, set[str]()
    with progress("rows checked") as advance:
        for bounds, is_last in table_blocks(path, options, log):
            body = bounds.body
            if not n_rows:
                (to_fill, logs), first_line = columns_to_fill(bounds, options), body.lines[0]
            written, index = conversion.as_written(bounds, options, to_fill, above)
            columns = conversion.new_columns(bounds, {})
            conversion.type_columns(columns, written, options, ReadLog())
            for j, each in written.items():
                tallies[j].add(columns[j], each, body, j, options)
                marks.update(each.decimal if isinstance(each, PlainNumbers) else "")
            labels = conversion.label_columns(bounds, columns, written, index, options)
            place = not n_rows, is_last, expected_blocks(path)
            summaries.append(summary_rows(bounds, [*columns.values()], labels, options, *place))
            n_rows += len(body)
            advance(len(body))
    if len(summaries) > 1:
        note_empty_lines(first_line, body.lines[-1], n_rows, log)
    names, columns = bounds.names, conversion.new_columns(bounds, logs)
    whole = {j: tallies[j].distinct(name, body.sep, options) for j, name in names.items()}
    plain = [name for j, name in names.items() if tallies[j].is_plain]
    known = replace(options, numeric=(*options.numeric, *plain))
    decimals = conversion.type_columns(columns, {**whole}, known, log, marks)
    for j, column in columns.items():
        if j in decimals and column.name not in options.numeric:
            tallies[j].check_codes(column)
        is_text = column.values.dtype == object
        column.values = pd.array([], "string") if is_text else column.values[:0]
    report_summary_rows(summaries, options, log)

    def read(column: FileColumn, j: int, written: conversion.Written, body: Cells) -> FileColumn:
        part = FileColumn(column.name, None)
        if isinstance(written, PlainNumbers):
            if written.decimal in ("", decimals[j]):
                return FileColumn(column.name, written.values)
            written = DistinctValues(names[j], body.column(j), body, j, options)
        if j in decimals:
            conversion.read_numbers(written, decimals[j], part, options)
        else:
            part.values = as_levels(written, names[j] in options.text, set(), part.log, whole[j])
        return part

    def blocks(wanted: list[FileColumn]) -> Iterator[FileTable]:
        used = {j: names[j] for j in names if any(columns[j] is column for column in wanted)}
        last: dict[int, Cell] = {}
        text = used.keys() - decimals.keys()
        for each, _ in table_blocks(path, options, ReadLog()):
            each = replace(each, names=used)
            written, index = conversion.as_written(each, options, to_fill, last, text)
            parts = [read(columns[j], j, written[j], each.body) for j in used]
            yield FileTable(parts, index, each.body.lines.astype(np.intp))

    return FileTable([*columns.values()], pd.RangeIndex(0), None, blocks)


class _Tally:
    """A column's distinct values, each with its first line and its count.

    Once there are many of a kind, such as numbers with a decimal point, the first stands for the
    rest: no rule for a column's type tells them apart.
    """

    def __init__(self) -> None:
        self.is_plain = True
        self._rows: dict[int, list[Cell]] = {}  # By line: the value, and perhaps its whole row.
        self._line_of: dict[object, int] = {}
        self._counts = Counter[int]()
        self._kinds: dict[object, list[int]] = defaultdict(list)
        self._quoted: set[int] = set()
        self._numbers = pd.Series([], pd.Index([], float), float)
        self._spelt: pd.Series | None = pd.Series([], pd.Index([], object), float)

    def add(
        self,
        column: FileColumn,
        written: conversion.Written,
        body: Cells,
        j: int,
        options: ReadOptions,
    ) -> None:
        self.is_plain &= isinstance(written, PlainNumbers)
        if column.values.dtype.kind in "fi":
            self._add_numbers(column, written, body, j)
        if isinstance(written, PlainNumbers):
            codes = pd.factorize(written.values)[0]
            # Past the first few, a number matters only for being 100 or more.
            known = np.minimum(codes, _NUMBERS + (np.abs(written.values) >= 100))
            known[codes >= 0] = pd.factorize(known[codes >= 0])[0]
            rows = np.union1d(_first_rows(known), np.flatnonzero(codes < 0))
            weights = np.append(np.bincount(known[codes >= 0]), 1)[known[rows]]
            body = body.take(rows)
            written = DistinctValues(column.name, body.column(j), body, j, options, weights)
        self._add_values(written)

    def _add_numbers(
        self, column: FileColumn, written: conversion.Written, body: Cells, j: int
    ) -> None:
        values = column.values[np.isfinite(column.values)].astype(float)
        distinct, counts = np.unique(values, return_counts=True)
        counts = number_codes.telling_counts(pd.Series(counts, distinct))
        merged = self._numbers.add(counts, fill_value=0).sort_index()
        self._numbers = number_codes.telling_counts(merged)
        if self._spelt is not None and conversion.has_fractions(column, written):
            spelt = conversion.spellings_of(column, written, body, j)
            is_done = spelt is None or len(self._spelt) > _LEVELS
            self._spelt = None if is_done else self._spelt.add(spelt, fill_value=0)

    def _add_values(self, written: DistinctValues) -> None:
        body, firsts = written.body, _first_rows(written.codes).tolist()
        points, commas = (written.readings[mark] for mark in DECIMALS)
        numbers, words = written.numbers.tolist(), written.words.tolist()
        among_numbers = any(numbers)
        for k, (value, count) in enumerate(zip(written.values, written.counts, strict=True)):
            if value in MISSING_NUMBER:
                self._add_mark(value, written, np.flatnonzero(written.codes == k))
                continue
            if value not in self._line_of:
                kind: object = "word" if words[k] else (value,)
                if numbers[k]:
                    whole = str(value).isdigit()
                    code = whole and conversion.is_code(str(value))
                    readings = points[k] is None, commas[k] is None, points[k] == commas[k]
                    kind = *readings, whole, code, conversion.is_hundreds(points[k])
                alike = self._kinds[kind]
                if len(alike) >= (_NUMBERS if numbers[k] else _LEVELS):
                    self._counts[alike[0]] += count
                    continue
                alike.append(self._keep(value, written, firsts[k], words[k] and among_numbers))
                self._line_of[value] = alike[-1]
            self._counts[self._line_of[value]] += count
            if value == written.name and among_numbers:  # Every repeat of a header is listed.
                for i in np.flatnonzero(written.codes == k)[: _LEVELS // 100].tolist():
                    if int(body.lines[i]) not in self._rows:
                        self._keep(value, written, i, True)

    def _add_mark(self, mark: Cell, written: DistinctValues, rows: np.ndarray) -> None:
        """Count `NA` apart from `"NA"`, which may be a level."""
        quoted = written.body.are_quoted(rows, written.position)
        for key, own in ((mark, rows[~quoted]), ((mark, "quoted"), rows[quoted])):
            if len(own):
                if key not in self._line_of:
                    self._line_of[key] = self._keep(mark, written, own[0], False)
                self._counts[self._line_of[key]] += len(own)

    def _keep(self, value: Cell, written: DistinctValues, i: int, with_row: bool) -> int:
        body, line = written.body, int(written.body.lines[i])
        with_row |= len(self._rows) < 5  # To tell data from more lines of header.
        self._rows[line] = [value, *(body.row(i) if with_row else ())]
        if body.is_quoted(i, written.position):
            self._quoted.add(line)
        return line

    def distinct(self, name: str, sep: str | None, options: ReadOptions) -> DistinctValues:
        lines = sorted(self._rows)
        cells = np.array([cell for line in lines for cell in self._rows[line]] + [""], object)
        widths = np.array([len(self._rows[line]) for line in lines])
        starts, quoted = widths.cumsum() - widths, self._quoted
        body = Cells(cells, starts, widths, np.array(lines), sep, lambda n, *_: n in quoted)
        weights = np.array([self._counts[line] for line in lines])
        return DistinctValues(name, body.column(0), body, 0, options, weights)

    def check_codes(self, column: FileColumn) -> None:
        number_codes.check_merged_codes(column, self._spelt)
        distinct, counts = self._numbers.index.to_numpy(), self._numbers.to_numpy(np.intp)
        number_codes.check_counted_codes(column, distinct, counts)


def _first_rows(codes: np.ndarray) -> np.ndarray:
    """Find where each code first stands, given that they are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
