"""The printed names of levels. Factors may share codes, so a level is named with its factor."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

from multiaov.errors import warn
from multiaov.render.ambiguous_labels import ambiguities

# A label, or for a variable a label of each level, with its own under None.
Checked: TypeAlias = dict[str, str | dict[str | None, str]]
# The factors whose levels a name holds, in order. A string may cross them, as in "a:b".
Factors: TypeAlias = str | Iterable[Any] | None

_AS_FACTOR = re.compile(
    r"(?:factor|C|as\.factor|ordered|as\.ordered|relevel)\((`[^`]*`|[^(),]*)(,.*)?\)"
)
_WHOLE = re.compile(r"-?\d+\.0")


def label_key(name: object) -> str:
    """Spell a name so that the level 1 is found as 1, 1.0, "1" or "1.0"."""
    text = str(int(name) if isinstance(name, float) and name.is_integer() else name)
    return text[:-2] if _WHOLE.fullmatch(text) else text


def factor_argument(name: str) -> str | None:
    """Give the x of `factor(x)` and its like."""
    return call[1] if (call := _AS_FACTOR.fullmatch(name)) else None


def column_of(factor: str) -> str:
    """Give the column behind a factor as the formula writes it."""
    return (factor_argument(factor) or factor).strip("`")


class LevelNames:
    """Names levels, given the `levels` that each factor is known to have.

    `taken` are the names of the variables, with which a level may be confused too.
    """

    def __init__(
        self, labels: Checked, levels: Mapping[str, Sequence[str]], taken: Iterable[str]
    ) -> None:
        self.bare = {key: label for key, label in labels.items() if isinstance(label, str)}
        self.by_factor: dict[str, dict[str, str]] = {}
        for name, own in labels.items():
            if isinstance(own, dict):
                given = {key: label for key, label in own.items() if key is not None}
                self.by_factor.setdefault(column_of(name), {}).update(given)
        self.known_levels = {column_of(name): each for name, each in levels.items()}
        self._taken = set(taken)

    @cached_property
    def doubts(self) -> dict[str, str]:
        """The warning for each key that could mean two things, until it has been issued."""
        return ambiguities(self.bare, self.by_factor, self.known_levels, self._taken)

    def level(self, level: object, factors: Factors = None) -> str:
        """Name a level, or a cell by its tuple of levels or by their joined text."""
        names = self._columns(factors)
        if label_key(level) not in self.bare:
            parts, separator = self._parts(level, names)
            if parts:
                owners = names if len(names) == len(parts) else [None] * len(parts)
                return separator.join(map(self._one, parts, owners))
        return self._one(level, names[0] if len(names) == 1 else None)

    def levels(self, index: Iterable[Any], factors: Factors = None) -> list[str]:
        """Name several levels. An index tells its own factors."""
        factors = getattr(index, "names", None) if factors is None else factors
        return [self.level(each, factors) for each in index]

    def row(self, label: object) -> str:
        """Name a row of the data. Row 1 is not the level 1."""
        key = label_key(label)
        return str(label) if key.isdecimal() else self.bare.get(key, str(label))

    def label_of(self, level: object, factor: str | None = None) -> str | None:
        """Give a level's label, if it has one. With no factor, only one may have such a level."""
        key = label_key(level)
        if factor is None:
            owners = [name for name, each in self.known_levels.items() if key in each]
            factor = owners[0] if len(owners) == 1 else None
        if key in (own := self.by_factor.get(column_of(factor or ""), {})):
            return own[key]
        if key in self.bare and (doubt := self.doubts.get(key)):
            self.doubts = {name: each for name, each in self.doubts.items() if each != doubt}
            warn(doubt)
        return self.bare.get(key)

    def _one(self, level: object, factor: str | None) -> str:
        label = self.label_of(level, factor)
        return str(level) if label is None else label

    def _columns(self, factors: Factors) -> list[str | None]:
        names = [factors] if isinstance(factors, str) else list(factors or ())
        if len(names) == 1 and isinstance(name := names[0], str):
            whole = column_of(name) in self.known_levels or column_of(name) in self.by_factor
            names = [name] if whole or name in self._taken else re.split(r":(?![^()]*\))", name)
        return [None if name is None else column_of(str(name)) for name in names]

    def _parts(self, level: object, factors: list[str | None]) -> tuple[Sequence[Any], str]:
        """Take a cell apart, and give what joins its levels in print."""
        if isinstance(level, tuple):
            return level, ", "
        if isinstance(level, str) and len(factors) > 1:
            for separator in (", ", ":"):
                pieces = level.split(separator)
                if parts := self._matched(pieces, separator, factors):
                    return parts, separator
            for separator in (", ", ":"):
                if len(pieces := level.split(separator)) == len(factors):
                    return pieces, separator
        return (), ""

    def _matched(self, pieces: list[str], separator: str, factors: list[str | None]) -> list[str]:
        """Rejoin pieces into a known level of each factor, as a level may hold the separator."""
        for count in range(1, len(pieces) + 1) if factors[1:] else [len(pieces)]:
            first = separator.join(pieces[:count])
            if label_key(first) in self.known_levels.get(factors[0] or "", ()):
                if not factors[1:]:
                    return [first]
                if rest := self._matched(pieces[count:], separator, factors[1:]):
                    return [first, *rest]
        return []
