"""The summary of a fit, or of one hypothesis: its facts, tests and notes."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from multiaov import limits
from multiaov.errors import MultiaovError, listing, require_choice
from multiaov.inference import multivariate, univariate
from multiaov.least_squares.model import LinearModel
from multiaov.render.cells import format_df
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.sscp import RESIDUAL, MatrixPair

# Exact p-values cost about the same for each root, and no less for under `_FEW_ROOTS` in a term.
# A count, unlike a clock, gives the same summary on every machine.
EXACT_ROOTS = 100
_FEW_ROOTS = 5
LEADING_RESPONSES = 10


def fit_summary(model: LinearModel, hotelling: str = "pillai-samson") -> Summary:
    require_choice("hotelling", hotelling, multivariate.HOTELLING)
    sample = model.sample
    facts: dict[str, object] = {
        "Formula": model.layout.formula.text,
        "Rows used": f"{model.moments.nobs:,}" + (" (weighted)" if sample.weighted else ""),
        "Rows dropped": f"{len(sample.dropped):,}"
        + (" (missing values)" * bool(len(sample.dropped))),
        "Sums of squares": f"Type {'I' * model.options.ss_type}",
        "Error df": format_df(model.residual.df),
    }
    if model.declared:
        facts["Random terms"] = ", ".join(term.name for term in model.declared)
    sections = [("Error terms", error_terms(model))] if model.random else []
    if wide := [name for name, pair in model.pairs.items() if pair.is_wide]:
        facts = _for_wide_data(model, wide) | facts
    return _summary(
        facts,
        sections,
        lambda exact: multivariate.tests_by_term(model.pairs, exact=exact, hotelling=hotelling),
        model.pairs.values(),
        univariate.univariate_by_term(model.pairs),
        model.notes,
    )


def _for_wide_data(model: LinearModel, wide: list[str]) -> dict[str, object]:
    """Say first of all what can still be asked of terms with more responses than error df."""
    whose = "" if len(wide) == len(model.pairs) else f" for {listing(wide)}"
    term = f"{wide[-1]!r}, " * (len(model.pairs) > 1)
    all_vary = all(np.isfinite(model.pairs[name].variances).all() for name in wide)
    statistic = "sum-log-f" if all_vary else "euclidean"
    overall = f"fit.bootstrap_test(), or fit.permutation_test(statistic={statistic!r})"
    each = "fit.univariate(adjust='max-t')"
    if model.sample.rows is None:
        overall, each = "needs the rows, which this fit lacks", "fit.univariate(adjust='holm')"
    facts: dict[str, object] = {
        "Wide data": f"{model.dimension:,} responses are more than the error df{whose}, so the "
        "four classical multivariate tests do not exist.",
        "Overall test": overall,
        "Which responses": each,
    }
    if model.dimension <= limits.RESPONSES and np.isfinite(model.pairs[wide[-1]].variances).all():
        facts["Canonical axes"] = f"fit.canonical({term}shrink='ridge')"
    return facts


def _leading(table: Table) -> pd.DataFrame:
    """Keep the responses with the largest F, for each term if there are terms."""
    terms = pd.factorize(table.index.get_level_values(0))[0] * (table.index.nlevels > 1)
    order = np.lexsort([-table["F"].fillna(-1).to_numpy(), terms])
    return table.iloc[order].groupby(terms[order]).head(LEADING_RESPONSES)


def hypothesis_summary(
    pair: MatrixPair,
    sections: Iterable[tuple[str, pd.DataFrame]] = (),
    hotelling: str = "pillai-samson",
) -> Summary:
    require_choice("hotelling", hotelling, multivariate.HOTELLING)
    facts = {
        "Hypothesis": pair.name,
        "Hypothesis df": format_df(pair.df),
        "Error": pair.error_name,
        "Error df": format_df(pair.df_error),
    }
    table = univariate.univariate_of(pair)
    return _summary(
        facts,
        sections,
        lambda exact: multivariate.tests_of(pair, exact=exact, hotelling=hotelling),
        [pair],
        table,
        pair.notes,
    )


def fit_notes(model: LinearModel) -> tuple[str, ...]:
    """Gather the notes of the design and of its tests."""
    try:
        notes = multivariate.tests_by_term(model.pairs).notes
    except MultiaovError as error:
        notes = (*(note for pair in model.pairs.values() for note in pair.notes), str(error))
    return tuple(dict.fromkeys((*model.notes, *notes)))


def error_terms(model: LinearModel) -> Table:
    """List each term's error, and the df of both."""
    pairs = model.pairs.values()
    columns = {
        "df": [float(pair.df) for pair in pairs],
        "error": [pair.error_name for pair in pairs],
        "df_error": [float(pair.df_error) for pair in pairs],
    }
    return Table.of(
        "Error terms", columns, pd.Index(list(model.pairs), name="term"), notes=model.warnings
    )


