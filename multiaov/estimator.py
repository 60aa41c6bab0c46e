"""What every estimator answers, so that means, contrasts and comparisons are written once.

The reference grid gives weights L on the parameters B, from the design alone. For combinations M
of the responses, an estimator answers three questions about L B M:

1. each estimate, its variance, its df, and whether it is estimable: `estimate`;
2. how the estimates covary: `covariance` among functions, and `errors` among responses;
3. their joint test, as a pair of matrices: `joint_test`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from multiaov.data.columns import Column, as_factor
from multiaov.design.covariate_values import At, Setting
from multiaov.design.layout import Layout
from multiaov.design.model_matrix import Design
from multiaov.design.moments import Moments, squares_by_cell
from multiaov.design.nesting import Nesting
from multiaov.design.options import Options, require_factors, term_named
from multiaov.design.reference_grid import ReferenceGrid, reference_grid
from multiaov.design.rows import Rows
from multiaov.design.sample import Sample
from multiaov.design.term_names import TermName, variables_named
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError, listing, quoted, unknown, warn
from multiaov.formula.data_warnings import averaging_warnings
from multiaov.formula.factors import require_reference
from multiaov.linalg import Floats, Ints, Mask
from multiaov.render.results import Result
from multiaov.sscp import Combinations, MatrixPair

# Positions of two functions each. Given these, a question is about `first` less `second`.
Pairs = tuple[Ints, Ints] | None


class Estimates(NamedTuple):
    """Arrays with a row for each function and a column for each combination of the responses."""

    values: Floats
    variance: Floats
    df: Floats
    notes: list[str]


COMPLETE_ROWS = (
    "D² is under the error that complete rows in complete blocks would have, so that a response "
    "counts no less for having been measured less well."
)


class SharedError(NamedTuple):
    """Functions whose covariances over the responses are `scale` times `pair.covariance`.

    `of_distances` is that matrix for complete rows in complete blocks, if it may differ.
    """

    rows: Ints
    scale: Floats
    pair: MatrixPair
    of_distances: Floats | None = None


class LinearFunctions(ABC):
    """k linear functions of a model's parameters, each asked of every response."""

    @property
    @abstractmethod
    def estimable(self) -> Mask:
        """Whether each function is estimable for all the responses."""

    @abstractmethod
    def combine(self, weights: Floats | sparse.sparray) -> Self:
        """Form new functions, one for each row of weights."""

    @abstractmethod
    def estimable_part(self, m: Combinations | None = None) -> Self:
        """Span the combinations of these that are estimable for every response, or all of `m`."""

    @abstractmethod
    def values(self, m: Combinations | None = None, pairs: Pairs = None) -> Floats:
        """Give the estimates alone; NaN where inestimable. No `m` means each response."""

    @abstractmethod
    def estimate(self, m: Combinations, pairs: Pairs = None) -> Estimates:
        """Give the estimates, with their variances and df."""

    @abstractmethod
    def covariance(self, weights: Floats) -> Floats:
        """Give the k-by-k covariance matrix for one combination of the responses."""

    @abstractmethod
    def errors(
        self, name: str, m: Combinations | None = None, pairs: Pairs = None
    ) -> Iterator[SharedError]:
        """Give each function's covariance matrix over the responses, with its df."""

    @abstractmethod
    def joint_test(
        self, name: str, m: Combinations | None = None, null: Floats | None = None
    ) -> MatrixPair:
        """Test that all equal `null`, or zero. If one is inestimable, the pair has no df."""

    def without_common_shift(self) -> Self:
        """Give means whose errors leave out random effects that move them all alike."""
        k = len(self)
        return self.combine((np.eye(k) - 1 / k) * np.sqrt(k / (k - 1))) if k > 1 else self

    def take(self, rows: Ints) -> Self:
        return self.combine(sparse.eye_array(len(self), format="csr")[rows])

    def __len__(self) -> int:
        return len(self.estimable)


class MarginalMeans(NamedTuple):
    """A mean for each row of a grid. `test_notes` are those that bear on tests among the means."""

    factors: tuple[str, ...]
    codes: Ints
    index: pd.Index
    functions: LinearFunctions
    test_notes: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        if self.functions.estimable.all():
            return self.test_notes
        lost = np.isnan(self.functions.values())
        wholly, notes = lost.all(axis=1), list(self.test_notes)
        if wholly.any():
            notes.append(
                f"The means of {listing(self.index[wholly])} are not estimable, "
                "because they average over an empty cell or an aliased term, and are NaN."
            )
        if (partly := lost.any(axis=1) & ~wholly).any():
            notes.append(
                f"Some means of {listing(self.index[partly])} are NaN, because their response has "
                "no value in a cell that they average over."
            )
        return tuple(notes)


