"""Each response's part of the distances between two groups: SIMPER (Clarke 1993)."""

from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from multiaov.errors import MultiaovError
from multiaov.linalg import Floats
from multiaov.render.results import Table, comparing
from multiaov.resampling.dissimilarities import Coordinates, require_amounts, standard_name
from multiaov.resampling.distance_anova import DistanceAnova
from multiaov.resampling.pairwise import require_few_pairs
from multiaov.resampling.strata import groups_of_rows

_CAUTION = (
    "A response that is abundant or variable has a large share even where the groups do not "
    "differ in it. No share is adjusted for other terms."
)


def contributions(
    anova: DistanceAnova, term: str | None, responses: pd.DataFrame | None, metric: str
) -> Table:
    if responses is None:
        raise MultiaovError(
            "contributions() needs the responses, and this result keeps only their distances. "
            "Call permanova() with the responses on the left of the formula."
        )
    factors = anova.model.factors(term, "contributions()")
    groups, labels = groups_of_rows(anova.model, factors)
    require_few_pairs(":".join(factors), comb(len(labels), 2))
    values, squared, notes = responses.to_numpy(), False, [_CAUTION]
    if isinstance(anova.geometry, Coordinates):
        values, squared = anova.geometry.values, True
        notes.insert(0, f"These are parts of the squared {metric!r} distance.")
    elif standard_name(metric) != "braycurtis":
        require_amounts(values, list(responses), responses.index, "SIMPER's Bray-Curtis distance")
        notes.insert(0, f"These are parts of the Bray-Curtis distance, not of {metric!r}.")
    keys, blocks = [], []
    for a, b in combinations(range(len(labels)), 2):
        average, sd = parts_between(values[groups == a], values[groups == b], squared=squared)
        order = np.argsort(-average, kind="stable")
        blocks.append(np.c_[average, sd, average / (average.sum() or np.nan)][order])
        keys += [(labels[a], labels[b], name) for name in responses.columns[order]]
    # Levels in their order of appearance keep the pairs sorted, for .loc[group1, group2].
    codes, levels = zip(
        *(pd.factorize(pd.Index(each)) for each in zip(*keys, strict=True)), strict=True
    )
    index = pd.MultiIndex(levels, codes, names=["group1", "group2", "response"])
    title = f"Contributions to the distances between levels of {':'.join(factors)} (SIMPER)"
    table = Table.of(title, np.vstack(blocks), index, ["average", "sd", "share"], notes)
    return comparing(factors, table)


def parts_between(first: Floats, second: Floats, *, squared: bool) -> tuple[Floats, Floats]:
    """Give the mean and standard deviation of each column's part, over all pairs of rows."""
    means, within, totals = [], np.zeros(first.shape[1]), second.sum(axis=1, keepdims=True)
    for row in first:
        parts = (second - row) ** 2 if squared else np.abs(second - row) / (totals + row.sum())
        means.append(parts.mean(axis=0))
        within += parts.var(axis=0)
    count = len(first) * len(second)
    variance = within / len(first) + np.var(means, axis=0)
    return np.mean(means, axis=0), np.sqrt(variance * count / (count - 1 or np.nan))
