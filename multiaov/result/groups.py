"""The members of `ManovaResult` that say which groups differ."""

from multiaov.result.core import Core


class Groups(Core):
    """Methods that say which groups differ."""
