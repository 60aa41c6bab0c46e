"""Text to cells: finding the separator, and honouring quotation marks."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from multiaov.data.files.cells import Cells, tidy
from multiaov.data.files.findings import Findings
from multiaov.data.files.numerals import is_number
from multiaov.data.files.options import WHITESPACE, Options
from multiaov.data.files.packed import pack
from multiaov.errors import MultiaovError

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # Earlier ones win ties.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_SAMPLE = 100


def split(text: str, options: Options, findings: Findings) -> Cells:
    """Cut text into cells, at the separator that is given, declared by Excel, or found."""
    if re.match(r'\s*(?:<[?!]|<html|<table|\{\s*"|\[\s*[{\[]|%PDF)', text, re.IGNORECASE):
        raise MultiaovError("this is a document, not a table of text. Save the table as CSV.")
    sep = options.sep
    if declared := _DECLARATION.match(text):
        sep, text = sep or declared[1], text[declared.end() :]
    if options.skip_lines:
        skipped = set(options.skip_lines)
        text = "\n".join("" if n in skipped else s for n, s in enumerate(text.split("\n"), 1))
    if sep is None:
        start = (options.header_line or 1) - 1
        lines = (line[0] for line in islice(re.finditer(".*\n?", text), start, None))
        sample = "".join(islice(filter(str.strip, lines), _SAMPLE))
        sep = max(_SEPARATORS, key=lambda candidate: _merit(sample, candidate))
        if sep == "\t" and len(_widths(sample, sep)) > 1 and "\t\t" in sample:
            # Tabs that only line the columns up.
            sep = WHITESPACE if len(_widths(sample, WHITESPACE)) == 1 else sep
    findings.detected["sep"] = sep
    return _cells(_lines(text, sep), sep)


def _cells(lines: list[str], sep: str) -> Cells:
    def quoted(line: int, value: str, column: int) -> bool:
        # The csv module forgets quotation marks, so empty the quoted value and split again.
        record = lines[line - 1].replace('"' + value.replace('"', '""') + '"', '""')
        row = next(_reader([record], sep, strict=False))
        return column < len(row) and row[column] != value

    if packed := pack("\n".join(lines), sep):
        flat, widths = packed
        return Cells.laid(flat, widths, np.arange(1, len(widths) + 1), sep, quoted)
    return Cells.of(_records(lines, sep), sep, quoted)


def _lines(text: str, sep: str) -> list[str]:
    """Bring R's escapes, and padding, to the form that the csv module reads."""
    if sep == WHITESPACE:
        return [line.strip() for line in text.replace("\t", " ").replace('\\"', '""').split("\n")]
    end = rf"{re.escape(sep)}|\n|$"
    if '\\"' in text:
        text = re.sub(rf'(?<!\\)\\"(?!{end}|"(?!{end}))', '""', text)
    if '" ' in text:
        text = re.sub(rf'" +(?={end})', '"', text)
    return text.split("\n")


def _reader(lines: Iterable[str], sep: str, strict: bool) -> "csv._reader":
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=sep, skipinitialspace=True, strict=strict)


def _records(lines: list[str], sep: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = _reader(lines, sep, strict=False), 1
    with suppress(csv.Error):
        for row in reader:
            if reader.line_num > line:
                # Loose quotation marks do no harm within a line, but across lines they lose rows.
                next(_reader(lines[line - 1 : reader.line_num], sep, strict=True))
                if _swallows_rows(row, sep):
                    break
            yield line, row
            line = reader.line_num + 1
        else:
            return
    raise MultiaovError(
        f"line {line} opens a quotation mark that does not close with its cell: "
        f"{lines[line - 1][:70]!r}. Close or remove it, or leave the line out with "
        f"skip_lines=[{line}]."
    )


def _swallows_rows(row: list[str], sep: str) -> bool:
    """Notice two stray quotation marks, such as ditto marks, that join whole rows into a cell."""
    enough = max(len(row) - 1, 1) if sep != WHITESPACE else 0
    # In prose, a space follows a comma.
    bare = re.compile(rf"{re.escape(sep)}(?!\s)")
    return any("\n" in cell and len(bare.findall(cell)) >= enough for cell in row)


def _trial_rows(sample: str, sep: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows += filter(None, _reader(_lines(sample, sep), sep, strict=False))
    return rows


def _widths(sample: str, sep: str) -> set[int]:
    return {len(row) for row in _trial_rows(sample, sep)}


def _merit(sample: str, sep: str) -> tuple[int, ...]:
    """Rank a separator: it should cut most lines, and lay bare numbers under a row of names."""
    rows = _trial_rows(sample, sep)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths or widths.total() < len(rows) / (2 if sep == WHITESPACE else 4):
        return (-1, sep == ",")
    width, agreeing = widths.most_common(1)[0]
    numbers = sum(is_number(tidy(cell)) for row in rows for cell in row[:20])
    named = any(
        max(2, width - 1) <= len(row) <= width + (sep != WHITESPACE)
        and not any(cell[:1].isdigit() for cell in row)
        for row in rows
    )
    if named:
        return (numbers >= agreeing / 4, True, sep != WHITESPACE, numbers, agreeing)
    return (numbers >= agreeing / 4, False, agreeing, numbers)
