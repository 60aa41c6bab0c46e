"""Labels that are written only on the first row of their group."""

import numpy as np
import pandas as pd

from multiaov.errors import MultiaovError, listing
from multiaov.io.cells import Cell, Cells, is_word, tidy
from multiaov.io.numerals import number
from multiaov.io.options import ReadOptions
from multiaov.io.read_log import ReadLog
from multiaov.io.table_bounds import TableBounds
from multiaov.linalg import Mask

_AS_ABOVE = frozenset({"", '"', "''", "〃", "”", "ditto", "Ditto", "do.", "idem"})
_SAMPLE = 2000
_FEW_GROUPS = 10


def _as_above(cells: np.ndarray) -> Mask:
    codes, distinct = pd.factorize(cells)
    return np.array([tidy(cell) in _AS_ABOVE for cell in distinct], bool)[codes]


def fill_down(cells: np.ndarray, above: Cell | None) -> np.ndarray:
    """Give each empty cell, or ditto mark, the last value above it, or in the block `above`."""
    filled = cells[np.maximum.accumulate(np.arange(len(cells)) * ~_as_above(cells))]
    if above is not None:
        filled[_as_above(filled)] = above
    return filled


def columns_to_fill(
    bounds: TableBounds, options: ReadOptions
) -> tuple[list[str], dict[str, ReadLog]]:
    """Name the columns to fill. The logs say so, and warn of others that seem to need it."""
    likely = _labelled_once(bounds.body, bounds.names)
    asked = [name for name in options.fill_down if isinstance(name, str)]
    if True in options.fill_down:
        if not likely and not asked:
            raise MultiaovError(
                "no column plainly has its labels on the first row of each group alone. Name "
                f"those to fill with fill_down=, from {listing(bounds.names.values())}."
            )
        asked += likely
    logs = {
        name: ReadLog(notes=[f"Empty cells of column {name!r} take the value above them."])
        for name in asked
    }
    unfilled = [name for name in likely if name not in (*asked, *options.text)]
    for name in dict.fromkeys(unfilled):
        logs.setdefault(name, ReadLog()).warn_about(
            [{name: [None]}],
            f"Column {name!r} seems to have a label only on the first row of each group, so "
            "the other rows count as missing. To repeat each label down its group, pass "
            f"fill_down={[*asked, *unfilled]!r}.",
        )
    return asked, logs


def _labelled_once(body: Cells, names: dict[int, str]) -> list[str]:
    found = []
    leading = True  # Labels stand left of the measurements, and sparse remarks right of them.
    for j, name in names.items():
        top = tidy(body.take([0]).column(j)[0])
        if not leading and (top in _AS_ABOVE or not is_word(top)):
            continue
        cells = body.take(slice(_SAMPLE)).column(j)
        gaps = _as_above(cells)
        if not gaps[0] and np.count_nonzero(~gaps) < _FEW_GROUPS:  # Long groups show only later.
            gaps = _as_above(cells := body.column(j))
        starts = np.flatnonzero(~gaps)
        sizes = np.diff(starts, append=len(cells))
        written = [tidy(cell) for cell in cells[starts[:100]]]
        words = any(map(is_word, written))
        if not gaps[0] and len(starts) > 1 and 3 * gaps.sum() >= len(cells):
            even = sizes[:-1].min() == sizes[:-1].max() >= sizes[-1] > 1
            if even or (leading and np.mean(sizes > 1) >= (0.6 if words else 0.9)):
                found.append(name)
                continue
        if not words and any(isinstance(number(c, m), float) for c in written for m in ".,"):
            leading = False
    return found
