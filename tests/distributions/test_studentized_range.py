"""The studentized range against SciPy, closed forms and direct integration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from multiaov.distributions.studentized_range import (
    duncan_quantile,
    range_log_odds,
    range_quantile,
    range_tail,
)


@pytest.mark.parametrize("k", [3, 10, 100, 2000])
@pytest.mark.parametrize("df", [1, 2.5, 12, 300, 20_000])
def test_tail_is_within_1e_8_of_scipy(k, df):
    q = np.array([1, 4, 7.5])
    assert_allclose(range_tail(q, k, df), stats.studentized_range.sf(q, k, df), rtol=0, atol=1e-8)


@pytest.mark.parametrize("df", [0.5, 1, 7.3, 60, 1e4, 1e7])
def test_two_means_follow_students_t_into_the_far_tail(df):
    q = np.geomspace(0.01, 1e6, 40)
    expected = 2 * special.stdtr(df, -q / np.sqrt(2))
    shown = expected > 1e-290
    assert_allclose(range_tail(q, 2, df)[shown], expected[shown], rtol=1e-9)


@pytest.mark.parametrize("k", [3, 20, 500])
def test_far_tail_meets_the_bonferroni_sum(k):
    # With many df, two pairs almost never exceed so far a limit together.
    q = np.array([30, 40, 50])
    expected = k * (k - 1) * special.stdtr(1e5, -q / np.sqrt(2))
    assert_allclose(range_tail(q, k, 1e5), expected, rtol=1e-8)


@pytest.mark.parametrize("k", [3, 30, 400])
def test_lower_tail_keeps_its_digits(k):
    def density(z):
        return k * stats.norm.pdf(z) * (special.ndtr(z) - special.ndtr(z - 2)) ** (k - 1)

    expected = integrate.quad(density, -7, 9, points=[0.5, 1, 1.5], epsabs=0, epsrel=1e-11)[0]
    assert_allclose(special.expit(range_log_odds(2, k, np.inf)), expected, rtol=1e-7)


def test_interpolation_over_values_means_and_df_changes_nothing():
    rng = np.random.default_rng(1)
    q, k, df = rng.uniform(0.2, 14, 900), rng.integers(21, 55, 900), rng.uniform(8, 19, 900)
    for shapes in ((6, 11), (k, 11), (6, df)):
        ks, dfs, _ = np.broadcast_arrays(*shapes, q)
        alone = [range_tail(*each) for each in zip(q[:6], ks, dfs, strict=False)]
        assert_allclose(range_tail(q, ks, dfs)[:6], alone, rtol=1e-8)


@pytest.mark.parametrize("alpha", [0.9, 0.05, 1e-12])
@pytest.mark.parametrize(("k", "df"), [(2, 1), (7, 30), (1000, 3), (50, 1e6)])
def test_quantile_inverts_the_tail(alpha, k, df):
    assert_allclose(range_tail(range_quantile(alpha, k, df), k, df), alpha, rtol=1e-9)


def test_duncans_quantile_has_its_protection_level():
    k = np.array([2, 5, 30, 2000])
    log_odds = range_log_odds(duncan_quantile(0.05, k, 20), k, 20)
    assert_allclose(special.log_expit(log_odds), (k - 1) * np.log(0.95), rtol=1e-9)


def test_edges():
    found = range_tail([0, np.inf, np.nan, 3, 3, 3], [3, 3, 3, 1, 3, 3], [5, 5, 5, 5, 0, np.nan])
    assert_allclose(found, [1, 0, np.nan, np.nan, np.nan, np.nan])
    assert range_tail([], 3, 5).shape == (0,)
