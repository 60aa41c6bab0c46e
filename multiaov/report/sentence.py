"""One term's test as a sentence, in the style of the APA's publication manual."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from multiaov.design.covariate_origin import held_at_zero
from multiaov.design.terms import INTERCEPT, Term
from multiaov.distributions.approximations import f_tail
from multiaov.errors import MultiaovError, listing, require_choice, require_fraction, unknown
from multiaov.estimator import Model
from multiaov.inference import multivariate, named_terms, univariate
from multiaov.mixed.model import MixedModel
from multiaov.render.cells import format_df, format_p
from multiaov.render.labels import Names, terms_of
from multiaov.render.words import STATISTIC_NAMES, Phrase
from multiaov.sscp import EFFECTIVE, RESIDUAL, MatrixPair, OwnTest


def apa(
    model: Model,
    term: str | MatrixPair | None,
    statistic: str,
    response: str | None,
    alpha: float,
    names: Names,
    hotelling: str = "pillai-samson",
) -> str:
    require_choice("hotelling", hotelling, multivariate.HOTELLING)
    require_fraction("alpha", alpha)
    name, error = None, ""
    if isinstance(term, MatrixPair):
        pair, effect = term, re.sub(r"'([^']*)'", lambda each: _quoted(each[1], names), term.name)
    elif isinstance(term, str) and (pair_named := named_terms.beyond_terms(model, term)):
        pair, effect = pair_named, "the whole model" if term == "overall" else "the intercept"
    else:
        name = model.find(term)
        effect = effect_in_words(model, name, names)
    responses = model.responses if name else pair.responses
    if response is None and len(responses) == 1:
        response = responses[0]
    subject = f"The multivariate effect of {effect}"
    if response is not None:
        subject = f"The effect of {effect} on {names.variable(response)}"
    elif responses != model.responses:
        subject += f" on {', '.join(map(names.variable, responses))}"
    if isinstance(model, MixedModel) and not model.estimate.converged:
        raise MultiaovError(model.cautions[0])
    if name and isinstance(model, MixedModel):
        figures, p_value = _of_mixed_model(model, name, response)
    elif not name and pair.own_joint_test and (response is None or pair.responses == (response,)):
        figures, p_value = _own_figures(pair.own_joint_test)
    else:
        pair = model.pairs[name] if name else pair
        if response is None:
            figures, p_value = multivariate_figures(pair, statistic, hotelling)
        else:
            figures, p_value = _univariate(pair, response)
        if pair.error and pair.error_name != RESIDUAL:
            said = (
                f"the {EFFECTIVE}" if pair.error_name == EFFECTIVE else names.term(pair.error_name)
            )
            error = f"{'approximately ' * pair.approximate}against {said}"
    terms = [model.tested[name]] if name else _terms_behind(model, pair)
    subject += how_tested(error, covariates_at_zero(model, terms, names))
    return f"{subject} was {'' if p_value < alpha else 'not '}significant, {figures}."


def _quoted(name: str, names: Names) -> str:
    """Word what a hypothesis's name quotes: a contrast of levels, or else a term."""
    is_contrast = names.compared and name != ":".join(names.compared)
    return names.contrast(name) if is_contrast and name not in names.terms else names.term(name)


def _terms_behind(model: Model, pair: MatrixPair) -> list[Term]:
    """Give the terms that a hypothesis tests; none if it is a contrast or the like."""
    if pair.name == "the intercept":
        return [INTERCEPT]
    found = [name for name in model.tested if repr(name) in pair.name]
    is_theirs = pair.name.removesuffix(" together") == listing(found)
    return [model.tested[name] for name in found if is_theirs]


def covariates_at_zero(model: Model, terms: Iterable[Term], names: Names) -> str:
    """Give a phrase such as "where mass is 0" if Type III tests some terms there, or nothing."""
    held = held_at_zero(model.design, model.terms, terms, model.options.ss_type)
    said = [names.term(name) for name in held]
    return f"where {joined(said)} {'are' if said[1:] else 'is'} 0" if said else ""


def how_tested(*phrases: str) -> str:
    """Give the clause that qualifies a test, with its commas, or nothing."""
    return f", tested {' '.join(filter(None, phrases))}," * any(phrases)


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def effect_in_words(model: Model, name: str, names: Names) -> str:
    """Call a term "species", "the species × sex interaction" or "station within bay"."""
    term = model.tested[name]
    if len(term.variables) < 2 or name != term.name or name in names.labels:
        return names.term(name)
    return names.term(name) if terms_of(model)[name] else f"the {names.term(name)} interaction"


