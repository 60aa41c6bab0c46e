"""Where the reference grid holds the covariates, and how their columns change along one of them."""

import numbers
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiaov.data.columns import Column, Numbers, as_numbers
from multiaov.design.model_matrix import Design
from multiaov.design.rows import Rows
from multiaov.design.term_names import variables_named
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError, listing, unknown
from multiaov.formula.formula import inputs_of
from multiaov.linalg import Floats

At = Mapping[str, float] | None

_STEP = 1e-4  # A derivative's step moves the covariate columns by this share of their spread.


class Setting(NamedTuple):
    """Raw columns held `at` other values than their means. With `slope`, means become slopes.

    A slope on the likes of `log(x)` is taken `through` its raw columns if other covariates are made
    from them, since those cannot then stay as they are.
    """

    at: tuple[tuple[str, float], ...] = ()
    slope: str | None = None
    through: tuple[str, ...] = ()

    @classmethod
    def checked(cls, design: Design, at: At, slope: str | None) -> "Setting":
        if not isinstance(at, Mapping | pd.Series | None):
            raise MultiaovError(f"at must be a dict such as {{'x': 3}}, not {at!r}.")
        values = {} if at is None else dict(at)
        for name, value in values.items():
            if name not in design.moments.input_means:
                raise _no_covariate(design, name)
            if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
                raise MultiaovError(
                    f"at= takes one finite number for {name!r}, not {value!r}. For several values, "
                    "make a call for each."
                )
        if slope is not None:
            written = [name for name, each in design.layout.covariates.items() if len(each) == 1]
            if slope not in (*design.moments.input_means, *written):
                raise _no_covariate(design, slope)
        held = tuple((name, float(value)) for name, value in values.items())
        return cls(held, slope, _shared_columns(design, slope))

    def value(self, design: Design, label: str) -> Column:
        """Set each raw column, and then transform it, as emmeans does."""
        expression = design.layout.formula.predictors[label]
        held = design.moments.input_means | dict(self.at)
        expression.require_portable("marginal means")
        if lacking := [name for name in expression.inputs if name not in held]:
            raise MultiaovError(
                f"Marginal means hold {label!r} at the mean of its columns, but {listing(lacking)} "
                "is not numeric. Add the computed values to the data as a column."
            )
        inputs = {name: Numbers(np.array([held[name]])) for name in expression.inputs}
        try:
            return expression.evaluate(inputs, pd.Index(["of column means"]))
        except MultiaovError as error:
            if not (chosen := [name for name, _ in self.at if name in inputs]):
                raise
            where = ", ".join(f"{name} = {held[name]:g}" for name in chosen)
            raise MultiaovError(f"{label!r} has no value at {where}. Choose another.") from error

    def columns(self, design: Design) -> Floats:
        """Give the design's covariate columns here; for a slope, their derivatives."""
        values = {label: self.value(design, label) for label in design.layout.covariates}
        here = _columns(design, values)
        if self.slope is None:
            return here
        if self.slope in design.moments.input_means:
            return self._derivative(design, self.slope, here)[0]
        if self.through:
            return self._by_chain_rule(design, self.slope, here)
        # The columns are linear in a covariate as it is written, such as log(x).
        ends = [_columns(design, values | {self.slope: Numbers(np.array([x]))}) for x in (0.0, 1.0)]
        return ends[1] - ends[0]

    def _by_chain_rule(self, design: Design, label: str, here: Floats) -> Floats:
        """Divide the slope along a raw column by the rate at which that column moves `label`."""
        tangents, is_single = [], True
        for name in self.through:
            slopes, step = self._derivative(design, name, here)
            rate, closer = (self._rate(design, label, name, each) for each in (step, step / 16))
            # At a vertex the rate is only rounding, or shrinks with the step.
            if abs(rate - closer) < 1e-4 * abs(rate):
                tangents.append(slopes / rate / design.z_scale)
            else:
                is_single &= not slopes.any()
        if (
            tangents
            and is_single
            and np.ptp(tangents, axis=0).max() <= 1e-5 * np.abs(tangents).max()
        ):
            return np.mean(tangents, axis=0) * design.z_scale
        cause = "it depends on which column moves" if tangents else "it does not change with them"
        raise MultiaovError(
            f"There is no one slope on {label!r} here: other terms are made from its columns, and "
            f"{cause}. Ask for the slope on a column: {listing(self.through)}."
        )

    def _rate(self, design: Design, label: str, name: str, step: float) -> float:
        x = float((design.moments.input_means | dict(self.at))[name])
        ends = (
            Setting((*self.at, (name, end))).value(design, label) for end in (x - step, x + step)
        )
        low, high = (as_numbers(each, label, None).values.item() for each in ends)
        return (high - low) / ((x + step) - (x - step))

    def _derivative(self, design: Design, name: str, here: Floats) -> tuple[Floats, float]:
        """Give a central difference and its step, which is sought: no raw spread is kept."""
        x = (design.moments.input_means | dict(self.at))[name]
        if np.ndim(x):
            raise MultiaovError(f"{name!r} has several columns, and a slope is along one.")

        def sides(step: float) -> Floats:
            """Give the slopes to the left and to the right, in the columns' own spreads."""
            ends = float(x) - step, float(x) + step
            there = (Setting((*self.at, (name, end))).columns(design) for end in ends)
            rises = [(each - here) / (end - x) for each, end in zip(there, ends, strict=True)]
            return np.array(rises) / design.z_scale

        step = first_step = 1e-7 * (abs(float(x)) or 1)
        is_flat = False
        for _ in range(16):
            slopes = sides(step)
            change = step * np.abs(slopes).sum(axis=0).max()
            if _STEP / 10 < change < _STEP * 10:
                # A bend shrinks with the step, and a corner does not.
                closer = sides(step / 16)
                bend, nearer = np.ptp(slopes, axis=0), np.ptp(closer, axis=0)
                is_bent = bend > 0.1 * np.abs(slopes).sum(axis=0) + 1e-3 * change / step
                if not np.any(is_bent & (nearer > bend / 2)):
                    slopes, step = (closer, step / 16) if is_bent.any() else (slopes, step)
                    return slopes.mean(axis=0) * design.z_scale, step
                is_flat = False
                break
            is_flat |= change == 0
            # Coming back by the root stops a square, at its vertex, from swinging for ever.
            step *= (_STEP / max(change, _STEP / 1e3)) ** (0.5 if change > _STEP else 1)
        if is_flat:
            return np.zeros(len(here)), first_step
        raise MultiaovError(
            f"The model has a corner or a jump at {name} = {x:g}, so it has no one slope there. "
            "Ask on each side of it, with at=."
        )

    def moves(self, design: Design, term: Term) -> bool:
        """Say whether a term adds to the slope."""
        predictors = design.layout.formula.predictors
        moving = {self.slope, *self.through}
        return any(moving & {name, *predictors[name].inputs} for name in term.covariates)

    def extrapolation(self, design: Design, rows: Rows | None) -> list[str]:
        """Note values that lie beyond the rows, if there are rows to tell."""
        if not self.at or rows is None:
            return []
        q = rows.n_covariates
        z = Setting(self.at).columns(design) - design.moments.origin[:q]
        seen, slack = rows.values[:, :q], 1e-9 * design.z_scale
        beyond = np.any((z < seen.min(axis=0) - slack) | (z > seen.max(axis=0) + slack))
        return ["at= lies beyond the data, so this is an extrapolation."] * bool(beyond)

    @property
    def notes(self) -> list[str]:
        held = ", ".join(f"{name} = {value:.10g}" for name, value in self.at)
        notes = [f"Estimated at {held}."] * bool(held)
        if self.slope:
            notes.append(f"These are slopes: the change for one unit of {self.slope!r}.")
        if self.through:
            notes.append(
                f"The other terms made from {listing(self.through)} move with it, so each slope is "
                "a tangent, and not one coefficient."
            )
        return notes


