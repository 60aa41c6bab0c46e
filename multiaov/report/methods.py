"""The methods paragraph of a report, which states only what was really done."""

from collections.abc import Iterator, Mapping, Set

from multiaov.errors import counted
from multiaov.estimator import Model
from multiaov.inference import mixed_tables, multivariate, univariate
from multiaov.mixed.model import MixedModel
from multiaov.posthoc.comparisons import METHODS
from multiaov.render.labels import Names
from multiaov.report.contents import MOST_RESPONSES
from multiaov.report.design_methods import (
    Exclusions,
    design_sentences,
    fitted_by,
    random_parts,
    wald_tests,
)
from multiaov.report.sentence import joined
from multiaov.sscp import MatrixPair
from multiaov.version import __version__

_CHECKS = {
    "outliers": "Mahalanobis distances (for outliers)",
    "box_m": "Box's M",
    "levene": "Levene's test about the median",
    "mardia": "Mardia's tests of skewness and kurtosis",
    "collinearity": "the responses' tolerances",
}


def methods(model: Model, done: Set[str], alpha: float, method: str, names: Names) -> str:
    fit = _mixed(model, names) if isinstance(model, MixedModel) else _fit(model, done, names)
    return " ".join([*fit, *checks_made(model, done), *_follow_ups(model, done, alpha, method)])


def _mixed(model: MixedModel, names: Names) -> Iterator[str]:
    values = f"all {model.observed.sum():,} values of " * (len(model.responses) > 1)
    scalar = all(table.shape == (1, 1) for _, table in mixed_tables.covariance_sections(model))
    spread = "a variance" if scalar else "an unstructured covariance matrix"
    yield (
        f"We fitted the model {model.layout.formula.text} to {values}"
        f"{counted(model.moments.nobs, 'observation')} by {fitted_by(model)}, in {software()}, "
        f"with {spread} for {joined([*random_parts(model, names), 'the residual'])}."
    )
    exclusions = Exclusions.of(model, "no response or with a missing predictor")
    yield from design_sentences(model, exclusions, names)
    alone = {name: each.alone for name, each in model.hypotheses.items()}
    yield from wald_tests(model, model.hypotheses, alone, names)


def _fit(model: Model, done: Set[str], names: Names) -> Iterator[str]:
    is_multivariate = multivariate.TITLE in done
    kind = "covariance" if model.layout.covariates else "variance"
    yield (
        f"We fitted the model {model.layout.formula.text} to "
        f"{counted(model.moments.nobs, 'observation')} by {fitted_by(model)}, and tested its terms "
        f"by {'multivariate ' * is_multivariate}analysis of {kind} with Type "
        f"{'I' * model.options.ss_type} sums of squares, in {software()}."
    )
    yield from design_sentences(model, Exclusions.of(model, "a missing value"), names)
    yield from combined_errors(model.pairs, is_multivariate)
    if is_multivariate:
        exact = ", as are p-values from their exact distributions" * ("Exact p-values" in done)
        yield (
            "Pillai's trace is the reported statistic, with its F approximation; Wilks' lambda, "
            f"the Hotelling-Lawley trace and Roy's largest root are also given{exact}."
        )
    if len(model.responses) > 1:
        yield from untested(model.pairs, names)
        if univariate.TITLE in done:
            also = "also " * is_multivariate
            yield f"Each response was {also}tested alone, with no adjustment for their number."


def combined_errors(pairs: Mapping[str, MatrixPair], is_multivariate: bool) -> Iterator[str]:
    combined = [pair for pair in pairs.values() if len(pair.error) > 1]
    if is_multivariate and any(pair.obstacle is None for pair in combined):
        yield (
            "Combined errors have Krishnamoorthy and Yu's degrees of freedom in multivariate "
            "tests, and Satterthwaite's in univariate ones."
        )
    elif combined:
        yield "Combined errors have Satterthwaite's degrees of freedom."


def untested(pairs: Mapping[str, MatrixPair], names: Names) -> Iterator[str]:
    """Name the terms that have no multivariate test."""
    if lacking := [names.term(name) for name, pair in pairs.items() if pair.obstacle is not None]:
        whose = f" for {joined(lacking)}" * (len(lacking) < len(pairs))
        yield f"No multivariate test could be made{whose}."


def checks_made(model: Model, done: Set[str]) -> Iterator[str]:
    checks = [text for name, text in _CHECKS.items() if name in done]
    if checks == [_CHECKS["collinearity"]]:
        yield "Only collinearity was checked, by the responses' tolerances."
    elif checks:
        on_rows = "on the residuals " * (model.sample.rows is not None)
        yield f"Assumptions were checked {on_rows}by {joined(checks)}."


def _follow_ups(model: Model, done: Set[str], alpha: float, method: str) -> Iterator[str]:
    each = "each response"
    if len(model.responses) > MOST_RESPONSES:
        each = f"each of the first {MOST_RESPONSES} responses"
    if "Step-down" in done:
        yield (
            "Roy-Bargmann step-down tests took the responses in the order of the formula, with "
            "Holm's adjustment."
        )
    if "Canonical axes" in done:
        yield "Canonical loadings are correlations within groups, under each term's own error."
    if "Comparisons" in done:
        yield f"Estimated marginal means were compared for {each} ({METHODS[method]})."
    if "Comparisons of slopes" in done:
        yield f"The groups' slopes were compared for {each} ({METHODS[method]})."
    if done & {"Intervals", "Slopes", "Plot of means"}:
        yield f"Confidence intervals are at {100 * (1 - alpha):g}%."
    yield f"The level of significance was {alpha:g}."


def software() -> str:
    return f"multiaov {__version__}"
