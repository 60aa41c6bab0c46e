"""From the command's arguments to a fit, and to one summary of all that was asked."""

import difflib
import os
import re
import secrets
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from multiaov import datasets
from multiaov.cli.arguments import EVERY_TERM
from multiaov.data.source import file_source
from multiaov.design.options import Options
from multiaov.errors import MultiaovError
from multiaov.estimator import model_of
from multiaov.fitting import fit_in_scope, reml_in_scope
from multiaov.inference.multivariate import TITLE
from multiaov.io.options import ReadOptions
from multiaov.posthoc.comparisons import METHODS
from multiaov.render.level_names import column_of, label_key
from multiaov.render.summary import Summary
from multiaov.result import ManovaResult
from multiaov.result.mixed import RemlResult


def fit_model(arguments: Namespace, notes: list[str]) -> ManovaResult | RemlResult:
    """Fit as `manova` or `reml` does, but with no caller's variables for the formula to find."""
    if "~" not in arguments.formula:
        raise MultiaovError(
            f"{arguments.formula!r} is not a formula. Give the formula first, in quotes, and "
            'then the data: multiaov "cu + pb ~ site" sediments'
        )
    options = Options.checked(arguments.ss_type, arguments.random, dict(arguments.error or ()))
    if arguments.reml:
        selecting = _given(arguments, "subset", "weights")
        return reml_in_scope(arguments.formula, _data(arguments, notes), {}, options, **selecting)
    selecting = _given(arguments, "subset", "weights", "missing")
    return fit_in_scope(arguments.formula, _data(arguments, notes), {}, options, **selecting)


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _data(arguments: Namespace, notes: list[str]) -> Any:
    name = arguments.data
    reading = _given(arguments, *(option.name for option in fields(ReadOptions)))
    if name in datasets.names() and not os.path.isfile(name):
        if reading:
            raise MultiaovError(f"{next(iter(reading))}= is for files, not for a bundled data set.")
        notes.append(f"The bundled data set {name!r}: {datasets.describe(name)}")
        return datasets.load(name)
    if not os.path.exists(name) and (near := _bundled_like(name)):
        raise MultiaovError(f"There is no file {name!r}. For the bundled data set, write {near}.")
    if os.path.isdir(name):
        if reading:
            raise MultiaovError(f"{next(iter(reading))}= is for files, not for a folder.")
        return name
    if "na_values" in reading:
        reading["na_values"] = _marks_by_column(reading["na_values"])
    return file_source(name, ReadOptions.checked(**reading), notes, stream=not arguments.reml)


def _marks_by_column(given: list[str]) -> dict[str | None, list[str]]:
    """Read `y=-999` as a mark for one column, and `NA` or `<=5` as marks for all."""
    marks: dict[str | None, list[str]] = {}
    for text in given:
        own = re.fullmatch(r"(.*[^<>=])=(.+)", text)
        marks.setdefault(own[1] if own else None, []).append(own[2] if own else text)
    return marks


def _bundled_like(path: str) -> str | None:
    stem = Path(path).stem.lower()
    return next(iter(difflib.get_close_matches(stem, datasets.names(), 1, 0.85)), None)


def summarise(fit: Any, arguments: Namespace) -> Summary:
    """Join the fit's summary and those of the follow-ups, so that any format is one document."""
    whole = fit.summary()
    facts, sections, notes = dict(whole.facts), list(whole.sections), list(whole.notes)
    if arguments.exact:
        exact = fit.tests(exact=True)
        sections = [(name, exact if name == TITLE else table) for name, table in sections]
        notes += exact.notes
    for part in _follow_ups(fit, arguments, facts):
        about = "; ".join(f"{name.lower()}: {value}" for name, value in part.facts)
        for name, table in part.sections:
            sections.append(((name or part.title) + f" ({about})" * bool(about), table))
        notes += part.notes
    return Summary(whole.title, facts, sections, notes)


