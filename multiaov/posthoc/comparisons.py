"""The result of multiple comparisons, and its assembly from families of differences."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiaov.design.levels import level_text
from multiaov.errors import counted, listing
from multiaov.linalg import Floats
from multiaov.posthoc.letters import compact_letters
from multiaov.posthoc.procedures import Decisions, Differences, decide
from multiaov.render.cells import format_df
from multiaov.render.results import Result, Table
from multiaov.render.summary import Summary

METHODS = {
    "tukey": "Tukey-Kramer",
    "duncan": "Duncan's multiple range test",
    "snk": "Student-Newman-Keuls",
    "lsd": "Least significant difference",
    "bonferroni": "Bonferroni",
    "holm": "Holm",
    "scheffe": "Scheffé",
    "dunnett": "Dunnett",
    "games-howell": "Games-Howell",
    "scott-knott": "Scott-Knott",
    "roy": "Roy-Bose",
}

SIDES = {"two-sided": 0, "greater": 1, "less": -1}

_NO_FAMILY_LEVEL = "does not hold the chance of any false difference at alpha; Tukey's method does."
_CAVEATS = {
    "lsd": f"p_adjusted is each pair's own p-value: the LSD {_NO_FAMILY_LEVEL}",
    "duncan": f"Duncan's test {_NO_FAMILY_LEVEL}",
    "snk": f"With more than three means, this test {_NO_FAMILY_LEVEL}",
    "scott-knott": "Scott-Knott tests splits, not pairs: p_adjusted is that of the split that "
    "parts a pair, or fails to.",
    "dunnett": "Only differences from the control are tested, so there are no letters.",
}
_PAIRS_SHOWN = 300
_OWN_COLUMNS = (
    *("response", "group1", "group2", "difference", "se", "df_error", "lower", "upper"),
    *("p_adjusted", "reject", "level", "estimate", "letters", "span", "value", "range"),
    *("pillai", "T2", "D2", "F", "df_num", "df_den", "p_value", "variance"),
)


class Block(NamedTuple):
    """One response's means and differences in one family, `at` some levels of other factors."""

    response: str
    at: Mapping[str, Any]
    levels: pd.Index
    means: Floats
    differences: Differences


