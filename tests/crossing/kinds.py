"""Each kind of fit, on simulated data, beside a description of it for the referee.

Every kind has a factor `a` of five levels, which the checks follow up, and a factor `b` of three.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import multiaov as mv

Y = ["y1", "y2", "y3"]
FACTORIAL = ("1", "a", "b", "a:b")
NESTED = ("1", "a", "a:b")


@cache
def _simulated():
    rng = np.random.default_rng(10)
    a, b, block = np.array(list(product(range(5), range(3), range(8)))).T
    data = pd.DataFrame({"a": a, "b": b, "block": block}).astype(str).radd(["a", "b", "r"])
    data["x"], data["w"] = rng.normal(2 + a / 4), rng.uniform(0.2, 3, len(a))
    mixing = np.array([[1, 0.5, 0.2], [0, 1, -0.4], [0, 0, 1.5]])
    values = 40 + rng.normal(size=(len(a), 3)) @ mixing + np.outer(data["x"], [0.5, 0, -0.3])
    for level, spread in [(a, 3), (b, 1), (3 * a + b, 1), (block, 1), (8 * a + block, 0.6)]:
        values += rng.normal(0, spread, (level.max() + 1, 3))[level]
    data[Y] = values
    data["row"], data["column"] = np.divmod(rng.permutation(len(a)), 12)
    return data.assign(kept=(block < 5) | (rng.random(len(a)) < 0.4))


@cache
def balanced():
    return _simulated().query("block < 'r5'")


@cache
def unbalanced():
    return _simulated().query("kept").sample(frac=1, random_state=1)


def with_empty_cell():
    return unbalanced().query("a != 'a4' or b != 'b2'")


def with_gaps():
    data = unbalanced().reset_index(drop=True)
    data.loc[[3, 40], "y2"], data.loc[17, "a"] = np.nan, None
    return data.set_axis([f"plot {i % 7}" for i in range(len(data))])


def in_memory(formula, data, **options):
    return mv.manova(formula, data, **options)


def from_summaries(formula, data):
    cells = data.groupby(["a", "b"])[Y]
    table = cells.mean().join(cells.std().add_prefix("sd_")).assign(n=cells.size()).reset_index()
    within = data[Y] - cells.transform("mean")
    cov = within.T @ within / (len(data) - len(table))
    return mv.manova_from_stats(formula, table, n="n", cov=cov, sd=[f"sd_{y}" for y in Y])


def from_chunks(formula, data, **options):
    data = data.sort_values("a")  # So that levels first appear in later chunks.
    return mv.manova(formula, (data[at : at + 17] for at in range(0, len(data), 17)), **options)


def from_dask(formula, data, **options):
    dask, frames = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    with dask.config.set(scheduler="synchronous"):
        return mv.manova(formula, frames.from_pandas(data, npartitions=3), **options)


def unpickled(formula, data, **options):
    return pickle.loads(pickle.dumps(mv.manova(formula, data, **options)))


def _alr(y):
    return np.log(y[:, :2] / y[:, 2:])


def _clr(y):
    return np.log(y) - np.log(y).mean(axis=1, keepdims=True)


def _ilr(y):
    return np.log(y) @ np.array([[2, -1, -1] / np.sqrt(6), [0, 1, -1] / np.sqrt(2)]).T


@dataclass(frozen=True)
class Kind:
    """What the package is told, and then the same model in the referee's words.

    `values` turns the columns y1, y2 and y3 into the responses. `terms` lists the terms and strata
    in order, with "1" for the intercept, and `random` those that are random. `skipped` names the
    diagnostics that cannot be made.
    """

    left: str = "y1 + y2 + y3"
    right: str = "a * b"
    options: dict = field(default_factory=dict)
    data: Callable = unbalanced
    fitter: Callable = in_memory
    values: Callable = np.asarray
    terms: tuple = FACTORIAL
    random: tuple = ()
    skipped: frozenset = frozenset()

    def fit(self):
        return self.fitter(f"{self.left} ~ {self.right}", self.data(), **self.options)


NEED_ROWS = frozenset({"outliers", "box_m", "levene", "mardia"})
WEIGHTED = {"weights": "w"}
_ANCOVA = Kind(right="x + a * b", terms=("1", "x", "a", "b", "a:b"))
_NESTED = Kind(right="a/b", options={"random": "b"}, terms=NESTED, random=("a:b",))

KINDS = {
    "weighted, dropped rows": Kind(
        "log(y1) + log(y2) + log(y3)", options=WEIGHTED, data=with_gaps, values=np.log
    ),
    "covariate, ilr": replace(_ANCOVA, left="ilr(y1, y2, y3)", options={"ss_type": 3}, values=_ilr),
    "empty cell": Kind(data=with_empty_cell),
    "nested, dask": replace(_NESTED, data=balanced, fitter=from_dask, skipped=NEED_ROWS),
    "nested, unbalanced, unpickled": replace(_NESTED, fitter=unpickled),
    "mixed, weighted": Kind(options={"random": "b", **WEIGHTED}, random=("b", "a:b")),
    "Error()": Kind(
        right="a * b + Error(block/a)",
        data=balanced,
        terms=("1", "block", "a", "block:a", "b", "a:b"),
        random=("block", "block:a"),
    ),
    "error=": replace(_NESTED, options={"error": {"a": "a:b"}}),
    "one response": Kind("y1", values=lambda y: y[:, :1]),
    "clr": Kind("clr(y1, y2, y3)", values=_clr, skipped=frozenset({"collinearity"})),
    "no intercept, alr": Kind("alr(y1, y2, y3)", "0 + a * b", values=_alr, terms=FACTORIAL[1:]),
    "singular": Kind(
        "y1 + y2 + I(y1 + y2)",
        values=lambda y: y @ [[1, 0, 1], [0, 1, 1], [0] * 3],
        skipped=NEED_ROWS - {"levene"},
    ),
    "summaries": Kind(fitter=from_summaries, skipped=NEED_ROWS),
    "chunks": replace(_ANCOVA, options=WEIGHTED, fitter=from_chunks, skipped=NEED_ROWS),
}
