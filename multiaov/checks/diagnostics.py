"""Every check of a fit's assumptions, with what each finding means and what to do about it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from multiaov import limits
from multiaov.checks import advice, assumption_tests
from multiaov.checks.group_covariances import ResidualGroups
from multiaov.checks.influence import influence, most_influential
from multiaov.errors import MultiaovError, counted, listing, require_choice
from multiaov.inference.adjustment import adjusted
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.prediction import row_residuals
from multiaov.linalg import Floats, Mask
from multiaov.render.cells import format_p
from multiaov.render.results import Result, Table
from multiaov.render.summary import Summary
from multiaov.robustness.robust_fit import OUTLIER_LEVEL

BOX_LEVEL = 0.001
LEVEL = 0.05
LOW_TOLERANCE = 0.1

_OUTLIERS_SHOWN = 10
_LAYOUTS = {
    "outliers": ("Outliers", ["D2", "p_value"]),
    "box_m": ("Box's M test of equal covariance matrices", ["M", "chi2", "df", "p_value"]),
    "levene": ("Levene's test of equal variances", ["F", "df_num", "df_den", "p_value"]),
    "mardia": ("Mardia's tests of normality", ["value", "statistic", "df", "p_value"]),
    "collinearity": ("Collinearity of the responses", ["tolerance", "vif"]),
}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Result):
    """Checks of a fit's residuals, from `ManovaResult.diagnostics`.

    A check that was skipped has NaN, or no rows, and a note.

    Attributes
    ----------
    findings : tuple of str
        What looks wrong, and which call to use then.
    outliers : DataFrame
        The rows beyond `cutoff`, farthest first, on the data's index: `D2, p_value`. Any row is a
        finding, unless a sample of 1,000 or more has no more of them, and none farther, than chance
        explains.
    box_m : DataFrame
        One row: `M, chi2, df, p_value`. A finding at p < 0.001.
    levene : DataFrame
        Indexed by response: `F, df_num, df_den, p_value`. A finding at p < 0.05, after Holm's
        adjustment over the responses.
    mardia : DataFrame
        Rows `skewness` and `kurtosis`: `value, statistic, df, p_value`. The first statistic is
        chi-squared and the second is normal. A finding if either has p < 0.025.
    collinearity : DataFrame
        Indexed by response: `tolerance`, which is 1 - R² of its residuals on the others', and the
        reciprocal, `vif`. A finding at a tolerance under 0.1.
    distances : Series
        Every row's squared Mahalanobis distance, on the data's index.
    dimension : int
        The df of the chi-squared law that those distances roughly follow.
    cutoff : float
        The distance that a normal row exceeds with probability 0.001.
    influence : DataFrame
        Each row's Cook's distance, with a column for each term that is tested against the residual.
        At 1, leaving the row out moves the term's estimates by about a standard error each. It is
        NaN in a fit by `reml`.
    skipped : tuple of str
        The names of the checks that could not be made.
    notes : tuple of str
        Why those were skipped, and what else must be known to read the checks.
    """

    outliers: Table
    box_m: Table
    levene: Table
    mardia: Table
    collinearity: Table
    distances: pd.Series
    dimension: int
    cutoff: float
    findings: tuple[str, ...]
    skipped: tuple[str, ...]
    notes: tuple[str, ...]
    influence: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"influence": pd.DataFrame()} | state)

    def summary(self) -> Summary:
        """Say in plain words what looks wrong, above the tables of the checks that were made.

        Examples
        --------
        >>> import multiaov as mv
        >>> checks = mv.manova(". ~ species", mv.datasets.load("iris")).diagnostics()
        >>> summary = checks.summary(labels={"sepal_length": "Sepal length (cm)"})
        >>> "Sepal length (cm)" in summary.as_markdown()
        True
        """
        facts = {f"Finding {number}": text for number, text in enumerate(self.findings, 1)}
        if not facts and len(self.skipped) < len(_LAYOUTS):
            facts["Findings"] = "Nothing looks wrong in the checks that were made."
        if self.skipped:
            titles = [_LAYOUTS[name][0] if name in _LAYOUTS else name for name in self.skipped]
            facts["Skipped"] = f"{'; '.join(titles)} (see the notes)"
        tables = {name: getattr(self, name) for name in _LAYOUTS if name not in self.skipped}
        sections = [
            (table.attrs["title"], table.head(_OUTLIERS_SHOWN) if name == "outliers" else table)
            for name, table in tables.items()
            if len(table)
        ]
        if len(leading := most_influential(self.influence)):
            sections.append(("The row with most influence on each term (Cook's distance)", leading))
        return Summary("Diagnostics", facts, sections, self.notes)


class CheckResult(NamedTuple):
    """One check's table of values, and what it says. `labels` are for rows that it chooses."""

    values: Floats
    finding: str = ""
    notes: Sequence[str] = ()
    labels: pd.Index | None = None


