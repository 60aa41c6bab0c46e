"""Long data sorted into a table of subjects by occasions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiaov.data.columns import Column, Factor, as_factor
from multiaov.data.selection import Selection
from multiaov.data.source import Source
from multiaov.design.data_loss import Loss, cells_of, has_values, is_heavy
from multiaov.errors import MultiaovError, listing, quoted, warn
from multiaov.formula.formula import Formula, inputs_of
from multiaov.linalg import Ints, combinations
from multiaov.repeated.within import Levels, require_design


class Subjects(NamedTuple):
    """The subjects used, with the position of each one's row on each occasion, or -1 for none."""

    rows: Ints
    labels: pd.Index
    dropped: pd.Index
    factors: dict[str, Levels]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    loss: Loss
    trials: tuple[Ints, Ints] | None  # If cells are averaged: every row, and its place in `rows`.
    n_unplaced: int  # Rows with no subject or no occasion.


def arrange(
    source: Source,
    wanted: Selection,
    complete: Selection,
    subject: Sequence[str],
    within: Mapping[str, Levels | None],
    formula: Formula,
    keep: bool,
    average: bool = False,
) -> Subjects:
    """Find every subject among the `wanted` rows that has a `complete` row for each occasion.

    With `keep`, a row for any occasion is enough. With `average`, an occasion may have several.
    """
    rows, between = _positions(wanted), inputs_of(formula.predictors.values())
    keys = {name: as_factor(source[name], name) for name in (*subject, *within)}
    named = np.logical_and.reduce([keys[name].codes[rows] >= 0 for name in subject])
    rows = rows[named]
    person, labels = _number([keys[name].take(rows) for name in subject], subject)
    for name in between:
        _require_constant(source[name].take(rows), name, person, labels)

    placed = np.logical_and.reduce([keys[name].codes[rows] >= 0 for name in within])
    known = [
        np.isin(np.arange(len(labels)), person[has_values(source, [n], rows)]) for n in between
    ]
    rows, person = rows[placed], person[placed]
    coded = {name: _levels(keys[name].take(rows), name, given) for name, given in within.items()}
    factors = {name: levels for name, (_, levels) in coded.items()}
    require_design(factors, 1)
    sizes = [len(levels.labels) for levels in factors.values()]
    occasion = np.ravel_multi_index([codes for codes, _ in coded.values()], sizes)
    usable, slot = np.isin(rows, _positions(complete)), person * prod(sizes) + occasion
    trial_rows, trial_slots = rows[usable], slot[usable]
    if average:  # One row stands for each cell: a complete one, if there is any.
        order = np.argsort(~usable, kind="stable")
        one = order[np.unique(slot[order], return_index=True)[1]]
        rows, person, occasion, usable = rows[one], person[one], occasion[one], usable[one]
    elif (again := pd.Index(slot).duplicated(keep=False)).any():
        at = int(again.argmax())
        twins = rows[(person == person[at]) & (occasion == occasion[at])]
        raise MultiaovError(
            f"Subject {_subject_name(labels, person[at])} has a repeated occasion: "
            f"{occasion_name(factors, occasion[at])} is in rows {listing(source.index[twins])}. "
            "Average the repeats with aggregate='mean', add the factor that tells them apart to "
            "within=, or if they are different subjects, name more columns in subject=."
        )

    for name, has in zip(between, known, strict=True):
        given = occasion[has_values(source, [name], rows)]
        if has.any() and len(blank := np.setdiff1d(occasion, given)):
            raise MultiaovError(
                f"{name!r} is empty wherever {occasion_name(factors, int(blank[0]))}, but each of "
                f"a subject's rows needs it. Fill it in: data[{name!r}] = "
                f"data.groupby({list(subject)})[{name!r}].transform('first')."
            )
    whole = np.bincount(person[usable], minlength=len(labels)) >= (1 if keep else prod(sizes))
    if not whole.any():
        seen = np.bincount(occasion[usable], minlength=prod(sizes))
        raise MultiaovError(
            f"No subject has every occasion: {occasion_name(factors, int(seen.argmin()))} is "
            f"complete for {seen.min():,} of {len(labels):,}. Leave out such occasions with "
            "subset=, "
            + "or pass missing='keep', " * bool(seen.min())
            + f"and check that every subject meets each level of {listing(within)}."
        )
    kept = whole[person]
    table = np.full((len(labels), prod(sizes)), -1)
    table[person[usable], occasion[usable]] = rows[usable]
    table, used = table[whole], whole[trial_slots // prod(sizes)]
    trials = trial_rows[used], np.cumsum(np.repeat(whole, prod(sizes)))[trial_slots[used]] - 1

    # A subject with no value of a predictor is lost to that, whatever occasions it has.
    causes = Counter({quoted(n): int(np.sum(~has)) for n, has in zip(between, known, strict=True)})
    described = np.logical_and.reduce([np.ones(len(labels), bool), *known])
    lacking = described.sum() - np.bincount(occasion[usable], minlength=prod(sizes))
    causes.update(
        {occasion_name(factors, int(at)): int(lacking[at]) for at in np.flatnonzero(lacking)}
    )
    cells = cells_of(formula, source, np.setdiff1d(_positions(wanted)[named], trials[0]))
    loss = Loss(int(np.sum(~whole)), +causes, cells, len(np.unique(person[usable & ~kept])))

    notes = () if named.all() else (f"Rows with no subject were dropped: {np.sum(~named):,}.",)
    warnings = notes if is_heavy(int(np.sum(~named)), len(named)) else ()
    for message in warnings:
        warn(message)
    return Subjects(
        table,
        labels[whole],
        labels[~whole],
        factors,
        notes,
        warnings,
        loss,
        trials if average else None,
        len(named) - int(placed.sum()),
    )


def _positions(selection: Selection) -> Ints:
    return np.arange(len(selection)) if selection.positions is None else selection.positions


def _number(keys: Sequence[Factor], names: Sequence[str]) -> tuple[Ints, pd.Index]:
    sizes = [len(key.levels) for key in keys]
    person, codes = combinations([key.codes for key in keys], sizes, len(keys[0]))
    index = pd.MultiIndex([key.levels for key in keys], list(codes.T), names=names)
    return person, index if len(keys) > 1 else index.get_level_values(0)


def _levels(column: Factor, name: str, given: Levels | None) -> tuple[Ints, Levels]:
    column = column.without_unused_levels()
    if given is None:
        return column.codes, Levels(column.levels, column.ordered)
    position = given.labels.get_indexer(column.levels)
    if np.any(position < 0):
        raise MultiaovError(
            f"{name!r} has {listing(column.levels[position < 0])}, which within= does not list. "
            "Add it there, or leave its rows out with subset=."
        )
    return position[column.codes], given


def _require_constant(column: Column, name: str, person: Ints, labels: pd.Index) -> None:
    known = np.flatnonzero(~column.missing())
    is_factor = isinstance(column, Factor)
    values = (column.codes if isinstance(column, Factor) else column.values)[known]
    person, one = person[known], np.zeros(len(labels), np.intp)
    one[person] = np.arange(len(person))
    differs = np.atleast_2d((values != values[one[person]]).T).any(axis=0)
    if not differs.any():
        return
    who = person[differs.argmax()]
    found = np.unique(values[person == who])
    shown = listing(column.levels[found] if isinstance(column, Factor) else found)
    raise MultiaovError(
        f"Subject {_subject_name(labels, who)} "
        + ("is in more than one between-subject group" if is_factor else "has more than one value")
        + f" of {name!r}: {shown}. Correct it. If subjects are numbered afresh in each group, name "
        f"both columns: subject=[{name!r}, {labels.names[-1]!r}]. A factor that changes within "
        "subjects belongs in within=; a covariate that does needs reml(), with (1 | subject)."
    )


def _subject_name(labels: pd.Index, at: int) -> str:
    return quoted(labels[[at]].tolist()[0])


def occasion_name(factors: Mapping[str, Levels], number: int) -> str:
    codes = np.unravel_index(number, [len(levels.labels) for levels in factors.values()])
    both = zip(factors.items(), codes, strict=True)
    return ", ".join(f"{name} = {quoted(levels.labels[code])}" for (name, levels), code in both)
