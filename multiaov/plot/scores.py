"""Rows and groups on canonical axes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiaov.canonical.cancor import CanonicalCorrelation, Side
from multiaov.canonical.parts import reversal_notes
from multiaov.canonical.variates import Canonical
from multiaov.data.source import TableLike
from multiaov.errors import listing, require_choice, require_fraction
from multiaov.inference.hypothesis import Hypothesis
from multiaov.limits import PLOTTED_LEVELS
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label, Look
from multiaov.plot.inputs import Fitted, analysis_of, axes_named, wrong_result
from multiaov.plot.marks import Marks, add_marked_points, column_named
from multiaov.plot.score_shapes import ScoreShapes, data_ellipses, score_shapes
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels

MOST_ARROWS = 12

_ROOMY = 20  # More groups than this get a larger figure and smaller marks.
_BRIEF = 20  # A longer name is left to the legend, where it hides nothing.
_CROWD = 7
_CENTROID: Look = {"linestyle": "", "markeredgecolor": "black", "markeredgewidth": 0.8, "zorder": 4}


@themed()
def canonical(
    fit: Fitted | Hypothesis,
    term: str | None = None,
    *,
    axes: int | str | Sequence[int | str] | None = None,
    level: float = 0.95,
    points: bool = True,
    ellipses: bool | str = True,
    arrows: bool = True,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows' canonical scores, the centroids with confidence regions, and the loadings.

    On one axis, each group and each response has a line of its own.

    Parameters
    ----------
    fit : ManovaResult, Classifier, Canonical or Hypothesis
        A fit, or axes already found. Pass `fit.canonical(term, shrink=...)` for shrunken axes.
    term : str, optional
        The term whose axes are drawn. It may be left out if the model has one.
    axes : one or two axes, optional
        Such as `(1, 3)` or `"can1"`. Left out, the first two, or the only one.
    level : float
        The confidence of each centroid's region, or the share of rows in a data ellipse.
    points, arrows : bool
        Whether to draw the rows, and the loadings within groups.
    ellipses : bool, "confidence" or "data"
        True draws the centroids' confidence regions; "data", the spread of each group's rows.

    See Also
    --------
    ManovaResult.canonical : The axes, loadings and centroids as tables.
    he : The same axes, with the term's test.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> ax = mv.plot.canonical(fit, "species", ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Can1 (99.1%)', 'Can2 (0.9%)')
    """
    require_fraction("level", level)
    require_choice("ellipses", ellipses, (True, False, "confidence", "data", None))
    analysis = analysis_of(fit, term, "plot.canonical()")
    theme = Theme(analysis, labels, colors, title, caption)
    shares = analysis.proportion
    chosen = list(shares.index[:2]) if axes is None else axes_named(axes, shares.index, 2)
    analysis, turned = along_parts(analysis, chosen)
    shapes = score_shapes(analysis, chosen, level, points)
    longest = np.argsort(-np.linalg.norm(shapes.loadings, axis=1))[: MOST_ARROWS * bool(arrows)]
    regions = shapes.regions if ellipses else {}
    if ellipses == "data":
        regions = data_ellipses(analysis, chosen, level)
    shown = shapes._replace(regions=regions, loadings=shapes.loadings.iloc[np.sort(longest)])
    known = bool(shares.notna().all())
    titles = [theme.variable(name) + f" ({shares[name]:.1%})" * known for name in chosen]
    if len(chosen) == 2:
        ax = canvas.axes_for(ax, *((7.2, 5.2) if len(shown.centroids) <= _ROOMY else (9, 7)))
        _draw_plane(ax, shown, theme)
    else:
        canvas.require_few(len(shown.centroids), "groups on one axis", "Draw two axes.")
        ax = canvas.axes_for(ax, 6.4, canvas.height_for(len(shown.centroids) + len(longest)))
        _draw_line(ax, shown, theme)
        titles.append("")
    remarks = [*_remarks(analysis, shown, level, ellipses, theme), *turned]
    theme.describe(ax, titles[0], titles[1], remarks)
    return ax


