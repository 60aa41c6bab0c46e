"""Permutation tests of a fit's terms, on its own responses."""

from dataclasses import replace
from typing import Any

import numpy as np

from multiaov.distributions import approximations
from multiaov.errors import Seed, listing, require_choice
from multiaov.inference.named_terms import named_pair, names_tested, terms_of
from multiaov.least_squares.expected_mean_squares import Effect
from multiaov.least_squares.joint_terms import joint_comparison
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats
from multiaov.render.results import Table
from multiaov.resampling import p_values
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.freedman_lane import Scheme, SchemeFinder, Untestable
from multiaov.resampling.p_values import PermutationOutcome
from multiaov.resampling.quadratic_forms import PermutedResponses
from multiaov.resampling.strata import strata_of_fit
from multiaov.sscp import RESIDUAL, Combinations, ErrorPart, MatrixPair

STATISTICS = (*approximations.STATISTICS, "sum-log-f", "euclidean")

_CONSERVATIVE = (
    "With so many responses, the test of {!r} can be very conservative, since it is adjusted for "
    "other terms. univariate(adjust='max-t') keeps its power."
)


def permutation_test(
    model: LinearModel,
    term: Any,
    statistic: str,
    n_resamples: int,
    strata: Any,
    rng: Seed,
    m: Combinations | None = None,
) -> Table:
    """Test one term, several together, or each; on the responses or on combinations of them."""
    require_choice("statistic", statistic, STATISTICS)
    rows = model.require_rows("permutation_test()")
    if m is not None:
        sample = model.sample.with_responses(rows.responses @ m[0], model.design.y_origin @ m[0])
        layout = replace(sample.layout, response_columns={"": tuple(m.names)})
        model = LinearModel(replace(sample, layout=layout), model.options)
    names = list(model.lines) if term is None else names_tested(model, term)
    if set(names) - set(model.lines):
        raise Untestable(
            "The intercept has no permutation test, since no permutation changes the overall mean. "
            "Use fit['Intercept'].tests()."
        )
    schemes = SchemeFinder(model, strata_of_fit(strata, model, rows))
    budget, remarks = Budget.checked(n_resamples, rng), list[str]()

    def outcome(scheme: Scheme, name: str, pair: MatrixPair) -> PermutationOutcome:
        # Residuals that leave their block shift every response's F alike. Summed over many
        # responses, those shifts swamp any effect.
        if pair.dimension > scheme.df_error and statistic not in approximations.STATISTICS:
            scheme = scheme if strata is not None else scheme.within_fixed_blocks()
            is_exact = scheme.smaller.rank <= scheme.blocks.max() + 1
            if pair.dimension > p_values.VERY_WIDE * scheme.df_error and not is_exact:
                remarks.append(_CONSERVATIVE.format(name))
        return _outcome(schemes, scheme, name, pair, statistic, budget)

    if term is not None and len(names) > 1:
        pair, label = named_pair(model, names), term if isinstance(term, str) else " + ".join(names)
        outcomes = {label: outcome(_joint_scheme(schemes, names, pair), label, pair)}
    else:
        outcomes = p_values.each_outcome(
            names,
            lambda name: outcome(schemes.scheme(name), name, model.pairs[name]),
            lambda name: value_of(model.pairs[name], statistic),
        )
    notes = [*model.notes, *p_values.outcome_notes(outcomes), *remarks]
    return p_values.outcome_table(f"Permutation tests ({statistic})", outcomes, notes)


def value_of(pair: MatrixPair, statistic: str) -> float:
    """Compute one of `STATISTICS`, or raise `Untestable`."""
    if statistic in approximations.STATISTICS or not pair.df or not pair.error:
        if pair.obstacle is not None:
            raise Untestable(pair.obstacle)
        return float(approximations.statistic(statistic, pair.eigenvalues))
    between, flat = np.diag(pair.h) / pair.df, np.isnan(pair.variances)
    if statistic == "sum-log-f":
        if flat.any():
            raise Untestable(
                f"{listing(np.array(pair.responses, object)[flat])} has no error variance for "
                f"{pair.name}, and so no F. Remove it from the left of the formula, or use "
                "statistic='euclidean'."
            )
        with np.errstate(divide="ignore"):
            return float(np.log(between / pair.variances).sum())
    return pseudo_f(between.sum(), np.trace(pair.covariance), pair.noise.sum(), pair.name)


