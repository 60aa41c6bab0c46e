"""The bootstrap of canonical coefficients.

Residuals are resampled within the term's groups and added to the fitted values. In a one-way
design that is resampling the rows; unlike that, it also keeps blocks, covariates and weights
where the design put them, and needs no replicates within cells.
"""

import numbers
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.canonical.axes import axes_of, axis_names
from multiaov.canonical.parts import PartWeights, part_signs, reversal_notes
from multiaov.canonical.shrinkage import Shrinkage
from multiaov.design.rows import Rows
from multiaov.errors import MultiaovError, generator, listing, require_fraction
from multiaov.estimator import Model
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.prediction import row_residuals
from multiaov.linalg import Floats, group_sums
from multiaov.progress import progress
from multiaov.render.results import Table, crossed_index
from multiaov.simplex import require_composition
from multiaov.sscp import RESIDUAL, MatrixPair

_WORSE = 1.25  # A standard error that shrinking multiplies by more is named.
_BATCH_COLUMNS = 128
_BATCH_ENTRIES = 2**21
_COLUMNS = ("estimate", "se", "lower", "upper", "sign_changes")


def stability(
    model: Model,
    term: str,
    pair: MatrixPair,
    shrinkage: Shrinkage,
    *,
    n_resamples: int,
    rng: Any,
    alpha: float,
    standardized: bool,
    by_part: bool,
) -> Table:
    """Give each coefficient's bootstrap standard error, interval and rate of sign changes."""
    require_fraction("alpha", alpha)
    if not isinstance(model, LinearModel):
        raise MultiaovError(
            "stability() resamples complete, independent rows, which a reml() fit does not "
            "suppose. Use it on a manova() fit without random terms."
        )
    composition = require_composition(pair.composition, "by_part=True") if by_part else None
    original = axes_of(pair, shrinkage.whitener(pair)).vectors
    _require_size(n_resamples, original.size)
    signs = part_signs(pair, pair.covariance @ original) if by_part else np.ones(original.shape[1])
    original = original * signs

    def scaled(vectors: Floats, by: MatrixPair) -> Floats:
        if composition is not None:
            kind = "standardized" if standardized else "coefficients"
            return PartWeights(composition, vectors, by.covariance).values(kind).T.ravel()
        return (vectors.T * (np.sqrt(by.variances) if standardized else 1)).ravel()

    # The same resamples, unshrunken, show what the shrinking has done.
    compared = bool(shrinkage.constants) and pair.obstacle is None
    plain = axes_of(pair, pair.whitener).vectors if compared else original
    found, unshrunken, swaps = [], [], 0
    with progress("resamples", n_resamples) as advance:
        for resample in _resampled_pairs(model, term, n_resamples, generator(rng)):
            advance(1)
            try:
                vectors = axes_of(resample, shrinkage.whitener(resample)).vectors
            except MultiaovError:  # Too few distinct rows were drawn; they are counted below.
                continue
            vectors, swapped = aligned(vectors, original, pair.covariance)
            found.append(scaled(vectors, resample))
            swaps += swapped
            if compared and resample.obstacle is None:
                vectors = aligned(
                    axes_of(resample, resample.whitener).vectors, plain, pair.covariance
                )[0]
                unshrunken.append(scaled(vectors, resample)[: len(found[-1])])
    if len(found) < max(2, n_resamples / 2):
        raise MultiaovError(
            f"{n_resamples - len(found):,} of {n_resamples:,} resamples had a singular error "
            f"matrix: {model.moments.nobs:,} rows are too few to bootstrap {pair.dimension} "
            "responses. Use fewer responses."
        )
    draws, estimate = np.array(found), scaled(original, pair)
    values = [
        estimate,
        draws.std(axis=0, ddof=1),
        *np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0),
        np.mean(np.sign(draws) * np.sign(estimate) < 0, axis=0),
    ]
    names, level = (composition.parts, "part") if composition else (pair.responses, "response")
    index = crossed_index(axis_names(original.shape[1]), names, ["axis", level])
    notes = [*model.warnings, *shrinkage.notes, *_notes(n_resamples, len(found), swaps, alpha)]
    notes += reversal_notes(signs)
    if len(unshrunken) > 1:
        notes.append(_effect_of_shrinking(values[1] / np.std(unshrunken, axis=0, ddof=1), index))
    return Table.of(
        f"Stability of the {'standardised' if standardized else 'raw'} coefficients",
        np.column_stack(values),
        index,
        _COLUMNS,
        notes,
    )


