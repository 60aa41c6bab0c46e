"""Each row's influence on each term: Cook's (1977) distance, for the term's estimates alone.

If the term's estimates are Q'Y, leaving out row i moves them by qᵢeᵢ'/(1 - hᵢ). Measured in their
own covariance, that is |qᵢ|² D²ᵢ/(1 - hᵢ)², which is divided by their number.
"""

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.errors import MultiaovError, listing
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.sums_of_squares import comparison
from multiaov.render.results import Table
from multiaov.resampling.freedman_lane import SchemeFinder
from multiaov.resampling.quadratic_forms import leverages
from multiaov.resampling.sandwich import EXACT_FIT
from multiaov.sscp import RESIDUAL

TITLE = "Influence of each row on each term (Cook's distance)"


def influence(model: LinearModel, distances: pd.Series) -> Table:
    """Give a column for each term, from the rows' squared Mahalanobis distances."""
    values = np.full((len(distances), len(model.tested)), np.nan)
    notes = list(model.warnings)
    if distances.empty:
        notes.append("Influence needs the rows, and a residual matrix that is not singular.")
    elif len(distances) * len(model.whole.pivots) > limits.INFLUENCE_ENTRIES:
        notes.append("The model has too many rows and columns for influence to be worked out.")
    else:
        sums = SchemeFinder(model).on_rows
        room = 1 - leverages(sums.whole)
        moved = distances.to_numpy() / np.where(room > EXACT_FIT, room, np.nan) ** 2
        own = [name for name, pair in model.pairs.items() if pair.error_name == RESIDUAL]
        for column, (name, term) in zip(values.T, model.tested.items(), strict=True):
            if name not in own or not (df := model.pairs[name].df):
                continue
            try:
                models = comparison(sums.design, model.terms, term, model.options.ss_type)
                smaller = sums.projection(models.smaller, models.extra)
            except MultiaovError as reason:
                notes.append(f"Influence on {name!r} is NaN. {reason}")
                continue
            share = np.maximum(leverages(sums.projection(models.larger)) - leverages(smaller), 0)
            column[:] = share * moved / (df * model.dimension)
        if others := [name for name in model.tested if name not in own]:
            notes.append(
                f"Influence on {listing(others)} is NaN, since rows are not the units of its "
                "error. Fit the means of those units."
            )
        if np.any(room <= EXACT_FIT):
            notes.append("A row that the model must fit exactly has NaN.")
    return Table.of(TITLE, values, distances.index, list(model.tested), notes)


def most_influential(table: pd.DataFrame) -> pd.DataFrame:
    """Name, for each term that has any, the row with the largest influence."""
    known = table.dropna(axis=1, how="all")
    columns = {"row": [str(known[name].idxmax()) for name in known], "cook": known.max().to_numpy()}
    return pd.DataFrame(columns, pd.Index(list(known), name="term"))
