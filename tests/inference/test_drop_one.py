"""Dropping a response, against refits without it."""

import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from tests.canonical.fits import YS, moved, nested, sediments, unbalanced
from tests.support import reference_data

TEST = ["F", "df_num", "df_den", "p_value"]


@pytest.mark.parametrize("term", ["a", "x"])
@pytest.mark.parametrize("response", YS)
def test_against_a_refit_and_an_ancova(term, response):
    options = {"ss_type": 3, "weights": "w"}
    found = unbalanced(**options).drop_one(term).loc[response]
    rest = " + ".join(name for name in YS if name != response)
    without = unbalanced(left=rest, **options).tests("wilks").loc[term, "value"]
    ancova = unbalanced(f"x + a * b + {rest}", response, **options).univariate()
    expected = ancova.loc[(term, response), ["F", "df", "df_error", "p_value"]]
    assert_allclose(found[["wilks", *TEST]], [without, *expected], rtol=1e-9)


def test_haynes_lead_is_its_published_last_step():
    assert sediments()["site"].drop_one().loc["log10(pb)", "F"] == pytest.approx(0.9008862)


def test_a_nested_term_uses_its_own_error():
    data, means = nested()
    found = unbalanced("site/station", data=data, random="station").drop_one("site")
    assert_allclose(found, unbalanced("site", data=means).drop_one(), rtol=1e-9)


def test_one_response_leaves_nothing():
    fit = unbalanced("a", "y1")
    assert_allclose(fit.drop_one().iloc[0, :2], [1, fit.univariate()["F"].item()])


def test_dropping_a_clr_part_leaves_the_subcomposition():
    data, parts = mv.datasets.load("sediments"), ["cu", "pb", "ni", "mn"]
    table = mv.manova("clr(cu, pb, ni, mn) ~ site", data).drop_one()
    for part in parts:
        rest = ", ".join(name for name in parts if name != part)
        wilks = mv.manova(f"ilr({rest}) ~ site", data).tests("wilks")["value"].item()
        assert table.loc[f"clr({part})", "wilks"] == pytest.approx(wilks, rel=1e-10)
    assert set(table["df_den"]) == {7}


def test_origin_and_units_change_nothing():
    after = unbalanced(data=moved(reference_data("unbalanced"))).drop_one("a")
    assert_allclose(after, unbalanced().drop_one("a"), rtol=1e-6)


def test_a_singular_error_is_refused():
    with pytest.raises(mv.MultiaovError, match="linearly dependent"):
        unbalanced("a", "y1 + y2 + I(y1 - y2)").drop_one()
