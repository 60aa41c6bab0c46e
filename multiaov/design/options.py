"""The choices that go with a formula, checked and turned into terms."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from multiaov.design.layout import Layout
from multiaov.design.term_names import variables_named
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError, require_choice, unknown
from multiaov.sscp import RESIDUAL

_SS_TYPES = {1: 1, 2: 2, 3: 3, "I": 1, "II": 2, "III": 3}


@dataclass(frozen=True)
class Options:
    """The type of sums of squares, the names declared random, and the errors chosen by hand."""

    ss_type: int = 2
    random: tuple[str, ...] = ()
    error: dict[str, str] = field(default_factory=dict)
    df_method: str = "kenward-roger"

    @classmethod
    def checked(cls, ss_type: Any = 2, random: Any = (), error: Any = None) -> "Options":
        require_choice("ss_type", ss_type, _SS_TYPES)
        names = [random] if isinstance(random, str) else () if random is None else random
        names = tuple(names) if isinstance(names, Iterable) else (names,)
        if not all(isinstance(name, str) for name in names):
            raise MultiaovError("random must be a factor's name, or a list of names.")
        if not isinstance(error, Mapping | None):
            raise MultiaovError(
                "error must map each term to the term that tests it: {'site': 'site:station'}."
            )
        return cls(_SS_TYPES[ss_type], names, dict(error or {}))

    def random_sets(self, layout: Layout) -> list[frozenset[str]]:
        """Give the factors of each declared name. A term that has them all is random."""
        sets = []
        for name in self.random:
            variables = variables_named(layout, name)
            if variables is None:
                error = unknown("factor in the formula called", name, layout.factors)
                raise MultiaovError(f"{error} A random factor must be in the formula too.")
            require_factors(layout, variables, "random=")
            if not any(term.members.issuperset(variables) for term in layout.terms):
                raise unknown("term", name, [term.name for term in layout.terms])
            sets.append(frozenset(variables))
        return sets

    def error_terms(self, layout: Layout, terms: Sequence[Term]) -> dict[Term, Term | None]:
        """Resolve `error`, in which None stands for the residual."""
        chosen: dict[Term, Term | None] = {}
        for name, error in self.error.items():
            term = term_named(layout, terms, name)
            is_residual = error in (RESIDUAL, "Residuals")
            chosen[term] = None if is_residual else term_named(layout, terms, error)
            if chosen[term] == term:
                raise MultiaovError(f"{name!r} cannot be its own error. Name another term.")
        return chosen


def term_named(layout: Layout, terms: Sequence[Term], name: object) -> Term:
    """Find a term by its variables, in any order. A nested factor's name finds its own term."""
    variables = set(variables_named(layout, name) or ())
    for term in terms:
        if term.name == name or (variables and variables in (set(term.variables), term.members)):
            return term
    holding = [term for term in terms if variables and variables <= term.members]
    if holding and all(term.members >= holding[0].members for term in holding):
        parents = holding[0].members - variables
        if not holding[0].covariates and any(term.members == parents for term in terms):
            return holding[0]
    raise unknown("term", name, [term.name for term in terms])


def require_factors(layout: Layout, variables: Iterable[str], place: str) -> None:
    """Refuse a numeric column where only groups make sense."""
    for name in variables:
        if name in layout.covariates:
            where = "throughout" if place == "Error()" else "in"
            raise MultiaovError(
                f"{place} needs factors, but {name!r} is numeric. If its values are codes for "
                f"groups, write factor({name}) {where} the formula."
            )
