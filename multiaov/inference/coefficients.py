"""Coefficients with their labels, covariances and t tests."""

import numpy as np
import pandas as pd
from scipy import special

from multiaov import limits
from multiaov.distributions.approximations import t_quantile
from multiaov.errors import MultiaovError, listing, require_fraction
from multiaov.estimator import Model
from multiaov.render.results import Table, crossed_index


def coef(model: Model) -> pd.DataFrame:
    names, estimates = model.coefficients()
    index = pd.Index(names, name="coefficient")
    return pd.DataFrame(estimates, index, list(model.responses), copy=True)


def vcov(model: Model) -> pd.DataFrame:
    size = model.coefficients()[1].size
    if size > limits.COVARIANCE_ROWS:
        raise MultiaovError(
            f"vcov would have {size:,} rows, and the limit is {limits.COVARIANCE_ROWS:,}. "
            "Use coef_table() for standard errors, or contrast() for chosen comparisons."
        )
    return pd.DataFrame(model.coefficient_covariance(), _index(model), _index(model))


def coef_table(model: Model, alpha: float) -> Table:
    require_fraction("alpha", alpha)
    variance, df = (each.T.ravel() for each in model.coefficient_variances())
    names, estimates = model.coefficients()
    estimate, se = estimates.T.ravel(), np.sqrt(variance)
    half = t_quantile(alpha, df) * se
    columns = {
        "estimate": estimate,
        "se": se,
        "t": estimate / se,
        "p_value": 2 * special.stdtr(df, -np.abs(estimate / se)),
        "lower": estimate - half,
        "upper": estimate + half,
    }
    notes = list(model.warnings)
    if len(aliased := np.array(names, object)[np.isnan(estimates).any(axis=1)]):
        notes.append(f"{listing(aliased)} is aliased with earlier coefficients, and is NaN.")
    table = Table.of("Coefficients", columns, _index(model), notes=notes)
    if np.ptp(df) != 0 or model.random:  # Otherwise the df are the residual's.
        table["df_error"] = df
    return table


def _index(model: Model) -> pd.MultiIndex:
    return crossed_index(model.responses, model.coefficients()[0], ["response", "coefficient"])
