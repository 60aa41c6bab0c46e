"""Hypotheses by name: a term, the intercept, several terms together, or the whole model."""

from collections.abc import Sequence

from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import Model
from multiaov.sscp import Combinations, MatrixPair

WHOLE_MODEL = "overall"


def names_tested(model: Model, given: str | Sequence[str]) -> list[str]:
    """Read one name or several as the names of tests, in the model's order."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not names or None in names:
        raise MultiaovError(f"term must name one or more of {listing(model.tested, 20)}.")
    if names == [WHOLE_MODEL] and WHOLE_MODEL not in model.tested:
        return fixed_terms(model)
    found = {
        INTERCEPT.name if is_intercept(model, name) else model.find(name)  # type: ignore[arg-type]
        for name in names
    }
    return [name for name in dict.fromkeys([INTERCEPT.name, *model.tested]) if name in found]


def is_intercept(model: Model, name: object) -> bool:
    """Say whether a name means the intercept, which is not among the tested terms."""
    if name not in (INTERCEPT.name, "(Intercept)") or name in model.tested:
        return False
    if INTERCEPT not in model.terms:
        raise MultiaovError("The model has no intercept to test. Take 0 or -1 out of the formula.")
    return True


def fixed_terms(model: Model) -> list[str]:
    names = [name for name, term in model.tested.items() if term not in (*model.random, INTERCEPT)]
    if not names:
        raise MultiaovError(
            "The model has no overall test, since it has no fixed term. fit['Intercept'] tests the "
            "grand mean."
        )
    return names


def terms_of(model: Model, names: Sequence[str]) -> list[Term]:
    return list(dict.fromkeys(model.tested.get(name, INTERCEPT) for name in names))


def named_pair(model: Model, names: Sequence[str], m: Combinations | None = None) -> MatrixPair:
    """Test some of `names_tested` together, on the responses or on combinations of them."""
    if len(names) == 1 and names[0] in model.tested:
        return model.tested_pair(names[0]) if m is None else model.term_test(names[0], m)
    title = f"{listing(names)} together" if len(names) > 1 else "the intercept"
    return model.joint_pair(terms_of(model, names), title, m)


def beyond_terms(model: Model, name: str) -> MatrixPair | None:
    """Give the test of the whole model or of the intercept, if that is what a name means."""
    if name in model.tested or not (name == WHOLE_MODEL or is_intercept(model, name)):
        return None
    return named_pair(model, names_tested(model, name))
