"""Rows of means, totals and other statistics among the data, known by their labels and values."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from multiaov.errors import MultiaovError, listing
from multiaov.io.cells import MISSING
from multiaov.io.distinct_values import DistinctValues
from multiaov.io.options import ReadOptions
from multiaov.io.read_log import Example, FileColumn, ReadLog
from multiaov.io.summary_values import matching_rows
from multiaov.io.table_bounds import TableBounds
from multiaov.linalg import Ints, Mask

_MAX_COLUMNS = 6  # Of labels, and of measurements: enough to tell, and cheap on a wide table.
_COMPANIONS = 12  # Statistics listed together, for each that is recognised.

_REFUSED = re.compile(
    r"(?:grand |overall |sub)?(?:totals?|sum|summe|gesamt|mean|average|mittelwert|moyenne):?",
    re.IGNORECASE,
)
# Words that name a statistic, with at most a word or a figure on either side: "Control mean".
_STATISTIC = re.compile(
    r"(?:\S+ )?(?:means?|average|avg|median|(?:sub-?)?totals?|sum|overall|std\.? ?(?:dev|err)\w*"
    r"|standard (?:deviation|error)|variance|mittelwert|durchschnitt|\w*summe|(?:ins)?gesamt"
    r"|moyenne|somme|écart.type|m[eé]dia|promedio|totale|totaal|yhteensä|s[ou]mm?a|gemiddelde"
    r"|medelvärde|gennemsnit|gjennomsnitt|keskiarvo|średnia|razem|průměr|celkem|átlag|összesen"
    r"|ortalama|toplam|rata-rata|jumlah|среднее|итого|всего|平均值?|平均値|[合总總小][计計]"
    r"|detection limits?|limit of detection|nachweisgrenze"
    r"|평균|합계|x̄|l\.?s\.?d|hsd|s\.?em|sed|c\.?[dv]\.?(?= ?[(%]| at))"
    r"[.:]?(?: ?\(.*\)| ?(?:at )?[\d.,]* ?%| ?[\d.,]+| ?±| (?:of |de )?\S+)?",
    re.IGNORECASE,
)
# Abbreviations that are as often a state, a gene or a name.
_ABBREVIATION = re.compile(
    r"(?:n|count|s\.?[de]|std|c\.?[vd]|min\w*|max\w*|range|var|all|[fp](?:.?(?:value|test))?|dms"
    r"|gd|mw)\.?(?![^\W\d]| \w{3}).*",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class _Labels:
    """A column of labels: each row's code, and the rows whose label stands out."""

    codes: Ints
    blank: Mask
    lone: Mask  # The only row with its label, where other labels repeat.
    statistic: Mask
    abbreviation: Mask

    @classmethod
    def of(cls, column: DistinctValues, cut: list[int]) -> "_Labels":
        blank, codes = column.among(MISSING - {"None", "none"}), column.codes
        lone = (column.counts == 1) & ~blank
        lone &= 3 * column.rows(lone) <= column.rows(~blank)
        named = [
            np.array([bool(pattern.fullmatch(str(value))) for value in column.values])
            for pattern in (_STATISTIC, _ABBREVIATION)
        ]
        lone[codes[cut]] &= named[0][codes[cut]]  # Its group may go on in the next block.
        nowhere = np.zeros(len(codes), bool)
        return cls(codes, *(m[codes] if m.any() else nowhere for m in (blank, lone, *named)))

    def filled_down(self) -> Ints:
        return self.codes[np.maximum.accumulate(np.arange(len(self.codes)) * ~self.blank)]


@dataclass(frozen=True, eq=False)
class SummaryRows:
    """The lines of some summaries, the first as text, and the columns whose labels name them.

    `total` is the column in which a row at the foot is plainly called a total.
    """

    lines: list[int]
    unit: str
    first: str
    named: list[str]
    examples: list[Example]
    total: str | None


