"""Exact null distributions, for p responses, q hypothesis df and v error df.

They assume that H and E are independent Wishart matrices, as they are for normal errors with one
covariance matrix. Outside the stated range every function gives NaN.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from multiaov.distributions import traces
from multiaov.distributions.approximations import statistic
from multiaov.distributions.largest_root import LargestRoot
from multiaov.distributions.root_law import RootLaw
from multiaov.distributions.wilks import wilks_tail
from multiaov.limits import P_EXACT_BOUND
from multiaov.linalg import Floats

MAX_ROOTS = {"pillai": 50, "wilks": 1000, "hotelling": 50, "roy": 100}
MAX_DF = 1e6  # Bounds the larger of p and q.
MAX_DF_ERROR = 1e12


def in_range(name: str, p: float, q: float, v: float) -> bool:
    """Say whether a statistic's exact law can be computed."""
    s = min(p, q)
    countable = 1 <= s <= MAX_ROOTS[name] and s % 1 == 0
    # Synthesised df can miss a whole number by rounding.
    return countable and max(p, q) <= MAX_DF and p - 1e-9 <= v <= MAX_DF_ERROR


def exact_tail(name: str, roots: Floats, p: float, q: float, v: float) -> float:
    """Give the exact p-value of a statistic, from the min(p, q) roots of E⁻¹H.

    Pillai's and Hotelling's tails are found by subtraction from 1, so one that is too small to
    resolve is given as its upper bound, `P_EXACT_BOUND`. The others keep their digits to 1e-300.
    """
    if not (in_range(name, p, q, v) and np.isfinite(roots).all()):
        return np.nan
    if roots.max() * v < 1e-30:
        return 1.0
    law = RootLaw.of(p, q, v)
    if name == "roy" or law.s == 1:
        return float(roy_tail(roots.max(), p, q, v))
    if name == "wilks":
        return min(wilks_tail(np.log1p(roots).sum(), law), 1.0)
    value = float(statistic(name, roots))
    if name == "pillai":
        tail, error = traces.pillai_tail(value, (1 / (1 + roots)).sum(), law)
    else:
        tail, error = traces.hotelling_tail(value, law)
    if abs(tail) + error < P_EXACT_BOUND:
        return P_EXACT_BOUND
    return float(min(tail, 1)) if error < min(5e-7, tail / 100) else np.nan


def roy_tail(root: ArrayLike, p: float, q: float, v: float) -> Floats:
    """Give the chance that the largest root of E⁻¹H exceeds each `root`; NaN out of range.

    Examples
    --------
    >>> roy_tail([0.5, 1.0, 2.0], p=4, q=3, v=20).round(4)
    array([0.5096, 0.1065, 0.0063])
    """
    roots = np.asarray(root, float)
    tails = np.full(roots.shape, np.nan)
    known = ~np.isnan(roots)
    if in_range("roy", p, q, v):
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(roots[known], 0))
        tails[known] = _largest_root(RootLaw.of(p, q, v)).tail(logs)
    return tails[()]


def roy_quantile(alpha: float, p: float, q: float, v: float) -> float:
    """Give the value that the largest root of E⁻¹H exceeds with chance alpha; NaN out of range."""
    if not (0 < alpha < 1 and in_range("roy", p, q, v)):
        return np.nan
    return float(np.exp(_largest_root(RootLaw.of(p, q, v)).quantile(alpha)))


@lru_cache(maxsize=8)
def _largest_root(law: RootLaw) -> LargestRoot:
    return LargestRoot(law)
