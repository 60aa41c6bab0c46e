"""The tables of a REML fit: its F tests, covariance components and predicted effects."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.distributions.approximations import f_tail
from multiaov.errors import listing
from multiaov.inference import multivariate, univariate
from multiaov.inference.adjustment import with_adjusted
from multiaov.mixed.kenward_roger import KENWARD_ROGER
from multiaov.mixed.model import MixedModel
from multiaov.mixed.term_tests import TermHypothesis
from multiaov.render.results import Table, crossed_index
from multiaov.render.summary import Summary
from multiaov.sscp import RESIDUAL

COLUMNS = ("F", "df_num", "df_den", "p_value")

_MATRIX_SHOWN = 12


def f_tests(
    title: str, hypotheses: Iterable[TermHypothesis], index: pd.Index, notes: Iterable[str]
) -> Table:
    """Give each hypothesis a row, and say where its F is not the usual one."""
    hypotheses = list(hypotheses)
    tests = [each.test for each in hypotheses]
    f, df_num, df_den = np.array([test[:3] for test in tests], float).T
    terms, remarks = index.get_level_values(0), list(notes)

    def named(chosen: ArrayLike) -> str:
        return listing(terms[np.asarray(chosen)].unique()) if np.any(chosen) else ""

    if chosen := named([test.by_wilks for test in tests]):
        remarks.append(
            f"For {chosen} there are too few units for Kenward and Roger's F, so this is "
            "Wilks' F on the effective pair of matrices, which is approximate."
        )
    is_adjusted = hypotheses[0].fitted.inference.method == KENWARD_ROGER
    if is_adjusted and (chosen := named([test.by_satterthwaite for test in tests])):
        remarks.append(f"For {chosen} the df are Satterthwaite's, and are approximate.")
    whole = np.array([each.df * len(each.m.names) for each in hypotheses])
    if chosen := named((df_num < whole) & (df_num > 0)):
        remarks.append(
            f"Gaps leave part of {chosen} inestimable. Only the rest is tested, on fewer "
            "df, so a difference where values are missing cannot show."
        )
    if chosen := named(df_num == 0):
        remarks.append(
            f"A test of {chosen} is NaN: the term is aliased with others, "
            "or gaps leave none of it estimable."
        )
    values = np.column_stack([f, df_num, df_den, f_tail(f, df_num, df_den)])
    return Table.of(title, values, index, COLUMNS, remarks)


def tests(model: MixedModel) -> Table:
    index = pd.Index(list(model.tested), name="term")
    return f_tests(multivariate.TITLE, model.hypotheses.values(), index, model.notes)


def by_response(
    hypotheses: Mapping[str, list[TermHypothesis]],
    responses: Iterable[str],
    adjust: str | None,
    notes: Iterable[str],
) -> Table:
    """Test each term on each response. The family that `adjust` covers is one term's responses."""
    index = crossed_index(hypotheses, responses, ["term", "response"])
    every = (each for row in hypotheses.values() for each in row)
    return with_adjusted(f_tests(univariate.TITLE, every, index, notes), len(hypotheses), adjust)


def univariate_tests(model: MixedModel, adjust: str | None) -> Table:
    alone = {name: hypothesis.alone for name, hypothesis in model.hypotheses.items()}
    return by_response(alone, model.responses, adjust, model.notes)


def component(model: MixedModel, at: int) -> pd.DataFrame:
    """Label a random term's covariance matrix, or with the last position the residual's."""
    index = pd.Index(list(model.responses))
    if at < len(model.effects) and len(labels := model.effects[at].labels(model.design)) > 1:
        index = crossed_index(model.responses, labels, ["response", "effect"])
    return pd.DataFrame(model.components.matrices[at], index, index)


def blups(model: MixedModel, term: str | None) -> Table:
    at = model.random_term(term)
    effect, components = model.effects[at], model.components
    # Parents that were only implied by unique labels add nothing to the index.
    factors = [name for name in effect.term.factors if name in effect.term.variables]
    grouping = model.fixed.design.grouping(effect.term.factors)
    codes = grouping.codes[:, [effect.term.factors.index(name) for name in factors]]
    order = np.lexsort(codes.T[::-1])
    estimate = components.blups(at).reshape(grouping.size, -1)
    se = np.sqrt(np.maximum(np.einsum("lii->li", components.prediction_errors(at)), 0))
    known = ~np.diag(components.unknown[at])
    columns = {
        name: np.where(known, values, np.nan)[order].T.ravel()
        for name, values in (("estimate", estimate), ("se", se))
    }
    labels = effect.labels(model.design)
    outer = np.indices((len(model.responses), len(labels), grouping.size)).reshape(3, -1)
    index = pd.MultiIndex(
        [list(model.responses), labels, *(model.moments.levels[name] for name in factors)],
        [*outer[:2], *codes[order][outer[2]].T],
        names=["response", "effect", *factors],
    )
    if len(labels) == 1:
        index = index.droplevel(1)
    return Table.of(f"Predicted effects of {effect.name}", columns, index, notes=model.notes)


def facts(model: MixedModel) -> dict[str, object]:
    sample, gaps = model.sample, int(np.sum(~model.observed))
    found: dict[str, object] = {
        "Formula": model.layout.formula.text,
        "Rows used": f"{model.moments.nobs:,}" + " (weighted)" * sample.weighted,
        "Rows dropped": f"{len(sample.dropped):,}"
        + " (missing values)" * bool(len(sample.dropped)),
        "Values used": f"{model.observed.sum():,}" + f" ({gaps:,} missing)" * bool(gaps),
        "Tests": f"Type {'I' * model.options.ss_type}, with "
        + model.solution.inference.method.title()
        + " df",
        "REML deviance": f"{model.deviance:.4f}",
    }
    if model.effects:
        sizes = [model.design.grouping(each.factors).size for each in model.random]
        both = zip(model.random, sizes, strict=True)
        found["Random terms"] = ", ".join(f"{term.name} ({size:,} levels)" for term, size in both)
    return found


def covariance_sections(model: MixedModel) -> list[tuple[str, pd.DataFrame]]:
    """Lay out each term's variances beside its correlations, or alone if they are many."""
    sections = []
    for at, name in enumerate([*(each.name for each in model.effects), RESIDUAL]):
        matrix = component(model, at)
        variances = np.diag(matrix)
        sd = np.sqrt(np.where(variances > 0, variances, np.nan))
        table = pd.DataFrame({"variance": variances}, matrix.index)
        if 1 < len(matrix) <= _MATRIX_SHOWN:
            labels = [" ".join(each) if isinstance(each, tuple) else each for each in matrix.index]
            correlations = (matrix / np.outer(sd, sd)).set_axis(labels, axis=1)
            table = pd.concat([table, correlations], axis=1)
        sections.append((f"{name}: variances" + " and correlations" * (table.shape[1] > 1), table))
    return sections


def summary(model: MixedModel) -> Summary:
    tables = [tests(model)] * (len(model.responses) > 1) + [univariate_tests(model, None)]
    sections = [(table.attrs["title"], table) for table in tables]
    notes = [note for table in tables for note in table.notes]
    return Summary(
        "Mixed model, by REML", facts(model), sections + covariance_sections(model), notes
    )
