"""How far estimates can be trusted: bootstrapped coefficients, and shrunken breeding values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiaov.breeding.values import BreedingValues
from multiaov.canonical.variates import Canonical
from multiaov.limits import PLOTTED_LEVELS
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label
from multiaov.plot.inputs import axes_named, response_named, wrong_result
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels

MOST_NAMED_ENTRIES = 12


@themed("One colour, or one for each table.")
def stability(
    table: pd.DataFrame | Mapping[str, pd.DataFrame] | Canonical,
    axis: int | str = 1,
    *,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw one axis's canonical coefficients with their bootstrap intervals.

    Parameters
    ----------
    table : DataFrame, dict or Canonical
        From `fit.canonical(term).stability()`; with `standardized=True` the responses can be
        compared. A dict of such tables by name sets them side by side, as before and after
        shrinking. A `Canonical` is bootstrapped with `rng=0`.
    axis : int or str
        Which canonical axis: 1, 2, ..., or "can1", "can2", ....

    See Also
    --------
    Canonical.stability : The intervals as a table.
    canonical : The axes themselves.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> table = fit.canonical("species").stability(99, rng=1, standardized=True)
    >>> ax = mv.plot.stability(table, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_yticklabels()]
    ['sepal_length', 'sepal_width', 'petal_length', 'petal_width']
    """
    if isinstance(table, Canonical):
        table = table.stability(rng=0)
    tables: dict[str, Any] = dict(table) if isinstance(table, Mapping) and table else {"": table}
    theme = Theme(next(iter(tables.values())), labels, colors, title, caption)
    parts = []
    for each in tables.values():
        if not (
            isinstance(each, pd.DataFrame)
            and each.index.names in (["axis", "response"], ["axis", "part"])
            and {"estimate", "lower", "upper"} <= set(each.columns)
        ):
            raise wrong_result("stability", "fit.canonical(term).stability()", each)
        (name,) = axes_named(axis, each.index.unique("axis"), 1)
        parts.append(each.xs(name))
    responses = pd.Index(list(dict.fromkeys(label for part in parts for label in part.index)))
    canvas.require_few(len(responses), "responses", "Pass some rows of the table.")

    ax = canvas.axes_for(ax, 6.4, canvas.height_for(len(responses) * len(parts)))
    ax.axvline(0, color="0.5", linewidth=0.8)
    handles, styles = [], theme.styles(ax, tables)
    for number, part in enumerate(parts):
        shift = (number - (len(parts) - 1) / 2) * min(0.25, 0.7 / len(parts))
        rows, style = responses.get_indexer(part.index) + shift, styles[number]
        # A percentile interval need not contain its estimate, which errorbar() cannot draw.
        ax.hlines(rows, part["lower"], part["upper"], color=style["color"])
        handles += ax.plot(part["estimate"].to_numpy(), rows, linestyle="", markersize=5, **style)
    canvas.name_ticks(ax, "y", [theme.variable(each) for each in responses])
    if len(parts) > 1:
        canvas.add_legend(ax, list(zip(handles, map(theme.level, tables), strict=True)))
    titles = dict.fromkeys(each.attrs.get("title", "Stability") for each in tables.values())
    remark = f"{'; '.join(titles)}, with bootstrap percentile intervals."
    theme.describe(ax, f"Coefficient on {theme.variable(name)}", "", [remark])
    return ax


@themed("The colour of the points.")
def shrinkage(
    values: BreedingValues,
    response: str | None = None,
    *,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each entry's breeding value against its unshrunken mean.

    Parameters
    ----------
    values : BreedingValues
        From `breeding.breeding_values()`.
    response : str, optional
        Which trait to draw. Left out, the first.

    See Also
    --------
    breeding.breeding_values : The values as a table.
    ranking : The best entries, with their intervals.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> values = mv.breeding.breeding_values(fit, "treatment")
    >>> ax = mv.plot.shrinkage(values, "yield", ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Unshrunken mean of yield', 'Breeding value')
    """
    if not isinstance(values, BreedingValues):
        raise wrong_result("shrinkage", "breeding.breeding_values()", values)
    theme = Theme(values, labels, colors, title, caption)
    response = response_named(response, values.values.columns)
    table = pd.DataFrame({"raw": values.means[response], "shrunken": values.values[response]})
    table = table.dropna().sort_values(["shrunken", "raw"], ascending=False)
    points = table.to_numpy()

    ax = canvas.axes_for(ax, 5.6, 5.2)
    ends = [points.min(), points.max()]
    ax.plot(ends, ends, color=canvas.INK, linewidth=0.8, linestyle="--")
    if len(points) <= PLOTTED_LEVELS:
        ax.vlines(points[:, 0], points[:, 0], points[:, 1], color=canvas.FAINT, lw=0.7, zorder=0)
    canvas.add_points(ax, points, None, theme.styles(ax, [None]))
    named = np.arange(len(points))
    remarks = [f"Method: {values.method[response]}.", "The dashed line is no shrinkage."]
    if len(named) > MOST_NAMED_ENTRIES:
        named = np.r_[named[: MOST_NAMED_ENTRIES // 2], named[-(MOST_NAMED_ENTRIES // 2) :]]
        remarks.append("The highest and lowest entries are named.")
    canvas.add_labels(
        ax,
        [Label(theme.level(table.index[i], table.index.names), points[i]) for i in named],
        others=points[:PLOTTED_LEVELS],
    )
    ax.margins(0.08)
    theme.describe(ax, f"Unshrunken mean of {theme.variable(response)}", "Breeding value", remarks)
    return ax
