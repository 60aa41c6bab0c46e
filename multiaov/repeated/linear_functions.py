"""Linear functions over subjects and occasions together, answered by the wide fit's estimator.

Each function is a between-subject function of a combination of the occasions. A difference between
occasions is thus a combination of the wide responses, and its variance comes from the subjects'
own differences: nothing is pooled over occasions, and sphericity is not needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from multiaov import limits
from multiaov.errors import MultiaovError
from multiaov.estimator import Estimates, LinearFunctions, Pairs, SharedError
from multiaov.linalg import Floats, Ints, Mask, one_per_row
from multiaov.repeated.within import Within
from multiaov.sscp import Combinations, MatrixPair, independent_functions


@dataclass(frozen=True, eq=False)
class RepeatedFunctions(LinearFunctions):
    """Function i is `between[row[i]]` of the combination `occasions[:, column[i]]`."""

    within: Within
    between: LinearFunctions
    occasions: Floats
    row: Ints
    column: Ints
    compositions: list[list[int]]  # The sets of measures that sum to zero.

    @property
    def estimable(self) -> Mask:
        if self.between.estimable.all():
            return np.ones(len(self), bool)
        return np.isfinite(self.values().sum(axis=1))  # A group may lack only some occasions.

    def __len__(self) -> int:
        return len(self.row)

    def take(self, rows: Ints) -> Self:
        used, row = np.unique(self.row[rows], return_inverse=True)
        kept, column = np.unique(self.column[rows], return_inverse=True)
        between, occasions = self.between.take(used), self.occasions[:, kept]
        return replace(self, between=between, occasions=occasions, row=row, column=column)

    def combine(self, weights: Floats | sparse.sparray) -> Self:
        matrix = sparse.csr_array(weights)
        new, only = np.arange(matrix.shape[0]), np.zeros(matrix.shape[0], np.intp)
        if self._on_one_occasion:
            between = self.between.take(self.row).combine(matrix)
            return replace(self, between=between, row=new, column=only)
        if len(self.between) == 1:
            occasions = (matrix @ self.occasions[:, self.column].T).T
            return replace(self, occasions=occasions, row=only, column=new)
        factors = [self._factorised(matrix[[at]]) for at in new]
        subjects, occasions = (np.array(each) for each in zip(*factors, strict=True))
        # Either factor can carry a function's scale. Prefer the way that shows a joint test.
        found = self._of_products(subjects, occasions)
        if found._is_crossed:
            return found
        lead = _leading(occasions)
        return self._of_products(subjects * lead, occasions / lead)

    def _factorised(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """Write a row of weights as weights on the groups times weights on the occasions."""
        table = np.zeros((len(self.between), self.occasions.shape[1]))
        np.add.at(table, (self.row[weights.indices], self.column[weights.indices]), weights.data)
        i, j = np.unravel_index(np.abs(table).argmax(), table.shape)
        subjects, occasions = table[:, j] / (table[i, j] or 1), table[i]
        if np.abs(np.outer(subjects, occasions) - table).max() > 1e-10 * abs(table[i, j]):
            raise MultiaovError(
                "Differences between subjects and within them cannot be mixed, unless every group "
                "has the same contrast of the occasions. Name one kind of factor, and put the "
                "other in by=."
            )
        lead = _leading(subjects[None])[0]
        return subjects / lead, self.occasions @ occasions * lead

    def _of_products(self, subjects: Floats, occasions: Floats) -> Self:
        (subjects, row), (occasions, column) = _distinct(subjects), _distinct(occasions)
        between = self.between.combine(subjects)
        return replace(self, between=between, occasions=occasions.T, row=row, column=column)

    @property
    def _is_crossed(self) -> bool:
        """Whether each between-subject function is asked of each combination of the occasions."""
        width = self.occasions.shape[1]
        return len(np.unique(self.row * width + self.column)) == len(self.between) * width

    def estimable_part(self, m: Combinations | None = None) -> Self:
        """Keep a product, so as to have a joint test: fewer groups, or else fewer occasions."""
        if not np.isnan(self.values(m)).any():
            return self
        between = self.between.take(np.unique(self.row))
        fewer_groups = self._crossed(between.estimable_part(self._wide(m)), self.occasions)
        if self._on_one_occasion:
            return fewer_groups
        lost = np.isnan(between.values().sum(axis=0)[self.within.positions].sum(axis=0))
        occasions = self.occasions @ linalg.null_space(self.occasions[lost])
        occasions[lost] = 0
        best = max(fewer_groups, self._crossed(between, occasions), key=len)
        return best if len(best) else self

    def _crossed(self, between: LinearFunctions, occasions: Floats) -> Self:
        row, column = np.indices((len(between), occasions.shape[1])).reshape(2, -1)
        return replace(self, between=between, occasions=occasions, row=row, column=column)

    def values(self, m: Combinations | None = None, pairs: Pairs = None) -> Floats:
        asked, among = self._differences(pairs)
        return asked._picked(asked.between.values(asked._wide(m), among), among)

    def estimate(self, m: Combinations, pairs: Pairs = None) -> Estimates:
        asked, among = self._differences(pairs)
        found = asked.between.estimate(asked._wide(m), among)
        values, variance, df = (asked._picked(each, among) for each in found[:3])
        return Estimates(values, variance, df, found.notes)

    def covariance(self, weights: Floats) -> Floats:
        wide = self._wide(Combinations(weights[:, None], [""]))
        if self._on_one_occasion:
            return self.between.take(self.row).covariance(wide.weights[:, 0])
        (error,) = self.between.errors("", wide)
        return error.scale[0] * error.pair.covariance[np.ix_(self.column, self.column)]

    def errors(
        self, name: str, m: Combinations | None = None, pairs: Pairs = None
    ) -> Iterator[SharedError]:
        asked = self if pairs is None else self.combine(_subtraction(*pairs, len(self)))
        for column in range(asked.occasions.shape[1]):
            rows = np.flatnonzero(asked.column == column)
            part = asked.take(rows)
            for error in part.between.take(part.row).errors(name, part._wide(m)):
                yield error._replace(rows=rows[error.rows], pair=part._summed(error.pair, m))

    def joint_test(
        self, name: str, m: Combinations | None = None, null: Floats | None = None
    ) -> MatrixPair:
        """Test between subjects on the measures, or within them on the contrasts of occasions."""
        if self._on_one_occasion:
            return self._summed(
                self.between.take(self.row).joint_test(name, self._wide(m), null), m
            )
        if not self._is_crossed:
            raise MultiaovError(
                f"There is no joint test of {name}, because the groups have different contrasts of "
                "the occasions. Ask for them one at a time."
            )
        shape = self.values(m).shape
        given = np.broadcast_to(0 if null is None else null, shape)
        table = np.zeros((self.occasions.shape[1], len(self.between), shape[1]))
        table[self.column, self.row] = given
        # Contrasts that follow from the others would make the error singular.
        independent_functions(
            1.0 * np.equal.outer(*[self.row * len(table) + self.column] * 2), given
        )
        products = self.occasions.T @ self.occasions
        kept = np.sort(independent_functions(products, table.reshape(len(table), -1))[1])
        asked = replace(self, occasions=self.occasions[:, kept])
        weights, names = asked._wide(m)
        if len(kept) > 1:
            names = [f"{each}[{at % len(kept) + 1}]" for at, each in enumerate(names)]
        null = table[kept].transpose(1, 2, 0).reshape(len(self.between), -1)
        return asked._summed(self.between.joint_test(name, Combinations(weights, names), null), m)

    def _summed(self, pair: MatrixPair, m: Combinations | None) -> MatrixPair:
        """Mark the responses of a pair about `_wide` that sum to zero."""
        if m is not None or not self.compositions:
            return pair
        names = np.array(pair.responses, object).reshape(len(self.within.measures), -1)
        sums = [tuple(each) for parts in self.compositions for each in names[parts].T]
        return replace(pair, sum_zero=tuple(sums))

    @property
    def _on_one_occasion(self) -> bool:
        return self.occasions.shape[1] == 1

    def _differences(self, pairs: Pairs) -> tuple[Self, Pairs]:
        """Leave differences between subjects to the estimator, and form those within them."""
        if pairs is None:
            return self, None
        if self._on_one_occasion:
            return self, (self.row[pairs[0]], self.row[pairs[1]])
        if len(self) > limits.COMPARED_OCCASIONS:
            raise MultiaovError(
                f"This would compare {len(self):,} occasions, and the limit is "
                f"{limits.COMPARED_OCCASIONS}. Use trends(), or fewer factors."
            )
        return self.combine(_subtraction(*pairs, len(self))), None

    def _wide(self, m: Combinations | None) -> Combinations:
        """Apply every column of `occasions` to each combination of the measures in turn."""
        measures, names = m or Combinations.each(self.within.measures)
        weights = np.zeros((self.within.positions.size, len(names) * self.occasions.shape[1]))
        weights[self.within.positions.ravel()] = np.kron(measures, self.occasions)
        return Combinations(weights, [name for name in names for _ in self.occasions.T])

    def _picked(self, values: Floats, pairs: Pairs) -> Floats:
        """Keep, of an answer about `_wide`, each function's own occasions."""
        if pairs is not None:
            return values
        by_occasion = values.reshape(len(values), -1, self.occasions.shape[1])
        return by_occasion[self.row, :, self.column]


def _subtraction(first: Ints, second: Ints, size: int) -> sparse.csr_array:
    ones = np.ones(len(first))
    return one_per_row(ones, first, size) - one_per_row(ones, second, size)


def _leading(rows: Floats) -> Floats:
    """Give each row's first entry that is not zero, as a column; 1 if there is none."""
    first = np.argmax(np.abs(rows) > 1e-10 * np.abs(rows).max(axis=1, keepdims=True), axis=1)
    lead = rows[np.arange(len(rows)), first]
    return np.where(lead == 0, 1, lead)[:, None]


def _distinct(rows: Floats) -> tuple[Floats, Ints]:
    """Keep each row once, in order, and say which each was."""
    which = pd.factorize(np.array([" ".join(f"{x + 0:.11g}" for x in row) for row in rows]))[0]
    return rows[np.unique(which, return_index=True)[1]], which
