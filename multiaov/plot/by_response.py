"""Each response on its own: box plots by group, and residuals against fitted values."""

from collections.abc import Sequence

import numpy as np

from multiaov.design.term_names import TermName
from multiaov.errors import MultiaovError
from multiaov.estimator import Estimator
from multiaov.linalg import combinations
from multiaov.plot import canvas, panels
from multiaov.plot.canvas import Axes, Look
from multiaov.plot.inputs import Fitted, as_list, estimator_and_term, response_named, wide_model
from multiaov.plot.observed import observed_values
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels
from multiaov.repeated.crossing import RepeatedFit

MOST_PANELS = 24

_BESIDE = 38  # Points between panels, each of which has numbers of its own.


@themed()
def boxplot(
    fit: Fitted | RepeatedFit,
    term: TermName = None,
    response: str | Sequence[str] | None = None,
    *,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw box plots of each response by group, to show its skew, spread and outliers.

    Parameters
    ----------
    fit : ManovaResult or Classifier
        A fit that has its rows.
    term : str, optional
        The factor that forms the groups, or a crossing such as "a:b". It may be left out if the
        model has one term.
    response : str or list of str, optional
        Left out, all. Several have a panel each, in `ax.child_axes`.

    See Also
    --------
    means : The groups' means, with intervals and letters.
    residuals : Spread against the fitted values.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> ax = mv.plot.boxplot(fit, "species", "petal_width", ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_xticklabels()]
    ['setosa', 'versicolor', 'virginica']
    """
    model, term = estimator_and_term(fit, term, "plot.boxplot()")
    model.require_rows("A box plot")
    factors = model.nesting.with_needed_parents(model.factors(term, "plot.boxplot()"))
    theme, (observed, codes) = (
        Theme(fit, labels, colors, title, caption),
        observed_values(model, factors),
    )
    group, cells = combinations(list(codes.T), model.nesting.sizes(factors), len(codes))
    levels = model.nesting.index(factors, cells)
    canvas.require_few(len(levels), "groups", "Name a factor with fewer levels.")
    names = theme.levels(levels)
    beneath = 22 + 4.2 * min(32, max(map(len, names))) * (sum(map(len, names)) > 14)
    ax, places = _places(model, response, theme, ax, beneath)
    styles = theme.styles(ax, levels)
    for j, place in places.items():
        values = observed[:, j]
        known = ~np.isnan(values)
        drawn = place.boxplot(
            [values[known & (group == k)] for k in range(len(levels))],
            positions=range(len(levels)),
            widths=0.6,
            patch_artist=True,
            medianprops={"color": canvas.INK},
            flierprops={"markersize": 3, "markeredgewidth": 0.6},
        )
        for box, style in zip(drawn["boxes"], styles, strict=True):
            box.set_facecolor((style["color"], 0.55))
        canvas.name_ticks(place, "x", names)
    remarks = ["Medians and quartiles, with whiskers to the last value within 1.5 boxes' lengths."]
    if any(not other.members <= set(factors) for other in (*model.terms, *model.random)):
        remarks.append("The values are not adjusted for other terms.")
    only = theme.variable(model.responses[next(iter(places))])
    theme.describe(ax, *((theme.factors(factors), only) if len(places) == 1 else ("", "")), remarks)
    return ax


@themed("The colour of the points.")
def residuals(
    fit: Fitted | RepeatedFit,
    response: str | Sequence[str] | None = None,
    *,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each response's residuals against its fitted values. A wedge suggests taking logs.

    Parameters
    ----------
    fit : ManovaResult or Classifier
        A fit that has its rows.
    response : str or list of str, optional
        Left out, all. Several have a panel each, in `ax.child_axes`.

    See Also
    --------
    qq : Normality of all the responses together.
    boxplot : Spread within each group.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> ax = mv.plot.residuals(fit, "petal_width", ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Fitted petal_width', 'Residual')
    """
    model = wide_model(fit, "plot.residuals()")
    rows, theme = model.require_rows("A residual plot"), Theme(fit, labels, colors, title, caption)
    fitted = model.fitted(rows)
    errors, name = rows.responses - fitted, "Residual"
    if rows.weights is not None:
        errors, name = errors * np.sqrt(rows.weights)[:, None], "Residual × √weight"
    ax, places = _places(model, response, theme, ax, 24)
    styles: list[Look] = theme.styles(ax, [None])
    for j, place in places.items():
        points = np.column_stack([fitted[:, j] + model.design.y_origin[j], errors[:, j]])
        place.axhline(0, color=canvas.INK, linewidth=0.8)
        canvas.add_points(place, points[~np.isnan(points[:, 1])], None, styles)
    if len(places) == 1:
        only = theme.variable(model.responses[next(iter(places))])
        theme.describe(ax, f"Fitted {only}", name)
    else:
        theme.describe(ax, "", "", [f"{name} (up) against fitted value (across)."])
    return ax


def _places(
    model: Estimator, response: object, theme: Theme, ax: Axes | None, beneath: float
) -> tuple[Axes, dict[int, Axes]]:
    """Give the whole Axes, and where to draw each chosen response, by its position."""
    given = model.responses if response is None else as_list(response)
    chosen = list(dict.fromkeys(response_named(each, model.responses) for each in given))
    if not chosen:
        raise MultiaovError("response is empty. Name one or more, or leave it out for all.")
    canvas.require_few(len(chosen), "responses", "Name some with response=.", MOST_PANELS)
    positions = [model.responses.index(name) for name in chosen]
    if len(chosen) == 1:
        ax = canvas.axes_for(ax)
        return ax, {positions[0]: ax}
    columns = min(int(np.ceil(np.sqrt(len(chosen)))) + (len(chosen) == 3), 4)
    rows = -(-len(chosen) // columns)
    ax = canvas.axes_for(ax, max(6.4, 2.5 * columns), 0.6 + rows * (2 + beneath / 72))
    titles = list(map(theme.variable, chosen))
    divided = panels.divide(ax, titles, (rows, columns), _BESIDE, beneath)
    return ax, dict(zip(positions, divided, strict=True))
