"""`stepwise`: choosing the variables of a linear discriminant analysis."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.classify.bayes_rule import BayesRule, linear_rule, pair_of_rows
from multiaov.classify.classifier import Classifier
from multiaov.classify.cross_validation import CrossValidation, cross_validate
from multiaov.classify.discriminant_analysis import linear_classifier
from multiaov.classify.one_way_model import one_way_model
from multiaov.classify.priors import Priors, group_labels, read_priors
from multiaov.classify.subcomposition_search import PartSearch
from multiaov.classify.variable_subset import with_variables
from multiaov.classify.wilks_search import Criteria, Search, Step, search
from multiaov.data.chunks import TableOrChunks
from multiaov.design.layout import Layout
from multiaov.errors import MultiaovError, Seed, listing, require_choice, unknown
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats, Ints
from multiaov.render.results import Result, Table
from multiaov.render.summary import Summary
from multiaov.simplex import KINDS, LogRatios
from multiaov.sscp import MatrixPair
from multiaov.usage import guided

_OPTIMISTIC = (
    "The variables were chosen on these same rows, so p-values and error rates, even jackknifed "
    "ones, are optimistic. Test on new rows, or use cross_validate() on the result of stepwise(), "
    "which chooses afresh in each fold."
)
_TEST = Step._fields[2:-1]


@dataclass(frozen=True, eq=False, repr=False)
class Stepwise(Result):
    """The variables that `stepwise` chose, how it chose them, and their classifier."""

    _model: LinearModel
    _criteria: Criteria
    _search: Search
    _priors: Floats

    @property
    def selected(self) -> list[str]:
        """The chosen variables, in order of entry; for a composition, the log-ratios of `parts`."""
        found = self._search
        if not isinstance(found, PartSearch):
            return [self._names[j] for j in found.chosen]
        fewer, names = self._subcompositions, []
        for j in found.chosen:
            if found.owner[j] < 0:
                names.append(found.names[j])
            elif few := fewer.pop(found.ratios[found.owner[j]], None):
                names += few.responses
        return names

    @property
    def parts(self) -> list[str]:
        """The chosen parts of any `alr()`, `clr()` or `ilr()`, in the formula's order."""
        return [part for few in self._subcompositions.values() for part in few.parts]

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._model.layout.formula.text

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._model.moments.nobs

    @property
    def dropped(self) -> pd.Index:
        """The labels of the rows that were dropped for a missing value in any candidate."""
        return self._model.sample.dropped.copy()

    @property
    def history(self) -> Table:
        """Each step's `action` and `variable`, its test, and `wilks` for all then chosen."""
        steps = self._search.steps
        moved = getattr(self._search, "moved", [self._names[step.variable] for step in steps])
        rows = [step._replace(variable=name) for step, name in zip(steps, moved, strict=True)]
        index = pd.RangeIndex(1, len(rows) + 1, name="step")
        return Table.of(
            "Steps", rows, index, Step._fields, [*self._model.sample.warnings, _OPTIMISTIC]
        )

    @property
    def candidates(self) -> Table:
        """Each variable at the end: whether it is `selected`, and the test to remove or add it."""
        index = pd.Index(self._names, name="variable")
        table = Table.of("Variables at the end", self._search.tests(), index, _TEST, self.notes)
        table.insert(0, "selected", self._search.inside)
        return table

    @property
    def notes(self) -> list[str]:
        """The caveats of the data and of the selection."""
        names, notes = np.array(self._names, object), [*self._model.sample.notes, _OPTIMISTIC]
        if (barred := np.isnan(self._search.tests()[:, 0]) & ~self._search.inside).any():
            notes.append(
                f"{listing(names[barred])} cannot enter: within groups it is constant, or the "
                "chosen variables determine it, or they have used up the error df."
            )
        if isinstance(self._search, PartSearch):
            notes.append(
                "A composition is searched by its parts, the first two of which enter together, so "
                "the choice does not depend on the kind of log-ratio."
            )
        if not self.selected:
            notes.append("No variable was selected.")
        return notes

    @cached_property
    def model(self) -> Classifier:
        """The linear classifier on the chosen variables. New rows need only their columns."""
        if not self.selected:
            raise MultiaovError(
                "No variable was selected, so there is no classifier. See `candidates`; raise "
                "p_enter and p_remove, or name variables with include=."
            )
        found = self._search
        plain = [j for j in found.chosen if not isinstance(found, PartSearch) or found.owner[j] < 0]
        names = {self._names[j] for j in plain}
        model = with_variables(self._model, names, self._subcompositions, _OPTIMISTIC)
        return linear_classifier(model, self._priors)

    def cross_validate(
        self, folds: int | None = None, *, groups: ArrayLike | None = None, rng: Seed = None
    ) -> CrossValidation:
        """Estimate the error rate honestly, by repeating the selection without each fold.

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
        Classifier.cross_validate : Keep the variables fixed, which is optimistic after selection.

        Examples
        --------
        >>> import multiaov as mv
        >>> chosen = mv.stepwise("species ~ .", mv.datasets.load("iris"), p_enter=0.01)
        >>> round(chosen.cross_validate(5, rng=1).confusion().percent_correct, 1)
        96.0
        """
        model = self._model
        notes = [*model.sample.notes, "The variables were chosen afresh in each fold."]
        return cross_validate(model, self._learn, self._priors, folds, groups, rng, notes)

    def summary(self) -> Summary:
        """Lay out the steps, and each variable's test at the end.

        Examples
        --------
        >>> import multiaov as mv
        >>> chosen = mv.stepwise("species ~ .", mv.datasets.load("iris"), p_enter=0.01)
        >>> chosen.summary().tables[0]["variable"].tolist()
        ['petal_length', 'sepal_width', 'petal_width']
        """
        criteria, dropped = self._criteria, len(self._model.sample.dropped)
        facts = {
            "Formula": self._model.layout.formula.text,
            "Rows used": f"{self._model.moments.nobs:,}",
            "Rows dropped": f"{dropped:,}" + " (missing in any candidate)" * bool(dropped),
            "Direction": criteria.direction,
        }
        if criteria.direction != "backward":
            facts["Enter"] = f"p < {criteria.p_enter:g}"
        if criteria.direction != "forward":
            facts["Remove"] = f"p > {criteria.p_remove:g}"
        facts["Selected"] = ", ".join(self.selected) or "none"
        if self.parts:
            facts["Parts"] = ", ".join(self.parts)
        sections = [("Steps", self.history)] * bool(self._search.steps)
        sections.append(("Tests to remove each selected variable, or add another", self.candidates))
        return Summary("Stepwise selection by Wilks' lambda", facts, sections, self.notes)

    @property
    def _names(self) -> Sequence[str]:
        """The candidates."""
        return getattr(self._search, "names", self._model.responses)

    @property
    def _subcompositions(self) -> dict[LogRatios, LogRatios]:
        found = self._search
        if not isinstance(found, PartSearch):
            return {}
        chosen = [
            [found.names[j] for j in sorted(found.members(k))] for k in range(len(found.ratios))
        ]
        pairs = zip(found.ratios, chosen, strict=True)
        return {whole: whole.among(parts) for whole, parts in pairs if len(parts) > 1}

    def _learn(self, values: Floats, group: Ints) -> BayesRule:
        model = self._model
        pair, means, count = pair_of_rows(model.pair(None), values, group, group_labels(model))
        whitener = m = search(_start(pair), self._criteria).combinations()
        if m.size:
            few = pair.transform(m, [f"variable {j + 1}" for j in range(m.shape[1])])
            whitener = m @ linear_rule(few, means @ m, count).whiteners[0]
        df = np.full(len(count), pair.df_error)
        return BayesRule(means, count, df, np.zeros(len(count)), (whitener,))


