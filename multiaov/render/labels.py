"""The user's variables, terms and levels under the names by which they are printed."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, TypeAlias

import pandas as pd

from multiaov.errors import MultiaovError
from multiaov.render.level_names import Checked, LevelNames, column_of, factor_argument, label_key

# From a column, a term or a level to its printed name; or from a factor to those of its levels.
Labels: TypeAlias = Mapping[Any, str | Mapping[Any, str]] | None
# A variable has its file's label or "". A term has None, or if it is nested, its outer factors.
# Under LEVELS are each factor's levels, and under COMPARED the factors that a result compares.
Variables: TypeAlias = dict[str, Any]
LEVELS, COMPARED = "[levels]", "[compared]"

# pandas copies a table's variables at every step, so a factor brings only its first levels.
LEVELS_KEPT = 50

_ANY_CALL = re.compile(r"([\w.]+)\((.*)\)")
_CODED = re.compile(r"(.+?)\[(?:[TSDH]\.)?(.*)\]")
_WEIGHTED = re.compile(r"(-?\d[\d.e-]* \*? ?)(.+)")
_NUMBER = re.compile(r"[\d.]+(?:e-?\d+)?")
# An operand follows a sign or a weight. A hyphen with no space may be part of a name.
_OPERAND = r"(^-? ?|[+(:*=,] ?| - |(?<![^ (])[\d.]+(?:e-?\d+)? )({})(?=$| ?[+):*/=,]| - | \[)"
_QUOTED = "`[^`]*`|'[^']*'|\"[^\"]*\""
_AXIS = re.compile(r"can\d+")


def checked_labels(labels: Labels) -> Checked:
    """Key the labels by text, so that the level 1 is found as 1, 1.0 or "1"."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping | pd.Series):
        raise MultiaovError(
            "labels must be a dict from a column, term or level to its printed name, such as "
            f"{{'bm': 'Body mass (g)'}}, not {type(labels).__name__}."
        )
    checked: Checked = {}
    for key, label in labels.items():
        if isinstance(label, Mapping | pd.Series):
            checked[label_key(key)] = {
                None if level is None else label_key(level): str(text)
                for level, text in label.items()
                if _is_given(level, text)
            }
        elif _is_given(key, label):
            checked[label_key(key)] = str(label)
    return checked


def _is_given(key: object, label: Any) -> bool:
    if not pd.api.types.is_scalar(label):
        raise MultiaovError(
            f"The label of {key!r} must be text, not {type(label).__name__}. Give a factor's "
            "levels in a dict, with its own name under None: {'sex': {None: 'Sex', 'f': 'Female'}}."
        )
    return not pd.isna(label)


def variables_of(result: object) -> Variables:
    """Give the variables and the terms that a result is about."""
    if isinstance(result, pd.DataFrame):
        return result.attrs.get("variables", {})
    model = getattr(result, "_model", None) or getattr(result, "_crossing", None)
    if model is None or not hasattr(model, "sample"):
        return getattr(result, "_variables", None) or {}
    found = terms_of(model)
    if within := getattr(model, "within", None):
        found |= dict.fromkeys([*within.factors, *within.measures], "")
        found[LEVELS] |= {name: _first_keys(each.labels) for name, each in within.factors.items()}
    return found | model.sample.variables


def terms_of(model: Any) -> Variables:
    """Give a model's terms, each with the factors without which it would be none, and LEVELS."""
    terms = (*model.terms, *model.random)
    found: Variables = dict.fromkeys([*model.tested, *(term.name for term in model.random)])
    present = {frozenset(term.variables) for term in terms}
    for term in terms:
        whole = frozenset(term.variables)
        outer = tuple(name for name in term.variables if whole - {name} not in present)
        if 0 < len(outer) < len(whole) and not set(outer) & set(term.covariates):
            found[term.name] = outer
    found[LEVELS] = {name: _first_keys(each) for name, each in model.moments.levels.items()}
    return found


def _first_keys(levels: pd.Index) -> tuple[str, ...]:
    return tuple(map(label_key, islice(levels, LEVELS_KEPT)))


