"""One variable of a formula: its code, what it remembers, and its value on any rows."""

import ast
import importlib
import pickle
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from multiaov.data.columns import Column, Factor, Numbers, as_numbers, clean
from multiaov.data.selection import require_finite
from multiaov.errors import MultiaovError, listing
from multiaov.formula.compositions import UndetectedPartsError, still_centred
from multiaov.formula.functions import (
    CONVENIENT,
    FACTOR_MAKERS,
    MATRIX_MAKERS,
    MERGING,
    RESERVED,
    TAKE_SERIES,
    is_stateful,
)
from multiaov.formula.matrix_arithmetic import HELPERS, compiled


@dataclass(eq=False)
class Expression:
    """A column, or code over columns.

    Attributes
    ----------
    label : str
        The variable as it was written.
    code : str or None
        Python source over aliases; None for a bare column.
    columns, functions, captured : dict
        What each alias means: a column's name, the name of one of our functions, or the name
        and value of something from the caller's scope.
    state : dict
        What `poly()`, `scale()` and the like learnt from the first rows that they were given.
    row_by_row : bool or None
        Whether each row's value is free of the other rows. None until the first rows tell.
    lost : tuple of str
        Captured names that did not survive pickling.
    parts : tuple of str
        The labels of the columns that it first gave, if it gave a frame.
    is_condition : bool
        Whether it selects rows, and so may meet and give missing values.
    dotted : tuple of str
        The columns that a `.` gave it.
    """

    label: str
    code: str | None
    columns: dict[str, str]
    functions: dict[str, str] = field(default_factory=dict)
    captured: dict[str, tuple[str, Any]] = field(default_factory=dict)
    state: dict[str, dict[str, Any]] = field(default_factory=dict)
    row_by_row: bool | None = True
    lost: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    is_condition: bool = False
    dotted: tuple[str, ...] = ()

    @classmethod
    def of_column(cls, name: str, label: str | None = None) -> "Expression":
        return cls(label or name, None, {"_c0": name})

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the columns that it reads."""
        return tuple(self.columns.values())

    @property
    def key(self) -> tuple[Any, ...]:
        """What two spellings of one variable have in common."""
        names = [name for name, _ in self.captured.values()]
        return self.code, self.inputs, *self.functions.values(), *names

    @property
    def outer_function(self) -> str | None:
        """The name, without `np.`, of our one-argument function that is applied last, if any."""
        node = ast.parse(self.code or "_c0", mode="eval").body
        while isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
            head, _, attribute = ast.unparse(node.func).partition(".")
            name = self.functions.get(head)
            if name != "I":
                return (attribute if name == "np" else None if attribute else name) or None
            node = node.args[0]
        return None

    @property
    def ratio(self) -> tuple[str, ...]:
        """The two columns, if it is the natural log of their ratio."""
        code = re.sub(r"_number\((_c\d)\)", r"\1", self.code or "")
        is_ratio = re.fullmatch(r"_f0(\.log)?\(_c0 / _c1\)", code) and self.outer_function == "log"
        return self.inputs if is_ratio else ()

    def evaluate(self, columns: Mapping[str, Column], index: pd.Index) -> Column:
        """Compute the variable on rows with no missing values. The first call sets the state."""
        if self.code is None:
            return self._in_first_order(columns[self.columns["_c0"]])
        value = self._run(columns, index)
        if not self.is_condition:
            require_finite(value, self.label, index)
        if self.row_by_row is None:
            self.row_by_row = self._agrees_on_single_rows(columns, index, value)
        return self._in_first_order(value)

    def _in_first_order(self, value: Column) -> Column:
        """Match a frame's columns by label, so that new rows may have them in any order."""
        if not isinstance(value, Numbers) or not value.labels:
            return value
        self.parts = self.parts or value.labels
        if value.labels == self.parts:
            return value
        if sorted(value.labels) != sorted(self.parts):
            raise MultiaovError(
                f"{self.label!r} must have the columns {listing(self.parts)}, as it had in the "
                f"fit, but has {listing(value.labels)}."
            )
        order = [value.labels.index(label) for label in self.parts]
        return replace(value, values=value.values[:, order], labels=self.parts)

    def require_portable(self, purpose: str) -> None:
        """Refuse to evaluate on other rows what would then mean something else."""
        if self.lost:
            raise MultiaovError(
                f"{self.label!r} cannot be evaluated for {purpose}: {listing(self.lost)} could "
                "not be pickled with the fit. Fit again, or define it in an importable module."
            )
        if self.row_by_row is False:
            raise MultiaovError(
                f"{self.label!r} cannot be evaluated for {purpose}, because each row's value "
                "depends on the other rows. Use scale(), center() or poly(), which remember the "
                "data, or add the values as a column."
            )

    def namespace(self) -> dict[str, Any]:
        """Give the value of each alias that is not a column."""
        names = {alias: value for alias, (_, value) in self.captured.items()}
        for alias, name in self.functions.items():
            names[alias] = RESERVED[name] if name in RESERVED else CONVENIENT[name]
        return names

    def _run(self, columns: Mapping[str, Column], index: pd.Index) -> Column:
        names = self.namespace()
        for alias, value in names.items():
            if is_stateful(value):
                names[alias] = partial(value, _state=self.state.setdefault(alias, {}))
            elif self.functions.get(alias) in TAKE_SERIES:
                names[alias] = partial(_on_series, value, index)
            if self.functions.get(alias) in MATRIX_MAKERS and alias != self._last_call():
                names[alias] = partial(_as_frame, names[alias], index)
        for alias, name in self.columns.items():
            names[alias] = columns[name].to_pandas(index, name)
        code = compiled(str(self.code), tuple(self.columns), tuple(self.functions.items()))
        try:
            with np.errstate(all="ignore"):  # What is not finite is reported with its rows.
                result = eval(code, names | HELPERS)
        except UndetectedPartsError as error:
            raise error.with_remedy({name: columns[name] for name in self.inputs}) from None
        except MultiaovError:
            raise
        except Exception as error:
            raise self._failure(error, columns, index) from None
        value = self._cleaned(result, index)
        return still_centred(value) if "clr" in self.functions.values() else value

    def _last_call(self) -> str | None:
        """Give the alias of the function whose value is the variable's, looking through `I()`."""
        node = ast.parse(str(self.code), mode="eval").body
        while isinstance(node, ast.Call):
            if self.functions.get(alias := ast.unparse(node.func)) != "I" or not node.args:
                return alias
            node = node.args[0]
        return None

    def _cleaned(self, result: Any, index: pd.Index) -> Column:
        result = getattr(result, "__wrapped__", result)
        if isinstance(result, dict):  # formulaic's splines.
            result = pd.DataFrame({k: np.asarray(v) for k, v in result.items()}, index)
        shape = (len(result),) if isinstance(result, Numbers | Factor) else np.shape(result)
        if shape[:1] != (len(index),):
            raise MultiaovError(f"{self.label!r} must give one value for each row of the data.")
        if isinstance(result, pd.Series | pd.DataFrame) and not result.index.equals(index):
            if index.is_unique and result.index.isin(index).all() and result.index.is_unique:
                result = result.reindex(index)
        return clean(result, self.label)

    def _failure(
        self, error: Exception, columns: Mapping[str, Column], index: pd.Index
    ) -> MultiaovError:
        names = self.columns | self.functions
        reason = re.sub(r"\b_[cf]\d+\b", lambda alias: names.get(alias[0], alias[0]), str(error))
        message = f"{self.label!r} cannot be computed ({type(error).__name__}: {reason})."
        takes_text = {"C", "factor", "relevel", "ordered"} & set(self.functions.values())
        if isinstance(error, TypeError | ValueError) and not takes_text:
            try:
                for name in self.inputs:
                    as_numbers(columns[name], name, index)
            except MultiaovError as text_column:
                message = f"{self.label!r} cannot be computed. {text_column}"
        return MultiaovError(message)

    def _agrees_on_single_rows(
        self, columns: Mapping[str, Column], index: pd.Index, whole: Column
    ) -> bool:
        """Evaluate extreme rows alone: if it uses a mean, rank or quantile, they change."""
        rows = {0, len(index) - 1}
        for column in (whole, *(columns[name] for name in self.inputs)):
            values = column.codes if isinstance(column, Factor) else column.columns()[0]
            rows |= {int(values.argmin()), int(values.argmax())}
        for row in rows:
            one = np.array([row])
            try:
                alone = self._run({n: columns[n].take(one) for n in self.inputs}, index[one])
            except MultiaovError:
                return False
            if not _same(alone, whole.take(one)):
                return False
        return True

    def __getstate__(self) -> dict[str, Any]:
        # Each captured value is pickled apart, so that one failure loses only itself.
        packed = {alias: (name, _pack(value)) for alias, (name, value) in self.captured.items()}
        return vars(self) | {"captured": packed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, captured={})
        for alias, (name, packed) in state["captured"].items():
            try:
                load = importlib.import_module if isinstance(packed, str) else pickle.loads
                self.captured[alias] = (name, load(packed))
            except Exception:
                self.lost += (name,)

    def as_factor(self) -> "Expression":
        """Read the values as levels, under the same label."""
        if self.code is None:
            return replace(self, code="_f0(_c0)", functions={"_f0": "factor"})
        functions = self.functions | {"_levels": "factor"}
        return replace(self, code=f"_levels({self.code})", functions=functions, state={})

    def as_indicators(self) -> "Expression":
        """Code a factor as numeric columns, under the same label."""
        levels = self.as_factor()
        code = f"_indicators({levels.code}, {self.label!r})"
        return replace(
            levels, code=code, functions=levels.functions | {"_indicators": "%indicators%"}
        )

    def less(self, offset: "Expression", label: str) -> "Expression":
        """Subtract another variable from each column of this one."""
        tree = ast.parse(offset.code or "_c0", mode="eval")
        # A suffix keeps the two expressions' aliases apart.
        suffix = f"_{len(self.columns)}"
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in offset.columns | offset.namespace():
                node.id += suffix
        tables = {
            field: getattr(self, field) | {k + suffix: v for k, v in getattr(offset, field).items()}
            for field in ("columns", "functions", "captured")
        }
        tables["functions"]["_offset"] = "%offset%"
        code = f"_offset({self.code or '_c0'}, {ast.unparse(tree)})"
        return Expression(label, code, **tables, row_by_row=self.row_by_row and offset.row_by_row)

    @property
    def merges_values(self) -> bool:
        """Whether it compares or cuts its columns, and so gives unlike rows one value."""
        return not MERGING.isdisjoint(self.functions.values())

    @property
    def makes_factor(self) -> bool:
        """Whether the function that is applied last is one of ours that gives levels."""
        node = ast.parse(self.code or "_c0", mode="eval").body
        called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        return self.functions.get(called) in FACTOR_MAKERS


