"""Power, against the noncentral F and against whole simulated studies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from multiaov.distributions import approximations
from multiaov.distributions.exact import roy_tail

CELLS = {"a": list("ppqq"), "b": list("rsrs"), "y": [0, 0, 1, 1.0], "z": [0, 0.5, 0, 0.5]}


@pytest.mark.parametrize("statistic", approximations.STATISTICS)
@pytest.mark.parametrize(
    ("groups", "p", "n", "size"), [(3, 3, 3, 1.6), (4, 2, 2, 2), (3, 7, 5, 0.8)]
)
def test_power_is_the_share_of_simulated_studies_that_reject(statistic, groups, p, n, size):
    rng, trials = np.random.default_rng(p), 8000
    mixing = np.eye(p) + np.triu(rng.normal(0, 0.5, (p, p)), 1)
    means = size * rng.normal(size=(groups, p)) @ mixing
    y = means[:, None] + rng.normal(size=(trials, groups, n, p)) @ mixing
    centres = y.mean(axis=2, keepdims=True)
    between, within = centres - centres.mean(axis=1, keepdims=True), y - centres
    h, e = (np.einsum("tgni,tgnj->tij", x, x) for x in (between * np.sqrt(n), within))
    q, v = groups - 1, groups * (n - 1)
    roots = np.sort(np.linalg.eigvals(np.linalg.solve(e, h)).real)[:, -min(p, q) :]
    if statistic == "roy":
        p_values = roy_tail(roots[:, -1], p, q, v)
    else:
        test = getattr(approximations, statistic)
        p_values = stats.f.sf(*np.array([test(each, p, q, v)[1:4] for each in roots]).T)
    cells = pd.DataFrame(means).add_prefix("y").assign(g=list("abcd")[:groups])
    found = mv.power(". ~ g", cells, cov=mixing.T @ mixing, n=n, statistic=statistic)
    assert found["power"].item() == pytest.approx(np.mean(p_values < 0.05), abs=0.02)


def test_one_root_is_the_noncentral_f_and_n_is_the_least():
    def exact(n, distance):
        df = 2, 4 * n - 5
        return stats.ncf.sf(stats.f.isf(0.05, *df), *df, n * distance)

    table = mv.power("y + z ~ a * b", CELLS, cov=np.eye(2), power=0.9)
    for term, distance in {"a": 1, "b": 0.25}.items():
        n, power = table.loc[term]
        assert power == pytest.approx(exact(n, distance))
        assert exact(n - 1, distance) < 0.9 <= power
    assert table.loc["a:b"].isna().all()
    assert any("'a:b' is zero" in note for note in table.notes)


def test_unequal_cells_an_additive_model_and_repeated_measures():
    found = mv.power("y ~ a", {"a": ["p", "q"], "y": [0, 1]}, cov=[[1]], n=[4, 12])
    assert_allclose(found["power"], stats.ncf.sf(stats.f.isf(0.05, 1, 14), 1, 14, 3))
    found = mv.power("y ~ a + b", CELLS, cov=[[2]], n=3)
    assert_allclose(found["power"], [stats.ncf.sf(stats.f.isf(0.05, 1, 9), 1, 9, 1.5), 0.05])
    paired = mv.power("y + z ~ 1", {"y": [0], "z": [0.5]}, cov=[[1], [0.6, 1]], n=20, within="t")
    assert_allclose(paired["power"], stats.ncf.sf(stats.f.isf(0.05, 1, 19), 1, 19, 5 / 0.8))
    with pytest.warns(mv.MultiaovWarning, match="cannot fit these means"):
        mv.power("y ~ a + b", CELLS | {"y": [0, 0, 0, 1]}, cov=[[1]], n=3)


def test_a_pilot_plans_from_its_means_and_covariance():
    iris = mv.datasets.load("iris").iloc[::4]
    fit = mv.manova("sepal_length + sepal_width ~ species", iris)
    cells, cov = fit.means("species").reset_index(), fit.E / fit.df_resid
    assert_allclose(fit.power(power=0.9), mv.power(fit.formula, cells, cov=cov, power=0.9))
    assert any("themselves estimates" in note for note in fit.power(n=4).notes)
    with pytest.raises(mv.MultiaovError, match="no observed power"):
        fit.power()


@pytest.mark.parametrize(
    ("means", "options", "message"),
    [
        ([5.1, 5.1], {"power": 0.8}, "effect of 'a' is zero"),
        ([0, 1e-5], {"power": 0.8}, "unreachable for 'a'"),
        ([0, 1], {"power": 1}, "unreachable"),
        ([0, 1], {"n": 1}, "too few error df"),
        ([0, 1], {"n": 2.5}, "whole number"),
        ([0, 1], {"n": 5, "power": 0.8}, "either n"),
    ],
)
def test_refusals(means, options, message):
    with pytest.raises(mv.MultiaovError, match=message):
        mv.power("y ~ a", {"a": ["p", "q"], "y": means}, cov=[[1]], **options)


def test_a_singular_covariance_is_refused_without_advice_about_fits():
    with pytest.raises(mv.MultiaovError, match=r"linearly dependent.*left of the formula\.$"):
        mv.power("y + z ~ a * b", CELLS, cov=[[1], [1, 1]], n=3)


def test_a_missing_mean_and_measures_without_occasions_are_refused():
    with pytest.raises(mv.MultiaovError, match="'y' in rows 1. Give each cell"):
        mv.power("y + z ~ a * b", CELLS | {"y": [0, np.nan, 1, 1]}, cov=np.eye(2), n=9)
    with pytest.raises(mv.MultiaovError, match="needs within="):
        mv.power("y + z ~ a * b", CELLS, cov=np.eye(2), n=9, measures="mass")
