"""A one-way model cut down to some of its variables, with no second pass over the data."""

import ast
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiaov.data.columns import Column, Numbers, as_numbers
from multiaov.errors import MultiaovError
from multiaov.formula.column_lists import as_written
from multiaov.formula.compositions import calls_in, written_part
from multiaov.formula.expression import Expression
from multiaov.formula.syntax import sides
from multiaov.least_squares.model import LinearModel
from multiaov.simplex import LogRatios


@dataclass(eq=False)
class _SomeColumns(Expression):
    """A variable of several columns, such as `poly(x, 3)`, of which only some are kept."""

    kept: tuple[int, ...] = ()
    offered: tuple[str, ...] = ()

    def evaluate(self, columns: Mapping[str, Column], index: pd.Index) -> Column:
        whole = as_numbers(super().evaluate(columns, index), self.label, index)
        if len(whole.columns()) != len(self.offered):
            raise MultiaovError(
                f"{self.label!r} must have {len(self.offered)} columns, as it had in the fit."
            )
        return Numbers(whole.values[:, self.kept])


def with_variables(
    model: LinearModel,
    names: Collection[str],
    subcompositions: Mapping[LogRatios, LogRatios],
    note: str,
) -> LinearModel:
    """Keep some variables, and put fewer parts' log-ratios in place of those of compositions.

    New rows then need only the columns of what is kept.
    """
    sample, layout, moments = model.sample, model.layout, model.moments
    narrowed = {whole.responses: (whole, few) for whole, few in subcompositions.items()}
    each_response, position = np.eye(len(layout.responses)), pd.Index(layout.responses)
    expressions, columns, blocks, written = [], {}, [], []
    for expression in layout.formula.responses:
        offered = layout.response_columns[expression.label]
        block = each_response[:, position.get_indexer(offered)]
        if offered in narrowed:
            whole, few = narrowed[offered]
            at = [whole.parts.index(part) for part in few.parts]
            blocks.append(block @ few.values(np.linalg.pinv(whole.weights)[:, at]))
            expression = _of_fewer_parts(expression, whole, few)
            columns[expression.label] = few.responses
            written.append(expression.label)
        elif own := tuple(j for j, name in enumerate(offered) if name in names):
            blocks.append(block[:, own])
            columns[expression.label] = tuple(offered[j] for j in own)
            written += columns[expression.label]
            if len(own) < len(offered):
                expression = _SomeColumns(**vars(expression), kept=own, offered=offered)
        else:
            continue
        expressions.append(expression)
    text = f"{sides(layout.formula.text)[0].text} ~ {' + '.join(written)}"
    m, fewer = np.hstack(blocks), tuple(subcompositions.values())
    layout = replace(
        layout,
        formula=replace(layout.formula, text=text, responses=tuple(expressions), dotted=()),
        sum_zero=tuple(each.responses for each in fewer if each.kind == "clr"),
        response_columns=columns,
        log_ratios=(*fewer, *(r for r in layout.log_ratios if r.responses[0] in names)),
    )
    moments = replace(
        moments,
        origin=moments.origin @ m,
        means=moments.means @ m,
        slope_rows=moments.slope_rows @ m,
        remainder=m.T @ moments.remainder @ m,
        cell_squares=None,
    )
    rows = sample.rows and replace(sample.rows, values=sample.rows.values @ m)
    sample = replace(sample, layout=layout, moments=moments, rows=rows, notes=(*sample.notes, note))
    return LinearModel(sample, model.options)


def _of_fewer_parts(expression: Expression, whole: LogRatios, few: LogRatios) -> Expression:
    """Write the call again for a subcomposition, so that it reads only those parts' columns."""
    tree = ast.parse(expression.code or "", mode="eval")
    call = calls_in(tree, expression.functions)[0]
    for keyword in call.keywords:  # A divisor may be given in ref= alone.
        if _reads(keyword, expression) and ast.dump(keyword.value) not in map(ast.dump, call.args):
            call.args.append(keyword.value)
    options: dict[str, object] = {"only": few.parts}
    shown = _as_arguments(few.parts, expression)
    if len(call.args) == len(whole.parts):  # Otherwise some came as a frame, which stays whole.
        call.args = [call.args[whole.parts.index(part)] for part in few.parts]
        given = [written_part(a) or part for a, part in zip(call.args, few.parts, strict=True)]
        shown = _as_arguments(given, expression)
    elif any(written := [written_part(each) for each in call.args]):
        # The labels of a computed frame, such as 100 - Y, do not say how to compute it.
        texts = zip(written, map(ast.unparse, call.args), strict=True)
        given = [text or expression.columns.get(code, code) for text, code in texts]
        shown = f"{_as_arguments(given, expression)}, only={list(few.parts)!r}"
    if few.kind == "alr":
        options["ref"] = under = few.parts[few.divisor]
        shown += f", ref={under!r}" * (under != few.parts[-1])
    call.keywords = [
        ast.keyword(k, ast.parse(repr(v), mode="eval").body) for k, v in options.items()
    ]
    used = _reads(tree, expression)
    return replace(
        expression,
        label=f"{few.kind}({shown})",
        code=ast.unparse(tree),
        columns={alias: name for alias, name in expression.columns.items() if alias in used},
        parts=(),
    )


def _reads(node: ast.AST, expression: Expression) -> set[str]:
    return {getattr(each, "id", "") for each in ast.walk(node)} & set(expression.columns)


def _as_arguments(parts: Sequence[str], expression: Expression) -> str:
    return ", ".join(as_written([p], "") if p in expression.inputs else p for p in parts)
