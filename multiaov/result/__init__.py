"""`ManovaResult`, assembled from one group of methods for each kind of question."""

from multiaov.result.checks import Checks
from multiaov.result.groups import Groups
from multiaov.result.publishing import Publishing
from multiaov.result.repeats import Repeats
from multiaov.result.resampling import Resampling
from multiaov.result.responses import Responses


class ManovaResult(Responses, Groups, Checks, Resampling, Repeats, Publishing):
    """A fitted multivariate linear model, as `manova` returns it. It is frozen, and pickles."""
