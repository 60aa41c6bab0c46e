"""Every kind of table, and every dtype, gives the result of a plain frame."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import multiaov as mv
from multiaov import MultiaovError
from multiaov.data.source import as_source
from tests.support import ROOT, assert_same_tests

FORMULA = "y1 + log(y2) + whole ~ a * factor(block) + x + flag"


@pytest.fixture
def holes(data):
    data["whole"] = (data["y3"] * 10).round()
    data["block"] = data["b"].str[1].astype(float)
    data["flag"] = (data["c"] == "c1").astype(object)
    for row, name in enumerate(["y1", "y2", "whole", "a", "block", "x", "flag"]):
        data.loc[3 * row, name] = np.nan
    return data


def as_lists(frame):
    return {name: [None if pd.isna(v) else v for v in column] for name, column in frame.items()}


TABLES = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow dtypes": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda frame: frame.astype(object),
    "string": lambda frame: frame.astype({"a": "string"}),
    "categorical": lambda frame: frame.astype({"a": "category", "block": "category"}),
    "decimal": lambda frame: frame.assign(y1=frame["y1"].map(Decimal, na_action="ignore")),
    "dict of lists": as_lists,
    "dict of arrays": lambda frame: {name: column.to_numpy() for name, column in frame.items()},
    "arrow": lambda frame: pa.table(as_lists(frame)),
    "arrow with NaN": lambda frame: pa.table(as_lists(frame) | {"y1": frame["y1"].to_numpy()}),
    "polars": lambda frame: pl.DataFrame(as_lists(frame)),
    "polars with NaN": lambda frame: pl.DataFrame(as_lists(frame)).fill_null(float("nan")),
    "polars enum": lambda f: pl.DataFrame(as_lists(f)).cast({"a": pl.Enum(["a1", "a2", "a3"])}),
    "polars categorical": lambda f: pl.DataFrame(as_lists(f)).cast({"a": pl.Categorical}),
}


@pytest.mark.parametrize("kind", TABLES)
def test_any_table_gives_the_result_of_a_plain_frame(holes, kind):
    fit, expected = mv.manova(FORMULA, TABLES[kind](holes)), mv.manova(FORMULA, holes.dropna())
    assert_same_tests(fit, expected)
    assert_frame_equal(fit.coef, expected.coef)
    assert list(fit.dropped) == [0, 3, 6, 9, 12, 15, 18]
    assert "Rows dropped:     7" in fit.summary().as_text()


def test_a_repeated_index_keeps_each_row_in_its_place(holes):
    repeated = holes.set_axis(np.arange(len(holes)) % 4)
    fit, expected = mv.manova(FORMULA, repeated), mv.manova(FORMULA, holes)
    assert list(fit.dropped) == [0, 3, 2, 1, 0, 3, 2]
    assert_frame_equal(fit.residuals, expected.residuals.set_axis(expected.residuals.index % 4))


def test_levels_follow_a_categorical_and_skip_the_unused(data):
    ordered = data.assign(a=pd.Categorical(data["a"], ["a3", "never", "a1", "a2"]))
    fit = mv.manova("y1 + y2 ~ a", ordered)
    assert list(fit.coef.index) == ["Intercept", "a[T.a1]", "a[T.a2]"]
    assert_same_tests(fit, mv.manova("y1 + y2 ~ a", data))


def test_the_data_is_neither_changed_nor_watched(data):
    def meddle(values):
        values.iloc[0] = 5.0
        return values

    array = data[["y1", "y2", "w"]].to_numpy(copy=True)
    table = {
        "y1": array[:, 0],
        "y2": array[:, 1],
        "a": data["a"].astype("category"),
        "x": data["x"],
    }
    fit = mv.manova("y1 + y2 ~ a + meddle(x)", table, weights=array[:, 2])
    assert (array == data[["y1", "y2", "w"]]).all(axis=None)
    assert table["x"].iloc[0] != 5
    before = mv.manova("y1 + y2 ~ a + meddle(x)", data.copy(), weights="w")
    array[:] = 1
    table["a"].iloc[:] = "a1"
    for frame in (fit.E, fit.H["a"], fit["a"].E, fit.coef, fit.residuals):
        frame.iloc[0, 0] = -1
    assert_same_tests(fit, before)
    assert_frame_equal(fit.residuals, before.residuals)
    assert_frame_equal(fit.coef, before.coef)


def test_duplicate_columns_are_refused(data):
    with pytest.raises(MultiaovError, match="duplicate columns named 'y1'. Rename"):
        mv.manova("y1 + y3 ~ a", data.rename(columns={"y2": "y1"}))


@pytest.mark.parametrize("value", ["<0.05", "1,5"])
@pytest.mark.parametrize("left", ["y2", "log10(y2)"])
def test_text_among_a_responses_numbers_is_shown(data, value, left):
    data = data.astype({"y2": str}).set_axis(range(100, 190))
    data.loc[117, "y2"] = value
    with pytest.raises(
        MultiaovError, match=f"'y2' must be numeric here, but row 117 holds '{value}'"
    ):
        mv.manova(f"y1 + {left} ~ a", data)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.zeros((3, 2)), "data must be"),
        (None, "data must be"),
        (
            {"y": [1.0, 2, 3], "a": ["p", "q"], "b": [1, 2, 3]},
            "'a' has 2 values, but the data has 3",
        ),
        ({"y": [1.0, 2, 3], "a": "pqr"}, "one value per row"),
        ({"y": ["1", "2", "3"], "a": list("ppq")}, "pd.to_numeric"),
        ({"y": [1j, 2, 3], "a": list("ppq")}, "complex"),
        ({"y": [1.0, 2, 3], "a": pd.date_range("2020", periods=3)}, r"factor\(a\)"),
        ({"y": [1e200, 2, 3], "a": list("ppq")}, "Rescale"),
        ({"y": pd.Series([1.0, 2, 3]), "a": pd.Series(list("ppq"), [7, 8, 9])}, "index of 'a'"),
    ],
)
def test_unusable_tables_are_named(table, message):
    with pytest.raises(MultiaovError, match=message):
        mv.manova("y ~ a", table)


STORED = ROOT / "tests/io/files/category_order.parquet"
ORDER_KEEPERS = {
    "path": lambda: STORED,
    "arrow": lambda: pq.read_table(STORED),
    "arrow without metadata": lambda: pq.read_table(STORED).replace_schema_metadata(),
    "arrow columns": lambda: {name: pq.read_table(STORED)[name] for name in ("trt", "y1", "y2")},
    "arrow dtypes": lambda: pd.read_parquet(STORED, dtype_backend="pyarrow"),
    "batches": lambda: pq.ParquetFile(STORED).iter_batches(5),
    "dask": lambda: (
        pytest.importorskip("dask.dataframe").read_parquet(STORED).repartition(npartitions=3)
    ),
    "polars enum": lambda: pl.read_parquet(STORED).cast(
        {"trt": pl.Enum(["Control", "Low", "High"])}
    ),
}


@pytest.mark.parametrize("kind", ORDER_KEEPERS)
def test_a_stored_order_of_categories_is_kept(kind):
    fit = mv.manova("y1 + y2 ~ trt", ORDER_KEEPERS[kind]())
    assert round(fit.contrast("trt", [-1, 0, 1]).tests()["p_value"].iloc[0], 4) == 0.0071


def test_categories_in_the_order_met_are_sorted_with_a_note():
    encoded = pa.table({"trt": pa.array(["Control", "Low", "High"]).dictionary_encode()})
    for table in (encoded, pl.read_parquet(STORED)):
        source = as_source(table)
        assert list(source["trt"].levels) == ["Control", "High", "Low"]
        assert "are sorted" in source.warnings[0]
