"""Threads for the passes over many rows, in which numpy releases the interpreter's lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 4  # The passes are bound by memory, which more would not speed.
WORTH_THREADS = 2_000_000  # Entries, under which starting threads costs more than it saves.


def each_of(work: Callable[[T], R], items: Sequence[T], entries: int) -> list[R]:
    """Do the work for each item, side by side if there are enough entries in all."""
    threads = 1 if entries < WORTH_THREADS else min(MOST_THREADS, len(items), _allowed())
    if threads < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def _allowed() -> int:
    """Count the processors, heeding the variable with which users and Dask limit threads."""
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    if wanted.isdecimal():
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
