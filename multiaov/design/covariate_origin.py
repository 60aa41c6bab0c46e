"""Tests and models that depend on where a covariate is zero, which may be far from any row."""

from collections.abc import Iterable, Sequence

import numpy as np

from multiaov.design.model_matrix import Design
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import listing

_NEAR = 0.01  # A mean within so many standard deviations of zero is as good as centred.
_FAR = 3


def held_at_zero(
    design: Design, terms: Sequence[Term], tested: Iterable[Term], ss_type: int
) -> list[str]:
    """List the uncentred covariates at whose zero some terms are tested, alone or together."""
    if ss_type != 3 or not design.layout.covariates:
        return []
    tested = list(tested)
    held = (
        name
        for term in tested
        for larger in terms
        if larger.contains(term) and larger not in tested
        for name in larger.covariates
        if name not in term.covariates
    )
    return [name for name in dict.fromkeys(held) if not _is_centred(design, name)]


def origin_notes(design: Design, terms: Sequence[Term], ss_type: int) -> dict[Term, str]:
    """Give the note of each term that is tested at a covariate's zero. Like terms share one."""
    alike: dict[tuple[str, ...], list[Term]] = {}
    for term in terms:
        if term != INTERCEPT and (held := held_at_zero(design, terms, [term], ss_type)):
            alike.setdefault(tuple(held), []).append(term)
    return {
        term: origin_note(f"{listing([t.name for t in own])} {'are' if own[1:] else 'is'}", held)
        for held, own in alike.items()
        for term in own
    }


def origin_note(subject: str, held: Sequence[str]) -> str:
    """Finish a sentence that begins with what is tested, such as "'a' is"."""
    calls = " and ".join(f"center({name})" for name in held)
    verb, them = ("are", "them") if held[1:] else ("is", "it")
    return (
        f"Under Type III, {subject} tested where {listing(held)} {verb} zero. Unless that is "
        f"meant, centre {them}: write {calls} in the formula."
    )


def far_from_zero(design: Design, covariates: Iterable[str]) -> list[str]:
    """List the covariates whose zero lies beyond the bulk of their values."""
    return [name for name in dict.fromkeys(covariates) if not _is_centred(design, name, _FAR)]


def _is_centred(design: Design, name: str, near: float = _NEAR) -> bool:
    layout, moments = design.layout, design.moments
    # With weights, center() leaves a little over, and to ask for it again would not help.
    if layout.formula.predictors[name].outer_function in ("center", "scale"):
        return True
    if (block := layout.blocks.get((name,))) is None:
        return False
    centre = (moments.origin + moments.centre)[block]
    return bool(np.all(np.abs(centre) <= near * design.z_scale[block]))
