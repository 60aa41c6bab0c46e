"""Breeding from REML fits, against dense algebra, closed forms and simulation."""

import pickle
import warnings
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from multiaov import limits
from multiaov.breeding import (
    breeding_values,
    genetic_parameters,
    selection_index,
    variance_components,
)
from tests.breeding.trials import simulated
from tests.mixed.dense_reml import DenseReml
from tests.support import r_answers, reference_data

GENETIC, ERROR = np.array([[2, 0.9], [0.9, 1]]), np.array([[1.5, -0.3], [-0.3, 1]])
AT_SITES = "u + v ~ site + (1 | entry) + (1 | site:entry)"


def normal(rng, covariance, n):
    return rng.normal(size=(n, len(covariance))) @ np.linalg.cholesky(covariance).T


def at_sites(seed, k=20, sites=4, blocks=2, lost=0.15):
    """Give a trial with lost values, in which v is not scored at the first site; and the truth."""
    rng = np.random.default_rng(seed)
    entry, site, _ = np.array(list(product(range(k), range(sites), range(blocks)))).T
    truth = normal(rng, GENETIC, k)
    y = 20 + truth[entry] + 2.0 * site[:, None] + normal(rng, ERROR, len(entry))
    y += normal(rng, np.eye(2) / 2, k * sites)[entry * sites + site]
    if lost:
        y[rng.random(y.shape) < lost] = y[site == 0, 1] = np.nan
    data = pd.DataFrame(y, columns=["u", "v"]).assign(entry=entry + 100, site=site)
    data = data.astype({"entry": str, "site": str})
    return data.dropna(subset=["u", "v"], how="all"), truth


@cache
def gappy():
    data = at_sites(0)[0]
    fit = mv.reml(AT_SITES, data)
    dense = DenseReml(data, "uv", "site", [(["entry"], ()), (["site", "entry"], ())])
    return fit, dense, [each.to_numpy() for each in fit.components.values()]


def dense_cullis(errors, variance, chosen=slice(None)):
    errors = errors[chosen][:, chosen]
    differences = np.diag(errors)[:, None] + np.diag(errors) - 2 * errors
    return 1 - differences[np.triu_indices(len(errors), 1)].mean() / (2 * variance)


def delta_method(dense, matrices, function):
    """Give a function's standard errors from the dense information matrix."""
    covariance, slopes = dense.at(matrices).adjust().w, []
    for term, (i, j) in product(range(len(matrices)), zip(*np.triu_indices(2), strict=True)):
        ends = []
        for step in (1e-5, -1e-5):
            moved = [each.copy() for each in matrices]
            moved[term][i, j] = moved[term][j, i] = matrices[term][i, j] + step
            ends.append(np.ravel(function(moved)))
        slopes.append((ends[0] - ends[1]) / 2e-5)
    return np.sqrt(np.diag(np.transpose(slopes) @ covariance @ slopes))


def test_values_are_the_mean_of_the_scored_sites_plus_the_blups():
    fit, dense, matrices = gappy()
    effects, errors = dense.at(matrices).blups(0)
    result, fitted = breeding_values(fit, "entry"), dense.x @ dense.beta
    n = np.sum(dense.x[:, 0] != 0)
    means = [np.unique(each.round(9)).mean() for each in (fitted[:n], fitted[n:])]
    assert_allclose(result.values, means + effects.reshape(2, -1).T)
    assert_allclose(result.se**2, np.diag(errors).reshape(2, -1).T)
    assert_allclose(result.reliability, 1 - result.se**2 / np.diag(matrices[0]))
    assert "'v' over 3" in str(pickle.loads(pickle.dumps(result)))


