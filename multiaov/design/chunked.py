"""From data in pieces to a `Sample`: each piece is reduced to moments, and the moments merge."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.data.chunks import Chunks, is_numbered
from multiaov.data.columns import Column, Factor, Numbers, as_factor, both_orders, clean
from multiaov.data.selection import Selection
from multiaov.data.source import Source
from multiaov.design.chunked_doubts import ColumnEvidence
from multiaov.design.data_loss import Loss
from multiaov.design.layout import Layout
from multiaov.design.moments import Moments, merge, squares_by_cell
from multiaov.design.rows import reduce_rows
from multiaov.design.sample import Sample
from multiaov.errors import MultiaovError, require_choice, unknown
from multiaov.formula.data_warnings import data_notes
from multiaov.formula.evaluation import Observations, choose_rows, observe
from multiaov.formula.expression import Expression
from multiaov.formula.formula import Formula, inputs_of, read_condition
from multiaov.formula.streamed_transforms import Quadrature, StreamedTransform, streamed_transforms
from multiaov.formula.translation import Scope

_PROBE_ROWS = 16


def sample_of_chunks(
    read: Callable[[Source], Formula],
    chunks: Chunks,
    scope: Scope,
    *,
    subset: Any = None,
    weights: Any = None,
    missing: str = "drop",
) -> Sample:
    """Reduce the pieces in one pass, or in two if a transform must first see a whole column."""
    require_choice("missing", missing, ("drop", "raise"))
    if not isinstance(subset, str | None) or not isinstance(weights, str | None):
        raise MultiaovError(
            "With chunks or Dask, weights must name a column, and subset must be a condition "
            "written as text, such as 'depth > 10'."
        )
    example = chunks.example()
    example.is_partial = True
    condition = None if subset is None else read_condition(subset, example, scope)
    plan = _Plan(read(example), condition, weights, missing)
    columns = inputs_of(plan.expressions)
    if weights is not None:
        if weights not in example:
            raise unknown("column", weights, example.names)
        columns.append(weights)
    del example

    if pending := streamed_transforms(plan.expressions):
        first = plan.expressions[pending[0].owner]
        if not chunks.repeatable or plan.expressions[pending[-1].owner] is condition:
            raise MultiaovError(
                f"{first.label!r} needs the whole column, and so a pass of its own, but "
                + (
                    "subset= cannot have one. Use"
                    if plan.expressions[pending[-1].owner] is condition
                    else "an iterator can be read only once. Pass a function that opens the "
                    "chunks, such as lambda: pd.read_csv(path, chunksize=100_000), or use"
                )
                + " fixed numbers: I((x - 50)/10), poly(x, 2, raw=True)."
            )
        summaries = chunks.fold(
            columns, partial(plan.transform_statistics, pending), partial(_join_rules, pending)
        )
        for transform, rules in zip(pending, summaries, strict=False):
            plan.expressions[transform.owner].state[transform.alias] = transform.state(rules)

    whole = chunks.fold(columns, plan.reduce, _join)
    if whole.reduced is None:
        if empty := [name for name, count in whole.loss.causes.items() if count == whole.n_rows]:
            raise MultiaovError(
                f"No rows are left to analyse: {', '.join(empty)} has only missing values. "
                "Leave it out of the formula."
            )
        raise MultiaovError(
            f"No rows are left to analyse: of {whole.n_rows:,}, {len(whole.dropped):,} have a "
            "missing value, and the rest have zero weight or are outside subset=."
        )
    plan.check_row_independence(whole.reduced.probe_rows)
    for own, used in zip(plan.expressions, whole.reduced.layout.formula.expressions, strict=False):
        own.parts = used.parts
    layout = replace(whole.reduced.layout, formula=plan.formula)
    moments, weighted = whole.reduced.moments, weights is not None
    doubts = whole.reduced.evidence.warnings(whole.reduced.layout.formula, moments.levels)
    notes = data_notes(plan.formula, doubts, whole.n_weightless) + chunks.notes
    sample = Sample(layout, moments, None, whole.dropped, weighted, chunks.origin, notes)
    sample = replace(sample, n_left_out=whole.n_rows - moments.nobs - len(whole.dropped))
    lost = whole.loss.announce(plan.formula, moments)
    return sample.with_warnings(*whole.warnings, *lost, *doubts)


@dataclass(frozen=True, eq=False)
class _Reduced:
    """The moments of some pieces, and what must agree between pieces for them to merge.

    `orders` has each factor's levels, used or not. `probe_rows` are a few rows of the inputs.
    `level_rows` has a row of inputs for each level of an `interaction()`, whose order their names
    do not tell.
    """

    layout: Layout
    moments: Moments
    kinds: dict[str, str]
    orders: dict[str, pd.Index]
    level_rows: dict[str, pd.DataFrame]
    probe_rows: list[dict[str, Any]]
    evidence: ColumnEvidence


@dataclass(frozen=True, eq=False)
class _Part:
    """Some consecutive pieces. If `numbered`, their index counts from their own first row."""

    n_rows: int
    dropped: pd.Index
    numbered: bool
    n_weightless: int
    loss: Loss
    warnings: tuple[str, ...]
    reduced: _Reduced | None = None


class _Plan:
    """What to do with each piece. It travels to Dask's workers, and no piece changes it."""

    def __init__(
        self, formula: Formula, condition: Expression | None, weights: str | None, missing: str
    ) -> None:
        self.formula, self.weights, self.missing = formula, weights, missing
        self.expressions = formula.expressions + ([] if condition is None else [condition])
        # Kept apart, since a pickled expression drops lambdas, which Dask is able to send.
        self.captured = [expression.captured for expression in self.expressions]

    def _start(self, source: Source) -> tuple[list[Expression], Formula, Selection]:
        fresh = [
            replace(expression, captured=captured, lost=())
            for expression, captured in zip(self.expressions, self.captured, strict=True)
        ]
        p, formula = len(self.formula.responses), self.formula
        predictors = dict(zip(formula.predictors, fresh[p:], strict=False))
        formula = replace(formula, responses=tuple(fresh[:p]), predictors=predictors)
        subset = fresh[-1] if len(fresh) > len(formula.expressions) else None
        rows = choose_rows(
            formula, source, {}, subset=subset, weights=self.weights, missing=self.missing
        )
        return fresh, formula, rows

    def transform_statistics(
        self, pending: list[StreamedTransform], source: Source
    ) -> list[list[Quadrature]]:
        fresh, formula, selection = self._start(source)
        if not len(selection):
            return []
        inputs = {name: selection.of(source[name]) for name in formula.inputs}
        return [
            transform.summarise(fresh[transform.owner], inputs, selection.index)
            for transform in pending
        ]

    def reduce(self, source: Source) -> _Part:
        fresh, formula, selection = self._start(source)
        numbered = is_numbered(source.index)
        observed = observe(formula, source, selection) if len(selection) else None
        for expression in fresh:
            expression.require_portable("chunks")
        loss, warnings = Loss.of(formula, source, selection), tuple(source.warnings)
        part = _Part(
            len(source), selection.dropped, numbered, selection.n_weightless, loss, warnings
        )
        if observed is None:
            return part
        layout = Layout.of(formula, observed)
        moments, rows = reduce_rows(layout, observed)
        means = moments.means[:, rows.n_covariates :]
        squares = squares_by_cell(rows.responses, rows.cell, rows.weights, means)
        unchecked = inputs_of(each for each in self.expressions if each.row_by_row is None)
        reduced = _Reduced(
            layout=layout,
            moments=replace(moments, cell_squares=squares),
            kinds={name: _kind(column) for name, column in observed.inputs.items()},
            orders=observed.all_levels,
            level_rows=_level_rows(formula, observed),
            probe_rows=[{name: _first(selection.of(source[name])) for name in unchecked}],
            evidence=ColumnEvidence.of(formula, observed),
        )
        return replace(part, reduced=reduced)

    def check_row_independence(self, probe_rows: list[dict[str, Any]]) -> None:
        """Evaluate rows of several pieces together, since `x - x.mean()` can be 0 in each."""
        index = pd.RangeIndex(len(probe_rows))
        inputs = {name: clean([row[name] for row in probe_rows], name) for name in probe_rows[0]}
        for expression in self.expressions:
            if expression.row_by_row is None:
                expression.evaluate(inputs, index)
                expression.require_portable("chunks")


