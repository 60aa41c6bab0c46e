"""Discriminant analysis: assigning rows to groups, and judging how well that works."""

from multiaov.classify.classifier import Classifier
from multiaov.classify.confusion import Confusion
from multiaov.classify.fitting import lda, qda
from multiaov.classify.folds import CrossValidation
from multiaov.classify.selection import Stepwise, stepwise

__all__ = ["Classifier", "Confusion", "CrossValidation", "Stepwise", "lda", "qda", "stepwise"]
