"""The rows of a PERMANOVA on the axes of an ordination."""

from typing import Any, Protocol

import numpy as np
from scipy import spatial

from multiaov.errors import MultiaovError
from multiaov.linalg import Floats
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label, Look
from multiaov.plot.inputs import as_list, wrong_result
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels
from multiaov.resampling.right_side import RightSide
from multiaov.resampling.strata import levels_of_rows

_CENTROID: Look = {"linestyle": "", "markeredgecolor": "black", "markeredgewidth": 0.8, "zorder": 4}


class Ordinated(Protocol):
    """A `PermanovaResult`, which cannot be imported here because its report draws this plot."""

    @property
    def ordination(self) -> Any: ...


@themed()
def ordination(
    result: Ordinated,
    term: str | None = None,
    *,
    constrained: bool = False,
    axes: tuple[int, int] = (1, 2),
    hulls: bool = True,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows of a PERMANOVA on its principal coordinates, by the groups of a term.

    Parameters
    ----------
    result : PermanovaResult
        From `permanova`.
    term : str, optional
        The groups to mark. Left out, those of the first fixed factor.
    constrained : bool
        Use the term's own axes, from `result.ordination(term)`. They overstate its effect. If it
        has only one, the other is the first principal coordinate of what it leaves.
    axes : two numbers
        Which axes, counting from 1.
    hulls : bool
        Whether to outline each group.

    See Also
    --------
    PermanovaResult.ordination : The coordinates as a table.
    canonical : The like plot for a MANOVA.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> iris = mv.datasets.load("iris")
    >>> result = mv.permanova(". ~ species", iris, metric="euclidean", n_resamples=99, rng=1)
    >>> ax = mv.plot.ordination(result, "species", ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('PCo1 (92.5%)', 'PCo2 (5.3%)')
    """
    theme = Theme(result, labels, colors, title, caption)
    if not isinstance(right := getattr(result, "_right", None), RightSide):
        raise wrong_result("ordination", "permanova()", result)
    model = right.fit()
    if term is None:
        terms = model.tested.items()
        term = min(terms, key=lambda each: (each[1] in model.random, not each[1].factors))[0]
    try:
        factors = model.factors(term, "plot.ordination()")
    except MultiaovError:
        factors = model.term(term).factors  # A covariate has no groups, but has axes.
    found = result.ordination(term if constrained else None)
    scores, shares = found.scores, found.proportion.to_dict()
    if found._beyond is not None:
        scores = scores.assign(**{n: s.to_numpy() for n, s in found._beyond.scores.items()})
        shares |= found._beyond.proportion.to_dict()
    names = _chosen(axes, list(scores))
    points = np.column_stack([scores[names], np.zeros((len(scores), 2 - len(names)))])

    ax = canvas.axes_for(ax, 7, 5.2)
    for line in (ax.axhline, ax.axvline):
        line(0, color=canvas.FAINT, linewidth=0.6, zorder=0)
    remarks = [
        f"Axes constrained by {theme.term(term)}." if constrained else "Principal coordinates."
    ]
    if factors:
        levels = model.nesting.index(factors, model.design.grouping(factors).codes)
        _draw_groups(ax, theme, points, levels_of_rows(model, factors), levels, hulls)
        remarks.append("Large marks are the groups' centroids.")
    else:
        canvas.add_points(ax, points, styles=theme.styles(ax, [None]))
    ax.margins(0.08)
    canvas.equal_scales(ax)
    words = [name.replace("pco", "PCo").replace("dbrda", "dbRDA") for name in names]
    x, y, *_ = [f"{word} ({shares[name]:.1%})" for word, name in zip(words, names, strict=True)] + [
        ""
    ]
    theme.describe(ax, x, y, [*remarks, "Percentages are of the total sum of squares."])
    return ax


def _chosen(axes: Any, names: list[str]) -> list[str]:
    numbers = as_list(axes)
    if numbers == [1, 2] and len(names) == 1:
        return names
    if len(set(numbers)) != 2 or not set(numbers) <= set(range(1, len(names) + 1)):
        raise MultiaovError(
            f"axes must be two different numbers from 1 to {len(names)}, not {axes!r}."
        )
    return [names[int(number) - 1] for number in numbers]


def _draw_groups(
    ax: Axes, theme: Theme, points: Floats, group: Any, levels: Any, hulls: bool
) -> None:
    canvas.require_few(len(levels), "groups", "Name a term with fewer levels.")
    styles, entries, named = theme.styles(ax, levels), [], []
    canvas.add_points(ax, points, group, styles)
    for number, (level, style) in enumerate(zip(levels, styles, strict=True)):
        own = points[group == number]
        if hulls and len(own) > 1:
            ax.fill(*_hull(own).T, color=style["color"], alpha=0.12, linewidth=0.8, zorder=0.5)
        (mark,) = ax.plot(*own.mean(axis=0), markersize=9, **style, **_CENTROID)
        entries.append((mark, theme.level(level, levels.names)))
        named.append(Label(theme.level(level, levels.names), own.mean(axis=0)))
    if len(levels) <= canvas.MOST_IN_LEGEND:
        canvas.add_legend(ax, entries, theme.factors(levels.names))
    else:
        canvas.add_labels(ax, named[: canvas.MOST_LABELS])


def _hull(points: Floats) -> Floats:
    try:
        return points[spatial.ConvexHull(points).vertices]
    except spatial.QhullError:  # They lie on a line.
        return points
