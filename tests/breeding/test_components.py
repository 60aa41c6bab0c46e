"""Variance components against the paper, lme4, dense algebra and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov.breeding import variance_components
from tests import dense
from tests.breeding.trials import AT_SITES, BEET, GAPPY, SITES, beet, blocked, simulated
from tests.support import assert_products_close, r_answers


def test_sugar_beet_components_are_the_published_ones():
    found = variance_components(beet())
    assert found.terms == ["block", "treatment", "Residual"]
    assert_allclose(found["treatment"], [[3063.53651, 96.1559365], [96.1559365, 3.00582254]], 1e-7)
    assert_allclose(found["block"], [[77.0015873, -6.5788889], [-6.5788889, 0.06974921]], 1e-6)
    assert_allclose(found["Residual"].iloc[0], np.divide([28665.0952, 682.198095], 30), 1e-7)
    table = variance_components(beet("stand + weight"))["treatment"]
    assert_allclose(table["weight"], [0.1486060, 7.191889e-6], 1e-6)


@pytest.mark.parametrize(
    ("case", "formula", "options", "random"),
    [
        ("sites", AT_SITES, {}, None),
        ("sites", AT_SITES, {"random": ["site", "entry"], "ss_type": 3}, None),
        ("sites", "u + v ~ site*entry + Error(site:block)", {}, ["site", "entry"]),
        ("blocked", "u + v ~ 0 + site + entry", {}, None),
        ("blocked", "u + v ~ Error(site + entry)", {}, None),
        ("nested", "u + v ~ site*entry", {"random": "entry"}, None),
    ],
)
def test_balanced_components_equal_lme4s(case, formula, options, random):
    found = variance_components(mv.manova(formula, SITES, **options), random)
    expected = r_answers("breeding")[case]
    assert set(found) == set(expected)
    for name, matrix in expected.items():
        assert_products_close(found[name], matrix, 1e-4)  # lme4 stops within about 1e-5.


def test_nested_components_follow_the_textbook_whatever_the_labels():
    data = SITES.assign(plot=SITES.site + SITES.block)
    fit = mv.manova("u + v ~ site/block", data)
    site, plot, error = fit.H["site"] / 3, fit.H["site:block"] / 4, fit.E / 88
    for each, name in ((fit, "site:block"), (mv.manova("u + v ~ site + plot", data), "plot")):
        found = variance_components(each)
        assert_allclose(found["site"], (site - plot) / 24)
        assert_allclose(found[name], (plot - error) / 12)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("ss_type", [1, 2, 3])
def test_unbalanced_components_solve_hendersons_equations(ss_type, weighted):
    w = np.linspace(0.5, 2, len(GAPPY)) if weighted else np.ones(len(GAPPY))
    fit = mv.manova("u + v ~ site*entry", GAPPY, ss_type=ss_type, weights=w if weighted else None)
    terms, y = dense.terms_of(fit), GAPPY[["u", "v"]].to_numpy() * np.sqrt(w)[:, None]
    forms = [dense.hypothesis_projector(GAPPY, terms, t, ss_type, w) for t in terms[1:]]
    forms.append(np.eye(len(y)) - dense.projector(dense.matrix(GAPPY, terms), w))
    columns = [dense.columns(GAPPY, t) * np.sqrt(w)[:, None] for t in terms[1:]] + [np.eye(len(y))]
    equations = [[np.trace(z.T @ a @ z) for z in columns] for a in forms]
    expected = np.linalg.solve(equations, [(y.T @ a @ y).ravel() for a in forms])
    found = variance_components(fit)
    assert_allclose([found[name].to_numpy().ravel() for name in found], expected, rtol=1e-8)


def test_type_one_keeps_later_fixed_effects_out_of_a_component():
    moved = GAPPY.assign(u=GAPPY.u + 100 * (GAPPY.site == "s2"))
    first, second = (
        variance_components(mv.manova("u + v ~ entry + site", data, ss_type=1), "entry")
        for data in (GAPPY, moved)
    )
    assert_allclose(first["entry"], second["entry"], rtol=1e-9)
    assert "Type II" in first.notes[0]


def test_an_interaction_with_one_plot_a_cell_is_the_residual():
    found = variance_components(mv.manova("stand + yield ~ block*treatment", BEET, random="block"))
    assert found.terms == ["block", "Residual"]
    assert_allclose(found["Residual"], beet().E / 30)
    assert "counted as the residual" in found.notes[0]


def test_heritabilities_follow_their_definitions():
    found, lme4 = variance_components(mv.manova(AT_SITES, SITES)), r_answers("breeding")["sites"]
    g, ge, e = (np.diag(lme4[name]) for name in ("entry", "site:entry", "Residual"))
    assert_allclose(found.heritability("entry")["estimate"], g / (g + ge / 4 + e / 8), 1e-4)
    assert_allclose(found.heritability("entry", "plot")["estimate"], g / (g + ge + e), 1e-4)


def test_standard_errors_have_their_closed_forms():
    found, f = variance_components(beet()), np.array([20.237214, 24.288232])
    spread = np.sqrt(2 / 6 + 2 / 30)
    assert_allclose(found.heritability("treatment"), np.c_[1 - 1 / f, spread / f], rtol=1e-6)
    t = (f - 1) / (f + 5)
    expected = np.c_[t, (1 - t) * (1 + 5 * t) / 6 * spread]
    assert_allclose(found.heritability("treatment", "plot"), expected, rtol=1e-6)
    r, se = found.correlations("treatment").iloc[0][["environmental", "environmental_se"]]
    assert_allclose([r, se], [682.198095 / np.sqrt(28665.0952 * 23.232681), (1 - r**2) / 30**0.5])


def test_estimates_and_standard_errors_match_simulation():
    tables = []
    for seed in range(80):
        data, _ = simulated(seed, 200, 3, [[1, 0.5], [0.5, 1]], [[1, -0.3], [-0.3, 1]])
        found = variance_components(blocked(data, random="entry"))
        covariance = [each.iloc[0, 1] for each in (found["entry"], found.standard_errors("entry"))]
        tables.append([*found.correlations().to_numpy().reshape(3, 2), covariance])
    estimates, errors = np.transpose(tables, (2, 0, 1))
    assert_allclose(estimates.mean(axis=0), [0.5, -0.3, 0.1, 0.5], atol=0.025)
    assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=0.2)


def test_an_invalid_estimate_is_noted_and_projected_whatever_the_units():
    found = variance_components(beet())
    assert np.linalg.eigvalsh(found["treatment"])[0] < 0
    assert "not positive semi-definite" in found.notes[0]
    # Only the larger of the two roots exceeds the error, so the projection keeps that one.
    roots = np.linalg.eigvals(np.linalg.solve(found["Residual"], found.projected("treatment")))
    assert_allclose(sorted(roots), [0, (5 * (1 / 0.16826087 - 1) - 1) / 6], atol=1e-6)
    scaled = variance_components(beet("I(stand * 1e-8) + I(yield * 1e8)")).projected("treatment")
    assert_allclose(
        scaled, found.projected("treatment") * np.array([[1e-16, 1], [1, 1e16]]), rtol=1e-8
    )
    table = found.correlations("treatment")
    assert table["genetic"].item() == pytest.approx(1)
    assert "projection" in table.notes[0]
    assert_allclose(found.projected("Residual"), found["Residual"], rtol=0)


def test_a_negative_variance_gives_no_heritability():
    data, _ = simulated(0, 10, 3, np.eye(2), np.eye(2))
    data["v"] -= 0.99 * data.groupby("entry", observed=True)["v"].transform("mean")
    found = variance_components(blocked(data))
    assert found["entry"].loc["v", "v"] < 0
    assert found.heritability("entry").loc["v", "estimate"] == 0
    assert "'v' is estimated as negative" in found.heritability("entry").notes[0]


@pytest.mark.parametrize("left", ["stand", "clr(stand, yield, weight)", "stand + I(2 * stand)"])
def test_any_responses_print_and_pickle(left):
    found = variance_components(beet(left))
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert len(found.correlations("treatment")) == sum(range(len(found["block"])))


def test_bad_requests_are_named():
    numeric = mv.manova("stand ~ weight + treatment", BEET)
    for call, message in [
        (lambda: variance_components(BEET), "result of manova"),
        (lambda: variance_components(numeric, "weight"), "'weight' is numeric"),
        (lambda: variance_components(beet(), "blok"), "Did you mean 'block'"),
        (lambda: variance_components(beet(), "block").heritability("treatment"), "is fixed"),
        (lambda: variance_components(beet()).heritability("treatment", "tree"), "basis"),
        (lambda: variance_components(mv.manova("stand ~ weight", BEET)), "random factor"),
        (lambda: variance_components(mv.manova("stand ~ weight*block", BEET)), "random slope"),
    ]:
        with pytest.raises(mv.MultiaovError, match=message):
            call()
