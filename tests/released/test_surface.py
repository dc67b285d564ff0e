"""A program that was written against a release keeps working."""

import importlib
import json
import pkgutil
import runpy
from pathlib import Path
from types import SimpleNamespace

import optnav

tools = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("surface.py"))))
PINNED = json.loads(tools.PINNED.read_text("utf-8"))


def test_nothing_that_was_released_is_gone():
    assert not tools.lacking(PINNED, tools.surface())


def test_nothing_is_public_by_accident():
    assert not tools.lacking(tools.surface(), PINNED), "if these are meant, run tests/released/surface.py"


def test_the_manual_lists_every_public_name():
    found = pkgutil.walk_packages(optnav.__path__, "optnav.")
    packages = [optnav, *(importlib.import_module(each.name) for each in found if each.ispkg)]
    public = {each.__name__: sorted(each.__all__) for each in packages if hasattr(each, "__all__")}
    assert public == {package: sorted(names) for package, names in tools.documented().items()}
