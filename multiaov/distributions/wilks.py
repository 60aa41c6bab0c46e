"""The null law of Wilks' lambda, a product of independent betas.

The moment generating function of -log Λ is a ratio of gamma functions. It is inverted along a
hyperbola through the saddle point, where nothing cancels, so that far tails keep their digits.
"""

import numpy as np
from scipy import special

from multiaov.distributions.root_law import RootLaw

_STEP = 0.06
_PATH = np.arange(0, 7, _STEP)
_LEAN = 0.5  # Leaning towards the poles makes the integrand die quickly.
_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def wilks_tail(x: float, law: RootLaw) -> float:
    """Give the chance that -log Λ exceeds x."""
    shapes, other = law.b + np.arange(law.s) / 2, law.a + (law.s - 1) / 2

    def slope(z: float) -> float:
        return np.sum(special.psi(shapes - z + other) - special.psi(shapes - z))

    # The smaller tail is the one to integrate. Its saddle has that tail's side of the pole at 0.
    upper = x > slope(0)
    low, high = (0, law.b) if upper else (-(law.s * other + 1) / x, 0)
    for _ in range(50):
        saddle = (low + high) / 2
        low, high = (low, saddle) if slope(saddle) - 1 / saddle > x else (saddle, high)
    curvature = np.sum(special.zeta(2, shapes - saddle) - special.zeta(2, shapes - saddle + other))
    width = (curvature + saddle**-2) ** -0.5
    z = saddle + width * (1j * np.sinh(_PATH) + _LEAN * (np.cosh(_PATH) - 1))
    dz = width * (1j * np.cosh(_PATH) + _LEAN * np.sinh(_PATH))
    rises = _log_rise(shapes - np.append(0, z)[:, None], other)
    terms = (np.exp((rises[0] - rises[1:]).sum(axis=1) - z * x) * dz / z).imag
    integral = (terms.sum() - terms[0] / 2) * _STEP / np.pi
    return float(integral if upper else 1 + integral)


def _log_rise(w: np.ndarray, step: float) -> np.ndarray:
    """Give log Γ(w + step) - log Γ(w), without the cancellation that a large w would bring."""

    def correction(w: np.ndarray) -> np.ndarray:
        return np.polyval(_STIRLING, w**-2) / w

    end = w + step
    stirling = (w - 0.5) * special.log1p(step / w) + step * (np.log(end) - 1)
    return np.where(
        np.minimum(abs(w), abs(end)) > 20,
        stirling + correction(end) - correction(w),
        special.loggamma(end) - special.loggamma(w),
    )
