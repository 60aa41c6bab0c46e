"""Components from expected mean squares, with the errors that Wishart mean squares give them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from multiaov import limits
from multiaov.breeding.entries import Entries
from multiaov.breeding.trial import Trial, noise_notes
from multiaov.errors import MultiaovError, listing
from multiaov.inference.hypothesis import labelled
from multiaov.linalg import Floats, Ints
from multiaov.sscp import RESIDUAL


@dataclass(frozen=True)
class MomentComponents:
    """What `VarianceComponents` asks of a fit by least squares. `RemlComponents` is its twin."""

    trial: Trial
    has_slopes = False

    @property
    def names(self) -> list[str]:
        return self.trial.names

    def find(self, term: str | None) -> str:
        random = self.names[:-1]
        return random[0] if term is None and len(random) == 1 else self.trial.model.find(term)

    def component(self, name: str) -> pd.DataFrame:
        return labelled(self.trial.component(name), self.trial.model.responses)

    def projected(self, name: str) -> Floats:
        return self.trial.valid_component(name)[0]

    def standard_errors(self, name: str) -> Floats:
        trial = self.trial
        weights = trial.weights(trial.only(name)) ** 2 / trial.df
        parts = [np.outer(np.diag(s), np.diag(s)) + s**2 for s in trial.mean_squares]
        return np.sqrt(np.tensordot(weights, parts, 1))

    def outside(self, name: str) -> list[str]:
        """List the random terms that are no part of a term's phenotypic variance."""
        shares = self._coefficients(name, "plot")[1]
        return [each for each, share in zip(self.names, shares, strict=True) if not share]

    def variances(
        self, name: str, basis: str, include: Sequence[str] = ()
    ) -> tuple[Floats, Floats, list[str]]:
        """Give each trait's genetic and phenotypic variance, with notes.

        Each has the estimates in its first row, and then their changes under independent errors
        of one standard deviation.
        """
        trial = self.trial
        genetic, phenotypic = self._coefficients(name, basis)
        top = _variances(trial, genetic)
        bottom = _variances(trial, phenotypic + np.isin(self.names, include))
        bottom[0, bottom[0] <= trial.model.design.noise] = np.nan
        notes = list(trial.notes)
        if (flat := np.isnan(bottom[0]) & ~np.isnan(top[0])).any():
            names = np.array(trial.model.responses, object)
            notes.append(f"{listing(names[flat])} has no phenotypic variance.")
        return top, bottom, notes

    def cullis(self, name: str) -> tuple[Floats, Floats, list[str]]:
        """Give Cullis's heritability of each trait by itself, its standard error, and notes."""
        entries = Entries.of(self.trial.model, name, "heritability()", jointly=False)
        trial, names = entries.trial, entries.error_components()[0]
        if len(entries.index) > limits.CULLIS_ENTRIES:
            raise MultiaovError(
                f"On a fit by manova(), basis='cullis' takes at most {limits.CULLIS_ENTRIES:,} "
                f"entries, not {len(entries.index):,}. Fit the same formula by reml()."
            )
        matrices = np.array([np.eye(len(entries.index)), *entries.error_covariances()])
        parts = np.array([_variances(trial, trial.only(each)) for each in (name, *names)])
        notes, found = list(trial.notes), []
        if (negative := (parts[:, 0] < 0).any(axis=0)).any():
            notes.append(
                f"A variance of {listing(entries.responses[negative])} is estimated as negative, "
                "and taken as 0."
            )
        for variances in np.moveaxis(parts, 2, 0):
            value, slopes = cullis_of(np.maximum(variances[:, 0], 0), matrices, entries.family)
            found.append((value, linalg.norm(slopes @ variances[:, 1:])))
        if len(found) > 1:
            notes.append("Each trait is predicted by itself. On a fit by reml() the others help.")
        estimate, se = np.transpose(found)
        return estimate, se, notes

    def correlations(self, name: str, basis: str) -> tuple[list[tuple[Floats, Floats]], list[str]]:
        """Give the genetic, environmental and phenotypic correlations with errors, and notes."""
        trial, (genetic, phenotypic) = self.trial, self._coefficients(name, basis)
        kinds = {
            "genetic": (genetic, name),
            "environmental": (trial.only(RESIDUAL), RESIDUAL),
            "phenotypic": (phenotypic, "the phenotypes"),
        }
        names, notes, found = np.array(trial.model.responses, object), list(trial.notes), []
        for kind, (coefficients, owner) in kinds.items():
            matrix, said = trial.valid(estimate := trial.estimate(coefficients), owner)
            if said:
                # Projection must not lend a variance to a trait that was estimated to have none.
                varies = np.diag(estimate) > 0
                matrix = matrix * np.outer(varies, varies)
                if kind == "genetic" and varies.sum() > 1:
                    notes += noise_notes(trial.model.pairs[name], estimate, matrix)
            shares = trial.weights(coefficients)[:, None, None] * trial.mean_squares
            found.append(correlations_of(matrix, shares, trial.df, trial.model.design.noise))
            notes += [f"{note} The {kind} standard errors are then only rough." for note in said]
            if (flat := np.isnan(np.diag(found[-1][0]))).any():
                notes.append(f"{listing(names[flat])} has no {kind} variance, so no correlation.")
        return found, notes

    def _coefficients(self, name: str, basis: str) -> tuple[Floats, Floats]:
        """Give the coefficients of a term's genetic and phenotypic variances."""
        trial = self.trial
        entries, own = trial.model.term(name), trial.only(name)
        of_mean = trial.expected(entries)[1]
        return own, own + (of_mean if basis == "mean" else trial.above(entries))


