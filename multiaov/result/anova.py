"""The members of `ManovaResult` that rest on sums of squares."""

from collections.abc import Mapping

import pandas as pd

from multiaov.errors import Seed
from multiaov.inference import multivariate, overview, univariate
from multiaov.inference.effect_sizes import effect_sizes
from multiaov.inference.hypothesis import labelled
from multiaov.least_squares.model import LinearModel
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.resampling.max_t import max_t
from multiaov.result.core import Core, _ByTerm


class AnovaMethods(Core):
    """The matrices of a least-squares fit, and the tests from them."""

    _model: LinearModel

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom."""
        return self._model.residual.df

    @property
    def notes(self) -> list[str]:
        """The caveats of the design and of its tests."""
        return list(overview.fit_notes(self._model))

    @property
    def H(self) -> Mapping[str, pd.DataFrame]:
        """Each term's hypothesis sums of squares and products: `fit.H["site"]`."""
        return _ByTerm(self._model)

    @property
    def E(self) -> pd.DataFrame:
        """The residual sums of squares and products. `fit[term].E` is a term's own error."""
        return labelled(self._model.residual.ssp, self._model.responses)

    def tests(
        self, statistic: str | None = None, *, exact: bool = False, hotelling: str = "pillai-samson"
    ) -> Table:
        """Test each term on all the responses together.

        Parameters
        ----------
        statistic : {"pillai", "wilks", "hotelling", "roy"}, optional
            Left out, all four.
        exact : bool
            Add `p_exact`, from each statistic's exact null distribution.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Returns
        -------
        DataFrame
            Indexed by term and statistic, or by term if one statistic is named, with columns
            `value, F, df_num, df_den, p_value, partial_eta_sq`. A term whose error matrix is
            singular has NaN and a note.

        Raises
        ------
        MultiaovError
            If no term can be tested.

        See Also
        --------
        univariate : Test each response alone.
        diagnostics : Check what these tests assume.
        bootstrap_test : A test that allows unequal spread.

        References
        ----------
        Pillai (1955), Annals of Mathematical Statistics 26, 117-121.

        McKeon (1974), Biometrika 61, 381-383.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> print(fit.tests("wilks"))
                              Multivariate tests
        ==============================================================
        Term       Wilks' Λ     F  Num df  Den df        p  Partial η²
        --------------------------------------------------------------
        block        0.2682  5.40      10      58  <0.0001       0.482
        treatment    0.1465  7.80      12      58  <0.0001       0.617
        ==============================================================
        """
        model = self._model
        return multivariate.tests_by_term(
            model.pairs, statistic, exact=exact, hotelling=hotelling, notes=model.notes
        )

    def univariate(
        self, adjust: str | None = None, *, n_resamples: int = 9999, rng: Seed = None
    ) -> Table:
        """Test each term on each response alone.

        Parameters
        ----------
        adjust : str, optional
            Add `p_adjusted`, adjusted over the responses of each term, by "holm", "bonferroni",
            "sidak", "hochberg", "hommel", "fdr_bh", "fdr_by" or "max-t". The last is Westfall and
            Young's step-down permutation method, which gains power from correlated responses.
        n_resamples, rng : optional
            The number of permutations for "max-t", and their seed.

        Returns
        -------
        DataFrame
            Indexed by term and response, with columns
            `ss, df, ss_error, df_error, F, p_value, partial_eta_sq`.

        See Also
        --------
        tests : Test all the responses together.
        stepdown : Test what each adds to the earlier ones.
        effect_sizes : Give the effects' sizes, with intervals.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.univariate(adjust="holm").loc["block", "p_adjusted"].round(4).to_dict()
        {'stand': 0.3646, 'yield': 0.3646}
        """
        if isinstance(adjust, str) and adjust.lower() in ("max-t", "maxt"):
            return max_t(self._model, n_resamples, rng)
        return univariate.univariate_by_term(self._model.pairs, adjust, self._model.notes)

    def error_terms(self) -> Table:
        """Say what each term is tested against.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `df, error, df_error`.

        See Also
        --------
        expected_mean_squares : Show why.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> fit = mv.manova("stand + yield ~ treatment + (1 | block)", beet)
        >>> print(fit.error_terms())
                    Error terms
        ===================================
        Term       df  Error term  Error df
        -----------------------------------
        treatment   6  Residual          30
        block       5  Residual          30
        ===================================
        """
        return overview.error_terms(self._model)

    def expected_mean_squares(self) -> Table:
        """Give each mean square's coefficients on the variance components of the random terms.

        They follow `ss_type` and the unrestricted model.

        Returns
        -------
        DataFrame
            Indexed by term, with a column for each random term and for `Residual`. The column
            `fixed` marks the mean squares that also hold fixed effects.

        See Also
        --------
        error_terms : The errors that follow from them.
        breeding.variance_components : Estimate the components.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> fit = mv.manova("stand + yield ~ treatment + (1 | block)", beet)
        >>> print(fit.expected_mean_squares().loc["block", "block"].round(6))
        7.0
        """
        return overview.expected_mean_squares(self._model)

    def effect_sizes(self, alpha: float = 0.05) -> Table:
        """Measure each term's effect on each response.

        Parameters
        ----------
        alpha : float
            The two-sided intervals, from the noncentral F, have confidence 1 - alpha.

        Returns
        -------
        DataFrame
            Indexed by term and response, with columns
            `partial_eta_sq, lower, upper, partial_omega_sq`.

        See Also
        --------
        tests : Its `partial_eta_sq` is the multivariate effect size.
        power : Plan a study from this one.

        References
        ----------
        Steiger (2004), Psychological Methods 9, 164-182.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.effect_sizes().loc["treatment", "partial_omega_sq"].round(3).to_dict()
        {'stand': 0.733, 'yield': 0.769}
        """
        return effect_sizes(self._model, alpha)

    def summary(self, *, hotelling: str = "pillai-samson") -> Summary:
        """Lay out the design, the multivariate and univariate tests, and the notes.



        Parameters
        ----------
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> summary = fit.summary(labels={"stand": "Plants per plot"}, style="apa")
        >>> "Plants per plot" in summary.as_text()
        True
        """
        return overview.fit_summary(self._model, hotelling)
