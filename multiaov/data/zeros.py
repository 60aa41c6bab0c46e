"""Multiplicative replacement of the values of a composition that lie below detection."""

import numbers
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiaov.data.columns import Column, Factor, Numbers
from multiaov.data.part_cells import Notation
from multiaov.data.source import TableLike, as_source
from multiaov.errors import MultiaovError, counted, listing, quoted, require_fraction, unknown
from multiaov.io.cells import ALWAYS_MISSING, MISSING_NUMBER
from multiaov.io.numerals import is_below_detection
from multiaov.io.reading import read_table
from multiaov.linalg import Floats, Mask
from multiaov.render.results import Table
from multiaov.usage import guided

_MISSING = ALWAYS_MISSING | MISSING_NUMBER
_MANY = 0.2  # Of a part's values. Past about this, its log-ratios rest on the limit chosen.


@guided
def replace_zeros(
    data: TableLike,
    parts: Sequence[Hashable] | pd.Index,
    limits: Mapping[Any, float] | Sequence[float] | pd.Series | float | None = None,
    fraction: float = 0.65,
) -> Table:
    """Replace zeros, and values such as "<0.05", so that a composition has log-ratios.

    Each becomes `fraction` of its detection limit. The row's other parts shrink by one factor, so
    their ratios and the row's total stay as they were (Martín-Fernández, Barceló-Vidal and
    Pawlowsky-Glahn 2003). A row with a missing part has no known total, so its other parts are
    left as they are.

    Parameters
    ----------
    data : table
        In memory, or the path of a file.
    parts : list of str
        The columns of the composition, all in one unit.
    limits : dict, list or float, optional
        Detection limits: by part, for each part in order, or one for all. For a part without
        one, "<0.05" gives its own, and a zero takes the least that the column states, or else
        the part's least positive value. A stated limit with a unit, such as "<50 ppm", is refused.
    fraction : float
        The share of its limit that a replaced value gets, above 0 and at most 1.

    Returns
    -------
    DataFrame
        A copy of the table. Missing values stay missing. Its `notes` count the replacements, and
        pass to every fit of those columns.

    See Also
    --------
    manova : Its formula takes the parts' log-ratios, as `ilr()`, `alr()` or `clr()`.
    read_table : With `text=`, keeps values such as "<0.05" as they are written.

    References
    ----------
    Martín-Fernández, Barceló-Vidal and Pawlowsky-Glahn (2003), Mathematical Geology 35, 253-278.

    Examples
    --------
    >>> import multiaov as mv
    >>> rocks = {"si": [60, 75], "al": [30, 25], "ti": [10, "<1"]}
    >>> mv.replace_zeros(rocks, ["si", "al", "ti"]).loc[1].round(4).tolist()
    [74.5125, 24.8375, 0.65]
    """
    require_fraction("fraction", 0.5 if fraction == 1 else fraction)
    names = [str(name) for name in parts] if pd.api.types.is_list_like(parts) else []
    if len(set(names)) < max(2, len(names)):
        raise MultiaovError(
            f"parts must list all the columns of the composition, once each, not {parts!r}."
        )
    given, table = _given_limits(limits, names), _as_frame(data, names)
    source = as_source(table)
    cells = (cell for n in names if isinstance(part := source[n], Factor) for cell in part.levels)
    notation = Notation.of(cells, table.attrs.get("detected", {}))
    read = [_read_part(source[n], n, table.index, notation, n in given) for n in names]
    values, below, stated = (np.column_stack(each) for each in zip(*read, strict=True))

    fill, counts = np.zeros(values.shape), {}
    for j in np.flatnonzero(below.any(axis=0)):
        rows, name = below[:, j], names[j]
        limit, origin = _limits(name, given.get(name), values[:, j], stated[rows, j])
        fill[rows, j] = fraction * limit
        low, high = np.min(limit), np.max(limit)
        span = f"{low:g}" + f" to {high:g}" * int(high > low)
        counts[name] = f"{rows.sum():,} of {name!r} ({origin} {span})"
    total, added = values.sum(axis=1), fill.sum(axis=1)
    if (crowded := (added > 0) & (added >= total)).any():
        raise MultiaovError(
            f"In rows {listing(table.index[crowded])} the replacements would make up the whole "
            "row. Leave out rows in which nothing was detected, and give limits in the parts' unit."
        )
    values = values * (1 - added / np.where(total > 0, total, np.inf))[:, None] + fill
    labels = {str(label): label for label in table.columns}
    for name, column in zip(names, values.T, strict=True):
        table[labels[name]] = column

    note = "replace_zeros() found no value to replace."
    if counts:
        note = (
            f"replace_zeros() put {fraction:g} of the detection limit in place of "
            f"{counted(int(below.sum()), 'value')} in {counted(int(np.sum(added > 0)), 'row')}: "
            f"{', '.join(counts.values())}."
        )
    if many := [n for n, share in zip(names, below.mean(axis=0), strict=True) if share > _MANY]:
        note += (
            f" That is over {_MANY:.0%} of {listing(many)}, whose log-ratios therefore depend on "
            "the limit. Check that the conclusions hold with another, or without such parts."
        )
    # A fit finds the note as it finds the reader's warnings, while a replaced value remains.
    kept = [
        {"message": note, "column": name, "examples": [{name: np.unique(column[rows]).tolist()}]}
        for name, column, rows in zip(names, values.T, below.T, strict=True)
        if rows.any()
    ]
    result = Table(table)
    result.attrs = table.attrs | {
        "notes": (*table.attrs.get("notes", ()), note),
        "warnings": [*table.attrs.get("warnings", ()), *kept],
    }
    return result


