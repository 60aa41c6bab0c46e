"""What a released version pickled still opens, and gives the numbers that it gave."""

import gzip
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import multiaov as mv
from multiaov.model import fit
from tests.stored.make import numbers

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, fit._PICKLE_FORMAT + 1))
def test_every_format_opens(version):
    stored = pickle.loads(gzip.decompress((FOLDER / f"format{version}.pickle.gz").read_bytes()))
    for name, (content, expected) in stored.items():
        for table, then in zip(numbers(pickle.loads(content)), expected, strict=True):
            assert_allclose(table, then, rtol=1e-7, atol=1e-12, err_msg=name)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(fit, "_PICKLE_FORMAT", fit._PICKLE_FORMAT + 1)
        content = pickle.dumps(mv.manova("cu ~ site", mv.datasets.load("sediments")))
    with pytest.raises(mv.MultiaovError, match="newer multiaov"):
        pickle.loads(content)
