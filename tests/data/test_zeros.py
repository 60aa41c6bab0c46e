"""Multiplicative replacement, against its formula worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import multiaov as mv

PARTS = ["a", "b", "c"]


def rocks(c):
    return pd.DataFrame({"a": [60, 50, 80], "b": [30, 50, 20], "c": c, "site": list("xyz")})


@pytest.mark.parametrize(
    ("c", "limits", "expected"),
    [
        ([10, 0, 0], None, [10, 10]),
        ([10, 0, 0], {"c": 2}, [2, 2]),
        ([10, 0, 0], [9, 9, 2], [2, 2]),
        ([10, 0, "<4"], 2, [2, 2]),
        ([10, "<4", "< 0.5"], None, [4, 0.5]),
        (["10,0", "<0,5", "0"], None, [0.5, 0.5]),
        (["10", "bdl", "<LOD"], None, [10, 10]),
    ],
)
def test_each_source_of_limits(c, limits, expected):
    data = rocks(c)
    found = mv.replace_zeros(data, PARTS, limits)
    small = np.r_[0, 0.65 * np.array(expected)]
    assert_allclose(found["c"], [10, *small[1:]])
    assert_allclose(found[["a", "b"]], data[["a", "b"]] * (1 - small[:, None] / 100))
    assert "2 values in 2 rows: 2 of 'c'" in found.notes[0]
    assert_frame_equal(data, rocks(c))


@pytest.mark.parametrize("seed", range(3))
def test_totals_and_the_ratios_of_other_parts_are_kept(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        rng.lognormal(size=(40, 5)) + np.array([5, 5, 0, 0, 0]), rng.permutation(40)
    )
    data = data.mask(data < 0.5, 0)
    data.iloc[3, 4] = np.nan
    found = mv.replace_zeros(data, data.columns, fraction=0.5)
    assert_allclose(found.sum(axis=1, skipna=False), data.sum(axis=1, skipna=False))
    assert_frame_equal(pd.DataFrame(found > 0), data.notna())
    factors = found / data.where(data > 0)
    assert_allclose(factors.max(axis=1), factors.min(axis=1))


def test_a_row_with_a_missing_part_is_not_shrunk_to_its_partial_total():
    data = pd.DataFrame([[np.nan, 10, 0], [np.nan, 0.1, 0], [np.nan, 0, 0]], columns=PARTS)
    expected = [[np.nan, 10, 0.65], [np.nan, 0.1, 0.65], [np.nan, 0.65, 0.65]]
    assert_allclose(mv.replace_zeros(data, PARTS, limits=1), expected)


def test_a_file_with_values_below_detection(tmp_path):
    path = tmp_path / "rocks.csv"
    path.write_text("a;b;c\n60,5;29,5;10\n50;50;<0,5\n70;NA;3,5\n")
    with pytest.raises(mv.MultiaovError, match=r"text=\['c'\].*replace_zeros"):
        mv.read_table(path)
    expected = [[60.5, 29.5, 10], [49.8375, 49.8375, 0.325], [70, np.nan, 3.5]]
    for data in (path, mv.read_table(path, text=["c"])):
        assert_allclose(mv.replace_zeros(data, PARTS), expected)


@pytest.mark.parametrize(
    ("c", "options", "message"),
    [
        ([1, -1, 0], {}, "'c' is negative"),
        ([1, "n.d.", 0], {}, "'c' holds 'n.d.' in row 1"),
        (["1,234", "<5", 0], {}, "decimals or thousands"),
        ([0, 0, 0], {}, "never detected"),
        ([1, 0, 0], {"limits": 500}, "rows 1, 2 the replacements"),
        ([1, 0, 0], {"limits": {"C": 1}}, "Did you mean 'c'"),
        ([1, 0, 0], {"limits": {"c": 0}}, "positive number"),
        ([1, 0, 0], {"limits": [1]}, "1 limits for 3"),
        ([1, 0, 0], {"fraction": 65}, "between 0 and 1"),
        ([1, 0, 0], {"parts": "c"}, "all the columns"),
    ],
)
def test_bad_input_is_named(c, options, message):
    with pytest.raises(mv.MultiaovError, match=message):
        mv.replace_zeros(rocks(c), **{"parts": PARTS} | options)


@pytest.mark.parametrize(
    ("c", "expected"),
    [
        ([1.125, "<0,05", 2.375], [1.125, 0.05, 2.375]),
        ([0.52, "<0,05", 0.81], [0.52, 0.05, 0.81]),
        (["0.52", "<0,05", "1.125"], [0.52, 0.05, 1.125]),
        (["0,52", "<0.05", "1,125"], [0.52, 0.05, 1.125]),
        (["1,125", "<0,05", "2,375"], [1.125, 0.05, 2.375]),
        (["1.125", "<1.000", "2.375"], [1.125, 1, 2.375]),
        (["1.125", "<5", "987,5"], [1125, 5, 987.5]),
        (["1,125", "<5", "987.5"], [1125, 5, 987.5]),
        ([1.125, "<0,05", "2,5"], [1.125, 0.05, 2.5]),
        ([1e-5, "<LOD (0.05)", 2], [1e-5, 0.05, 2]),
        ([1, "< loq=0,05", 2], [1, 0.05, 2]),
    ],
)
def test_each_cell_is_read_under_its_own_decimal_mark(c, expected):
    found = mv.replace_zeros(rocks(c), PARTS, fraction=1)
    assert_allclose(found["c"], expected, rtol=1e-14)


@pytest.mark.parametrize("other", [list("xyz"), ["1,5", "2,25", "3,5"]])
def test_a_workbooks_numbers_are_not_reread_with_the_comma_of_its_text(tmp_path, other):
    path = tmp_path / "rocks.xlsx"
    rocks([1.125, "<0,05", 2.375]).assign(site=other).to_excel(path, index=False)
    for data in (path, mv.read_table(path, text=["c"])):
        assert_allclose(mv.replace_zeros(data, PARTS)["c"], [1.125, 0.0325, 2.375])


def test_the_other_parts_show_a_text_files_decimal_mark(tmp_path):
    path = tmp_path / "rocks.csv"
    path.write_text("a;b;c\n60,5;29,5;1,125\n50;50;<1\n")
    assert_allclose(mv.replace_zeros(path, PARTS)["c"], [1.125, 0.65])


@pytest.mark.parametrize(
    "c",
    [
        ["1.125", "<0,05", "2.375"],
        [0.5, "<1,000", 2],
        [0.5, "1.125", "2,5"],
        ["0.5", "0,5", "1,125"],
    ],
)
def test_a_mark_that_stays_in_doubt_is_refused(c):
    with pytest.raises(mv.MultiaovError, match="'c' holds '<?1[.,].*decimals or thousands"):
        mv.replace_zeros(rocks(c), PARTS)


@pytest.mark.parametrize("cell", ["<0.05%", "<0.05 wt%", "<50 ppm", "<0.00", "<-1", "<0.1-0.2"])
def test_a_stated_limit_is_never_dropped(cell):
    data = rocks([0.52, cell, 0.81])
    with pytest.raises(mv.MultiaovError, match=f"'c' holds '{cell}' in row 1.*limits="):
        mv.replace_zeros(data, PARTS)
    assert_allclose(mv.replace_zeros(data, PARTS, {"c": 0.05})["c"], [0.52, 0.0325, 0.81])
