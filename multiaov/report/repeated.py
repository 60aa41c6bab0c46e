"""The report of a repeated-measures analysis."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from multiaov.errors import require_choice, require_fraction
from multiaov.mixed.model import MixedModel
from multiaov.render.labels import Labels
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.repeated import comparisons
from multiaov.repeated.univariate_tests import CORRECTIONS
from multiaov.report.contents import (
    MOST_GROUPS,
    MOST_MEANS_PLOTS,
    Chapter,
    Contents,
    Item,
    Omission,
    doubts,
)
from multiaov.report.follow_up import MOST_TERMS, named_terms
from multiaov.report.repeated_methods import Choices, repeated_methods
from multiaov.report.write import report_file, write_chapters

Terms = str | Sequence[str] | None


def write_report(
    result: Any,
    path: str | os.PathLike[str],
    terms: Terms,
    labels: Labels,
    title: str | None,
    alpha: float,
    method: str,
    plots: bool,
    choices: Choices,
) -> Path:
    require_choice("correction", choices.correction, CORRECTIONS)
    require_fraction("alpha", alpha)
    require_choice("method", method, [name for name in comparisons.METHODS if name != "dunnett"])
    target = report_file(path)
    contents = RepeatedContents(result, alpha, method, plots, terms, labels, choices)
    heading = contents.overview.title if title is None else str(title)
    return write_chapters(target, heading, result, contents.chapters, labels)


class RepeatedContents(Contents):
    """The chapters of a report on repeated measures. `_model` is the wide fit."""

    def __init__(
        self,
        result: Any,
        alpha: float,
        method: str,
        plots: bool,
        terms: Terms,
        labels: Labels,
        choices: Choices,
    ) -> None:
        self._fit, self._crossing, self._model = result, result._crossing, result._crossing.model
        self._alpha, self._method, self._plots, self._labels = alpha, method, plots, labels
        self.done, self._choices, wording = set(), choices, choices._asdict()
        shown = {"statistic": choices.statistic, "hotelling": choices.hotelling}
        is_reml = isinstance(self._model, MixedModel)
        self.overview = result.summary(**({} if is_reml else shown))
        if len(result.measures) == 1:  # Its sentence is that of the univariate test.
            wording["statistic"] = None
        said = partial(result.apa, alpha=alpha, labels=labels, **wording)
        items = [*self._sentences(result.terms, said), self.overview]
        if not is_reml:
            sizes = result.effect_sizes(alpha, observed=choices.observed)
            items.append(self._table("Effect sizes", lambda: sizes))
        checks = self._checks()
        items += doubts(checks.items[0])
        followed = self._chosen() if terms is None else named_terms(self._crossing, terms)
        if left := [self._names.term(name) for name in result.terms if name not in followed]:
            items.append(Omission(f"Follow-ups of {', '.join(left)}", "terms= adds them."))
        self.chapters = [
            Chapter("Findings", items),
            *(Chapter(self._names.term(name), list(self._follow_up(name))) for name in followed),
            checks,
        ]
        methods = repeated_methods(result, self.done, alpha, method, choices, self._names)
        self.chapters.append(Chapter("Methods", [" ".join(methods)]))

    def _chosen(self) -> list[str]:
        """Give the significant fixed terms, or if there are none the main effects."""
        is_reml = isinstance(self._model, MixedModel)
        tests = self._fit.univariate(
            **({} if is_reml else {"correction": self._choices.correction})
        )
        by_term = tests["p_value"].groupby(level="term", sort=False)
        p_values = by_term.min() * by_term.size()
        fixed = [n for n, term in self._crossing.tested.items() if term not in self._model.random]
        chosen = [name for name in fixed if p_values[name] < self._alpha]
        return (chosen or [name for name in fixed if ":" not in name])[:MOST_TERMS]

    def _table(self, what: str, make: Callable[[], Table]) -> Item:
        def titled() -> Summary:
            table = make()
            return self._without_design_notes([(table.attrs["title"], table)], table.notes)

        return self._attempt(what, titled)

    def _follow_up(self, name: str) -> Iterator[Item]:
        result, term = self._fit, self._crossing.tested[name]
        between, within = list(term.variables), list(self._crossing.keys[name][1])
        if term in self._model.random:
            yield Omission("Comparisons", "Only the levels of fixed factors are compared.")
            return
        if term.covariates:
            factors = [*term.factors, *within]
            slopes = partial(result.slopes, term.covariates[0], factors, alpha=self._alpha)
            yield self._no_one_slope(term.covariates) or self._table("Slopes", slopes)
            return
        factors = [*between, *within]
        if (size := len(result.means(factors))) > MOST_GROUPS:
            yield Omission("Comparisons", f"{size:,} means are too many to print. Use posthoc().")
            return
        yield self._table("Means", partial(result.estimates, factors, alpha=self._alpha))
        compared, by = (within[-1:], factors[:-1] or None) if within else (between, None)
        if by:
            yield self._table("Simple effects", partial(result.simple_effects, compared, by))
        options = {"method": self._method, "alpha": self._alpha}
        yield self._table(
            "Comparisons",
            lambda: result.posthoc(compared, by=by, **options).table.drop(columns="reject"),
        )
        for measure in result.measures[:MOST_MEANS_PLOTS]:
            caption = f"{self._names.variable(measure)} by {self._names.term(name)}."
            if within:
                yield from self._figure(
                    "Profile", caption, "profile", factors, [measure], alpha=self._alpha
                )
            else:
                yield from self._figure(
                    "Plot of means", caption, "means", factors, measure, levels=size, **options
                )
