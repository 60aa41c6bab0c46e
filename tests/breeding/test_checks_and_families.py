"""Trials with checks, families and two parents, and traits that are scored on few plots."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov.breeding import breeding_values, genetic_parameters, variance_components
from tests.breeding.test_reml import augmented


def crossing(**sizes):
    levels = [range(size) for size in sizes.values()]
    return pd.MultiIndex.from_product(levels, names=list(sizes)).to_frame(index=False)


def with_families():
    data = augmented()
    return data.assign(family=(data["entry"].str[1:].astype(int) % 3).where(data["new"] > 0, 9))


@pytest.mark.parametrize("fixed", ["row", "row + new"])
def test_checks_need_a_fixed_effect_each(fixed):
    fit = mv.reml(f"u ~ {fixed} + (0 + new | entry)", augmented())
    with pytest.raises(mv.MultiaovError, match=r"'c00', .* no effect of their own.* check \+"):
        breeding_values(fit)


def test_checks_stay_checks_beside_fixed_families():
    plain, switched = (
        mv.reml(f"u ~ row + check + factor(family) + ({effect} | entry)", with_families())
        for effect in ("1", "0 + new")
    )
    assert_allclose(genetic_parameters(plain), genetic_parameters(switched), 1e-5)
    assert_allclose(breeding_values(plain).se, breeding_values(switched).se, 1e-5)
    assert breeding_values(plain).reliability["u"].isna().tolist() == [True] * 4 + [False] * 60


def test_an_entry_is_listed_once_though_its_parents_cross():
    data = with_families()
    means = mv.manova("u ~ row + check + factor(family) + entry", data).means("entry")
    assert_allclose(means, mv.manova("u ~ row + entry", data).means("entry"))


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
def test_an_entry_that_is_alone_in_its_family_is_named(fitter):
    data = with_families()
    data["family"] = data["family"].astype(str).where(data["new"] > 0, data["entry"])
    fit = fitter("u ~ row + family/entry", data)
    for result in (breeding_values(fit, "family:entry"), genetic_parameters(fit, "family:entry")):
        assert any("'c00'" in note and "are alone in their" in note for note in result.notes)
        assert "write check + (1 | entry)" in " ".join(result.notes)


def test_checks_keep_their_values_when_only_they_are_at_a_second_site():
    data = augmented().assign(site="home")
    away = data.query("new == 0").assign(site="away", u=lambda d: d["v"] + 3)
    data = pd.concat([data, away], ignore_index=True)
    values = breeding_values(mv.reml("u ~ site + check + (1 | entry)", data)).values["u"]
    assert len(values) == 64
    assert_allclose(values[:4], data.query("new == 0").groupby("entry")["u"].mean())


def test_entries_may_stand_in_for_the_intercept():
    without, usual = (
        breeding_values(mv.reml(f"u ~ {one} + entry + (1 | row)", augmented()), "entry").values
        for one in (0, 1)
    )
    assert_allclose(without, usual)


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
def test_the_heritability_from_dams_can_include_their_sires(fitter):
    rng, data = np.random.default_rng(0), crossing(sire=30, dam=3, young=4)
    data["y"] = rng.normal(size=30).repeat(12) + rng.normal(size=90).repeat(4)
    data["y"] += 3 * rng.normal(size=360)
    y = data["y"].to_numpy().reshape(30, 3, 4)
    within, dams = y.var(2, ddof=1).mean(), 4 * y.mean(2).var(1, ddof=1).mean()
    dam, sire = (dams - within) / 4, (12 * y.mean((1, 2)).var(ddof=1) - dams) / 12
    data = data.astype({"sire": str, "dam": str})
    components = variance_components(fitter("y ~ sire/dam", data), ["sire", "dam"])

    alone = components.heritability("sire:dam", relationship=0.25)
    assert_allclose(alone["estimate"], 4 * dam / (dam + within), 1e-5)
    assert "leaves out 'sire'" in " ".join(alone.notes)
    both = components.heritability("sire:dam", relationship=0.25, include="sire")
    assert_allclose(both["estimate"], 4 * dam / (sire + dam + within), 1e-5)
    assert "leaves out" not in " ".join(components.heritability("sire", relationship=0.25).notes)
    with pytest.raises(mv.MultiaovError, match="basis='plot'"):
        components.heritability("sire:dam", include="sire")


def test_the_bars_of_lines_in_families_say_what_they_cover():
    fit = mv.reml("u ~ row + check + factor(family) + (1 | entry)", with_families())
    ax = mv.plot.ranking(breeding_values(fit), ax=Figure().subplots())
    texts = [each.get_text() for each in ax.figure.findobj(lambda o: hasattr(o, "get_text"))]
    assert "departure from its own family" in " ".join(" ".join(texts).split())


@pytest.fixture(scope="module")
def scored_once():
    """z is scored on the first of three replicates at each site."""
    rng, data = np.random.default_rng(6), crossing(site=3, entry=30, rep=3)
    values = 50 + (rng.normal(size=(30, 2)) @ [[2, 1], [0, 1.5]])[data["entry"]]
    data[["y", "z"]] = values + rng.normal(size=(90, 2)).repeat(3, 0) + rng.normal(size=(270, 2))
    return data.assign(z=data["z"].where(data["rep"] == 0)).astype({"site": str, "entry": str})


def test_a_trait_scored_once_at_each_site_has_a_heritability(scored_once):
    fit = mv.reml("y + z ~ site + (1 | entry) + (1 | site:entry)", scored_once)
    table = genetic_parameters(fit, "entry")
    f = mv.manova("z ~ site + entry", scored_once.dropna()).univariate().loc[("entry", "z"), "F"]
    # The other trait moves the joint estimate a little.
    assert table.loc["z", "heritability"] == pytest.approx(1 - 1 / f, abs=0.005)
    assert "noise" not in " ".join(table.notes)
    assert variance_components(fit).heritability("entry", "plot").notna().all(axis=None)


def test_divergence_does_not_hang_on_variances_that_cannot_be_told_apart(scored_once):
    found = []
    for more in ("", " + (1 | site:rep)"):
        fit = mv.reml("y + z ~ site + entry + (1 | site:entry)" + more, scored_once)
        with pytest.warns(mv.MultiaovWarning, match="cannot estimate the error"):
            found.append(fit.canonical("entry").distances())
    assert_allclose(*found, rtol=1e-3)


@pytest.mark.parametrize("gaps", [0, 1])
def test_incomplete_blocks_leave_divergence_under_the_residual(gaps):
    rng = np.random.default_rng(4)
    entry = np.concatenate([rng.permutation(12) for _ in range(4)])
    values = 2 * rng.normal(size=(12, 2))[entry] + 4 * rng.normal(size=(16, 2)).repeat(3, 0)
    values += rng.normal(size=(48, 2))
    values[:gaps, 1] = np.nan
    data = pd.DataFrame(values, columns=["y", "z"]).assign(block=np.arange(48) // 3)
    fit = mv.reml("y + z ~ entry + (1 | block)", data.assign(entry=pd.Categorical(entry)))
    means, pairs = fit.means("entry").to_numpy(), np.triu_indices(12, 1)
    d = means[pairs[0]] - means[pairs[1]]
    expected = np.sum(d @ np.linalg.inv(fit.components["Residual"]) * d, axis=1)
    assert_allclose(fit.canonical("entry").distances().to_numpy()[pairs], expected)
    assert_allclose(fit.pairwise("entry")["D2"], expected)
