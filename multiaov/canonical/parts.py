"""Combinations of log-ratios, read by the parts of their composition."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiaov.canonical.axes import axis_names, orientation, structure
from multiaov.linalg import Floats
from multiaov.render.results import Table
from multiaov.simplex import Composition
from multiaov.sscp import MatrixPair

TITLES = {
    "coefficients": "Coefficients on the logs of the parts",
    "standardized": "Standardised coefficients, by part",
    "loadings": "Loadings of the centred log-ratios",
}


class PartWeights(NamedTuple):
    """Combinations of the responses, one a column, under a covariance matrix."""

    composition: Composition
    vectors: Floats
    covariance: Floats

    def values(self, kind: str) -> Floats:
        """Give one of `TITLES`, with a row for each part."""
        coefficients = self.composition.weights @ self.vectors
        if kind == "coefficients":
            return coefficients
        centred, covariance = self.composition.centred, self.covariance
        sd = np.sqrt(np.maximum(np.sum(centred * (covariance @ centred), axis=0), 0))[:, None]
        if kind == "standardized":
            return coefficients * sd
        with_axes = covariance @ self.vectors
        spread = np.sqrt(np.sum(self.vectors * with_axes, axis=0))
        return centred.T @ with_axes / np.where(sd > 0, sd, np.nan) / spread

    def table(self, kind: str, notes: tuple[str, ...] = ()) -> Table:
        if self.composition.others.any():
            notes += ("The responses that are not log-ratios count too, but are not shown here.",)
        index = pd.Index(self.composition.parts, name="part")
        columns = axis_names(self.vectors.shape[1])
        return Table.of(TITLES[kind], self.values(kind), index, columns, notes)


def part_signs(pair: MatrixPair, with_axes: Floats) -> Floats:
    """Give the signs that make each axis's largest loading by part positive.

    `with_axes` has the responses' covariances with the axes. The axes' own signs follow the
    loadings of the log-ratios, and so change with the divisor; these do not.
    """
    if (composition := pair.composition) is None:
        return np.ones(with_axes.shape[1])
    # Two parts alone always tie, so their names must decide, and not their order.
    parts = composition.centred[:, np.argsort(composition.parts)]
    read = np.hstack([parts, np.eye(len(with_axes))[:, composition.others]])
    variances = np.sum(read * (pair.covariance @ read), axis=0)
    return orientation(
        read.T @ with_axes / np.sqrt(np.where(variances > 0, variances, np.inf))[:, None]
    )


def reversal_notes(signs: Floats, axes: Sequence[str] = (), brief: bool = False) -> tuple[str, ...]:
    """Name the axes that `part_signs` turns round."""
    names = axes or axis_names(len(signs))
    if not (turned := [name.capitalize() for name, s in zip(names, signs, strict=True) if s < 0]):
        return ()
    said = f"{', '.join(turned)} {'is' if len(turned) == 1 else 'are'} reversed relative to the"
    if brief:
        return (f"{said} log-ratios' scores.",)
    return (
        f"Read by part, {said} scores and coefficients of the log-ratios, whose signs depend on "
        "the divisor.",
    )


def arrow_loadings(pair: MatrixPair, vectors: Floats, axes: list[str]) -> pd.DataFrame:
    """Give the loadings that a plot draws: of the parts, in place of their log-ratios."""
    loadings = pd.DataFrame(structure(pair.covariance, vectors), list(pair.responses), axes)
    if (composition := pair.composition) is None:
        return loadings
    parts = PartWeights(composition, vectors, pair.covariance).values("loadings")
    return pd.concat([pd.DataFrame(parts, composition.parts, axes), loadings[composition.others]])
