"""The error that linear functions would have if every row had every response.

The effective error grows for a response that was measured less often, which suits a test. But D²
describes the groups, and must not depend on how often each response was measured.
"""

import numpy as np
from scipy import sparse

from multiaov.estimator import Pairs
from multiaov.linalg import Floats, solve_upper
from multiaov.mixed.fixed_effects import FixedEffects
from multiaov.mixed.likelihood import Likelihood


def expected_mean_squares(
    fixed: FixedEffects, point: Likelihood, weights: sparse.csr_array, pairs: Pairs
) -> Floats:
    """Give each function's p-by-p error on the scale of rows, in the likelihood's units.

    If a'y is its least-squares estimate, that is R + Σ Gᵣ |Zᵣ'a|²/|a|² over the random terms.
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
    for g, term, each in zip(random, equations.random, loadings, strict=False):
        by_effect = each.reshape(term.size, term.depth, -1)
        blocks = g.reshape(term.depth, p, term.depth, p)
        for d, e in np.ndindex(term.depth, term.depth):
            share = products(by_effect[:, d], by_effect[:, e]) / sizes
            found += share[:, None, None] * blocks[d, :, e]
    return found
