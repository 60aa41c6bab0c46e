"""The public surface: small, and documented."""

import inspect
import runpy

import pytest

import multiaov as mv
from tests.support import ROOT

API = runpy.run_path(str(ROOT / "scripts" / "build_api.py"))
MODULES = [mv, mv.breeding, mv.plot, mv.datasets]
NAMES = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
CLASSES = API["result_classes"]() | {"ManovaResult": mv.ManovaResult}
NAMES |= CLASSES
NAMES |= {f"{c}.{n}": each for c, cls in CLASSES.items() for n, each in API["members"](cls).items()}


def test_every_public_name_has_a_docstring():
    assert [name for name, each in NAMES.items() if not each.__doc__] == []


@pytest.mark.parametrize("module", [mv, mv.breeding], ids=lambda module: module.__name__)
def test_every_entry_point_has_an_example(module):
    functions = [
        each for name in module.__all__ if inspect.isfunction(each := getattr(module, name))
    ]
    assert [each.__name__ for each in functions if ">>>" not in each.__doc__] == []


def test_only_public_names_are_offered():
    assert set(dir(mv)) == {*mv.__all__, "__version__"}
    with pytest.raises(AttributeError, match="no attribute 'manov'"):
        _ = mv.manov
