"""Distances that could be read as something else: on the left, by label, or under another name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import pdist, squareform

import multiaov as mv
from tests.support import r_answers, reference_data

DATA = reference_data("resampling_counts")
SPECIES = [f"s{j}" for j in range(1, 7)]
FORMULA = f"{' + '.join(SPECIES)} ~ a"
MATRIX = squareform(pdist(DATA[SPECIES], "braycurtis"))
QUICK = {"n_resamples": 19, "rng": 0}
NAMED = DATA.rename(index="site{}".format)
FRAME = pd.DataFrame(MATRIX, NAMED.index, NAMED.index)


@pytest.mark.parametrize("subset", [None, "block != 'k2'"])
@pytest.mark.parametrize(
    ("left", "D", "data"),
    [
        ("D", MATRIX, DATA),
        ("D", squareform(MATRIX), DATA),
        ("D", FRAME, NAMED.sort_values("a")),
        ("D", FRAME, NAMED.head(30)),
        ("D", FRAME.reset_index(), NAMED),
        ("sqrt(D)", MATRIX**2, DATA),
        ("sqrt(D)", FRAME**2, NAMED.sort_values("a")),
        ("D", None, {"D": MATRIX, "a": DATA.a, "block": DATA.block}),
    ],
    ids=["array", "vector", "sorted", "fewer rows", "label column", "root", "frame's root", "dict"],
)
def test_distances_on_the_left_are_distances(left, D, data, subset):
    found = mv.permanova(f"{left} ~ a", data, subset=subset, **QUICK)
    table = DATA if isinstance(data, dict) else data
    expected = mv.permanova(FORMULA, table, subset=subset, **QUICK)
    assert_frame_equal(found.tests(), expected.tests(), rtol=1e-9)
    assert found.metric == "given"
    assert "matrix of distances" in found.notes[0]


@pytest.mark.parametrize(
    ("D", "cause"), [(1 - MATRIX, "similarities"), (np.tril(MATRIX), "one triangle")]
)
def test_what_is_nearly_distances_is_refused_by_name(D, cause):
    with pytest.raises(mv.MultiaovError, match=cause):
        mv.permanova("D ~ a", DATA)


def test_a_square_table_of_counts_stays_counts():
    Y, data = DATA[SPECIES].head(6).to_numpy(), DATA.head(6)  # noqa: F841
    expected = mv.permanova(FORMULA, data, **QUICK).tests()
    assert_frame_equal(mv.permanova("Y ~ a", data, **QUICK).tests(), expected)


def test_default_labels_beside_a_sorted_table_are_doubted_and_both_remedies_work():
    ordered, expected = DATA.sort_values("a"), mv.permanova(FORMULA, DATA, **QUICK).tests()["F"]
    after = pd.DataFrame(squareform(pdist(ordered[SPECIES], "braycurtis")))
    with pytest.warns(mv.MultiaovWarning, match="look like positions") as caught:
        result = mv.permanova("~ a", ordered, distance=after, **QUICK)
    assert str(caught[0].message) in result.pairwise().notes
    with pytest.warns(mv.MultiaovWarning, match="look like positions"):
        mv.permanova("after ~ a", ordered, **QUICK)
    for data, frame in [(ordered, after.to_numpy()), (ordered.sort_index(), pd.DataFrame(MATRIX))]:
        assert_allclose(mv.permanova("~ a", data, distance=frame, **QUICK).tests()["F"], expected)


def test_default_labels_are_trusted_where_position_agrees_or_cannot_be_meant():
    frame = pd.DataFrame(MATRIX)
    for data, subset in [(DATA, "x > 0"), (DATA[DATA.x > 0].sort_values("a"), None)]:
        assert mv.permanova("~ a", data, distance=frame, subset=subset, **QUICK).notes == ()


@pytest.mark.parametrize(
    ("scipys", "vegans"), [("jaccard", "ruzicka"), ("canberra", "canberra_adkins")]
)
def test_a_note_names_the_definition_and_the_metric_that_is_vegans(scipys, vegans):
    (note,) = mv.permanova(FORMULA, DATA, metric=scipys, **QUICK).tests().notes
    assert "SciPy" in note
    assert f"metric={vegans!r}" in note
    table = mv.permanova(FORMULA, DATA, metric=vegans, **QUICK).tests()
    assert_allclose(table.loc["a", ["ss", "F"]], r_answers("metrics")[vegans], rtol=1e-10)


@pytest.mark.parametrize("metric", ["jaccard", "dice"])
def test_presence_without_absence_is_refused_for_that_cause(metric):
    with pytest.raises(mv.MultiaovError, match="no response is ever zero.*metric='"):
        mv.permanova("cu + pb ~ site", mv.datasets.load("sediments"), metric=metric)


def test_mean_and_centroid_are_one_centre():
    result, fit = mv.permanova(FORMULA, DATA, **QUICK), mv.manova(FORMULA, DATA)
    for table in (
        result.dispersion,
        result.center_distances,
        lambda **c: fit.diagnostics(**c).levene,
    ):
        assert_frame_equal(table(center="mean"), table(center="centroid"))
        assert not table(center="mean").equals(table(center="median"))


def test_one_slip_does_not_turn_distances_into_counts():
    D = MATRIX.copy()
    D[3, 1] += 0.1
    with pytest.raises(mv.MultiaovError, match="not symmetric"):
        mv.permanova("D ~ a", DATA, **QUICK)


@pytest.mark.parametrize("left", ["D", "sqrt(D)"])
def test_labels_that_look_like_positions_are_doubted_however_they_arrive(left):
    D = pd.DataFrame(MATRIX)  # noqa: F841
    with pytest.warns(mv.MultiaovWarning, match="look like positions"):
        found = mv.permanova(f"{left} ~ a", DATA.iloc[::-1], **QUICK)
    assert "look like positions" in " ".join(found.notes)
