"""`RobustFit`: a model fitted again under robust weights, and every view of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from multiaov.canonical.variates import Canonical, canonical_of_term
from multiaov.design.covariate_values import At
from multiaov.design.term_names import TermName
from multiaov.errors import MultiaovError, Seed, listing, warn
from multiaov.least_squares.model import LinearModel
from multiaov.least_squares.prediction import row_residuals
from multiaov.linalg import Floats, Ints
from multiaov.posthoc import means
from multiaov.render.results import Result, Table
from multiaov.render.summary import Summary
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.freedman_lane import SchemeFinder, Untestable
from multiaov.resampling.term_space import TermSpace
from multiaov.robustness import calibration, reweighting
from multiaov.sscp import RESIDUAL

OUTLIER_LEVEL = 0.001
RESAMPLES = 999

_FEWEST_RESAMPLES = 50
_LOW_WEIGHT = 0.5
_ROWS_SHOWN = 10
_STILL_NEAR, _SPREAD_LEVEL = 1e-3, 0.005
_TITLE = "Robust tests (Wilks' lambda)"


def robust_fit(model: LinearModel, n_resamples: int = RESAMPLES, rng: Seed = None) -> "RobustFit":
    budget = Budget.checked(n_resamples, rng)
    if budget.n_resamples < _FEWEST_RESAMPLES:
        raise MultiaovError(
            f"n_resamples must be at least {_FEWEST_RESAMPLES} to calibrate a robust test."
        )
    weights = reweighting.robust_weights(model, "robust()")
    return RobustFit(model, reweighting.reweighted(model, weights), weights, budget)


@dataclass(frozen=True, eq=False, repr=False)
class RobustFit(Result):
    """A fit in which outlying rows have little or no weight, from `ManovaResult.robust`.

    Most rows of clean data keep a weight of exactly 1. Only `tests()` allows for how the weights
    were chosen.
    """

    _lacks = (
        "A robust fit's weights come from the data, so the usual standard errors do not hold, and "
        "only the tests of its terms are calibrated. See tests(), means() and canonical()."
    )

    _plain: LinearModel
    _weighted: LinearModel
    _weights: Floats
    _budget: Budget

    @property
    def weights(self) -> pd.Series:
        """Each row's weight from 0 to 1, on the data's index, apart from any precision weight."""
        index = self._plain.require_rows("weights").index
        return pd.Series(self._weights.round(reweighting.DECIMALS), index, name="weight")

    @property
    def distances(self) -> pd.DataFrame:
        """Each residual's squared Mahalanobis distance: `classical`, and `robust`."""
        rows, columns = self._plain.require_rows("distances"), {}
        for name, model in (("classical", self._plain), ("robust", self._weighted)):
            pair = model.residual_pair
            squares = np.sum((row_residuals(model.whole, rows) @ pair.whitener) ** 2, axis=1)
            columns[name] = squares * pair.df_error * (1 if rows.weights is None else rows.weights)
        return pd.DataFrame(columns, rows.index)

    @property
    def cutoff(self) -> float:
        """The squared distance that a normal row exceeds with probability 0.001."""
        return float(special.chdtri(self._plain.dimension, OUTLIER_LEVEL))

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known to read the fit and its tests rightly."""
        return self.summary().notes

    def tests(self) -> Table:
        """Test each term by Wilks' lambda under the weights, calibrated by simulation.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `value, p_value`. A term whose error is not the
            residual has NaN and a note.

        Raises
        ------
        MultiaovError
            If no term can be tested.

        See Also
        --------
        ManovaResult.tests : The usual tests, in which every row counts in full.
        means : The estimates that go with these tests.

        References
        ----------
        Todorov and Filzmoser (2010), Computational Statistics and Data Analysis 54, 37-48.

        Examples
        --------
        >>> import multiaov as mv
        >>> iris = mv.datasets.load("iris")
        >>> iris.loc[7, "sepal_width"] *= 10  # A slip of the decimal point.
        >>> fit = mv.manova("sepal_length + sepal_width ~ species", iris)
        >>> fit.robust(rng=1, n_resamples=99).tests()["value"].round(2).to_dict()
        {'species': 0.16}
        """
        return self._tests.copy()

    def means(self, term: TermName = None, *, back_transform: bool = False, at: At = None) -> Table:
        """Estimate marginal means under the robust weights.

        Parameters
        ----------
        term : str or list of str, optional
            The factor or factors whose levels are wanted. It may be left out if there is one.
        back_transform : bool
            Undo the logs, square roots or log-ratios of the formula.
        at : dict, optional
            Values of covariates, such as `{"x": 3}`. The others are held at their means under the
            weights; one that enters only through a transform, at its plain mean.

        Returns
        -------
        DataFrame
            A row for each level and a column for each response.

        See Also
        --------
        ManovaResult.means : The means in which every row counts in full.
        tests : Test whether the means differ.

        Examples
        --------
        >>> import multiaov as mv
        >>> iris = mv.datasets.load("iris")
        >>> iris.loc[7, "sepal_width"] *= 10  # A slip of the decimal point.
        >>> fit = mv.manova("sepal_length + sepal_width ~ species", iris)
        >>> fit.means().loc["setosa", "sepal_width"].round(2).item()
        4.04
        >>> fit.robust().means().loc["setosa", "sepal_width"].round(2).item()
        3.44
        """
        model = self._weighted.at(at)
        table, given = means.means(model, term, back_transform), dict(model.setting.at)
        moved = reweighting.misplaced_covariates(self._plain, self._weights)
        if not (moved := [name for name in moved if name not in given]):
            return table
        message = (
            f"{listing(moved)} is held at its mean over all the rows, which far rows have moved. "
            "Choose a value with at=."
        )
        warn(message)
        table.attrs["notes"] = (message, *table.notes)
        return table

    def canonical(
        self,
        term: str | None = None,
        *,
        shrink: dict[int, float] | str | None = None,
        mode: str = "correlation",
    ) -> Canonical:
        """Find a term's canonical axes under the weights. Every row, outlier or not, has a score.

        Parameters
        ----------
        term : str, optional
            The term to separate. It may be left out if the model has one.
        shrink : dict, "auto" or "ridge", optional
            Steady the axes of correlated responses. A dict gives Campbell's constant by the number
            of the principal component within groups, from 1; `np.inf` deletes one. "auto" deletes
            those that hold little variation or separation. "ridge" adds the mean root to each.
        mode : {"correlation", "covariance", "aitchison"}
            Whether those components are of E scaled to a unit diagonal, of E itself, or of centred
            log-ratios.

        Returns
        -------
        Canonical
            Its own F tests take the weights as known, and so are too confident.

        See Also
        --------
        ManovaResult.canonical : The axes in which every row counts in full.
        plot.canonical : Draw the axes.

        Examples
        --------
        >>> import multiaov as mv
        >>> iris = mv.datasets.load("iris")
        >>> iris.loc[7, "sepal_width"] *= 10  # A slip of the decimal point.
        >>> fit = mv.manova("sepal_length + sepal_width ~ species", iris)
        >>> fit.robust().canonical().correlations.round(2).to_dict()
        {'can1': 0.9, 'can2': 0.38}
        """
        return canonical_of_term(self._weighted, term, shrink, mode)

    def summary(self) -> Summary:
        """Lay out the tests, and the rows with least weight.

        Examples
        --------
        >>> import multiaov as mv
        >>> iris = mv.datasets.load("iris")
        >>> iris.loc[7, "sepal_width"] *= 10  # A slip of the decimal point.
        >>> fit = mv.manova("sepal_length + sepal_width ~ species", iris)
        >>> tests, rows = fit.robust(rng=1, n_resamples=99).summary().tables
        >>> rows["weight"].round(2).to_dict()
        {7: 0.0, 41: 0.46, 118: 0.46}
        """
        rows = self.distances.add_suffix("_D2").assign(weight=self.weights.to_numpy())
        low = rows[rows["weight"] < _LOW_WEIGHT].sort_values("robust_D2", ascending=False)
        facts = {
            "Formula": self._plain.layout.formula.text,
            "Rows used": f"{len(rows):,}",
            "Rows down-weighted": f"{len(low):,} (to under {_LOW_WEIGHT})",
        }
        sections: list[tuple[str, pd.DataFrame]] = []
        try:
            sections.append((_TITLE, self.tests()))
            notes = self._tests.notes
        except MultiaovError as reason:
            notes = (*self._plain.notes, str(reason))
        if len(low):
            sections.append(("Rows with least weight", low.head(_ROWS_SHOWN)))
        return Summary("Robust analysis of variance", facts, sections, notes)

    @cached_property
    def _tests(self) -> Table:
        model, budget = self._plain, self._budget
        reweighting.require_robust_fit(model, "The robust test", budget.n_resamples)
        schemes, spaces, remarks = SchemeFinder(model), {}, []
        for name, pair in model.pairs.items():
            try:
                if pair.df and pair.error and pair.error_name != RESIDUAL:
                    raise Untestable(
                        f"{name!r} has no robust test, since its error is {pair.error_name} and "
                        "the weights are for rows. Fit the means or medians of those units."
                    )
                spaces[name] = TermSpace.of(schemes, model.tested[name], pair, "robust test")
            except Untestable as reason:
                remarks.append(str(reason))
        if not spaces:
            raise MultiaovError(" ".join(remarks))
        _, basis, trusted = reweighting.model_arrays(schemes)
        tested = {name: basis.T @ space.basis for name, space in spaces.items()}
        found = {}
        for name, space in spaces.items():
            values = space.values(schemes, model.residual_pair.basis)
            both = calibration.wilks(values[None], basis, self._weights[None], [tested[name]])
            found[name] = [each.item() for each in both]
        logs, statistics = np.transpose(list(found.values()))
        null = calibration.null_statistics(
            model.dimension, basis, trusted, list(tested.values()), budget
        )
        columns = {"value": np.exp(logs), "p_value": calibration.matched_tail(statistics, null)}
        table = pd.DataFrame(columns, list(spaces)).reindex(list(model.pairs)).rename_axis("term")
        method = (
            f"p-values come from a curve fitted to {budget.n_resamples:,} simulated samples, so "
            "very small ones are only rough. They assume that the groups have equal spread."
        )
        return Table.of(_TITLE, table, notes=[*model.notes, *remarks, *self._doubts(), method])

    def _doubts(self) -> list[str]:
        """Name the factors whose groups look unequally spread, or lose much of their weight."""
        model, notes = self._plain, []
        cell, near = model.require_rows("weights").cell, self._weights > _STILL_NEAR
        sizes = np.sqrt(self.distances["robust"].to_numpy())[near]
        for name, levels in model.moments.levels.items():
            level = model.design.grouping((name,)).of_cell[cell]
            count, lost = np.bincount(level), np.bincount(level, 1 - self._weights)
            if (split := (count == 2) & (lost > _LOW_WEIGHT)).any():
                notes.append(
                    f"The two rows of {listing(levels[split])} of {name!r} disagree, and nothing "
                    "shows which is wrong. The one that kept its weight may be the outlier."
                )
            if _means_differ(sizes, level[near]):
                notes.append(
                    f"Even without the far rows, the levels of {name!r} look unequally spread. "
                    "This test then rejects true nulls far too often: use bootstrap_test()."
                )
            elif (many := (lost > count / 3) & (lost > 2.5)).any():
                notes.append(
                    f"Over a third of the weight is lost in {listing(levels[many])} of {name!r}. "
                    "If those rows are not wrong but only more spread, use bootstrap_test()."
                )
        return notes


def _means_differ(values: Floats, codes: Ints) -> bool:
    group = np.unique(codes, return_inverse=True)[1]
    fitted, k = (np.bincount(group, values) / np.bincount(group))[group], group.max() + 1
    within = np.sum((values - fitted) ** 2)
    if k < 2 or len(values) < 3 * k or not within:
        return False
    f = np.sum((fitted - values.mean()) ** 2) / (k - 1) / (within / (len(values) - k))
    return bool(special.fdtrc(k - 1, len(values) - k, f) < _SPREAD_LEVEL)