def _on_series(function: Any, index: pd.Index, *arguments: Any, **options: Any) -> Any:
    """Put unlabelled columns on the rows' index, or pandas would pair them with the wrong rows."""

    def labelled(value: Any) -> Any:
        value = getattr(value, "__wrapped__", value)
        if isinstance(value, Factor | Numbers):
            return value.to_pandas(index, "0")
        if isinstance(value, np.ndarray | pd.Categorical) and value.shape[:1] == (len(index),):
            return pd.Series(value, index) if value.ndim == 1 else pd.DataFrame(value, index)
        return value

    return function(*map(labelled, arguments), **{k: labelled(v) for k, v in options.items()})


def _as_frame(function: Any, index: pd.Index, *arguments: Any, **options: Any) -> Any:
    return function(*arguments, **options).to_pandas(index, "0")


def _pack(value: Any) -> bytes | str | None:
    if isinstance(value, ModuleType):
        return value.__name__
    try:
        return pickle.dumps(value)
    except Exception:
        return None


def _same(first: Column, second: Column) -> bool:
    if isinstance(first, Factor) and isinstance(second, Factor):
        if not (first.finite() and second.finite()):
            return first.finite() == second.finite()
        return first.levels[first.codes[0]] == second.levels[second.codes[0]]
    if isinstance(first, Numbers) and isinstance(second, Numbers):
        return first.values.shape == second.values.shape and np.allclose(
            first.values, second.values, rtol=1e-11, atol=0
        )
    return False
