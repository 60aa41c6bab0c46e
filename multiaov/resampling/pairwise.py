"""PERMANOVA of each two levels of a factor, or cells of an interaction, on their rows alone."""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.errors import MultiaovError
from multiaov.inference.adjustment import adjusted
from multiaov.linalg import Ints
from multiaov.progress import progress
from multiaov.render.results import Table, comparing
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.distance_anova import DistanceAnova
from multiaov.resampling.p_values import PermutationOutcome, outcome_notes
from multiaov.resampling.strata import groups_of_rows, levels_of_rows

_COLUMNS = ("group1", "group2", "df", "ss", "r_sq", "F", "p_value", "n_resamples")


def pairwise(
    whole: DistanceAnova,
    term: str | None,
    by: str | Sequence[str] | None,
    adjust: str | None,
    budget: Budget,
) -> Table:
    """Compare every two levels, within each level of `by`, and adjust within each of those."""
    model = whole.model
    adjusted(np.zeros(0), adjust)  # Refuse a wrong name before the long work, not after it.
    within = () if by is None else model.factors(by, "by=")
    factors = tuple(name for name in model.factors(term, "pairwise()") if name not in within)
    if not factors:
        raise MultiaovError("pairwise() has no groups to compare within the levels of by=.")
    factor, levels = ":".join(factors), model.moments.levels
    held_or_compared = (*within, *factors)
    for child in factors:
        if parents := [n for n in model.nesting.parents[child] if n not in held_or_compared]:
            raise MultiaovError(
                f"{child!r} is nested in {parents[0]!r}, so compare its levels within each of "
                f"those: pairwise({factor!r}, by={[*within, *parents]!r})."
            )
    (level, labels), family = groups_of_rows(model, factors), levels_of_rows(model, within)
    present = [np.unique(level[family == each]) for each in range(family.max() + 1)]
    require_few_pairs(factor, n_pairs := sum(comb(len(each), 2) for each in present))

    records, outcomes, families = [], {}, []
    with progress("pairs", n_pairs) as advance:
        for each, codes in enumerate(model.design.grouping(within).codes):
            held = [levels[name][code] for name, code in zip(within, codes, strict=True)]
            for pair in combinations(present[each], 2):
                names = [labels[code] for code in pair]
                label = " and ".join(map(str, names)) + "".join(f" at {value}" for value in held)
                rows = np.flatnonzero((family == each) & np.isin(level, pair))
                numbers, outcome = compared(whole, rows, factors, budget)
                records.append([*held, *names, *numbers, outcome.p_value, outcome.n_resamples])
                outcomes[label] = outcome._replace(
                    remark=outcome.remark and f"For {label}: {outcome.remark}"
                )
                families.append(each)
                advance(1)
    if not any(outcome.n_resamples for outcome in outcomes.values()):
        raise MultiaovError(f"No pair can be tested. {next(iter(outcomes.values())).remark}")
    table = pd.DataFrame(records, columns=[*within, *_COLUMNS])
    p_values = table.iloc[:, -2].groupby(families)
    p_adjusted = p_values.transform(lambda p: adjusted(p.to_numpy(), adjust))
    table.insert(table.shape[1] - 1, "p_adjusted", p_adjusted, allow_duplicates=True)
    notes = list(outcome_notes(outcomes))
    if adjust not in (None, "none"):
        scope = f" within each level of {':'.join(within)}" if within else ""
        notes.insert(0, f"The p-values are adjusted by {adjust!r} over the pairs{scope}.")
    return comparing(factors, Table.of(f"Pairwise PERMANOVA of {factor}", table, notes=notes))


def require_few_pairs(term: str, n_pairs: int) -> None:
    if not 0 < n_pairs <= limits.PERMANOVA_PAIRS:
        raise MultiaovError(
            f"{term!r} makes {n_pairs:,} pairs, and from 1 to {limits.PERMANOVA_PAIRS:,} can be "
            "compared. Choose the levels to compare with subset=."
        )


def compared(
    whole: DistanceAnova, rows: Ints, factors: Sequence[str], budget: Budget
) -> tuple[list[float], PermutationOutcome]:
    """Test the two groups that some rows make up. Give `df, ss, r_sq, F`, and the outcome."""
    strata = whole.schemes.strata
    differing = [name for name in factors if np.ptp(levels_of_rows(whole.model, (name,))[rows])]
    factor = differing[0]
    try:
        part = DistanceAnova(
            whole.right.take(rows, whole.model, differing),
            whole.geometry.take(rows),
            None if strata is None else strata[rows],
        )
        name = part.model.find(factor)
        if part.model.term(name).variables != (factor,):
            raise MultiaovError(f"The model has no main effect of {factor!r}. Add one, or use by=.")
        outcome = part.test([name], budget)[name]
    except MultiaovError as reason:
        return [np.nan] * 4, PermutationOutcome(remark=str(reason))
    ss = part.squares.lines[name]
    return [part.model.pairs[name].df, ss, ss / part.squares.total, outcome.value], outcome
