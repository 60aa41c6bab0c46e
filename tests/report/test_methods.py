"""Sentences and reports say where a test was made, what was left out, and only what was done."""

import html
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import multiaov as mv

pytestmark = pytest.mark.filterwarnings("ignore::multiaov.MultiaovWarning")


@pytest.fixture(scope="module")
def rats():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.uniform(1, 2, (36, 5)), columns=["y1", "y2", "y3", "x", "z"])
    number = np.arange(36)
    return table.assign(
        rat=number,
        diet=np.repeat(["a", "b"], 18),
        cage=[f"c{k}" for k in number // 6],
        sex=np.tile(["f", "m"], 18),
        w=number % 3 + 1.0,
    )


@pytest.fixture(scope="module")
def long(rats):
    return rats.melt(["rat", "diet", "cage", "sex", "x"], ["y1", "y2", "y3"], "week", "mass")


@pytest.fixture
def chapter(tmp_path):
    def read(result, title="Methods", **options):
        page = result.report(tmp_path / "r.html", plots=False, **options).read_text("utf-8")
        part = re.search(rf">{title}</h2>(.*?)</section>", page, re.DOTALL)[1]
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", part)).split())

    return read


@pytest.mark.parametrize(
    ("fitter", "right"),
    [
        (mv.manova, "diet * x"),
        (mv.manova, "diet + x"),
        (mv.manova, "diet / x"),
        (mv.manova, "x * z"),
        (mv.manova, "diet * sex + diet * x"),
        (mv.manova, "diet * center(x)"),
        (mv.manova, "diet * poly(x, 2)"),
        (mv.manova, "diet + sex * x + Error(cage)"),
        (mv.reml, "diet * x + (1 | cage)"),
    ],
)
@pytest.mark.parametrize("ss_type", [2, 3])
def test_a_term_is_said_to_be_tested_at_zero_just_if_the_origin_matters(
    rats, fitter, right, ss_type
):
    fit, moved = (
        fitter(f"y1 ~ {right}", table, ss_type=ss_type)
        for table in (rats, rats.assign(x=rats["x"] + 3, z=rats["z"] + 3))
    )
    before, after = (each.univariate()["F"].droplevel("response") for each in (fit, moved))
    notes = " ".join(note for note in fit.univariate().notes if note.startswith("Under Type III"))
    for term in before.dropna().index:
        matters = not np.isclose(before[term], after[term], rtol=1e-4)
        assert (" is 0, was" in fit.apa(term)) == matters, term
        assert bool(re.search(rf"'{re.escape(term)}'(, '\w+')* (is|are) tested", notes)) == matters


@pytest.mark.parametrize("fitter", [mv.manova, mv.reml])
@pytest.mark.parametrize("covariate", ["x", "log(x)", "bs(x, df=3)"])
def test_the_advice_on_centring_works_as_printed(rats, chapter, fitter, covariate):
    fit = fitter(f"y1 + y2 ~ diet * {covariate}", rats, ss_type=3, weights="w")
    assert f"tested where {covariate} is 0, was" in fit.apa(fit["diet"])
    assert " is 0" not in fit.apa(fit.contrast("diet", "a - b"))
    assert f"we tested diet where {covariate} is 0." in chapter(fit)
    advice = re.search("write (.*?) in the formula", chapter(fit, "Findings", labels={"x": "Age"}))
    centred = fitter(f"y1 + y2 ~ diet * {advice[1]}", rats, ss_type=3, weights="w")
    assert "Type III," not in " ".join(centred.notes)
    by_hand = fitter("y1 ~ diet * x", rats.assign(x=rats["x"] - rats["x"].mean()), ss_type=3)
    assert " is 0" not in by_hand.apa("diet")


def test_repeated_measures_and_distances_are_tested_at_zero_too(rats):
    result = mv.manova("y1 + y2 + y3 ~ diet * x", rats, ss_type=3).repeated("week")
    at_zero = [term for term in result.terms if "where x is 0" in result.apa(term)]
    assert at_zero == ["diet", "week", "diet:week"]
    distances = mv.permanova("y1 + y2 ~ diet * x", rats, ss_type=3, n_resamples=9)
    assert "diet, tested where x is 0, was" in distances.apa("diet")


def test_every_kind_of_result_counts_the_rows_that_it_left_out(rats, chapter):
    formula, gaps = "y1 + y2 + y3 ~ diet", rats.assign(diet=rats["diet"].mask(rats["rat"] == 9))
    fit, mixed = (each(formula, gaps, subset="rat > 3") for each in (mv.manova, mv.reml))
    for result in (
        fit,
        mixed,
        fit.repeated("week"),
        mixed.repeated("week"),
        mv.manova(formula, [gaps[:20], gaps[20:]], subset="rat > 3"),
        mv.permanova(formula, gaps, subset="rat > 3", n_resamples=9),
    ):
        said = chapter(pickle.loads(pickle.dumps(result)))
        assert re.search(r"left out 4 rows outside the subset\. We dropped 1 (row|subject) ", said)
    assert "left out" not in chapter(mv.manova(formula, gaps))
    weighted = mv.reml(formula, rats.assign(w=rats["w"] - 1), weights="w")
    assert "We left out 12 rows of zero weight." in chapter(weighted)


def test_long_data_tell_of_their_subset_trials_and_cages(long, chapter):
    trials = pd.concat([long, long.assign(mass=long["mass"] * 1.1)], ignore_index=True)
    trials.loc[20, "week"] = None
    options = {"subject": "rat", "within": "week", "random": "cage", "aggregate": "median"}
    result = mv.repeated_manova("mass ~ diet / cage", trials[trials["rat"] != 7], **options)
    assert result.measures == ["mass"]
    trials = trials[(trials["rat"] != 7) | (trials["week"] != "y1")]
    result = mv.repeated_manova("mass ~ diet / cage", trials, subset="rat > 1", **options)
    said = chapter(pickle.loads(pickle.dumps(result)))
    for phrase in (
        "replaced by their median",
        "1 row with no subject or no occasion",
        "left out 12 rows outside the subset",
        "dropped 1 subject with a missing occasion",
        "treated cage within diet as random",
    ):
        assert phrase in said
    assert f"diet against {re.search('against (.*?), was', result.apa('diet'))[1]}" in said


def test_weights_random_terms_and_strata_are_stated(rats, chapter):
    assert "weighted least" in chapter(mv.manova("y1 + y2 ~ diet", rats, weights="w").repeated("t"))
    assert "cage (random)" in chapter(mv.reml("y1 + y2 ~ diet + (1 | cage)", rats).repeated("t"))
    for strata, phrase in (("cage", "each level of Cage"), (list(rats["cage"]), "the 6 strata")):
        result = mv.permanova("y1 + y2 ~ sex", rats, strata=strata, n_resamples=9)
        said = chapter(result, labels={"cage": "Cage"})
        assert f"within {phrase}" in said
        assert ("Each response's share" in said, "The 5 responses" in said) == (True, False)
    nested = mv.permanova("y1 + y2 ~ diet / cage", rats, random="cage", n_resamples=9)
    assert "diet against cage within diet" in chapter(nested)


def test_methods_name_the_f_of_each_sentence(rats, chapter):
    few = rats.iloc[[0, 1, 2, 6, 7, 8, 12, 13]]
    result = mv.reml("y1 + y2 + y3 + x ~ cage", few.assign(x=few["x"].mask(few["rat"] == 0)))
    result = result.repeated("week")
    assert "Wilks' F(" in result.apa("cage:week")
    assert "For cage × week, with few units, we used Wilks' F" in chapter(result)


def test_methods_claim_no_test_or_check_that_was_not_made(rats, chapter):
    said = chapter(mv.manova("y1 + y2 + y3 + x + z ~ 1", rats[:3]).repeated("week"))
    assert ("Pillai" in said, "No multivariate test could be made." in said) == (False, True)
    assert "Greenhouse" not in chapter(mv.manova("y1 + y2 ~ diet", rats).repeated("week"))
    means, within = (mv.datasets.load(f"sitka_{name}") for name in ("provenances", "within"))
    said = chapter(
        mv.manova_from_stats("wing_length + wing_width ~ provenance", means, n=15, cov=within)
    )
    assert ("residuals" in said, "Only collinearity was checked" in said) == (False, True)


def test_findings_say_why_a_term_has_no_multivariate_test(rats, chapter):
    left = "y1 + y2 + y3 + x + z"
    for fit in (
        mv.manova(f"{left} ~ diet", rats[16:21]),
        mv.manova(f"{left} ~ diet + sex + Error(cage)", rats),
    ):
        said = chapter(fit, "Findings", labels={"diet": "Feed"})
        count = (fit.univariate().loc["diet", "p_value"] < 0.05).sum() or "none"
        assert "The multivariate test of Feed: not shown. There are 5 responses" in said
        assert said.count("singular") == 1
        assert f"{count} of the 5 responses showed a significant effect of Feed" in said
        assert "No multivariate test could be made" in chapter(fit)


@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_repeated_main_effects_are_said_to_average_over_an_interaction(long, chapter, missing):
    options = {"subject": "rat", "within": "week", "missing": missing}
    result = mv.repeated_manova("mass ~ diet * sex", long, **options)
    for ask in (result.posthoc, result.pairwise):
        for term, rest in (("diet", "sex:week"), ("week", "diet:sex")):
            assert any(f"can mislead. Use by='{rest}'" in note for note in ask(term).notes)
            assert not any("mislead" in note for note in ask(term, by=rest).notes)
    assert "can mislead" in chapter(result, "week", terms="week")
    alone = mv.repeated_manova("mass ~ 1", long, **options)
    assert not any("mislead" in note for note in alone.posthoc().notes)
