"""The joint null law of the roots, in the form that de Bruijn's (1955) identity integrates.

With θ = λ/(1 + λ), the s values of log λ have density proportional to Π θ^a (1-θ)^b Π|θi - θj|.
That is a determinant of s functions φ, each the weight θ^a (1-θ)^b times a polynomial. So the mean
of Π g(λi) is proportional to the Pfaffian of the matrix of ∫ (Φi gφj - Φj gφi), where Φ is the
running integral of gφ. Any polynomials of degree under s serve, but powers lose every digit by
about ten roots. Those that make the φ orthonormal keep the matrix well conditioned.

Integrals are over log λ, where the φ are smooth for any df, on panels of Gauss-Legendre nodes.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from multiaov.linalg import Floats

ORDER = 24
NODES, WEIGHTS = legendre.leggauss(ORDER)
# From values at a panel's nodes to Legendre coefficients, and to integrals from its left edge.
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))
RUNNING = legendre.legvander(NODES, ORDER) @ legendre.legint(TO_SERIES, lbnd=-1)

NEGLIGIBLE = 1e-16
_PANEL = 12.0  # The radians of oscillation, or e-folds of decay, that one panel spans.
_DEEPEST = 1400.0  # Half of this fall in the log weight is the most that a float holds.


class RootLaw(NamedTuple):
    """The number of roots, and the two exponents of their weight."""

    s: int
    a: float
    b: float

    @classmethod
    def of(cls, p: float, q: float, v: float) -> Self:
        """Give the law for p responses, q hypothesis df and v error df."""
        return cls(int(min(p, q)), (abs(p - q) + 1) / 2, (v - p + 1) / 2)

    def log_weight(self, t: Floats) -> Floats:
        """Give the log of the weight at t = log λ, relative to its peak."""
        a, b = self.a, self.b
        peak = -a * np.log1p(b / a) - b * np.log1p(a / b)
        return a * special.log_expit(t) + b * special.log_expit(-t) - peak

    def functions(self, t: Floats) -> Floats:
        """Evaluate the φ at t = log λ, along a new first axis."""
        # The recurrence of Jacobi's polynomials, from the canonical moments of Beta(2a, 2b). The
        # textbook form subtracts nearly equal numbers when one df dwarfs the other.
        k, total = np.arange(self.s), 2 * (self.a + self.b)
        odd = (2 * self.a + k) / (total + 2 * k) * (total + k - 1) / (total + 2 * k - 1)
        even = k / (total + 2 * k - 1) * (2 * self.b + k - 1) / np.maximum(total + 2 * k - 2, 1)
        centres, spreads = odd + even, np.sqrt(odd[:-1] * even[1:])
        # Half the weight now and half later, since far out it underflows before the product does.
        theta, half = special.expit(t), np.exp(self.log_weight(t) / 2)
        values = np.empty((self.s, *t.shape))
        values[0] = half
        for j in range(self.s - 1):
            before = spreads[j - 1] * values[j - 1] if j else 0
            values[j + 1] = ((theta - centres[j]) * values[j] - before) / spreads[j]
        return values * half

    def edges(self, smallest: float = NEGLIGIBLE) -> Floats:
        """Cut log λ into panels that resolve the φ, going right until they are under `smallest`."""
        s, a, b = self
        mode, width = np.log(a / b), np.sqrt(1 / a + 1 / b)
        t = mode + width * np.sinh(np.linspace(-9, 9, 901))
        fall = -self.log_weight(t)
        t, fall = t[fall < _DEEPEST], fall[fall < _DEEPEST]
        angle = np.arctan2(np.sqrt(special.expit(t)), np.sqrt(special.expit(-t)))
        effort = (
            2 * np.sqrt(s * (s + 2 * (a + b))) * angle  # The polynomials oscillate evenly in this.
            + np.sign(t - mode) * fall
            + 8 * np.arcsinh((t - mode) / 3)  # Slow decay must not make the middle panels wide.
        )
        edges = np.interp(np.arange(effort[0], effort[-1], _PANEL), effort, t)
        size = np.abs(self.functions(edges)).max(axis=0)
        first, last = np.flatnonzero(size > NEGLIGIBLE)[0], np.flatnonzero(size > smallest)[-1]
        return edges[max(first - 1, 0) : last + 2]


def panel_nodes(edges: Floats) -> tuple[Floats, Floats]:
    """Give the nodes, with a row for each panel, and a column of the panels' half widths."""
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + NODES), half


def running_integrals(values: np.ndarray) -> np.ndarray:
    """Integrate up to each node. The last axes are panels and nodes; half widths are included."""
    totals = values @ WEIGHTS
    within = (values.reshape(-1, ORDER) @ RUNNING.T).reshape(values.shape)
    within += (np.cumsum(totals, axis=-1) - totals)[..., None]
    return within
