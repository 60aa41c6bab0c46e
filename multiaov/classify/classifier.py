"""`Classifier`: a fitted discriminant analysis, and every view of its rule."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.canonical.shrinkage import Shrink
from multiaov.canonical.variates import Canonical, canonical_of_term
from multiaov.classify import classification_functions
from multiaov.classify.bayes_rule import BayesRule, GroupDistances, refitted, robustly_refitted
from multiaov.classify.confusion import Confusion, accuracy, confusion_table, side_by_side
from multiaov.classify.cross_validation import CrossValidation, cross_validate
from multiaov.classify.posteriors import RowResults, apply_to_new, apply_to_own
from multiaov.classify.priors import group_labels, labelled, true_groups
from multiaov.data.source import TableLike, is_table
from multiaov.errors import MultiaovError, Seed, counted
from multiaov.inference.hypothesis import Hypothesis
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats
from multiaov.render.results import Result, Table
from multiaov.render.summary import Summary
from multiaov.robustness.reweighting import DECIMALS


@dataclass(frozen=True, eq=False, repr=False)
class Classifier(Result):
    """A rule for assigning rows to groups, from `lda`, `qda` or `lda_from_stats`.

    Methods that take `new` work on the rows of the fit when it is left out, and with `loo=True`
    judge each of those by the rule fitted without it, under the same priors. A new row with a
    missing value gets missing results in its place.
    """

    _model: LinearModel
    _rule: BayesRule
    _priors: Floats

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._model.layout.formula.text

    @property
    def groups(self) -> pd.Index:
        """The groups' labels. The cells of `a:b` are labelled like `"a1:b1"`."""
        return group_labels(self._model)

    @property
    def variables(self) -> list[str]:
        """The names of the variables that the rule uses."""
        return list(self._model.responses)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._model.moments.nobs

    @property
    def dropped(self) -> pd.Index:
        """The labels of the rows that were dropped for a missing value."""
        return self._model.sample.dropped.copy()

    @property
    def notes(self) -> list[str]:
        """The caveats of the data, and of how the variables were chosen."""
        return list(self._model.sample.notes)

    @property
    def counts(self) -> pd.Series:
        """The number of rows in each group."""
        return pd.Series(self._model.moments.count, self.groups, name="n", copy=True)

    @property
    def weights(self) -> pd.Series:
        """Each row's weight in the rule: 1, unless it is robust."""
        rows = self._model.require_rows("weights")
        weights = 1.0 if rows.weights is None else rows.weights.round(DECIMALS)
        return pd.Series(weights, rows.index, name="weight")

    @property
    def priors(self) -> pd.Series:
        """Each group's prior probability."""
        return pd.Series(self._priors, self.groups, name="prior", copy=True)

    @property
    def means(self) -> pd.DataFrame:
        """Each group's means, on the scale of the formula."""
        means = self._rule.means + self._model.moments.origin
        return pd.DataFrame(means, self.groups, self.variables)

    @property
    def hypothesis(self) -> Hypothesis:
        """The one-way MANOVA of the variables on the groups, with the pooled error."""
        return Hypothesis.of(self._model.pair(None))

    @property
    def functions(self) -> Table:
        """Fisher's classification functions: a row goes to the group whose function is greatest.

        There is a column for each group, a row "constant", which includes the log of the prior,
        and a row for each variable. For `qda` the squares and products follow.
        """
        return classification_functions.functions_table(
            self._rule, self._model.moments.origin, self._priors, self.variables, self.groups
        )

    def canonical(self, *, shrink: Shrink = None, mode: str = "correlation") -> Canonical:
        """Give the axes of the one-way MANOVA: on the pooled covariance, and free of the priors.

        Parameters
        ----------
        shrink : dict, "auto" or "ridge", optional
            Steady the axes, and not the rule, with constants by principal component, such as
            `{3: np.inf}`. `ManovaResult.canonical` explains the choices.
        mode : {"correlation", "covariance", "aitchison"}
            The scale on which those components are taken.

        Returns
        -------
        Canonical
            With `coefficients`, `loadings` and `scores`.

        See Also
        --------
        plot.canonical : Draw the groups on the axes.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> model.canonical().proportion.round(2).to_dict()
        {'can1': 0.99, 'can2': 0.01}
        """
        return canonical_of_term(self._model, None, shrink, mode)

    def predict(self, new: TableLike | None = None, *, loo: bool = False) -> pd.Series:
        """Give each row's most probable group.

        Parameters
        ----------
        new : table, optional
            Rows with the columns that the right side uses. Left out, the rows of the fit.
        loo : bool
            Leave each row of the fit out of the rule that classifies it.

        Returns
        -------
        Series
            On the index of the rows.

        See Also
        --------
        cases : The prediction with its probability and typicality.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> new = {"petal_length": [4.4], "petal_width": [1.4]}
        >>> model.predict(new).tolist()
        ['versicolor']
        """
        best = self._apply(self._best, new, loo, "predict()").frame(["best"])["best"]
        return labelled(best.fillna(-1).to_numpy(int), self.groups, best.index)

    def predict_proba(self, new: TableLike | None = None, *, loo: bool = False) -> pd.DataFrame:
        """Give each row's posterior probability of each group.

        Parameters
        ----------
        new : table, optional
            Rows with the columns that the right side uses. Left out, the rows of the fit.
        loo : bool
            Leave each row of the fit out of the rule that judges it.

        Returns
        -------
        DataFrame
            On the index of the rows, with a column for each group.

        See Also
        --------
        typicality : Find rows that resemble no group. Their posteriors still sum to 1.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> new = {"petal_length": [4.4], "petal_width": [1.4]}
        >>> model.predict_proba(new).loc[0].round(3).to_dict()
        {'setosa': 0.0, 'versicolor': 0.996, 'virginica': 0.004}
        """
        view = partial(GroupDistances.posterior, priors=self._priors)
        return self._apply(view, new, loo, "predict_proba()").frame(self.groups)

    def distances(self, new: TableLike | None = None, *, loo: bool = False) -> pd.DataFrame:
        """Give each row's squared Mahalanobis distance from each group's mean.

        Parameters
        ----------
        new : table, optional
            Rows with the columns that the right side uses. Left out, the rows of the fit.
        loo : bool
            Leave each row of the fit out of the rule that judges it.

        Returns
        -------
        DataFrame
            On the index of the rows, with a column for each group.

        See Also
        --------
        typicality : The distances as probabilities.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> new = {"petal_length": [4.4], "petal_width": [1.4]}
        >>> model.distances(new).loc[0].round(1).to_dict()
        {'setosa': 53.7, 'versicolor': 0.2, 'virginica': 11.2}
        """
        return self._apply(lambda e: e.squared, new, loo, "distances()").frame(self.groups)

    def typicality(self, new: TableLike | None = None, *, loo: bool | None = None) -> pd.DataFrame:
        """Give the probability that a member of each group lies further from it than each row.

        A row whose values are all small belongs to none of the groups.

        Parameters
        ----------
        new : table, optional
            Left out, the rows of the fit.
        loo : bool, optional
            The probabilities are exact for a row that took no part in the fit, so the fit's own
            rows are left out in turn, unless this is False.

        Returns
        -------
        DataFrame
            A column for each group.

        See Also
        --------
        predict_proba : Which group is likeliest, given that the row is in one.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> new = {"petal_length": [4.4], "petal_width": [1.4]}
        >>> model.typicality(new).loc[0].round(2).to_dict()
        {'setosa': 0.0, 'versicolor': 0.93, 'virginica': 0.01}
        """
        view = partial(GroupDistances.typicality, dimension=self._rule.dimension)
        left_out = new is None if loo is None else loo
        return self._apply(view, new, left_out, "typicality()").frame(self.groups)

    def cases(self, new: TableLike | None = None, *, loo: bool = False) -> Table:
        """List each row's prediction and its probability.

        Parameters
        ----------
        new : table, optional
            Rows with the columns that the right side uses. Left out, the rows of the fit.
        loo : bool
            Leave each row of the fit out of the rule that judges it.

        Returns
        -------
        DataFrame
            With columns `predicted`, and that group's `posterior`, `distance` (squared) and
            `typicality`. For the rows of the fit, `true` comes first.

        See Also
        --------
        confusion : Count the right and wrong predictions.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> model.cases(loo=True).query("true != predicted").index.tolist()
        [70, 77, 106, 119, 133, 134]
        """

        def view(distances: GroupDistances) -> Floats:
            best = self._best(distances)
            chosen = distances.of(best)
            posterior = distances.posterior(self._priors).max(axis=1)
            return np.c_[best, posterior, chosen.squared, chosen.typicality(self._rule.dimension)]

        columns = ["predicted", "posterior", "distance", "typicality"]
        results = self._apply(view, new, loo, "cases()")
        table, notes = results.frame(columns), self.notes
        best = table["predicted"].fillna(-1).to_numpy(int)
        table["predicted"] = labelled(best, self.groups, table.index).array
        if results.true is not None:
            table.insert(0, "true", labelled(results.true, self.groups, table.index).array)
        if new is None and not loo:
            notes.append(
                "Each row helped to fit the rule, so it looks more typical than a new row would. "
                "Pass loo=True to judge it by the others."
            )
        return Table.of("Classification of each row", table, notes=notes)

    def confusion(
        self, loo: bool | TableLike = False, *, new: TableLike | None = None
    ) -> Confusion:
        """Count the rows by true and predicted group.

        Parameters
        ----------
        loo : bool
            Give the jackknifed table, in place of the optimistic resubstitution table. A table
            in this place is taken as `new`, as in `predict`.
        new : table, optional
            Test rows, with the columns of both sides. Incomplete ones are counted in a note.

        Returns
        -------
        Confusion
            A DataFrame whose rows are true and columns predicted. It also has `percent_correct`,
            `percent_by_group`, `percent_chance` and `kappa`.

        See Also
        --------
        cross_validate : Hold out folds, or whole units.
        plot.confusion : Draw the table.

        References
        ----------
        Lachenbruch and Mickey (1968), Technometrics 10, 1-11.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> model.confusion(loo=True).percent_by_group.to_dict()
        {'setosa': 100.0, 'versicolor': 96.0, 'virginica': 92.0}
        """
        if new is None and is_table(loo):
            return self.confusion(new=cast(TableLike, loo))
        results, notes = self._apply(self._best, new, loo, "confusion()"), self.notes
        title = "Jackknifed classification" if loo else "Classification by resubstitution"
        true, best = results.true, results.values[:, 0]
        if true is None:
            title, known = "Classification of new rows", true_groups(self._model, new)
            true = known if (at := results.selection.positions) is None else known[at]
            true, best = true[true >= 0], best[true >= 0]
            if not len(true):
                raise MultiaovError(
                    "No new row has both a group and every variable. Fill the gaps."
                )
            if lost := len(known) - len(true):
                notes.append(f"{counted(lost, 'new row')} with a missing value took no part.")
        return confusion_table(title, true, best, self.groups, notes)

    def cross_validate(
        self, folds: int | None = None, *, groups: ArrayLike | None = None, rng: Seed = None
    ) -> CrossValidation:
        """Classify each fold of the rows by the rule fitted to the rest, under the same priors.

        Parameters
        ----------
        folds : int, optional
            The number of parts to hold out in turn. Left out, 10, or one for each unit if fewer.
        groups : array_like, optional
            Each row's unit, such as `data["animal"]`. A unit's rows are held out together.
        rng : int or numpy.random.Generator, optional
            A seed for dealing the rows or units to the folds. Each group is spread evenly, and a
            unit with rows in several groups is dealt with the rarest of them.

        Returns
        -------
        CrossValidation
            With `predicted`, `posterior`, `fold` and `confusion()`.

        See Also
        --------
        confusion : Leave out one row at a time, with `loo=True`.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> round(model.cross_validate(5, rng=1).confusion().percent_correct, 1)
        95.3
        """
        model = self._model
        learn = partial(refitted, model.pair(None), labels=self.groups, pooled=self._rule.pooled)
        if model.sample.weighted:
            learn = partial(robustly_refitted, model.pair(None), labels=self.groups)
        return cross_validate(model, learn, self._priors, folds, groups, rng, self.notes)

    def summary(self) -> Summary:
        """Lay out the groups, the functions, and the two confusion tables side by side.

        With more than 20 groups, it shows only each group's percent correct.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> model.summary().tables[-1]["kappa"].round(2).to_dict()
        {'resubstitution': 0.94, 'jackknifed': 0.94}
        """
        facts = {
            "Formula": self.formula,
            "Rows used": f"{self.nobs:,}",
            "Rows dropped": f"{len(self.dropped):,}"
            + " (missing values)" * bool(len(self.dropped)),
        }
        sections = [("Groups", pd.concat([self.counts, self.priors], axis=1))]
        if self._rule.pooled:
            sections.append((classification_functions.TITLE, self.functions))
        notes, tables, kinds = self.notes, {}, {"fit": "resubstitution", "loo": "jackknifed"}
        for prefix, kind in kinds.items():
            try:
                tables[prefix] = self.confusion(loo=prefix == "loo")
            except MultiaovError as error:
                notes.append(f"There is no {kind} table. {error}")
                break
        if tables:
            legend = " and ".join(f"{kinds[prefix]} ({prefix})" for prefix in tables)
            sections += [
                (f"Rows predicted into each group, and % correct: {legend}", side_by_side(tables)),
                ("Accuracy", accuracy({kinds[prefix]: table for prefix, table in tables.items()})),
            ]
            notes.append("Resubstitution tests the rule on its own rows, and is optimistic.")
        kind = "Linear" if self._rule.pooled else "Quadratic"
        if self._model.sample.weighted:
            kind = "Robust linear"
            notes.append("The jackknife keeps the other rows' weights; cross_validate() does not.")
        return Summary(f"{kind} discriminant analysis", facts, sections, notes)

    def _best(self, distances: GroupDistances) -> Floats:
        return distances.scores(self._priors).argmax(axis=1)[:, None]

    def _apply(
        self,
        view: Callable[[GroupDistances], Floats],
        new: TableLike | None,
        loo: object,
        purpose: str,
    ) -> RowResults:
        if not isinstance(loo, bool | np.bool_):
            raise MultiaovError(
                f"loo must be True or False, not a {type(loo).__name__}. Pass other rows as new=."
            )
        if new is None:
            return apply_to_own(self._model, self._rule, view, bool(loo), purpose)
        if loo:
            raise MultiaovError("loo=True is for the rows of the fit. Leave out either it or new.")
        return apply_to_new(self._model, self._rule, view, new)
