"""The bootstrap of canonical coefficients, against simulated repetitions of the study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov.canonical import stability
from tests.canonical.fits import YS, beet, moved, nested, sediments, signed_like, unbalanced
from tests.support import reference_data


def redundant(rng, n=40):
    """Simulate three groups in which y2 nearly repeats y1, and their difference is only noise."""
    group = np.repeat(np.arange(3), n)
    common, other, noise = rng.normal(size=(3, 3 * n))
    y1 = common + 1.5 * group
    return {"g": group.astype(str), "y1": y1, "y2": y1 + 0.05 * noise, "y3": other + (group == 1)}


def test_shrinking_a_redundant_direction_lowers_the_spread():
    rng = np.random.default_rng(0)
    fits = [mv.manova("y1 + y2 + y3 ~ g", redundant(rng)) for _ in range(80)]
    spread = {}
    for name, shrink in {"plain": None, "shrunken": "auto"}.items():
        axes = fits[0].canonical(shrink=shrink)
        spread[name] = axes.stability(200, rng=1).loc["can1"]
        shrink = axes.shrink
        repeated = [fit.canonical(shrink=shrink).coefficients["can1"] for fit in fits]
        assert_allclose(spread[name]["se"], np.std(repeated, axis=0, ddof=1), rtol=0.3)
    assert shrink == {3: np.inf}
    assert (spread["shrunken"]["se"] < spread["plain"]["se"] / 10)[:2].all()
    assert spread["plain"]["sign_changes"][:2].max() > 0.2
    assert spread["shrunken"]["sign_changes"][:2].max() == 0


def test_a_weighted_trial_with_blocks_and_a_covariate_matches_its_repetitions():
    rng = np.random.default_rng(2)
    block, group = np.divmod(np.arange(300), 3)
    x, w = rng.normal(size=300) + group, rng.choice([0.1, 10], 300)
    mean = np.outer(group, [0.6, 0.3, 0]) + 5 * rng.normal(size=(100, 3))[block] + x[:, None]

    def draw():
        return mean + rng.normal(size=(300, 3)) / np.sqrt(w)[:, None]

    design = {"b": block.astype(str), "g": group.astype(str), "x": x}
    # One study's standard errors are themselves uncertain by a tenth, so average several.
    studies = (pd.DataFrame(draw(), columns=YS).assign(**design) for _ in range(6))
    fits = (unbalanced("b + g + x", data=data, weights=w) for data in studies)
    se = np.mean([fit.canonical("g").stability(80, rng).loc["can1", "se"] for fit in fits], axis=0)
    reduced = np.column_stack([np.eye(100)[block], x]) * np.sqrt(w)[:, None]
    basis = np.linalg.qr(np.c_[reduced, np.eye(3)[group, 1:] * np.sqrt(w)[:, None]])[0]
    repeated = []
    for _ in range(500):
        y = draw() * np.sqrt(w)[:, None]
        between, within = basis[:, -2:].T @ y, y - basis @ (basis.T @ y)
        values, vectors = np.linalg.eig(np.linalg.solve(within.T @ within, between.T @ between))
        a = vectors[:, values.real.argmax()].real
        repeated.append(a * np.sign(a[0]) / np.linalg.norm(within @ a) * np.sqrt(197))
    assert_allclose(se, np.std(repeated, axis=0), rtol=0.2)


def test_axes_are_matched_in_order_and_sign():
    original = np.eye(3)[:, :2]
    drawn = np.array([[0.1, -1], [1, 0.2], [0, 0.3]])
    vectors, swapped = stability.aligned(drawn, original, np.eye(3))
    assert_allclose(vectors, signed_like(drawn[:, ::-1], original))
    assert swapped


def test_a_seed_repeats_and_the_table_describes_the_coefficients():
    axes = beet().canonical("treatment")
    table, narrow = axes.stability(50, 1), axes.stability(50, np.random.default_rng(1), alpha=0.5)
    assert list(table) == ["estimate", "se", "lower", "upper", "sign_changes"]
    assert_allclose(table["estimate"], axes.coefficients.unstack())
    assert list(table["se"]) == list(narrow["se"]) != list(axes.stability(50, 2)["se"])
    assert (table["lower"] < narrow["lower"]).all()
    assert (narrow["upper"] < table["upper"]).all()


def test_standardised_coefficients_ignore_origin_and_units():
    before, after = (
        unbalanced("a * x", data=data).canonical("a:x").stability(50, 0, standardized=True)
        for data in (reference_data("unbalanced"), moved(reference_data("unbalanced")))
    )
    assert_allclose(after, before, atol=1e-6)


def test_a_subplot_term_is_resampled_within_its_plots():
    data = nested()[0].assign(depth=list("abc") * 12)
    data["y1"] += 2 * (data["depth"] == "a")
    found, expected = (
        unbalanced(right, data=data).canonical("depth").stability(30, 0)
        for right in ("site + depth + Error(station)", "station + depth")
    )
    assert_allclose(found, expected, rtol=1e-8)


def test_clr_coefficients_stay_contrasts():
    table = unbalanced("a", "clr(y1, y2)").canonical().stability(30, 0)
    assert_allclose(table["lower"], -table["upper"][::-1])


def test_singular_resamples_are_counted():
    assert "singular error matrix" in sediments().canonical().stability(100, 0).notes[1]


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (
            lambda: unbalanced("site + Error(station)", data=nested()[0]).canonical("site"),
            "not its independent units",
        ),
        (
            lambda: unbalanced("site", data=nested()[1].iloc[3:]).canonical(),
            "'0' has only one row",
        ),
        (
            lambda: unbalanced("site", data=nested()[1].iloc[[0, 1, 4, 5, 8, 9]]).canonical(),
            "too few to bootstrap",
        ),
        (
            lambda: mv.manova_from_stats(
                "y ~ g", {"g": ["a", "b"], "y": [0, 1.0]}, n=5, cov=1.0
            ).canonical(),
            "needs the rows",
        ),
        (lambda: sediments()["site"].canonical(), "needs the data"),
    ],
)
def test_fits_that_cannot_be_resampled(axes, message):
    with pytest.raises(mv.MultiaovError, match=message):
        axes().stability(40, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_resamples": 1}, "whole number"),
        ({"n_resamples": 99.5}, "whole number"),
        ({"n_resamples": 10**9}, "limit"),
        ({"rng": "seed"}, "rng must be"),
        ({"alpha": 5}, "alpha must"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(mv.MultiaovError, match=message):
        sediments().canonical().stability(**arguments)
