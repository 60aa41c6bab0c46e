"""Multiple comparisons of a simulated variety trial, beside R's TukeyHSD and SciPy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import multiaov as mv
from benchmarks.harness import Row, timed, timed_in_r
from multiaov.distributions import dunnett, studentized_range


def trial(groups: int, replicates: int = 4) -> pd.DataFrame:
    rng, entry = np.random.default_rng(0), np.repeat(np.arange(groups), replicates)
    values = rng.normal(size=groups)[entry] + rng.normal(size=len(entry))
    return pd.DataFrame({"entry": pd.Categorical(entry), "y": values})


def cold(call: Callable[[], Any]) -> Any:
    """Call with no law tabulated yet, as a user's first call finds things."""
    studentized_range._known_scale.cache_clear()
    studentized_range._log_quantile.cache_clear()
    dunnett._known_scale.cache_clear()
    return call()


def compared(data: pd.DataFrame, **options: Any) -> tuple[float, Any]:
    return timed(lambda: cold(lambda: mv.manova("y ~ entry", data).posthoc(**options)))


def run() -> Iterator[Row]:
    data = trial(100)
    seconds, result = compared(data)
    row = Row("Fit, then Tukey with intervals and letters, on 100 groups", seconds)
    # R's p-values have an absolute error, so the two are compared on that scale.
    peer = partial(timed_in_r, data, "TukeyHSD(aov(y ~ entry, d))", "1 + result$entry[, 4]")
    row.beside("R TukeyHSD", peer, 1 + result.table["p_adjusted"], rtol=1e-5)
    yield row

    q = np.linspace(0.5, 8, 100)
    seconds, tails = timed(lambda: cold(lambda: studentized_range.range_tail(q, 100, 300)))
    row = Row("100 tail areas of the studentized range", seconds)
    row.beside("SciPy", lambda: timed(lambda: stats.studentized_range.sf(q, 100, 300)), tails)
    yield row

    for method in ("duncan", "games-howell", "scott-knott", "dunnett"):
        control = 0 if method == "dunnett" else None
        seconds, _ = compared(data, method=method, control=control)
        yield Row(f"The same 100 groups by {method}", seconds)
    yield Row("Tukey with letters on 2,000 groups", compared(trial(2000))[0])