class Estimator(ABC):
    """A sample, analysed: it gives tests of its terms, and means on any reference grid.

    Attributes
    ----------
    terms : list of Term
        What is estimated, after the intercept if there is one.
    random : tuple of Term
    tested : dict
        The term of each test, by the name under which the test is reported.
    notes : tuple of str
        The caveats of the design, `warnings` among them.
    cautions : tuple of str
        The estimator's own reasons to doubt its results.
    setting : Setting
        Where its reference grids hold the covariates.
    """

    terms: list[Term]
    random: tuple[Term, ...]
    tested: dict[str, Term]
    notes: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    setting = Setting()

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options = sample, options
        self.layout, self.moments = sample.layout, sample.moments
        _require_levels(self.layout, self.moments)

    @property
    @abstractmethod
    def pairs(self) -> Mapping[str, MatrixPair]:
        """Each test's pair of matrices, by the names of `tested`."""

    @abstractmethod
    def functions(
        self, grid: ReferenceGrid, compared: Sequence[str]
    ) -> tuple[LinearFunctions, list[str]]:
        """Give a grid's means, with notes. Only the levels of `compared` will be contrasted."""

    @property
    def responses(self) -> tuple[str, ...]:
        return self.layout.responses

    @property
    def response_layout(self) -> Layout:
        """The layout whose left side says how `responses` were transformed."""
        return self.layout

    @property
    def dimension(self) -> int:
        """The number of responses that vary freely."""
        return len(self.responses) - len(self.layout.sum_zero)

    @property
    def fixed_terms(self) -> list[Term]:
        """The terms that are not random, and so can make an average over their levels mislead."""
        return [term for term in self.terms if term not in self.random]

    @cached_property
    def design(self) -> Design:
        return Design(self.layout, self.moments)

    @cached_property
    def nesting(self) -> Nesting:
        return Nesting(self.design, self.terms)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What puts every result in doubt, and so goes on every table."""
        return (*self.sample.warnings, *self.cautions)

    def announced(self) -> Self:
        """Warn of the cautions. Entry points do this; refits and stored fits do not."""
        for caution in self.cautions:
            warn(caution)
        return self

    def at(self, values: At, slope: str | None = None) -> Self:
        """View this with the covariates at other values; with `slope`, its means are slopes."""
        if values is None and slope is None:
            return self
        view = object.__new__(type(self))  # copy() would solve the model again.
        vars(view).update(vars(self), setting=Setting.checked(self.design, values, slope))
        return view

    def slope_factors(self) -> list[str]:
        """List the factors between whose levels the setting's slope can differ."""
        moving = [term for term in self.terms if self.setting.moves(self.design, term)]
        varying = self.nesting.lineage([name for term in moving for name in term.factors])
        return [
            name
            for name in self.nesting.levels
            if name in varying or name not in self.layout.factors
        ]

    def marginal_means(self, factors: Sequence[str], compared: Sequence[str] = ()) -> MarginalMeans:
        """Average equally over the levels of the other factors, at the covariates' setting."""
        grid = reference_grid(self.nesting, factors, self.setting)
        # An error that was chosen by hand for some factors is not that of their slopes.
        functions, notes = self.functions(grid, () if self.setting.slope else compared)
        averaged = [name for name in self.layout.factors if name not in grid.points.codes]
        notes = [
            *self.setting.notes,
            *notes,
            *self.setting.extrapolation(self.design, self.sample.rows),
            *averaging_warnings(self.layout.formula, averaged),
        ]
        index = self.nesting.index(grid.factors, grid.codes)
        return MarginalMeans(grid.factors, grid.codes, index, functions, (*self.warnings, *notes))

    def find(self, term: str | None) -> str:
        """Give the name of the test that the user means. A split term's name finds its lowest."""
        if term is None:
            if len(set(self.tested.values())) > 1:
                raise MultiaovError(
                    f"The model has several terms. Name one of {listing(self.tested, 20)}."
                )
            return list(self.tested)[-1]
        if isinstance(term, str) and term in self.tested:
            return term
        by_term = {each: name for name, each in self.tested.items()}
        try:
            return by_term[term_named(self.layout, list(by_term), term)]
        except MultiaovError:
            raise unknown("term", term, self.tested) from None

    def term(self, name: str | None) -> Term:
        return self.tested[self.find(name)]

    def pair(self, name: str | None) -> MatrixPair:
        return self.pairs[self.find(name)]

    def factors(self, name: TermName, purpose: str) -> tuple[str, ...]:
        """Give the factors of a term, or of any crossing of the model's factors, as named."""
        variables = variables_named(self.layout, name)
        if variables is None:
            variables = self.term(name).variables  # type: ignore[arg-type]
        require_factors(self.layout, variables, purpose)
        return variables

    def require_rows(self, purpose: str, remedy: str = "") -> Rows:
        """Give the rows, or say that this fit has none."""
        if self.sample.rows is None:
            raise MultiaovError(
                f"{purpose} needs the rows of the data, but this fit {self.sample.origin} and "
                f"keeps none. {remedy or 'Fit the rows in memory with manova().'}"
            )
        return self.sample.rows

    def cell_summaries(self, purpose: str) -> tuple[Floats, Floats, Floats, Floats]:
        """Give each cell's count, weight, mean and sum of squares of each response."""
        moments, means = self.moments, self.moments.means[:, self.moments.n_covariates :]
        return moments.count[:, None], moments.weight[:, None], means, self.cell_squares(purpose)

    def cell_squares(self, purpose: str) -> Floats:
        """Give each response's weighted sum of squares within each cell."""
        if self.moments.cell_squares is not None:
            return self.moments.cell_squares
        rows = self.require_rows(purpose, "Give the cells' standard deviations with sd=.")
        means = self.moments.means[:, rows.n_covariates :]
        return squares_by_cell(rows.responses, rows.cell, rows.weights, means)


