"""The entries of a REML fit: which are checks, their BLUPs, and how well those are known.

Arrays have a row for each level of the term, until `frame` labels and orders them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiaov.breeding.environments import fixed_parts
from multiaov.breeding.trial import FIXED_CHECKS
from multiaov.design.nesting import lies_within
from multiaov.design.options import require_factors
from multiaov.errors import MultiaovError, listing
from multiaov.linalg import Floats, Ints, Mask, group_sums, one_per_row
from multiaov.mixed.equations import Factorisation
from multiaov.mixed.linear_functions import MixedFunctions
from multiaov.mixed.model import MixedModel
from multiaov.tolerances import ESTIMABLE, NEGLIGIBLE

_NO_VARIANCE = 1e-8  # Of the residual variance, as where a fit is called singular.


def with_random(model: MixedModel, names: Sequence[str]) -> MixedModel:
    """Fit again with some more factors random, and all the terms that contain them."""
    options = replace(model.options, random=(*model.options.random, *names))
    # The entries may have stood in for the intercept.
    layout = replace(model.layout, formula=replace(model.layout.formula, intercept=True))
    return MixedModel(replace(model.sample, layout=layout), options).announced()


def fixed_term(model: MixedModel, name: str | None) -> str | None:
    """Give the name of the fixed term that the user means, if it is one."""
    try:
        return None if name is None and model.effects else model.find(name)
    except MultiaovError:
        if not model.effects:
            raise
        return None


class RandomEntries:
    """The levels of a random term. Those that are not `candidates` are fixed checks.

    Attributes
    ----------
    within, above : list of int
        The other random terms that lie within the entries, and those that the entries lie within.
    """

    def __init__(self, model: MixedModel, at: int, notes: Sequence[str] = ()) -> None:
        self.model, self.at, self.name = model, at, model.effects[at].name
        self._notes, self._design = notes, model.fixed.design
        moments, factors = self._design.moments, model.random[at].factors
        self._codes = dict(zip(moments.levels, moments.cells.T, strict=True))
        self._z = (moments.means + moments.origin)[:, : moments.n_covariates]
        grouping = self._design.grouping(factors)
        self._level, self._size = grouping.of_cell, grouping.size
        self._first = np.unique(self._level, return_index=True)[1]  # A row of each level.
        others = [(t, term.factors) for t, term in enumerate(model.random) if t != at]
        self.within = [t for t, own in others if lies_within(self._design, own, factors)]
        self.above = [
            t
            for t, own in others
            if t not in self.within
            if lies_within(self._design, factors, own)
        ]
        self._switches = {t: self._switch(t) for t in (at, *self.within, *self.above)}
        self._is_on = self._switches[at][self._first]
        if not self._is_on.all() and (adrift := self._named(~self._is_on & ~self._is_absorbed)):
            raise MultiaovError(
                f"The entries {adrift} have no effect of their own, in {self.name!r} or in the "
                f"fixed terms, so their differences distort the variances. {FIXED_CHECKS}"
            )

    @classmethod
    def of(cls, model: MixedModel, name: str | None, purpose: str) -> "RandomEntries":
        """Find the entries, and fit again if they are fixed."""
        if (fixed := fixed_term(model, name)) is None:
            return cls(model, model.random_term(name))
        require_factors(model.layout, model.term(fixed).variables, purpose)
        if not model.term(fixed).factors:
            raise MultiaovError(f"{purpose} needs a factor of entries, but the model has none.")
        model = with_random(model, [fixed])
        note = f"{fixed!r} is fixed in the fit, so it was fitted again with that term random."
        return cls(model, model.random_term(fixed), [note])

    def _switch(self, term: int) -> Mask:
        """Mark the rows that have a term's effect: all, unless it is a slope on 0 and 1."""
        effect = self.model.effects[term]
        values = effect.values(self._design, self._codes, self._z)
        is_on = values[:, 0] > 0.5
        if (
            values.shape[1] > 1
            or np.abs(values[:, 0] - is_on).max() > NEGLIGIBLE
            or (not self._is_constant(values).all())
        ):
            raise MultiaovError(
                f"{effect.name!r} has a random slope, so an entry has no single genetic value or "
                f"variance. The fit's blups() and components give each effect. {FIXED_CHECKS}"
            )
        return is_on

    def _is_constant(self, values: Floats) -> Mask:
        """Mark the columns that take one value within each level."""
        spread = np.abs(values - values[self._first][self._level]).max(axis=0)
        return spread <= NEGLIGIBLE * np.ptp(values, axis=0)

    @cached_property
    def _is_absorbed(self) -> Mask:
        """Mark the levels that have a fixed effect to themselves."""
        fixed, own = self.model.fixed, one_per_row(self._design.constant, self._level, self._size)
        products, squares = (fixed.columns.T @ own).tocsc(), own.multiply(own).sum(axis=0)
        fitted = [
            np.sum(fixed.overall.coordinates(products[:, at : at + 500].toarray()) ** 2, axis=0)
            for at in range(0, self._size, 500)
        ]
        return np.concatenate(fitted) > (1 - ESTIMABLE) * squares

    @cached_property
    def _attributes(self) -> tuple[list[str], Ints, Floats]:
        """The fixed factors and covariate columns that describe entries, and their rows' values."""
        names = list(self.model.nesting.levels)
        values = np.column_stack([*(self._codes[name] for name in names), self._z]).astype(float)
        # Checks may share one level of the term, within which their own factor varies. It is not
        # the site of all the other entries, at which the checks stand too.
        is_free = ~self._is_absorbed[self._level]
        like_free = np.abs(values - values[is_free][0]) <= NEGLIGIBLE * np.ptp(values, axis=0)
        is_own = self._is_constant(values) | (like_free == is_free[:, None]).all(axis=0)
        factors = [name for name, own in zip(names, is_own, strict=False) if own]
        return factors, np.flatnonzero(is_own[len(names) :]), values[:, is_own]

    @cached_property
    def _group(self) -> Ints:
        """Each level's combination of the fixed factors that describe it."""
        factors, _, values = self._attributes
        return np.unique(values[self._first, : len(factors)], axis=0, return_inverse=True)[
            1
        ].ravel()

    @cached_property
    def candidates(self) -> Mask:
        is_free, values = ~self._is_absorbed, self._attributes[2][self._first]
        if len(set(self._group[is_free])) == 1:
            return is_free
        # Among several families, one that has a single entry is not a check, unless it also
        # differs in something that all the others share.
        alike = np.abs(values - values[is_free][0]) <= NEGLIGIBLE * np.ptp(values, axis=0)
        return self._is_on & alike[:, alike[is_free].all(axis=0)].all(axis=1)

    @cached_property
    def _is_entry(self) -> Mask:
        """False for a level that only stands in for several checks."""
        values = self._attributes[2]
        differs = np.abs(values - values[self._first][self._level]) > NEGLIGIBLE * np.ptp(values, 0)
        return np.bincount(self._level, differs.any(axis=1)) == 0

    @property
    def n_groups(self) -> int:
        return len(set(self._group[self.candidates]))

    @property
    def parents(self) -> str:
        """Name the fixed factors and random terms whose levels are families of entries, if any."""
        rows = self._first[self.candidates]
        fixed = [name for name in self._attributes[0] if np.ptp(self._codes[name][rows])]
        # Their effects add, so they are not the interaction that a colon between them would name.
        return " and ".join(map(repr, [*fixed, *(self.model.effects[t].name for t in self.above)]))

    @cached_property
    def _fixed_parts(self) -> tuple[list[MixedFunctions], Ints, list[str]]:
        """For each trait the fixed part of each kind of entry; each level's kind; and notes."""
        factors, columns, values = self._attributes
        _, first, kind = np.unique(values[self._first], True, True, axis=0)
        rows = self._first[first]
        codes = {name: self._codes[name][rows] for name in factors}
        parts, notes = fixed_parts(self.model, codes, columns, self._z[rows])
        return parts, kind.ravel(), notes

    @cached_property
    def centres(self) -> Floats:
        """What each entry is shrunk toward: the mean of the trial, or of its family."""
        parts, kind, _ = self._fixed_parts
        centres = np.column_stack([each.values()[kind, j] for j, each in enumerate(parts)])
        for t in self.above:
            level = self.model.point.equations.random[t].level[self._first]
            known = np.where(np.diag(self.model.components.unknown[t]), np.nan, 1)
            effects = self.model.components.blups(t)[level, :, 0] * known
            centres += effects * self._switches[t][self._first, None]
        return centres

    @property
    def trial_mean(self) -> Floats:
        """The candidates' average centre."""
        return pd.DataFrame(self.centres[self.candidates]).mean().to_numpy()

    @property
    def genetic(self) -> Floats:
        """The entries' covariance matrix; NaN where it is not estimable."""
        return self.model.components.matrices[self.at] * np.outer(~self.is_flat, ~self.is_flat)

    @cached_property
    def is_flat(self) -> Mask:
        """Mark the traits whose genetic variance is estimated as zero."""
        components = self.model.components
        floor = _NO_VARIANCE * np.diag(components.complete[-1])
        return np.diag(components.matrices[self.at]) <= floor

    @cached_property
    def _weight(self) -> Floats:
        """Each level's number of values of each trait, or their total weight."""
        weights = self._design.constant**2
        return group_sums(1.0 * self.model.observed, self._level, self._size, weights)

    @property
    def is_scored(self) -> Mask:
        return (self._weight > 0) & self.candidates[:, None]

    @cached_property
    def is_open(self) -> Mask:
        """Mark the BLUPs that depend on a variance or covariance which is not estimable."""
        unknown = self.model.components.unknown[self.at]
        return (self.is_scored @ unknown | np.diag(unknown)) & self.candidates[:, None]

    @cached_property
    def blups(self) -> Floats:
        effects = self.model.components.blups(self.at)[..., 0]
        return np.where(self.is_open, np.nan, effects * np.outer(self.candidates, ~self.is_flat))

    @property
    def values(self) -> Floats:
        return self.centres + self.blups

    @cached_property
    def means(self) -> Floats:
        """Each entry's average, less the estimated effects of its blocks, sites and covariates."""
        point = self.model.point
        own = (self.at, *self.within, len(point.scores) - 1)
        effects = [
            (scores @ g * (t in own))[..., None]
            for t, (scores, g) in enumerate(zip(point.scores, point.covariances, strict=True))
        ]
        left = point.equations.spread(effects)[..., 0] * self.model.scale
        sums = group_sums(left, self._level, self._size, self._design.constant)
        return self.centres + sums / np.where(self._weight > 0, self._weight, np.nan)

    @cached_property
    def error_variances(self) -> Floats:
        """Each BLUP's prediction error variance; for a check, that of its lead over the trial."""
        errors = np.einsum("lii->li", self.model.components.prediction_errors(self.at))
        errors = np.where(self.is_open, np.nan, errors * ~self.is_flat)
        if len(checks := np.flatnonzero(~self.candidates)):
            parts, kind, _ = self._fixed_parts
            shares = np.bincount(kind, self.candidates) / self.candidates.sum()
            weights = (kind[checks, None] == np.arange(len(shares))) - shares
            for j, unit in enumerate(np.eye(len(parts))):
                leads, phi = parts[j].combine(weights), self.model.point.factorisation.phi
                rows = leads.rows(unit[:, None])[:, 0, : len(phi)]
                variance = np.sum(rows @ phi * rows, axis=1)
                # A check's fixed effect has taken up its random one, which is then no error.
                variance -= self._is_on[checks] * self.genetic[j, j]
                errors[checks, j] = np.where(np.isnan(leads.values()[:, j]), np.nan, variance)
        return np.maximum(errors, 0)

    @property
    def reliabilities(self) -> Floats:
        shares = 1 - self.error_variances / np.where(self.is_flat, 1, np.diag(self.genetic))
        return np.where(self.candidates[:, None], shares.clip(0, 1) * ~self.is_flat, np.nan)

    def explained(self, factorisation: Factorisation | None = None) -> tuple[Floats, Floats]:
        """Give G, and the expected covariance matrix of the candidates' BLUPs about their mean.

        That is G less half the mean prediction error of a difference, which needs only the sum of
        the entries' own errors and the error of their sum. Both are in the equations' units.
        """
        factorisation = factorisation or self.model.point.factorisation
        g, equations = factorisation.covariances[self.at], factorisation.equations
        chosen = 1.0 * (self.candidates[:, None] & ~self.is_open)
        counts = chosen.T @ chosen
        own = np.einsum(
            "li,lj,lij->ij", chosen, chosen, g - factorisation.prediction_errors[self.at]
        )
        effects = [np.zeros((*each.shape, len(g))) for each in self.model.point.scores]
        effects[self.at] = g * chosen[:, None]
        values = equations.spread(effects)
        of_sum = np.tensordot(values, factorisation.solve(values).scores[-1], ((0, 1), (0, 1)))
        counts[counts < 2] = np.nan
        return g, (own - of_sum / counts) / (counts - 1)

    def cullis(self, factorisation: Factorisation | None = None) -> Floats:
        """Give each trait's heritability as Cullis, Smith and Coombes (2006) define it."""
        g, explained = map(np.diag, self.explained(factorisation))
        return np.where(self.is_flat, 0, explained / np.where(self.is_flat, 1, g))

    def shares_of_mean(self) -> dict[int, Floats]:
        """Give, by trait, the average share of each term within the entries in an entry's mean."""
        scored, observed = self.is_scored, self.model.observed
        counts = {len(self.model.effects): self._weight}
        for t in self.within:
            columns = self.model.point.equations.random[t]
            seen = group_sums(1.0 * observed, columns.level, columns.size) > 0
            owner = self._level[np.unique(columns.level, return_index=True)[1]]
            counts[t] = group_sums(1.0 * seen, owner, self._size)
        total = np.where(scored.any(axis=0), scored.sum(axis=0), np.nan)
        return {t: np.sum(1 / np.where(scored, n, np.inf), 0) / total for t, n in counts.items()}

    @cached_property
    def _labels(self) -> tuple[Ints, pd.Index]:
        term, levels = self.model.random[self.at], self.model.moments.levels
        factors = [name for name in term.factors if name in term.variables]
        order = np.lexsort([self._codes[name][self._first] for name in reversed(factors)])
        order = order[self._is_entry[order]]
        labels = [levels[name].take(self._codes[name][self._first[order]]) for name in factors]
        if len(factors) == 1:
            return order, labels[0].rename(factors[0])
        return order, pd.MultiIndex.from_arrays(labels, names=factors)

    def frame(self, values: Floats, columns: Sequence[str] = ()) -> pd.DataFrame:
        order, index = self._labels
        return pd.DataFrame(values[order], index, list(columns or self.model.responses))

    def _named(self, chosen: Mask) -> str:
        order, index = self._labels
        return listing(index[chosen[order]], 5)

    @property
    def responses(self) -> pd.Index:
        return pd.Index(self.model.responses, name="response")

    @property
    def notes(self) -> list[str]:
        """What bears on everything that is said of these entries."""
        model = self.model
        notes = [*model.warnings, *model.sample.notes, *self._notes]
        if not self._is_entry.all():
            notes.append(f"A level of {self.name!r} stands for several checks, and is left out.")
        if checks := self._named(~self.candidates):
            notes.append(
                f"The checks {checks} are fixed: they are not shrunk, and are no part of the "
                "trial mean, the genetic variance or the gain."
            )
        if alone := self._named(self.candidates & self._is_absorbed):
            notes.append(
                f"The entries {alone} are alone in their fixed groups, so they are not shrunk, but "
                f"they count in the trial mean and the gain. {FIXED_CHECKS}"
            )
        if self.is_flat.any():
            notes.append(
                f"The variance of {listing(self.responses[self.is_flat])} for {self.name!r} is "
                "estimated as zero, on the boundary. Nothing ranks the entries in that, and a "
                "standard error of 0 does not show that they are alike."
            )
        if (lost := self.is_open.any(axis=0)).any():
            notes.append(
                f"A genetic variance or covariance of {listing(self.responses[lost])} is not "
                "estimable, as when a trait was scored at one site only, or on other entries than "
                "the rest. What depends on it is NaN. Analyse such a trait by itself."
            )
        return notes

    @property
    def mean_notes(self) -> list[str]:
        return self._fixed_parts[2]

    @property
    def value_notes(self) -> list[str]:
        """What bears on the values themselves."""
        notes = list(self.mean_notes)
        if lost := self._named(np.isnan(self.centres.sum(axis=1))):
            notes.append(
                f"Some values of {lost} are NaN, because the mean of their group is not estimable. "
                "The fit's blups() compares the entries within it."
            )
        if unseen := self._named((~self.is_scored & ~self.is_open).any(axis=1) & self.candidates):
            notes.append(f"The entries {unseen} lack a trait, which is predicted from the others.")
        return notes
