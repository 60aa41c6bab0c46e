"""Text to cells: finding the separator, and honouring quotation marks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import compress, islice
from typing import Any

import numpy as np

from multiaov.errors import MultiaovError
from multiaov.io.byte_cells import split_bytes
from multiaov.io.cells import MISSING, Cells, tidy
from multiaov.io.numerals import is_number
from multiaov.io.options import WHITESPACE, ReadOptions
from multiaov.io.read_log import ReadLog

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # Earlier ones win ties.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_DOCUMENT = re.compile(rb'\s*(?:<[?!]|<html|<table|\{\s*"|\[\s*[{\[]|%PDF)', re.IGNORECASE)
_SAMPLE = 100


class OpenQuoteError(MultiaovError):
    """A quoted cell is still open where the text ends. It starts after `whole_lines` lines."""

    whole_lines = 0


def split(content: bytes, options: ReadOptions, log: ReadLog, above: int = 0) -> Cells:
    """Cut UTF-8 text into cells, at the separator that is given, declared by Excel, or found.

    `above` counts the file's lines before this text.
    """
    if not above and _DOCUMENT.match(content):
        raise MultiaovError("this is a document, not a table of text. Save the table as CSV.")
    sep = options.sep
    if not above and (declared := _DECLARATION.match(io.BytesIO(content).readline().decode())):
        sep, content = sep or declared[1], content[len(declared[0].encode()) :]
    if skipped := set(options.skip_lines):
        numbered = enumerate(io.BytesIO(content), above + 1)
        content = b"".join(b"\n" if n in skipped else line for n, line in numbered)
    if sep is None:
        lines = map(bytes.decode, islice(io.BytesIO(content), (options.header_line or 1) - 1, None))
        sep = _find_separator("".join(islice(filter(str.strip, lines), _SAMPLE)))
    log.detected["sep"] = sep
    escaped = b"\\" in content and b'\\"' in content
    if sep == WHITESPACE or escaped or (b'"' in content and b'" ' in content):
        content = "\n".join(_lines(content.decode(), sep)).encode()
    return _packed_cells(content, sep, above) or _cells(content.decode().split("\n"), sep, above)


def _packed_cells(content: bytes, sep: str, above: int) -> Cells | None:
    if not (packed := split_bytes(content, sep)):
        return None
    flat, widths = packed
    starts = widths.cumsum(dtype=widths.dtype) - widths

    def quoted(line: int, value: str, column: int) -> bool:
        return bool(value and flat.is_quoted(starts[line - above - 1] + column))

    lines = np.arange(above + 1, above + len(widths) + 1, dtype=np.intp if above else widths.dtype)
    return Cells.from_flat(flat, widths, lines, sep, quoted)


def _cells(lines: list[str], sep: str, above: int) -> Cells:
    def quoted(line: int, value: str, column: int) -> bool:
        # The csv module forgets quotation marks, so empty the quoted value and split again.
        record = lines[line - above - 1].replace('"' + value.replace('"', '""') + '"', '""')
        row = next(_reader([record], sep, strict=False))
        return column < len(row) and row[column] != value

    return Cells.from_rows(_records(lines, sep, above), sep, quoted)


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


def _reader(lines: Iterable[str], sep: str, strict: bool) -> Any:
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=sep, skipinitialspace=True, strict=strict)


def _records(lines: list[str], sep: str, above: int) -> Iterator[tuple[int, list[str]]]:
    reader, line = _reader(lines, sep, strict=False), 1
    with suppress(csv.Error):
        for row in reader:
            if reader.line_num > line:
                # Loose quotation marks do no harm within a line, but across lines they lose rows.
                next(_reader(lines[line - 1 : reader.line_num], sep, strict=True))
                if _joins_rows(row, sep, _neighbour(lines, line, reader.line_num)):
                    break
            yield above + line, row
            line = reader.line_num + 1
        else:
            return
    message = (
        f"line {above + line} opens a quotation mark that does not close with its cell: "
        f"{lines[line - 1][:70]!r}. Close or remove it, or leave the line out with "
        f"skip_lines=[{above + line}]."
    )
    if reader.line_num < len(lines):
        raise MultiaovError(message)
    error = OpenQuoteError(message)
    error.whole_lines = line - 1
    raise error


def _neighbour(lines: list[str], first: int, last: int) -> str:
    """Give a line near a record, below it if possible, that is a whole row by itself."""
    near = lines[last : last + 20] + lines[max(first - 21, 1) : first - 1][::-1]
    return next((line for line in near if line.strip() and line.count('"') % 2 == 0), "")


def _joins_rows(row: list[str], sep: str, neighbour: str) -> bool:
    """Notice two stray quotation marks, such as ditto marks, that join whole rows into a cell.

    A note of several lines may hold as many separators, so what it holds must also look like the
    `neighbour`, a line of the table, with numbers in the same places.
    """
    if sep == WHITESPACE:
        return any("\n" in cell for cell in row)
    bare = re.compile(rf"{re.escape(sep)}(?!\s)")  # In prose, a space follows a comma.
    usual: list[str] = next(_reader([neighbour], sep, strict=False), [])
    for j, cell in enumerate(row):
        if "\n" not in cell or len(bare.findall(cell)) < max(len(row) - 1, 1):
            continue
        if len(usual) != len(row):
            return True
        first, *later = (line.split(sep) for line in cell.split("\n"))
        lines = [row[:j] + first, *later[:-1], later[-1] + row[j + 1 :]]
        # Two lines of words may be a note. More, or a lone ditto mark, get less benefit of doubt.
        slack = 0 if len(lines) == 2 and first[0] and later[-1][-1] else len(row) // 3
        if any(_unlike(line, [usual, lines[0]]) <= slack for line in lines[1:]):
            return True
    return False


def _unlike(row: list[str], others: list[list[str]]) -> int:
    """Count the cells that are absent, or that differ from other rows' in being numbers."""
    differing = {
        j
        for other in others
        for j, pair in enumerate(zip(map(tidy, row), map(tidy, other), strict=False))
        if MISSING.isdisjoint(pair) and is_number(pair[0]) != is_number(pair[1])
    }
    return len(differing) + abs(len(row) - len(others[0]))


