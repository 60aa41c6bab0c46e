"""The estimated covariance matrices and predicted effects, in the responses' own units.

A term with several effects for each level lists them all for one response, and then for the next.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from multiaov.linalg import Floats, Mask, whiteners
from multiaov.mixed.estimation import Estimate, unknown_elements
from multiaov.mixed.likelihood import Likelihood, as_matrices

_BOUNDARY = 1e-8  # An eigenvalue under this share of the residual variance is zero, as in lme4.


class CovarianceComponents:
    """Lists have an entry for each random term, and last the residual's.

    `back` turns each random term's effects from the equations' columns to the formula's.
    """

    def __init__(
        self, point: Likelihood, estimate: Estimate, scale: Floats, back: list[Floats]
    ) -> None:
        self._point, self._estimate, self._p = point, estimate, len(scale)
        self._units = []
        for turn in [*back, np.eye(1)]:
            order = np.arange(len(turn) * self._p).reshape(-1, self._p).T.ravel()
            self._units.append(np.kron(turn, np.diag(scale))[order])

    @cached_property
    def ranks(self) -> list[int]:
        *random, residual = self._point.covariances
        found = []
        for g in random:
            root = whiteners(np.kron(np.eye(len(g) // self._p), residual) + 1e-4 * g)
            found.append(int(np.sum(np.linalg.eigvalsh(root @ g @ root.T) > _BOUNDARY)))
        return [*found, self._p - self._estimate.residual_nullity]

    def _residual_size(self, matrix: Floats) -> Floats:
        variances = np.maximum(np.diag(self._point.covariances[-1]), 1e-4)
        sd = np.tile(np.sqrt(variances), len(matrix) // self._p)
        return np.outer(sd, sd)

    @property
    def is_singular(self) -> list[bool]:
        return [rank < len(units) for rank, units in zip(self.ranks, self._units, strict=True)]

    @cached_property
    def complete(self) -> list[Floats]:
        """The matrices, with arbitrary values where the data leave them open."""
        matrices = []
        for g, units in zip(self._point.covariances, self._units, strict=True):
            # The search only approaches a variance of zero.
            real = np.diag(g / self._residual_size(g)) > 1e-4 * _BOUNDARY
            matrices.append(units @ (g * np.outer(real, real)) @ units.T)
        return matrices

    @cached_property
    def unknown(self) -> list[Mask]:
        marks = unknown_elements(self._estimate.unidentified, self._point.equations.sizes)
        return [(u != 0) @ each @ (u != 0).T for each, u in zip(marks, self._units, strict=True)]

    @property
    def matrices(self) -> list[Floats]:
        return [np.where(no, np.nan, m) for no, m in zip(self.unknown, self.complete, strict=True)]

    def total(self, shares: Mapping[int, Floats | float]) -> Floats:
        """Add up shares of some matrices; NaN where the data leave the sum open.

        They can determine a sum and not its parts, as for a trait scored once in each site.
        """
        unseen = self.changes(self._estimate.unidentified.T)
        parts = np.array([share * unseen[t] for t, share in shares.items()])
        is_open = np.any([self.unknown[t] for t in shares], axis=0)
        is_open &= np.abs(parts.sum(axis=0)).sum(axis=0) > 1e-5 * np.abs(parts).sum(axis=(0, 1))
        total = np.sum([share * self.complete[t] for t, share in shares.items()], axis=0)
        return np.where(is_open, np.nan, total)

    def changes(self, parameters: Floats) -> list[Floats]:
        """Give the changes in the matrices that go with rows of changes in the parameters."""
        matrices = as_matrices(parameters, self._point.equations.sizes)
        return [u @ each @ u.T for each, u in zip(matrices, self._units, strict=True)]

    def in_units(self, term: int, matrix: Floats) -> Floats:
        """Turn a covariance matrix of a term's effects from the equations' units to the data's."""
        return self._units[term] @ matrix @ self._units[term].T

    def blups(self, term: int) -> Floats:
        """Give a term's predicted effects, with the shape (levels, p, effects)."""
        values = self._point.scores[term] @ self._point.covariances[term] @ self._units[term].T
        return values.reshape(len(values), self._p, -1)

    def prediction_errors(self, term: int) -> Floats:
        """Give the covariance matrix of the errors of each level's predictions."""
        return self.in_units(term, self._point.factorisation.prediction_errors[term])
