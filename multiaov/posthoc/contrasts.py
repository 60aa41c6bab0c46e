"""Planned contrasts among marginal means."""

from typing import Any

import numpy as np
from scipy import sparse

from multiaov import limits
from multiaov.design.constraints import Constraints, joined
from multiaov.design.term_names import TermName, variables_named
from multiaov.design.weights import read_weights
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import Estimator
from multiaov.posthoc.families import Families, Family
from multiaov.posthoc.linear_hypothesis import Contrast, linear_hypothesis
from multiaov.posthoc.trends import trends
from multiaov.render.results import comparing


def contrast(model: Estimator, term: Any, weights: Any, by: TermName = None) -> Contrast:
    if weights is None:  # The term was left out, and the weights came first.
        if term is None or variables_named(model.layout, term):
            raise MultiaovError("contrast() needs weights, such as {'A': 1, 'B': -1} or 'A - B'.")
        term, weights = None, term
    families = Families(model, term, by, "contrast()")
    notes, parts, grid = families.interaction_notes, [], families.grid
    for family in families.members:
        part, remarks = _weights_in(families, family, weights)
        parts.append(part._replace(names=[name + family.where for name in part.names]))
        notes += remarks
    blocks = sparse.block_diag([sparse.csr_array(part.weights) for part in parts], format="csr")
    rows = np.concatenate([family.rows for family in families.members])
    names, _, constants = joined([part._replace(weights=part.weights[:, :0]) for part in parts])

    means = grid.functions
    if (uneven := np.abs(blocks.sum(axis=1)) > 1e-12 * abs(blocks).sum(axis=1)).any():
        means = families.means
        notes.append(
            f"The weights of {listing(np.array(names, object)[uneven])} do not sum to zero, so "
            "this tests the size of the means, and not only their differences."
        )
    title = f"{len(names):,} contrasts of {families.name!r}" if names[1:] else repr(names[0])
    functions, notes = means.take(rows).combine(blocks), [*grid.test_notes, *notes]
    made = linear_hypothesis(functions, names, constants[:, None], title, notes)
    return comparing(families.factors, made)


def _weights_in(families: Families, family: Family, weights: Any) -> tuple[Constraints, list[str]]:
    if not (isinstance(weights, str) and weights == "poly"):
        kind = f"level of {families.name!r}{family.where} called"
        return read_weights(weights, list(family.levels), kind), []
    factor, *others = families.factors
    if others:
        raise MultiaovError(
            f"Polynomial trends run along one factor, but this crosses {listing(families.factors)}."
            " Name one, and put the others in by=."
        )
    if not 2 <= len(family.levels) <= limits.COMPARED_GROUPS:
        raise MultiaovError(
            f"Polynomial trends need 2 to {limits.COMPARED_GROUPS:,} levels, but {factor!r} has "
            f"{len(family.levels):,}{family.where}. Fit it as a covariate, with poly()."
        )
    return trends(factor, family.levels, families.model.nesting.ordered[factor])
