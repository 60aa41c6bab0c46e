"""The members of `ManovaResult` that write the results up."""

from multiaov.result.core import Core


class Publishing(Core):
    """Methods that write the results up."""
