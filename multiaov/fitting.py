"""The entry points that fit a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from multiaov.data.chunks import TableOrChunks, as_chunks
from multiaov.data.source import Source, TableLike, as_source
from multiaov.design.data_loss import REML_REMEDY
from multiaov.design.from_stats import sample_from_stats
from multiaov.design.gaps import sample_with_gaps
from multiaov.design.options import Options
from multiaov.design.sampling import sample_from, source_in_use
from multiaov.errors import MultiaovError, require_choice
from multiaov.formula.data_warnings import weights_warnings
from multiaov.formula.formula import Formula, read_formula, require_not_fixed, with_random_as_terms
from multiaov.formula.syntax import require_text
from multiaov.formula.translation import Scope, caller_scope
from multiaov.least_squares.model import LinearModel
from multiaov.mixed.kenward_roger import METHODS
from multiaov.mixed.model import MixedModel
from multiaov.result import ManovaResult
from multiaov.result.mixed import RemlResult
from multiaov.usage import guided


@guided
def manova(
    formula: str,
    data: TableOrChunks,
    *,
    ss_type: int = 2,
    random: str | Sequence[str] = (),
    error: Mapping[str, str] | None = None,
    weights: str | ArrayLike | None = None,
    subset: str | ArrayLike | None = None,
    missing: str = "drop",
) -> ManovaResult:
    """Fit a multivariate analysis of variance or covariance.

    Parameters
    ----------
    formula : str
        Responses, `~`, and terms, as in R or statsmodels: `"cu + pb ~ site * season + depth"`.
        `(1 | block)` adds a random factor. A formula is code; never take one from a stranger.
    data : table
        A pandas, polars or Arrow table, a dict of columns, or a file's path. For data past
        memory: a lazy table, a Dask frame, an iterable of tables, or a function that returns one.
    ss_type : {1, 2, 3}
        Type I adjusts a term for those before it, Type II for all that do not contain it, and
        Type III, as SAS defines it, for all others.
    random : str or list of str
        The random factors. Each term's error is then derived from the expected mean squares.
    error : dict, optional
        Maps a term to the term that tests it, such as `{"site": "site:station"}`.
    weights : str or array_like, optional
        Precision weights, as in R's `lm`. Rows of zero weight take no part.
    subset : str or array_like, optional
        The rows to use: a condition such as `"depth > 10"`, a truth value per row, or a list of
        the index's labels.
    missing : {"drop", "raise"}
        Whether a row with a missing value in a column that the fit uses is dropped, and counted.

    Returns
    -------
    ManovaResult

    See Also
    --------
    reml : For rows that lack some responses, and for unbalanced random terms.
    repeated_manova : For one response on several occasions.
    permanova : For counts of species, and other distances.

    References
    ----------
    Wilks (1932), Biometrika 24, 471-494.

    Examples
    --------
    >>> import multiaov as mv
    >>> data = mv.datasets.load("sediments")
    >>> fit = mv.manova("log10(cu) + log10(pb) + log10(ni) + log10(mn) ~ site", data)
    >>> round(float(fit.tests("wilks").loc["site", "p_value"]), 4)
    0.0082
    """
    options = Options.checked(ss_type, random, error)
    selecting = {"subset": subset, "weights": weights, "missing": missing}
    return fit_in_scope(formula, data, caller_scope(), options, **selecting)


def fit_in_scope(
    formula: str, data: Any, scope: Scope, options: Options, **selecting: Any
) -> ManovaResult:
    """Fit a formula whose names, if the data lacks them, are looked up in `scope`."""
    require_text(formula)
    written: Formula
    names: list[str] = []

    def read(source: Source) -> Formula:
        nonlocal written, names
        written = read_formula(formula, source, scope, random=True)
        with_terms, names = with_random_as_terms(written)
        return with_terms

    sample = sample_from(read, data, scope, REML_REMEDY, **selecting)
    sample = sample.with_warnings(*weights_warnings(written, selecting.get("weights"), data))
    model = LinearModel(sample, replace(options, random=(*options.random, *names)))
    for term in written.random:  # Only the data show that a fixed factor is nested in it.
        fixed = {each.name: each.members for each in model.terms if each.variables in written.terms}
        require_not_fixed(term, fixed)
    return ManovaResult(model.announced())


@guided
def reml(
    formula: str,
    data: TableLike,
    *,
    random: str | Sequence[str] = (),
    ss_type: int = 2,
    weights: str | ArrayLike | None = None,
    subset: str | ArrayLike | None = None,
    df_method: str = "kenward-roger",
) -> RemlResult:
    """Fit a mixed model to several responses, using every value that was measured.

    Each random term, and the residual, has its own covariance matrix over the responses, which is
    estimated by restricted maximum likelihood. A row keeps whichever responses it has. The results
    hold if gaps depend only on what was observed.

    Parameters
    ----------
    formula : str
        Responses, `~`, and terms. Random terms may be written as in lme4, `(1 | block)`,
        `(1 | site/plot)` or `(time | subject)`, or with `Error()`. There need be none.
    data : table
        A table in memory, or a file's path.
    random : str or list of str
        Factors of the formula that are random, with every term that contains them.
    ss_type : {1, 2, 3}
        Whether a fixed term is adjusted for those before it, those that do not contain it, or all.
    weights : str or array_like, optional
        Precision weights of the rows' residuals.
    subset : str or array_like, optional
        The rows to use: a condition such as `"depth > 10"`, a truth value per row, or labels.
    df_method : {"kenward-roger", "satterthwaite"}
        Satterthwaite's is quicker, but rejects too often with several responses and few units.

    Returns
    -------
    RemlResult

    Raises
    ------
    MultiaovError
        If a random term cannot be told from the residual or the fixed terms, a response has no
        values, or the model is past the limits.

    See Also
    --------
    manova : Exact tests, for complete and balanced data.
    compare : Test whether a random term is needed.
    breeding.breeding_values : Rank the entries of a trial.

    References
    ----------
    Kenward and Roger (1997), Biometrics 53, 983-997.

    Examples
    --------
    >>> import multiaov as mv
    >>> beet = mv.datasets.load("sugar_beet")
    >>> beet.loc[[0, 9], "stand"] = None
    >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
    >>> fit.nobs, fit.converged, int(fit.tests().loc["treatment", "df_num"])
    (42, True, 12)
    """
    method = df_method.lower() if isinstance(df_method, str) else df_method
    require_choice("df_method", method, METHODS)
    options = replace(Options.checked(ss_type, random), df_method=method)
    return reml_in_scope(formula, data, caller_scope(), options, subset=subset, weights=weights)


def reml_in_scope(
    formula: str, data: Any, scope: Scope, options: Options, **selecting: Any
) -> RemlResult:
    """Fit by REML, looking up in `scope` the names that the data lacks."""
    require_text(formula)
    if as_chunks(data) is not None:
        raise MultiaovError(
            "reml() needs all the rows in memory. Join the chunks into one table, as with "
            "pd.concat() or .compute()."
        )
    read = partial(read_formula, formula, scope=scope, random=True)
    source = source_in_use(read, data, scope, **selecting)
    sample = sample_with_gaps(written := read(source), source, scope, **selecting)
    sample = sample.with_warnings(*weights_warnings(written, selecting.get("weights"), data))
    return RemlResult(MixedModel(sample, options).announced())


@guided
def manova_from_stats(
    formula: str,
    cells: TableLike,
    *,
    n: str | ArrayLike,
    cov: ArrayLike,
    df_error: float | None = None,
    sd: Sequence[str] | Mapping[str, str] | None = None,
    ss_type: int = 2,
) -> ManovaResult:
    """Fit from published summaries. All that needs no rows works on the result.

    Parameters
    ----------
    formula : str
        Bare responses and factors. A numeric column on the right is taken as levels.
    cells : table
        A row for each cell, with its levels and its means.
    n : str, int or array_like
        The number of rows behind each mean, or the column that holds it.
    cov : array_like or DataFrame
        The pooled covariance matrix within cells, whole or as a lower triangle. A frame is
        matched by label, and an array must follow the order of the responses.
    df_error : float, optional
        The degrees of freedom of `cov`. Left out, rows minus cells.
    sd : list or dict of str, optional
        The columns of each cell's standard deviations, in the order of the responses. With them,
        `cov` may hold the correlations.
    ss_type : {1, 2, 3}
        Whether a term is adjusted for those before it, those that do not contain it, or all.

    Returns
    -------
    ManovaResult

    See Also
    --------
    Hypothesis : When a paper prints H and E themselves.
    lda_from_stats : A classifier from the same summaries.
    power : Plan a study from conjectured ones.

    Examples
    --------
    >>> import multiaov as mv
    >>> cells = {"diet": ["a", "b"], "mass": [10.0, 12.0], "length": [5.0, 5.5]}
    >>> fit = mv.manova_from_stats("mass + length ~ diet", cells, n=8, cov=[[4.0], [1.0, 1.0]])
    >>> fit.df_resid
    14
    """
    require_text(formula)
    options, source = Options.checked(ss_type), as_source(cells)
    scope = caller_scope()
    sample = sample_from_stats(
        read_formula(formula, source, scope), source, scope, n=n, cov=cov, df_error=df_error, sd=sd
    )
    return ManovaResult(LinearModel(sample, options))
