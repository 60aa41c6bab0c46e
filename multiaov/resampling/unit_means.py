"""A model as it looks from the means of whole units, such as the stations of a nested design."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from multiaov import limits
from multiaov.design.model_matrix import Design
from multiaov.design.moments import Moments
from multiaov.design.nesting import lies_within
from multiaov.design.terms import Term, is_covered, maximal
from multiaov.errors import MultiaovError
from multiaov.least_squares.projection import Columns, Projection
from multiaov.linalg import Floats, one_per_row
from multiaov.tolerances import SINGULAR


class UnitMeans:
    """The levels of one term, each as a single row that weighs as much as all of its own.

    A term that is constant within units keeps its indicators. One that varies within them enters
    through its columns' means, as it does in a stratum of `Error()`; if the design is balanced
    those add nothing.
    """

    def __init__(self, design: Design, term: Term) -> None:
        self.term, self._cells = term, design
        self._grouping = grouping = design.grouping(term.factors)
        moments, m = design.moments, grouping.size
        first = np.unique(grouping.of_cell, return_index=True)[1]
        nothing = np.zeros((0, 0))
        self.design = Design(
            design.layout,
            Moments(
                levels=moments.levels,
                cells=moments.cells[first],
                count=np.ones(m, np.int64),
                weight=grouping.weight,
                origin=np.zeros(0),
                means=np.zeros((m, 0)),
                slope_rows=nothing,
                slope_cell=None,
                remainder=nothing,
                df_within=0,
            ),
        )
        self._gather = self.gather(design.cell, design.constant)

    def gather(self, cell: np.ndarray, root_weight: Floats) -> sparse.csr_array:
        """Build the matrix that turns weighted rows, in the given cells, into weighted units."""
        unit = self._grouping.of_cell[cell]
        shares = root_weight / self.design.constant[unit]
        return one_per_row(shares, unit, self._grouping.size).T.tocsr()

    def projection(
        self, terms: Sequence[Term], extra: Columns | None = None, *, above: Sequence[Term] = ()
    ) -> Projection:
        """Span the units' means of some terms, of any extra columns, and of the strata above."""
        cells, terms, plain = self._cells, [*terms, *above], []
        parts = [] if extra is None else [Columns(self._gather @ extra.values, extra.floors)]
        for term in maximal(terms):
            columns = self._gather @ cells.columns(term, centred=is_covered(term, terms))
            needed = np.arange(columns.shape[1])
            if not term.covariates:
                shared = tuple(
                    f for f in term.factors if lies_within(cells, self.term.factors, (f,))
                )
                plain.append(Term(":".join(shared), shared, shared, ()))
                inside = Projection(self.design, plain[-1:]).coordinates(columns)[0]
                length, kept = (np.ravel(each.power(2).sum(axis=0)) for each in (columns, inside))
                needed = np.flatnonzero(length - kept > SINGULAR * length)
            if len(needed):
                self._require_small(term, len(needed))
                parts.append(Columns(columns[:, needed].toarray(), cells.floors(term)[needed]))
        joined = Columns(*map(np.hstack, zip(*parts, strict=True))) if parts else None
        return Projection(self.design, plain, joined)

    def _require_small(self, term: Term, width: int) -> None:
        if width > limits.MODEL_COLUMNS or width * len(self.design) > limits.DENSE_ENTRIES:
            raise MultiaovError(
                f"{term.name!r} varies unevenly within the units of {self.term.name!r}, in "
                f"{width:,} columns, which is too many to adjust their means for. Drop that term."
            )
