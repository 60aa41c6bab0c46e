"""Data that comes in pieces, and how to fold a function over them: in turn, or on Dask."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from multiaov.data.lazy import LazyTable
from multiaov.data.source import Source, TableLike, as_source, is_table
from multiaov.errors import MultiaovError
from multiaov.io.streaming import NOTE
from multiaov.progress import progress

T = TypeVar("T")
# A table, or its pieces. A Dask frame is iterable too.
TableOrChunks: TypeAlias = TableLike | Iterable[TableLike] | Callable[[], Iterable[TableLike]]

_FAN_IN = 8


class Chunks(Protocol):
    """Pieces of one table. `origin` completes the sentence "This fit ..."."""

    origin: str
    repeatable: bool
    notes: tuple[str, ...]

    def example(self) -> Source:
        """Give a table with the columns, and their types, that the pieces have."""

    def fold(
        self, columns: list[str], each: Callable[[Source], T], join: Callable[[Sequence[T]], T]
    ) -> T:
        """Apply `each` to every piece, and `join` the results in the pieces' order."""


def as_chunks(data: Any) -> Chunks | None:
    """Recognise a Dask frame, an iterable of tables, or a function that returns one."""
    if type(data).__module__.startswith("dask") and hasattr(data, "columns"):
        return _Partitions(data)
    if isinstance(data, Source) and data.blocks:
        return _Batches(data, data.blocks, "was read in blocks", (NOTE,))
    if is_table(data) or isinstance(data, str | bytes | os.PathLike | np.ndarray | pd.Series):
        return None
    if isinstance(data, LazyTable):
        return _Batches(as_source(data.empty()), data.batches, "was read in batches")
    return _Stream(data) if isinstance(data, Iterable) or callable(data) else None


def is_numbered(index: pd.Index) -> bool:
    """Say whether a piece's labels merely count from its own first row."""
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


class _Stream:
    origin = "was read in chunks"
    notes: tuple[str, ...] = ()

    def __init__(self, data: Any) -> None:
        self._open = data if callable(data) else lambda: data
        self.repeatable = not isinstance(data, Iterator)
        self._started: Iterator[Source] | None = None
        self._n_rows: int | None = None

    def _sources(self) -> Iterator[Source]:
        chunks = self._open()
        if not isinstance(chunks, Iterable) or is_table(chunks):
            raise MultiaovError("A function given as data must return an iterable of tables.")
        for number, chunk in enumerate(chunks, 1):
            if not is_table(chunk) or (
                isinstance(chunk, dict) and all(map(np.isscalar, chunk.values()))
            ):
                raise MultiaovError(
                    f"data is read as chunks, but item {number} is not a table of columns. "
                    "To fit a list of rows, wrap it in pd.DataFrame()."
                )
            if len(source := as_source(chunk)):
                yield source

    def example(self) -> Source:
        rest = self._sources()
        first = next(rest, None)
        if first is None:
            raise MultiaovError(
                "No rows are left to analyse: the chunks have none. An iterator that has already "
                "been read must be opened again."
            )
        self._started = chain(iter([first]), rest)
        return first

    def fold(
        self, columns: list[str], each: Callable[[Source], T], join: Callable[[Sequence[T]], T]
    ) -> T:
        sources, self._started = self._started or self._sources(), None
        results: list[T] = []
        n_rows = 0
        with progress("rows read") as advance:
            for source in sources:
                if absent := [name for name in columns if name not in source]:
                    raise MultiaovError(
                        f"The chunk that starts after row {n_rows:,} lacks the column "
                        f"{absent[0]!r}. Give every chunk the same columns."
                    )
                if n_rows and is_numbered(source.index):
                    source = source.numbered_from(n_rows)
                results = [join([*results, each(source)])]
                n_rows += len(source)
                advance(len(source))
        if self._n_rows not in (None, n_rows):
            raise MultiaovError(
                f"The formula needs two passes, but the data gave {self._n_rows:,} rows and then "
                f"{n_rows:,}. Pass a function that opens it afresh each time."
            )
        self._n_rows = n_rows
        return results[0]


class _Batches(_Stream):
    """A table of which only the columns in use are read. `empty` has them all, with no rows."""

    def __init__(
        self,
        empty: Source,
        read: Callable[[list[str]], Generator[Any, None, None]],
        origin: str,
        notes: tuple[str, ...] = (),
    ) -> None:
        self._empty, self._read, self.origin, self.notes = empty, read, origin, notes
        super().__init__(lambda: ())

    def example(self) -> Source:
        return self._empty

    def fold(
        self, columns: list[str], each: Callable[[Source], T], join: Callable[[Sequence[T]], T]
    ) -> T:
        columns = list(dict.fromkeys(columns))
        for name in columns:
            self._empty[name]  # A file's reader speaks of a column when it is first fetched.
        # A notebook keeps the last error, and a reader left open in it would lock its connection.
        with closing(self._read(columns)) as batches:
            self._open = lambda: batches
            return super().fold(columns, each, join)


class _Partitions:
    origin = "was reduced by Dask"
    repeatable = True
    notes: tuple[str, ...] = ()

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def example(self) -> Source:
        # With no values to go by, an object column must be taken for text.
        types = self._frame.dtypes.map(lambda dtype: "string" if dtype == "O" else dtype)
        return as_source({name: pd.Series(dtype=dtype) for name, dtype in types.items()})

    def fold(
        self, columns: list[str], each: Callable[[Source], T], join: Callable[[Sequence[T]], T]
    ) -> T:
        from dask import delayed

        used = self._frame[[label for label in self._frame.columns if str(label) in columns]]
        tasks = [delayed(partial(_on_partition, each))(part) for part in used.to_delayed()]
        while len(tasks) > 1:
            groups = (tasks[start : start + _FAN_IN] for start in range(0, len(tasks), _FAN_IN))
            tasks = [delayed(join)(group) for group in groups]
        return tasks[0].compute()


def _on_partition(each: Callable[[Source], T], frame: pd.DataFrame) -> T:
    return each(as_source(frame))
