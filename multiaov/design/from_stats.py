"""A `Sample` from the cell means, counts and pooled covariance that a paper prints."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from multiaov.data.columns import as_numbers
from multiaov.data.matrices import symmetric_matrix
from multiaov.data.source import Source
from multiaov.design.constant_sum import with_sum_warning
from multiaov.design.layout import Layout
from multiaov.design.rows import reduce_rows
from multiaov.design.sample import Sample
from multiaov.design.sampling import observe_table
from multiaov.errors import MultiaovError, listing
from multiaov.formula.data_warnings import column_warnings, data_notes
from multiaov.formula.formula import Formula
from multiaov.formula.translation import Scope
from multiaov.linalg import Floats

_ROUNDING = 0.2  # Printed standard deviations may have a single figure.


def sample_from_stats(
    formula: Formula,
    source: Source,
    scope: Scope,
    *,
    n: Any,
    cov: Any,
    df_error: float | None,
    sd: Any,
) -> Sample:
    """Read a row of levels and means for each cell. Bare numeric levels are levels, not slopes."""
    reserved = {*_sd_columns(sd).values(), *[n] * isinstance(n, str)}
    extras = reserved.intersection(formula.dotted)
    formula = replace(
        formula,
        responses=tuple(each for each in formula.responses if each.label not in extras),
        dotted=tuple(name for name in formula.dotted if name not in extras),
        predictors={
            label: each.as_factor()
            if each.code is None and source.is_numeric(each.inputs[0])
            else each
            for label, each in formula.predictors.items()
        },
    )
    if computed := [each.label for each in formula.responses if each.code is not None]:
        raise MultiaovError(
            f"{listing(computed)} cannot be computed from summaries: the mean of a transform is "
            "not the transform of the mean. Give means and covariances on the scale to analyse."
        )
    gaps = {name: source.index[source[name].missing()] for name in formula.inputs}
    if places := [f"{name!r} in rows {listing(rows)}" for name, rows in gaps.items() if len(rows)]:
        raise MultiaovError(
            f"Values are missing: {'; '.join(places)}. Give each cell its levels and every mean, "
            "or remove its row from cells."
        )
    observed = observe_table(formula, source, scope, missing="raise")
    layout = Layout.of(formula, observed)
    if layout.covariates:
        raise MultiaovError(
            f"{listing(layout.covariates)} is a covariate, which needs the rows of the data. "
            "Summaries support factors only."
        )
    moments, rows = reduce_rows(layout, observed)
    if len(moments.cells) < len(source):
        repeated = source.index[np.bincount(rows.cell)[rows.cell] > 1]
        raise MultiaovError(
            f"Rows {listing(repeated)} of cells have the same levels as another row. Give one row "
            "per cell, with every factor that tells the rows apart in the formula."
        )
    order = np.argsort(rows.cell)
    count = _counts(source, n)[order]
    df = int(count.sum()) - len(count) if df_error is None else df_error
    if not isinstance(df, numbers.Real) or not 0 < float(df) < np.inf:
        raise MultiaovError(
            f"The pooled covariance needs a positive df_error, but it is {df!r}. "
            "Check n, which counts the rows behind each mean."
        )
    squares, matrix = None, symmetric_matrix(cov, "cov", layout.responses)[0]
    warnings, remarks = column_warnings(formula, observed), []
    if sd is not None:
        squares = _deviations(source, sd, layout.responses, _counts(source, n))[order] ** 2
        squares *= count[:, None] - 1
        pooled = np.sqrt(squares.sum(axis=0) / max(int(count.sum()) - len(count), 1))
        agrees = np.abs(np.sqrt(np.abs(np.diag(matrix))) - pooled) <= _ROUNDING * pooled
        is_unit = np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-6)
        if is_unit and pooled.all() and not np.allclose(pooled, 1, rtol=0, atol=0.005):
            matrix = matrix * np.outer(pooled, pooled)
            remarks.append("cov holds correlations, so it is scaled by the pooled sd.")
        elif df_error is None and (apart := ~agrees & (pooled > 0)).any():
            warnings.append(
                f"The variances of {listing(np.array(layout.responses, object)[apart])} in cov are "
                "not those that sd gives when pooled. The tests use cov. Check that sd holds "
                "standard deviations, and cov covariances, in the same order and units."
            )
    moments = replace(
        moments,
        count=count,
        weight=count.astype(float),
        remainder=matrix * df,
        df_within=df,
        cell_squares=squares,
    )
    notes = (*data_notes(formula, warnings), *remarks)
    origin = "was made from summaries"
    sample = Sample(layout, moments, None, source.index[:0], False, origin, notes)
    return with_sum_warning(sample.with_warnings(*source.warnings, *warnings))


def _counts(source: Source, n: Any) -> np.ndarray:
    given = np.full(len(source), n) if isinstance(n, numbers.Real) else n
    values = as_numbers(source.column_or_values(given, "n"), "n", source.index).values
    wrong = ~(np.isfinite(values) & (values >= 1) & (values == np.round(values)))
    if wrong.any():
        raise MultiaovError(
            "n must be a whole number of at least 1, but is not in rows "
            f"{listing(source.index[wrong])}."
        )
    return values.astype(np.int64)


def _sd_columns(sd: Any) -> dict[Any, str]:
    """Give the columns that `sd` names, by response or by position; none if it holds values."""
    named = [sd] if isinstance(sd, str) else sd
    named = dict(enumerate(named)) if isinstance(named, list | tuple) else named
    return (
        dict(named)
        if isinstance(named, Mapping) and all(isinstance(v, str) for v in named.values())
        else {}
    )


def _deviations(source: Source, sd: Any, responses: tuple[str, ...], count: np.ndarray) -> Floats:
    names = _sd_columns(sd)
    keys = responses if isinstance(sd, Mapping) else range(len(responses))
    if set(names) != set(keys) or set(names.values()) & set(responses):
        raise MultiaovError(
            f"sd must name a column of cells that holds the standard deviations, for each of "
            f"{listing(responses)}: a list in that order, or a dict by response."
        )
    columns = [as_numbers(source[names[key]], names[key], source.index).values for key in keys]
    values = np.column_stack(columns)
    values = np.where(count[:, None] > 1, values, 0.0)
    if (wrong := ~np.all(np.isfinite(values) & (values >= 0), axis=1)).any():
        raise MultiaovError(
            f"Standard deviations are missing or negative in rows {listing(source.index[wrong])}. "
            "Correct them, or leave sd= out."
        )
    return values