def summary_rows(
    bounds: TableBounds,
    columns: list[FileColumn],
    written: list[DistinctValues],
    options: ReadOptions,
    top: bool = True,
    foot: bool = True,
    blocks: int = 1,
) -> SummaryRows | None:
    """Find rows that summarise others. `written` has the columns that may hold their labels.

    `top` and `foot` say whether the table begins and ends with these rows, one of its `blocks`.
    """
    body, cut = bounds.body, [0] * (not top) + [-1] * (not foot)
    labels = {column.name: _Labels.of(column, cut) for column in written[:_MAX_COLUMNS]}
    found = _find(len(body), list(labels.values()), columns, blocks)
    for name in labels.keys() & set(options.text):
        found &= ~(labels[name].statistic | labels[name].abbreviation)
    if total := _total_at_foot(bounds, options.text) if foot else None:
        found[total[0]] = True
    if not len(rows := np.flatnonzero(found)):
        return None
    named = [name for name, each in labels.items() if name and each.statistic[rows].any()]
    examples = [
        {column.name: [_plain(column.values[i])] for column in columns[: 2 * _MAX_COLUMNS]}
        for i in rows[:20]
    ]
    lines, first = body.lines[rows].tolist(), body.shown(rows[0])
    return SummaryRows(lines, body.unit, first, named, examples, total[1] if total else None)


def report_summary_rows(
    blocks: list[SummaryRows | None], options: ReadOptions, log: ReadLog
) -> None:
    """Warn of what was found in a table's blocks, or refuse a total at its foot."""
    if not (found := [each for each in blocks if each]):
        return
    lines, top = [line for each in found for line in each.lines], found[0]
    one = len(lines) == 1
    places = f"{top.unit} {lines[0]}" if one else f"{top.unit}s {listing(lines, 12)}"
    message = (
        f"{places} {'looks like a summary' if one else 'look like summaries'} of other rows: "
        f"{top.first}. Leave {'it' if one else 'them'} out with "
        f"skip_lines={sorted({*options.skip_lines, *lines})}"
    )
    if (total := found[-1].total) is not None:
        raise MultiaovError(message + f"; if it is data, pass text=[{total!r}]" * bool(total) + ".")
    named = [*dict.fromkeys(name for each in found for name in each.named)]
    keep = f"; to confirm data, pass text={named!r}" if named else ""
    log.warn_about(top.examples, f"{message[0].upper()}{message[1:]}, or they count as data{keep}.")


def _plain(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) and value == value else None


def _find(n: int, labels: list[_Labels], columns: list[FileColumn], blocks: int) -> Mask:
    """Mark the summary rows among `n`, of which they can be two thirds at most."""
    numbers = [column.values for column in columns if column.values.dtype.kind in "fi"]
    nowhere = np.zeros(n, bool)
    if not numbers:
        return nowhere
    whole = [not np.any(np.nan_to_num(values[:200], posinf=0, neginf=0) % 1) for values in numbers]
    coded = [values for values, is_whole in zip(numbers, whole, strict=True) if is_whole]
    odd = nowhere.copy()
    groupings = [np.zeros(n, np.intp)]
    for each in labels:
        odd |= each.lone
        for marked in (each.blank, each.statistic | each.abbreviation):
            odd |= marked & (2 * marked.sum() <= n)
        groupings += [each.codes, *([each.filled_down()] if each.blank.any() else [])]
    for values in islice(filter(_repeats, coded), 3):
        groupings.append(pd.factorize(values, sort=True, use_na_sentinel=False)[0])
        odd |= np.isnan(values) & (3 * np.isnan(values).sum() <= n)
    if odd.any():
        groupings.append(odd.astype(np.intp))
    measured = [numbers[j] for j in np.argsort(whole, kind="stable")[:_MAX_COLUMNS]]
    with np.errstate(all="ignore"):
        found = matching_rows(measured, groupings, odd, blocks)
    found |= _named_rows(n, labels, groupings) | _unlabelled_foot(n, labels)
    if found.any():
        found = _with_companions(found, labels, odd) & np.any([*map(np.isfinite, measured)], 0)
    return found if 3 * found.sum() <= 2 * n else nowhere


