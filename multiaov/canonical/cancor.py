"""Canonical correlation: the combinations of two sets of variables that agree best."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.canonical.axes import by_axis, dimension_tests, orientation, per_axis, structure
from multiaov.canonical.distances import distance_table
from multiaov.canonical.parts import TITLES, PartWeights, part_signs, reversal_notes
from multiaov.canonical.variable_sets import VariableSets, fit_sets
from multiaov.data.chunks import TableOrChunks
from multiaov.data.source import TableLike
from multiaov.design.terms import INTERCEPT
from multiaov.errors import require_choice
from multiaov.formula.evaluation import new_numbers, on_whole_index
from multiaov.formula.translation import caller_scope
from multiaov.least_squares.prediction import row_residuals
from multiaov.linalg import Floats
from multiaov.predictions import predict
from multiaov.render.results import Result, Table
from multiaov.render.summary import Summary
from multiaov.simplex import require_composition
from multiaov.usage import guided

_SCALINGS = {
    "unit": "unit variance",
    "residual": "unit variance about their regression on the other set",
}


@guided
def cancor(
    formula: str,
    data: TableOrChunks,
    *,
    partial: str | Sequence[str] | None = None,
    scaling: str = "unit",
    weights: str | ArrayLike | None = None,
    subset: str | ArrayLike | None = None,
    missing: str = "drop",
) -> "CanonicalCorrelation":
    """Find the canonical correlations between two sets of variables.

    Parameters
    ----------
    formula : str
        The sets, each written like the left side of `manova`: `"x1 + x2 ~ y1 + log(y2)"`.
        A `.` on one side is every other numeric column. A factor enters as indicator columns.
    data : table
        A pandas, polars or Arrow table, a dict of columns, or a file's path. Chunks and Dask
        frames give everything but scores and distances.
    partial : str or list of str, optional
        Covariates or factors to remove from both sets first: a right side such as
        `"depth + factor(block)"`, or a list of columns.
    scaling : {"unit", "residual"}
        Each variate has unit variance; or, in Falkenhagen and Nash's second standardisation,
        unit variance about its regression on the other set.
    weights : str or array_like, optional
        Precision weights. A unit variance is then that of a row of weight 1.
    subset : str or array_like, optional
        The rows to use: a condition such as `"depth > 10"`, a truth value per row, or a list of
        the index's labels.
    missing : {"drop", "raise"}
        Whether a row with a missing value in a column that is used is dropped, and counted.

    Returns
    -------
    CanonicalCorrelation
        With `correlations`, `tests()`, and each set's results in `left` and `right`.

    Raises
    ------
    MultiaovError
        If there are too few rows, or a variable is constant, or variables are linearly dependent
        within a set or across the two.

    See Also
    --------
    ManovaResult.canonical : Relate variables to groups.
    plot.cancor : Draw a pair of variates against each other.
    plot.variates : Map the rows on one set's variates.

    References
    ----------
    Hotelling (1936), Biometrika 28, 321-377.

    Falkenhagen and Nash (1978), Multivariate classification in provenance research,
    Silvae Genetica.

    Examples
    --------
    >>> import multiaov as mv
    >>> data = mv.datasets.load("sitka_provenances")
    >>> cc = mv.cancor(". ~ latitude + longitude + elevation", data)
    >>> cc.correlations.round(3).to_dict()
    {'can1': 0.847, 'can2': 0.713, 'can3': 0.594}
    """
    require_choice("scaling", scaling, _SCALINGS)
    sets = fit_sets(
        formula, data, caller_scope(), partial, subset=subset, weights=weights, missing=missing
    )
    (left, right), products, df = sets.whiteners(), sets.joint.e, sets.joint.df_error
    first, second = slice(len(left)), slice(len(left), None)
    # One decomposition pairs the two sets' variates, even where correlations are tied or zero.
    u, correlations, vt = np.linalg.svd(left.T @ products[first, second] @ right, False)
    signs = orientation(structure(products[first, first], left @ u))

    def side(columns: slice, vectors: Floats, other: Floats) -> Side:
        variance = 1 / df
        if scaling == "residual":
            variance = (1 - correlations**2) / (df - other.shape[1])
        return Side(sets, columns, vectors * signs / np.sqrt(variance), correlations, scaling)

    return CanonicalCorrelation(side(first, left @ u, right), side(second, right @ vt.T, left))


@dataclass(frozen=True, eq=False, repr=False)
class Side(Result):
    """One set's canonical variates: the `left` or `right` of the result of `cancor`.

    With `partial=`, all of it describes the residuals.
    """

    _sets: VariableSets
    _columns: slice
    _vectors: Floats
    _correlations: Floats
    _scaling: str

    @property
    def _variables(self) -> dict[str, str]:
        return self._sets.model.sample.variables

    @property
    def variables(self) -> list[str]:
        """The names of this set's variables."""
        return list(self._sets.model.responses[self._columns])

    @property
    def coefficients(self) -> pd.DataFrame:
        """The raw coefficients, under the chosen scaling."""
        return self._labelled(self._vectors)

    @property
    def standardized(self) -> pd.DataFrame:
        """The coefficients times each variable's standard deviation."""
        sd = np.sqrt(self._sets.joint.variances[self._columns])
        return self._labelled(self._vectors * sd[:, None])

    @property
    def loadings(self) -> pd.DataFrame:
        """The correlations of the variables with their own set's variates."""
        products = self._sets.joint.e[self._columns, self._columns]
        return self._labelled(structure(products, self._vectors))

    @property
    def cross_loadings(self) -> pd.DataFrame:
        """The correlations of the variables with the other set's variates."""
        return self.loadings * self._correlations

    @property
    def variance_explained(self) -> pd.Series:
        """The mean share of the variables' variance that each of their own variates explains."""
        return (self.loadings**2).mean().rename("variance_explained")

    @property
    def redundancy(self) -> pd.Series:
        """The mean share of the variables' variance that each of the other variates explains."""
        return (self.cross_loadings**2).mean().rename("redundancy")

    @property
    def scores(self) -> pd.DataFrame:
        """Each row's centred variates, on the data's index."""
        model = self._sets.model
        rows = model.require_rows("scores", "Give cancor() the rows in memory.")
        residuals = row_residuals(model.whole, rows)[:, self._columns]
        return by_axis(residuals @ self._vectors, rows.index)

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known to read the variates rightly."""
        return (*self._sets.model.sample.notes, self._scaling_note)

    @property
    def _scaling_note(self) -> str:
        return f"The variates have {_SCALINGS[self._scaling]}."

    def transform(self, new: TableLike) -> pd.DataFrame:
        """Place new rows on this set's variates.

        Parameters
        ----------
        new : table
            Rows with this set's columns, and those of `partial`.

        Returns
        -------
        DataFrame
            On the index of `new`, with a column for each variate. A row with a gap is NaN.

        See Also
        --------
        scores : The places of the fit's own rows.

        Examples
        --------
        >>> import multiaov as mv
        >>> spruce = mv.datasets.load("sitka_provenances").set_index("provenance")
        >>> cc = mv.cancor(". ~ latitude + longitude + elevation", spruce)
        >>> place = {"latitude": [54.0], "longitude": [130.0], "elevation": [100]}
        >>> cc.right.transform(place)["can1"].round(2).tolist()
        [0.07]
        """
        model, n_left = self._sets.model, self._sets.n_left
        both = model.layout.formula.responses
        own = both[n_left:] if self._columns.start else both[:n_left]
        selection, values = new_numbers(own, new, len(self.variables))
        observed = on_whole_index(values, selection, self.variables)
        residuals = observed.to_numpy() - predict(model, new).to_numpy()[:, self._columns]
        return by_axis(residuals @ self._vectors, observed.index)

    def by_part(self, kind: str = "coefficients") -> Table:
        """Read the variates of log-ratios by the parts of their composition.

        The left set's parts decide which way both sets' variates point.

        Parameters
        ----------
        kind : {"coefficients", "standardized", "loadings"}
            The coefficients apply to the logs of the parts, and sum to zero. "standardized"
            multiplies them by the spread of each part's centred log-ratio. "loadings" correlates
            those log-ratios with the variates.

        Returns
        -------
        DataFrame
            Indexed by part, with a column for each variate.

        See Also
        --------
        Canonical.by_part : The same for the axes that separate groups.

        Examples
        --------
        >>> import multiaov as mv
        >>> cc = mv.cancor("ilr(cu, pb, ni) ~ log(mn)", mv.datasets.load("sediments"))
        >>> cc.left.by_part("loadings")["can1"].round(2).to_dict()
        {'cu': -0.19, 'pb': -0.36, 'ni': 0.99}
        """
        require_choice("kind", kind, TITLES)
        own = self._sets.joint.select(self.variables)
        composition = require_composition(own.composition, "by_part()")
        joint, left = self._sets.joint, self._sets.names[0]
        with_left = joint.covariance[: len(left), self._columns] @ self._vectors
        signs = part_signs(joint.select(left), with_left)
        weights = PartWeights(composition, self._vectors * signs, own.covariance)
        return weights.table(kind, (*self.notes, *reversal_notes(signs)))

    def distances(
        self, *, among: Sequence[Hashable] | None = None, order: str | None = None
    ) -> Table:
        """Give the squared Mahalanobis distances between rows, in the space of these variates.

        Parameters
        ----------
        among : list, optional
            The labels of the rows to keep.
        order : {"affinity"}, optional
            Put like rows next to one another, in the optimal leaf order of an average-linkage tree.

        Returns
        -------
        Distances
            A square DataFrame, whose `linkage()` and `condensed()` serve SciPy's clustering.
            With `scaling="residual"` the distances are Falkenhagen and Nash's.

        See Also
        --------
        plot.dendrogram : Draw their tree.

        Examples
        --------
        >>> import multiaov as mv
        >>> spruce = mv.datasets.load("sitka_provenances").set_index("provenance")
        >>> cc = mv.cancor(". ~ latitude + longitude + elevation", spruce)
        >>> cc.left.distances(among=[2, 3, 4]).loc[2].round(2).to_dict()
        {2: 0.0, 3: 6.48, 4: 4.68}
        """
        scores = self.scores
        return distance_table(scores.to_numpy(), scores.index, among, order, self.notes)

    def summary(self) -> Summary:
        """Lay out the coefficients, loadings and redundancy.

        Examples
        --------
        >>> import multiaov as mv
        >>> spruce = mv.datasets.load("sitka_provenances").set_index("provenance")
        >>> cc = mv.cancor(". ~ latitude + longitude + elevation", spruce)
        >>> cc.left.summary().tables[-1]["redundancy"].round(2).to_dict()
        {'can1': 0.09, 'can2': 0.08, 'can3': 0.09}
        """
        sections = [
            ("Raw coefficients", self.coefficients),
            ("Standardised coefficients", self.standardized),
            ("Loadings", self.loadings),
            ("Cross-loadings", self.cross_loadings),
            ("Shares of variance", pd.concat([self.variance_explained, self.redundancy], axis=1)),
        ]
        return Summary("Canonical variates of one set", None, sections, self.notes)

    def _labelled(self, values: Floats) -> pd.DataFrame:
        return by_axis(values, pd.Index(self.variables, name="variable"))


@dataclass(frozen=True, eq=False, repr=False)
class CanonicalCorrelation(Result):
    """The pairs of variates `can1`, `can2`, ... that `cancor` finds.

    There are as many as the smaller set has variables.

    Attributes
    ----------
    left, right : Side
        Each set's coefficients, loadings, redundancy, scores and distances. The left set's
        largest loading on each variate is positive, and so is each canonical correlation.
    """

    left: Side
    right: Side

    @property
    def _variables(self) -> dict[str, str]:
        return self.left._variables

    @property
    def correlations(self) -> pd.Series:
        """The canonical correlations, largest first."""
        return per_axis(self.left._correlations, "correlation")

    @property
    def roots(self) -> pd.Series:
        """ρ²/(1 - ρ²): the eigenvalues of E⁻¹H when one set is regressed on the other."""
        squares = self.correlations**2
        return (squares / (1 - squares)).rename("root")

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self.left._sets.model.moments.nobs

    @property
    def dropped(self) -> pd.Index:
        """The labels of the rows that were dropped for a missing value."""
        return self.left._sets.model.sample.dropped.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known to read the result rightly."""
        return self.left.notes

    def transform(self, new: TableLike) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Place new rows on both sets' variates, centred as the fitted rows were.

        Parameters
        ----------
        new : table
            Rows with the columns of both sets, and those of `partial`.

        Returns
        -------
        left, right : DataFrame
            On the index of `new`, with a column for each variate.

        See Also
        --------
        Side.transform : Place rows that have only one set.

        Examples
        --------
        >>> import multiaov as mv
        >>> spruce = mv.datasets.load("sitka_provenances").set_index("provenance")
        >>> cc = mv.cancor(". ~ latitude + longitude + elevation", spruce)
        >>> left, right = cc.transform(spruce.head(2))
        >>> left["can1"].round(2).to_dict()
        {2: 0.56, 3: 1.99}
        """
        return self.left.transform(new), self.right.transform(new)

    def tests(self, statistic: str | None = None) -> Table:
        """Test how many of the correlations are real.

        Parameters
        ----------
        statistic : {"wilks"}, optional
            Wilks' lambda is the only one here.

        Returns
        -------
        DataFrame
            A row for each correlation, which tests that it and all later ones are zero: `wilks`,
            Rao's `F, df_num, df_den, p_value`, and Bartlett's `chi2, df, p_chi2`.

        See Also
        --------
        Side.redundancy : How much of one set the other explains.

        References
        ----------
        Bartlett (1941), Biometrika 32, 29-37.

        Examples
        --------
        >>> import multiaov as mv
        >>> spruce = mv.datasets.load("sitka_provenances").set_index("provenance")
        >>> cc = mv.cancor(". ~ latitude + longitude + elevation", spruce)
        >>> cc.tests()["p_value"].round(4).to_dict()
        {'can1': 0.0, 'can2': 0.0001, 'can3': 0.0076}
        """
        require_choice("statistic", statistic, ("wilks", None))
        sets = self.left._sets
        p, q = (sets.joint.select(names).dimension for names in sets.names)
        table = dimension_tests(self.roots.to_numpy(), p, q, sets.joint.df_error - q)
        notes = (*sets.model.sample.warnings, *table.notes)
        return Table.of(table.attrs["title"], table, notes=notes)

    def summary(self) -> Summary:
        """Lay out the correlations, their tests, and each set's coefficients and loadings.

        Examples
        --------
        >>> import multiaov as mv
        >>> spruce = mv.datasets.load("sitka_provenances").set_index("provenance")
        >>> cc = mv.cancor(". ~ latitude + longitude + elevation", spruce)
        >>> cc.summary().tables[0]["correlation"].round(2).to_dict()
        {'can1': 0.85, 'can2': 0.71, 'can3': 0.59}
        """
        model, tests = self.left._sets.model, self.tests()
        facts = {
            "Formula": model.layout.formula.text,
            "Rows used": f"{self.nobs:,}" + " (weighted)" * model.sample.weighted,
            "Rows dropped": f"{len(self.dropped):,}",
        }
        if partialled := [term.name for term in model.terms if term != INTERCEPT]:
            facts["Partialled out"] = ", ".join(partialled)
        sides = {"left": self.left, "right": self.right}
        shares = [side.redundancy.rename(f"redundancy_{name}") for name, side in sides.items()]
        sections = [
            ("Canonical correlations", pd.concat([self.correlations, self.roots, *shares], axis=1)),
            (tests.attrs["title"], tests),
        ]
        for name, side in sides.items():
            sections += [
                (f"Standardised coefficients, {name} set", side.standardized),
                (f"Loadings, {name} set", side.loadings),
            ]
        return Summary(
            "Canonical correlation analysis", facts, sections, [*self.notes, *tests.notes]
        )
