"""Numbers that are really codes: -999 for a missing value, or 1.1 and 1.10 for two groups."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from multiaov.errors import counted, listing
from multiaov.io.read_log import FileColumn

_CODES = [
    *(float(digit * width) for digit in "789" for width in range(2, 10)),
    *(float("9" * width + end) for width in range(1, 8) for end in ("7", "8")),
    *(float("9" * width + "." + "9" * places) for width in range(2, 7) for places in (1, 2, 3)),
]
_CODES += [999.25, 9999.25, 1e20, 1e30, 1e31, 1e32, 1e38]  # Of well logs, grids and instruments.
_MISSING_CODES = frozenset(
    {*_CODES, *(-code for code in _CODES), -9.0, -9.9, -9.99, -32768.0, -1.0}
)
_NUMBERED = re.compile(r"[0-9]+(?:[.,][1-9][0-9]{0,2})?")
_SAMPLE = 2000


def check_missing_codes(column: FileColumn) -> None:
    """Warn of a usual code for a missing value that lies far from the column's other values."""
    if column.values.dtype.kind not in "fiu" or not len(column.values):
        return
    values = pd.array(column.values, copy=False).to_numpy(float, na_value=np.nan)
    if not {np.fmin.reduce(values), np.fmax.reduce(values)} & (_MISSING_CODES | {9}):
        return
    check_counted_codes(column, *np.unique(values[np.isfinite(values)], return_counts=True))


def telling_counts(counts: pd.Series) -> pd.Series:
    """Keep, of the counts of sorted values, all that `check_counted_codes` depends on."""
    keep = counts.index.isin([*_MISSING_CODES, 9])
    plain = np.flatnonzero(~keep)
    keep[plain[:10]] = keep[plain[-10:]] = True
    return counts[keep]


def check_counted_codes(column: FileColumn, distinct: np.ndarray, counts: np.ndarray) -> None:
    plain = np.flatnonzero(~np.isin(distinct, [*_MISSING_CODES, 9]))
    if len(plain) < 2:
        return
    low, high = distinct[plain[[0, -1]]]
    inside = slice(plain[0], plain[-1] + 1)
    # With few values, wide gaps are common; and doses or scales may be spaced unevenly.
    if counts[inside].sum() < 5:
        return
    scale = len(plain) > 2 and high - low == len(plain) - 1 and low in (0, 1) and high <= 7

    def is_code(value: float, count: int) -> bool:
        far = max(low - value, value - high) > (high - low) * (1 if len(plain) > 2 else 3)
        if value == 9:  # Only a repeated 9 past the end of a rating scale.
            return scale and count > 1 and counts[plain[-1]] > count
        if value == -1:
            return far and low > 0 and len(plain) > 4
        return value in _MISSING_CODES and (far or value < 0 <= low)

    found = [(v, k) for v, k in zip(distinct.tolist(), counts, strict=True) if is_code(v, k)]
    if codes := [int(v) if v.is_integer() and abs(v) < 1e15 else v for v, _ in found]:
        name, rows = column.name, counted(sum(count for _, count in found), "row")
        column.log.warn_about(
            [{name: [code]} for code in codes],
            f"Column {name!r} holds {listing(codes)} in {rows}, far from its other values "
            f"({low:g} to {high:g}). If that is a code for a missing value, pass "
            f"na_values={ {name: codes}!r}; if it is a number, confirm it with numeric=[{name!r}].",
        )


def spellings(values: np.ndarray, cells: Callable[[slice], np.ndarray]) -> pd.Series | None:
    """Count each way in which numbers are written, unless they are plainly measurements."""
    known = ~np.isnan(values)
    # Measurements soon show a fraction such as .0 or .05, which no numbering has.
    first = {str(cell).strip() for cell in cells(slice(_SAMPLE))[known[:_SAMPLE]]}
    if len(first) > 12 and not all(map(_NUMBERED.fullmatch, first)):
        return None
    spelt = pd.Series(cells(slice(None))[known]).value_counts(sort=False)
    return spelt.groupby(lambda cell: str(cell).strip().replace(",", ".")).sum()


def check_merged_codes(column: FileColumn, spelt: pd.Series | None) -> None:
    """Warn where labels such as 1.1 and 1.10 have become one number."""
    if spelt is None or spelt.empty:
        return
    for long in spelt.index[spelt.index.str.fullmatch(r"[0-9]+\.[0-9]*[1-9]0+")]:
        short, stem = long.rstrip("0"), long.partition(".")[0]
        if short not in spelt:
            continue
        replicated = spelt.min() > 1 or (spelt[[short, long]].min() > 1 and spelt.median() > 2)
        in_series = all(f"{stem}.{k}" in spelt for k in range(1, 11))
        if replicated or in_series:
            name = column.name
            column.log.warn_about(
                [{name: [float(short)]}],
                f"Column {name!r} holds both {short} and {long}, which are read as one number. If "
                f"they label different groups, pass text=[{name!r}]; if not, confirm it with "
                f"numeric=[{name!r}].",
            )
            return
