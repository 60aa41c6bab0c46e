"""`repeated_manova`: long data, turned into the wide fit that has a row for each subject."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.data.columns import Numbers
from multiaov.data.selection import Selection, require_rows, select_rows
from multiaov.data.source import Source, TableLike
from multiaov.design.constant_sum import sum_warnings
from multiaov.design.gaps import has_any, responses_with_gaps, sample_of_gaps
from multiaov.design.options import Options
from multiaov.design.sample import Sample
from multiaov.design.sampling import sample_of, source_in_use
from multiaov.errors import MultiaovError, listing, require_choice, unknown
from multiaov.formula.evaluation import choose_rows, observe, response_columns
from multiaov.formula.formula import Formula, inputs_of, read_formula
from multiaov.formula.translation import caller_scope
from multiaov.least_squares.model import LinearModel
from multiaov.mixed.model import MixedModel
from multiaov.repeated.subjects import Subjects, arrange, occasion_name
from multiaov.repeated.within import Within, read_levels, require_design
from multiaov.result.repeated import RepeatedMeasures
from multiaov.result.repeated_reml import repeated_measures
from multiaov.usage import guided

_REMEDY = "missing='keep' keeps the subjects that have some of the occasions."


@guided
def repeated_manova(
    formula: str,
    data: TableLike,
    *,
    subject: str | Sequence[str],
    within: str | Sequence[str] | Mapping[str, Sequence[Any]],
    ss_type: int = 2,
    random: str | Sequence[str] = (),
    error: Mapping[str, str] | None = None,
    subset: str | ArrayLike | None = None,
    missing: str = "drop",
    aggregate: str | None = None,
) -> RepeatedMeasures:
    """Analyse repeated measures from long data, with a row for each subject and occasion.

    Parameters
    ----------
    formula : str
        The measures, `~`, and the between-subject terms: `"score ~ treatment + age"`, or
        `"score ~ 1"` if there are none. Each is crossed with every within-subject term.
    data : table
        A table in memory, or a path. It is not changed.
    subject : str or list of str
        The column that identifies a subject, or several that do so together, as when subjects are
        numbered afresh in each group. A subject in two groups is an error.
    within : str, list of str, or dict
        The columns of the within-subject factors. A dict also gives the order of their levels.
    ss_type : {1, 2, 3}
        The type of sums of squares. In the test of a purely within-subject term, Types I and II
        weight the groups by their sizes, and Type III weights them equally, as SPSS and SAS do.
    random : str or list of str
        Random factors above the subjects, such as their cages.
    error : dict, optional
        The term to test a between-subject term against, such as `{"diet": "diet:cage"}`.
    subset : str or array_like, optional
        The rows to use: a condition such as `"week > 0"`, or True or False for each row.
    missing : {"drop", "raise", "keep"}
        Whether a subject that lacks an occasion or a value is dropped and counted, refused, or
        kept. "keep" fits by REML, with an unstructured covariance matrix over the occasions, and
        tests each term by Kenward and Roger's F. It assumes that whether a value is missing
        depends only on what was observed.
    aggregate : {"mean", "median"}, optional
        Sum up a subject's several trials on one occasion, after any transform in the formula.
        Left out, such repeats are refused.

    Returns
    -------
    RepeatedMeasures
        With `missing="keep"`, a `RemlRepeatedMeasures`.

    See Also
    --------
    ManovaResult.repeated : The same from wide data, with a row for each subject.
    reml : For covariates that change over time.
    plot.profile : Draw each group's means over the occasions.

    References
    ----------
    O'Brien and Kaiser (1985), Psychological Bulletin 97, 316-333.

    Examples
    --------
    >>> import multiaov as mv
    >>> data = {
    ...     "rat": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4],
    ...     "week": [0, 1, 2] * 4,
    ...     "mass": [50, 56, 61, 47, 51, 58, 55, 62, 66, 52, 55, 63],
    ... }
    >>> growth = mv.repeated_manova("mass ~ 1", data, subject="rat", within="week")
    >>> growth.univariate().loc["week", ["F", "df", "df_error"]].round(1).to_dict()
    {'F': 109.2, 'df': 2.0, 'df_error': 6.0}
    """
    options, scope = Options.checked(ss_type, random, error), caller_scope()
    keys = [*_listed(subject), *_listed(within)]
    reader = partial(read_formula, formula, scope=scope)
    source = source_in_use(reader, data, scope, *keys, subset=subset)
    identifiers, names = _columns(subject, "subject", source), _columns(within, "within", source)
    read = read_formula(formula, source, scope, taken=[*identifiers, *names])
    _refuse_keys(read, identifiers, names)
    factors = {n: read_levels(n, within[n]) if isinstance(within, Mapping) else None for n in names}

    wanted = choose_rows(replace(read, responses=(), predictors={}), source, scope, subset=subset)
    used, mask = [*identifiers, *names, *read.inputs], None
    if wanted.positions is not None:
        mask = np.isin(np.arange(len(source)), wanted.positions)
    require_choice("missing", missing, ("drop", "raise", "keep"))
    require_choice("aggregate", aggregate, (None, "mean", "median"))
    if (keep := missing == "keep") and options.error:
        raise MultiaovError(
            "missing='keep' finds each term's error itself. Use random=, not error=."
        )
    if keep:
        used = [*identifiers, *names, *inputs_of(read.predictors.values())]
    complete = select_rows(source, used, subset=mask, missing="drop" if keep else missing)
    require_rows(source, used, complete)
    if keep:
        rows = np.arange(len(source)) if complete.positions is None else complete.positions
        complete = replace(
            complete, positions=rows[has_any(responses_with_gaps(read, source, rows))]
        )
    subjects = arrange(source, wanted, complete, identifiers, factors, read, keep, bool(aggregate))
    if missing == "raise" and len(subjects.dropped):
        raise MultiaovError(
            f"The subjects {listing(subjects.dropped)} lack an occasion. Add their rows, or pass "
            "missing='drop'."
        )
    if len(subjects.labels) == 1:
        raise MultiaovError(
            f"Only the subject {listing(subjects.labels)} has every occasion, and two or more are "
            "needed. Check subject=, and leave out rarely measured occasions with subset=."
        )
    sample, design = _wide(read, source, subjects, keep, aggregate)
    sample = replace(sample, n_left_out=len(source) - len(wanted))
    model = MixedModel(sample, options) if keep else LinearModel(sample, options)
    return repeated_measures(model.announced(), design)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Mapping | list | tuple) else [given]


def _columns(given: Any, argument: str, source: Source) -> list[str]:
    names = _listed(given)
    if not names or not all(isinstance(name, str) for name in names):
        raise MultiaovError(f"{argument} must be the name of a column, or a list of names.")
    for name in names:
        if name not in source:
            raise unknown(f"column for {argument}= called", name, source.names)
    return list(dict.fromkeys(names))


def _refuse_keys(formula: Formula, subject: list[str], within: list[str]) -> None:
    """Keep the columns that locate a row from being analysed."""
    if both := [name for name in subject if name in within]:
        raise MultiaovError(f"{listing(both)} is in both subject= and within=. Keep it in one.")
    keys = {*within, *subject[: len(subject) == 1]}
    if misplaced := [name for name in inputs_of(formula.predictors.values()) if name in keys]:
        raise MultiaovError(
            f"Take {listing(misplaced)} out of the formula, which holds only the between-subject "
            "terms, as in 'score ~ treatment' or 'score ~ 1'. The within-subject terms and their "
            "interactions are added for you."
        )


def _wide(
    formula: Formula, source: Source, subjects: Subjects, keep: bool, aggregate: str | None
) -> tuple[Sample, Within]:
    """Evaluate the measures on every row and the predictors on one row of each subject."""
    n, n_occasions = subjects.rows.shape
    rows, notes = subjects.rows.ravel(), subjects.notes
    if subjects.trials is not None:
        rows, slots = subjects.trials
    every, first = (
        Selection(source.index, each, None, source.index[:0])
        for each in (rows, subjects.rows.max(axis=1))
    )
    if keep:
        long = responses_with_gaps(formula, source, rows)
    else:
        long = observe(replace(formula, predictors={}), source, every).responses
    if subjects.trials is not None:
        for label, column in long.items():
            cells = pd.DataFrame(column.values).groupby(slots).agg(aggregate)
            values = cells.reindex(range(n * n_occasions)).to_numpy()
            long[label] = replace(column, values=values.reshape(-1, *column.values.shape[1:]))
        counts = np.unique(slots, return_counts=True)[1]
        sizes = " to ".join(f"{size:,}" for size in sorted({counts.min(), counts.max()}))
        notes += (f"Each value is the {aggregate} of a subject's trials on one occasion: {sizes}.",)
    between = observe(replace(formula, responses=()), source, first)
    columns = response_columns(formula.responses, long.values())
    measures = tuple(name for names in columns.values() for name in names)
    require_design(subjects.factors, len(measures))

    responses, sum_zero = {}, []
    occasions = [occasion_name(subjects.factors, at) for at in range(n_occasions)]
    for label, column in long.items():
        names = np.array([[f"{name}[{at}]" for at in occasions] for name in columns[label]])
        values = column.values.reshape(n, n_occasions, -1).transpose(0, 2, 1).reshape(n, -1)
        responses[label] = Numbers(values, tuple(names.ravel().tolist()), complete=True)
        sum_zero += [tuple(parts) for parts in names.T.tolist() if column.sums_to_zero]
    selection = Selection(subjects.labels, None, None, subjects.dropped)
    observed = replace(between, selection=selection, responses=responses)
    sample = (sample_of_gaps if keep else sample_of)(formula, observed)
    sample = replace(
        sample,
        layout=replace(sample.layout, sum_zero=tuple(sum_zero)),
        notes=(*sample.notes, *notes),
        labels=source.labels_of([*formula.inputs, *subjects.factors]),
    )
    lost = subjects.loss.announce(formula, sample.moments, _REMEDY * (not keep), "subject")
    bare = [each.label for each in formula.responses if each.code is None]
    values = np.column_stack([np.zeros((n * n_occasions, 0)), *(long[y].values for y in bare)])
    closed = sum_warnings(values, [name for label in bare for name in columns[label]])
    sample = sample.with_warnings(*source.warnings, *subjects.warnings, *lost, *closed)
    positions = np.arange(len(measures) * n_occasions).reshape(len(measures), -1)
    return sample, Within(
        subjects.factors, measures, positions, aggregate=aggregate, n_unplaced=subjects.n_unplaced
    )