def expected_mean_squares(model: LinearModel) -> Table:
    """Give each mean square's coefficients on the variance components."""
    random = model.random
    effects = {name: line.effect for name, line in model.lines.items()}
    fixed = [line.term not in random for line in model.lines.values()]
    if model.strata:
        effects |= {
            f"{RESIDUAL} [{name}]": e
            for name, e in model.variation.sources.items()
            if name != RESIDUAL
        }
    effects[RESIDUAL] = model.residual
    # Random slopes are fitted in units of their covariate's spread.
    units = [
        np.mean(model.design.z_scale[model.design.block(t)] ** 2) if t.covariates else 1
        for t in random
    ]
    values = [
        effect.expected * [*units, 1] if effect.df else effect.expected * np.nan
        for effect in effects.values()
    ]
    table = Table.of(
        "Expected mean squares",
        np.array(values),
        pd.Index(list(effects), name="term"),
        [*(term.name for term in random), RESIDUAL],
        [
            *model.warnings,
            "The mean square of a fixed term also holds a quadratic form in the fixed effects.",
        ],
    )
    table.insert(len(table.columns), "fixed", fixed + [False] * (len(effects) - len(fixed)), True)
    return table


def _summary(
    facts: Mapping[str, object],
    sections: Iterable[tuple[str, pd.DataFrame]],
    tests: Callable[[bool], Table],
    pairs: Iterable[MatrixPair],
    each_response: Table,
    notes: Iterable[str],
) -> Summary:
    sections, notes, pairs = list(sections), list(notes), list(pairs)
    count = each_response.index.get_level_values("response").nunique()
    single = count == 1
    if not single:
        inexact = [s for s in map(multivariate.count_roots, pairs) if s > 1]
        affordable = sum(max(s, _FEW_ROOTS) for s in inexact) <= EXACT_ROOTS
        try:
            table = tests(bool(inexact) and affordable)
        except MultiaovError as error:
            notes.append(f"There are no multivariate tests. {error}")
        else:
            # With the effect size last, a table too wide for one panel keeps its p-values together.
            order = sorted(table.columns, key=lambda name: name == "partial_eta_sq")
            sections.append((multivariate.TITLE, table[order]))
            notes += table.notes
            if not affordable:
                notes.append(
                    "With so many terms or roots, the summary leaves out exact p-values to stay "
                    "quick. tests(exact=True) gives them."
                )
    if count > LEADING_RESPONSES and any(pair.is_wide for pair in pairs):
        sections.append((univariate.TITLE, _leading(each_response)))
        notes.append(
            f"Only the {LEADING_RESPONSES} responses of {count:,} with the largest F are listed, "
            "and their p-values do not allow for that choice. univariate() gives them all."
        )
    else:
        sections.append((univariate.TITLE, each_response))
    title = "Analysis of variance" if single else "Multivariate analysis of variance"
    return Summary(title, facts, sections, [*notes, *each_response.notes])
