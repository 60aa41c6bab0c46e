"""Fisher's classification functions: a rule's scores, as polynomials in the variables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiaov.classify.bayes_rule import BayesRule
from multiaov.linalg import Floats
from multiaov.render.results import Table

TITLE = "Classification functions"


def functions_table(
    rule: BayesRule, origin: Floats, priors: Floats, variables: Sequence[str], labels: pd.Index
) -> Table:
    """Give a column for each group. A row belongs to the one whose function is greatest."""
    names = ["(constant)" if "constant" in variables else "constant", *variables]
    first, second = np.triu_indices(0 if rule.pooled else len(variables))
    names += [
        f"{variables[i]}^2" if i == j else f"{variables[i]}*{variables[j]}"
        for i, j in zip(first.tolist(), second.tolist(), strict=True)
    ]
    columns = []
    for k, mean in enumerate(rule.means + origin):
        root = rule.whiteners[0 if rule.pooled else k] * np.sqrt(rule.df[k])
        whitened = mean @ root
        constant = np.log(priors[k]) - (whitened @ whitened + rule.log_det[k]) / 2
        products = [] if rule.pooled else -(root @ root.T)[first, second] / (1 + (first == second))
        columns.append(np.concatenate([[constant], root @ whitened, products]))
    return Table.of(TITLE, np.column_stack(columns), pd.Index(names, name="variable"), labels)
