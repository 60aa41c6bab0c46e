"""Dunnett's statistic: the largest in size of several correlated t statistics.

Comparisons of independent means with one control have correlations λᵢλⱼ, whatever the group
sizes, and their law is then a double integral (Dunnett 1955). Means adjusted for covariates or
blocks are only near that form (Hsu 1992). What remains is found on a fixed set of Sobol points,
so the answer is the same on every call.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike
from scipy import special

from multiaov.distributions.scale_mixture import (
    Function,
    Tabulated,
    across,
    at_many,
    log_scale_average,
    solve,
    usable_df,
)
from multiaov.linalg import Floats

_FARTHEST = 36.0  # A normal tail underflows soon after this.
_LARGEST_LOADING = 0.9995
_SOBOL_ENTRIES = 2**17


def dunnett_tail(t: ArrayLike, correlation: Floats, df: ArrayLike) -> Floats:
    """Give the chance that any of some t statistics with this `correlation` exceeds `t` in size.

    Examples
    --------
    >>> round(float(dunnett_tail(2.54, np.full((3, 3), 0.5) + np.eye(3) / 2, 20)), 3)
    0.05
    """
    law = _law(correlation)
    t, df = np.broadcast_arrays(np.abs(np.asarray(t, float)), usable_df(df))
    result = np.select([(df > 0) & (t == 0), (df > 0) & (t == np.inf)], [1.0, 0.0], np.nan)
    inside = (df > 0) & (t > 0) & (t < np.inf)
    logs = across(
        lambda v, x: at_many(lambda y: _log_tail(law, y, v), x), df[inside], np.log(t[inside])
    )
    result[inside] = np.exp(np.minimum(logs, 0))
    return result


def dunnett_quantile(alpha: float, correlation: Floats, df: ArrayLike) -> Floats:
    """Give the size that any of the t statistics exceeds with chance `alpha`."""
    law, dfs = _law(correlation), usable_df(df)
    result = np.full(dfs.shape, np.nan)
    logs = across(lambda v: solve(lambda x: np.log(alpha) - _log_tail(law, x, v)), dfs[dfs > 0])
    result[dfs > 0] = np.exp(logs)
    return result


def _log_tail(law: Function, log_t: Floats, df: float) -> Floats:
    return log_scale_average(law, log_t, df) - log_scale_average(np.zeros_like, np.zeros(1), df)


def _law(correlation: Floats) -> Function:
    # Responses share their correlations, but for rounding.
    return _known_scale(np.round(np.asarray(correlation, float), 12).tobytes(), len(correlation))


@lru_cache(maxsize=4)
def _known_scale(entries: bytes, m: int) -> Function:
    """Tabulate the log chance that any of the normals exceeds w in size, against log w."""
    correlation = np.frombuffer(entries).reshape(m, m)
    loadings = _loadings(correlation)
    nearest = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    sizes, counts = np.unique(np.abs(loadings).round(11), return_counts=True)
    table = Tabulated(
        lambda ws: np.log([_one_factor_tail(w, sizes, counts) for w in ws]),
        np.array([0, 1, 2, 3, 4.5, 7, 11, 20, _FARTHEST]),
    )
    exact = np.abs(nearest - correlation).max() < 1e-9
    correction = np.zeros_like if exact else _correction(correlation, nearest)

    def law(log_w: Floats) -> Floats:
        w = np.exp(np.minimum(log_w, 300))
        return table(w) + correction(w)

    return law


def _loadings(correlation: Floats) -> Floats:
    """Fit correlations by λᵢλⱼ, exactly if they have that form: λᵢ² is then rᵢⱼrᵢₖ/rⱼₖ."""
    off = correlation - np.diag(np.diag(correlation))
    own = np.sum(off**2, axis=1)
    rest = own.sum() - 2 * own
    triples = np.sum(off @ off * off, axis=1) / np.maximum(rest, 1e-300)
    squares = np.where(rest > 1e-12 * own.sum(), triples, np.abs(off).max(axis=1))
    sizes = np.sqrt(np.clip(squares, 0, _LARGEST_LOADING**2))
    return np.where(correlation[sizes.argmax()] < 0, -sizes, sizes)


def _outside(w: float, means: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Give each normal's chance of exceeding w in size, and the log chance that it does not."""
    chance = special.ndtr((means - w) / sd) + special.ndtr((-means - w) / sd)
    return chance, np.log1p(-np.minimum(chance, 1 - 1e-16))


def _one_factor_tail(w: float, loadings: Floats, counts: Floats) -> float:
    """Integrate over the common factor, given which the statistics are independent."""
    sd = np.sqrt(1 - loadings**2)
    step = sd.min() / (2 + np.log(counts.sum()) / 2)
    z = np.arange(step / 2, w * loadings.max() + 8, step)
    log_none = _outside(w, np.outer(z, loadings), sd)[1] @ counts
    return float(-np.expm1(log_none) @ np.exp(-(z**2) / 2) * step * np.sqrt(2 / np.pi))


def _correction(correlation: Floats, nearest: Floats) -> Function:
    """Give the log ratio of the tails under two correlation matrices, as a function of w.

    Both are sampled at the same points, so that most of the sampling error cancels.
    """
    from scipy.stats import qmc

    m = len(correlation)
    size = max(int(np.log2(_SOBOL_ENTRIES / m)), int(np.log2(m)) + 1, 12)
    shift = np.modf(np.sqrt(2) * np.arange(1, m + 4) ** 2)[0]
    points = (qmc.Sobol(m + 3, scramble=False).random_base2(size) + shift) % 1
    own = np.diag(nearest) - _loadings(nearest) ** 2
    room = np.linalg.eigvalsh(correlation / np.sqrt(np.outer(own, own)))[0]
    own *= np.clip(0.99 * room, 1e-3, 0.99)
    actual, control = (_union_share(each, own, points) for each in (correlation, nearest))
    series = Chebyshev.interpolate(
        lambda xs: [np.log(actual(w) / control(w)) for w in 3 * (1 + xs) / (1.17 - xs)], 19
    )
    return lambda w: series((1.17 * np.minimum(w, 35) - 3) / (np.minimum(w, 35) + 3))


def _union_share(correlation: Floats, own: Floats, points: Floats) -> Function:
    """Estimate P(any exceeds w) over the sum of the single chances, which lies in [1/m, 1].

    Sample given that one statistic exceeds w (Owen, Maximov and Chertkov 2019), so the error is
    relative however far the tail. Integrating out each one's `own` variance smooths the count.
    """
    values, vectors = np.linalg.eigh(correlation - np.diag(own))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    chosen, sd = (points[:, 0] * len(own)).astype(int), np.sqrt(own)
    weights = 1 / (len(own) * np.bincount(chosen)[chosen])
    shared = special.ndtri(points[:, 3:]) @ root
    drawn = shared[np.arange(len(points)), chosen] + sd[chosen] * special.ndtri(points[:, 2])
    slopes = (root @ root)[chosen]

    def share(w: Floats) -> Floats:
        beyond = -special.ndtri(points[:, 1] * special.ndtr(-w))
        chance, log_inside = _outside(float(w), shared + slopes * (beyond - drawn)[:, None], sd)
        total = np.maximum(chance.sum(axis=1), 1e-300)
        return weights @ (np.maximum(-np.expm1(log_inside.sum(axis=1)), 1e-300) / total)

    return share