def _level_rows(formula: Formula, observed: Observations) -> dict[str, pd.DataFrame]:
    found = {}
    for label, column in observed.predictors.items():
        expression = formula.predictors[label]
        if isinstance(column, Factor) and "interaction" in expression.functions.values():
            rows = np.unique(column.codes, return_index=True)[1]
            inputs = {name: observed.inputs[name].take(rows) for name in expression.inputs}
            if not expression.captured:
                found[label] = pd.DataFrame(
                    {name: each.to_pandas(column.levels, name) for name, each in inputs.items()}
                )
    return found


def _first(column: Column) -> Any:
    if column.missing()[0]:
        return None
    return (
        column.values[0].tolist() if isinstance(column, Numbers) else column.levels[column.codes[0]]
    )


def _kind(column: Column) -> str:
    if isinstance(column, Numbers):
        return "numbers"
    held = column.levels.inferred_type
    if held in ("integer", "floating"):
        return "numbered categories"
    return {"string": "text", "boolean": "truth values"}.get(held, f"{held} values")


def _join_rules(
    pending: list[StreamedTransform], parts: Sequence[list[list[Quadrature]]]
) -> list[list[Quadrature]]:
    by_transform = zip(pending, zip(*filter(None, parts), strict=True), strict=False)
    return [
        [transform.merge(column) for column in zip(*pieces, strict=True)]
        for transform, pieces in by_transform
    ]


