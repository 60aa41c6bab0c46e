"""Roy-Bargmann step-down tests: each response in turn, with the earlier ones as covariates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from multiaov import limits
from multiaov.distributions.approximations import f_tail
from multiaov.errors import MultiaovError, listing, unknown
from multiaov.estimator import Model
from multiaov.inference.adjustment import adjusted
from multiaov.inference.univariate import COLUMNS as UNIVARIATE_COLUMNS
from multiaov.inference.univariate import univariate_rows
from multiaov.linalg import Floats, solve_upper
from multiaov.render.results import Table
from multiaov.sscp import MatrixPair

COLUMNS = ("ms", "ms_error", "F", "df_num", "df_den", "p_value", "p_adjusted")


def stepdown_of(
    pair: MatrixPair, *, order: Any = None, adjust: str | None = "holm", covariates: bool = False
) -> Table:
    """Step down through the responses under one hypothesis."""
    return _table({"hypothesis": pair}, "hypothesis", order, adjust, covariates, ())


def stepdown_of_term(
    model: Model, term: str | None, *, order: Any, adjust: str | None, covariates: bool
) -> Table:
    """Step down for a term. A whole ANCOVA also has the other terms that share its error."""
    errors = {
        name: [(part.name, part.coefficient) for part in pair.error]
        for name, pair in model.pairs.items()
    }
    term = model.find(term)
    pairs = {name: pair for name, pair in model.pairs.items() if errors[name] == errors[term]}
    return _table(pairs, term, order, adjust, covariates, model.notes)


def added_odds(h: Floats, whitener: Floats) -> Floats:
    """Give each step's adjusted SS over its error SS, from E's inverse Cholesky factor."""
    g = whitener.T @ h @ whitener
    try:
        upper = linalg.cholesky(np.eye(len(g)) + g)
    except linalg.LinAlgError:
        raise MultiaovError(
            "H + E is not positive definite: the rounding of H is larger than E. Give the "
            "matrices to more digits, or drop a response that the term fits almost exactly."
        ) from None
    # This is diag(upper)² - 1, which would cancel where the effect is small.
    return np.maximum(np.diag(g) - np.sum(np.triu(upper, 1) ** 2, axis=0), 0)


def _table(
    pairs: Mapping[str, MatrixPair],
    term: str,
    order: Any,
    adjust: str | None,
    covariates: bool,
    notes: Iterable[str],
) -> Table:
    pair = pairs[term]
    names = _ordered(pair, order)
    if covariates and len(names) > limits.ANCOVAS:
        raise MultiaovError(
            f"covariates=True would give {len(names):,} ANCOVAs, and the limit is "
            f"{limits.ANCOVAS}. Name fewer responses in order=."
        )
    fixed = [max(parts, key=names.index) for parts in pair.select(names).sum_zero]
    free = [name for name in names if name not in fixed]
    if (obstacle := pair.select(free).obstacle) is not None:
        raise MultiaovError(obstacle)
    shown = {k: each for k, each in pairs.items() if k == term or (covariates and each.df)}
    rows = _ancovas({k: each.select(free) for k, each in shown.items()}, covariates)

    keys = [(name, term) for name in names]
    if covariates:
        keys = [
            (name, source)
            for at, name in enumerate(names)
            for source in ([term] if name in fixed else [*shown, *names[:at]])
            if source not in fixed
        ]
    ms, ms_error, df_num, df_den = np.array([rows.get(key, [np.nan] * 4) for key in keys]).T
    p_value = f_tail(ms / ms_error, df_num, df_den)
    family = np.where([source == term for _, source in keys], p_value, np.nan)
    values = [ms, ms_error, ms / ms_error, df_num, df_den, p_value, adjusted(family, adjust)]
    index = pd.Index(names, name="response")
    if covariates:
        index = pd.MultiIndex.from_tuples(keys, names=["response", "source"])
    remarks = [*notes, *pair.notes, *_notes(pair, names, fixed, isinstance(order, str))]
    return Table.of(
        f"Step-down tests of {pair.name}", np.column_stack(values), index, COLUMNS, remarks
    )


def _ancovas(
    pairs: Mapping[str, MatrixPair], covariates: bool
) -> dict[tuple[str, str], tuple[float, ...]]:
    """Give `ms, ms_error, df_num, df_den` by response and source, for pairs with one error."""
    first = next(iter(pairs.values()))
    names = first.responses
    rows: dict[tuple[str, str], tuple[float, ...]] = {}
    # A synthesised error's df depend on the responses, and a step must not depend on later ones.
    ends = range(1, len(names) + 1) if len(first.error) > 1 else [len(names)]
    for start, end in zip([0, *ends], ends, strict=False):
        error = first.select(names[:end])
        if error.obstacle is not None:
            raise MultiaovError(error.obstacle)
        whitener = solve_upper(linalg.cholesky(error.e), np.eye(end))
        odds = {source: added_odds(pair.h[:end, :end], whitener) for source, pair in pairs.items()}
        for j in range(start, end):
            ss_error, df_den = whitener[j, j] ** -2, error.df_error - j
            squares = {source: (odds[source][j], pair.df) for source, pair in pairs.items()}
            if covariates:
                # A slope squared over its variance factor, the diagonal of the earlier E⁻¹.
                slopes = whitener[:j, j] ** 2 / np.sum(whitener[:j, :j] ** 2, axis=1)
                squares |= {name: (each, 1) for name, each in zip(names, slopes, strict=False)}
            for source, (ratio, df) in squares.items():
                rows[names[j], source] = (ratio * ss_error / df, ss_error / df_den, df, df_den)
    return rows


def _ordered(pair: MatrixPair, order: Any) -> list[str]:
    if order is None:
        return list(pair.responses)
    if isinstance(order, str) and order == "F":
        f = univariate_rows(pair)[:, UNIVARIATE_COLUMNS.index("F")]
        return [pair.responses[j] for j in np.argsort(-f, kind="stable")]
    if not pd.api.types.is_list_like(order, allow_sets=False) or not (names := list(order)):
        raise MultiaovError(
            f"order must be 'F', or a list of the responses {listing(pair.responses)}, "
            f"not {order!r}."
        )
    for at, name in enumerate(names):
        if not isinstance(name, str) or name not in pair.responses:
            raise unknown("response", name, pair.responses)
        if name in names[:at]:
            raise MultiaovError(f"order names {name!r} twice. Give each response once.")
    return names


def _notes(
    pair: MatrixPair, names: Sequence[str], fixed: Sequence[str], by_f: bool
) -> Iterator[str]:
    yield "Each response is adjusted for those above it."
    if by_f:
        yield (
            "The order was chosen from the data, by falling F, so the p-values are descriptive: "
            "those of the first steps are too small."
        )
    if left_out := [name for name in pair.responses if name not in names]:
        yield f"order leaves out {listing(left_out)}, and the adjustment counts only these steps."
    if fixed:
        yield f"{listing(fixed)} is fixed by the other parts of its composition, so it has no test."
