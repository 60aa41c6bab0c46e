"""The two kinds of clean column, numbers and factors, and how any pandas column becomes one."""

import re
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_bool_dtype, is_complex_dtype, is_numeric_dtype

from multiaov.errors import MultiaovError, quoted
from multiaov.io.numerals import is_below_detection
from multiaov.linalg import Ints, Mask, renumber
from multiaov.simplex import LogRatios

_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_EXACT_INTEGERS = 2**53

FEW_LEVELS = 8  # So few distinct values are more likely groups than measurements.


@dataclass(frozen=True, eq=False)
class Numbers:
    """A numeric column, or a matrix of them. NaN marks a missing value.

    `labels` name a matrix's columns. They are `complete` if they need no prefix to be understood.
    `sums_to_zero` marks centred log-ratios, which span one dimension fewer than their number.
    """

    values: np.ndarray
    labels: tuple[str, ...] | None = None
    complete: bool = False
    sums_to_zero: bool = False
    log_ratios: LogRatios | None = None

    def __len__(self) -> int:
        return len(self.values)

    def columns(self) -> list[np.ndarray]:
        return [self.values] if self.values.ndim == 1 else list(self.values.T)

    def names(self, label: str) -> list[str]:
        """Name each column, given the label of the whole."""
        if self.values.ndim == 1:
            return [label]
        parts = self.labels or [str(j) for j in range(self.values.shape[1])]
        return list(parts) if self.complete else [f"{label}[{part}]" for part in parts]

    def finite(self) -> bool:
        """Say whether no value is missing or infinite."""
        if self.values.dtype.kind != "f":
            return True
        with np.errstate(over="ignore", invalid="ignore"):  # A finite sum settles it sooner.
            return bool(np.isfinite(self.values.sum()) or np.isfinite(self.values).all())

    def missing(self) -> Mask:
        return np.isnan(self.values).reshape(len(self), -1).any(axis=1)

    def take(self, rows: Ints) -> "Numbers":
        return replace(self, values=self.values[rows])

    def to_pandas(self, index: pd.Index, name: str) -> Any:
        """Give the column to a formula's expression, as floats so that powers cannot overflow."""
        values = self.values
        long_identifiers = values.dtype.kind in "iu" and np.any(np.abs(values) > _EXACT_INTEGERS)
        values = values.copy() if long_identifiers else values.astype(float)
        if values.ndim == 1:
            return pd.Series(values, index, name=name, copy=False)
        return pd.DataFrame(values, index, list(self.labels)) if self.labels else values


@dataclass(frozen=True, eq=False)
class Factor:
    """A column of levels, as positions in `levels`. The code -1 marks a missing value.

    It is `declared` if the user made it categorical, and `ordered` if they ranked its levels.
    `coding` chooses contrasts, which affect the coefficients and nothing else.
    """

    codes: Ints
    levels: pd.Index
    declared: bool = False
    ordered: bool = False
    coding: Any = None

    def __len__(self) -> int:
        return len(self.codes)

    def finite(self) -> bool:
        """Say whether no value is missing."""
        return bool(self.codes.min(initial=0) >= 0)

    def missing(self) -> Mask:
        return self.codes < 0

    def take(self, rows: Ints) -> "Factor":
        return replace(self, codes=self.codes[rows])

    def without_unused_levels(self) -> "Factor":
        codes, present = renumber(self.codes, len(self.levels))
        if len(present) == len(self.levels):
            return self
        return replace(self, codes=codes, levels=self.levels[present])

    def to_pandas(self, index: pd.Index, name: str) -> pd.Series:
        """Give the column to an expression. Only a condition's can have missing values."""
        if self.ordered or (self.declared and self.finite()):
            values = pd.Categorical.from_codes(self.codes, self.levels, self.ordered)
        elif self.finite():
            values = self.levels.take(self.codes)
        else:  # Only a nullable type can hold truth values with gaps.
            blank = "boolean" if self.levels.dtype == bool else "string"
            levels = pd.array(self.levels.tolist(), None if len(self.levels) else blank)
            values = levels.take(self.codes, allow_fill=True)
        return pd.Series(values, index, name=name)


