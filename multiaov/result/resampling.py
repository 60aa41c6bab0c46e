"""The members of `ManovaResult` that test by resampling."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from multiaov.design.weights import ManyWeights
from multiaov.errors import Seed
from multiaov.posthoc.general_hypothesis import read_m
from multiaov.render.results import Table
from multiaov.resampling.bootstrap import bootstrap_test
from multiaov.resampling.permutation import permutation_test
from multiaov.result.anova import AnovaMethods


class ResamplingMethods(AnovaMethods):
    """Methods that test by resampling."""

    def permutation_test(
        self,
        term: str | Sequence[str] | None = None,
        *,
        M: ManyWeights | None = None,
        statistic: str = "pillai",
        n_resamples: int = 9999,
        strata: str | ArrayLike | None = None,
        rng: Seed = None,
    ) -> Table:
        """Test terms without assuming normality, by permuting residuals (Freedman and Lane).

        Rows are exchanged for a term that is tested against the residual, and whole units for
        one that is tested against a random term or a stratum of `Error()`.

        Parameters
        ----------
        term : str or list of str, optional
            Left out, every term. A list is tested together, and so are all the fixed terms by
            `"overall"`.
        M : array_like, DataFrame, dict or str, optional
            Combinations of the responses to test in their place, such as `"cu - pb"`. A matrix has
            a row for each response and a column for each combination.
        statistic : {"pillai", "wilks", "hotelling", "roy", "sum-log-f", "euclidean"}
            The first four need an error matrix that can be inverted. The last two work with more
            responses than rows. "sum-log-f" adds the natural logarithms of the univariate F ratios,
            and needs error variance in each response. "euclidean" is the pseudo-F,
            (tr H/df)/(tr E/df_error), and alone depends on the responses' units.
        n_resamples : int
            How many random arrangements to try. If there are no more distinct ones than this,
            each is tried once and the p-value has no sampling error. Memory does not grow with it.
            A long run shows its progress on a terminal.
        strata : str or array_like, optional
            Exchange only within these groups: a factor of the model by name, or one value for each
            row of the table or each row used. A Series is matched by label.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same p-values, whether a term is tested alone or with others.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `value, p_value, n_resamples`. The last is how many
            arrangements were tried. A term has NaN and a note if it does not vary within the
            strata, if they cut through its units, or if its hypothesis includes the overall mean,
            as in `~ 1` or `~ 0 + site`.

        Raises
        ------
        MultiaovError
            If no term can be tested, or the fit keeps no rows.

        See Also
        --------
        bootstrap_test : Test under unequal spread, which permuting does not allow.
        permanova : Test distances between rows, such as Bray-Curtis on species counts.

        References
        ----------
        Freedman and Lane (1983), Journal of Business and Economic Statistics 1, 292-298.

        Anderson and ter Braak (2003), Journal of Statistical Computation and Simulation 73, 85-113.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("log10(cu) + log10(pb) ~ site", mv.datasets.load("sediments"))
        >>> fit.permutation_test().loc["site", "p_value"].round(4).item()
        0.0071
        """
        m = None if M is None else read_m(M, self._model.responses)
        return permutation_test(self._model, term, statistic, n_resamples, strata, rng, m)

    def bootstrap_test(
        self, term: str | None = None, *, n_resamples: int = 9999, rng: Seed = None
    ) -> Table:
        """Test terms without assuming equal spread, by the wild bootstrap.

        Every row may have a covariance matrix of its own, and there may be more responses than
        rows. The signs of the residuals are flipped: by row for a term that is tested against the
        residual, and by whole unit for one that is tested against a random term or a stratum.
        The errors should be roughly symmetric, and a note says if they do not look so.

        Parameters
        ----------
        term : str, optional
            The term to test. Left out, every term.
        n_resamples : int
            How many patterns of signs to try. If there are no more than this, each is tried once.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same p-values.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `value, p_value, n_resamples`. `value` sums the Wald
            statistics of the decorrelated responses, each under the HC2 sandwich. A term that
            cannot be tested, such as one whose error is synthesised from crossed terms, has NaN
            and a note.

        Raises
        ------
        MultiaovError
            If no term can be tested, or the fit keeps no rows.

        See Also
        --------
        pairwise : With `equal_cov=False`, says which groups differ.
        welch : Test under unequal spread without resampling, if the cells are large.
        permutation_test : Test without normality, if the spreads are equal.

        References
        ----------
        Davidson and Flachaire (2008), Journal of Econometrics 146, 162-169.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
        >>> fit.bootstrap_test(n_resamples=999, rng=1)["p_value"].item()
        0.001
        """
        return bootstrap_test(self._model, term, n_resamples, rng)
