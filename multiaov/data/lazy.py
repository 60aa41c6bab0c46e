"""Tables that are not yet in memory, from which only some columns need be read."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import narwhals as nw
from narwhals.dependencies import is_duckdb_relation, is_polars_lazyframe

from multiaov import limits
from multiaov.data.parquet_folder import open_folder, parquet_files
from multiaov.errors import MultiaovError
from multiaov.io.extras import reader

_NO_READAHEAD = {"batch_readahead": 0, "fragment_readahead": 0}


class LazyTable(ABC):
    """A table's column `names`, and ways to read it as polars or Arrow tables."""

    names: list[str]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def empty(self) -> Any:
        """Give every column, with no rows."""

    @abstractmethod
    def collect(self, columns: list[str]) -> Any:
        """Read columns together, since a query need not give its rows in the same order twice."""

    @abstractmethod
    def batches(self, columns: list[str]) -> Generator[Any, None, None]: ...

    def fits_in_memory(self, columns: list[str]) -> bool:
        return 8e-6 * len(self) * len(columns) <= limits.TYPED_FILE_MB


def as_lazy(data: object) -> LazyTable | None:
    """Recognise a polars or DuckDB query, an Arrow dataset, or a folder of Parquet files."""
    if is_query(data):
        return _Query(data)
    if is_dataset(data):
        return _Dataset(data)
    if isinstance(data, str | os.PathLike) and os.path.isdir(os.path.expanduser(data)):
        return _parquet_folder(Path(data).expanduser())
    return None


def is_query(data: object) -> bool:
    return is_polars_lazyframe(data) or is_duckdb_relation(data)


def is_dataset(data: object) -> bool:
    return isinstance(data, getattr(sys.modules.get("pyarrow.dataset"), "Dataset", ()))


class _Query(LazyTable):
    def __init__(self, query: Any) -> None:
        self._is_polars = is_polars_lazyframe(query)
        if not self._is_polars:
            with reader("pyarrow", "DuckDB") as arrow:
                self._arrow = arrow
        self._query = query
        with self._running():
            self.names = query.collect_schema().names() if self._is_polars else query.columns

    @contextmanager
    def _running(self) -> Iterator[None]:
        if self._is_polars:
            faults = [sys.modules["polars"].exceptions.PolarsError]
        else:
            faults = [sys.modules["duckdb"].Error, self._arrow.ArrowException]
        try:
            yield
        except (OSError, *faults) as error:
            library = "polars" if self._is_polars else "DuckDB"
            raise MultiaovError(f"{library} cannot run the query given as data: {error}") from error

    def _select(self, columns: list[str]) -> Any:
        if columns == self.names:
            return self._query
        if self._is_polars:
            return nw.from_native(self._query).select(columns).to_native()
        # Through narwhals, an older DuckDB takes the name dry.mass for a table's column.
        return self._query.project(", ".join('"{}"'.format(n.replace('"', '""')) for n in columns))

    def _read(self, query: Any) -> Any:
        with self._running():
            return query.collect() if self._is_polars else self._arrow.table(query)

    def __len__(self) -> int:
        if self._is_polars:
            return self._read(self._query.select(sys.modules["polars"].len())).item()
        with self._running():
            return len(self._query)

    def empty(self) -> Any:
        return self._read(self._query.limit(0))

    def collect(self, columns: list[str]) -> Any:
        return self._read(self._select(columns))

    def batches(self, columns: list[str]) -> Generator[Any, None, None]:
        query = self._select(columns)
        with self._running():
            if self._is_polars:
                yield from query.collect_batches()
            else:
                with self._arrow.RecordBatchReader.from_stream(query) as stream:
                    yield from stream

    def fits_in_memory(self, columns: list[str]) -> bool:
        # An old polars has no batches, and slices of a query may overlap.
        is_old = self._is_polars and not hasattr(self._query, "collect_batches")
        return is_old or super().fits_in_memory(columns)


class _Dataset(LazyTable):
    """An Arrow dataset. `conflicts` has the error of each column whose files disagree in type."""

    def __init__(self, dataset: Any, conflicts: Mapping[str, Exception] | None = None) -> None:
        self._dataset, self.names, self._conflicts = dataset, dataset.schema.names, conflicts or {}

    def _require_one_type(self, columns: list[str]) -> None:
        for name in columns:
            if name in self._conflicts:
                raise self._conflicts[name]

    def __len__(self) -> int:
        with _reading_files():
            return self._dataset.count_rows()

    def empty(self) -> Any:
        return self._dataset.schema.empty_table()

    def collect(self, columns: list[str]) -> Any:
        with _reading_files():
            self._require_one_type(columns)
            return self._dataset.to_table(columns)

    def batches(self, columns: list[str]) -> Generator[Any, None, None]:
        with _reading_files():
            self._require_one_type(columns)
            yield from self._dataset.to_batches(columns, **_NO_READAHEAD)


@contextmanager
def _reading_files() -> Iterator[None]:
    try:
        yield
    except (OSError, sys.modules["pyarrow"].ArrowException) as error:
        raise MultiaovError(
            f"The files cannot be read as one table ({error}). Check that none is damaged, and "
            "that a column has the same type in each."
        ) from error


def _parquet_folder(folder: Path) -> _Dataset | None:
    if not (paths := parquet_files(folder)):
        return None
    with reader("pyarrow.dataset", "Parquet") as datasets, _reading_files():
        return _Dataset(*open_folder(datasets, folder, paths))
