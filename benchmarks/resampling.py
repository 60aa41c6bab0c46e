"""Permutation tests and PERMANOVA on simulated data, beside vegan and scikit-bio."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

import multiaov as mv
from benchmarks.harness import Row, peak_megabytes, timed, timed_in_r

RESAMPLES = 9999


def abundances(n: int, p: int, groups: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.gamma(2, size=(n, p)), columns=[f"y{j}" for j in range(p)])
    return data.assign(group=pd.Categorical(np.arange(n) % groups))


def permuted(data: pd.DataFrame, statistic: str, n_resamples: int = RESAMPLES) -> float:
    fit = mv.manova(". ~ group", data)
    return fit.permutation_test(statistic=statistic, n_resamples=n_resamples, rng=0)["value"].item()


def by_distance(data: pd.DataFrame, metric: str, n_resamples: int = RESAMPLES) -> float:
    result = mv.permanova(". ~ group", data, metric=metric, n_resamples=n_resamples, rng=0)
    return result.tests()["F"].item()


def scikit_bio(data: pd.DataFrame, metric: str) -> tuple[float, float]:
    from skbio.stats.distance import DistanceMatrix, permanova

    def call() -> float:
        matrix = DistanceMatrix(squareform(pdist(data.drop(columns="group"), metric)))
        groups = data["group"].to_numpy()
        return permanova(matrix, groups, permutations=RESAMPLES, seed=0)["test statistic"]

    return timed(call)


def vegan_rda(data: pd.DataFrame) -> tuple[float, float]:
    call = f"anova(rda(d[names(d) != 'group'] ~ group, d), permutations = {RESAMPLES})"
    return timed_in_r(data, call, "result$F[1]", ("vegan",))


def run() -> Iterator[Row]:
    size = f"{RESAMPLES:,} permutations of 1,000 rows by 10 responses"
    data = abundances(1000, 10, 4)
    seconds, value = timed(partial(permuted, data, "euclidean"))
    row = Row(f"permutation_test(), Euclidean: {size}, 4 groups", seconds)
    row.beside("vegan anova(rda())", partial(vegan_rda, data), value)
    row.beside("scikit-bio", partial(scikit_bio, data, "euclidean"), value)
    for statistic in ("pillai", "roy"):
        seconds = timed(partial(permuted, data, statistic))[0]
        row.remarks.append(f"with statistic={statistic!r}: {seconds * 1e3:,.0f} ms")
    seconds = timed(partial(by_distance, data, "euclidean"))[0]
    row.remarks.append(f"through permanova(): {seconds * 1e3:,.0f} ms")
    yield row

    for groups in (4, 15, 50):
        data = abundances(1000, 10, groups)
        seconds, value = timed(partial(by_distance, data, "braycurtis"))
        row = Row(f"permanova(), Bray-Curtis: {size}, {groups} groups", seconds)
        row.beside("scikit-bio", partial(scikit_bio, data, "braycurtis"), value)
        yield row

    make = partial(abundances, 100_000, 3, 5000)
    work = partial(permuted, statistic="pillai", n_resamples=199)
    seconds = timed(partial(work, make()))[0]
    row = Row("permutation_test(): 199 permutations of 100,000 rows in 5,000 groups", seconds)
    row.remarks.append(f"peak memory {peak_megabytes(make, work):,.0f} MB")
    yield row