def test_heritabilities_and_correlations_have_the_information_matrix_errors():
    fit, dense, matrices = gappy()
    components = pickle.loads(pickle.dumps(variance_components(fit)))

    def cullis(m):
        errors = dense.at(m).blups(0)[1]
        return [dense_cullis(errors, m[0][j, j], slice(20 * j, 20 * j + 20)) for j in range(2)]

    def correlations(m):
        return [s[0, 1] / np.sqrt(s[0, 0] * s[1, 1]) for s in (m[0], m[2], sum(m))]

    counts = at_sites(0)[0].groupby(["entry", "site"]).count()
    sites, plots = ((1 / c.groupby("entry").sum()).mean().to_numpy() for c in (counts > 0, counts))
    table = components.correlations("entry").to_numpy().reshape(3, 2)
    for found, function in [
        (components.heritability("entry", "cullis"), cullis),
        (components.heritability("entry", "plot"), lambda m: np.diag(m[0] / sum(m))),
        (
            components.heritability("entry"),
            lambda m: np.diag(m[0] / (m[0] + sites * m[1] + plots * m[2])),
        ),
        (table, correlations),
    ]:
        expected = np.column_stack([function(matrices), delta_method(dense, matrices, function)])
        assert_allclose(found, expected, rtol=1e-4)
    errors = delta_method(dense, matrices, lambda m: m[1])
    assert_allclose(components.standard_errors("site:entry").to_numpy().ravel(), errors, rtol=1e-6)


@pytest.mark.parametrize(
    "right", ["site + entry + site:entry", "site + group/entry", "x + site + entry"]
)
def test_on_balanced_data_reml_and_mean_squares_agree(right):
    data = at_sites(1, lost=0)[0]
    data = data.assign(group=data.entry.astype(int) % 2 == 0, x=np.arange(len(data)) % 2)
    term = "group:entry" if "group" in right else "entry"
    fits = [f(f"u + v ~ {right}", data, random="entry") for f in (mv.reml, mv.manova)]
    for ask in [
        lambda fit: breeding_values(fit, term, method="joint").values,
        lambda fit: breeding_values(fit, term, method="joint").means,
        lambda fit: breeding_values(fit, term, method="joint").se,
        lambda fit: breeding_values(fit, term, method="joint").F,
        lambda fit: genetic_parameters(fit, term, basis="plot"),
        lambda fit: variance_components(fit).heritability(term),
        lambda fit: variance_components(fit).correlations(term, "mean"),
        lambda fit: selection_index(fit, term, [1, 2]).gain(0.1),
        lambda fit: selection_index(fit, term, [1, 2]).accuracy,
        lambda fit: selection_index(fit, term, [1, 2]).ranks,
        lambda fit: selection_index(fit, term, [1, 2], restrict="u").unit_gain,
        lambda fit: selection_index(fit, term, desired_gains=[1, -2]).unit_gain,
    ]:
        assert_allclose(*map(ask, fits), rtol=1e-4)


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
def test_closed_forms_in_complete_blocks(fitter):
    data = simulated(3, 15, 4, GENETIC / 6, ERROR)[0]
    data["u"] += 30
    fit = fitter("u ~ block + entry", data)
    table = data.pivot(index="entry", columns="block", values="u").to_numpy()
    left = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    between, error = 4 * table.mean(axis=1).var(ddof=1), np.sum(left**2) / 42
    genetic, components = (between - error) / 4, variance_components(fit, "entry")
    cullis = components.heritability("entry", "cullis")
    assert_allclose(
        cullis, [[1 - error / between, error / between * np.sqrt(2 / 14 + 2 / 42)]], 1e-4
    )
    narrow = components.heritability("entry", relationship=0.5)
    assert_allclose(narrow, 2 * components.heritability("entry", "plot"))
    for basis, total in [("mean", between / 4), ("plot", genetic + error)]:
        advance = 2.0627128 * genetic / np.sqrt(total)
        percents = 100 * np.array([np.sqrt(genetic), np.sqrt(total), advance]) / table.mean()
        expected = [table.mean(), *percents[:2], genetic / total, advance, percents[2]]
        assert_allclose(genetic_parameters(fit, "entry", basis=basis), [expected], 1e-5)