def _with_companions(found: Mask, labels: list[_Labels], odd: Mask) -> Mask:
    """Add the summaries that do not recompute: a mean that is out of date, or an LSD beside one."""
    beside = np.zeros_like(found)
    for each in labels:
        # A label that mostly marks summaries, and never two rows together, always marks one.
        together = each.codes[1:][each.codes[1:] == each.codes[:-1]]
        mostly = 2 * np.bincount(each.codes, found) > np.bincount(each.codes)
        mostly[together] = False
        found = found | mostly[each.codes]
        beside |= each.lone | ((each.statistic | each.abbreviation) & odd)
        if each.blank[found].any() and each.blank.sum() <= 6 * found.sum():
            beside |= each.blank & odd
    stretch = np.cumsum(np.diff(found | beside, prepend=False))
    # A long stretch of odd labels is data, even if one of its rows matched.
    is_short = np.bincount(stretch) <= _COMPANIONS * np.bincount(stretch, found)
    return found | (beside & is_short[stretch])


def _repeats(values: np.ndarray) -> bool:
    return 3 * len(np.unique(values[:1000])) <= len(values[:1000])


def _named_rows(n: int, labels: list[_Labels], groupings: list[Ints]) -> Mask:
    """Find the names of statistics that stand as no ordinary level does: once, or after groups."""
    found = np.zeros(n, bool)
    unusual = np.any([found, *(each.lone | each.blank for each in labels)], axis=0)
    for each in labels:
        # A level whose rows all come last, while the other levels take turns, was added afterwards.
        foot = _at_foot(each.statistic | each.abbreviation)
        above = each.codes[~foot]
        if 0 < 2 * foot.sum() < n and _runs(above) > 2 * len(np.unique(above)):
            is_new = ~np.isin(each.codes, above)
            found |= foot & is_new & (np.bincount(each.codes)[each.codes] > 1)
        named = each.statistic | (each.abbreviation & each.lone & _at_foot(each.abbreviation))
        if not named.any() or 2 * named.sum() > n:
            continue
        block = each.statistic | each.abbreviation
        ends = np.flatnonzero(block & ~np.append(block[1:], False))
        if np.bincount(each.codes[named]).max() == 1:
            found |= named & (each.lone | _at_foot(block))
        elif _at_foot(block)[named].all() and unusual[named].all():
            found |= named
        elif n >= 3 * len(ends) and np.bincount(each.codes[named]).max() <= len(ends):
            inner = ends[ends < n - 1]
            others = (codes for codes in groupings if codes is not each.codes)
            if any(_runs(c) == len(ends) and np.all(c[inner] != c[inner + 1]) for c in others):
                found |= named
    return found


def _runs(codes: Ints) -> int:
    return 1 + int(np.count_nonzero(codes[1:] != codes[:-1]))


def _at_foot(marked: Mask) -> Mask:
    return np.logical_and.accumulate(marked[::-1])[::-1] if marked[-1] else np.zeros_like(marked)


def _unlabelled_foot(n: int, labels: list[_Labels]) -> Mask:
    """Find last rows that have a new label in one column, and the only gaps in another."""
    new, gap = np.zeros((2, n), bool)
    for each in labels:
        new |= _at_foot(each.lone)
        if np.array_equal(foot := _at_foot(each.blank), each.blank):
            gap |= foot
    return new & gap


def _total_at_foot(bounds: TableBounds, confirmed: tuple[str, ...]) -> tuple[int, str] | None:
    """Find one of the last rows that is plainly called a total or a mean, and its column."""
    body = bounds.body
    for i in range(max(len(body) - 3, 1), len(body)):
        j, label = next(((j, c) for j, c in enumerate(body.row(i)) if c not in MISSING), (0, ""))
        if _REFUSED.fullmatch(str(label)) and bounds.names.get(j) not in confirmed:
            if np.sum(body.column(j) == body.column(j)[i]) == 1:
                return i, bounds.names.get(j, "")
    return None
