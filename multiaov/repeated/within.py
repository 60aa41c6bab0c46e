"""The within-subject design: which response is which measure, on which occasion."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from multiaov import limits
from multiaov.errors import MultiaovError, counted, listing, unknown
from multiaov.linalg import Floats, Ints

ONE_MEASURE = "value"

_COLUMNS_SHOWN = 60


class Levels(NamedTuple):
    """A within-subject factor's levels, `ordered` if the user put them in that order."""

    labels: pd.Index
    ordered: bool


@dataclass(frozen=True, eq=False)
class Within:
    """Fully crossed factors, the last varying fastest along the occasions.

    `positions` has a row for each measure, and holds the number of each occasion's response.
    `by_position` says that the user's own columns were given their levels by their order.
    In long data, `aggregate` summed up trials, and `n_unplaced` rows had no subject or occasion.
    """

    factors: dict[str, Levels]
    measures: tuple[str, ...]
    positions: Ints
    by_position: bool = False
    aggregate: str | None = None
    n_unplaced: int = 0

    @property
    def terms(self) -> list[tuple[str, ...]]:
        """Every product of the factors, in R's order, after the empty one."""
        names = list(self.factors)
        found = [each for k in range(len(names) + 1) for each in combinations(names, k)]
        return sorted(found, key=lambda each: (len(each), sum(2 ** names.index(n) for n in each)))

    def size(self, factor: str) -> int:
        return len(self.factors[factor].labels)

    def codes(self) -> Ints:
        """Give a row for each factor, and a last for the measures, of each response's level."""
        sizes = [len(self.measures), *map(self.size, self.factors)]
        by_measure = np.indices(sizes).reshape(len(sizes), -1)
        return np.roll(by_measure, -1, axis=0)[:, np.argsort(self.positions.ravel())]

    def facts(self, responses: Sequence[str]) -> dict[str, str]:
        """Say which response was taken for which levels and measure, for a summary."""
        if not self.by_position:
            return {}
        labels = [each.labels for each in self.factors.values()]
        labels += [pd.Index(self.measures)] * (len(self.measures) > 1)
        placed = [
            f"{name} = {', '.join(str(each[at]) for each, at in zip(labels, codes, strict=False))}"
            for name, codes in zip(responses[:_COLUMNS_SHOWN], self.codes().T, strict=False)
        ]
        rest = len(responses) - len(placed)
        return {"Columns": "; ".join(placed) + f"; and {rest:,} more" * bool(rest)}

    def contrasts(self, term: Iterable[str], given: Mapping[str, Floats] | None = None) -> Floats:
        """Give orthonormal columns over the occasions that span a term, or are the `given` ones."""
        blocks = {
            name: np.full((self.size(name), 1), self.size(name) ** -0.5) for name in self.factors
        }
        blocks |= {name: linalg.helmert(self.size(name)).T for name in term}
        return reduce(np.kron, (blocks | dict(given or {})).values())

    def averages(self, factors: Sequence[str]) -> Floats:
        """Give a column over the occasions for each combination of some factors, as ordered."""
        sizes = [self.size(name) for name in self.factors]
        codes = dict(zip(self.factors, np.indices(sizes).reshape(len(sizes), -1), strict=True))
        number = np.zeros(prod(sizes), np.intp)
        for name in factors:
            number = number * self.size(name) + codes[name]
        return np.eye(number.max() + 1)[number] / np.sum(number == 0)

    def on_responses(self, columns: Floats, measures: Iterable[int]) -> Floats:
        """Apply columns over the occasions to the responses of each measure in turn."""
        blocks = []
        for measure in measures:
            blocks.append(np.zeros((self.positions.size, columns.shape[1])))
            blocks[-1][self.positions[measure]] = columns
        return np.hstack(blocks)


def ordered_index(columns: Iterable[Any], names: Sequence[Any]) -> pd.MultiIndex:
    """Keep each level's labels in the order met, so that unstacking does not alphabetise them."""
    codes, levels = zip(
        *(pd.Index(each, tupleize_cols=False).factorize() for each in columns), strict=True
    )
    return pd.MultiIndex(levels, codes, names=names)