def test_cullis_by_mean_squares_is_that_of_the_mixed_equations(monkeypatch):
    data = at_sites(2)[0].dropna(subset="u")
    components = variance_components(mv.manova("u ~ site + entry", data), "entry")
    matrices = [components[name].to_numpy() for name in components]
    errors = DenseReml(data, "u", "site", [(["entry"], ())]).at(matrices).blups(0)[1]
    found = components.heritability("entry", "cullis")["estimate"]
    assert_allclose(found, dense_cullis(errors, matrices[0][0, 0]))
    monkeypatch.setattr(limits, "CULLIS_ENTRIES", 5)
    with pytest.raises(mv.MultiaovError, match="by reml"):
        components.heritability("entry", "cullis")


@cache
def augmented():
    """Sixty unreplicated entries and four checks, in 8 rows by 12 columns."""
    rng = np.random.default_rng(4)
    number = rng.permutation(np.r_[np.repeat(range(4), 9), 4:64])
    row, column = np.divmod(np.arange(96), 12)
    y = (
        10
        + normal(rng, 2 * GENETIC, 64)[number]
        + normal(rng, ERROR / 2, 96)
        + 5 * (number < 4)[:, None]
    )
    y += normal(rng, ERROR, 8)[row] + normal(rng, ERROR, 12)[column]
    entry = np.array([f"{'c' if n < 4 else 'n'}{n:02}" for n in number])
    return pd.DataFrame(y, columns=["u", "v"]).assign(
        entry=entry,
        new=1 * (number >= 4),
        check=np.where(number < 4, entry, "new"),
        line=np.where(number < 4, "check", entry),
        row=row.astype(str),
        column=column.astype(str),
    )


@pytest.mark.parametrize(
    ("entries", "term", "random"),
    [
        ("check + (0 + new | entry)", "entry", ()),
        ("check + (1 | entry)", "entry", ()),
        ("new + check + (1 | entry)", "entry", ()),
        ("check + (1 | entry:factor(new))", "entry", ()),
        ("check + (1 | line)", "line", ()),
        ("check + entry", "entry", "entry"),
        ("check + entry", "entry", ()),
    ],
)
def test_every_spelling_of_an_augmented_design_gives_the_same(entries, term, random):
    data = augmented()
    fit = mv.reml(f"u + v ~ row + (1 | column) + {entries}", data, random=random)
    components = variance_components(fit, term)
    matrices = [components[name].to_numpy() for name in (term, "column", "Residual")]
    dense = DenseReml(data, "uv", "0 + check + row", [(["entry"], ()), (["column"], ())])
    effects, errors = dense.at(matrices).blups(0)
    beta = dense.beta.reshape(2, -1).T
    groups = beta[:5] + beta[5:].sum(axis=0) / 8
    expected = groups[np.minimum(range(64), 4)] + effects.reshape(2, -1).T
    variances = np.diag(errors).reshape(2, -1).T.copy()
    for check, j in product(range(4), range(2)):
        lead = np.eye(24)[12 * j + check] - np.eye(24)[12 * j + 4]
        variances[check, j] = lead @ dense.phi @ lead - matrices[0][j, j]

    result, shown = breeding_values(fit, term), slice(4 * (term == "line"), None)
    assert_allclose(result.values, expected[shown], 1e-6)
    assert_allclose(result.se**2, variances[shown], 1e-6)
    assert result.reliability.iloc[:-60].isna().all(axis=None)
    cullis = [
        dense_cullis(errors, matrices[0][j, j], slice(64 * j + 4, 64 * j + 64)) for j in (0, 1)
    ]
    assert_allclose(components.heritability(term, "cullis")["estimate"], cullis, 1e-6)
    assert_allclose(genetic_parameters(fit, term)["mean"], groups[4], 1e-6)
    assert_allclose(selection_index(fit, term, "u + 2*v").scores, expected[shown] @ [1, 2], 1e-6)
    assert "Variances" in str(components)


