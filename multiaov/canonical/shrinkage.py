"""Campbell's (1980) shrinkage: ridge constants on the principal components within groups."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from multiaov.canonical.components import (
    MODES,
    SMALL_ROOT,
    SMALL_SEPARATION,
    Components,
    depends_on_basis,
    in_words,
    principal_components,
)
from multiaov.errors import MultiaovError, listing, require_choice, warn
from multiaov.linalg import Floats
from multiaov.render.results import Table
from multiaov.simplex import require_composition
from multiaov.sscp import MatrixPair

Shrink: TypeAlias = Mapping[int, float] | str | None

_RULE = (
    f"under {SMALL_ROOT:.0%} of the variation within groups and under {SMALL_SEPARATION:.0%} "
    "of the separation"
)
_BASIS = "The components, and so the shrunken axes, depend on which log-ratios were taken."
_INVARIANT = "mode='aitchison' does not: it is mode='covariance' on ilr() or clr()."
_SCALE = (
    "With a finite constant, the axes have unit variance under the shrunken error matrix, "
    "and somewhat less under the observed one."
)
_OVERFITTED = (
    "With more responses than error df, these axes part the rows that made them even if the groups "
    "do not differ, so the scores, roots and distances overstate the separation. Judge it by a "
    "test, or on new rows with transform()."
)


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """The positive constants, by component's number from 1, and what the reader must be told."""

    mode: str
    constants: dict[int, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def chosen(cls, pair: MatrixPair, shrink: Any, mode: str) -> "Shrinkage":
        """Check the user's `shrink`, or choose the constants if it is "auto" or "ridge"."""
        require_choice("mode", mode, MODES)
        if mode == "aitchison":
            require_composition(pair.composition, "mode='aitchison'")
        if isinstance(shrink, str) and shrink == "ridge":
            return cls._ridge(pair, mode)
        is_auto = isinstance(shrink, str) and shrink == "auto"
        constants = {} if shrink is None or is_auto else _checked(shrink, pair.dimension)
        if not constants and not is_auto:
            if _is_wide(pair) and np.isfinite(pair.variances).all():
                raise MultiaovError(
                    f"There are {pair.dimension:,} responses, but the error of {pair.name} has "
                    f"only {pair.df_error:.4g} df, so its matrix is singular and the plain axes "
                    "do not exist. Pass shrink='ridge' to canonical(), or use fewer responses."
                )
            return cls(mode)
        found = principal_components(pair, mode)
        if is_auto:
            constants, notes = _by_rule(found, mode)
        else:
            notes = _description(constants, mode)
        each = cls(mode, constants)._each(pair.dimension)
        warnings = _warnings(found, pair, mode, each, "shrink='auto'" if is_auto else "Shrinking")
        if not is_auto and pair.obstacle is not None:  # No plain axes, so nothing to compare with.
            warnings = []
        # Reyment's own tables try costly constants on purpose, so for those a note is enough.
        # On log-ratios, though, a component's number does not show what is being deleted.
        for message in warnings if is_auto or pair.composition is not None else ():
            warn(message)
        first = " ".join([notes[0], *in_words(found, pair, each > 0)])
        return cls(mode, constants, (*warnings, first, *notes[1:]))

    @classmethod
    def _ridge(cls, pair: MatrixPair, mode: str) -> "Shrinkage":
        """Add the mean root to every root, which keeps the directions in which E is singular."""
        constant = float(principal_components(pair, mode).roots.mean())
        notes = [
            f"The axes are shrunken, in {mode} mode: the mean root, {constant:g}, was added to "
            "every root. The ordinary tests of dimensions do not hold for them.",
            _SCALE,
            *[_OVERFITTED] * _is_wide(pair),
            *[f"{_BASIS} {_INVARIANT}"] * depends_on_basis(pair, mode),
        ]
        return cls(mode, dict.fromkeys(range(1, pair.dimension + 1), constant), tuple(notes))

    def _each(self, count: int) -> Floats:
        return np.array([self.constants.get(number + 1, 0.0) for number in range(count)])

    def whitener(self, pair: MatrixPair) -> Floats:
        """Give U diag(e + k)^(-1/2) in the responses' units, less the deleted components."""
        if not self.constants:
            return pair.whitener
        found = principal_components(pair, self.mode)
        inflated = found.roots + self._each(pair.dimension)
        if not inflated.all():
            raise MultiaovError(
                f"The error matrix is singular along component "
                f"{listing(np.flatnonzero(inflated == 0) + 1)}. Give that a constant in shrink= "
                "too, or use shrink='auto'."
            )
        kept = np.isfinite(inflated)
        return found.vectors[:, kept] / np.sqrt(inflated[kept])

    def on_components(self, pair: MatrixPair, vectors: Floats) -> Floats:
        """Give Campbell's a, the unit vectors for which `vectors` are `whitener` @ a √df."""
        kept, sd = np.isfinite(self._each(pair.dimension)), np.sqrt(pair.variances)[:, None]
        found = principal_components(pair, self.mode)
        whitener = found.vectors[:, kept] / np.sqrt(found.roots + self._each(len(kept)))[kept]
        a = np.zeros((len(kept), vectors.shape[1]))
        a[kept] = np.linalg.lstsq(whitener * sd, vectors * sd, rcond=None)[0]
        return a / np.sqrt(pair.df_error)

    def table(self, pair: MatrixPair) -> Table:
        """Lay out Campbell's diagnostics, which are those of the matrices before shrinking."""
        found = principal_components(pair, self.mode)
        columns = {
            "root": found.roots,
            "root_share": found.root_share,
            "separation": found.separation,
            "separation_share": found.separation_share,
            "candidate": found.candidate,
            "constant": self._each(pair.dimension),
        }
        return Table.of(
            f"Principal components within groups ({self.mode} mode)",
            columns,
            pd.RangeIndex(1, pair.dimension + 1, name="component"),
            notes=[
                *pair.notes,
                f"A candidate for shrinking has {_RULE}.",
                *in_words(found, pair, found.candidate),
            ],
        )


def _is_wide(pair: MatrixPair) -> bool:
    return bool(pair.df) and 0 < pair.df_error < pair.dimension


def _checked(shrink: Any, count: int) -> dict[int, float]:
    if not isinstance(shrink, Mapping):
        raise MultiaovError(
            "shrink must be 'ridge' or 'auto', or map the numbers of principal components to "
            f"their constants, as in {{{count}: np.inf}}, not {shrink!r}."
        )
    for number, constant in shrink.items():
        if not isinstance(number, numbers.Integral) or not 1 <= int(number) <= count:
            raise MultiaovError(
                f"shrink names component {number!r}, but the components are numbered from 1 to "
                f"{count}, largest root first. See canonical().components."
            )
        if not isinstance(constant, numbers.Real) or not float(constant) >= 0:
            raise MultiaovError(
                f"The constant for component {number} must be zero, positive or np.inf, "
                f"not {constant!r}."
            )
    constants = {int(number): float(k) for number, k in sorted(shrink.items()) if k > 0}
    if list(constants.values()).count(np.inf) == count:
        raise MultiaovError("shrink deletes every component, which leaves no axis. Keep one.")
    return constants


def _by_rule(found: Components, mode: str) -> tuple[dict[int, float], tuple[str, ...]]:
    if not found.candidate.any():
        return {}, (f"shrink='auto' changed nothing, because no component has {_RULE}.",)
    if found.candidate.all():
        raise MultiaovError(
            f"Every component has {_RULE}, so shrink='auto' would leave no axis. Choose "
            "components from canonical().components."
        )
    constants = {int(at) + 1: np.inf for at in np.flatnonzero(found.candidate)}
    lost = np.nansum(found.separation_share[found.candidate])
    notes = [
        *_description(constants, mode),
        f"shrink='auto' deleted each component with {_RULE}. Together they held {lost:.1%} of "
        "the separation.",
    ]
    if not found.roots.all():
        notes.append(
            f"The error matrix is singular along component "
            f"{listing(np.flatnonzero(found.roots == 0) + 1)}, which was deleted too. Any "
            "separation along it is lost, and is not counted."
        )
    return constants, tuple(notes)


def _warnings(
    found: Components, pair: MatrixPair, mode: str, constants: Floats, who: str
) -> list[str]:
    """Say if shrinking cost too much, or hung on the choice of log-ratios, and what would not."""
    if _is_wide(pair):
        return [
            f"shrink='auto' deleted the {np.sum(found.roots == 0):,} directions that have no error "
            "variance. With more responses than error df, those can hold most of the separation. "
            f"Use shrink='ridge', mode={mode!r}, which keeps them."
        ]
    kept = found.roots / np.where(found.roots > 0, found.roots + constants, np.nan)
    lost, messages = np.nansum(found.separation_share * (1 - kept)), []
    if lost > SMALL_SEPARATION:
        messages.append(
            f"{who} gave up {lost:.1%} of the separation, which is more than the "
            f"{SMALL_SEPARATION:.0%} that Reyment allows."
        )
    if depends_on_basis(pair, mode) and pair.obstacle is None:
        invariant = principal_components(pair, "aitchison")
        if constants.any() or invariant.candidate.any():
            messages.append(f"{_BASIS} {_INVARIANT}")
            found, mode = invariant, "aitchison"
    if not messages:
        return []
    deleted = ", ".join(f"{at + 1}: float('inf')" for at in np.flatnonzero(found.affordable))
    shrink = "'auto'" if np.all(found.affordable == found.candidate) else f"{{{deleted}}}"
    shrink = shrink if found.affordable.any() else "None"
    cost = np.nansum(found.separation_share[found.affordable])
    return [f"{' '.join(messages)} Use shrink={shrink}, mode={mode!r}, which gives up {cost:.1%}."]


def _description(constants: dict[int, float], mode: str) -> tuple[str, ...]:
    if not constants:
        return ()
    deleted = [number for number, k in constants.items() if k == np.inf]
    added = [f"{k:g} added to root {number}" for number, k in constants.items() if k < np.inf]
    done = [f"component {listing(deleted)} deleted"] * bool(deleted) + added
    return (
        f"The axes are shrunken, in {mode} mode: {'; '.join(done)}. The ordinary tests of "
        "dimensions do not hold for them.",
        *[_SCALE] * bool(added),
    )
