"""Johansen's Welch-James test, in which every cell keeps its own covariance matrix."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.checks.group_covariances import ResidualGroups
from multiaov.design.model_matrix import Design
from multiaov.design.terms import INTERCEPT, Term
from multiaov.distributions.approximations import f_tail
from multiaov.errors import MultiaovError, listing
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.projection import Projection
from multiaov.least_squares.sums_of_squares import comparison
from multiaov.linalg import Floats, solve_upper
from multiaov.render.results import Table
from multiaov.sscp import RESIDUAL

COLUMNS = ("F", "df_num", "df_den", "p_value")

_REMEDY = "Use fewer responses or fewer factors, or bootstrap_test() on the rows."


def welch(model: LinearModel, term: str | None) -> Table:
    """Test one term, or each of them."""
    names = list(model.lines) if term is None else [model.find(term)]
    _require_cell_means(model)
    obstacles = {name: reason for name in names if (reason := _obstacle(model, name))}
    if len(obstacles) == len(names):
        raise MultiaovError(" ".join(obstacles.values()))
    groups, pair = ResidualGroups.of(model, list(model.layout.factors)), model.residual_pair
    p, is_one_way = pair.dimension, len(groups.factors) == 1 and INTERCEPT in model.terms
    groups.require_size(p + 1, "welch()", _REMEDY)
    if not is_one_way and len(groups.count) * p > limits.WELCH_MEANS:
        raise MultiaovError(
            f"welch() would compare {len(groups.count) * p:,} means (cells times responses), and "
            f"the limit with several factors is {limits.WELCH_MEANS:,}. Use fewer of either."
        )
    # The test is the same in any units, and the pooled ones keep every matrix well scaled.
    covariances = groups.covariances(pair.whitener, "welch()", _REMEDY)[groups.of_cell]
    moments = model.moments
    roots = np.linalg.cholesky(covariances / moments.weight[:, None, None])
    means, origin = moments.means @ pair.whitener, moments.origin @ pair.whitener

    values = np.full((len(names), len(COLUMNS)), np.nan)
    for row, name in zip(values, names, strict=True):
        if name in obstacles:
            continue
        if is_one_way:
            row[:] = johansen(*equal_means(means, roots), moments.count - 1)
        elif (contrasts := _contrasts(model, model.lines[name].term)).size:
            row[:] = johansen(*zero_contrasts(means, origin, roots, contrasts), moments.count - 1)
        else:
            obstacles[name] = f"{name!r} has no df once it is adjusted for all other terms."
    title = "Welch's test" if p == 1 else "Welch-James test"
    notes = [*model.notes, *obstacles.values(), *_notes(model, p)]
    return Table.of(title, values, pd.Index(names, name="term"), COLUMNS, notes)


def johansen(wald: float, leverages: Floats, df: Floats) -> tuple[float, float, float, float]:
    """Refer a Wald statistic to F (Johansen 1980, Biometrika 67, 85-92).

    Parameters
    ----------
    wald : float
    leverages : ndarray of shape (cells, p, p)
        The diagonal blocks of the projection of the standardised means onto the hypothesis.
    df : ndarray of shape (cells,)
        Of each cell's covariance matrix.
    """
    traces = np.trace(leverages, axis1=1, axis2=2)
    q = round(traces.sum())
    a = np.sum((np.sum(leverages**2, axis=(1, 2)) + traces**2) / df) / 2
    f, df_den = wald / (q + 2 * a - 6 * a / (q + 2)), q * (q + 2) / (3 * a)
    return f, q, df_den, float(f_tail(f, q, df_den))


def equal_means(means: Floats, roots: Floats) -> tuple[float, Floats]:
    """Give `wald` and `leverages` for one common mean. A mean's covariance is root @ root.T."""
    k, p = means.shape
    inverses = np.linalg.inv(roots)
    standardised = (inverses @ means[:, :, None]).ravel()
    common = np.linalg.qr(inverses.reshape(-1, p))[0]
    left = standardised - common @ (common.T @ standardised)
    blocks = common.reshape(k, p, p)
    return float(left @ left), np.eye(p) - blocks @ blocks.swapaxes(1, 2)


def zero_contrasts(
    means: Floats, origin: Floats, roots: Floats, contrasts: Floats
) -> tuple[float, Floats]:
    """Give `wald` and `leverages` for contrasts, one a column, of means relative to `origin`."""
    k, p = means.shape
    mass = contrasts.sum(axis=0)
    # A true contrast must shed the origin wholly, however far off that lies.
    estimates = contrasts.T @ means + np.outer(np.where(np.abs(mass) > 1e-8, mass, 0), origin)
    basis, upper = np.linalg.qr(np.einsum("jc,jab->jbca", contrasts, roots).reshape(k * p, -1))
    standardised = solve_upper(upper, estimates.ravel(), transposed=True)
    blocks = basis.reshape(k, p, -1)
    return float(standardised @ standardised), blocks @ blocks.swapaxes(1, 2)


def _contrasts(model: LinearModel, term: Term) -> Floats:
    """Span a term's Type III hypothesis on equally weighted cell means."""
    cells = np.eye(len(model.moments.cells))
    design = Design(model.layout, replace(model.moments, weight=np.diag(cells)))
    models = comparison(design, model.terms, term, 3)
    smaller = Projection(design, models.smaller, models.extra).residuals(cells)
    values, vectors = np.linalg.eigh(smaller - Projection(design, models.larger).residuals(cells))
    return vectors[:, values > 0.5]


def _require_cell_means(model: LinearModel) -> None:
    if model.layout.covariates:
        raise MultiaovError(
            f"welch() compares the means of cells, but {listing(model.layout.covariates)} is a "
            "covariate. Use bootstrap_test(), or write it in factor() if its values are groups."
        )
    if model.strata:
        raise MultiaovError(
            "welch() needs independent rows, which Error() says these are not. Use "
            "bootstrap_test(), or for a term that is constant within units, fit their averages."
        )


def _obstacle(model: LinearModel, name: str) -> str | None:
    pair = model.pairs[name]
    if pair.df == 0 or not pair.error:
        return pair.obstacle
    if pair.error_name != RESIDUAL:
        return (
            f"welch() knows only the spread within cells, but the error of {name!r} is "
            f"{pair.error_name}. Use bootstrap_test(), or fit the averages of those units."
        )
    return None


def enough_rows(p: int) -> int:
    """Give the rows that each cell needs for the test of p responses to hold its level."""
    return max(4 * p, 5)


def _notes(model: LinearModel, p: int) -> list[str]:
    notes, moments = [], model.moments
    if len(model.lines) > 1:
        notes.append("Each term is tested on equally weighted cell means, whatever ss_type is.")
    if moments.count.min() < enough_rows(p):
        notes.append(
            f"The smallest cell has {moments.count.min()} rows. With fewer than {enough_rows(p)} "
            "this test can reject a true null too often; bootstrap_test() needs fewer."
        )
    return notes
