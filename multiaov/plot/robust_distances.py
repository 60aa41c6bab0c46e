"""Robust against classical distances: the plot that shows outliers which hide one another."""

import numpy as np

from multiaov.estimator import Fit
from multiaov.least_squares.model import linear_model_of
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Label, Look
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels
from multiaov.robustness.robust_fit import OUTLIER_LEVEL, RobustFit, robust_fit

_MOST_NAMED = 10


@themed('The colours of "rows" and of "outliers".')
def distances(
    fit: Fit | RobustFit,
    *,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each row's robust distance against its classical one.

    Rows above the dashed line are outliers. Those also left of the other line are masked: they
    so inflate the classical covariance matrix that `diagnostics()` misses them.

    Parameters
    ----------
    fit : ManovaResult or RobustFit
        From `fit.robust()`, or a fit, on which that is then called.

    See Also
    --------
    ManovaResult.robust : The fit that resists outliers.
    qq : The classical distances alone.

    References
    ----------
    Rousseeuw, P. J. and van Zomeren, B. C. (1990). Unmasking multivariate outliers and leverage
    points. *Journal of the American Statistical Association*, 85, 633-639.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova("sepal_length + sepal_width ~ species", mv.datasets.load("iris"))
    >>> ax = mv.plot.distances(fit.robust(rng=1), ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Classical Mahalanobis distance', 'Robust distance')
    """
    theme = Theme(fit, labels, colors, title, caption)
    if not isinstance(fit, RobustFit):
        fit = robust_fit(linear_model_of(fit, "plot.distances()"))
    table = fit.distances.sort_values("robust", ascending=False, kind="stable")
    points, cutoff = np.sqrt(table.to_numpy()), np.sqrt(fit.cutoff)
    far = int(np.sum(points[:, 1] > cutoff))

    ax = canvas.axes_for(ax, 5.6)
    usual, outlying = theme.styles(ax, ["rows", "outliers"])
    look: Look = {"linestyle": "", "markeredgewidth": 0}
    look["rasterized"] = len(points) > canvas.MOST_MARKED
    ax.plot(*points[far:].T, markersize=4, **usual, **look)
    ax.plot(*points[:far].T, markersize=5, **outlying, **look)
    for line in (ax.axhline, ax.axvline):
        line(cutoff, color="0.5", linewidth=0.8, linestyle="--")
    equal = np.linspace(0, max(cutoff, points[:, 0].max()), 200)
    ax.plot(equal, equal, color=canvas.INK, linewidth=0.8)
    remarks = ["No row is an outlier.", f"Dashed lines are at p = {OUTLIER_LEVEL}."]
    if far:
        remarks[0] = (
            f"Squares are outliers: {far:,} of {len(points):,} rows, of which classical distances "
            f"miss {np.sum(points[:far, 0] <= cutoff):,}."
        )
    if points[0, 1] > 12 * cutoff:  # One wild row would flatten all the others.
        ax.set_yscale("symlog", linthresh=cutoff)
        ax.yaxis.set_major_formatter("{x:g}")
        remarks.append("Above them the scale is logarithmic.")
    ax.margins(0.07)
    ax.set(xlim=(0, None), ylim=(0, None))
    named = [Label(theme.row(table.index[i]), points[i]) for i in range(min(far, _MOST_NAMED))]
    canvas.add_labels(ax, named, others=points[:50])
    theme.describe(ax, "Classical Mahalanobis distance", "Robust distance", remarks)
    return ax
