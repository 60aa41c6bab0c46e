"""`power`: a plan for a study, from conjectured means and a covariance matrix."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multiaov.data.source import TableLike, as_source
from multiaov.design.from_stats import sample_from_stats
from multiaov.design.options import Options
from multiaov.errors import MultiaovError, warn
from multiaov.formula.formula import read_formula
from multiaov.formula.translation import caller_scope
from multiaov.least_squares.model import LinearModel
from multiaov.planning.plan import StudyPlan, cell_means, require_question
from multiaov.render.results import Table
from multiaov.repeated.column_names import contradiction
from multiaov.repeated.within import read_within
from multiaov.usage import guided


@guided
def power(
    formula: str,
    cells: TableLike,
    *,
    cov: ArrayLike,
    n: int | str | ArrayLike | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    statistic: str = "pillai",
    within: str | Mapping[str, Sequence[Any] | int] | None = None,
    measures: str | Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    ss_type: int = 2,
) -> Table:
    """Find the power of a planned study's multivariate tests, or the sample that they need.

    Parameters
    ----------
    formula : str
        The responses, `~`, and fixed factors, such as `"mass + length ~ diet * sex"`. It has no
        transforms, covariates or random terms.
    cells : table
        A row for each cell, with its levels and the means that you expect.
    cov : array_like or DataFrame
        The covariance matrix of the responses within a cell, whole or as a lower triangle.
    n : int, str or array_like, optional
        The number in each cell; or each cell's own number, or the column that holds those.
    power : float, optional
        In place of `n`: the power wanted, for which the smallest whole n is found.
    alpha : float
        The level at which the study will test.
    statistic : {"pillai", "wilks", "hotelling", "roy"}
        The test that it will make. Roy's is the exact test; the others are by their F.
    within : dict or str, optional
        For repeated measures, where the responses are the occasions: each within-subject factor's
        levels, such as `{"week": [0, 1, 2]}`. The last factor varies fastest.
    measures : list of str or dict, optional
        For several things measured on each occasion: their names, with all the occasions of the
        first before those of the next; or a dict that lists each one's responses.
    ss_type : {1, 2, 3}
        The type of sums of squares. It matters only if the cells differ in size.

    Returns
    -------
    DataFrame
        Indexed by term, with columns `n, power`. A term whose effect is zero, or whose power
        cannot be reached, has NaN and a note.

    Raises
    ------
    MultiaovError
        If for every term the effect is zero, or the power cannot be reached.

    See Also
    --------
    plot.power : Draw the power against n.
    ManovaResult.power : Plan from a pilot's estimates.

    Examples
    --------
    >>> import multiaov as mv
    >>> cells = {"diet": ["a", "b"], "mass": [10, 12], "length": [5, 5.2]}
    >>> print(mv.power("mass + length ~ diet", cells, cov=[[4], [1, 1]], power=0.8))
    Power of Pillai's trace, at alpha = 0.05
    ========================================
    Term   n  Power
    ---------------
    diet  19  0.805
    ========================================
    Note: n is the number in each of the 2 cells.
    """
    require_question(n, power, alpha, statistic)
    if not isinstance(formula, str):
        raise MultiaovError("power() needs a formula. To plan from a pilot, call its own power().")
    if measures is not None and within is None:
        raise MultiaovError(
            "measures= names what is measured on each occasion, so it needs within=. Give the "
            "occasions, as in within={'week': [0, 1]}, or leave measures= out."
        )
    source, scope = as_source(cells), caller_scope()
    equal = n is None or isinstance(n, numbers.Real)
    read = read_formula(formula, source, scope)
    if read.strata is not None or read.random:
        raise MultiaovError(
            "Power is planned for fixed factors. Give the covariance matrix of the units that will "
            "be randomised, and name repeated measures with within=."
        )
    sample = sample_from_stats(
        read, source, scope, n=1 if equal else n, cov=cov, df_error=1, sd=None
    )
    moments, options = sample.moments, Options.checked(ss_type)
    given = moments.means + moments.origin
    fitted = cell_means(LinearModel(sample, options))
    notes = []
    if np.any(np.abs(given - fitted) > 1e-6 * np.sqrt(np.diag(moments.remainder))):
        notes.append(
            "The formula cannot fit these means, which hold an effect that it leaves out. That "
            "effect would add to the error, so the real power is lower. Add the interactions."
        )
    design = None if within is None else read_within(within, measures, sample.layout.responses)
    if design is not None and (doubt := contradiction(design, sample.layout.responses)):
        notes.append(doubt)
    for note in notes:
        warn(note)
    if not equal:
        notes.append("The cells have their own sizes, and n is the average.")
        n = float(moments.count.mean())

    # With the misfit gone, the residual covariance is `cov` on any df.
    df = 10.0 * (len(fitted) + fitted.shape[1])
    exact = replace(moments, means=fitted - moments.origin, df_within=df)
    spare = LinearModel(replace(sample, moments=exact), options).residual.df
    exact = replace(exact, remainder=moments.remainder * spare)
    plan = StudyPlan.of(
        LinearModel(replace(sample, moments=exact), options), moments.count, design, notes
    )
    return plan.table(n, power, alpha, statistic, equal)
