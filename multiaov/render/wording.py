"""The `labels=` and `style=` that every result's summary takes, and their help."""

import copy
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from multiaov.errors import listing, require_choice
from multiaov.render.document import Document
from multiaov.render.labels import COMPARED, Labels, checked_labels, variables_of
from multiaov.render.layout import warn_of_labels

Laid = TypeVar("Laid", bound=Document)

_WORDING = """
labels : dict, optional
    The printed name of any column, term or level. For one factor's levels, give a dict, with
    the factor's own name under None: `{"am": {None: "Gearbox", 0: "Automatic"}}`.
style : {"apa"}, optional
    Set the tables as the APA does.

Returns
-------
Summary
    Print it, or save it in any of its formats.

See Also
--------
Summary.save : Write it as text, Markdown, HTML, LaTeX, CSV, JSON, Excel or Word."""


def worded(summary: Laid, source: object, labels: Labels, style: str | None) -> Laid:
    """Give a summary a style and labels, and the variables of the result that it is about."""
    require_choice("style", style.lower() if isinstance(style, str) else style, (None, "apa"))
    made, variables = copy.copy(summary), variables_of(source)
    vars(made).update(
        _style=style and style.lower(),
        _labels=tuple(checked_labels(labels).items()),
        _names=tuple(variables.items()) or summary._names,
    )
    for _, table in made.sections if COMPARED in variables else ():
        table.attrs.setdefault("compared", variables[COMPARED])  # It may join another summary.
    if made._labels:
        warn_of_labels(made)
    return made


def with_wording(method: Callable[..., Laid]) -> Callable[..., Laid]:
    """Add `labels=` and `style=` to a result's `summary`, after any arguments of its own."""
    own = inspect.signature(method)
    added = [
        inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=a)
        for name, a in (("labels", Labels), ("style", str | None))
    ]
    parameters = sorted([*own.parameters.values(), *added], key=lambda each: each.kind)
    signature = own.replace(parameters=parameters)

    @wraps(method)
    def summary(*args: Any, **keywords: Any) -> Laid:
        try:
            given = signature.bind(*args, **keywords).arguments
        except TypeError as error:
            takes = listing(list(signature.parameters)[1:])
            raise TypeError(f"summary() {error}. It takes {takes}.") from None
        labels, style = given.pop("labels", None), given.pop("style", None)
        return worded(method(**given), args[0], labels, style)

    start, heading, examples = inspect.cleandoc(method.__doc__ or "").partition("\n\nExamples\n")
    if len(own.parameters) == 1:
        start += "\n\nParameters\n----------"
    summary.__doc__ = start + _WORDING + heading + examples
    vars(summary)["__signature__"] = signature
    return summary
