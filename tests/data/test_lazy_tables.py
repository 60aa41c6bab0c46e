"""Queries, datasets and folders give the fit of the same rows in a frame."""

import decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from pandas.testing import assert_frame_equal

from multiaov import (
    MultiaovError,
    MultiaovWarning,
    limits,
    manova,
    permanova,
    reml,
    repeated_manova,
)
from multiaov.cli import main


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(300, 4)), columns=["u", "dry.mass", "x", "spare"])
    frame.loc[[3, 250], "u"] = np.nan
    return frame.assign(w=rng.uniform(1, 2, 300), site=np.repeat(["a", "b", "c"], 100))


@pytest.fixture
def folder(data, tmp_path):
    data.to_parquet(tmp_path / "table", partition_cols=["site"], index=False)
    (tmp_path / "table" / "README.txt").write_text("Not a table.")
    return tmp_path / "table"


OPENERS = {
    "polars": lambda folder: pl.scan_parquet(folder / "*/*.parquet", hive_partitioning=True),
    "duckdb": lambda folder: duckdb.read_parquet(f"{folder}/*/*.parquet", hive_partitioning=True),
    "dataset": lambda folder: ds.dataset(folder, partitioning="hive", ignore_prefixes=["README"]),
    "folder": str,
}


@pytest.mark.parametrize("kind", OPENERS)
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("u + `dry.mass` ~ site * x", {}),
        ("u ~ site", {"weights": "w", "subset": "spare > -1"}),
        (". - w ~ site", {}),
        ("u ~ . - spare", {}),
        ("listed ~ site", {}),
        ("u ~ site + outside", {}),
    ],
)
def test_the_fit_is_that_of_the_frame(data, folder, kind, formula, options):
    listed, outside = ["u", "x"], np.sin(np.arange(300))  # noqa: F841
    fit, expected = (
        manova(formula, OPENERS[kind](folder), **options),
        manova(formula, data, **options),
    )
    assert_frame_equal(fit.tests(), expected.tests())
    assert_frame_equal(fit.residuals, expected.residuals)


@pytest.mark.parametrize("kind", OPENERS)
def test_a_large_table_is_read_in_batches(data, folder, kind, monkeypatch):
    monkeypatch.setattr(limits, "TYPED_FILE_MB", 0.001)
    formula = "u + `dry.mass` ~ site + poly(x, 2)"
    fit = manova(formula, OPENERS[kind](folder), weights="w")
    assert_frame_equal(fit.tests(), manova(formula, data, weights="w").tests())
    assert list(fit.dropped) == [3, 250]
    with pytest.raises(MultiaovError, match="was read in batches"):
        _ = fit.residuals
    with pytest.raises(MultiaovError, match="Did you mean 'site'"):
        manova("u ~ sitee", OPENERS[kind](folder))


@pytest.mark.parametrize("fit", [manova, reml])
def test_columns_that_are_not_in_use_are_not_read(data, fit):
    failing_late = "CASE WHEN site = 'c' THEN error('read') ELSE 1 END AS trap"
    query = duckdb.from_df(pd.concat([data[:200]] * 20 + [data])).project(f"*, {failing_late}")
    assert fit("u + x ~ site", query).nobs > 4000
    with pytest.raises(Exception, match="read"):
        fit("u + trap ~ site", query)


@pytest.mark.parametrize("right", ["site * x", "C(site) + poly(x, 2)", "factor(site):log(w)"])
def test_a_polars_query_computes_only_the_columns_in_use(data, right):
    query = pl.from_pandas(data).lazy().with_columns(trap=pl.col("site").cast(pl.Int64))
    assert manova(f"u ~ {right}", query, subset="site != 'a'").nobs == 199
    with pytest.raises(pl.exceptions.InvalidOperationError):
        query.collect()


