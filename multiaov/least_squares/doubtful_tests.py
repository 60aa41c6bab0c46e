"""Warnings for tests that expected mean squares cannot make soundly on these rows."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from multiaov.design.covariate_origin import far_from_zero
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import listing
from multiaov.factored_sscp import identity
from multiaov.least_squares.error_terms import AnovaLine
from multiaov.least_squares.expected_mean_squares import Effect, ErrorSources
from multiaov.least_squares.projection import Projection, dense_columns
from multiaov.least_squares.sums_of_squares import SumsOfSquares, comparison
from multiaov.linalg import Floats, independent_columns, is_even
from multiaov.sscp import RESIDUAL, MatrixPair

_ALPHA = 0.05
_LEAST_EFFICIENCY = 0.1
_MOST_WORK = 2e9
_TOLERABLE = (0.025, 0.075)  # Bradley's (1978) liberal criterion for a test's true level.


def is_exact_in_stratum(line: AnovaLine, sums: SumsOfSquares) -> bool:
    """Say whether a test in an `Error()` stratum is exact, however unequal the groups.

    If the strata are nested and each has units of one size, the covariance is a multiple of the
    identity within each stratum, whose fit is then an ordinary linear model.
    """
    strata = sums.beneath
    if not strata or line.rescued or len(line.error) != 1 or any(t.covariates for t in strata):
        return False
    sizes = (sums.design.grouping(term.factors).weight for term in strata)
    are_nested = all(inner.contains(outer) for outer, inner in pairwise(strata))
    return are_nested and all(map(is_even, sizes))


def slopes_from_afar(sums: SumsOfSquares, lines: Mapping[str, AnovaLine]) -> Iterator[str]:
    """Name the tests of levels whose error holds random slopes that pivot far from the rows."""
    slopes = {term.name: term for term in sums.random if term.covariates}
    far = {
        name: far_from_zero(sums.design, [c for c in held if c not in line.term.covariates])
        for name, line in lines.items()
        if (held := [c for p in line.error if p.name in slopes for c in slopes[p.name].covariates])
    }
    if held := list(dict.fromkeys(name for each in far.values() for name in each)):
        yield (
            f"The error of {listing([name for name in far if far[name]])} takes the random slopes "
            f"to fan out from where {listing(held)} is zero, far from the rows, so even a large "
            f"effect can be missed. Write {' and '.join(f'center({c})' for c in held)} in the "
            "formula."
        )


def weakened_terms(terms: Sequence[Term]) -> Iterator[str]:
    if terms:
        yield (
            f"Lost or unequal rows bring other terms into the stratum of "
            f"{listing([term.name for term in terms])}, where they take most of its information "
            f"or of its error df, so even a large effect can be missed."
        )


def absorbed_terms(
    sums: SumsOfSquares, lines: Mapping[str, AnovaLine], ss_type: int
) -> Iterator[str]:
    """Name the fixed terms that lose some of their df to random terms."""
    fixed = [term for term in sums.terms if term not in sums.random]
    alone: SumsOfSquares | None = None
    for term in (each for each in fixed if each != INTERCEPT):
        df = sum(line.effect.df for line in lines.values() if line.term == term)
        if df >= sums.design.width(term) - 1:
            continue
        # A term that is itself a stratum is still a margin of the others.
        alone = alone or SumsOfSquares(sums.design, sums.terms if sums.beneath else fixed)
        if df < (whole := alone.effect(term, ss_type).df):
            yield (
                f"{term.name!r} is tested on only {df} of its {whole} df: the other differences "
                f"lie between levels of the random terms, and its test cannot see them."
            )


def ignored_information(
    sums: SumsOfSquares, lines: Mapping[str, AnovaLine], ss_type: int
) -> Iterator[str]:
    """Name the fixed terms that lie almost wholly between the units that their test is within."""
    design, fixed = sums.design, [term for term in sums.terms if term not in sums.random]
    for term, line in {line.term: line for line in lines.values()}.items():
        expected = zip(sums.random, line.effect.expected, strict=False)
        held = [each for each, share in expected if not share and not each.covariates]
        is_small = design.width(term) ** 2 * len(design) <= _MOST_WORK
        if term not in fixed or term == INTERCEPT or not (held and line.effect.df and is_small):
            continue
        rest = comparison(design, fixed, term, min(ss_type, 2)).smaller
        columns, floors = dense_columns(design, term, [*rest, term])
        contrasts = independent_columns(Projection(design, rest).residuals(columns), floors)[0]
        # The canonical efficiency factors. Those of zero are df lost, which is said elsewhere.
        shares = linalg.svdvals(Projection(design, [*rest, *held]).residuals(contrasts)) ** 2
        if (least := shares[: int(line.effect.df)].min(initial=1)) < _LEAST_EFFICIENCY:
            yield (
                f"{term.name!r} varies mostly between the levels of "
                f"{listing([each.name for each in held])}, but is tested within them, on as little "
                f"as {100 * least:.2g}% of the information. Even a large effect can be missed."
            )


def mismatched_errors(
    lines: Mapping[str, AnovaLine], variation: ErrorSources, residual: Effect
) -> Iterator[str]:
    """Name the tests whose level is far from alpha, their mean squares' expectations differing."""
    lowest = {line.term: name for name, line in lines.items()}
    for term, name in lowest.items():
        line = lines[name]
        if len(line.error) != 1 or not line.effect.df:
            continue
        error = variation.sources.get(line.error[0].name, residual)
        if line.error[0].coefficient != 1 or line.rescued:
            continue
        # A component that both hold may dwarf the others, so its own ratio is the worst case.
        shared = (error.expected > 0) & [*(each != term for each in variation.random), True]
        ratios = [*(line.effect.expected[shared] / error.expected[shared])]
        # Leaving out a term that contains this one is a choice of model, not a fault of the rows.
        absent = [*(each != term and not each.contains(term) for each in variation.random), False]
        if (extra := line.effect.expected * (absent & ~shared)).any():
            ratios += [*_estimated_ratios(error.expected + extra, error, variation)]
        critical = special.fdtri(line.effect.df, error.df, 1 - _ALPHA)
        levels = special.fdtrc(line.effect.df, error.df, critical / np.maximum(ratios, 1e-9))
        if levels.max() > _TOLERABLE[1]:
            risk = f"a test at 5% can reject about {levels.max():.0%} of true nulls"
        elif levels.min() < _TOLERABLE[0] and line.error[0].name != RESIDUAL:
            risk = f"a test at 5% can in fact be one at {levels.min():.1%}, and miss real effects"
        else:
            continue
        yield (
            f"The mean square of {name!r} and that of its error, {line.error[0].name!r}, have "
            f"different expectations on these rows, so {risk}."
        )


def _estimated_ratios(expected: Floats, error: Effect, variation: ErrorSources) -> Floats:
    responses = identity(len(error.ssp))
    needed, own = variation.variances(np.vstack([expected, error.expected]), responses)[0]
    return np.maximum(np.nan_to_num(needed / own, nan=1), 1)


def unusable_errors(
    pairs: Mapping[str, MatrixPair], lines: Mapping[str, AnovaLine], random: Sequence[Term]
) -> Iterator[str]:
    """Name the fixed terms that imbalance leaves with no error, a negative one, or no df."""
    names = []
    for term, name in {line.term: name for name, line in lines.items()}.items():
        line = lines[name]
        if term in random or not line.effect.df or len(line.error) == 1:
            continue
        pair = pairs[name]
        could_serve = all(part.df >= pair.dimension for part in line.error)
        has_test = pair.obstacle is None and pair.df_error >= pair.dimension
        if (could_serve and not has_test) or not np.all(pair.response_df >= 1):
            names.append(term.name)
    if names:
        yield (
            f"In this unbalanced design no combination of mean squares gives {listing(names)} a "
            f"positive error with enough df, so there is no test, or almost none."
        )
