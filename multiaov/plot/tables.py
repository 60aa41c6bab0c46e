"""Pictures of square tables: confusion counts, and distances as a tree."""

import numpy as np

from multiaov.canonical.distances import Distances
from multiaov.classify.classifier import Classifier
from multiaov.classify.confusion import Confusion
from multiaov.classify.cross_validation import CrossValidation
from multiaov.classify.stepwise_selection import Stepwise
from multiaov.errors import MultiaovError
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes
from multiaov.plot.geometry import tree_links
from multiaov.plot.inputs import Fitted, analysis_of, wrong_result
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels

_SMALLEST_COUNT = 4.5  # In points. Counts that would be smaller are left to the shading.


@themed("The colour of the darkest shade.")
def confusion(
    model: Classifier | Stepwise | CrossValidation | Confusion,
    *,
    loo: bool = False,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a confusion table, shaded by each count's share of its true group.

    Parameters
    ----------
    model : Classifier, CrossValidation or Confusion
        From `lda()` or `qda()`, or from their `cross_validate()` or `confusion()`.
    loo : bool
        For a classifier, draw the table in which each row is classified by the other rows.

    See Also
    --------
    lda : Fit a classifier.
    canonical : Where the groups overlap.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> model = mv.lda("species ~ .", mv.datasets.load("iris"))
    >>> ax = mv.plot.confusion(model, loo=True, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.texts]
    ['50', '0', '0', '0', '48', '2', '0', '1', '49']
    """
    if isinstance(model, Stepwise):
        model = model.model
    theme = Theme(model, labels, colors, title, caption)
    if isinstance(model, Classifier):
        table = model.confusion(loo)
    elif not isinstance(model, CrossValidation | Confusion):
        raise wrong_result("confusion", "lda(), qda(), cross_validate() or confusion()", model)
    elif loo:
        raise MultiaovError("These rows are classified already. Use loo=True with the classifier.")
    else:
        table = model if isinstance(model, Confusion) else model.confusion()
    counts = table.to_numpy()
    canvas.require_few(len(counts), "groups", "Read the table's percent_by_group.")
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)

    inches = min(canvas.height_for(len(counts) + 8), 14)
    ax = canvas.axes_for(ax, inches + 0.6, inches)
    from matplotlib.colors import LinearSegmentedColormap

    shades = LinearSegmentedColormap.from_list("shares", ["white", theme.color(ax)])
    ax.imshow(shares, cmap=shades, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    ax.grid(False)
    canvas.name_ticks(ax, "x", theme.levels(table.columns, theme.known_levels))
    room = canvas.name_ticks(ax, "y", theme.levels(table.index, theme.known_levels))
    digits = len(str(counts.max()))
    size = min(room, canvas.size_for(ax, "x", 0.6 * digits * len(counts)))
    cells = np.ones(counts.shape, bool) if len(counts) <= 10 else counts > 0
    for i, j in np.argwhere(cells & (size >= _SMALLEST_COUNT)):
        colour = "white" if np.dot(shades(shares[i, j])[:3], (0.3, 0.59, 0.11)) < 0.5 else "black"
        ax.text(
            j, i, counts[i, j], color=colour, size=size, ha="center", va="center", in_layout=False
        )
    remarks = [f"{table.attrs['title']}.", table._agreement, "Shading is the share of each row."]
    theme.describe(ax, "Predicted", "True", remarks)
    ax.spines[:].set_visible(True)
    return ax


@themed("The colour of the tree, or those of some leaves' names.")
def dendrogram(
    fit: Fitted | Distances,
    term: str | None = None,
    *,
    method: str = "average",
    squared: bool = True,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the tree of the squared Mahalanobis distances between groups.

    Parameters
    ----------
    fit : ManovaResult, Classifier, Canonical or Distances
        A fit, or the table from any `distances()`.
    term : str, optional
        The factor that forms the groups, or a crossing such as "a:b". It may be left out if the
        model has one term.
    method : str
        How clusters are joined, such as "average", "single" or "complete". They are formed on D.
    squared : bool
        Square the heights, so that two groups join at their D². The tree is the same either way.

    See Also
    --------
    Distances.linkage : The tree as an array.
    variates : The groups on two canonical axes.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> ax = mv.plot.dendrogram(fit, "treatment", ax=Figure().subplots())
    >>> ax.caption
    'Average linkage on D, with the heights squared.'
    """
    theme = Theme(fit, labels, colors, title, caption)
    if not isinstance(fit, Distances):
        fit = analysis_of(fit, term, "plot.dendrogram()").distances()
    elif term is not None:
        raise MultiaovError(f"These distances are of one term already. Leave out {term!r}.")
    canvas.require_few(len(fit), "leaves", "Pass canonical(term).distances(among=...).")
    leaves, links = tree_links(fit.linkage(method))
    links[..., 0] **= 2 if squared else 1

    ax = canvas.axes_for(ax, 6.4, canvas.height_for(len(leaves)))
    ax.plot(links[..., 0].T, links[..., 1].T, color=theme.color(ax), linewidth=1.1)
    ax.set_xlim(left=0)
    canvas.name_ticks(ax, "y", theme.levels(fit.index[leaves]))
    for text, leaf in zip(ax.get_yticklabels(), ax.get_yticks(), strict=True):
        if (color := theme.chosen(fit.index[leaves[int(leaf)]], fit.index.names)) is not None:
            text.set_color(color)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    remark = f"{method.capitalize()} linkage on D" + ", with the heights squared" * bool(squared)
    distance = "Squared Mahalanobis distance, D²" if squared else "Mahalanobis distance, D"
    theme.describe(ax, distance, "", [f"{remark}."])
    return ax
