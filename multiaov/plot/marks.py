"""Points marked by a grouping that the analysis did not use, such as each provenance's region."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.data.columns import as_factor
from multiaov.data.selection import Selection
from multiaov.data.source import TableLike, aligned, as_source
from multiaov.errors import MultiaovError, listing
from multiaov.linalg import Floats
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label
from multiaov.plot.theme import Theme

Marks: TypeAlias = str | ArrayLike | Mapping[Any, Any] | None


def column_named(by: Marks, data: TableLike | None, index: pd.Index) -> Marks:
    """Look a name up in `data`, or among the names of the points' own labels."""
    if not isinstance(by, str):
        return by
    if data is not None and (by in (source := as_source(data)) or by not in index.names):
        return pd.Series(source[by].to_pandas(source.index, by), name=by)
    if by in index.names:
        return pd.Series(index.get_level_values(by), index, name=by)
    raise MultiaovError(
        "A result keeps only the variables of its formula, so give the table too: "
        f"by={by!r}, data=data."
    )


def add_marked_points(
    ax: Axes, points: Floats, selection: Selection, by: Marks, theme: Theme
) -> None:
    """Scatter the selected rows, styled by `by`. A few are labelled, unless they are numbered."""
    index, before = selection.index, len(ax.collections)
    if by is None:
        canvas.add_points(ax, points, None, theme.styles(ax, [None]))
    else:
        groups = as_factor(of_rows(by, selection), "by")
        if not groups.finite():
            raise MultiaovError(
                f"by has no group for {listing(index[groups.missing()])}. Give each point one."
            )
        groups, most = groups.without_unused_levels(), 3 * canvas.MOST_IN_LEGEND
        canvas.require_few(len(groups.levels), "groups in by", "Merge some, or use pd.cut().", most)
        name = getattr(by, "name", None)
        factors = [name or "by"]  # Its codes are not those of any factor of the fit.
        styles = theme.styles(ax, groups.levels, factors)
        canvas.add_points(ax, points, groups.codes, styles)
        entries = [
            (*ax.plot([], [], linestyle="", markersize=5, **style), theme.level(level, factors))
            for style, level in zip(styles, groups.levels, strict=True)
        ]
        canvas.add_legend(ax, entries, theme.factors([name]))
    if len(points) <= canvas.MOST_LABELS:  # So few are read one by one, and not as a cloud.
        for drawn in ax.collections[before:]:
            drawn.set(alpha=0.9, sizes=[18 if canvas.is_narrow(ax) else 40])
    numbered = pd.api.types.is_numeric_dtype(index) and index.name is None
    if len(points) <= canvas.MOST_LABELS and not numbered:
        known = np.flatnonzero(~np.isnan(points).any(axis=1))
        canvas.add_labels(
            ax, [Label(theme.level(index[at], index.names), points[at]) for at in known]
        )


def of_rows(by: Any, selection: Selection) -> Any:
    if isinstance(by, Mapping):
        return pd.Series([by.get(label) for label in selection.index])
    # Rows that the fit dropped may be there or not.
    if selection.positions is None or np.shape(by) != (len(selection.whole_index),):
        return aligned(by, selection.index, "by")
    return pd.Series(aligned(by, selection.whole_index, "by")).iloc[selection.positions]
