"""The members of `ManovaResult` that say which responses differ."""

from multiaov.result.core import Core


class Responses(Core):
    """Methods that say which responses differ."""
