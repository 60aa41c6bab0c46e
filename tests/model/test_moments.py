"""Moments of parts merge to those of the whole."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov import threads
from multiaov.data.source import as_source
from multiaov.formula.formula import read_formula
from multiaov.model import moments
from multiaov.model.fit import Model
from multiaov.model.sampling import observe_table, sample_of
from tests import dense
from tests.support import assert_products_close


def moments_of(text, data):
    source = as_source(data)
    formula = read_formula(text, source, {})
    return sample_of(formula, observe_table(formula, source, {}, weights="w")).moments


@pytest.mark.parametrize("right", ["a * b", "a + b + x * z", "a * x + b * z"])
def test_merged_parts_fit_as_the_whole_does(right):
    text, data = f"y1 + y2 ~ {right}", dense.messy_data(2).sort_values("a")
    whole = mv.manova(text, data, weights="w")._model
    parts = [
        moments_of(text, data.iloc[rows]) for rows in np.split(np.arange(len(data)), [1, 9, 30])
    ]
    merged = moments.merge(parts, whole.moments.levels)
    model = Model(replace(whole.sample, moments=merged, rows=None), whole.options)
    assert model.residual.df == whole.residual.df
    assert_products_close(model.residual.ssp, whole.residual.ssp, 1e-12)
    for name, pair in whole.pairs.items():
        assert_products_close(model.pairs[name].h, pair.h, 1e-11)
    for name, mean in merged.input_means.items():
        assert_allclose(mean, data[name].mean(), rtol=1e-13)


@pytest.mark.parametrize("right", ["a * b", "a + x * z", "a * x"])
def test_blocks_of_rows_and_threads_change_nothing(right, monkeypatch):
    data = dense.messy_data(0, n=400)
    whole = mv.manova(f"y1 + y2 ~ {right}", data, weights="w")
    monkeypatch.setattr(moments, "_BLOCK_ROWS", 7)
    monkeypatch.setattr(threads, "WORTH_THREADS", 0)
    blocked = mv.manova(f"y1 + y2 ~ {right}", data, weights="w")
    assert_allclose(blocked.tests(), whole.tests(), rtol=1e-10)