@dataclass(frozen=True, eq=False, repr=False)
class Comparisons(Result):
    """Differences between groups, with their letters and critical ranges, from `posthoc`.

    With `by=`, each table has a column for each of those factors, after `response`.

    Attributes
    ----------
    term : str
        The term whose levels were compared.
    method : str
        The method, as `posthoc` names it.
    alpha : float
        The level of the tests.
    by : tuple of str
        The names of the columns of the `by` factors.
    notes : tuple of str
        The caveats of the design and of the method.
    """

    term: str
    method: str
    alpha: float
    by: tuple[str, ...]
    notes: tuple[str, ...]
    _tables: Mapping[str, pd.DataFrame]

    def _copy(self, name: str, title: str) -> Table:
        return Table.of(title, self._tables[name].copy(), notes=self.notes)

    @property
    def table(self) -> Table:
        """A row for each response and pair.

        The columns are `response, group1, group2, difference, se, df_error, lower, upper,
        p_adjusted, reject`. `difference` is `group1` less `group2`, and `reject` is NA for a pair
        that has no test.
        """
        return self._copy("table", "Differences")

    @property
    def groups(self) -> Table:
        """The means and their letters, in columns `response, level, estimate, letters`.

        Two groups share a letter exactly when they were tested and do not differ. The highest mean
        has "a". Letters run from "a" to "z" and "A" to "Z" with no separator; past 52 come "a1",
        "b1" and so on, and all are separated by spaces. Dunnett's method gives no letters.
        """
        return self._copy("groups", "Groups")

    @property
    def critical(self) -> Table:
        """The critical `value` for a `span` of means, and the `range` that a difference must pass.

        The columns are `response, span, df_error, value, range`. `value` is a studentized range
        for the range tests, and otherwise a multiple of the standard error. Where precision
        varies, `range` is for the root-mean-square standard error and the median df, though each
        test uses its own. Holm's and Scott and Knott's methods have no rows.
        """
        return self._copy("critical", "Critical ranges")

    @property
    def effective_variance(self) -> Table:
        """Finney's effective error `variance` per row; empty without `effective_error=True`."""
        return self._copy("effective", "Effective error variance")

    def summary(self) -> Summary:
        """Lay out the groups, the differences and the critical ranges.

        Past 300 pairs the differences are only counted; `table` has them all.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> groups, differences, ranges = fit.posthoc("treatment", "yield").summary().tables
        >>> ranges["range"].round(2).item()  # Tukey's honest significant difference.
        1.6
        """
        tables, notes = self._tables, list(self.notes)
        facts = {"Term": self.term, "Method": METHODS[self.method], "Alpha": f"{self.alpha:g}"}
        if self.by:
            facts["Within"] = ", ".join(self.by)
        groups = tables["groups"].drop(columns=["letters"] * (self.method == "dunnett"))
        sections = [("Groups", self._indexed(groups, "level"))]
        pairs = tables["table"]
        if len(df := pairs["df_error"].dropna().unique()) == 1:
            facts["Error df"], pairs = format_df(df[0]), pairs.drop(columns="df_error")
        if len(pairs) > _PAIRS_SHOWN:
            notes.append(
                f"{pairs['reject'].sum():,} of {len(pairs):,} pairs differ. They are too many to "
                "print; see .table."
            )
        else:
            pairs = pairs.drop(columns=["lower", "upper"] * bool(pairs["lower"].isna().all()))
            sections.append(("Differences", self._indexed(pairs, "group1", "group2")))
        if 0 < len(tables["critical"]) <= _PAIRS_SHOWN:
            sections.append(("Critical ranges", self._indexed(tables["critical"], "span")))
        if len(tables["effective"]):
            sections.append(("Effective error variance", self._indexed(tables["effective"])))
        return Summary("Multiple comparisons", facts, sections, notes)

    def _indexed(self, table: pd.DataFrame, *labels: str) -> pd.DataFrame:
        spelt = {name: [level_text(each, ", ") for each in table[name]] for name in labels}
        return table.assign(**spelt).set_index(["response", *self.by, *labels])


def compare_blocks(
    term: str,
    blocks: Sequence[Block],
    method: str,
    alpha: float,
    notes: Iterable[str] = (),
    effective: Sequence[float] = (),
) -> Comparisons:
    """Apply one of `METHODS` to each block as a family of its own, and label the results."""
    decided = [decide(method, block.differences, alpha) for block in blocks]
    both = list(zip(blocks, decided, strict=True))
    keys = [{"response": block.response, **by_columns(block.at)} for block in blocks]
    parts = {
        "table": [_pair_columns(*each, alpha) for each in both],
        "groups": [_group_columns(*each, alpha, method != "dunnett") for each in both],
        "critical": [_critical_columns(*each) for each in both],
        "effective": [{"variance": np.array(effective[at : at + 1])} for at in range(len(both))],
    }
    tables = {name: stacked(keys, columns) for name, columns in parts.items()}
    if (untested := tables["table"]["p_adjusted"].isna()).any():
        tables["table"]["reject"] = tables["table"]["reject"].astype("boolean").mask(untested)
    remarks = [*notes, *_block_notes(both, method)]
    by = tuple(by_columns(blocks[0].at))
    return Comparisons(term, method, alpha, by, tuple(dict.fromkeys(remarks)), tables)


def by_columns(at: Mapping[str, Any]) -> dict[str, Any]:
    """Name the columns of the `by` factors so that none hides a column of results."""
    return {f"by_{name}" if name in _OWN_COLUMNS else name: level for name, level in at.items()}


