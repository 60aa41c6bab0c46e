"""Cross-validation by folds, which may keep the rows of one unit together."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiaov.classify.bayes_rule import BayesRule
from multiaov.classify.confusion import Confusion, accuracy, confusion_table
from multiaov.classify.posteriors import own_rows
from multiaov.classify.priors import group_labels, labelled
from multiaov.data.columns import as_factor
from multiaov.data.source import aligned
from multiaov.design.rows import Rows
from multiaov.errors import MultiaovError, generator, listing
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats, Ints
from multiaov.progress import progress
from multiaov.render.results import Result
from multiaov.render.summary import Summary

_USUAL_FOLDS = 10


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Result):
    """Each row's classification by a rule that was fitted without its fold.

    It comes from `Classifier.cross_validate` or `Stepwise.cross_validate`.

    Attributes
    ----------
    predicted : Series
        Each row's most probable group.
    posterior : DataFrame
        Each row's probabilities, with a column for each group.
    fold : Series
        Each row's fold, numbered from 1.
    notes : tuple of str
        The caveats of the data and of the rule.
    """

    predicted: pd.Series
    posterior: pd.DataFrame
    fold: pd.Series
    notes: tuple[str, ...]
    _confusion: Confusion
    _facts: dict[str, object]

    def confusion(self) -> Confusion:
        """Count the rows by true and predicted group.

        Returns
        -------
        Confusion
            A DataFrame whose rows are true and columns predicted, with `percent_correct` and
            `kappa`.

        See Also
        --------
        plot.confusion : Draw the table.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> model.cross_validate(rng=1).confusion().percent_by_group.to_dict()
        {'setosa': 100.0, 'versicolor': 94.0, 'virginica': 92.0}
        """
        table = Confusion(self._confusion, copy=True)
        table.attrs = dict(self._confusion.attrs)
        return table

    def summary(self) -> Summary:
        """Lay out the confusion table and the measures of agreement.

        Examples
        --------
        >>> import multiaov as mv
        >>> model = mv.lda("species ~ petal_length + petal_width", mv.datasets.load("iris"))
        >>> model.cross_validate(rng=1).summary().tables[-1]["kappa"].round(2).to_dict()
        {'cross-validated': 0.93}
        """
        table = self._confusion
        sections = [
            ("True (down) by predicted group", pd.concat([table, table.percent_by_group], axis=1)),
            ("Accuracy", accuracy({"cross-validated": table})),
        ]
        return Summary("Cross-validation", self._facts, sections, self.notes)


def cross_validate(
    model: LinearModel,
    learn: Callable[[Floats, Ints], BayesRule],
    priors: Floats,
    folds: int | None,
    groups: Any,
    rng: Any,
    notes: Iterable[str],
) -> CrossValidation:
    """Classify each fold by the rule that `learn` makes from the values and groups of the rest."""
    rows, labels = own_rows(model, "cross_validate()"), group_labels(model)
    unit = np.arange(len(rows.cell)) if groups is None else _units(groups, rows)
    n_units, kind = int(unit.max()) + 1, "rows" if groups is None else "units"
    if n_units < 2:
        raise MultiaovError("groups has only one value, so nothing is left once it is held out.")
    folds = min(_USUAL_FOLDS, n_units) if folds is None else folds
    if not isinstance(folds, numbers.Integral) or not 2 <= folds <= n_units:
        raise MultiaovError(
            f"folds must be a whole number from 2 to the {n_units:,} {kind}, not {folds!r}."
        )
    fold = _deal(unit, rows.cell, folds, generator(rng))
    posterior = np.empty((len(fold), len(labels)))
    with progress("folds", folds) as advance:
        for number in range(folds):
            held = fold == number
            try:
                rule = learn(rows.values[~held], rows.cell[~held])
            except MultiaovError as error:
                raise MultiaovError(
                    f"With fold {number + 1} of {folds} held out: {error}"
                ) from None
            posterior[held] = rule.distances(rows.values[held]).posterior(priors)
            advance(1)
    best, notes = posterior.argmax(axis=1), tuple(notes)
    return CrossValidation(
        labelled(best, labels, rows.index),
        pd.DataFrame(posterior, rows.index, labels),
        pd.Series(fold + 1, rows.index, name="fold"),
        notes,
        confusion_table("Cross-validated classification", rows.cell, best, labels, notes),
        {"Formula": model.layout.formula.text, "Folds": f"{folds:,}, of {n_units:,} {kind}"},
    )


def _units(groups: Any, rows: Rows) -> Ints:
    """Number the units of the rows in use, from a value for each of the caller's rows."""
    if isinstance(groups, str):
        raise MultiaovError(
            "A classifier keeps only the variables of its formula, so give the units themselves: "
            f"groups=data[{groups!r}]."
        )
    selection = rows.selection
    only_used = hasattr(groups, "__len__") and np.shape(groups) == (len(selection),)
    values = aligned(groups, selection.index if only_used else selection.whole_index, "groups")
    units = as_factor(values, "groups")
    if not only_used and selection.positions is not None:
        units = units.take(selection.positions)
    if not units.finite():
        raise MultiaovError(
            f"groups is missing in rows {listing(rows.index[units.missing()])}. Give each row "
            "a unit, or leave those rows out with subset=."
        )
    return units.without_unused_levels().codes


def _deal(unit: Ints, group: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """Deal shuffled units round the folds, group after group, so that each is spread evenly.

    A unit with rows in several groups counts towards the rarest, which has most to lose.
    """
    n_units = unit.max() + 1
    rarity = np.argsort(np.argsort(np.bincount(group), kind="stable"))
    stratum = np.full(n_units, len(rarity))
    np.minimum.at(stratum, unit, rarity[group])
    order = np.lexsort([rng.permutation(n_units), stratum])
    return (np.argsort(order) % folds)[unit]
