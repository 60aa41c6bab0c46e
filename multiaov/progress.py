"""A one-line progress display for long work, shown only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 0.5  # Seconds before the first display, and between later ones.


@contextmanager
def progress(unit: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function that is told how many more units are done, and clear the line after."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    done, width, last_shown = 0, 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, width, last_shown
        done += amount
        if on_terminal and time.monotonic() - last_shown >= _PATIENCE:
            line = f"{done:,} {unit}" if total is None else f"{done:,} of {total:,} {unit}"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            width, last_shown = len(line), time.monotonic()

    try:
        yield advance
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
