"""The reference grid, divided into the families of means that are compared with one another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.design.term_names import TermName
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import Estimator, LinearFunctions, MarginalMeans
from multiaov.formula.formula import inputs_of
from multiaov.least_squares.projection import likely_identifier
from multiaov.linalg import Ints, combinations


@dataclass(frozen=True, eq=False)
class Family:
    """The means of some groups, `at` one combination of the `by` factors.

    `codes` has a row for each group, and a column for each `by` factor and then each other.
    `rows` places the groups in the whole grid.
    """

    at: dict[str, Any]
    levels: pd.Index
    codes: Ints
    rows: Ints
    functions: LinearFunctions

    @property
    def where(self) -> str:
        """A phrase such as " at b = b1", or nothing."""
        return " at " * bool(self.at) + ", ".join(f"{k} = {v}" for k, v in self.at.items())


class Families:
    """The levels of a term, within each combination of the factors `by`.

    Attributes
    ----------
    factors, by : tuple of str
        With the parents of any nested factor whose labels need them.
    """

    def __init__(self, model: Estimator, term: TermName, by: TermName, purpose: str) -> None:
        self.model, self.purpose = model, purpose
        self._by = () if by is None else model.factors(by, "by=")
        if term is None and self._by:
            term = _only_other_factor(model, self._by)
        self._outer = model.nesting.lineage(self._by)
        named = model.factors(term, purpose)
        self._named = tuple(name for name in named if name not in self._outer)
        if not self._named:
            raise MultiaovError(
                f"{purpose} has no groups to compare"
                + (f" within the levels of {listing(self._by)}" if self._by else "")
                + f". Name a factor that varies there; the model has "
                f"{listing(model.nesting.levels) or 'none'}."
            )
        self.name = ":".join(self._named)
        if (slope := model.setting.slope) and (
            parallel := [name for name in self._named if name not in model.slope_factors()]
        ):
            raise MultiaovError(
                f"The model gives every level of {listing(parallel)} the same slope on {slope!r}, "
                f"so there is nothing to compare. Add their interaction to the formula."
            )

    def require_few(self, n_responses: int, *, all_pairs: bool = True) -> None:
        """Refuse, before any mean is formed, more comparisons than memory should hold."""
        points = self.model.nesting.combinations((*self._by, *self._named))
        sizes = np.bincount(self._number(points.table(self._outer), self._outer))
        total = int(np.sum(sizes * (sizes - 1) // 2 if all_pairs else sizes - 1)) * n_responses
        if sizes.max() > limits.COMPARED_GROUPS:
            raise MultiaovError(
                f"{self.purpose} would compare {sizes.max():,} groups of {self.name!r}, and the "
                f"limit is {limits.COMPARED_GROUPS:,}. "
                + (
                    likely_identifier(self.model.design)
                    or "Compare them within another factor with by=, or use contrast()."
                )
            )
        if total > limits.COMPARISONS:
            raise MultiaovError(
                f"{self.purpose} would form {total:,} differences, counting each response, and "
                f"the limit is {limits.COMPARISONS:,}. Take fewer responses at a time."
            )

    def _number(self, codes: Ints, factors: Sequence[str]) -> Ints:
        sizes = self.model.nesting.sizes(factors)
        return combinations(list(codes.T), sizes, len(codes))[0]

    @cached_property
    def grid(self) -> MarginalMeans:
        return self.model.marginal_means((*self._by, *self._named), self._named)

    @property
    def means(self) -> LinearFunctions:
        """The grid's functions, with the errors of the means' sizes, not of their differences."""
        return self.model.marginal_means((*self._by, *self._named)).functions

    @property
    def by(self) -> tuple[str, ...]:
        return tuple(name for name in self.grid.factors if name in self._outer)

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(name for name in self.grid.factors if name not in self._outer)

    @cached_property
    def members(self) -> list[Family]:
        grid, depth, levels = self.grid, len(self.by), self.model.nesting.levels
        codes = grid.codes[:, [grid.factors.index(name) for name in (*self.by, *self.factors)]]
        number = self._number(codes[:, :depth], self.by)
        order = np.argsort(number, kind="stable")
        return [
            Family(
                {name: levels[name][codes[rows[0], j]] for j, name in enumerate(self.by)},
                self.model.nesting.index(self.factors, codes[rows, depth:]),
                codes[rows],
                rows,
                grid.functions.take(rows) if self.by else grid.functions,
            )
            for rows in np.split(order, np.cumsum(np.bincount(number))[:-1])
        ]

    @property
    def notes(self) -> list[str]:
        return [*self.grid.notes, *self.interaction_notes]

    @property
    def interaction_notes(self) -> list[str]:
        """Name the fixed interactions that the means average over."""
        model, notes = self.model, []
        shown = set(model.nesting.lineage((*self._by, *self._named)))
        for term in model.fixed_terms:
            if not term.members & set(self._named):
                continue
            if model.setting.slope and not model.setting.moves(model.design, term):
                continue
            rest = [name for name in term.factors if name not in shown]
            crossed = [n for n in rest if not set(model.nesting.parents[n]) & set(self._named)]
            if crossed:
                offer = ":".join((*self._by, *crossed))
                notes.append(
                    f"{self.name!r} is part of the interaction {term.name!r}, so these averages "
                    f"over {listing(crossed)} can mislead. Use by={offer!r} to look within each "
                    "level."
                )
            elif term.covariates and not (model.setting.at or model.setting.slope):
                # It is log(mean x) at which they hold, and not the mean of log(x).
                inputs = inputs_of(model.layout.formula.predictors[n] for n in term.covariates)
                held = [n for n in inputs if n in model.moments.input_means] or term.covariates
                notes.append(
                    f"{self.name!r} is part of the interaction {term.name!r}, so these "
                    f"differences hold only at the mean of {listing(held)}. at= takes "
                    "other values."
                )
        return notes


def _only_other_factor(model: Estimator, by: Sequence[str]) -> str | None:
    rest = [name for name in model.nesting.levels if name not in by]
    return rest[0] if len(rest) == 1 else None
