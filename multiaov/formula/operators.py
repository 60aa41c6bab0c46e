"""R's operators inside an expression: their spelling, and their meaning on whole columns."""

import ast
import re
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype

from multiaov.formula.syntax import Span

PATTERN = r"\^|%%|%/%|%in%|!(?!=)|&&?|\|\|?|\n"
# Python's words for logic bind as loosely as R's signs do; `Elementwise` then vectorises them.
SPELLINGS = {"^": "**", "%%": "%", "%/%": "//", "%in%": " in ", "!": " not ", "\n": " "}
SPELLINGS |= {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}


def _truth(values: Any) -> Any:
    """Give truth values that keep a missing one missing, so that `true or missing` is true."""
    if np.ndim(values) == 0:
        return bool(values)
    return values if is_bool_dtype(values) else values != 0


def _number(values: Any) -> Any:
    """Count truth as 1, since numpy's sum of two truth values is their `or`."""
    if isinstance(values, pd.Series) and values.dtype == "boolean":
        return values.astype("Float64")
    return values.astype(float) if hasattr(values, "dtype") and is_bool_dtype(values) else values


def _among(values: Any, members: Any) -> pd.Series:
    return pd.Series(values).isin([members] if np.isscalar(members) else members)


# By the name under which an expression records each. None can be written in a formula.
OPERATORS: dict[str, Callable[..., Any]] = {
    "%and%": lambda left, right: _truth(left) & _truth(right),
    "%or%": lambda left, right: _truth(left) | _truth(right),
    "%not%": lambda values: _truth(values) ^ True,
    "%in%": _among,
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

    def _comparison(self, operator: ast.cmpop, left: ast.expr, right: ast.expr) -> ast.expr:
        if not isinstance(operator, ast.In | ast.NotIn):
            return ast.Compare(left, [operator], [right])
        found = self._call("in", left, right)
        return found if isinstance(operator, ast.In) else self._call("not", found)

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            return node  # These see one value at a time.
        self.generic_visit(node)
        if isinstance(node, ast.BoolOp):
            name = "and" if isinstance(node.op, ast.And) else "or"
            return reduce(partial(self._call, name), node.values)
        if isinstance(node, ast.Compare):
            steps = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            parts = [self._comparison(operator, *sides) for operator, sides in steps]
            return reduce(partial(self._call, "and"), parts)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return self._call("not", node.operand)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            node.operand = self._operand(node.operand)
        elif isinstance(node, ast.BinOp):
            node.left, node.right = self._operand(node.left), self._operand(node.right)
        return node