@guided
def stepwise(
    formula: str,
    data: TableOrChunks,
    *,
    direction: str = "both",
    p_enter: float = 0.05,
    p_remove: float | None = None,
    include: str | Sequence[str] = (),
    max_variables: int | None = None,
    priors: Priors = "proportional",
    subset: str | ArrayLike | None = None,
    missing: str = "drop",
) -> Stepwise:
    """Choose the variables that separate the groups, one at a time, by Wilks' lambda.

    Ties go to the variable written first. A row that lacks any candidate is dropped.

    Parameters
    ----------
    formula : str
        The groups, `~`, and the candidate variables: `"site ~ cu + pb + ni"`, or `"site ~ ."` for
        every numeric column. A factor's indicator columns are taken one at a time. The candidates
        of `alr()`, `clr()` or `ilr()` are its parts, so a subcomposition is chosen.
    data : table
        A pandas, polars or Arrow table, a dict of columns, or a file's path. Chunks and Dask
        frames work too, but cannot be cross-validated.
    direction : {"both", "forward", "backward"}
        "forward" only adds. "backward" starts with every variable and only removes. "both"
        adds, and after each step removes any that has become redundant.
    p_enter : float
        The best candidate enters if the p-value of its partial F is below this.
    p_remove : float, optional
        The worst variable leaves if its p-value is above this. Left out, 0.10 or `p_enter`,
        whichever is greater.
    include : str or list of str
        Variables or parts to keep whatever their tests say.
    max_variables : int, optional
        The most to select. A subcomposition of k parts counts as k - 1.
    priors : {"proportional", "equal"} or dict
        Each group's probability before a row is measured. It affects the classifier, and not the
        selection.
    subset : str or array_like, optional
        The rows to use: a condition such as `"depth > 10"`, a truth value per row, or a list of
        the index's labels.
    missing : {"drop", "raise"}
        Whether a row with a missing value in a column that is used is dropped, and counted.

    Returns
    -------
    Stepwise
        With `selected`, `parts`, `history`, `candidates`, `cross_validate()`, and `model`, the
        classifier.

    See Also
    --------
    lda : Classify with variables of your own choice.
    ManovaResult.drop_one : Test what each response adds, in any design.

    Examples
    --------
    >>> import multiaov as mv
    >>> mv.stepwise("species ~ .", mv.datasets.load("iris"), p_enter=0.01).selected
    ['petal_length', 'sepal_width', 'petal_width']
    """
    criteria = _thresholds(direction, p_enter, p_remove)
    model = one_way_model(formula, data, subset, missing)
    pair = model.pair(None)
    start = _start(pair)
    names = getattr(start, "names", model.responses)
    criteria = _with_limits(criteria, model.layout, start, include, max_variables)
    if direction == "backward":
        linear_rule(pair, model.moments.means, model.moments.count)  # Refuses a singular start.
    found = search(start, criteria)
    if lost := [names[j] for j in criteria.include if j not in found.chosen]:
        raise MultiaovError(
            f"{listing(lost)} cannot be included: within groups it is constant, or the other "
            "included variables determine it. Take it out of include=."
        )
    return Stepwise(model, criteria, found, read_priors(priors, model))


