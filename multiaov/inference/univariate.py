"""The analysis of variance of each response alone: the diagonals of H and E."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from multiaov.distributions.approximations import f_tail
from multiaov.errors import listing
from multiaov.inference.adjustment import adjusted
from multiaov.linalg import Floats
from multiaov.render.results import Table, crossed_index
from multiaov.sscp import MatrixPair

TITLE = "Univariate tests"
COLUMNS = ("ss", "df", "ss_error", "df_error", "F", "p_value", "partial_eta_sq")


def univariate_of(pair: MatrixPair, adjust: str | None = None) -> Table:
    """Test each response under one hypothesis."""
    return _table([pair], pd.Index(pair.responses, name="response"), adjust, ())


def univariate_by_term(
    pairs: Mapping[str, MatrixPair], adjust: str | None = None, notes: Iterable[str] = ()
) -> Table:
    """Test each response for each term. The family that `adjust` covers is one term's responses."""
    responses = next(iter(pairs.values())).responses
    index = crossed_index(pairs, responses, ["term", "response"])
    return _table(list(pairs.values()), index, adjust, notes)


def univariate_rows(pair: MatrixPair) -> Floats:
    """Give `COLUMNS` for each response."""
    ss, variance, df_error = np.maximum(np.diag(pair.h), 0), pair.variances, pair.response_df
    ss_error = np.diag(pair.e) if len(pair.error) == 1 else variance * df_error
    f, df = ss / (pair.df or np.nan) / variance, np.full(len(ss), pair.df)
    if pair.own_tests is not None:
        f, df = pair.own_tests.T[:2]
        ss, ss_error = f * df * variance, df_error * variance
    share = f * df / (f * df + df_error)
    return np.column_stack([ss, df, ss_error, df_error, f, f_tail(f, df, df_error), share])


def _table(
    pairs: Sequence[MatrixPair], index: pd.Index, adjust: str | None, notes: Iterable[str]
) -> Table:
    blocks, columns = [univariate_rows(pair) for pair in pairs], list(COLUMNS)
    if adjust is not None:
        p_value = COLUMNS.index("p_value")
        blocks = [np.c_[block, adjusted(block[:, p_value], adjust)] for block in blocks]
        columns.append("p_adjusted")
    remarks = list(notes)
    for pair in pairs:
        remarks += pair.notes
        flat = np.array(pair.responses, object)[np.isnan(pair.variances)]
        if pair.df == 0 and pair.own_tests is not None and pair.own_tests[:, 1].any():
            if len(lost := np.array(pair.responses, object)[pair.own_tests[:, 1] == 0]):
                remarks.append(f"Gaps leave {pair.name} inestimable for {listing(lost)}.")
        elif pair.df == 0 or not pair.error:
            remarks.append(str(pair.obstacle))
        elif len(flat):
            remarks.append(
                f"{listing(flat)} has no positive error variance ({pair.error_name}), so its "
                "F and p-value are NaN."
            )
    return Table.of(TITLE, np.vstack(blocks), index, columns, remarks)
