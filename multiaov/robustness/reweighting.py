"""A least-squares model's robust weights, and the same model fitted under them."""

from dataclasses import replace

import numpy as np

from multiaov import limits
from multiaov.design.rows import Rows
from multiaov.errors import MultiaovError, listing
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.prediction import row_residuals
from multiaov.linalg import Floats
from multiaov.resampling.freedman_lane import SchemeFinder
from multiaov.resampling.quadratic_forms import dense_rows
from multiaov.robustness.m_estimation import m_weights, trust, weighted_fit

DECIMALS = 8  # Weights are shown to this many places, so that a rejected row reads as 0.
_FAR = 3  # Standard deviations of a covariate.

_NOTE = (
    "Rows have robust weights, which came from the data. Any F test or interval here takes them as "
    "known, and so is too confident; those of robust().tests() allow for them."
)


def require_df(p: int, df: float, purpose: str) -> None:
    if df < (least := max(2 * p, p + 3)):
        raise MultiaovError(
            f"{purpose} needs at least {least:,} residual df to tell outliers from the rest in "
            f"{p:,} dimensions, and there are {df:,.0f}. Use fewer responses or fewer terms."
        )


def require_robust_fit(model: LinearModel, purpose: str, n_resamples: int = 1) -> Rows:
    """Refuse a model that has too few rows, or too many, before any work is done."""
    rows, rank = model.require_rows(purpose), model.whole.rank
    require_df(model.dimension, model.residual.df, purpose)
    if model.residual_pair.obstacle is not None:
        raise MultiaovError(model.residual_pair.obstacle)
    size = len(rows.cell) * rank
    if size > limits.ROBUST_ENTRIES or size * rank * n_resamples > limits.ROBUST_OPERATIONS:
        raise MultiaovError(
            f"{purpose} would take too long on {len(rows.cell):,} rows and {rank:,} columns. Fit "
            f"fewer levels{', or lower n_resamples' * (n_resamples > 1)}."
        )
    return rows


def model_arrays(schemes: SchemeFinder) -> tuple[Floats, Floats, Floats | None]:
    """Give the weighted responses that vary freely, the model's basis, and each row's `trust`."""
    model, rows, whole = schemes.model, schemes.rows, schemes.on_rows.whole
    values = rows.responses + (model.design.y_origin if whole.absorbed is None else 0)
    if (free := model.residual_pair.basis) is not None:
        values = values @ free
    trusted = trust(rows.values[:, : rows.n_covariates]) if rows.n_covariates else None
    return values * schemes.root_weight[:, None], dense_rows(whole).T, trusted


def weights_of(values: Floats, basis: Floats, trusted: Floats | None = None) -> Floats:
    """Give one sample's weights. None is quite zero, so that every row keeps its cell."""
    weights = m_weights(values[None], basis, trusted)
    left = weighted_fit(values[None], basis, weights)[2][0]
    variances = np.maximum(weights[0] @ left**2 / weights.sum(), 1e-300)
    return np.maximum(weights[0], 1e-10 / np.maximum(np.sum(left**2 / variances, axis=1), 1))


def robust_weights(model: LinearModel, purpose: str) -> Floats:
    require_robust_fit(model, purpose)
    return weights_of(*model_arrays(SchemeFinder(model)))


def reweighted(model: LinearModel, robust: Floats) -> LinearModel:
    """Fit under the product of any precision weights and the robust ones, which also cost df."""
    rows, old = model.require_rows("A robust fit"), model.moments
    weights = robust if rows.weights is None else robust * rows.weights
    sample = model.sample.with_rows(
        replace(rows, selection=replace(rows.selection, weights=weights))
    )
    df, held = old.df_within - np.sum(1 - robust), _covariate_means(model, robust)
    moments = replace(sample.moments, df_within=df, input_means=old.input_means | held)
    sample = replace(sample, moments=moments, weighted=True, notes=(*sample.notes, _NOTE))
    refit = LinearModel(sample, model.options)
    _require_spread(refit, robust)
    return refit


def _covariate_means(model: LinearModel, robust: Floats) -> dict[str, Floats]:
    """Average the covariates under the weights. A fit keeps no column that is only transformed."""
    moments, blocks = model.moments, model.layout.blocks
    values = model.require_rows("A robust fit").values
    at = {name: blocks[name,] for name in moments.input_means if (name,) in blocks}
    return {
        name: (moments.origin[own] + robust @ values[:, own] / robust.sum()).reshape(
            np.shape(moments.input_means[name])
        )
        for name, own in at.items()
    }


def misplaced_covariates(model: LinearModel, robust: Floats) -> list[str]:
    """Name the transformed columns whose plain means the rejected rows may have moved."""
    layout, rows, found = model.layout, model.require_rows("A robust fit"), []
    for product, block in layout.blocks.items():
        values = rows.values[:, block]
        centre = np.average(values, 0, robust)
        spread = np.sqrt(np.average((values - centre) ** 2, 0, robust))
        if np.any(np.abs(values[robust < 0.5] - centre) > _FAR * spread):
            found += [name for label in product for name in layout.formula.predictors[label].inputs]
    return [name for name in dict.fromkeys(found) if (name,) not in layout.blocks]


def _require_spread(refit: LinearModel, robust: Floats) -> None:
    """Refuse a fit that has set aside every row that differs from a common value."""
    pair, rows = refit.residual_pair, refit.require_rows("A robust fit")
    # Rejected rows keep a trace of weight, which is then all that the response has left.
    squares = robust[:, None] * row_residuals(refit.whole, rows) ** 2
    flat = squares[robust > 10.0**-DECIMALS].sum(axis=0) <= 0.5 * squares.sum(axis=0)
    if flat.any() or pair.obstacle is not None:
        names = listing(np.array(refit.responses, object)[flat]) or "a combination of the responses"
        raise MultiaovError(
            f"Once the outlying rows are set aside, {names} has no spread left, as happens when "
            "most values are tied. A robust fit needs continuous responses: leave that one out."
        )
