"""One term of a repeated-measures analysis as a sentence."""

import math
from typing import Any

from multiaov.errors import MultiaovError, require_choice, require_fraction
from multiaov.inference.multivariate import HOTELLING
from multiaov.mixed.model import MixedModel
from multiaov.render.labels import Names
from multiaov.repeated.univariate_tests import CORRECTIONS
from multiaov.repeated.within import ONE_MEASURE
from multiaov.report import sentence
from multiaov.sscp import RESIDUAL


def apa(
    result: Any,
    term: str | None,
    statistic: str | None,
    response: str | None,
    correction: str | None,
    alpha: float,
    names: Names,
    hotelling: str,
    observed: Any,
) -> str:
    require_fraction("alpha", alpha)
    require_choice("hotelling", hotelling, HOTELLING)
    require_choice("correction", correction, CORRECTIONS)
    crossing, several = result._crossing, len(result.measures) > 1
    name = result.terms[0] if term is None and len(result.terms) == 1 else crossing.find(term)
    between, within = crossing.keys[name]
    effect = names.term(name)
    if not within:
        effect = sentence.effect_in_words(crossing.model, between, names)
    elif between or within[1:]:
        effect = f"the {effect} interaction"
    measure = None if response is None else crossing.measures(response)[0]
    is_reml = isinstance(crossing.model, MixedModel)
    together = response is None and (several or (statistic is not None and not is_reml))
    subject = f"The {'multivariate ' * together}effect of {effect}"
    if not together and (said := result.measures[measure or 0]) != ONE_MEASURE:
        subject += f" on {names.variable(said)}"
    key = (name, result.measures[measure or 0]) if several else name

    error = ""
    if is_reml:
        test = result._hypothesis(name, measure).test
        row = result.tests().loc[name] if together else result.univariate().loc[key]
        kind = "Wilks'" if test.by_wilks else "Satterthwaite" if test.by_satterthwaite else None
        kind = kind or crossing.model.solution.inference.method.title()
        figures, p_value = f"{kind} {_f_figures(row, name, 'df_num', 'df_den')}", row["p_value"]
    else:
        pair = crossing.test(name, measure)
        if together:
            figures, p_value = sentence.multivariate_figures(pair, statistic or "pillai", hotelling)
        else:
            row = result.univariate(correction=correction).loc[key]
            figures, p_value = _f_figures(row, name, "df", "df_error"), row["p_value"]
            share = sentence.share_figure(
                result.effect_sizes(observed=observed).loc[key, "generalized_eta_sq"]
            )
            figures += f", {share.replace('partial', 'generalised')}"
            if correction and len(pair.responses) > 1:
                figures += f" ({CORRECTIONS[correction]} corrected)"
        if pair.error_name != RESIDUAL:
            error = f"against {names.term(pair.error_name)}"
    where = sentence.covariates_at_zero(crossing.model, [crossing.tested[name]], names)
    subject += sentence.how_tested(error, where)
    return f"{subject} was {'' if p_value < alpha else 'not '}significant, {figures}."


def _f_figures(row: Any, name: str, *df: str) -> str:
    if math.isnan(row["p_value"]):
        raise MultiaovError(f"{name!r} has no test. The notes of univariate() say why.")
    return sentence.f_figures(*row[["F", *df, "p_value"]])
