"""The permutation test of all a model's fixed terms together."""

import pandas as pd

from multiaov.design.terms import INTERCEPT
from multiaov.errors import MultiaovError, listing
from multiaov.render.results import Table
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.distance_anova import DistanceAnova
from multiaov.resampling.freedman_lane import Scheme
from multiaov.resampling.p_values import outcome_notes
from multiaov.sscp import RESIDUAL

_NAME = "Model"


def overall(anova: DistanceAnova, budget: Budget) -> Table:
    """Compare the whole model with that of its random terms alone, against the residual."""
    model, schemes = anova.model, anova.schemes
    fixed = [name for name, term in model.tested.items() if term not in model.random]
    if others := [name for name in fixed if model.pairs[name].error_name != RESIDUAL]:
        raise MultiaovError(
            f"The model has no overall test, since {listing(others)} is not tested against the "
            "residual, and no one kind of unit can be exchanged for every term. See tests()."
        )
    whole, smaller = schemes.on_rows.whole, schemes.on_rows.projection([INTERCEPT, *model.random])
    if not smaller.rank < whole.rank < len(whole.design):
        raise MultiaovError(
            "The model has no overall test, since no fixed term has df. See tests()."
        )
    blocks, limits = schemes.blocks_of_rows(schemes.enclosing(model.random, None))
    description = "rows" + f" within {' and '.join(limits)}" * bool(limits)
    scheme = Scheme(smaller, whole, whole, whole, None, blocks, False, description)
    ss, outcome = anova.permuted(_NAME, scheme, budget)
    notes = list(outcome_notes({_NAME: outcome}))
    if model.random:
        notes.append(f"The fixed terms are adjusted for {listing([t.name for t in model.random])}.")
    columns = {"df": scheme.df, "ss": ss, "r_sq": ss / anova.squares.total}
    columns |= {"F": outcome.value, "p_value": outcome.p_value}
    return Table.of(
        "PERMANOVA of the whole model", columns, pd.Index([_NAME], name="term"), notes=notes
    )
