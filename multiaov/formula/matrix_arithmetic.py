"""Arithmetic on matrices as in R: column by column in order, and with a vector row by row.

pandas would pair two frames' columns by label, and a vector's rows with a frame's columns.
"""

import ast
import operator
from collections.abc import Callable
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from multiaov.formula.functions import MATRIX_MAKERS

_SIGNS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
}
_CELL_BY_CELL = {"%compare%", "%and%", "%or%", "pmin", "pmax", "log"}
# Where an operand comes from: no column; columns as they are; or a matrix that the formula builds.
_CONSTANT, _DATA, _BUILT = "constant", "data", "built"


@lru_cache(maxsize=256)
def compiled(
    code: str, columns: tuple[str, ...], functions: tuple[tuple[str, str], ...]
) -> CodeType:
    """Compile an expression, given its aliases, to run among the names of `HELPERS`."""
    tree = _Positional(set(columns), dict(functions)).visit(ast.parse(code, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


class _Positional(ast.NodeTransformer):
    def __init__(self, columns: set[str], functions: dict[str, str]) -> None:
        self.columns, self.functions = columns, functions
        self.builders = {a for a, name in functions.items() if name in {"cbind", *MATRIX_MAKERS}}

    def visit(self, node: ast.AST) -> Any:
        self.generic_visit(node)
        if isinstance(node, ast.BinOp) and type(node.op) in _SIGNS:
            sign = ast.Attribute(
                ast.Name("_operator", ast.Load()), _SIGNS[type(node.op)], ast.Load()
            )
            return self._call(sign, [node.left, node.right], [])
        if isinstance(node, ast.Call) and len(node.args) > 1 and self._is_cell_by_cell(node):
            return self._call(node.func, node.args, node.keywords)
        return node

    def _is_cell_by_cell(self, call: ast.Call) -> bool:
        alias, _, attribute = ast.unparse(call.func).partition(".")
        if any(isinstance(each, ast.Starred) for each in call.args):
            return False
        if self.functions.get(alias) == "np":
            function = getattr(np, attribute, None)
            return isinstance(function, np.ufunc) and function.signature is None
        return self.functions.get(alias) in _CELL_BY_CELL

    def _call(
        self, function: ast.expr, args: list[ast.expr], keywords: list[ast.keyword]
    ) -> ast.Call:
        origins = ast.Constant(",".join(map(self._origin, args)))
        return ast.Call(ast.Name("_by_position", ast.Load()), [function, origins, *args], keywords)

    def _origin(self, node: ast.expr) -> str:
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        return _BUILT if names & self.builders else _DATA if names & self.columns else _CONSTANT


def _by_position(
    function: Callable[..., Any], origins: str, /, *operands: Any, **options: Any
) -> Any:
    plain = [getattr(each, "__wrapped__", each) for each in operands]
    matrices = [each for each in plain if getattr(each, "ndim", 0) == 2]
    if not matrices:
        return function(*operands, **options)
    sources = origins.split(",")
    frames = [each for each in matrices if isinstance(each, pd.DataFrame)]
    by_row = [
        source != _CONSTANT and _is_row_vector(each, (frames or matrices)[0])
        for each, source in zip(plain, sources, strict=True)
    ]
    # The caller's own frames, if they have the same labels, mean what they do in pandas.
    is_aligned = all(
        each.columns.equals(frames[0].columns)
        or (_BUILT not in sources and set(each.columns) == set(frames[0].columns))
        for each in frames
    )
    if is_aligned and not any(by_row):
        return function(*operands, **options)
    if len({each.shape[1] for each in matrices} - {1}) > 1:
        widths = " and ".join(str(each.shape[1]) for each in matrices)
        raise ValueError(f"matrices of {widths} columns cannot be paired column by column")
    shape = len(matrices[0]), max(each.shape[1] for each in matrices)
    arrays = (
        np.asarray(each)[:, None] if is_vector else each
        for each, is_vector in zip(plain, by_row, strict=True)
    )
    cells = [np.broadcast_to(each, shape).ravel() if np.ndim(each) else each for each in arrays]
    values = np.reshape(np.asarray(function(*cells, **options)), shape)
    if not (widest := [each for each in frames if each.shape == values.shape]):
        return values
    paired = zip(*(map(str, each.columns) for each in widest), strict=True)
    return pd.DataFrame(values, widest[0].index, [", ".join(dict.fromkeys(n)) for n in paired])


def _is_row_vector(value: Any, matrix: Any) -> bool:
    """Tell a value for each row from one for each column, such as `Y.mean()`."""
    if getattr(value, "shape", None) != (len(matrix),):
        return False
    if isinstance(value, pd.Series) and isinstance(matrix, pd.DataFrame):
        return value.index.equals(matrix.index)
    return True


HELPERS = {"_by_position": _by_position, "_operator": operator}
