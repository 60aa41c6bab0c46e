"""Exact null distributions, for p responses, q hypothesis df and v error df."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from multiaov.distributions.largest_root import LargestRoot
from multiaov.distributions.root_law import RootLaw
from multiaov.linalg import Floats

MAX_ROOTS = {"roy": 100}
MAX_DF = 1e6  # Of the hypothesis, and the most responses.
MAX_DF_ERROR = 1e12


def in_range(name: str, p: float, q: float, v: float) -> bool:
    """Say whether a statistic's exact law can be computed."""
    s = min(p, q)
    return (
        1 <= s <= MAX_ROOTS[name] and s % 1 == 0 and max(p, q) <= MAX_DF and p <= v <= MAX_DF_ERROR
    )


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
