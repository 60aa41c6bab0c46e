"""Kernels on the covariance matrix of d orthonormal contrasts, estimated on v df."""

import numpy as np
from scipy import special

from multiaov.linalg import Floats


def greenhouse_geisser(covariance: Floats) -> float:
    """Estimate Box's epsilon, which lies between 1/d and 1 (Greenhouse and Geisser 1959)."""
    return float(1 / (len(covariance) * np.sum((covariance / np.trace(covariance)) ** 2)))


def huynh_feldt(epsilon: float, d: int, v: float) -> float:
    """Lessen the bias of that estimate, with Lecoutre's (1991) correction. It can pass 1."""
    if d == 1:
        return 1.0
    if not v - d * epsilon > 1e-9:
        return np.nan
    return ((v + 1) * d * epsilon - 2) / (d * (v - d * epsilon))


def mauchly(covariance: Floats, v: float) -> tuple[float, float, float, float]:
    """Give Mauchly's W, its chi-squared, df and p-value, by Box's series to its second term."""
    d = len(covariance)
    log_w = min(np.linalg.slogdet(covariance * (d / np.trace(covariance)))[1], 0)
    effective = v - (2 * d**2 + d + 2) / (6 * d)
    chi2, df = -effective * log_w, d * (d + 1) / 2 - 1
    numerator = (d + 2) * (d - 1) * (d - 2) * (2 * d**3 + 6 * d**2 + 3 * d + 2)
    second = numerator / (288 * (d * effective) ** 2)
    tail = special.chdtrc(df, chi2)
    p_value = tail + second * (special.chdtrc(df + 4, chi2) - tail)
    return np.exp(log_w), chi2, df, min(p_value, 1)