def _as_frame(data: Any, parts: list[str]) -> pd.DataFrame:
    if isinstance(data, str | os.PathLike):
        return read_table(data, text=parts)
    if isinstance(data, pd.DataFrame):
        return data.copy()
    source = as_source(data)
    return pd.DataFrame({name: source[name].to_pandas(source.index, name) for name in source.names})


def _given_limits(limits: Any, parts: list[str]) -> dict[str, float]:
    if limits is None:
        return {}
    if isinstance(limits, Mapping | pd.Series):
        given = {str(name): limit for name, limit in limits.items()}
    elif not pd.api.types.is_list_like(limits):
        given = dict.fromkeys(parts, limits)
    elif len(limits) == len(parts):
        given = dict(zip(parts, limits, strict=True))
    else:
        raise MultiaovError(
            f"There are {len(limits)} limits for {len(parts)} parts. Give a dict by part."
        )
    for name, limit in given.items():
        if name not in parts:
            raise unknown("part", name, parts)
        if not isinstance(limit, numbers.Real) or not 0 < float(limit) < np.inf:
            raise MultiaovError(
                f"The limit of {name!r} must be a positive number, not {quoted(limit)}."
            )
    return given


def _read_part(
    column: Column, name: str, index: pd.Index, notation: Notation, has_limit: bool
) -> tuple[Floats, Mask, Floats]:
    """Give a part's values, mark those below detection, which are 0, and give any stated limits."""
    if isinstance(column, Numbers):
        if column.values.ndim > 1:
            raise MultiaovError(f"{name!r} holds several columns. Give each part its own.")
        values, stated = column.values.astype(float), np.full(len(column), np.nan)
    else:
        below = np.array([is_below_detection(cell) for cell in column.levels], bool)
        # A limit that the caller gives overrules those in the cells, however they are written.
        cells = [
            "<" if has_limit and is_below else cell
            for cell, is_below in zip(column.levels.tolist(), below, strict=True)
        ]
        found = notation.read(cells, name)
        is_blank = np.array([str(cell).strip() in _MISSING for cell in cells], bool)
        has_digits = np.array([re.search(r"\d", str(cell)) is not None for cell in cells], bool)
        faults = {
            "Write 0 or '<0.05' if that means below detection, and leave it empty if it was not "
            "measured.": np.isnan(found) & ~below & ~is_blank,
            "Write its limit as a bare positive number in the unit of the parts, such as '<0.05', "
            "or give it in limits=.": below & has_digits & ~(found > 0),
        }
        for remedy, faulty in faults.items():
            if (wrong := np.append(faulty, False)[column.codes]).any():
                raise MultiaovError(
                    f"{name!r} holds {quoted(column.levels[column.codes[wrong][0]])} in row "
                    f"{quoted(index[wrong][0])}. {remedy}"
                )
        values = np.append(np.where(below, 0, found), np.nan)[column.codes]
        stated = np.append(np.where(below & (found > 0), found, np.nan), np.nan)[column.codes]
    if (wrong := (values < 0) | np.isinf(values)).any():
        raise MultiaovError(
            f"{name!r} is negative or infinite in rows {listing(index[wrong])}. Write 0 or "
            "'<0.05' if that means below detection, and leave it empty if it was not measured."
        )
    return values, values == 0, stated


def _limits(name: str, given: float | None, values: Floats, stated: Floats) -> tuple[Any, str]:
    """Give the limit of the values to be replaced, and what to call it."""
    if given is not None:
        return given, "limit"
    if not np.isnan(stated).all():
        return np.where(np.isnan(stated), np.nanmin(stated), stated), "limit"
    if not np.any(values > 0):
        raise MultiaovError(
            f"{name!r} was never detected, so it tells nothing. Leave it out of the parts."
        )
    return values[values > 0].min(), "limit taken as its least value,"
