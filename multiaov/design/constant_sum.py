"""Responses whose sum is nearly constant, as percentages' are."""

from collections.abc import Sequence

import numpy as np

from multiaov.design.sample import Sample
from multiaov.errors import listing, warn
from multiaov.factored_sscp import sscp_like
from multiaov.linalg import Floats, Mask

_TOTALS = np.array([1, 100, 1e3, 1e6])
_FEWEST_ROWS = 8
_RIDER = 0.25
_EXACT = 1e-12  # The tests refuse such a sum outright.


def with_sum_warning(sample: Sample, *, gaps: bool = False) -> Sample:
    """Warn if some of the bare responses look like the parts of a composition.

    With `gaps` the moments do not describe the responses, so the complete rows are used.
    """
    layout, moments, q = sample.layout, sample.moments, sample.moments.n_covariates
    bare = [each.code is None for each in layout.sources]
    if sum(bare) < 2 or moments.nobs < _FEWEST_ROWS:
        return sample
    between, slopes = (moments.means - moments.centre)[:, q:], moments.slope_rows[:, q:]
    explained = np.vstack([between * np.sqrt(moments.weight)[:, None], slopes])
    products = sscp_like(moments.remainder, explained) + moments.remainder
    covariance, means = products / moments.weight.sum(), (moments.origin + moments.centre)[q:]
    if gaps and sample.rows is not None:
        complete = sample.rows.responses[~np.isnan(sample.rows.responses).any(axis=1)]
        if len(complete) < _FEWEST_ROWS:
            return sample
        covariance, means = np.cov(complete.T, ddof=0), moments.origin[q:] + complete.mean(axis=0)
    found = _warnings(covariance, means, np.array(bare), layout.responses, moments.nobs)
    return sample.with_warnings(*found) if found else sample


def sum_warnings(values: Floats, names: Sequence[str]) -> list[str]:
    """Do the same for rows of bare responses, which may have gaps, and give the warning."""
    complete = values[~np.isnan(values).any(axis=1)]
    if len(names) < 2 or not len(names) < len(complete) >= _FEWEST_ROWS:
        return []
    covariance, every = np.cov(complete.T, ddof=0), np.ones(len(names), bool)
    return _warnings(covariance, complete.mean(axis=0), every, names, len(complete))


def _warnings(
    covariance: Floats, means: Floats, bare: Mask, names: Sequence[str], nobs: int
) -> list[str]:
    if (parts := _parts(covariance, means, bare & (means > 0), nobs)) is None:
        return []
    message = (
        f"{listing(np.array(names, object)[parts], 12)} have a nearly constant sum, "
        f"{means[parts].sum():.5g} ± {np.sqrt(parts @ covariance @ parts):.2g}, as the parts of a "
        "composition do. Multivariate results then lean on the rounding and losses in that total. "
        "Analyse their log-ratios with ilr(), after replace_zeros() if any is zero."
    )
    warn(message)
    return [message]


def _parts(covariance: Floats, means: Floats, inside: Mask, nobs: int) -> Mask | None:
    """Drop, or take back, the response that most steadies the sum, until it is nearly constant."""
    offered, variances, with_sum = inside.copy(), np.diag(covariance), covariance @ inside
    # Among more responses than rows, a search would find a steady sum by chance.
    for _ in range(2 * len(means) if inside.sum() < nobs else 1):
        if inside.sum() < 2:
            break
        variance, total, apart = with_sum @ inside, means @ inside, variances @ inside
        if variance <= _EXACT * apart:
            break
        # Parts that were independent would give the sum the variance `apart`.
        is_usual = np.abs(total / _TOTALS - 1).min() < 0.03
        is_steady = variance < min((0.1 if is_usual else 0.005) * apart, (0.02 * total) ** 2)
        signs = np.where(inside, -1, 1)
        change = np.where(offered, variances + 2 * signs * with_sum, np.inf)
        best = np.argmin(change)
        # A small column can ride along in a steady sum. Unlike a part, it unsteadies that sum.
        if is_steady and change[best] > -_RIDER * variance:
            return inside
        if not change[best] < 0:
            break
        inside[best] ^= True
        with_sum += signs[best] * covariance[best]
    return None
