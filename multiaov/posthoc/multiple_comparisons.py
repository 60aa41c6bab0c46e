"""Multiple comparisons of a fitted model's marginal means, each on its right error."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from multiaov.design.levels import level_positions
from multiaov.design.term_names import TermName
from multiaov.errors import MultiaovError, listing, require_choice, require_fraction
from multiaov.estimator import Estimator, lacking_variance_note
from multiaov.linalg import Floats, Ints, match_rows
from multiaov.posthoc import games_howell
from multiaov.posthoc.compared_responses import Target, read_targets
from multiaov.posthoc.comparisons import METHODS, SIDES, Block, Comparisons, compare_blocks
from multiaov.posthoc.families import Families, Family
from multiaov.posthoc.procedures import Differences, on_fitted_axis
from multiaov.render.results import comparing
from multiaov.sscp import Combinations

_RANGE_TESTS = ("tukey", "duncan", "snk")


def posthoc(
    model: Estimator,
    term: TermName,
    response: Any,
    *,
    method: str,
    alpha: float,
    by: TermName,
    control: Any = None,
    alternative: str = "two-sided",
    effective_error: bool = False,
    notes: Iterable[str] = (),
) -> Comparisons:
    require_choice("method", method, METHODS)
    require_fraction("alpha", alpha)
    if control is not None and method != "dunnett":
        raise MultiaovError("control= belongs to method='dunnett'; the others compare all pairs.")
    require_choice("alternative", alternative, SIDES)
    if (side := SIDES[alternative]) and method != "dunnett":
        raise MultiaovError("Only method='dunnett' can be one-sided; the others compare all pairs.")
    if side and alpha >= 0.5:
        raise MultiaovError(f"A one-sided alpha must be under 0.5, not {alpha!r}.")
    if effective_error and method == "games-howell":
        raise MultiaovError("Games-Howell pools no variances, so it has no effective error.")
    families = Families(model, term, by, "posthoc()")
    targets = read_targets(model, families.name if term is None else term, response)
    if model.setting.slope and (effective_error or any(target.fitted for target in targets)):
        raise MultiaovError(
            "The effective error and the canonical axes are those of means, not of slopes. Leave "
            "them out, or leave out slope=."
        )
    families.require_few(len(targets), all_pairs=method != "dunnett")
    m = Combinations(np.column_stack([t.weights for t in targets]), [t.name for t in targets])
    cells = games_howell.cell_variances(model, m.weights) if method == "games-howell" else None
    dimension, notes = model.dimension, [*families.notes, *notes]
    found: list[list[tuple[Block, float]]] = [[] for _ in targets]
    for family in families.members:
        first, second = _pairs(families, family, method, control)
        values, variance, df, remarks = family.functions.estimate(m, (first, second))
        if cells is not None:
            variance, df = games_howell.welch_variances(family.functions, first, second, *cells)
            remarks = lacking_variance_note(m.names, values, variance)
        means = family.functions.values(m)
        notes += remarks
        for j, target in enumerate(targets):
            d = Differences(len(means), first, second, values[:, j], variance[:, j], df[:, j])
            d, effective = replace(d, dimension=dimension, side=side), np.nan
            if effective_error:
                d, effective = _with_effective_error(d, _plain_variances(families, family))
            elif method == "dunnett":
                d = replace(d, correlation=_control_correlation(family, d, target))
            if target.fitted and method in _RANGE_TESTS:
                d = on_fitted_axis(d, dimension)
            block = Block(target.name, family.at, family.levels, means[:, j] + target.constant, d)
            found[j].append((block, effective))

    blocks, variances = zip(*(each for row in found for each in row), strict=True)
    if axes := [target.name for target in targets if target.fitted]:
        notes += _axis_notes(axes, method, dimension)
    if cells is not None and np.isnan(cells[1]).any():
        notes.append("A cell with one row has no variance, so Games-Howell cannot test its mean.")
    if effective_error:
        notes.append(
            "Standard errors use Finney's effective error variance, an average over pairs."
        )
    if method == "roy":
        notes.append(
            "The intervals hold together for every contrast of every response combination."
        )
    made = compare_blocks(families.name, blocks, method, alpha, notes, variances * effective_error)
    return comparing(families.factors, made)


def _pairs(families: Families, family: Family, method: str, control: Any) -> tuple[Ints, Ints]:
    size = len(family.levels)
    if method != "dunnett":
        first, second = np.triu_indices(size, 1)
        return first, second
    if control is None:
        raise MultiaovError(f"Dunnett's method needs control=, one of {listing(family.levels)}.")
    kind = f"level of {families.name!r}{family.where} called"
    (position,) = level_positions(list(family.levels), [control], kind)
    return np.delete(np.arange(size), position), np.full(size - 1, position)


def _control_correlation(family: Family, d: Differences, target: Target) -> Floats:
    """Correlate the differences from the control, under the estimated variance components."""
    unit = np.eye(d.size)
    contrasts = family.functions.combine(unit[d.first] - unit[d.second])
    return _correlation(contrasts.covariance(target.weights))


def _correlation(covariance: Floats) -> Floats:
    sd = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.nan))
    return covariance / np.outer(sd, sd)


def _plain_variances(families: Families, family: Family) -> Floats:
    """Give one over each group's replication; the same for all if some group has no rows."""
    design, factors = families.model.design, (*families.by, *families.factors)
    observed = design.grouping(factors)
    at = match_rows(family.codes, observed.codes, design.sizes(factors))
    if (at < observed.size).all():
        return 1 / observed.weight[at]
    return np.full(len(at), 1 / observed.weight.mean())


def _with_effective_error(d: Differences, plain: Floats) -> tuple[Differences, float]:
    """Spread the cost of adjusting the means evenly over the pairs (Finney 1946)."""
    if not d.testable.any():
        return d, np.nan
    unadjusted = plain[d.first] + plain[d.second]
    effective = float(d.variance[d.testable].sum() / unadjusted[d.testable].sum())
    one_control = (d.second == d.second[0]).all()
    correlation = (
        _correlation(np.diag(plain[d.first]) + plain[d.second[0]]) if one_control else None
    )
    variance = np.where(d.testable, effective * unadjusted, np.nan)
    return replace(d, variance=variance, correlation=correlation), effective


def _axis_notes(axes: list[str], method: str, dimension: int) -> list[str]:
    if method == "roy" or dimension == 1:
        return []
    allowance = (
        f"Steel and Federer's correction is applied ({dimension - 1} fewer error df, and as many "
        "more means in each span), but false differences are still far more frequent than alpha"
        if method in _RANGE_TESTS
        else "This method makes no allowance for that, so false differences are far more frequent "
        "than alpha"
    )
    return [
        f"{listing(axes)} was fitted to separate these groups. {allowance}. method='roy' holds "
        "its level on a fitted axis."
    ]
