"""Plain description of a fit: R², and how the responses covary."""

import numpy as np
import pandas as pd

from multiaov.design.term_names import TermName
from multiaov.distributions.approximations import f_tail
from multiaov.estimator import Model
from multiaov.least_squares.model import LinearModel
from multiaov.render.cells import format_df
from multiaov.render.results import Table


def r_squared(model: Model) -> pd.Series:
    index = pd.Index(model.responses, name="response")
    return pd.Series(model.r_squared(), index, name="r_squared")


def residual_correlations(model: Model) -> Table:
    """Test each as a partial correlation, by t on one df fewer than the residual's."""
    pair, names = model.residual_pair, pd.Index(model.responses)
    first, second = np.triu_indices(len(names), 1)
    sd, df = np.sqrt(pair.variances), model.correlation_df()[first, second] - 1
    r = np.clip(pair.covariance[first, second] / sd[first] / sd[second], -1, 1)
    if (rows := model.sample.rows) is not None and np.isnan(rows.responses).any():
        seen = ~np.isnan(rows.responses)
        r[~(seen.T @ seen)[first, second]] = np.nan  # These are never measured together.
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = np.where(df > 0, f_tail(df * r**2 / (1 - r**2), 1, df), np.nan)
    if not len(r):
        note = "There is only one response, and so no pair to correlate."
    elif isinstance(model, LinearModel):
        note = f"The t tests have {format_df(max(df[0], 0))} df. No p-value is adjusted."
    else:
        note = (
            "The tests are approximate: their df are the rows that have both responses, less one "
            "and less every fixed and random effect. No p-value is adjusted."
        )
    index = pd.MultiIndex.from_arrays(
        [names[first], names[second]], names=["response1", "response2"]
    )
    columns = {"r": r, "p_value": p_value}
    return Table.of("Residual correlations", columns, index, notes=[*model.warnings, note])


def covariances(model: Model, term: TermName) -> Table:
    """Stack each group's observed covariance matrix, weighted as `describe` weights its sd."""
    factors = model.nesting.with_needed_parents(model.factors(term, "covariances()"))
    rows, groups = model.require_rows("covariances()"), model.design.grouping(factors)
    complete, p = ~np.isnan(rows.responses).any(axis=1), len(model.responses)
    weights = np.ones(len(rows.cell)) if rows.weights is None else rows.weights
    group, matrices = groups.of_cell[rows.cell], np.full((groups.size, p, p), np.nan)
    for level, own in pd.Series(np.flatnonzero(complete)).groupby(group[complete]):
        if (n := len(own)) > 1:
            spread = np.cov(rows.responses[own].T, ddof=0, aweights=weights[own])
            matrices[level] = spread * n / (n - 1)
    levels = model.nesting.index(factors, groups.codes).repeat(p)
    keys = [levels.get_level_values(j) for j in range(levels.nlevels)]
    responses = pd.Index(model.responses * groups.size, name="response")
    notes = list(model.warnings)
    if not complete.all():
        notes.append(f"These use only the {complete.sum():,} rows that have every response.")
    if np.isnan(matrices).any():
        notes.append("A group with fewer than two rows has no covariances.")
    index = pd.MultiIndex.from_arrays([*keys, responses])
    values = matrices.reshape(-1, p)
    return Table.of("Covariances within each group", values, index, model.responses, notes)
