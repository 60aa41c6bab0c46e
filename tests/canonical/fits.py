"""Fits of every kind, shared by the tests of the methods that say which responses differ."""

from itertools import product

import numpy as np
import pandas as pd

import multiaov as mv
from tests.support import LOG_METALS, published, reference_data

YS = ["y1", "y2", "y3"]


def sediments():
    """Fit the synthetic rows that have the summaries of Quinn and Keough's Box 16-1."""
    return mv.manova(f"{LOG_METALS} ~ site", mv.datasets.load("sediments"))


def beet(left="stand + yield"):
    return mv.manova(f"{left} ~ block + treatment", mv.datasets.load("sugar_beet"))


def printed(name, df, df_error):
    return mv.Hypothesis(published(f"{name}_between"), published(f"{name}_within"), df, df_error)


def unbalanced(right="x + a * b", left="y1 + y2 + y3", data=None, **options):
    data = reference_data("unbalanced") if data is None else data
    return mv.manova(f"{left} ~ {right}", data, **options)


def moved(data):
    """Give the responses far origins and units from 1e-8 to 1e8."""
    return data.assign(y1=data.y1 * 1e-8, y2=data.y2 + 1e6, y3=data.y3 * 1e8)


def nested(seed=0):
    """Simulate 3 sites, 4 stations in each and 3 cores in each, with the stations' means."""
    rng = np.random.default_rng(seed)
    station = np.repeat(np.arange(12), 3)
    data = pd.DataFrame({"site": (station // 4).astype(str), "station": station.astype(str)})
    data[YS] = rng.normal(size=(36, 3)) + rng.normal(size=(12, 3))[station]
    data[YS] += 2 * rng.normal(size=(3, 3))[station // 4]
    return data, data.groupby(["site", "station"], as_index=False)[YS].mean()


def synthesised():
    """Fit three crossed factors, two of them random, so that no one term is the error of `a`."""
    rng = np.random.default_rng(3)
    data = pd.DataFrame(product("pqrs", "tuvwx", "klmno"), columns=["a", "b", "c"])
    data[YS] = rng.normal(size=(len(data), 3))
    for factors in (["a"], ["a", "b"], ["a", "c"]):
        level = data.groupby(factors).ngroup().to_numpy()
        data[YS] += rng.normal(size=(level.max() + 1, 3))[level]
    return mv.manova("y1 + y2 + y3 ~ (a + b + c)^2", data, random=["b", "c"])


def signed_like(actual, expected):
    """Flip each column to point as the expected one does; an eigenvector has no sign."""
    actual = np.asarray(actual)
    return actual * np.sign(np.sum(actual * np.asarray(expected), axis=0))
