"""The chi-squared Q-Q plot of the residuals' Mahalanobis distances."""

from typing import Any

import numpy as np

from multiaov.checks.diagnostics import OUTLIER_LEVEL, Diagnostics, diagnostics
from multiaov.checks.mixed_diagnostics import mixed_diagnostics
from multiaov.errors import MultiaovError
from multiaov.mixed.model import MixedModel
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label, Look
from multiaov.plot.geometry import chi2_positions
from multiaov.plot.inputs import Fitted, wide_model
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels
from multiaov.repeated.crossing import RepeatedFit

MOST_NAMED_OUTLIERS = 10


@themed('The colours of "rows" and of "outliers".')
def qq(
    fit: Fitted | RepeatedFit | Diagnostics,
    *,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the residuals' squared Mahalanobis distances against chi-squared quantiles.

    The outliers that `fit.diagnostics()` lists are marked, and the farthest ten are labelled.

    Parameters
    ----------
    fit : ManovaResult, RepeatedMeasures, Classifier, Canonical or Diagnostics
        A fit that has its rows, or its `diagnostics()`.

    See Also
    --------
    ManovaResult.diagnostics : The tests of normality, and the outliers.
    distances : Outliers that mask each other.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
    >>> ax = mv.plot.qq(fit, ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('χ² quantile, 4 df', 'Squared Mahalanobis distance')
    """
    theme = Theme(fit, labels, colors, title, caption)
    if not isinstance(fit, Diagnostics):
        model: Any = wide_model(fit, "plot.qq()")
        model.require_rows("The Q-Q plot")
        if isinstance(model, MixedModel):
            fit = mixed_diagnostics(model, "median", None)
        else:
            fit = diagnostics(model, "median", None, repeated=isinstance(fit, RepeatedFit))
    if fit.distances.empty:
        raise MultiaovError(" ".join(fit.outliers.notes))
    distances = fit.distances.sort_values(kind="stable")
    n, far = len(distances), len(fit.outliers)
    points = np.column_stack([chi2_positions(n, fit.dimension), distances])

    ax = canvas.axes_for(ax, 5.6)
    usual, outlying = theme.styles(ax, ["rows", "outliers"])
    # Residuals vary less than errors: whatever the data, the distances average p·df/n, not p.
    slope = distances.mean() / fit.dimension
    ax.axline((0, 0), slope=slope, color=canvas.INK, linewidth=0.8)
    look: Look = {"linestyle": "", "markeredgewidth": 0, "rasterized": n > canvas.MOST_MARKED}
    ax.plot(*points[: n - far].T, markersize=4, **usual, **look)
    remarks = [f"No row is an outlier at p < {OUTLIER_LEVEL}."]
    if far:
        ax.plot(*points[n - far :].T, markersize=5, **outlying, **look)
        ax.axhline(fit.cutoff, color="0.5", linewidth=0.8, linestyle="--")
        named = range(n - 1, n - 1 - min(far, MOST_NAMED_OUTLIERS), -1)
        canvas.add_labels(
            ax,
            [Label(theme.row(distances.index[i]), points[i]) for i in named],
            others=points[-50:],
        )
        remarks = [
            f"Squares are outliers at p < {OUTLIER_LEVEL}: {far:,} of {n:,} rows, where chance "
            f"gives {np.format_float_positional(OUTLIER_LEVEL * n, 3, trim='-')}."
        ]
    if slope < 0.95:
        remarks.append(f"The line's slope, {slope:.2f}, is the residual df per row.")
    theme.describe(ax, f"χ² quantile, {fit.dimension} df", "Squared Mahalanobis distance", remarks)
    return ax
