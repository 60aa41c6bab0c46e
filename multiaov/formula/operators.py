"""R's operators inside an expression: their spelling, and their meaning on whole columns."""

import ast
import operator
import re
from collections.abc import Callable
from datetime import date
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
    if isinstance(values, pd.DataFrame) and all(map(is_bool_dtype, values.dtypes)):
        return values.astype(float)
    if isinstance(values, pd.Series) and values.dtype == "boolean":
        return values.astype("Float64").astype(float)
    return values.astype(float) if hasattr(values, "dtype") and is_bool_dtype(values) else values


def spelt(value: Any) -> str:
    """Write a value as R does when it meets text: 2019.0 is "2019", and True is "TRUE"."""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)


def _distinct(values: Any) -> list[Any]:
    if np.ndim(values) == 0:
        return [values]
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return list(values.dtype.categories)
    return pd.Series(values).dropna().unique().tolist()


def _kinds(values: Any) -> set[str]:
    values = values.to_numpy().ravel() if isinstance(values, pd.DataFrame) else values
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if kind != "O":
        return {{"b": "truth", "M": "date", "U": "text"}.get(kind, "number")}
    types = {bool: "truth", str: "text", date: "date"}
    return {
        next((name for cls, name in types.items() if issubclass(each, cls)), "number")
        for each in set(map(type, _distinct(values)))
    }


def _converted(values: Any, convert: Callable[[Any], Any]) -> Any:
    if np.ndim(values) == 0:
        return convert(values)
    series = pd.Series(values, dtype=object)
    codes, distinct = pd.factorize(series)
    return pd.Series(np.array([*map(convert, distinct), None], object)[codes], series.index)


def _of_one_kind(left: Any, right: Any) -> tuple[Any, Any]:
    """Convert as R does, so that 2019 equals "2019": text to dates, and all else to text."""
    if max(np.ndim(left), np.ndim(right)) > 1:
        return left, right
    kinds = _kinds(left) | _kinds(right)
    convert: Callable[[Any], Any] = spelt
    if kinds == {"text", "date"}:
        zones = (
            getattr(next(iter(_distinct(side)), None), "tzinfo", None) for side in (left, right)
        )
        convert = partial(_as_date, zone=next(filter(None, zones), None))
    elif kinds == {"text", "truth"}:
        convert = lambda value: spelt(value).upper()  # noqa: E731  # Python writes "True".
    elif "text" not in kinds or len(kinds) == 1:
        return left, right
    return _converted(left, convert), _converted(right, convert)


def _as_date(value: Any, zone: Any) -> pd.Timestamp:
    moment = pd.Timestamp(value)
    return moment if moment.tzinfo else moment.tz_localize(zone)


def _for_ranking(left: Any, right: Any) -> tuple[Any, Any]:
    """Prepare the sides of `<` and its like. R would rank numbers beside text alphabetically."""
    for ranked, other in ((left, right), (right, left)):
        if isinstance(getattr(ranked, "dtype", None), pd.CategoricalDtype):
            if np.ndim(other) == 0:
                levels = {spelt(each): each for each in _distinct(ranked)}
                if len(levels) < len(_distinct(ranked)):
                    raise MultiaovError("A ranked factor has a level as both a number and text.")
                level = levels.get(spelt(other), other)
                return (left, level) if ranked is left else (level, right)
            return left, right
    texts = _of_one_kind(left, right)
    if _kinds(left) | _kinds(right) != {"text", "number"}:
        return texts
    words = sorted({*_distinct(texts[0]), *_distinct(texts[1])})
    if not np.all(np.diff(pd.to_numeric(words, errors="coerce")) > 0):
        raise MultiaovError(
            "Text is ranked against a number, which R would do alphabetically, with '10' before "
            "'9'. Make both numbers: drop the quotation marks, or use as.numeric()."
        )
    return texts


def _compare(name: str, left: Any, right: Any) -> Any:
    """Compare, giving a missing value wherever either side has one."""
    if any(np.ndim(side) == 0 and pd.isna(side) for side in (left, right)):
        raise MultiaovError("A comparison meets a value that is missing or undefined in every row.")
    gaps = np.asarray(pd.isna(left)) | np.asarray(pd.isna(right))
    sides = _of_one_kind(left, right) if name in ("eq", "ne") else _for_ranking(left, right)
    result = getattr(operator, name)(*sides)
    return (
        pd.Series(result).astype("boolean").mask(gaps) if gaps.ndim == 1 and gaps.any() else result
    )


def _span(first: int, last: int) -> list[int]:
    step = 1 if last >= first else -1
    return list(range(first, last + step, step))


def _among(values: Any, members: Any) -> pd.Series:
    values, members = _of_one_kind(values, [members] if np.isscalar(members) else list(members))
    return pd.Series(values).isin(members)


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
