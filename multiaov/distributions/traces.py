"""The null laws of Pillai's and the Hotelling-Lawley traces, by inverting Laplace transforms.

Each trace is a sum over the roots, so its transform is the mean of a product, which is a Pfaffian
(see `root_law`). The distribution function is then a damped Fourier series (Abate and Whitt 1995),
tapered to speed its convergence. Terms are added until several tapers agree. Each function here
gives a tail and an estimate of its absolute error.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from multiaov.distributions.root_law import WEIGHTS, RootLaw, panel_nodes, running_integrals
from multiaov.linalg import Floats

# In standard deviations from the mean: less than 1e-11 of the mass lies outside the first two, and
# the series starts from the third, so that it is never squeezed into a sliver.
_LOWEST, _HIGHEST, _START = -8.0, 26.0, -11.0
_NOTHING = 1e-7  # A trace has under 1e-11 of its mass below this share of its typical size.
_DAMPING = 26.0  # More would shrink the images of later periods, but magnify rounding.
_TERMS = (72, 90, 112, 140, 175, 230, 310, 420)
_GRADED = np.array([1.0, 3.0, 7.0, 15.0])
_PHASE = 26.0  # The radians of a transform's oscillation that one panel spans.
_BATCH = 12_000  # Values in one array: few enough to stay in the processor's cache.


class Scale(NamedTuple):
    """What a trace sums, as a function of log λ, and the inverse of that."""

    of_log: Callable[[Floats], Floats]
    to_log: Callable[[Floats], Floats]


def pillai_tail(x: float, rest: float, law: RootLaw) -> tuple[float, float]:
    """Give the chance that Pillai's trace exceeds x. `rest` is s - x, computed without loss."""
    s, a, b = law
    if a > b:  # Swapping the hypothesis and the error puts the long tail on the right.
        tail, error = pillai_tail(rest, x, RootLaw(s, b, a))
        return 1 - tail, error
    q, v = 2 * a + s - 1, 2 * b + s - 1
    mean = s * q / (q + v)
    sd = np.sqrt(2 * s * q * v * (q + v - s) / ((q + v) ** 2 * (q + v - 1) * (q + v + 2)))
    start, end = max(0, mean + _START * sd), min(s, mean + _HIGHEST * sd)
    if not max(_NOTHING * mean, mean + _LOWEST * sd) < x < end:
        return float(x < end), 0
    if s == 2:
        return _two_root_pillai_tail(x, law), 0
    if s == 3 and b <= 3:
        return _three_root_mass(x, a, b) / _three_root_mass(0, a, b), 0
    # A period that clears both ends of the support needs no damping to keep its images away.
    period = min(3 * (x - start), 1.3 * max(x - start, end - x))
    damping = 1 if x + period > end else _DAMPING
    return _invert(x, start, period, damping, law, Scale(special.expit, special.logit))


def hotelling_tail(x: float, law: RootLaw) -> tuple[float, float]:
    """Give the chance that the Hotelling-Lawley trace exceeds x."""
    s, a, b = law
    q, spare, start = 2 * a + s - 1, 2 * b - 2, 0.0
    least, highest = s * np.exp(_untransformed(law)[0][[0, -1]])
    lowest = max(least, _NOTHING * s * a / (b + s))
    if spare > 2:
        mean = s * q / spare
        sd = np.sqrt(2 * mean * (spare + s) * (spare + q) / (spare * (spare + 1) * (spare - 2)))
        start, lowest = max(0, mean + _START * sd), max(lowest, mean + _LOWEST * sd)
    if not lowest < x < highest:
        return float(x <= lowest), 0
    return _invert(x, start, 3 * (x - start), _DAMPING, law, Scale(np.exp, np.log))


