"""The names that every formula knows."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms
from scipy import special

from multiaov.data.columns import Factor, Numbers, as_numbers, clean
from multiaov.errors import MultiaovError
from multiaov.formula import bases, compositions, factors
from multiaov.formula.factors import Coding
from multiaov.formula.operators import OPERATORS, spelt


def _log(values: Any, base: float | None = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


def _cbind(*columns: Any, **named: Any) -> pd.DataFrame:
    unnamed = [pd.DataFrame(column) for column in columns]
    return pd.concat(unnamed + [pd.DataFrame({k: v}) for k, v in named.items()], axis=1)


def _as_numeric(values: Any) -> Any:
    column = clean(values, "as.numeric()")
    if isinstance(column, Factor) and column.declared:
        raise MultiaovError(
            "as.numeric() of a factor is ambiguous: R gives the positions of its levels, not "
            "their values. Add the numbers that you mean as a column."
        )
    return pd.to_numeric(values).astype(float)


def _ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    test = pd.Series(test).astype("boolean")
    return pd.Series(np.where(test.fillna(False), yes, no), test.index).mask(test.isna())


def _rank(values: Any, ties_method: str = "average") -> pd.Series:
    return pd.Series(values).rank(method=ties_method)


def _seq(first: float, last: float, by: float = 1, length_out: int | None = None) -> list[float]:
    if length_out is not None:
        return np.linspace(first, last, length_out).tolist()
    by = -1 if by == 1 and last < first else by
    return (first + by * np.arange(int((last - first) / by + 1e-10) + 1)).tolist()


def _quantile(values: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1)) -> Any:
    return np.nanquantile(values, probs)


def _round(values: Any, digits: float = 0, ndigits: int | None = None) -> Any:
    return np.round(values, int(digits) if ndigits is None else ndigits)


def _paste(*parts: Any, sep: str = " ") -> Any:
    texts = [factors.as_text(part) if np.ndim(part) else spelt(part) for part in parts]
    return reduce(lambda left, right: left + sep + right, texts)


def _skipping_gaps(summary: Callable[..., Any]) -> Callable[..., Any]:
    """Accept R's `na.rm`, for a summary that always leaves missing values out."""
    return lambda *arguments, na_rm=True, **options: summary(*arguments, **options)


def _less_offset(values: Any, offset: Any) -> Numbers:
    y, shift = (
        as_numbers(clean(each, name), name, None)
        for each, name in ((values, "the response"), (offset, "offset()"))
    )
    if shift.values.ndim != 1:
        raise MultiaovError("offset() takes one column.")
    return Numbers((y.values.T - shift.values).T, y.labels)


_ELEMENTWISE = ("log10", "log2", "log1p", "exp", "expm1", "sqrt", "abs", "sin", "cos", "tan")

# These take precedence over the caller's own names.
RESERVED: dict[str, Any] = {
    "np": np,
    "I": transforms.identity,
    "C": factors.coded,
    "factor": factors.factor,
    "cbind": _cbind,
    "poly": bases.poly,
    "scale": bases.scale,
    "alr": compositions.alr,
    "clr": compositions.clr,
    "ilr": compositions.ilr,
    "log": _log,
    **{name: getattr(np, name) for name in _ELEMENTWISE},
    **{name: Coding(name) for name in ("Treatment", "Sum", "Helmert", "Poly", "Diff")},
}

# The caller's own names, such as a `logit` or `center`, take precedence over these.
CONVENIENT: dict[str, Any] = {
    "pd": pd,
    **OPERATORS,
    "%indicators%": factors.indicators,
    "%part%": compositions.named_part,
    "%offset%": _less_offset,
    "as.factor": factors.factor,
    "as.ordered": factors.ordered,
    "as.matrix": transforms.identity,
    "as.double": _as_numeric,
    "as.numeric": _as_numeric,
    "as.integer": lambda values: np.trunc(_as_numeric(values)),
    "as.character": factors.as_text,
    "droplevels": factors.factor,
    "interaction": factors.interaction,
    "cut": factors.cut,
    "ordered": factors.ordered,
    "relevel": factors.relevel,
    "c": lambda *parts: [v for part in parts for v in (part if np.ndim(part) else [part])],
    "ifelse": _ifelse,
    "mean": _skipping_gaps(np.nanmean),
    "median": _skipping_gaps(np.nanmedian),
    "sd": _skipping_gaps(partial(np.nanstd, ddof=1)),
    "var": _skipping_gaps(partial(np.nanvar, ddof=1)),
    "quantile": _skipping_gaps(_quantile),
    "rowSums": lambda values: np.sum(np.asarray(values, float), axis=1),
    "rowMeans": lambda values: np.mean(np.asarray(values, float), axis=1),
    "rank": _rank,
    "seq": _seq,
    "round": _round,
    "trunc": np.trunc,
    "paste": _paste,
    "paste0": partial(_paste, sep=""),
    "tolower": lambda values: factors.as_text(values).str.lower(),
    "toupper": lambda values: factors.as_text(values).str.upper(),
    "substr": lambda values, start, stop: factors.as_text(values).str[max(start - 1, 0) : stop],
    "pmin": lambda *values: reduce(np.minimum, values),
    "pmax": lambda *values: reduce(np.maximum, values),
    "sign": np.sign,
    "is.na": pd.isna,
    "floor": np.floor,
    "ceiling": np.ceil,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    "plogis": lambda values: special.expit(values),
    "qnorm": lambda values: special.ndtri(values),
    "pnorm": lambda values: special.ndtr(values),
    "logit": special.logit,
    "qlogis": special.logit,
    "center": transforms.center,
    "standardize": transforms.TRANSFORMS["standardize"],
    "bs": bases.b_spline,
    "ns": bases.natural_spline,
    "polym": bases.poly,
    "cr": transforms.natural_cubic_spline,
    "cc": transforms.cyclic_cubic_spline,
    "pi": np.pi,
    "Inf": np.inf,
    **dict.fromkeys(("TRUE", "T"), True),
    **dict.fromkeys(("FALSE", "F"), False),
    **{f"contr.{name}": Coding(f"contr.{name}") for name in factors.R_CONTRASTS},
}

# These make each distinct value a level.
TO_LEVELS = {"C", "factor", "as.factor", "droplevels", "relevel", "ordered", "as.ordered"}
_ON_TEXT = {"as.character", "paste", "paste0", "tolower", "toupper", "substr"}
FACTOR_MAKERS = TO_LEVELS | _ON_TEXT | {"interaction", "cut"}
# These give `Numbers`, which say more than a frame can but take no part in arithmetic.
MATRIX_MAKERS = {"alr", "clr", "ilr", "poly", "polym", "ns"}
# These build Series, and so need their arguments' index.
TAKE_SERIES = _ON_TEXT | {"%compare%", "%in%", "ifelse", "rank", "cbind", "interaction"}
# These can give one level to rows whose columns differ.
MERGING = frozenset(("%compare%", "%in%", "cut", "ifelse"))

# Each row's result depends on that row alone, given the remembered state.
ROW_BY_ROW = frozenset(RESERVED) - {"np"}


def is_stateful(function: object) -> bool:
    """Say whether a function learns from the rows of the fit, and remembers it for new ones."""
    return getattr(function, "__is_stateful_transform__", False) is True
