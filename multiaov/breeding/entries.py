"""The entries of a trial: their adjusted means, and how precisely each one is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiaov.breeding.environments import entry_means
from multiaov.breeding.trial import FIXED_CHECKS, Trial
from multiaov.design.options import require_factors
from multiaov.design.terms import Term, maximal
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import MarginalMeans
from multiaov.least_squares.linear_functions import LeastSquaresFunctions
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.prediction import row_residuals
from multiaov.linalg import Floats, Ints, group_sums, match_rows
from multiaov.sscp import RESIDUAL, ErrorPart, MatrixPair


@dataclass(frozen=True, eq=False)
class Entries:
    """The levels of a random term.

    Attributes
    ----------
    parent : tuple of str
        The factors within which the entries are compared, if they are nested.
    replication : float
        The coefficient of the term's own component in its expected mean square.
    error : ndarray
        The coefficients of the error variance of a mean with that replication.
    pair : MatrixPair
        The entries and their error.
    """

    trial: Trial
    term: Term
    parent: tuple[str, ...]
    replication: float
    error: Floats
    grid: MarginalMeans
    pair: MatrixPair

    @classmethod
    def of(cls, model: LinearModel, name: str | None, purpose: str, *, jointly: bool) -> "Entries":
        """Make a term random, with all that lie within it. Blocks and sites are held fixed.

        `jointly` says that the whole error matrix is needed, and not just its diagonal.
        """
        named = model.term(name)
        require_factors(model.layout, named.variables, purpose)
        if not named.factors:
            raise MultiaovError(f"{purpose} needs a factor of entries, but the model has none.")
        within = [
            term.name
            for term in (*model.terms, *model.strata)
            if not term.covariates
            and set(model.nesting.lineage(term.factors)) >= set(named.variables)
        ]
        # Type I would leave in the entries' mean square whatever is written after them.
        trial = Trial.of(model, within, max(model.options.ss_type, 2))
        term = next((each for each in trial.model.terms if each.name == named.name), None)
        if term is None:
            raise MultiaovError(
                f"The levels of {named.name!r} have no replication, so their differences cannot "
                "be told from error. Replicate at least some of them."
            )
        margins = maximal(each for each in trial.model.terms if term.contains(each))
        if len(margins) > 1:
            raise MultiaovError(
                f"{term.name!r} is an interaction of {listing([each.name for each in margins])}, "
                "not a set of entries. Name one of those, or fit it without them."
            )
        replication, error = trial.expected(term)
        grid = entry_means(trial.model, term)
        pair = trial.model.pairs[term.name]
        entries = cls(trial, term, margins[0].factors, replication, error, grid, pair)
        is_invalid = pair.obstacle is not None if jointly else np.isnan(pair.variances).any()
        if is_invalid and pair.error_name != RESIDUAL:
            entries = entries._with_projected_error()
        entries._require_usable()
        return entries

    def _with_projected_error(self) -> "Entries":
        """Rebuild an error that is singular, or negative somewhere, from valid components."""
        trial, names = self.trial, self.error_components()[0]
        coefficients = self.replication * self.error[trial.above(self.term) > 0]
        mean_square = np.tensordot(coefficients, [trial.valid_component(n)[0] for n in names], 1)
        df = sum(self.model.variation.sources[name].df for name in names)
        note = (
            f"The error of {self.term.name!r} ({self.pair.error_name}) is not positive definite, "
            "so it is rebuilt from the projections of its components."
        )
        error = (ErrorPart("projected components", mean_square * df, df),)
        pair = replace(self.pair, error=error)
        return replace(self, pair=pair, trial=replace(trial, notes=(*trial.notes, note)))

    def _require_usable(self) -> None:
        if (flat := np.isnan(self.pair.variances)).any():
            raise MultiaovError(
                f"{listing(self.responses[flat])} has no positive error variance for "
                f"{self.term.name!r} ({self.pair.error_name}). Remove it from the formula."
            )
        if len(self._rows) < 2:
            raise MultiaovError(
                f"The means of {self.term.name!r} cannot be estimated: the entries are not "
                "connected through common blocks or sites. Analyse each connected set alone, "
                "with subset=."
            )

    @property
    def model(self) -> LinearModel:
        return self.trial.model

    @property
    def genetic(self) -> Floats:
        """The entries' covariance component, as estimated."""
        return (self.pair.h / self.pair.df - self.pair.covariance) / self.replication

    @property
    def responses(self) -> pd.Index:
        return pd.Index(self.model.responses, name="response")

    @cached_property
    def _of_cell(self) -> Ints:
        """Which of the grid's means each cell belongs to."""
        design, factors = self.model.design, self.grid.factors
        grouping = design.grouping(factors)
        return match_rows(grouping.codes, self.grid.codes, design.sizes(factors))[grouping.of_cell]

    @cached_property
    def _count(self) -> Floats:
        return np.bincount(self._of_cell, self.model.moments.count, len(self.grid.index))

    @cached_property
    def _rows(self) -> Ints:
        """The means that can be estimated. Every array here has a row for each of them."""
        return np.flatnonzero(self.grid.functions.estimable & (self._count > 0))

    @property
    def index(self) -> pd.Index:
        return self.grid.index[self._rows]

    @cached_property
    def means(self) -> Floats:
        return self.grid.functions.values()[self._rows]

    @cached_property
    def family(self) -> Ints:
        """Each entry's level of `parent`."""
        family = np.zeros(len(self.grid.index), np.intp)
        family[self._of_cell] = self.model.design.grouping(self.parent).of_cell
        return family[self._rows]

    @cached_property
    def centres(self) -> Floats:
        """For each entry, the plain average of all the means, or of those in its parent."""
        family = self.family
        sums = group_sums(self.means - self.means[0], family, family.max() + 1)
        return self.means[0] + sums[family] / np.bincount(family)[family, None]

    @cached_property
    def errors(self) -> Floats:
        """The coefficients of each mean's error variance."""
        assert isinstance(self.grid.functions, LeastSquaresFunctions)
        return self.grid.functions.projected.variances(self.model.random)[self._rows]

    def error_components(self) -> tuple[list[str], Floats]:
        """Name the components of the means' errors, the residual last, with their coefficients."""
        trial, chosen = self.trial, np.flatnonzero(self.trial.above(self.term))
        names = [trial.names[at] for at in chosen]
        if lost := [name for name in names if np.isnan(trial.weights(trial.only(name))).any()]:
            raise MultiaovError(
                f"The variance of {listing(lost)} cannot be told from that of other terms, and "
                "the entries' errors depend on it. Remove it from the formula."
            )
        return names, self.errors[:, chosen]

    def error_covariances(self) -> list[Floats]:
        """Give the coefficients of those components in the covariances among the means."""
        functions = self.grid.functions.take(self._rows)
        assert isinstance(functions, LeastSquaresFunctions)
        matrices = functions.projected.covariances(self.model.random)
        return [matrices[at] for at in np.flatnonzero(self.trial.above(self.term))]

    @property
    def are_even(self) -> bool:
        """Whether every mean has just the precision that the term's mean square implies."""
        return bool(np.allclose(self.errors, self.error, rtol=1e-8, atol=1e-12 * self.error.max()))

    @property
    def mean_notes(self) -> list[str]:
        notes = list(self.grid.notes)
        if self.parent and (alone := np.bincount(self.family)[self.family] == 1).any():
            notes.append(
                f"The entries {listing(self.index[alone])} are alone in their "
                f"{':'.join(self.parent)!r}, so they are not shrunk, but they count in the trial "
                f"mean. Only reml() sets checks apart. {FIXED_CHECKS}"
            )
        return notes

    @property
    def notes(self) -> list[str]:
        notes = [*self.trial.notes, *self.mean_notes]
        if (alone := self._count[self._rows] == 1).any():
            notes.append(
                f"The entries {listing(self.index[alone])} have no replication; their error is "
                "taken from the others."
            )
        return notes

    def frame(self, values: Floats, columns: Sequence[str] = ()) -> pd.DataFrame:
        """Label values by entry and trait; NaN for an entry whose mean is inestimable."""
        whole = np.full((len(self.grid.index), values.shape[1]), np.nan)
        whole[self._rows] = values
        seen = self._count > 0
        return pd.DataFrame(whole[seen], self.grid.index[seen], list(columns or self.responses))

    def own_variances(self) -> tuple[Floats, Floats]:
        """Give each entry's residual variance of each trait, and its df."""
        model, size = self.model, len(self.grid.index)
        if model.layout.covariates:
            rows = model.require_rows("equal_var=False, with a covariate,")
            squares = row_residuals(model.whole, rows) ** 2
            sums = group_sums(squares, self._of_cell[rows.cell], size, rows.weights)
        else:
            squares = model.cell_squares("equal_var=False") + model.whole.responses[2] ** 2
            sums = group_sums(squares, self._of_cell, size)
        # An entry loses a df for each mean of its own; blocks cost all entries in proportion.
        finest = model.design.grouping(max(model.variation.random, key=model.design.width).factors)
        owner = np.zeros(finest.size, np.intp)
        owner[finest.of_cell] = self._of_cell
        free = self._count - np.bincount(owner, minlength=size)
        if (alone := free[self._rows] < 1).any():
            raise MultiaovError(
                f"The entries {listing(self.index[alone])} have no replication, so no variance of "
                "their own. Use equal_var=True, or leave them out."
            )
        df = (free * (model.moments.nobs - model.whole.rank) / free.sum())[self._rows]
        return sums[self._rows] / df[:, None], df
