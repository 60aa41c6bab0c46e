"""A combination of the responses that the user proposes, judged against the best one."""

import numpy as np
import pandas as pd

from multiaov.canonical.axes import WILKS_COLUMNS, wilks_row
from multiaov.design.weights import Weights, response_weights
from multiaov.errors import MultiaovError, listing
from multiaov.linalg import Floats
from multiaov.render.results import Table
from multiaov.sscp import MatrixPair


def ability(pair: MatrixPair, weights: Weights) -> float:
    """Give Steel and Federer's (1955) discriminating ability, a'Ha / a'(H + E)a."""
    a = _combination(pair, weights)
    between = max(a @ pair.h @ a, 0)
    return float(between / (between + a @ pair.e @ a))


def discriminant_test(pair: MatrixPair, weights: Weights) -> Table:
    """Test that a combination holds all the separation (Fisher 1940), split as by Bartlett (1951).

    Given the combination, the other p - 1 dimensions should show no effect. One of the effect's
    df, the contrast of the combination's own means, is direction; the rest are collinearity.
    """
    a, whitener = _combination(pair, weights), pair.whitener
    p, q, v = pair.dimension, pair.df, pair.df_error
    if p == 1:
        raise MultiaovError(
            "With one response there is no other discriminant to compare with. Use univariate()."
        )
    # Coordinates in which E is the identity and the proposed combination comes first.
    rotation = np.linalg.qr((whitener.T @ pair.e @ a)[:, None], mode="complete")[0]
    g = rotation.T @ whitener.T @ pair.h @ whitener @ rotation
    own, shared = max(g[0, 0], 0), g[1:, 0]
    adjusted = g[1:, 1:] - np.outer(shared, shared) / (1 + own)
    overall = np.maximum(np.linalg.eigvalsh(adjusted)[::-1][: int(q)], 0)
    direction = shared @ shared / (own * (1 + own)) if own > 1e-12 * np.trace(g) else np.nan
    rows = {"overall": wilks_row(overall, p - 1, q, v - 1)}
    if q > 1:
        rest = np.maximum(np.expm1(np.log1p(overall).sum() - np.log1p(direction)), 0)
        rows["direction"] = wilks_row(np.array([direction]), p - 1, 1, v - 1)
        rows["collinearity"] = wilks_row(np.array([rest]), p - 1, q - 1, v)
    best = pair.eigenvalues[0]
    notes = [
        *pair.notes,
        f"The proposed combination has discriminating ability {own / (1 + own):.4f}, and can1 has "
        f"{best / (1 + best):.4f}. A small p_value says that the combination misses some of the "
        "separation. The test holds only for weights chosen without these data.",
    ]
    if q > 1:
        notes.append(
            "The combination separates nothing, so direction and collinearity are undefined."
            if np.isnan(direction)
            else "'direction' asks if it points the wrong way, 'collinearity' if no single "
            "combination would do."
        )
    index = pd.Index(list(rows), name="test")
    title = "Test of a proposed discriminant"
    return Table.of(title, np.array(list(rows.values()), float), index, WILKS_COLUMNS, notes)


def _combination(pair: MatrixPair, weights: Weights) -> Floats:
    """Read weights, and require that the combination has an error to be judged by."""
    a = response_weights(weights, pair.responses)
    if pair.df == 0 or not pair.df_error > 0:
        raise MultiaovError(pair.obstacle)
    if np.isnan(pair.transform(a[:, None], ["proposed"]).variances[0]):
        raise MultiaovError(
            f"This combination of {listing(np.array(pair.responses, object)[a != 0])} has no "
            "error variance: it is constant, or is fitted exactly. Choose other weights."
        )
    return a
