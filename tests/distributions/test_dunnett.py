"""Dunnett's statistic against closed forms, direct integration and Genz's algorithm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from multiaov.distributions.dunnett import dunnett_quantile, dunnett_tail


def from_sizes(control, *sizes):
    loadings = np.sqrt(np.array(sizes) / (control + np.array(sizes)))
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def in_blocks(*correlations):
    """Independent pairs: far from one common factor, and yet with a known law."""
    matrix = np.eye(2 * len(correlations))
    for at, rho in enumerate(correlations):
        matrix[2 * at, 2 * at + 1] = matrix[2 * at + 1, 2 * at] = rho
    return matrix


def pair_inside(w, rho):
    sd = np.sqrt(1 - rho**2)

    def density(z):
        both = special.ndtr((w - rho * z) / sd) - special.ndtr((-w - rho * z) / sd)
        return both * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    return integrate.quad(density, -w, w, epsabs=1e-14, epsrel=1e-13)[0]


@pytest.mark.parametrize("df", [1, 9.5, 500])
def test_one_comparison_is_students_t(df):
    t = np.array([0.1, 2, 8, 30])
    assert_allclose(dunnett_tail(t, np.eye(1), df), 2 * special.stdtr(df, -t), rtol=1e-8)


@pytest.mark.parametrize("rho", [-0.7, 0, 0.5, 0.97])
def test_two_comparisons_match_direct_integration(rho):
    expected = [1 - pair_inside(w, rho) for w in (0.5, 2, 4)]
    assert_allclose(dunnett_tail([0.5, 2, 4], in_blocks(rho), np.inf), expected, rtol=1e-8)


def test_unequal_groups_match_genz():
    correlation, t = from_sizes(4, 2, 9, 30, 5), np.full(4, 2.4)
    law = stats.multivariate_t(shape=correlation, df=11)
    inside = law.cdf(t, lower_limit=-t, maxpts=100_000, random_state=1)
    assert_allclose(dunnett_tail(2.4, correlation, 11), 1 - inside, atol=5e-5)


def test_correlations_with_no_common_factor():
    rhos, sizes = (0.8, -0.5, 0.3), (1, 2, 3, 5)
    expected = [1 - np.prod([pair_inside(w, rho) for rho in rhos]) for w in sizes]
    assert_allclose(dunnett_tail(sizes, in_blocks(*rhos), np.inf), expected, rtol=1e-3)


def test_many_means_adjusted_for_a_covariate_match_quadrature():
    # Differences share the control's mean and a slope, so they have just two common factors.
    rng, m = np.random.default_rng(0), 30
    shared, own = np.c_[np.full(m, 0.5), rng.normal(0, 0.4, m)], rng.uniform(0.35, 0.7, m)
    covariance = shared @ shared.T + np.diag(own**2)
    sd, axis = np.sqrt(np.diag(covariance)), np.arange(-8, 8.1, 0.25)
    nodes = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    weights, means, sizes = stats.norm.pdf(nodes).prod(axis=1) / 16, nodes @ shared.T, (2, 3, 4.5)
    inside = [
        special.ndtr((w * sd - means) / own) - special.ndtr((-w * sd - means) / own) for w in sizes
    ]
    expected = (1 - np.prod(inside, axis=2)) @ weights
    assert_allclose(dunnett_tail(sizes, covariance / np.outer(sd, sd), np.inf), expected, rtol=3e-3)


def test_far_tail_meets_the_bonferroni_sum():
    expected = 6 * special.stdtr(1e5, -25)
    assert_allclose(dunnett_tail(25, from_sizes(5, 5, 5, 5), 1e5), expected, rtol=1e-8)


def test_quantile_inverts_the_tail():
    correlation, df = from_sizes(4, 2, 9, 30, 5), np.array([2, 40, np.nan])
    found = dunnett_tail(dunnett_quantile(0.01, correlation, df), correlation, df)
    assert_allclose(found, [0.01, 0.01, np.nan], rtol=1e-9)
