"""The exact laws against closed forms, direct integration, known moments and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from multiaov.distributions import traces
from multiaov.distributions.approximations import STATISTICS, statistic
from multiaov.distributions.exact import MAX_ROOTS, exact_tail, roy_quantile, roy_tail
from multiaov.distributions.root_law import RootLaw
from multiaov.distributions.wilks import wilks_tail
from multiaov.limits import P_EXACT_BOUND


def tail(name, value, p, q, v):
    """Give the exact tail at a statistic's value, by way of equal roots that have that value."""
    s = min(p, q)
    root = {
        "pillai": lambda: value / (s - value),
        "wilks": lambda: value ** (-1 / s) - 1,
        "hotelling": lambda: value / s,
        "roy": lambda: value,
    }[name]()
    return exact_tail(name, np.full(s, root), p, q, v)


def null_roots(p, q, v, size, seed=0):
    """Simulate roots from the definition: p-by-p Wishart matrices, whichever of p and q is less."""
    rng = np.random.default_rng(seed)
    if q < p:
        effects = rng.normal(size=(size, p, q))
        h = effects @ effects.swapaxes(1, 2)
    else:
        h = stats.wishart.rvs(q, np.eye(p), size, rng)
    whitener = np.linalg.inv(np.linalg.cholesky(stats.wishart.rvs(v, np.eye(p), size, rng)))
    return np.linalg.eigvalsh(whitener @ h @ whitener.swapaxes(1, 2))[:, -min(p, q) :]


@pytest.mark.parametrize(
    ("p", "q", "v"), [(1, 1, 1), (1, 3, 2.5), (4, 1, 20), (1, 5000, 1e8), (1, 2, 1e12)]
)
def test_one_root_is_f_distributed_to_the_far_tail(p, q, v):
    df_num, df_den = max(p, q), v - p + 1
    for alpha in (0.999, 0.5, 0.05, 1e-6, 1e-30, 1e-120):
        root = roy_quantile(alpha, p, q, v)
        # The F tail as a beta's, from its small side: older SciPy's `fdtrc` fails at such df.
        if root < 1:
            tail = special.betaincc(df_num / 2, df_den / 2, root / (1 + root))
        else:
            tail = special.betainc(df_den / 2, df_num / 2, 1 / (1 + root))
        assert tail == pytest.approx(alpha, 1e-7, 0)
        for name in STATISTICS:
            assert_allclose(exact_tail(name, np.array([root]), p, q, v), alpha, 1e-7)
        assert_allclose(wilks_tail(np.log1p(root), RootLaw.of(p, q, v)), alpha, 1e-7)


@pytest.mark.parametrize(("q", "v"), [(2, 2), (5, 20.5), (300, 300), (5000, 1e8), (4000, 2)])
def test_wilks_with_two_roots_is_a_squared_beta(q, v):
    for alpha in (1 - 1e-9, 0.6, 0.4, 0.05, 1e-6, 1e-100):
        half_log = -np.log(special.betaincinv(v - 1, q, alpha))
        roots = np.full(2, np.expm1(half_log))
        assert_allclose(exact_tail("wilks", roots, 2, q, v), alpha, 1e-7)


@pytest.mark.parametrize(("q", "v"), [(2, 2), (3, 2.4), (6, 30), (3000, 5), (3000, 90), (4, 1e4)])
def test_hotelling_with_two_roots_follows_his_closed_form(q, v):
    # Hotelling (1951), in terms of w = U / (2 + U).
    gamma = special.gammaln
    constant = np.log(np.pi) / 2 + gamma((q + v - 1) / 2) - gamma(q / 2) - gamma(v / 2)
    for alpha in (0.9999, 0.9, 0.5, 0.05, 1e-3, 1e-7):
        value = 1.3 * roy_quantile(alpha, 2, q, v)
        w = value / (2 + value)
        factor = np.exp(constant - (v - 1) / 2 * np.log1p(value))
        expected = special.betaincc(q - 1, v, w) + factor * special.betainc(
            (q - 1) / 2, (v + 1) / 2, w * w
        )
        found = tail("hotelling", value, 2, q, v)
        assert_allclose(found, max(expected, P_EXACT_BOUND), rtol=0, atol=min(3e-7, found / 100))


