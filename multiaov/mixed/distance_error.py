"""The error under which D² is measured: that of complete rows in complete blocks.

The effective error grows for a response that was measured less often, and with the information that
incomplete blocks lose. That suits a test, but D² describes the groups, and must depend on neither.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from multiaov.design.model_matrix import Design
from multiaov.design.nesting import lies_within
from multiaov.estimator import Pairs
from multiaov.linalg import Floats, Mask, solve_upper
from multiaov.mixed.fixed_effects import FixedEffects
from multiaov.mixed.likelihood import Likelihood
from multiaov.mixed.random_effects import RandomEffect


def is_unit_of(design: Design, random: RandomEffect, factors: Sequence[str]) -> bool:
    """Say whether a random term varies within the levels of some factors, as plots do.

    One that crosses them, as blocks and sites do, cancels from their differences.
    """
    own = random.term.factors
    return any(lies_within(design, (*own, *each.factors), factors) for each in random.effects)


def expected_mean_squares(
    fixed: FixedEffects, point: Likelihood, weights: sparse.csr_array, pairs: Pairs, counts: Mask
) -> Floats:
    """Give each function's p-by-p error on the scale of rows, in the likelihood's units.

    If a'y is its least-squares estimate, that is R + Σ Gᵣ |Zᵣ'a|²/|a|², over the random terms that
    `counts` marks. That has a row for each term, and a column for each function or one for all.
    """

    def products(a: Floats, b: Floats) -> Floats:
        if pairs is None:
            return np.einsum("lk,lk->k", a, b)
        (one, other), full = pairs, a.T @ b
        return full[one, one] + full[other, other] - full[one, other] - full[other, one]

    space, equations = fixed.overall, point.equations
    *random, residual = point.covariances
    coordinates = space.coordinates(weights.T.toarray())
    sizes = products(coordinates, coordinates)
    sizes, p = np.where(sizes > 0, sizes, 1), len(residual)
    crossed = equations.transposed[: equations.starts[-1]] @ fixed.columns[:, space.kept]
    loadings = np.split(crossed @ solve_upper(space.upper, coordinates), equations.starts[1:])
    found = np.tile(residual, (len(sizes), 1, 1))
    for g, term, each, counted in zip(random, equations.random, loadings, counts, strict=False):
        by_effect = each.reshape(term.size, term.depth, -1)
        blocks = g.reshape(term.depth, p, term.depth, p)
        for d, e in np.ndindex(term.depth, term.depth):
            share = products(by_effect[:, d], by_effect[:, e]) / sizes * counted
            found += share[:, None, None] * blocks[d, :, e]
    return found
