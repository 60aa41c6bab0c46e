"""`permanova()`: from a formula and a table to the tests of its terms."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.communities.result import PermanovaResult
from multiaov.data.source import Source, TableLike
from multiaov.design.data_loss import Loss
from multiaov.design.options import Options
from multiaov.design.sampling import observe_table, source_in_use
from multiaov.errors import MultiaovError, Seed, warn
from multiaov.formula.data_warnings import column_warnings, data_notes
from multiaov.formula.evaluation import Observations, response_columns
from multiaov.formula.formula import Formula, read_formula
from multiaov.formula.syntax import require_text, sides
from multiaov.formula.translation import Scope, caller_scope
from multiaov.inference.overview import error_terms
from multiaov.linalg import Floats
from multiaov.render.labels import terms_of
from multiaov.resampling import dissimilarities
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.distance_anova import DistanceAnova
from multiaov.resampling.p_values import outcome_notes
from multiaov.resampling.right_side import RightSide
from multiaov.resampling.strata import strata_of_table
from multiaov.sscp import RESIDUAL
from multiaov.usage import guided


@guided
def permanova(
    formula: str,
    data: TableLike,
    *,
    metric: dissimilarities.Metric = "braycurtis",
    distance: pd.DataFrame | ArrayLike | None = None,
    n_resamples: int = 9999,
    strata: str | ArrayLike | None = None,
    rng: Seed = None,
    ss_type: int = 2,
    random: str | Sequence[str] = (),
    error: Mapping[str, str] | None = None,
    subset: str | ArrayLike | None = None,
    missing: str = "drop",
) -> PermanovaResult:
    """Analyse the distances between rows, with p-values by permutation (PERMANOVA).

    Parameters
    ----------
    formula : str
        Responses, `~`, and terms: `"sp1 + sp2 + sp3 ~ site * season"`. A dot on the left stands for
        all the other numeric columns. The intercept must stay. With `distance`, there is no left
        side: `"~ site"`. A matrix of distances may also stand on the left, as in vegan.
    data : table
        A pandas, polars or Arrow table, a dict of columns, or a file's path; a row for each sample.
    metric : str or callable
        One of those under Notes, any other of `scipy.spatial.distance.pdist`, or a function of two
        rows.
    distance : DataFrame or array_like, optional
        Distances that are already known. A frame, or a scikit-bio `DistanceMatrix`, is matched to
        the data's index by label, and may hold other rows too. A square array, or the vector that
        `pdist` makes, is matched by position. A frame labelled 0, 1, 2, ... beside a table that has
        been sorted could mean either, and gets a warning.
    n_resamples : int
        How many random arrangements to try. If there are no more distinct ones than this, each
        is tried once.
    strata : str or array_like, optional
        Exchange only within these groups: any column's name, or one value per row.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same p-values.
    ss_type : {1, 2, 3}
        Type I adjusts a term for those before it, Type II for all that do not contain it, and
        Type III for all others.
    random : str or list of str
        The random factors. A term that is tested against one exchanges its levels whole.
    error : dict, optional
        Maps a term to the term that tests it, such as `{"site": "site:station"}`.
    subset : str or array_like, optional
        The rows to use: a condition such as `"depth > 10"`, a truth value per row, or a list of
        the index's labels.
    missing : {"drop", "raise"}
        Whether a row with a missing value in a column that is used is dropped, and counted.

    Returns
    -------
    PermanovaResult
        With `tests()`, `overall()`, `pairwise()`, `dispersion()`, `ordination()`,
        `contributions()`, `apa()` and `report()`.

    See Also
    --------
    PermanovaResult.dispersion : Check that the groups are equally spread.
    plot.ordination : Draw the rows by their distances.
    ManovaResult.permutation_test : Test measurements themselves by permutation.

    Notes
    -----
    These metrics compare two rows x and y. vegan has the same names, except where one is given.
    "jaccard" and "canberra" mean other things there, so a note says which was used.

    "braycurtis"
        `sum(abs(x - y)) / sum(x + y)`; vegan's "bray". It refuses a negative value, and names any
        row that is all zero.
    "jaccard"
        Of presence and absence, like SciPy's other metrics for truth values; vegan's "jaccard" with
        `binary = TRUE`.
    "ruzicka"
        `1 - sum(min(x, y)) / sum(max(x, y))`; vegan's "jaccard".
    "canberra"
        `sum(abs(x - y) / (abs(x) + abs(y)))`, which vegan lacks.
    "canberra_adkins"
        That, over the number of responses that are not zero in both rows; vegan's "canberra".
    "hellinger"
        Euclidean, on the roots of each row's proportions.
    "chord"
        Euclidean, on rows scaled to length 1.
    "aitchison"
        Euclidean, on centred log-ratios. A zero is refused.
    "gower"
        The mean of `abs(x - y)`, each over its response's range.

    References
    ----------
    Anderson (2001), Austral Ecology 26, 32-46.

    McArdle and Anderson (2001), Ecology 82, 290-297.

    Examples
    --------
    >>> import multiaov as mv
    >>> sediments = mv.datasets.load("sediments")
    >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
    >>> result.tests().loc["site", ["r_sq", "p_value"]].round(4).to_dict()
    {'r_sq': 0.8064, 'p_value': 0.0002}
    """
    require_text(formula)
    options, scope = Options.checked(ss_type, random, error), caller_scope()
    budget = Budget.checked(n_resamples, rng)
    reader = partial(read_formula, formula, scope=scope, left=distance is None)
    source = source_in_use(reader, data, scope, strata, subset=subset)
    text, on_left = (
        _named_distances(formula, source, scope) if distance is None else (formula, None)
    )
    read = read_formula(text, source, scope, left=distance is None and on_left is None)
    if not read.intercept or not read.terms:
        raise MultiaovError(
            "Distances say nothing of the overall mean, so permanova() needs the intercept and "
            "at least one term, as in 'sp1 + sp2 ~ site'."
        )
    observed = observe_table(read, source, scope, subset=subset, missing=missing)
    selection = observed.selection
    dissimilarities.require_few_rows(len(selection))
    notes = list(data_notes(read, misused := column_warnings(read, observed)))
    right = RightSide.of(read, observed, options)
    design = right.fit()
    blocks = strata_of_table(strata, design, source, selection)
    lost = Loss.of(read, source, selection).announce(read, design.moments)

    if distance is not None and (read.responses or metric != "braycurtis"):
        raise MultiaovError(
            "distance= takes the place of the responses and of metric=. Leave those out, as in "
            "permanova('~ site', data, distance=matrix)."
        )
    if distance is None:
        distance, misplaced = _computed_distances(observed) if on_left is None else (on_left, [])
        misused += misplaced
        if distance is not None:
            notes.append("The left side is a matrix of distances, so no metric is applied to it.")
    responses = None if distance is not None else _responses(read, observed)
    geometry, unsure, definitions = _geometry(responses, observed, metric, distance)
    anova = DistanceAnova(right, geometry, blocks)
    warnings = (*source.warnings, *lost, *unsure, *misused)

    outcomes = anova.test(design.lines, budget)
    squares = anova.squares
    lines = {name: (design.pairs[name].df, ss) for name, ss in squares.lines.items()}
    tests = _shares(lines, squares.total).assign(
        F=[each.value for each in outcomes.values()],
        p_value=[each.p_value for each in outcomes.values()],
    )
    if (tests["r_sq"] < -1e-9).any():
        notes.append(
            "A sum of squares is negative, as it can be when the distances are not Euclidean and "
            "the term has little effect."
        )
    return PermanovaResult(
        formula=formula,
        metric="given" if distance is not None else getattr(metric, "__name__", str(metric)),
        dropped=selection.dropped.copy(),
        notes=tuple(
            dict.fromkeys(
                (*warnings, *notes, *definitions, *design.notes, *outcome_notes(outcomes))
            )
        ),
        _tests=tests,
        _errors=error_terms(design).assign(
            df_error=[float(anova.df_error(name)) for name in outcomes],
            n_resamples=[each.n_resamples for each in outcomes.values()],
        ),
        _remainders=_remainders(anova),
        _index=selection.index.copy(),
        _right=right,
        _geometry=anova.geometry,
        _strata=blocks,
        _budget=budget,
        _warnings=warnings,
        _responses=responses,
        _n_left_out=len(source) - len(selection) - len(selection.dropped),
        _strata_name=strata if isinstance(strata, str) else getattr(strata, "name", None),
        _variables=terms_of(design)
        | dict.fromkeys(read.inputs, "")
        | dict(source.labels_of(read.inputs)),
    )


def _named_distances(formula: str, source: Source, scope: Scope) -> tuple[str, Any]:
    """Take the caller's matrix of distances off the left side, if that is what it names."""
    left, right = sides(formula)
    if left.text not in source and left.text in scope:
        if dissimilarities.are_distances(value := scope[left.text], len(source)):
            return f"~ {right.text}", value
    return formula, None


