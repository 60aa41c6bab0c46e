"""Results and tables that print as their summaries, and hand their variables on for labels."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from multiaov.render.labels import COMPARED, Labels, Variables, variables_of
from multiaov.render.summary import Summary
from multiaov.render.wording import with_wording, worded
from multiaov.storage import Stored
from multiaov.usage import guide_methods, no_attribute

P = ParamSpec("P")
T = TypeVar("T")

_MOST_COLUMNS = 40


def handing_down(method: Callable[P, T]) -> Callable[P, T]:
    """Tell the table or result that a call gives which variables its first argument is about."""

    @wraps(method)
    def call(*args: P.args, **keywords: P.kwargs) -> T:
        made = method(*args, **keywords)
        if isinstance(made, Table | Result) and (own := variables_of(made)).keys() <= {COMPARED}:
            if variables := variables_of(args[0] if args else keywords.get("fit")):
                _tell(made, variables | own)
        return made

    vars(call)["hands_down"] = True
    return call


def comparing(factors: Iterable[str], made: T) -> T:
    """Tell a table or result whose levels its groups or contrasts are, so that labels find them."""
    _tell(made, variables_of(made) | {COMPARED: tuple(factors)})
    return made


def _tell(made: object, variables: Variables) -> None:
    if isinstance(made, Table):
        made.attrs["variables"] = variables
    else:
        vars(made)["_variables"] = variables


class Result(Stored):
    """A result that prints as its summary, in a terminal or a notebook.

    A subclass writes `summary(self)` in the package's own names. It gains `labels=` and `style=`,
    and their help; its docstring has only a description, any parameters of its own, and examples.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        guide_methods(cls)
        for name in dir(cls):
            member = inspect.getattr_static(cls, name, None)
            if isinstance(member, property) and member.fget and name[0] != "_":
                if not hasattr(member.fget, "hands_down"):
                    setattr(cls, name, member.getter(handing_down(member.fget)))
                continue
            if not inspect.isfunction(member) or (name[0] == "_" and name != "__getitem__"):
                continue
            if name != "summary" and not hasattr(member, "hands_down"):
                setattr(cls, name, handing_down(member))
            elif name == "summary" and "style" not in inspect.signature(member).parameters:
                setattr(cls, name, with_wording(member))

    if not TYPE_CHECKING:  # A type checker would take every name for a member.

        def __getattr__(self, name):
            if name.startswith("_") or hasattr(type(self), name):
                return object.__getattribute__(self, name)  # Raises the original error.
            raise no_attribute(self, name)

    def summary(self) -> Summary:
        """Lay the result out for reading."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class Table(pd.DataFrame, Stored):
    """A DataFrame that prints as its summary, and keeps its `notes` when rounded or cut.

    It comes from every call that gives a table, such as `fit.tests()`. It prints headings in words,
    such as "Partial η²"; `columns` has the names to select by, such as `partial_eta_sq`.
    """

    # The one statistic left after a cut. In `attrs` it would cost two joined cuts their notes.
    _metadata: ClassVar[list[str]] = ["_statistic"]
    _statistic: str | None = None

    def __finalize__(self, other: Any, *args: Any, **keywords: Any) -> "Table":
        super().__finalize__(other, *args, **keywords)
        if "statistic" in self.index.names:  # xs() drops that level only after this.
            left = self.index.unique("statistic")
            self._statistic = left[0] if len(left) == 1 else None
        return self

    @classmethod
    def of(
        cls,
        title: str,
        data: Any,
        index: Any = None,
        columns: Any = None,
        notes: Iterable[str] = (),
    ) -> "Table":
        """Build a table of your own, to print or save as the package's are.

        Parameters
        ----------
        title : str
            The heading.
        data : dict, array_like or DataFrame
            The values, in any form that `pandas.DataFrame` takes.
        index, columns : array_like, optional
            The labels of the rows, and of the columns.
        notes : list of str
            Sentences to print beneath the table.

        Returns
        -------
        Table
            The values, with the title and notes.

        See Also
        --------
        Table.summary : Lay it out, to save in any format.

        Examples
        --------
        >>> import multiaov as mv
        >>> mv.Table.of("Plots", {"n": [12, 9]}, ["north", "south"], notes=["Three flooded."])
          Plots
        =========
                n
        ---------
        north  12
        south   9
        =========
        Note: Three flooded.
        """
        table = cls(data, index, _labels(columns) if isinstance(columns, list | tuple) else columns)
        table.attrs = {"title": title, "notes": tuple(dict.fromkeys(notes))}
        if isinstance(data, Table) and (compared := variables_of(data).get(COMPARED)):
            comparing(compared, table)
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known to read the table rightly."""
        notes, about = self.attrs.get("notes", ()), self.attrs.get("statistic_of_note")
        if about and "statistic" in self.index.names:
            shown = set(self.index.unique("statistic"))
        elif about and self._statistic:
            shown = {self._statistic}
        else:
            return notes
        return tuple(note for note in notes if note not in about or about[note] in shown)

    def summary(self, labels: Labels = None, style: str | None = None) -> Summary:
        """Lay the table out for reading.

        Parameters
        ----------
        labels : dict, optional
            The printed name of any column, term or level. For one factor's levels, give a dict,
            with its own name under None: `{"am": {None: "Gearbox", 0: "Automatic"}}`.
        style : {"apa"}, optional
            Set the table as the APA does.

        Returns
        -------
        Summary
            Print it, or save it in any of its formats.

        See Also
        --------
        Summary.save : Write it as text, Markdown, HTML, LaTeX, CSV, JSON, Excel or Word.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> table = fit.tests("wilks")[["value", "F", "p_value"]]
        >>> print(table.summary(labels={"treatment": "Fertiliser"}, style="apa"))
                Multivariate tests
        ==================================
        Term        Wilks' Λ     F       p
        ----------------------------------
        block           .268  5.40  < .001
        Fertiliser      .146  7.80  < .001
        ==================================
        """
        plain = Summary(self.attrs.get("title", ""), sections=[("", self)], notes=self.notes)
        return worded(plain, self, labels, style)

    def round(self, decimals: Any = 0, *args: Any, **keywords: Any) -> "Table":
        """Round as a DataFrame does. A p-value that becomes zero is still printed as a bound.

        Parameters
        ----------
        decimals : int or dict
            The decimals to keep, in all columns or by column.
        *args, **keywords
            Passed to `pandas.DataFrame.round`.

        Returns
        -------
        Table
            A copy, which prints with these decimals.

        See Also
        --------
        Table.summary : Print with decimals that suit each kind of number.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.univariate().loc["treatment", ["F", "p_value"]].round(2)
           Univariate tests
        ======================
        Response      F      p
        ----------------------
        stand     20.24  <0.01
        yield     24.29  <0.01
        ======================
        """
        table = super().round(decimals, *args, **keywords)
        each = dict(decimals) if hasattr(decimals, "items") else dict.fromkeys(self, decimals)
        before = self.attrs.get("decimals", {})
        now = {str(name): min(int(n), before.get(str(name), int(n))) for name, n in each.items()}
        table.attrs = self.attrs | {"decimals": before | now}
        return table

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def _shown(self) -> Summary:
        """Give the summary, or of a large table only its ends, as pandas' options allow."""
        (rows, columns), most = self.shape, pd.get_option("display.max_rows") or len(self)
        count = min(pd.get_option("display.min_rows") or most, most) if rows > most else rows
        if count == rows and columns <= _MOST_COLUMNS:
            return self.summary()
        kept = np.r_[: count - count // 2, rows - count // 2 : rows]
        part = self.iloc[kept, :_MOST_COLUMNS]
        cuts = [f"the first and last of {rows:,} rows"] * (count < rows)
        cuts += [f"the first {_MOST_COLUMNS} of {columns:,} columns"] * (columns > _MOST_COLUMNS)
        notes = [f"These are {' and '.join(cuts)}. summary() shows all.", *self.notes]
        return worded(
            Summary(self.attrs.get("title", ""), None, [("", part)], notes), self, {}, None
        )

    def __repr__(self) -> str:
        return repr(self._shown())

    def _repr_html_(self) -> str:
        return self._shown().as_html()


def _labels(labels: Sequence[Any]) -> pd.Index:
    """Build an index. A few names are built once, as that is a fifth of a small fit's time."""
    if len(labels) <= 8 and all(type(label) is str for label in labels):
        return _names(tuple(labels)).copy()
    return pd.Index(labels, tupleize_cols=False)


@lru_cache(maxsize=64)
def _names(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(list(names))


def crossed_index(outer: Iterable[Any], inner: Iterable[Any], names: list[str]) -> pd.MultiIndex:
    """Pair every outer label with every inner one, keeping their orders."""
    levels = [_labels(list(outer)), _labels(list(inner))]
    rows = range(len(levels[0]) * len(levels[1]))
    codes = [[row // len(levels[1]) for row in rows], [row % len(levels[1]) for row in rows]]
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
