"""The four multivariate tests of one hypothesis, or of each term of a model."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from multiaov.distributions import approximations
from multiaov.distributions.approximations import STATISTICS
from multiaov.errors import MultiaovError, require_choice
from multiaov.linalg import Floats
from multiaov.model.pair import MatrixPair
from multiaov.report.summary import Table, crossed_index

TITLE = "Multivariate tests"
COLUMNS = ("value", "F", "df_num", "df_den", "p_value", "partial_eta_sq")

_HOTELLING = {"pillai-samson": approximations.hotelling, "mckeon": approximations.mckeon}


def tests_of(
    pair: MatrixPair,
    statistic: str | None = None,
    *,
    exact: bool = False,
    hotelling: str = "pillai-samson",
) -> Table:
    """Test one hypothesis, with a row for each statistic."""
    names = _chosen(statistic)
    return tests_table(
        [pair], names, pd.Index(names, name="statistic"), exact=exact, hotelling=hotelling
    )


def tests_by_term(
    pairs: Mapping[str, MatrixPair],
    statistic: str | None = None,
    *,
    exact: bool = False,
    hotelling: str = "pillai-samson",
    notes: Iterable[str] = (),
) -> Table:
    """Test several terms, indexed by term and statistic, or by term if one statistic is named."""
    names = _chosen(statistic)
    index = (
        crossed_index(pairs, names, ["term", "statistic"])
        if statistic is None
        else pd.Index(list(pairs), name="term")
    )
    return tests_table(
        list(pairs.values()), names, index, exact=exact, hotelling=hotelling, notes=notes
    )


def tests_table(
    pairs: Sequence[MatrixPair],
    statistics: Sequence[str],
    index: pd.Index,
    *,
    exact: bool = False,
    hotelling: str = "pillai-samson",
    notes: Iterable[str] = (),
) -> Table:
    """Give a row for each pair and statistic; NaN for an untestable pair, unless all are."""
    require_choice("hotelling", hotelling, _HOTELLING)
    if exact:
        raise MultiaovError("Exact p-values are not available. Use the F approximations.")
    obstacles = [pair.obstacle for pair in pairs if pair.obstacle is not None]
    if len(obstacles) == len(pairs):
        raise MultiaovError(" ".join(dict.fromkeys(obstacles)))
    values = np.array([_rows(pair, statistics, hotelling) for pair in pairs])
    remarks = [*notes, *(note for pair in pairs for note in pair.notes), *obstacles]
    for j, name in enumerate(statistics):
        undefined = np.isnan(values[:, j, 1]) & ~np.isnan(values[:, j, 0])
        if undefined.any():
            remarks.append(
                f"With so few error df the F approximation to {name!r} is undefined for "
                f"{_names(pairs, undefined)}, so its F and p-value are NaN."
            )
    bounded = [pair.obstacle is None and len(pair.eigenvalues) > 1 for pair in pairs]
    if "roy" in statistics and any(bounded):
        remarks.append(
            f"Roy's F is an upper bound for {_names(pairs, bounded)}, so its p_value is a lower "
            "bound and often far too small."
        )
    return Table.of(TITLE, values.reshape(-1, len(COLUMNS)), index, COLUMNS, remarks)


def _chosen(statistic: str | None) -> Sequence[str]:
    if statistic is None:
        return STATISTICS
    require_choice("statistic", statistic, STATISTICS)
    return [statistic]


def _rows(pair: MatrixPair, statistics: Sequence[str], hotelling: str) -> Floats:
    if pair.obstacle is not None:
        return np.full((len(statistics), len(COLUMNS)), np.nan)
    methods = {
        "pillai": approximations.pillai,
        "wilks": approximations.wilks,
        "hotelling": _HOTELLING[hotelling],
        "roy": approximations.roy,
    }
    shape = pair.dimension, pair.df, pair.df_error
    found = [methods[name](pair.eigenvalues, *shape) for name in statistics]
    return np.array([(*each[:4], approximations.f_tail(*each[1:4]), each[4]) for each in found])


def _names(pairs: Sequence[MatrixPair], chosen: Iterable[bool]) -> str:
    names = [pair.name for pair, wanted in zip(pairs, chosen, strict=True) if wanted]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
