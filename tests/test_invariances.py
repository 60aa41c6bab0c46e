"""What must not change a test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiaov as mv
from tests import dense
from tests.support import assert_same_tests

Y = ["y1", "y2", "y3"]
FORMULA = "y1 + y2 + y3 ~ a * b + c * x"

pytestmark = pytest.mark.parametrize("ss_type", [1, 2, 3])


@pytest.mark.parametrize("seed", range(3))
def test_row_order_level_names_and_coding(ss_type, seed):
    data = dense.messy_data(seed)
    moved = data.sample(frac=1, random_state=seed).replace({"b": {"b0": "z-1", "b2": "<b>"}})
    coded = "y1 + y2 + y3 ~ C(a, Helmert) * b + C(c, Sum) * x"
    assert_same_tests(
        mv.manova(coded, moved, ss_type=ss_type), mv.manova(FORMULA, data, ss_type=ss_type)
    )


@pytest.mark.parametrize("seed", range(3))
def test_any_nonsingular_affine_map_of_the_responses(ss_type, seed):
    data, rng = dense.messy_data(seed), np.random.default_rng(seed)
    mixing = stats.ortho_group.rvs(3, random_state=rng) @ (np.eye(3) + 3) * [1e-8, 1, 1e8]
    moved = data.copy()
    moved[Y] = (data[Y].to_numpy() + 1e3) @ mixing
    before, after = (mv.manova(FORMULA, each, ss_type=ss_type).tests() for each in (data, moved))
    assert_allclose(after, before, rtol=1e-8)


def test_a_far_origin_and_extreme_units(ss_type):
    data = dense.messy_data(0)
    # On this grid a shift of 1e8 is exact, so nothing at all may change.
    data[[*Y, "z"]] = (data[[*Y, "z"]] * 2**20).round() / 2**20
    moved = data.assign(y1=data["y1"] + 1e8, y2=data["y2"] * 1e-8, y3=data["y3"] * 1e8)
    moved = moved.assign(x=data["x"] * 1e-8, z=data["z"] + 1e8)
    fits = [mv.manova(f"{FORMULA} + z", each, ss_type=ss_type) for each in (moved, data)]
    assert_same_tests(*fits, rtol=1e-11)


def test_groups_that_lie_far_apart_keep_their_error(ss_type):
    data = dense.messy_data(0)
    data[Y] = (data[Y] * 2**20).round() / 2**20
    apart = data.assign(y1=data["y1"] + 1e7 * (data["a"] == "a1"))
    fits = [mv.manova(FORMULA, each, ss_type=ss_type) for each in (apart, data)]
    assert_allclose(fits[0].E, fits[1].E, rtol=1e-7)


def test_a_raw_cubic_in_the_year_keeps_its_digits(ss_type):
    data = dense.messy_data(0)
    data["year"] = 1990.0 + np.arange(len(data)) % 31
    fits = [
        mv.manova(f"y1 + y2 ~ a + I({t}) + I({t}^2) + I({t}^3)", data, ss_type=ss_type)
        for t in ("year", "(year - 2005)")
    ]
    assert_allclose(*(fit.tests().tail(4) for fit in fits), rtol=1e-7)
    assert_allclose(*(fit.coef.tail(1) for fit in fits), rtol=1e-7)
    assert_allclose(*(fit.fitted for fit in fits), rtol=1e-9)


def test_the_written_order_matters_only_to_type_1(ss_type):
    data = dense.messy_data(0)
    first, last = (mv.manova(f"y1 ~ {r}", data, ss_type=ss_type).H["x"] for r in ("x + a", "a + x"))
    slope = stats.linregress(data["x"], data["y1"]).slope
    alone = slope**2 * data["x"].var() * (len(data) - 1)
    assert_allclose(first, alone if ss_type == 1 else last, rtol=1e-11)
    assert not np.allclose(last, alone)
