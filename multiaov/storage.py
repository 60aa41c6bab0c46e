"""How results are pickled, so that they open in every later release.

Format 2 names one function, `load`. Each object is a *kind* and a dict of its fields, and `KINDS`
says where that kind's class lives today. A kind is never renamed. A class whose fields change
migrates the old ones in its `__setstate__`, or gives the new ones defaults.

Format 1 named classes by their paths. `FORMAT_1` lists those paths, and an import hook serves
the ones that are no longer modules. That table is closed, and no new module may take a path in it.
"""

import sys
from functools import cached_property
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from multiaov.errors import MultiaovError

FORMAT = 2

# A kind's module, and after a colon its class, if that has another name.
KINDS = {
    "Axes": "canonical.axes",
    "BayesRule": "classify.bayes_rule",
    "BreedingValues": "breeding.values",
    "Budget": "resampling.arrangements",
    "ByTerm": "result.core:_ByTerm",
    "ByRandomTerm": "result.mixed:_ByRandomTerm",
    "Canonical": "canonical.variates",
    "CanonicalCorrelation": "canonical.cancor",
    "Classifier": "classify.classifier",
    "Coding": "formula.factors",
    "Comparisons": "posthoc.comparisons",
    "Components": "canonical.components",
    "Confusion": "classify.confusion",
    "Contrast": "posthoc.linear_hypothesis",
    "ContrastLine": "posthoc.linear_hypothesis:_Line",
    "ContrastPair": "repeated.crossing:_ContrastPair",
    "Criteria": "classify.wilks_search",
    "CrossValidation": "classify.cross_validation",
    "Crossing": "repeated.crossing",
    "Diagnostics": "checks.diagnostics",
    "Dissimilarities": "resampling.dissimilarities",
    "Distances": "canonical.distances",
    "Entries": "breeding.entries",
    "ErrorPart": "sscp",
    "Expression": "formula.expression",
    "Factor": "data.columns",
    "FactoredSSCP": "factored_sscp",
    "FirstLevel": "formula.factors:_First",
    "Formula": "formula.formula",
    "Hypothesis": "inference.hypothesis",
    "Layout": "design.layout",
    "Levels": "repeated.within",
    "LinearModel": "least_squares.model",
    "LogRatios": "simplex",
    "ManovaResult": "result",
    "MatrixPair": "sscp",
    "MixedModel": "mixed.model",
    "Moments": "design.moments",
    "NeighbourAdjustment": "breeding.neighbours",
    "Options": "design.options",
    "PartSearch": "classify.subcomposition_search",
    "Ordination": "resampling.ordination",
    "PermanovaResult": "communities.result",
    "RandomTerm": "formula.random_terms",
    "RemlEstimate": "mixed.estimation:Estimate",
    "RemlRepeatedMeasures": "result.repeated_reml",
    "RemlResult": "result.mixed",
    "RepeatedMeasures": "result.repeated",
    "RightSide": "resampling.right_side",
    "RobustFit": "robustness.robust_fit",
    "Rows": "design.rows",
    "Sample": "design.sample",
    "Search": "classify.wilks_search",
    "Selection": "data.selection",
    "SelectionIndex": "breeding.index",
    "Sets": "canonical.variable_sets:VariableSets",
    "Shrinkage": "canonical.shrinkage",
    "Side": "canonical.cancor",
    "SomeColumns": "classify.variable_subset:_SomeColumns",
    "Step": "classify.wilks_search",
    "Stepwise": "classify.stepwise_selection",
    "Summary": "render.summary",
    "Table": "render.results",
    "Term": "design.terms",
    "Trial": "breeding.trial",
    "VarianceComponents": "breeding.components",
    "Within": "repeated.within",
}

