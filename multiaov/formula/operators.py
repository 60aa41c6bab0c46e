"""R's operators inside an expression: their spelling, and their meaning on whole columns."""

import ast
import operator
import re
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype

from multiaov.errors import MultiaovError
from multiaov.formula.syntax import Span

PATTERN = r"\^|%%|%/%|%in%|!(?!=)|&&?|\|\|?|\n"
# Python's words for logic bind as loosely as R's signs do; `Elementwise` then vectorises them.
SPELLINGS = {"^": "**", "%%": "%", "%/%": "//", "%in%": " in ", "!": " not ", "\n": " "}
SPELLINGS |= {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}


def _truth(values: Any) -> Any:
    """Give truth values that keep a missing one missing, so that `true or missing` is true."""
    if np.ndim(values) == 0:
        return bool(values)
    return values if is_bool_dtype(values) else values != 0


def _number(values: Any) -> Any:
    """Count truth as 1, since numpy's sum of two truth values is their `or`."""
    if isinstance(values, list):  # From c() or a range; times 2, a list would be repeated.
        return np.array(values)
    if isinstance(values, pd.Series) and values.dtype == "boolean":
        return values.astype("Float64").astype(float)
    return values.astype(float) if hasattr(values, "dtype") and is_bool_dtype(values) else values


def _compare(name: str, left: Any, right: Any) -> Any:
    """Compare, giving a missing value wherever either side has one."""
    if any(np.ndim(side) == 0 and pd.isna(side) for side in (left, right)):
        raise MultiaovError("A comparison meets a value that is missing or undefined in every row.")
    result = getattr(operator, name)(left, right)
    gaps = np.asarray(pd.isna(left)) | np.asarray(pd.isna(right))
    return (
        pd.Series(result).astype("boolean").mask(gaps) if gaps.ndim == 1 and gaps.any() else result
    )


def _span(first: int, last: int) -> list[int]:
    step = 1 if last >= first else -1
    return list(range(first, last + step, step))


def _among(values: Any, members: Any) -> pd.Series:
    return pd.Series(values).isin([members] if np.isscalar(members) else members)


# By the name under which an expression records each. None can be written in a formula.
OPERATORS: dict[str, Callable[..., Any]] = {
    "%and%": lambda left, right: _truth(left) & _truth(right),
    "%or%": lambda left, right: _truth(left) | _truth(right),
    "%not%": lambda values: _truth(values) ^ True,
    "%in%": _among,
    "%compare%": _compare,
    "%range%": _span,
    "%number%": _number,
}


def require_clear_modulo(span: Span) -> None:
    """Refuse `2 * k %% 3`, which R and Python would group differently."""
    text, collapsed = span.masked[span.start : span.stop], 1
    while collapsed:
        if re.search(r"(?<![%*])[*/](?![%*])[^-+,()<>=&|]*%/?%", text):
            raise span.error("Put brackets round %% or %/% where it follows * or /.")
        text, collapsed = re.subn(r"\([^()]*\)", "_", text)


class Elementwise(ast.NodeTransformer):
    """Make logic and arithmetic act on each row as in R, recording in `functions` what it calls."""

    def __init__(self, functions: dict[str, str]) -> None:
        self.functions = functions

    def _call(self, name: str, *arguments: ast.expr) -> ast.expr:
        self.functions[f"_{name}"] = f"%{name}%"
        return ast.Call(ast.Name(f"_{name}"), list(arguments), [])

    def _operand(self, node: ast.expr) -> ast.expr:
        return node if isinstance(node, ast.Constant | ast.BinOp) else self._call("number", node)

    def _comparison(self, sign: ast.cmpop, left: ast.expr, right: ast.expr) -> ast.expr:
        if type(sign) in _COMPARISONS:
            return self._call("compare", ast.Constant(_COMPARISONS[type(sign)]), left, right)
        if not isinstance(sign, ast.In | ast.NotIn):
            return ast.Compare(left, [sign], [right])
        found = self._call("in", left, right)
        return found if isinstance(sign, ast.In) else self._call("not", found)

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            return node  # These see one value at a time.
        self.generic_visit(node)
        if isinstance(node, ast.BoolOp):
            name = "and" if isinstance(node.op, ast.And) else "or"
            return reduce(partial(self._call, name), node.values)
        if isinstance(node, ast.Compare):
            steps = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            parts = [self._comparison(sign, *sides) for sign, sides in steps]
            return reduce(partial(self._call, "and"), parts)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return self._call("not", node.operand)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            node.operand = self._operand(node.operand)
        elif isinstance(node, ast.BinOp):
            node.left, node.right = self._operand(node.left), self._operand(node.right)
        return node
