"""Steel and Federer (1955), Falkenhagen and Nash (1978), Quinn and Keough (2002), and NIST."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import multiaov as mv
from tests.support import LOG_METALS, published


def triangle(matrix):
    return matrix.to_numpy()[np.triu_indices(len(matrix))]


def test_sugar_beet():
    beet = mv.datasets.load("sugar_beet")
    fit = mv.manova("stand + yield ~ block + treatment", beet)
    assert_allclose(triangle(fit.H["treatment"]), [116020.333, 3598.05333, 112.856148], 1e-8)
    assert_allclose(triangle(fit.H["block"]), [7472.57143, -116.561429, 6.31333571], 1e-8)
    assert_allclose(triangle(fit.E), [28665.0952, 682.198095, 23.2326810], 1e-8)
    wilks = fit.tests("wilks").loc["treatment"]
    assert_allclose(wilks.iloc[:5], [0.14645499, 7.796414, 12, 58, 2.21715e-8], 1e-5)
    assert_allclose(1 / (1 + fit["treatment"].roots), [0.16826087, 0.87040433], 1e-7)
    each = mv.manova("stand + yield + weight ~ block + treatment", beet).univariate()
    assert_allclose(each.loc["treatment", "F"], [20.237214, 24.288232, 11.733273], 1e-7)
    assert_allclose(each.loc["treatment", "partial_eta_sq"], [0.801880, 0.829283, 0.701194], 1e-6)


def test_sugar_beet_with_weight_and_its_ancova():
    beet = mv.datasets.load("sugar_beet")
    wilks = mv.manova("stand + weight ~ block + treatment", beet).tests("wilks").loc["treatment"]
    assert_allclose(wilks.iloc[:2], [0.14848348, 7.709847], 1e-7)
    fit = mv.manova("yield + weight ~ block + stand + treatment", beet)
    expected = [[2.468380, 6, 6.997108, 29, 1.705062], [3.428424e-5, 6, 1.025582e-4, 29, 1.615738]]
    assert_allclose(fit.univariate().loc["treatment"].iloc[:, :5], expected, 1e-6)
    assert_allclose(fit.coef.loc["stand", "yield"], 0.02379891, 1e-6)


def test_trace_metals():
    fit = mv.manova(f"{LOG_METALS} ~ site", mv.datasets.load("sediments"))
    assert_allclose(fit.H["site"], published("haynes_h"), 1e-9)
    assert_allclose(fit.E, published("haynes_e"), 1e-9)
    expected = [
        [1.272079, 3.058211, 8, 14, 0.03248162],
        [0.05800499, 4.728143, 8, 12, 0.00822779],
        [10.54929, 6.593306, 8, 10, 0.003762415],
    ]
    assert_allclose(fit.tests().iloc[:3, :5], expected, 1e-6)
    assert_allclose(fit["site"].roots, [9.979034, 0.5702563], 1e-6)
    assert_allclose(fit.univariate()["F"], [5.208300, 4.833990, 8.654886, 23.60800], 1e-6)
    sas = fit.tests("hotelling", hotelling="mckeon").loc["site"]
    assert_allclose(sas.iloc[1:4], [7.552333, 8, 6.631579], 1e-6)


def test_trace_metals_from_the_printed_matrices():
    printed = mv.Hypothesis(published("haynes_h_printed"), published("haynes_e_printed"), 2, 9)
    assert list(printed.roots.index) == ["can1", "can2"]
    assert_allclose(printed.tests()["value"][:3], [1.272, 0.058, 10.549], 6e-3)
    assert list(printed.univariate().index) == ["log_cu", "log_pb", "log_ni", "log_mn"]


def test_sitka_spruce_from_the_printed_means():
    traits = "wing_length + wing_width + seed_length + seed_width + cone_length"
    cells, within = mv.datasets.load("sitka_provenances"), mv.datasets.load("sitka_within")
    fit = mv.manova_from_stats(f"{traits} ~ provenance", cells, n=15, cov=within)
    assert (fit["provenance"].df, fit.df_resid, fit.nobs) == (32, 462, 495)
    assert_allclose(fit.H["provenance"] / 32, published("sitka_between"), 2e-3)
    printed = mv.Hypothesis(32 * published("sitka_between"), 462 * within, 32, 462)
    assert_allclose(
        printed.univariate()["F"], [6.735287, 5.609635, 10.41106, 10.11262, 17.69138], 1e-6
    )
    assert_allclose(
        printed.roots * 462 / 32, [19.860531, 9.353962, 6.579523, 3.307669, 2.219222], 1e-6
    )


NIST = Path(scipy.stats.__file__).parent / "tests" / "data" / "nist_anova"


def exact_f(groups, values):
    """Compute F in rational arithmetic, from the doubles that the printed digits round to."""
    cells = [[Fraction(v) for v in values[groups == group]] for group in np.unique(groups)]
    fitted = sum(sum(cell) ** 2 / len(cell) for cell in cells)
    between = fitted - sum(map(sum, cells)) ** 2 / len(values)
    within = sum(v * v for cell in cells for v in cell) - fitted
    return float(between / (len(cells) - 1) / within * (len(values) - len(cells)))


@pytest.mark.parametrize("name", ["AtmWtAg", "SiRstv", *(f"SmLs0{j}" for j in range(1, 10))])
def test_nist_certified_values(name):
    lines = (NIST / f"{name}.dat").read_text().splitlines()
    certified = float(next(line for line in lines if line.startswith("Between")).split()[-1])
    groups, values = np.array([line.split() for line in lines[60:] if line.strip()], float).T
    found = mv.manova("y ~ factor(g)", pd.DataFrame({"g": groups, "y": values})).univariate()["F"]
    assert_allclose(found, exact_f(groups, values), rtol=1e-13)
    assert_allclose(found, certified, rtol=max(1e-13, 2 * np.spacing(values.max()) / values.std()))
