"""Cells to typed columns: numbers, truth values or text, with nothing retyped silently."""

import re
from collections.abc import Collection, Iterable
from copy import deepcopy
from itertools import compress

import numpy as np
import pandas as pd

from multiaov.errors import counted, listing
from multiaov.io.bulk import parse_bulk
from multiaov.io.cells import COMMON_MISSING, PERHAPS_MISSING, Cell, Cells, is_failed_measurement
from multiaov.io.distinct_values import DistinctValues
from multiaov.io.fill_down import columns_to_fill, fill_down
from multiaov.io.levels import as_levels
from multiaov.io.number_codes import check_merged_codes, check_missing_codes, spellings
from multiaov.io.numerals import (
    DECIMALS,
    PlainNumbers,
    is_below_detection,
    is_number,
    plain_numbers,
)
from multiaov.io.options import ReadOptions
from multiaov.io.read_log import FileColumn, FileTable, ReadLog
from multiaov.io.summary_rows import report_summary_rows, summary_rows
from multiaov.io.table_bounds import TableBounds

_MARK_NAMES = {".": "point", ",": "comma"}
_PADDED_CODE = re.compile(r"0[0-9]+")

Written = PlainNumbers | DistinctValues


def convert(bounds: TableBounds, options: ReadOptions, log: ReadLog) -> FileTable:
    """Type and check every column."""
    to_fill, logs = columns_to_fill(bounds, options)
    written, index = as_written(bounds, options, to_fill, {})
    columns = new_columns(bounds, logs)
    type_columns(columns, written, options, log)
    for j, column in columns.items():
        if column.name not in options.numeric:
            if has_fractions(column, written[j]):
                check_merged_codes(column, spellings_of(column, written[j], bounds.body, j))
            check_missing_codes(column)
    labels = label_columns(bounds, columns, written, index, options)
    report_summary_rows([summary_rows(bounds, [*columns.values()], labels, options)], options, log)
    return FileTable([*columns.values()], index, bounds.body.lines.astype(np.intp))


def new_columns(bounds: TableBounds, logs: dict[str, ReadLog]) -> dict[int, FileColumn]:
    return {
        j: FileColumn(name, None, deepcopy(logs[name]) if name in logs else ReadLog())
        for j, name in bounds.names.items()
    }


def as_written(
    bounds: TableBounds,
    options: ReadOptions,
    to_fill: Collection[str],
    above: dict[int, Cell],
    text: Collection[int] = (),
) -> tuple[dict[int, Written], pd.Index]:
    """Give each column as plain numbers, or else as its distinct cells; and the rows' labels.

    `above` carries, from block to block, the last value of each column that is filled down.
    """
    body, names = bounds.body, bounds.names
    special = {j for j, n in names.items() if n in options.text or options.missing_marks(n)}
    special |= {*text, *(j for j, name in names.items() if name in to_fill)}
    wanted = [*names] if bounds.row_names is None else [bounds.row_names, *names]
    parsed, texts = parse_bulk(body, wanted, special)
    written: dict[int, Written] = {}
    for j, name in names.items():
        plain, cells = parsed.get(j), texts.pop(j, None)
        if name in to_fill:
            cells = fill_down(body.column(j), above.get(j))
            above[j] = cells[-1]
        elif plain is None:
            cells = body.column(j) if cells is None else cells
            plain = None if j in special else plain_numbers(cells, COMMON_MISSING)
        if plain and (not options.decimal or plain.decimal in ("", options.decimal)):
            written[j] = plain
        else:
            cells = body.column(j) if cells is None else cells
            written[j] = DistinctValues(name, cells, body, j, options)
    return written, _index(bounds, parsed)


def type_columns(
    columns: dict[int, FileColumn],
    written: dict[int, Written],
    options: ReadOptions,
    log: ReadLog,
    marks_seen: Iterable[str] = (),
) -> dict[int, str]:
    """Fill in the columns' values, and give the decimal mark of each that had to be judged.

    The mark that some columns show settles it for the others.
    """
    shown, used_marks = set(marks_seen), set[object]()
    numeric: dict[int, DistinctValues] = {}
    textual: dict[int, DistinctValues] = {}
    for j, each in written.items():
        if isinstance(each, PlainNumbers):
            columns[j].values = each.values
            shown.update(each.decimal)
            used_marks.update(marks := [*dict.fromkeys(each.missing.tolist())])
            _note_missing(marks, len(each.missing), columns[j])
        elif _is_numeric(each, options, columns[j].log):
            numeric[j] = each
            shown.update(mark for mark in DECIMALS if each.readable_only_with(mark).any())
            used_marks.update(np.array(each.values, object)[~each.numbers])
        else:
            textual[j] = each
    agreed = options.decimal or (next(iter(shown)) if len(shown) == 1 else None)
    log.detected |= {"decimal": agreed or ".", "thousands": options.thousands}
    if len(shown) > 1:
        log.notes.append("Some columns have decimal points, and others decimal commas.")
    decimals = {}
    for j, each in numeric.items():
        decimals[j] = options.decimal or _decimal_mark(each, agreed, bool(shown), columns[j].log)
        read_numbers(each, decimals[j], columns[j], options)
        if grouping := _grouping(each, decimals[j]):
            log.detected["thousands"] = grouping
    for j, each in textual.items():
        columns[j].values = as_levels(each, each.name in options.text, used_marks, columns[j].log)
    return decimals


