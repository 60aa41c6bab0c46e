"""The members of `ManovaResult` that treat the responses as repeated measures."""

from multiaov.result.core import Core


class Repeats(Core):
    """Methods that treat the responses as repeated measures."""