Column = Numbers | Factor


def clean(values: Any, name: str) -> Column:
    """Convert a series, frame, array or list of any dtype. Text, truth and dates are factors."""
    if isinstance(values, Numbers | Factor):
        return values
    if isinstance(values, pd.DataFrame):
        parts = [
            as_numbers(clean(part, f"{label}"), f"{label}", values.index).values
            for label, part in values.items()
        ]
        if not parts:
            raise MultiaovError(f"{name!r} has no columns.")
        return Numbers(np.array(parts, float).T, tuple(str(label) for label in values.columns))
    if not isinstance(values, pd.Series):
        if np.ndim(values) == 2:
            matrix = np.ma.filled(values, np.nan) if np.ma.isMA(values) else np.asarray(values)
            return replace(as_numbers(clean(pd.DataFrame(matrix), name), name, None), labels=None)
        if np.ndim(values) != 1:
            raise MultiaovError(f"{name!r} must have one value, or one row of values, per row.")
        values = pd.Series(getattr(values, "__wrapped__", values), copy=False)
    dtype = values.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiu":
        return Numbers(values.values)
    if is_complex_dtype(dtype):
        raise MultiaovError(f"{name!r} holds complex numbers. Use their parts or their modulus.")
    if _is_dictionary(dtype):
        return as_factor(values, name)
    if dtype.kind in "iu" and not values.hasnans:
        return Numbers(values.to_numpy(np.int64))
    if (is_numeric_dtype(dtype) and not is_bool_dtype(dtype)) or (
        dtype == np.dtype(object) and infer_dtype(values) in _NUMERIC_OBJECTS
    ):
        return Numbers(values.to_numpy(object, na_value=np.nan).astype(float))
    return as_factor(values, name)


def as_factor(values: Any, name: str) -> Factor:
    """Treat any single column as levels: a categorical's own, or else its values in order."""
    if isinstance(values, Factor):
        return values
    if isinstance(values, Numbers):
        values = values.values
    if np.ndim(values) != 1:
        raise MultiaovError(f"{name!r} must be a single column to be a factor.")
    series = values if isinstance(values, pd.Series) else pd.Series(values)
    if _is_dictionary(series.dtype):
        series = from_arrow(series.array.__arrow_array__())
    if isinstance(series.dtype, pd.CategoricalDtype):
        held = series.array
        return Factor(held.codes, _plain(held.categories), declared=True, ordered=held.ordered)
    try:
        codes, distinct = pd.factorize(series)
    except TypeError as error:
        raise MultiaovError(f"{name!r} holds values that cannot be levels ({error}).") from None
    levels = _plain(distinct)
    order = level_order(levels)
    # The appended entry is where the code of a missing value, -1, lands.
    return Factor(np.append(np.argsort(order), -1)[codes], levels[order])


