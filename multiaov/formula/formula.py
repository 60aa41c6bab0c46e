"""A whole formula, read against a table: its responses, predictors, terms and error strata."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from formulaic.parser.types import Token

from multiaov import limits
from multiaov.data.columns import Factor, readable_as_number, stray_text
from multiaov.data.source import Source
from multiaov.errors import MultiaovError, listing, warn
from multiaov.formula import algebra
from multiaov.formula.column_lists import is_dot, listed_columns, parts_of, range_advice, with_parts
from multiaov.formula.expression import Expression
from multiaov.formula.functions import TO_LEVELS
from multiaov.formula.random_terms import RandomTerm, expand_random
from multiaov.formula.syntax import Span, Tree, parse, sides
from multiaov.formula.translation import Scope, translate
from multiaov.io.numerals import is_below_detection

Product = tuple[str, ...]

_NAMED_ARGUMENT = re.compile(r"""(?:([\w.]+)|`([^`]*)`|"([^"]*)"|'([^']*)')\s*=(?!=)""")
_ON_GAPS = re.compile(r"\.(?:isna|notna|isnull|notnull|fillna|isnan|nan_to_num)\(")


@dataclass(frozen=True, eq=False)
class Formula:
    """A parsed formula. Terms and strata are products of the labels of `predictors`.

    `strata` are the terms of `Error()`, and None without it. `dotted` names the columns
    that a `.` on the left stands for. The variables of the `random` terms are among the
    predictors, but those terms are not among `terms`.
    """

    text: str
    responses: tuple[Expression, ...]
    predictors: dict[str, Expression]
    terms: tuple[Product, ...]
    intercept: bool
    strata: tuple[Product, ...] | None = None
    dotted: tuple[str, ...] = ()
    random: tuple[RandomTerm, ...] = ()

    @property
    def expressions(self) -> list[Expression]:
        return [*self.responses, *self.predictors.values()]

    @property
    def inputs(self) -> list[str]:
        """The columns that either side reads."""
        return inputs_of(self.expressions)


def inputs_of(expressions: Iterable[Expression]) -> list[str]:
    """List, once each, the columns that the expressions read."""
    return list(dict.fromkeys(name for each in expressions for name in each.inputs))


def dotted_in(expressions: Iterable[Expression]) -> tuple[str, ...]:
    return tuple(name for each in expressions for name in each.dotted)


def read_formula(
    text: str,
    source: Source,
    scope: Scope,
    *,
    left: bool = True,
    random: bool = False,
    taken: Iterable[str] = (),
) -> Formula:
    """Parse a formula and resolve its names.

    With `left=False` the left side may be empty. Terms such as `(1 | g)` are refused unless
    `random=True`, so that no caller can ignore them. A `.` on the left leaves out `taken`.
    """
    left_side, right_side = sides(text)
    if left and not left_side.text:
        raise left_side.error("The left side is empty. Name the responses: 'y1 + y2 ~ group'.")
    items = _list_items(left_side, source, scope) if left_side.text else []
    named = [item for add, item in items if add and isinstance(item, Expression)]
    dot = next((item for _, item in items if isinstance(item, Span)), None)

    right = _RightTerms(source, scope, None if dot else inputs_of(named))
    products, intercept = algebra.expand(right_side, right.variables, bars=True)
    if len(products) <= len(right.offsets) and not intercept:
        raise right_side.error("The model has no terms and no intercept. Write 1 for the mean.")
    strata = right.take_strata(products)
    if right.bars and not random:
        raise next(iter(right.bars.values())).error(
            "Only manova() and reml() read random terms with '|'. Write the grouping as an "
            "ordinary factor, and name it in random= if this function takes that."
        )
    written = right.take_random(products)
    offsets = right.take_offsets(products)
    labels = [expression.label for expression in right.found]
    terms = tuple(tuple(labels[i] for i in algebra.members(product)) for product in products)
    used = {label for product in (*terms, *(strata or ())) for label in product}
    used |= {label for term in written for slope in term.slopes for label in slope}
    grouped = [term._replace(grouping=right.as_factors(term.grouping, used)) for term in written]
    used |= {label for term in grouped for label in term.grouping}
    predictors = [expression for expression in right.found if expression.label in used]

    taken = [*taken, *inputs_of([*right.found, *(offset for _, offset in offsets)])]
    responses = _collect(items, source, scope, taken)
    if left and not responses:
        raise left_side.error("The left side leaves no numeric column to analyse.")
    require_distinct([":".join(term) for term in terms], "terms")
    for each in (*responses, *predictors, *(offset for _, offset in offsets)):
        if "is.na" in each.functions.values() or _ON_GAPS.search(each.code or ""):
            raise MultiaovError(
                f"{each.label!r} would never meet a missing value, since such rows are dropped "
                "first. Fill the gaps in the data before fitting."
            )
    dotted = dotted_in(responses)
    for place, offset in offsets:
        if not responses:
            raise place.error("There are no responses to subtract this offset from.")
        responses = [each.less(offset, f"{each.label} - {place.text}") for each in responses]
    shared = {each.key for each in responses} & {each.key for each in predictors}
    if shared:
        both = [each.label for each in responses if each.key in shared]
        raise MultiaovError(f"{listing(both)} is on both sides of the formula. Keep it on one.")
    return Formula(
        text=text,
        responses=tuple(responses),
        predictors={expression.label: expression for expression in predictors},
        terms=terms,
        intercept=intercept,
        strata=strata,
        dotted=dotted,
        random=tuple(grouped),
    )


def with_random_as_terms(formula: Formula) -> tuple[Formula, list[str]]:
    """Make each random intercept's grouping a term, and give the names to declare in `random=`."""
    for term in formula.random:
        if term.slopes:
            raise MultiaovError(
                f"{':'.join(term.slopes[0])!r} has a random slope by {term.name!r}, which "
                "manova() does not fit. Call reml() with the same formula."
            )
        require_not_fixed(term, {":".join(fixed): fixed for fixed in formula.terms})
    added = list({frozenset(term.grouping): term.grouping for term in formula.random}.values())
    terms = tuple(sorted([*formula.terms, *added], key=len))
    return replace(formula, terms=terms, random=()), [":".join(grouping) for grouping in added]


def require_not_fixed(term: RandomTerm, fixed: Mapping[str, Iterable[str]]) -> None:
    """Refuse a fixed term, given with its variables, that `random=` would make random."""
    for name, variables in fixed.items():
        if set(term.grouping) <= set(variables):
            raise MultiaovError(
                f"{name!r} is written as a fixed term, but it lies within the random "
                f"{term.name!r}, so manova() would take it as random too. Remove it from the "
                f"fixed terms, or drop (1 | {term.name})."
            )


def read_variables(
    side: Span, source: Source, scope: Scope, taken: Iterable[str] = ()
) -> list[Expression]:
    """Read a side as a list of variables, where `.` is every numeric column not `taken`.

    A factor stands for its indicator columns.
    """
    variables = _collect(_list_items(side, source, scope), source, scope, taken)
    return [each.as_indicators() if _is_factor(each, source) else each for each in variables]


def _is_factor(variable: Expression, source: Source) -> bool:
    """Tell groups from numbers, truth values, dates, and numbers that were misread as text."""
    if variable.code is not None:
        return variable.makes_factor
    column = source[variable.inputs[0]]
    if not isinstance(column, Factor) or column.declared:
        return isinstance(column, Factor)
    if column.levels.inferred_type != "string":
        return False
    return readable_as_number(column.levels.str.replace(r"[,\s%<>]", "", regex=True)).mean() < 0.5


def read_condition(text: str, source: Source, scope: Scope) -> Expression:
    """Read an expression that is given apart from the formula, such as a subset."""
    if text in source:
        return Expression.of_column(text)
    return replace(translate(Span(text, text, 0, len(text)), source, scope), is_condition=True)


def require_distinct(names: list[str], kind: str) -> None:
    """Refuse two responses, or two terms, that a result could not tell apart."""
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise MultiaovError(f"Two {kind} are both called {listing(repeated)}. Drop or rename one.")


class _RightTerms:
    """Numbers the predictors in order of appearance, and sets aside what is not a term."""

    def __init__(self, source: Source, scope: Scope, on_left: list[str] | None) -> None:
        self.source, self.scope, self.on_left = source, scope, on_left
        self.found: list[Expression] = []
        self.numbers: dict[object, int] = {}
        self.error: tuple[Span, int] | None = None
        self.bars: dict[int, Span] = {}
        self.offsets: dict[int, Span] = {}

    def variables(self, place: Span) -> list[int]:
        if place.text == ".":
            if self.on_left is None:
                raise place.error("'.' can stand on only one side. Name the columns on the other.")
            rest = [name for name in self.source.variables if name not in self.on_left]
            return [self._number(replace(Expression.of_column(n), dotted=(n,))) for n in rest]
        if place.inside("Error") is not None:
            if self.error is not None:
                raise place.error("A formula has one Error(). Join its strata: Error(a + b).")
            self.error = place, self._number(Expression.of_column(place.text))
            return [self.error[1]]
        if place.text.startswith("(") or place.inside("offset") is not None:
            number = self._number(Expression.of_column(place.text))
            (self.bars if place.text.startswith("(") else self.offsets)[number] = place
            return [number]
        return [self._number(each) for each in _expressions(place, self.source, self.scope)]

    def _labels(self, place: Span) -> list[str]:
        if place.inside("Error") is not None:
            raise place.error("A formula has one Error(), joined to the rest by +.")
        if place.inside("offset") is not None:
            raise place.error("offset() stands outside Error() and random terms.")
        return [self.found[number].label for number in self.variables(place)]

    def _number(self, expression: Expression) -> int:
        if expression.key not in self.numbers:
            if any(each.label == expression.label for each in self.found):
                require_distinct([expression.label] * 2, "variables")
            self.numbers[expression.key] = len(self.found)
            self.found.append(expression)
        return self.numbers[expression.key]

    def take_strata(self, products: list[int]) -> tuple[Product, ...] | None:
        """Take `Error()` out of the products, and name its strata in the order written there."""
        if self.error is None:
            return None
        place, number = self.error
        _take(products, number, place, "Error()")
        inside = place.inside("Error")
        assert inside is not None
        return algebra.expand_labels(inside, self._labels)[0]

    def take_random(self, products: list[int]) -> list[RandomTerm]:
        """Take the random terms out of the products, and expand them."""
        terms: list[RandomTerm] = []
        for number, place in self.bars.items():
            _take(products, number, place, "A random term")
            terms += expand_random(place, self._labels)
        distinct = {(frozenset(t.grouping), t.intercept, t.slopes): t for t in terms}
        return list(distinct.values())

    def take_offsets(self, products: list[int]) -> list[tuple[Span, Expression]]:
        """Take each `offset()` out of the products, and read its argument."""
        found = []
        for number, place in self.offsets.items():
            _take(products, number, place, "offset()")
            inside = place.inside("offset") or place
            found.append((place, translate(inside, self.source, self.scope)))
        return found

    def as_factors(self, labels: Product, used: set[str]) -> Product:
        """Give the labels of a grouping's variables as factors, leaving those in `used` alone."""
        return tuple(self._as_factor(label, used) for label in labels)

    def _as_factor(self, label: str, used: set[str]) -> str:
        number, variable = next((i, e) for i, e in enumerate(self.found) if e.label == label)
        is_text = variable.code is None and not self.source.is_numeric(variable.inputs[0])
        if is_text or (variable.makes_factor and label in used):
            return label
        for other in self.found if variable.code is None else ():  # Such as a fixed C(g).
            is_plain = re.match(r"_f0\(_c0[,)]", other.code or "")
            if is_plain and other.functions["_f0"] in TO_LEVELS and other.inputs == variable.inputs:
                return other.label
        if label in used:
            label = f"factor({label})"
            if all(each.label != label for each in self.found):
                self.found.append(replace(variable.as_factor(), label=label))
        else:
            self.found[number] = variable.as_factor()
        return label


def _take(products: list[int], number: int, place: Span, kind: str) -> None:
    if [product for product in products if product >> number & 1] != [1 << number]:
        raise place.error(f"{kind} is joined to the rest of the formula by +.")
    products.remove(1 << number)


def _expressions(place: Span, source: Source, scope: Scope) -> list[Expression]:
    """Read a variable, or the caller's list of columns' names."""
    if (names := listed_columns(place, source, scope)) is not None:
        return [Expression.of_column(name) for name in names]
    if any(listed := [listed_columns(part, source, scope) for part in parts_of(place)]):
        return [translate(with_parts(place, listed), source, scope, place.text)]
    return [translate(place, source, scope)]


def _has_dot(place: Span) -> bool:
    return place.text == "." or any(map(is_dot, parts_of(place)))


def _list_items(side: Span, source: Source, scope: Scope) -> list[tuple[bool, Expression | Span]]:
    """List what a side adds (True) and removes (False). A `.` stays as its span."""

    def walk(tree: Tree) -> list[tuple[bool, Span]]:
        first, steps = algebra.chain(tree)
        places = [] if first is None else [(True, side.at(first))]
        dotted = first is not None and _has_dot(places[0][1])
        for symbol, operand in steps:
            if symbol != "+" and not (symbol == "-" and dotted):
                place = side.at(operand) if isinstance(operand, Token) else side
                whole = side.text if len(steps) == 1 else f"y1 {symbol} y2"
                advice = f" For arithmetic, write I({whole})."
                if symbol == ":":
                    advice = " For an interaction, write I(x * z), or interaction(a, b) of factors."
                if isinstance(operand, Token) and places:
                    ends = side.part(places[-1][1].start, place.stop)
                    advice = range_advice(ends.text, source) + advice
                raise place.error(f"Variables on this side are joined by +.{advice}")
            found = walk(operand)
            dotted |= any(_has_dot(place) for _, place in found)
            places += [(add and symbol == "+", place) for add, place in found]
        return places

    items: list[tuple[bool, Expression | Span]] = []
    if "--" in side.text and (advice := range_advice(side.text, source)):
        raise side.error(advice.strip())
    for add, place in walk(parse(side)):
        arguments = place.inside("cbind")
        read = _expressions if arguments is None else _argument
        for each in [place] if arguments is None else arguments.split(","):
            found = [each] if _has_dot(each) else read(each, source, scope)
            items += [(add, item) for item in found]
    return items


def _argument(place: Span, source: Source, scope: Scope) -> list[Expression]:
    """Read an argument of `cbind()`, which may be named, as in `cbind(ratio = a/b)`."""
    name = _NAMED_ARGUMENT.match(place.text)
    if name is None:
        return _expressions(place, source, scope)
    value = place.part(place.start + name.end(), place.stop)
    return [translate(value, source, scope, label=name[name.lastindex or 0])]


def _collect(
    items: list[tuple[bool, Expression | Span]], source: Source, scope: Scope, taken: Iterable[str]
) -> list[Expression]:
    added = [item for add, item in items if add and isinstance(item, Expression)]
    require_distinct([each.label for each in added], "responses")
    removed = {item.key for add, item in items if not add and isinstance(item, Expression)}
    excluded = {*taken, *inputs_of(added)}
    variables: list[Expression] = []
    for add, item in items:
        if isinstance(item, Span):
            rest = [Expression.of_column(name) for name in source.variables if name not in excluded]
            rest = [each for each in rest if each.key not in removed]
            if item.text == ".":
                kept = [each for each in rest if _dot_takes(source, each.label)]
                variables += [replace(each, dotted=each.inputs) for each in kept]
            else:
                variables += _dotted_parts(item, [each.label for each in rest], source, scope)
        elif add:
            variables.append(item)
    require_few_responses(len(variables))
    return variables


def _dotted_parts(place: Span, rest: list[str], source: Source, scope: Scope) -> list[Expression]:
    """Read the likes of `clr(.)` and `alr(. - depth, Ca + Mg, ref=Si)`."""
    parts = parts_of(place)
    others = [part for part in parts if not is_dot(part) and not _NAMED_ARGUMENT.match(part.text)]
    named = [each for part in others for each in _expressions(part, source, scope)]
    merged = [each for part in parts for each in _computed_divisor(part, source, scope)]
    named += merged
    for part in filter(is_dot, parts):
        named += [e for _, e in _list_items(part, source, scope) if isinstance(e, Expression)]
    used = set(inputs_of(named))
    names = [name for name in rest if name not in used and _dot_takes(source, name, as_part=True)]
    if not names and not others and not merged:
        return []
    columns = [names if is_dot(part) else listed_columns(part, source, scope) for part in parts]
    found = translate(with_parts(place, columns), source, scope, place.text)
    return [replace(found, dotted=tuple(names))]


def _computed_divisor(place: Span, source: Source, scope: Scope) -> list[Expression]:
    """Read `ref=Ca + Mg`. A bare column is left to the dot, and so keeps its place in the order."""
    name = _NAMED_ARGUMENT.match(place.text)
    if name is None or name[name.lastindex or 0] != "ref":
        return []
    try:
        divisor = translate(place.part(place.start + name.end(), place.stop), source, scope)
    except MultiaovError:  # A part's name, or a fault that is reported with the whole call.
        return []
    return [divisor] * (divisor.code is not None)


def _dot_takes(source: Source, name: str, as_part: bool = False) -> bool:
    """Say whether `.` takes a column, warning if one stray value is all that keeps it out."""
    column = source[name]
    if as_part and isinstance(column, Factor) and not column.declared:
        below = column.levels.map(is_below_detection).to_numpy(bool)
        if below.any() and (below | readable_as_number(column.levels)).all():
            return True  # A part, which is refused with its remedy.
    if (stray := stray_text(source[name])) is not None:
        source.warnings.append(
            f"'.' leaves out {name!r}, because it holds text such as {stray!r} among its numbers. "
            f"Correct those values, or write '. - {name}'."
        )
        warn(source.warnings[-1])
    return source.is_numeric(name)


def require_few_responses(count: int) -> None:
    if count > limits.WIDE_RESPONSES:
        raise MultiaovError(
            f"There are {count:,} responses, and the limit is {limits.WIDE_RESPONSES:,}. Reduce "
            "them first, say to principal components, or check that the table is not transposed."
        )
