"""The wild bootstrap: a test of any term that lets every row, or unit, have its own spread.

The residuals of the model without the term are scaled for their leverage, and the signs of whole
rows are flipped. The responses are decorrelated once, and their Wald statistics summed: one Wald
statistic for them all would need far more rows, and with no decorrelation power is lost.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from multiaov import limits
from multiaov.design.terms import Term
from multiaov.errors import Seed, listing
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.projection import Projection
from multiaov.linalg import Floats, Ints
from multiaov.progress import progress
from multiaov.render.results import Table
from multiaov.resampling import p_values, sandwich
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.freedman_lane import SchemeFinder, Untestable
from multiaov.resampling.p_values import PermutationOutcome
from multiaov.resampling.quadratic_forms import dense_rows, leverages
from multiaov.resampling.sandwich import EXACT_FIT, SandwichWald
from multiaov.resampling.term_space import TermSpace
from multiaov.sscp import MatrixPair

SKEWED = (
    "The residuals look skewed, so unless the groups are alike in size and spread, this can reject "
    "a true null far too often. Transform the responses, by log() or for counts sqrt()."
)

_BATCH_ENTRIES = 2**16
_DENSE_RANK = 40
# Responses per error df, from which decorrelation is weakened, and at which it stops.
_SHRINK_FROM, _SHRINK_TO = 0.25, 1.0
_FEW_DF = 5.5
_FEWEST_BLOCKS = 7  # Whole blocks then give 64 patterns of signs.


class Question(NamedTuple):
    """A term, its pair, and the combinations of the responses that the pair is about, if any."""

    term: Term
    pair: MatrixPair
    combinations: Floats | None = None


def bootstrap_test(model: LinearModel, term: str | None, n_resamples: int, rng: Seed) -> Table:
    """Test one term, or each of them."""
    names = list(model.tested) if term is None else [model.find(term)]
    questions = {name: Question(model.tested[name], model.pairs[name]) for name in names}
    return bootstrap_table(model, questions, Budget.checked(n_resamples, rng), model.notes)


def bootstrap_table(
    model: LinearModel, questions: Mapping[str, Question], budget: Budget, notes: Iterable[str]
) -> Table:
    model.require_rows("bootstrap_test()")
    schemes, remarks = SchemeFinder(model), list[str]()

    def outcome(name: str) -> PermutationOutcome:
        test = WildBootstrap(schemes, questions[name])
        remarks.extend((*test.notes, *test.doubts))
        return test.outcome(budget)

    outcomes = p_values.each_outcome(questions, outcome)
    notes = [*notes, *p_values.outcome_notes(outcomes, "Flipped"), *remarks]
    return p_values.outcome_table("Wild bootstrap tests", outcomes, notes)


class WildBootstrap:
    """One term's test, or `Untestable`. `doubts` are reasons why it may not hold its level."""

    def __init__(self, schemes: SchemeFinder, question: Question) -> None:
        term, pair, combinations = question
        self._space = space = TermSpace.of(schemes, term, pair, "bootstrap test")
        self._name, self.notes, self.doubts = pair.name, list[str](), list[str]()
        self._can_permute = combinations is None  # Repeated measures have no permutation_test().
        m, whole = len(space), space.whole
        if m * max(space.df**2, len(whole.pivots)) > limits.BOOTSTRAP_ENTRIES:
            raise Untestable(
                f"{pair.name} is too large for the bootstrap, with {space.df:,} df in a model of "
                f"{whole.rank:,} columns on {m:,} rows. Fit fewer levels at a time, with subset=."
            )
        values, basis, leverage = space.values(schemes, combinations), space.basis, leverages(whole)
        left = whole.residuals(values)
        varies = np.sum(left**2, axis=0) > pair.noise * (m - whole.rank)
        flat = f"{listing(np.array(pair.responses, object)[~varies])} has no error variance"
        if not varies.any():
            raise Untestable(f"{pair.name} has no bootstrap test: {flat}.")
        if not varies.all():
            self.notes.append(f"{flat}, and is left out of the test of {pair.name}.")
        # Every other term is taken out, even an interaction, so that the null is just Q'Y = 0.
        share, left = np.sum(basis**2, axis=1), left[:, varies]
        restricted = left + basis @ (basis.T @ values[:, varies])
        room, p = 1 - leverage + share, min(pair.dimension, int(varies.sum()))
        self._block = self._blocks_to_flip(p)
        if self._block is not None:  # What a block's own mean took away is not lost to its flips.
            weight = whole.design.constant**2
            own = 1 - weight / np.bincount(self._block, weight)[self._block]
            room = room / np.maximum(own, EXACT_FIT) * (own > EXACT_FIT)
        scaled = restricted * ((room > EXACT_FIT) / np.sqrt(np.maximum(room, EXACT_FIT)))[:, None]
        lengths = np.linalg.norm(scaled, axis=0)
        both = np.stack([restricted, scaled]) / lengths
        shrinkage = self._shrinkage(p, m - whole.rank)
        if shrinkage < 1:
            both = both @ sandwich.decorrelator(both[1], shrinkage)
        self._observed, self._flipped = np.ascontiguousarray(both.swapaxes(1, 2))
        self._wald = SandwichWald(basis, leverage, _residuals_by_row(whole))
        self._note_width(p, m - whole.rank)
        self._judge(left, leverage, share)

    def _blocks_to_flip(self, p: int) -> Ints | None:
        """Number the blocks, if their rows must flip together.

        The residuals of a block sum to zero, and those of its rows flipped singly do not. That
        shifts every response's statistic alike, and so matters once p outgrows the block's size.
        """
        smaller, whole = self._space.smaller, self._space.whole
        if (term := smaller.absorbed) is None or not term.factors:
            return None
        block = smaller.design.grouping(term.factors).of_cell
        sizes = np.bincount(block)
        if sizes.max() == 2:
            return block
        if any(each.contains(term) for each in whole.terms):
            return None  # Each block's own effect of the term is gone, and with it what would flip.
        size = np.median(sizes[block][sizes[block] > 1])  # Of a typical row's block.
        if size > 2 and p < size**2:
            return None
        if np.sum(sizes > 1) >= _FEWEST_BLOCKS:
            return block
        if size <= 3:
            self.doubts.append(
                f"The rows lie in a few small blocks of {term.name!r}, where the bootstrap of "
                f"{self._name} can reject a true null far too often."
                + self._or_permute(f"statistic='sum-log-f', strata={term.name!r}")
            )
        return None

    def _shrinkage(self, p: int, df: int) -> float:
        shrinkage = float(np.clip((p / df - _SHRINK_FROM) / (_SHRINK_TO - _SHRINK_FROM), 0, 1))
        if shrinkage and p > 1:
            how = "not decorrelated" if shrinkage == 1 else "only partly decorrelated (shrinkage)"
            self.notes.append(
                f"With {p:,} responses on {df:,} error df, the responses are {how}. That costs "
                "power if they are strongly correlated."
            )
        return shrinkage

    def _note_width(self, p: int, df: int) -> None:
        others = self._space.whole.rank - self._space.df
        is_exact = self._block is not None and others == self._block.max() + 1
        if p > p_values.VERY_WIDE * df and not is_exact:
            self.notes.append(
                "With so many responses the bootstrap can be very conservative."
                + self._or_permute("statistic='sum-log-f'")
            )

    def _judge(self, residuals: Floats, leverage: Floats, share: Floats) -> None:
        kind = "row" if self._space.unit is None else "unit"
        if np.any(share[leverage >= 1 - EXACT_FIT] > EXACT_FIT):
            self.doubts.append(
                f"{self._name} rests in part on a {kind} that the model fits exactly, such as the "
                "only one in its group. Its spread is unknown, and is taken to be the average."
            )
        # In a one-way design, this is the size of the smallest group less one.
        elif np.min((1 - leverage) / np.maximum(share, EXACT_FIT)) < _FEW_DF:
            self.doubts.append(
                f"Some level of {self._name} has six {kind}s or fewer to show its spread. The "
                "bootstrap then has less power, and at 5% may reject nearer 9% of true nulls."
            )
        if sandwich.look_skewed(residuals, lambda x: x - self._space.whole.residuals(x)):
            self.doubts.append(SKEWED + self._or_permute(""))

    def _or_permute(self, options: str) -> str:
        return f" If the spreads are equal, use permutation_test({options})." * self._can_permute

    def outcome(self, budget: Budget) -> PermutationOutcome:
        (p, m), unit = self._flipped.shape, self._space.unit
        value = float(self._wald(self._observed.copy()).sum())
        # Reversing every sign changes nothing, and the pattern with no flip is the data itself.
        n_signs = m if (block := self._block) is None else int(block.max()) + 1
        patterns = 2 ** min(n_signs - 1, 62)
        exact = patterns <= budget.n_resamples
        count = patterns - 1 if exact else budget.n_resamples
        size, as_extreme = max(1, _BATCH_ENTRIES // (p * max(m, self._space.df**2))), 0
        with progress(f"bootstrap samples for {self._name}", count) as advance:
            for signs in sandwich.signs(n_signs, count, None if exact else budget.seed, size):
                signs = signs if block is None else signs[:, block]
                walds = self._wald((signs[:, None] * self._flipped).reshape(-1, m))
                as_extreme += int(np.sum(walds.reshape(-1, p).sum(axis=1) >= value * (1 - 1e-9)))
                advance(len(signs))
        flipped = "rows" if unit is None else f"whole units of {unit.name}"
        flipped += ", each block together" * (block is not None)
        p_value = (as_extreme + 1) / (count + 1)
        return PermutationOutcome(value, p_value, count + exact, exact, flipped)


def _residuals_by_row(whole: Projection) -> Callable[[Floats], Floats]:
    if whole.rank > _DENSE_RANK:
        return lambda values: whole.residuals(values.T).T
    basis = dense_rows(whole)
    return lambda values: np.subtract(values, values @ basis.T @ basis, out=values)
