"""Means of logarithms and square roots, returned to the scale on which they were measured."""

import ast
import re
from collections import Counter
from collections.abc import Callable, Collection
from copy import deepcopy

import numpy as np
from scipy import special

from multiaov.design.layout import Layout
from multiaov.errors import listing
from multiaov.formula.compositions import has_stand_ins
from multiaov.formula.expression import Expression
from multiaov.linalg import Floats
from multiaov.simplex import WRITTEN, Composition

# Each function's inverse, and the slope of that inverse.
_INVERSES: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]] = {
    "log": (np.exp, np.exp),
    "log1p": (np.expm1, np.exp),
    "log2": (np.exp2, lambda x: np.log(2) * np.exp2(x)),
    "log10": (lambda x: 10**x, lambda x: np.log(10) * 10**x),
    "sqrt": (lambda x: np.maximum(x, 0) ** 2, lambda x: 2 * np.maximum(x, 0)),
}


def back_transformed_means(layout: Layout, means: Floats) -> tuple[Floats, list[str], list[str]]:
    """Give means on the measured scale, with their names and notes. Compositions are closed."""
    composition = Composition.of(layout.log_ratios, layout.responses)
    others = np.ones(means.shape[1], bool) if composition is None else composition.others
    names = [name for name, other in zip(layout.responses, others, strict=True) if other]
    columns, notes = back_transformed(layout, {"estimate": means}, names)
    if composition is None:
        return columns["estimate"], names, notes
    centred = means[:, ~others] @ composition.centred[~others]
    ends = np.cumsum([len(parts) for parts in composition.sets])
    closed = [special.softmax(logs, axis=1) for logs in np.split(centred, ends[:-1], axis=1)]
    centres = [
        f"{listing(parts, 12)}: geometric means, closed to sum to 1." for parts in composition.sets
    ]
    # A part can be a response in its own right too.
    names = [f"{name} (response)" if name in composition.parts else name for name in names]
    values = np.hstack([*closed, columns["estimate"][:, others]])
    return values, [*composition.parts, *names], [*centres, *_computed_parts(layout), *notes]


def back_transformed(
    layout: Layout, columns: dict[str, Floats], among: Collection[str] | None = None
) -> tuple[dict[str, Floats], list[str]]:
    """Undo each response's outer function in `estimate`, and in any `se, lower, upper`.

    Only the responses `among` those given are touched. Notes come second.
    """
    columns = {name: values.copy() for name, values in columns.items()}
    undone: list[str] = []
    ratios: list[str] = []
    among = layout.responses if among is None else among
    scales = {
        name: scale
        for each in layout.log_ratios
        for name, scale in zip(each.responses, each.scales, strict=True)
        if each.kind != WRITTEN
    }
    sources = layout.sources
    for j, (name, expression) in enumerate(zip(layout.responses, sources, strict=True)):
        function = "log" if name in scales else expression.outer_function
        if function not in _INVERSES or name not in among:
            continue
        (inverse, slope), scale = _INVERSES[function], scales.get(name, 1)
        added = 0 if name in scales else _added(expression)
        with np.errstate(over="ignore"):  # An interval on almost no df is rightly infinite.
            if "se" in columns:
                columns["se"][:, j] *= slope(columns["estimate"][:, j] / scale) / scale
            for column in columns.keys() & {"estimate", "lower", "upper"}:
                columns[column][:, j] = inverse(columns[column][:, j] / scale) - added
        (ratios if name in scales else undone).append(name)
    notes, se = [], ", with se by the delta method" * ("se" in columns)
    if ratios:
        notes.append(
            f"{listing(ratios)}: back-transformed to ratios{se}. Each is the geometric mean of a "
            "part over its divisor, which under clr() and ilr() is a geometric mean of parts."
        )
        notes += _computed_parts(layout)
    if undone:
        notes.append(
            f"{listing(undone)}: back-transformed{se}. These estimate "
            "medians (geometric means, from logarithms), which lie below the arithmetic means."
        )
    pairs = zip(layout.responses, sources, strict=True)
    if several := [name for name, each in pairs if name in undone and not _is_undone(each)]:
        notes.append(
            f"{listing(several)}: only the outer function and an added constant are undone. The "
            "rest stays in, such as a reflection, a divisor, or a term computed from the data."
        )
    if left := [name for name in among if name not in {*undone, *ratios}]:
        notes.append(
            f"{listing(left)}: left on the scale of the fit. Only {', '.join(_INVERSES)}, "
            "written in the formula, can be undone."
        )
    return columns, notes