def _join(parts: Sequence[_Part]) -> _Part:
    dropped, n_rows = [], 0
    for part in parts:
        if len(part.dropped):
            dropped.append(part.dropped + n_rows if part.numbered else part.dropped)
        n_rows += part.n_rows
    reduced = [part.reduced for part in parts if part.reduced is not None]
    return _Part(
        n_rows=n_rows,
        dropped=dropped[0].append(dropped[1:]) if dropped else parts[0].dropped,
        numbered=parts[0].numbered,
        n_weightless=sum(part.n_weightless for part in parts),
        loss=sum((part.loss for part in parts), Loss()),
        warnings=tuple(dict.fromkeys(each for part in parts for each in part.warnings)),
        reduced=_join_reduced(reduced) if reduced else None,
    )


def _join_reduced(parts: list[_Reduced]) -> _Reduced:
    first = parts[0]
    for part in parts[1:]:
        _require_agreement(first, part)
    orders = {name: reduce(both_orders, (p.orders[name] for p in parts)) for name in first.orders}
    level_rows = {}
    for label in first.level_rows:
        rows = pd.concat([part.level_rows[label] for part in parts])
        level_rows[label] = rows = rows[~rows.index.duplicated()]
        inputs = {name: clean(rows[name], name) for name in rows}
        together = first.layout.formula.predictors[label].evaluate(inputs, rows.index)
        orders[label] = as_factor(together, label).levels
    levels = {}
    for name, order in orders.items():
        used = first.moments.levels[name].append([part.moments.levels[name] for part in parts[1:]])
        levels[name] = order[order.isin(used)]
    moments = merge([part.moments for part in parts], levels)
    if len(moments.cells) > limits.CHUNKED_CELLS:
        name = max(levels, key=lambda each: len(levels[each]))
        raise MultiaovError(
            f"The factors make more than {limits.CHUNKED_CELLS:,} cells. {name!r} has "
            f"{len(levels[name]):,} levels so far: if it is an ID, it should not be a factor."
        )
    probe_rows = {repr(row): row for part in parts for row in part.probe_rows}
    return replace(
        first,
        moments=moments,
        orders=orders,
        level_rows=level_rows,
        probe_rows=[*probe_rows.values()][:_PROBE_ROWS],
        evidence=sum((part.evidence for part in parts[1:]), first.evidence),
    )


def _require_agreement(first: _Reduced, later: _Reduced) -> None:
    for name, kind in first.kinds.items():
        if later.kinds[name] != kind:
            raise MultiaovError(
                f"The column {name!r} holds {kind} in one chunk and {later.kinds[name]} in a "
                "later one. Fix its type when reading, as with dtype= in pd.read_csv()."
            )
    shapes = [(p.layout.responses, p.layout.covariates, list(p.orders)) for p in (first, later)]
    if shapes[0] != shapes[1]:
        raise MultiaovError(
            "The formula's variables have different columns in different chunks. Check that each "
            "function in it returns the same kind of result for any rows."
        )
