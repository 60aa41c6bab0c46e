"""HE plots: each term's hypothesis ellipse against its error ellipse."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from multiaov.errors import MultiaovError, listing
from multiaov.inference.hypothesis import Hypothesis
from multiaov.limits import PAIRED_RESPONSES
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label
from multiaov.plot.geometry import round_down
from multiaov.plot.he_shapes import HEShapes, he_shapes
from multiaov.plot.inputs import Fitted
from multiaov.plot.scores import MOST_ARROWS
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels
from multiaov.sscp import EFFECTIVE, RESIDUAL

Terms: TypeAlias = str | Sequence[str | Hypothesis] | Mapping[str, str | Hypothesis] | None

MOST_NAMED_MEANS = 15

_COLORS_HELP = "The terms' colours in order, or those of some terms and levels."
_PANELS_HELP = """
ax : Axes, or array of Axes of shape (p - 1, p - 1), optional
    Where to draw. One Axes is divided into panels. Left out, pyplot makes a new figure.

Returns
-------
ndarray of Axes, of shape (p - 1, p - 1)
    Entry [i, j] shows response i + 1 against response j. Those above the diagonal are blank."""


@themed(_COLORS_HELP)
def he(
    fit: Fitted | Hypothesis,
    term: Terms = None,
    responses: list[str] | None = None,
    *,
    scaling: str = "significance",
    alpha: float = 0.05,
    level: float = 0.68,
    means: bool = True,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw hypothesis ellipses against their error ellipses, for two responses.

    Parameters
    ----------
    fit : ManovaResult, Classifier, Canonical or Hypothesis
        A fit, or one hypothesis, which is then centred on zero. A `Canonical` is drawn on its axes.
    term : str, list or dict, optional
        Left out, every term. A list may hold hypotheses too, such as contrasts. A dict names them:
        `{"all": "treatment", "P": fit.contrast("treatment", "P - none")}`.
    responses : list of two str, optional
        Left out, the first two. With one term, "can1", "can2", ... are its canonical axes,
        which are drawn to one scale, with arrows for the loadings.
    scaling : {"significance", "effect"}
        With the first, H protrudes from E, in some direction among all the responses, exactly
        when Roy's test rejects at `alpha`. With the second, H and E share one scale.
    alpha : float
        The level of Roy's test. The legend stars each term that it rejects.
    level : float
        The share of normal errors that an error ellipse covers, roughly.
    means : bool
        Mark each factor's marginal means.

    See Also
    --------
    he_pairs : Every pair of responses.
    canonical : The rows and groups on a term's canonical axes.

    References
    ----------
    Friendly, M. (2007). HE plots for multivariate general linear models. *Journal of Computational
    and Graphical Statistics*, 16, 421-444.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> ax = mv.plot.he(fit, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Error', 'block *', 'treatment *']
    """
    shapes = he_shapes(fit, term, responses, scaling, alpha, level)
    theme = Theme(fit, labels, colors, title, caption)
    if responses is not None and len(shapes.responses) != 2:
        raise MultiaovError(
            f"he() draws two responses, not {len(shapes.responses)}. For more, use he_pairs()."
        )
    ax = canvas.axes_for(ax, 7.2)
    canvas.add_legend(ax, _draw(ax, shapes, [0, 1], means, theme))
    tables = [each.means for each in shapes.terms if means and each.means is not None]
    named = [
        Label(theme.level(name, table.index.names), at[:2])
        for table in tables
        if len(table) <= MOST_NAMED_MEANS
        for name, at in zip(table.index, table.to_numpy(), strict=True)
    ]
    remarks = _remarks(shapes, scaling, alpha, theme)
    if shapes.loadings is not None:
        lengths = np.linalg.norm(shapes.loadings, axis=1)
        reach = np.abs(ax.dataLim.get_points()).max()
        stretch = round_down(0.75 * reach / lengths.max())
        for row in np.sort(np.argsort(-lengths)[:MOST_ARROWS]):
            tip = stretch * shapes.loadings.to_numpy()[row]
            canvas.add_arrow(ax, (0, 0), tip)
            named.append(Label(theme.variable(shapes.loadings.index[row]), tip, italic=True))
        canvas.equal_scales(ax)
        remarks.append(f"Arrows are loadings × {stretch:g}.")
    canvas.add_labels(ax, named, others=[at[:2] for table in tables for at in table.to_numpy()])
    x, y = map(theme.variable, shapes.responses[:2])
    theme.describe(ax, x, y, remarks)
    return ax


