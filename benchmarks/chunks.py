"""Generated rows in chunks: time grows with the rows, and memory does not."""

import time
from collections.abc import Iterator
from functools import partial

import multiaov as mv
from benchmarks.fits import responses, simulate
from benchmarks.harness import Row, peak_megabytes

CHUNK = 250_000


def fit_chunks(n: int, chunk: object) -> None:
    chunks = (chunk.copy() for _ in range(n // CHUNK))
    fit = mv.manova(f"{' + '.join(responses(chunk))} ~ a * b", chunks)
    assert fit.nobs == n
    fit.tests()


def run() -> Iterator[Row]:
    make = partial(simulate, CHUNK, 10, (4, 5))
    for n in (5_000_000, 50_000_000):
        chunk, start = make(), time.perf_counter()
        fit_chunks(n, chunk)
        row = Row(f"{n:,} by 10, a * b, in chunks of {CHUNK:,}", time.perf_counter() - start)
        row.remarks.append(f"peak memory: {peak_megabytes(make, partial(fit_chunks, n)):,.0f} MB")
        yield row
