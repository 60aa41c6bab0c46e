"""Marginal means one by one, with their intervals, letters and rows."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from multiaov.design.covariate_values import At
from multiaov.design.term_names import TermName
from multiaov.errors import MultiaovError, require_choice
from multiaov.estimator import Estimator
from multiaov.linalg import Floats, Ints, match_rows
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Look
from multiaov.plot.inputs import Fitted, estimator_and_term, response_named
from multiaov.plot.observed import observed_values
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.posthoc import multiple_comparisons
from multiaov.posthoc.comparisons import METHODS, Comparisons
from multiaov.posthoc.means import estimates
from multiaov.render.labels import Labels
from multiaov.repeated import comparisons
from multiaov.repeated.crossing import Crossing, RepeatedFit

BOUNDS = ["estimate", "lower", "upper"]
_LETTERED = [method for method in METHODS if method != "dunnett"]
REMEDY = "Fit fewer levels with subset=, or read the table of estimates()."


@themed()
def means(
    fit: Fitted | RepeatedFit,
    term: str | None = None,
    response: str | None = None,
    *,
    by: TermName = None,
    points: bool = False,
    method: str | None = "tukey",
    alpha: float = 0.05,
    sort: bool = False,
    horizontal: bool | None = None,
    back_transform: bool = False,
    at: At = None,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw one response's marginal means, with their intervals and the letters of a comparison.

    Parameters
    ----------
    fit : ManovaResult, RepeatedMeasures, Classifier or Canonical
        From `manova` or another function that fits a model.
    term : str, optional
        The factor that forms the groups, or a crossing such as "a:b". It may be left out if the
        model has one term, or for all the cells of repeated measures.
    response : str, optional
        Which response to draw. Left out, the first.
    by : str or list of str, optional
        Draw and compare the means within each level of these factors.
    points : bool
        Draw the rows too, as they were observed.
    method : str or None
        The method of `fit.posthoc` that gives the letters; None for no letters.
    alpha : float
        The level of the comparisons. Each interval has confidence 1 - alpha.
    sort : bool
        Put the largest mean first.
    horizontal : bool, optional
        List the groups down the side. Left out, that is done if they do not fit across.
    back_transform : bool
        Undo a logarithm or square root in the formula. The letters are those of the scale that was
        analysed.
    at : dict, optional
        Values at which to hold covariates, such as `{"x": 3}`. The others are held at their means.

    See Also
    --------
    ManovaResult.estimates : The means and intervals as a table.
    ManovaResult.posthoc : The comparisons behind the letters.
    interaction : A line for each level of a second factor.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> ax = mv.plot.means(fit, "species", "sepal_width", ax=Figure().subplots())
    >>> [text.get_text() for text in ax.texts]
    ['a', 'c', 'b']
    """
    model, named = estimator_and_term(fit, term, "plot.means()")
    model = model.at(at)
    theme = Theme(fit, labels, colors, title, caption)
    response = response_named(response, model.responses)
    require_choice("method", method, [*_LETTERED, None])
    if points and back_transform:
        raise MultiaovError("The rows are drawn on the analysed scale. Leave out back_transform.")
    if isinstance(model, Crossing) and term is None and by is None:
        by = model.split(named)[0] or None  # The occasions are compared within each group.
    outer = [] if by is None else list(model.factors(by, "by="))
    inner = [name for name in model.factors(named, "plot.means()") if name not in outer]
    if not inner:
        raise MultiaovError(f"by= leaves no factor to draw. Name another term than {by!r}.")
    every = estimates(model, [*outer, *inner], alpha, back_transform)
    table, measured = of_response(every, response), every.attrs.get("measured", {}).get(response)
    canvas.require_few(len(table), "groups", REMEDY)
    table, remarks = table.assign(letters="", row=range(len(table))), means_remarks(table, alpha)
    if method is not None and len(table) > 1:
        options: Look = {"method": method, "alpha": alpha, "by": outer or None}
        if isinstance(model, Crossing):
            found = comparisons.posthoc(model, inner, response, **options)
        else:
            found = multiple_comparisons.posthoc(model, inner, response, **options)
        table["letters"] = _letters(found, table.index, outer)
        remarks += _reading(found, f", within each {theme.factors(outer)}" * bool(outer))
    remarks += model.setting.notes
    if measured:
        remarks.append(f"Back-transformed from {theme.variable(response)}, which was analysed.")
    own = [name for name in table.index.names if name not in outer]
    shared = [name for name in table.index.names if name in outer]
    table["family"], families = (
        table.index.droplevel(own).to_flat_index().factorize() if outer else (0, [None])
    )
    table = table.droplevel(outer) if outer else table
    if sort:
        table = table.sort_values(["family", "estimate"], ascending=[True, False], kind="stable")

    ax = canvas.axes_for(ax, 6.4, 4.8 if horizontal is False else canvas.height_for(len(table)))
    table["name"] = theme.levels(table.index)
    table["color"] = _colors(ax, table, families, shared, theme)
    if len(families) > canvas.MOST_IN_LEGEND:
        table["name"] = [theme.level(families[k], shared) + ": " for k in table["family"]] + table[
            "name"
        ]
    if horizontal is None:
        horizontal = not all(canvas.fits_across(ax, list(table[c])) for c in ("name", "letters"))
    table["end"] = np.fmax(table["upper"], table["estimate"])
    if points:
        values, group = _rows(model, [*outer, *inner], response)
        place = np.argsort(table["row"].to_numpy())[group]
        table["end"] = np.fmax(
            table["end"],
            pd.Series(values).groupby(place).max().reindex(range(len(table))).to_numpy(),
        )
        beside = place + np.random.default_rng(0).uniform(0.12, 0.32, len(place))
        xy = np.column_stack([values, beside] if horizontal else [beside, values])
        canvas.add_points(ax, xy, place, [{"color": color} for color in table["color"]])
        each = "subjects" if isinstance(model, Crossing) else "rows"
        remarks.append(f"Small points are the {each}, not adjusted for other terms.")
    handles = _draw_means(ax, table, horizontal)
    if 1 < len(families) <= canvas.MOST_IN_LEGEND:
        entries = [(handles[k], theme.level(family, shared)) for k, family in enumerate(families)]
        canvas.add_legend(ax, entries, theme.factors(shared))
    names = theme.measured(measured) if measured else theme.variable(response), theme.factors(own)
    theme.describe(ax, names[not horizontal], names[bool(horizontal)], remarks)
    return ax


