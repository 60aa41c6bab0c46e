"""Multivariate analysis of variance with R-style formulas. Start with `manova`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from multiaov import datasets
from multiaov.errors import MultiaovError, MultiaovWarning
from multiaov.fitting import manova, manova_from_stats, reml
from multiaov.inference.hypothesis import Hypothesis
from multiaov.result import ManovaResult
from multiaov.version import __version__ as __version__

if TYPE_CHECKING:
    from multiaov import breeding, plot
    from multiaov.breeding.components import VarianceComponents
    from multiaov.breeding.index import SelectionIndex
    from multiaov.breeding.neighbours import NeighbourAdjustment
    from multiaov.breeding.values import BreedingValues
    from multiaov.canonical.cancor import CanonicalCorrelation, Side, cancor
    from multiaov.canonical.distances import Distances
    from multiaov.canonical.variates import Canonical
    from multiaov.checks.diagnostics import Diagnostics
    from multiaov.classify import lda, lda_from_stats, qda, stepwise
    from multiaov.classify.classifier import Classifier
    from multiaov.classify.confusion import Confusion
    from multiaov.classify.cross_validation import CrossValidation
    from multiaov.classify.stepwise_selection import Stepwise
    from multiaov.communities.fitting import permanova
    from multiaov.communities.result import PermanovaResult
    from multiaov.data.zeros import replace_zeros
    from multiaov.io import read_table
    from multiaov.planning.conjecture import power
    from multiaov.posthoc.comparisons import Comparisons
    from multiaov.posthoc.linear_hypothesis import Contrast
    from multiaov.render.results import Table
    from multiaov.render.summary import Summary
    from multiaov.resampling.ordination import Ordination
    from multiaov.result.compare import compare
    from multiaov.result.mixed import RemlResult
    from multiaov.result.repeated import RepeatedMeasures
    from multiaov.result.repeated_manova import repeated_manova
    from multiaov.result.repeated_reml import RemlRepeatedMeasures
    from multiaov.robustness.robust_fit import RobustFit

__all__ = [
    "BreedingValues",
    "Canonical",
    "CanonicalCorrelation",
    "Classifier",
    "Comparisons",
    "Confusion",
    "Contrast",
    "CrossValidation",
    "Diagnostics",
    "Distances",
    "Hypothesis",
    "ManovaResult",
    "MultiaovError",
    "MultiaovWarning",
    "NeighbourAdjustment",
    "Ordination",
    "PermanovaResult",
    "RemlRepeatedMeasures",
    "RemlResult",
    "RepeatedMeasures",
    "RobustFit",
    "SelectionIndex",
    "Side",
    "Stepwise",
    "Summary",
    "Table",
    "VarianceComponents",
    "breeding",
    "cancor",
    "compare",
    "datasets",
    "lda",
    "lda_from_stats",
    "manova",
    "manova_from_stats",
    "permanova",
    "plot",
    "power",
    "qda",
    "read_table",
    "reml",
    "repeated_manova",
    "replace_zeros",
    "stepwise",
]

# These load on first use, so that a plain fit does not pay for them.
_SUBPACKAGES = ("breeding", "plot")
_HOMES = {
    "BreedingValues": "breeding.values",
    "Canonical": "canonical.variates",
    "CanonicalCorrelation": "canonical.cancor",
    "Classifier": "classify.classifier",
    "Comparisons": "posthoc.comparisons",
    "Confusion": "classify.confusion",
    "Contrast": "posthoc.linear_hypothesis",
    "CrossValidation": "classify.cross_validation",
    "Diagnostics": "checks.diagnostics",
    "Distances": "canonical.distances",
    "NeighbourAdjustment": "breeding.neighbours",
    "Ordination": "resampling.ordination",
    "PermanovaResult": "communities.result",
    "RemlRepeatedMeasures": "result.repeated_reml",
    "RemlResult": "result.mixed",
    "RepeatedMeasures": "result.repeated",
    "RobustFit": "robustness.robust_fit",
    "SelectionIndex": "breeding.index",
    "Side": "canonical.cancor",
    "Stepwise": "classify.stepwise_selection",
    "Summary": "render.summary",
    "Table": "render.results",
    "VarianceComponents": "breeding.components",
    "cancor": "canonical.cancor",
    "compare": "result.compare",
    "lda": "classify",
    "lda_from_stats": "classify",
    "permanova": "communities.fitting",
    "power": "planning.conjecture",
    "qda": "classify",
    "read_table": "io",
    "repeated_manova": "result.repeated_manova",
    "replace_zeros": "data.zeros",
    "stepwise": "classify",
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"multiaov.{name}")
    if name in _HOMES:
        return getattr(import_module(f"multiaov.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'multiaov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
