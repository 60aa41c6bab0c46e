"""A planned study, reduced to what the power of its tests depends on."""

import numbers
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.design.options import Options
from multiaov.distributions.approximations import STATISTICS
from multiaov.distributions.noncentral import DRAWS, power_of
from multiaov.errors import MultiaovError, listing, require_choice, require_fraction
from multiaov.estimator import Model
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats, Ints
from multiaov.render.results import Table
from multiaov.render.words import STATISTIC_NAMES
from multiaov.repeated.crossing import Crossing
from multiaov.repeated.within import Within

_NO_EFFECT = 1e-14  # A noncentrality that is only rounding.
_MOST_SIMULATED = 0.999


class StudyPlan(NamedTuple):
    """Each term's responses, df and noncentralities when the cells average one row.

    `rank` counts the model's parameters. All is plain, so that a table can keep it for a plot.
    """

    effects: dict[str, tuple[int, int, tuple[float, ...]]]
    cells: int
    rank: int
    notes: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, counts: Ints, within: Within | None, notes: list[str]) -> "StudyPlan":
        """Take a model's fitted means and residual covariance as those of the population."""
        means, moments = cell_means(model), model.moments
        # Any df will do that let every matrix be inverted.
        df = 10.0 * (len(counts) + len(model.responses))
        moments = replace(
            moments,
            count=counts,
            weight=counts / counts.mean(),
            means=means - moments.origin,
            remainder=model.residual_pair.covariance * df,
            df_within=df,
            cell_squares=None,
        )
        sample = replace(model.sample, moments=moments, rows=None, weighted=False)
        ideal = LinearModel(sample, Options(ss_type=model.options.ss_type))
        effects = {}
        for name, pair in (ideal if within is None else Crossing(ideal, within)).pairs.items():
            if min(pair.dimension, pair.df) > limits.PLANNED_ROOTS:
                raise MultiaovError(
                    f"{name!r} has {min(pair.dimension, pair.df)} roots, and power's limit is "
                    f"{limits.PLANNED_ROOTS}. Plan for fewer responses."
                )
            if pair.obstacle is None:
                effects[name] = (
                    pair.dimension,
                    int(pair.df),
                    tuple((pair.eigenvalues * df).tolist()),
                )
            else:
                # A plan has no univariate tests to fall back on.
                reason = re.sub(r" (See )?univariate\(\).*", "", pair.obstacle)
                effects[name], notes = (pair.dimension, 0, ()), [*notes, reason]
        if not any(q for _, q, _ in effects.values()):
            raise MultiaovError(notes[-1])
        return cls(effects, len(counts), ideal.whole.rank, (*model.warnings, *notes))

    def power(self, term: str, n: float, alpha: float, statistic: str) -> float:
        p, q, roots = self.effects[term]
        v = round(n * self.cells) - self.rank
        return power_of(statistic, n * np.array(roots), p, q, v, alpha) if q else np.nan

    def has_effect(self, term: str) -> bool:
        return sum(self.effects[term][2]) > _NO_EFFECT

    def least_n(self, term: str, wanted: float, alpha: float, statistic: str) -> int:
        """Find the smallest n with this power, or say why there is none."""
        if not self.effects[term][1]:
            raise MultiaovError(f"{term!r} has no test, and so no power.")
        if not self.has_effect(term):
            raise MultiaovError(
                f"The effect of {term!r} is zero in these means, so no sample size gives it power."
            )
        if wanted > _MOST_SIMULATED and min(self.effects[term][:2]) > 1:
            raise MultiaovError(
                f"A power of {wanted:g} is unreachable for {term!r}: its power is simulated, and "
                f"is resolved only up to {_MOST_SIMULATED}."
            )
        n = _first(cache(lambda n: self.power(term, n, alpha, statistic) >= wanted))
        if n is None:
            raise MultiaovError(
                f"A power of {wanted:g} is unreachable for {term!r}: its effect is so small that "
                f"{limits.PLANNED_N:,} in each cell are too few."
            )
        return n

    def table(self, n: Any, power: Any, alpha: float, statistic: str, whole: bool = True) -> Table:
        """Give each term's power at `n`, or its least n for that `power`."""
        require_question(n, power, alpha, statistic)
        if n is not None and whole:
            n = whole_n(n)
        sizes, refusals = dict.fromkeys(self.effects, n), []
        for term in self.effects if n is None else ():
            try:
                sizes[term] = self.least_n(term, power, alpha, statistic)
            except MultiaovError as reason:
                sizes[term] = np.nan
                refusals.append(str(reason))
        at = partial(self.power, alpha=alpha, statistic=statistic)
        powers = [np.nan if np.isnan(size) else at(term, size) for term, size in sizes.items()]
        lost = [term for term, each in zip(sizes, powers, strict=True) if np.isnan(each)]
        if n is not None and lost:
            refusals.append(
                f"With n = {n:g}, {listing(lost)} cannot be tested: there are too few error df for "
                "the responses, or the term has no test."
            )
        if len(lost) == len(sizes):
            raise MultiaovError(" ".join(refusals))
        notes = [f"n is the number in each of the {self.cells:,} cells."] * (
            self.cells > 1 and whole
        )
        notes += [*refusals, *self.notes]
        if simulated := [term for term, each in self.effects.items() if min(each[:2]) > 1]:
            test = "its exact critical value" if statistic == "roy" else "its F approximation"
            notes.append(
                f"For {listing(simulated)}, power is that of the test by {test}, from {DRAWS:,} "
                "simulated samples. It is good to about 0.01."
            )
        title = f"Power of {STATISTIC_NAMES[statistic]}, at alpha = {alpha:g}"
        columns = {"n": list(sizes.values()), "power": powers}
        table = Table.of(title, columns, pd.Index(list(sizes), name="term"), notes=notes)
        table.attrs["plan"] = tuple(self), alpha, statistic, power
        return table


def require_question(n: Any, power: Any, alpha: float, statistic: str) -> None:
    require_fraction("alpha", alpha)
    require_choice("statistic", statistic, STATISTICS)
    if (n is None) == (power is None):
        raise MultiaovError(
            "Give either n, the number in each cell of the planned study, or the power wanted. "
            "There is no observed power: that of a finished study only restates its p-value."
        )
    if power is not None and not (isinstance(power, numbers.Real) and alpha < float(power) < 1):
        raise MultiaovError(
            f"power must lie between alpha and 1, such as 0.8, not {power!r}. A power of 1 is "
            "unreachable."
        )


def whole_n(n: Any) -> int:
    if not (isinstance(n, numbers.Real) and 1 <= float(n) <= limits.PLANNED_N and not float(n) % 1):
        raise MultiaovError(f"n must be a whole number from 1 to {limits.PLANNED_N:,}, not {n!r}.")
    return int(float(n))


def cell_means(model: Model) -> Floats:
    """Give the fitted mean of each cell that has rows."""
    codes = dict(zip(model.moments.levels, model.moments.cells.T, strict=True))
    means = model.predicted(codes, np.zeros((len(model.moments.cells), 0)))
    if np.isnan(means).any():
        raise MultiaovError("Some cell's mean is not estimable. Give conjectured means to power().")
    return means


def _first(is_enough: Callable[[int], bool]) -> int | None:
    low, high = 0, 4
    while not is_enough(high):
        if high == limits.PLANNED_N:
            return None
        low, high = high, min(4 * high, limits.PLANNED_N)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
