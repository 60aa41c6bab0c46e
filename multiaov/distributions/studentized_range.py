"""The studentized range: the range of k normal means, over an independent estimate of their sd.

The law of the range itself is tabulated once for each k, and then averaged over the scale. Each
tail is integrated for itself and kept as log odds, so both keep their digits however far out:
p-values need the upper one, and Duncan's ranges for many means the lower.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from multiaov.distributions.scale_mixture import (
    Tabulated,
    across,
    at_many,
    log_scale_average,
    log_sum,
    solve,
    usable_df,
)
from multiaov.linalg import Floats

_LOG_RANGES = np.log([1e-6, 0.02, 0.5, 1.5, 3, 4.5, 6, 8, 11, 16, 30, 100])
# Offsets of the largest value from half the range. The lower tail's peak narrows as 1/√k.
_EVEN_STEP, _GRADED_STEP = 0.1, 0.125
_EVEN = _EVEN_STEP * np.arange(-80, 81)
_GRADED = 0.03 * np.sinh(_GRADED_STEP * np.arange(-52, 53))
_LOG_GRADED_WEIGHT = np.log(_GRADED_STEP * np.hypot(0.03, _GRADED))
_LOG_ROOT_2PI = np.log(2 * np.pi) / 2


def range_tail(q: ArrayLike, k: ArrayLike, df: ArrayLike) -> Floats:
    """Give the chance that the studentized range of `k` means on `df` exceeds `q`.

    Examples
    --------
    >>> round(float(range_tail(4.464177, 7, 30)), 6)
    0.05
    """
    return special.expit(-range_log_odds(q, k, df))


def range_quantile(alpha: ArrayLike, k: ArrayLike, df: ArrayLike) -> Floats:
    """Give the studentized range that is exceeded with chance `alpha`."""
    return range_at_log_odds(-special.logit(alpha), k, df)


def range_log_odds(q: ArrayLike, k: ArrayLike, df: ArrayLike) -> Floats:
    """Give the log odds that the studentized range is at most `q`. The arguments broadcast."""
    q, k, df = np.broadcast_arrays(np.asarray(q, float), np.asarray(k, float), usable_df(df))
    known = (k >= 2) & (df > 0)
    result = np.select([known & (q <= 0), known & (q == np.inf)], [-np.inf, np.inf], np.nan)
    inside = known & (q > 0) & (q < np.inf)

    def for_means(others: float, log_q: Floats, dfs: Floats) -> Floats:
        return across(lambda v, x: at_many(lambda y: _log_odds(y, others + 1, v), x), dfs, log_q)

    result[inside] = across(for_means, k[inside] - 1, np.log(q[inside]), df[inside])
    return result


def range_at_log_odds(log_odds: ArrayLike, k: ArrayLike, df: ArrayLike) -> Floats:
    """Invert `range_log_odds`."""
    return _ranges(np.asarray(log_odds, float), k, df, duncan=False)


def duncan_quantile(alpha: float, k: ArrayLike, df: ArrayLike) -> Floats:
    """Give the range that `k` means stay within with chance (1 - alpha)^(k - 1) (Duncan 1955)."""
    return _ranges(np.log1p(-alpha), k, df, duncan=True)


def _ranges(level: ArrayLike, k: ArrayLike, df: ArrayLike, *, duncan: bool) -> Floats:
    level, k, df = np.broadcast_arrays(level, np.asarray(k, float), usable_df(df))
    result = np.full(k.shape, np.nan)
    known = (k >= 2) & (df > 0)
    for each in np.unique(level[known]):

        def for_means(others: float, dfs: Floats, each: float = each) -> Floats:
            odds = each * others - np.log(-np.expm1(each * others)) if duncan else each
            return across(lambda v: _log_quantile(odds, others + 1, v), dfs)

        chosen = known & (level == each)
        result[chosen] = np.exp(across(for_means, k[chosen] - 1, df[chosen]))
    return result


@lru_cache(maxsize=4096)
def _log_quantile(log_odds: float, k: float, df: float) -> float:
    return solve(lambda log_q: _log_odds(log_q, k, df) - log_odds)


def _log_odds(log_q: Floats, k: float, df: float) -> Floats:
    law = _known_scale(k)
    below = log_scale_average(lambda u: -np.logaddexp(0, -law(u)), log_q, df, growth=k - 1)
    above = log_scale_average(lambda u: -np.logaddexp(0, law(u)), log_q, df)
    return below - above


@lru_cache(maxsize=256)
def _known_scale(k: float) -> Tabulated:
    """Tabulate the log odds that the range of k standard normals is under w, against log w."""

    def log_odds(log_w: Floats) -> Floats:
        w = np.exp(log_w)
        smaller = _log_within(w, k)
        wide = smaller > np.log(0.5)
        smaller[wide] = _log_beyond(w[wide], k)
        return np.where(wide, -1, 1) * (smaller - np.log1p(-np.exp(smaller)))

    return Tabulated(log_odds, _LOG_RANGES)


def _log_within(w: Floats, k: float) -> Floats:
    """Integrate k φ(z) [Φ(z) - Φ(z - w)]^(k-1) over the largest value z."""
    half, distance = w[:, None] / 2, np.abs(_GRADED)
    between = special.ndtr(half - distance) - special.ndtr(-half - distance)
    terms = (k - 1) * np.log(between) - (half + _GRADED) ** 2 / 2 + _LOG_GRADED_WEIGHT
    # Past any median range the peak has left this grid, and the answer need only exceed a half.
    return np.where(w > 12, 0, np.log(k) - _LOG_ROOT_2PI + log_sum(terms))


def _log_beyond(w: Floats, k: float) -> Floats:
    """Integrate k φ(z) Φ(z)^(k-1) [1 - (1 - Φ(z - w)/Φ(z))^(k-1)], which does not cancel."""
    z = w[:, None] / 2 + _EVEN
    log_below = special.log_ndtr(z)
    log_far = special.log_ndtr(z - w[:, None]) - log_below
    floored = np.maximum(log_far, -600)  # Below this the bracket is proportional to the ratio.
    log_any = np.log(-np.expm1((k - 1) * np.log1p(-np.exp(floored)))) + (log_far - floored)
    terms = (k - 1) * log_below + log_any - z**2 / 2
    return np.log(k * _EVEN_STEP) - _LOG_ROOT_2PI + log_sum(terms)
