"""The four multivariate tests of one hypothesis, or of each term of a model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from multiaov.distributions import approximations
from multiaov.distributions import exact as exact_laws
from multiaov.distributions.approximations import STATISTICS
from multiaov.errors import MultiaovError, require_choice
from multiaov.limits import P_EXACT_BOUND
from multiaov.linalg import Floats
from multiaov.render.cells import format_df
from multiaov.render.results import Table, crossed_index
from multiaov.render.words import BOUND_NOTE
from multiaov.sscp import MatrixPair

TITLE = "Multivariate tests"
COLUMNS = ("value", "F", "df_num", "df_den", "p_value", "partial_eta_sq")

HOTELLING = {"pillai-samson": approximations.hotelling, "mckeon": approximations.mckeon}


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
    require_choice("hotelling", hotelling, HOTELLING)
    obstacles = [pair.obstacle for pair in pairs if pair.obstacle is not None]
    if len(obstacles) == len(pairs):
        raise MultiaovError(" ".join(dict.fromkeys(obstacles)))
    values = np.array([_rows(pair, statistics, hotelling) for pair in pairs])
    remarks = [*notes, *(note for pair in pairs for note in pair.notes), *obstacles]
    remarks += [note for pair in pairs for note in _own_test_note(pair)]
    about = {}  # A note on one statistic goes when its rows are cut from the table.
    for j, name in enumerate(statistics):
        undefined = np.isnan(values[:, j, 1]) & ~np.isnan(values[:, j, 0])
        if undefined.any():
            remarks.append(
                f"With so few error df the F approximation to {name!r} is undefined for "
                f"{_names(pairs, undefined)}, so its F and p-value are NaN."
            )
            about[remarks[-1]] = name
    if hotelling == "mckeon" and "hotelling" in statistics:
        remarks.append("The Hotelling-Lawley trace has McKeon's F, as in SAS.")
        about[remarks[-1]] = "hotelling"
    bounded = [count_roots(pair) > 1 for pair in pairs]
    if "roy" in statistics and any(bounded):
        remarks.append(
            f"Roy's F is an upper bound for {_names(pairs, bounded)}, so its p_value is a lower "
            "bound and often far too small. "
            + ("Use p_exact." if exact else "Use p_exact, from tests(exact=True).")
        )
        about[remarks[-1]] = "roy"
    columns = list(COLUMNS)
    if exact:
        usual = values[:, :, COLUMNS.index("p_value")]
        p_exact = np.array(
            [_exact_row(pair, statistics, row) for pair, row in zip(pairs, usual, strict=True)]
        )
        values, columns = np.dstack([values, p_exact]), [*columns, "p_exact"]
        remarks += _exact_notes(pairs, statistics, p_exact)
    table = Table.of(TITLE, values.reshape(-1, len(columns)), index, columns, remarks)
    if "statistic" not in index.names:
        table.attrs["statistic"] = statistics[0]  # It heads the column of values in print.
    elif about:
        table.attrs["statistic_of_note"] = about
    return table


def _own_test_note(pair: MatrixPair) -> Iterator[str]:
    if (test := pair.own_joint_test) is not None and pair.dimension > 1:
        p_value = float(approximations.f_tail(*test[1:]))
        yield (
            f"The test of {pair.name} to report is the fit's own: {test.method} "
            f"F({format_df(test.df_num)}, {format_df(test.df_den)}) = {test.f:.2f}, with a p-value "
            f"of {p_value:.3g}."
        )


def count_roots(pair: MatrixPair) -> int:
    """Count a pair's roots; none if it cannot be tested. With one, every F is exact."""
    return 0 if pair.obstacle is not None else int(min(pair.dimension, pair.df))


def _exact_row(pair: MatrixPair, statistics: Sequence[str], usual: Floats) -> list[float]:
    s, shape = count_roots(pair), (pair.dimension, pair.df, pair.df_error)
    return [
        p_value
        if s <= (2 if name == "wilks" else 1)
        else exact_laws.exact_tail(name, pair.eigenvalues, *shape)
        for name, p_value in zip(statistics, usual, strict=True)
    ]


def _exact_notes(
    pairs: Sequence[MatrixPair], statistics: Sequence[str], p_exact: Floats
) -> Iterator[str]:
    testable = np.array([pair.obstacle is None for pair in pairs])
    bounds, missing = p_exact == P_EXACT_BOUND, np.isnan(p_exact) & testable[:, None]
    if bounds.any():
        yield (
            f"{BOUND_NOTE}: the true value is "
            f"smaller, but too far in the tail to resolve ({_where(pairs, statistics, bounds)})."
        )
    if missing.any():
        most = ", ".join(f"{exact_laws.MAX_ROOTS[name]} for {name}" for name in statistics)
        yield (
            f"p_exact is NaN where the exact law is out of range "
            f"({_where(pairs, statistics, missing)}). It needs at least as many error df as "
            f"responses, at most {exact_laws.MAX_DF:,.0f} hypothesis df, and no more roots than "
            f"{most}."
        )
    if any(synthesised := testable & [len(pair.error) > 1 for pair in pairs]):
        yield (
            f"For {_names(pairs, synthesised)}, p_exact takes the synthesised error and its df at "
            "face value, so it is approximate too."
        )


def _where(pairs: Sequence[MatrixPair], statistics: Sequence[str], marked: np.ndarray) -> str:
    """Name the marked entries, grouping the statistics that are marked for the same pairs."""
    groups: dict[str, list[str]] = {}
    for name, column in zip(statistics, marked.T, strict=True):
        if column.any():
            groups.setdefault(_names(pairs, column), []).append(name)
    return "; ".join(f"{', '.join(names)} for {terms}" for terms, names in groups.items())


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
        "hotelling": HOTELLING[hotelling],
        "roy": approximations.roy,
    }
    shape = pair.dimension, pair.df, pair.df_error
    found = [methods[name](pair.eigenvalues, *shape) for name in statistics]
    return np.array([(*each[:4], approximations.f_tail(*each[1:4]), each[4]) for each in found])


def _names(pairs: Sequence[MatrixPair], chosen: Iterable[bool]) -> str:
    names = [pair.name for pair, wanted in zip(pairs, chosen, strict=True) if wanted]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
