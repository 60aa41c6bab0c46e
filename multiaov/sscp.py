"""A hypothesis as a pair of matrices: the form in which the model hands over every question."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg

from multiaov.errors import MultiaovError, listing
from multiaov.factored_sscp import identity
from multiaov.linalg import Floats, Ints, Mask, pivoted_cholesky, solve_upper
from multiaov.simplex import Composition, LogRatios
from multiaov.tolerances import SINGULAR

RESIDUAL = "Residual"
EFFECTIVE = "effective error"  # A mixed model's stand-in for E.


class Combinations(NamedTuple):
    """Linear combinations of the responses, one a column, and their names."""

    weights: Floats
    names: Sequence[str]

    @classmethod
    def each(cls, responses: Sequence[str]) -> "Combinations":
        return cls(identity(len(responses)), responses)


def satterthwaite(weights: Floats, mean_squares: Floats, df: Floats) -> Floats:
    """Give the df of `weights @ mean_squares`, whose rows have `df` (Satterthwaite 1946)."""
    spread = weights**2 @ (mean_squares.T**2 / df).T
    return (weights @ mean_squares) ** 2 / np.where(spread > 0, spread, np.nan)


class ErrorPart(NamedTuple):
    """A source's sums of squares and products, and its weight in an error mean square."""

    name: str
    ssp: Floats
    df: float
    coefficient: float = 1.0

    @property
    def share(self) -> Floats:
        return self.coefficient * self.ssp / self.df


class OwnTest(NamedTuple):
    """An estimator's own F on all the responses together, and whose method it is."""

    method: str
    f: float
    df_num: float
    df_den: float


