"""Repeated measures with gaps: the views that differ when the wide fit is by REML."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from multiaov.checks.diagnostics import Diagnostics
from multiaov.checks.mixed_diagnostics import mixed_diagnostics
from multiaov.errors import MultiaovError, Seed, warn
from multiaov.estimator import Model
from multiaov.inference import mixed_tables, multivariate
from multiaov.inference.effect_sizes import NO_ETA_SQUARED
from multiaov.mixed.model import MixedModel
from multiaov.mixed.term_tests import TermHypothesis
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.repeated.crossing import Crossing
from multiaov.repeated.within import Within
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.parametric_bootstrap import parametric_bootstrap
from multiaov.result.repeated import RepeatedMeasures


def repeated_measures(model: Model, within: Within, *doubts: str) -> RepeatedMeasures:
    """Cross a wide fit with its occasions, and warn of any doubts."""
    if isinstance(model, MixedModel):
        doubts += model.absent_levels  # A group that misses an occasion leaves the main effects.
    for doubt in doubts:
        warn(doubt)
    kind = RemlRepeatedMeasures if isinstance(model, MixedModel) else RepeatedMeasures
    return kind(Crossing(model, within, doubts))


class RemlRepeatedMeasures(RepeatedMeasures):
    """Repeated measures that keep incomplete subjects, from `missing="keep"` or a `reml` fit.

    The covariance matrix over the occasions is unstructured, so sphericity is not assumed.
    """

    @property
    def _wide(self) -> MixedModel:
        assert isinstance(self._crossing.model, MixedModel)
        return self._crossing.model

    def _hypothesis(self, name: str, measure: int | None) -> TermHypothesis:
        between, term = self._crossing.keys[name]
        m = self._crossing.combinations(self._crossing.within.contrasts(term), measure)
        return self._wide.hypothesis(between, m)

    @cached_property
    def _hypotheses(self) -> list[TermHypothesis]:
        return [self._hypothesis(name, None) for name in self.terms]

    @property
    def converged(self) -> bool:
        """Whether a maximum of the likelihood was reached. If not, the fit has also warned."""
        return self._wide.estimate.converged

    def tests(self) -> Table:  # type: ignore[override]
        """Test each term on all the measures together, by Kenward and Roger's F.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `F, df_num, df_den, p_value`. A note says if another
            approximation had to stand in.

        See Also
        --------
        univariate : Test each measure alone.
        bootstrap_test : Get the p-values by simulation.

        References
        ----------
        Kenward and Roger (1997), Biometrics 53, 983-997.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaaaabbbbb"), "w0": [50, 47, 55, 51, 48, 52, 49, 53, 46, 54],
        ...         "w1": [56, 51, 62, 55, None, 61, 57, 60, 56, 64]}
        >>> growth = mv.reml("w0 + w1 ~ diet", rats).repeated({"week": [0, 1]})
        >>> growth.tests()["F"].round(1).to_dict()
        {'diet': 1.2, 'week': 239.6, 'diet:week': 14.6}
        """
        index = pd.Index(self.terms, name="term")
        return mixed_tables.f_tests(
            multivariate.TITLE, self._hypotheses, index, self._crossing.notes
        )

    def univariate(self, adjust: str | None = None) -> Table:  # type: ignore[override]
        """Test each term on each measure alone. With one measure, these are the `tests`.

        Parameters
        ----------
        adjust : str, optional
            Add `p_adjusted`: `p_value` adjusted over each term's measures, by "holm",
            "bonferroni", "sidak", "hochberg", "hommel", "fdr_bh" or "fdr_by".

        Returns
        -------
        DataFrame
            Indexed by term, and by response if there are several measures, with columns
            `F, df_num, df_den, p_value`.

        See Also
        --------
        tests : Test all the measures together.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaaaabbbbb"), "w0": [50, 47, 55, 51, 48, 52, 49, 53, 46, 54],
        ...         "w1": [56, 51, 62, 55, None, 61, 57, 60, 56, 64]}
        >>> growth = mv.reml("w0 + w1 ~ diet", rats).repeated({"week": [0, 1]})
        >>> growth.univariate().loc["diet:week"].round(3).to_dict()
        {'F': 14.562, 'df_num': 1.0, 'df_den': 7.063, 'p_value': 0.006}
        """
        measures = range(len(self.measures))
        found = {name: [self._hypothesis(name, at) for at in measures] for name in self.terms}
        table = mixed_tables.by_response(found, self.measures, adjust, self._crossing.notes)
        return table if len(measures) > 1 else table.droplevel("response")

    def bootstrap_test(
        self, term: str | None = None, *, n_resamples: int = 999, rng: Seed = None
    ) -> Table:
        """Test terms by the parametric bootstrap: refits to simulated normal values.

        Like `tests`, it assumes that the groups have equal spread.

        Parameters
        ----------
        term : str, optional
            The term to test, such as `"diet:week"`. Left out, every term.
        n_resamples : int
            How many samples to draw. Each is a refit.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same p-values.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `value, p_value, n_resamples`. `value` is the Wald
            statistic over its df.

        See Also
        --------
        tests : The F tests, which take no time.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaaaabbbbb"), "w0": [50, 47, 55, 51, 48, 52, 49, 53, 46, 54],
        ...         "w1": [56, 51, 62, 55, None, 61, 57, 60, 56, 64]}
        >>> growth = mv.reml("w0 + w1 ~ diet", rats).repeated({"week": [0, 1]})
        >>> few = growth.bootstrap_test("week", n_resamples=19, rng=1)  # Use 999 in earnest.
        >>> few["p_value"].item()
        0.05
        """
        names = self.terms if term is None else [self._crossing.find(term)]
        chosen = {name: self._hypothesis(name, None) for name in names}
        budget = Budget.checked(n_resamples, rng)
        return parametric_bootstrap(self._wide, chosen, budget, self._crossing.notes)

    def sphericity(self) -> Table:
        """Refuse: these tests do not assume sphericity.

        Raises
        ------
        MultiaovError
            Always.

        See Also
        --------
        tests : The tests, which need no correction.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaaaabbbbb"), "w0": [50, 47, 55, 51, 48, 52, 49, 53, 46, 54],
        ...         "w1": [56, 51, 62, 55, None, 61, 57, 60, 56, 64]}
        >>> growth = mv.reml("w0 + w1 ~ diet", rats).repeated({"week": [0, 1]})
        >>> growth.sphericity()
        Traceback (most recent call last):
        multiaov.errors.MultiaovError: A REML fit leaves the covariances of the occasions free, \
