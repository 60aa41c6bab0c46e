"""Robust fits, against rrcov, against the fit of the good rows, and by simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov.resampling.arrangements import Budget
from multiaov.robustness import calibration
from multiaov.robustness.m_estimation import campbell_weights, m_weights
from tests.support import r_answers, reference_data

R = r_answers("robust")
WRONG = np.array(R["wrong"]) - 1


@pytest.fixture
def data():
    return reference_data("robust").set_axis(["u", "v", "w", "g"], axis=1)


def test_it_finds_what_rrcov_and_the_good_rows_find(data):
    fit = mv.manova("u + v + w ~ g", data)
    robust, good = fit.robust(0), mv.manova("u + v + w ~ g", data.drop(WRONG))
    assert np.flatnonzero(robust.weights < 0.1).tolist() == WRONG.tolist()
    assert_allclose(robust.means(), good.means(), atol=0.03)
    assert_allclose(robust.canonical().loadings["can1"], good.loadings()["can1"], atol=0.03)
    # rrcov's estimator is another, which also rejects some good rows.
    assert_allclose(robust.means(), R["means"], atol=0.25)
    assert_allclose(robust.tests()["value"], R["wilks"], atol=0.1)
    assert max(robust.tests()["p_value"].item(), R["p_value"]) < 0.001
    assert fit.tests("wilks")["p_value"].item() > 0.05


def test_weights_are_campbells_and_the_fit_is_least_squares_under_them(data):
    assert_allclose(campbell_weights(np.array([9, 25]), 4), [1, (3.414 / 5 * 0.4472) ** 2], 1e-3)
    robust = mv.manova("u + v + w ~ g", data).robust(0)
    refit = mv.manova("u + v + w ~ g", data, weights=robust.weights)
    assert_allclose(robust.means(), refit.means(), atol=1e-6)
    assert_allclose(robust.tests()["value"], refit.tests("wilks")["value"], 1e-6)
    assert_allclose(pickle.loads(pickle.dumps(robust)).tests(), robust.tests())


@pytest.mark.parametrize("size", [1e2, 1e5, 1e9])
def test_neither_units_nor_the_size_of_a_blunder_matter(data, size):
    before = mv.manova("u + v + w ~ g", data).robust(0)
    data.loc[WRONG, "u"] = size
    after = mv.manova("I(1e-6 * u) + I(v + 1e4) + I(w - v) ~ g", data).robust(0)
    assert_allclose(after.weights, before.weights, atol=1e-6)
    assert_allclose(after.tests(), before.tests(), 1e-4)


def test_a_cluster_of_a_quarter_of_the_rows_is_unmasked(data):
    data = data.drop(WRONG)
    bad = np.arange(len(data)) % 4 == 0
    data.loc[bad, ["u", "v"]] += [8, -8]
    robust = mv.manova("u + v + w ~ g", data).robust()
    assert ((robust.weights < 0.1) == bad).all()
    assert (robust.distances["classical"] < robust.cutoff).all()


def test_rows_with_a_wrong_covariate_do_not_carry_the_slope():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    data = pd.DataFrame({"x": x, "u": 2 * x + rng.normal(size=60), "v": rng.normal(size=60)})
    data.loc[:5, "x"] += 30
    weights = mv.manova("u + v ~ x", data).robust().weights
    assert weights[:6].max() < 0.01 < 0.9 < weights[6:].mean()


@pytest.mark.parametrize("shift", [0, 8])
def test_the_level_holds_with_and_without_a_tenth_of_the_rows_wrong(shift):
    basis = np.linalg.qr(np.c_[np.ones(60), np.eye(3)[np.arange(60) // 20, :2]])[0]
    tested, samples = [np.eye(3)[:, 1:]], np.random.default_rng(0).normal(size=(2000, 60, 3))
    samples[:, :6] += shift
    null = calibration.null_statistics(3, basis, None, tested, Budget(2000, 1))
    statistics = calibration.wilks(samples, basis, m_weights(samples, basis), tested)[1]
    assert 0.03 < np.mean(calibration.matched_tail(statistics, null) < 0.05) < 0.07


def test_refusals_name_the_cause(data):
    with pytest.raises(mv.MultiaovError, match="at least 6 residual df"):
        mv.manova("u + v + w ~ g", data[::12]).robust()
    with pytest.raises(mv.MultiaovError, match="'v' has no spread left"):
        mv.manova("u + v ~ g", data.assign(v=1.0 * (data.index % 15 == 0))).robust()
    nested = mv.manova("u + v ~ g + Error(unit)", data.assign(unit=(data.index // 5).astype(str)))
    with pytest.raises(mv.MultiaovError, match="means or medians of those units"):
        nested.robust().tests()


def test_the_robust_classifier_is_that_of_the_good_rows(data):
    robust, good = mv.lda("g ~ .", data, robust=True), mv.lda("g ~ .", data.drop(WRONG))
    assert robust.counts.tolist() == [30, 30, 30]
    assert (robust.weights[WRONG] == 0).all()
    assert_allclose(robust.means, good.means, atol=0.03)
    assert np.mean(robust.predict() == R["predicted"]) > 0.8
    assert "Robust linear" in repr(robust)
    folds = robust.cross_validate(len(data), rng=0).posterior.drop(WRONG)
    assert_allclose(folds, robust.predict_proba(loo=True).drop(WRONG), atol=0.05)


def test_its_jackknife_leaves_a_row_out_under_the_same_weights(data):
    data.loc[10, "v"] += 2.9
    rule = mv.lda("g ~ .", data, robust=True)
    assert 0.05 < rule.weights[10] < 0.95
    for row in (0, 10, WRONG[0]):
        weights = rule.weights.drop(row)
        refit = mv.manova("u + v + w ~ g", data.drop(row), weights=weights)
        gaps = refit.means().to_numpy() - data.loc[row, ["u", "v", "w"]].to_numpy(float)
        expected = np.sum(gaps @ np.linalg.inv(refit.E) * gaps, axis=1) * (weights.sum() - 3)
        assert_allclose(rule.distances(loo=True).loc[row], expected, 1e-6)


def test_unequal_spread_is_noted_and_outliers_alone_are_not(data):
    def notes(table):
        return " ".join(mv.manova("u + v + w ~ g", table).robust(0).tests().notes)

    assert "bootstrap_test" not in notes(data)
    data.loc[data["g"] == "c", ["u", "v", "w"]] *= 3
    assert "unequally spread" in notes(data)


def test_slips_in_a_covariate_do_not_move_where_it_is_held():
    iris = mv.datasets.load("iris")
    spoilt = iris.copy()
    spoilt.loc[[60, 120], "petal_length"] *= 100
    formula = "sepal_length + petal_width ~ {} + species"
    found, expected = (
        mv.manova(formula.format("petal_length"), data).robust(rng=1).means("species")
        for data in (spoilt, iris.drop([60, 120]))
    )
    assert_allclose(found, expected, atol=1e-3)

    found, clean = (
        mv.manova(formula.format("log(petal_length)"), data).robust(rng=1)
        for data in (spoilt, iris.drop([60, 120]))
    )
    with pytest.warns(mv.MultiaovWarning, match="'petal_length' is held at its mean over all"):
        found.means("species")
    at = {"petal_length": iris["petal_length"].drop([60, 120]).mean()}
    assert_allclose(found.means("species", at=at), clean.means("species"), atol=1e-3)


def test_two_rows_that_disagree_are_not_judged():
    data = mv.datasets.load("iris").iloc[48:].copy()
    data.loc[48, "sepal_width"] *= 10
    robust = mv.manova("sepal_length + sepal_width ~ species", data).robust(rng=1)
    assert "The two rows of 'setosa' of 'species' disagree" in " ".join(robust.notes)


def test_a_warning_leaves_back_transformed_means_their_own_name():
    iris = mv.datasets.load("iris")
    iris.loc[[60, 120], "petal_length"] *= 100
    robust = mv.manova("log(sepal_length) ~ log(petal_length) + species", iris).robust(rng=1)
    with pytest.warns(mv.MultiaovWarning, match="is held at its mean"):
        table = robust.means("species", back_transform=True)
    assert str(table).splitlines()[2].split() == ["species", "sepal_length"]
