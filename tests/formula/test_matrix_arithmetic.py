"""Arithmetic on matrices, against the same sums written for each column."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv


@pytest.mark.parametrize(
    ("matrix", "columns"),
    [
        ("I(cbind(y1, y2) + 2*cbind(y2, y1))", "I(y1 + 2*y2) + I(y2 + 2*y1)"),
        ("I(cbind(y1, y2) - cbind(y3, z))", "I(y1 - y3) + I(y2 - z)"),
        ("log(cbind(y1, y2)/z)", "log(y1/z) + log(y2/z)"),
        ("I(z - cbind(y1, y2))", "I(z - y1) + I(z - y2)"),
        ("I(cbind(y1, y2)/rowSums(cbind(y1, z)))", "I(y1/(y1 + z)) + I(y2/(y1 + z))"),
        ("I(cbind(y1, y2) * c(1, 2) * z)", "I(y1*z) + I(2*y2*z)"),
        ("I(alr(y1, y2, z) - alr(y3, w, x))", "log(y1/z/y3*x) + log(y2/z/w*x)"),
        ("I(alr(y1, z) * cbind(y2, y3))", "I(log(y1/z)*y2) + I(log(y1/z)*y3)"),
        ("I(scale(cbind(y1, y2)) * z)", "I(scale(y1)*z) + I(scale(y2)*z)"),
        ("pmax(cbind(y1, y2), 1.1*cbind(y2, y1))", "pmax(y1, 1.1*y2) + pmax(y2, 1.1*y1)"),
        ("np.divide(cbind(y1, y2), cbind(y2, y1))", "I(y1/y2) + I(y2/y1)"),
        ("I(cbind(z, x) * (cbind(y1, y2) > y3))", "I(z*(y1 > y3)) + I(x*(y2 > y3))"),
        ("I((cbind(z, x) > 2) + (cbind(z, x) > 4))", "I((z > 2) + (z > 4)) + I((x > 2) + (x > 4))"),
    ],
)
def test_matrices_pair_by_position(data, matrix, columns):
    data = data.set_axis(np.arange(len(data))[::-1])
    found, expected = (mv.manova(f"{left} ~ a", data) for left in (matrix, columns))
    assert_allclose(found.coef, expected.coef, rtol=1e-10)
    assert_allclose(found.E, expected.E, rtol=1e-10)
    # With two new rows, only the formula tells a value for each row from one for each column.
    found, expected = (mv.manova(f"w ~ {right}", data) for right in (matrix, columns))
    found = pickle.loads(pickle.dumps(found))
    assert_allclose(found.predict(data[:2]), expected.predict(data[:2]), rtol=1e-9)


def test_a_column_is_named_for_all_that_it_pairs(data):
    left = "I(cbind(y1, y2) - cbind(y3, z))"
    assert mv.manova(f"{left} ~ a", data).responses == [f"{left}[y1, y3]", f"{left}[y2, z]"]


def test_the_callers_frames_pair_by_label_only_if_they_have_the_same(data):
    before, other = data[["y1", "y2"]], data[["y3", "z"]]
    after = before[["y2", "y1"]] ** 2
    for left, expected in {
        "I(before - after)": (before - after)[["y1", "y2"]],
        "I(before - other)": before - other.to_numpy(),
        "I(before / before.max())": before / before.max(),
        "I(before / z)": before.div(data["z"], axis=0),
    }.items():
        assert_allclose(mv.manova(f"{left} ~ 1", data).coef.iloc[0], expected.mean())


def test_matrices_of_unlike_widths_are_refused(data):
    with pytest.raises(mv.MultiaovError, match="matrices of 2 and 3 columns"):
        mv.manova("I(cbind(y1, y2) - cbind(y1, y2, z)) ~ a", data)
