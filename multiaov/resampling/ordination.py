"""Ordinations of distances: principal coordinates, and those constrained by a term.

If the term's sum of squares is tr(Q'GQ), its axes are the eigenvectors of Q'GQ, and their
eigenvalues add up to it (distance-based redundancy analysis; McArdle and Anderson 2001).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiaov.errors import MultiaovError
from multiaov.linalg import Floats
from multiaov.render.results import Result
from multiaov.render.summary import Summary
from multiaov.resampling.dissimilarities import principal_coordinates
from multiaov.resampling.distance_anova import DistanceAnova
from multiaov.resampling.term_space import TermSpace

_AXES_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Ordination(Result):
    """The rows on axes that reproduce their distances, from `PermanovaResult.ordination`.

    Attributes
    ----------
    scores : DataFrame
        On the data's index and in the units of the distances. The axes are `pco1, pco2, ...`, or
        if they are constrained `dbrda1, ...`. On each, the score of largest size is positive.
    eigenvalues : Series
        Each axis's sum of squares; for a constrained axis, the term's part of that.
    proportion : Series
        Those, as shares of the total sum of squares, as in vegan. Negative eigenvalues have no
        axes, so the shares of the principal coordinates can add up to more than 1.
    term : str or None
        What constrains the axes.
    notes : tuple of str
        What must be known to read the axes, such as the size of any negative eigenvalues.
    """

    scores: pd.DataFrame
    eigenvalues: pd.Series
    proportion: pd.Series
    term: str | None
    notes: tuple[str, ...]
    _beyond: "Ordination | None" = None  # What a term with one axis leaves, for its picture.

    def summary(self) -> Summary:
        """Lay out the leading axes' shares.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> result.ordination().summary().tables[0]["cumulative"].head(2).round(2).to_dict()
        {'pco1': 0.88, 'pco2': 0.96}
        """
        table = pd.concat([self.eigenvalues, self.proportion], axis=1)
        table["cumulative"] = self.proportion.cumsum()
        facts = {"Rows": f"{len(self.scores):,}", "Axes": f"{len(table):,}"}
        title = f"Ordination constrained by {self.term}" if self.term else "Principal coordinates"
        return Summary(title, facts, [("Leading axes", table.head(_AXES_SHOWN))], self.notes)


def ordination(
    anova: DistanceAnova, term: str | None, index: pd.Index, warnings: tuple[str, ...]
) -> Ordination:
    model, notes = anova.model, list(warnings)
    name = None if term is None else model.find(term)
    roots, coordinates = principal_coordinates(anova.geometry)
    total, signs = float(roots.sum()), np.sign(roots)
    if (negative := -roots[roots < 0].sum() / total) > 1e-8:
        notes.append(
            f"The distances are not Euclidean: negative eigenvalues come to {negative:.1%} of the "
            "total. They have no axes, so the shares of all the others add up to over 1."
        )

    def labelled(
        prefix: str, values: Floats, scores: Floats, beyond: Ordination | None = None
    ) -> Ordination:
        axes = pd.Index([f"{prefix}{j + 1}" for j in range(len(values))], name="axis")
        scores = scores * np.sign(scores[np.abs(scores).argmax(axis=0), range(len(axes))])
        eigenvalues = pd.Series(values, axes, name="eigenvalue")
        shares = (eigenvalues / total).rename("proportion")
        frame = pd.DataFrame(scores, index.copy(), axes)
        return Ordination(frame, eigenvalues, shares, name, tuple(notes), beyond)

    if name is None:
        return labelled("pco", roots[roots > 0], coordinates[:, roots > 0])
    space = TermSpace.of(anova.schemes, model.tested[name], model.pairs[name], "ordination")
    basis, adjusted = space.basis, space.smaller.residuals
    if (gather := space.gather) is None:
        left = adjusted(coordinates)
    else:
        units = gather @ coordinates
        basis, left = gather.T @ basis, coordinates - gather.T @ (units - adjusted(units))
    along = basis.T @ left
    values, scores = _axes(along, left, signs, total)
    if not len(values):
        raise MultiaovError(f"{name!r} explains none of the distances. See ordination() alone.")
    if space.smaller.rank > 1:
        notes.append(f"The scores are adjusted for the same terms as the test of {name!r}.")
    notes.append("Constrained axes seek out differences, and so overstate them. Trust the test.")
    beyond = None
    if len(values) == 1:
        rest = left - basis @ along
        sizes, places = _axes(rest, rest, signs, total)
        beyond = labelled("pco", sizes[:1], places[:, :1])
    return labelled("dbrda", values, scores, beyond)


def _axes(along: Floats, rows: Floats, signs: Floats, total: float) -> tuple[Floats, Floats]:
    """Find the real principal axes of some points `along`, and place the `rows` on them."""
    if len(along) > along.shape[1]:  # Only their cross-products matter.
        along = np.linalg.qr(along)[1]
    values, vectors = np.linalg.eigh(along * signs @ along.T)
    real = np.flatnonzero(values > 1e-10 * total)[::-1]
    return values[real], rows * signs @ (along.T @ vectors[:, real] / np.sqrt(values[real]))
