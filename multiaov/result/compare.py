"""`compare`: the test of one fit against a larger one."""

from multiaov.errors import MultiaovError
from multiaov.estimator import Fit, model_of
from multiaov.inference.hypothesis import Hypothesis
from multiaov.least_squares.model import LinearModel
from multiaov.mixed.model import MixedModel
from multiaov.posthoc.likelihood_ratio import likelihood_ratio
from multiaov.posthoc.model_comparison import added_pair
from multiaov.render.results import Table
from multiaov.usage import guided


@guided
def compare(small: Fit, large: Fit) -> Hypothesis | Table:
    """Test what a model adds to a smaller one nested in it, as R's `anova(small, large)` does.

    Parameters
    ----------
    small, large : ManovaResult or RemlResult
        Fits of one kind, of the same responses to the same rows, with the same weights. REML fits
        must have the same fixed terms, and differ in their random ones.

    Returns
    -------
    Hypothesis or DataFrame
        For `manova` fits, H is the fall in the residual sums of squares and products, and E is
        the larger fit's. For `reml` fits, a row with both deviances and the likelihood-ratio
        test's `chi2, df, p_value`, which the boundary makes conservative.

    Raises
    ------
    MultiaovError
        If the fits are not nested, are not on the same rows, or are `manova` fits with random
        terms.

    See Also
    --------
    ManovaResult.hypothesis : Test several terms of one fit together.

    Examples
    --------
    >>> import multiaov as mv
    >>> beet = mv.datasets.load("sugar_beet")
    >>> blocks = mv.manova("stand + yield ~ factor(block)", beet)
    >>> both = mv.manova("stand + yield ~ factor(block) + treatment", beet)
    >>> round(float(mv.compare(blocks, both).tests().loc["wilks", "value"]), 4)
    0.1465
    """
    first, second = model_of(small, "compare()"), model_of(large, "compare()")
    if isinstance(first, LinearModel) and isinstance(second, LinearModel):
        return Hypothesis.of(added_pair(first, second))
    if isinstance(first, MixedModel) and isinstance(second, MixedModel):
        return likelihood_ratio(first, second)
    raise MultiaovError(
        "compare() needs two fits of one kind. Fit both with reml(), which needs no random term."
    )
