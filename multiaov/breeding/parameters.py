"""The table of genetic parameters: coefficients of variation, heritability and genetic advance."""

import re

import numpy as np

from multiaov.breeding.entries import Entries
from multiaov.breeding.moment_components import MomentComponents
from multiaov.breeding.random_entries import RandomEntries
from multiaov.breeding.ranking import intensity
from multiaov.breeding.reml_components import RemlComponents
from multiaov.errors import listing, require_choice
from multiaov.estimator import Fit, model_of
from multiaov.least_squares.model import linear_model_of
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Table, handing_down
from multiaov.usage import guided

_LOGARITHM = re.compile(r"\b(log|log2|log10|log1p|alr|clr|ilr)\(")


@handing_down
@guided
def genetic_parameters(
    fit: Fit, term: str | None = None, proportion: float = 0.05, *, basis: str = "mean"
) -> Table:
    """Tabulate each trait's variability, heritability and expected advance under selection.

    Parameters
    ----------
    fit : ManovaResult or RemlResult
        The trial.
    term : str
        The entries. It and every term that contains it are random, declared or not.
    proportion : float
        The share of the entries that is kept, on each trait by itself.
    basis : {"mean", "plot"}
        The phenotype: an entry's mean over the trial, or a single row of the data (of weight 1).
        Many published tables add the whole error variance to the genetic, which is "plot".

    Returns
    -------
    DataFrame
        Indexed by response: the trial `mean`; the genotypic and phenotypic coefficients of
        variation `gcv` and `pcv`, in percent; `heritability`; and the genetic advance i h² σp,
        in the trait's units as `advance` and as a percentage of the mean in `advance_percent`.
        A CV is 100 σ over the mean, and NaN unless the mean is positive. That of a logarithm
        depends on the trait's units, and a note says so.

    See Also
    --------
    VarianceComponents.heritability : Heritabilities with standard errors.
    selection_index : Select on several traits at once.

    References
    ----------
    Johnson, Robinson and Comstock (1955), Agronomy Journal 47, 314-318.

    Examples
    --------
    >>> import multiaov as mv
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> mv.breeding.genetic_parameters(fit, "treatment").loc["yield", "gcv"].round(1).item()
    32.8
    """
    require_choice("basis", basis, ("mean", "plot"))
    purpose, differential = "genetic_parameters()", intensity(proportion)
    if isinstance(model := model_of(fit, purpose), MixedModel):
        random = RandomEntries.of(model, term, purpose)
        name, names, mean = random.name, random.responses, random.trial_mean
        genetic, total, notes = RemlComponents(random.model).variances(name, basis)
        notes = [*random.notes, *notes, *random.mean_notes]
    else:
        entries = Entries.of(linear_model_of(fit, purpose), term, purpose, jointly=False)
        name, names, mean = entries.term.name, entries.responses, entries.means.mean(axis=0)
        genetic, total, notes = MomentComponents(entries.trial).variances(name, basis)
        notes += entries.mean_notes
    if (negative := (genetic[0] < 0) | (genetic[0] > total[0])).any():
        notes.append(
            f"A variance of {listing(names[negative])} is estimated as negative, so its genetic "
            "variance is kept between 0 and the phenotypic."
        )
    # The means of centred log-ratios and the like can be zero but for rounding.
    if (unsigned := mean <= 1e-9 * np.sqrt(total[0])).any():
        notes.append(f"The mean of {listing(names[unsigned])} is not positive, so it has no CV.")
    labels = [each.label for each in model.layout.formula.responses]
    if logs := [label for label in labels if _LOGARITHM.search(label)]:
        notes.append(
            f"The CVs and percentage of {listing(logs)} are those of the logarithms, whose mean "
            "depends on the units. They are not the trait's own, and should not be compared."
        )
    notes.append(
        f"The phenotype is an entry's {basis}, and the advance is from keeping the best "
        f"{100 * proportion:.4g}%."
        + " Tables that add the whole error variance use basis='plot'."
        * (basis == "mean")
    )
    variance = np.where(genetic[0] > total[0], total[0], genetic[0].clip(0))
    spread = np.sqrt(total[0])
    percent, advance = 100 / np.where(unsigned, np.nan, mean), differential * variance / spread
    columns = {
        "mean": mean,
        "gcv": np.sqrt(variance) * percent,
        "pcv": spread * percent,
        "heritability": variance / total[0],
        "advance": advance,
        "advance_percent": advance * percent,
    }
    return Table.of(f"Genetic parameters of {name}", columns, names, notes=notes)