def _is_dictionary(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")


def from_arrow(values: Any, categorical: bool = False) -> pd.Series:
    """Convert an Arrow column, keeping a dictionary's order unless it was merely the order met.

    `categorical` says that the table's metadata records the order as chosen.
    """
    column = values.to_pandas()
    if not isinstance(column.dtype, pd.CategoricalDtype) or column.cat.ordered:
        return column
    if len(pieces := getattr(values, "chunks", ())) > 1:  # As if they were read one by one.
        order = reduce(both_orders, (pd.Index(each.dictionary.to_pandas()) for each in pieces))
        column = column.cat.set_categories(order)
    if categorical:
        return column
    # Arrow's own encoder, and polars, number levels as they meet them, always in 32 bits.
    if values.type.index_type.bit_width != 32:
        return column
    met = pd.unique(column.cat.codes[column.notna()])
    # A batch is too small a part of its table to show that the order was chosen.
    chosen = hasattr(values, "chunks") and np.any(met != np.arange(len(met)))
    if chosen and str(values.type.index_type) == "int32":
        return column
    return column.cat.reorder_categories(column.cat.categories.sort_values())


def level_order(levels: pd.Index) -> Ints:
    """Give the positions that sort levels, with numbers before text if they are mixed."""
    try:
        return levels.argsort()
    except TypeError:
        keys = [(isinstance(level, str), str(level)) for level in levels]
        return np.array(sorted(range(len(keys)), key=keys.__getitem__))


def both_orders(first: pd.Index, second: pd.Index) -> pd.Index:
    """Order two pieces' levels as one: sorted, unless the pieces themselves say otherwise."""
    if first.equals(second):
        return first
    shared = min(len(first), len(second))
    shared = next((j for j in range(shared) if first[j] != second[j]), shared)
    tails = first[shared:], second[shared:]
    if all(_is_sorted(tail) for tail in tails):
        rest = tails[0].append(tails[1]).unique()
        return first[:shared].append(rest[level_order(rest)])
    return second if first.isin(second).all() else first.append(second).unique()


def _is_sorted(levels: pd.Index) -> bool:
    return levels.equals(levels[level_order(levels)])


def _plain(levels: pd.Index) -> pd.Index:
    """Make levels the same whichever dtype held them: block 1 is never 1.0."""
    if levels.dtype != np.dtype(object) and levels.dtype == "str":
        return levels
    if levels.dtype.kind == "b":
        return levels.astype(bool)
    if not isinstance(levels.dtype, np.dtype) or levels.dtype.kind == "O":
        levels = pd.Index(levels.tolist(), tupleize_cols=False)
    if levels.dtype.kind == "f":
        values = levels.to_numpy()
        if np.all((np.abs(values) <= _EXACT_INTEGERS) & (values == np.round(values))):
            return levels.astype(np.int64)
    return levels


def as_numbers(column: Column, name: str, index: pd.Index | None) -> Numbers:
    """Require numbers, taking truth values as 0 and 1, and show the first value that is not one."""
    if isinstance(column, Numbers):
        return column
    if column.levels.inferred_type in ("boolean", "empty"):
        return Numbers(np.append(column.levels.to_numpy(float), np.nan)[column.codes])
    offending = np.append(~readable_as_number(column.levels), False)[column.codes]
    if not offending.any():
        held = "a categorical" if column.declared else "text"
        raise MultiaovError(
            f"{name!r} must be numeric here, but holds its numbers as {held}. "
            "Convert it with pd.to_numeric()."
        )
    row = int(offending.argmax())
    value = column.levels[column.codes[row]]
    if column.declared:
        remedy = (
            "It is categorical. If its levels are value labels from SPSS, Stata or SAS, as on a "
            f"rating scale, read their codes with read_table(path, numeric=[{name!r}])."
        )
    elif is_below_detection(value):
        remedy = "Replace such values with numbers; replace_zeros() does so for a composition."
    elif re.fullmatch(r"[-+]?[\d. ]*,\d+", str(value).strip()):
        remedy = "For decimal commas, read the file with decimal=','."
    else:
        remedy = "Replace such values with numbers, or leave them empty."
    raise MultiaovError(
        f"{name!r} must be numeric here, but row {quoted(row if index is None else index[row])} "
        f"holds {quoted(value)}. {remedy}"
    )


def stray_text(column: Column) -> Any:
    """Give a value that is not a number from text that is mostly numbers; otherwise None."""
    if isinstance(column, Numbers) or column.declared or len(column.levels) <= FEW_LEVELS:
        return None
    numeric = readable_as_number(column.levels)
    return column.levels[~numeric][0] if 0.8 <= numeric.mean() < 1 else None


def readable_as_number(levels: pd.Index) -> Mask:
    """Mark the levels that are numbers written as text."""
    return np.asarray(pd.to_numeric(levels.astype(str).astype(object), errors="coerce").notna())