def _invert(
    x: float, start: float, period: float, damping: float, law: RootLaw, scale: Scale
) -> tuple[float, float]:
    """Sum the series for a trace with no mass below `start`. Damping is in e-folds per period."""
    terms = np.empty(0)
    for count in _TERMS:
        z = (damping + 2j * np.pi * np.arange(len(terms), count)) / period
        terms = np.append(terms, (_transform(z, x, law, scale) / z).real * 2 / period)
        # Near a kink the sums oscillate, and any two of them might agree by chance.
        *fewer, more = (_tapered_sum(terms[: count * tenths // 10]) for tenths in (7, 8, 9, 10))
        # Each later period adds an image of the distribution function, which is 1 by then.
        tail, error = 1 - more + 1 / np.expm1(damping), np.ptp([*fewer, more])
        if error < np.clip(1e-4 * min(tail, 1 - tail), 1e-10, 1e-7):
            break
    return tail, error


def _tapered_sum(terms: Floats) -> float:
    taper = special.erfc(10.6 * (np.arange(len(terms)) / len(terms) - 0.5)) / 2
    return float(terms @ taper - terms[0] / 2)


def _transform(z: np.ndarray, x: float, law: RootLaw, scale: Scale) -> np.ndarray:
    """Give the mean of exp(z (x - trace)), for z evenly spaced up a vertical line."""
    edges, whole = _untransformed(law)
    least, most = scale.of_log(edges[[0, -1]])
    # No root matters beyond the point where the damping has extinguished it.
    most = min(most, x + 28 / z[0].real)
    count = 2 + int((most - least) * abs(z[-1]) / _PHASE)
    cuts = scale.to_log(np.linspace(least, most, count + 1)[1:-1])
    # The end panels are long in log λ, with all their oscillation at one side.
    cuts = np.concatenate([edges, cuts[0] - _GRADED, cuts, cuts[-1] + _GRADED])
    t, half = panel_nodes(np.unique(np.clip(cuts, edges[0], min(edges[-1], scale.to_log(most)))))
    functions, shifts = law.functions(t) * half, x / law.s - scale.of_log(t)
    # Each wave is the last times a fixed one, which is far cheaper than a complex exponential.
    wave, step = np.exp(z[0] * shifts), np.exp((z[-1] - z[0]) / (len(z) - 1) * shifts)
    matrices, size = [], max(1, _BATCH // functions.size)
    for first in range(0, len(z), size):
        waves = np.empty((min(size, len(z) - first), 1, *t.shape), complex)
        for k in range(len(waves)):
            waves[k], wave = wave, wave * step
        matrices.append(_matrices(waves * functions))
    return np.exp(_log_pfaffians(np.concatenate(matrices)) - whole)


@lru_cache(maxsize=8)
def _untransformed(law: RootLaw) -> tuple[Floats, complex]:
    """Give the law's panels, and the log of the Pfaffian that normalises its density."""
    edges = law.edges()
    t, half = panel_nodes(edges)
    return edges, _log_pfaffians(_matrices((law.functions(t) * half)[None]))[0]


def _matrices(functions: np.ndarray) -> np.ndarray:
    """Give de Bruijn's matrices from functions indexed by (matrix, function, panel, node)."""
    count, s = functions.shape[:2]
    weighted = (functions * WEIGHTS).reshape(count, s, -1)
    ordered = np.zeros((count, s + s % 2, s + s % 2), complex)
    ordered[:, :s, :s] = running_integrals(functions).reshape(count, s, -1) @ weighted.swapaxes(
        1, 2
    )
    if s % 2:
        ordered[:, s, :s] = weighted.sum(axis=-1)
    return ordered - ordered.swapaxes(1, 2)


def _log_pfaffians(matrices: np.ndarray) -> np.ndarray:
    """Eliminate two rows at a time, with pivoting. A determinant's root would lose the sign."""
    each, logs = np.arange(len(matrices)), np.zeros(len(matrices), complex)
    while matrices.shape[1]:
        pivots = 1 + abs(matrices[:, 0, 1:]).argmax(axis=1)
        order = np.tile(np.arange(matrices.shape[1]), (len(each), 1))
        order[each, pivots], order[:, 1] = 1, pivots
        matrices = matrices[each[:, None, None], order[:, :, None], order[:, None, :]]
        pivot = matrices[:, 0, 1]
        logs += np.log(np.where(pivots == 1, pivot, -pivot))
        update = matrices[:, 1, 2:, None] * (matrices[:, 0, 2:] / pivot[:, None])[:, None, :]
        matrices = matrices[:, 2:, 2:] + update - update.swapaxes(1, 2)
    return logs


def _two_root_pillai_tail(x: float, law: RootLaw) -> float:
    """Integrate over the smaller root directly: with two, the density's kink stalls the series."""
    _, a, b = law
    edges = law.edges()

    def integral(x: float, edges: Floats) -> float:
        t, half = panel_nodes(edges)
        y = special.expit(t)
        least = np.clip(x - y, y, 1)  # What the larger root must exceed.
        # An absolute error is enough here, and SciPy's complement is many times slower.
        zeroth, first = 1 - special.betainc(a, b, least), 1 - special.betainc(a + 1, b, least)
        inner = a / (a + b) * first - y * zeroth
        return np.sum(np.exp(law.log_weight(t)) * inner * half * WEIGHTS)

    corners = special.logit([x / 2, x - 1 if x > 1 else min(x, 0.5)])
    steps = 4.0 ** -np.arange(12)
    graded = np.union1d(edges, np.add.outer(corners, [0, *steps, *-steps]))
    return integral(x, graded) / integral(0, edges)


def _three_root_mass(x: float, a: float, b: float) -> float:
    """Integrate the density where three roots sum to over x. Few df give it sharp kinks."""
    steps = np.linspace(-3.2, 3.2, 41)  # The tanh-sinh rule, which singular ends do not slow.
    places = special.expit(np.pi * np.sinh(steps))
    shares = np.cosh(steps) * places * places[::-1]

    def rule(cuts: Floats) -> tuple[Floats, Floats]:
        lengths = np.diff(cuts)[..., None]
        theta = np.clip(cuts[..., :-1, None] + lengths * places, 1e-100, 1 - 1e-16)
        weights = lengths * shares * theta ** (a - 1) * (1 - theta) ** (b - 1)
        return theta.reshape(*cuts.shape[:-1], -1), weights.reshape(*cuts.shape[:-1], -1)

    # The middle root, then the smallest, cut wherever the largest root's lower limit turns.
    y, y_weights = rule(np.unique(np.clip([(x - 1) / 2, x / 3, x / 2, x - 1, 1], 0, 1)))
    y = y[:, None]
    w, w_weights = rule(np.clip(np.hstack([x - y - 1, x - 2 * y, y]), 0, y))
    least = np.clip(x - y - w, y, 1)
    edge = least**a * (1 - least) ** b
    zeroth = special.beta(a, b) * special.betainc(b, a, 1 - least)
    first = (a * zeroth + edge) / (a + b)
    second = ((a + 1) * first + least * edge) / (a + b + 1)
    inner = (y - w) * (second - (y + w) * first + y * w * zeroth)
    return float(y_weights @ (w_weights * inner).sum(axis=1))