AT_MEANS = Setting()


def _columns(design: Design, values: Mapping[str, Column]) -> Floats:
    return np.array([column[0] for column in design.layout.covariate_columns(values)])


def _shared_columns(design: Design, slope: str | None) -> tuple[str, ...]:
    """Give a written covariate's columns, unless one of them can move it and no other covariate."""
    if slope is None or slope in design.moments.input_means:
        return ()
    predictors = design.layout.formula.predictors
    others = inputs_of(predictors[label] for label in design.layout.covariates if label != slope)
    own = predictors[slope].inputs
    if not set(own) <= set(others):
        return ()
    # In log(x/z) + log(z), either x or x/z may be what stays as it is.
    for label in design.layout.covariates:
        rest = inputs_of(predictors[each] for each in design.layout.covariates if each != label)
        if set(predictors[label].inputs) & set(own) and set(predictors[label].inputs) - set(rest):
            raise MultiaovError(
                f"There is no one slope on {slope!r}: {label!r} may move with it, or be held by "
                f"its other column. For the first, ask for the slope on a column: {listing(own)}. "
                "For the second, add both to the data as columns."
            )
    return own


def _no_covariate(design: Design, name: object) -> MultiaovError:
    predictors = design.layout.formula.predictors
    made = [label for label in design.layout.factors if name in predictors[label].inputs]
    if made and name not in predictors:
        return MultiaovError(
            f"{name!r} is not a covariate: the model has it only in the factor {listing(made)}. "
            f"To look within its levels, name {made[0]!r} in the term or in by=."
        )
    if set(variables_named(design.layout, name) or ()) & set(design.layout.factors):
        return MultiaovError(
            f"{name!r} is a factor, not a covariate. To look within its levels, name it in the "
            "term or in by=."
        )
    return unknown("covariate's column", name, design.moments.input_means)