so there is no sphericity to test. Use tests().
        """
        raise MultiaovError(
            "A REML fit leaves the covariances of the occasions free, so there is no sphericity "
            "to test. Use tests()."
        )

    def effect_sizes(self, alpha: float = 0.05, *, observed: str | Sequence[str] = ()) -> Table:
        """Refuse: eta squared is a share of sums of squares, and REML has none.

        Parameters
        ----------
        alpha : float
            Not used.
        observed : str or list of str
            Not used.

        Raises
        ------
        MultiaovError
            Always.

        See Also
        --------
        contrast : The size of an effect in the measure's own units, with its interval.

        Examples
        --------
        Report a difference in its place.

        >>> import multiaov as mv
        >>> rats = {"diet": list("aaaaabbbbb"), "w0": [50, 47, 55, 51, 48, 52, 49, 53, 46, 54],
        ...         "w1": [56, 51, 62, 55, None, 61, 57, 60, 56, 64]}
        >>> growth = mv.reml("w0 + w1 ~ diet", rats).repeated({"week": [0, 1]})
        >>> growth.contrast("diet", "b - a", by="week").estimates()["estimate"].round(1).tolist()
        [0.6, 4.2]
        """
        raise MultiaovError(NO_ETA_SQUARED)

    def diagnostics(
        self, *, center: str = "median", by: str | Sequence[str] | None = None
    ) -> Diagnostics:
        """Check the subjects' residuals for outliers, unequal spread and non-normality.

        Each occasion counts as a response. Box's M and Mardia's tests use the complete subjects.

        Parameters
        ----------
        center : {"median", "mean", "centroid"}
            What Levene's test measures deviations from. The median resists skewness.
        by : str or list of str, optional
            The between-subject factors across which spreads are compared. Left out, all the fixed
            ones.

        Returns
        -------
        Diagnostics
            With the tables `outliers`, `box_m`, `levene`, `mardia` and `collinearity`. It prints
            what looks wrong.

        See Also
        --------
        plot.qq : Draw the residuals against the normal distribution.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaaaabbbbb"), "w0": [50, 47, 55, 51, 48, 52, 49, 53, 46, 54],
        ...         "w1": [56, 51, 62, 55, None, 61, 57, 60, 56, 64]}
        >>> growth = mv.reml("w0 + w1 ~ diet", rats).repeated({"week": [0, 1]})
        >>> growth.diagnostics().levene["p_value"].round(2).to_dict()
        {'w0': 0.89, 'w1': 0.72}
        """
        return mixed_diagnostics(self._wide, center, by)

    def summary(self) -> Summary:  # type: ignore[override]
        """Lay out the design and the tests.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaaaabbbbb"), "w0": [50, 47, 55, 51, 48, 52, 49, 53, 46, 54],
        ...         "w1": [56, 51, 62, 55, None, 61, 57, 60, 56, 64]}
        >>> growth = mv.reml("w0 + w1 ~ diet", rats).repeated({"week": [0, 1]})
        >>> growth.summary().tables[0]["F"].round(1).tolist()
        [1.2, 239.6, 14.6]
        """
        facts = self._facts()
        del facts["Sums of squares"]
        facts |= {k: v for k, v in mixed_tables.facts(self._wide).items() if "Rows" not in k}
        tables = {"Tests": self.tests()}
        if len(self.measures) > 1:
            tables["Each measure"] = self.univariate()
        notes = [note for table in tables.values() for note in table.notes]
        return Summary("Repeated-measures analysis, by REML", facts, tables.items(), notes)