def read_within(
    within: str | Mapping[str, Sequence[Any] | int], measures: Any, responses: tuple[str, ...]
) -> Within:
    """Lay the factors and measures that the user names over the responses of a wide fit."""
    names, positions = _read_measures(measures, responses)
    if isinstance(within, str):
        within = {within: responses if len(names) == 1 and measures is None else positions.shape[1]}
    if not isinstance(within, Mapping) or not within:
        raise MultiaovError(
            "within must be a factor's name, or a dict of each factor's levels such as "
            f"{{'phase': ['pre', 'post'], 'hour': [1, 2, 3]}}, not {within!r}."
        )
    factors = {str(name): read_levels(str(name), levels) for name, levels in within.items()}
    occasions = require_design(factors, len(names))
    if occasions != positions.shape[1]:
        several = len(names) == 1 and len(responses) % occasions == 0
        raise MultiaovError(
            f"within makes {counted(occasions, 'occasion')}, but there are {positions.shape[1]:,} "
            f"responses{' for each measure' * (len(names) > 1)}. "
            + (
                f"If they hold {len(responses) // occasions} measures, name those with measures=."
                if several
                else "Give the level of every response, the last factor varying fastest."
            )
        )
    labels = next(iter(factors.values())).labels
    if set(labels) == set(responses):  # Levels that name the responses go by name, not position.
        return Within(factors, names, np.array([[responses.index(label) for label in labels]]))
    return Within(factors, names, positions, by_position=True)


def read_levels(name: str, levels: Any) -> Levels:
    """Read a list of levels, or their number."""
    if isinstance(levels, numbers.Integral):
        return Levels(pd.RangeIndex(1, int(levels) + 1), True)
    if isinstance(levels, str | set | Mapping) or not isinstance(levels, Iterable):
        raise MultiaovError(f"The levels of {name!r} must be a list or a count, not {levels!r}.")
    labels = pd.Index(list(levels), tupleize_cols=False)
    if not labels.is_unique or labels.hasnans:
        raise MultiaovError(
            f"The levels of {name!r} must all differ, and none be missing. List each once, however "
            "many responses share it."
        )
    return Levels(labels, True)


def require_design(factors: Mapping[str, Levels], n_measures: int) -> int:
    """Refuse a design with nothing to test, or past the limits. Give its number of occasions."""
    if len(factors) > limits.WITHIN_FACTORS:
        raise MultiaovError(
            f"There are {len(factors)} within-subject factors, and the limit is "
            f"{limits.WITHIN_FACTORS}. Average over some first."
        )
    for name, levels in factors.items():
        if len(levels.labels) < 2:
            raise MultiaovError(
                f"The within-subject factor {name!r} needs two or more levels. Leave it out."
            )
    occasions = prod(len(levels.labels) for levels in factors.values())
    if occasions * n_measures > limits.VALUES_PER_SUBJECT:
        raise MultiaovError(
            f"{listing(factors)} would make {occasions * n_measures:,} values for each subject, "
            f"and the limit is {limits.VALUES_PER_SUBJECT:,}. Group the levels into a few that "
            "all share."
        )
    return occasions


def _read_measures(measures: Any, responses: tuple[str, ...]) -> tuple[tuple[str, ...], Ints]:
    if isinstance(measures, Mapping) and measures:
        lists = [np.ravel(each).tolist() for each in measures.values()]
        listed = [name for each in lists for name in each]
        for name in listed:
            if name not in responses:
                raise unknown("response", name, responses)
        if sorted(listed) != sorted(responses) or len(set(map(len, lists))) > 1:
            raise MultiaovError(
                f"measures must share out {listing(responses)} equally, using each once."
            )
        positions = [[responses.index(name) for name in each] for each in lists]
        return tuple(map(str, measures)), np.array(positions)
    names = (ONE_MEASURE,) if measures is None else tuple(map(str, np.ravel(measures)))
    if not names or len(set(names)) < len(names) or len(responses) % len(names):
        raise MultiaovError(
            f"measures must be different names that share the {len(responses)} responses equally, "
            f"not {measures!r}."
        )
    return names, np.arange(len(responses)).reshape(len(names), -1)
