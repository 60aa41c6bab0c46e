"""The members of a fit that compare its groups in pairs."""

from collections.abc import Hashable

from multiaov.checks.separate_errors import SeparateErrors
from multiaov.design.covariate_values import At
from multiaov.design.term_names import TermName
from multiaov.design.weights import ManyWeights
from multiaov.errors import require_choice
from multiaov.posthoc import (
    hotelling_t2,
    multiple_comparisons,
)
from multiaov.posthoc.comparisons import Comparisons
from multiaov.render.results import Table
from multiaov.result.core import Core


class ComparisonMethods(Core):
    """Methods that compare groups in pairs."""

    def pairwise(
        self,
        term: TermName = None,
        *,
        by: TermName = None,
        adjust: str | None = "holm",
        equal_cov: bool = True,
        at: At = None,
        slope: str | None = None,
    ) -> Table:
        """Test each pair of groups on all the responses, by Hotelling's T².

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.
        by : str or list of str, optional
            Compare within each level of these factors. Each level is a family of its own.
        adjust : str or None
            How p-values are adjusted over a family's pairs: "holm", "bonferroni", "sidak",
            "hochberg", "hommel", "fdr_bh", "fdr_by", or None for not at all.
        equal_cov : bool
            If True, use the error of all the groups. If False, test each pair on its own two
            covariance matrices, with Krishnamoorthy and Yu's df; this follows up `bootstrap_test`.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        DataFrame
            A row for each pair, with columns `group1, group2, pillai, T2, D2, F, df_num, df_den,
            p_value, p_adjusted`, after one for each factor of `by`. `D2` is the squared
            Mahalanobis distance; by REML, under the error of complete rows in complete blocks.

        See Also
        --------
        posthoc : Compare pairs on one response, with intervals and letters.

        References
        ----------
        Hotelling (1931), Annals of Mathematical Statistics 2, 360-378.

        Krishnamoorthy and Yu (2004), Statistics and Probability Letters 66, 161-169.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> print(fit.pairwise("treatment")[["group1", "group2", "T2", "p_adjusted"]].head(2))
        Pairs of treatment, by Hotelling's T²
        =====================================
        Group 1  Group 2     T²  Adjusted p
        -----------------------------------
        none     P        20.09      0.0071
        none     K         0.73      1.0000
        =====================================
        """
        require_choice("equal_cov", equal_cov, (True, False))
        model = self._model.at(at, slope)
        errors = None if equal_cov else SeparateErrors(model)
        return hotelling_t2.pairwise(model, term, by, adjust, errors)

    def posthoc(
        self,
        term: TermName = None,
        response: ManyWeights | None = None,
        *,
        method: str = "tukey",
        alpha: float = 0.05,
        by: TermName = None,
        control: Hashable = None,
        alternative: str = "two-sided",
        effective_error: bool = False,
        at: At = None,
        slope: str | None = None,
    ) -> Comparisons:
        """Compare marginal means two at a time, on one response or combination at a time.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.
        response : str, dict or list, optional
            A response, a canonical axis such as "can1", a dict of weights by response, or a list
            of those. Left out, every response.
        method : str
            These hold the chance of any false difference in a family at `alpha`:

            - "tukey", "bonferroni" and "holm", for all pairs;
            - "dunnett", for each level against `control`;
            - "scheffe", for all contrasts, and "roy", for those of all combinations of responses;
            - "games-howell", roughly, for groups of unequal spread. It refuses covariates, random
              terms, and models that leave out interactions, such as randomised blocks.

            "lsd", "snk", "duncan" and "scott-knott" do not. The last three, and "holm", give no
            intervals.
        alpha : float
            A pair differs if its adjusted p-value is under this. Intervals have confidence
            1 - alpha.
        by : str or list of str, optional
            Compare within each level of these factors. Each level is a family of its own.
        control : optional
            The level that Dunnett's method compares the others with.
        alternative : {"two-sided", "greater", "less"}
            For Dunnett's method. "greater" asks whether a level exceeds the control.
        effective_error : bool
            Give all differences of means adjusted for covariates one error variance, Finney's
            average over the pairs. Otherwise each has its own standard error.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        Comparisons
            With the differences in `table`, the letters in `groups`, and `critical`.

        See Also
        --------
        pairwise : Compare pairs on all the responses together.
        contrast : Test a few comparisons that were planned in advance.
        plot.means : Draw the means with their letters.

        References
        ----------
        Dunnett (1955), Journal of the American Statistical Association 50, 1096-1121.

        Games and Howell (1976), Journal of Educational Statistics 1, 113-125.

        Kramer (1956), Biometrics 12, 307-310.

        Roy and Bose (1953), Simultaneous confidence interval estimation, Annals of Mathematical
        Statistics 24.

        Scott and Knott (1974), Biometrics 30, 507-512.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> pairs = fit.posthoc("treatment", "yield", method="dunnett", control="none").table
        >>> pairs.loc[pairs["reject"], "group1"].tolist()
        ['P', 'PK', 'PN', 'PKN']
        """
        return multiple_comparisons.posthoc(
            self._model.at(at, slope),
            term,
            response,
            method=method,
            alpha=alpha,
            by=by,
            control=control,
            alternative=alternative,
            effective_error=bool(effective_error),
        )

    def tukey(
        self,
        term: TermName = None,
        response: ManyWeights | None = None,
        *,
        alpha: float = 0.05,
        by: TermName = None,
        effective_error: bool = False,
        at: At = None,
        slope: str | None = None,
    ) -> Comparisons:
        """Compare all pairs by the Tukey-Kramer method.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.
        response : str, dict or list, optional
            A response, a canonical axis such as "can1", a dict of weights by response, or a list
            of those. Left out, every response.
        alpha : float
            A pair differs if its adjusted p-value is under this. Intervals have confidence
            1 - alpha.
        by : str or list of str, optional
            Compare within each level of these factors. Each level is a family of its own.
        effective_error : bool
            Give all differences of means adjusted for covariates one error variance, Finney's
            average over the pairs. Otherwise each has its own standard error.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        Comparisons
            With the differences in `table`, the letters in `groups`, and `critical`.

        See Also
        --------
        posthoc : The same by other methods, such as Dunnett's.

        References
        ----------
        Kramer (1956), Biometrics 12, 307-310.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.tukey("treatment", "yield").groups.set_index("level")["letters"].to_dict()
        {'none': 'c', 'P': 'b', 'K': 'c', 'PK': 'ab', 'PN': 'ab', 'KN': 'c', 'PKN': 'a'}
        """
        return self.posthoc(
            term, response, alpha=alpha, by=by, effective_error=effective_error, at=at, slope=slope
        )

    def duncan(
        self,
        term: TermName = None,
        response: ManyWeights | None = None,
        *,
        alpha: float = 0.05,
        by: TermName = None,
        effective_error: bool = False,
        at: At = None,
        slope: str | None = None,
    ) -> Comparisons:
        """Compare all pairs by Duncan's multiple range test.

        It finds more differences than Tukey's method, and more false ones than `alpha`.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.
        response : str, dict or list, optional
            A response, a canonical axis such as "can1", a dict of weights by response, or a list
            of those. Left out, every response.
        alpha : float
            The level for two neighbouring means. A span of r means is tested at
            `1 - (1 - alpha)**(r - 1)`.
        by : str or list of str, optional
            Compare within each level of these factors. Each level is a family of its own.
        effective_error : bool
            Give all differences of means adjusted for covariates one error variance, Finney's
            average over the pairs. Otherwise each has its own standard error.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        Comparisons
            With the differences in `table`, the letters in `groups`, and `critical`.

        See Also
        --------
        tukey : Hold the chance of any false difference at `alpha`.
        posthoc : The same by other methods.

        References
        ----------
        Duncan (1955), Biometrics 11, 1-42.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.duncan("treatment", "yield").groups.set_index("level")["letters"].to_dict()
        {'none': 'c', 'P': 'b', 'K': 'c', 'PK': 'ab', 'PN': 'a', 'KN': 'c', 'PKN': 'a'}
        """
        return self.posthoc(
            term,
            response,
            method="duncan",
            alpha=alpha,
            by=by,
            effective_error=effective_error,
            at=at,
            slope=slope,
        )
