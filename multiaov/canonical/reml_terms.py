"""What axes and D² need of a REML fit: a term whose levels are fixed, and their error matrix."""

from dataclasses import replace

import numpy as np

from multiaov.design.nesting import lies_within
from multiaov.design.terms import INTERCEPT
from multiaov.errors import MultiaovError
from multiaov.estimator import Model
from multiaov.formula.random_terms import RandomTerm
from multiaov.linalg import Floats
from multiaov.mixed.distance_error import is_unit_of
from multiaov.mixed.model import MixedModel
from multiaov.sscp import RESIDUAL, ErrorPart, MatrixPair

_UNEQUAL = (
    "In distances(), tocher() and contributions(), a response with gaps counts less for having "
    "been measured less often. That cannot be corrected here, because {}. {}."
)
_COMPARE = "Compare them with a fit of complete rows"


def with_term_fixed(model: Model, name: str | None) -> tuple[Model, str]:
    """Give a model in which a term is fixed, and its name there. Fit again if it is random."""
    try:
        return model, model.find(name)
    except MultiaovError as reason:
        if name is None or not isinstance(model, MixedModel):
            raise
        try:
            chosen = model.effects[model.random_term(name)]
        except MultiaovError:
            raise reason from None
    factors = chosen.term.factors
    terms, bars = [term.variables for term in model.terms if term.members], []
    for each in model.effects:
        own = each.term.factors
        slopes = tuple(effect.variables for effect in each.effects if effect.members)
        # Fixed levels take up the effects of their families, which are therefore fixed too.
        if each is chosen or (not slopes and lies_within(model.design, factors, own)):
            terms.append(own)
        else:
            bars.append(RandomTerm(":".join(own), own, INTERCEPT in each.effects, slopes))
    terms = list(dict.fromkeys(terms))
    formula = replace(model.layout.formula, terms=tuple(terms), strata=None, random=tuple(bars))
    layout, fixed = replace(model.layout, formula=formula), ":".join(factors)
    if chosen.effects != (INTERCEPT,) or layout.blocks != model.layout.blocks:
        parts = [":".join(term) for term in terms] + [_written(bar) for bar in bars]
        text = f"{formula.text.partition('~')[0].strip()} ~ {' + '.join(parts)}"
        raise MultiaovError(
            f"Canonical axes and D² compare fixed levels, and {name!r} is random in a model with "
            f"random slopes. Use reml({text!r}, data).canonical({fixed!r})."
        )
    note = (
        f"{name!r} is random in the fit, so it was fitted again with that term fixed. The axes and "
        "distances are those of its adjusted means, and not of its BLUPs."
    )
    sample = replace(model.sample, layout=layout, notes=(*model.sample.notes, note))
    return MixedModel(sample, replace(model.options, random=())).announced(), fixed


def _written(bar: RandomTerm) -> str:
    effects = [str(int(bar.intercept)), *(":".join(slope) for slope in bar.slopes)]
    return f"({' + '.join(effects)} | {bar.name})"


def error_of_distances(
    model: Model, name: str, shrunken: bool
) -> tuple[MatrixPair | None, tuple[str, ...]]:
    """Give the error that a term would have with complete rows in complete blocks, if it differs.

    `mixed/distance_error.py` says why. Where gaps leave no such error, give a warning in its place.
    """
    if not isinstance(model, MixedModel):
        return None, ()
    if model.term(name).covariates or not (factors := model.term(name).factors):
        return None, ()

    def unequal(cause: str, remedy: str = _COMPARE) -> tuple[None, tuple[str, ...]]:
        return None, () if model.observed.all() else (_UNEQUAL.format(cause, remedy),)

    design, df = model.design, float(model.df.max())
    shares: dict[int, Floats | float] = {len(model.effects): 1}
    for at, each in enumerate(model.effects):
        if not is_unit_of(design, each, factors):
            continue
        if each.effects != (INTERCEPT,):
            return unequal(f"the error of {name!r} holds the random slopes of {each.name!r}")
        shares[at] = model.moments.weight.sum() / design.grouping(each.term.factors).size
    if np.isnan(covariance := model.components.total(shares)).any():
        return unequal("the data cannot estimate the error that complete rows would have")
    if model.pairs[name].has_covariance(covariance):
        return None, ()
    error = (ErrorPart(RESIDUAL, covariance * df, df),)
    pair = MatrixPair(error[0].ssp, 1, error, model.responses, design.noise)
    if pair.obstacle is not None:
        return unequal("the error that complete rows would have is singular")
    if shrunken:  # The constants belong to the components of the effective error.
        return unequal("the axes are shrunken", "Take them from canonical() without shrink=")
    return pair, ()