def _variances(trial: Trial, coefficients: Floats) -> Floats:
    parts = trial.weights(coefficients)[:, None] * np.einsum("sjj->sj", trial.mean_squares)
    return np.vstack([parts.sum(axis=0), parts * np.sqrt(2 / trial.df)[:, None]])


def cullis_of(variances: Floats, matrices: Floats, family: Ints) -> tuple[float, Floats]:
    """Give Cullis's heritability and its gradient in some variances, of which G is the first.

    The k means have the covariance Σ variances × matrices. With P their precision apart from the
    families' own means, the heritability is G tr(P)/(k - 1).
    """
    inverse = np.linalg.inv(np.tensordot(variances, matrices, 1))
    x = 1.0 * (family[:, None] == np.unique(family))
    along = inverse @ x
    precision = inverse - along @ np.linalg.solve(x.T @ along, along.T)
    slopes = -variances[0] * np.tensordot(matrices, precision @ precision, 2)
    slopes[0] += np.trace(precision)
    return variances[0] * np.trace(precision) / (len(x) - 1), slopes / (len(x) - 1)


def correlations_of(
    matrix: Floats, shares: Floats, df: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Give a covariance matrix's correlations and their standard errors, by the delta method.

    The matrix is estimated by the sum of `shares`: independent multiples of Wishart matrices
    on `df`. A variance that is no more than `noise` gives NaN.
    """
    floor = noise + 1e-12 * np.abs(np.einsum("sjj->sj", shares)).sum(axis=0)
    spread = np.sqrt(np.where(np.diag(matrix) > floor, np.diag(matrix), np.nan))
    scale = np.outer(spread, spread)
    r, variance = (matrix / scale).clip(-1, 1), np.zeros(matrix.shape)
    for c, share_df in zip(shares / scale, df, strict=True):
        a, b = np.diag(c)[:, None], np.diag(c)
        parts = a * b + c**2 - 2 * r * c * (a + b) + r**2 * (a**2 + b**2 + 2 * c**2) / 2
        variance += parts / share_df
    return r, np.sqrt(np.maximum(variance, 0))
