"""The permutation scheme of a term: its exchangeable units, their blocks, and its reduced model.

The exchangeable objects are those that make up the term's error (Anderson and ter Braak 2003):
rows for the residual, and otherwise whole units. What is permuted is their residuals from the
model without the term (Freedman and Lane 1983).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from multiaov.design.model_matrix import Design
from multiaov.design.nesting import lies_within
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.projection import Projection
from multiaov.least_squares.sums_of_squares import SumsOfSquares, comparison
from multiaov.linalg import Floats, Ints, combinations, is_even
from multiaov.resampling.arrangements import Arrangements, Budget
from multiaov.resampling.strata import levels_of_rows
from multiaov.resampling.unit_means import UnitMeans
from multiaov.sscp import RESIDUAL, MatrixPair

# Unequal units need a new solve for each arrangement, which past this rank is too slow.
MOST_REFITTED = 100
_FEWEST_WAYS = 100  # A large effect of one level can then reach p = 0.01.


class Untestable(MultiaovError):
    """One term has no permutation test. The others may still have theirs."""


@dataclass(frozen=True, eq=False)
class Scheme:
    """A test on m exchangeable objects, each times the root of its weight.

    Attributes
    ----------
    smaller, larger, whole : Projection
        The hypothesis lies between the first two, and the error is what the third leaves.
    wider : Projection
        `larger` with the terms that Type I fits later, whose effects must not be permuted either.
    gather : sparse array of shape (m, rows), or None
        Turns rows into units. None if the objects are the rows.
    blocks : ndarray of shape (m,)
        Objects are exchanged only within these.
    carries_weights : bool
        Whether the objects are units of unequal weight, which they take with them.
    description : str
        What is exchanged, in words.
    """

    smaller: Projection
    larger: Projection
    wider: Projection
    whole: Projection
    gather: sparse.csr_array | None
    blocks: Ints
    carries_weights: bool
    description: str

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def df(self) -> int:
        return self.larger.rank - self.smaller.rank

    @property
    def df_error(self) -> int:
        return len(self) - self.whole.rank

    @property
    def root_weight(self) -> Floats:
        return self.whole.design.constant

    def residuals(self, values: Floats) -> Floats:
        """Take the other terms' effects out of columns, leaving their H and E as they were."""
        left = self.smaller.residuals(values)
        if self.wider is self.larger:
            return left
        return left - self.larger.residuals(left) + self.wider.residuals(left)

    def within_fixed_blocks(self) -> "Scheme":
        """Keep the objects within the levels of the reduced model's largest term, too.

        That is not done if the blocks are too few or small to single out one level of the term.
        """
        if (term := self.smaller.absorbed) is None:
            return self
        blocks = _crossed(self.blocks, self.smaller.design.grouping(term.factors).of_cell)
        sizes, levels = np.bincount(blocks), self.df + 1
        ways = np.minimum(special.comb(sizes, np.maximum(sizes // levels, 1)), 1e9)
        if blocks.max() == self.blocks.max() or np.log(ways).sum() < np.log(_FEWEST_WAYS * levels):
            return self
        link = "and" if self.blocks.any() else "within"
        return replace(self, blocks=blocks, description=f"{self.description} {link} {term.name}")

    def arrangements(self, budget: Budget) -> Arrangements:
        # Objects with the same row of the model matrix have equal fitted values for any response,
        # so fitting one random response finds them without building that matrix.
        probe = np.random.default_rng(0).standard_normal((len(self), 1))
        fitted = (probe - self.whole.residuals(probe))[:, 0]
        if self.carries_weights:
            fitted /= self.root_weight
        order = np.argsort(fitted)
        kinds = np.zeros(len(self), np.intp)
        kinds[order[1:]] = np.cumsum(np.diff(fitted[order]) > 1e-10 * np.abs(fitted).max())
        one_way = self.smaller.rank == 1 and self.larger.rank == kinds.max() + 1
        one_way &= self.carries_weights or is_even(self.root_weight)
        return Arrangements(self.blocks, kinds, budget, one_way=one_way)


class Exchangeable(NamedTuple):
    """A model as some exchangeable objects see it: the rows, or the means of units.

    `project` spans any of the `terms` on those objects, together with the strata `above`.
    """

    design: Design
    terms: list[Term]
    above: list[Term]
    project: Callable[..., Projection]
    gather: sparse.csr_array | None


class SchemeFinder:
    """Finds the scheme of each line of a model, given the user's strata for its rows."""

    def __init__(self, model: LinearModel, strata: Ints | None = None) -> None:
        self.model, self.strata = model, strata
        self.rows = model.require_rows("A permutation test")
        weights = self.rows.weights
        self.root_weight = np.ones(len(self.rows.cell)) if weights is None else np.sqrt(weights)

    @cached_property
    def on_rows(self) -> SumsOfSquares:
        """The model's projections, on the rows themselves."""
        model = self.model
        design = Design(model.layout, self.rows.one_per_cell(model.moments))
        return SumsOfSquares(design, model.terms, beneath=model.strata)

    def unit_of(self, name: str) -> Term | None:
        """Give the term whose levels are exchanged to test a line; None for the rows."""
        return self.unit_behind(self.model.pairs[name], "permutation test")

    def unit_behind(self, pair: MatrixPair, test: str) -> Term | None:
        """Give the term whose levels make up a pair's error; None for the rows."""
        model = self.model
        if not pair.df or not pair.error:
            raise Untestable(pair.obstacle)
        named = {term.name: term for term in (*model.terms, *model.strata)}
        parts = [named[part.name] for part in pair.error if part.name != RESIDUAL]
        if not parts:
            return None
        # An unbalanced error also has finer terms. Exchanging the coarsest units moves those too.
        for unit in parts:
            if not unit.covariates and all(
                lies_within(model.design, part.factors, unit.factors) for part in parts
            ):
                return unit
        raise Untestable(
            f"{pair.name} has no {test}: its error, {pair.error_name}, is not "
            "the variation among one kind of unit that could be exchanged. If a single term of "
            "factors can serve, name it with error=."
        )

    def stratum(self, unit: Term | None) -> Exchangeable:
        """See the model from the means of a term's levels, or with None from the rows."""
        model, design = self.model, self.model.design
        if unit is None:
            sums = self.on_rows
            return Exchangeable(sums.design, model.terms, model.strata, sums.projection, None)
        terms, above, units = model.terms, model.strata, UnitMeans(design, unit)
        if model.strata:
            above = model.strata[: model.strata.index(unit)]
        else:  # Leave out what is part of the variation among the units, or within them.
            terms = [t for t in terms if not lies_within(design, t.factors, unit.factors)]
        gather = units.gather(self.rows.cell, self.root_weight)
        return Exchangeable(design, terms, above, partial(units.projection, above=above), gather)

    def stratum_of(self, term: Term, unit: Term | None, refusal: str) -> Exchangeable:
        """Give the stratum in which a term is tested, if its levels are made of those units."""
        stratum = self.stratum(unit)
        if unit is None or self.model.strata:
            return stratum
        if term not in stratum.terms or not lies_within(stratum.design, unit.factors, term.factors):
            raise Untestable(
                f"{refusal}: its error is {unit.name!r}, but its levels are not made up of several "
                "whole units of that. Choose another with error=."
            )
        return stratum

    def scheme(self, name: str) -> Scheme:
        """Plan the test of one line, or raise `Untestable`."""
        model, term, unit = self.model, self.model.lines[name].term, self.unit_of(name)
        refusal = f"{name!r} has no permutation test"
        design, terms, above, project, gather = self.stratum_of(term, unit, refusal)
        models = comparison(design, terms, term, model.options.ss_type)
        nuisance = [each for each in terms if each != term and not each.contains(term)]
        later = [each for each in nuisance if each not in models.larger]
        whole = project(terms)
        larger = whole if len(models.larger) == len(terms) else project(models.larger)
        smaller = project(models.smaller, models.extra)
        if smaller.absorbed is None:
            raise Untestable(
                f"{name!r} has no permutation test: its hypothesis includes the overall mean, "
                "which no permutation changes. Test terms in a model that has an intercept."
            )
        if unit is not None and not smaller.rank < larger.rank <= whole.rank < len(whole.design):
            raise Untestable(
                f"{name!r} has no permutation test: once the means of {unit.name!r} are adjusted "
                "for the other terms, no df are left for it or for its error. Use fewer terms."
            )

        random = above if model.strata else [t for t in model.variation.random if t in nuisance]
        blocks, limits = self._blocks(name, unit, self.enclosing(random, unit))
        carries_weights = unit is not None and not is_even(whole.design.constant)
        if carries_weights and whole.rank > MOST_REFITTED:
            blocks = _crossed(blocks, np.unique(whole.design.constant, return_inverse=True)[1])
            carries_weights, limits = False, [*limits, "sets of equal weight"]
        description = "rows" if unit is None else f"whole units of {unit.name}"
        description += f" within {' and '.join(limits)}" if limits else ""
        wider = project([*models.larger, *later]) if later else larger
        return Scheme(smaller, larger, wider, whole, gather, blocks, carries_weights, description)

    def enclosing(self, random: Sequence[Term], unit: Term | None) -> Term | None:
        """Find the finest random term that holds whole units and is crossed with no other such."""
        design = self.model.design
        holding = [
            term
            for term in random
            if not term.covariates
            and (unit is None or lies_within(design, unit.factors, term.factors))
        ]
        in_line = [
            a
            for a in holding
            if all(
                lies_within(design, a.factors, b.factors)
                or lies_within(design, b.factors, a.factors)
                for b in holding
            )
        ]
        return max(in_line, key=design.width, default=None)

    def blocks_of_rows(self, enclosing: Term | None) -> tuple[Ints, list[str]]:
        """Cross a random term's levels with the user's strata, and say what the blocks are."""
        blocks, limits = np.zeros(len(self.rows.cell), np.intp), []
        if enclosing is not None:
            blocks, limits = levels_of_rows(self.model, enclosing.factors), [enclosing.name]
        if self.strata is not None:
            blocks, limits = _crossed(blocks, self.strata), [*limits, "strata"]
        return blocks, limits

    def _blocks(
        self, name: str, unit: Term | None, enclosing: Term | None
    ) -> tuple[Ints, list[str]]:
        """Give each object's block, and what the blocks are called."""
        model, term = self.model, self.model.lines[name].term
        blocks, limits = self.blocks_of_rows(enclosing)
        if self.strata is not None:
            columns = [levels_of_rows(model, term.factors)]
            if term.covariates:
                columns += list(self.rows.values[:, model.design.block(term)].T)
            if all(_by_group(column, blocks) is not None for column in columns):
                raise Untestable(
                    f"{name!r} does not vary within the strata, so no permutation within them "
                    "tests it. Leave strata= out for this term; if the strata are its replicates, "
                    "put them in the formula and name them with random=."
                )
        if unit is None:
            return blocks, limits
        of_units = _by_group(blocks, levels_of_rows(model, unit.factors))
        if of_units is None:
            raise Untestable(
                f"{name!r} is tested by exchanging whole units of {unit.name!r}, but the "
                "strata cut through them. Leave strata= out for this term."
            )
        return of_units, limits


def _crossed(first: Ints, second: Ints) -> Ints:
    sizes = [int(first.max()) + 1, int(second.max()) + 1]
    return combinations([first, second], sizes, len(first))[0]


def _by_group(values: np.ndarray, groups: Ints) -> np.ndarray | None:
    """Give each group's one value; None if any group has several."""
    found = np.zeros(groups.max() + 1, values.dtype)
    found[groups] = values
    return found if np.array_equal(found[groups], values) else None
