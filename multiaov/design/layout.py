"""What a formula turned out to mean on its data: the kinds of its variables, and their columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np

from multiaov import limits
from multiaov.data.columns import Column, Factor, Numbers, as_numbers
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError
from multiaov.formula.evaluation import (
    Observations,
    log_ratios_in,
    log_ratios_labelled,
    response_columns,
)
from multiaov.formula.expression import Expression
from multiaov.formula.formula import Formula, Product
from multiaov.simplex import LogRatios


@dataclass(frozen=True, eq=False)
class Layout:
    """The variables of a model.

    The numeric columns are a block for each product of covariates that a term uses, and then
    the responses.

    Attributes
    ----------
    response_columns : dict
        The names of the columns that each variable on the left gave.
    sum_zero : tuple of tuple of str
        Sets of responses, from `clr()`, whose sum is zero by construction.
    factors : dict
        Each factor with no rows, for its order and coding. Its levels are in the moments.
    covariates : dict
        The names of each numeric predictor's columns.
    log_ratios : tuple of LogRatios
        The responses that are log-ratios, with their parts.
    """

    formula: Formula
    response_columns: dict[str, tuple[str, ...]]
    sum_zero: tuple[tuple[str, ...], ...]
    factors: dict[str, Factor]
    covariates: dict[str, tuple[str, ...]]
    log_ratios: tuple[LogRatios, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "log_ratios" not in state:
            found = log_ratios_labelled(self.formula.responses, self.response_columns)
            vars(self)["log_ratios"] = found

    @classmethod
    def of(cls, formula: Formula, observed: Observations) -> "Layout":
        factors, covariates = {}, {}
        for label, column in observed.predictors.items():
            if isinstance(column, Factor):
                _refuse_bare_dates(label, column, formula)
                factors[label] = replace(column, codes=np.zeros(0, np.intp))
            else:
                covariates[label] = tuple(column.names(label))
        responses = observed.responses
        layout = cls(
            formula,
            response_columns(formula.responses, responses.values()),
            tuple(tuple(y.names(label)) for label, y in responses.items() if y.sums_to_zero),
            factors,
            covariates,
            log_ratios_in(formula.responses, responses),
        )
        if layout.n_covariates > limits.MODEL_COLUMNS:
            raise MultiaovError(
                f"The covariates and their products make {layout.n_covariates:,} columns, and "
                f"the limit is {limits.MODEL_COLUMNS:,}. Use fewer interactions."
            )
        return layout

    @cached_property
    def responses(self) -> tuple[str, ...]:
        return tuple(name for names in self.response_columns.values() for name in names)

    @property
    def sources(self) -> list[Expression]:
        """The variable on the left that gave each of the `responses`."""
        left = self.formula.responses
        return [each for each in left for _ in self.response_columns.get(each.label, ())]

    def term(self, variables: Product) -> Term:
        return Term(
            ":".join(variables),
            variables,
            tuple(name for name in variables if name in self.factors),
            tuple(name for name in variables if name in self.covariates),
        )

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(self.term(variables) for variables in self.formula.terms)

    @cached_property
    def blocks(self) -> dict[Product, range]:
        """Where each product of covariates lies among the numeric columns."""
        blocks, start = {}, 0
        slopes = (self.term(slope) for bar in self.formula.random for slope in bar.slopes)
        for covariates in dict.fromkeys(
            t.covariates for t in (*self.terms, *slopes) if t.covariates
        ):
            width = prod(len(self.covariates[name]) for name in covariates)
            blocks[covariates] = range(start, start + width)
            start += width
        return blocks

    @property
    def n_covariates(self) -> int:
        return sum(len(block) for block in self.blocks.values())

    @property
    def slopes_vary(self) -> bool:
        """Whether a covariate interacts with a factor, so that each cell needs its own products."""
        return any(term.factors and term.covariates for term in self.terms)

    def covariate_columns(self, values: Mapping[str, Column]) -> Iterator[np.ndarray]:
        """Form each block's columns from the predictors, the last covariate varying fastest."""
        for covariates in self.blocks:
            parts = [self._checked(name, values[name]).columns() for name in covariates]
            for columns in product(*parts):
                yield reduce(np.multiply, (np.asarray(column, float) for column in columns))

    def _checked(self, name: str, column: Column) -> Numbers:
        numbers, width = as_numbers(column, name, None), len(self.covariates[name])
        if len(numbers.columns()) != width:
            raise MultiaovError(f"{name!r} must have {width} columns, as it had in the fit.")
        return numbers


def _refuse_bare_dates(label: str, column: Factor, formula: Formula) -> None:
    is_bare = formula.predictors[label].code is None and not column.declared
    if is_bare and column.levels.inferred_type.startswith(("date", "timedelta")):
        raise MultiaovError(
            f"{label!r} holds dates or durations, which could be groups or a trend. "
            f"Write factor({label}) for groups, or add a column of elapsed days for a slope."
        )
