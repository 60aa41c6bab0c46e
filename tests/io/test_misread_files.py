"""Files that could pass for other data are read rightly or questioned, and the advice works.

The files in `files/` are made up. Most are `base.csv` with one flaw.
"""

import ast
import bz2
import gzip
import re
import shlex
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import multiaov as mv
from multiaov import MultiaovError, MultiaovWarning, read_table
from multiaov.cli import main
from multiaov.data.source import as_source

openpyxl = pytest.importorskip("openpyxl")
pyreadstat = pytest.importorskip("pyreadstat")

FILES = Path(__file__).with_name("files")
BASE = pd.read_csv(FILES / "base.csv")
FORMULA = "y1 + y2 ~ factor(trt)"
# The file, what is said of it, and Pillai's p once the first remedy is followed.
FLAWED = [
    ("mean_rows_per_group.csv", "Lines 6, 11, 16 look like summaries", 0.0133),
    ("mean_lsd_cv_foot.csv", "Lines 14, 15, 16, 17 look like summaries", 0.0133),
    ("minus_999.csv", "-999 in 1 row.*code for a missing value", 0.0243),
    ("codes_1.1_1.10.csv", "both 1.1 and 1.10", 0.0133),
    ("fill_down.csv", "only on the first row of each group", 0.0853),
    ("units_row.csv", "'mg/kg' on line 2.*units", 0.0133),
    ("survey_export.csv", "on line 2.*survey's questions", 0.0133),
]


def p_value(data):
    return mv.manova(FORMULA, data).tests()["p_value"].iloc[0]


def complaint(call, *arguments):
    with pytest.raises((MultiaovError, MultiaovWarning)) as raised:
        call(*arguments)
    return str(raised.value)


def advice(message):
    name, value = re.search(r"(\w+)=(\{.*?\}|\[.*?\])", message).groups()
    return {name: ast.literal_eval(value)}


