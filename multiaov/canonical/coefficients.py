"""What is read straight off the axes: roots, coefficients, loadings, scores and centroids."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multiaov.canonical.axes import Axes, by_axis, per_axis, structure
from multiaov.canonical.components import principal_components
from multiaov.canonical.reml_terms import error_of_distances
from multiaov.canonical.shrinkage import Shrinkage
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import Model
from multiaov.linalg import Floats
from multiaov.render.results import Result, Table
from multiaov.sscp import RESIDUAL, MatrixPair


@dataclass(frozen=True, eq=False, repr=False)
class CanonicalCore(Result):
    """The fields and properties of `Canonical`."""

    _pair: MatrixPair
    _shrinkage: Shrinkage
    _axes: Axes
    _model: Model | None
    _term: str

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # The first release's pairs did not know their parts.
        if self._model is not None and "log_ratios" not in vars(self._pair):
            vars(self)["_pair"] = replace(self._pair, log_ratios=self._model.layout.log_ratios)

    @property
    def roots(self) -> pd.Series:
        """The eigenvalues of E⁻¹H, with E shrunken if that was asked for."""
        return per_axis(self._axes.roots, "root")

    @property
    def proportion(self) -> pd.Series:
        """Each root's share of their sum."""
        return per_axis(self._axes.roots / (self._axes.roots.sum() or np.nan), "proportion")

    @property
    def correlations(self) -> pd.Series:
        """The canonical correlations, √(root/(1 + root)).

        Their squares are the axes' discriminating abilities.
        """
        return per_axis(np.sqrt(self._axes.roots / (1 + self._axes.roots)), "correlation")

    @property
    def coefficients(self) -> pd.DataFrame:
        """The raw coefficients, which give each axis unit variance within groups."""
        return by_axis(self._axes.vectors, self._responses)

    @property
    def constant(self) -> pd.Series:
        """What must be added to responses times `coefficients` to centre the scores on zero.

        The centre is the mean of the rows, weighted if the fit is.
        """
        mean = self._fit("constant").design.y_origin + self._centre
        return per_axis(-mean @ self._axes.vectors, "constant")

    @property
    def standardized(self) -> pd.DataFrame:
        """The coefficients times each response's standard deviation within groups."""
        return by_axis(self._axes.vectors * np.sqrt(self._pair.variances)[:, None], self._responses)

    @property
    def loadings(self) -> pd.DataFrame:
        """The correlations of the responses with the axes, within groups."""
        return by_axis(structure(self._pair.covariance, self._axes.vectors), self._responses)

    @property
    def total_loadings(self) -> pd.DataFrame:
        """The correlations of the responses with the axes under H + E.

        In a one-way design, they are those over all the rows.
        """
        return by_axis(structure(self._pair.h + self._pair.e, self._axes.vectors), self._responses)

    @property
    def components(self) -> Table:
        """Campbell's diagnostics for each principal component within groups, numbered from 1.

        The columns are its `root` and `root_share`, its part of tr(E⁻¹H) as `separation` and
        `separation_share`, whether it is a `candidate` for shrinking, and the `constant` used.
        A note says which responses or parts make up each candidate.
        """
        return self._shrinkage.table(self._pair)

    @property
    def component_vectors(self) -> pd.DataFrame:
        """The latent vectors of the `components`: a row for each response, and a column for each.

        They have unit length, on the standardised responses in correlation mode. In Aitchison
        mode that length is the one that `by_part("component_vectors")` shows.
        """
        latent = principal_components(self._pair, self._shrinkage.mode).latent
        return pd.DataFrame(latent, self._responses, self._components)

    @property
    def component_coefficients(self) -> pd.DataFrame:
        """Campbell's a vectors: each axis as a unit combination of the standardised components."""
        a = self._shrinkage.on_components(self._pair, self._axes.vectors)
        return by_axis(a, self._components)

    @property
    def shrink(self) -> dict[int, float]:
        """The constants in use, in the form that `shrink=` takes."""
        return dict(self._shrinkage.constants)

    @property
    def scores(self) -> pd.DataFrame:
        """Each row's place on the axes, on the data's index, not adjusted for other terms."""
        rows = self._fit("scores").require_rows("scores", "Use canonical().transform(new).")
        return by_axis((rows.responses - self._centre) @ self._axes.vectors, rows.index)

    @property
    def centroids(self) -> pd.DataFrame:
        """The place of each of the term's estimated marginal means on the axes.

        It is NaN where an empty cell makes a mean inestimable.
        """
        means, index, _ = self._means
        return by_axis(means @ self._axes.vectors, index)

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known to read the axes rightly."""
        notes = [*self._design_notes, *self._shrinkage.notes, *self._complete_error[1]]
        roots = self.roots
        if len(idle := roots.index[roots <= max(1e-13 * roots.iloc[0], 1e-20)]):
            notes.append(
                f"Nothing is separated along {listing(idle)}, so the coefficients there are "
                "arbitrary."
            )
        if self._pair.error_name != RESIDUAL and self._model is not None:
            notes.append(
                f"'Within groups' means the mean squares and products of {self._pair.error_name}, "
                "the error of this term."
            )
        return tuple(notes)

    @property
    def _responses(self) -> pd.Index:
        return pd.Index(self._pair.responses, name="response")

    @property
    def _components(self) -> pd.Index:
        return pd.RangeIndex(1, self._pair.dimension + 1, name="component")

    @property
    def _design_notes(self) -> tuple[str, ...]:
        return (*(self._model.notes if self._model else ()), *self._pair.notes)

    def _fit(self, purpose: str) -> Model:
        if self._model is None:
            raise MultiaovError(
                f"{purpose} needs the data, and a Hypothesis holds only H and E. Use "
                "fit.canonical(term); with printed means, fit by manova_from_stats()."
            )
        return self._model

    @property
    def _centre(self) -> Floats:
        """The rows' weighted mean, relative to the moments' origin."""
        moments = self._fit("scores").moments
        return moments.centre[moments.n_covariates :]

    @cached_property
    def _means(self) -> tuple[Floats, pd.Index, tuple[str, ...]]:
        """The marginal means about the centre, with their labels and notes."""
        model = self._fit("A centroid or distance")
        term = model.term(self._term)
        if term.covariates or not term.factors:
            raise MultiaovError(
                f"{self._term!r} is not made of factors alone, so it has no groups to give "
                "centroids or distances. Its scores place the rows; for groups, name a factor."
            )
        grid = model.marginal_means(term.variables)
        means = grid.functions.values() - model.design.y_origin - self._centre
        return means, grid.index, grid.notes

    @cached_property
    def _complete_error(self) -> tuple[MatrixPair | None, tuple[str, ...]]:
        if self._model is None:
            return None, ()
        return error_of_distances(self._model, self._term, bool(self._shrinkage.constants))