def test_every_entry_has_a_value_where_a_location_lacks_a_year():
    data = at_sites(5, sites=6)[0].query("site != '5'")
    data = data.assign(place=data.site.astype(int) // 2, year=data.site.astype(int) % 2)
    data = data[(data.entry != "100") | (data.year == 0)].copy()
    data.loc[data.entry == "101", "v"] = np.nan
    random = "(1 | entry) + (1 | entry:site)"
    crossed = mv.reml(f"u + v ~ factor(place) * factor(year) + {random}", data)
    found, plain = (breeding_values(f, "entry") for f in (crossed, mv.reml(AT_SITES, data)))
    assert found.values.notna().all(axis=None)
    assert_allclose(found.values, plain.values, 1e-6)
    assert found.se["v"].idxmax() == "101"


def test_a_line_has_the_effect_of_its_random_family_too():
    data = at_sites(6)[0]
    data["family"] = (data.entry.astype(int) // 4).astype(str)
    data[["u", "v"]] += normal(np.random.default_rng(0), 4 * ERROR, 5)[data.family.astype(int) - 25]
    fit = mv.reml("u + v ~ site + (1 | family) + (1 | entry)", data)
    result = breeding_values(fit, "entry")
    rows = data.groupby("entry").first()[["family"]].reset_index()
    at_each = [fit.predict(rows.assign(site=site))["v"] for site in "123"]
    assert_allclose(result.values["v"], np.mean(at_each, axis=0))


def test_an_interaction_is_shrunk_toward_its_two_factors_and_not_toward_itself():
    fit = gappy()[0]
    values = breeding_values(fit, "site:entry")
    assert "predicted for its 'site' and 'entry'." in " ".join(values.notes)
    index = selection_index(fit, "site:entry", {"u": 1})
    assert "within each 'site' and 'entry'." in " ".join(index.notes)


def test_weights_count_as_replication():
    data = at_sites(7, lost=0)[0].assign(w=4.0)
    plain, weighted = (mv.reml(AT_SITES, data, weights=w) for w in (None, "w"))
    for ask in (
        lambda f: breeding_values(f, "entry").means,
        lambda f: genetic_parameters(f, "entry"),
    ):
        assert_allclose(ask(weighted), ask(plain), 1e-5)


def test_a_fixed_term_is_not_taken_for_the_random_one_that_contains_it():
    fit = mv.reml("u + v ~ site + entry + (1 | site:entry)", at_sites(0)[0])
    expected = breeding_values(gappy()[0], "entry").values
    assert_allclose(breeding_values(fit, "entry").values, expected, 1e-6)
    with pytest.raises(mv.MultiaovError, match="is fixed"):
        variance_components(fit).heritability("entry")


def test_a_trait_from_one_site_is_nan_and_leaves_the_others():
    data = at_sites(8)[0]
    data.loc[data.site != "1", "v"] = np.nan
    fit = mv.reml(AT_SITES, data)
    result = breeding_values(fit, "entry")
    assert result.values.isna().mean().tolist() == result.se.isna().mean().tolist() == [0, 1]
    assert "not estimable" in str(result)
    for basis in ("mean", "cullis"):
        table = variance_components(fit).heritability("entry", basis)
        assert table.isna().mean(axis=1).tolist() == [0, 1]
    assert genetic_parameters(fit, "entry")["advance"].isna().tolist() == [False, True]
    assert selection_index(fit, "entry", {"u": 1}).unit_gain.isna().tolist() == [False, True]
    with pytest.raises(mv.MultiaovError, match="'v' is not estimable"):
        selection_index(fit, "entry", [1, 1])


def test_traits_from_different_sites_have_only_a_genetic_correlation():
    data = at_sites(9, k=40)[0]
    data.loc[data.site > "1", "u"] = data.loc[data.site <= "1", "v"] = np.nan
    fit = mv.reml(AT_SITES, data.dropna(subset=["u", "v"], how="all"))
    table = variance_components(fit).correlations("entry")
    assert table.isna().iloc[0].tolist() == [False] * 2 + [True] * 4
    assert selection_index(fit, "entry", desired_gains=[1, 1]).scores.notna().all()


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
def test_desired_gains_are_pesek_and_bakers(fitter):
    data = simulated(0, 30, 3, GENETIC, ERROR)[0]
    fit = fitter("u + v ~ block + entry", data, random="entry")
    index = selection_index(fit, "entry", None, desired_gains={"u": 1, "v": -0.5})
    b = np.linalg.solve(variance_components(fit)["entry"], [1, -0.5])
    scores = data.groupby("entry", observed=True)[["u", "v"]].mean() @ b
    assert_allclose(index.scores - index.scores.mean(), scores - scores.mean(), atol=1e-8)
    assert_allclose(index.unit_gain, np.array([1, -0.5]) / scores.std(), 1e-5)
    held = selection_index(fit, "entry", desired_gains={"u": 1}, restrict="v")
    assert_allclose(held.scores, selection_index(fit, "entry", desired_gains=[1, 0]).scores)


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
def test_a_singular_matrix_gives_only_the_gains_that_it_can(fitter):
    data = simulated(0, 30, 3, GENETIC, ERROR)[0]
    means = data.groupby("entry", observed=True)[["u", "v"]].transform("mean")
    data["v"] += means["u"] - means["v"]
    fit = fitter("u + v ~ block + entry", data, random="entry")
    with pytest.raises(mv.MultiaovError, match=r"desired gains in 'u', 'v'.*singular"):
        selection_index(fit, "entry", desired_gains=[1, -1])
    possible = variance_components(fit).projected("entry")["u"]
    gain = selection_index(fit, "entry", desired_gains=possible).unit_gain
    assert_allclose(gain / gain["u"], possible / possible["u"], 1e-6)


def test_no_genetic_variance_is_said_to_be_on_the_boundary():
    data = simulated(0, 12, 3, GENETIC, ERROR)[0]
    data["u"] -= 0.95 * data.groupby("entry", observed=True)["u"].transform("mean")
    fit = mv.reml("u ~ block + (1 | entry)", data)
    result, table = breeding_values(fit), variance_components(fit).heritability(basis="cullis")
    assert_allclose(result.values, data["u"].mean())
    assert result.reliability["u"].max() == table["estimate"].item() == 0
    assert table["se"].item() > 0
    for each in (result, table, genetic_parameters(fit)):
        assert "boundary" in " ".join(each.notes)
    with pytest.raises(mv.MultiaovError, match="no genetic variation"):
        selection_index(fit, "entry", [1])


@pytest.mark.parametrize("seed", range(6))
def test_noise_is_not_reported_as_signal(seed):
    rng, names = np.random.default_rng(seed), list("abcde")
    data = pd.DataFrame(rng.normal(size=(39, 5)), columns=names).assign(entry=np.arange(39) % 13)
    fit = mv.reml("a + b + c + d + e ~ (1 | entry)", data)
    components = variance_components(fit)
    assert components.correlations()["genetic"].isna().all()
    for ask in [
        lambda: breeding_values(fit),
        lambda: components.heritability(basis="cullis"),
        lambda: selection_index(fit, "entry", {"a": 1}),
    ]:
        with pytest.warns(mv.MultiaovWarning, match="only noise") as caught:
            assert str(caught.list[0].message if (notes := ask().notes) else "") in notes


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
def test_no_gain_exceeds_that_of_perfect_selection(fitter):
    for seed in range(25):
        data = simulated(seed, 12, 3, [[4, 0.4], [0.4, 0.1]], ERROR)[0]
        fit = fitter("u + v ~ block + entry", data, random="entry")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mv.MultiaovWarning)
            index = selection_index(fit, "entry", [1, 0.1])
        components = variance_components(fit)
        is_raw = "used as estimated" in " ".join(index.notes)
        genetic = components["entry"] if is_raw else components.projected("entry")
        assert index.accuracy <= 1
        assert (index.unit_gain**2 <= np.diag(genetic) * (1 + 1e-12)).all()


def labelled(truth):
    return pd.DataFrame(truth, np.arange(100, 100 + len(truth)).astype(str), ["u", "v"])


def test_intervals_cover():
    covered = []
    for seed in range(50):
        data, truth = at_sites(seed, k=60)
        result = breeding_values(mv.reml(AT_SITES, data), "entry")
        misses = result.values - result.values.mean() - labelled(truth)
        covered.append(np.mean(misses.abs() < stats.norm.isf(0.025) * result.se))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


@pytest.mark.filterwarnings("ignore::multiaov.errors.MultiaovWarning")
def test_joint_blups_gain_as_predicted_and_more_than_complete_rows():
    gains = []
    for seed in range(30):
        data, truth = at_sites(seed, k=60, sites=3, blocks=1, lost=0.25)
        fits = [f("u + v ~ site + entry", data, random="entry") for f in (mv.reml, mv.manova)]
        indices = [selection_index(fit, "entry", [1, 2]) for fit in fits]
        worth = labelled(truth) @ [1, 2]
        chosen = [worth[each.scores.nlargest(6).index].mean() for each in indices]
        gains.append([*chosen, indices[0].gain(0.1) @ [1, 2]])
    joint, complete, predicted = np.mean(gains, axis=0)
    assert joint > 1.1 * complete
    assert joint == pytest.approx(predicted, rel=0.1)


def test_values_are_lme4s():
    case = r_answers("mixed")["stacked"]
    fit = mv.reml("y1 + y2 + y3 ~ n + x + (1 | block) + (1 | entry)", reference_data("mixed"))
    values = breeding_values(fit, "entry").values
    assert_allclose(values - values.mean(), case["blups"], atol=1e-5)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f: breeding_values(f, "entry", method="vinod"), "Leave out method="),
        (lambda f: breeding_values(f, "entyr"), "Did you mean 'entry'"),
        (lambda f: selection_index(f, "entry"), "either weights"),
        (lambda f: selection_index(f, "entry", [1, 1], desired_gains=[1, 1]), "not both"),
        (lambda f: selection_index(f, "entry", desired_gains=[0, 0]), "desired_gains must"),
        (lambda f: selection_index(f, "entry", desired_gains=[1, 1], restrict="u"), "be held"),
        (lambda f: genetic_parameters(f, "entry", 5), "proportion must"),
        (lambda f: variance_components(f).heritability("Residual"), "Name the entries"),
        (lambda f: variance_components(f).heritability("entry", relationship=4), "at most 1"),
        (lambda f: variance_components(f).heritability("entry", "cullis", relationship=1), "Leave"),
    ],
)
def test_bad_requests_are_refused(ask, message):
    with pytest.raises(mv.MultiaovError, match=message):
        ask(gappy()[0])


