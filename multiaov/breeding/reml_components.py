"""Components from REML, with errors from the information matrix by the delta method.

An estimate travels with its errors as one array: the estimate first, and then its change under
each of some independent errors of one standard deviation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from multiaov.breeding.random_entries import RandomEntries, fixed_term
from multiaov.breeding.trial import EVIDENCE, UNIT_WEIGHT
from multiaov.distributions.approximations import f_tail
from multiaov.errors import listing, warn
from multiaov.inference import mixed_tables
from multiaov.linalg import Floats, Mask
from multiaov.mixed import notes as mixed_notes
from multiaov.mixed.equations import Factorisation
from multiaov.mixed.estimation import point_for_inference
from multiaov.mixed.likelihood import as_matrices
from multiaov.mixed.model import MixedModel
from multiaov.sscp import RESIDUAL

_STEP = 1e-5  # In standard errors, for the slopes of Cullis's heritability.


@dataclass(frozen=True)
class RemlComponents:
    """What `VarianceComponents` asks of a fit by REML. `MomentComponents` is its twin."""

    model: MixedModel

    @property
    def names(self) -> list[str]:
        return [*(each.name for each in self.model.effects), RESIDUAL]

    @property
    def notes(self) -> tuple[str, ...]:
        model = self.model
        notes = [*model.warnings, *model.sample.notes, *self._weighting("plot")]
        notes += mixed_notes.covariances(
            model.components, self.names, model.responses, model.estimate.converged
        )
        if any(model.components.is_singular):
            notes.append("On the boundary, standard errors are only rough.")
        return tuple(notes)

    @property
    def has_slopes(self) -> bool:
        return any(effect.members for each in self.model.effects for effect in each.effects)

    def find(self, term: str | None) -> str:
        return fixed_term(self.model, term) or self.names[self.model.random_term(term)]

    def component(self, name: str) -> pd.DataFrame:
        return mixed_tables.component(self.model, self.names.index(name))

    def projected(self, name: str) -> Floats:
        return self.model.components.matrices[self.names.index(name)]

    @cached_property
    def _changes(self) -> list[Floats]:
        return self.model.components.changes(self.model.solution.inference.expected_root.T)

    def _total(self, shares: Mapping[int, Floats | float]) -> Floats:
        matrix = self.model.components.total(shares)
        changes = np.sum([share * self._changes[t] for t, share in shares.items()], axis=0)
        return np.where(np.isnan(matrix), np.nan, np.concatenate([matrix[None], changes]))

    @cached_property
    def _matrices(self) -> list[Floats]:
        return [self._total({term: 1}) for term in range(len(self.names))]

    def standard_errors(self, name: str) -> Floats:
        return np.linalg.norm(self._matrices[self.names.index(name)][1:], axis=0)

    def _entries(self, name: str) -> RandomEntries:
        return RandomEntries(self.model, self.names.index(name))

    def _genetic(self, entries: RandomEntries) -> Floats:
        return np.concatenate([entries.genetic[None], self._matrices[entries.at][1:]])

    def _error(self, entries: RandomEntries, basis: str, include: Sequence[str] = ()) -> Floats:
        """Give the covariance matrix of what masks the entries, in a plot or in a mean."""
        shares = {
            term: np.sqrt(np.outer(share, share)) if basis == "mean" else 1
            for term, share in entries.shares_of_mean().items()
        }
        return self._total(shares | {self.names.index(name): 1 for name in include})

    def outside(self, name: str) -> list[str]:
        """List the random terms that are no part of a term's phenotypic variance."""
        entries = self._entries(name)
        return [n for t, n in enumerate(self.names[:-1]) if t not in (entries.at, *entries.within)]

    def variances(
        self, name: str, basis: str, include: Sequence[str] = ()
    ) -> tuple[Floats, Floats, list[str]]:
        """Give each trait's genetic and phenotypic variance, with notes."""
        entries = self._entries(name)
        genetic, error = (
            np.einsum("mjj->mj", each)
            for each in (self._genetic(entries), self._error(entries, basis, include))
        )
        notes = [*entries.notes, *self._boundary(entries), *self.noise_notes(entries, warns=False)]
        if (lost := np.isnan(error[0]) & ~np.isnan(genetic[0])).any():
            notes.append(
                f"The data cannot estimate the error variance of {listing(entries.responses[lost])}"
                f" in a {basis}. What depends on it is NaN."
            )
        return genetic, genetic + error, notes + self._weighting(basis)

    def _weighting(self, basis: str) -> list[str]:
        """Say what a plot is under weights, whose scale changes everything on that basis."""
        return [UNIT_WEIGHT] * (self.model.sample.weighted and basis == "plot")

    def cullis(self, name: str) -> tuple[Floats, Floats, list[str]]:
        """Give Cullis's heritability of the joint BLUPs, its standard error, and notes."""
        model, entries = self.model, self._entries(name)
        notes = [*entries.notes, *self._boundary(entries), *self.noise_notes(entries)]
        estimate, inference = entries.cullis().clip(0, 1), model.solution.inference
        genetic, total, _ = self.variances(name, "mean")
        se = np.linalg.norm((genetic[1:] - genetic[0] / total[0] * total[1:]) / total[0], axis=0)
        if inference.too_large:
            notes.append("The model is large, so the standard errors are those of basis='mean'.")
        else:
            point = point_for_inference(model.point, model.estimate)
            start, slopes = entries.cullis(point.factorisation), []
            for direction in inference.expected_root.T:
                steps = as_matrices(_STEP * direction, point.equations.sizes)
                moved = [g + step for g, step in zip(point.covariances, steps, strict=True)]
                slopes.append(
                    (entries.cullis(Factorisation(point.equations, moved)) - start) / _STEP
                )
            se = np.where(entries.is_flat, se, np.linalg.norm(slopes, axis=0))
        if len(estimate) > 1:
            notes.append("Each trait is predicted with the help of the others.")
        return estimate, se, notes

    def correlations(self, name: str, basis: str) -> tuple[list[tuple[Floats, Floats]], list[str]]:
        """Give the genetic, environmental and phenotypic correlations with errors, and notes."""
        entries = self._entries(name)
        genetic, notes = self._genetic(entries), [*entries.notes, *self._boundary(entries)]
        phenotypic = genetic + self._error(entries, basis)
        found = [_correlations(each) for each in (genetic, self._matrices[-1], phenotypic)]
        if not self.model.components.is_singular[entries.at]:
            notes += self.noise_notes(entries)
        elif (doubtful := self._is_doubtful(entries)).any():
            # On the boundary, a trait that has no genetic variance mimics the others perfectly.
            for each in found[0]:
                each[doubtful[:, None] | doubtful] = np.nan
            notes.append(
                f"The entries do not clearly differ in {listing(entries.responses[doubtful])}, so "
                "the genetic correlations of those traits would be noise, and are NaN."
            )
        if np.isnan(phenotypic[0]).any():
            notes.append("A correlation is NaN if its traits were never measured together.")
        return found, notes + self._weighting(basis)

    def _boundary(self, entries: RandomEntries) -> list[str]:
        singular = self.model.components.is_singular
        names = [self.names[t] for t in (entries.at, *entries.within, -1) if singular[t]]
        return [
            f"The estimate for {listing(names)} is on the boundary, with no variance in some "
            "direction, so standard errors are only rough."
        ] * bool(names)

    def may_be_noise(self, entries: RandomEntries, weights: Floats) -> Mask:
        """Mark the columns of weights on the traits in which the entries do not clearly differ.

        This is the entries' F test in a balanced trial. Wald's would never reject with few entries.
        """
        genetic, error = (
            np.einsum("ic,mij,jc->mc", weights, np.nan_to_num(each), weights)
            for each in (entries.genetic[None], self._error(entries, "mean"))
        )
        counts = np.where(weights != 0, entries.is_scored.sum(axis=0)[:, None], 0).max(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            f, df = 1 + genetic[0] / error[0], 2 * error[0] ** 2 / np.sum(error[1:] ** 2, axis=0)
        return ~(f_tail(f, np.maximum(counts - entries.n_groups, 1), df) < EVIDENCE)

    def _is_doubtful(self, entries: RandomEntries) -> Mask:
        varies = np.diag(entries.genetic) > 0
        return varies & self.may_be_noise(entries, np.eye(len(varies)))

    def noise_notes(self, entries: RandomEntries, *, warns: bool = True) -> list[str]:
        """Name the traits whose estimated genetic variance the data do not clearly show."""
        if not (doubtful := self._is_doubtful(entries)).any():
            return []
        return [self.noise_caveat(entries, listing(entries.responses[doubtful]), warns)]

    def noise_caveat(self, entries: RandomEntries, subject: str, warns: bool = True) -> str:
        """Say that something may be noise. Warn if other traits can lend it their reliability."""
        message = (
            f"The entries do not clearly differ in {subject} (p > {EVIDENCE}), so the "
            "reliabilities, correlations and gains that rest on that may be only noise."
        )
        if warns and self.model.components.is_singular[entries.at]:
            warn(message)
        return message


def _correlations(matrix: Floats) -> tuple[Floats, Floats]:
    variances = np.diag(matrix[0])
    spread = np.sqrt(np.where(variances > 0, variances, np.nan))
    scaled = matrix / np.outer(spread, spread)
    r, own = scaled[0].clip(-1, 1), np.einsum("mjj->mj", scaled[1:])
    return r, np.linalg.norm(scaled[1:] - r * (own[:, None] + own[..., None]) / 2, axis=0)
