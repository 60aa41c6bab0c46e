"""The members of `ManovaResult` that test by permutation."""

from multiaov.result.core import Core


class Resampling(Core):
    """Methods that test by permutation."""