@themed(_COLORS_HELP, _PANELS_HELP)
def he_pairs(
    fit: Fitted | Hypothesis,
    term: Terms = None,
    responses: list[str] | None = None,
    *,
    scaling: str = "significance",
    alpha: float = 0.05,
    level: float = 0.68,
    means: bool = True,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: "Axes | np.ndarray | Sequence[Sequence[Axes]] | None" = None,
) -> np.ndarray:
    """Draw an HE plot for every pair of p responses, in a lower triangle.

    Parameters
    ----------
    fit : ManovaResult, Classifier, Canonical or Hypothesis
        A fit, or one hypothesis, which is then centred on zero. A `Canonical` is drawn on its axes.
    term : str, list or dict, optional
        Left out, every term. A list may hold hypotheses too, such as contrasts. A dict names them:
        `{"all": "treatment", "P": fit.contrast("treatment", "P - none")}`.
    responses : list of str, optional
        The responses to pair. Left out, all of them.
    scaling : {"significance", "effect"}
        With the first, H protrudes from E, in some direction among all the responses, exactly
        when Roy's test rejects at `alpha`. With the second, H and E share one scale.
    alpha : float
        The level of Roy's test. The legend stars each term that it rejects.
    level : float
        The share of normal errors that an error ellipse covers, roughly.
    means : bool
        Mark each factor's marginal means.

    See Also
    --------
    he : One pair, with more room.

    References
    ----------
    Friendly, M. (2007). HE plots for multivariate general linear models. *Journal of Computational
    and Graphical Statistics*, 16, 421-444.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> panels = mv.plot.he_pairs(fit, scaling="effect", ax=Figure().subplots(3, 3))
    >>> panels[0, 0].get_ylabel()
    'sepal_width'
    """
    shapes = he_shapes(fit, term, responses, scaling, alpha, level)
    theme = Theme(fit, labels, colors, title, caption)
    names = [theme.variable(name) for name in shapes.responses]
    canvas.require_few(len(names), "responses", "Choose some with responses=.", PAIRED_RESPONSES)
    panels = _panels(ax, len(names) - 1)
    for (i, j), panel in np.ndenumerate(panels):
        if j > i:
            panel.set_axis_off()
            continue
        entries = _draw(panel, shapes, [j, i + 1], means, theme)
        last, first = i == len(panels) - 1, j == 0
        canvas.describe(panel, names[j] * last, names[i + 1] * first)
        panel.tick_params(
            labelsize=canvas.SMALL - 1.5 * canvas.is_narrow(panel),
            labelbottom=last,
            labelleft=first,
        )
        panel.locator_params(nbins=3)
        panel.xaxis.get_offset_text().set(visible=last, size=canvas.SMALL)
        panel.yaxis.get_offset_text().set(visible=first, size=canvas.SMALL)
        # Ellipses cast the same shadow in every panel, so the limits agree without being shared.
    remarks = _remarks(shapes, scaling, alpha, theme)
    if len(panels) == 1:
        canvas.add_legend(panels[0, 0], entries)
        theme.describe(panels[0, 0], names[0], names[1], remarks)
    else:
        corner = panels[0, -1]
        words = vars(corner)["caption"] = " ".join(remarks)
        heading = words * caption
        canvas.add_legend(corner, entries, heading, loc="upper right", borderaxespad=0)
        corner.get_legend().set_in_layout(False)
        if title is not None:
            panels[0, 0].set_title(str(title), loc="center", **canvas.LITERAL)
    return panels