class Checks(ABC):
    """The checks of one kind of fit. Each raises a `MultiaovError` if it cannot be made."""

    center: str
    cutoff: float
    distances: pd.Series

    @abstractmethod
    def outliers(self) -> CheckResult: ...

    @abstractmethod
    def box_m(self) -> CheckResult: ...

    @abstractmethod
    def levene(self) -> CheckResult: ...

    @abstractmethod
    def mardia(self) -> CheckResult: ...

    @abstractmethod
    def collinearity(self) -> CheckResult: ...

    @property
    def far(self) -> pd.Series:
        """The distances beyond the cut-off, farthest first."""
        far = self.distances[self.distances > self.cutoff].sort_values(ascending=False)
        return far if any(far.index.names) or far.index.nlevels > 1 else far.rename_axis("row")

    def assemble(
        self,
        responses: Sequence[str],
        dimension: int,
        cells: str,
        warnings: Sequence[str],
        remarks: Sequence[str],
        influence: pd.DataFrame,
    ) -> Diagnostics:
        """Make each check that the fit allows, and label its table."""
        by_response = pd.Index(responses, name="response")
        checks = {
            "outliers": (self.outliers, pd.Index([], name="row")),
            "box_m": (self.box_m, pd.Index([cells], name="cells")),
            "levene": (self.levene, by_response),
            "mardia": (self.mardia, pd.Index(["skewness", "kurtosis"], name="test")),
            "collinearity": (self.collinearity, by_response),
        }
        tables, findings, skipped, notes = {}, [], [], list(warnings)
        for name, (check, index) in checks.items():
            title, columns = _LAYOUTS[name]
            try:
                made = check()
            except MultiaovError as reason:
                made = CheckResult(np.full((len(index), len(columns)), np.nan), notes=[str(reason)])
                skipped.append(name)
            title += f", about the {self.center}" * (name == "levene")
            labels = index if made.labels is None else made.labels
            tables[name] = Table.of(title, made.values, labels, columns, (*warnings, *made.notes))
            findings += [made.finding] * bool(made.finding)
            notes += made.notes
        return Diagnostics(
            **tables,
            distances=self.distances,
            dimension=dimension,
            cutoff=self.cutoff,
            findings=tuple(findings),
            skipped=tuple(skipped),
            notes=tuple(dict.fromkeys([*notes, *remarks])),
            influence=influence,
        )


def checked_center(center: str) -> str:
    require_choice("center", center, ("median", "mean", "centroid"))
    return "median" if center == "median" else "mean"


def diagnostics(
    model: LinearModel, center: str, by: str | Sequence[str] | None, *, repeated: bool = False
) -> Diagnostics:
    """Make each check that the fit allows. `repeated` offers only what repeated measures have."""
    center = checked_center(center)
    if model.residual.df <= 0:
        raise MultiaovError(
            "diagnostics() needs residuals, but the model fits every row exactly. Drop its last "
            f"term, {(model.strata or model.terms)[-1].name!r}, which then becomes the residual."
        )
    groups = ResidualGroups.of(
        model, list(model.layout.factors) if by is None else model.factors(by, "by=")
    )
    checks = _AssumptionChecks(model, groups, center, repeated)
    remark = (
        "These checks are of the residual. To check a term that has another error, average "
        "the rows within that error's units and fit the averages."
    )
    return checks.assemble(
        model.responses,
        checks.pair.dimension,
        groups.name,
        model.sample.warnings,
        [remark] * model.has_other_errors,
        influence(model, checks.distances),
    )