def _spelt(levels: pd.Index) -> set[str]:
    return {str(level).strip().removesuffix(".0") for level in levels}


def _require_levels(layout: Layout, moments: Moments) -> None:
    for name, levels in moments.levels.items():
        require_reference(layout.factors[name].coding, levels, name)
        if len(levels) == 1:
            raise MultiaovError(
                f"The factor {name!r} has only one level, {quoted(levels[0])}, in the "
                f"{moments.nobs:,} rows used. Remove it from the formula, or check what subset= "
                "and missing values have left out."
            )


def lacking_variance_note(names: Sequence[str], values: Floats, variance: Floats) -> list[str]:
    """Name the responses that have an estimate with no standard error."""
    lacking = (np.isnan(variance) & ~np.isnan(values)).any(axis=0)
    shown = dict.fromkeys(np.array(names, object)[lacking])
    return [
        f"Some standard errors of {listing(shown)} are NaN, because no positive error variance "
        "can be estimated for them."
    ] * bool(shown)


class Model(Estimator):
    """An estimator that is fitted to the formula as it stands, and so has coefficients and rows."""

    @property
    @abstractmethod
    def residual_pair(self) -> MatrixPair:
        """A pair for the sake of its error, the residual, whatever the terms are tested against."""

    @abstractmethod
    def term_test(self, name: str | None, m: Combinations) -> MatrixPair:
        """Test a term, or with None the intercept, on combinations of the responses."""

    def tested_pair(self, name: str) -> MatrixPair:
        """Give one of `pairs` for the sake of its test, which the estimator may know better."""
        return self.pairs[name]

    @abstractmethod
    def joint_pair(
        self, terms: Sequence[Term], name: str, m: Combinations | None = None
    ) -> MatrixPair:
        """Test several terms together, or the intercept."""

    @abstractmethod
    def r_squared(self) -> Floats:
        """Give the share of each response's variation that lies in the fitted values."""

    @abstractmethod
    def correlation_df(self) -> Floats:
        """Give the residual df behind the covariance of each two responses."""

    @abstractmethod
    def coefficients(self) -> tuple[list[str], Floats]:
        """Give the coded coefficients' names and estimates; NaN where aliased."""

    @abstractmethod
    def coefficient_functions(self, weights: Floats) -> LinearFunctions:
        """Give the functions with these rows of weights on the coefficients."""

    @abstractmethod
    def coefficient_variances(self) -> tuple[Floats, Floats]:
        """Give each coefficient's variance and its df."""

    @abstractmethod
    def coefficient_covariance(self) -> Floats:
        """Give the covariance matrix of the coefficients of each response in turn."""

    @abstractmethod
    def fitted(self, rows: Rows) -> Floats:
        """Give the fitted values of the model's own rows, relative to the responses' origin."""

    @abstractmethod
    def predicted(self, codes: dict[str, Ints], z: Floats) -> Floats:
        """Predict rows from their factors' codes and covariate columns; NaN if inestimable."""

    @property
    def optional_factors(self) -> set[str]:
        """The factors that new rows may lack, or have new levels of."""
        return set()

    def level_codes(self, name: str, column: Column) -> Ints:
        """Match a new column's values with the levels that a factor had in the fit."""
        factor, levels = as_factor(column, name).without_unused_levels(), self.moments.levels[name]
        position = levels.get_indexer(factor.levels)
        # A known level in another type, such as "7" for 7, is a slip and not a new level.
        if name in self.optional_factors and not _spelt(factor.levels[position < 0]) & _spelt(
            levels
        ):
            position[position < 0] = len(levels)
        elif np.any(position < 0):
            raise MultiaovError(
                f"The new rows have {listing(factor.levels[position < 0])} in {name!r}, but the "
                f"fit knows only {listing(levels, 20)}. Leave those rows out, or correct the "
                "spelling."
            )
        return position[factor.codes]


class Fit(Result):
    """A result that holds an estimator. It is frozen."""

    _model: Model

    def __init__(self, model: Model) -> None:
        vars(self)["_model"] = model

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A fit is frozen, so {name!r} cannot be set.")


def model_of(fit: object, purpose: str) -> Model:
    """Give the estimator inside a fit, for the entry points that take one."""
    if not isinstance(fit, Fit):
        raise MultiaovError(
            f"{purpose} needs the result of manova() or reml(), not {type(fit).__name__}."
        )
    return fit._model
