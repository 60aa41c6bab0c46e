"""The members of `RepeatedMeasures` that say which groups and occasions differ."""

from collections.abc import Hashable, Sequence

from multiaov.design.covariate_values import At
from multiaov.design.term_names import TermName
from multiaov.design.weights import ManyWeights
from multiaov.errors import MultiaovError
from multiaov.posthoc import contrasts, hotelling_t2, means, simple_effects
from multiaov.posthoc.comparisons import Comparisons
from multiaov.posthoc.linear_hypothesis import Contrast
from multiaov.render.results import Table
from multiaov.repeated import comparisons
from multiaov.repeated.crossing import RepeatedFit


class RepeatedMeanMethods(RepeatedFit):
    """Methods that estimate and compare the means of groups and occasions."""

    def means(self, term: TermName = None, *, back_transform: bool = False, at: At = None) -> Table:
        """Give marginal means of the groups, the occasions or both.

        Parameters
        ----------
        term : str or list of str, optional
            Factors between subjects or within them, such as `"diet:week"`. Left out, all but the
            random ones: the cells of a profile plot.
        back_transform : bool
            Undo a log or square root that all of a measure's occasions share. The estimate is
            then of a median.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.

        Returns
        -------
        DataFrame
            Indexed by the levels, those between subjects first, with a column for each measure.
            In wide data, a measure that was given no name is called `value`.

        See Also
        --------
        estimates : The same means, with standard errors and intervals.
        plot.profile : Draw them.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.means("week")["value"].round(1).to_dict()
        {0: 51.0, 1: 57.8, 2: 65.3}
        """
        term = self._crossing.cells() if term is None else term
        return means.means(self._crossing.at(at), term, back_transform)

    def estimates(
        self,
        term: TermName = None,
        *,
        alpha: float = 0.05,
        back_transform: bool = False,
        at: At = None,
    ) -> Table:
        """Give the marginal means with standard errors and intervals.

        The intervals include the variation among subjects, so their overlap says nothing about
        differences between occasions.

        Parameters
        ----------
        term : str or list of str, optional
            Factors between subjects or within them, such as `"diet:week"`. Left out, all but the
            random ones: the cells of a profile plot.
        alpha : float
            Each interval has confidence 1 - alpha.
        back_transform : bool
            Undo a log or square root that all of a measure's occasions share. The estimate is
            then of a median.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.

        Returns
        -------
        DataFrame
            Indexed by response and levels, with columns `estimate, se, df_error, lower, upper`.

        See Also
        --------
        posthoc : Intervals for the differences.
        plot.profile : Draw the means with their intervals.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> print(growth.estimates("diet")[["estimate", "se", "lower", "upper"]])
        Estimated marginal means, with 95% intervals
        ============================================
        Response  diet  Estimate    SE  Lower  Upper
        --------------------------------------------
        value     a        56.22  1.97  50.76  61.68
                  b        59.89  1.97  54.43  65.35
        ============================================
        """
        term = self._crossing.cells() if term is None else term
        return means.estimates(self._crossing.at(at), term, alpha, back_transform)

    def slopes(
        self, covariate: str, term: TermName = None, *, alpha: float = 0.05, at: At = None
    ) -> Table:
        """Estimate the slope on a between-subject covariate, in each group or on each occasion.

        Parameters
        ----------
        covariate : str
            A column, or a covariate as the formula writes it, such as `"log(x)"`. The slope of a
            curve is that of its tangent, at the mean or at `at`.
        term : str or list of str, optional
            The factors, between subjects or within them, whose levels each get a slope. Left out,
            those that the covariate interacts with.
        alpha : float
            Each interval has confidence 1 - alpha.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.

        Returns
        -------
        DataFrame
            Indexed by response and levels, with columns `estimate, se, df_error, lower, upper`.

        See Also
        --------
        posthoc : With `slope=`, compare the slopes in pairs.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"age": [20, 18, 25, 23, 19, 22], "w1": [56, 51, 62, 61, 57, 60],
        ...         "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w1 + w2 ~ age", rats).repeated({"week": [1, 2]})
        >>> growth.slopes("age", "week").loc["value", "estimate"].round(2).to_dict()
        {1: 1.41, 2: 1.05}
        """
        return means.slopes(self._crossing, covariate, term, at, alpha)

    def contrast(
        self,
        term: TermName | ManyWeights = None,
        weights: ManyWeights | None = None,
        *,
        by: TermName = None,
        at: At = None,
        slope: str | None = None,
    ) -> Contrast:
        """Test contrasts among groups, among occasions, or their products, each on its own error.

        The joint test of several contrasts among occasions is multivariate, and does not assume
        sphericity.

        Parameters
        ----------
        term : str or list of str, optional
            Factors between subjects or within them. Left out, the one within-subject factor that
            is not in `by`.
        weights : dict, str or list
            A dict by level, text such as `"post - pre"`, a weight for each level in order, a list
            of any of those, or a dict that names them. `"poly"` gives orthogonal trends. A
            contrast that crosses groups and occasions must be a product of one among each.
        by : str or list of str, optional
            Form the contrasts within each level of these factors.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        Contrast
            The `Hypothesis` that all are zero. It adds `estimates()`, `each()`, and
            `contrast[name]` for one alone.

        See Also
        --------
        posthoc : Compare all the pairs, allowing for their number.
        ManovaResult.contrast : More on how weights are written.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> gain = growth.contrast("week", {2: 1, 0: -1}, by="diet")
        >>> gain.estimates()["estimate"].round(1).tolist()
        [11.0, 17.7]
        """
        crossing = self._crossing.at(at, slope)
        if weights is None and not (isinstance(term, str) and term in crossing.nesting.levels):
            term, weights = None, term
        if weights is None:
            raise MultiaovError("contrast() needs weights, such as 'post - pre' or 'poly'.")
        return contrasts.contrast(crossing, crossing.compared(term, by), weights, by)  # type: ignore[arg-type]

    def simple_effects(
        self,
        term: TermName = None,
        by: TermName = None,
        statistic: str = "pillai",
        *,
        at: At = None,
        slope: str | None = None,
    ) -> Table:
        """Test a term at each level of other factors, without assuming sphericity.

        Parameters
        ----------
        term : str or list of str, optional
            Factors between subjects or within them. Left out, the one within-subject factor that
            is not in `by`.
        by : str or list of str
            The factors, of either kind, at whose levels it is tested.
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            The multivariate test to make.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        DataFrame
            Indexed by the levels of `by`, with columns `value, F, df_num, df_den, p_value,
            partial_eta_sq`. No p-value is adjusted.

        See Also
        --------
        posthoc : With `by=`, say which pairs differ at each level.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.simple_effects("diet", by="week")["p_value"].round(3).to_dict()
        {0: 0.812, 1: 0.427, 2: 0.038}
        """
        crossing = self._crossing.at(at, slope)
        return simple_effects.simple_effects(crossing, crossing.compared(term, by), by, statistic)

    def pairwise(
        self,
        term: TermName = None,
        *,
        by: TermName = None,
        adjust: str | None = "holm",
        at: At = None,
        slope: str | None = None,
    ) -> Table:
        """Test pairs of groups or of occasions on all the measures, by Hotelling's T².

        Parameters
        ----------
        term : str or list of str, optional
            Factors between subjects or within them. Left out, the one within-subject factor that
            is not in `by`.
        by : str or list of str, optional
            Compare within each level of these factors. Each level is a family of its own.
        adjust : str or None
            How p-values are adjusted over a family's pairs: "holm", "bonferroni", "sidak",
            "hochberg", "hommel", "fdr_bh", "fdr_by", or None for not at all.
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
            Mahalanobis distance.

        See Also
        --------
        posthoc : Compare pairs on one measure, with intervals and letters.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> pairs = growth.pairwise("week").set_index(["group1", "group2"])
        >>> pairs["T2"].round(2).to_dict()
        {(0, 1): 168.1, (0, 2): 1056.57, (1, 2): 184.09}
        """
        crossing = self._crossing.at(at, slope)
        return hotelling_t2.pairwise(crossing, crossing.compared(term, by), by, adjust)

    def posthoc(
        self,
        term: TermName = None,
        response: str | Sequence[str] | None = None,
        *,
        method: str = "bonferroni",
        alpha: float = 0.05,
        by: TermName = None,
        control: Hashable = None,
        alternative: str = "two-sided",
        at: At = None,
        slope: str | None = None,
    ) -> Comparisons:
        """Compare the levels of a factor in pairs, each difference on its own error.

        Parameters
        ----------
        term : str or list of str, optional
            Within-subject factors, or between-subject ones, but not both. Left out, the one
            within-subject factor that is not in `by`.
        response : str or list of str, optional
            The measures to compare. Left out, each of them.
        method : {"bonferroni", "holm", "lsd", "tukey", "dunnett"}
            How to allow for the number of pairs; "lsd" does not. Among occasions, "tukey" and
            "dunnett" find false differences more often than `alpha`, most with few subjects.
        alpha : float
            A pair differs if its adjusted p-value is under this. Intervals have confidence
            1 - alpha.
        by : str or list of str, optional
            Compare within each level of these factors. Each level is a family of its own.
        control : optional
            The level that Dunnett's method compares the others with.
        alternative : {"two-sided", "greater", "less"}
            For Dunnett's method. "greater" asks whether a level exceeds the control.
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
        pairwise : Compare pairs on all the measures together.
        trends : Test the shape of the change over the occasions.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> pairs = growth.posthoc("diet", by="week").table
        >>> pairs.set_index("week")["p_adjusted"].round(3).to_dict()
        {0: 0.812, 1: 0.427, 2: 0.038}
        """
        return comparisons.posthoc(
            self._crossing.at(at, slope),
            term,
            response,
            method=method,
            alpha=alpha,
            by=by,
            control=control,
            alternative=alternative,
        )