def measured_names(layout: Layout) -> dict[str, str]:
    """Name what each response that can be back-transformed becomes: `log(y + 1)` is y."""
    names: dict[str, str] = {}
    for expression in layout.formula.responses:
        if expression.outer_function in _INVERSES:
            inner, label = _measured(expression), expression.label
            names |= {y: y.replace(label, inner, 1) for y in layout.response_columns[label]}
    for each in layout.log_ratios:
        if each.kind != WRITTEN:
            divisor = "/geometric mean" * (each.kind == "clr")
            names |= {y: y[y.index("(") + 1 : -1] + divisor for y in each.responses}
    after = Counter(names.get(name, name) for name in layout.responses)
    return {
        y: name if after[name] == 1 else f"{name}, from its {y.partition('(')[0]}"
        for y, name in names.items()
    }


def _is_undone(expression: Expression) -> bool:
    """Say whether what comes back is as it was measured."""
    inner, functions = _argument(expression)
    inner = _bare(_varying_part(inner, expression))
    if isinstance(inner, ast.Call) and expression.functions.get(ast.unparse(inner.func)) == "cbind":
        return all(isinstance(each, ast.Name) for each in inner.args) and not inner.keywords
    return isinstance(inner, ast.Name) and functions == 1


def _bare(node: ast.expr) -> ast.expr:
    """Take off the wrappers that translation put around a formula's operands."""

    class Unwrap(ast.NodeTransformer):
        def visit_Call(self, call: ast.Call) -> ast.AST:
            self.generic_visit(call)
            return call.args[0] if ast.unparse(call.func) in ("_number", "_part") else call

    return Unwrap().visit(deepcopy(node))


def _computed_parts(layout: Layout) -> list[str]:
    """Say so if some parts keep a column's name, but not its values."""
    changed = [each.label for each in layout.formula.responses if has_stand_ins(each.code)]
    return [
        f"{listing(changed)}: the parts are as the formula computes them. A constant that is added "
        "to one, or multiplies it, stays in."
    ] * bool(changed)


def _measured(expression: Expression) -> str:
    if not _added(expression):
        inside = re.fullmatch(r"((?:\(|I\()*)[\w.]+ *\((.*)\)", expression.label, re.DOTALL)
        if inside:  # The user's own spelling.
            return inside[2][: len(inside[2]) - inside[1].count("(")].strip()
        return f"{expression.label}, back-transformed"
    names = expression.columns | expression.functions
    names |= {alias: name for alias, (name, _) in expression.captured.items()}
    code = ast.unparse(_bare(_varying_part(_argument(expression)[0], expression)))
    return re.sub(r"\b_[cfv]\d+\b", lambda alias: names.get(alias[0], alias[0]), code)


def _varying_part(node: ast.expr, expression: Expression) -> ast.expr:
    """Take from a sum what `_constant_part` adds up."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)):
        return node
    if not _uses_column(node.right, expression):
        return _varying_part(node.left, expression)
    if not _uses_column(node.left, expression):
        return _varying_part(node.right, expression) if isinstance(node.op, ast.Add) else node
    left, right = (_varying_part(side, expression) for side in (node.left, node.right))
    return ast.BinOp(left, node.op, right)


def _added(expression: Expression) -> float:
    """Find the constant in the likes of `log(y + 1/2)` and `sqrt(k + y)`."""
    node, functions = _argument(expression)
    return _constant_part(node, expression) if functions == 1 else 0


def _argument(expression: Expression) -> tuple[ast.expr, int]:
    """Give what lies inside the outer functions, and count them."""
    node = ast.parse(expression.code or "", mode="eval").body
    functions = 0
    while isinstance(node, ast.Call) and len(node.args) == 1:
        functions += expression.functions.get(ast.unparse(node.func)) != "I"
        node = node.args[0]
    return node, functions


def _constant_part(node: ast.expr, expression: Expression) -> float:
    """Add up those terms of a sum that use no column."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        left, right = (_constant_part(side, expression) for side in (node.left, node.right))
        if isinstance(node.op, ast.Add):
            return left + right
        reflected = _uses_column(node.right, expression) and not _uses_column(node.left, expression)
        return 0 if reflected else left - right  # Without its 10, `10 - y` would be `-y`.
    if _uses_column(node, expression):
        return 0
    value = eval(ast.unparse(node), expression.namespace())
    return float(value) if np.ndim(value) == 0 else 0


def _uses_column(node: ast.expr, expression: Expression) -> bool:
    return any(getattr(each, "id", None) in expression.columns for each in ast.walk(node))