def test_a_random_slope_has_components_but_no_single_value():
    data = at_sites(0)[0]
    fit = mv.reml("u + v ~ site + (x | entry)", data.assign(x=data.site.astype(int)))
    assert variance_components(fit).summary().tables[0].shape == (6, 3)
    with pytest.raises(mv.MultiaovError, match="random slope"):
        breeding_values(fit)


def test_divergence_of_random_entries_is_that_of_their_adjusted_means():
    data = at_sites(3, lost=0)[0]
    means = data.groupby("entry")[["u", "v"]].mean().to_numpy()
    inverse = np.linalg.inv(mv.manova("u + v ~ site + entry", data).residuals.cov() * 159 / 137)
    d = means[:, None] - means
    parts = d * (d @ inverse)
    for fit in (
        mv.reml("u + v ~ site + (1 | entry)", data),
        mv.reml("u + v ~ site + entry", data, random="entry"),
        mv.reml("u + v ~ site + Error(entry)", data),
    ):
        axes = pickle.loads(pickle.dumps(fit.canonical("entry")))
        assert_allclose(axes.distances(), parts.sum(axis=2), rtol=1e-6)
        assert_allclose(axes.contributions(), parts.sum(axis=(0, 1)) / parts.sum(), rtol=1e-6)
        assert "fitted again with that term fixed" in " ".join(axes.notes)
    with pytest.raises(mv.MultiaovError, match="no term 'entri'"):
        fit.canonical("entri")


