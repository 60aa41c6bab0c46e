"""Write a fit's report."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from multiaov.errors import MultiaovError, require_choice, require_fraction
from multiaov.estimator import Model
from multiaov.inference.multivariate import HOTELLING
from multiaov.posthoc.comparisons import METHODS
from multiaov.render.labels import Labels, Names, variables_of
from multiaov.render.layout import printed
from multiaov.render.office import library_for
from multiaov.render.output import writable, write_whole
from multiaov.render.summary import Summary
from multiaov.render.wording import worded
from multiaov.report.contents import Chapter, Contents, Item, Omission
from multiaov.report.methods import methods
from multiaov.report.page import page
from multiaov.report.word_report import word_report


def write_report(
    fit: Any,
    model: Model,
    path: str | os.PathLike[str],
    *,
    title: str | None,
    alpha: float,
    method: str,
    plots: bool,
    terms: str | Sequence[str] | None,
    labels: Labels,
    hotelling: str = "pillai-samson",
) -> Path:
    require_choice("hotelling", hotelling, HOTELLING)
    require_fraction("alpha", alpha)
    # Dunnett's comparisons with a control have no letters.
    require_choice("method", method, [name for name in METHODS if name != "dunnett"])
    target, names = report_file(path), Names(labels, variables_of(fit))
    contents = Contents(fit, model, alpha, method, plots, terms, labels, hotelling)
    last = Chapter("Methods", [methods(model, contents.done, alpha, method, names)])
    heading = contents.overview.title if title is None else str(title)
    return write_chapters(target, heading, fit, [*contents.chapters, last], labels)


def report_file(path: str | os.PathLike[str]) -> Path:
    """Refuse a path at which no report can be written, before the work is done."""
    target = writable(path)
    if target.suffix.lower() == ".docx":
        library_for(".docx")
    elif target.suffix.lower() not in ("", ".html", ".htm"):
        raise MultiaovError(
            f"A report is a page of HTML or a Word file, and cannot be a {target.suffix} file. "
            f"Name it {target.with_suffix('.html').name!r} or "
            f"{target.with_suffix('.docx').name!r}; either can be printed as PDF."
        )
    return target


def write_chapters(
    target: Path, title: str, result: Any, chapters: Sequence[Chapter], labels: Labels
) -> Path:
    """Write any result's chapters, with its tables in APA style."""
    for chapter in chapters:
        chapter.items = [_in_words(item, result, labels) for item in chapter.items]
    form = word_report if target.suffix.lower() == ".docx" else page
    write_whole(target, form(title, result.formula, chapters))
    return target


def _in_words(item: Item, result: Any, labels: Labels) -> Item:
    if isinstance(item, Omission):  # Its reason names terms and responses, as a note does.
        notes = printed(worded(Summary("", notes=[item.reason]), result, labels, "apa")).notes
        return item._replace(reason=" ".join(notes))
    return worded(item, result, labels, "apa") if isinstance(item, Summary) else item