def _computed_distances(observed: Observations) -> tuple[Floats | None, list[str]]:
    """Recognise distances in the responses, as in `sqrt(D) ~ g`; give any warnings issued."""
    selection, responses = observed.selection, list(observed.responses.values())
    if sum(len(each.columns()) for each in responses) != len(selection.whole_index):
        return None, []
    values = np.column_stack([each.values for each in responses])
    labels = [name for key, each in observed.responses.items() for name in each.labels or [key]]
    by_label = pd.Index(labels).get_indexer_for(selection.index.map(str))
    by_position = slice(None) if selection.positions is None else selection.positions
    if by_label.min() >= 0 and dissimilarities.are_distances(values[:, by_label], len(selection)):
        doubts = dissimilarities.order_doubts(pd.Index(labels), by_label, selection)
        for message in doubts:
            warn(message)
        return values[:, by_label], doubts
    matrix = values[:, by_position]
    return matrix if dissimilarities.are_distances(matrix, len(selection)) else None, []


def _responses(formula: Formula, observed: Observations) -> pd.DataFrame:
    responses = observed.responses.values()
    values = np.column_stack([each.values for each in responses]).astype(float)
    names = list(chain(*response_columns(formula.responses, responses).values()))
    return pd.DataFrame(values, observed.selection.index, names, copy=False)


