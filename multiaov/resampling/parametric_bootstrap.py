"""The parametric bootstrap of a mixed model's Wald statistics.

Values are drawn with the covariances that each hypothesis implies, and fitted again. REML and the
Wald statistic of a true hypothesis ignore the fixed effects, so none are drawn.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from multiaov.linalg import Floats, whiteners
from multiaov.mixed.model import MixedModel
from multiaov.mixed.simulation import null_covariances, simulated_fit
from multiaov.mixed.term_tests import TermHypothesis
from multiaov.progress import progress
from multiaov.render.results import Table
from multiaov.resampling.arrangements import Budget


def parametric_bootstrap(
    model: MixedModel,
    hypotheses: Mapping[str, TermHypothesis],
    budget: Budget,
    notes: Iterable[str],
) -> Table:
    with progress("refits", budget.n_resamples * len(hypotheses)) as advance:
        outcomes = [_outcome(model, each, budget, advance) for each in hypotheses.values()]
    observed, p_value = np.transpose(outcomes)
    note = (
        "value is the Wald statistic over its df. Its null distribution is that of refits to "
        "normal values with one covariance matrix for each term, so this test too supposes equal "
        "spread."
    )
    caveats = []
    if len(model.responses) > 2 and any(model.components.is_singular[:-1]):
        caveats.append(
            "With several responses and a singular random term, this test can reject up to about "
            "10% of true nulls at 5%, where tests() rejects too few. Trust what they agree on."
        )
    columns = {"value": observed, "p_value": p_value, "n_resamples": budget.n_resamples}
    index = pd.Index(list(hypotheses), name="term")
    return Table.of("Parametric bootstrap tests", columns, index, notes=[*notes, note, *caveats])


def _outcome(
    model: MixedModel, hypothesis: TermHypothesis, budget: Budget, advance: Callable[[int], object]
) -> tuple[float, float]:
    """Give a hypothesis's Wald statistic over its df, and its p-value."""
    point, solution, f = model.point, model.solution, len(model.point.fixed)
    own, relatives = hypothesis.stacked
    if not len(own):
        return np.nan, np.nan

    def statistic(effects: Floats, phi: Floats) -> float:
        def wald(rows: Floats) -> float:
            root = whiteners(rows[:, :f] @ phi @ rows[:, :f].T)
            return float(np.sum((root @ rows[:, : len(effects)] @ effects) ** 2))

        return (wald(np.vstack([own, relatives])) - wald(relatives)) / len(own)

    observed = statistic(np.r_[solution.effects, model.fixed.origin], solution.inference.phi)
    tested, rng, as_extreme = hypothesis.rows, np.random.default_rng(budget.seed), 0
    null = null_covariances(point, model.estimate, tested[:, :f], solution.values(tested))
    for _ in range(budget.n_resamples):
        refit = simulated_fit(point, model.estimate, null, rng)
        as_extreme += not statistic(refit.fixed, refit.factorisation.phi) < observed
        advance(1)
    return observed, (as_extreme + 1) / (budget.n_resamples + 1)