def workbook(path, rows, merges=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize(("name", "cause", "p"), FLAWED)
def test_the_cause_is_named_and_its_remedy_works(name, cause, p):
    message = complaint(p_value, FILES / name)
    assert re.search(cause, message)
    assert "read_table()" in message
    assert round(p_value(read_table(FILES / name, **advice(message))), 4) == p


@pytest.mark.parametrize(("name", "cause", "p"), FLAWED)
def test_the_remedy_works_as_a_flag(name, cause, p, capsys):
    command = [FORMULA, str(FILES / name)]
    main(command)
    flag = re.search(r"--[a-z-]+ \S+?(?=[.,;]?\s)", capsys.readouterr().err)[0]
    assert main(command + shlex.split(flag)) == 0
    out, err = capsys.readouterr()
    assert not err
    assert any(round(float(x), 4) == p for x in re.findall(r"0\.0\d+", out))


def summarised(place, label, statistic=np.mean, seed=0):
    """Simulate a trial, and give its rows with summaries among them, and without."""
    rng, rows, foot = np.random.default_rng(seed), [], []
    values = rng.normal(10, 1.5, (3, 5, 2)).round(2)
    data = [[[f"T{t}", f"B{b}", *values[t, b]] for b in range(5)] for t in range(3)]
    for t, group in enumerate(data):
        own = statistic(values[t], axis=0).round(2)
        rows += [[f"T{t}", label, *own]] * (place == "above") + group
        rows += [[f"T{t}", label, *own]] * (place == "below" or (place == "once" and t == 1))
        rows += [[label, "", *own]] * (place == "between")
        foot += [[f"T{t}", label, *own]] * (place == "gathered")
        foot += [[label, f"T{t}", *own]] * (place == "gathered, swapped")
    if place in ("head", "middle", "foot"):
        overall = [label, "", *statistic(values.reshape(-1, 2), axis=0).round(2)]
        rows.insert({"head": 0, "middle": 7, "foot": 15}[place], overall)
    clean = [row for group in data for row in group]
    return (pd.DataFrame(each, columns=BASE.columns) for each in (rows + foot, clean))


PLACES = ["above", "below", "once", "between", "gathered", "gathered, swapped"]


@pytest.mark.parametrize("place", [*PLACES, "head", "middle", "foot"])
@pytest.mark.parametrize("label", ["Mean", "Wastani", ""])
@pytest.mark.parametrize("statistic", [np.mean, np.sum])
def test_summaries_are_found_anywhere_under_any_name(save, place, label, statistic):
    flawed, clean = summarised(place, label, statistic)
    path = save(flawed.to_csv(index=False))
    assert_frame_equal(read_table(path, **advice(complaint(read_table, path))), clean)


@pytest.mark.parametrize(
    ("label", "statistic"),
    [("Q2", np.median), ("s", lambda y, axis: y.std(axis, ddof=1)), ("Adjusted mean", np.max)],
)
def test_other_statistics_are_found_in_a_workbook(tmp_path, label, statistic):
    flawed, clean = summarised("below", label, statistic)
    path = workbook(tmp_path / "t.xlsx", [flawed.columns, *flawed.to_numpy()])
    message = complaint(read_table, path)
    assert "Rows 7, 13, 19" in message
    assert_frame_equal(read_table(path, **advice(message)), clean)


def test_a_mean_that_is_out_of_date_is_named_with_the_rest(save):
    flawed, clean = summarised("below", "Wastani")
    flawed.loc[11, ["y1", "y2"]] += 0.5
    path = save(flawed.to_csv(index=False))
    assert_frame_equal(read_table(path, **advice(complaint(read_table, path))), clean)


def test_subtotals_are_found_all_through_a_long_file(save):
    values = np.random.default_rng(0).normal(10, 1, (400, 4, 2)).round(2)
    values[:, 3] = values[:, :3].sum(axis=1).round(2)
    data = pd.DataFrame(values.reshape(-1, 2), columns=["y1", "y2"])
    data.insert(0, "entry", np.arange(400).repeat(4))
    message = complaint(read_table, save(data.to_csv(index=False)))
    assert advice(message) == {"skip_lines": list(range(5, 1602, 4))}


@pytest.mark.parametrize("seed", range(20))
def test_clean_trials_are_quiet_whatever_their_levels_are_called(read, seed):
    rng = np.random.default_rng(seed)
    levels = [["Poor", "Average", "Good"], ["None", "Partial", "Total"], ["ND", "NE", "SD"]]
    data = BASE.assign(trt=np.repeat(levels[seed % 3], 4))
    data[["y1", "y2"]] = rng.normal(20, 3, (12, 2)).round(seed % 4)
    assert read(data.to_csv(index=False)).attrs["warnings"] == []


@pytest.mark.parametrize("codes", [[-9], [-99], [9999], [999.9], [-1], [98, 99], [-999, 999]])
@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "sav"])
def test_codes_for_missing_values(tmp_path, codes, form):
    path, coded = tmp_path / f"t.{form}", BASE.copy()
    coded.loc[: len(codes) - 1, "y1"] = codes
    if form == "sav":
        pyreadstat.write_sav(coded, str(path))
    else:
        getattr(coded, "to_" + form.replace("xlsx", "excel"))(path, index=False)
    mended = read_table(path, **advice(complaint(read_table, path)))
    assert mended["y1"].dropna().tolist() == BASE["y1"][len(codes) :].tolist()
    assert read_table(path, numeric="y1")["y1"].tolist() == coded["y1"].tolist()


@pytest.mark.parametrize(
    "values",
    [
        "71 85 90 93 97 99",
        "-9 -4 0 3 5 8",
        "-1 0 1 2 3 4",
        "1 2 3 4 7 9",
        "4.9 4.90 5.2 6.1 3.3 7",
    ],
)
def test_ordinary_numbers_are_not_taken_for_codes(read, values):
    assert len(read("y\n" + values.replace(" ", "\n"))) == 6


@pytest.mark.parametrize("mark", ".,")
def test_a_numbered_series_that_passes_nine(read, mark):
    content = "plot;y\n" + "".join(f"2{mark}{k};{k * k}\n" for k in range(1, 13))
    with pytest.warns(MultiaovWarning, match="both 2.1 and 2.10"):
        read(content)


@pytest.mark.parametrize("chosen", [True, ["site", "trt"]])
def test_filling_down_gives_the_complete_table(chosen):
    complete = read_table(FILES / "fill_down_complete.csv")
    assert_frame_equal(read_table(FILES / "fill_down.csv", fill_down=chosen), complete)


