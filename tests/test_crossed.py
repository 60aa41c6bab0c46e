"""Take every kind of fit through every public method, summary format and plot.

Each pairing agrees with dense algebra on the rows, or is refused for the reason listed here.
"""

import inspect
import re
import sys
from functools import cache

import pytest

import multiaov as mv
from multiaov.render.document import Document
from multiaov.render.results import Result
from multiaov.render.summary import Summary
from tests.crossing import assumptions, groups, pictures, questions, selection, terms  # noqa: F401
from tests.crossing.checking import CHECKS
from tests.crossing.kinds import KINDS, WEIGHTED, Kind
from tests.crossing.referee import Referee

NESTED = ("nested, dask", "nested, unbalanced, unpickled", "error=")
OTHER_ERRORS = (*NESTED, "mixed, weighted", "Error()")
COVARIATE = ("covariate, ilr", "chunks")
NO_ROWS = ("summaries", "chunks", "nested, dask")
REPEATED = (
    "repeated_tests repeated_means repeated_bootstrap repeated_follow_ups repeated_slopes "
    "repeated_power"
)

# The kinds, the checks that they refuse, and the reason given. The first row that applies holds.
REFUSALS = [
    (OTHER_ERRORS, "coefficient_tests vcov hypothesis compare", "terms against other errors"),
    (OTHER_ERRORS, "stability plot_stability", "rows are not its independent units"),
    (OTHER_ERRORS, "games_howell", "assumes independent rows"),
    (NESTED, "simple_effects comparisons_within_levels", "no groups to compare within"),
    (COVARIATE, "games_howell", "cannot adjust for 'x'"),
    (COVARIATE, "welch", "'x' is a covariate"),
    (["Error()"], "welch", "needs independent rows"),
    (["no intercept, alr"], REPEATED, "a test of the intercept"),
    (["no intercept, alr"], "intercept", "no intercept to test"),
    ((*OTHER_ERRORS, *COVARIATE), "power repeated_power", "planned for fixed factors"),
    (["Error()"], "overall", "must share one error"),
    (["empty cell"], "plot_dendrogram", "'a4' are not estimable"),
    (["one response"], "plot_variates", "needs two axes"),
    (["one response"], "discriminant_test", "no other discriminant"),
    (["one response"], "plot_genetic_correlations", "two or more responses"),
    (["one response"], REPEATED, "needs two or more levels"),
    (
        ["one response"],
        "plot_he plot_he_pairs plot_he_of_every_term plot_profile",
        r"two or more.* responses.* use plot\.means",
    ),
    (
        NO_ROWS,
        "residuals scores stability permutation_test permutation_of_traces welch plot_qq "
        "plot_stability bootstrap_test max_t pairs_on_their_own_spread robust plot_distances "
        "group_covariances repeated_bootstrap plot_boxplot plot_residuals",
        "needs the rows of the data",
    ),
    (["singular"], "pairs_on_their_own_spread", "are singular"),
    (["singular"], "power", "are linearly dependent"),
    (["singular"], "shrunken_axes", "singular along component 3"),
    (
        ["singular"],
        "tests exact_tests apa stepdown stepdown_ancovas drop_one discriminant_test canonical "
        "components_and_parts "
        "centroids scores stability permutation_test contrast_tests simple_effects pairwise "
        "comparisons_on_an_axis welch joint_breeding_values selection_index desired_gains "
        "plot_he_of_every_term plot_canonical plot_dendrogram plot_qq plot_stability robust "
        "plot_distances plot_variates",
        "singular: .* are linearly dependent",
    ),
]

# These start from a table, or from the result of another analysis, and take no fit.
TAKE_NO_FIT = {"neighbour_adjust", "cancor", "confusion", "ordination"}


@cache
def case(kind):
    return KINDS[kind].fit(), Referee(KINDS[kind])


def reason_to_refuse(kind, name):
    found = (why for kinds, names, why in REFUSALS if kind in kinds and name in names.split())
    return next(found, None)


@pytest.mark.parametrize("name", CHECKS)
@pytest.mark.parametrize("kind", KINDS)
def test_pairing_agrees_with_the_referee_or_says_why_not(kind, name):
    fit, referee = case(kind)
    if reason := reason_to_refuse(kind, name):
        with pytest.raises(mv.MultiaovError, match=reason):
            CHECKS[name](fit, referee)
    else:
        CHECKS[name](fit, referee)


def test_refusals_name_real_kinds_and_checks():
    for kinds, names, _ in REFUSALS:
        assert set(kinds) <= set(KINDS)
        assert set(names.split()) <= set(CHECKS)


def test_report_renders_its_figures(tmp_path):
    pytest.importorskip("matplotlib")
    fit = Kind("y1 + y2", "a + Error(a:b)", WEIGHTED).fit()
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    assert len(re.findall("<figure", page)) >= 4


def public_members(result):
    """Name each member with the class that defines it, but not the engine's own."""
    return {
        f"{owner.__name__}.{name}"
        for owner in result.__mro__
        if owner not in (Document, Result)
        for name in (*vars(owner), *inspect.get_annotations(owner))
        if not name.startswith("_") and name != "of"
    }


def test_every_public_member_is_crossed(monkeypatch):
    """Watch a plain fit through all the checks, and see what they ask for themselves."""
    pytest.importorskip("matplotlib")
    met, used = {}, set()

    def watch(self, name):
        if sys._getframe(1).f_globals.get("__name__", "").startswith("tests.crossing"):
            if type(self) not in met:
                met[type(self)] = public_members(type(self))
            used.update(each for each in met[type(self)] if each.endswith(f".{name}"))
        return object.__getattribute__(self, name)

    def watched(name, function):
        return lambda *args, **options: used.add(name) or function(*args, **options)

    functions = {"compare": mv} | {
        name: module
        for module in (mv.plot, mv.breeding)
        for name in module.__all__
        if name.islower() and name not in TAKE_NO_FIT
    }
    for name, module in functions.items():
        monkeypatch.setattr(module, name, watched(name, getattr(module, name)), raising=False)
    for result in (Result, Summary):
        monkeypatch.setattr(result, "__getattribute__", watch)

    fit, referee = Kind().fit(), Referee(Kind())
    for check in CHECKS.values():
        check(fit, referee)
    assert {mv.ManovaResult, mv.Hypothesis, Summary} <= set(met)
    assert set(functions).union(*met.values()) - used == set()