def stacked(keys: Sequence[Mapping[str, Any]], parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Put sets of columns end to end, each after the labels that tell it from the others."""
    lengths = [len(next(iter(part.values()))) for part in parts]
    columns: dict[str, Any] = {
        name: pd.Index([key[name] for key in keys], tupleize_cols=False).repeat(lengths)
        for name in keys[0]
    }
    for name, first in parts[0].items():
        pieces = [part[name] for part in parts]
        is_labels = isinstance(first, pd.Index)
        columns[name] = first.append(pieces[1:]) if is_labels else np.concatenate(pieces)
    return pd.DataFrame(columns, copy=False)


def _pair_columns(block: Block, decisions: Decisions, alpha: float) -> dict[str, Any]:
    d, levels = block.differences, block.levels.to_flat_index()
    return {
        "group1": levels.take(d.first),
        "group2": levels.take(d.second),
        "difference": d.estimate,
        "se": d.se,
        "df_error": np.where(d.testable, d.df, np.nan),
        "lower": d.estimate - np.where(d.testable & (d.side < 0), np.inf, decisions.margin),
        "upper": d.estimate + np.where(d.testable & (d.side > 0), np.inf, decisions.margin),
        "p_adjusted": decisions.p_adjusted,
        "reject": decisions.p_adjusted < alpha,
    }


def _group_columns(
    block: Block, decisions: Decisions, alpha: float, lettered: bool
) -> dict[str, Any]:
    d, letters = block.differences, [""] * len(block.levels)
    if lettered:
        alike, tested = np.zeros((d.size, d.size), bool), np.zeros(d.size, bool)
        alike[d.first, d.second] = alike[d.second, d.first] = decisions.p_adjusted >= alpha
        known = ~np.isnan(decisions.p_adjusted)
        tested[d.first[known]] = tested[d.second[known]] = True
        letters = compact_letters(alike, d.order[tested[d.order]])
    return {
        "level": block.levels.to_flat_index(),
        "estimate": block.means,
        "letters": np.array(letters, object),
    }


def _critical_columns(block: Block, decisions: Decisions) -> dict[str, Any]:
    span, value, difference = decisions.critical
    df = np.full(len(span), block.differences.typical_df if len(span) else np.nan)
    return {"span": span, "df_error": df, "value": value, "range": difference}


def untested_note(families: Sequence[tuple[pd.Index, pd.Index]]) -> list[str]:
    """Count the pairs that have no test, given the two ends of each, and name a few."""
    count = sum(len(first) for first, _ in families)
    examples = dict.fromkeys(
        " - ".join(map(level_text, ends))
        for first, second in families
        for ends in zip(first[:4], second[:4], strict=True)
    )
    note = f"{counted(count, 'difference')} cannot be tested: {listing(list(examples)[:4])}"
    return [note + (" and others." if count > 4 else ".")] if count else []


def _block_notes(both: Sequence[tuple[Block, Decisions]], method: str) -> list[str]:
    notes = [_CAVEATS[method]] if method in _CAVEATS else []
    if side := both[0][0].differences.side:
        way = "exceeds" if side > 0 else "falls below"
        notes.append(
            f"The tests and intervals are one-sided: of whether a level {way} the control."
        )
    untested = []
    for block, decisions in both:
        d, missing = block.differences, np.isnan(decisions.p_adjusted)
        untested.append((block.levels[d.first[missing]], block.levels[d.second[missing]]))
    reading = " Such a pair shares no letter, which does not mean that it differs."
    notes += [note + reading * (method != "dunnett") for note in untested_note(untested)]
    if method != "holm" and not all(block.differences.equally_precise for block, _ in both):
        notes.append(
            "Scott-Knott assumes means of equal precision, and these are not. It uses their "
            "average variance, so the groups are approximate; Tukey's method needs no such step."
            if method == "scott-knott"
            else "The differences vary in precision, so each is tested on its own standard error, "
            "and not against one critical range."
        )
    return notes
