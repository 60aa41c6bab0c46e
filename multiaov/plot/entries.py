"""Pictures for selection: the entries in order of merit, and the traits' genetic correlations."""

import numpy as np
from scipy import special

from multiaov.breeding.components import VarianceComponents
from multiaov.breeding.ranking import TOP
from multiaov.breeding.ranking import ranking as ranked
from multiaov.breeding.values import BreedingValues
from multiaov.errors import MultiaovError, require_fraction
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes
from multiaov.plot.inputs import response_named, wrong_result
from multiaov.plot.theme import Colors, Theme, themed
from multiaov.render.labels import Labels


@themed("The colours of the entries and of the checks, or those of some entries.")
def ranking(
    values: BreedingValues,
    response: str | None = None,
    *,
    top: int | None = TOP,
    alpha: float = 0.05,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the entries from the largest breeding value down, with their prediction intervals.

    Parameters
    ----------
    values : BreedingValues
        From `breeding.breeding_values()`.
    response : str, optional
        Which trait to draw. Left out, the first.
    top : int or None
        How many entries to draw; None for all. Checks are drawn wherever they rank.
    alpha : float
        The intervals have probability 1 - alpha, if the variances are as estimated.

    See Also
    --------
    breeding.breeding_values : The values as a table.
    shrinkage : How far each mean was shrunk.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
    >>> values = mv.breeding.breeding_values(fit, "treatment")
    >>> ax = mv.plot.ranking(values, "yield", top=3, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_yticklabels()]
    ['PKN', 'PN', 'PK']
    """
    if not isinstance(values, BreedingValues):
        raise wrong_result("ranking", "breeding.breeding_values()", values)
    if values.se is None or values.reliability is None:
        raise MultiaovError("These stored values have no errors. Call breeding_values() again.")
    require_fraction("alpha", alpha)
    theme = Theme(values, labels, colors, title, caption)
    response = response_named(response, values.values.columns)
    table = (
        values.values[response]
        .to_frame("value")
        .assign(
            reach=-special.ndtri(alpha / 2) * values.se[response],
            check=values.reliability[response].isna(),
        )
    )
    if (table := table.dropna(subset="value")).empty:
        raise MultiaovError(f"No entry has a value of {response!r}. The result's notes say why.")
    mean, count = table["value"][~table["check"]].mean(), len(table)
    best = ranked(table, "value", top)[1].index
    table = ranked(table[table.index.isin(best) | table["check"]], "value", None)[1]
    canvas.require_few(len(table), "entries", "Choose the best with top=.")

    ax = canvas.axes_for(ax, 6.4, canvas.height_for(len(table) + 3))
    ax.axvline(mean, color="0.5", linewidth=0.8, linestyle="--")
    value, reach, is_check = (table[name].to_numpy() for name in ("value", "reach", "check"))
    styles, rows = theme.styles(ax, ["entries", "checks"]), np.arange(len(table))
    for kind, style in enumerate(styles):
        if len(own := rows[is_check == kind]):
            shades = [theme.chosen(table.index[row]) or style["color"] for row in own]
            ax.hlines(own, (value - reach)[own], (value + reach)[own], shades, linewidth=1.1)
            ax.scatter(value[own], own, 20, color=shades, marker=style["marker"], zorder=3)
    canvas.name_ticks(ax, "y", theme.levels(table.index))
    remarks = [
        *[f"The first {len(best):,} of {count:,} entries."] * (len(best) < count),
        f"Bars are {canvas.percent(1 - alpha)} prediction intervals,",
        "for an entry's departure from its own family. They do not compare entries across families."
        if values._in_families
        else "which all include the doubt about the trial mean.",
        *["Squares are fixed checks."] * bool(is_check.any()),
        "The dashed line is the trial mean.",
    ]
    theme.describe(ax, f"Breeding value for {theme.variable(response)}", "", remarks)
    return ax


@themed('The colours in order, or those of "genetic" and "environmental".')
def genetic_correlations(
    components: VarianceComponents,
    term: str | None = None,
    *,
    labels: Labels = None,
    colors: Colors = None,
    title: str | None = None,
    caption: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each pair of traits' genetic correlation with its error, beside the environmental.

    Parameters
    ----------
    components : VarianceComponents
        From `breeding.variance_components()`.
    term : str, optional
        The entries. It may be left out if there is one random term.

    See Also
    --------
    breeding.variance_components : Estimate the correlations.
    ranking : The best entries for one trait.

    Examples
    --------
    >>> import multiaov as mv
    >>> from matplotlib.figure import Figure
    >>> means, within = mv.datasets.load("sitka_provenances"), mv.datasets.load("sitka_within")
    >>> fit = mv.manova_from_stats("wing_width + seed_width ~ provenance", means, n=15, cov=within)
    >>> components = mv.breeding.variance_components(fit, random="provenance")
    >>> ax = mv.plot.genetic_correlations(components, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['genetic', 'environmental']
    """
    if not isinstance(components, VarianceComponents):
        raise wrong_result("genetic_correlations", "breeding.variance_components()", components)
    theme, table = Theme(components, labels, colors, title, caption), components.correlations(term)
    if table.empty:
        raise MultiaovError("A correlation needs two or more responses, and this fit has one.")
    canvas.require_few(len(table), "pairs of traits", "Fit fewer traits.")

    ax = canvas.axes_for(ax, 6.8, canvas.height_for(2 * len(table)) if len(table) > 6 else 3.4)
    ax.axvline(0, color="0.5", linewidth=0.8)
    kinds, handles = ("genetic", "environmental"), []
    for kind, style, shift in zip(kinds, theme.styles(ax, kinds), (-0.12, 0.12), strict=True):
        r, se = table[kind].to_numpy(), table[f"{kind}_se"].to_numpy()
        rows = np.arange(len(table)) + shift
        ax.hlines(rows, (r - 2 * se).clip(-1), (r + 2 * se).clip(max=1), color=style["color"])
        handles += ax.plot(r, rows, linestyle="", markersize=5, **style)
    ax.set_xlim(-1.05, 1.05)
    canvas.name_ticks(ax, "y", [" and ".join(map(theme.variable, pair)) for pair in table.index])
    canvas.add_legend(ax, list(zip(handles, map(theme.level, kinds), strict=True)))
    remarks = ["Bars reach two standard errors each way, and are rough with few entries."]
    if table[list(kinds)].isna().any(axis=None):
        remarks.append("A correlation that the data cannot show is left out.")
    remarks += [note for note in table.notes if "only noise" in note or "only rough" in note]
    theme.describe(ax, "Correlation", "", remarks)
    return ax
