"""The test of equal dispersions: an analysis of each row's distance from its group's centre.

It is Levene's test for distances (Anderson 2006). Where these are not Euclidean, some principal
coordinates are imaginary, and their squared differences are subtracted.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from multiaov.design.nesting import lies_within
from multiaov.design.terms import Term
from multiaov.errors import MultiaovError, require_choice
from multiaov.inference.adjustment import adjusted
from multiaov.least_squares.model import LinearModel
from multiaov.linalg import Floats, Ints, group_sums, one_per_row
from multiaov.render.results import Table, comparing
from multiaov.resampling import p_values
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.dissimilarities import Coordinates, Geometry, principal_coordinates
from multiaov.resampling.distance_anova import DistanceAnova
from multiaov.resampling.freedman_lane import SchemeFinder, Untestable
from multiaov.resampling.p_values import PermutationOutcome
from multiaov.resampling.pairwise import compared, require_few_pairs
from multiaov.resampling.permutation import line_outcome
from multiaov.resampling.right_side import RightSide
from multiaov.resampling.strata import groups_of_rows, levels_of_rows

_SMALL_GROUP = 15
_STEPS = 2_000
_CONVERGED = 1e-12


class GroupCentres:
    """Measures rows from the centres of any groups. Medians need the principal coordinates."""

    def __init__(self, geometry: Geometry, center: str, bias_adjust: bool) -> None:
        require_choice("center", center, ("median", "centroid", "mean"))
        self.median, self._bias_adjust = center == "median", bias_adjust
        self._axes: list[tuple[int, Floats]] = []
        self._products: Floats | None = None
        if isinstance(geometry, Coordinates):
            self._axes = [(1, geometry.values - geometry.values[0])]
        elif self.median:
            roots, coordinates = principal_coordinates(geometry)
            self._axes = [(sign, coordinates[:, sign * roots > 0]) for sign in (1, -1)]
        else:
            self._products = geometry.products()

    def distances(self, groups: Ints) -> tuple[Floats, int]:
        """Give each row's distance, and how many had a negative square and were set to zero."""
        sizes = np.bincount(groups)
        if self._products is None:
            squares = np.sum([sign * self._squares(axes, groups) for sign, axes in self._axes], 0)
        else:
            means = one_per_row(1 / sizes[groups], groups, len(sizes)).T
            with_centre = (means @ self._products)[groups, np.arange(len(groups))]
            squares = self._products.diagonal() - 2 * with_centre + (means @ with_centre)[groups]
        if self._bias_adjust:
            squares = squares * (sizes / np.maximum(sizes - 1, 1))[groups]
        rounding = 1e-13 * np.abs(squares).max()
        return np.sqrt(np.where(squares > rounding, squares, 0)), int(np.sum(squares < -rounding))

    def _squares(self, axes: Floats, groups: Ints) -> Floats:
        sizes = np.bincount(groups)
        centres = group_sums(axes, groups, len(sizes)) / sizes[:, None]
        if self.median:
            members = np.split(np.argsort(groups, kind="stable"), np.cumsum(sizes)[:-1])
            centres = np.array([spatial_median(axes[rows]) for rows in members])
        return np.sum((axes - centres[groups]) ** 2, axis=1)


def spatial_median(points: Floats) -> Floats:
    """Find the point with the least sum of distances, by Weiszfeld's iteration from the mean."""
    mean = points.mean(axis=0)
    centred, centre = points - mean, np.zeros(points.shape[1])
    tolerance = _CONVERGED * np.sqrt(np.sum(centred**2) / len(points))
    for _ in range(_STEPS if tolerance else 0):
        lengths = np.linalg.norm(centred - centre, axis=1)
        # The iteration only creeps towards a median that is one of the points, so try the nearest.
        # It is the median if the others pull on it less than the number of points that are there.
        nearest = centred[lengths.argmin()]
        gaps = np.linalg.norm(centred - nearest, axis=1)
        apart = gaps > tolerance
        if np.linalg.norm((1 / gaps[apart]) @ (centred[apart] - nearest)) < np.sum(~apart) - 1e-9:
            return mean + nearest
        weights = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > tolerance)
        step = weights @ centred / weights.sum() - centre
        centre += step
        if np.linalg.norm(step) <= tolerance:
            break
    return mean + centre


def dispersion(
    whole: DistanceAnova, term: str | None, center: str, bias_adjust: bool, budget: Budget
) -> Table:
    """Test the groups of one term, or of each term that is made of factors."""
    model = whole.model
    lowest = {line.term: name for name, line in model.lines.items() if not line.term.covariates}
    if term is not None or not lowest:
        model.factors(term, "dispersion()")
        lowest = {model.term(term): model.find(term)}
    lines = {each.name: name for each, name in lowest.items()}
    centres, notes = GroupCentres(whole.geometry, center, bias_adjust), list[str]()
    dfs = {name: [np.nan] * 2 for name in lines}

    def test(name: str) -> PermutationOutcome:
        right, distances = _one_way(whole, lines[name], centres, notes)
        fit = right.fit(distances[:, None])
        line = fit.find(None)
        dfs[name] = [fit.pairs[line].df, fit.pairs[line].df_error]
        return line_outcome(SchemeFinder(fit, whole.schemes.strata), line, "euclidean", budget)

    outcomes = p_values.each_outcome(lines, test)
    rows = [
        [*dfs[name], each.value, each.p_value, each.n_resamples] for name, each in outcomes.items()
    ]
    return Table.of(
        f"Tests of equal dispersion about each group's {center}",
        rows,
        pd.Index(list(lines), name="term"),
        ["df", "df_error", "F", "p_value", "n_resamples"],
        [*notes, *p_values.outcome_notes(outcomes)],
    )