@pytest.mark.parametrize(("p", "q", "v"), [(2, 2, 2), (2, 3, 2.5), (5, 2, 12), (2, 9, 4)])
@pytest.mark.parametrize("name", STATISTICS)
def test_two_roots_match_direct_integration_of_their_density(name, p, q, v):
    m, n = (abs(p - q) - 1) / 2, (v - p - 1) / 2

    def above(least):
        """Integrate over the smaller root y, and over the larger from least(y) to 1."""

        def inner(angle):
            y = np.sin(angle) ** 2
            low = min(max(y, least(y)), 1)
            parts = [
                special.beta(k, n + 1) * special.betaincc(k, n + 1, low) for k in (m + 2, m + 1)
            ]
            return (
                np.sin(angle) ** (2 * m + 1)
                * np.cos(angle) ** (2 * n + 1)
                * (parts[0] - y * parts[1])
            )

        cuts = np.linspace(0, np.pi / 2, 12)[1:-1]
        return integrate.quad(inner, 0, np.pi / 2, points=cuts, epsabs=0, epsrel=1e-9, limit=300)[0]

    for roots in np.array([[0.2, 0.1], [2.0, 0.5], [3.0, 0.4], [30.0, 4.0]]):
        x = statistic(name, roots)
        least = {
            "pillai": lambda y, x=x: x - y,
            "wilks": lambda y, x=x: 1 - x / (1 - y),
            "hotelling": lambda y, x=x: 1 - 1 / max(1 + x - y / (1 - y), 1),
            "roy": lambda y, x=x: x / (1 + x),
        }[name]
        expected = above(least) / above(lambda y: 0)
        assert_allclose(exact_tail(name, roots, p, q, v), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize(("s", "q"), [(3, 4), (4, 9), (10, 11), (7, 3000), (100, 130)])
def test_roy_is_a_power_when_error_df_are_one_more_than_responses(s, q):
    # The density is then homogeneous in θ, so the chance that all are under x is x^(sq/2).
    alphas = np.array([0.999, 0.5, 0.05, 1e-4, 1e-12, 1e-200])
    roots = 1 / np.expm1(-np.log1p(-alphas) * 2 / (s * q))
    assert_allclose(roy_tail(roots, s, q, s + 1), alphas, 1e-7)


@pytest.mark.parametrize(("s", "q"), [(3, 3), (4, 7), (10, 12), (5, 2000), (20, 40)])
def test_traces_and_wilks_tend_to_chi_square(s, q):
    v = 1e12
    for alpha in (0.99, 0.05, 1e-6):
        roots = np.full(s, special.chdtri(s * q, alpha) / v / s)
        for name in ("pillai", "wilks", "hotelling"):
            found = exact_tail(name, roots, s, q, v)
            assert_allclose(found, alpha, rtol=0, atol=min(3e-7, alpha / 1000))


def test_pillai_at_its_kinks_matches_direct_integration():
    # With p = q = v = 3 and θ = sin²u, the density of the ordered u is the product of differences.
    nodes, weights = special.roots_sh_legendre(50)

    def rule(low, high):
        low, high = (np.arcsin(np.sqrt(end))[..., None] for end in (low, high))
        return np.sin(low + (high - low) * nodes) ** 2, (high - low) * weights

    def mass(x):
        """Integrate where the trace is under x, for x up to 1; or everywhere, for x = inf."""
        first, w1 = rule(np.array(0.0), np.minimum(x / 3, 1))
        second, w2 = rule(first, np.minimum((x - first) / 2, 1))
        third, w3 = rule(second, np.minimum(x - first[:, None] - second, 1))
        first, second = first[:, None, None], second[..., None]
        return np.einsum(
            "i,ij,ijk->", w1, w2, w3 * (second - first) * (third - first) * (third - second)
        )

    for x in (0.7, 0.99, 1.0):
        expected = mass(x) / mass(np.inf)
        assert_allclose(tail("pillai", x, 3, 3, 3), 1 - expected, rtol=0, atol=1e-6)
        assert_allclose(tail("pillai", 3 - x, 3, 3, 3), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("p", "q", "v"), [(5, 5, 30.5), (10, 14, 60), (6, 3000, 200)])
@pytest.mark.parametrize("name", ["pillai", "wilks", "hotelling"])
def test_tails_integrate_to_the_known_mean(name, p, q, v):
    law, shapes = RootLaw.of(p, q, v), (v - np.arange(p)) / 2
    mean, survival = {
        "pillai": (p * q / (q + v), lambda x: traces.pillai_tail(x, p - x, law)[0]),
        "hotelling": (p * q / (v - p - 1), lambda x: traces.hotelling_tail(x, law)[0]),
        "wilks": (
            np.sum(special.psi(shapes + q / 2) - special.psi(shapes)),
            lambda x: wilks_tail(x, law),
        ),
    }[name]
    # The trapezoid rule in log x, applied to the difference from a lognormal with about that law.
    spread = np.log(statistic(name, null_roots(p, q, v, 300)))
    spread = np.std(np.log(-spread) if name == "wilks" else spread)
    steps = 0.75 * np.arange(-12, 13)
    points = mean * np.exp(spread * steps)
    excess = np.array([survival(x) for x in points]) - special.ndtr(-steps)
    found = mean * np.exp(spread**2 / 2) + 0.75 * spread * excess @ points
    assert_allclose(found, mean, rtol=0, atol=1e-6 * mean * spread)


@pytest.mark.parametrize(
    ("p", "q", "v"),
    [(4, 3, 20), (3, 3, 3.4), (10, 5, 50), (5, 4000, 5), (7, 3000, 1e8), (10, 12, 10)],
)
def test_simulated_quantiles_have_their_tails(p, q, v):
    size = 10_000
    roots = null_roots(p, q, v, size)
    for name in STATISTICS:
        order = np.argsort(statistic(name, roots) * (1 if name == "wilks" else -1))
        for alpha in (0.5, 0.05):
            found = exact_tail(name, roots[order[int(alpha * size)]], p, q, v)
            assert abs(found - alpha) < 3.5 * np.sqrt(alpha * (1 - alpha) / size), name


def test_pillai_is_symmetric_at_the_most_roots():
    s = MAX_ROOTS["pillai"]
    assert_allclose(tail("pillai", s / 2, s, 70, 70), 0.5, atol=1e-7)


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize(("p", "q", "v"), [(2, 2, 2), (3, 5, 3), (4, 3, 1e8), (3, 2000, 40)])
def test_tails_fall_from_one_over_every_size_of_effect(name, p, q, v):
    sizes = [0, 1e-300, 1e-25, 1e-12, 1e-8, 1e-3, 1, 300, 1e9, 1e20, 1e200]
    found = np.array([exact_tail(name, np.full(min(p, q), size), p, q, v) for size in sizes])
    assert found[0] == 1
    assert 0 <= found[-1] <= P_EXACT_BOUND
    assert np.all(np.diff(found) <= 1e-9)


def test_only_traces_are_bounded_in_the_far_tail():
    found = {name: exact_tail(name, np.array([9.0, 2, 1]), 4, 3, 100) for name in STATISTICS}
    assert found["pillai"] == found["hotelling"] == P_EXACT_BOUND
    assert 0 < found["wilks"] < found["roy"] < 1e-40


def test_an_unconverged_series_gives_nan(monkeypatch):
    monkeypatch.setattr(traces, "_TERMS", (12,))
    assert np.isnan(tail("hotelling", 1.0, 4, 3, 20))


@pytest.mark.parametrize(
    ("p", "q", "v"),
    [(3, 3, 2.5), (3, 3, np.nan), (3, 0, 9), (3, 2e6, 9), (3, 3, 1e13), (1001, 1001, 2000)],
)
def test_out_of_range_is_nan(p, q, v):
    assert np.isnan([exact_tail(name, np.ones(3), p, q, v) for name in STATISTICS]).all()
    assert np.isnan(roy_tail([1.0, 2.0], p, q, v)).all()
    assert np.isnan(roy_quantile(0.05, p, q, v))


def test_roy_tail_keeps_the_shape_and_the_gaps_of_an_array():
    found = roy_tail([[0, np.nan], [np.inf, roy_quantile(0.05, 4, 3, 20)]], 4, 3, 20)
    assert_allclose(found, [[1, np.nan], [0, 0.05]], 1e-10)


@pytest.mark.parametrize(("q", "v"), [(3, 3.2), (4, 5.5), (7, 8)])
def test_pillai_for_three_roots_agrees_with_its_long_series(q, v, monkeypatch):
    monkeypatch.setattr(traces, "_TERMS", (300,))
    scale = traces.Scale(special.expit, special.logit)
    for x in (1.2, 1.97, 2.4):
        series, _ = traces._invert(x, 0, 3.2, 1, RootLaw.of(3, q, v), scale)
        assert_allclose(tail("pillai", x, 3, q, v), series, rtol=0, atol=2e-7)