def has_fractions(column: FileColumn, written: Written) -> bool:
    if isinstance(written, PlainNumbers):
        return bool(written.decimal)
    return column.values.dtype.kind == "f"


def spellings_of(column: FileColumn, written: Written, body: Cells, j: int) -> pd.Series | None:
    if isinstance(written, DistinctValues):
        return spellings(column.values, written.cells)
    return spellings(column.values, lambda rows: body.take(rows).column(j))


def label_columns(
    bounds: TableBounds,
    columns: dict[int, FileColumn],
    written: dict[int, Written],
    index: pd.Index,
    options: ReadOptions,
) -> list[DistinctValues]:
    """Give the columns where "Mean" may stand: text, numbered plots, and the rows' names."""
    labels = [
        each
        for j, each in written.items()
        if isinstance(each, DistinctValues)
        if columns[j].values.dtype.kind not in "fi" or each.words.any()
    ]
    if (first := bounds.row_names) is not None and index.dtype.kind != "i":
        labels.insert(0, DistinctValues("", bounds.body.column(first), bounds.body, first, options))
    return labels


def _index(bounds: TableBounds, parsed: dict[int, PlainNumbers]) -> pd.Index:
    if bounds.row_names is None:
        return pd.RangeIndex(len(bounds.body))
    plain = parsed.get(bounds.row_names)
    if plain and plain.values.dtype.kind == "i" and plain.values.min() >= 0:
        return pd.Index(plain.values)
    labels = [str(cell).strip() for cell in bounds.body.column(bounds.row_names)]
    whole = all(re.fullmatch("0|[1-9][0-9]{0,17}", label) for label in labels)
    return pd.Index([int(label) for label in labels] if whole else labels)


def _is_numeric(column: DistinctValues, options: ReadOptions, log: ReadLog) -> bool:
    """Decide between numbers and text. Numbers with a few stray words count as numbers."""
    name, numbers = column.name, column.numbers
    if name in options.text or name in options.numeric:
        return name in options.numeric
    failed = column.words & [is_failed_measurement(value) for value in column.values]
    if not numbers.any():
        return bool((column.declared | column.among(COMMON_MISSING)).all())
    if failed.any() and column.rows(numbers | failed) > column.rows(column.words & ~failed):
        return True
    values = [value for value, ok in zip(column.values, numbers, strict=True) if ok]
    whole = all(str(value).isdigit() for value in values)
    repeated = 2 * len(values) <= column.rows(numbers) and len(values) <= 12
    # Among doses 50 and 100, "None" is a dose and "control" a level.
    words = column.words | (column.among({"None", "none"}) & ~column.declared & repeated)
    if not words.any():
        codes = column.among({v for v in values if whole and is_code(str(v))})
        if codes.any():
            log.notes.append(
                f"Column {name!r} is read as text, since {column.example(codes)} looks like a "
                f"code. For numbers, pass numeric=[{name!r}]."
            )
        return not codes.any()
    mostly_numbers = column.rows(numbers) >= column.rows(words)
    if mostly_numbers and not (repeated and column.counts[words].min() > 1):
        return True
    message = (
        f"Column {name!r} holds numbers, but is read as text because of {column.example(words)}. "
        f"Confirm it with text=[{name!r}], or if that marks a missing value pass "
        f"na_values=[{column.first(words)!r}]."
    )
    if mostly_numbers or not whole:
        log.warn_about([{name: [column.first(words)]}], message)
    else:
        log.notes.append(message)
    return False


def is_code(digits: str) -> bool:
    """Recognise digits that a number would not keep: leading zeros, or too many."""
    return bool(_PADDED_CODE.fullmatch(digits)) or len(digits) > 15


def is_hundreds(value: object) -> bool:
    return isinstance(value, int) and abs(value) >= 100


