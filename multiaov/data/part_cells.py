"""The cells of a part that holds text: its numbers, and the detection limits that it states."""

import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from multiaov.errors import MultiaovError
from multiaov.io.numerals import DECIMALS, is_below_detection, limit_text, number
from multiaov.linalg import Floats

_NAMED_LIMIT = re.compile(r"(?:LO[DQR]|LL[DQ]|[MI]?DL)\s*(?:\((.*)\)|[=:]?(.*))", re.IGNORECASE)
_MARKS = {".": "point", ",": "comma"}


class Notation(NamedTuple):
    """What a whole table shows of how its numbers are written.

    `marks` are the decimal marks in use. If `typed`, it was read as text from a file, such as a
    workbook, whose own numbers come with a point whatever its text has. If `comma`, the reader
    found that mark to be the file's.
    """

    marks: frozenset[str]
    typed: bool
    comma: bool

    @classmethod
    def of(cls, cells: Iterable[Any], detected: dict[str, Any]) -> "Notation":
        marks = _shown(_text(cell) for cell in cells if not is_below_detection(cell))
        # The reader reports a point even if it met none.
        marks |= {","} & {detected.get("decimal")}
        return cls(marks, detected.get("format", "text") != "text", detected.get("decimal") == ",")

    def read(self, cells: list[Any], name: str) -> Floats:
        """Give each cell's number or stated limit; NaN if it has none.

        Limits are typed by hand, often with another mark than the values, so each cell is read by
        itself. Only one such as "1.125" needs the others, and is refused if they leave a doubt.
        """
        texts, below = [*map(_text, cells)], [*map(is_below_detection, cells)]
        in_values = _shown(
            text for text, is_limit in zip(texts, below, strict=True) if not is_limit
        )
        in_limits = _shown(text for text, is_limit in zip(texts, below, strict=True) if is_limit)
        seen, all_text = in_values | in_limits, not self.typed and not any(map(_is_number, cells))

        def mark_of(text: str, is_limit: bool) -> str:
            own, other = (".", ",") if "." in text else (",", ".")
            near = (in_limits if is_limit else None) or in_values or self.marks
            if self.typed and own == "." and not is_limit and "," not in in_values:
                return own
            if (near or seen or {"."}) == {own}:
                return own
            # A slip in another column is too little ground for a factor of 1,000.
            is_sure = other in seen or (self.comma and other == ",")
            if near == {other} and own not in seen and all_text and is_sure:
                return other
            raise MultiaovError(
                f"{name!r} holds {'<' * is_limit + text!r}, whose {_MARKS[own]} may mark decimals "
                "or thousands. Write its numbers and limits with a decimal point and no commas."
            )

        found = np.full(len(cells), np.nan)
        for j, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            readings = _readings(text)
            if _is_number(cell):
                found[j] = float(cell)
            elif len(set(readings.values())) > 1:
                found[j] = readings[mark_of(text, below[j])]
            elif readings:
                found[j] = readings.popitem()[1]
        return found


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)


def _text(cell: Any) -> str:
    """Give what may be a number in a text cell: "0.05" of "<0.05" and of "<LOD (0.05)"."""
    text = limit_text(cell) if isinstance(cell, str) else ""
    named = _NAMED_LIMIT.fullmatch(text) if is_below_detection(cell) else None
    return (named[1] or named[2] or "").strip() if named else text


def _readings(text: str) -> dict[str, float]:
    return {mark: value for mark in DECIMALS if (value := number(text, mark)) is not None}


def _shown(texts: Iterable[str]) -> frozenset[str]:
    """Give the decimal marks without which some text is no number."""
    return frozenset(mark for each in map(_readings, texts) if len(each) == 1 for mark in each)