class Names(LevelNames):
    """Gives printed names.

    `variables` are whole names, even if they hold a colon. Their own labels yield to `labels`.
    """

    def __init__(self, labels: Labels = None, variables: Variables | None = None) -> None:
        given, known = checked_labels(labels), dict(variables or {})
        levels, self.compared = known.pop(LEVELS, {}), tuple(known.pop(COMPARED, ()))
        self.variables = {name: label for name, label in known.items() if isinstance(label, str)}
        super().__init__(given, levels, self.variables)
        self.labels = self.bare | {
            name: own[None] for name, own in given.items() if isinstance(own, dict) and None in own
        }
        self.terms = set(known) - set(self.variables)
        self._outer = {
            frozenset(list(_split(name))[::2]): outer
            for name, outer in known.items()
            if outer and name in self.terms
        }

    def variable(self, name: object) -> str:
        """Name a response or a predictor. `log(x/y)` takes the labels of x and y."""
        text = str(name)
        if label_key(name) in self.labels:
            return self.labels[label_key(name)]
        if not isinstance(name, str):
            return self.level(name)
        if self.variables.get(text):
            return self.variables[text]
        if len(text) > 2 and text[0] == text[-1] == "`" and text.count("`") == 2:
            return self.variable(text[1:-1])
        if call := _ANY_CALL.fullmatch(text):
            return f"{call[1]}({self._within(call[2])})"
        if all(part in self.variables for part in text.split(" + ")):  # A merged part.
            return self._within(text)
        return text.capitalize() if _AXIS.fullmatch(text) and text not in self.variables else text

    def measured(self, name: str) -> str:
        """Name what is left of a response when its logarithm is undone, such as `x/y`."""
        return self.labels.get(name) or self.variables.get(name) or self._within(name)

    def _within(self, code: str) -> str:
        """Name the variables in an expression. A longer name hides any that it contains."""
        known = sorted((name for name in self._inputs if name in code), key=len, reverse=True)
        names = "|".join(map(re.escape, known)) or "(?!)"
        pattern = rf"""'[^']*'|"[^"]*"|(`[^`]*`|(?<!\w)(?<!\w\.)(?:{names})(?![\w(=]|\.\w))"""
        return re.sub(pattern, lambda found: self._own(found[1]) if found[1] else found[0], code)

    def _own(self, name: str) -> str:
        name = name.strip("`")
        return self.labels.get(name) or self.variables.get(name) or name

    @cached_property
    def _inputs(self) -> list[str]:
        """The names that could be columns: a level's number or a whole call is none."""
        names = {*self.labels, *self.variables}
        return [
            name
            for name in names
            if re.match(r"[^\W\d]", name)
            and (name in self.labels or self.variables[name] or not _ANY_CALL.fullmatch(name))
        ]

    def term(self, name: object) -> str:
        """Name a term, a coefficient or a sum of error terms: `factor(a):b` is a × b."""
        text = str(name)
        if text in self.labels or text in self.variables:
            return self.variable(text)
        if len(text) > 2 and text[0] == text[-1] == "'":  # As a contrast's hypothesis is named.
            return f"'{self.contrast(text[1:-1])}'"
        pieces = list(_split(text, (" + ", " - ")))
        if len(pieces) > 1:
            pieces[::2] = map(self.term, pieces[::2])
            return "".join(pieces)
        weighted, parts = _WEIGHTED.fullmatch(text), list(_split(text))[::2]
        if len(parts) > 1 and not (weighted and weighted[2] in self.terms):
            for key, label in self.labels.items():  # b:a is the same term as a:b.
                if sorted(key.split(":")) == sorted(parts):
                    return label
            outer = self._outer.get(frozenset(parts), ())
            inner = " × ".join(self.term(part) for part in parts if part not in outer)
            return f"{inner} within {self.term(':'.join(outer))}" if outer else inner
        if weighted:
            return weighted[1] + self.term(weighted[2])
        if coded := _CODED.fullmatch(text):
            is_stratum = coded[1].endswith(" ")
            inside = self.term(coded[2]) if is_stratum else self._coded(coded[2], coded[1])
            return f"{self.term(coded[1].rstrip())} [{inside}]"
        if (argument := factor_argument(text)) is not None:
            return self.variable(argument)
        return self.variable(text)

    def _coded(self, text: str, variable: str) -> str:
        """Name what a coefficient has in brackets: in `poly(x, 2)[1]` it is no level."""
        is_factor = column_of(variable) in self.known_levels or not self.known_levels
        return self.level(text, variable) if is_factor else self.row(text)

    def contrast(self, name: object, factors: Sequence[str] = ()) -> str:
        """Name the levels of some factors in a contrast, such as `A - (B + C)/2 at sex = f`."""
        text, factors = str(name), factors or self.compared
        sums, at, where = text.partition(" at ") if " = " in text else (text, "", "")
        if at and text in self.bare:
            return self.bare[text]
        places = (place.partition(" = ") for place in where.split(", "))
        where = ", ".join(self.term(of) + sign + self.level(to, of) for of, sign, to in places)

        def label(level: str, position: int = 0) -> str | None:
            return self.label_of(level, factors[position] if position < len(factors) else None)

        if (whole := label(sums)) is not None:
            return whole + at + where
        if all(ends := [label(part) for part in sums.split("-")]):
            return " - ".join(map(str, ends)) + at + where

        def labelled(found: re.Match[str]) -> str:
            before, after = sums[: found.start(2)].rstrip(), sums[found.end() :].lstrip()
            is_weight = before.endswith(("*", "=")) or after.startswith(("*", "/"))
            if is_weight and _NUMBER.fullmatch(found[2]):
                return found[0]
            cell = re.split(r"[+(*=,]| -(?: |$)", re.sub(_QUOTED, "", before))[-1]
            level = found[2] if found[2] in spellings else found[2][1:-1]
            return found[1] + (label(level, cell.count(":")) or found[2])

        keys = {*self.bare, *(key for own in self.by_factor.values() for key in own)}
        spellings = keys | {f"{key}.0" for key in keys if key.lstrip("-").isdecimal()}
        known = sorted((key for key in spellings if key and key in sums), key=len, reverse=True)
        operand = "|".join([*map(re.escape, known), _QUOTED])
        return re.sub(_OPERAND.format(operand), labelled, sums) + at + where


def _split(text: str, operators: tuple[str, ...] = (":",)) -> Iterator[str]:
    """Give operands and the operators between them in turn, outside brackets and back-quotes."""
    depth = start = 0
    for found in re.finditer(r"`[^`]*`|[()\[\]]|:| [+-] ", text):
        depth += (found[0] in "([") - (found[0] in ")]")
        if depth == 0 and found[0] in operators:
            yield from (text[start : found.start()], found[0])
            start = found.end()
    yield text[start:]
