"""Log-ratios of the parts of a composition (Aitchison 1986; Egozcue and others 2003)."""

from typing import Any

import numpy as np
import pandas as pd

from multiaov.data.columns import Numbers, as_numbers, clean
from multiaov.errors import MultiaovError, listing, unknown
from multiaov.linalg import Floats


def alr(*parts: Any, ref: Any = None) -> Numbers:
    """Take the log of each part over one of them: the last, or `ref`."""
    if isinstance(ref, pd.Series):
        listed = any(getattr(part, "name", None) == ref.name for part in parts)
        parts, ref = (parts if listed else (*parts, ref)), ref.name
    logs, names = _logarithms(parts, "alr")
    if ref is not None and ref not in names:
        raise unknown("part", ref, names)
    divisor = len(names) - 1 if ref is None else names.index(ref)
    labels = tuple(f"log({name}/{names[divisor]})" for name in names if name != names[divisor])
    return Numbers(np.delete(logs - logs[:, [divisor]], divisor, axis=1), labels, complete=True)


def clr(*parts: Any) -> Numbers:
    """Take the log of each part over the geometric mean of all."""
    logs, names = _logarithms(parts, "clr")
    centred = logs - logs.mean(axis=1, keepdims=True)
    labels = tuple(f"clr({name})" for name in names)
    return Numbers(centred, labels, complete=True, sums_to_zero=True)


def ilr(*parts: Any) -> Numbers:
    """Balance each part against the geometric mean of those after it: pivot coordinates."""
    logs, names = _logarithms(parts, "ilr")
    balances, labels = [], []
    for j, name in enumerate(names[:-1]):
        rest = names[j + 1 :]
        balance = logs[:, j] - logs[:, j + 1 :].mean(axis=1)
        balances.append(np.sqrt(len(rest) / (len(rest) + 1)) * balance)
        against = ",".join(rest) if len(rest) <= 2 else f"{rest[0]}..{rest[-1]}"
        labels.append(f"ilr({name}/{against})")
    return Numbers(np.column_stack(balances), tuple(labels), complete=True)


def _logarithms(parts: tuple[Any, ...], function: str) -> tuple[Floats, list[str]]:
    names: list[str] = []
    columns = []
    index = next((part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)), None)
    for part in parts:
        name = str(getattr(part, "name", None) or f"part{len(names) + 1}")
        numbers = as_numbers(clean(part, name), name, index)
        names += numbers.labels or numbers.names(name)
        columns += numbers.columns()
    if len(names) < 2 or len(set(names)) < len(names):
        raise MultiaovError(
            f"{function}() needs two or more different parts, not {listing(names)}."
        )
    for name, column in zip(names, columns, strict=True):
        if np.any(column <= 0):
            rows = np.flatnonzero(column <= 0) if index is None else index[column <= 0]
            raise MultiaovError(
                f"{function}() needs positive parts, but {name!r} is zero or negative in rows "
                f"{listing(rows)}. Replace values below detection (often by 0.65 of the limit), "
                "add the part to a related one, or leave the part or those rows out."
            )
    return np.log(np.column_stack(columns)), names
