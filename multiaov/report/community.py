"""The report of a PERMANOVA."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from multiaov.errors import listing, require_fraction
from multiaov.estimator import Model
from multiaov.render.labels import Labels
from multiaov.render.summary import Summary
from multiaov.report.contents import Chapter, Contents, Item, Omission
from multiaov.report.design_methods import Exclusions, design_sentences
from multiaov.report.follow_up import MOST_TERMS, named_terms
from multiaov.report.methods import software
from multiaov.report.write import report_file, write_chapters
from multiaov.resampling.dissimilarities import in_words

_MOST_GROUPS = 10
_LEADING = 5


def write_report(
    result: Any,
    model: Model,
    path: str | os.PathLike[str],
    *,
    title: str | None,
    alpha: float,
    plots: bool,
    terms: str | Sequence[str] | None,
    labels: Labels,
) -> Path:
    require_fraction("alpha", alpha)
    target = report_file(path)
    contents = CommunityContents(result, model, alpha, plots, terms, labels)
    heading = contents.overview.title if title is None else str(title)
    return write_chapters(target, heading, result, contents.chapters, labels)


class CommunityContents(Contents):
    """The chapters of a PERMANOVA's report. `model` is its design."""

    def __init__(
        self,
        result: Any,
        model: Model,
        alpha: float,
        plots: bool,
        terms: str | Sequence[str] | None,
        labels: Labels,
    ) -> None:
        self._fit, self._model, self._alpha, self._plots = result, model, alpha, plots
        self.done, self.overview, self._labels = set(), result.summary(), labels
        names = result.terms[:MOST_TERMS]
        said = partial(result.apa, alpha=alpha, labels=labels)
        tests = self._sentences(names, said)
        names = names if terms is None else named_terms(model, terms)
        tests.append(self.overview)
        if len(result.terms) > 1:
            tests.append(self._table("The whole model", result.overall))
        self.chapters = [
            Chapter("Tests", tests),
            Chapter("Dispersions", [self._table("Dispersions", result.dispersion)]),
            *(Chapter(self._names.term(name), list(self._follow_up(name))) for name in names),
        ]
        if terms is None and (later := result.terms[MOST_TERMS:]):
            reason = f"The report follows up only the first {MOST_TERMS} terms."
            self.chapters.append(Chapter("Other terms", [Omission(listing(later, 20), reason)]))
        self.chapters.append(Chapter("Methods", [" ".join(self._methods())]))

    def _table(self, what: str, make: Any) -> Item:
        def titled() -> Summary:
            table = make()
            return Summary("", sections=[(table.attrs["title"], table)], notes=table.notes)

        return self._attempt(what, titled)

    def _follow_up(self, name: str) -> Iterator[Item]:
        result, term = self._fit, self._model.tested[name]
        caption = f"The rows on their principal coordinates, by {self._names.term(name)}."
        if term.covariates:
            caption = f"The rows on the axis of {self._names.term(name)}."
        what = "Constrained ordination" if term.covariates else "Ordination"
        yield from self._figure(
            what, caption, "ordination", name, constrained=bool(term.covariates)
        )
        if term.covariates or term in self._model.random:
            yield Omission("Pairs", "Only the levels of fixed factors are compared.")
        elif self._model.design.width(term) > _MOST_GROUPS:
            yield Omission("Pairs", f"There are over {_MOST_GROUPS} groups. See pairwise().")
        else:
            yield self._table("Pairs", partial(result.pairwise, name))
            yield self._table(
                "Contributions",
                lambda: result.contributions(name).groupby(level=[0, 1]).head(_LEADING),
            )

    def _methods(self) -> Iterator[str]:
        result, model = self._fit, self._model
        yield (
            f"The model {result.formula} was fitted to {in_words(result.metric)} among "
            f"{result.nobs:,} rows by permutational multivariate analysis of variance (Anderson "
            f"2001), with Type {'I' * model.options.ss_type} sums of squares, in {software()}."
        )
        left_out = result._n_left_out, "outside the subset"
        exclusions = Exclusions(*left_out, len(result.dropped), "a missing value")
        yield from design_sentences(model, exclusions, self._names)
        yield (
            "The p-values come from permuting the residuals of the reduced model (Freedman and "
            f"Lane 1983){self._within_strata()}, and were judged at {self._alpha:g}."
        )
        if "Dispersions" in self.done:
            yield "Dispersions about spatial medians were compared (Anderson 2006)."
        if "Pairs" in self.done:
            yield "Pairs of groups were tested on their own rows, with Holm's adjustment."
        if "Contributions" in self.done and result._responses.shape[1] > _LEADING:
            yield (
                f"The {_LEADING} responses that add most to the distances between each two groups "
                "were found by SIMPER (Clarke 1993)."
            )
        elif "Contributions" in self.done:
            yield (
                "Each response's share of the distances between each two groups was found by "
                "SIMPER (Clarke 1993)."
            )
        if "Ordination" in self.done:
            yield "Rows were displayed by principal coordinates (Gower 1966)."
        if "Constrained ordination" in self.done:
            yield "For a covariate, rows were displayed on axes constrained by it."

    def _within_strata(self) -> str:
        strata, name = self._fit._strata, self._fit._strata_name
        if strata is None:
            return ""
        if name is None:
            return f" within the {strata.max() + 1:,} strata that were given"
        return f" within each level of {self._names.term(name)}"
