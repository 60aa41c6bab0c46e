"""A fixed term's hypothesis in a mixed model, and its F test.

Under Type II, a term's functions are made uncorrelated with those of the terms that contain it,
as in R's car; under Type I, with those of the later terms. A response with gaps may estimate only
some combinations of them, and is then tested on fewer df.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiaov.distributions import approximations
from multiaov.linalg import Floats, independent_columns, whiteners
from multiaov.mixed.linear_functions import (
    FittedEffects,
    MixedFunctions,
    is_sound,
    vanishing_combinations,
)
from multiaov.sscp import Combinations, MatrixPair, OwnTest

# With several responses, Kenward and Roger's F loses power well before its moment match fails. In
# simulations, Wilks' F on the effective pair regains it under these df, and holds its level.
_FEWEST_DF = 8


class TermTest(NamedTuple):
    """An F, and whether it is Wilks' on the effective pair or has Satterthwaite's df instead."""

    f: float
    df_num: float
    df_den: float
    by_wilks: bool = False
    by_satterthwaite: bool = False


class TermHypothesis:
    """A term's `own` functions and its `relatives`, asked of some combinations of the responses."""

    def __init__(
        self, fitted: FittedEffects, own: Floats, relatives: Floats, name: str, m: Combinations
    ) -> None:
        self.fitted, self.name, self.m, self.df = fitted, name, m, len(own)
        self._own, self._relatives = own, relatives
        self._both = MixedFunctions.of(fitted, np.vstack([own, relatives]))

    @cached_property
    def stacked(self) -> tuple[Floats, Floats]:
        """Give all that is estimable of the term and of its relatives, whatever the response."""
        both, weights = self._both, self.m.weights / np.abs(self.m.weights).max(axis=0)
        c = weights.shape[1]
        rows = both.rows(weights)
        defects = [np.kron(d, w[:, None]) for d, w in zip(both.defects, weights, strict=True)]
        own, relatives = _estimable(np.hstack(defects), np.repeat(both.size, c), self.df * c)
        rows = rows.reshape(-1, rows.shape[2])
        return own @ rows, relatives @ rows

    def _adjusted(self, rows: Floats) -> Floats:
        relatives, f = self.stacked[1], len(self.fitted.effects)
        if not len(relatives):
            return rows
        spread = self.fitted.inference.adjusted @ relatives[:, :f].T
        root = whiteners(relatives[:, :f] @ spread)
        return rows - rows[..., :f] @ spread @ root.T @ (root @ relatives)

    @property
    def rows(self) -> Floats:
        """The functions that are tested."""
        return self._adjusted(self.stacked[0])

    @cached_property
    def alone(self) -> list["TermHypothesis"]:
        """The same question of each combination by itself, supposing nothing of the others."""
        if len(self.m.names) == 1:
            return [self]
        each = (Combinations(w[:, None], [n]) for w, n in zip(self.m[0].T, self.m[1], strict=True))
        return [TermHypothesis(self.fitted, self._own, self._relatives, self.name, m) for m in each]

    @cached_property
    def _shared(self) -> tuple[Floats, Floats]:
        """Give the functions that every combination can estimate, and their least-squares K."""
        both = self._both
        own = _estimable(both.defects_of(self.m), both.size, self.df)[0]
        rows = self._adjusted(both.combine(own).rows(self.m.weights))
        return rows, own[:, : self.df] @ own[:, : self.df].T

    @cached_property
    def pair(self) -> MatrixPair:
        own = np.array([each.test[:3] for each in self.alone])
        pair = self.fitted.pair(*self._shared, self.name, self.m, own=own).with_error_note()
        if 0 < pair.df < self.df:
            note = (
                f"Only {pair.df} of the {self.df} df of {self.name} are estimable for every "
                "response, and H holds only those."
            )
            return replace(pair, notes=(*pair.notes, note))
        return pair

    @property
    def tested_pair(self) -> MatrixPair:
        """The effective pair, with the F that is the better test of the same hypothesis."""
        test = self.test
        if np.isnan(test.df_den):
            return self.pair
        return replace(self.pair, own_joint_test=OwnTest(self.method, *test[:3]))

    @property
    def method(self) -> str:
        """Whose F the test is."""
        test = self.test
        kind = "Wilks'" if test.by_wilks else "Satterthwaite" if test.by_satterthwaite else None
        return kind or self.fitted.inference.method.title()

    @cached_property
    def test(self) -> TermTest:
        """Kenward and Roger's F, unless it is unsound."""
        fitted, c = self.fitted, len(self.m.names)
        rows = self.rows
        found = fitted.test(rows)
        if not len(rows) or (len(rows) > 1 and not fitted.inference.is_affordable(len(rows))):
            return TermTest(*found[:3], by_satterthwaite=bool(len(rows)))
        if c == 1:
            sound = is_sound(found)
            return TermTest(*(found if sound else fitted.own_test(*self._one))[:3], not sound)
        is_matched = found.df_den > 2 and 0 < found.scale < 1.02
        if is_matched and (found.df_den >= _FEWEST_DF or self.df == 1):
            return TermTest(*found[:3])
        pair = self.pair
        if pair.obstacle is None and pair.df * c == len(rows):
            wilks = approximations.wilks(pair.eigenvalues, c, pair.df, pair.df_error)
            return TermTest(*wilks[1:4], by_wilks=True)
        if is_matched:
            return TermTest(*found[:3])
        simple = fitted.test(rows, satterthwaite=True)
        return TermTest(*simple[:3], by_satterthwaite=True)

    @property
    def _one(self) -> tuple[Floats, Floats]:
        rows, reference = self._shared
        return rows[:, 0], reference


def _estimable(defects: Floats, size: Floats, n_own: int) -> tuple[Floats, Floats]:
    """Combine functions into estimable ones: those with a part in the first few, and the rest."""
    both = vanishing_combinations(defects, size)
    relatives = vanishing_combinations(defects[n_own:], size[n_own:])
    floors = 1e-7 * np.linalg.norm(both, axis=1)
    own = np.sort(independent_columns(both[:, :n_own].T, floors)[2])
    return both[own], np.hstack([np.zeros((len(relatives), n_own)), relatives])
