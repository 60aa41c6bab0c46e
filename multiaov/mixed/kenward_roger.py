"""Variances, df and F tests of fixed effects, allowing for the covariances being estimated.

Kenward and Roger (1997), with the covariances as linear parameters. Write Φ for the effects'
covariance matrix, W for that of the parameters, and T = V⁻¹XΦ. Then ∂Φ/∂θᵢ = T'VᵢT, and the
adjusted covariance matrix is Φ + 2 Σ Wᵢⱼ T'Vᵢ P Vⱼ T. Both come from solves of the equations, so V
is never formed. Satterthwaite's method leaves Φ as it is, and takes the observed information.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from multiaov import limits
from multiaov.errors import MultiaovError
from multiaov.estimator import Pairs
from multiaov.linalg import Floats, whiteners
from multiaov.mixed.likelihood import Likelihood, as_matrices, triangle
from multiaov.mixed.optimiser import Chart

KENWARD_ROGER, SATTERTHWAITE = METHODS = ("kenward-roger", "satterthwaite")

_BATCH_ENTRIES = 2**22
_TEST_ENTRIES = 2e7  # Of the derivatives of a hypothesis's covariance matrix.


class FTest(NamedTuple):
    """`scale` is what the Wald statistic over its df was multiplied by."""

    f: float
    df_num: float
    df_den: float
    scale: float = 1


class Blocks(NamedTuple):
    """Small covariance matrices of shape (K, c, c), and their derivatives' spread over W.

    `spread` has a leading axis, along which the sum of products estimates their covariances.
    """

    plain: Floats
    adjusted: Floats
    spread: Floats


class SmallSample:
    """Inference at the optimum. Functions are rows of weights on the equations' fixed effects.

    `too_large` says that the expected information would take too long, so that the method is
    Satterthwaite's on the average information.
    """

    def __init__(self, point: Likelihood, unidentified: Floats, method: str) -> None:
        self.point, self._unidentified = point, unidentified
        self.is_identified = not unidentified.shape[1]
        self.has_random_terms = bool(point.equations.random)
        self.phi = point.factorisation.phi
        f, values = len(self.phi), point.y.size
        adjustment = len(unidentified) * f * (point.equations.order.solve_work + values * (f + 200))
        work = point.expected_information_work + adjustment * (method == KENWARD_ROGER)
        self.too_large = work > limits.KENWARD_ROGER_WORK
        self.method = SATTERTHWAITE if self.too_large else method

    @cached_property
    def parameter_root(self) -> Floats:
        """A matrix whose product with its transpose is W."""
        point = self.point
        if self.method == SATTERTHWAITE and not self.too_large:
            # In the optimiser's coordinates a component on the boundary is known to be there.
            chart = Chart(point, 0)
            root = _inverse_root(chart.hessian(point.observed_information) / 2)
            return point.unturned(chart.jacobian @ root)
        return self.expected_root

    @cached_property
    def expected_root(self) -> Floats:
        """The same, from the expected information unless that takes too long."""
        point = self.point
        information = point.average_information if self.too_large else point.expected_information
        return point.unturned(_inverse_root(information / 2, self._unidentified.shape[1]))

    @cached_property
    def adjusted(self) -> Floats:
        """The fixed effects' covariance matrix, as the method has it."""
        factorisation, equations = self.point.factorisation, self.point.equations
        if self.method == SATTERTHWAITE:
            return self.phi
        f = len(self.phi)
        loadings, added = factorisation.estimators(np.eye(f)), np.zeros((f, f))
        for direction in self.parameter_root.T:
            changes = as_matrices(direction, equations.sizes)
            moved = equations.spread([g @ each for g, each in zip(changes, loadings, strict=True)])
            for part in self._batches(f):
                projected = factorisation.solve(moved[:, :, part]).scores[-1]
                added[:, part] += moved.reshape(-1, f).T @ projected.reshape(moved[..., 0].size, -1)
        return self.phi + added + added.T

    def _batches(self, count: int, each: int = 1) -> Iterator[slice]:
        step = max(1, _BATCH_ENTRIES // (self.point.y.size * each))
        return (slice(start, start + step) for start in range(0, count, step))

    def _derivatives(
        self, functions: Floats, product: Callable[[Floats, Floats], Floats]
    ) -> Floats:
        """Give some part of ∂(LΦL')/∂θᵢ for every i.

        `product` takes two arrays A and B of shape (levels, k), and gives that part of A'B + B'A.
        """
        if len(functions) * self.point.y.size > limits.DENSE_ENTRIES:
            raise _too_many(len(functions))
        factorisation = self.point.factorisation
        parts = [factorisation.estimators(functions[at]) for at in self._batches(len(functions))]
        found = []
        for pieces in zip(*parts, strict=True):
            loadings = np.concatenate([piece.transpose(1, 0, 2) for piece in pieces], axis=2)
            for i, j in zip(*triangle(len(loadings)), strict=True):
                found.append(product(loadings[i], loadings[j]) / (1 + (i == j)))
        return np.array(found)

    def _spread(self, derivatives: Floats) -> Floats:
        return np.tensordot(self.parameter_root.T, derivatives, 1)

    def blocks(self, functions: Floats, pairs: Pairs = None) -> Blocks:
        """Describe K sets of c functions, of shape (K, c, f), or the differences between sets."""
        k, c, f = functions.shape
        if pairs is None and len(batches := list(self._batches(k, c))) > 1:
            parts = zip(*(self.blocks(functions[at]) for at in batches), strict=True)
            return Blocks(*(np.concatenate(each, axis=-3) for each in parts))
        size = k if pairs is None else max(len(pairs[0]), k * k // len(self._unidentified))
        if size * c * c * len(self._unidentified) > limits.DENSE_ENTRIES:
            raise _too_many(k * c)

        def product(a: Floats, b: Floats) -> Floats:
            if pairs is None:
                half = np.einsum("lki,lkj->kij", a.reshape(-1, k, c), b.reshape(-1, k, c))
            else:
                one, other = pairs
                full = (a.T @ b).reshape(k, c, k, c)
                half = full[one, :, one] + full[other, :, other]
                half -= full[one, :, other] + full[other, :, one]
            return half + half.swapaxes(1, 2)

        rows = functions.reshape(k * c, f)
        plain, adjusted = (product(m @ rows.T, rows.T) / 2 for m in (self.phi, self.adjusted))
        derivatives = self._derivatives(rows, product)
        # A variance that moves with a parameter which the data leave open is itself open.
        drift = np.abs(np.einsum("mu,mkii->uki", self._unidentified, derivatives))
        is_open = (drift > 1e-6 * np.abs(np.einsum("mkii->ki", np.abs(derivatives)))).any(axis=0)
        adjusted[is_open[:, :, None] | is_open[:, None, :]] = np.nan
        return Blocks(plain, adjusted, self._spread(derivatives))

    def variances(self, functions: Floats, pairs: Pairs = None) -> tuple[Floats, Floats]:
        """Give each function's variance and df, or those of the differences between them."""
        plain, adjusted, spread = (
            each[..., 0, 0] for each in self.blocks(functions[:, None], pairs)
        )
        scatter = np.sum(spread**2, axis=0)
        variance = np.where(adjusted > 0, adjusted, np.nan)
        return variance, 2 * plain**2 / np.where((scatter > 0) & (adjusted > 0), scatter, np.nan)

    def pooled_spread(self, functions: Floats) -> Floats:
        """Give the `spread` of the average of the covariance matrices of q sets of c functions."""
        q, c, f = functions.shape

        def product(a: Floats, b: Floats) -> Floats:
            half = a.reshape(-1, c).T @ b.reshape(-1, c)
            return (half + half.T) / q

        parts = (functions[at].reshape(-1, f) for at in self._batches(q, c))
        return self._spread(np.sum([self._derivatives(part, product) for part in parts], axis=0))

    def is_affordable(self, k: int) -> bool:
        """Say whether a hypothesis of k df can have Kenward and Roger's F."""
        return self.method == KENWARD_ROGER and len(self._unidentified) * k * k <= _TEST_ENTRIES

    def f_test(self, functions: Floats, values: Floats, satterthwaite: bool = False) -> FTest:
        """Test that independent functions are zero. Kenward and Roger's df may be useless."""
        k = len(functions)
        if k == 1:
            (variance,), (df,) = self.variances(functions)
            return FTest(values[0] ** 2 / variance, 1, df)
        whitener = whiteners(functions @ self.phi @ functions.T)
        functions, values = whitener @ functions, whitener @ values
        wald = np.sum((whiteners(functions @ self.adjusted @ functions.T) @ values) ** 2) / k
        if satterthwaite or not self.is_affordable(k):
            return FTest(wald, k, _pooled_df(self.variances(functions)[1]))
        derivatives = self._derivatives(functions, lambda a, b: (half := a.T @ b) + half.T)
        traces = np.einsum("mii->m", derivatives)
        if np.any(np.abs(traces @ self._unidentified) > 1e-6 * np.abs(traces).sum()):
            return FTest(np.nan, k, np.nan)
        a1, a2 = np.sum(self._spread(traces) ** 2), np.sum(self._spread(derivatives) ** 2)
        df, scale = moment_match(k, a1, a2)
        return FTest(wald * scale, k, df, scale)


def moment_match(k: int, a1: float, a2: float) -> tuple[float, float]:
    """Give the df and scale that match two moments of the Wald statistic to those of an F."""
    if abs(a1 - k * a2) <= 1e-9 * a1:  # One variance is estimated, and the F is exact.
        return 2 * k / a2, 1
    b, g = (a1 + 6 * a2) / (2 * k), ((k + 1) * a1 - (k + 4) * a2) / ((k + 2) * a2)
    c1, c2, c3 = np.array([g, k - g, k + 2 - g]) / (3 * k + 2 * (1 - g))
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = ((1 - a2 / k) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / k
        df = 4 + (k + 2) / (k * rho - 1)
        return df, df * (1 - a2 / k) / (df - 2)


def _pooled_df(df: Floats) -> float:
    """Match the mean of a sum of independent t² with that of an F (Fai and Cornelius 1996)."""
    if not df.min() > 2:
        return float(df.min())
    mean = np.sum(df / (df - 2))
    return float(2 * mean / (mean - len(df)))


def _inverse_root(information: Floats, nullity: int = 0) -> Floats:
    """Give a root of the inverse, leaving out the directions that have no information."""
    size = np.sqrt(np.maximum(np.diag(information), 1e-12))
    values, vectors = linalg.eigh(information / size / size[:, None])
    kept = (values > 1e-13) & (np.arange(len(values)) >= nullity)
    return vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]


def _too_many(count: int) -> MultiaovError:
    return MultiaovError(
        f"The df of comparisons among {count:,} estimates need more than {limits.DENSE_ENTRIES:,} "
        "numbers in this model. Compare fewer levels, with by= or contrast()."
    )
