"""`Canonical`: the axes of one hypothesis, and the rows and groups placed on them."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multiaov.canonical import stability
from multiaov.canonical.axes import axes_of, dimension_tests
from multiaov.canonical.coefficients import CanonicalCore
from multiaov.canonical.components import principal_components
from multiaov.canonical.distances import Distances, differences_of, distance_table, singh_shares
from multiaov.canonical.parts import TITLES, PartWeights, part_signs, reversal_notes
from multiaov.canonical.reml_terms import with_term_fixed
from multiaov.canonical.shrinkage import Shrinkage
from multiaov.data.source import TableLike
from multiaov.errors import MultiaovError, Seed, require_choice, warn
from multiaov.estimator import COMPLETE_ROWS, Model
from multiaov.formula.evaluation import new_numbers, on_whole_index
from multiaov.linalg import Floats
from multiaov.render.cells import format_df
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.simplex import require_composition
from multiaov.sscp import MatrixPair, matrices_of

_CENTROIDS_SHOWN = 50
_COMPONENTS_SHOWN = 20
_PLACES = ("scores", "centroids")


def canonical_of(pair: MatrixPair, shrink: Any = None, mode: str = "correlation") -> "Canonical":
    """Find the axes of a bare pair of matrices."""
    return _analysis(matrices_of(pair), shrink, mode, None, "")


def canonical_of_term(
    model: Model, term: str | None, shrink: Any = None, mode: str = "correlation"
) -> "Canonical":
    """Find the axes of a term, on its own error."""
    model, name = with_term_fixed(model, term)
    return _analysis(model.pairs[name], shrink, mode, model, name)


def _analysis(
    pair: MatrixPair, shrink: Any, mode: str, model: Model | None, term: str
) -> "Canonical":
    shrinkage = Shrinkage.chosen(pair, shrink, mode)
    return Canonical(pair, shrinkage, axes_of(pair, shrinkage.whitener(pair)), model, term)


@dataclass(frozen=True, eq=False, repr=False)
class Canonical(CanonicalCore):
    """The canonical axes `can1`, `can2`, ... of a term, from `fit.canonical(term)`.

    With p responses and q hypothesis df there are min(p, q) axes. "Within groups" means under
    the term's own error. On each axis the loading of largest size is positive; other programs may
    show the opposite sign.

    A term with a covariate has no centroids or distances. A fit from summaries or chunks has no
    `scores` or `stability`. The axes of a `Hypothesis` lack all four, and also `constant` and
    `transform`.

    See Also
    --------
    ManovaResult.canonical : Find the axes, and shrink them.
    plot.canonical : Draw the rows, groups and responses on them.
    """

    def by_part(self, kind: str = "coefficients") -> Table:
        """Read the axes of log-ratios by the parts of their composition.

        The numbers are the same under `alr`, `clr` and `ilr`, with any divisor or order. Each
        axis points so that its largest loading by part is positive, as in the plots. A note names
        any that is thereby reversed relative to `coefficients` and `scores`.

        Parameters
        ----------
        kind : str
            The "coefficients" apply to the logs of the parts, and sum to zero. "standardized"
            multiplies them by the spread within groups of each part's centred log-ratio.
            "loadings" and "total_loadings" correlate those log-ratios with the axes.
            "component_vectors" describes the `components`. "scores" and "centroids" place the
            rows and the groups on the axes as they point here.

        Returns
        -------
        DataFrame
            Indexed by part, with a column for each axis, or for each component.

        See Also
        --------
        stability : Bootstrap these coefficients, with `by_part=True`.
        replace_zeros : Prepare a composition that has zeros.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("alr(cu, pb, ni, mn) ~ site", mv.datasets.load("sediments"))
        >>> fit.canonical().by_part()["can1"].round(2).to_dict()
        {'cu': 0.59, 'pb': -1.94, 'ni': -1.3, 'mn': 2.65}
        """
        require_choice("kind", kind, (*TITLES, "total_loadings", "component_vectors", *_PLACES))
        pair, mode = self._pair, self._shrinkage.mode
        composition = require_composition(pair.composition, "by_part()")
        turned, notes = self._along_parts, (*self.notes, *reversal_notes(self._part_signs))
        if kind in _PLACES:
            title = f"{kind.capitalize()} on the axes of the parts"
            return Table.of(title, getattr(turned, kind), notes=notes)
        weights = PartWeights(composition, turned._axes.vectors, pair.covariance)
        if kind == "total_loadings":
            return weights._replace(covariance=pair.h + pair.e).table("loadings", notes)
        if kind != "component_vectors":
            return weights.table(kind, notes)
        table = weights._replace(vectors=principal_components(pair, mode).vectors).table(
            "coefficients"
        )
        title = f"Principal components on the logs of the parts ({mode} mode)"
        return Table.of(title, table.to_numpy(), table.index, self._components, table.notes)

    def tests(self) -> Table:
        """Test how many axes are needed.

        Returns
        -------
        DataFrame
            A row for each axis, which tests that its root and all later ones are zero: `wilks`,
            Rao's `F, df_num, df_den, p_value`, and Bartlett's `chi2, df, p_chi2`.

        Raises
        ------
        MultiaovError
            If the axes are shrunken.

        See Also
        --------
        stability : How well each coefficient is determined.

        References
        ----------
        Bartlett (1938), Proceedings of the Cambridge Philosophical Society 34, 33-40.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> axes = fit.canonical("treatment")
        >>> axes.tests()["p_value"].round(3).to_dict()
        {'can1': 0.0, 'can2': 0.498}
        """
        if self._shrinkage.constants:
            raise MultiaovError(
                "The tests of dimensions do not hold for shrunken axes. Take them from "
                "canonical() without shrink=, and judge the shrunken axes with stability()."
            )
        pair = self._pair
        return dimension_tests(
            self._axes.roots, pair.dimension, pair.df, pair.df_error, self._design_notes
        )

    def transform(self, new: TableLike) -> pd.DataFrame:
        """Place new rows on the axes.

        Parameters
        ----------
        new : table
            Rows with the columns that the formula's left side uses.

        Returns
        -------
        DataFrame
            On the index of `new`, with a column for each axis. A row with a missing value is NaN.

        See Also
        --------
        scores : The places of the fit's own rows.
        lda : Assign new rows to groups.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> axes = fit.canonical("treatment")
        >>> axes.transform({"stand": [300], "yield": [6.0]})["can1"].round(2).tolist()
        [0.75]
        """
        model = self._fit("transform")
        selection, values = new_numbers(model.layout.formula.responses, new, len(model.responses))
        scores = (values - model.design.y_origin - self._centre) @ self._axes.vectors
        return on_whole_index(scores, selection, self.roots.index)

    def distances(
        self, *, among: Sequence[Hashable] | None = None, order: str | None = None
    ) -> Table:
        """Give the squared Mahalanobis distances, D², between the term's marginal means.

        They use all the responses. For a `reml` fit they are under the error that complete rows
        in complete blocks would have, or else gaps bring a warning.

        Parameters
        ----------
        among : list, optional
            The levels to keep.
        order : {"affinity"}, optional
            Put like levels together, in the optimal leaf order of an average-linkage tree.

        Returns
        -------
        Distances
            A square DataFrame, whose `linkage()` and `condensed()` serve SciPy's clustering.
            After shrinking, the distances are under the shrunken error matrix.

        See Also
        --------
        tocher : Cluster the levels on these distances.
        contributions : Each response's share of them.
        plot.dendrogram : Draw their tree.

        References
        ----------
        Mahalanobis (1936), Proceedings of the National Institute of Sciences of India 2, 49-55.

        Examples
        --------
        >>> import multiaov as mv
        >>> axes = mv.manova(". ~ species", mv.datasets.load("iris")).canonical()
        >>> axes.distances().loc["setosa"].round(1).to_dict()
        {'setosa': 0.0, 'versicolor': 89.9, 'virginica': 179.4}
        """
        means, index, notes = self._relative_means
        error = self._error_of_distances()
        if error is not self._pair:
            notes += (f"{COMPLETE_ROWS} It differs from the distances between centroids.",)
        points = means @ self._shrinkage.whitener(error) * np.sqrt(error.df_error)
        return distance_table(points, index, among, order, [*self.notes, *notes])

    def tocher(self) -> pd.Series:
        """Cluster the term's levels on their D² by Tocher's method, as `distances().tocher()`.

        Returns
        -------
        Series
            Each level's cluster, numbered from 1; NaN if its mean is not estimable.

        See Also
        --------
        Distances.tocher : The rule by which clusters form.
        distances : The table of D², with its notes.

        References
        ----------
        Rao (1952), Advanced Statistical Methods in Biometric Research. Wiley.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> axes = fit.canonical("treatment")
        >>> axes.tocher().tolist()
        [1, 3, 1, 3, 2, 1, 2]
        """
        return Distances(self.distances()).tocher()

    def contributions(self) -> pd.Series:
        """Give Singh's (1981) share of each response in the D² between all pairs of levels.

        Returns
        -------
        Series
            By response. The shares sum to 1, and with correlated responses one can be negative.

        See Also
        --------
        distances : The D² that are shared out.

        References
        ----------
        Singh (1981), Indian Journal of Genetics and Plant Breeding 41, 237-245.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> axes = fit.canonical("treatment")
        >>> axes.contributions().round(2).to_dict()
        {'stand': 0.24, 'yield': 0.76}
        """
        means = self._relative_means[0]
        whitener = self._shrinkage.whitener(self._error_of_distances())
        return singh_shares(means, whitener, self._responses)

    def stability(
        self,
        n_resamples: int = 999,
        rng: Seed = None,
        *,
        alpha: float = 0.05,
        standardized: bool = False,
        by_part: bool = False,
    ) -> Table:
        """Bootstrap the coefficients within groups, shrinking each resample as these axes were.

        The intervals are a guide to stability, not tests: with few rows, or roots close together,
        they cover less often than they claim. Notes count the resamples that were singular, and
        those whose axes changed order.

        Parameters
        ----------
        n_resamples : int
            The number of bootstrap samples.
        rng : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        alpha : float
            The percentile intervals have nominal confidence 1 - alpha.
        standardized : bool
            Describe the standardised coefficients, not the raw ones.
        by_part : bool
            Describe those of `by_part()`, indexed by axis and part.

        Returns
        -------
        DataFrame
            Indexed by axis and response, with columns `estimate, se, lower, upper` and
            `sign_changes`, the share of resamples in which the coefficient has the other sign.
            For shrunken axes, a note compares the standard errors with the unshrunken ones on the
            same resamples, and names any that rose by more than a quarter.

        Raises
        ------
        MultiaovError
            If a group has one row, the fit is by `reml`, or the term's error is not the residual.
            In the last case rows are not the independent units, so fit the units' means.

        See Also
        --------
        components : Find the directions that make coefficients unstable.
        plot.stability : Draw the intervals.

        Examples
        --------
        >>> import multiaov as mv
        >>> axes = mv.manova(". ~ species", mv.datasets.load("iris")).canonical()
        >>> axes.stability(199, rng=1).loc["can2", "sign_changes"].round(1).to_dict()
        {'sepal_length': 0.5, 'sepal_width': 0.0, 'petal_length': 0.0, 'petal_width': 0.0}
        """
        return stability.stability(
            self._fit("stability"),
            self._term,
            self._pair,
            self._shrinkage,
            n_resamples=n_resamples,
            rng=rng,
            alpha=alpha,
            standardized=standardized,
            by_part=by_part,
        )

    def summary(self) -> Summary:
        """Lay out the roots, tests, coefficients and loadings, and up to 50 levels' centroids.

        Examples
        --------
        >>> import multiaov as mv
        >>> axes = mv.manova(". ~ species", mv.datasets.load("iris")).canonical()
        >>> axes.summary().tables[0]["proportion"].round(3).to_dict()
        {'can1': 0.991, 'can2': 0.009}
        """
        pair, model = self._pair, self._model
        facts = {
            "Hypothesis": pair.name,
            "Hypothesis df": format_df(pair.df),
            "Error": pair.error_name,
            "Error df": format_df(pair.df_error),
        }
        evidence = self.components if self._shrinkage.constants else self.tests()
        raw, notes = self.coefficients, [*self.notes, *evidence.notes]
        if model is not None:
            raw = pd.concat([raw, self.constant.rename("(constant)").to_frame().T])
        sections = [
            ("Roots", pd.concat([self.roots, self.proportion, self.correlations], axis=1)),
            (evidence.attrs["title"], evidence),
            ("Raw coefficients", raw),
            ("Standardised coefficients", self.standardized),
            ("Loadings within groups", self.loadings),
        ]
        if self._shrinkage.constants and pair.dimension <= _COMPONENTS_SHOWN:
            sections[2:2] = [
                ("Latent vectors of the components", self.component_vectors),
                ("Axes on the components", self.component_coefficients),
            ]
        kinds = ["coefficients", "loadings"]
        with suppress(MultiaovError):  # A covariate, or a pair of matrices, has no centroids.
            if len(self._means[1]) <= _CENTROIDS_SHOWN:
                sections.append(("Centroids", self.centroids))
                notes += self._means[2]
                kinds += ["centroids"] * bool(np.any(self._part_signs < 0))
        if pair.composition is not None:
            sections += [(table.attrs["title"], table) for table in map(self.by_part, kinds)]
            notes += reversal_notes(self._part_signs)
        return Summary("Canonical variate analysis", facts, sections, notes)

    @property
    def _part_signs(self) -> Floats:
        return part_signs(self._pair, self._pair.covariance @ self._axes.vectors)

    @property
    def _along_parts(self) -> "Canonical":
        """The same axes, pointing as they do by part."""
        vectors = self._axes.vectors * self._part_signs
        return replace(self, _axes=self._axes._replace(vectors=vectors))

    def _error_of_distances(self) -> MatrixPair:
        complete, warnings = self._complete_error
        for message in warnings:
            warn(message)
        return complete or self._pair

    @property
    def _relative_means(self) -> tuple[Floats, pd.Index, tuple[str, ...]]:
        """The means about any origin, which is all that distances need."""
        if np.isnan(self._means[0]).any(axis=1).all():
            model = self._fit("A distance")
            grid = model.marginal_means(model.term(self._term).variables)
            if np.isfinite(means := differences_of(grid)).all(axis=1).sum() > 1:
                return means, grid.index, grid.test_notes
        return self._means