def _geometry(
    responses: pd.DataFrame | None,
    observed: Observations,
    metric: dissimilarities.Metric,
    distance: Any,
) -> tuple[dissimilarities.Geometry, list[str], list[str]]:
    """Give the distances between the rows, with the warnings issued and the notes on them."""
    if responses is None:
        given, warnings = dissimilarities.given(distance, observed.selection)
        for message in warnings:
            warn(message)
        return given, warnings, []
    values, names = responses.to_numpy(), list(responses)
    measured, notes = dissimilarities.measured(values, names, observed.selection.index, metric)
    return measured, [], notes


def _shares(rows: Mapping[str, tuple[float, float]], total: float) -> pd.DataFrame:
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="term"), ["df", "ss"])
    return table.assign(r_sq=table["ss"] / total)


def _remainders(anova: DistanceAnova) -> pd.DataFrame:
    model, squares = anova.model, anova.squares
    strata = model.variation.sources if model.strata else {}
    rows = {
        f"{RESIDUAL} [{name}]": (source.df, squares.errors[name])
        for name, source in strata.items()
        if name != RESIDUAL
    }
    rows[RESIDUAL] = model.residual.df, squares.errors[RESIDUAL]
    rows["Total"] = model.moments.nobs - 1, squares.total
    return _shares(rows, squares.total)