def test_filling_down_takes_numbers_and_dittos_but_no_measurements_or_remarks(read):
    content = "year,g,y,note\n2019,a,1.5,wet\n,〃,,\n,b,2.5,\n2020,c,NA,dry\n,,3.5,\n"
    data = read(content + ",,4.5,\n,,6.5,\n", fill_down=True)
    assert data["year"].tolist() == [2019] * 3 + [2020] * 4
    assert "".join(data["g"]) == "aabcccc"
    assert data[["y", "note"]].count().tolist() == [5, 2]


def test_filling_down_from_the_command_and_in_error(capsys):
    assert main([FORMULA, str(FILES / "fill_down.csv"), "--fill-down"]) == 0
    assert "0.0853" in capsys.readouterr().out
    for chosen, message in ((True, "no column plainly"), ("Trt", "Did you mean"), (3, "names")):
        with pytest.raises(MultiaovError, match=message):
            read_table(FILES / "base.csv", fill_down=chosen)


@pytest.mark.parametrize(
    ("merged", "message"), [("C2:C3", "merged down several rows from row 2"), ("A6:B6", "in row 6")]
)
def test_merged_cells_that_are_not_a_groups_label(tmp_path, merged, message):
    with pytest.warns(MultiaovWarning, match=message):
        read_table(workbook(tmp_path / "t.xlsx", [BASE.columns, *BASE.to_numpy()], [merged]))


def test_merged_titles_headers_and_labels_are_quiet(tmp_path):
    data = BASE.assign(trt=np.repeat([0.5, 1.5, 2.5], 4))
    rows = [["Trial"], ["trt", "block", "Yield"], [None, None, "y1", "y2"], *data.to_numpy()]
    merges = ["A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A7", "A8:A11", "A12:A15"]
    assert_frame_equal(read_table(workbook(tmp_path / "t.xlsx", rows, merges)), data)


def test_a_workbook_whose_main_part_has_another_name(tmp_path):
    usual = workbook(tmp_path / "usual.xlsx", [BASE.columns, *BASE.to_numpy()])
    with zipfile.ZipFile(usual) as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"workbook.xml", b"book2.xml")
            new.writestr(name.replace("workbook.xml", "book2.xml"), content)
    assert_frame_equal(read_table(tmp_path / "t.xlsx"), BASE)


@pytest.mark.parametrize("name", ["multiline_note.csv", "mistyped_date.sav"])
def test_sound_files_are_not_called_damaged(name):
    assert p_value(FILES / name) == p_value(BASE)


def test_an_impossible_date_is_warned_of_in_its_own_column():
    with pytest.warns(MultiaovWarning, match="'when' has a date that is out of range"):
        assert_frame_equal(read_table(FILES / "mistyped_date.sav").drop(columns="when"), BASE)


@pytest.mark.parametrize("note", ["a,b,c,d,e\nf", "see\n1,2,3,4,5\nand 6", "x\nplots 1,2,3,4,5\n"])
def test_a_note_may_have_lines_and_commas(read, note):
    data = BASE.assign(note=[None] * 11 + [note])
    assert read(data.to_csv(index=False))["note"][11] == note.strip()


@pytest.mark.parametrize("rows", [(2, 3), (2, 6), (10, 11)])
@pytest.mark.parametrize("marks", [('"', '"'), ('"tall', 'about 5"')])
@pytest.mark.parametrize("position", [0, 2, 4])
def test_stray_quotation_marks_never_swallow_rows(read, rows, marks, position):
    cells = [list(map(str, row)) for row in [BASE.columns, *BASE.to_numpy()]]
    for i, row in enumerate(cells):
        row.insert(position, dict(zip(rows, marks, strict=True)).get(i - 1, "note"))
    with pytest.raises(MultiaovError, match="opens a quotation mark"):
        read("\n".join(map(",".join, cells)))


def test_a_labelled_scale_as_a_response():
    message = complaint(p_value, FILES / "likert.sav")
    assert "value labels" in message
    codes = pyreadstat.read_sav(str(FILES / "likert.sav"))[0]
    mended = read_table(FILES / "likert.sav", **advice(message))
    assert p_value(mended) == pytest.approx(p_value(codes))


def test_formats_that_are_not_read_are_named(save, tmp_path):
    plain = gzip.decompress((FILES / "table.rds").read_bytes())
    save("", "t.csv")
    for content in (plain, gzip.compress(plain), bz2.compress(plain)):
        with pytest.raises(MultiaovError, match=r"R data file.*write.csv\(readRDS.*t_2.csv"):
            read_table(save(content, "t.rds"))
    BASE.to_feather(tmp_path / "t.feather")
    with pytest.raises(MultiaovError, match="pd.read_feather"):
        read_table(tmp_path / "t.feather")


