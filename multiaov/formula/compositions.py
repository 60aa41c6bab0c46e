"""Log-ratios of the parts of a composition (Aitchison 1986; Egozcue and others 2003)."""

import ast
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multiaov.data.columns import Column, Factor, Numbers, as_numbers, clean
from multiaov.errors import MultiaovError, listing, quoted, unknown, warn
from multiaov.io.numerals import is_below_detection
from multiaov.simplex import KINDS, LogRatios

_MADE_FROM = "multiaov.made_from"
_KEEP_THE_PART = {"I", "as.numeric", "ifelse", "pmax", "maximum", "clip", "replace", "fillna"}
_KEEP_THE_PART |= {"astype", "add", "mul", "div", "where", "mask"}  # Methods of a Series.


class UndetectedPartsError(MultiaovError):
    """Parts that have no logarithm. The remedy needs the columns that they were made from."""

    def with_remedy(self, inputs: Mapping[str, Column]) -> MultiaovError:
        name, first = next(iter(inputs.items()))
        call = f"data = mv.replace_zeros(data, {list(inputs)!r})"
        if isinstance(first, Numbers) and first.labels and len(inputs) == 1:
            call = f"{name} = mv.replace_zeros({name}, {list(first.labels)!r})"
        elif any(isinstance(each, Numbers) and each.values.ndim > 1 for each in inputs.values()):
            call = "mv.replace_zeros(), on a table of the parts"
        return MultiaovError(
            f"{self} Replace values below detection with {call}. Or add such a part to a related "
            "one, or leave it or those rows out."
        )


def alr(*parts: Any, ref: Any = None, only: Sequence[str] = ()) -> Numbers:
    """Take the log of each part over one of them: the last, or `ref`."""
    if (meant := _part_made_from(parts, ref)) is not None:
        if isinstance(ref, pd.Series):
            warn(
                f"The divisor is taken to be the part {meant!r}, and not the column {ref.name!r}. "
                f"Write ref={meant!r} to confirm it, or list that column among the parts."
            )
        ref = meant
    if isinstance(ref, pd.Series):
        listed = any(getattr(part, "name", None) == ref.name for part in parts)
        parts, ref = (parts if listed else (*parts, ref)), ref.name
    return _log_ratios("alr", parts, only, ref)


def _part_made_from(parts: tuple[Any, ...], ref: Any) -> str | None:
    """Find the part that `ref="a"` means in `alr(sqrt(a), sqrt(b))`, where none is called `a`."""
    name = ref.name if isinstance(ref, pd.Series) else ref
    columns = [part for part in parts if isinstance(part, pd.Series)]
    in_frames = [label for part in parts if isinstance(part, pd.DataFrame) for label in part]
    if name is None or len(parts) < 2 or name in [*in_frames, *(each.name for each in columns)]:
        return None
    made = [str(each.name) for each in columns if each.attrs.get(_MADE_FROM) == name]
    return made[0] if len(made) == 1 else None


def clr(*parts: Any, only: Sequence[str] = ()) -> Numbers:
    """Take the log of each part over the geometric mean of all."""
    return _log_ratios("clr", parts, only)


def ilr(*parts: Any, only: Sequence[str] = ()) -> Numbers:
    """Balance each part against the geometric mean of those after it: pivot coordinates."""
    return _log_ratios("ilr", parts, only)


def _log_ratios(kind: str, parts: tuple[Any, ...], only: Sequence[str], ref: Any = None) -> Numbers:
    """`only` names a subcomposition of the parts, which may come as the columns of a frame."""
    index = next((part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)), None)
    named: list[tuple[str, Column]] = []
    for part in parts:
        name = str(getattr(part, "name", None) or f"part{len(named) + 1}")
        column = clean(part, name)
        if isinstance(column, Factor):
            named.append((name, column))
        else:
            labels = column.labels or column.names(name)
            named += zip(labels, map(Numbers, column.columns()), strict=True)
    names, columns = [name for name, _ in named], dict(named)
    if len(names) < 2 or len(columns) < len(names):
        raise MultiaovError(f"{kind}() needs two or more different parts, not {listing(names)}.")
    for name in (*only, *[ref] * (ref is not None)):
        if name not in names:
            raise unknown("part", name, names)
    names = list(only) or names
    if faults := [fault for name in names if (fault := _fault(name, columns[name], index))]:
        more = f"; and so on for {len(faults) - 40:,} more" * (len(faults) > 40)
        raise UndetectedPartsError(
            f"{kind}() needs positive parts, but {'; '.join(faults[:40])}{more}."
        )
    logs = np.log(np.column_stack([as_numbers(columns[n], n, index).values for n in names]))
    ratios = LogRatios.of(kind, names, -1 if ref is None else names.index(ref))
    return Numbers(ratios.values(logs), ratios.responses, True, kind == "clr", ratios)


def _fault(name: str, column: Column, index: pd.Index | None) -> str:
    if isinstance(column, Factor) and any(below := list(map(is_below_detection, column.levels))):
        wrong = np.append(below, False)[column.codes]
        fault = f"holds text such as {quoted(column.levels[below.index(True)])}"
    else:
        wrong, fault = as_numbers(column, name, index).values <= 0, "is zero or negative"
    rows = np.flatnonzero(wrong) if index is None else index[wrong]
    return f"{name!r} {fault} in rows {listing(rows, 4)}" if len(rows) else ""


