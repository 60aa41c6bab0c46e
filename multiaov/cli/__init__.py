"""The `multiaov` command."""

from multiaov.cli.command import main

__all__ = ["main"]
