"""P-values adjusted for multiplicity: Holm's method here, and the others by statsmodels."""

import numpy as np

from multiaov.errors import MultiaovError, require_choice
from multiaov.linalg import Floats
from multiaov.render.results import Table

# Each name, with R's spellings, and what statsmodels calls it.
_METHODS = {
    "holm": "holm",
    "bonferroni": "bonferroni",
    "sidak": "sidak",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    **dict.fromkeys(("fdr_bh", "fdr", "BH"), "fdr_bh"),
    **dict.fromkeys(("fdr_by", "BY"), "fdr_by"),
}


def adjusted(p_values: Floats, method: str | None) -> Floats:
    """Adjust one family of p-values. A NaN stays NaN, and does not count in the family."""
    if isinstance(method, str) and method == "max-t":
        raise MultiaovError(
            "adjust='max-t' permutes the rows, so only univariate() on a fit from manova() has it. "
            "Use adjust='holm' here."
        )
    require_choice("adjust", method, (*_METHODS, "none", None))
    result = np.array(p_values, float)
    known = ~np.isnan(result)
    if method == "holm":
        # statsmodels runs the garbage collector for this one, which can take a third of a second.
        order = np.flatnonzero(known)[np.argsort(result[known])]
        stepped = np.maximum.accumulate(result[order] * np.arange(len(order), 0, -1))
        result[order] = np.minimum(stepped, 1)
    elif method in _METHODS and known.any():
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore"):  # Šidák's formula takes the logarithm of 1 - p.
            result[known] = multipletests(result[known], method=_METHODS[method])[1]
    return result


def with_adjusted(table: Table, n_families: int, method: str | None) -> Table:
    """Add `p_adjusted` to a table whose rows are families of one size, one after another."""
    if method is not None:
        families = table["p_value"].to_numpy().reshape(n_families, -1)
        table["p_adjusted"] = np.concatenate([adjusted(each, method) for each in families])
    return table
