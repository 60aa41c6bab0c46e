"""Between-subject terms crossed with within-subject ones: each is a transformed pair.

If the columns of M are contrasts among the occasions, the term B:W has the matrices M'HM and
M'EM of the between-subject term B. W alone has those of the intercept.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from multiaov.design.covariate_origin import held_at_zero, origin_note
from multiaov.design.layout import Layout
from multiaov.design.nesting import Nesting
from multiaov.design.reference_grid import ReferenceGrid, reference_grid
from multiaov.design.term_names import TermName, variables_named
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import MultiaovError, listing, unknown
from multiaov.estimator import Estimator, Model
from multiaov.linalg import Floats, combinations, match_rows
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Result
from multiaov.repeated.linear_functions import RepeatedFunctions
from multiaov.repeated.measures import layout_of_measures
from multiaov.repeated.within import Within
from multiaov.sscp import Combinations, MatrixPair

Key = tuple[str | None, tuple[str, ...]]


class _ContrastPair(MatrixPair):
    """A pair whose responses are contrasts, which the user can neither name nor remove."""

    @cached_property
    def obstacle(self) -> str | None:
        reason = super().obstacle
        if reason is None or self.df == 0 or len(self.error) != 1:
            return reason
        if self.df_error < self.dimension:
            reason = f"it has {self.dimension} contrasts, but only {self.df_error:g} error df"
        else:
            reason = "some combination of its occasions is the same for all subjects in a group"
        return f"{self.name} has no multivariate test: {reason}. See univariate()."


class Crossing(Estimator):
    """A model whose responses are the occasions of a within-subject design.

    As an estimator, its responses are the measures, and its factors are of both kinds.
    """

    def __init__(self, model: Model, within: Within, doubts: tuple[str, ...] = ()) -> None:
        if clashing := [name for name in within.factors if variables_named(model.layout, name)]:
            raise MultiaovError(
                f"{listing(clashing)} is a between-subject variable in the formula. Give the "
                "within-subject factor another name."
            )
        super().__init__(model.sample, model.options)
        self.model, self.within, self.doubts = model, within, doubts
        self.terms, self.random = model.terms, model.random
        self.cautions = (*doubts, *model.cautions)
        self.tested = {n: model.tested.get(key[0] or "", INTERCEPT) for n, key in self.keys.items()}
        self.intercept = self.contrast_pair(None, within.contrasts(()), "the intercept", 0)
        self.notes = (*doubts, *model.notes, *self._intercept_notes())

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "within": self.within, "doubts": self.doubts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Crossing.__init__(self, state["model"], state["within"], state.get("doubts", ()))

    @property
    def responses(self) -> tuple[str, ...]:
        return self.within.measures

    @cached_property
    def response_layout(self) -> Layout:
        return layout_of_measures(self.layout, self.within)

    @property
    def dimension(self) -> int:
        return len(self.responses) - len(self._compositions)

    @cached_property
    def nesting(self) -> Nesting:
        return self.model.nesting.crossed_with(self.within.factors)

    @cached_property
    def pairs(self) -> dict[str, MatrixPair]:
        return {name: self.test(name) for name in self.keys}

    @property
    def between(self) -> list[str | None]:
        """The between-subject terms, after None for the intercept."""
        return [None, *(name for name, term in self.model.tested.items() if term != INTERCEPT)]

    @property
    def fixed_terms(self) -> list[Term]:
        # Only the fullest crossings, lest every subset of the within-subject factors get a note.
        own, within = super().fixed_terms, tuple(self.within.factors)
        fullest = [t for t in own if not any(other.spans(t) for other in own if other != t)]
        crossed = ((t.variables + within, t.factors + within, t.covariates) for t in fullest)
        return [*own, *(Term(":".join(each[0]), *each) for each in crossed)]

    def functions(
        self, grid: ReferenceGrid, compared: Sequence[str]
    ) -> tuple[RepeatedFunctions, list[str]]:
        inner = [name for name in grid.factors if name in self.within.factors]
        outer = [name for name in grid.factors if name not in inner]
        groups = reference_grid(self.model.nesting, outer, grid.setting)
        between, notes = self.model.functions(groups, [n for n in compared if n in outer])
        row = match_rows(
            grid.points.table(groups.factors), groups.codes, self.nesting.sizes(groups.factors)
        )
        codes = [grid.points.codes[name] for name in inner]
        column = combinations(codes, self.nesting.sizes(inner), len(row))[0]
        occasions = self.within.averages(inner)
        sums = self._compositions
        return RepeatedFunctions(self.within, between, occasions, row, column, sums), notes

    @cached_property
    def keys(self) -> dict[str, Key]:
        """Each tested term's between-subject and within-subject parts, by its name."""
        every = [(between, term) for term in self.within.terms for between in self.between]
        return {name_of(*key): key for key in every[1:]}

    def test(self, name: str, measure: int | None = None) -> MatrixPair:
        """Test a term on one measure, or on all together."""
        between, term = self.keys[name]
        return self.contrast_pair(between, self.within.contrasts(term), name, measure)

    def combinations(self, contrasts: Floats, measure: int | None) -> Combinations:
        """Apply some columns over the occasions to one measure, or to each in turn."""
        within = self.within
        measures = range(len(within.measures)) if measure is None else [measure]
        numbers = range(1, contrasts.shape[1] + 1)
        labels = [f"{within.measures[at]}[{j}]" for at in measures for j in numbers]
        return Combinations(within.on_responses(contrasts, measures), labels)

    def contrast_pair(
        self, between: str | None, contrasts: Floats, name: str, measure: int | None
    ) -> MatrixPair:
        """Ask a between-subject term's question of some columns over the occasions."""
        m, width = self.combinations(contrasts, measure), contrasts.shape[1]
        pair, labels = self.model.term_test(between, m), m.names
        pair = replace(pair, notes=(*self.doubts, *pair.notes))
        compositions = self._compositions if measure is None else []
        sum_zero = [
            tuple(labels[at * width + j] for at in c) for c in compositions for j in range(width)
        ]
        return _ContrastPair(**vars(replace(pair, name=repr(name), sum_zero=tuple(sum_zero))))

    @cached_property
    def _compositions(self) -> list[list[int]]:
        """The sets of measures that sum to zero on every occasion, as those of `clr()` do."""
        names = np.array(self.model.responses, object)[self.within.positions]
        known = {frozenset(parts) for parts in self.model.layout.sum_zero}
        found = [
            np.flatnonzero(np.isin(names[:, 0], parts)) for parts in self.model.layout.sum_zero
        ]
        return [
            measures.tolist()
            for measures in found
            if all(frozenset(occasion) in known for occasion in names[measures].T)
        ]

    def split(self, term: Any) -> tuple[list[str], list[str]]:
        """Part a term's name, or a list of factors, into between-subject and within-subject."""
        factors = self.within.factors
        if isinstance(term, str):
            parts = [term] if term in factors else term.split(":")
        else:
            parts = [str(part) for part in np.ravel([] if term is None else term)]
        own = [part.strip() for part in parts if part.strip() in factors]
        return [part for part in parts if part.strip() not in factors], list(dict.fromkeys(own))

    def factors(self, name: TermName, purpose: str) -> tuple[str, ...]:
        """Give the factors that a name crosses, those between subjects first."""
        between, within = self.split(name)
        if between and variables_named(self.layout, ":".join(between)) is None:
            raise unknown("factor", ":".join(between), self.nesting.levels)
        return (*(self.model.factors(":".join(between), purpose) if between else ()), *within)

    def compared(self, term: TermName, by: TermName) -> TermName:
        """Give the term to follow up: if none is named, the one within-subject factor left."""
        if term is not None:
            return term
        left = [name for name in self.within.factors if name not in self.factors(by, "by=")]
        if len(left) != 1:
            raise MultiaovError(f"Name the term to compare, such as {next(iter(self.keys))!r}.")
        return left

    def cells(self) -> list[str]:
        """List every factor that is not random."""
        fixed = {name for term in self.terms if term not in self.random for name in term.variables}
        return [
            name for name in self.nesting.levels if name in fixed or name in self.within.factors
        ]

    def find(self, term: Any) -> str:
        """Give the name of the tested term that the user means, in any order of its parts."""
        if term is None:
            raise MultiaovError(f"Name one of the terms {listing(self.keys, 20)}.")
        between, within = self.split(term)
        try:
            line = self.model.find(":".join(between)) if between else None
        except MultiaovError:
            raise unknown("term", term, self.keys) from None
        name = name_of(line, [each for each in self.within.factors if each in within])
        if name not in self.keys:
            raise unknown("term", term, self.keys)
        return name

    def measures(self, response: Any) -> list[int]:
        """Give the positions of the named measures, or of all."""
        known = self.within.measures
        names = known if response is None else np.ravel(response).tolist()
        for name in names or [response]:
            if name not in known:
                raise unknown("measure", name, known)
        return [known.index(name) for name in dict.fromkeys(names)]

    def _intercept_notes(self) -> list[str]:
        """Say what the test of a purely within-subject term means."""
        model, notes = self.model, []
        if held := held_at_zero(model.design, model.terms, [INTERCEPT], model.options.ss_type):
            notes.append(origin_note("a purely within-subject term is", held))
        if len(self.intercept.error) > 1:
            notes.append(
                "A purely within-subject term is tested against the synthesised error "
                f"{self.intercept.error_name}, so its test is approximate."
            )
        return notes


def name_of(between: str | None, within: Iterable[str]) -> str:
    return ":".join([*([] if between is None else [between]), *within])


class RepeatedFit(Result):
    """A result that holds a `Crossing`, as a `Fit` holds a model."""

    _crossing: Crossing

    @property
    def within(self) -> dict[str, list[Any]]:
        """The levels of each within-subject factor."""
        return {name: list(each.labels) for name, each in self._crossing.within.factors.items()}

    @property
    def measures(self) -> list[str]:
        """The names of what was measured on each occasion."""
        return list(self._crossing.within.measures)


def why_dropped(model: Model) -> str:
    """Say what a subject that a fit left out had."""
    if isinstance(model, MixedModel):
        return "no measurement at all, or a missing predictor"
    return "a missing occasion or value"