class _AssumptionChecks(Checks):
    """The checks of a fit by least squares."""

    def __init__(
        self, model: LinearModel, groups: ResidualGroups, center: str, repeated: bool
    ) -> None:
        self.model, self.groups, self.center, self.repeated = model, groups, center, repeated
        self.pair = pair = model.residual_pair
        self.cutoff = float(special.chdtri(pair.dimension, OUTLIER_LEVEL))
        self._unequal = False  # Set by Levene's test. Box's M also reacts to heavy tails.
        self._whitened = np.zeros((0, pair.dimension))
        rows, index = model.sample.rows, pd.Index([])
        if rows is not None and pair.obstacle is None:
            whitener = pair.whitener * np.sqrt(pair.df_error)
            self._whitened, index = row_residuals(model.whole, rows) @ whitener, rows.index
            if rows.weights is not None:
                self._whitened *= np.sqrt(rows.weights)[:, None]
        self.distances = pd.Series(np.sum(self._whitened**2, axis=1), index, name="D2")

    def outliers(self) -> CheckResult:
        self.model.require_rows("The search for outliers")
        self._require_invertible()
        far = self.far
        values = np.column_stack([far, special.chdtrc(self.pair.dimension, far.to_numpy())])
        notes, finding, n = [], "", len(self.distances)
        if self.pair.df_error <= self.cutoff:
            notes.append(
                f"With {self.pair.df_error:.0f} residual df no row can reach the outlier cut-off "
                f"of {self.cutoff:.2f}, however wrong it is. Look at the largest of .distances."
            )
        if len(far):
            chance = OUTLIER_LEVEL * n
            # In a large sample some rows pass any fixed cut-off; only a surplus is a fault.
            expected = special.bdtrc(len(far) - 1, n, OUTLIER_LEVEL) > LEVEL and chance >= 1
            text = (
                f"Outliers: {counted(len(far), 'row')} beyond a squared distance of "
                f"{self.cutoff:.2f} ({listing(far.index, 5)}), where chance gives {chance:.2g}. "
            )
            if expected and values[0, 1] * n > LEVEL:
                notes.append(text + "That is no cause for concern.")
            else:
                finding = f"{text}Check them for errors. {self._outlier_advice}"
        return CheckResult(values, finding, notes, far.index)

    def box_m(self) -> CheckResult:
        self._require_groups()
        self._require_invertible()
        remedy = advice.for_small_cells(self.groups, self.pair.dimension + 1)
        covariances = self.groups.covariances(self.pair.whitener, "Box's M", remedy)
        row = assumption_tests.box_m(covariances, self.groups.count - 1.0)
        caveat = (
            "Box's M also rejects for heavy tails, and in large samples for differences too "
            f"small to matter, so it is judged at {BOX_LEVEL}."
        )
        finding = ""
        if row[-1] < BOX_LEVEL:
            finding = (
                f"The covariance matrices look unequal across {self.groups.name!r} (Box's M, "
                f"p {_stated(row[-1])}). {self._unequal_advice}"
            )
        return CheckResult(np.array([row]), finding, [caveat, *self._approximation])

    def levene(self) -> CheckResult:
        self._require_groups()
        rows, groups = self.model.require_rows("Levene's test"), self.groups
        # Two rows lie equally far from their centre, so pairs alone leave the test no error.
        groups.require_size(
            2 if groups.count.max() > 2 else 3, "Levene's test", advice.for_small_cells(groups, 3)
        )
        table = assumption_tests.levene(*groups.deviations(rows), self.center, self.pair.noise)
        names, notes, finding = np.array(self.model.responses, object), self._approximation, ""
        if (flat := np.isnan(table[:, 0])).any():
            notes.append(
                f"Levene's test is NaN for {listing(names[flat])}, whose deviations are all of "
                "one size within each cell."
            )
        if (unequal := adjusted(table[:, -1], "holm") < LEVEL).any():
            self._unequal = True
            logs = "If spread grows with the mean, try log() in the formula. "
            finding = (
                f"The variances of {listing(names[unequal])} look unequal across {groups.name!r} "
                f"(Levene's test, Holm's adjusted p < {LEVEL}). "
                f"{logs * advice.can_take_logs(self.model, unequal)}{self._unequal_advice}"
            )
        if (doubtful := (table[:, -1] < LEVEL) & ~unequal).any():
            notes.append(
                f"Levene's p is under {LEVEL} for {listing(names[doubtful])}, but not after Holm's "
                "adjustment over the responses."
            )
        return CheckResult(table, finding, notes)

    def mardia(self) -> CheckResult:
        rows = self.model.require_rows("Mardia's test")
        self._require_invertible()
        # A row that the model must fit exactly has no residual, and would read as kurtosis.
        alone = self.model.moments.count[rows.cell] == 1
        z = self._whitened[~(alone & (self.distances.to_numpy() < 1e-18))]
        (n, p), df = z.shape, self.pair.df_error
        if df <= p + 1:
            raise MultiaovError(f"Mardia's test needs more than {p + 1} residual df.")
        if n * p * min(n, p**2) > limits.MARDIA_OPERATIONS:
            raise MultiaovError(
                f"Mardia's test would take too long on {n:,} rows of {p:,} responses. Fit fewer."
            )
        table, notes, finding = assumption_tests.mardia(z), [], ""
        if df < 20 or df < 0.6 * n:
            notes.append(
                f"Mardia's tests are for large samples, and with {df:.0f} residual df in {n:,} "
                "rows they are only a rough guide."
            )
        shapes = ["skewed", "heavy-tailed" if table[1, 1] > 0 else "light-tailed"]
        found = [shape for shape, row in zip(shapes, table, strict=True) if row[-1] < LEVEL / 2]
        if found:
            logs = found != ["light-tailed"] and advice.can_take_logs(self.model)
            finding = (
                f"The residuals look {' and '.join(found)} (Mardia's test, p "
                f"{_stated(table[:, -1].min())}). {'Try log() in the formula. ' * logs}"
                f"{self._non_normal_advice()}"
            )
            hidden = "heavy-tailed" in found and self.distances.max() <= self.cutoff
            if hidden and not self._unequal and "robust()" in self._outlier_advice:
                finding += " Outliers can hide one another: see fit.robust().tests()."
        return CheckResult(table, finding, notes)

    def collinearity(self) -> CheckResult:
        pair, names = self.pair, np.array(self.model.responses, object)
        if pair.df_error < pair.dimension:
            self._require_invertible()
        if pair.sum_zero:
            raise MultiaovError(
                "The parts of clr() sum to zero, so they have no tolerances. Use ilr() or alr()."
            )
        tolerance, varies = np.zeros(len(names)), ~np.isnan(pair.variances)
        if varies.any():
            tolerance[varies] = assumption_tests.tolerances(pair.covariance[np.ix_(varies, varies)])
        vif = np.divide(1, tolerance, out=np.full(len(names), np.inf), where=tolerance > 0)
        finding = pair.obstacle or ""
        if not finding and (low := tolerance < LOW_TOLERANCE).any():
            finding = (
                f"Other responses nearly determine {listing(names[low])} (tolerance under "
                f"{LOW_TOLERANCE}). The tests stay valid, but canonical coefficients are "
                f"unstable.{'' if self.repeated else advice.for_collinearity(self.model)}"
            )
        return CheckResult(np.column_stack([tolerance, vif]), finding)

    def _require_invertible(self) -> None:
        if self.repeated and self.pair.is_wide:
            raise MultiaovError(
                f"The {self.pair.dimension} occasions are more than the {self.pair.df_error:.4g} "
                "error df, so their covariance matrix is singular. univariate() still applies."
            )
        if self.pair.obstacle is not None:
            raise MultiaovError(self.pair.obstacle)

    def _require_groups(self) -> None:
        if not self.groups.factors:
            raise MultiaovError("The model has no factor, so there are no spreads to compare.")

    def _non_normal_advice(self) -> str:
        """Offer permutation only if no factor shows unequal spread, which it does not mend."""
        if self.repeated:
            return "No test of repeated measures does without normality."
        caution = "Unequal spread can cause this, and permutation tests do not hold under it"
        if self._unequal:
            return f"{caution}."
        if name := self._unequal_factor():
            return f"{caution}: see fit.diagnostics(by={name!r})."
        return advice.for_non_normality(self.model)

    @cached_property
    def _outlier_advice(self) -> str:
        # Outliers that share a group would themselves read as unequal spread.
        near = self.distances.to_numpy() <= self.cutoff
        unequal = self._unequal_factor(near) is not None
        return advice.for_outliers(self.model, unequal, self.repeated)

    def _unequal_factor(self, kept: Mask | slice = slice(None)) -> str | None:
        """Find a factor, or else the cells, across which Levene's test shows unequal spread."""
        model, rows = self.model, self.model.require_rows("Levene's test")
        cells = ResidualGroups.of(model, list(model.layout.factors))
        candidates = [ResidualGroups.of(model, [name]) for name in advice.pooling_factors(cells, 3)]
        for groups in candidates + [cells] * bool(cells.factors and cells.count.min() >= 3):
            values, group = (each[kept] for each in groups.deviations(rows))
            group = np.unique(group, return_inverse=True)[1]
            table = assumption_tests.levene(values, group, "median", self.pair.noise)
            if (adjusted(table[:, -1], "holm") < LEVEL).any():
                return groups.name
        return None

    @property
    def _approximation(self) -> list[str]:
        note = (
            "Spreads are compared on the model's residuals, which are not quite independent, so "
            "those p-values are approximate."
        )
        return [] if self.groups.are_plain_cells else [note]

    @cached_property
    def _unequal_advice(self) -> str:
        return advice.for_unequal_spread(self.model, self.groups, self.repeated)


def _stated(p_value: float) -> str:
    text = format_p(p_value)
    return f"< {text[1:]}" if text.startswith("<") else f"= {text}"
