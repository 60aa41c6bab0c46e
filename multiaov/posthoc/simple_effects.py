"""A term tested at each level of other factors, on the errors of the whole model."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import linalg, sparse

from multiaov.design.term_names import TermName
from multiaov.distributions.approximations import STATISTICS
from multiaov.errors import MultiaovError, require_choice
from multiaov.estimator import Estimator
from multiaov.linalg import Floats, combinations
from multiaov.posthoc.families import Families, Family
from multiaov.posthoc.linear_hypothesis import table_or_nan
from multiaov.render.results import Table
from multiaov.sscp import MatrixPair


def simple_effects(model: Estimator, term: TermName, by: TermName, statistic: str) -> Table:
    require_choice("statistic", statistic, STATISTICS)
    if by is None:
        raise MultiaovError("simple_effects() needs by=, the factor at whose levels to test.")
    families = Families(model, term, by, "simple_effects()")
    families.require_few(0)
    pairs = [_pair(families, family) for family in families.members]
    codes = np.array([family.codes[0, : len(families.by)] for family in families.members])
    notes = [*families.grid.test_notes, *families.interaction_notes]
    table = table_or_nan(pairs, [statistic], model.nesting.index(families.by, codes), notes)
    title = f"Simple effects of {families.name}, by {statistic.title()}'s test"
    return Table.of(title, table, notes=table.notes)


def _pair(families: Families, family: Family) -> MatrixPair:
    name, weights = f"{families.name!r}{family.where}", _highest_order(families, family)
    functions = family.functions.combine(weights).estimable_part()
    pair = functions.joint_test(name).with_error_note()
    if len(functions) == weights.shape[0]:
        return pair
    # Contrasts of occasions are among a pair's responses, and not in its df.
    df = pair.df * len(pair.responses) // len(families.model.responses)
    note = (
        f"Because of empty cells or aliasing, only {df} of the {weights.shape[0]} df of "
        f"{name} can be tested."
    )
    return replace(pair, notes=(*pair.notes, note))


def _highest_order(families: Families, family: Family) -> Floats | sparse.sparray:
    """Span the contrasts that no margin of the term holds: differences, for a single factor."""
    model, factors, size = families.model, families.factors, len(family.levels)
    if len(factors) == 1:
        unit = sparse.eye_array(size, format="csr")
        return unit[1:] - unit[np.zeros(size - 1, int)]
    codes = dict(zip(factors, family.codes[:, len(families.by) :].T, strict=True))
    parents = {parent for name in factors for parent in model.nesting.parents[name]}
    sizes = [len(np.unique(each)) for each in codes.values()]
    if not parents and np.prod(sizes) == size:  # Products also serve repeated measures.
        steps: list[Floats] = [np.diff(np.eye(count), axis=0) for count in sizes]
        return reduce(np.kron, steps)[:, np.argsort(np.lexsort(list(codes.values())[::-1]))]
    margins = []
    for dropped in (name for name in factors if name not in parents):
        rest = tuple(name for name in factors if name != dropped)
        level, table = combinations([codes[name] for name in rest], model.nesting.sizes(rest), size)
        margins.append(np.eye(len(table))[:, level])
    return linalg.null_space(np.vstack(margins)).T