def test_permanova_and_repeated_measures_read_only_their_columns(data):
    data = data.dropna()[:280].assign(rat=np.arange(280) // 4, week=np.arange(280) % 4)
    query = pl.from_pandas(data).lazy().with_columns(trap=pl.col("site").cast(pl.Int64))
    options = {"metric": "euclidean", "strata": "week", "subset": "w > 1.1", "n_resamples": 9}
    tests = [permanova("u + x ~ site", each, rng=0, **options).tests() for each in (query, data)]
    assert_frame_equal(*tests)
    fits = [repeated_manova("u ~ 1", each, subject="rat", within="week") for each in (query, data)]
    assert_frame_equal(fits[0].univariate(), fits[1].univariate())


def test_columns_stay_together_when_a_query_shuffles_its_rows(data):
    fit = manova("u + x ~ site", duckdb.from_df(data).order("random()"))
    assert_frame_equal(fit.tests(), manova("u + x ~ site", data).tests())


def test_other_analyses_read_a_folder(data, folder):
    found, expected = (
        permanova("x + spare ~ site", each, metric="euclidean", n_resamples=9, rng=0).tests()
        for each in (folder, data)
    )
    assert_frame_equal(found, expected)


def test_files_may_differ_in_number_type_but_not_in_kind(tmp_path):
    pd.DataFrame({"y": [1, 2, 4], "g": "a"}).to_parquet(tmp_path / "1.parquet")
    pd.DataFrame({"y": [1.5, 2.5], "g": "b"}).to_parquet(tmp_path / "2.parquet")
    assert manova("y ~ g", tmp_path).fitted["y"].iloc[-1] == pytest.approx(2)
    pd.DataFrame({"y": ["x"], "g": "c"}).to_parquet(tmp_path / "3.parquet")
    with pytest.raises(MultiaovError, match="cannot be read as one table.* y "):
        manova("y ~ g", tmp_path)


def test_a_column_that_is_not_in_use_may_differ_in_kind(data, tmp_path):
    data[:100].to_parquet(tmp_path / "1.parquet")
    data[100:].assign(spare="lost").to_parquet(tmp_path / "2.parquet")
    assert_frame_equal(manova("x ~ site", tmp_path).coef, manova("x ~ site", data).coef)


def test_no_file_of_a_folder_is_passed_over_for_its_name(data, tmp_path):
    for k, name in enumerate(["a.parquet", "b.PARQUET", "c.parquet.gzip", "000000_0", "e.parq"]):
        data[k::5].to_parquet(tmp_path / name)
    (tmp_path / "README").write_text("Not a table.")
    assert_frame_equal(manova("x ~ site", tmp_path).coef, manova("x ~ site", data).coef)
    data.to_parquet(tmp_path / "a.parquet.bak")
    with pytest.raises(MultiaovError, match=r"'a.parquet.bak' in .* move it out"):
        manova("x ~ site", tmp_path)


@pytest.mark.parametrize("gap", ["NULL", "NaN", "__HIVE_DEFAULT_PARTITION__"])
@pytest.mark.filterwarnings("ignore:Missing values removed")
def test_a_gap_in_the_names_of_subfolders_leaves_them_numbers(data, tmp_path, gap):
    data["dose"] = [0.5, 1.5, 4, np.nan] * 75
    for k, name in enumerate(["0.5", "1.5", "4.0", gap]):
        (tmp_path / f"dose={name}").mkdir()
        data[k::4][["x"]].to_parquet(tmp_path / f"dose={name}" / "0.parquet")
    assert_frame_equal(manova("x ~ dose", tmp_path).coef, manova("x ~ dose", data).coef)


def test_the_command_reads_a_folder(data, folder, capsys):
    main(["x ~ site", str(folder)])
    assert f"{manova('x ~ site', data).univariate()['F'].iloc[0]:.2f}" in capsys.readouterr().out


@pytest.mark.parametrize("formula", [". ~ site", "x ~ ."])
def test_the_row_labels_that_pandas_stores_are_no_variable(data, tmp_path, formula):
    data = data[data["w"] > 1.2].dropna()
    data.to_parquet(tmp_path / "a.parquet")
    for table in (tmp_path, pa.table(data), pl.scan_parquet(tmp_path / "a.parquet")):
        assert_frame_equal(manova(formula, table).coef, manova(formula, data).coef)


@pytest.mark.parametrize("megabytes", [1000, 0.001])
def test_files_with_categories_of_their_own_give_sorted_levels(
    data, tmp_path, megabytes, monkeypatch
):
    for k, site in enumerate("cab"):
        part = data[data["site"] == site].astype({"site": "category"})
        part.to_parquet(tmp_path / f"{k}.parquet")
    monkeypatch.setattr(limits, "TYPED_FILE_MB", megabytes)
    assert_frame_equal(manova("x ~ site", tmp_path).coef, manova("x ~ site", data).coef)


@pytest.mark.parametrize("kind", OPENERS)
def test_an_error_in_a_late_batch_names_the_row_of_the_table(data, tmp_path, kind, monkeypatch):
    data.loc[270, "w"], data.loc[280, "x"] = 0, np.nan
    data.to_parquet(tmp_path, partition_cols=["site"], index=False)
    monkeypatch.setattr(limits, "TYPED_FILE_MB", 0.001)
    with pytest.raises(MultiaovError, match="1 row: 270"):
        manova("log(w) ~ site", OPENERS[kind](tmp_path))
    with pytest.raises(MultiaovError, match="'x' in rows 280"):
        manova("x ~ site", OPENERS[kind](tmp_path), missing="raise")
    outside = np.arange(300.0)  # noqa: F841
    with pytest.raises(MultiaovError, match="'outside' is not a column.* read in pieces"):
        manova("x ~ outside", OPENERS[kind](tmp_path))


def test_a_refusal_leaves_the_connection_free(monkeypatch):
    monkeypatch.setattr(limits, "TYPED_FILE_MB", 0.001)
    connection = duckdb.connect()
    query = connection.sql("SELECT range % 2 = 0 AS g, range::DOUBLE AS y FROM range(1500000)")
    with pytest.raises(MultiaovError, match="infinite") as kept:  # As a notebook keeps it.
        manova("log(y) ~ g", query)
    assert connection.sql("SELECT 1").fetchall() == [(1,)], kept


def test_a_query_that_fails_says_so(data):
    failing = {
        "polars": pl.from_pandas(data).lazy().with_columns(pl.col("site").cast(pl.Int64)),
        "DuckDB": duckdb.from_df(data).project("x, site::INTEGER AS site"),
    }
    for library, query in failing.items():
        with pytest.raises(MultiaovError, match=f"{library} cannot run the query"):
            manova("x ~ site", query)


def test_the_longest_integers_of_polars_are_numbers(data):
    data["n"] = np.arange(300) % 17
    table = pl.from_pandas(data).cast({"n": pl.Int128})
    assert_frame_equal(manova("n ~ site", table).coef, manova("n ~ site", data).coef)


@pytest.mark.parametrize("kind", OPENERS)
@pytest.mark.parametrize("formula", [". ~ site", "u + x ~ site + (1 | site:half)"])
def test_batches_tell_text_and_dates_from_numbers(data, tmp_path, kind, formula, monkeypatch):
    data["half"], data["day"] = ["p", "q"] * 150, pd.Timestamp(2020, 1, 1).date()
    data["w"] = [decimal.Decimal(f"{w:.2f}") for w in data["w"]]
    data.to_parquet(tmp_path, partition_cols=["site"], index=False)
    monkeypatch.setattr(limits, "TYPED_FILE_MB", 0.001)
    fit, expected = manova(formula, OPENERS[kind](tmp_path)), manova(formula, data)
    assert_frame_equal(fit.coef, expected.coef)


@pytest.mark.parametrize(
    "values",
    [
        ["007", "7", "10"],
        ["1.1", "1.10", "2"],
        [0.5, 1, 2.25],
        [1e-7, 1e-5, 0.1],
        [0.5, 2e21, 5e22],
        ["1E1", "1E2", "2E1"],
        [True, False, None],
        ["a/b", "é f", None],
    ],
)
@pytest.mark.parametrize("writer", ["pandas", "polars"])
@pytest.mark.filterwarnings("ignore:Missing values removed")
def test_a_column_in_the_names_of_subfolders_keeps_its_values(data, tmp_path, values, writer):
    data["site"] = values * 100
    if writer == "pandas":
        data.to_parquet(tmp_path, partition_cols=["site"])
    else:
        pl.from_pandas(data).write_parquet(tmp_path, partition_by="site")
    assert_frame_equal(manova("x ~ site", tmp_path).coef, manova("x ~ site", data).coef)


def test_polars_times_keep_their_zone(data):
    data["day"] = pd.date_range("2020-01-01", periods=3, tz="Europe/Berlin").repeat(100)
    found, expected = (manova("x ~ C(day)", each) for each in (pl.from_pandas(data).lazy(), data))
    assert_frame_equal(found.coef, expected.coef)


@pytest.mark.parametrize("kind", OPENERS)
@pytest.mark.parametrize("subset", ["not ill", "~ill", "ward.str.startswith('n')"])
def test_a_batch_in_which_a_condition_is_all_missing_is_counted(
    data, tmp_path, kind, subset, monkeypatch
):
    data["ward"] = [None] * 100 + ["north", "south"] * 100
    data["ill"] = [None] * 100 + [True, False] * 100
    data.to_parquet(tmp_path, partition_cols=["site"], index=False)
    monkeypatch.setattr(limits, "TYPED_FILE_MB", 0.001)
    with pytest.warns(MultiaovWarning, match="removed 100 of 200 rows"):
        assert manova("x ~ site", OPENERS[kind](tmp_path), subset=subset).nobs == 100
