"""Which factors are nested in which, and the combinations of levels that a design allows."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.design.model_matrix import Design
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError, listing
from multiaov.linalg import Floats, Ints, match_rows


class GridPoints(NamedTuple):
    """Weighted combinations of levels, each of which belongs to one row of a result."""

    row: Ints
    weight: Floats
    codes: dict[str, Ints]

    def table(self, factors: Sequence[str]) -> Ints:
        columns = [self.codes[name] for name in factors]
        return np.array(columns, np.intp).reshape(len(factors), len(self.row)).T


def determines(design: Design, child: str, parent: str) -> bool:
    """Say whether each level of one factor occurs within just one level of a coarser factor."""
    fine, coarse = design.sizes((child, parent))
    return fine > coarse and lies_within(design, (child,), (parent,))


def lies_within(design: Design, inner: Sequence[str], outer: Sequence[str]) -> bool:
    """Say whether each combination of some factors occurs with just one combination of others."""
    both = tuple(dict.fromkeys((*outer, *inner)))
    return design.grouping(both).size == design.grouping(tuple(inner)).size


class Nesting:
    """The factors of some terms: their `levels`, whether those are `ordered`, and their `parents`.

    A factor is nested in another if the formula never has it without the other, or if its labels
    are unique to the other's levels, by themselves or together with those of its other parents.
    """

    def __init__(self, design: Design, terms: Iterable[Term]) -> None:
        self.design = design
        sets = [set(term.factors) for term in terms]
        names = [name for name in design.layout.factors if any(name in each for each in sets)]
        self.levels = {name: design.moments.levels[name] for name in names}
        self.ordered = {name: design.layout.factors[name].ordered for name in names}

        def is_written_within(child: str, parent: str) -> bool:
            always = all(parent in each for each in sets if child in each)
            alone = any(parent in each and child not in each for each in sets)
            if not (always and alone) or determines(design, parent, child):
                return False
            # A label that a treatment fixes means the same in every level of the parent.
            return not any(
                determines(design, other, child) and not determines(design, other, parent)
                for other in names
                if any(other in each and child not in each for each in sets)
            )

        def is_recoding(factor: str, other: str) -> bool:
            return bool(self.parents[other]) and lies_within(design, [factor], [other])

        self.parents: dict[str, tuple[str, ...]] = {
            child: tuple(
                name
                for name in names
                if name != child
                and (determines(design, child, name) or is_written_within(child, name))
            )
            for child in names
        }
        # Plots numbered afresh in each block lie within their treatments as well.
        for child in [name for name in names if self.parents[name]]:
            units = self.lineage([child])
            self.parents[child] += tuple(
                name
                for name in names
                if name not in units and child not in self.lineage([name])
                if lies_within(design, units, [name])
                and not lies_within(design, units[:-1], [name])
                # A plot's code may only repeat its treatment, which does not then lie within it.
                and not (names.index(name) > names.index(child) and is_recoding(child, name))
            )

    def crossed_with(self, factors: Mapping[str, tuple[pd.Index, bool]]) -> "Nesting":
        """Add factors that are no part of the design, and meet every level of all the others."""
        wider = copy(self)
        wider.levels = self.levels | {name: each[0] for name, each in factors.items()}
        wider.ordered = self.ordered | {name: each[1] for name, each in factors.items()}
        wider.parents = self.parents | dict.fromkeys(factors, ())
        return wider

    def sizes(self, factors: Iterable[str]) -> list[int]:
        return [len(self.levels[name]) for name in factors]

    def index(self, factors: Sequence[str], codes: Ints) -> pd.Index:
        """Label rows of codes: by level for one factor, and by a MultiIndex for several."""
        levels = [self.levels[name] for name in factors]
        if len(factors) == 1:
            return levels[0].take(codes[:, 0]).rename(factors[0])
        if not factors:
            return pd.Index(["overall"])
        return pd.MultiIndex(levels=levels, codes=list(codes.T), names=list(factors))

    def with_needed_parents(self, factors: Sequence[str]) -> tuple[str, ...]:
        """Put before some factors the ancestors that their own labels do not tell."""
        nested = [name for name in factors if self.parents[name]]
        needed = [
            parent
            for parent in self.lineage(factors)
            if parent not in factors and not any(determines(self.design, n, parent) for n in nested)
        ]
        return (*needed, *factors)

    def lineage(self, factors: Iterable[str]) -> list[str]:
        """List factors with all their ancestors, each after its parents."""
        ordered: list[str] = []

        def visit(name: str, path: tuple[str, ...]) -> None:
            if name not in ordered and name not in path:
                for parent in self.parents[name]:
                    visit(parent, (*path, name))
                ordered.append(name)

        for name in factors:
            visit(name, ())
        return ordered

    def combinations(self, factors: Iterable[str]) -> GridPoints:
        """List every allowed combination of some factors and their ancestors, one a row."""
        points = self.spread(GridPoints(np.zeros(1, np.intp), np.ones(1), {}), factors)
        # A level whose label tells its parents is not also listed under ones that never meet.
        real = np.ones(len(points.row), bool)
        for name in points.codes:
            family = (*self.parents[name], name)
            if len(family) > 2 and lies_within(self.design, [name], family):
                known = self.design.grouping(family).codes
                real &= match_rows(points.table(family), known, self.sizes(family)) < len(known)
        codes = {name: each[real] for name, each in points.codes.items()}
        return GridPoints(np.arange(real.sum()), np.ones(real.sum()), codes)

    def spread(self, points: GridPoints, factors: Iterable[str]) -> GridPoints:
        """Share each point's weight equally among the levels of the factors that it leaves open."""
        for name in self.lineage(factors):
            if name not in points.codes:
                points = self._spread_over(points, name)
        return points

    def _spread_over(self, points: GridPoints, name: str) -> GridPoints:
        parents = tuple(parent for parent in self.parents[name] if parent in points.codes)
        families, sizes = self.design.grouping(parents).codes, self.sizes(parents)
        children = np.arange(len(self.levels[name]))[:, None]
        if parents:
            children = self.design.grouping((*parents, name)).codes
        counts = np.bincount(match_rows(children[:, :-1], families, sizes))
        family = np.minimum(match_rows(points.table(parents), families, sizes), len(families))
        # Parents that never occur together keep one point, which no estimate can then reach.
        number = np.append(counts, 1)[family]
        first = np.append(np.cumsum(counts) - counts, 0)[family]
        if number.sum() > limits.GRID_POINTS:
            raise MultiaovError(
                f"Crossing {name!r} with {listing(points.codes)} makes {number.sum():,} "
                f"combinations, and the limit is {limits.GRID_POINTS:,}. Use fewer levels."
            )
        source = np.repeat(np.arange(len(number)), number)
        rank = np.arange(len(source)) - (np.cumsum(number) - number)[source]
        codes = {other: values[source] for other, values in points.codes.items()}
        codes[name] = children[first[source] + rank, -1]
        return GridPoints(points.row[source], (points.weight / number)[source], codes)


def with_implied_parents(design: Design, terms: Sequence[Term], random: set[str]) -> list[Term]:
    """Read `site + station` as `site/station` when labels are unique and either is random.

    Otherwise `site` would be adjusted for the stations that make it up, and have nothing left.
    """
    found = list(terms)
    for at, term in enumerate(terms if random else ()):
        links = [
            (child, parent)
            for child in term.factors
            for parent in design.layout.factors
            if parent not in term.factors and determines(design, child, parent)
        ]
        varying = {child for child, parent in links if child in random or parent in random}
        parents = list(dict.fromkeys(parent for child, parent in links if child in varying))
        wider = replace(term, factors=(*parents, *term.factors))
        if parents and all(other.members != wider.members for other in found):
            found[at] = wider
    # A term takes the place that it would have had if its parents had been written.
    written = set(terms)
    return sorted(found, key=lambda term: (len(term.members), term not in written))
