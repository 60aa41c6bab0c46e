"""Marginal means, their intervals, and the plain description of what was observed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiaov.design.covariate_values import At
from multiaov.design.term_names import TermName
from multiaov.distributions.approximations import t_quantile
from multiaov.errors import MultiaovError, listing, require_fraction
from multiaov.estimator import Estimator
from multiaov.linalg import Floats, group_sums
from multiaov.posthoc.back_transform import back_transformed, back_transformed_means, measured_names
from multiaov.render.results import Table
from multiaov.sscp import Combinations

_TITLE = "Estimated marginal means"


def means(model: Estimator, term: TermName, back_transform: bool = False) -> Table:
    grid = model.marginal_means(model.factors(term, "means()"))
    values, names, notes = grid.functions.values(), list(model.responses), list[str]()
    if back_transform:
        values, names, notes = back_transformed_means(model.response_layout, values)
    table = Table.of(_TITLE, values, grid.index, names, [*grid.notes, *notes])
    return _on_measured_scale(table, model) if back_transform else table


def estimates(model: Estimator, term: TermName, alpha: float, back_transform: bool) -> Table:
    require_fraction("alpha", alpha)
    grid = model.marginal_means(model.factors(term, "estimates()"))
    values, variance, df, notes = grid.functions.estimate(Combinations.each(model.responses))
    columns, notes = intervals(values, variance, df, alpha), [*grid.notes, *notes]
    if back_transform:
        columns, remarks = back_transformed(model.response_layout, columns)
        notes += remarks
    title = f"{_TITLE}, with {confidence(alpha)} intervals"
    table = long_table(title, columns, model.responses, grid.index, notes)
    return _on_measured_scale(table, model) if back_transform else table


def _on_measured_scale(table: Table, model: Estimator) -> Table:
    """Have `log(y)` print as y. Code still selects it by the response's name."""
    table.attrs["measured"] = measured_names(model.response_layout)
    return table


def slopes(model: Estimator, covariate: str, term: TermName, at: At, alpha: float) -> Table:
    require_fraction("alpha", alpha)
    if not isinstance(covariate, str):
        raise MultiaovError(f"slopes() needs the name of one covariate, not {covariate!r}.")
    model = model.at(at, covariate)
    varying = model.slope_factors()
    fixed = {name for each in model.terms if each not in model.random for name in each.factors}
    usual = [name for name in varying if name in fixed or name not in model.layout.factors]
    factors = usual if term is None else model.factors(term, "slopes()")
    grid = model.marginal_means(factors)
    values, variance, df, notes = grid.functions.estimate(Combinations.each(model.responses))
    if parallel := [name for name in factors if name not in varying]:
        notes.append(f"The model gives every level of {listing(parallel)} the same slope.")
    title = f"Slopes on {covariate}, with {confidence(alpha)} intervals"
    columns = intervals(values, variance, df, alpha)
    return long_table(title, columns, model.responses, grid.index, [*grid.notes, *notes])


def describe(model: Estimator, term: TermName) -> Table:
    factors = model.nesting.with_needed_parents(model.factors(term, "describe()"))
    moments, notes = model.moments, list(model.warnings)
    groups = model.design.grouping(factors)
    try:
        count, weight, cell_means, within = model.cell_summaries("A group's own standard deviation")
    except MultiaovError as error:
        count, weight, cell_means = (
            moments.count[:, None],
            moments.weight[:, None],
            moments.means[:, moments.n_covariates :],
        )
        within = np.full(cell_means.shape, np.nan)
        notes.append(f"sd and cv are NaN. {error}")

    def by_group(values: Floats) -> Floats:
        return group_sums(values, groups.of_cell, groups.size)

    n, total = by_group(count).astype(np.int64), by_group(weight)
    total[total == 0] = np.nan
    mean = by_group(weight * cell_means) / total
    squares = by_group(within + weight * (cell_means - mean[groups.of_cell]) ** 2)
    sd = np.sqrt(squares / total * n / np.where(n > 1, n - 1, np.nan))
    mean = mean + model.design.y_origin
    columns = {
        "n": np.broadcast_to(n, mean.shape),
        "mean": mean,
        "sd": sd,
        "cv": sd / np.where(mean == 0, np.nan, mean),
    }
    if model.sample.weighted:
        notes.append("mean and sd are weighted, with each group's weights scaled to average 1.")
    index = model.nesting.index(factors, groups.codes)
    return long_table("Observed groups", columns, model.responses, index, notes)


def intervals(values: Floats, variance: Floats, df: Floats, alpha: float) -> dict[str, Floats]:
    """Give the columns `estimate, se, df_error, lower, upper`, by Student's t."""
    se = np.where(np.isnan(values), np.nan, np.sqrt(variance))
    df = np.where(np.isnan(se), np.nan, df)
    half = t_quantile(alpha, df) * se
    return {
        "estimate": values,
        "se": se,
        "df_error": df,
        "lower": values - half,
        "upper": values + half,
    }


def confidence(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"


def long_table(
    title: str,
    columns: dict[str, Floats],
    responses: Sequence[str],
    inner: pd.Index,
    notes: Sequence[str],
) -> Table:
    """Stack arrays that have a column for each response, under the index (response, *inner)."""
    rows = inner if isinstance(inner, pd.MultiIndex) else _as_multi(inner)
    index = pd.MultiIndex(
        [pd.Index(list(responses)), *rows.levels],
        [
            np.repeat(np.arange(len(responses)), len(rows)),
            *(np.tile(codes, len(responses)) for codes in rows.codes),
        ],
        names=["response", *rows.names],
    )
    stacked = {name: values.T.flatten() for name, values in columns.items()}
    return Table.of(title, stacked, index, notes=notes)


def _as_multi(index: pd.Index) -> pd.MultiIndex:
    return pd.MultiIndex([index], [np.arange(len(index))], names=[index.name])
