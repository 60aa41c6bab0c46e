"""Univariate tests adjusted by the step-down max-t method of Westfall and Young (1993).

Each response's F is compared with the largest, in each permutation, among it and those that were
observed to be smaller. Whole rows move, so the responses keep their correlations.
"""

import numpy as np

from multiaov.errors import Seed
from multiaov.inference import univariate
from multiaov.inference.adjustment import adjusted
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats
from multiaov.progress import progress
from multiaov.render.results import Table
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.freedman_lane import SchemeFinder, Untestable
from multiaov.resampling.p_values import PermutationOutcome, outcome_notes
from multiaov.resampling.permutation import exchanged
from multiaov.resampling.quadratic_forms import PermutedResponses

_METHOD = (
    "p_adjusted is by step-down max-t over each term's responses, and is never put below p_value. "
    "Like p_value, it assumes equal spread."
)


def max_t(model: LinearModel, n_resamples: int, rng: Seed) -> Table:
    """Give the univariate tests, with `p_adjusted`."""
    model.require_rows("adjust='max-t'", "Use adjust='holm', or fit the rows in memory.")
    budget, schemes = Budget.checked(n_resamples, rng), SchemeFinder(model)
    table = univariate.univariate_by_term(model.pairs, None, model.notes)
    columns, outcomes = [], {}
    by_term = table["p_value"].to_numpy().reshape(len(model.pairs), -1)
    for name, plain in zip(model.pairs, by_term, strict=True):
        try:
            found, outcomes[name] = _step_down(schemes, name, budget)
        except Untestable as reason:
            found = adjusted(plain, "holm")
            remark = f"{reason} Its p_adjusted is Holm's." * bool(np.isfinite(plain).any())
            outcomes[name] = PermutationOutcome(remark=remark)
        columns.append(np.maximum(found, plain))
    return Table.of(
        univariate.TITLE,
        table.assign(p_adjusted=np.concatenate(columns)),
        notes=[*table.notes, _METHOD, *outcome_notes(outcomes)],
    )


def _step_down(
    schemes: SchemeFinder, name: str, budget: Budget
) -> tuple[Floats, PermutationOutcome]:
    scheme = schemes.scheme(name)
    pair, values, margin = exchanged(schemes, scheme, schemes.model.pairs[name])
    found, usable = np.full(len(margin), np.nan), np.flatnonzero(~np.isnan(pair.variances))
    if not len(usable):
        raise Untestable(f"No response has any error variance for {name!r}.")
    # H's share of H + E rises with F, and stays finite if an arrangement leaves no error.
    shares = np.diag(pair.h)[usable] / np.diag(pair.h + pair.e)[usable]
    order, observed = usable[np.argsort(shares)], np.sort(shares)
    data = PermutedResponses(scheme, values[:, order], full=False)
    arrangements, as_extreme = scheme.arrangements(budget), np.zeros(len(order), int)
    with progress(f"permutations for {name}", arrangements.count) as advance:
        for orders in arrangements.batches(data.batch_size):
            h, e = data.sums(orders)
            permuted = (h + margin[order]) / np.maximum(h + e, margin[order])
            as_extreme += np.sum(np.maximum.accumulate(permuted, axis=1) >= observed, axis=0)
            advance(len(orders))
    found[order[::-1]] = np.maximum.accumulate([arrangements.p_value(n) for n in as_extreme[::-1]])
    return found, PermutationOutcome(
        n_resamples=arrangements.count, exact=arrangements.exact, permuted=scheme.description
    )
