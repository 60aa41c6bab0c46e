"""Labels that would go to two different things, because the two have the same code."""

import re
from collections.abc import Mapping, Sequence, Set

from multiaov.errors import listing

# These suit any factor with the same levels, as in a table of symptoms or a 2 by 2 by 2 trial.
_GENERAL = {
    *("no", "yes", "false", "true", "absent", "present", "without", "with", "off", "on"),
    *("none", "low", "medium", "high", "-", "−", "+"),
}
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*[1-9])?")


def ambiguities(
    bare: Mapping[str, str],
    by_factor: Mapping[str, Mapping[str, str]],
    levels: Mapping[str, Sequence[str]],
    variables: Set[str],
) -> dict[str, str]:
    """Give a warning for each key of `bare` that is in doubt. Keys of like doubt share one."""
    found, shared = {}, dict[tuple[str, ...], list[str]]()
    for key, label in bare.items():
        owners = tuple(
            name
            for name, own in levels.items()
            if key in own and key not in by_factor.get(name, ())
        )
        if not owners or label.casefold() == key.casefold():
            continue
        if len(owners) > 1 and _differ(key, label, [levels[name] for name in owners]):
            shared.setdefault(owners, []).append(key)
        # Occasions that are named after their columns are those very variables.
        elif key in variables and key not in owners and not variables >= set(levels[owners[0]]):
            found[key] = (
                f"{key!r} is a variable and a level of {listing(owners)}, and its label goes to "
                f"both. If it is for the level, write {_advice(owners[0], [key], bare)}; if for "
                f"the variable, labels={ {key: {None: label}}!r}."
            )
    for owners, keys in shared.items():
        found |= dict.fromkeys(
            keys,
            f"The factors {listing(owners)} share the level{'s' * (len(keys) > 1)} "
            f"{listing([_typed(key) for key in keys])}, so each gets the same label. Say which "
            f"factor is meant: for {owners[0]!r}, write {_advice(owners[0], keys, bare)}.",
        )
    return found


def _differ(key: str, label: str, levels: Sequence[Sequence[str]]) -> bool:
    """Say whether a level is likely to mean something else in each of some factors."""
    if len(set(map(frozenset, levels))) > 1:
        return True
    is_code = len(key) == 1 or key in ("True", "False") or _NUMBER.fullmatch(key)
    return bool(is_code) and label.casefold() not in _GENERAL


def _advice(factor: str, keys: Sequence[str], bare: Mapping[str, str]) -> str:
    return f"labels={ {factor: {_typed(key): bare[key] for key in keys}}!r}"


def _typed(key: str) -> str | float:
    if not _NUMBER.fullmatch(key):
        return key
    return float(key) if "." in key else int(key)
