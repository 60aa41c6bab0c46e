"""`RepeatedMeasures`: every view of a within-subject design. Its methods only delegate."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from multiaov.checks.diagnostics import Diagnostics, diagnostics
from multiaov.distributions.approximations import STATISTICS
from multiaov.errors import MultiaovError, listing, require_choice
from multiaov.inference import multivariate
from multiaov.inference.hypothesis import Hypothesis
from multiaov.least_squares.model import LinearModel
from multiaov.planning.pilot import from_pilot
from multiaov.render.labels import Labels, Names, variables_of
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.render.words import STATISTIC_NAMES
from multiaov.repeated.crossing import Crossing, why_dropped
from multiaov.report import repeated_sentence
from multiaov.result.repeated_anova import RepeatedAnovaMethods
from multiaov.result.repeated_means import RepeatedMeanMethods
from multiaov.sscp import RESIDUAL


@dataclass(frozen=True, eq=False, repr=False)
class RepeatedMeasures(RepeatedAnovaMethods, RepeatedMeanMethods):
    """An analysis of repeated measures, from `fit.repeated()` or `repeated_manova()`.

    Terms are named like `treatment`, `phase` and `treatment:phase`. `result[term]` is a term's
    `Hypothesis`, whose responses are orthonormal contrasts among the occasions.

    Start with `tests` or `univariate`, and follow up with `trends`, `posthoc` and `estimates`.
    """

    _lacks = (
        "Each term of repeated measures has its own contrasts of the occasions. Ask result[term], "
        "or a fit by manova() with the occasions as responses."
    )

    _crossing: Crossing

    @property
    def terms(self) -> list[str]:
        """The tested terms: between subjects, and then each within-subject term with them."""
        return list(self._crossing.keys)

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._crossing.layout.formula.text

    @property
    def nobs(self) -> int:
        """The number of subjects used."""
        return self._crossing.model.moments.nobs

    @property
    def dropped(self) -> pd.Index:
        """The subjects that were dropped for a missing occasion or value."""
        return self._crossing.model.sample.dropped.copy()

    @property
    def notes(self) -> list[str]:
        """The caveats of the design and of its tests."""
        return list(self.summary().notes)

    def __getitem__(self, term: str) -> Hypothesis:
        return Hypothesis.of(self._crossing.test(self._crossing.find(term)))

    def __iter__(self) -> Iterator[str]:
        return iter(self._crossing.keys)

    def diagnostics(
        self, *, center: str = "median", by: str | Sequence[str] | None = None
    ) -> Diagnostics:
        """Check the subjects' residuals for outliers, unequal spread and non-normality.

        Each occasion counts as a response.

        Parameters
        ----------
        center : {"median", "mean", "centroid"}
            What Levene's test measures deviations from. The median resists skewness.
        by : str or list of str, optional
            The between-subject factors across which spreads are compared. Left out, all of them.

        Returns
        -------
        Diagnostics
            With the tables `outliers`, `box_m`, `levene`, `mardia` and `collinearity`. It prints
            what looks wrong.

        See Also
        --------
        sphericity : Check the further assumption of the univariate tests.
        bootstrap_test : Tests for groups of unequal spread.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.diagnostics().levene["p_value"].round(2).to_dict()
        {'w0': 0.48, 'w1': 0.32, 'w2': 0.25}
        """
        model = self._crossing.model
        assert isinstance(model, LinearModel)
        if by is not None and (within := self._crossing.split(by)[1]):
            raise MultiaovError(
                f"by= takes between-subject factors, and {listing(within)} varies within subjects. "
                "sphericity() compares the occasions."
            )
        return diagnostics(model, center, by, repeated=True)

    def power(
        self,
        n: int | None = None,
        power: float | None = None,
        *,
        alpha: float = 0.05,
        statistic: str = "pillai",
    ) -> Table:
        """Plan the multivariate tests of a new study, taking this one as its pilot.

        Parameters
        ----------
        n : int, optional
            The number of subjects in each group of the new study.
        power : float, optional
            In place of `n`: the power wanted, for which the smallest whole n is found.
        alpha : float
            The level at which the new study will test.
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            The test that it will make.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `n, power`.

        Raises
        ------
        MultiaovError
            If the fit has covariates or random terms.

        See Also
        --------
        multiaov.power : Plan for the smallest effect that matters. A pilot's tend to be too large.
        plot.power : Draw the power against n.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> growth.power(power=0.9)["n"].to_dict()
        {'diet': 20, 'week': 3, 'diet:week': 3}
        """
        return from_pilot(self._crossing).table(n, power, alpha, statistic)

    def apa(
        self,
        term: str | None = None,
        statistic: str | None = None,
        *,
        response: str | None = None,
        correction: str | None = "gg",
        observed: str | Sequence[str] = (),
        alpha: float = 0.05,
        labels: Labels = None,
        hotelling: str = "pillai-samson",
    ) -> str:
        """Give a term's test as a sentence in APA style.

        Parameters
        ----------
        term : str, optional
            The term to report, such as `"diet:week"`. It may be left out if there is only one.
        statistic : {"pillai", "wilks", "hotelling", "roy"}, optional
            Report this multivariate test. Left out, one measure has its univariate test, with
            generalised eta squared, and several have Pillai's trace.
        response : str, optional
            Report this measure's univariate test.
        correction : {"gg", "hf", None}
            The correction of a univariate test's df: Greenhouse-Geisser, Huynh-Feldt or none.
        observed : str or list of str
            Between-subject variables that were measured and not manipulated, such as sex.
            Generalised eta squared counts their variation as noise.
        alpha : float
            The level under which a p-value is called significant.
        labels : dict, optional
            Printed names of columns and terms.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Returns
        -------
        str
            The sentence. A fit by REML has one F to report, whatever `statistic` and `correction`.

        See Also
        --------
        report : Write the whole analysis to a file.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> print(growth.apa("diet:week"))  # doctest: +NORMALIZE_WHITESPACE
        The effect of the diet × week interaction was significant, F(1.88, 7.50) = 22.07, p <
        .001, generalised η² = .19 (Greenhouse-Geisser corrected).
        """
        names = Names(labels, variables_of(self))
        return repeated_sentence.apa(
            self, term, statistic, response, correction, alpha, names, hotelling, observed
        )

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        terms: str | Sequence[str] | None = None,
        labels: Labels = None,
        title: str | None = None,
        alpha: float = 0.05,
        method: str = "bonferroni",
        plots: bool = True,
        statistic: str = "pillai",
        hotelling: str = "pillai-samson",
        correction: str | None = "gg",
        observed: str | Sequence[str] = (),
    ) -> Path:
        """Write the tests, follow-ups, profiles and checks as a Word file or a page of HTML.

        Parameters
        ----------
        path : str or path
            Ending in .docx, which needs the `office` extra, or in .html, .htm or nothing. If
            writing fails, a file already there stays whole.
        terms : str or list of str, optional
            The terms to follow up. Left out, the significant fixed terms; or if there are none,
            the main effects.
        labels : dict, optional
            Printed names of columns, terms and levels.
        title : str, optional
            The report's heading.
        alpha : float
            The level of the tests and comparisons.
        method : {"bonferroni", "holm", "lsd", "tukey"}
            How pairs are compared.
        plots : bool
            Whether to draw figures, which need the `plot` extra.
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            The multivariate test to show. A fit by REML has only its F, and ignores this argument
            and the next three.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.
        correction : {"gg", "hf", None}
            The correction of the df in the sentences: Greenhouse-Geisser, Huynh-Feldt or none.
        observed : str or list of str
            Between-subject variables that were measured and not manipulated, such as sex.
            Generalised eta squared counts their variation as noise.

        Returns
        -------
        pathlib.Path
            The file that was written.

        See Also
        --------
        summary : The main tables alone.
        apa : One term's test as a sentence.

        Examples
        --------
        >>> import tempfile
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     growth.report(f"{folder}/growth.html", plots=False).name
        'growth.html'
        """
        from multiaov.report.repeated import write_report
        from multiaov.report.repeated_methods import Choices

        choices = Choices(statistic, hotelling, correction, observed)
        return write_report(self, path, terms, labels, title, alpha, method, plots, choices)

    def _facts(self) -> dict[str, object]:
        model, dropped = self._crossing.model, self.dropped
        facts: dict[str, object] = {
            "Formula": model.layout.formula.text,
            "Within subjects": "; ".join(f"{k} ({listing(v)})" for k, v in self.within.items()),
            **self._crossing.within.facts(model.responses),
            "Subjects used": f"{self.nobs:,}" + " (weighted)" * model.sample.weighted,
            "Subjects dropped": f"{len(dropped):,}"
            + f" ({why_dropped(model)}: {listing(dropped)})" * bool(len(dropped)),
            "Sums of squares": f"Type {'I' * model.options.ss_type}",
        }
        if len(self.measures) > 1:
            facts["Measures"] = ", ".join(self.measures)
        return facts

    def summary(self, *, statistic: str = "pillai", hotelling: str = "pillai-samson") -> Summary:
        """Lay out the design, the multivariate and univariate tests, and sphericity.

        Parameters
        ----------
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            The multivariate test to show.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Examples
        --------
        >>> import multiaov as mv
        >>> rats = {"diet": list("aaabbb"), "w0": [50, 47, 55, 52, 49, 53],
        ...         "w1": [56, 51, 62, 61, 57, 60], "w2": [61, 58, 66, 70, 68, 69]}
        >>> growth = mv.manova("w0 + w1 + w2 ~ diet", rats).repeated({"week": [0, 1, 2]})
        >>> multivariate, univariate, sphericity = growth.summary(statistic="wilks").tables
        >>> multivariate["p_value"].round(4).tolist()
        [0.2576, 0.0002, 0.0166]
        """
        require_choice("statistic", statistic, STATISTICS)
        require_choice("hotelling", hotelling, multivariate.HOTELLING)
        facts, model = self._facts(), self._crossing.model
        pairs = {"within-subject terms": self._crossing.intercept, **model.pairs}
        if any(pair.error_name != RESIDUAL for pair in model.pairs.values()):
            facts["Errors"] = "; ".join(f"{name}: {p.error_name}" for name, p in pairs.items())
        tables, notes = {}, []
        try:
            title = f"Multivariate tests ({STATISTIC_NAMES[statistic]})"
            tables[title] = self.tests(statistic, hotelling=hotelling)
        except MultiaovError as error:
            notes.append(str(error))
        tables["Univariate tests"] = self.univariate()
        if len(sphericity := self.sphericity()):
            tables["Sphericity (Mauchly's test)"] = sphericity
        notes += [note for table in tables.values() for note in table.notes]
        return Summary("Repeated-measures analysis", facts, tables.items(), notes)
