"""A column as it was written, reduced to its distinct values."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from multiaov.io.cells import MISSING, Cell, Cells, tidy
from multiaov.io.numerals import DECIMALS, number
from multiaov.io.options import ReadOptions


class DistinctValues:
    """The distinct `values` of a column, in order of appearance, and each row's code among them.

    With `weights`, each row stands for so many rows of a longer column.
    """

    def __init__(
        self,
        name: str,
        cells: np.ndarray,
        body: Cells,
        position: int,
        options: ReadOptions,
        weights: np.ndarray | None = None,
    ) -> None:
        self.name, self.body, self.position = name, body, position
        codes, distinct = pd.factorize(cells, size_hint=256)  # Or it prepares for all to differ.
        merged, values = pd.factorize(np.array([tidy(cell) for cell in distinct], object))
        self.codes = codes if len(values) == len(distinct) else merged[codes]
        self.values: list[Cell] = values.tolist()
        self.weights = weights
        self.counts = np.bincount(self.codes, weights).astype(np.intp)
        self.readings = {
            decimal: [number(value, decimal, options.thousands) for value in self.values]
            for decimal in DECIMALS
        }
        marks = options.missing_marks(name)
        self.declared = self.among(marks)
        # A code such as -999 may be written -999.0, or stored as a number.
        sentinels = {number(mark, ".", "") for mark in marks} - {None}
        for decimal in DECIMALS if sentinels else ():
            self.declared |= [number(value, decimal, "") in sentinels for value in self.values]

    def cells(self, rows: slice) -> np.ndarray:
        return np.array(self.values, object)[self.codes[rows]]

    def among(self, marks: Collection[object]) -> np.ndarray:
        return np.array([value in marks for value in self.values], bool)

    def readable(self, decimal: str) -> np.ndarray:
        return np.array([v is not None for v in self.readings[decimal]], bool) & ~self.declared

    @cached_property
    def numbers(self) -> np.ndarray:
        """Mark the values that are numbers under either convention."""
        return self.readable(".") | self.readable(",")

    @cached_property
    def words(self) -> np.ndarray:
        """Mark the values that are neither numbers nor missing."""
        return ~(self.numbers | self.declared | self.among(MISSING))

    def readable_only_with(self, decimal: str) -> np.ndarray:
        """Mark the values that are numbers only if this is the decimal mark."""
        return self.readable(decimal) & ~self.readable("," if decimal == "." else ".")

    def rows(self, marked: np.ndarray) -> int:
        return int(self.counts[marked].sum())

    def first(self, marked: np.ndarray) -> Cell:
        return self.values[int(marked.argmax())]

    def example(self, marked: np.ndarray) -> str:
        """Give the first marked value with its line, for a message."""
        return f"{self.first(marked)!r} on {self.body.place(int(marked[self.codes].argmax()))}"
