"""The hsd, ANCOVA and Duncan tables of Steel and Federer, and Quinn and Keough's pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from tests.support import LOG_METALS

BEET = mv.datasets.load("sugar_beet")


@pytest.fixture(scope="module")
def beet():
    return mv.manova("stand + yield ~ factor(block) + treatment", BEET)


def sets_of(groups):
    letters = set("".join(groups["letters"]))
    return {frozenset(groups["level"][groups["letters"].str.contains(each)]) for each in letters}


def test_honestly_significant_difference(beet):
    result = beet.tukey("treatment", "yield")
    assert_allclose(result.critical[["value", "range"]], [[4.464177, 1.603817]], rtol=1e-6)
    assert (result.table["reject"].sum(), len(result.table)) == (13, 21)


def test_means_of_the_printed_discriminant(beet):
    groups = beet.duncan("treatment", {"stand": 1, "yield": 113}).groups
    expected = [608.5933, 931.8567, 631.1567, 1046.660, 1151.373, 629.4983, 1184.427]
    assert_allclose(groups["estimate"], expected, rtol=1e-6)
    assert set(groups["response"]) == {"stand + 113 yield"}


def test_duncan_on_the_fitted_discriminant(beet):
    result = beet.duncan("treatment", "can1")
    ranges = [3.039376, 3.134535, 3.202361, 3.253493, 3.293472, 3.325535]
    assert_allclose(result.critical["value"], ranges, rtol=1e-6)
    assert list(result.critical["span"]) == [2, 3, 4, 5, 6, 7]
    # The axis has unit variance on 30 df; the paper divides the same sum of squares by 29.
    assert_allclose(result.critical["range"], np.multiply(ranges, (30 / 29 / 6) ** 0.5), rtol=1e-6)
    expected = [{"none", "KN", "K"}, {"P", "PK"}, {"PK", "PN", "PKN"}]
    assert sets_of(result.groups) == set(map(frozenset, expected))
    assert any("Steel and Federer" in note and "method='roy'" in note for note in result.notes)
    assert_allclose(result.groups["estimate"], beet.canonical("treatment").centroids["can1"])


def test_weights_fixed_in_advance_take_no_correction(beet):
    result = beet.tukey("treatment", {"stand": 1, "yield": 113})
    assert set(result.table["df_error"]) == {30}
    assert_allclose(result.critical["range"], 4.464177 * (479499.968 / 30 / 6) ** 0.5, rtol=1e-6)
    assert not result.notes


def test_finneys_effective_error_variance():
    fit = mv.manova("yield + weight ~ factor(block) + treatment + stand", BEET)
    result = fit.tukey("treatment", effective_error=True)
    assert_allclose(result.effective_variance["variance"], [0.4040405, 5.922111e-6], rtol=1e-6)
    assert_allclose(result.table["se"][:21], (2 * 0.4040405 / 6) ** 0.5, rtol=1e-6)
    assert "Finney" in result.summary().as_text()
    each_its_own = fit.tukey("treatment")
    assert each_its_own.table["se"][:21].nunique() > 15
    assert each_its_own.effective_variance.empty


def test_pairs_of_sites():
    table = mv.manova(f"{LOG_METALS} ~ site", mv.datasets.load("sediments")).pairwise()
    assert_allclose(table["pillai"], [0.7126397, 0.9086699, 0.7724525], rtol=1e-5)
    assert_allclose(table["F"], [3.719927, 14.92394, 5.092032], rtol=1e-5)
    assert_allclose(table["p_adjusted"], [0.07816966, 0.008515432, 0.07816966], rtol=1e-5)
    assert_allclose(table["D2"], table["T2"] * (1 / 4 + 1 / 4))
    assert table[["df_num", "df_den"]].to_numpy().tolist() == [[4, 6]] * 3
