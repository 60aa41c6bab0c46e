"""The members of `ManovaResult` that check the assumptions, or do without equal covariances."""

from multiaov.result.core import Core


class Checks(Core):
    """Methods that check the assumptions, or do without equal covariances."""
