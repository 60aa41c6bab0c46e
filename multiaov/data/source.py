"""One view of pandas, polars and Arrow tables and dicts, converting only the columns asked for."""

import os
import re
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from multiaov.data.columns import Column, Factor, Numbers, as_factor, clean, from_arrow
from multiaov.data.lazy import LazyTable, as_lazy, is_dataset, is_query
from multiaov.errors import MultiaovError, listing, unknown
from multiaov.io.options import ReadOptions
from multiaov.io.read_log import CodedText, FileTable
from multiaov.io.reading import announce, read_columns, stored_warnings

_STORED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


class ArrowLike(Protocol):
    """A polars or Arrow table, described so that neither library need be installed."""

    @property
    def schema(self) -> Any: ...


# Whatever `as_source` reads: a table in memory, a dict of columns, or the path of a file.
TableLike: TypeAlias = pd.DataFrame | ArrowLike | Mapping[Any, Any] | str | os.PathLike[str]


class Source:
    """Named columns on a common index. Names are text, whatever the table's own labels are.

    `warnings` has what the reader said of the file, and of each column fetched so far. They are
    for a result's notes, and are not to be issued again. `labels` describes some columns.
    A file too large to hold has no rows here, and `blocks` reads the columns that it is given.
    If it `is_partial`, the table may have more rows than these.
    """

    def __init__(self, labels: list[Any], fetch: Callable[[Any], Any], index: pd.Index) -> None:
        self.index = index
        self.warnings: list[str] = []
        self.labels: dict[str, str] = {}
        self.blocks: Callable[[list[str]], Generator[Source, None, None]] | None = None
        self.is_partial = False
        self._fetch = fetch
        self._labels = {str(label): label for label in labels}
        counts = Counter(map(str, labels)) if len(self._labels) < len(labels) else {}
        self._repeated = {name for name, count in counts.items() if count > 1}
        self._cleaned: dict[str, Column] = {}

    @property
    def names(self) -> list[str]:
        return list(self._labels)

    @property
    def variables(self) -> list[str]:
        """The columns that `.` may stand for: not the row labels that pandas stores in a file."""
        return [name for name in self._labels if not _STORED_INDEX.fullmatch(name)]

    def numbered_from(self, start: int) -> "Source":
        """Give the same rows, labelled by their places in a longer table."""
        source = Source(self.names, self.__getitem__, pd.RangeIndex(start, start + len(self)))
        source.warnings = self.warnings
        return source

    def labels_of(self, names: Iterable[str]) -> tuple[tuple[str, str], ...]:
        return tuple((name, self.labels[name]) for name in names if name in self.labels)

    @property
    def fetched(self) -> list[str]:
        return list(self._cleaned)

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: object) -> bool:
        return name in self._labels or name in self._cleaned

    def __getitem__(self, name: str) -> Column:
        if name not in self._cleaned:
            if name not in self._labels:
                raise unknown("column", name, self.names)
            if name in self._repeated:
                raise MultiaovError(
                    f"The data has duplicate columns named {name!r}. Rename or drop all but one."
                )
            values = self._fetch(self._labels[name])
            self._cleaned[name] = clean(aligned(values, self.index, name), name)
        return self._cleaned[name]

    def is_numeric(self, name: str) -> bool:
        return isinstance(self[name], Numbers)

    def add(self, name: str, values: Any) -> None:
        """Let values from outside the table stand as one of its columns."""
        if self.is_partial and np.shape(values)[:1] != (len(self),):
            raise MultiaovError(
                f"{name!r} is not a column of the data, which is read in pieces, so its values "
                "cannot be paired with the rows. Add it to the data as a column."
            )
        self._cleaned[name] = clean(aligned(values, self.index, name), name)

    def column_or_values(self, given: Any, argument: str) -> Column:
        """Read an argument that is either a column's name or one value per row."""
        if isinstance(given, str):
            return self[given]
        return clean(aligned(given, self.index, argument), argument)