def test_entries_that_are_made_fixed_keep_their_random_interaction():
    data = at_sites(0)[0]
    expected = mv.reml("u + v ~ site + entry + (1 | site:entry)", data).canonical("entry")
    for fit in (mv.reml(AT_SITES, data), mv.reml("u + v ~ site * entry", data, random="entry")):
        assert_allclose(fit.canonical("entry").distances(), expected.distances(), rtol=1e-5)
        assert fit.canonical("entry").tocher().equals(expected.tocher())


def test_the_refusal_of_divergence_under_a_random_slope_offers_a_call_that_runs():
    data = at_sites(3, lost=0)[0].assign(new=lambda d: 1 * (d["entry"] > "102"))
    with pytest.raises(mv.MultiaovError, match="Use reml") as caught:
        mv.reml("u + v ~ (1 | site) + (0 + new | entry)", data).canonical("entry")
    axes = eval(str(caught.value).partition("Use ")[2][:-1], {"reml": mv.reml, "data": data})
    assert len(axes.tocher()) == 20


def test_results_that_hang_on_the_scale_of_weights_or_of_logs_say_so():
    data = at_sites(3, lost=0)[0].assign(w=100.0)
    fit = mv.reml("u + log(v) ~ site + (1 | entry)", data, weights="w")
    components, table = variance_components(fit), genetic_parameters(fit, "entry", basis="plot")
    plots = components.heritability("entry", basis="plot"), components.correlations("entry")
    for each in (components, table, *plots):
        assert "a row of weight 1" in " ".join(each.notes)
    assert "weight 1" not in " ".join(components.heritability("entry").notes)
    assert "of 'log(v)' are those of the logarithms" in " ".join(table.notes)
    table = genetic_parameters(mv.reml("np.log(v) ~ site + (1 | entry)", data))
    assert "those of the logarithms" in " ".join(table.notes)


