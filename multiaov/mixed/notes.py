"""What a reader must know about a REML fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from multiaov.design.covariate_origin import far_from_zero
from multiaov.design.model_matrix import Design
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import listing
from multiaov.linalg import Floats, Mask
from multiaov.mixed.components import CovarianceComponents
from multiaov.mixed.estimation import Estimate
from multiaov.mixed.kenward_roger import SmallSample
from multiaov.mixed.random_effects import RandomEffect


def convergence(estimate: Estimate, responses: Sequence[str]) -> Iterator[str]:
    if estimate.unbounded:
        direction = np.abs(np.linalg.eigh(estimate.covariances[-1])[1][:, 0])
        involved = np.array(responses, object)[direction > 0.02]
        yield (
            "REML did not converge: the likelihood rises without limit as the residual covariance "
            f"matrix becomes singular in {listing(involved)}. Too few rows have these together, "
            "one is a combination of others, or the random terms leave almost none of its "
            "variance. Do not use these results; leave one out."
        )
    elif not estimate.converged:
        yield (
            f"REML did not converge in {estimate.iterations} steps. Do not use these results; fit "
            "fewer responses or random terms, and check that no response is computed from others."
        )


def absent_levels(design: Design, terms: Sequence[Term], observed: Mask) -> Iterator[str]:
    """Name the levels of the fixed terms at which a response was never measured."""
    for response, seen in zip(design.layout.responses, observed.T, strict=True):
        explained = seen.copy()
        for term in (each for each in terms if each.factors and not each.covariates):
            grouping = design.grouping(term.factors)
            absent = np.bincount(grouping.of_cell, explained, grouping.size) == 0
            if absent.any():
                explained |= absent[grouping.of_cell]
                levels = [design.moments.levels[name] for name in term.factors]
                cells = [
                    ":".join(str(each[code]) for each, code in zip(levels, cell, strict=True))
                    for cell in grouping.codes[absent]
                ]
                yield (
                    f"{response!r} has no value at {listing(cells, 5)} of {term.name!r}. Its tests "
                    "have fewer df, and its means that average over those are NaN."
                )


def independent_slopes(design: Design, random: Sequence[RandomEffect]) -> Iterator[str]:
    """Name the slopes that cannot correlate with their intercepts, at a zero far from the rows."""
    with_intercept = [set(each.term.factors) for each in random if INTERCEPT in each.effects]
    for each in random:
        if INTERCEPT not in each.effects and set(each.term.factors) in with_intercept:
            if far := far_from_zero(design, (c for e in each.effects for c in e.covariates)):
                yield (
                    f"The slopes {each.name!r} are independent of the intercepts where "
                    f"{listing(far)} is zero, far from the rows. That seldom holds, and the tests "
                    f"can then reject far too often. Write center({far[0]}), or one term with "
                    "both, as in (x | unit)."
                )


def covariances(
    components: CovarianceComponents,
    names: Sequence[str],
    responses: Sequence[str],
    converged: bool,
) -> Iterator[str]:
    """Say which matrices are on the boundary, and which of their elements are not estimable."""
    singular = [
        f"{name!r} (rank {rank} of {len(matrix)})" if len(matrix) > 1 else repr(name)
        for name, rank, matrix in zip(names, components.ranks, components.complete, strict=True)
        if rank < len(matrix)
    ]
    if singular and converged:
        yield (
            f"The fit is singular: the estimate for {', '.join(singular)} is on the boundary, with "
            "no variance in some direction. That is usual with few levels. The fit is valid, "
            "but F tests against such a term are conservative; bootstrap_test() is less so."
        )
    for name, unknown in zip(names, components.unknown, strict=True):
        depth = len(unknown) // len(responses)
        marks = unknown.reshape(len(responses), depth, -1, depth).any(axis=(1, 3))
        lost = np.diag(unknown).reshape(len(responses), depth).any(axis=1)
        if own := list(np.array(responses, object)[lost]):
            yield (
                f"The variance of {listing(own)} for {name!r} cannot be told from another on the "
                "rows that have a value, and is NaN. So is any error that depends on it."
            )
        if np.any(np.diag(marks) & ~lost):
            yield f"Some effects of {name!r} never share a level, so their covariance is NaN."
        apart = np.argwhere(np.triu(marks & ~np.diag(marks) & ~np.diag(marks)[:, None], 1))
        if pairs := [(responses[i], responses[j]) for i, j in apart]:
            yield (
                f"The covariance of {listing(pairs, 5)} for {name!r} is not estimable, and is NaN: "
                "they are never measured together there."
            )


def sparse_responses(responses: Sequence[str], observed: Mask, df: Floats) -> Iterator[str]:
    """Name the responses with gaps that have too few df for their regression on the others."""
    lost, df_each = 1 - observed.mean(axis=0), df / max(len(responses) - 1, 1)
    is_sparse = ((lost > 0) & (df_each <= 5)) | ((lost >= 0.2) & (df_each <= 9))
    if len(responses) > 1 and len(few := np.array(responses, object)[is_sparse]):
        yield (
            f"There are few values of {listing(few)} for a fit of {len(responses)} columns. F "
            "tests that involve them can reject 8 to 12% of true nulls at 5%. Use "
            "bootstrap_test()."
        )


def method(inference: SmallSample, asked: str) -> Iterator[str]:
    if inference.method != asked:
        yield (
            "The model is too large for Kenward and Roger's adjustment, so the df are "
            "Satterthwaite's. A term that is tested on few units can then be found significant "
            "too often."
        )
