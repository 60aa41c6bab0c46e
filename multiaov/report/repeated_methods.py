"""The methods paragraph of a report on repeated measures."""

from collections.abc import Iterator, Sequence, Set
from typing import Any, NamedTuple

from multiaov.design.terms import INTERCEPT
from multiaov.errors import counted
from multiaov.mixed.model import MixedModel
from multiaov.posthoc.comparisons import METHODS
from multiaov.render.labels import Names
from multiaov.render.words import STATISTIC_NAMES
from multiaov.repeated.crossing import Crossing, why_dropped
from multiaov.repeated.univariate_tests import CORRECTIONS
from multiaov.report.design_methods import (
    Exclusions,
    design_sentences,
    fitted_by,
    random_parts,
    wald_tests,
)
from multiaov.report.methods import checks_made, combined_errors, software, untested
from multiaov.report.sentence import covariates_at_zero, joined


class Choices(NamedTuple):
    """Which tests and effect sizes a report of least squares gives."""

    statistic: str
    hotelling: str
    correction: str | None
    observed: str | Sequence[str]


def repeated_methods(
    result: Any, done: Set[str], alpha: float, method: str, choices: Choices, names: Names
) -> Iterator[str]:
    crossing: Crossing = result._crossing
    model, within = crossing.model, crossing.within
    yield (
        f"We analysed {result.formula} for {result.nobs:,} subjects in {software()}, with repeated "
        f"measures on {joined([*map(names.term, within.factors)])}, by {fitted_by(model)}."
    )
    if within.aggregate:
        yield f"A subject's trials on one occasion were replaced by their {within.aggregate}."
    if within.n_unplaced:
        yield f"We dropped {counted(within.n_unplaced, 'row')} with no subject or no occasion."
    exclusions = Exclusions.of(model, why_dropped(model), "subject")
    is_reml = isinstance(model, MixedModel)
    yield from design_sentences(model, exclusions, names, None if is_reml else crossing.pairs)
    if where := covariates_at_zero(model, [INTERCEPT], names):
        yield f"Purely within-subject terms were tested {where}."
    if isinstance(model, MixedModel):
        yield from _by_reml(result, model, names)
    else:
        yield from _by_least_squares(crossing, choices, names)
    yield from checks_made(model, done)
    if "Comparisons" in done:
        yield f"Means were compared in pairs ({METHODS[method]}), each on its own error."
    yield f"The level of significance was {alpha:g}."


def _by_reml(result: Any, model: MixedModel, names: Names) -> Iterator[str]:
    random = random_parts(model, names)
    whose = f" for {joined([*random, 'the residual'])}" if random else ""
    yield f"The model had an unstructured covariance matrix over the occasions{whose}."
    if gaps := int((~model.observed).sum()):
        yield (
            f"Subjects with gaps were kept, on the assumption that the missing values "
            f"({gaps:,} of {model.observed.size:,}) were missing at random."
        )
    measures = range(len(result.measures)) if result.measures[1:] else ()
    alone = {name: [result._hypothesis(name, at) for at in measures] for name in result.terms}
    together = dict(zip(result.terms, result._hypotheses, strict=True))
    yield from wald_tests(model, together, alone, names)


def _by_least_squares(crossing: Crossing, choices: Choices, names: Names) -> Iterator[str]:
    yield f"Tests are of Type {'I' * crossing.options.ss_type}."
    pairs, n_measures = crossing.pairs, len(crossing.responses)
    # A term with one contrast among the occasions has no sphericity to correct for.
    if n_measures == 1 and any(len(pair.responses) > 1 for pair in pairs.values()):
        corrected = f"the {CORRECTIONS[choices.correction]}" if choices.correction else "no"
        yield f"Univariate tests have {corrected} correction where they are stated in words."
    if is_multivariate := any(pair.obstacle is None for pair in pairs.values()):
        by_mckeon = " with McKeon's F" * (choices[:2] == ("hotelling", "mckeon"))
        yield f"Multivariate tests use {STATISTIC_NAMES[choices.statistic]}{by_mckeon}."
    yield from untested(pairs, names)
    yield from combined_errors(pairs, is_multivariate)
