"""The members of `RepeatedMeasures` that test its terms."""

from collections.abc import Sequence

from multiaov.design.term_names import TermName
from multiaov.errors import Seed
from multiaov.inference import multivariate
from multiaov.render.results import Table
from multiaov.repeated import bootstrap, univariate_tests
from multiaov.repeated.crossing import RepeatedFit


class RepeatedAnovaMethods(RepeatedFit):
    """Methods that test the terms, and measure their effects."""

    def tests(
        self, statistic: str | None = None, *, exact: bool = False, hotelling: str = "pillai-samson"
    ) -> Table:
        """Give the multivariate tests, on all measures together. They do not assume sphericity.

        Parameters
        ----------
        statistic : {"pillai", "wilks", "hotelling", "roy"}, optional
            The test to make. Left out, all four.
        exact : bool
            Add `p_exact`, from each statistic's exact null distribution.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Returns
        -------
        DataFrame
            Indexed by term and statistic, or by term if one statistic is named, with columns
            `value, F, df_num, df_den, p_value, partial_eta_sq`. A term with fewer error df than
            contrasts has NaN and a note.

        See Also
        --------
        univariate : The split-plot tests, which need fewer subjects.
        bootstrap_test : Tests for groups of unequal spread.

        References
        ----------
        O'Brien and Kaiser (1985), Psychological Bulletin 97, 316-333.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.tests("pillai")["p_value"].round(4).to_dict()
        {'diet': 0.2576, 'week': 0.0002, 'diet:week': 0.0166}
        """
        crossing = self._crossing
        return multivariate.tests_by_term(
            crossing.pairs, statistic, exact=exact, hotelling=hotelling, notes=crossing.notes
        )

    def bootstrap_test(
        self, term: str | None = None, *, n_resamples: int = 9999, rng: Seed = None
    ) -> Table:
        """Test terms without assuming sphericity or equal spread, by the wild bootstrap.

        The signs of each subject's residuals are flipped together.

        Parameters
        ----------
        term : str, optional
            The term to test, such as `"diet:week"`. Left out, every term.
        n_resamples : int
            How many patterns of signs to try. If there are no more than this, each is tried once.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same p-values.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `value, p_value, n_resamples`.

        See Also
        --------
        tests : The usual tests, which assume equal spread.
        diagnostics : Check that assumption.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.bootstrap_test("diet:week", rng=1)["p_value"].round(3).item()
        0.031
        """
        return bootstrap.bootstrap_test(self._crossing, term, n_resamples, rng)

    def univariate(self, adjust: str | None = None, *, correction: str | None = None) -> Table:
        """Give the split-plot analysis of variance, with corrections for a lack of sphericity.

        Parameters
        ----------
        adjust : str, optional
            Add `p_adjusted`: `p_value` adjusted over each term's measures, by "holm",
            "bonferroni", "sidak", "hochberg", "hommel", "fdr_bh" or "fdr_by".
        correction : {"gg", "hf"}, optional
            Correct `df`, `df_error` and `p_value` by Greenhouse and Geisser's epsilon, or by Huynh
            and Feldt's, as afex does. Left out, they assume sphericity.

        Returns
        -------
        DataFrame
            Indexed by term, and by response if there are several measures, with columns
            `ss, df, ss_error, df_error, F, p_value, p_gg, p_hf, partial_eta_sq`. `p_gg` and `p_hf`
            are the corrected p-values.

        See Also
        --------
        sphericity : Mauchly's test and the epsilons.
        tests : The multivariate tests, which need no correction.

        References
        ----------
        Greenhouse and Geisser (1959), Psychometrika 24, 95-112.

        Huynh and Feldt (1976), Journal of Educational Statistics 1, 69-82.

        Lecoutre (1991), Journal of Educational Statistics 16, 371-372.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.univariate().loc["diet:week", ["F", "p_value", "p_gg"]].round(4).to_dict()
        {'F': 22.0714, 'p_value': 0.0006, 'p_gg': 0.0008}
        """
        return univariate_tests.univariate_table(self._crossing, adjust, correction)

    def sphericity(self) -> Table:
        """Test whether all differences between occasions vary equally, by Mauchly's test.

        Returns
        -------
        DataFrame
            A row for each term with two or more contrasts, and for each measure if there are
            several, with columns `W, chi2, df, p_value, eps_gg, eps_hf`. The epsilons are
            Greenhouse and Geisser's, and Huynh and Feldt's in Lecoutre's form. Under sphericity
            they are near 1.

        See Also
        --------
        univariate : The tests that the epsilons correct.

        References
        ----------
        Mauchly (1940), Annals of Mathematical Statistics 11, 204-209.

        Lecoutre (1991), Journal of Educational Statistics 16, 371-372.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.sphericity().loc["week", ["W", "p_value", "eps_gg"]].round(2).to_dict()
        {'W': 0.93, 'p_value': 0.9, 'eps_gg': 0.94}
        """
        return univariate_tests.sphericity_table(self._crossing)

    def trends(self, term: TermName = None, *, degree: int | None = None) -> Table:
        """Test orthogonal polynomials in a within-subject factor, each on its own error.

        Parameters
        ----------
        term : str, optional
            A within-subject factor, or a product of them. It may be left out if there is one.
            Numeric levels give the spacing. Other levels are equally spaced in the order given,
            and unordered text is refused.
        degree : int, optional
            The highest degree to show. Left out, all.

        Returns
        -------
        DataFrame
            Indexed by term and trend, with response between them if there are several measures,
            and with columns `ss, df, ss_error, df_error, F, p_value, partial_eta_sq`. The row
            `("diet:week", "linear")` tests whether the slope differs among diets.

        See Also
        --------
        contrast : With `"poly"`, the trends' estimates and intervals.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.trends().loc["diet:week", "p_value"].round(4).to_dict()
        {'linear': 0.0016, 'quadratic': 0.3679}
        """
        return univariate_tests.trends_table(self._crossing, term, degree)

    def effect_sizes(self, alpha: float = 0.05, *, observed: str | Sequence[str] = ()) -> Table:
        """Measure each term's effect on each measure.

        Parameters
        ----------
        alpha : float
            The intervals, for partial eta squared, have confidence 1 - alpha. They assume
            sphericity.
        observed : str or list of str
            Between-subject variables that were measured and not manipulated, such as sex.
            Generalised eta squared counts their variation as noise.

        Returns
        -------
        DataFrame
            Indexed by term, and by response if there are several measures, with columns
            `partial_eta_sq, lower, upper, generalized_eta_sq`. The last can be compared with that
            of a between-subject design.

        See Also
        --------
        apa : A sentence with the test and generalised eta squared.

        References
        ----------
        Olejnik and Algina (2003), Psychological Methods 8, 434-447.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.effect_sizes()["generalized_eta_sq"].round(2).to_dict()
        {'diet': 0.29, 'week': 0.81, 'diet:week': 0.19}
        """
        return univariate_tests.effect_sizes_table(self._crossing, alpha, observed)