def _effect_of_shrinking(ratios: Floats, index: pd.Index) -> str:
    change = (
        f"The standard errors are {ratios.min():.2g} to {ratios.max():.2g} times those of the "
        f"unshrunken axes, with a median of {np.median(ratios):.2g}."
    )
    worse = [" on ".join(index[at][::-1]) for at in np.argsort(-ratios) if ratios[at] > _WORSE]
    if not worse:
        return change
    return (
        f"Shrinking made the standard errors worse for {listing(worse, 5)}. {change} Delete fewer "
        "components, or read the unshrunken axes."
    )


def aligned(vectors: Floats, original: Floats, covariance: Floats) -> tuple[Floats, bool]:
    """Order and sign axes to correlate best with the original ones. Say if the order changed."""
    from scipy.optimize import linear_sum_assignment

    with_axes = covariance @ vectors
    agreement = original.T @ with_axes / np.sqrt(np.sum(vectors * with_axes, axis=0))
    places, chosen = linear_sum_assignment(np.abs(agreement), maximize=True)
    signs = np.where(agreement[places, chosen] < 0, -1, 1)
    return vectors[:, chosen] * signs, bool(np.any(chosen != places))


def _resampled_pairs(
    model: LinearModel, term: str, n_resamples: int, rng: np.random.Generator
) -> Iterator[MatrixPair]:
    pair = model.pair(term)
    if pair.error_name != RESIDUAL:
        raise MultiaovError(
            f"stability() resamples rows, but {term!r} is tested against {pair.error_name}, so "
            "the rows are not its independent units. Average the rows of each unit, and fit "
            "those means."
        )
    rows, p = model.require_rows("stability"), len(pair.responses)
    draw = _sampler(model, term, rows, rng)
    step = max(1, min(_BATCH_COLUMNS, _BATCH_ENTRIES // len(rows.cell)) // p)
    for start in range(0, n_resamples, step):
        # Resamples stand side by side as responses, so that one solve serves them all.
        batch = [draw() for _ in range(min(step, n_resamples - start))]
        sample = model.sample.with_responses(
            np.hstack(batch), np.tile(model.design.y_origin, len(batch))
        )
        wide = LinearModel(sample, model.options, judged=False).pair(term)
        for block in (np.s_[at : at + p, at : at + p] for at in range(0, len(wide.h), p)):
            error = pair.error[0]._replace(ssp=wide.e[block])
            yield replace(pair, h=wide.h[block], error=(error,))


def _sampler(
    model: LinearModel, term: str, rows: Rows, rng: np.random.Generator
) -> Callable[[], Floats]:
    """Build a function that draws new responses for the same rows."""
    factors = model.term(term).factors
    grouping = model.design.grouping(factors)
    group = grouping.of_cell[rows.cell]
    count = np.bincount(group)
    if count.min() < 2:
        alone = model.nesting.index(factors, grouping.codes[count < 2])
        raise MultiaovError(
            f"stability() resamples within groups, but {listing(alone)} has only one row. "
            "Leave it out with subset=, or merge it with another group."
        )
    residuals = row_residuals(model.whole, rows)
    fitted = rows.responses - residuals
    root = np.ones((len(group), 1)) if rows.weights is None else np.sqrt(rows.weights)[:, None]
    errors = residuals * root
    errors -= (group_sums(errors, group, len(count)) / count[:, None])[group]
    # Residuals vary less than errors, by the df that the groups and the other terms took.
    inflation = count / (count - 1) * (len(group) - len(count)) / model.residual.df
    pool = (errors * np.sqrt(inflation)[group, None])[np.argsort(group, kind="stable")]
    first, size = (np.cumsum(count) - count)[group], count[group]
    return lambda: fitted + pool[first + rng.integers(size)] / root


def _require_size(n_resamples: Any, n_coefficients: int) -> None:
    if not isinstance(n_resamples, numbers.Integral) or int(n_resamples) < 2:
        raise MultiaovError(f"n_resamples must be a whole number above 1, not {n_resamples!r}.")
    if int(n_resamples) * n_coefficients > limits.RESAMPLED_COEFFICIENTS:
        raise MultiaovError(
            f"{n_resamples:,} resamples of {n_coefficients:,} coefficients pass the limit of "
            f"{limits.RESAMPLED_COEFFICIENTS:,} values. Use fewer resamples or fewer responses."
        )


def _notes(asked: int, used: int, swaps: int, alpha: float) -> Iterator[str]:
    yield (
        f"From {used:,} resamples within groups, with {100 * (1 - alpha):g}% percentile "
        "intervals. Each resample's axes are matched to these in order and sign."
    )
    if used < asked:
        yield (
            f"{asked - used:,} more had a singular error matrix and were left out. With so few "
            "rows for each response, the standard errors and intervals are rough."
        )
    if swaps:
        yield (
            f"The axes changed order in {swaps:,} of the resamples. Axes with similar roots are "
            "not well determined one by one, and matching them understates that."
        )
