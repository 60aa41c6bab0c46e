"""What a reader must know about a design before trusting its tests."""

from collections.abc import Callable, Iterator, Mapping
from math import prod

import numpy as np
from scipy import linalg

from multiaov.design.model_matrix import Design
from multiaov.design.nesting import Nesting
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import MultiaovError, counted, listing
from multiaov.least_squares.doubtful_tests import is_exact_in_stratum
from multiaov.least_squares.error_terms import AnovaLine
from multiaov.least_squares.expected_mean_squares import Effect
from multiaov.least_squares.sums_of_squares import SumsOfSquares
from multiaov.linalg import is_even, match_rows
from multiaov.sscp import RESIDUAL

_SHOWN = 5


def design_notes(
    sums: SumsOfSquares, lines: Mapping[str, AnovaLine], nesting: Callable[[], Nesting]
) -> Iterator[str]:
    """Name empty cells and aliased terms, and flag responses that are nearly dependent."""
    for term in sums.whole.terms:
        if len(term.factors) > 1 and term in sums.terms:
            yield from empty_cells(sums.design, term, nesting)
    split = sorted({line.term.name for name, line in lines.items() if name != line.term.name})
    if split and is_balanced(sums.design, [*sums.terms, *sums.beneath]):
        yield (
            f"{listing(split)} has df in several strata, and each line tests only its own part. "
            "The term's bare name finds the lowest."
        )
    elif split:
        yield (
            f"Missing or unequal rows spread {listing(split)} over several strata. Each line tests "
            "only its own part, and uses up df of that stratum's error. Write the strata as terms "
            "and name them with random= to avoid that."
        )
        yield from _reused_numbers(sums, [line.term for line in lines.values()], split)
    for name, line in lines.items():
        df = line.effect.df
        if df == 0 and line.term != INTERCEPT:
            yield (
                f"{name!r} is aliased with other terms, so it has no df and no test. A factor "
                "that is nested in another is written outer/inner, and needs several levels in it."
            )
        elif not sums.beneath and line.term != INTERCEPT and len(lines) > 1:
            nominal = sums.nominal_df(line.term)
            if df < nominal:
                yield f"{name!r} is partly aliased with other terms, and has {df} of {nominal} df."
    if not sums.design.layout.sum_zero:
        yield from _near_dependence(sums.residual, sums.design.layout.responses)


def _reused_numbers(sums: SumsOfSquares, terms: list[Term], split: list[str]) -> Iterator[str]:
    """Doubt units that have the same rows in each group where they occur, but lack some groups."""
    for group in dict.fromkeys(t for t in terms if t.name in split and len(t.members) == 1):
        for unit in (each for each in sums.beneath[:1] if len(each.factors) == 1 and group.factors):
            both = sums.design.grouping((*group.factors, *unit.factors))
            if both.size < sums.design.moments.nobs and not np.ptp(both.weight):
                yield (
                    f"If {unit.name!r} is numbered afresh in each level of {group.name!r}, "
                    f"different units have been merged. Write Error({group.name}:{unit.name})."
                )


def _near_dependence(residual: Effect, responses: tuple[str, ...]) -> Iterator[str]:
    """Rounding can hide a dependence among the responses well enough for the tests to run."""
    e = residual.ssp
    if residual.df < len(e) + 2:
        return
    upper, failed = linalg.lapack.dpotrf(e)
    left = np.zeros(1) if failed else np.diag(upper) ** 2 / np.diag(e)
    if left.min() < 1e-10:
        return  # The tests refuse it outright.
    if left.min() < 1e-6:
        yield (
            f"{listing(np.array(responses, object)[left < 1e-6])} is almost exactly a combination "
            "of the responses before it. If it was computed from them, remove it: the tests treat "
            "its rounding as one more variable."
        )


def empty_cells(design: Design, term: Term, nesting: Callable[[], Nesting]) -> Iterator[str]:
    grouping, sizes = design.grouping(term.factors), design.sizes(term.factors)
    if grouping.size == prod(sizes):
        return
    try:
        allowed = nesting().combinations(term.factors).table(term.factors)
    except MultiaovError:
        yield f"{term.name!r} has too many empty cells to list; its df are those that remain."
        return
    empty = np.unique(allowed[match_rows(allowed, grouping.codes, sizes) >= grouping.size], axis=0)
    if len(empty):
        levels = [design.moments.levels[name] for name in term.factors]
        shown = ", ".join(
            "(" + ", ".join(str(each[code]) for each, code in zip(levels, cell, strict=True)) + ")"
            for cell in empty[:_SHOWN]
        )
        yield (
            f"{term.name!r} has {counted(len(empty), 'empty cell')}: {shown}"
            f"{' and others' if len(empty) > _SHOWN else ''}. Degrees of freedom count only "
            "what the occupied cells can estimate."
        )


def error_notes(name: str, line: AnovaLine, sums: SumsOfSquares, ss_type: int) -> Iterator[str]:
    """Say when a term's test against an error other than the residual is only approximate."""
    used = [part.name for part in line.error if part.name != RESIDUAL]
    if len(line.error) > 1:
        yield (
            f"No single term is the right error for {name!r}, so one is synthesised from "
            f"{listing([part.name for part in line.error])}, with approximate, fractional df."
        )
    if line.rescued:
        yield (
            f"{name!r} is confounded with other terms in its stratum. It is adjusted for them as "
            "the rows estimate them, and tested by expected mean squares."
        )
    if not used or is_balanced(sums.design, [*sums.terms, *sums.beneath]):
        return
    if is_exact_in_stratum(line, sums):
        return
    yield "The design is unbalanced, so tests against a random term or stratum are approximate."
    if ss_type == 1 and not sums.beneath:
        first = min(at for at, term in enumerate(sums.terms) if term.name in used)
        later = [term.name for term in sums.terms[first:] if term not in sums.random]
        if later:
            yield (
                f"Under Type I the error of {name!r} is not adjusted for {listing(later)}, and may "
                "contain their effects. Use ss_type=2 or 3."
            )


def is_balanced(design: Design, terms: list[Term]) -> bool:
    """Say whether the cells weigh the same, and so do the levels of each term."""
    weights = [design.moments.weight, *(design.grouping(term.factors).weight for term in terms)]
    return all(map(is_even, weights))


def omission_note(omitted: list[Term]) -> str:
    return (
        f"The means leave out the random {listing([term.name for term in omitted])}, which has "
        "empty or confounded levels. It still counts in their errors."
    )
