"""The null law of Roy's largest root: de Bruijn's Pfaffian, cut off at the root (Chiani 2016)."""

import numpy as np
from numpy.polynomial import legendre

from multiaov.distributions.root_law import (
    RUNNING,
    TO_SERIES,
    WEIGHTS,
    RootLaw,
    panel_nodes,
    running_integrals,
)
from multiaov.linalg import Floats

_TINY = 1e-320


class LargestRoot:
    """The upper tail, tabulated one panel at a time as it is asked for."""

    def __init__(self, law: RootLaw) -> None:
        self._edges = law.edges(_TINY)
        t, half = panel_nodes(self._edges)
        functions = law.functions(t) * half
        integrals = running_integrals(functions)
        if law.s % 2:  # The border that an odd Pfaffian needs is one more function, with Φ = 1.
            functions = np.concatenate([functions, np.zeros((1, *t.shape))])
            integrals = np.concatenate([integrals, np.ones((1, *t.shape))])
        self._functions = functions.transpose(1, 2, 0)
        self._integrals = integrals.transpose(1, 0, 2)
        panels = _skew((self._integrals * WEIGHTS) @ self._functions)
        self._beyond = np.cumsum(panels[::-1], axis=0)[::-1]
        self._series: dict[int, Floats] = {}

    def tail(self, t: Floats) -> Floats:
        """Give the chance that the log of the largest root exceeds each t."""
        edges = self._edges
        panels = np.searchsorted(edges, t) - 1
        tails = np.where(panels < 0, 1.0, 0.0)
        for panel in np.unique(panels[(panels >= 0) & (panels < len(edges) - 2)]):
            if panel not in self._series:
                self._series[panel] = TO_SERIES @ np.log(np.maximum(self._at_nodes(panel), _TINY))
            inside = panels == panel
            place = 2 * (t[inside] - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
            tails[inside] = np.exp(legendre.legval(place, self._series[panel]))
        return np.where(tails < 1e-300, 0, np.minimum(tails, 1))

    def quantile(self, alpha: float) -> float:
        """Give the t whose tail is alpha."""
        low, high = self._edges[[0, -1]]
        for count in [3] * 8 + [257] * 6:  # Bisect at first, so as to tabulate few panels.
            t = np.linspace(low, high, count)
            passed = np.count_nonzero(self.tail(t[1:-1]) > alpha)
            low, high = t[passed], t[passed + 1]
        return (low + high) / 2

    def _at_nodes(self, panel: int) -> Floats:
        remaining = (WEIGHTS - RUNNING)[:, None, :]
        lost = _skew((self._integrals[panel] * remaining) @ self._functions[panel])
        lost += self._beyond[panel + 1]
        whole = self._beyond[0]
        # The distribution function squared is det(I - share). Near 1, only its series keeps the
        # digits of the tail.
        share = np.linalg.inv(whole) @ lost
        square = share @ share
        series = np.einsum("nii->n", share + square / 2 + square @ share / 3)
        direct = np.linalg.slogdet(whole)[1] - np.linalg.slogdet(whole - lost)[1]
        return -np.expm1(-np.where(direct < 1e-3, series, direct) / 2)


def _skew(matrices: Floats) -> Floats:
    return matrices - matrices.swapaxes(-1, -2)