@dataclass(frozen=True, eq=False)
class MatrixPair:
    """Hypothesis and error sums of squares and products, as arrays.

    Attributes
    ----------
    h : ndarray of shape (p, p)
        For wide data it is a `FactoredSSCP`, as are the errors.
    df : float
    error : tuple of ErrorPart
        One part ordinarily, several if the error is synthesised, and none if nothing serves.
    responses : tuple of str
    noise : ndarray of shape (p,)
        The error variance that rounding alone could produce.
    sum_zero : tuple of tuple of str
        Sets of responses that sum to zero by construction, each of which costs a dimension.
    name : str
        What is tested, for titles and messages.
    notes : tuple of str
    approximate : bool
        Whether H and E are only roughly Wishart, as with an unbalanced random term.
    own_tests : ndarray of shape (p, 3), optional
        Each response's F and its two df, where the estimator knows them better than H and E do.
    log_ratios : tuple of LogRatios
        The responses that are log-ratios, with their parts.
    own_joint_test : OwnTest, optional
        Like `own_tests`, for all the responses together.
    """

    h: Floats
    df: float
    error: tuple[ErrorPart, ...]
    responses: tuple[str, ...]
    noise: Floats
    sum_zero: tuple[tuple[str, ...], ...] = ()
    name: str = "the hypothesis"
    notes: tuple[str, ...] = ()
    approximate: bool = False
    own_tests: Floats | None = None
    log_ratios: tuple[LogRatios, ...] = ()
    own_joint_test: OwnTest | None = None

    @property
    def dimension(self) -> int:
        """The number of responses that vary freely: the p of every multivariate formula."""
        return len(self.responses) - len(self.sum_zero)

    @cached_property
    def composition(self) -> Composition | None:
        """The parts behind the responses that are log-ratios, if any are."""
        return Composition.of(self.log_ratios, self.responses)

    @property
    def error_name(self) -> str:
        if len(self.error) < 2:
            return self.error[0].name if self.error else "none"
        signed = (
            f"{'-' if part.coefficient < 0 else '+'} {abs(part.coefficient):.4g} {part.name}"
            for part in self.error
        )
        return " ".join(signed).replace(" 1 ", " ").removeprefix("+ ")

    @cached_property
    def covariance(self) -> Floats:
        """The error mean squares and products."""
        if not self.error or not self.error[0].df:
            return np.broadcast_to(np.nan, self.h.shape)
        return reduce(np.add, [part.share for part in self.error])

    def has_covariance(self, other: Floats) -> bool:
        """Say whether a matrix is this error's, to more digits than a table shows."""
        sd = np.sqrt(np.diag(other))
        return bool(np.all(np.abs(self.covariance - other) <= 1e-5 * np.outer(sd, sd)))

    @cached_property
    def df_error(self) -> float:
        """The error's df; if synthesised, those of Krishnamoorthy and Yu (2004)."""
        if len(self.error) < 2:
            return self.error[0].df if self.error else 0
        if self._pooled_df <= self.dimension - 1 or self._unit_whitener is None:
            return np.nan
        whitener, p = self._unit_whitener, self.dimension
        shares = [whitener.T @ part.share @ whitener for part in self.error]
        spread = sum(
            (np.sum(share**2) + np.trace(share) ** 2) / part.df
            for share, part in zip(shares, self.error, strict=True)
        )
        return float((p + p**2) / spread)

    @property
    def _pooled_df(self) -> float:
        return sum(part.df for part in self.error)

    @property
    def is_wide(self) -> bool:
        """Whether a testable hypothesis has more responses than its error has df."""
        df = np.fmin(self.df_error, self._pooled_df)
        return bool(self.df and self.error and df <= self.dimension - 1)

    @property
    def e(self) -> Floats:
        return self.error[0].ssp if len(self.error) == 1 else self.covariance * self.df_error

    @property
    def variances(self) -> Floats:
        """Each response's error mean square; NaN where it is no more than rounding."""
        variances = np.diag(self.covariance)
        return np.where(variances > self.noise, variances, np.nan)

    @property
    def response_df(self) -> Floats:
        """Each response's own error df: Satterthwaite's, if the error is synthesised."""
        if self.own_tests is not None:
            return self.own_tests[:, 2]
        if len(self.error) < 2:
            return np.full(len(self.responses), float(self.df_error))
        df = self.df_of(np.array([np.diag(part.share) for part in self.error]))
        return np.where(np.isnan(self.variances), np.nan, df)

    def df_of(self, shares: Floats) -> Floats:
        """Give the df of a sum of `shares`, one from each part of the error."""
        df = np.array([part.df for part in self.error], float)
        return satterthwaite(np.ones(len(df)), shares, df)

    def with_error_note(self) -> "MatrixPair":
        """Say how the error was made, if that leaves the tests approximate."""
        if len(self.error) > 1:
            note = (
                f"The error combines the mean squares of {listing([e.name for e in self.error])}, "
                "so its df and the tests are approximate."
            )
        elif self.error_name == EFFECTIVE:
            note = (
                "H and E are the effective pair of a mixed model: the matrices of a balanced "
                "design with the nearest covariances. Multivariate tests from them are approximate."
            )
        else:
            return self
        return replace(self, notes=(*self.notes, note), approximate=True)

    @cached_property
    def basis(self) -> Floats | None:
        """Combinations that span the free dimensions; None if the responses themselves do."""
        if not self.sum_zero:
            return None
        basis, last = np.eye(len(self.responses)), []
        for names in self.sum_zero:
            *rest, final = (self.responses.index(name) for name in names)
            basis[final, rest] = -1
            last.append(final)
        return np.delete(basis, last, axis=1)

    @cached_property
    def whitener(self) -> Floats:
        """A p-by-`dimension` matrix W with W'EW = I. Raises if E cannot be inverted."""
        if self.obstacle is not None:
            raise MultiaovError(self.obstacle)
        assert self._unit_whitener is not None
        return self._unit_whitener / np.sqrt(self.df_error)

    @cached_property
    def eigenvalues(self) -> Floats:
        """The leading min(p, df) roots of H relative to E."""
        values = np.linalg.eigvalsh(self.whitener.T @ self.h @ self.whitener)[::-1]
        return np.maximum(values[: int(self.df)], 0)

    @cached_property
    def obstacle(self) -> str | None:
        """Why no multivariate test can be made, with the remedy; or None if one can."""
        if self.df == 0:
            return (
                f"There is nothing to test for {self.name}: it has no degrees of freedom, being "
                "aliased with other terms or inestimable."
            )
        if not self.error:
            return (
                f"No error term with degrees of freedom is available to test {self.name}. It "
                "needs replicate units within its levels, which its error must name."
            )
        against = "" if self.error_name == RESIDUAL else f" of {self.name} ({self.error_name})"
        if self.is_wide:
            df = np.fmin(self.df_error, self._pooled_df)
            return (
                f"There are {self.dimension:,} responses, but the error{against} has only "
                f"{df:.4g} df, so its matrix is singular. Use fewer responses, or "
                "the tests that still apply: bootstrap_test(), univariate(adjust='max-t'), "
                "permanova(), and permutation_test() with statistic='sum-log-f' or 'euclidean'."
            )
        if self._unit_whitener is not None:
            return None
        if len(self.error) > 1 and min(part.coefficient for part in self.error) < 0:
            return (
                f"The synthesised error{against} is not positive definite, because it subtracts "
                "one mean square from others. Use univariate(), try ss_type=3, analyse the units' "
                "means, drop a random term that is negligible, or choose one with error=."
            )
        return f"The error matrix{against} is singular: {self._dependence()}"

    def _scaled_covariance(self) -> tuple[Floats, Floats]:
        """Rescale so that an eigenvalue under 1 cannot be told from zero. Give the scales too."""
        covariance, noise, basis = self.covariance, self.noise, self.basis
        if basis is not None:
            covariance, noise = basis.T @ covariance @ basis, noise @ basis**2
        floors = np.sqrt(SINGULAR * np.abs(np.diag(covariance)) + noise)
        floors[floors == 0] = 1
        return covariance / floors / floors[:, None], floors

    @cached_property
    def _unit_whitener(self) -> Floats | None:
        scaled, floors = self._scaled_covariance()
        upper, failed = linalg.lapack.dpotrf(scaled, clean=True)
        if failed:
            return None
        inverse = linalg.lapack.dtrtri(upper)[0]
        # The sum of squares bounds the inverse's largest eigenvalue, and usually settles it.
        if not np.sum(inverse**2) < 1 and not np.linalg.eigvalsh(scaled)[0] > 1:
            return None
        whitener = inverse / floors[:, None]
        return whitener if self.basis is None else self.basis @ whitener

    @property
    def dependent(self) -> Mask:
        """Mark the responses that take part in a linear dependence within the error."""
        values, vectors = np.linalg.eigh(self._scaled_covariance()[0])
        involvement = np.abs(vectors[:, values <= max(1, values[0])]).max(axis=1)
        return (involvement if self.basis is None else np.abs(self.basis) @ involvement) > 1e-4

    def _dependence(self) -> str:
        names = np.array(self.responses, object)
        if (flat := np.isnan(self.variances)).any():
            return (
                f"{listing(names[flat])} is constant, or is fitted exactly by the model. Remove "
                "it from the left of the formula. univariate() still tests the others."
            )
        involved = self.dependent
        block = self.covariance[np.ix_(involved, involved)]
        if abs(block.sum()) <= 1e-9 * np.trace(block) + self.noise[involved].sum() * len(block):
            return (
                f"{listing(names[involved])} have a constant sum, or one that the model fits "
                "exactly. If they are parts of a composition, analyse their log-ratios with ilr(); "
                "or drop one. univariate() still works."
            )
        return (
            f"{listing(names[involved])} are linearly dependent, so one of them adds nothing. "
            "Remove it from the left of the formula. univariate() still works."
        )

    def transform(self, combinations: Floats, names: Sequence[str]) -> "MatrixPair":
        """Ask the same question of linear combinations of the responses, one a column."""
        m = combinations
        return MatrixPair(
            h=m.T @ self.h @ m,
            df=self.df,
            error=tuple(part._replace(ssp=m.T @ part.ssp @ m) for part in self.error),
            responses=tuple(names),
            # A combination that cancels is left with the rounding of what it cancelled.
            noise=(self.noise + 1e-14 * np.abs(np.diag(self.covariance))) @ m**2,
            name=self.name,
            notes=self.notes,
            approximate=self.approximate,
        )

    def select(self, names: Sequence[str]) -> "MatrixPair":
        """Ask the same question of some of the responses, in the given order."""
        position = {name: j for j, name in enumerate(self.responses)}
        chosen = [position[name] for name in names]
        both = np.ix_(chosen, chosen)
        return replace(
            matrices_of(self),
            h=self.h[both],
            error=tuple(part._replace(ssp=part.ssp[both]) for part in self.error),
            responses=tuple(names),
            noise=self.noise[chosen],
            own_tests=None if self.own_tests is None else self.own_tests[chosen],
            own_joint_test=None,
            sum_zero=tuple(parts for parts in self.sum_zero if set(parts) <= set(names)),
        )


def matrices_of(pair: MatrixPair) -> MatrixPair:
    """Strip a subclass down to the plain pair."""
    return MatrixPair(**{name: getattr(pair, name) for name in MatrixPair.__dataclass_fields__})


def independent_functions(covariance: Floats, null: Floats | None) -> tuple[Floats, Ints]:
    """Choose functions that imply the rest, and give the Cholesky factor of their covariance."""
    sizes = np.diag(covariance)
    upper, pivots = pivoted_cholesky(covariance, np.where(sizes > 0, sizes, 1), SINGULAR)
    if null is not None and null.any():
        implied = solve_upper(upper[:, pivots], upper).T
        slack = 1e-7 * (np.abs(implied) @ np.abs(null[pivots]) + np.abs(null).max())
        if np.any(np.abs(implied @ null[pivots] - null) > slack):
            raise MultiaovError(
                "The hypothesis contradicts itself: some rows follow from others, but their "
                "constants do not. Remove the redundant rows."
            )
    return upper[:, pivots], pivots
