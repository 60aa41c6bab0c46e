"""Take every kind of result through every method that they share. A gap must be listed here."""

import html
import pickle
import re
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import multiaov as mv
from multiaov.plot.marginal_means import _rows
from tests.support import reference_data

DATA = reference_data("questions")
FORMULA = "y1 + y2 + y3 ~ a * b + x"
KINDS = {
    "manova": lambda: mv.manova(FORMULA, DATA),
    "reml": lambda: mv.reml(FORMULA + " + (1 | block)", DATA),
    "repeated": lambda: result("manova").repeated("time"),
    "repeated by reml": lambda: result("reml").repeated("time"),
    "permanova": lambda: mv.permanova(FORMULA, DATA, metric="euclidean", n_resamples=19, rng=1),
    "robust": lambda: result("manova").robust(1, n_resamples=99),
    "hypothesis": lambda: result("manova")["a"],
}
CALLS = {
    "tests": (),
    "summary": (),
    "univariate": (),
    "effect_sizes": (),
    "diagnostics": (),
    "overall": (),
    "power": (5,),
    "slopes": ("x",),
    "contrast": ("a", "a1 - a2"),
    "simple_effects": ("a", "b"),
    "report": ("report.html",),
    "residual_correlations": (),
    **dict.fromkeys(["describe", "covariances", "hypothesis", "stepdown", "loadings"], ("a",)),
    **dict.fromkeys(["means", "estimates", "pairwise", "posthoc", "apa", "canonical"], ("a",)),
}
OF_RESPONSES = "residual_correlations describe covariances hypothesis stepdown loadings"
# The kinds, the methods that have no meaning for them, and the reason given.
REFUSALS = [
    ("reml, repeated by reml", "effect_sizes", "no sums of squares"),
    ("manova, reml, repeated, repeated by reml", "power", "planned for fixed factors"),
    ("repeated, repeated by reml", f"overall canonical {OF_RESPONSES}", "its own contrasts"),
    (
        "permanova",
        "univariate effect_sizes diagnostics power slopes contrast simple_effects means estimates "
        f"posthoc canonical {OF_RESPONSES}",
        "knows the rows by their distances",
    ),
    (
        "robust",
        "univariate effect_sizes diagnostics overall power slopes contrast simple_effects report "
        f"estimates pairwise posthoc apa {OF_RESPONSES}",
        "weights come from the data",
    ),
    (
        "hypothesis",
        " ".join(set(CALLS) - {"tests", "summary", "univariate", "canonical", "stepdown"}),
        "only two matrices",
    ),
]


@cache
def result(kind):
    return pickle.loads(pickle.dumps(KINDS[kind]()))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_result_answers_or_says_why_not(kind, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = () if kind == "hypothesis" else CALLS[name]
    options = {"plots": False, "terms": "a"} if name == "report" else {}
    for kinds, names, reason in REFUSALS:
        if kind in kinds.split(", ") and name in names.split():
            with pytest.raises((mv.MultiaovError, AttributeError), match=reason):
                getattr(result(kind), name)(*arguments, **options)
            return
    answer = getattr(result(kind), name)(*arguments, **options)
    if name == "report":
        assert (
            "The effect of" in (page := answer.read_text("utf-8")) or "multivariate effect" in page
        )
    elif name == "apa":
        assert " significant, " in answer
    else:
        tables = (
            [answer]
            if isinstance(answer, pd.DataFrame)
            else (answer if name == "summary" else answer.summary()).tables
        )
        assert np.isfinite(tables[0].select_dtypes("number").to_numpy(float)).any()
        assert repr(answer)


@pytest.mark.parametrize("name", ["means", "boxplot", "profile", "interaction", "he", "canonical"])
@pytest.mark.parametrize("kind", ["manova", "reml", "repeated", "repeated by reml"])
def test_a_result_is_drawn_or_says_why_not(kind, name):
    draw = partial(getattr(mv.plot, name), result(kind), ax=Figure().subplots())
    if kind.startswith("repeated") and name in ("he", "canonical"):
        with pytest.raises(mv.MultiaovError, match="its own contrasts"):
            draw("a")
    else:
        ax = draw() if kind.startswith("repeated") else draw("a:b")
        assert any(each.has_data() for each in (ax, *ax.child_axes))


@pytest.mark.parametrize("term", ["a", "time", "a:time"])
def test_the_boxes_and_points_of_repeated_measures_are_the_subjects(term):
    long = DATA.reset_index().melt(["index", "a"], ["y1", "y2", "y3"], "time")
    subjects = long.groupby(["index", *term.split(":")])["value"].mean()
    ax = mv.plot.boxplot(result("repeated"), term, ax=Figure().subplots())
    medians = [line.get_ydata()[0] for line in ax.lines[4::6]]
    np.testing.assert_allclose(medians, subjects.groupby(term.split(":")).median())
    values, group = _rows(
        result("repeated")._crossing, term.split(":"), result("repeated").measures[0]
    )
    means = pd.Series(values).groupby(group).mean()
    np.testing.assert_allclose(means, subjects.groupby(term.split(":")).mean())


def test_the_checks_of_repeated_measures_offer_only_their_own_calls():
    flowers = mv.manova(". ~ species", mv.datasets.load("iris")).repeated("part")
    few = mv.manova(". ~ species", mv.datasets.load("iris")[::25]).repeated("part")
    calls = {
        call for each in (flowers, few) for call in re.findall(r"(\w+)\(", repr(each.diagnostics()))
    }
    assert "bootstrap_test" in calls
    assert {call for call in calls if not hasattr(flowers, call)} <= {"log"}


def test_a_repeated_report_follows_the_choices_of_its_sentences(tmp_path):
    choices = {"correction": "hf", "observed": "b"}
    page = result("repeated").report(
        tmp_path / "r.html", plots=False, statistic="hotelling", hotelling="mckeon", **choices
    )
    text = html.unescape(re.sub("<[^>]*>", "", page.read_text("utf-8")))
    assert result("repeated").apa("a:time", **choices) in text
    assert "with McKeon's F" in text


def test_any_hypothesis_has_a_sentence():
    fit = result("manova")
    for asked, subject in [
        ("overall", "the whole model"),
        ("Intercept", "the intercept"),
        (fit.hypothesis(term=["a", "b"]), "a, b together"),
    ]:
        row = (fit[asked] if isinstance(asked, str) else asked).tests().loc["pillai"]
        sentence = fit.apa(asked)
        assert sentence.startswith(f"The multivariate effect of {subject} was")
        assert f"F({row['df_num']:.0f}, {row['df_den']:.0f}) = {row['F']:.2f}" in sentence
    assert "Kenward-Roger F(" in result("reml").apa("overall")
