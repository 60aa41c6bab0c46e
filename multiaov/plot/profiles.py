"""Marginal means joined by lines: against two factors, and across responses or occasions."""

from typing import Any

import numpy as np
import pandas as pd

from multiaov.design.covariate_values import At
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import Estimator, Model
from multiaov.limits import PANELS
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label
from multiaov.plot.he_shapes import grand_mean
from multiaov.plot.inputs import Fitted, as_list, model_and_term, response_named
from multiaov.plot.marginal_means import (
    BOUNDS,
    REMEDY,
    estimator_and_term,
    means_remarks,
    of_response,
)
from multiaov.plot.panels import divide, grid_for
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.posthoc.means import estimates
from multiaov.render.labels import Labels
from multiaov.repeated.crossing import RepeatedFit

MOST_WITH_INTERVALS = 6  # The intervals of more lines than this would hide the lines.

_FLAT = 1 / 15  # A response whose intervals span less of a common axis gets a panel instead.


@themed()
def interaction(
    fit: Fitted | RepeatedFit,
    term: str | None = None,
    response: str | None = None,
    *,
    alpha: float = 0.05,
    intervals: bool | None = None,
    at: At = None,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw one response's marginal means against a factor, a line for each level of the others.

    Parameters
    ----------
    fit : ManovaResult, RepeatedMeasures or Canonical
        From `manova` or another function that fits a model.
    term : str, optional
        Such as "a:b"; the first factor runs along the x axis. Left out, the model's one fixed
        interaction, or its two factors.
    response : str, optional
        Which response to draw. Left out, the first.
    alpha : float
        Each interval has confidence 1 - alpha.
    intervals : bool, optional
        Whether to draw the intervals. Left out, they are drawn for up to six lines.
    at : dict, optional
        Values at which to hold covariates, such as `{"x": 3}`. The others are held at their means.

    See Also
    --------
    means : The same means, with letters.
    ManovaResult.simple_effects : Test one factor at each level of another.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova("body_mass ~ species * sex", mv.datasets.load("penguins"))
    >>> ax = mv.plot.interaction(fit, "species:sex", ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['male', 'female']
    """
    model, term = estimator_and_term(fit, term, "plot.interaction()")
    model = model.at(at)
    theme = Theme(fit, labels, colors, title, caption)
    response = response_named(response, model.responses)
    factors = _crossed_factors(model, term)
    table = of_response(estimates(model, list(factors), alpha, False), response)
    ax, drawn = _draw_along(
        ax, table, factors[0], _levels(fit, model, factors[0]), intervals, theme
    )
    remarks = means_remarks(table, alpha if drawn else None) + model.setting.notes
    present = any(each.members >= set(factors) for each in (*model.terms, *model.random))
    if isinstance(model, Model) and not present:
        remarks.append(f"The model has no term {theme.factors(factors)}, so the means show none.")
    theme.describe(ax, theme.term(factors[0]), theme.variable(response), remarks)
    return ax


@themed()
def profile(
    fit: Fitted | RepeatedFit,
    term: str | None = None,
    responses: list[str] | None = None,
    *,
    standardize: bool = False,
    panels: bool | None = None,
    alpha: float = 0.05,
    intervals: bool | None = None,
    at: At = None,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's marginal means across the responses, such as repeated measures.

    Parameters
    ----------
    fit : ManovaResult, RepeatedMeasures, Classifier or Canonical
        From `manova` or another function that fits a model.
    term : str, optional
        For repeated measures, such as "treatment:hour". Its last within-subject factor runs along
        the x axis. Left out, all the fixed factors.
    responses : list of str, optional
        Left out, all of them. For repeated measures, the measures; left out, the first.
    standardize : bool
        For responses in different units: measure each from its overall mean, in residual
        standard deviations.
    panels : bool, optional
        Give each response a panel and a scale of its own, in `ax.child_axes`. Left out, that is
        done if one axis would flatten some response. Repeated measures get a panel for each
        measure, and for each level of their other within-subject factors.
    alpha : float
        Each interval has confidence 1 - alpha.
    intervals : bool, optional
        Whether to draw the intervals. Left out, they are drawn for up to six lines.
    at : dict, optional
        Values at which to hold covariates, such as `{"x": 3}`. The others are held at their means.

    See Also
    --------
    interaction : One response against two factors.
    ManovaResult.means : The means as a table.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> ax = mv.plot.profile(fit, "species", standardize=True, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['setosa', 'versicolor', 'virginica']
    """
    theme = Theme(fit, labels, colors, title, caption)
    if isinstance(fit, RepeatedFit):
        if standardize:
            raise MultiaovError("Repeated measures share one unit. Leave out standardize=True.")
        return _occasions(fit, term, responses, panels, alpha, intervals, at, theme, ax)
    model, term = model_and_term(fit, term, "plot.profile()")
    model = model.at(at)
    given = model.responses if responses is None else as_list(responses)
    names = list(dict.fromkeys(response_named(name, model.responses) for name in given))
    if len(names) < 2:
        raise MultiaovError("A profile needs two or more responses. For one, use plot.means().")
    every = estimates(model, term, alpha, False)
    parts = [of_response(every, name) for name in names]
    if standardize:
        centres, spreads = grand_mean(model), _residual_sd(model, names)
        parts = [
            (part - centres[model.responses.index(name)]) / spread
            for part, name, spread in zip(parts, names, spreads, strict=True)
        ]
    table, titles = pd.concat(parts), [theme.variable(name) for name in names]
    scale = "Residual SDs from the overall mean" if standardize else "Mean"
    if panels is None:
        *spans, whole = (np.nanmax(part) - np.nanmin(part) for part in (*parts, table))
        panels = not standardize and len(names) <= PANELS and min(spans) < _FLAT * whole
    if panels:
        drawn = intervals is None or bool(intervals)
        ax = _draw_panels(ax, parts, titles, drawn, theme)
        remarks = [*means_remarks(parts[0], alpha if drawn else None), "Each has its own scale."]
        theme.describe(ax, "", "", remarks + [f"{scale}."] * bool(standardize))
        return ax
    place = np.repeat(np.arange(len(names)), len(parts[0]))
    ax, drawn = _draw_lines(ax, table, place, titles, intervals, theme)
    theme.describe(ax, "", scale, means_remarks(parts[0], alpha if drawn else None))
    return ax


def _draw_panels(
    ax: Axes | None, parts: list[pd.DataFrame], titles: list[str], intervals: bool, theme: Theme
) -> Axes:
    """Draw each response's means in a panel, with the groups down the side."""
    canvas.require_few(len(parts), "panels", "Choose some with responses=.", PANELS)
    canvas.require_few(size := len(parts[0]), "groups", REMEDY)
    ax = canvas.axes_for(ax, 7.2, min(0.7 + -(-len(parts) // 4) * (0.7 + size / 5.5), 30))
    names, shape = theme.levels(parts[0].index), grid_for(len(parts), *canvas.room(ax))
    styles = theme.styles(ax, parts[0].index)
    for number, (panel, part) in enumerate(zip(divide(ax, titles, shape), parts, strict=True)):
        for row, (estimate, lower, upper) in enumerate(part.to_numpy()):
            panel.plot(estimate, row, markersize=4, **styles[row])
            if intervals:
                panel.hlines(row, lower, upper, color=styles[row]["color"], linewidth=0.9)
        canvas.name_ticks(panel, "y", names)
        panel.tick_params(labelleft=number % shape[1] == 0)
        panel.locator_params("x", nbins=3)
    return ax


def _occasions(
    result: RepeatedFit,
    term: str | None,
    measures: Any,
    panels: bool | None,
    alpha: float,
    intervals: bool | None,
    at: At,
    theme: Theme,
    ax: Axes | None,
) -> Axes:
    given = [response_named(each, result.measures) for each in as_list(measures) or [None]]
    crossing = result._crossing.at(at)
    every = estimates(crossing, crossing.cells() if term is None else term, alpha, False)
    tables = {theme.variable(measure): of_response(every, measure) for measure in given}
    (name, table), *others = tables.items()
    *outer, along = [each for each in table.index.names if each in result.within] or [None]
    if along is None:
        raise MultiaovError(
            f"A profile runs along a within-subject factor. Add {listing(result.within)} to the "
            "term, or leave the term out."
        )
    if outer and (panels or (panels is None and table.index.nlevels > len(outer) + 1)):
        tables = {
            f"{measure}: " * bool(others) + theme.level(key, outer): part.droplevel(outer)
            for measure, whole in tables.items()
            for key, part in whole.groupby(outer, sort=False, observed=True)
        }
    levels = pd.Index(result.within[along])
    if len(tables) == 1:
        ax, drawn = _draw_along(ax, table, along, levels, intervals, theme)
        remarks = means_remarks(table, alpha if drawn else None)
        theme.describe(ax, theme.term(along), name, remarks)
        return ax
    canvas.require_few(len(tables), "panels", "Name a term with fewer factors.", PANELS)
    ax = canvas.axes_for(ax, 7.2, 1.6 + 2.2 * -(-len(tables) // 3))
    shape = grid_for(len(tables), *canvas.room(ax))
    axes = divide(ax, list(tables), shape, 30 if others else 10, 30)
    for number, (panel, part) in enumerate(zip(axes, tables.values(), strict=True)):
        _, drawn = _draw_along(panel, part, along, levels, intervals, theme, number == 0 and ax)
        first, last = number % shape[1] == 0, number >= len(axes) - shape[1]
        canvas.describe(panel, theme.term(along) * last, name * (first and not others))
        if number and not others:
            panel.sharey(axes[0])
            panel.tick_params(labelleft=first)
    if not others:
        axes[0].autoscale(axis="y")
    theme.describe(ax, "", "", means_remarks(table, alpha if drawn else None))
    return ax


def _levels(fit: object, model: Estimator, factor: str) -> pd.Index:
    if isinstance(fit, RepeatedFit) and factor in fit.within:
        return pd.Index(fit.within[factor])
    return model.moments.levels[factor]


def _crossed_factors(model: Estimator, term: str | None) -> tuple[str, ...]:
    factors = every = tuple(model.nesting.levels)
    fixed = [each for each in model.terms if each not in model.random]
    if term is not None:
        factors = model.factors(term, "plot.interaction()")
        written = [name.strip() for name in (term.split(":") if isinstance(term, str) else term)]
        factors = tuple(written) if set(written) == set(factors) else factors
    elif len(crossings := {each.factors for each in fixed if len(each.factors) > 1}) == 1:
        (factors,) = crossings
    if len(factors) < 2 or (term is None and len(factors) > 2):
        raise MultiaovError(
            "An interaction plot needs a term of two or more factors, such as 'a:b'. The model's "
            f"factors are {listing(every) or 'none'}. For one factor, use plot.means()."
        )
    return factors


def _residual_sd(model: Model, names: list[str]) -> list[float]:
    variances = model.residual_pair.select(names).variances
    for name in np.array(names, object)[np.isnan(variances)]:
        raise MultiaovError(f"{name!r} has no residual variance. Leave out standardize=True.")
    return list(np.sqrt(variances))


def _draw_along(
    ax: Axes | None,
    table: pd.DataFrame,
    factor: str,
    levels: pd.Index,
    intervals: bool | None,
    theme: Theme,
    legend: Axes | bool = True,
) -> tuple[Axes, bool]:
    """Draw lines along one factor of the table's index, one for each level of the rest."""
    index = table.index
    lines = index.droplevel(factor) if index.nlevels > 1 else pd.Index([""] * len(index))
    place = levels.get_indexer(index.get_level_values(factor))
    return _draw_lines(
        ax,
        table.set_axis(lines),
        place,
        theme.levels(levels, [factor]),
        intervals,
        theme,
        legend,
    )


def _draw_lines(
    ax: Axes | None,
    table: pd.DataFrame,
    place: Any,
    ticks: list[str],
    intervals: bool | None,
    theme: Theme,
    legend: Axes | bool = True,
) -> tuple[Axes, bool]:
    """Draw a line for each label of the table, through its rows' places. Say if with intervals.

    `legend` may be the Axes that holds this panel.
    """
    line_of, names = table.index.to_flat_index().factorize()
    canvas.require_few(max(len(names), len(ticks)), "lines, or points on a line", REMEDY)
    bounds = np.full((len(names), 3, len(ticks)), np.nan)
    bounds[line_of, :, place] = table[BOUNDS].to_numpy()
    intervals = len(names) <= MOST_WITH_INTERVALS if intervals is None else bool(intervals)
    few = len(names) <= canvas.MOST_IN_LEGEND
    ax = canvas.axes_for(ax, 7.2 if len(ticks) <= 25 else 10, 4.8 if len(names) <= 25 else 7)
    entries, ends, styles = [], [], theme.styles(ax, names, table.index.names)
    names = theme.levels(names, table.index.names)
    for number, (estimate, lower, upper) in enumerate(bounds):
        # Side by side, so that one interval does not hide another.
        shift = (number - (len(names) - 1) / 2) * min(0.07, 0.5 / len(names)) * intervals
        x, style = np.arange(len(ticks)) + shift, styles[number]
        size = 5.5 if few and len(ticks) <= 25 else 3.5
        (line,) = ax.plot(
            x, estimate, linestyle=canvas.dashes(number), lw=size / 4, markersize=size, **style
        )
        if intervals:
            ax.vlines(x, lower, upper, color=style["color"], linewidth=0.9)
        entries.append((line, names[number]))
        ends += [
            (names[number], x[k], estimate[k]) for k in np.flatnonzero(~np.isnan(estimate))[-1:]
        ]
    canvas.name_ticks(ax, "x", ticks)
    if not few:
        canvas.label_ends(ax, [Label(name, (x, y)) for name, x, y in ends])
    elif len(names) > 1 and legend:
        canvas.add_legend(
            ax if legend is True else legend, entries, theme.factors(table.index.names)
        )
    return ax, intervals
