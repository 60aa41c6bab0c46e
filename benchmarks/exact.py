"""Exact p-values: all four statistics for one term, and Roy's tail for many comparisons."""

from collections.abc import Iterator

import numpy as np

import multiaov as mv
from benchmarks.harness import Row, timed
from multiaov.distributions import exact, traces


def _afresh(hypothesis: mv.Hypothesis) -> object:
    exact._largest_root.cache_clear()
    traces._untransformed.cache_clear()
    return hypothesis.tests(exact=True)


def _term(p: int, q: int, v: float, root: float, remark: str = "") -> Row:
    hypothesis = mv.Hypothesis(np.diag(root * (np.arange(p) < q)), np.eye(p), q, v)
    work = f"Four exact p-values, {min(p, q)} roots: p = {p}, df {q:,} and {v:,.0f}{remark}"
    target = ["The target is 50 ms."] if min(p, q) <= 5 else []
    return Row(work, timed(lambda: _afresh(hypothesis))[0], remarks=target)


def run() -> Iterator[Row]:
    for p, q, v in [
        (4, 2, 30),
        (4, 3, 20),
        (5, 5, 50),
        (5, 3000, 1e8),
        (10, 10, 60),
        (50, 50, 200),
    ]:
        yield _term(p, q, v, root=max(p, q) / (v - p) * (1 + 2 / np.sqrt(p * q)))
    yield _term(4, 4, 4, root=1.0, remark=", at a kink in Pillai's density")

    def tails() -> object:
        exact._largest_root.cache_clear()
        return exact.roy_tail(np.linspace(0, 2, 4950), 5, 99, 300)

    yield Row("Roy's tail for the 4,950 pairs of 100 groups, p = 5", timed(tails)[0])
