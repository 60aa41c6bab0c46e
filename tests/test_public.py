"""The public surface: small, typed and storable."""

import importlib
import inspect
import pkgutil
from typing import Any

import pytest

import multiaov as mv
from multiaov import storage
from multiaov.render.results import Result
from scripts.public_api import public
from tests.support import ROOT


def test_only_public_names_are_offered():
    assert set(dir(mv)) == {*mv.__all__, "__version__"}
    with pytest.raises(AttributeError, match="no attribute 'manov'"):
        _ = mv.manov


def test_every_result_class_can_be_imported_and_stored():
    for module in pkgutil.walk_packages(mv.__path__, "multiaov."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    waiting, handed = [Result, mv.Table, mv.Summary], set()
    while waiting:
        handed.add(cls := waiting.pop())
        waiting += cls.__subclasses__()
    parts = {
        *mv.ManovaResult.__mro__[1:],
        *mv.Canonical.__mro__[1:],
        *mv.RemlResult.__mro__[1:],
        *mv.RepeatedMeasures.__mro__[1:],
        *mv.PermanovaResult.__mro__[1:],
    }
    handed = {cls for cls in handed - parts if cls.__module__.startswith("multiaov")}
    assert {cls for cls in handed if getattr(mv, cls.__name__, None) is not cls} == set()
    assert handed <= set(map(storage.class_of, storage.KINDS))


def test_no_public_argument_is_typed_as_any():
    untyped = [
        f"{name}({parameter.name})"
        for name, each in public().items()
        if inspect.isfunction(each)
        for parameter in inspect.signature(each).parameters.values()
        if parameter.annotation is Any and not name.endswith(".round")
    ]
    assert untyped == []


def test_a_hypothesis_shows_none_of_its_pairs_workings():
    hypothesis = mv.manova("cu + pb ~ site", mv.datasets.load("sediments"))["site"]
    assert not {"h", "e", "error", "noise", "whitener", "obstacle"} & set(dir(hypothesis))


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\nversion: {mv.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\n## {mv.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
