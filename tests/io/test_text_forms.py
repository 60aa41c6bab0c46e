"""A text file as people really save it reads as the clean one does."""

import gzip
import unicodedata

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from multiaov import MultiaovError, MultiaovWarning, read_table

CLEAN = "site,Größe,mass\nMálaga,1.5,1204.5\nMálaga,-2.25,980\nWest End,,15000.75\nWest End,3,12\n"
EXPECTED = pd.DataFrame(
    {
        "site": ["Málaga", "Málaga", "West End", "West End"],
        "Größe": [1.5, -2.25, np.nan, 3],
        "mass": [1204.5, 980, 15000.75, 12],
    }
)
SEMICOLONS = CLEAN.replace(",", ";")
GERMAN = SEMICOLONS.replace(".", ",")
SPACED = CLEAN.replace("West End", '"West End"').replace(",,", ",NA,").replace(",", "   ")
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: CLEAN.encode(name) for name in ("utf-32", "cp1252")},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "whitespace": SPACED,
    "whitespace, decimal commas": SPACED.replace(".", ","),
    "whitespace, title": "Simulated trial of two sites in 2024\n" + SPACED,
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": GERMAN,
    "tabs, decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands commas": CLEAN.replace("1204.5", '"1,204.5"').replace("15000.75", '"15,000.75"'),
    "thousands points": GERMAN.replace("1204", "1.204").replace("15000", "15.000"),
    "thousands spaces": GERMAN.replace("1204", "1\xa0204").replace("15000", "15\u202f000"),
    "thousands apostrophes": SEMICOLONS.replace("15000", "15'000"),
    "minus sign": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("1204.5", "１２０４．５"),
    "exponent": CLEAN.replace("1204.5", "1.2045E+03"),
    "title": "Simulated trial\n\n" + CLEAN,
    "padded title": "Simulated trial,,\n,,\n" + CLEAN,
    "title with separators": "Trial, two sites, simulated\n\n" + CLEAN,
    "title with commas over semicolons": "Trial, two sites, simulated\n" + GERMAN,
    "title that opens with a quotation": '"Spring" trial\n' + CLEAN,
    "export details": "Year,2024\nBy,someone\n" + CLEAN,
    "comments": "# one, two, three\n" + CLEAN,
    "group names": ",Sizes,\n" + CLEAN,
    "empty rows": CLEAN.replace("980\n", "980\n\n,,\n  \n") + ",,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "empty inner columns": CLEAN.replace(",", ",,"),
    "separator after the data only": CLEAN.replace("\n", ",\n").replace("mass,", "mass"),
    "separator after the header only": CLEAN.replace("mass", "mass,"),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n "),
    "spaces round quotes": CLEAN.replace("Málaga", ' "Málaga" '),
    **{m: CLEAN.replace(",,", f",{m},") for m in ("NA", ".", "#N/A", "n/a", "NaN", "NULL", " NA ")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form):
    assert_frame_equal(read(FORMS[form]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("encoding", "level"),
    [
        ("cp1250", "Łódź"),
        ("cp1251", "Москва"),
        ("cp1253", "Αθήνα"),
        ("cp1254", "Iğdır"),
        ("cp932", "東京みなと"),
        ("cp949", "서울"),
        ("gbk", "北京市"),
        ("mac_roman", "Málaga"),
    ],
)
def test_other_code_pages_are_guessed_aloud_or_named(read, encoding, level):
    content = f"site,y\nA,1\n{level},2\n".encode(encoding)
    with pytest.warns(MultiaovWarning, match=f"line 3 holds '{level}'.*encoding="):
        assert read(content)["site"][1] == level
    assert read(content, encoding=encoding)["site"][1] == level


def test_what_was_detected_is_available(read):
    data = read(("Trial\n\n" + FORMS["thousands points"]).encode("cp1252"))
    assert data.attrs["detected"] == {
        "format": "text",
        "encoding": "cp1252",
        "sep": ";",
        "header_line": 3,
        "title": ["Trial"],
        "row_names": False,
        "decimal": ",",
        "thousands": ".",
    }
    assert "'Größe' has 1 missing value" in " ".join(data.attrs["notes"])


@pytest.mark.parametrize(
    "content",
    [
        '"site" "y"\n"1" "a \\"b\\" c" 1.5\n"3" NA NA\n"4" "NA" 2\n',
        '"site"\t"y"\n"1"\t"a \\"b\\" c"\t1.5\n"3"\tNA\tNA\n"4"\t"NA"\t2\n',
        '"","site","y"\n"1","a ""b"" c",1.5\n"3",NA,NA\n"4","NA",2\n',
        '"";"site";"y"\n"1";"a ""b"" c";1,5\n"3";NA;NA\n"4";"NA";2\n',
    ],
    ids=["write.table", "with tabs", "write.csv", "write.csv2"],
)
def test_r_keeps_row_names_and_tells_missing_from_the_level_na(read, content):
    columns = {"site": ['a "b" c', np.nan, "NA"], "y": [1.5, np.nan, 2]}
    assert_frame_equal(read(content), pd.DataFrame(columns, [1, 3, 4]))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("site y\n1 a 1.5\n2 b 2\n", {"site": ["a", "b"], "y": [1.5, 2]}),
        ('"x"\n"1" 1.5\n"2" 2\n', {"x": [1.5, 2]}),
        ("y\n1.5\n2\n", {"y": [1.5, 2]}),
        ("site\nWest End\nEast\n", {"site": ["West End", "East"]}),
        ("Title\na,b\nx,u\ny,v\n", {"a": ["x", "y"], "b": ["u", "v"]}),
        ("Title\nsite,2019,2020\nA,5,3\n", {"site": ["A"], "2019": [5], "2020": [3]}),
        ("Title,\ny,2019\n1.5,2.5\n3.5,4\n", {"y": [1.5, 3.5], "2019": [2.5, 4]}),
        (
            "g,year,y,z\nA,2019,NA,NA\nA,2020,1,2\n",
            {"g": ["A", "A"], "year": [2019, 2020], "y": [np.nan, 1], "z": [np.nan, 2]},
        ),
        ("g,15N,13C\nA 1,5,3\n", {"g": ["A 1"], "15N": [5], "13C": [3]}),
        ("g,y,note\nA,1,x;y\nB,2,u;v\n", {"g": ["A", "B"], "y": [1, 2], "note": ["x;y", "u;v"]}),
        ("g;mass, kg\nA;1,5\nB;2,5\n", {"g": ["A", "B"], "mass, kg": [1.5, 2.5]}),
        (
            "g,dry mass\nPlot 1 a,1\nPlot 2 b,2\n",
            {"g": ["Plot 1 a", "Plot 2 b"], "dry mass": [1, 2]},
        ),
        ('g,"dry\nmass"\n"a,\nb",1\n', {"g": ["a,\nb"], "dry mass": [1]}),
        ("g,y,z\nA,NA,NA\nB,1,2\n", {"g": ["A", "B"], "y": [np.nan, 1], "z": [np.nan, 2]}),
        ("g,y,z\nA,,\nB,1,2\nC,3,4\n", {"g": [*"ABC"], "y": [np.nan, 1, 3], "z": [np.nan, 2, 4]}),
        ('g,y\n5" pot,1\n6" pot,2\n', {"g": ['5" pot', '6" pot'], "y": [1, 2]}),
        ("g\t\ty\nA\t\t1\nLonger\t2\n", {"g": ["A", "Longer"], "y": [1, 2]}),
    ],
)
def test_awkward_tables(read, content, columns):
    assert_frame_equal(read(content).reset_index(drop=True), pd.DataFrame(columns))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("g,y\n\nA,1\nB,2,5\nC,3\n", "line 4 has 3 cells, but the header has 2: 'B,2,5'"),
        ("g,y,z\nA,1\nB,2,5\nC,3,4\n", "line 2 has 2 cells, but the header has 3: 'A,1'"),
        ("g,y\nA,1,5\nB,2,5\n", "line 2 has 3 cells"),
        ("id\ty\n1\t5.5\t7\n2\t6.5\t8\n", "line 2 has 3 cells.*row_names=True"),
        ("x;y\n1,5;5,5;7\n2,5;6,5;8\n", "line 2 has 3 cells"),
        ("g y\nNew York 1\nB 2\nC 3\n", "line 2 has 3 cells"),
        ("g y\nNew York 1\nSan Jose 2\nC 3\n", "line [24] has"),
        ('g,y\n"a\nb",1\nB\n', "line 4 has 1 cell"),
        ('g,y\nA,1\n"B,2\nC,3\n', "line 3 opens a quotation mark"),
        ('g,y\nA,1\n",2\n",3\n', "line 3 opens a quotation mark"),
        ("A,1.5,2\nA,2.5,3\n", "line 1 looks like data.*names="),
        ("g,y\nA,1\nB,2\nTotal,3\n", r"line 4 looks like a summary.*skip_lines=\[4\]"),
        ("g,y\n,mg/kg\nA,1\nB,2\n", "'mg/kg' on line 2"),
        ("g,y\nA,1\nB,2\ng,y\nA,3\n", "'y' on line 4"),
        ("g,y\nä,1\n".encode() + "ä,2\n".encode("cp1252"), "line 2 is in UTF-8 but line 3"),
        ("g,y\nä,1\n".encode("utf-16")[:-1], "line 2 is not valid"),
        (bytes(range(256)), "not text"),
        ('{"g": [1, 2]}', "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        ("", "empty"),
        ("g,y\n", "no rows"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_flawed_layout_is_refused_with_its_line(read, content, message):
    with pytest.raises(MultiaovError, match=f"data.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "columns"),
    [
        ("g;h,y\nA;B,1\n", {"sep": ";"}, {"g": ["A"], "h,y": ["B,1"]}),
        ("g,y\nA\n", {"fill": True}, {"g": ["A"], "y": [np.nan]}),
        ("A,1\n", {"names": ["g", "y"]}, {"g": ["A"], "y": [1]}),
        ("a,b\nA,1\n", {"names": ["g", "y"], "header_line": 1}, {"g": ["A"], "y": [1]}),
        ("a,b\ng,y\nA,1\n", {"header_line": 2}, {"g": ["A"], "y": [1]}),
        ("g,y\n,kg\nA,1\nTotal,1\n", {"skip_lines": [2, 4]}, {"g": ["A"], "y": [1]}),
        ("g,y\nA,1\nTotal,1\n", {"text": "g"}, {"g": ["A", "Total"], "y": [1, 1]}),
        ("g,y\nr,A,1\n", {"row_names": True}, {"g": ["A"], "y": [1]}),
    ],
)
def test_options_override_the_layout(read, content, options, columns):
    assert_frame_equal(read(content, **options).reset_index(drop=True), pd.DataFrame(columns))


def test_a_footnote_is_left_out_aloud(read):
    with pytest.warns(MultiaovWarning, match="line 7.*'Source: simulated'"):
        assert_frame_equal(read(CLEAN + "\nSource: simulated\n"), EXPECTED)


def test_repeated_and_absent_names_are_replaced_aloud(read):
    with pytest.warns(MultiaovWarning, match="duplicate columns named 'y'"):
        assert list(read("y,y,y_1\n1,2,3\n")) == ["y_2", "y_3", "y_1"]
    with pytest.warns(MultiaovWarning, match="Column 2 has no name, but line 2 holds '2'"):
        assert list(read("x,,z\n1,2,3\n4,5,6\n")) == ["x", "column_2", "z"]


def test_a_large_file_is_refused_unread(save):
    path = save(CLEAN)
    with path.open("ab") as file:
        file.truncate(200_000_001)
    with pytest.raises(MultiaovError, match="limit of 200 MB.*chunks"):
        read_table(path)
    with pytest.raises(MultiaovError, match="limit of 0.01 MB"):
        read_table(save(gzip.compress(b"1,2\n" * 10_000)), max_mb=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sep": ";;"}, "one character"),
        ({"decimal": ";"}, "decimal must be"),
        ({"decimal": ",", "thousands": ","}, "different"),
        ({"encoding": "martian"}, "no encoding"),
        ({"encoding": "ascii"}, "line 1 is not valid ascii"),
        ({"header_line": 0}, "from 1"),
        ({"header_line": 99}, "past the end"),
        ({"skip_lines": "2"}, "line numbers"),
        ({"sheet": 1}, "does not apply"),
        ({"text": "Site"}, "Did you mean 'site'"),
        ({"names": ["a"]}, "line 1 has 3 cells"),
        ({"max_mb": -1}, "positive"),
    ],
)
def test_wrong_options_are_explained(read, options, message):
    with pytest.raises(MultiaovError, match=message):
        read(CLEAN, **options)


def test_wrong_paths_are_explained(save):
    path = save(CLEAN)
    wrong = {
        path.with_name("Data.cvs"): "Did you mean 'data.csv'",
        path.parent: "folder",
        3: "path",
    }
    for given, message in wrong.items():
        with pytest.raises(MultiaovError, match=message):
            read_table(given)


def test_notes_of_many_lines_do_not_hide_the_separator(read):
    note = "\n".join(["Leaves wilted", "Roots sound", "Stem broken", "Buds few"] * 3)
    table = pd.DataFrame({"plot": range(1, 21), "note": note, "mass": np.arange(20) ** 1.5})
    assert_frame_equal(read(table.to_csv(index=False)), table)
