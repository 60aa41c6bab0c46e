"""From the law of a statistic of normals to its law when studentized, for many values at once.

The studentized range and Dunnett's statistic are both W/S, where S² is a chi-squared over its df.
Everything here works on logarithms, so that far tails keep their relative accuracy.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from multiaov.linalg import Floats

Function = Callable[[Floats], Floats]

FEWEST_DF = 0.25  # With fewer, a 5% point has dozens of digits.

_DROP = 36.0  # An integrand this far under its peak, in logarithms, is lost in rounding.
_UNDERFLOW = 760.0
_BATCH = 2**16
_NODES = chebyshev.chebpts1(14)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


class Tabulated:
    """A smooth function as Chebyshev series on panels, which are halved until they converge.

    Beyond the `edges` it continues along its tangents.
    """

    def __init__(self, function: Function, edges: Floats, tolerance: float = 1e-10) -> None:
        starts, widths = edges[:-1], np.diff(edges)
        found = []
        for halvings_left in range(9, -1, -1):
            points = starts + widths * (_NODES[:, None] + 1) / 2
            values = function(points.ravel()).reshape(points.shape)
            series = _TO_SERIES @ values
            allowed = tolerance * np.maximum(1, np.abs(values).min(axis=0))
            rough = np.abs(series[-2:]).max(axis=0) > allowed
            rough &= (values.min(axis=0) < _UNDERFLOW) & (halvings_left > 0)
            found.append(np.vstack([starts, widths, series])[:, ~rough])
            if not rough.any():
                break
            half = widths[rough] / 2
            starts, widths = np.r_[starts[rough], starts[rough] + half], np.r_[half, half]
        table = np.hstack(found)
        table = table[:, np.argsort(table[0])]
        self._starts, self._widths, self._series = table[0], table[1], table[2:]
        ends = chebyshev.chebder(self._series[:, [0, -1]])
        self._slopes = chebyshev.chebval(np.array([-1, 1]), ends, tensor=False)

    def __call__(self, x: Floats) -> Floats:
        if x.size > _BATCH:
            parts = np.array_split(x.ravel(), x.size // _BATCH + 1)
            return np.concatenate([self(part) for part in parts]).reshape(x.shape)
        panel = np.searchsorted(self._starts[1:], x, side="right")
        local = 2 * (x - self._starts[panel]) / self._widths[panel] - 1
        inside = np.minimum(np.maximum(local, -1), 1)
        twice, last, before = 2 * inside, 0.0, 0.0
        for coefficients in self._series[:0:-1]:  # Clenshaw's recurrence.
            last, before = coefficients.take(panel) + twice * last - before, last
        values = self._series[0].take(panel) + inside * last - before
        return values + (local - inside) * np.where(local < 0, *self._slopes)


def at_many(function: Function, x: Floats) -> Floats:
    """Evaluate a costly smooth function: directly at a few points, or else through a table."""
    if len(x) <= 200:
        return function(x)
    low, high = x.min(), x.max() + 1e-3
    return Tabulated(function, np.linspace(low, high, min(int((high - low) / 2) + 2, 12)))(x)


def across(function: Callable[..., Floats | float], parameter: Floats, *arrays: Floats) -> Floats:
    """Evaluate `function(value, *rows)` for the rows that have each value of a positive parameter.

    Where the values crowd, as Satterthwaite's df do, interpolate in their logarithm instead.
    """
    result = np.zeros(len(parameter))
    if len(parameter) and parameter.min() == parameter.max():
        return result + function(float(parameter[0]), *arrays)
    logs = np.log(parameter)
    panel = np.floor(logs)
    for start in np.unique(panel):
        rows = np.flatnonzero(panel == start)
        distinct = np.unique(parameter[rows])
        if len(distinct) <= len(_NODES):
            for value in distinct:
                same = rows[parameter[rows] == value]
                result[same] = function(float(value), *(array[same] for array in arrays))
            continue
        weights = chebyshev.chebvander(2 * (logs[rows] - start) - 1, len(_NODES) - 1) @ _TO_SERIES
        chosen = [array[rows] for array in arrays]
        for node, weight in zip(np.exp(start + (_NODES + 1) / 2), weights.T, strict=True):
            result[rows] += weight * function(float(node), *chosen)
    return result


def usable_df(df: ArrayLike) -> Floats:
    """Make df NaN where they are too few, and finite where they are as good as infinite."""
    values = np.asarray(df, float)
    return np.where(values >= FEWEST_DF, np.minimum(values, 1e13), np.nan)


def log_sum(terms: Floats) -> Floats:
    """Add up each row of numbers that are given as logarithms."""
    peak = terms.max(axis=1)
    return peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))


def log_scale_average(log_f: Function, log_q: Floats, df: float, growth: float = 0) -> Floats:
    """Give log E f(log qS), up to a constant that depends on `df` alone.

    `log_f` is concave. It falls like a normal tail, or rises with a slope of at most `growth`.
    """
    reach = np.sqrt(_DROP / df)
    pull = 0 if growth else np.logaddexp(0, 2 * log_q - np.log(df)) / 2
    low = np.zeros(len(log_q)) - pull - reach - _DROP / df
    width = np.log1p(growth / df) / 2 + min(reach, np.log(4 + 4 * _DROP / df) / 2) - low

    def integrand(rows: Floats, fractions: Floats) -> Floats:
        t = low[rows, None] + width[rows, None] * fractions  # The logarithm of S.
        return df * (t - np.expm1(2 * t) / 2) + log_f(log_q[rows, None] + t)

    # Close in on the peak, until it fills much of its window.
    n = 48
    rows, values = np.arange(len(log_q)), np.empty((len(log_q), n + 1))
    for _ in range(20):
        values[rows] = found = integrand(rows, np.arange(n + 1) / n)
        matters = found >= found.max(axis=1, keepdims=True) - _DROP
        first = np.maximum(matters.argmax(axis=1) - 1, 0)
        span = np.minimum(n + 1 - matters[:, ::-1].argmax(axis=1), n) - first
        rows, first, span = (each[span < n / 2] for each in (rows, first, span))
        if not len(rows):
            break
        low[rows] += width[rows] * first / n
        width[rows] *= span / n
    # On such an integrand the trapezoid rule doubles its digits when its step is halved.
    rows, total = np.arange(len(log_q)), log_sum(values) - np.log(n)
    earlier = log_sum(values[:, ::2]) - np.log(n / 2)
    while n < 2**14:
        change = np.abs(total[rows] - earlier)
        rows = rows[change > 1e-8 + 1e-13 * np.abs(total[rows])]
        if not len(rows):
            break
        earlier, middles = total[rows], log_sum(integrand(rows, (np.arange(n) + 0.5) / n))
        total[rows] = np.logaddexp(earlier, middles - np.log(n)) - np.log(2)
        n *= 2
    return total + np.log(width)


def solve(rising: Function) -> float:
    """Find the logarithm of a quantile: the root of a smooth rising function of it."""
    x = np.array([-40, -8, -2, 0, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 8, 40, 700])
    # A call costs much the same for one point as for a dozen, so search by whole panels.
    for _ in range(20):
        values = rising(x)
        at = np.clip(np.searchsorted(values > 0, True), 1, len(x) - 1)
        if values[0] > 0 or values[-1] <= 0:
            return -np.inf if values[0] > 0 else np.inf
        if x[-1] - x[0] < 0.03:
            break
        x = np.linspace(x[at - 1], x[at], 12)
    near = slice(max(at - 4, 0), at + 4)
    return float(chebyshev.Chebyshev.fit(values[near], x[near], len(x[near]) - 1)(0))
