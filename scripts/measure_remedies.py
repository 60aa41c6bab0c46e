"""Measure the level and power of the tests for unequal spread, outliers and many responses.

    python -m scripts.measure_remedies [study ...] [--scale 1] [--write]

It works as `measure_levels.py` does, and writes to the same guide.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import multiaov as mv
from multiaov.estimator import model_of
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.bootstrap import Question, WildBootstrap
from multiaov.resampling.freedman_lane import SchemeFinder
from multiaov.robustness import calibration
from multiaov.robustness.m_estimation import m_weights
from scripts.measure_levels import RESAMPLES, f_p_values, main, markdown, percentage, rejects

Rng = np.random.Generator
EQUAL = (1, 1, 1, 1)


class Trial(NamedTuple):
    """Four groups. `shift` moves the first response of the second, in standard deviations."""

    p: int = 3
    sizes: tuple[int, ...] = (8, 12, 16, 24)
    sd: tuple[float, ...] = (3, 2, 1.5, 1)
    errors: str = "normal"
    right: str = "group"
    correlation: float = 0
    shift: float = 0

    def values(self, rng: Rng, *count: int) -> np.ndarray:
        shape = (*count, sum(self.sizes), self.p)
        own = {
            "normal": lambda: rng.normal(size=shape),
            "heavy": lambda: rng.standard_t(3, shape),
            "skewed": lambda: rng.exponential(size=shape) - 1,
        }[self.errors]()
        common = rng.normal(size=(*shape[:-1], 1))
        values = np.sqrt(1 - self.correlation) * own + np.sqrt(self.correlation) * common
        values *= np.repeat(self.sd, self.sizes)[:, None]
        values[..., 0] += self.shift * (self.group == 1)
        return values

    @property
    def group(self) -> np.ndarray:
        return np.repeat(range(len(self.sizes)), self.sizes)

    def fit(self, rng: Rng, count: int = 1) -> mv.ManovaResult:
        """Fit the responses of some trials side by side."""
        place = np.concatenate([np.arange(n) for n in self.sizes])
        design = {"group": self.group, "block": place, "unit": 100 * self.group + place // 2}
        data = {name: pd.Categorical(codes) for name, codes in design.items()}
        numbers = {"Y": np.hstack(self.values(rng, count)), "x": rng.normal(size=len(place))}
        return mv.manova(f"Y ~ {self.right}", data | numbers)


def overall_tests(trial: Trial, rng: Rng) -> np.ndarray:
    """One fit serves a batch of trials, each of which is a question about its own columns."""
    batch = min(50, 500 // trial.p)
    model = model_of(trial.fit(rng, batch), "")
    schemes, found, each = SchemeFinder(model), np.full((batch, 2), np.nan), []
    for row, columns in zip(found, np.split(np.eye(batch * trial.p), batch), strict=True):
        each.append(model.pairs["group"].select([model.responses[j] for j in columns.argmax(1)]))
        test = WildBootstrap(schemes, Question(model.tested["group"], each[-1], columns.T))
        row[1] = test.outcome(Budget.checked(RESAMPLES, rng)).p_value
    if each[0].obstacle is None:
        found[:, 0] = f_p_values([mv.Hypothesis.of(pair) for pair in each], "pillai")
    return found


def pair_tests(trial: Trial, rng: Rng) -> list[float]:
    fit = trial.fit(rng)
    return [fit.pairwise("group", equal_cov=equal)["p_adjusted"].min() for equal in (True, False)]


def response_tests(trial: Trial, rng: Rng) -> list[float]:
    fit = trial.fit(rng)
    tables = fit.univariate("holm"), fit.univariate("max-t", n_resamples=RESAMPLES, rng=rng)
    return [table["p_adjusted"].iloc[: 1 if trial.shift else None].min() for table in tables]


def rates(p_values: np.ndarray, *, power: bool) -> list[str]:
    """Give each column's rate of rejection, and the trials."""
    cells = ["" if np.isnan(each).all() else percentage(each) for each in rejects(p_values).T]
    return [*(cell.strip("*") if power else cell for cell in cells), f"{len(p_values):,}"]