def _follow_ups(fit: Any, arguments: Namespace, facts: dict[str, str]) -> Iterator[Summary]:
    if arguments.stepdown:
        order = "F" if arguments.order == ["F"] else arguments.order
        yield from _each(arguments.stepdown, fit.terms, partial(fit.stepdown, order=order))
    if arguments.posthoc:
        yield from _comparisons(fit, arguments)
    if arguments.permutations or arguments.bootstrap or arguments.robust:
        # An unseeded run states the seed that it drew, so that it too can be repeated.
        seed = secrets.randbelow(10**6) if arguments.seed is None else arguments.seed
        facts["Seed"] = str(seed)
    if arguments.permutations:
        choices = _given(arguments, "statistic", "strata")
        tests = fit.permutation_test(n_resamples=arguments.permutations, rng=seed, **choices)
        yield tests.summary()
    if arguments.bootstrap:
        yield fit.bootstrap_test(n_resamples=arguments.bootstrap, rng=seed).summary()
    if arguments.robust:
        robust = fit.robust(seed).summary()
        facts["Rows down-weighted"] = dict(robust.facts)["Rows down-weighted"]
        yield Summary(robust.title, sections=robust.sections, notes=robust.notes)


def labels_of(fit: Any, arguments: Namespace) -> dict[str, Any]:
    """Read `am:0` as a level of one factor, and `am:` as a variable that is no level."""
    model = model_of(fit, "--label")
    levels = {name: set(map(label_key, each)) for name, each in model.moments.levels.items()}
    levels |= {column_of(name): each for name, each in levels.items()}
    bare, nested = {}, dict[str, dict[str | None, str]]()
    for name, label in arguments.label or ():
        ends = ((factor, name.removeprefix(f"{factor}:")) for factor in levels)
        found = [(f, level) for f, level in ends if level != name and label_key(level) in levels[f]]
        if found and name not in model.tested:
            nested.setdefault(found[0][0], {})[found[0][1]] = label
        elif name.endswith(":") and name[:-1] in model.sample.variables:
            nested.setdefault(name[:-1], {})[None] = label
        else:
            bare[name] = label
    return bare | {name: {None: bare.get(name), **own} for name, own in nested.items()}


def write_report(fit: Any, arguments: Namespace) -> None:
    """Write the page, comparing groups as the summary does. Dunnett's method has no letters."""
    _, choices = _posthoc_request(fit, arguments)
    shared = {name: choices[name] for name in ("method", "alpha") if name in choices}
    if shared.get("method") == "dunnett":
        del shared["method"]
    fit.report(arguments.report, labels=labels_of(fit, arguments), **shared)


def _posthoc_request(fit: Any, arguments: Namespace) -> tuple[list[str], dict[str, Any]]:
    choices = _given(arguments, "response", "method", "control", "by", "alpha")
    asked = list(arguments.posthoc or ())
    # "--posthoc duncan" can only mean the method, unless a term has that name.
    if asked and asked[-1] in METHODS and asked[-1] not in fit.terms and "method" not in choices:
        choices["method"], asked[-1] = asked[-1], EVERY_TERM
    return asked, choices


def _comparisons(fit: Any, arguments: Namespace) -> Iterator[Summary]:
    model = model_of(fit, "--posthoc")
    asked, choices = _posthoc_request(fit, arguments)
    by = {name for factor in arguments.by or () for name in model.factors(factor, "--by")}
    fixed = [
        name
        for name, term in model.tested.items()
        if term.variables and not term.covariates
        if term not in model.random and not by & term.members
    ]
    if not fixed and EVERY_TERM in asked:
        raise MultiaovError("The model has no fixed factor whose levels --posthoc could compare.")
    yield from _each(asked, fixed, partial(fit.posthoc, **choices))


def _each(asked: list[str], every: list[str], analyse: Callable[[str], Any]) -> Iterator[Summary]:
    """Analyse the terms asked for. One that was not named may fail with a note, unless all do."""
    terms = dict.fromkeys([*every * (EVERY_TERM in asked), *filter(None, asked)])
    failures = 0
    for term in terms:
        try:
            yield analyse(term).summary()
        except MultiaovError as error:
            failures += 1
            if term in asked or failures == len(terms):
                raise
            yield Summary("", notes=[f"{term!r} is not followed up. {error}"])
