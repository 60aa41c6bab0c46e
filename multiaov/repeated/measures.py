"""The measures as the left side of a formula, so that their transforms can be undone."""

from dataclasses import replace

from multiaov.design.layout import Layout
from multiaov.formula.evaluation import log_ratios_labelled
from multiaov.formula.expression import Expression
from multiaov.repeated.within import Within


def layout_of_measures(layout: Layout, within: Within) -> Layout:
    """Give each measure the transform of its occasions, or none if theirs differ."""
    sources = layout.sources
    expressions: dict[str, Expression] = {}
    columns: dict[str, tuple[str, ...]] = {}
    for measure, places in zip(within.measures, within.positions, strict=True):
        own = [sources[at] for at in places]
        found = own[0]
        if within.by_position or any(each is not found for each in own):
            found = _shared_transform(own, measure)
        expressions[found.label] = found
        columns[found.label] = (*columns.get(found.label, ()), measure)
    return replace(
        layout,
        formula=replace(layout.formula, responses=tuple(expressions.values())),
        response_columns=columns,
        log_ratios=log_ratios_labelled(expressions.values(), columns),
    )


def _shared_transform(occasions: list[Expression], measure: str) -> Expression:
    """Write `log(w0 + 1)`, `log(w1 + 1)` and so on as that function of the measure."""
    first = occasions[0]
    keys = {replace(each, columns=dict.fromkeys(each.columns, "")).key for each in occasions}
    if len(keys) > 1 or first.outer_function is None:
        return Expression.of_column(measure)
    label = f"{first.outer_function}({measure})"
    return replace(first, label=label, columns=dict.fromkeys(first.columns, measure))
