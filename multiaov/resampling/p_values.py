"""Permutation p-values: the share of arrangements at least as extreme as the observed one.

A tie must count, though rounding may put it a little lower. So a tiny share of the total,
the `slack`, is moved from each arrangement's error to its hypothesis before it is compared.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiaov.distributions import approximations
from multiaov.errors import MultiaovError, listing
from multiaov.linalg import Floats, Mask
from multiaov.progress import progress
from multiaov.render.results import Table
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.freedman_lane import Scheme, Untestable
from multiaov.resampling.quadratic_forms import PermutedProducts, PermutedResponses

SLACK = 1e-11
VERY_WIDE = 10  # Responses per error df, past which an inexact scheme loses its power.

_TINY = 1e-150

IsAsExtreme = Callable[[Floats, Floats], Mask]


class PermutationOutcome(NamedTuple):
    """A statistic, its p-value and how that was found; or, in `remark`, why there is none."""

    value: float = np.nan
    p_value: float = np.nan
    n_resamples: int = 0
    exact: bool = False
    permuted: str = ""
    remark: str = ""


def count(
    name: str,
    value: float,
    scheme: Scheme,
    data: PermutedResponses | PermutedProducts,
    is_as_extreme: IsAsExtreme,
    budget: Budget,
) -> PermutationOutcome:
    """Try the arrangements in batches. `is_as_extreme` is given their H and E."""
    arrangements = scheme.arrangements(budget)
    if arrangements.exact and arrangements.count == 1:
        raise Untestable(
            f"{name!r} has no permutation test: exchanging {scheme.description} leaves only the "
            "observed arrangement."
        )
    as_extreme = 0
    with progress(f"permutations for {name}", arrangements.count) as advance:
        for orders in arrangements.batches(data.batch_size):
            as_extreme += int(np.count_nonzero(is_as_extreme(*data.sums(orders))))
            advance(len(orders))
    p_value = arrangements.p_value(as_extreme)
    return PermutationOutcome(
        value, p_value, arrangements.count, arrangements.exact, scheme.description
    )


def by_roots(statistic: str, roots: Floats, slack: float) -> IsAsExtreme:
    """Compare by one of the four statistics, for columns whose total is the identity matrix."""

    def size(values: Floats) -> Floats:
        if statistic == "wilks":  # Lambda itself is small when extreme, and can underflow.
            return np.log1p(values).sum(axis=-1)
        return approximations.statistic(statistic, values)

    observed = size(roots)

    def is_as_extreme(h: Floats, e: Floats) -> Mask:
        # Roots are taken relative to H + E, since an arrangement may leave E singular.
        margin = slack * np.eye(h.shape[-1])
        inverse = np.linalg.inv(np.linalg.cholesky(h + e + margin))
        relative = inverse @ (h + 2 * margin) @ inverse.transpose(0, 2, 1)
        if statistic == "pillai":
            return np.trace(relative, axis1=1, axis2=2) >= observed
        shares = np.maximum(np.linalg.eigvalsh(relative), 0)
        return size(shares / np.maximum(1 - shares, _TINY)) >= observed

    return is_as_extreme


def by_log_ratios(h_observed: Floats, e_observed: Floats, margin: Floats) -> IsAsExtreme:
    """Compare by the sum of the logarithms of each response's F."""

    def size(h: Floats, e: Floats) -> Floats:
        return np.sum(np.log(np.maximum(h, _TINY)) - np.log(np.maximum(e, _TINY)), axis=-1)

    observed = size(h_observed, e_observed)
    return lambda h, e: size(h + margin, e - margin) >= observed


def by_traces(h_observed: float, e_observed: float, margin: float) -> IsAsExtreme:
    """Compare by the pseudo-F, cross-multiplied so that an error of zero needs no special case."""

    def is_as_extreme(h: Floats, e: Floats) -> Mask:
        return (h.sum(axis=1) + margin) * e_observed >= h_observed * (e.sum(axis=1) - margin)

    return is_as_extreme


def each_outcome(
    names: Iterable[str],
    test: Callable[[str], PermutationOutcome],
    fitted: Callable[[str], float] | None = None,
) -> dict[str, PermutationOutcome]:
    """Test several terms, beside any `fitted` statistic. Raise only if none has a test."""
    outcomes = {}
    for name in names:
        try:
            value = fitted(name) if fitted else np.nan
        except Untestable:
            value = np.nan
        try:
            outcomes[name] = _reconciled(test(name), name, value) if fitted else test(name)
        except Untestable as reason:
            outcomes[name] = PermutationOutcome(value, remark=str(reason))
    if not any(outcome.n_resamples for outcome in outcomes.values()):
        raise MultiaovError(" ".join(dict.fromkeys(each.remark for each in outcomes.values())))
    return outcomes


def _reconciled(outcome: PermutationOutcome, name: str, fitted: float) -> PermutationOutcome:
    """Show the model's own statistic, and say so if that of the units' means differs from it."""
    if np.isnan(fitted):
        return outcome._replace(
            remark=f"The model's own error for {name!r} is unusable, so its statistic and p-value "
            "are those of the means of its units."
        )
    if np.isclose(fitted, outcome.value, 1e-6, 1e-9):
        return outcome._replace(value=fitted)
    return outcome._replace(
        value=fitted,
        remark=f"The design is not balanced, so the p-value of {name!r} comes from the same "
        f"statistic on the means of its units, which is {outcome.value:.4g}.",
    )


def outcome_table(
    title: str, outcomes: Mapping[str, PermutationOutcome], notes: Iterable[str]
) -> Table:
    columns = {
        name: [getattr(each, name) for each in outcomes.values()]
        for name in ("value", "p_value", "n_resamples")
    }
    return Table.of(title, columns, pd.Index(list(outcomes), name="term"), notes=notes)


def outcome_notes(
    outcomes: Mapping[str, PermutationOutcome], verb: str = "Permuted"
) -> Iterator[str]:
    """Describe what was permuted where it is not simply the rows, and what limits a p-value."""
    tested = {name: each for name, each in outcomes.items() if each.n_resamples}

    def whose(names: list[str]) -> str:
        return "" if len(names) == len(outcomes) else f" for {listing(names, 6)}"

    for permuted in dict.fromkeys(each.permuted for each in tested.values()):
        if permuted != "rows":
            names = [name for name, each in tested.items() if each.permuted == permuted]
            yield f"{verb}{whose(names)}: {permuted}."
    if exact := [name for name, each in tested.items() if each.exact]:
        yield f"Every distinct arrangement was tried{whose(exact)}."
    if few := [name for name in exact if tested[name].n_resamples <= 100]:
        yield (
            f"There are so few arrangements{whose(few)} that the p-value cannot be very "
            "small, however large the effect."
        )
    yield from (each.remark for each in outcomes.values() if each.remark)
