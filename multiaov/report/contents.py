"""What goes into a report. A part that does not apply gives its reason, and the rest goes on."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiaov import plot
from multiaov.canonical.parts import reversal_notes
from multiaov.errors import MultiaovError
from multiaov.estimator import Model
from multiaov.inference import mixed_tables, multivariate, univariate
from multiaov.mixed.model import MixedModel
from multiaov.plot.canvas import require_matplotlib
from multiaov.render.cells import decimals_for, format_numbers
from multiaov.render.labels import Labels, Names, terms_of, variables_of
from multiaov.render.summary import Summary
from multiaov.report import sentence
from multiaov.report.follow_up import MOST_TERMS, chosen_terms, named_terms

MOST_RESPONSES = 30
MOST_MEANS_PLOTS = 4
MOST_GROUPS = 100
MOST_IN_FULL = 24  # More means than this are set out without their intervals.
MOST_AXES = 3

_LETTERS = "Groups that share a letter do not differ significantly."
_F_TEST = ["F", "df", "df_error", "df_num", "df_den", "p_value", "p_adjusted", "partial_eta_sq"]


class Figure(NamedTuple):
    png: bytes
    caption: str


class Omission(NamedTuple):
    """Why something is not in the report."""

    what: str
    reason: str


Item = str | Summary | Figure | Omission


@dataclass
class Chapter:
    title: str
    items: list[Item] = field(default_factory=list)


class Contents:
    """The chapters of a fit's report, and in `done` the names of the analyses that they hold."""

    _labels: Labels = None

    def __init__(
        self,
        fit: Any,
        model: Model,
        alpha: float,
        method: str,
        plots: bool,
        terms: str | Sequence[str] | None,
        labels: Labels,
        hotelling: str = "pillai-samson",
    ) -> None:
        self._fit, self._model, self._alpha, self._method = fit, model, alpha, method
        self._plots, self._labels = plots, labels
        self.done: set[str] = set()
        options = {} if isinstance(model, MixedModel) else {"hotelling": hotelling}
        self.overview: Summary = fit.summary(**options)
        self._tables = dict(self.overview.sections)
        self.done |= {multivariate.TITLE, univariate.TITLE} & set(self._tables)
        self.done |= {"Exact p-values" for table in self._tables.values() if "p_exact" in table}
        if terms is None:
            followed, reasons = chosen_terms(model, self._p_values, alpha)
        else:
            followed, reasons = named_terms(model, terms), {}
        checks = self._checks(self._clearest_factor(followed))
        self.chapters = [
            self._findings(followed, reasons, checks.items[0]),
            *(self._term(name, followed) for name in followed),
            checks,
            self._design(followed),
        ]

    @cached_property
    def _names(self) -> Names:
        return Names(self._labels, variables_of(self._fit))

    @cached_property
    def _main_tests(self) -> tuple[str, pd.DataFrame]:
        """One test of each term, by Pillai's trace; failing that, one for each response."""
        if multivariate.TITLE not in self._tables:
            return univariate.TITLE, _f_tests(self._tables[univariate.TITLE])
        table = self._tables[multivariate.TITLE]
        if "statistic" in table.index.names:
            table = table.xs("pillai", level="statistic").rename(columns={"value": "pillai"})
        return multivariate.TITLE, table.drop(columns="p_exact", errors="ignore")

    @cached_property
    def _p_values(self) -> dict[str, float]:
        by_term = self._main_tests[1]["p_value"].dropna().groupby(level="term", sort=False)
        return dict(by_term.min() * by_term.size())

    def _attempt(self, what: str, make: Callable[[], Item]) -> Item:
        try:
            item = make()
        except MultiaovError as reason:
            return Omission(what, str(reason))
        self.done.add(what)
        return item

    def _figure(
        self,
        what: str,
        caption: str,
        kind: str,
        *arguments: Any,
        levels: int = 0,
        source: Any = None,
        **options: Any,
    ) -> list[Item]:
        def draw() -> Figure:
            from matplotlib.figure import Figure as Canvas

            canvas = Canvas(figsize=(3.6, max(3.0, 1 + 0.12 * levels)), layout="constrained")
            shared = {"labels": self._labels, "caption": False, "ax": canvas.add_subplot()}
            ax = getattr(plot, kind)(
                self._fit if source is None else source, *arguments, **shared, **options
            )
            canvas.savefig(image := io.BytesIO(), dpi=220, metadata={"Software": None})
            return Figure(image.getvalue(), f"{caption} {ax.caption}".strip())

        if not self._plots:
            return []
        try:
            require_matplotlib()
        except MultiaovError as reason:
            self._plots = False  # Say it once, not for every figure.
            return [Omission("Figures", str(reason))]
        return [self._attempt(what, draw)]

    def _sentences(
        self, terms: Sequence[str], say: Callable[[str], str], kind: str = "test"
    ) -> list[Item]:
        """Word each term's test, or say why it has none. Terms with one reason share it."""
        said: list[Item] = []
        lacking: dict[str, list[str]] = {}
        for name in terms:
            try:
                said.append(sentence.styled(say(name)))
            except MultiaovError as reason:
                lacking.setdefault(str(reason), []).append(self._names.term(name))
        return said + [
            Omission(f"The {kind} of {sentence.joined(names)}", reason)
            for reason, names in lacking.items()
        ]

    def _findings(self, followed: list[str], reasons: dict[str, str], checks: Item) -> Chapter:
        terms = list(self._model.tested)
        stated = terms if len(terms) <= MOST_TERMS else followed
        said = partial(self._fit.apa, alpha=self._alpha, labels=self._labels)
        several = len(self._model.responses) > 1
        items = self._sentences(stated, said, "multivariate " * several + "test")
        told = {each.reason for each in items if isinstance(each, Omission)}
        if several and told:  # What can still be said of those terms is said of each response.
            items += [self._alone(name) for name in stated if self._is_only_tested_alone(name)]
        # The caveats of the statistics that are not here wait for the table of all the tests.
        title, table = self._main_tests
        if title == univariate.TITLE:
            shown = self._fit.univariate()
        else:
            shown = self._fit.tests("pillai") if "pillai" in table else self._fit.tests()
        notes = [note for note in (*self._model.notes, *shown.notes) if note not in told]
        items.append(Summary("", None, [(title, table)], notes))
        items += doubts(checks)
        if reasons:
            left = [f"{self._names.term(name)} ({why})" for name, why in reasons.items()]
            rest = f", and {len(left) - 12} more" * (len(left) > 12)
            items.append(
                Omission(f"Follow-ups of {', '.join(left[:12])}{rest}", "terms= adds them.")
            )
        return Chapter("Findings", items)

    def _design(self, followed: list[str]) -> Chapter:
        responses = ", ".join(self._model.responses)
        facts = dict(self.overview.facts) | {"Responses": responses}
        for name, levels in self._model.moments.levels.items():
            names = self._names.levels(levels, [name])
            rest = f" and {len(names) - 12:,} more" * (len(names) > 12)
            facts[f"Levels of {self._names.term(name)}"] = ", ".join(names[:12]) + rest
        if self._model.layout.factors:
            count = self._model.moments.count
            sizes = f"{count.min():,}" + f" to {count.max():,}" * bool(count.max() > count.min())
            facts["Cells"] = f"{len(count):,}, with {sizes} in each"
        if isinstance(self._model, MixedModel):
            sections = mixed_tables.covariance_sections(self._model)
        else:
            sections = [("Error terms", self._fit.error_terms())] * bool(self._model.random)
        alone = self._tables[univariate.TITLE]
        others = alone[~alone.index.get_level_values("term").isin(followed)]
        if len(others) and multivariate.TITLE in self._tables:
            sections.append(("Univariate tests of the other terms", _f_tests(others)))
        # Last, so that the notes on Roy's test and on exact p-values stand under their table.
        if "statistic" in self._tables.get(multivariate.TITLE, pd.DataFrame()).index.names:
            sections.append(("All four multivariate statistics", self._tables[multivariate.TITLE]))
        notes = [note for note in self.overview.notes if note not in self._model.notes]
        return Chapter("Design and further tests", [Summary("", facts, sections, notes)])

    def _clearest_factor(self, followed: list[str]) -> str | None:
        terms = map(self._model.term, sorted(followed, key=lambda n: self._p_values.get(n, 1)))
        return next(
            (t.factors[0] for t in terms if t.factors and t not in self._model.random), None
        )

    def _checks(self, factor: str | None = None) -> Chapter:
        """Check the assumptions. If the cells are too small to show a spread, pool by `factor`."""
        found: Any = None

        def checks() -> Summary:
            nonlocal found
            found = self._fit.diagnostics()
            if factor is not None and {"box_m", "levene"} <= set(found.skipped):
                pooled = self._fit.diagnostics(by=factor)
                if pooled.skipped != found.skipped:
                    note = f"The cells are too small, so spreads are compared across {factor!r}."
                    found = replace(pooled, notes=(note, *pooled.notes))
            made = {"outliers", "box_m", "levene", "mardia", "collinearity"} - {*found.skipped}
            if len(self._model.responses) == 1:
                made.discard("collinearity")
                found = replace(found, collinearity=found.collinearity.iloc[:0])
            self.done |= made
            return found.summary()

        caption = "Each residual's squared distance, against what normal errors would give."
        tables = self._attempt("The checks", checks)
        return Chapter(
            "Assumptions", [tables, *self._figure("Q-Q plot", caption, "qq", source=found)]
        )

    def _term(self, name: str, followed: list[str]) -> Chapter:
        title, pair = self._names.term(name), self._model.pairs[name]
        if pair.df == 0 or not pair.error:
            return Chapter(title, [Omission("Follow-up", str(pair.obstacle))])
        alone = self._tables[univariate.TITLE].xs(name, level="term")
        strongest = list(alone["p_value"].sort_values(kind="stable").index)
        items: list[Item] = []
        if len(alone) > 1:
            items += [self._alone(name), Summary("", None, [(univariate.TITLE, _f_tests(alone))])]
        items += self._groups(name, strongest, followed)
        return Chapter(title, [*items, *self._responses(name, strongest)])

    def _is_only_tested_alone(self, name: str) -> bool:
        alone = self._tables[univariate.TITLE].xs(name, level="term")["p_value"]
        has_joint_test = multivariate.TITLE in self._tables and name in self._p_values
        return bool(alone.notna().any()) and not has_joint_test

    def _alone(self, name: str) -> str:
        table, names = self._tables[univariate.TITLE].xs(name, level="term"), self._names
        found = [names.variable(y) for y in table.index[table["p_value"] < self._alpha]]
        which = f": {', '.join(found)}" * (0 < len(found) <= 12)
        effect = sentence.effect_in_words(self._model, name, names)
        where = sentence.covariates_at_zero(self._model, [self._model.tested[name]], names)
        return (
            f"Tested alone, with no adjustment for their number, {len(found) or 'none'} of the "
            f"{len(table)} responses showed a significant effect of {effect} {where}".rstrip()
            + f"{which}."
        )

    def _responses(self, name: str, strongest: list[str]) -> Iterator[Item]:
        what, pair = "Step-down and canonical axes", self._model.pairs[name]
        if len(pair.responses) == 1:
            return
        if pair.obstacle is not None:
            yield Omission(what, pair.obstacle)
            return

        def stepdown() -> Summary:
            table = self._fit.stepdown(name)
            return self._without_design_notes([("Step-down tests", _f_tests(table))], table.notes)

        def axes() -> Summary:
            found = self._fit.canonical(name)
            roots = pd.concat([found.roots, found.proportion, found.correlations], axis=1)
            sections = [
                ("Canonical axes", roots.join(found.tests()[["F", "df_num", "df_den", "p_value"]])),
                ("Loadings within groups", found.loadings.iloc[:, :MOST_AXES]),
                ("Standardised coefficients", found.standardized.iloc[:, :MOST_AXES]),
            ]
            if (composition := pair.composition) is None:
                return self._without_design_notes(sections, found.notes)
            # The parts take the place of their log-ratios, whose tables depend on the divisor.
            turned = found._along_parts
            for at, kind in enumerate(("loadings", "standardized"), 1):
                others = getattr(turned, kind)[composition.others]
                others = others.rename({part: f"{part} (response)" for part in composition.parts})
                table = pd.concat([turned.by_part(kind), others])
                table = table.rename_axis("variable" if composition.others.any() else "part")
                sections[at] = (sections[at][0], table.iloc[:, :MOST_AXES])
            notes = [*found.notes, "Each part stands for its centred log-ratio."]
            notes += reversal_notes(found._part_signs[:MOST_AXES], brief=True)
            return self._without_design_notes(sections, notes)

        yield self._attempt("Step-down", stepdown)
        yield self._attempt("Canonical axes", axes)
        said, size = self._names.term(name), self._model.design.width(self._model.term(name))
        caption = f"{said} on its canonical axes."
        tall = (size + min(len(strongest), 12)) * (pair.df == 1)
        yield from self._figure("Canonical plot", caption, "canonical", name, levels=tall)
        caption = f"Hypothesis and error ellipses of {said}, for its two clearest responses."
        yield from self._figure("HE plot", caption, "he", name, strongest[:2], alpha=self._alpha)

    def _groups(self, name: str, strongest: list[str], followed: list[str]) -> Iterator[Item]:
        model, term = self._model, self._model.term(name)
        if term in model.random:
            yield Omission("Comparisons", "This term is random: its levels stand for a population.")
            return
        if term.covariates:
            fixed = [each for each in map(model.term, followed) if each not in model.random]
            finer = [t.name for t in fixed if t.factors and t.covariates == term.covariates]
            if model.find(term.name) != name:
                yield Omission("Slopes", "They are estimated in the term's lowest stratum.")
            elif finer and not term.factors:
                yield f"Each group's slope is under {self._names.term(finer[0])}."
            else:
                yield self._slopes(term.covariates, list(term.factors))
            return
        if not term.factors:
            yield Omission("Comparisons", "This term has no groups to compare.")
            return
        if (size := model.design.width(term)) > MOST_GROUPS:
            reason = f"{size:,} groups are too many to print. Use posthoc()."
            yield Omission("Comparisons", reason)
            return
        responses = list(model.responses[:MOST_RESPONSES])
        options = {"method": self._method, "alpha": self._alpha}

        def comparisons() -> Summary:
            found = self._fit.posthoc(term.name, responses, **options)
            notes = [_LETTERS, *found.notes]
            if len(responses) < len(model.responses):
                notes.append(f"Only the first {MOST_RESPONSES} responses are compared here.")
            table = self._fit.estimates(term.name, alpha=self._alpha).loc[responses]
            table = pd.DataFrame(table).assign(letters=found.groups["letters"].to_numpy())
            if len(table) <= MOST_IN_FULL:
                self.done.add("Intervals")
            else:
                table = self._compact(table)
                notes.insert(0, "Each entry is a mean, with its standard error in brackets.")
            return self._without_design_notes([("Marginal means and comparisons", table)], notes)

        yield (item := self._attempt("Comparisons", comparisons))
        if isinstance(item, Omission):
            return
        if (composition := model.pairs[name].composition) is not None:
            closed = self._fit.means(term.name, back_transform=True)[composition.parts]
            notes = ["Geometric means, closed so that each composition sums to 1."]
            yield Summary("", None, [("Mean compositions", pd.DataFrame(closed))], notes)
        drawn = sorted(strongest[:MOST_MEANS_PLOTS], key=model.responses.index)
        if len(drawn) < len(strongest):
            yield f"The figures show the {len(drawn)} responses with the clearest effect."
        # The factor with most levels runs along the axis, so that there are few lines.
        along = sorted(term.variables, key=lambda each: -len(model.moments.levels[each]))
        for response in drawn:
            caption = f"{self._names.variable(response)} by {self._names.term(term.name)}."
            if len(along) > 1 and not terms_of(model).get(term.name):
                yield from self._figure(
                    "Interaction plot", caption, "interaction", along, response, alpha=self._alpha
                )
            else:
                yield from self._figure(
                    "Plot of means", caption, "means", term.name, response, levels=size, **options
                )

    def _no_one_slope(self, covariates: Sequence[str]) -> Omission | None:
        """Say so if a term is a curve, a product of covariates, or a part of either."""
        layout = self._model.layout
        inputs = {name: set(layout.formula.predictors[name].inputs) for name in layout.covariates}
        first = covariates[0]
        if (
            len(layout.covariates[first]) == 1
            and not any(inputs[first] & inputs[name] for name in inputs if name != first)
            and not any(first in t.covariates and len(t.covariates) > 1 for t in self._model.terms)
        ):
            return None
        return Omission("Slopes", "They change along a covariate. Use slopes() with at=.")

    def _slopes(self, covariates: Sequence[str], factors: list[str]) -> Item:
        """Give a term's slope, or each group's with letters."""
        if omission := self._no_one_slope(covariates):
            return omission
        covariate, responses = covariates[0], list(self._model.responses[:MOST_RESPONSES])

        def slopes() -> Summary:
            found = self._fit.slopes(covariate, ":".join(factors) or None, alpha=self._alpha)
            table, notes = pd.DataFrame(found.loc[responses]), [*found.notes]
            if (size := len(table) // len(responses)) > MOST_GROUPS:
                raise MultiaovError(f"{size:,} groups are too many to print. Use slopes().")
            if factors:
                options = {"slope": covariate, "method": self._method, "alpha": self._alpha}
                try:
                    compared = self._fit.posthoc(":".join(factors), responses, **options)
                except MultiaovError as reason:
                    notes.append(f"The slopes are not compared. {reason}")
                else:
                    table["letters"] = compared.groups["letters"].to_numpy()
                    notes += [_LETTERS, *compared.notes]
                    self.done.add("Comparisons of slopes")
            if len(responses) < len(self._model.responses):
                notes.append(f"Only the first {MOST_RESPONSES} responses are shown here.")
            return self._without_design_notes([(found.attrs["title"], table)], notes)

        return self._attempt("Slopes", slopes)

    def _compact(self, means: pd.DataFrame) -> pd.DataFrame:
        """Set the groups against the responses, with the fewer of the two across the page."""
        columns = {}
        for response in means.index.unique(0):
            part = means.xs(response)
            places = decimals_for(part["se"], 2)
            shown = (format_numbers(part[c].tolist(), places, True) for c in ("estimate", "se"))
            entries = zip(*shown, part["letters"], strict=True)
            columns[response] = [
                f"{mean} ({se}) {letters}".strip() for mean, se, letters in entries
            ]
        table = pd.DataFrame(columns, part.index)
        if len(table) >= len(columns):
            return table
        groups = pd.Index(list(table.index), name=":".join(table.index.names), tupleize_cols=False)
        return pd.DataFrame(np.array(table).T, pd.Index(list(columns), name="response"), groups)

    def _without_design_notes(self, sections: Any, notes: Any) -> Summary:
        return Summary("", None, sections, [n for n in notes if n not in self._model.notes])


def doubts(checks: Item) -> Iterator[str]:
    """Point from the findings to the checks, if those found anything."""
    if isinstance(checks, Summary):
        if count := sum(name.startswith("Finding ") for name, _ in checks.facts):
            said = "a doubt" if count == 1 else f"{count} doubts"
            yield f"The checks raise {said} about these tests: see Assumptions."


def _f_tests(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the sums of squares, so that the p-values are in view on a narrow page."""
    return table[[name for name in _F_TEST if name in table]]