def test_what_a_reml_fit_lacks_is_explained():
    fit = mv.reml(AT_SITES, at_sites(0)[0])
    influence = fit.diagnostics().influence
    assert influence.shape == (fit.nobs, 1)
    assert influence["site"].isna().all()
    assert "subset=" in influence.notes[0]
    with pytest.raises(AttributeError, match=r"Only a fit by manova\(\)"):
        fit.robust()


def test_entries_that_are_made_fixed_stay_within_their_random_families():
    data = at_sites(3, lost=0)[0].assign(family=lambda d: (d["entry"].astype(int) % 5).astype(str))
    found = mv.reml("u + v ~ site + (1 | family/entry)", data).canonical("entry").distances()
    expected = mv.manova("u + v ~ site + family/entry", data).canonical("family:entry").distances()
    assert found.index.equals(expected.index)
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("interaction", [False, True])
def test_a_trait_counts_no_less_in_d2_for_being_scored_at_fewer_sites(interaction):
    data = at_sites(3, sites=6, lost=0)[0]
    data.loc[data["site"] > "1", "v"] = np.nan
    fit = mv.reml("u + v ~ site + entry" + " + (1 | site:entry)" * interaction, data)
    error = fit.components["Residual"] + (2 * fit.components["site:entry"] if interaction else 0)
    # The gaps are monotone, so v's means are adjusted by its regression on u.
    means = data.groupby("entry")[["u", "v"]].mean()
    lead = means["u"] - data.dropna().groupby("entry")["u"].mean()
    means["v"] += error.iloc[0, 1] / error.iloc[0, 0] * lead
    d = means.to_numpy()[:, None] - means.to_numpy()
    parts, axes = d * (d @ np.linalg.inv(error)), fit.canonical("entry")
    assert_allclose(axes.distances(), parts.sum(axis=2), rtol=1e-6)
    assert_allclose(axes.contributions(), parts.sum(axis=(0, 1)) / parts.sum(), rtol=1e-6)
