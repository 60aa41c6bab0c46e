"""Discriminant analysis with leave-one-out posteriors, from the table to the answer."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import multiaov as mv
from benchmarks.harness import Row, timed, timed_in_r

N_ROWS, N_VARIABLES, N_GROUPS = 200_000, 20, 5


def simulated() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    group = rng.integers(N_GROUPS, size=N_ROWS)
    centres = 0.3 * rng.normal(size=(N_GROUPS, N_VARIABLES))
    data = pd.DataFrame(centres[group] + rng.normal(size=(N_ROWS, N_VARIABLES))).add_prefix("x")
    return data.assign(g=pd.Categorical(group))


def left_out(method: str, data: pd.DataFrame) -> pd.DataFrame:
    return getattr(mv, method)("g ~ .", data).predict_proba(loo=True)


def run() -> Iterator[Row]:
    data = simulated()
    for method in ("lda", "qda"):
        seconds, posterior = timed(partial(left_out, method, data))
        size = f"{N_ROWS:,} rows, {N_VARIABLES} variables, {N_GROUPS} groups"
        row = Row(f"Leave-one-out {method.upper()}: {size}", seconds)
        call, answer = f"{method}(g ~ ., d, CV = TRUE)", "unname(result$posterior[1:500, ])"
        row.beside(
            f"MASS::{method}(CV=TRUE)",
            partial(timed_in_r, data, call, answer, ("MASS",)),
            posterior.to_numpy()[:500],
        )
        yield row
