"""From a large trial to breeding values, beside the cost of the fit alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import multiaov as mv
from benchmarks.harness import Row, peak_megabytes, timed
from multiaov.breeding import breeding_values

ENTRIES, BLOCKS, TRAITS = 5_000, 6, 8


def trial(lost: float) -> pd.DataFrame:
    """Simulate complete blocks, and lose a share of the plots."""
    rng = np.random.default_rng(0)
    entry, block = np.divmod(np.arange(ENTRIES * BLOCKS), BLOCKS)
    genetic = rng.normal(size=(ENTRIES, TRAITS)) + rng.normal(size=(ENTRIES, 1))
    values = genetic[entry] + block[:, None] + rng.normal(size=(len(entry), TRAITS))
    data = pd.DataFrame(values).add_prefix("y")
    data = data.assign(block=pd.Categorical(block), entry=pd.Categorical(entry))
    return data[rng.random(len(data)) >= lost]


def fit(data: pd.DataFrame) -> mv.ManovaResult:
    return mv.manova(". ~ block + entry", data)


def values(data: pd.DataFrame, method: str) -> pd.DataFrame:
    return breeding_values(fit(data), "entry", method=method).values


def run() -> Iterator[Row]:
    for lost, method in ((0, "auto"), (0, "joint"), (0.05, "joint")):
        data, work = trial(lost), partial(values, method=method)
        alone, seconds = timed(partial(fit, data))[0], timed(partial(work, data))[0]
        yield Row(
            f"Fit and {method} breeding values: {ENTRIES:,} entries, {BLOCKS} blocks, "
            f"{TRAITS} traits, {lost:.0%} of plots lost",
            seconds,
            remarks=[
                f"{seconds / alone:.2f} times the fit alone ({alone * 1e3:.1f} ms)",
                f"{peak_megabytes(partial(trial, lost), work):.0f} MB above the data",
            ],
        )
