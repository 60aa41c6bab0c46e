"""Symmetric matrices as papers print them: labelled or not, whole or one triangle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiaov.errors import MultiaovError, listing
from multiaov.linalg import Floats

_PRINTING = 0.05  # Rounded entries can push a correlation matrix's roots this far below zero.


def symmetric_matrix(
    given: Any, name: str, labels: Sequence[str] | None = None
) -> tuple[Floats, tuple[str, ...] | None]:
    """Read sums of squares and products, or covariances, in the order of `labels` if given.

    Returns the matrix, and its labels if it or the caller has any.
    """
    own = None
    if isinstance(given, pd.DataFrame):
        given, own = _by_labels(given, name, labels)
    matrix = _filled(_square(given, name), name, own or labels)
    if labels is not None and len(matrix) != len(labels):
        raise MultiaovError(
            f"{name} is {len(matrix)} by {len(matrix)}, but must have a row and a column for each "
            f"of {listing(labels)}."
        )
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = scale.max() or 1
    if np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] < -_PRINTING * len(matrix) ** 0.5:
        raise MultiaovError(
            f"{name} cannot be a matrix of squares and products: it gives some combination of "
            "the variables a negative variance. Check for a misprinted sign or digit."
        )
    return matrix, own or (None if labels is None else tuple(labels))


def _by_labels(
    frame: pd.DataFrame, name: str, labels: Sequence[str] | None
) -> tuple[pd.DataFrame, tuple[str, ...] | None]:
    if frame.shape[1] == len(frame) + 1 and frame.dtypes.iloc[0].kind not in "fiu":
        frame = frame.set_index(frame.columns[0])  # Row labels read from a file as a column.
    if isinstance(frame.columns, pd.RangeIndex) and isinstance(frame.index, pd.RangeIndex):
        return frame, None
    frame = (
        frame.rename(index=str, columns=str)
        if not isinstance(frame.index, pd.RangeIndex)
        else (frame.rename(columns=str))
    )
    if isinstance(frame.index, pd.RangeIndex) and len(frame) == frame.shape[1]:
        frame = frame.set_axis(frame.columns)
    if not frame.columns.is_unique or sorted(frame.index) != sorted(frame.columns):
        raise MultiaovError(
            f"{name} must have the same labels, once each, on its rows and its columns, but has "
            f"{listing(frame.index)} and {listing(frame.columns)}."
        )
    wanted = list(frame.columns if labels is None else labels)
    if absent := [label for label in wanted if label not in frame.columns]:
        raise MultiaovError(
            f"{name} is labelled {listing(frame.columns)}, and lacks {listing(absent)}. "
            "Relabel it, or pass .to_numpy() if it is in the right order."
        )
    # A lone triangle must be completed before its rows are reordered.
    ordered = frame.loc[frame.columns]
    whole = _filled(_square(ordered, name), name, list(frame.columns))
    return pd.DataFrame(whole, frame.columns, frame.columns).loc[wanted, wanted], tuple(wanted)


def _square(given: Any, name: str) -> Floats:
    if isinstance(given, list | tuple) and all(isinstance(row, list | tuple) for row in given):
        if [len(row) for row in given] == list(range(1, len(given) + 1)):
            given = [[*row, *[np.nan] * (len(given) - len(row))] for row in given]
    try:
        matrix = np.atleast_2d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        raise MultiaovError(
            f"{name} must be a square matrix of numbers, or its lower triangle."
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise MultiaovError(f"{name} must be square, but its shape is {matrix.shape}.")
    return matrix


def _filled(matrix: Floats, name: str, labels: Sequence[str] | None) -> Floats:
    """Mirror a triangle whose other half is blank or zero, and refuse any other asymmetry."""
    for half in (matrix, matrix.T):
        if not np.nan_to_num(np.triu(half, 1)).any() and np.isfinite(np.tril(half)).all():
            return np.tril(half) + np.tril(half, -1).T
    if not np.isfinite(matrix).all():
        raise MultiaovError(
            f"{name} has missing or infinite entries. Give at least a whole triangle."
        )
    scale = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
    excess = np.abs(matrix - matrix.T) - 1e-7 * scale
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        names = list(labels) if labels and len(labels) == len(matrix) else list(range(len(matrix)))
        raise MultiaovError(
            f"{name} is not symmetric: its entry ({names[i]}, {names[j]}) is {matrix[i, j]:g}, but "
            f"({names[j]}, {names[i]}) is {matrix[j, i]:g}. Correct one, or give a triangle alone."
        )
    return (matrix + matrix.T) / 2
