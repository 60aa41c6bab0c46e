"""Tests in `Error()` strata are called approximate only when they are."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiaov as mv
from tests.support import very_unbalanced

SUBJECT = np.repeat(np.arange(15), 3)
LONG = pd.DataFrame(
    {
        "id": SUBJECT.astype(str),
        "g": np.array(list("ppppqqqqqrrrrrr"))[SUBJECT],
        "t": np.tile(list("uvw"), 15),
        "y": np.random.default_rng(0).normal(size=45),
    }
)


@pytest.mark.parametrize("strata", ["id", "id/t"])
def test_complete_subjects_in_unequal_groups_have_exact_tests(strata):
    fit = mv.manova(f"y ~ g * t + Error({strata})", LONG)
    means = LONG.groupby(["g", "id"])["y"].mean()
    expected = stats.f_oneway(*(each for _, each in means.groupby("g")))
    assert fit["g"].univariate()["p_value"].item() == pytest.approx(expected.pvalue, rel=1e-10)
    assert "approximate" not in str(fit.summary())


@very_unbalanced
def test_subjects_of_unequal_size_do_not():
    fit = mv.manova("y ~ g + Error(id)", LONG.iloc[1:])
    assert "tests against a random term or stratum are approximate" in str(fit.summary())
