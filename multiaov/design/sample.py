"""All that a fit keeps of its data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multiaov.design.layout import Layout
from multiaov.design.moments import Moments, cell_means, within_cells
from multiaov.design.rows import Rows
from multiaov.linalg import Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """A formula's data, reduced to moments.

    `rows` is None if there are none to keep; `origin` then says why, as in "was made from
    summaries". `dropped` labels the rows lost to missing values. `notes` go in a fit's summary.
    Those that put every result in doubt are also `warnings`, which go on every table. `labels`
    pairs columns with the descriptions that an SPSS, Stata or SAS file gave them.
    `n_left_out` counts the rows outside the subset or of zero weight that `rows` cannot tell of.
    """

    layout: Layout
    moments: Moments
    rows: Rows | None
    dropped: Any
    weighted: bool = False
    origin: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    labels: tuple[tuple[str, str], ...] = ()
    n_left_out: int = 0

    @property
    def variables(self) -> dict[str, str]:
        """The responses and the formula's columns, each with its label, or with ""."""
        names = (*self.layout.responses, *self.layout.formula.inputs)
        return dict.fromkeys(names, "") | dict(self.labels)

    def with_warnings(self, *messages: str) -> "Sample":
        """Keep warnings that have been issued."""
        return replace(
            self,
            notes=tuple(dict.fromkeys((*messages, *self.notes))),
            warnings=tuple(dict.fromkeys((*messages, *self.warnings))),
        )

    def with_rows(self, rows: Rows) -> "Sample":
        """Reduce the same cells again, from other values or weights."""
        size, q = len(self.moments.cells), rows.n_covariates
        _, weight, means = cell_means(rows.values, rows.cell, rows.weights, size)
        slopes, owners, remainder = within_cells(
            rows.values, rows.cell, rows.weights, means, q, self.layout.slopes_vary
        )
        moments = replace(
            self.moments,
            weight=weight,
            means=means,
            slope_rows=slopes,
            slope_cell=owners,
            remainder=remainder,
            cell_squares=None,
        )
        return replace(self, moments=moments, rows=rows)

    def with_responses(self, values: Floats, origin: Floats) -> "Sample":
        """Put other responses on the same rows. They are numbered, and relative to `origin`."""
        assert self.rows is not None
        q, names = self.rows.n_covariates, tuple(map(str, range(len(origin))))
        layout = replace(self.layout, response_columns={"": names}, sum_zero=(), log_ratios=())
        moments = replace(self.moments, origin=np.concatenate([self.moments.origin[:q], origin]))
        rows = replace(self.rows, values=np.hstack([self.rows.values[:, :q], values]))
        return replace(self, layout=layout, moments=moments).with_rows(rows)
