"""How far estimates can be trusted: bootstrapped coefficients, and shrunken breeding values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiaov.breeding.values import BreedingValues
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label
from multiaov.plot.inputs import axes_named, response_named, wrong_result

MOST_NAMED_ENTRIES = 12


def stability(table: Any, axis: int | str = 1, *, ax: Axes | None = None) -> Axes:
    """Draw one axis's canonical coefficients with their bootstrap intervals.

    Parameters
    ----------
    table : DataFrame or dict
        From `fit.canonical(term).stability()`; with `standardized=True` the responses can be
        compared. A dict of such tables by name sets them side by side, as before and after
        shrinking.
    axis : int or str
        1, 2, ..., or "can1", "can2", ....
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    tables = dict(table) if isinstance(table, Mapping) and table else {"": table}
    parts = []
    for each in tables.values():
        if not (
            isinstance(each, pd.DataFrame)
            and each.index.names == ["axis", "response"]
            and {"estimate", "lower", "upper"} <= set(each.columns)
        ):
            raise wrong_result("stability", "fit.canonical(term).stability()", each)
        (name,) = axes_named(axis, each.index.unique("axis"), 1)
        parts.append(each.xs(name))
    responses = pd.Index(list(dict.fromkeys(label for part in parts for label in part.index)))
    canvas.require_few(len(responses), "responses", "Pass some rows of the table.")

    ax = canvas.axes_for(ax, 6.4, canvas.height_for(len(responses) * len(parts)))
    ax.axvline(0, color="0.5", linewidth=0.8)
    handles = []
    for number, part in enumerate(parts):
        shift = (number - (len(parts) - 1) / 2) * min(0.25, 0.7 / len(parts))
        rows, style = responses.get_indexer(part.index) + shift, canvas.style(number)
        # A percentile interval need not contain its estimate, which errorbar() cannot draw.
        ax.hlines(rows, part["lower"], part["upper"], color=style["color"])
        handles += ax.plot(part["estimate"].to_numpy(), rows, linestyle="", markersize=5, **style)
    canvas.name_ticks(ax, "y", list(responses))
    if len(parts) > 1:
        canvas.add_legend(ax, list(zip(handles, tables, strict=True)))
    titles = dict.fromkeys(each.attrs.get("title", "Stability") for each in tables.values())
    remark = f"{'; '.join(titles)}, with bootstrap percentile intervals."
    canvas.describe(ax, f"Coefficient on {name}", "", [remark])
    return ax


def shrinkage(values: Any, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each entry's breeding value against its unshrunken mean.

    Parameters
    ----------
    values : BreedingValues
        From `breeding.breeding_values()`.
    response : str, optional
        Left out, the first.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(values, BreedingValues):
        raise wrong_result("shrinkage", "breeding.breeding_values()", values)
    response = response_named(response, values.values.columns)
    table = pd.DataFrame({"raw": values.means[response], "shrunken": values.values[response]})
    table = table.dropna().sort_values(["shrunken", "raw"], ascending=False)
    points = table.to_numpy()

    ax = canvas.axes_for(ax, 5.6, 5.2)
    ends = [points.min(), points.max()]
    ax.plot(ends, ends, color=canvas.INK, linewidth=0.8, linestyle="--")
    if len(points) <= canvas.MOST_LEVELS:
        ax.vlines(points[:, 0], points[:, 0], points[:, 1], color=canvas.FAINT, lw=0.7, zorder=0)
    canvas.add_points(ax, points)
    named = np.arange(len(points))
    remarks = [f"Method: {values.method[response]}.", "The dashed line is no shrinkage."]
    if len(named) > MOST_NAMED_ENTRIES:
        named = np.r_[named[: MOST_NAMED_ENTRIES // 2], named[-(MOST_NAMED_ENTRIES // 2) :]]
        remarks.append("The highest and lowest entries are named.")
    canvas.add_labels(ax, [Label(table.index[i], points[i]) for i in named])
    ax.margins(0.08)
    canvas.describe(ax, f"Unshrunken mean of {response}", "Breeding value", remarks)
    return ax
