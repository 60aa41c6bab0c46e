"""The likelihood-ratio test of random terms, between two REML fits."""

import numpy as np
import pandas as pd
from scipy import special

from multiaov.errors import MultiaovError
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Table
from multiaov.tolerances import SAME_DATA


def likelihood_ratio(small: MixedModel, large: MixedModel) -> Table:
    """Test the random terms, or the slopes, that the larger fit adds."""
    texts = [repr(model.layout.formula.text) for model in (small, large)]
    _require_same_residuals(small, large)
    df = large.n_covariances - small.n_covariances
    if df < 0 and _is_within(large, small):
        raise MultiaovError(f"{texts[1]} is the smaller model. Give it first.")
    if not _is_within(small, large):
        raise MultiaovError(
            f"The fits are not nested: {texts[0]} has a random term that {texts[1]} lacks. "
            "Compare their aic, or each with a model that has the terms of both."
        )
    if df <= 0:
        raise MultiaovError(
            f"{texts[0]} and {texts[1]} are the same model, so there is nothing to test."
        )
    # The same fixed terms may be coded in two ways, which must not count as a gain.
    gain = small.point.deviance - large.point.deviance + _coding(large) - _coding(small)
    chi2 = max(gain, 0)
    columns = {
        "deviance_small": small.deviance,
        "deviance_large": large.deviance,
        "chi2": chi2,
        "df": float(df),
        "p_value": special.chdtrc(df, chi2),
    }
    added = [each.name for each in large.effects if not _holds(small, large, each.name)]
    note = (
        "A variance of zero is on the boundary of its range, which makes this likelihood-ratio "
        "test conservative: for one variance, the true p-value is about half of this."
    )
    index = pd.Index([" + ".join(added) or "covariances"], name="term")
    depths = [sum(each.depth for each in m.point.equations.random) for m in (small, large)]
    notes = [*small.warnings, *large.warnings, *[note] * (depths[1] > depths[0])]
    return Table.of("Likelihood-ratio test of random terms", columns, index, notes=notes)


def _coding(model: MixedModel) -> float:
    """Give the part of log|X'V⁻¹X| that only the choice of columns makes."""
    return 2 * sum(np.log(np.diag(space.upper)).sum() for space in model.fixed.spaces)


def _require_same_residuals(small: MixedModel, large: MixedModel) -> None:
    """REML is the likelihood of the least-squares residuals, so those must be the same."""
    is_same_table = small.responses == large.responses and np.array_equal(
        small.observed, large.observed
    )
    weights = [model.fixed.design.constant for model in (small, large)]
    if not is_same_table or not np.allclose(weights[0], weights[1], rtol=SAME_DATA, atol=0):
        raise MultiaovError(
            "The fits must have the same responses, rows and weights. If a missing value is the "
            "cause, drop those rows before both fits."
        )
    is_same = np.allclose(small.point.y, large.point.y, rtol=0, atol=SAME_DATA)
    if not is_same or not np.allclose(small.scale, large.scale, rtol=SAME_DATA, atol=0):
        raise MultiaovError(
            "Restricted likelihoods can be compared only if the fixed terms are the same, and the "
            "rows too, in the same order. Test a fixed term with tests() on the larger fit."
        )


def _is_within(small: MixedModel, large: MixedModel) -> bool:
    return all(_holds(large, small, each.name) for each in small.effects)


def _holds(outer: MixedModel, inner: MixedModel, name: str) -> bool:
    """Say whether a random term of one fit has the levels, and all the columns, of another's."""
    own = next(each for each in inner.point.equations.random if each.name == name)
    for other in outer.point.equations.random:
        both = len(np.unique(own.level * other.size + other.level))
        if both == own.size == other.size:
            left = own.values - other.values @ (other.values.T @ own.values) / len(own.values)
            if np.abs(left).max() <= SAME_DATA * np.abs(own.values).max():
                return True
    return False