def _trial_rows(sample: str, sep: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows += filter(None, _reader(_lines(sample, sep), sep, strict=False))
    return rows


def _find_separator(sample: str) -> str:
    trials = {sep: _trial_rows(sample, sep) for sep in _SEPARATORS}
    scores = {sep: _separator_score(rows, sep) for sep, rows in trials.items()}
    if scores["\t"][0] > 0:
        # Tabs are whitespace too, and count as that only where they merely line the columns up.
        even = {sep: len(set(map(len, rows))) == 1 for sep, rows in trials.items()}
        if "\t\t" in sample and even[WHITESPACE] and not even["\t"]:
            return WHITESPACE
        del scores[WHITESPACE]
    return max(scores, key=scores.__getitem__)


def _separator_score(rows: list[list[str]], sep: str) -> tuple[int, int]:
    """Count the lines that a separator cuts cleanly to one width, then all those of that width."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths or widths.total() < len(rows) / (2 if sep == WHITESPACE else 4):
        return (-1, sep == ",")
    width = max(widths, key=lambda each: (widths[each], each))
    fitting = {i for i, row in enumerate(rows) if len(row) == width}
    top = min((i for i in fitting if i + 1 in fitting), default=0)
    if top and len(rows[top - 1]) == width - 1 > 1:
        fitting.add(top - 1)  # R's header has no cell above the row names.
    # A title that happens to have the width stands apart from the rest.
    table = [rows[i] for i in fitting if i - 1 in fitting or i + 1 in fitting]
    lines = [1 + sum(cell.count("\n") for cell in row) for row in table]
    is_clean = [not any(map(_holds_separator, row[:20])) for row in table]
    return sum(compress(lines, is_clean)), sum(lines)


def _holds_separator(cell: str) -> bool:
    """Notice what a wrong separator leaves: another one, or a quotation mark, within a cell."""
    return bool(re.search(r'\t|[;|,](?! )|"', cell.strip())) and not is_number(tidy(cell))
