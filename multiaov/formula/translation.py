"""A variable as written, in R's or patsy's dialect, to Python code whose names are resolved.

Every name is replaced by an alias, so a column's name is never itself run as code.
"""

import ast
import builtins
import copy
import keyword
import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiaov.data.source import Source, as_source, is_table
from multiaov.errors import MultiaovError, calling_frame, listing, suggestion
from multiaov.formula import operators
from multiaov.formula.column_lists import as_written, range_advice, refuse_r_indexing
from multiaov.formula.compositions import name_computed_parts
from multiaov.formula.expression import Expression
from multiaov.formula.functions import CONVENIENT, RESERVED, ROW_BY_ROW
from multiaov.formula.syntax import QUOTED, Span

Scope = Mapping[str, Any]

_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
_PIECE = re.compile(
    rf"Q\s*\(\s*(?P<q>{QUOTED})\s*\)|(?P<quoted>{QUOTED})"
    r"|(?P<first>(?:(?<![\w)\]])-)?\d+)L?:(?P<last>-?\d+)L?(?![^[{]*[]}])|(?P<number>\.?\d[\w.]*)"
    rf"|(?P<package>\w+)::|(?P<table>{_NAME})\$(?P<member>{_NAME}|`[^`]*`)"
    rf"|(?P<name>{_NAME})(?P<key>\[\s*(?:{QUOTED})\s*\])?(?=\s*(?P<next>==|.?))"
    rf"|(?P<operator>{operators.PATTERN})"
)
_SYNTAX = {"and", "or", "not", "in", "is", "if", "else", "for", "lambda", "True", "False", "None"}
_ABSENT = object()


def caller_scope() -> Scope:
    """Give the variables that the user's calling code can see."""
    frame, _ = calling_frame()
    return ChainMap(frame.f_locals, frame.f_globals)


def translate(span: Span, source: Source, scope: Scope, label: str | None = None) -> Expression:
    """Resolve a variable's names: in the data, then among our functions, then in `scope`."""
    text = span.text
    if text in source and re.fullmatch(r"[\w.]+", text):
        return Expression.of_column(text, label)
    refuse_r_indexing(span, source, scope)
    indexed = re.fullmatch(r"(\w+)[\w.]*\[.*\]", text, re.DOTALL)
    if indexed and indexed[1] not in source and _is_table(scope.get(indexed[1])):
        # Cut the columns out first, so that missing values or text in the others do not matter.
        try:
            source.add(text, eval(text, {}, scope))
            return Expression.of_column(text, label)
        except NameError:
            pass  # The index refers to columns of the data, which the translator resolves.
        except MultiaovError:
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise span.error(f"This selects no columns of {indexed[1]!r} ({reason}).") from None
    if text.startswith("{"):
        label, span = label or text, span.part(span.start + 1, span.stop - 1)
    return _Translator(span, source, scope).expression(label)