def _one_way(
    whole: DistanceAnova, line: str, centres: GroupCentres, notes: list[str]
) -> tuple[RightSide, Floats]:
    """Give a line's groups as a model of their own, and the rows' distances. Add to `notes`."""
    model, unit = whole.model, whole.schemes.unit_of(line)
    name, groups = model.term(line).name, levels_of_rows(model, model.term(line).factors)
    _require_one_stratum(model, model.term(line), unit)
    if (sizes := np.bincount(groups)).max() < 3:
        raise Untestable(
            f"No group of {name!r} has more than two rows, and two rows are always equally "
            "far from their centre. Comparing dispersions needs more replicates."
        )
    distances, n_imaginary = centres.distances(groups)
    if sizes.min() < 3:
        notes.append(f"{name!r} has groups of one or two rows, which show little of a spread.")
    if not centres.median and sizes.min() < _SMALL_GROUP:
        notes.append("About centroids, the test rejects too often with groups this small.")
    if n_imaginary:
        notes.append(
            f"The metric is so far from Euclidean that {n_imaginary:,} of the squared "
            f"distances from the centres of {name!r} were negative. They count as zero."
        )
    units = levels_of_rows(model, unit.factors if unit else ())
    return whole.right.one_way(name, groups, unit.name if unit else None, units), distances


def _require_one_stratum(model: LinearModel, term: Term, unit: Term | None) -> None:
    """Refuse cells that differ both between and within larger units, as in a split plot."""
    design = model.design
    for larger in (each for each in model.random if not each.covariates):
        outer = [name for name in term.factors if lies_within(design, larger.factors, (name,))]
        if not outer or lies_within(design, outer, larger.factors):
            continue
        if unit is None or not lies_within(design, larger.factors, unit.factors):
            raise Untestable(
                f"The cells of {term.name!r} differ both between and within the units of "
                f"{larger.name!r}, so their dispersions have no one test. Test each factor by "
                "itself, or within one level of the other by subset=."
            )


def dispersion_pairs(
    whole: DistanceAnova,
    term: str | None,
    center: str,
    bias_adjust: bool,
    adjust: str | None,
    budget: Budget,
) -> Table:
    """Test each two groups of a term, on the distances of their own rows alone."""
    model, notes = whole.model, list[str]()
    adjusted(np.zeros(0), adjust)
    model.factors(term, "dispersion()")
    line = model.find(term)
    name, (groups, labels) = model.term(line).name, groups_of_rows(model, model.term(line).factors)
    require_few_pairs(name, len(labels) * (len(labels) - 1) // 2)
    right, distances = _one_way(
        whole, line, GroupCentres(whole.geometry, center, bias_adjust), notes
    )
    spreads = DistanceAnova(right, Coordinates(distances[:, None]), whole.schemes.strata)
    means, rows, outcomes = np.bincount(groups, distances) / np.bincount(groups), [], {}
    for a, b in combinations(range(len(labels)), 2):
        found = compared(spreads, np.flatnonzero((groups == a) | (groups == b)), (name,), budget)[1]
        outcomes[f"{labels[a]} and {labels[b]}"] = found
        rows.append([labels[a], labels[b], means[a] - means[b], *found[:3]])
    columns = ["group1", "group2", "difference", "F", "p_value", "n_resamples"]
    table = pd.DataFrame(rows, columns=columns)
    if table["p_value"].isna().all():
        raise MultiaovError(f"No pair can be tested. {next(iter(outcomes.values())).remark}")
    table.insert(5, "p_adjusted", adjusted(table["p_value"].to_numpy(), adjust))
    title = f"Pairs of {name}: dispersion about each group's {center}"
    notes += p_values.outcome_notes(outcomes)
    return comparing(model.term(line).factors, Table.of(title, table, notes=notes))


def center_distances(
    whole: DistanceAnova, term: str | None, center: str, bias_adjust: bool, index: pd.Index
) -> pd.DataFrame:
    """List each row's group, and its distance from that group's centre."""
    model = whole.model
    factors = model.factors(term, "center_distances()")
    groups = levels_of_rows(model, factors)
    codes = model.design.grouping(factors).codes[groups]
    columns = {name: model.moments.levels[name][codes[:, j]] for j, name in enumerate(factors)}
    distances = GroupCentres(whole.geometry, center, bias_adjust).distances(groups)[0]
    return pd.DataFrame(columns | {"center_distance": distances}, index.copy())