def _start(pair: MatrixPair) -> Search:
    ratios = [each for each in pair.log_ratios if each.kind in KINDS]
    return PartSearch(pair, ratios) if ratios else Search(pair)


def _thresholds(direction: str, p_enter: float, p_remove: float | None) -> Criteria:
    require_choice("direction", direction, ("both", "forward", "backward"))
    for name, value in (("p_enter", p_enter), ("p_remove", 1 if p_remove is None else p_remove)):
        if not isinstance(value, numbers.Real) or not 0 < value <= 1:
            raise MultiaovError(f"{name} must be above 0 and at most 1, not {value!r}.")
    p_remove = max(0.10, p_enter) if p_remove is None else p_remove
    if direction == "both" and p_remove < p_enter:
        raise MultiaovError(
            f"p_remove ({p_remove:g}) is below p_enter ({p_enter:g}), so a variable could enter "
            "and leave for ever. Make it at least as large."
        )
    return Criteria(direction, p_enter, p_remove, (), 0)


def _with_limits(
    criteria: Criteria, layout: Layout, start: Search, include: Any, most: Any
) -> Criteria:
    names = getattr(start, "names", layout.responses)
    given = np.ravel([] if include is None else include).tolist()
    # A factor's name stands for all its indicators.
    wanted = list(dict.fromkeys(c for n in given for c in layout.response_columns.get(n, [n])))
    parts = {  # A log-ratio stands for the parts in it.
        name: [part for part, weight in zip(each.parts, column, strict=True) if weight]
        for each in getattr(start, "ratios", ())
        for name, column in zip(each.responses, each.weights.T, strict=True)
    }
    wanted = list(dict.fromkeys(each for name in wanted for each in parts.get(name, [name])))
    for name in wanted:
        if name not in names:
            raise unknown("variable to include called", name, names)
    divisors = sum(not set(wanted).isdisjoint(each.parts) for each in getattr(start, "ratios", ()))
    most, least = len(names) if most is None else most, max(1, len(wanted) - divisors)
    if not isinstance(most, numbers.Integral) or most < least:
        raise MultiaovError(
            f"max_variables must be a whole number of at least {least}, not {most!r}."
        )
    positions = tuple(names.index(name) for name in wanted)
    return replace(criteria, include=positions, max_variables=int(most))