def along_parts(analysis: Canonical, axes: list[str]) -> tuple[Canonical, tuple[str, ...]]:
    """Point the axes of log-ratios as `by_part()` does, with a remark on those of `axes` turned."""
    signs = analysis._part_signs[analysis.roots.index.get_indexer(pd.Index(axes))]
    return analysis._along_parts, reversal_notes(signs, axes, brief=True)


@themed()
def cancor(
    result: CanonicalCorrelation,
    axis: int | str = 1,
    *,
    by: Marks = None,
    data: TableLike | None = None,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw one pair of canonical variates against each other, with their regression line.

    Parameters
    ----------
    result : CanonicalCorrelation
        From `cancor()`.
    axis : int or str
        Which pair: 1, 2, ..., or "can1", "can2", ....
    by : str, Series, array_like or dict, optional
        A group for each row, which sets its colour and marker: a column of `data`, or values.
    data : table, optional
        The table that holds the column named by `by`.

    See Also
    --------
    multiaov.cancor : Find the variates.
    variates : The rows on two variates of one set.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> spruce = mv.datasets.load("sitka_provenances").set_index("provenance")
    >>> cc = mv.cancor(". ~ latitude + longitude + elevation", spruce)
    >>> ax = mv.plot.cancor(cc, by="region", data=spruce, ax=Figure().subplots())
    >>> ax.caption
    'Canonical correlation 0.847.'
    """
    if not isinstance(result, CanonicalCorrelation):
        raise wrong_result("cancor", "cancor()", result)
    theme = Theme(result, labels, colors, title, caption)
    (name,) = axes_named(axis, result.correlations.index, 1)
    x, y, correlation = (
        result.right.scores[name],
        result.left.scores[name],
        result.correlations[name],
    )
    # The variates' spreads differ under scaling="residual", and weights count in them.
    spreads = [_spread(side, name) for side in (result.right, result.left)]
    by = column_named(by, data, x.index)
    ax = canvas.axes_for(ax, 5.6)
    points = np.column_stack([x, y])
    rows = result.left._sets.model.require_rows("plot.cancor()")
    add_marked_points(ax, points, rows.selection, by, theme)
    ax.axline((0, 0), slope=correlation * spreads[1] / spreads[0], color=canvas.INK, linewidth=0.8)
    ax.margins(0.08)
    theme.describe(
        ax,
        variate_title(result.right, name, theme),
        variate_title(result.left, name, theme),
        [f"Canonical correlation {correlation:.3f}."],
    )
    return ax


def _spread(side: Side, name: str) -> float:
    """Give a variate's standard deviation, the sum of standardised coefficients times loadings."""
    return float(side.standardized[name] @ side.loadings[name])


def variate_title(side: Side, name: str, theme: Theme) -> str:
    names = [theme.variable(each) for each in side.variables]
    shown = next((n for n in range(len(names), 1, -1) if len(", ".join(names[:n])) <= 28), 1)
    rest = f" and {len(names) - shown:,} more" * (shown < len(names))
    return f"{theme.variable(name)} of {', '.join(names[:shown])}{rest}"


def _draw_plane(ax: Axes, shapes: ScoreShapes, theme: Theme) -> None:
    styles = theme.styles(ax, list(shapes.centroids.index) or [None], shapes.centroids.index.names)
    for line in (ax.axhline, ax.axvline):
        line(0, color=canvas.FAINT, linewidth=0.6, zorder=0)
    canvas.add_points(ax, shapes.scores, shapes.group, styles)
    few = len(shapes.centroids) <= _ROOMY
    look: Look = {"linewidth": 1.1} if few else {"linewidth": 0.6, "alpha": 0.6}
    for number, region in shapes.regions.items():
        ax.plot(*region.outline().T, color=styles[number]["color"], **look)

    centres, names = shapes.centroids.to_numpy(), theme.levels(shapes.centroids.index)
    known = np.flatnonzero(~np.isnan(centres[:, 0]))
    # Of very many groups, those farthest out are the ones worth naming.
    named = known[np.argsort(-np.hypot(*centres[known].T))][: canvas.MOST_LABELS]
    if len(rest := np.setdiff1d(known, named)):
        ax.plot(*centres[rest].T, linestyle="", marker="o", color="0.55", markersize=2.5)
    size, listed = (
        9 if few and not canvas.is_narrow(ax) else 6.5,
        0 < len(names) <= canvas.MOST_IN_LEGEND,
    )
    entries = [
        (*ax.plot(*centres[k], markersize=size, **styles[k], **_CENTROID), names[k])
        # A group with no centroid still has points, which the legend must explain.
        for k in (range(len(names)) if listed else np.sort(named))
    ]
    if listed:
        canvas.add_legend(ax, entries, theme.factors(shapes.centroids.index.names))
        named = named[[len(canvas.name_of(names[k])) <= _BRIEF for k in named]]
        # In a journal's column, so many names would stray onto other groups' points.
        named = named[: 0 if canvas.is_narrow(ax) and len(names) > _CROWD else None]

    labels = []
    for name, tip in zip(shapes.loadings.index, shapes.loadings.to_numpy(), strict=True):
        canvas.add_arrow(ax, (0, 0), tip * shapes.stretch)
        labels.append(Label(theme.variable(name), tip * shapes.stretch, italic=True))
    groups = [Label(names[k], centres[k]) for k in named]
    canvas.add_labels(ax, labels + groups, others=centres[known[:PLOTTED_LEVELS]])
    ax.margins(0.08)
    canvas.equal_scales(ax)


def _draw_line(ax: Axes, shapes: ScoreShapes, theme: Theme) -> None:
    styles = theme.styles(ax, list(shapes.centroids.index) or [None], shapes.centroids.index.names)
    ax.axvline(0, color=canvas.FAINT, linewidth=0.6, zorder=0)
    names = theme.levels(shapes.centroids.index) or ["rows"] * bool(len(shapes.scores))
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(shapes.group))
    canvas.add_points(
        ax, np.column_stack([shapes.scores, shapes.group + jitter]), shapes.group, styles
    )
    size = 9 if len(names) <= _ROOMY else 6
    for number, (centre,) in enumerate(shapes.centroids.to_numpy()):
        ax.plot(centre, number, markersize=size, **styles[number], **_CENTROID)
    for number, region in shapes.regions.items():
        look: Look = {"color": canvas.INK, "capsize": 0.7 * size, "zorder": 3}
        ax.errorbar(region.centre, [number], xerr=region.half_widths, **look)
    if names and len(shapes.loadings):
        ax.axhline(len(names) - 0.5, color=canvas.FAINT, linewidth=0.8)
    for row, (loading,) in enumerate(shapes.loadings.to_numpy(), len(names)):
        canvas.add_arrow(ax, (0, row), (loading * shapes.stretch, row))
    ax.autoscale_view()
    canvas.name_ticks(ax, "y", [*names, *map(theme.variable, shapes.loadings.index)] or [""])


