"""Breeding values against Kung's example, lme4, their formulas and known true values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov.breeding import breeding_values, variance_components
from multiaov.breeding.values import METHODS
from tests import dense
from tests.breeding.trials import AT_SITES, BEET, GAPPY, SITES, beet, blocked, simulated
from tests.support import r_answers

KUNG = mv.datasets.load("kung_provenances")


def kung(cells=KUNG, variance=51027.13 / 570, n=24, sd=None):
    return mv.manova_from_stats(
        "test_mean ~ provenance", cells, n=n, cov=[[variance]], df_error=570, sd=sd
    )


def test_kungs_values_and_error_totals():
    found = breeding_values(kung(), "provenance")
    values = found.values["test_mean"].to_numpy()
    assert found.method.item() == "box-tiao"
    assert_allclose(values, KUNG.box_tiao, atol=0.006)
    assert_allclose(found.factors, 0.70, atol=0.001)
    raw, shrunk = found.means["test_mean"].to_numpy() - KUNG.true_mean, values - KUNG.true_mean
    assert_allclose([abs(raw).mean(), abs(shrunk).mean()], [1.51, 1.16], atol=0.005)
    assert_allclose([raw @ raw, shrunk @ shrunk], [94.22, 50.87], atol=0.01)
    assert KUNG.provenance[abs(raw) < abs(shrunk)].tolist() == [1, 6, 12, 16, 22]


def test_the_other_factors_of_kungs_example():
    assert_allclose(breeding_values(kung(), method="james-stein").factors, 0.7253108, rtol=1e-6)
    assert_allclose(breeding_values(kung(), method="vinod").factors, 0.9876020, rtol=2e-6)


@pytest.mark.parametrize(
    ("k", "variance", "equal_var", "rule", "why", "factor"),
    [
        (25, 400, True, "trial-mean", "F <= 1", 0),
        (2, 90, True, "raw-mean", "2 entries", 1),
        (3, 90, True, "vinod", "3 or 4", None),
        (4, 90, False, "vinod", "3 or 4", None),
        (5, 90, True, "box-tiao", ", equal", None),
        (5, 90, False, "james-stein", "unequal", None),
    ],
)
def test_auto_follows_the_decision_table(k, variance, equal_var, rule, why, factor):
    fit = kung(KUNG[:k].assign(sd=variance**0.5), variance, sd="sd")
    found = breeding_values(fit, equal_var=equal_var)
    assert found.method.item() == rule
    assert why in found.reason.item()
    expected = breeding_values(fit, method=rule).factors if factor is None else factor
    assert_allclose(found.factors, expected)


def test_unequal_variances_and_replication_give_each_entry_its_factor():
    cells = KUNG.assign(sd=np.linspace(5, 30, 25), n=np.resize([10, 24, 40], 25))
    d, s = cells.sd**2 / cells.n, 298.741864
    found = breeding_values(kung(cells, n="n", sd="sd"), equal_var=False).factors["test_mean"]
    assert_allclose(found, np.maximum(1 - 22 * d / s, 0), rtol=1e-6)
    assert (found == 0).any()

    fit, n = kung(cells, 90, n="n"), cells.n.to_numpy()
    g = (fit.H["provenance"].iloc[0, 0] / 24 - 90) / ((n.sum() - n @ n / n.sum()) / 24)
    assert_allclose(breeding_values(fit).factors["test_mean"], g / (g + 90 / n))
    with pytest.raises(mv.MultiaovError, match="sd="):
        breeding_values(fit, equal_var=False)


@pytest.mark.parametrize("covariate", ["", " + weight"])
def test_own_variances_are_free_of_blocks(covariate):
    fit = mv.manova(f"stand ~ block + treatment{covariate}", BEET)
    squares = (fit.residuals["stand"] ** 2).groupby(BEET.treatment, observed=True).sum()
    own, pooled = (
        1 - breeding_values(fit, "treatment", method="james-stein", equal_var=flag).factors["stand"]
        for flag in (False, True)
    )
    assert_allclose(own / pooled, squares / squares.mean())


@pytest.mark.parametrize("method", ["auto", "joint"])
@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("site/block + site*entry", {}),
        ("site/block + site*entry", {"random": ["site", "entry"], "ss_type": 3}),
        ("0 + entry*site + site:block", {"ss_type": 1}),
        ("entry + Error(site/block + site:entry)", {}),
        ("site/block + site*entry", {"error": {"entry": "site:entry"}}),
    ],
)
def test_balanced_values_equal_lme4s_however_the_fit_is_declared(right, options, method):
    found = breeding_values(mv.manova(f"u ~ {right}", SITES, **options), "entry", method=method)
    assert_allclose(found.values["u"], r_answers("breeding")["values"], rtol=1e-6)


def test_an_entry_missing_from_a_site_keeps_a_value_that_is_adjusted_for_sites():
    fit = mv.manova(AT_SITES, GAPPY, random="site")
    # The means are linear in the rows, so dense algebra gives them and their errors.
    blocks, levels = (dense.columns(GAPPY, term) for term in [("site", "block"), ("entry",)])
    rows = np.c_[np.full((12, 8), 1 / 8), np.eye(12)] @ np.linalg.pinv(np.c_[blocks, levels], 1e-10)
    means = rows @ GAPPY[["u", "v"]].to_numpy()
    parts = variance_components(fit, "entry")
    g, ge, e = (parts[name].to_numpy() for name in parts)
    through = rows @ dense.columns(GAPPY, ("site", "entry"))
    errors = [a @ a * ge + b @ b * e for a, b in zip(through, rows, strict=True)]
    centre = means.mean(axis=0)

    alone = breeding_values(fit, "entry")
    assert_allclose(alone.means, means)
    assert_allclose(alone.factors, [np.diag(g) / np.diag(g + d) for d in errors])
    assert alone.factors["u"].idxmin() == "e01"
    joint = [g @ np.linalg.solve(g + d, m - centre) for d, m in zip(errors, means, strict=True)]
    assert_allclose(breeding_values(fit, "entry", method="joint").values, centre + joint)


@pytest.mark.parametrize("method", ["auto", "joint"])
def test_chunks_give_the_values_of_the_rows(method):
    whole, chunked = (
        breeding_values(mv.manova(AT_SITES, data), "entry", method=method, equal_var=False)
        for data in (GAPPY, iter([GAPPY[:40], GAPPY[40:]]))
    )
    assert_allclose(chunked.values, whole.values)


def test_a_singular_interaction_is_rebuilt_from_valid_components():
    data = SITES[SITES.entry.isin(["e04", "e10"]) & (SITES.site < "s3")]
    fit = mv.manova("u + v ~ site*entry", data)
    parts = variance_components(fit, "entry")
    error = 2 * parts.projected("site:entry") + parts["Residual"]
    found = breeding_values(fit, "entry", method="joint")
    assert "rebuilt" in found.notes[0]
    assert_allclose(found.F, np.diag(fit.H["entry"]) / np.diag(error))
    assert found.values.notna().all(axis=None)


def test_weights_count_as_replication():
    data, _ = simulated(0, 12, 4, np.eye(2), np.eye(2))
    fit = mv.manova("u + v ~ entry", data, weights=np.repeat(np.arange(1.0, 13), 4))
    g, e = (variance_components(fit).projected(name).to_numpy() for name in ("entry", "Residual"))
    found = breeding_values(fit, method="joint")
    centred = (found.means - found.means.mean()).to_numpy()
    expected = [g @ np.linalg.solve(g + e / (4 * n), d) for n, d in enumerate(centred, 1)]
    assert_allclose(found.values - found.means.mean(), expected, atol=1e-12)


def test_joint_with_own_variances_reduces_to_box_tiao_for_one_trait():
    joint, alone = (
        breeding_values(beet("stand"), "treatment", method=method, equal_var=False)
        for method in ("joint", "box-tiao")
    )
    assert_allclose(joint.values, alone.values)
    assert_allclose(joint.factors, alone.factors)


def test_nested_entries_shrink_toward_their_own_parent():
    data = SITES.assign(origin=np.where(SITES.entry < "e06", "north", "south"))
    data["u"] += 50 * (data.origin == "north")
    means = data.groupby("entry")["u"].mean()
    centre = means.groupby(means.index < "e06").transform("mean")
    f = mv.manova("u ~ site + origin/entry", data).univariate()["F"].iloc[-1]
    for right in ("origin/entry", "origin + entry"):
        found = breeding_values(mv.manova(f"u ~ site + {right}", data), "entry")
        assert_allclose(found.values["u"], centre + (1 - 1 / f) * (means - centre))


def squared_errors(method, genetic, error):
    totals = []
    for seed in range(10):
        data, truth = simulated(seed, 60, 3, genetic, error)
        found = breeding_values(blocked(data), "entry", method=method)
        totals.append([((each - truth) ** 2).mean() for each in (found.values, found.means)])
    return np.mean(totals, axis=0)


@pytest.mark.parametrize("method", ["box-tiao", "james-stein"])
def test_shrinking_beats_raw_means(method):
    shrunk, raw = squared_errors(method, np.eye(2), 3 * np.eye(2))
    assert np.all(shrunk < 0.62 * raw)  # Half, if the variances were known.


def test_a_well_measured_trait_informs_a_poor_one():
    setting = [[1, 0.9], [0.9, 1]], np.diag([0.3, 9])
    joint, alone = (squared_errors(method, *setting)[0] for method in ("joint", "box-tiao"))
    assert joint[1] < 0.6 * alone[1]


@pytest.mark.parametrize("equal_var", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_factors_are_fractions_whatever_the_units(method, equal_var):
    data = simulated(3, 8, 4, np.diag([1, 0]), np.eye(2))[0].drop([1, 6])
    found, moved = (
        breeding_values(blocked(each), "entry", method=method, equal_var=equal_var)
        for each in (data, data.assign(u=data.u + 1e8, v=data.v * 1e-8))
    )
    assert found.factors.stack().between(0, 1).all()
    assert_allclose(moved.factors, found.factors, atol=1e-6)
    assert_allclose((moved.values - [1e8, 0]) * [1, 1e8], found.values, atol=1e-6)


def test_clr_values_still_sum_to_zero():
    found = breeding_values(beet("clr(stand, yield, weight)"), "treatment", method="joint")
    assert_allclose(found.values.sum(axis=1), 0, atol=1e-12)


def test_the_summary_ranks_the_entries():
    found = breeding_values(beet(), "treatment")
    table = found.summary(by="yield", top=3).tables[-1]
    assert table.index.tolist() == ["PKN", "PN", "PK"]
    assert found.ranks.loc["none", "yield"] == 7
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_unreplicated_entries_are_named():
    data = pd.concat([SITES, SITES[:1].assign(entry="new")])
    fit = mv.manova("u + v ~ site + entry", data)
    assert "'new' have no replication" in breeding_values(fit, "entry").notes[0]
    with pytest.raises(mv.MultiaovError, match="'new' have no replication"):
        breeding_values(fit, "entry", equal_var=False)
    once = mv.manova("u ~ site/entry", SITES[SITES.block == "b1"], random="site")
    with pytest.raises(mv.MultiaovError, match="'site:entry' have no replication"):
        breeding_values(once, "site:entry")


@pytest.mark.parametrize(
    ("formula", "term", "options", "message"),
    [
        ("u ~ v + entry", "v", {}, "'v' is numeric"),
        ("u ~ 1", None, {}, "factor of entries"),
        ("u ~ site + entry", "variety", {}, "no term 'variety'"),
        ("u ~ site*entry", "site:entry", {}, "is an interaction"),
        ("u ~ v*entry", "entry", {}, "random slope"),
        ("u + I(0 * v) ~ entry", "entry", {}, "no positive error variance"),
        ("u ~ entry", "entry", {"method": "blup"}, "method must be"),
    ],
)
def test_bad_requests_are_named(formula, term, options, message):
    with pytest.raises(mv.MultiaovError, match=message):
        breeding_values(mv.manova(formula, SITES), term, **options)