def test_warnings_are_kept_for_the_columns_in_use_and_issued_once():
    with pytest.warns(MultiaovWarning, match="letter case") as issued:
        frame = read_table(FILES / "mixed_case.csv")
    by_frame, by_path = as_source(frame.iloc[1:]), as_source(FILES / "mixed_case.csv")
    for source in (by_frame, by_path):
        source["y1"]
        assert source.warnings == []
    by_frame["trt"]
    with pytest.warns(MultiaovWarning, match="letter case"):
        by_path["trt"]
    assert by_frame.warnings == by_path.warnings == [str(issued[0].message)]


@pytest.mark.parametrize(
    ("name", "mend"),
    [
        ("mixed_case.csv", lambda data: data.assign(trt=data["trt"].str.lower())),
        ("minus_999.csv", lambda data: data.replace(-999, np.nan)),
        ("mean_rows_per_group.csv", lambda data: data[data["block"] != "Mean"]),
        ("fill_down.csv", lambda data: data.ffill()),
    ],
)
def test_a_warning_follows_its_frame_until_the_flaw_is_mended(name, mend):
    with warnings.catch_warnings(action="ignore"):
        data = read_table(FILES / name)
    for frame, count in ((data, 1), (mend(data), 0)):
        source = as_source(frame)
        source["trt"], source["y1"]
        assert len(source.warnings) == count


@pytest.mark.parametrize("statistic", ["median", "max", "min"])
def test_statistics_of_each_group_gathered_at_the_foot(tmp_path, statistic):
    rows = BASE.groupby("trt", as_index=False)[["y1", "y2"]].agg(statistic).round(2)
    pd.concat([BASE, rows.assign(block=statistic.title())]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(MultiaovWarning, match="Lines 14, 15, 16 look like summaries"):
        read_table(tmp_path / "a.csv")


def test_a_treatment_called_max_may_come_last(tmp_path):
    BASE.replace({"Low": "Min", "High": "Max"}).to_csv(tmp_path / "a.csv", index=False)
    assert len(read_table(tmp_path / "a.csv")) == 12


@pytest.mark.parametrize("seed", range(20))
def test_luck_among_many_rare_labels_is_no_summary(read, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"y": rng.normal(10, 3, 600).round(1)})
    data["g"] = [f"s{k}" for k in np.sort(rng.zipf(1.5, 600))]
    assert read(data.to_csv(index=False)).attrs["warnings"] == []


def test_rare_labels_beside_a_summary_are_not_named_with_it(save):
    data = pd.DataFrame(np.random.default_rng(0).normal(10, 3, (200, 2)).round(3))
    data = data.add_prefix("y").assign(g=["a", "b"] * 80 + [f"s{k}" for k in range(40)])
    data.loc[200] = [*data[["y0", "y1"]].mean().round(3), "Wastani"]
    assert advice(complaint(read_table, save(data.to_csv(index=False)))) == {"skip_lines": [202]}


@pytest.mark.parametrize("seed", range(5))
def test_values_that_are_common_only_late_in_a_file_are_no_summaries(read, seed):
    rng = np.random.default_rng(seed)
    weights = np.r_[rng.uniform(100, 900, 100), 3076.93 * rng.choice([1, 2, 2, 3], 400)].round(2)
    sizes = np.r_[100, np.tile([3, 1], 100)]
    weights[103::4] = 6153.86
    data = pd.DataFrame({"g": np.repeat([f"s{k}" for k in range(201)], sizes), "w": weights})
    data["g"] = data["g"].where((data.index % 4 != 3) | (data.index < 100), "other")
    assert read(data.to_csv(index=False)).attrs["warnings"] == []


def test_labels_written_once_are_noticed_above_long_groups(read):
    groups = np.repeat(["ash", "elm", "oak"], 2500)
    table = pd.DataFrame({"tree": groups, "mass": np.sin(np.arange(7500)).round(3)})
    text = table.assign(tree=table["tree"].mask(table["tree"].duplicated())).to_csv(index=False)
    with pytest.warns(MultiaovWarning, match=r"fill_down=\['tree'\]"):
        read(text)
    assert read(text, fill_down=True)["tree"].tolist() == groups.tolist()
