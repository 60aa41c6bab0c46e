"""What a canonical score plot shows: rows, centroids, their confidence regions, and loadings."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from multiaov.canonical.axes import axis_names
from multiaov.canonical.parts import arrow_loadings
from multiaov.canonical.variates import Canonical
from multiaov.estimator import MarginalMeans, Model
from multiaov.limits import PLOTTED_LEVELS
from multiaov.linalg import Floats, Ints, match_rows
from multiaov.plot.geometry import Ellipse, hotelling_quantile, round_down
from multiaov.sscp import Combinations


class ScoreShapes(NamedTuple):
    """The parts of a score plot, on one or two axes. A part that does not apply has no rows.

    `group` gives each row's place among the centroids. `regions` holds the confidence region of
    each centroid that has one. The arrows end at `loadings` times `stretch`.
    """

    scores: Floats
    group: Ints
    centroids: pd.DataFrame
    regions: dict[int, Ellipse]
    loadings: pd.DataFrame
    stretch: float


def score_shapes(analysis: Canonical, axes: list[str], level: float, points: bool) -> ScoreShapes:
    """Place the rows, the groups and the responses on the named axes."""
    model, loadings = (
        analysis._model,
        arrow_loadings(analysis._pair, analysis.coefficients[axes].to_numpy(), axes),
    )
    scores, group = np.zeros((0, len(axes))), np.zeros(0, int)
    centroids, regions = loadings.iloc[:0], {}
    if model is not None:
        term, rows = model.term(analysis._term), model.sample.rows if points else None
        if rows is not None:
            scores, group = analysis.scores[axes].to_numpy(), np.zeros(len(rows.cell), int)
        if term.factors and not term.covariates:
            grid, centroids = (
                model.marginal_means(term.variables, term.variables),
                analysis.centroids[axes],
            )
            if len(centroids) <= PLOTTED_LEVELS:
                vectors = analysis.coefficients[axes].to_numpy()
                regions = _regions(grid, vectors, centroids.to_numpy(), level)
            if rows is not None:
                group = groups_of_rows(model, grid)
    reach = np.nanmax(np.linalg.norm(np.vstack([scores, centroids]), axis=1), initial=0)
    longest = np.linalg.norm(loadings, axis=1).max()
    stretch = round_down(0.75 * reach / longest) if reach > 0 else 1.0
    return ScoreShapes(scores, group, centroids, regions, loadings, stretch)


def groups_of_rows(model: Model, grid: MarginalMeans) -> Ints:
    """Give each row's place among a grid's means."""
    rows, grouping = model.require_rows("A plot of the rows"), model.design.grouping(grid.factors)
    places = match_rows(grouping.codes, grid.codes, model.design.sizes(grid.factors))
    return places[grouping.of_cell[rows.cell]]


def data_ellipses(analysis: Canonical, axes: list[str], level: float) -> dict[int, Ellipse]:
    """Give the ellipse that holds about `level` of each group's scores, if they are normal."""
    rows = analysis._fit("A data ellipse").require_rows("A data ellipse")
    shapes, p, found = score_shapes(analysis, axes, level, True), len(axes), {}
    weights = np.ones(len(rows.cell)) if rows.weights is None else rows.weights
    complete = ~np.isnan(shapes.scores).any(axis=1)
    for number in range(len(shapes.centroids) * (len(shapes.centroids) <= PLOTTED_LEVELS)):
        own = complete & (shapes.group == number)
        if own.sum() > p:
            scores, size = shapes.scores[own], p * special.fdtri(p, own.sum() - 1, level)
            spread = np.atleast_2d(np.cov(scores.T, aweights=weights[own]))
            found[number] = Ellipse(np.average(scores, 0, weights[own]), size * spread)
    return found


def _regions(
    grid: MarginalMeans, vectors: Floats, centres: Floats, level: float
) -> dict[int, Ellipse]:
    """Give Hotelling's region for each mean, from every source of error that tells groups apart."""
    known = np.flatnonzero(grid.functions.estimable)
    if not len(known):
        return {}
    # A random effect that moves every group alike, as a block's does, leaves the picture as it is.
    means = grid.functions.take(known).without_common_shift()
    p, regions = vectors.shape[1], {}
    for rows, scales, error, _ in means.errors("the means", Combinations(vectors, axis_names(p))):
        if error.obstacle is None:
            shape = hotelling_quantile(level, p, error.df_error) * error.covariance
            for number, scale in zip(known[rows], scales, strict=True):
                regions[int(number)] = Ellipse(centres[number], scale * shape)
    return dict(sorted(regions.items()))