def study(
    run: Callable[[Trial, Rng], Any], tests: list[str], trials: Mapping[str, Trial], count: int
) -> Callable[[float], str]:
    """Make a table from `count` trials of each level, and 0.4 times as many of each power."""

    def table(scale: float) -> str:
        rows = {}
        for seed, (label, trial) in enumerate(trials.items()):
            rng, found = np.random.default_rng(seed), np.zeros((0, len(tests)))
            while len(found) < scale * count * (0.4 if trial.shift else 1):
                found = np.vstack([found, run(trial, rng)])
            rows[label] = rates(found, power=bool(trial.shift))
        return markdown(["Data", *tests, "Trials"], rows)

    return table


def outliers(scale: float) -> str:
    """Call the kernels of `robust()`, so that one calibration serves all of a design's trials."""
    trial, rng, count, rows = Trial(sd=EQUAL), np.random.default_rng(0), round(4000 * scale), {}
    basis = np.linalg.qr(np.c_[np.ones(60), np.eye(4)[trial.group, 1:]])[0]
    tested, anywhere = [np.eye(4)[:, 1:]], rng.random((count, 60)).argsort(axis=1) < 6
    null = calibration.null_statistics(3, basis, None, tested, Budget(9999, 1))
    far = 10 / np.sqrt(3)
    faults = {
        "Clean": (trial, lambda y: y),
        "Heavy tails": (trial._replace(errors="heavy"), lambda y: y),
        "6 rows have 10 times the sd": (trial, lambda y: y * (1 + 9 * anywhere[..., None])),
        "6 rows lie 10 sd away": (trial, lambda y: y + far * anywhere[..., None]),
        "The same, all in the group of 24": (
            trial,
            lambda y: y + far * (np.arange(60) > 53)[:, None],
        ),
        "The same, all in the group of 16": (
            trial,
            lambda y: y + far * np.isin(range(60), range(20, 26))[:, None],
        ),
        "Unequal spread": (Trial(), lambda y: y),
    }
    for label, (own, spoil) in faults.items():
        rows[label] = []
        for shift in (0, 1.25):
            y = spoil(own._replace(shift=shift).values(rng, count))
            plain = calibration.wilks(y, basis, np.ones((count, 60)), tested)[1]
            robust = calibration.wilks(y, basis, m_weights(y, basis), tested)[1]
            p_values = np.c_[special.chdtrc(9, plain), calibration.matched_tail(robust, null)]
            rows[label] += rates(p_values, power=bool(shift))[:2]
    return markdown(["Data", "Level, Wilks", "`robust()`", "Power, Wilks", "`robust()`"], rows)


SPREAD = {
    "Equal spread": Trial(sd=EQUAL),
    "Unequal": Trial(),
    "Unequal, 6 responses": Trial(6),
    "Unequal, 20 responses": Trial(20),
    "Unequal, 100 responses": Trial(100),
    "Unequal, heavy tails": Trial(errors="heavy"),
    "Unequal, with a covariate": Trial(right="x + group"),
    "Unequal, in 8 blocks": Trial(sizes=(8, 8, 8, 8), right="block + group"),
    "Unequal, the rows in units of two": Trial(sizes=(16, 24, 32, 48), right="group + Error(unit)"),
    "Unequal, groups of 4, 6, 8 and 12": Trial(sizes=(4, 6, 8, 12)),
    "Unequal, skewed": Trial(errors="skewed"),
    "Power: equal spread": Trial(sd=EQUAL, shift=1.25),
    "Power: responses correlate 0.9": Trial(sd=EQUAL, correlation=0.9, shift=0.5),
    "Power: 20 such responses": Trial(20, sd=EQUAL, correlation=0.9, shift=0.8),
    "Equal spread, skewed": Trial(sd=EQUAL, errors="skewed"),
    "100 responses, in 8 blocks of 3": Trial(100, (8, 8, 8), EQUAL[1:], right="block + group"),
}
PAIRS = {name: SPREAD[name] for name in ("Unequal", "Unequal, in 8 blocks", "Power: equal spread")}
MANY = {
    "30 responses that correlate 0.8": Trial(30, sd=EQUAL, correlation=0.8),
    "Power: for the one that differs": Trial(30, sd=EQUAL, correlation=0.8, shift=1.4),
}
TABLES = {
    "bootstrap": study(overall_tests, ["Pillai", "`bootstrap_test()`"], SPREAD, 600),
    "pairs": study(pair_tests, ["Pooled", "`equal_cov=False`"], PAIRS, 400),
    "outliers": outliers,
    "max_t": study(response_tests, ["`holm`", "`max-t`"], MANY, 500),
}

if __name__ == "__main__":
    main(TABLES, __doc__)
