"""A text file past the limit is fitted in blocks, with the same numbers and messages."""

import gzip
import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov import MultiaovError, MultiaovWarning, limits
from multiaov.cli import main
from multiaov.io import blocks, bulk
from multiaov.io.streaming import NOTE

FORMULA = "u + v ~ g"


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr(limits, "TEXT_FILE_MB", 0.001)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1500)


def lines_of(label=lambda i: "abc"[i % 3], n=600, sep=",", decimal="."):
    rng = random.Random(1)
    numbers = ([f"{rng.gauss(9, 2):.2f}".replace(".", decimal) for _ in "uv"] for _ in range(n))
    return [sep.join("guv"), *(sep.join([label(i), *row]) for i, row in enumerate(numbers))]


def text_of(*edits, end="\n", **form):
    lines = lines_of(**form)
    for line, text in edits:
        lines[line - 1 : line] = [text]
    return end.join(lines) + end


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultiaovWarning)
        try:
            fit = mv.manova(FORMULA, path)
        except MultiaovError as error:
            return None, str(error)
    return fit, sorted(str(each.message) for each in caught)


LATE = {
    "clean": text_of(),
    "decimal commas": text_of(sep=";", decimal=",", end="\r\n"),
    "old Mac": text_of(end="\r"),
    "title and footnote": "Trial\n\n" + text_of() + "\nSource: us\n",
    "gaps": text_of((300, "a,NA,1.5"), (400, ",2.5,1.5"), (450, ""), (500, "b,-,3.5")),
    "short row": text_of((433, "a,1.5")),
    "long row": text_of((433, "a,1.5,2.5,3.5")),
    "stray word": text_of((433, "a,1.5,oops"), (590, "a,1.5,<0.05")),
    "other decimal mark": text_of((433, "a;1,5;2.5"), sep=";"),
    "thousands after a long count": "g\tu\tv\n"
    + "".join(f"{'ab'[i % 2]}\t{i:,}\t{i % 7}\n".replace(",", ".") for i in range(1200)),
    "repeated header": text_of((200, "g,u,v"), (500, "g,u,v")),
    "codes first": text_of(label=lambda i: ["007", "7", "100", "200"][i // 150]),
    "codes last": text_of(label=lambda i: ["100", "7", "200", "007"][i // 150]),
    "control last": text_of(label=lambda i: ["50", "100", "control"][i // 200]),
    "labels absent at first": text_of(label=lambda i: "" if i < 200 else "ab"[i % 2]),
    "no labels": text_of(label=lambda i: ""),
    "truth": text_of(label=lambda i: ["TRUE", "FALSE", "NA"][i // 290]),
    "not truth": text_of(label=lambda i: ["TRUE", "FALSE", "maybe"][i // 200]),
    "bare NA of R": text_of(label=lambda i: ['"a"', "NA", '"b"'][i // 200]),
    "spellings": text_of(label=lambda i: ["ash", "elm", "Ash"][i // 200]),
    "merged codes": text_of(label=lambda i: ["1.1", "1.2", "1.10"][i // 200]),
    "quoted newlines": text_of(label=lambda i: f'"{"ab"[i % 2]}\nx, y\nz"'),
    "inch marks": text_of(label=lambda i: ['5" pot', '"b\nc"', "d"][i % 3]),
    "open quote": text_of((433, '"a,1.5,2.5')),
    "total": text_of() + "Total,5400.5,5400.5\n",
    "named mean": text_of((433, "Mean,9.01,9.02")),
    "missing code": text_of((433, "a,-999,2.5"), (20, "a,-999,2.5")),
    "late code page": text_of(label=lambda i: "Köln" if i > 400 else "Bonn").encode("cp1252"),
    "UTF-16": text_of(label=lambda i: ["Köln", "ਊ"][i % 2]).encode("utf-16"),
    "long numbers": text_of(label=lambda i: str(10**15 + i % 7)),
    "small groups": text_of(label=lambda i: f"plot{i // 3}"),
    "units": text_of((2, "kind,kg,cm")),
    "gzip": gzip.compress(text_of().encode()),
    "NUL": text_of((433, "a,1.5,\0")),
    "row names": "g u v\n" + "".join(f"r{i} {r}\n" for i, r in enumerate(lines_of(sep=" ")[1:])),
}


@pytest.mark.parametrize("sample", [4, 2000])
@pytest.mark.parametrize("name", LATE)
def test_blocks_give_the_fit_and_the_messages_of_the_whole(
    save, request, monkeypatch, name, sample
):
    path = save(LATE[name])
    expected, said = outcome(path)
    request.getfixturevalue("small_limit")
    monkeypatch.setattr(bulk, "_SAMPLE", sample)
    fit, says = outcome(path)
    assert says == said
    if expected is not None:
        assert NOTE in fit.notes
        assert set(says) <= set(fit.notes)
        assert list(fit.dropped) == list(expected.dropped)
        assert list(fit.coef.index) == list(expected.coef.index)
        assert_allclose(fit.coef, expected.coef, rtol=1e-9)
        assert_allclose(fit.tests()["value"], expected.tests()["value"], rtol=1e-9)


@pytest.mark.parametrize("encodings", [("utf-8", "cp1252"), ("cp1252", "utf-8")])
def test_two_encodings_in_different_blocks_are_refused(save, small_limit, encodings):
    first, second = ("Köln,1.5,2.5\n".encode(each) for each in encodings)
    content = text_of((5, "@")).encode().replace(b"@\n", first) + second
    with pytest.raises(MultiaovError, match="line 602 is"):
        mv.manova(FORMULA, save(content))


def test_other_fits_stream_too(save, small_limit):
    path = save(text_of())
    frame = pd.read_csv(path)
    assert_allclose(
        mv.lda("g ~ .", path).predict_proba(frame), mv.lda("g ~ .", frame).predict_proba(frame)
    )
    steps = [mv.stepwise("g ~ u + v", data).summary() for data in (path, frame)]
    assert str(steps[1]).splitlines()[:8] == str(steps[0]).splitlines()[:8]
    fits = [mv.manova("u ~ g + poly(v, 2)", data, subset="u > 6") for data in (path, frame)]
    assert_allclose(fits[0].coef, fits[1].coef, rtol=1e-8)


def test_the_command_streams_with_its_options(save, request, capsys):
    text = text_of((433, "a,-999,2.5"), (502, "junk"), label=lambda i: "" if i % 200 else f"s{i}")
    arguments = [FORMULA, str(save(text)), "--fill-down", "g", "--na-values", "u=-999"]
    arguments += ["--skip-lines", "502"]
    assert not main(arguments)
    whole = capsys.readouterr().out
    request.getfixturevalue("small_limit")
    assert not main(arguments)
    streamed = capsys.readouterr().out
    assert "read in blocks" in streamed
    assert re.findall(r"\d+\.\d+", streamed) == re.findall(r"\d+\.\d+", whole) != []


def test_what_needs_rows_refuses_with_advice_that_runs(save, small_limit):
    path = save(text_of())
    for call in (mv.read_table, lambda data: mv.permanova(FORMULA, data)):
        with pytest.raises(MultiaovError, match=r"pass max_mb=1\. .*manova\(\)"):
            call(path)
    assert len(mv.read_table(path, max_mb=1)) == mv.manova(FORMULA, path).nobs == 600
    with pytest.raises(MultiaovError, match="read in blocks"):
        np.asarray(mv.manova(FORMULA, path).residuals)


@pytest.mark.parametrize("seed", range(8))
def test_luck_in_one_of_many_blocks_is_no_summary(save, small_limit, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"u": rng.normal(10, 3, 1500).round(1), "g": rng.choice(list("abc"), 1500)})
    data.loc[rng.choice(1500, 12), "g"] = ""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert mv.manova("u ~ g", save(data.to_csv(index=False))).nobs > 1480


def test_subtotals_are_found_in_blocks(save, small_limit):
    values = np.random.default_rng(0).normal(10, 1, (150, 4, 2)).round(2)
    values[:, 3] = values[:, :3].mean(axis=1).round(2)
    data = pd.DataFrame(values.reshape(-1, 2), columns=["u", "v"])
    data["g"] = [f"plot{i // 4}" for i in range(600)]
    with pytest.warns(MultiaovWarning, match="Lines 5, 9, 13, .* look like summaries"):
        mv.manova(FORMULA, save(data.to_csv(index=False)))
