"""What a summary holds, apart from any format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from multiaov.render.labels import COMPARED, variables_of


@dataclass(frozen=True, eq=False, repr=False)
class Document:
    """A title, a header of facts, titled tables, and the notes needed to read them.

    The style, the user's labels and the variables' own bear only on the formats that people read.
    """

    title: str
    facts: tuple[tuple[str, str], ...]
    sections: tuple[tuple[str, pd.DataFrame], ...]
    notes: tuple[str, ...]
    _style: str | None = None
    _labels: tuple[tuple[str, Any], ...] = ()
    _names: tuple[tuple[str, Any], ...] = ()

    def __init__(
        self,
        title: str,
        facts: Mapping[str, object] | None = None,
        sections: Iterable[tuple[str, pd.DataFrame]] = (),
        notes: Iterable[str] = (),
    ) -> None:
        vars(self).update(
            title=title,
            facts=tuple((name, str(value)) for name, value in (facts or {}).items()),
            sections=tuple((name, _copy(table)) for name, table in sections),
            notes=tuple(dict.fromkeys(notes)),
        )


def _copy(table: pd.DataFrame) -> pd.DataFrame:
    made = pd.DataFrame(table, copy=True)
    kept = ("statistic", "decimals", "compared", "measured")
    made.attrs = {key: value for key, value in getattr(table, "attrs", {}).items() if key in kept}
    if compared := variables_of(table).get(COMPARED):
        made.attrs["compared"] = compared
    if isinstance(statistic := getattr(table, "_statistic", None), str):
        made.attrs["statistic"] = statistic
    return made


def index_columns(table: pd.DataFrame) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Give the index's names and each row's labels; none for plain row numbers."""
    index = table.index
    if isinstance(index, pd.RangeIndex) and index.name is None and index.start == 0:
        return [], [()] * len(index)
    names = ["" if name is None else str(name) for name in index.names]
    return names, list(index) if isinstance(index, pd.MultiIndex) else [(each,) for each in index]