def styled(sentence: str) -> Phrase:
    """Mark the symbols among a sentence's figures as italic."""
    words, mark, figures = sentence.rpartition("significant, ")
    first, *rest = re.split(r"\b(F(?=\()|R(?=²)|p(?= [<=>]))", figures)
    phrase = Phrase(sentence)
    phrase.runs = (words + mark + first, *rest)
    return phrase


def _of_mixed_model(model: MixedModel, name: str, response: str | None) -> tuple[str, float]:
    hypothesis = model.hypotheses[name]
    if response is not None:
        if response not in model.responses:
            raise unknown("response", response, model.responses)
        hypothesis = hypothesis.alone[model.responses.index(response)]
    test = hypothesis.test
    if math.isnan(f_tail(*test[:3])):
        raise MultiaovError(f"{name!r} has no test. The notes of tests() say why.")
    return _own_figures(OwnTest(hypothesis.method, *test[:3]))


def _own_figures(test: OwnTest) -> tuple[str, float]:
    p_value = float(f_tail(*test[1:]))
    return f"{test.method} {f_figures(*test[1:], p_value)}", p_value


def of_distances(
    model: Model, name: str, row: pd.Series, distances: str, alpha: float, names: Names
) -> str:
    """Word a term's PERMANOVA, from its row of the tests and of the error terms."""
    require_fraction("alpha", alpha)
    if math.isnan(p_value := row["p_value"]):
        raise MultiaovError(f"{name!r} has no test. The notes of tests() say why.")
    error = f"against {names.term(row['error'])}" * (row["error"] != RESIDUAL)
    against = how_tested(error, covariates_at_zero(model, [model.tested[name]], names))
    share = share_figure(row["r_sq"]).replace("partial η²", "R²")
    return (
        f"The effect of {effect_in_words(model, name, names)}{against} was "
        f"{'' if p_value < alpha else 'not '}significant, "
        f"pseudo-{f_figures(row['F'], row['df'], row['df_error'], p_value)}, {share} (PERMANOVA of "
        f"{distances}, {row['n_resamples']:,} permutations)."
    )


def multivariate_figures(pair: MatrixPair, statistic: str, hotelling: str) -> tuple[str, float]:
    row = multivariate.tests_of(pair, statistic, hotelling=hotelling).iloc[0]
    value = f"{STATISTIC_NAMES[statistic]} = {_number(row['value'], bounded=statistic == 'wilks')}"
    test, p_value = f_figures(*row[["F", "df_num", "df_den", "p_value"]]), row["p_value"]
    if (statistic, hotelling) == ("hotelling", "mckeon"):
        test = f"McKeon's {test}"
    # Roy's F is only a bound, which must not reach a paper as if it were the p-value.
    if math.isnan(p_value) or (statistic == "roy" and multivariate.count_roots(pair) > 1):
        p_value = multivariate.tests_of(pair, statistic, exact=True)["p_exact"].iloc[0]
        if math.isnan(p_value):
            raise MultiaovError(f"{statistic!r} has no p-value for {pair.name}. Use 'pillai'.")
        test = f"exact {_p(p_value)}"
    return f"{value}, {test}{_share_of(pair, row)}", p_value


def _univariate(pair: MatrixPair, response: str) -> tuple[str, float]:
    if response not in pair.responses:
        raise unknown("response", response, pair.responses)
    table = univariate.univariate_of(pair.select([response]))
    row = table.iloc[0]
    if math.isnan(row["F"]):
        raise MultiaovError(" ".join(table.notes))
    test = f_figures(*row[["F", "df", "df_error", "p_value"]])
    return f"{test}{_share_of(pair, row)}", row["p_value"]


def _share_of(pair: MatrixPair, row: pd.Series) -> str:
    """Give the effect size, unless the pair is a mixed model's, which has no sums of squares."""
    return "" if pair.own_tests is not None else f", {share_figure(row['partial_eta_sq'])}"


def f_figures(f: float, df_num: float, df_den: float, p_value: float) -> str:
    return f"F({format_df(df_num)}, {format_df(df_den)}) = {f:.2f}, {_p(p_value)}"


def _p(value: float) -> str:
    text = format_p(value, 3, apa=True)
    return f"p {text}" if text[0] in "<>" else f"p = {text}"


def share_figure(value: float) -> str:
    return "partial η² < .01" if value < 0.005 else f"partial η² = {value:.2f}".replace("0.", ".")


def _number(value: float, *, bounded: bool) -> str:
    """Keep two significant digits. A number that cannot pass 1 has no leading zero."""
    decimals = 2 if value >= 0.1 or value < 1e-12 else 1 - math.floor(math.log10(value))
    text = f"{value:.{decimals}f}"
    return text.removeprefix("0") if bounded else text
