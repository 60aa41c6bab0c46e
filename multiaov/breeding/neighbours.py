"""Adjustment of plots by their neighbours' residuals: a method of the Papadakis family."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiaov.breeding.field import neighbour_sums, offsets_of, positions_of
from multiaov.breeding.ranking import TOP, ranking
from multiaov.data.columns import Factor
from multiaov.data.source import Source, TableLike, as_source
from multiaov.design.options import Options
from multiaov.design.sampling import observe_table, sample_of_table
from multiaov.distributions.approximations import f_tail
from multiaov.errors import MultiaovError, counted, listing, require_choice
from multiaov.formula.evaluation import Observations, on_whole_index
from multiaov.formula.formula import read_formula, with_random_as_terms
from multiaov.formula.translation import caller_scope
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.prediction import row_residuals
from multiaov.linalg import Floats
from multiaov.render.results import Result, Table, crossed_index
from multiaov.render.summary import Summary
from multiaov.sscp import MatrixPair
from multiaov.usage import guided

COLUMNS = ("ms_error", "df_error", "F", "p_value", "cv")


@dataclass(frozen=True, eq=False, repr=False)
class NeighbourAdjustment(Result):
    """A trial after adjustment for its field's patches, from `breeding.neighbour_adjust`.

    Attributes
    ----------
    data : DataFrame
        A copy of the data with adjusted responses; NaN for a plot that was not used. A
        transformed response is added as a column, under its name in the formula.
    table : DataFrame
        Indexed by response and stage ("before", "after"): `ms_error, df_error, F, p_value, cv`.
        The CV is in percent. Quote this F, since a new fit of `data` does not know that the slopes
        were estimated.
    averages : DataFrame
        Each plot's average of its neighbours' residuals.
    slopes : Series
        The multiple of that average which was subtracted.
    means : DataFrame
        The entries' marginal means, after adjustment.
    term : str
        The entries' term.
    notes : tuple of str
        What must be known to read the table, such as that the adjustment did not help.
    """

    data: pd.DataFrame
    table: Table
    averages: pd.DataFrame
    slopes: pd.Series
    means: pd.DataFrame
    term: str
    notes: tuple[str, ...]

    def summary(self, by: str | None = None, top: int | None = TOP) -> Summary:
        """Lay out the analyses before and after, the slopes, and the best adjusted means.

        Parameters
        ----------
        by : str, optional
            The response to rank by, from the largest value down. Left out, the first.
        top : int or None
            How many entries to show, or None for all.

        Examples
        --------
        >>> import multiaov as mv
        >>> plots = {"row": [1] * 6, "column": range(6), "entry": list("abbaab"),
        ...          "height": [1, 4, 5, 4, 5, 8]}
        >>> adjusted = mv.breeding.neighbour_adjust("height ~ entry", plots, method="subtract")
        >>> analyses, slopes, best = adjusted.summary().tables
        >>> best["height"].round(2).to_dict()
        {'b': 5.78, 'a': 3.22}
        """
        sections = [
            (self.table.attrs["title"], self.table),
            ("Slopes on the neighbours' average", self.slopes.to_frame()),
            ranking(self.means, by, top),
        ]
        return Summary("Neighbour adjustment", None, sections, self.notes)


@guided
def neighbour_adjust(
    formula: str,
    data: TableLike,
    term: str | None = None,
    *,
    row: str = "row",
    column: str = "column",
    site: str | None = None,
    window: int | tuple[int, int] = 1,
    shape: str = "cross",
    edges: str = "available",
    method: str = "covariate",
) -> NeighbourAdjustment:
    """Adjust each plot by the moving average of its neighbours' residuals.

    This is a method of the Papadakis family. Each trait is adjusted alone.

    Parameters
    ----------
    formula : str
        The trial's model, such as `"height ~ factor(block) + entry"`. It defines the residuals.
        A term such as `(1 | block)` counts as fixed here.
    data : table
        A row for each plot. A plot with a missing value is nobody's neighbour.
    term : str
        The entries. It may be left out if the model has one term.
    row, column : str
        The columns that number the plots' positions, in whole steps.
    site : str, optional
        The column that tells separate fields apart.
    window : int or (int, int)
        How many plots the window reaches on each side, or in rows and in columns: `(0, 2)` is two
        each way along the row. A plot is never in its own window.
    shape : {"cross", "square"}
        Plots in the same row or column only, or the whole rectangle.
    edges : {"available", "zero"}
        Where neighbours are missing or beyond the edge: average the others, or count the absent
        as zero, which adjusts such plots less.
    method : {"covariate", "subtract"}
        Estimate the slope on the average, at the cost of one error df, or take it as 1.

    Returns
    -------
    NeighbourAdjustment
        With the adjusted `data`, and a `table` of the analysis before and after.

    See Also
    --------
    reml : Fit rows, columns or incomplete blocks as random terms.
    breeding_values : Shrink the means of a fit to the adjusted data.

    References
    ----------
    Bartlett (1978), Journal of the Royal Statistical Society B 40, 147-174.

    Examples
    --------
    >>> import multiaov as mv
    >>> plots = {"row": [1] * 6, "column": range(6), "entry": list("abbaab"),
    ...          "height": [1, 4, 5, 4, 5, 8]}
    >>> adjusted = mv.breeding.neighbour_adjust("height ~ entry", plots, method="subtract")
    >>> adjusted.data["height"].round(2).tolist()
    [2.67, 5.5, 5.5, 3.5, 3.5, 6.33]
    """
    require_choice("method", method, ("covariate", "subtract"))
    require_choice("shape", shape, ("cross", "square"))
    require_choice("edges", edges, ("available", "zero"))
    if not isinstance(formula, str):
        raise MultiaovError("neighbour_adjust() takes a formula and its data, such as fit.formula.")
    offsets, source, scope = offsets_of(window, shape), as_source(data), caller_scope()
    written = read_formula(formula, source, scope, random=True)
    if sloped := [each.name for each in written.random if each.slopes]:
        raise MultiaovError(
            f"neighbour_adjust() takes no random slope. Write (1 | {sloped[0]}) here, and fit the "
            "slope to the adjusted data."
        )
    parsed, random = with_random_as_terms(written)
    observed = observe_table(parsed, source, scope)
    model, selection = (
        LinearModel(sample_of_table(parsed, source, observed), Options()),
        observed.selection,
    )
    if model.strata:
        raise MultiaovError(
            "neighbour_adjust() works on one level of plots. Write the terms of Error() as "
            "ordinary terms here, and fit Error() to the adjusted data."
        )
    name = model.find(term)
    factors = model.factors(name, "neighbour_adjust()")
    used = np.arange(len(source)) if selection.positions is None else selection.positions
    positions = positions_of(source, row, column, site, used)

    rows = model.require_rows("neighbour_adjust()")
    sums, count = neighbour_sums(row_residuals(model.whole, rows), positions, offsets)
    if not count.any():
        raise MultiaovError(
            f"No plot has a neighbour in its window. Number {row!r} and {column!r} in steps of "
            "one plot, or widen window=."
        )
    averages = sums / (len(offsets) if edges == "zero" else np.maximum(count, 1)[:, None])
    origin, p = model.design.y_origin, len(model.responses)
    wide = model.sample.with_responses(np.c_[rows.responses, averages], np.r_[origin, 0 * origin])
    both = LinearModel(wide, model.options)
    _require_testable(model.pairs[name], method)
    slopes, before, after = _analyses(both.pairs[name], method)
    adjusted = rows.responses - slopes * averages + origin
    for stage, values in ((before, rows.responses + origin), (after, adjusted)):
        mean = values.mean(axis=0)
        stage[:, -1] = 100 * np.sqrt(stage[:, 0]) / np.where(mean > 0, mean, np.nan)

    grid, names = both.marginal_means(factors), list(model.responses)
    means = grid.functions.values()
    notes = [*model.notes, *grid.notes, *_notes(observed, count, before, after, names)]
    if random:
        notes.append(
            f"The random {listing(random)} counted as fixed in the residuals, the means and the "
            "F tests, which are against the residual. Fit the formula to the adjusted data for "
            "its components and BLUPs."
        )
    frame = _frame(data, source)
    for label, values in on_whole_index(adjusted, selection, names).items():
        frame[label] = values.to_numpy()
    return NeighbourAdjustment(
        data=frame,
        table=Table.of(
            f"Analysis of {name}, before and after",
            np.hstack([before, after]).reshape(2 * p, -1),
            crossed_index(names, ["before", "after"], ["response", "stage"]),
            COLUMNS,
            notes,
        ),
        averages=on_whole_index(averages, selection, names),
        slopes=pd.Series(slopes, pd.Index(names, name="response"), name="slope"),
        means=pd.DataFrame(means[:, :p] - slopes * means[:, p:], grid.index, names),
        term=name,
        notes=tuple(notes),
    )


def _require_testable(pair: MatrixPair, method: str) -> None:
    if pair.df == 0:
        raise MultiaovError(str(pair.obstacle))
    if (flat := np.isnan(pair.variances)).any():
        raise MultiaovError(
            f"{listing(np.array(pair.responses, object)[flat])} has no residuals to average: the "
            "model fits it exactly. Remove it from the formula."
        )
    if method == "covariate" and pair.df_error < 2:
        raise MultiaovError("The slope would take the only error df. Use method='subtract'.")


def _analyses(pair: MatrixPair, method: str) -> tuple[Floats, Floats, Floats]:
    """Give the slopes, and `COLUMNS` before and after, from the pair of responses and averages."""
    p = len(pair.h) // 2
    (hyy, hxy, hxx), (eyy, exy, exx) = (
        (np.diag(m)[:p], np.diag(m, p), np.diag(m)[p:]) for m in (pair.h, pair.e)
    )

    def analysis(ss: Floats, ss_error: Floats, df: float) -> Floats:
        variance = np.maximum(ss_error, 0) / df
        f = np.maximum(ss, 0) / pair.df / np.where(ss_error > 1e-12 * eyy, variance, np.nan)
        return np.column_stack(np.broadcast_arrays(variance, df, f, f_tail(f, pair.df, df), 0))

    before = analysis(hyy, eyy, pair.df_error)
    if method == "subtract":
        return np.ones(p), before, analysis(hyy - 2 * hxy + hxx, eyy - 2 * exy + exx, pair.df_error)
    if np.any(exx <= 1e-12 * eyy):
        raise MultiaovError(
            "The model's terms already determine the neighbours' averages, so they have no slope. "
            "Choose another window."
        )
    error = eyy - exy**2 / exx
    total = hyy + eyy - (hxy + exy) ** 2 / (hxx + exx)
    return exy / exx, before, analysis(total - error, error, pair.df_error - 1)


def _notes(
    observed: Observations, count: Floats, before: Floats, after: Floats, names: list[str]
) -> list[str]:
    selection = observed.selection
    notes = [
        "The F after adjustment is approximate, since the averages come from the responses "
        "themselves. With method='covariate' and few replicates it rejects somewhat too often."
    ]
    if len(selection.dropped):
        notes.append(
            f"{counted(len(selection.dropped), 'plot')} with a missing value took no part: "
            f"{listing(selection.dropped)}."
        )
    if not count.all():
        notes.append(f"Rows {listing(selection.index[count == 0])} have no neighbour to adjust by.")
    if (worse := after[:, 0] >= before[:, 0]).any():
        notes.append(
            f"The adjustment does not lower the error of {listing(np.array(names, object)[worse])}"
            ", as on a uniform field. Keep the unadjusted values."
        )
    return notes


def _frame(data: Any, source: Source) -> pd.DataFrame:
    """Copy the caller's table as a DataFrame."""
    if isinstance(data, pd.DataFrame):
        return data.rename(columns=str).copy()
    columns = {}
    for name in source.names:
        column = source[name]
        if isinstance(column, Factor):
            columns[name] = pd.Categorical.from_codes(column.codes, column.levels)
        elif column.values.ndim == 1:
            columns[name] = column.values
    return pd.DataFrame(columns, source.index, copy=True)
