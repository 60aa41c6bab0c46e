"""The members of `ManovaResult` that check the assumptions, or do without equal covariances."""

from collections.abc import Sequence

from multiaov.checks.diagnostics import Diagnostics, diagnostics
from multiaov.checks.welch import welch
from multiaov.errors import Seed
from multiaov.render.results import Table
from multiaov.result.anova import AnovaMethods
from multiaov.robustness.robust_fit import RobustFit, robust_fit


class CheckMethods(AnovaMethods):
    """Methods that check the assumptions, or do without equal covariances."""

    def diagnostics(
        self, *, center: str = "median", by: str | Sequence[str] | None = None
    ) -> Diagnostics:
        """Check the residuals for outliers, unequal spread, non-normality and collinearity.

        Parameters
        ----------
        center : {"median", "mean", "centroid"}
            What Levene's test measures deviations from. The median resists skewness. "centroid"
            is another name for the mean.
        by : str or list of str, optional
            The factors across which spreads are compared. Left out, all of them: the cells.
            With one row in each cell, as in randomised blocks, name the treatments.

        Returns
        -------
        Diagnostics
            With the tables `outliers`, `box_m`, `levene`, `mardia` and `collinearity`, and each
            row's squared Mahalanobis distance in `distances`. It prints what looks wrong and
            which call to use then. A check that cannot be made is skipped, with a note.

        See Also
        --------
        plot.qq : Draw the distances against those of normal data.
        plot.residuals : Draw the residuals against the fitted values.
        bootstrap_test : Test under unequal spread.
        robust : Test in spite of outliers.

        Notes
        -----
        With `weights=`, each residual is first multiplied by the root of its weight. With random
        terms or `Error()`, only the residual is checked. With a covariate, or a `by` that pools
        cells, spreads are compared on the model's residuals, and those tests are approximate.
        Memory grows in proportion to the rows.

        - Box's M needs more rows than responses in every cell.
        - Levene's test needs two rows in every cell, and three in some.
        - Mardia's tests of p responses need more than p + 1 residual df.
        - Outliers, Box's M and Mardia's tests need a residual matrix that is not singular.
        - All but collinearity need the rows. From summaries with `sd=`, or from chunks, Box's M
          works for one response.

        A finding offers a call only if it runs on that fit and holds its level there:

        - `bootstrap_test()`, if the residuals do not look skewed, and each level of the term has
          more than six rows or units.
        - `pairwise(equal_cov=False)` likewise, for up to 20 groups that each have two rows for
          each response.
        - `welch()`, if the residuals do not look skewed, it tests every term, and each cell has at
          least 5 rows, and 4 for each response.
        - `posthoc(method="games-howell")`, if the model fits each cell's own mean from at least 5
          rows, with no covariate or random term.
        - `robust().tests()`, if every fixed term is tested against the residual, and without the
          outliers the spreads look equal.
        - `permutation_test()`, if Levene's test finds no unequal spread across the cells or any
          fixed factor.

        References
        ----------
        Box (1949), Biometrika 36, 317-346.

        Mardia (1970), Biometrika 57, 519-530.

        Brown and Forsythe (1974), Journal of the American Statistical Association 69, 364-367.

        Cook (1977), Technometrics 19, 15-18.

        Examples
        --------
        >>> import multiaov as mv
        >>> checks = mv.manova(". ~ species", mv.datasets.load("iris")).diagnostics()
        >>> checks.levene["p_value"].round(3).to_dict()
        {'sepal_length': 0.002, 'sepal_width': 0.556, 'petal_length': 0.0, 'petal_width': 0.0}
        """
        return diagnostics(self._model, center, by)

    def welch(self, term: str | None = None) -> Table:
        """Test terms without assuming that the cells share a covariance matrix.

        This is Johansen's Welch-James test, on equally weighted cell means. For one response
        and one factor it is Welch's F, as R's `oneway.test` gives it. One response needs no rows,
        so it also works from chunks, and from summaries with `sd=`.

        Parameters
        ----------
        term : str, optional
            The term to test. Left out, every term.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `F, df_num, df_den, p_value`. A term whose error is not
            the residual is not tested. With fewer than about four rows in a cell for each response
            the test can reject too often, and a note says so.

        Raises
        ------
        MultiaovError
            If the model has a covariate or `Error()`, or a cell has no more rows than there are
            responses.

        See Also
        --------
        bootstrap_test : Allow unequal spread with blocks, covariates or smaller cells.
        diagnostics : Find whether the spreads differ.

        References
        ----------
        Johansen (1980), Biometrika 67, 85-92.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("sepal_length ~ species", mv.datasets.load("iris"))
        >>> round(fit.welch()["F"].item(), 2)
        138.91
        """
        return welch(self._model, term)

    def robust(self, rng: Seed = None, *, n_resamples: int = 999) -> RobustFit:
        """Fit the model again, giving little or no weight to rows that lie far from the rest.

        The weights are Campbell's, from a start that a large share of wrong rows cannot move.
        They depend only on the data. The groups must still share one covariance matrix.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The same seed gives the same p-values.
        n_resamples : int
            How many normal samples to simulate, to calibrate the tests.

        Returns
        -------
        RobustFit
            With `weights`, `distances`, `tests()`, `means(term)` and `canonical(term)`.

        Raises
        ------
        MultiaovError
            If the fit keeps no rows, has fewer residual df than twice the responses, or has a
            response whose values are mostly tied.

        See Also
        --------
        diagnostics : List the outliers.
        plot.distances : Draw robust against classical distances.
        bootstrap_test : Test under unequal spread, which this fit does not allow.

        References
        ----------
        Campbell (1980), Applied Statistics 29, 231-237.

        Examples
        --------
        >>> import multiaov as mv
        >>> iris = mv.datasets.load("iris")
        >>> iris.loc[7, "petal_length"] *= 10  # A slip of the decimal point.
        >>> weights = mv.manova(". ~ species", iris).robust().weights
        >>> weights.index[weights < 0.01].tolist()
        [7]
        """
        return robust_fit(self._model, n_resamples, rng)