def aligned(values: Any, index: pd.Index, name: str) -> Any:
    """Put one value per row in the order of `index`: pandas objects by label, others as given."""
    if _library(values) in ("polars", "pyarrow"):
        values = _foreign_column(values)
    elif isinstance(values, pd.Series | pd.DataFrame) and not values.index.equals(index):
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise MultiaovError(
                f"The index of {name!r} does not match the data's, so its rows cannot be paired. "
                "Give it the same index, or pass .to_numpy() to pair rows by position."
            )
        return values.reindex(index)
    if isinstance(values, str | Mapping | set) or not _has_length(values):
        raise MultiaovError(f"{name!r} must have one value per row, but is {values!r:.60}.")
    if len(values) != len(index):
        raise MultiaovError(
            f"{name!r} has {len(values):,} values, but the data has {len(index):,} rows. "
            "Give one value per row."
        )
    return values


def is_table(data: object) -> bool:
    """Say whether `as_source` can read this object."""
    if isinstance(data, Source | pd.DataFrame | Mapping) or is_query(data) or is_dataset(data):
        return True
    kind = type(data).__name__
    return _library(data) in ("polars", "pyarrow") and kind in ("DataFrame", "Table", "RecordBatch")


def as_source(data: TableLike | Source) -> Source:
    """Wrap a table that is in memory, without copying or changing it; or read one from a path."""
    if (lazy := as_lazy(data)) is not None:
        return lazy_source(lazy, lazy.names)
    if isinstance(data, str | os.PathLike):
        return file_source(data)
    if not is_table(data):
        raise MultiaovError(
            "data must be a pandas, polars or Arrow table, a dict of columns or a path, "
            f"not {type(data).__name__}."
        )
    if isinstance(data, Source):
        return data
    if isinstance(data, pd.DataFrame):
        return _frame_source(data)
    if isinstance(data, Mapping):
        return Source(list(data), data.__getitem__, _index_of_dict(data))
    return _foreign_source(data)


def lazy_source(lazy: LazyTable, columns: list[str]) -> Source:
    """Read some columns of a lazy table. The others are known by name only."""
    return _foreign_source(lazy.collect(columns), lazy.names)


def file_source(
    path: str | os.PathLike[str],
    options: ReadOptions | None = None,
    notes: list[str] | None = None,
    stream: bool = False,
) -> Source:
    """Read a file for a fit, so that a flaw matters only in a column that the fit uses.

    The command passes `options` and `notes`. Its rows are labelled by their lines in the file,
    and `notes` collects the reader's decisions. `stream` allows a source that has only `blocks`.
    """
    bare_path = options is None
    file, table, log = read_columns(path, options or ReadOptions(), bare_path, stream)
    columns = {column.name: column for column in table.columns}
    decisions = [] if notes is None else notes
    decisions += log.notes
    warnings = announce(log, file, bare_path)

    def source_of(part: FileTable, is_block: bool) -> Source:
        index = part.index if bare_path or part.lines is None else pd.Index(part.lines)
        held = {column.name: column for column in part.columns}

        def fetch(name: str) -> Any:
            if not is_block or held[name].log.error:
                warnings.extend(announce(held[name].log, file, bare_path))
                decisions.extend(held[name].log.notes)
            values = held[name].values
            if isinstance(values, CodedText):
                factor = as_factor(values.distinct, name)
                return Factor(np.append(factor.codes, -1)[values.codes], factor.levels)
            return pd.Series(values, index, dtype=values.dtype, copy=False)

        source = Source(list(held), fetch, index)
        source.warnings = warnings
        return source

    source = source_of(table, is_block=False)
    source.labels = _column_labels(log.detected)
    if blocks := table.blocks:
        source.blocks = lambda names: (
            source_of(part, is_block=True) for part in blocks([columns[name] for name in names])
        )
    return source


