"""Partial eta squared with its interval, and partial omega squared, for each term and response."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from multiaov.errors import listing, require_fraction
from multiaov.inference.univariate import univariate_by_term
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats
from multiaov.render.results import Table
from multiaov.sscp import RESIDUAL

COLUMNS = ("partial_eta_sq", "lower", "upper", "partial_omega_sq")

NO_ETA_SQUARED = (
    "A REML fit has no sums of squares, and so no eta squared. Report differences and their "
    "intervals, from posthoc() or contrast()."
)

_LONGEST_SERIES = 1e6  # The noncentrality beyond which the exact series is slow, and then fails.
_HALVINGS = 50


def effect_sizes(model: LinearModel, alpha: float = 0.05) -> Table:
    """Measure each univariate test's effect against its own error."""
    require_fraction("alpha", alpha)
    tests = univariate_by_term(model.pairs, notes=model.notes)
    f, df, df_error = tests[["F", "df", "df_error"]].to_numpy().T
    on_rows = [pair.error_name == RESIDUAL for pair in model.pairs.values()]
    units = np.where(
        np.repeat(on_rows, len(model.responses)), model.moments.nobs, df + df_error + 1
    )
    excess = np.maximum(df * (f - 1), 0)
    values = [
        tests["partial_eta_sq"],
        share_at(1 - alpha / 2, f, df, df_error),
        share_at(alpha / 2, f, df, df_error),
        excess / (excess + units),
    ]
    notes = [*tests.notes, *_notes(model, alpha)]
    if np.any(values[0] > values[2] + 1e-12):
        notes.append(
            "Partial eta squared is biased upward, most for a term with many df, so it can lie "
            "above its own interval. Omega squared is nearly unbiased."
        )
    return Table.of("Effect sizes", np.column_stack(values), tests.index, COLUMNS, notes)


def share_at(probability: float, f: Floats, df: Floats, df_error: Floats) -> Floats:
    """Find λ/(λ + df_error) for the noncentrality λ that puts F at this quantile (Steiger 2004).

    It is 0 where even the central distribution puts F lower, and NaN where F is.
    """
    shares = np.where(np.isnan(f), np.nan, 0.0)
    sought = special.fdtr(df, df_error, f) > probability
    f, df, df_error = f[sought], df[sought], df_error[sought]
    share = np.full(len(f), 0.5)
    for halving in range(2, _HALVINGS + 2):
        below = _noncentral_cdf(f, df, df_error, df_error * share / (1 - share)) > probability
        share += np.where(below, 1, -1) * 0.5**halving
    shares[sought] = share
    return shares


def _noncentral_cdf(f: Floats, df: Floats, df_error: Floats, noncentrality: Floats) -> Floats:
    from scipy import stats

    # Patnaik's (1949) central F, whose relative error in the noncentrality is near its inverse.
    mean = df + noncentrality
    cdf = special.fdtr(mean**2 / (mean + noncentrality), df_error, f * df / mean)
    exact = (noncentrality < _LONGEST_SERIES) & (np.minimum(cdf, 1 - cdf) > 1e-15)
    cdf[exact] = stats.ncf.cdf(f[exact], df[exact], df_error[exact], noncentrality[exact])
    return cdf


def _notes(model: LinearModel, alpha: float) -> Iterator[str]:
    yield (
        f"The {100 * (1 - alpha):g}% intervals are two-sided, for partial eta squared. A negative "
        "omega squared is shown as 0."
    )
    if model.has_other_errors:
        yield (
            "Each effect is measured against its own error, so terms with different errors "
            "cannot be compared."
        )
    if model.declared:
        yield (
            f"For the random {listing([term.name for term in model.declared])} these describe the "
            "levels sampled, not their population. See breeding.variance_components()."
        )