def _remarks(
    analysis: Canonical, shapes: ScoreShapes, level: float, ellipses: bool | str, theme: Theme
) -> list[str]:
    remarks, model = ["Shrunken axes."] * bool(analysis.shrink), analysis._model
    lost = shapes.centroids.index[shapes.centroids.isna().any(axis=1)]
    if shapes.regions:
        kind = "ellipses" if shapes.scores.shape[1] == 2 else "intervals"
        which = "data" if ellipses == "data" else "confidence"
        remarks.append(f"Centroids with {canvas.percent(level)} {which} {kind}.")
    if ellipses and (bare := len(shapes.centroids) - len(lost) - len(shapes.regions)):
        remarks.append(f"No region is drawn for {bare:,} of the centroids.")
    if len(lost):
        remarks.append(f"Not estimable: {listing(theme.levels(lost), 3)}.")
    if count := len(shapes.loadings):
        composition, every = analysis._pair.composition, len(analysis.loadings)
        if composition is not None:
            every = len(composition.parts) + composition.others.sum()
        which = "loadings" if count == every else f"the {count} largest loadings"
        remarks += ["Each part stands for its centred log-ratio."] * (composition is not None)
        remarks.append(
            f"Arrows are {which}" + f" × {shapes.stretch:g}" * (shapes.stretch != 1) + "."
        )
    if model is not None and len(shapes.scores):
        term = model.term(analysis._term)
        if any(not other.members <= term.members for other in (*model.terms, *model.random)):
            remarks.append("Points are not adjusted for other terms.")
    return remarks
