"""Write a fit's report."""

import os
from pathlib import Path
from typing import Any

from multiaov.errors import require_choice, require_fraction
from multiaov.model.fit import Model
from multiaov.posthoc.comparisons import METHODS
from multiaov.publish.contents import Chapter, Contents
from multiaov.publish.methods import methods
from multiaov.publish.page import page
from multiaov.report.output import writable, write_whole


def write_report(
    fit: Any,
    model: Model,
    path: str | os.PathLike[str],
    *,
    title: str | None,
    alpha: float,
    method: str,
    plots: bool,
) -> Path:
    require_fraction("alpha", alpha)
    # Dunnett's comparisons with a control have no letters.
    require_choice("method", method, [name for name in METHODS if name != "dunnett"])
    target = writable(path)
    contents = Contents(fit, model, alpha, method, plots)
    last = Chapter("Methods", [methods(model, contents.done, alpha, method)])
    heading = contents.overview.title if title is None else str(title)
    write_whole(target, page(heading, fit.formula, [*contents.chapters, last]))
    return target