def _decimal_mark(column: DistinctValues, agreed: str | None, disputed: bool, log: ReadLog) -> str:
    """Take the column's own mark, or else the file's; `1,234` alone settles nothing."""
    own = {mark: column.rows(column.readable_only_with(mark)) for mark in DECIMALS}
    if any(own.values()):
        return max(own, key=own.__getitem__)
    points, commas = (column.readings[mark] for mark in DECIMALS)
    ambiguous = column.numbers & [a != b for a, b in zip(points, commas, strict=True)]
    if agreed or not ambiguous.any():
        return agreed or "."
    # Three decimals after a point are too common to doubt without a reason, such as 987 by 1.204.
    hundreds = any(map(is_hundreds, points))
    suspect = disputed or column.body.sep in (";", None) or (hundreds and column.body.sep != ",")
    with_comma = ambiguous & ["," in str(value) for value in column.values]
    if suspect or with_comma.any():
        k = int(ambiguous.argmax())
        log.error = (
            f"column {column.name!r} holds {column.example(ambiguous)}, which is ambiguous: "
            f"nothing in the file settles whether it means {points[k]} or {commas[k]}. "
            f"Pass decimal='.' for {points[k]}, or decimal=',' for {commas[k]}."
        )
    return "."


def _header_rows(column: DistinctValues, options: ReadOptions) -> str:
    """Explain words among numbers that come from more lines of header, if they all do."""
    body, rows = column.body, np.flatnonzero(column.words[column.codes])
    if len(rows) > 1000 or any(any(map(is_number, body.row(i))) for i in rows.tolist()):
        return ""
    if any(is_failed_measurement(column.values[code]) for code in column.codes[rows]):
        return ""
    if all(value == column.name for value in np.array(column.values, object)[column.words]):
        cause = "The header is repeated there"
    elif max(rows[-1], column.rows(column.words) - 1) < 5 and not any(
        any(map(is_number, body.row(i))) for i in range(rows[-1])
    ):
        rows = np.arange(rows[-1] + 1)
        cause = "The header seems to go on there, with units or a survey's questions"
    else:
        return ""
    lines = sorted({*options.skip_lines, *body.lines[rows].tolist()})
    return (
        f"column {column.name!r} holds numbers, but also {column.example(column.words)}. {cause}. "
        f"Leave out what is not data with skip_lines={lines}."
    )


def read_numbers(
    written: DistinctValues, decimal: str, column: FileColumn, options: ReadOptions
) -> None:
    name, log = column.name, column.log
    readable = written.readable(decimal)
    if written.words.any() and (explained := _header_rows(written, options)):
        log.error = explained
    elif written.words.any():
        others = written.rows(written.words) - 1
        log.error = (
            f"column {name!r} holds numbers, but also {written.example(written.words)}"
            + (f" and text on {counted(others, 'more line')}" if others else "")
            + f". Correct it, mark it as missing with na_values=[{written.first(written.words)!r}],"
            f" leave its line out with skip_lines=, or read levels with text=[{name!r}]."
        )
        if is_below_detection(written.first(written.words)):
            log.error += (
                " That value is below detection, and losing it biases the rest: for the parts of "
                f"a composition, read with text=[{name!r}] and then use replace_zeros()."
            )
        elif written.words[written.codes[0]] and not others:
            log.error += f" If that line is the header, pass header_line={written.body.lines[0]}."
    elif (foreign := written.numbers & ~readable).any():
        log.error = (
            f"column {name!r} is read with a decimal {_MARK_NAMES[decimal]}, but holds "
            f"{written.example(foreign)}. Write all its numbers in one way, or read levels with "
            f"text=[{name!r}]."
        )
    if (unsure := written.among(PERHAPS_MISSING) & ~written.declared).any():
        log.warnings.append(
            f"Column {name!r} holds {written.example(unsure)}, which is read as missing. Confirm "
            f"it with na_values=[{written.first(unsure)!r}], or if it means zero write 0."
        )
    values = [
        v if ok else np.nan for v, ok in zip(written.readings[decimal], readable, strict=True)
    ]
    whole = all(isinstance(value, int) and abs(value) < 2**63 for value in values)
    column.values = np.array(values, np.int64 if whole else float)[written.codes]
    _note_missing([*compress(written.values, ~readable)], written.rows(~readable), column)


def _note_missing(marks: list[Cell], count: int, column: FileColumn) -> None:
    if marks:
        column.log.notes.append(
            f"Column {column.name!r} has {counted(count, 'missing value')}, "
            f"written as {listing(marks)}."
        )


def _grouping(column: DistinctValues, decimal: str) -> str | None:
    text = "".join(
        v for v, ok in zip(column.values, column.numbers, strict=True) if ok and isinstance(v, str)
    )
    return next((mark for mark in ",. '’" if mark != decimal and mark in text), None)
