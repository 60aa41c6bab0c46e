"""Each measure's means come back through its own transform."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv

LONG = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (24, 3)), columns=list("abc")).assign(
    id=np.arange(24) // 2, t=np.arange(24) % 2
)
WIDE = LONG.pivot(index="id", columns="t").pipe(
    lambda d: d.set_axis(map("{0[0]}{0[1]}".format, d), axis=1)
)
BY_TIME = LONG.groupby("t")
A = BY_TIME["a"].agg(lambda y: stats.gmean(y + 1) - 1)
B = BY_TIME["b"].agg(lambda y: np.sqrt(y).mean() ** 2)


@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_long_measures(missing):
    result = mv.repeated_manova(
        "log(a + 1) + sqrt(b) + c ~ 1", LONG, subject="id", within="t", missing=missing
    )
    expected = np.c_[A, B, BY_TIME["c"].mean()]
    assert_allclose(result.means("t", back_transform=True), expected)
    assert_allclose(result.estimates("t", back_transform=True)["estimate"], expected.T.ravel())


def test_wide_measures_need_one_transform_on_all_their_occasions():
    fit = mv.manova("log(a0 + 1) + log(a1 + 1) + sqrt(b0) + sqrt(b1) + log(c0) + c1 ~ 1", WIDE)
    table = fit.repeated({"t": [0, 1]}, measures=list("abc")).means("t", back_transform=True)
    assert_allclose(table, np.c_[A, B, [np.log(WIDE["c0"]).mean(), WIDE["c1"].mean()]])
    assert "'c': left on the scale of the fit" in " ".join(table.notes)
    assert "only the outer" not in " ".join(table.notes)


@pytest.mark.parametrize("kind", ["alr", "clr", "ilr"])
def test_compositions_come_back_as_shares(kind):
    result = mv.repeated_manova(f"{kind}(a, b, c) ~ 1", LONG, subject="id", within="t")
    means = BY_TIME[list("abc")].agg(stats.gmean)
    assert_allclose(result.means("t", back_transform=True), means.div(means.sum(axis=1), axis=0))
