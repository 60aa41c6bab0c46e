"""Confusion tables, and the measures of agreement that they give."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from multiaov.linalg import Ints
from multiaov.render.results import Table

_WIDEST = 20  # With more groups than this, a summary shows only each group's percent correct.


class Confusion(Table):
    """Counts of rows, with the true groups down the side and the predicted ones across.

    It is a DataFrame, and comes from `Classifier.confusion` or `CrossValidation.confusion`.
    """

    @property
    def percent_correct(self) -> float:
        """The percentage of rows that were put in their own group."""
        counts = self.to_numpy()
        return float(100 * np.trace(counts) / counts.sum())

    @property
    def percent_by_group(self) -> pd.Series:
        """The percent correct within each true group."""
        return (100 * np.diag(self.to_numpy()) / self.sum(axis=1)).rename("percent_correct")

    @property
    def percent_chance(self) -> float:
        """The percent correct to expect if the same predictions were dealt out at random."""
        shares = self.to_numpy() / self.to_numpy().sum()
        return float(100 * shares.sum(axis=0) @ shares.sum(axis=1))

    @property
    def kappa(self) -> float:
        """Cohen's kappa: the share of the errors expected by chance that were avoided."""
        chance = self.percent_chance
        return (self.percent_correct - chance) / (100 - chance) if chance < 100 else np.nan

    @property
    def notes(self) -> tuple[str, ...]:
        """The measures of agreement, and what must be known to read them rightly."""
        return self._agreement, *super().notes

    @property
    def _agreement(self) -> str:
        return (
            f"{self.percent_correct:.1f}% correct, against {self.percent_chance:.1f}% by chance; "
            f"kappa = {self.kappa:.3f}."
        )


def confusion_table(
    title: str, true: Ints, predicted: Ints, labels: pd.Index, notes: Iterable[str] = ()
) -> Confusion:
    """Count the rows by the numbers of their true and predicted groups."""
    size = len(labels)
    counts = np.bincount(true * size + predicted, minlength=size**2).reshape(size, size)
    table = Confusion.of(title, counts, labels.rename("true"), labels.rename("predicted"), notes)
    assert isinstance(table, Confusion)
    return table


def side_by_side(tables: Mapping[str, Confusion]) -> pd.DataFrame:
    """Join tables under short prefixes. Groups head the columns by number, so that both fit."""
    labels = next(iter(tables.values())).index
    numbers = range(1, len(labels) + 1)
    columns: dict[str, np.ndarray] = {}
    for prefix, table in tables.items():
        if len(labels) <= _WIDEST:
            columns |= {f"{prefix} {k}": table.to_numpy()[:, k - 1] for k in numbers}
        columns[f"{prefix} %"] = table.percent_by_group.to_numpy()
    return pd.DataFrame(
        columns, pd.MultiIndex.from_arrays([numbers, labels], names=["no.", "true"])
    )


def accuracy(tables: Mapping[str, Confusion]) -> pd.DataFrame:
    """Give a row of measures for each table."""
    measures = ("percent_correct", "percent_chance", "kappa")
    rows = [[getattr(table, name) for name in measures] for table in tables.values()]
    return pd.DataFrame(rows, pd.Index(list(tables), name="estimate"), list(measures))
