"""The functions of a formula that make factors and choose their contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from multiaov.data.columns import Factor, as_factor
from multiaov.errors import MultiaovError, unknown


@dataclass(frozen=True)
class Coding:
    """One of patsy's contrast codings, by name, so that patsy loads only for coefficients."""

    name: str
    args: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, *args: Any, **options: Any) -> "Coding":
        return Coding(self.name, args, options)


def factor(values: Any, levels: Any = None, labels: Any = None, ordered: bool = False) -> Factor:
    """Treat a column as levels, in the order of `levels` and renamed to `labels` if given."""
    column = replace(as_factor(values, "factor()"), declared=True)
    if levels is not None:
        wanted = _distinct(levels, "levels")
        codes = np.append(wanted.get_indexer(column.levels), -1)[column.codes]
        column = replace(column, codes=codes, levels=wanted, ordered=True)
    if labels is not None:
        if len(labels) != len(column.levels):
            raise MultiaovError(f"There are {len(labels)} labels for {len(column.levels)} levels.")
        column = replace(column, levels=_distinct(labels, "labels"))
    return replace(column, ordered=True, coding=Coding("Poly")) if ordered else column


def ordered(values: Any, levels: Any = None, labels: Any = None) -> Factor:
    """Make a factor whose levels are ranked, with polynomial contrasts as in R."""
    return factor(values, levels, labels, ordered=True)


def coded(values: Any, contrast: Any = None, levels: Any = None) -> Factor:
    """Make a factor with the given contrasts: `C()` in a formula."""
    if contrast is sum:  # R's C(x, sum) finds Python's built-in.
        contrast = Coding("Sum")
    return replace(factor(values, levels), coding=contrast)


def as_text(values: Any) -> pd.Series:
    """Spell each value as its level is spelt: block 1 is "1", not "1.0"."""
    column = as_factor(values, "as.character()")
    spelt = np.array([*column.levels.map(str), None], object)[column.codes]
    return pd.Series(spelt, getattr(values, "index", None))


def interaction(*columns: Any) -> pd.Categorical:
    """Make one factor of several, with levels such as "a1.b2"."""
    first, *rest = (as_text(column).reset_index(drop=True) for column in columns)
    joined = first.str.cat(rest, sep=".")
    if joined.nunique() < len(pd.concat([first, *rest], axis=1).drop_duplicates()):
        raise MultiaovError("interaction() would give two combinations one name. Write a:b.")
    return pd.Categorical(joined)


def relevel(values: Any, ref: Any) -> Factor:
    """Move one level to the front, where treatment contrasts take their reference."""
    column = factor(values)
    matches = [level for level in column.levels if str(level) == str(ref)]
    rest = [level for level in column.levels if str(level) != str(ref)]
    # New rows, or a chunk, need not hold the reference.
    return replace(factor(column, [*(matches or [ref]), *rest]), ordered=False, coding=_First(ref))


@dataclass(frozen=True)
class _First:
    """Treatment contrasts against a level that must turn out to be the first."""

    level: Any


def require_reference(coding: Any, levels: pd.Index, name: str) -> None:
    """Refuse a `relevel()` whose reference is in none of the rows of the fit."""
    if isinstance(coding, _First) and str(levels[0]) != str(coding.level):
        raise unknown(f"level of {name!r} called", coding.level, levels)


def contrast_matrix(coding: Any, levels: pd.Index, name: str) -> tuple[sparse.csr_array, list[str]]:
    """Code a factor beside an intercept: a row per level, and a suffix to name each column."""
    if coding is None or isinstance(coding, _First):
        # patsy's matrix is dense, which thousands of levels cannot afford.
        identity = sparse.eye_array(len(levels), format="csr")
        return identity[:, 1:], [f"[T.{level}]" for level in levels[1:]]
    import patsy

    try:
        if isinstance(coding, Coding):
            coding = getattr(patsy, coding.name)(*coding.args, **coding.options)
        made = patsy.contrasts.code_contrast_matrix(False, levels.tolist(), coding)
    except (patsy.PatsyError, TypeError, ValueError, IndexError) as error:
        raise MultiaovError(f"The contrasts of {name!r} cannot be built: {error}") from None
    k = len(levels)
    if made.matrix.shape != (k, k - 1) or np.linalg.matrix_rank(np.c_[np.ones(k), made.matrix]) < k:
        raise MultiaovError(
            f"The contrasts of {name!r} must be {k - 1} independent columns for its {k} levels. "
            "To test fewer, fit the factor and call contrast()."
        )
    return sparse.csr_array(made.matrix), list(made.column_suffixes)


def _distinct(values: Sequence[Any], argument: str) -> pd.Index:
    index = pd.Index(list(values), tupleize_cols=False)
    if not index.is_unique:
        raise MultiaovError(f"A factor's {argument} must all differ.")
    return index