def _panels(ax: Any, size: int) -> np.ndarray:
    if ax is None:
        inches = min(3.6 + 1.3 * size, 13)
        return canvas.new_figure(inches, 0.9 * inches).subplots(size, size, squeeze=False)
    if canvas.is_axes(ax):
        if size == 1:
            return np.array([[ax]])
        ax.set_axis_off()
        starts, side = np.arange(size) / size, 0.92 / size
        return np.array([[ax.inset_axes([x, y, side, side]) for x in starts] for y in starts[::-1]])
    panels = np.array(ax, object)
    if panels.shape != (size, size) or not all(map(canvas.is_axes, panels.flat)):
        raise MultiaovError(
            f"For {size + 1} responses ax must be one Axes, or a {size} by {size} array of them, "
            f"as from plt.subplots({size}, {size})."
        )
    return panels


def _draw(
    ax: Axes, shapes: HEShapes, columns: list[int], means: bool, theme: Theme
) -> list[tuple[Any, str]]:
    """Draw one panel, and give the entries of its legend."""
    entries: list[tuple[Any, str]] = []
    styles = theme.styles(ax, [each.name for each in shapes.terms])
    several = len(shapes.errors) > 1
    marked = several or len(shapes.terms) > len(canvas.DASHES)  # Dashes alone will not do.
    for number, (_, ellipse) in enumerate(shapes.errors):
        # With several errors, a term shares the dashes of its own.
        (patch,) = ax.fill(
            *ellipse.shadow(columns).outline().T,
            facecolor=(0.5, 0.5, 0.5, 0.18),
            edgecolor="0.35",
            linestyle=canvas.dashes(number),
        )
        entries.append((patch, _error_name(shapes, number, theme)))
        for position, each in enumerate(shapes.terms):
            if each.error != number:
                continue
            style = styles[position]
            (line,) = ax.plot(
                *each.ellipse.shadow(columns).outline().T,
                linestyle=canvas.dashes(number if several else position),
                linewidth=1.6,
                markevery=(10 + 13 * position % 50, 60) if marked else [],
                markersize=4,
                markerfacecolor="white" if marked else None,
                **style,
            )
            entries.append((line, theme.term(each.name) + " *" * each.rejected))
            if means and each.means is not None:
                x, y = each.means.to_numpy()[:, columns].T
                own = [theme.chosen(level, each.means.index.names) for level in each.means.index]
                colors = [style["color"] if color is None else color for color in own]
                ax.scatter(x, y, 22, zorder=3, marker=style["marker"], color=colors)
    ax.margins(0.08)
    return entries


def _error_name(shapes: HEShapes, number: int, theme: Theme) -> str:
    """Name an error in the legend. By REML each term has its own, and all have the same name."""
    names = [name for name, _ in shapes.errors]
    if len(names) == 1 and names[0] in (RESIDUAL, "as given"):
        return "Error"
    said = (
        EFFECTIVE.capitalize()
        if names[number] == EFFECTIVE
        else f"Error: {theme.term(names[number])}"
    )
    if names.count(names[number]) == 1:
        return said
    return f"{said} of {', '.join(theme.term(t.name) for t in shapes.terms if t.error == number)}"


def _remarks(shapes: HEShapes, scaling: str, alpha: float, theme: Theme) -> list[str]:
    remarks = [
        "Effect scaling." if scaling == "effect" else f"Significance scaling, α = {alpha:g}."
    ]
    if any(each.rejected for each in shapes.terms):
        remarks.append("* Roy's test rejects.")
    if shapes.omitted:
        remarks.append(f"Cannot be drawn: {listing(list(map(theme.term, shapes.omitted)), 3)}.")
    return [*remarks, *shapes.remarks]