# Each module's classes, as "name" or "name:kind".
FORMAT_1 = {
    "breeding.components": "VarianceComponents",
    "breeding.entries": "Entries",
    "breeding.index": "SelectionIndex",
    "breeding.neighbours": "NeighbourAdjustment",
    "breeding.trial": "Trial",
    "breeding.values": "BreedingValues",
    "canonical.analysis": "Canonical",
    "canonical.axes": "Axes",
    "canonical.cancor": "CanonicalCorrelation Side",
    "canonical.distances": "Distances",
    "canonical.sets": "Sets",
    "canonical.shrinkage": "Components Shrinkage",
    "checks.diagnostics": "Diagnostics",
    "classify.classifier": "Classifier",
    "classify.confusion": "Confusion",
    "classify.folds": "CrossValidation",
    "classify.narrowing": "_SomeColumns:SomeColumns",
    "classify.rules": "Rule:BayesRule",
    "classify.search": "Criteria Search Step",
    "classify.selection": "Stepwise",
    "data.columns": "Factor",
    "data.selection": "Selection",
    "formula.expression": "Expression",
    "formula.factors": "Coding _First:FirstLevel",
    "formula.formula": "Formula",
    "inference.hypothesis": "Hypothesis",
    "model": "",
    "model.fit": "Model:LinearModel Sample",
    "model.layout": "Layout",
    "model.moments": "Moments",
    "model.options": "Options",
    "model.pair": "ErrorPart MatrixPair",
    "model.rows": "Rows",
    "model.terms": "Term",
    "posthoc.comparisons": "Comparisons",
    "posthoc.linear_hypothesis": "Contrast _Line:ContrastLine",
    "repeated.crossing": "Crossing _ContrastPair:ContrastPair",
    "repeated.result": "RepeatedMeasures",
    "repeated.within": "Levels Within",
    "report.summary": "Summary Table",
    "resampling.arrangements": "Budget",
    "resampling.distances": "Distances:Dissimilarities",
    "resampling.layouts": "RightSide",
    "resampling.permanova": "PermanovaResult",
    "result": "ManovaResult",
    "result.core": "_ByTerm:ByTerm",
}


def _home(kind: str) -> tuple[str, str]:
    module, _, name = KINDS[kind].partition(":")
    return f"multiaov.{module}", name or kind


_KIND_AT = {_home(kind): kind for kind in KINDS}


def class_of(kind: str) -> Any:
    module, name = _home(kind)
    return getattr(import_module(module), name)


def load(format: int, kind: str, state: dict[str, Any]) -> Any:
    """Rebuild a stored object. Pickles name this function, so it never moves."""
    if format > FORMAT or kind not in KINDS:
        raise MultiaovError("This result was saved by a newer multiaov. Upgrade to open it.")
    cls = class_of(kind)
    if issubclass(cls, tuple):
        return cls(**state)
    made = cls.__new__(cls)
    if hasattr(cls, "__setstate__"):
        made.__setstate__(state)
    else:
        vars(made).update(state)
    return made


class Stored:
    """A class that users are handed. It pickles, with all that it holds, in the current format."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        record = _plain(self, {})
        return super().__reduce_ex__(protocol) if record is self else record.__reduce__()

    def __copy__(self) -> Any:
        made = object.__new__(type(self))
        vars(made).update(vars(self))
        return made


class _Record:
    """Stands in for one of our objects while it is pickled."""

    def __init__(self, kind: str, state: dict[str, Any]) -> None:
        self.kind, self.state = kind, state

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (FORMAT, self.kind, self.state)


def _plain(value: Any, seen: dict[int, tuple[Any, _Record]]) -> Any:
    """Replace our objects by records, however deep they lie. What was shared stays shared."""
    cls = type(value)
    if cls in (list, tuple, set, frozenset):
        return cls(_plain(each, seen) for each in value)
    if cls is dict:
        return {_plain(key, seen): _plain(each, seen) for key, each in value.items()}
    kind = _KIND_AT.get((cls.__module__, cls.__name__))
    if kind is None:
        return value
    if id(value) not in seen:
        state = value._asdict() if hasattr(cls, "_asdict") else value.__getstate__() or {}
        fields = {
            name: _plain(each, seen)
            for name, each in state.items()
            if not isinstance(getattr(cls, name, None), cached_property)
        }
        seen[id(value)] = value, _Record(kind, fields)  # Keeping `value` keeps its id its own.
    return seen[id(value)][1]


class _OldPaths:
    """An import hook, asked last, that serves the modules of format 1 which are gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith("multiaov.") and name.removeprefix("multiaov.") in FORMAT_1:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for entry in FORMAT_1[module.__name__.removeprefix("multiaov.")].split():
            name, _, kind = entry.partition(":")
            setattr(module, name, class_of(kind or name))


sys.meta_path.append(_OldPaths())
