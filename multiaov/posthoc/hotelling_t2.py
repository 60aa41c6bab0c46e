"""Hotelling's T² for each pair of groups, on the error of all the groups or on the pair's own."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from multiaov.design.term_names import TermName
from multiaov.distributions.approximations import f_tail
from multiaov.errors import MultiaovError
from multiaov.estimator import COMPLETE_ROWS, Estimator, SharedError
from multiaov.inference.adjustment import adjusted
from multiaov.linalg import Floats, Ints, whiteners
from multiaov.posthoc.comparisons import by_columns, stacked, untested_note
from multiaov.posthoc.families import Families, Family
from multiaov.render.results import Table, comparing

# Gives the errors of the differences `first` less `second` within a family, in place of the fit's.
OwnErrors = Callable[[Families, Family, Ints, Ints], Iterable[SharedError]]

_OTHER_ERROR = f"{COMPLETE_ROWS} It is NaN if the fit cannot estimate every covariance."


def pairwise(
    model: Estimator, term: TermName, by: TermName, adjust: str | None, own: OwnErrors | None = None
) -> Table:
    adjusted(np.zeros(0), adjust)
    families = Families(model, term, by, "pairwise()")
    families.require_few(len(model.responses))
    parts, notes, untested = [], families.notes, []
    obstacles: list[str] = []
    for family in families.members:
        columns = _columns(families, family, own, notes, obstacles)
        parts.append(columns | {"p_adjusted": adjusted(columns["p_value"], adjust)})
        missing = np.isnan(columns["p_value"])
        untested.append((columns["group1"][missing], columns["group2"][missing]))
    table = stacked([by_columns(family.at) for family in families.members], parts)
    if obstacles and table["p_value"].isna().all():
        raise MultiaovError(obstacles[0])
    notes += [*obstacles[:1], *untested_note(untested)]
    title = f"Pairs of {families.name}, by Hotelling's T²" + " with unequal covariances" * bool(own)
    return comparing(families.factors, Table.of(title, table, notes=notes))


def hotelling_columns(t2: Floats, p: int, df: Floats) -> dict[str, Floats]:
    """Turn T² on `df` into the columns `F, df_num, df_den, p_value`."""
    df_den = df - p + 1
    f = t2 * df_den / (p * df)
    return {"F": f, "df_num": np.full(len(f), p), "df_den": df_den, "p_value": f_tail(f, p, df_den)}


def _columns(
    families: Families,
    family: Family,
    own: OwnErrors | None,
    notes: list[str],
    obstacles: list[str],
) -> dict[str, Any]:
    """Test one family's pairs, and add to the `notes` and `obstacles`."""
    levels = family.levels.to_flat_index()
    first, second = np.triu_indices(len(levels), 1)
    values = family.functions.values(None, (first, second))
    usable = np.isfinite(values.sum(axis=1))
    t2, d2, df = np.full((3, len(first)), np.nan)
    name = f"the pairs of {families.name!r}"
    pooled = family.functions.errors(name, None, (first, second))
    for error in own(families, family, first, second) if own else pooled:
        rows, pair = (
            error.rows[usable[error.rows]],
            error.pair if own else error.pair.with_error_note(),
        )
        if not len(rows):
            continue
        notes += [note for note in pair.notes if note not in notes]
        if pair.obstacle is not None:
            obstacles.append(pair.obstacle)
            continue
        df[rows] = pair.df_error
        d2[rows] = pair.df_error * np.sum((values[rows] @ pair.whitener) ** 2, axis=1)
        t2[rows] = d2[rows] / error.scale[usable[error.rows]]
        if error.of_distances is not None:
            d2[rows] = _squared_distances(values[rows], error.of_distances)
            if _OTHER_ERROR not in notes and not pair.has_covariance(error.of_distances):
                notes.append(_OTHER_ERROR)
    columns = {"group1": levels.take(first), "group2": levels.take(second)}
    columns |= {"pillai": t2 / (t2 + df), "T2": t2, "D2": d2}
    return columns | hotelling_columns(t2, families.model.dimension, df)


def _squared_distances(differences: Floats, covariance: Floats) -> Floats:
    if not np.isfinite(covariance).all():
        return np.full(len(differences), np.nan)
    return np.sum((differences @ whiteners(covariance).T) ** 2, axis=1)
