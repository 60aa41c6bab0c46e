"""The random terms of a formula, however they were written, as columns on its rows."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg

from multiaov.design.layout import Layout
from multiaov.design.model_matrix import Design
from multiaov.design.nesting import lies_within, with_implied_parents
from multiaov.design.options import Options, require_factors
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import MultiaovError
from multiaov.linalg import Floats, Ints
from multiaov.mixed.elimination import RandomColumns


class RandomEffect(NamedTuple):
    """The `effects` that vary together among the levels of a `term` of factors."""

    term: Term
    effects: tuple[Term, ...]

    @property
    def name(self) -> str:
        return self.term.name

    def labels(self, design: Design) -> list[str]:
        """Name the columns that each level has."""
        return [label for label, _ in self._columns(design, None, np.zeros((0, design.z.shape[1])))]

    def values(self, design: Design, codes: Mapping[str, Ints], z: Floats) -> Floats:
        """Give those columns on some rows, from their factors' codes and covariate columns."""
        return np.column_stack([column for _, column in self._columns(design, codes, z)])

    def _columns(
        self, design: Design, codes: Mapping[str, Ints] | None, z: Floats
    ) -> Iterator[tuple[str, Floats]]:
        for at, effect in enumerate(self.effects):
            parts = [[("", np.ones(len(z)))]]
            if effect.covariates:
                names = reduce(
                    lambda a, b: [f"{x}:{y}" for x in a for y in b],
                    (list(design.layout.covariates[name]) for name in effect.covariates),
                )
                parts = [list(zip(names, z[:, design.block(effect)].T, strict=True))]
            for name in effect.factors:
                # As in R, a factor leaves out its first level if an earlier effect spans that.
                rest = effect.members - {name}
                first = any(rest == earlier.members for earlier in self.effects[:at])
                own = np.zeros(0) if codes is None else codes[name]
                levels = list(enumerate(design.moments.levels[name]))[first:]
                parts.append([(f"{name}[{'T.' * first}{each}]", own == j) for j, each in levels])
            for label, column in reduce(_crossed, parts):
                yield label.strip(":") or INTERCEPT.name, column


def _crossed(
    first: list[tuple[str, Floats]], second: list[tuple[str, Floats]]
) -> list[tuple[str, Floats]]:
    return [(f"{a}:{b}", x * y) for b, y in second for a, x in first]


def split_terms(
    design: Design, options: Options
) -> tuple[list[Term], list[RandomEffect], list[str]]:
    """Give the fixed terms and the random ones, from `random=`, `Error()` and bars, with notes."""
    layout, notes = design.layout, list[str]()
    sets = options.random_sets(layout)
    written = with_implied_parents(design, layout.terms, {name for each in sets for name in each})
    declared = [term for term in written if any(each <= term.members for each in sets)]
    fixed = [INTERCEPT] * layout.formula.intercept + [t for t in written if t not in declared]
    for product in layout.formula.strata or ():
        require_factors(layout, product, "Error()")
        declared.append(layout.term(product))

    def is_same(a: Term, b: Term) -> bool:
        pair = a.factors, b.factors
        return lies_within(design, *pair) and lies_within(design, *pair[::-1])

    def is_fixed_block(stratum: Term) -> bool:
        """Say whether a stratum is a fixed term that has units, and is no other term's error."""
        plain = [t for t in fixed if t.factors and not t.covariates]
        holding = (t for t in plain if lies_within(design, stratum.factors, t.factors))
        lower = (t for t in declared if t.contains(stratum))
        return [t.members for t in holding] == [stratum.members] and any(lower)

    found: list[RandomEffect] = []
    for term in (each for each in declared if not each.covariates):
        is_implied = len(term.variables) > 1 and frozenset(term.variables) not in sets
        if is_implied and design.width(term) == design.moments.nobs:
            notes.append(f"{term.name!r} has one row for each level, so it is the residual.")
        elif is_fixed_block(term):
            notes.append(f"{term.name!r} is also a fixed term, which takes up that stratum.")
        elif not (is_implied and any(is_same(term, each.term) for each in found)):
            found.append(RandomEffect(term, (INTERCEPT,)))
    found += _bars(layout)
    distinct = {(frozenset(each.term.factors), each.effects): each for each in reversed(found)}
    random = list(reversed(distinct.values()))
    for term in (each for each in declared if each.covariates):
        _add_slope(random, term, layout.term(term.covariates), notes)
    if not fixed:
        raise MultiaovError("reml() needs a fixed term. Keep the intercept.")
    return fixed, random, notes


def _add_slope(found: list[RandomEffect], term: Term, slope: Term, notes: list[str]) -> None:
    """Let a slope covary with its factor's intercepts, or its covariate's origin would matter."""
    own = [at for at, each in enumerate(found) if set(each.term.factors) == set(term.factors)]
    if not own:
        found.append(RandomEffect(term, (slope,)))
    elif not any(slope in found[at].effects for at in own):
        first = found[own[0]]
        found[own[0]] = first._replace(effects=(*first.effects, slope))
        notes.append(
            f"The random slopes {term.name!r} are among the effects of {first.name!r}, with which "
            "they may correlate."
        )


def _bars(layout: Layout) -> Iterator[RandomEffect]:
    taken: set[str] = set()
    for bar in layout.formula.random:
        slopes = [layout.term(slope) for slope in bar.slopes]
        name = bar.name
        if not bar.intercept or name in taken:
            name += ":" + ("+".join(slope.name for slope in slopes) or INTERCEPT.name)
        taken.add(name)
        term = Term(name, bar.grouping, bar.grouping, ())
        yield RandomEffect(term, (*[INTERCEPT] * bar.intercept, *slopes))


def on_rows(
    effects: Sequence[RandomEffect], design: Design
) -> tuple[list[RandomColumns], list[Floats]]:
    """Give each term's columns, made orthonormal, and the matrix that turns their effects back.

    A slope's units and origin then leave the fit as it is.
    """
    moments, n = design.moments, len(design)
    codes = dict(zip(moments.levels, moments.cells.T, strict=True))
    z = moments.means[:, : moments.n_covariates] + moments.origin[: moments.n_covariates]
    columns, back = [], []
    for each in effects:
        grouping = design.grouping(each.term.factors)
        values = each.values(design, codes, z) * design.constant[:, None]
        if grouping.size == n:
            raise MultiaovError(
                f"The random term {each.name!r} has a level for each of the {n:,} rows, so it "
                "cannot be told from the residual. Leave it out."
            )
        basis, upper = linalg.qr(values / np.sqrt(n), mode="economic")
        if n < len(upper.T) or np.any(np.abs(np.diag(upper)) <= 1e-12 * linalg.norm(upper, axis=0)):
            raise MultiaovError(
                f"The effects of the random term {each.name!r} are linearly dependent, or one is "
                "constant. Leave out a slope."
            )
        columns.append(
            RandomColumns(each.name, grouping.of_cell, grouping.size, basis * np.sqrt(n))
        )
        back.append(linalg.inv(upper))
    return columns, back
