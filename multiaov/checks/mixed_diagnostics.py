"""The checks of a REML fit, on what its fixed and predicted random effects leave of each value."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from multiaov import limits
from multiaov.checks import assumption_tests
from multiaov.checks.advice import can_take_logs
from multiaov.checks.diagnostics import (
    BOX_LEVEL,
    LEVEL,
    LOW_TOLERANCE,
    OUTLIER_LEVEL,
    CheckResult,
    Checks,
    Diagnostics,
    checked_center,
)
from multiaov.checks.influence import TITLE
from multiaov.errors import MultiaovError, counted, listing
from multiaov.inference.adjustment import adjusted
from multiaov.linalg import Floats, Ints, Mask, group_sums
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Table
from multiaov.tolerances import SINGULAR

_NO_INFLUENCE = (
    "Influence is NaN in a fit by reml(), where leaving out a row also moves the covariance "
    "matrices. Fit again with subset= to see the effect of a row that has a large distance."
)


def mixed_diagnostics(
    model: MixedModel, center: str, by: str | Sequence[str] | None
) -> Diagnostics:
    """Make each check that the fit allows."""
    center = checked_center(center)
    factors = tuple(model.nesting.levels) if by is None else model.factors(by, "by=")
    checks = _ResidualChecks(model, factors, center)
    return checks.assemble(
        model.responses,
        len(model.responses),
        ":".join(factors),
        model.warnings,
        checks.notes,
        Table.of(TITLE, np.nan, checks.distances.index, list(model.tested), [_NO_INFLUENCE]),
    )


class _ResidualChecks(Checks):
    """The checks of a fit by REML, whose rows may have gaps."""

    def __init__(self, model: MixedModel, factors: tuple[str, ...], center: str) -> None:
        self.model, self.factors, self.center = model, factors, center
        rows, p = model.require_rows("diagnostics()"), len(model.responses)
        self.group = model.design.grouping(factors).of_cell[rows.cell]
        self.complete = np.count_nonzero(model.observed, axis=1) == p
        scores = model.point.scores[-1]
        self.residuals = scores @ model.point.covariances[-1] * model.observed
        squares = np.sum(self.residuals * scores, axis=1)
        # A row with gaps gets the distance that is as rare in a complete row.
        tail = special.chdtrc(model.observed.sum(axis=1), squares)
        moved = np.where(tail > 0, special.chdtri(p, np.maximum(tail, 1e-300)), squares)
        self.distances = pd.Series(np.where(self.complete, squares, moved), rows.index, name="D2")
        self.cutoff = float(special.chdtri(p, OUTLIER_LEVEL))
        self.notes = [
            "These checks are of the residuals from the fixed "
            + "and the predicted random " * bool(model.random)
            + "effects. Those are not quite independent, so the p-values are approximate."
        ]
        if not self.complete.all():
            self.notes.append(
                f"Box's M and Mardia's tests use the {counted(self.complete.sum(), 'complete row')}"
                ". A row with gaps has the distance that would be as rare in a complete one."
            )

    @property
    def _unequal_advice(self) -> str:
        logs = "If spread grows with the mean, try log() in the formula. "
        return (
            f"No test here allows for that in a mixed model. {logs * can_take_logs(self.model)}"
            "If each row's precision is known, give it in weights=."
        )

    def outliers(self) -> CheckResult:
        far, n, finding = self.far, len(self.distances), ""
        tail = special.chdtrc(len(self.model.responses), far.to_numpy())
        # In a large sample some rows pass any fixed cut-off; only a surplus is a fault.
        if len(far) and min(special.bdtrc(len(far) - 1, n, OUTLIER_LEVEL), tail[0] * n) < LEVEL:
            finding = (
                f"Outliers: {counted(len(far), 'row')} beyond a squared distance of "
                f"{self.cutoff:.2f} ({listing(far.index, 5)}), where chance gives "
                f"{OUTLIER_LEVEL * n:.2g}. Check them for errors, and refit with subset= to see "
                "their effect."
            )
        return CheckResult(np.column_stack([far, tail]), finding, labels=far.index)

    def _in_groups(self, rows: Mask, least: int, purpose: str) -> tuple[Floats, Ints]:
        """Centre some rows' residuals in the groups that have enough of them."""
        if not self.factors:
            raise MultiaovError(
                "The model has no fixed factor, so there are no spreads to compare."
            )
        rows = rows & (np.bincount(self.group, rows)[self.group] >= least)
        levels, group = np.unique(self.group[rows], return_inverse=True)
        if len(levels) < 2:
            raise MultiaovError(
                f"{purpose} needs {least} rows with its values in two or more cells of "
                f"{':'.join(self.factors)!r}."
            )
        means = group_sums(self.residuals[rows], group, len(levels)) / np.bincount(group)[:, None]
        return self.residuals[rows] - means[group], group

    def box_m(self) -> CheckResult:
        p = len(self.model.responses)
        values, group = self._in_groups(self.complete, p + 1, "Box's M")
        df = np.bincount(group) - 1.0
        products = (values[:, :, None] * values[:, None, :]).reshape(len(values), -1)
        covariances = (group_sums(products, group, len(df)) / df[:, None]).reshape(-1, p, p)
        if np.linalg.eigvalsh(covariances).min() < SINGULAR * np.abs(covariances).max():
            raise MultiaovError("Box's M needs each cell's covariance matrix, and one is singular.")
        row, finding = assumption_tests.box_m(covariances, df), ""
        if row[-1] < BOX_LEVEL:
            finding = (
                f"The covariance matrices look unequal across {':'.join(self.factors)!r} (Box's M, "
                f"p < {BOX_LEVEL}). {self._unequal_advice}"
            )
        return CheckResult(np.array([row]), finding)

    def levene(self) -> CheckResult:
        table, reasons, finding = np.full((len(self.model.responses), 4), np.nan), [], ""
        for j, seen in enumerate(self.model.observed.T):
            try:
                values, group = self._in_groups(seen, 3, "Levene's test")
                table[j] = assumption_tests.levene(values[:, [j]], group, self.center, np.zeros(1))
            except MultiaovError as reason:
                reasons.append(reason)
        if len(reasons) == len(table):
            raise reasons[0]
        if (unequal := adjusted(table[:, -1], "holm") < LEVEL).any():
            finding = (
                f"The variances of {listing(np.array(self.model.responses, object)[unequal])} look "
                f"unequal across {':'.join(self.factors)!r} (Levene's test, Holm's adjusted "
                f"p < {LEVEL}). {self._unequal_advice}"
            )
        return CheckResult(table, finding)

    def mardia(self) -> CheckResult:
        values = self.residuals[self.complete & (self.distances.to_numpy() > 1e-18)]
        n, p = values.shape
        if n <= p + 2 or n * p * min(n, p**2) > limits.MARDIA_OPERATIONS:
            raise MultiaovError(f"Mardia's test cannot be made on {counted(n, 'complete row')}.")
        table, finding = assumption_tests.mardia(values), ""
        shapes = ["skewed", "heavy-tailed" if table[1, 1] > 0 else "light-tailed"]
        if found := [s for s, row in zip(shapes, table, strict=True) if row[-1] < LEVEL / 2]:
            finding = (
                f"The residuals look {' and '.join(found)} (Mardia's test, p < {LEVEL / 2}). Every "
                "test of a mixed model here supposes normality; a transformation may restore it."
            )
        return CheckResult(table, finding)

    def collinearity(self) -> CheckResult:
        covariance = self.model.components.matrices[-1]
        if np.isnan(covariance).any():
            raise MultiaovError("The tolerances need residual covariances that are not estimable.")
        tolerance, finding = assumption_tests.tolerances(covariance), ""
        if (low := tolerance < LOW_TOLERANCE).any():
            finding = (
                "Other responses nearly determine "
                f"{listing(np.array(self.model.responses, object)[low])} (tolerance under "
                f"{LOW_TOLERANCE}). The tests stay valid, but canonical coefficients are unstable."
            )
        vif = np.divide(1, tolerance, out=np.full(len(tolerance), np.inf), where=tolerance > 0)
        return CheckResult(np.column_stack([tolerance, vif]), finding)