def pseudo_f(between: float, within: float, noise: float, name: str) -> float:
    """Divide two mean squares, of which anything under `noise` is only rounding."""
    if within > noise:
        return float(between / within)
    if within >= -noise and between > noise:
        return np.inf
    raise Untestable(
        f"The error mean square of {name} is {'negative' if within < -noise else 'zero'}, so it "
        "has no F. Check that the responses vary, and that the error term suits the design."
    )


def line_outcome(
    schemes: SchemeFinder, name: str, statistic: str, budget: Budget
) -> PermutationOutcome:
    """Find one line's p-value from the responses of the model that `schemes` has."""
    pair = schemes.model.pairs[name]
    return _outcome(schemes, schemes.scheme(name), name, pair, statistic, budget)


def _joint_scheme(schemes: SchemeFinder, names: list[str], pair: MatrixPair) -> Scheme:
    """Plan the exchange of rows that tests several terms together."""
    model, sums = schemes.model, schemes.on_rows
    for name in names:
        if model.pairs[name].df:
            schemes.scheme(name)  # What stops the test of one stops that of all.
    if pair.error_name != RESIDUAL:
        raise Untestable(
            f"Only terms that are tested against the residual can be permuted together, and the "
            f"error of {pair.name} is {pair.error_name}. Test them one by one."
        )
    chosen = terms_of(model, names)
    models = joint_comparison(sums.design, model.terms, chosen, model.options.ss_type)
    nuisance = [t for t in model.terms if t not in chosen and not any(map(t.contains, chosen))]
    later = [term for term in nuisance if term not in models.larger]
    smaller, larger = sums.projection(models.smaller, models.extra), sums.projection(models.larger)
    if smaller.absorbed is None:
        raise Untestable(f"{pair.name} include the overall mean, which no permutation changes.")
    wider = sums.projection([*models.larger, *later]) if later else larger
    random = model.strata or [term for term in model.random if term in nuisance]
    blocks, limits = schemes.blocks_of_rows(schemes.enclosing(random, None))
    description = "rows" + f" within {' and '.join(limits)}" * bool(limits)
    return Scheme(smaller, larger, wider, sums.whole, None, blocks, False, description)


def _outcome(
    schemes: SchemeFinder,
    scheme: Scheme,
    name: str,
    pair: MatrixPair,
    statistic: str,
    budget: Budget,
) -> PermutationOutcome:
    pair, values, margin = exchanged(schemes, scheme, pair)
    value, squares = value_of(pair, statistic), np.sum(values**2, axis=0)
    h, e = np.diag(pair.h), np.diag(pair.e)
    if statistic == "euclidean":
        if values.shape[1] > len(values):
            values = np.transpose(np.linalg.qr(values.T, mode="r"))
        is_as_extreme = p_values.by_traces(h.sum(), e.sum(), margin.sum())
    elif statistic == "sum-log-f":
        values = values / np.sqrt(squares)
        is_as_extreme = p_values.by_log_ratios(h / squares, e / squares, margin / squares)
    else:
        values = np.linalg.qr(values @ pair.whitener)[0]
        slack = np.max(margin[squares > 0] / squares[squares > 0])
        is_as_extreme = p_values.by_roots(statistic, pair.eigenvalues, slack)
    data = PermutedResponses(scheme, values, full=statistic in approximations.STATISTICS)
    return p_values.count(name, value, scheme, data, is_as_extreme, budget)


def exchanged(
    schemes: SchemeFinder, scheme: Scheme, pair: MatrixPair
) -> tuple[MatrixPair, Floats, Floats]:
    """Give a line's pair on the exchanged objects, their residuals, and the margin for ties."""
    values = schemes.rows.responses * schemes.root_weight[:, None]
    if scheme.gather is not None:
        values = scheme.gather @ values
        pair = _among_units(schemes.model, scheme, values, pair)
    values = scheme.residuals(values)
    # Responses far from zero lose digits, which can break a tie, so the margin allows for that.
    squares = np.sum(values**2, axis=0)
    rounding = np.sqrt(pair.noise * len(values) * squares)
    return pair, values, p_values.SLACK * squares + np.minimum(rounding, 1e-6 * squares)


def _among_units(model: LinearModel, scheme: Scheme, values: Floats, own: MatrixPair) -> MatrixPair:
    gained = scheme.smaller.residuals(values) - scheme.larger.residuals(values)
    left = scheme.whole.residuals(values)
    error = ErrorPart(own.error_name, model.design.sscp(left), scheme.df_error)
    return model.pair_of(
        Effect(model.design.sscp(gained), scheme.df, np.ones(1)), (error,), own.name
    )
