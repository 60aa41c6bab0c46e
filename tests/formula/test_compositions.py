"""Log-ratios in formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov import MultiaovError

PARTS = "y1, y2, y3, z"


def test_all_three_give_the_tests_of_ratios_written_out(data):
    expected = mv.manova("log(y1/z) + log(y2/z) + log(y3/z) + x ~ a * b", data).tests()
    for left in (f"alr({PARTS})", f"alr({PARTS}, ref='y2')", f"clr({PARTS})", f"ilr({PARTS})"):
        assert_allclose(mv.manova(f"{left} + x ~ a * b", data).tests(), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("left", "labels"),
    [
        ("alr(y1, y2, y3)", ["log(y1/y3)", "log(y2/y3)"]),
        ("alr(y1, y2, y3, ref=y1)", ["log(y2/y1)", "log(y3/y1)"]),
        ("clr(y1, y2, y3)", ["clr(y1)", "clr(y2)", "clr(y3)"]),
        (f"ilr({PARTS})", ["ilr(y1/y2..z)", "ilr(y2/y3,z)", "ilr(y3/z)"]),
    ],
)
def test_labels_name_the_parts(data, left, labels):
    assert mv.manova(f"{left} ~ a", data).responses == labels


def test_ilr_keeps_the_distances_of_clr(data):
    traces = [np.trace(mv.manova(f"{each}({PARTS}) ~ a", data).E) for each in ("clr", "ilr")]
    logs = np.log(data[["y1", "y2", "y3", "z"]])
    centred = logs.sub(logs.mean(axis=1), axis=0)
    within = centred - centred.groupby(data["a"]).transform("mean")
    assert_allclose(traces, np.sum(within.to_numpy() ** 2), rtol=1e-12)


def test_a_zero_part_is_refused_with_its_rows(data):
    data.loc[[4, 9], "y2"] = [0, -1]
    with pytest.raises(MultiaovError, match="'y2' is zero or negative in rows 4, 9. Replace"):
        mv.manova(f"ilr({PARTS}) ~ a", data)