def _column_labels(detected: object) -> dict[str, str]:
    """Give a file's variable labels, less any that would not tell two columns apart."""
    labels = detected.get("column_labels", {}) if isinstance(detected, dict) else {}
    uses = Counter(labels.values())
    return {name: label for name, label in labels.items() if uses[label] == 1}


def _frame_source(frame: pd.DataFrame) -> Source:
    warnings = stored_warnings(frame, None)

    def fetch(label: Any) -> pd.Series:
        warnings.extend(stored_warnings(frame, str(label)))
        return frame[label]

    source = Source(frame.columns.tolist(), fetch, frame.index)
    source.labels = _column_labels(frame.attrs.get("detected"))
    source.warnings = warnings
    return source


def _foreign_source(table: Any, names: list[str] | None = None) -> Source:
    held = table.columns if _library(table) == "polars" else table.schema.names
    written = (getattr(table.schema, "pandas_metadata", None) or {}).get("columns", ())
    categorical = {each["name"] for each in written if each["pandas_type"] == "categorical"}

    def fetch(name: str) -> Any:
        if names and name not in held:
            raise MultiaovError(f"{name!r} was not read. Collect the table, and give that as data.")
        column = _foreign_column(table[name], name in categorical)
        if column.dtype == object and (dtype := _type_if_blank(table[name])):
            return pd.array(column, dtype)  # With no values to go by, it would pass for numbers.
        if _lost_order(table[name], column):
            source.warnings.append(
                f"The categories of {name!r} are sorted, since this table does not show that "
                "their order was chosen. For another order, use a polars Enum, an ordered Arrow "
                "dictionary or a pandas Categorical."
            )
        return column

    source = Source(list(names or held), fetch, pd.RangeIndex(len(table)))
    return source


def _index_of_dict(columns: Mapping[Any, Any]) -> pd.Index:
    for values in columns.values():
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.index
    lengths = Counter(len(values) for values in columns.values() if _has_length(values))
    if columns and not lengths:
        raise MultiaovError(f"Each of {listing(columns)} must be a list or array of values.")
    return pd.RangeIndex(lengths.most_common(1)[0][0] if lengths else 0)


def _has_length(values: object) -> bool:
    return hasattr(values, "__len__") and not np.isscalar(values) and getattr(values, "ndim", 1) > 0


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def _type_if_blank(values: Any) -> str | None:
    is_polars = _library(values) == "polars"
    kind, gaps = (
        (values.dtype, values.null_count()) if is_polars else (values.type, values.null_count)
    )
    if gaps < len(values) or re.match("decimal|u?int", str(kind).lower()):
        return None
    return "boolean" if str(kind).lower().startswith("bool") else "string"


def _lost_order(values: Any, column: Any) -> bool:
    """Say whether categories were sorted, though the rows suggest that they had another order."""
    if _library(values) == "polars":
        if type(values.dtype).__name__ != "Categorical":
            return False
        met = values.drop_nulls().unique(maintain_order=True).to_list()
        return met != sorted(met)
    if not isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return False
    return not column.cat.categories.equals(values.to_pandas().cat.categories)


def _foreign_column(values: Any, categorical: bool = False) -> Any:
    if hasattr(values, "schema"):
        names = as_source(values).names
        return pd.DataFrame({name: _foreign_column(values[name]) for name in names})
    if _library(values) == "pyarrow":
        return from_arrow(values, categorical)
    if type(values.dtype).__name__ == "Enum":
        codes = values.to_physical().cast(int).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, values.dtype.categories.to_list(), ordered=True)
    if type(values.dtype).__name__ in ("Int128", "UInt128"):  # numpy has no such type.
        return np.array(values.to_list(), object)
    if zone := getattr(values.dtype, "time_zone", None):
        return pd.DatetimeIndex(values.to_numpy(), tz="UTC").tz_convert(zone)
    return values.to_numpy()
