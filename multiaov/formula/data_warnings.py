"""Columns that are legal where they stand, but probably not meant so."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiaov.data.columns import FEW_LEVELS, Column, Factor, Numbers, stray_text
from multiaov.errors import counted, listing, quoted, warn
from multiaov.formula.column_lists import as_written
from multiaov.formula.evaluation import Observations, log_ratios_in
from multiaov.formula.factors import reference_in_r
from multiaov.formula.formula import Formula, dotted_in
from multiaov.formula.operators import spelt

_IDENTIFIER = re.compile(
    r"(^|[\W_])(id|no|code|index|plot|rep|replicate|block|year|row|col|column|subject|sample"
    r"|station|unnamed)([\W_]|$)",
    re.IGNORECASE,
)


def column_warnings(formula: Formula, observed: Observations) -> list[str]:
    """Describe each column that looks misused."""
    found = []
    sloped = {label for term in formula.random for slope in term.slopes for label in slope}
    for label, column in observed.predictors.items():
        if isinstance(column, Factor) and (other := reference_in_r(column.coding)) is not None:
            found.append(
                f"{label!r} takes the level of that name as the reference. R would read the number "
                f"as a position, and take {quoted(other)}. Put the level in quotation marks."
            )
        if formula.predictors[label].code is not None:
            continue
        if isinstance(column, Factor):
            found += _text_that_is_mostly_numbers(label, column) + _stray_spaces(label, column)
            found += _number_and_text(label, column)
        elif label not in sloped and (levels := _code_count(column)):
            # With two values a slope is the factor, until an interaction makes zero matter.
            if levels > 2 or any(label in term and len(term) > 1 for term in formula.terms):
                name = label if re.fullmatch(r"[\w.]+", label) else f"`{label}`"
                found.append(
                    f"{label!r} is numeric, so it is fitted as a slope, but its {levels} whole "
                    f"values look like codes. Write factor({name}) for groups, or I({name}) to "
                    "keep the slope without this warning."
                )
    left = log_ratios_in(formula.responses, observed.responses)
    right = log_ratios_in(formula.predictors.values(), observed.predictors) if left else ()
    parts = {part for each in right for part in each.parts}
    if shared := [part for each in left for part in each.parts if part in parts]:
        found.append(on_both_sides(shared))
    if observed.regrouped:
        found.append(
            f"{listing(observed.regrouped)} is computed from the rows in use. R would compute it "
            "before leaving rows out, and so form other groups. Give fixed cut points."
        )
    columns = observed.inputs | observed.responses
    identifiers = [
        name for name in formula.dotted if _looks_like_identifier(name, columns.get(name))
    ]
    if identifiers:
        found.append(
            f"'.' took {listing(identifiers)} as a variable, but it looks like an ID. "
            f"Write '. - {identifiers[0]}' to leave it out."
        )
    return found


def weights_warnings(formula: Formula, weights: Any, data: Any) -> list[str]:
    """Warn if a `.` took the column that holds the weights."""
    name = getattr(weights, "name", weights)
    if not isinstance(name, str) or name not in dotted_in(formula.expressions):
        return []
    # Weights such as 1/data["x"] keep the name of a column that is a variable in its own right.
    if isinstance(weights, pd.Series) and not (
        isinstance(data, pd.DataFrame) and weights.equals(data.get(name))
    ):
        return []
    message = (
        f"'.' took {name!r} as a variable, but it holds the weights. "
        f"Write '. - {as_written([name], '')}' to leave it out."
    )
    warn(message)
    return [message]


def on_both_sides(names: Iterable[str]) -> str:
    return (
        f"{listing(dict.fromkeys(names))} is used on both sides of the formula, so the sides "
        "correlate even if all the columns are independent, and the tests can find a relation "
        "that the arithmetic made. Keep each column or part on one side."
    )


def data_notes(formula: Formula, warnings: Sequence[str], n_weightless: int = 0) -> tuple[str, ...]:
    """Warn of each misused column, and give the notes on the data that stay with the fit."""
    for message in warnings:
        warn(message)
    notes = list(warnings)
    if formula.dotted:
        notes.append(f"'.' stands for {listing(formula.dotted, 40)}.")
    if coded := _using("%indicators%", formula):
        notes.append(
            f"{listing(coded)} is a factor, and enters as indicator columns. These are not normal, "
            "so p-values and probabilities are approximate."
        )
    if shifted := _using("%offset%", formula):
        notes.append(
            f"The offset is subtracted, so means, fitted values and predictions are of "
            f"{listing(shifted)}. R adds it back to them."
        )
    if n_weightless:
        notes.append(f"{counted(n_weightless, 'row')} of zero weight took no part.")
    return tuple(notes)


def averaging_warnings(formula: Formula, averaged: Iterable[str]) -> list[str]:
    """Warn if marginal means average over a factor such as `I(x > 2)`, which emmeans does not."""
    made = {label for label, each in formula.predictors.items() if each.merges_values}
    if not (labels := [label for label in averaged if label in made]):
        return []
    message = (
        f"The means average equally over the levels of {listing(labels)}. R's emmeans averages "
        "over the columns that it is made from, or holds them at their means, and so differs. Add "
        "the factor to the data as a column, and the two agree."
    )
    warn(message)
    return [message]


def _using(function: str, formula: Formula) -> list[str]:
    return [each.label for each in formula.responses if function in each.functions.values()]


def _whole_values(column: Numbers) -> tuple[np.ndarray, np.ndarray] | None:
    """Give the distinct values and their counts, if all are whole."""
    values = column.values
    if values.ndim > 1 or np.any(values[:64] % 1) or np.any(values % 1):
        return None
    return np.unique(values, return_counts=True)


def _code_count(column: Numbers) -> int:
    """Count the values of a column that looks like numbered groups; otherwise give 0."""
    whole = _whole_values(column)
    if whole is None or len(whole[0]) < 2 or len(column) < 2 * len(whole[0]):
        return 0
    distinct, counts = whole
    numbered = distinct[0] == 1 and distinct[-1] == len(distinct)
    replicated = counts.min() == counts.max() or len(distinct) <= FEW_LEVELS
    return len(distinct) if numbered or replicated else 0


def _looks_like_identifier(label: str, column: Column | None) -> bool:
    whole = _whole_values(column) if isinstance(column, Numbers) else None
    if whole is None:
        return False
    distinct, counts = whole
    an_even_run = len(distinct) > 1 and np.all(np.diff(distinct) == 1) and np.ptp(counts) <= 1
    return bool(an_even_run or _IDENTIFIER.search(label))


def _text_that_is_mostly_numbers(label: str, column: Factor) -> list[str]:
    if (stray := stray_text(column)) is None:
        return []
    return [
        f"{label!r} is fitted as a factor with {len(column.levels):,} levels, because it holds "
        f"text such as {quoted(stray)} among its numbers. Correct those "
        f"values to fit a slope, or write factor({label})."
    ]


def _number_and_text(label: str, column: Factor) -> list[str]:
    if not column.levels.inferred_type.startswith("mixed"):
        return []
    names = column.levels.map(spelt)
    if names.is_unique:
        return []
    return [
        f"{label!r} holds {listing(names[names.duplicated()])} both as a number and as text, and "
        "these are fitted as separate groups. Give the column one type, with .astype(str)."
    ]


def _stray_spaces(label: str, column: Factor) -> list[str]:
    if column.levels.dtype.kind in "biufmM":
        return []
    levels = column.levels.tolist()
    known = {"", *levels}
    stray = [
        v
        for v in levels
        if isinstance(v, str) and (not v or (v != v.strip() and v.strip() in known))
    ]
    if not stray:
        return []
    return [
        f"{label!r} has the levels {listing(stray)}, which are blank or differ from another only "
        "by spaces. They are fitted as groups of their own; trim them, or make blanks missing."
    ]