class _Translator:
    def __init__(self, span: Span, source: Source, scope: Scope) -> None:
        self.span, self.source, self.scope = span, source, scope
        self.columns: dict[str, str] = {}
        self.functions: dict[str, str] = {}
        self.captured: dict[str, tuple[str, Any]] = {}
        self.unresolved: dict[str, Span] = {}
        self.row_by_row = True

    def expression(self, label: str | None) -> Expression:
        text = self.span.text
        operators.require_clear_modulo(self.span)
        try:
            tree = ast.parse(_PIECE.sub(self._replace, text).strip(), mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise self.span.error(
                "This is not a valid expression."
                + (
                    range_advice(text, self.source)
                    or " A name with spaces or odd characters goes in back-quotes: log(`dry mass`)."
                )
            ) from None
        self._require_bound(tree)
        if not self.columns:
            raise self.span.error(
                f"{text!r} is not a column of the data, and uses none.{self._offer(text)}"
            )
        if isinstance(tree.body, ast.Name):
            plain = text[1:-1] if text.startswith("`") else text
            return Expression.of_column(self.columns[tree.body.id], label or plain)
        captured = {alias: name for alias, (name, _) in self.captured.items()}
        columns = {alias: as_written([name], "") for alias, name in self.columns.items()}
        name_computed_parts(tree, self.functions, columns | self.functions | captured)
        return Expression(
            label=label or text,
            code=ast.unparse(operators.Elementwise(self.functions).visit(tree)),
            columns=self.columns,
            functions=self.functions,
            captured=self.captured,
            # Indexing, and labels that go by the levels present, can both involve other rows.
            row_by_row=True if self.row_by_row and not re.search(r"\[|labels", text) else None,
        )

    def _replace(self, piece: re.Match[str]) -> str:
        place = self.span.part(self.span.start + piece.start(), self.span.start + piece.end())
        if piece["operator"]:
            return operators.SPELLINGS[piece["operator"]]
        before = self.span.text[: piece.start()].rstrip()
        is_option = before.endswith("=") and not before.endswith(("==", "<=", ">=", "!="))
        if piece["q"] or piece[0].startswith("`"):
            name = piece[0][1:-1] if piece["quoted"] else ast.literal_eval(piece["q"])
            return self._column(name, place)
        if piece["package"]:
            if piece["package"] not in ("base", "stats", "splines"):
                raise place.error(
                    f"The functions of R's package {piece['package']} are not available. Define "
                    "one in Python, or add its values as a column."
                )
            return ""
        if piece["table"]:
            return self._member(piece["table"], piece["member"].strip("`"), place)
        if piece["first"]:
            self.functions["_range"] = "%range%"
            return f"_range({int(piece['first'])}, {int(piece['last'])})"
        if not piece["name"]:
            return piece[0].removesuffix("L")
        name, key = piece["name"], piece["key"] or ""
        if name.startswith(".") and before.endswith((")", "]", "`")):
            self.row_by_row = False  # A method of what came before.
            return piece[0]
        if piece["next"] == "=" and not key:
            return piece[0].replace(".", "_")  # An option such as include.lowest.
        return self._name(name, key, place, piece["next"] == "(" and not key, is_option)

    def _name(self, name: str, key: str, place: Span, called: bool, is_option: bool) -> str:
        parts = name.split(".")
        # As in R, a column called `log` or `C` does not hide the function.
        for length in range(len(parts) - called, 0, -1):
            if (head := ".".join(parts[:length])) in self.source:
                self.row_by_row &= head == name
                return self._column(head, place) + name[len(head) :] + key
        if name in _SYNTAX:
            return name + key
        head = name if name in CONVENIENT else parts[0]
        value = self.scope.get(head, _ABSENT)
        hidden = head in RESERVED and (called or head == "np" or not callable(RESERVED[head]))
        if value is not _ABSENT and not hidden and (callable(value) or not called or head != name):
            return self._from_scope(name, key, value, place, called or is_option)
        if head in RESERVED or head in CONVENIENT:
            self.row_by_row &= name in ROW_BY_ROW or _is_ufunc(name)
            alias = f"_f{len(self.functions)}"  # One for each call, so each has its own state.
            self.functions[alias] = head
            if head == name and not called:
                self.unresolved.setdefault(alias, place)
            return alias + name[len(head) :] + key
        if called and head != name:
            raise place.error(_unknown_function(name, self.scope))
        if called and name in self.source and not hasattr(builtins, name):
            raise place.error(
                f"{name!r} is a column, and not a function. SAS's nesting b(a) is written a / b."
            )
        if keyword.iskeyword(head) or not head:
            raise self._unknown(name, place)
        self.row_by_row = False
        self.unresolved.setdefault(head, place)
        return name + key

    def _member(self, table: str, member: str, place: Span) -> str:
        """Read R's `d$x`, where `d` is one of the caller's tables."""
        value: Any = self.scope.get(table)
        if not is_table(value):
            raise place.error(
                f"'$' takes a column of {table!r}, but there is no such table. Name the data's "
                f"column alone: {as_written([member], '')}."
            )
        if member not in (names := as_source(value).names):
            raise place.error(f"{table!r} has no column {member!r}.{suggestion(member, names)}")
        self.source.add(place.text, value[member])
        return self._column(place.text, place)

    def _from_scope(self, name: str, key: str, value: Any, place: Span, constant: bool) -> str:
        head, _, attribute = name.partition(".")
        label, rest = head, name[len(head) :] + key
        if isinstance(value, pd.DataFrame | dict):
            member = attribute or (ast.literal_eval(key[1:-1].strip()) if key else None)
            if member in value:
                label, value, rest = name + key, value[member], ""
        is_array = hasattr(value, "__len__") and not isinstance(value, str | dict | type)
        if is_array and not constant:
            if label == self.span.text or np.shape(value)[:1] == (len(self.source),):
                self.source.add(label, value)
                self.row_by_row &= not rest
                return self._column(label, place) + rest
        self.row_by_row &= np.isscalar(value)
        alias = f"_v{len(self.captured)}"
        mutable = isinstance(value, list | dict | set | np.ndarray | pd.Series)
        self.captured[alias] = (label, copy.copy(value) if mutable else value)
        return alias + rest

    def _column(self, name: str, place: Span) -> str:
        if name not in self.source:
            raise self._unknown(name, place)
        aliases = {column: alias for alias, column in self.columns.items()}
        alias = aliases.get(name, f"_c{len(aliases)}")
        self.columns[alias] = name
        return alias

    def _require_bound(self, tree: ast.Expression) -> None:
        """Refuse names that nothing defines, and functions that stand where a column should."""
        nodes = list(ast.walk(tree))
        local = {node.arg for node in nodes if isinstance(node, ast.arg)} | {
            node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
        }
        called = {getattr(node.func, "id", None) for node in nodes if isinstance(node, ast.Call)}
        for name, place in self.unresolved.items():
            known = name in self.functions or hasattr(builtins, name)
            if name in called and not known and name not in local:
                raise place.error(_unknown_function(name, self.scope))
            if name not in local and not (known and (self.columns or name in called)):
                raise self._unknown(place.text, place)

    def _unknown(self, name: str, place: Span) -> Exception:
        return place.error(f"The data has no column {name!r}.{self._offer(name)}")

    def _offer(self, name: str) -> str:
        names = self.source.names
        if name == "NA":
            return " A formula cannot make missing values; leave rows out with subset=."
        if name in self.source.index.names:
            return " It is in the index; make it a column with reset_index()."
        return f"{suggestion(name, names)} Its columns are {listing(names, 12) or 'none'}."


def _is_table(value: object) -> bool:
    return isinstance(value, pd.DataFrame | np.ndarray) and value.ndim == 2


def _is_ufunc(name: str) -> bool:
    return name.startswith("np.") and isinstance(getattr(np, name[3:], None), np.ufunc)


def _unknown_function(name: str, scope: Scope) -> str:
    if name == "offset":
        return "offset() stands by itself on the right side of a model, joined to the rest by +."
    if name in ("s", "te", "lo"):
        return f"Smoothers such as {name}() are not supported. Use a spline: ns(x, df=3)."
    if name == "Error":
        return "Error() stands once on the right side, joined to the rest by +."
    known = [key for key, value in {**scope, **CONVENIENT, **RESERVED}.items() if callable(value)]
    near = suggestion(name, [key for key in known if str(key)[:1] == name[:1]])
    return f"There is no function {name!r}.{near or ' Define it, or add its values as a column.'}"