def still_centred(value: Column) -> Column:
    """Mark what was made of centred log-ratios, such as a multiple, if it too sums to zero."""
    if not isinstance(value, Numbers) or value.sums_to_zero or len(value.columns()) < 2:
        return value
    sums, sizes = np.abs(value.values.sum(axis=1)), np.abs(value.values).sum(axis=1)
    return replace(value, sums_to_zero=bool(sums.max(initial=0) <= 1e-11 * sizes.max(initial=0)))


def named_part(values: Any, name: str, stands_in: bool = False) -> Any:
    """Call a computed column as it was written. pandas would call `100 - a` by the name of `a`.

    One that only `stands_in` for a column, as `a + 1` does, keeps that name.
    """
    if isinstance(values, pd.Series):
        if stands_in and values.name is not None:
            return values
        named = values.rename(name)
        named.attrs = {_MADE_FROM: values.name}
        return named
    is_column = isinstance(values, np.ndarray) and values.ndim == 1
    return Numbers(values[:, None].astype(float), (name,)) if is_column else values


def written_part(node: ast.expr) -> str | None:
    """Give the text that `name_computed_parts` attached to an argument, if it did."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "_part":
        return str(ast.literal_eval(node.args[1]))
    return None


def has_stand_ins(code: str | None) -> bool:
    """Say whether some part, such as `a + 1`, keeps the name of the column that it is made from."""
    calls = (node for node in ast.walk(ast.parse(code or "0")) if isinstance(node, ast.Call))
    return any(written_part(call) and ast.unparse(call.args[-1]) == "True" for call in calls)


def calls_in(
    tree: ast.AST, functions: Mapping[str, str], kinds: Collection[str] = KINDS
) -> list[ast.Call]:
    """Find the calls of `alr`, `clr` and `ilr`, or of other `kinds`, outermost first."""
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in calls if functions.get(getattr(call.func, "id", "")) in kinds]


def name_computed_parts(tree: ast.AST, functions: dict[str, str], names: Mapping[str, str]) -> None:
    """Make an argument such as `Ca + Mg` carry its text. `names` spells what each alias means."""

    def named(node: ast.expr, is_part: bool = True) -> ast.expr:
        inner = node
        while isinstance(inner, ast.Call) and functions.get(ast.unparse(inner.func)) == "I":
            if len(inner.args) != 1:
                break
            inner = inner.args[0]
        if isinstance(inner, ast.Name | ast.Constant | ast.List | ast.Tuple | ast.Starred):
            return node
        if isinstance(inner, ast.Subscript | ast.Attribute):  # A frame's column has its own name.
            return node
        text = re.sub(r"\b_[cfv]\d+\b", lambda a: names.get(a[0], a[0]), ast.unparse(inner))
        # Labels bracket a sum themselves, but log(b/2 * a) would misstate a product.
        if is_part and not isinstance(inner, ast.Call) and not re.search(" [-+] ", text):
            text = f"({text})"
        functions["_part"] = "%part%"
        stands_in = is_part and _stands_in(inner, functions)
        return ast.Call(ast.Name("_part"), [node, ast.Constant(text), ast.Constant(stands_in)], [])

    ratios = calls_in(tree, functions)
    of_parts = [each for call in ratios for each in calls_in(call, functions, ["cbind"])]
    others = [each for each in calls_in(tree, functions, ["cbind"]) if each not in of_parts]
    for call in (*ratios, *of_parts):
        call.args = [named(argument) for argument in call.args]
        for keyword in call.keywords if call in ratios else ():
            keyword.value = named(keyword.value)
    for call in others:  # Their labels show the whole call, and need only differ.
        read = [_columns_in(argument) for argument in call.args]
        pairs = zip(call.args, read, strict=True)
        call.args = [named(each, False) if read.count(own) > 1 else each for each, own in pairs]


def _columns_in(node: ast.AST) -> set[str]:
    return set(re.findall(r"\b_c\d+\b", ast.unparse(node)))


def _stands_in(node: ast.expr, functions: Mapping[str, str]) -> bool:
    """Say whether this is one column, only in other units or with its small values raised."""
    if len(_columns_in(node)) != 1:
        return False
    if isinstance(node, ast.BinOp):
        first = bool(_columns_in(node.left))
        own, other = (node.left, node.right) if first else (node.right, node.left)
        kept = ast.Add | ast.Mult | ast.Sub | ast.Div if first else ast.Add | ast.Mult
        return isinstance(node.op, kept) and not _columns_in(other) and _stands_in(own, functions)
    if isinstance(node, ast.Call):
        called = ast.unparse(node.func)
        name = functions.get(called, called.rpartition(".")[2])
        return name in _KEEP_THE_PART and all(
            _stands_in(each, functions)
            for each in node.args[name == "ifelse" :]
            if _columns_in(each)
        )
    return isinstance(node, ast.Name)