def _colors(
    ax: Axes, table: pd.DataFrame, families: Any, shared: list[str], theme: Theme
) -> list[Any]:
    """Colour the means by family. A single family is coloured by level only on request."""
    if len(families) == 1 and theme.colored:
        levels = table.sort_values("row").index
        return [style["color"] for style in np.array(theme.styles(ax, levels))[table["row"]]]
    styles = theme.styles(ax, families, shared)
    own = [theme.chosen(level, table.index.names) for level in table.index]
    return [
        styles[family]["color"] if color is None else color
        for family, color in zip(table["family"], own, strict=True)
    ]


def _rows(model: Estimator, factors: list[str], response: str) -> tuple[Floats, Ints]:
    """Give each row's value, and the place of its mean."""
    grid = model.marginal_means(factors)
    values, codes = observed_values(model, grid.factors)
    group = match_rows(codes, grid.codes, model.nesting.sizes(grid.factors))
    return values[:, model.responses.index(response)], group


def _letters(found: Comparisons, index: pd.Index, outer: list[str]) -> list[str]:
    """Give the letters in the order of the means, whose index has the `outer` factors too."""
    groups = found.groups
    keys = zip(*(groups[name] for name in (*found.by, "level")), strict=True)
    letters = dict(zip(keys, groups["letters"], strict=True))
    levels = index.droplevel(outer) if outer else index
    return [letters[key] for key in zip(*map(index.get_level_values, outer), levels, strict=True)]


def of_response(table: pd.DataFrame, response: str) -> pd.DataFrame:
    chosen = table.index.get_level_values(0) == response
    if table.loc[chosen, "estimate"].isna().all():
        raise MultiaovError(
            "None of these means is estimable, because each averages over an empty cell or an "
            "aliased term. Plot the cells, as with the term 'a:b', or simplify the model."
        )
    return pd.DataFrame(table.loc[chosen, BOUNDS].droplevel(0))


def means_remarks(table: pd.DataFrame, alpha: float | None) -> list[str]:
    """Say what is drawn, and what is missing. Without intervals, `alpha` is None."""
    lost, remarks = table["estimate"].isna(), ["Marginal means."]
    if alpha is not None:
        remarks = [f"Marginal means with {canvas.percent(1 - alpha)} confidence intervals."]
        if bare := (table["lower"].isna() & ~lost).sum():
            remarks.append(f"No interval can be estimated for {bare:,} of them.")
    return remarks + [f"Not estimable, and left blank: {lost.sum():,}."] * bool(lost.any())


def _reading(found: Comparisons, within: str) -> list[str]:
    untested = found.table["p_adjusted"].isna()
    if untested.all():
        return ["No pair can be tested, so there are no letters."]
    return [
        f"{METHODS[found.method]}, α = {found.alpha:g}{within}:",
        "means that share a letter do not differ significantly.",
        *["Pairs that cannot be tested share no letter."] * bool(untested.any()),
    ]


def _draw_means(ax: Axes, table: pd.DataFrame, horizontal: bool) -> dict[int, Any]:
    """Draw each run of means that look alike, and give a handle for each family."""
    estimate, lower, upper = table[BOUNDS].to_numpy().T
    errors = np.array([estimate - lower, upper - estimate])
    handles: dict[int, Any] = {}
    room = canvas.name_ticks(ax, "y" if horizontal else "x", list(table["name"]))
    looks = list(zip(table["family"], table["color"], strict=True))
    for (family, color), run in groupby(range(len(table)), looks.__getitem__):
        at = list(run)
        look: Look = {"linestyle": "", "markersize": 0.7 * room, "capsize": 0.35 * room}
        look |= canvas.style(family) | {"color": color}
        if horizontal:
            bars = ax.errorbar(estimate[at], at, xerr=errors[:, at], **look)
        else:
            bars = ax.errorbar(at, estimate[at], yerr=errors[:, at], **look)
        if at[0] and family not in handles:
            (ax.axhline if horizontal else ax.axvline)(at[0] - 0.5, color=canvas.FAINT, lw=0.8)
        handles.setdefault(family, bars.lines[0])
    if horizontal:
        ax.grid(axis="y", color="0.93")
        ax.set_axisbelow(True)
        setting: Look = {"xytext": (4, 0), "va": "center"}
    else:
        turned = not canvas.fits_across(ax, list(table["letters"]))
        setting = {"xytext": (0, 4), "ha": "center", "va": "bottom", "rotation": 90 * turned}
    for place, (end, letters) in enumerate(zip(table["end"], table["letters"], strict=True)):
        if letters and not np.isnan(end):
            xy = (end, place) if horizontal else (place, end)
            ax.annotate(letters, xy, textcoords="offset points", fontsize=room, **setting)
    longest = table["letters"].str.len().max() if horizontal or setting["rotation"] else 2
    canvas.make_room(ax, "x" if horizontal else "y", longest * room / canvas.SMALL)
    return handles
