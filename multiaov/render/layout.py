"""A document in words and rounded numbers, which every format for people then sets out."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiaov.render.cells import decimals_for, format_kind, format_missing, format_numbers
from multiaov.render.document import Document, index_columns
from multiaov.render.labels import LEVELS_KEPT, Names
from multiaov.render.level_names import column_of, label_key
from multiaov.render.words import BOUND_NOTE, COLUMNS, STATISTIC_NAMES, Kind, Phrase, column_words

_OF_TERMS = ("term", "error", "source", "cells", "coefficient")
_OF_VARIABLES = ("response", "response1", "response2", "variable", "part", "axis", "")
_OF_GROUPS = ("group1", "group2", "level")
_OF_CLASSES = ("true", "predicted")
_OF_TESTS = ("p_value", "p_adjusted", "df", "df_num", "df_error", "se")
# These share their units, and so their decimals.
_ESTIMATES = ("estimate", "difference", "mean", "se", "sd", "lower", "upper")
_NAMING_FACTS = (
    *("Term", "Within", "Random terms", "Error", "Hypothesis"),
    *("Selected", "Measures", "Responses"),
)
# Code or a command's option, which must stay as it is; a quoted name; or one of our own names.
_IN_PROSE = re.compile(
    r"[\w.]+\((?:[^()]|\([^()]*\))*\)|\w+=(?:\[.*?\]|\{.*?\}|'.*?')|\w\['.*?'\]|\"[^\"]*\""
    r"|(?<!\S)--[a-z-]+(?: '[^']*'| [^\s=]+=\S+)?"
    r"|\bp (?P<sign>[<=>]) (?P<p>0\.\d+)(?![\de])"
    r"|(?<!\w)'(?P<quoted>[^']+)'(?!\w)|(?<![\w.])(?P<article>A )?"
    r"(?P<own>[a-z]+(?:_[a-z\d]+)+|pillai|wilks|hotelling|roy)\b(?![=(])"
)
_Size = Callable[[str], float]  # A text's width. In letters, as by default, it is whole.


class Grid(NamedTuple):
    """Headings and rows of text. The first `n_labels` columns are the index.

    `kinds` is None for a column of text. `values` has the unrounded numbers, and every label.
    """

    header: list[str]
    rows: list[list[str]]
    kinds: list[Kind | None]
    n_labels: int
    values: list[list[Any]]

    def widths(self, widest: int, size: _Size = len) -> list[Any]:
        columns = zip(self.header, *self.rows, strict=True)
        return [min(max(map(size, column)), widest) for column in columns]

    def narrowed(self, room: float, widest: int, size: _Size = len) -> list[Any]:
        """Give widths in letters, folding columns of text as far as that makes the table fit."""
        whole = self.widths(10**6, size)
        words = [
            max(size(word) for cell in ("-", *column) for word in cell.split())
            for column in zip(self.header, *self.rows, strict=True)
        ]
        trials = [
            [
                width if kind else min(width, max(limit, min(word, widest)))
                for width, word, kind in zip(whole, words, self.kinds, strict=True)
            ]
            for limit in range(widest, 10, -1)
        ]
        return next((widths for widths in trials if sum(widths) <= room), trials[len(trials) // 2])

    def panels(self, widths: Sequence[float], room: float) -> Iterator[tuple["Grid", list[int]]]:
        """Set as many columns as fit beside the labels, then the next, and so on."""
        labels = list(range(self.n_labels or self._n_naming(widths, room)))
        panels = [list(labels)]
        for j in range(len(labels), len(widths)):
            if sum(widths[i] for i in panels[-1]) + widths[j] > room and panels[-1] != labels:
                panels.append(list(labels))
            panels[-1].append(j)
        for panel in panels:
            header, *rows = ([row[j] for j in panel] for row in (self.header, *self.rows))
            kinds = [self.kinds[j] for j in panel]
            yield self._replace(header=header, rows=rows, kinds=kinds, values=[]), panel

    def _n_naming(self, widths: Sequence[float], room: float) -> int:
        """Count the first columns that tell the rows apart, in a table that has no index."""
        for count in range(1, len(widths)):
            if sum(widths) <= room or sum(widths[:count]) + max(widths[count:]) > room:
                break
            if len({tuple(row[:count]) for row in self.rows}) == len(self.rows):
                return count
        return 0


class Printed(NamedTuple):
    title: str
    facts: list[tuple[str, str]]
    tables: list[tuple[str, Grid]]
    notes: list[str]
    apa: bool

    def noted(self) -> list[tuple[str, str]]:
        """Give each note with the word that opens it. The APA runs them into one paragraph."""
        if self.apa and self.notes:
            return [(Phrase.of("*Note.* "), " ".join(self.notes))]
        return [("Note: ", note) for note in self.notes]


def printed(document: Document, rounded: bool = True) -> Printed:
    """Put a document in words. `rounded` says that its reader will see only the rounded numbers."""
    words = _Wording(document)
    words.doubts = {}  # They were told when the labels were given.
    return _printed(document, words, rounded)


def warn_of_labels(document: Document) -> None:
    """Warn of a label that could mean two things, if the document would print it for a level."""
    if (words := _Wording(document)).doubts:
        _printed(document, words, rounded=True)


def _printed(document: Document, words: "_Wording", rounded: bool) -> Printed:
    facts = [(name, words.fact(name, value)) for name, value in document.facts]
    tables = [
        (words.title(title), words.grid(table, title or document.title))
        for title, table in document.sections
    ]
    # Where no p-value is printed with so many decimals, a note on the smallest explains nothing.
    cells = (cell for _, grid in tables for row in grid.rows for cell in row)
    notes = [note for note in document.notes if not note.startswith(BOUND_NOTE)]
    if len(notes) < len(document.notes) and (not rounded or any(".00000001" in c for c in cells)):
        notes = list(document.notes)
    notes = [words.prose(note) for note in notes]
    return Printed(words.title(document.title), facts, tables, notes, words.apa)


def _apa_p(sign: str, digits: str) -> str:
    """Restate a p-value as the tables do. One that ends in 5 cannot be rounded a second time."""
    if sign != ">" and float(digits) < 0.001:
        return "p < .001"
    if sign == "=" and len(digits) > 5 and not digits.endswith("5") and float(digits) <= 0.999:
        digits = f"{float(digits):.3f}"
    return f"p {sign} {digits[1:]}"


class _Wording(Names):
    """Tells the user's names from ours, since a response may well be called `root` or `se`."""

    def __init__(self, document: Document) -> None:
        super().__init__(dict(document._labels), dict(document._names))
        self.apa, self.own = document._style == "apa", set(self.variables)
        self.terms |= {value for name, value in document.facts if name == "Term"}
        for _, table in document.sections:
            for number, name in enumerate(table.index.names):
                if (
                    name in ("term", "cells", "response", "variable", "part")
                    and name not in self.variables
                ):
                    kind = self.terms if name in _OF_TERMS else self.own
                    kind.update(map(str, table.index.unique(number)))
        self.own |= self.terms
        self.contrasts = {
            str(name): table.attrs.get("compared", ())
            for _, table in document.sections
            if "contrast" in table.index.names and "contrast" not in self.variables
            for name in table.index.unique("contrast")
        }

    def prose(self, text: str) -> str:
        def reworded(found: re.Match[str]) -> str:
            if found["p"] and self.apa:
                return _apa_p(found["sign"], found["p"])
            name = found["quoted"] or found["own"]
            if found["quoted"] and (name in self.own or name in self.labels):
                return f"'{(self.term if name in self.terms else self.variable)(name)}'"
            if found["quoted"] in self.contrasts:
                return f"'{self.contrast(name, self.contrasts[name])}'"
            # A crossing that is no term may be advice on what to add to the formula.
            cells = found["quoted"] and text[: found.start()].endswith((" of ", " across "))
            if cells and self.own.issuperset(name.split(":")):
                return f"'{self.term(name)}'"
            if found["quoted"] and (label := self.label_of(name)):
                return f"'{label}'"
            if name in self.own or name not in (STATISTIC_NAMES if found["quoted"] else COLUMNS):
                return found[0]
            words = "p-value" if name == "p_value" else Phrase.of(COLUMNS[name].heading)
            if found["article"]:
                return f"A{'n' * (words[0] in 'AE')} {words[0].lower()}{words[1:]}"
            opens = name in STATISTIC_NAMES or text[: found.start()][-2:] in ("", ". ")
            return str(words) if opens else words[0].lower() + words[1:]

        return _IN_PROSE.sub(reworded, text)

    def title(self, text: str) -> str:
        def reworded(found: re.Match[str]) -> str:
            parts = found[0].split(":")
            known = found[0] in self.own or all(p in self.own or p in self.labels for p in parts)
            return self.term(found[0]) if known or found[0].startswith("factor(") else found[0]

        text = self.prose(text)
        spaced = sorted((n for n in self.own if " " in n and n in text), key=len, reverse=True)
        name = "|".join([*map(re.escape, spaced), r"\w+\([^()]*\)", r"[^\s,;()]"])
        ending = rf"(?:(?<=\bof )|(?<=\bon )|(?<=\bfor )|(?<=\bby )|(?<=: ))(?:{name})+?"
        return re.sub(rf"{ending}(?=[,;)]|: | \(|$)|^\S+(?=: variances)", reworded, text)

    def fact(self, name: str, value: str) -> str:
        if name == "Hypothesis":
            if value[1:-1] in self.own:
                return self.term(value[1:-1])
            return self.term(value) if re.fullmatch("'[^']+'", value) else self.prose(value)
        if name == "Within subjects":
            return re.sub(r"(?:^|(?<=; ))(.+?) \((.*?)\)(?=; |$)", self._with_levels, value)
        if name in _NAMING_FACTS:
            word = self.variable if name in ("Measures", "Responses") else self.term
            return ", ".join(map(word, re.split(r", (?![^()]*\))", value)))
        return value if name == "Formula" else self.prose(value)

    def _with_levels(self, found: re.Match[str]) -> str:
        """Name a factor and the levels listed after it, as in `phase ('pre', 'post')`."""

        def labelled(level: re.Match[str]) -> str:
            label = self.label_of(level[0].strip("'"), found[1])
            return level[0] if label is None else f"'{label}'"

        levels = re.sub(r"(?:^|(?<=, ))(?:'[^']*'|[^\s,]+)", labelled, found[2])
        return f"{self.term(found[1])} ({levels})"

    def grid(self, table: pd.DataFrame, title: str) -> Grid:
        names, keys = index_columns(table)
        labels = [
            [self._cell(table, name, part) for name, part in zip(names, key, strict=True)]
            for key in keys
        ]
        header = [self.term(name) if self._is_factor(name) else self._ours(name) for name in names]
        if header and isinstance(across := table.columns.name, str) and across not in names:
            said = self.term(across) if self._is_factor(across) else self._ours(across)
            header[-1] = f"{header[-1]} \\ {said}".lstrip()
        shown = [  # An outer label is shown only where it changes.
            [
                "" if i and j < len(key) - 1 and key[: j + 1] == keys[i - 1][: j + 1] else text
                for j, text in enumerate(labels[i])
            ]
            for i, key in enumerate(keys)
        ]
        kinds: list[Kind | None] = [None] * len(names)
        theirs = self._their_columns(table) | self._classes(table)
        named = re.search(r"\((pillai|wilks|hotelling|roy)\)|by (\w+)'s? test", title)
        statistic = table.attrs.get("statistic", named and (named[1] or named[2]).lower())
        for number, (name, column) in enumerate(table.items()):
            if name in theirs:
                heading, ours = self._theirs(table, name), ""
            else:
                ours = statistic if name == "value" and statistic in STATISTIC_NAMES else str(name)
                lettered = ours in STATISTIC_NAMES and column.dtype.kind != "f"
                heading = ours.capitalize() if lettered else self._ours(ours)
            kind, texts = self._column(table, number, ours)
            if kind == "df" and list(table.columns).count("p_value") == 1:
                # A test that has a p-value without df needs none.
                needless = column.isna() & table["p_value"].notna()
                texts = ["" if blank else text for text, blank in zip(texts, needless, strict=True)]
            header.append(heading)
            kinds.append(kind)
            for row, full, text, value in zip(shown, labels, texts, column, strict=True):
                row.append(text)
                full.append(text if kind is None else value)
        return Grid(header, shown, kinds, len(names), labels)

    def _is_factor(self, name: str) -> bool:
        return name in self.own or name not in COLUMNS

    def _ours(self, name: str) -> str:
        phrase = Phrase.of(column_words(name).heading)
        if name in self.bare and not self._may_be_theirs(name, phrase):
            return self.bare[name]
        return phrase if self.apa else str(phrase)

    def _may_be_theirs(self, key: str, heading: Phrase) -> bool:
        """Say whether a label's key may be for the data, and not for our column of that name.

        One dict serves many fits, so `F` or `upper` may be a level that this fit has never seen.
        """
        if key in self.own or any(key in each for each in self.known_levels.values()):
            return True
        return "_" not in key and (bool(self.variables) or len(heading.runs) > 1)

    def _theirs(self, table: pd.DataFrame, name: object) -> str:
        """Head a column that is named after one of the user's responses, terms or levels."""
        if isinstance(name, tuple):
            return self.level(name, table.columns.names)
        if (across := table.columns.name) is not None:
            if across in ("response", "variable", "part") and across not in self.own:
                return self._response(table, name)
            return self.level(name, self._factors(table, str(across)))
        if name in self._classes(table):
            return self.level(name, self._factors(table, "true"))
        if name in self.terms or column_of(str(name)) in self.known_levels:
            return self.term(name)
        return self._response(table, name)

    def _classes(self, table: pd.DataFrame) -> set[Any]:
        """Give the true groups of a table of classifications, which head its columns too."""
        is_ours = "true" in table.index.names and "true" not in self.own
        return set(table.index.unique("true")) if is_ours else set()

    def _response(self, table: pd.DataFrame, name: object) -> str:
        measured = table.attrs.get("measured", {})
        return self.measured(measured[name]) if name in measured else self.variable(name)

    def _factors(self, table: pd.DataFrame, name: str) -> Sequence[str]:
        """Give the factors whose levels stand under a heading."""
        if name in _OF_GROUPS and name not in self.own:
            return table.attrs.get("compared", ())
        if name in _OF_CLASSES and name not in self.own:
            return list(self.known_levels)
        return [name if column_of(name) in self.known_levels else name.removeprefix("by_")]

    def _holds_levels(self, table: pd.DataFrame, column: pd.Series, ours: str) -> bool:
        """Tell a column of levels, which may be numbers, from one of amounts."""
        if ours in (*_OF_GROUPS, *_OF_CLASSES):
            return ours != "level" or "estimate" in table or "compared" in table.attrs
        levels = self.known_levels.get(column_of(str(column.name).removeprefix("by_")))
        if levels is None or "term" in table.index.names:
            return False
        if len(levels) == LEVELS_KEPT:
            return "compared" in table.attrs
        return set(map(label_key, column)) <= set(levels)

    def _their_columns(self, table: pd.DataFrame) -> set[Any]:
        """Pick the columns that are named after the user's responses, factors or levels."""
        columns = set(table.columns)
        if table.columns.name is not None or not (columns - self.own) & set(COLUMNS):
            return columns
        theirs = {c for c in columns if not re.fullmatch(r"[a-z][a-z\d_]*", str(c))}
        theirs = (theirs | columns & (self.own | set(table.index))) - set(COLUMNS)
        by_level = any(name and self._is_factor(name) for name in table.index.names)
        if "response" in table.index.names or (columns - self.own) & set(_OF_TESTS):
            return theirs
        return theirs | columns & self.own if by_level else theirs

    def _cell(self, table: pd.DataFrame, name: str, value: object) -> str:
        if name == "statistic" and str(value) in STATISTIC_NAMES:
            return STATISTIC_NAMES[str(value)]
        if name in ("row", "step", "span", "no.", "component", "letters") and name not in self.own:
            return str(value)
        if name in self.variables and str(value) not in self.own:  # A factor may be called `term`.
            return self.level(value, [name])
        if name == "contrast":
            return self.contrast(value, table.attrs.get("compared", ()))
        if name in _OF_TERMS:
            return self.term(value)
        if not name and self.variables and isinstance(value, int | np.integer):
            return self.row(value)
        if name in _OF_VARIABLES:
            return self._response(table, value)
        return self.level(value, self._factors(table, name))

    def _column(self, table: pd.DataFrame, number: int, ours: str) -> tuple[Kind | None, list[str]]:
        column = table.iloc[:, number].infer_objects()
        if self._holds_levels(table, column, ours):
            factors = self._factors(table, str(column.name))
            if column.dtype.kind != "b" or all(self.label_of(v, *factors[:1]) for v in column):
                return None, self.levels(column.tolist(), factors)
        if column.dtype.kind == "b":
            return None, ["" if pd.isna(each) else "yes" if each else "no" for each in column]
        if column.dtype.kind not in "fiu":
            return None, [self._cell(table, ours or "text", value) for value in column]
        kind = column_words(ours).kind if ours else "amount"
        if column.dtype.kind != "f":
            return kind, [
                format_missing(np.nan, self.apa) if v is pd.NA else str(v) for v in column
            ]
        values = column.to_numpy(float, na_value=np.nan).tolist()
        rounded = table.attrs.get("decimals", {}).get(str(column.name))
        statistics = [ours] * len(values)
        if ours == "value" and "statistic" in table.index.names:
            kind, statistics = "criterion", table.index.get_level_values("statistic")
        if ours in ("lower", "upper") and "partial_eta_sq" in table and "estimate" not in table:
            kind = "share"
        if kind != "amount":
            return kind, [
                format_kind(v, kind, self.apa, bounded=s.endswith(("wilks", "W")), rounded=rounded)
                for v, s in zip(values, map(str, statistics), strict=True)
            ]
        if rounded is not None:
            return kind, format_numbers(values, max(rounded, 0), self.apa)
        return kind, self._amounts(table, np.array(values), ours)

    def _amounts(self, table: pd.DataFrame, values: np.ndarray, ours: str) -> list[str]:
        """Format a column alike, or if its responses differ greatly in size, each one alike."""
        basis, digits, noise = values, 4 - self.apa, np.zeros(len(values))
        if ours in _ESTIMATES and table.columns.is_unique and "se" in table:
            errors = table["se"]
            if errors.dtype.kind == "f" and (errors > 0).all():
                basis, digits = errors.to_numpy(float) * (1 + 1e-9), 3 - self.apa
                noise = basis
        if len(table.columns) > 1 and all(re.fullmatch(r"can\d+", str(c)) for c in table):
            shared = decimals_for(table.to_numpy(float).ravel(), digits - 1)
            return format_numbers(values.tolist(), shared, self.apa)
        flat = table.index.to_frame() if "response" in table.index.names else table
        group = np.zeros(len(table), int)
        if list(flat.columns).count("response") == 1:
            group = pd.factorize(flat["response"])[0]
        rows = list(pd.Series(group).groupby(group).indices.values())
        places = [decimals_for(basis[each], digits) for each in rows]
        if max(places, default=0) - min(places, default=0) <= 2:
            places = [max(places, default=0)] * len(rows)
        texts = np.empty(len(table), object)
        for each, decimals in zip(rows, places, strict=True):
            # An estimate far smaller than its standard error needs no more decimals than that.
            own, least = values[each], 10.0**-decimals
            own = np.where(
                (noise[each] > 10 * least) & (abs(own) < least), own.round(decimals), own
            )
            texts[each] = format_numbers(own.tolist(), decimals, self.apa)
        return list(texts)
