"""What each response adds to all the others: Rao's test of additional information."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from multiaov.canonical.axes import WILKS_COLUMNS
from multiaov.distributions.approximations import f_tail
from multiaov.render.results import Table
from multiaov.sscp import MatrixPair


def drop_one(pair: MatrixPair, notes: Iterable[str] = ()) -> Table:
    """Give Wilks' lambda without each response, and the F to remove it."""
    rotation = np.linalg.eigh(pair.whitener.T @ pair.h @ pair.whitener)[1][:, ::-1]
    roots = np.pad(pair.eigenvalues, (0, pair.dimension - len(pair.eigenvalues)))
    # Lambda rises by E⁻¹[j, j] / (H + E)⁻¹[j, j]. On the axes both are sums, and nothing cancels.
    squares = (pair.whitener @ rotation) ** 2
    odds = (squares @ (roots / (1 + roots))) / (squares @ (1 / (1 + roots)))
    log_wilks, df_den = -np.log1p(roots).sum(), pair.df_error - pair.dimension + 1
    f = odds * df_den / pair.df
    wilks = np.minimum(np.exp(log_wilks + np.log1p(odds)), 1)
    values = np.broadcast_arrays(wilks, f, pair.df, df_den, f_tail(f, pair.df, df_den))
    remarks = [
        *notes,
        *pair.notes,
        f"With every response, Wilks' lambda is {np.exp(log_wilks):.4g}.",
    ]
    if pair.sum_zero:
        remarks.append("Dropping a clr() part leaves the composition of the other parts.")
    return Table.of(
        f"Each response dropped from the test of {pair.name}",
        np.column_stack(values),
        pd.Index(pair.responses, name="response"),
        WILKS_COLUMNS,
        remarks,
    )
