"""One run of the command: check the destinations, analyse, and only then write."""

import os
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from multiaov.cli.analysis import fit_model, labels_of, summarise, write_report
from multiaov.cli.arguments import FORMATS, parse
from multiaov.cli.terminal import complain, in_command_words, show
from multiaov.errors import MultiaovError, MultiaovWarning
from multiaov.render.office import library_for
from multiaov.render.output import writable, write_whole
from multiaov.render.summary import Summary
from multiaov.render.wording import worded


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status.

    Parameters
    ----------
    argv : list of str, optional
        The arguments. Left out, those of the process.

    Returns
    -------
    int
        0 for success, 1 for an analysis that could not be done, 2 for wrong usage, and 130 if
        interrupted.

    See Also
    --------
    manova : The same analysis as a result to follow up in Python.

    Examples
    --------
    >>> import tempfile
    >>> from multiaov.cli import main
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     main([". ~ species", "iris", "--posthoc", "--output", f"{folder}/iris.json"])
    0
    """
    try:
        _run(parse(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    except MultiaovError as error:
        complain("error", error)
        return 1
    except MemoryError:
        complain("error", "There is not enough memory. From Python, fit the data in chunks.")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _run(arguments: Namespace) -> None:
    _check_destinations(arguments)
    form = arguments.format or _format_of(arguments.output)
    notes: list[str] = []

    def pass_on(message: Warning | str, category: type[Warning], *place: object) -> None:
        # A warning also stays with the result, which may be read far from this terminal.
        if issubclass(category, MultiaovWarning | RuntimeWarning) and str(message) not in notes:
            notes.append(str(message))
            complain("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = pass_on  # type: ignore[assignment]
        for doubt in arguments.doubts:
            pass_on(doubt, MultiaovWarning)
        fit = fit_model(arguments, notes)
        found = summarise(fit, arguments)
        if arguments.report is not None:
            write_report(fit, arguments)
        said = map(in_command_words, (*found.notes, *notes))
        summary = Summary(found.title, dict(found.facts), found.sections, said)
        summary = worded(summary, fit, labels_of(fit, arguments), arguments.style)
    if form == "file":
        summary.save(arguments.output)
    elif arguments.output in (None, "-"):
        text = repr(summary) if form == "text" else getattr(summary, f"as_{form}")()
        show(text.rstrip("\n") + "\n", form)
    else:
        write_whole(arguments.output, getattr(summary, f"as_{form}")().rstrip("\n") + "\n")


def _format_of(path: str | None) -> str:
    ending = Path(path or "").suffix.lower()
    if ending in (".xls", ".doc", ".pdf"):
        raise MultiaovError(f"A {ending} file cannot be written. Choose .xlsx, .docx or .tex.")
    if ending in (".xlsx", ".docx"):
        library_for(ending)
    if ending in (".xlsx", ".docx", *FORMATS["html"]):
        return "file"
    return next((form for form, endings in FORMATS.items() if ending in endings), "text")


def _check_destinations(arguments: Namespace) -> None:
    taken = {}
    if os.path.isfile(data := os.path.expanduser(arguments.data)):
        taken[os.path.realpath(data)] = "the data"
    for option, path in (("--output", arguments.output), ("--report", arguments.report)):
        if path is not None and (option, path) != ("--output", "-"):
            place = os.path.realpath(writable(path))
            if place in taken:
                raise MultiaovError(f"{option} would overwrite {taken[place]}. Name another file.")
            taken[place] = f"the file of {option}"
