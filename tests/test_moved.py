"""Each public name of a release imports from its old path, and takes the same calls."""

import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from tests.public_names import parameters, still_accepts
from xpcal import moved, native

LINES = Path(__file__).with_name("released_names.txt").read_text().splitlines()
RELEASED = {module: names for module, *names in (line.split() for line in LINES if not line.startswith("#"))}


def test_every_released_name_is_at_its_old_path_and_takes_the_same_calls():
    faults = []
    for path, entries in RELEASED.items():
        if path == "xpcal.native.compiled" and not native.COMPILED:
            continue
        for name, bracket, old in (entry.removesuffix(")").partition("(") for entry in entries):
            try:
                new = parameters(reduce(getattr, name.split("."), import_module(path)))
            except (ImportError, AttributeError) as error:
                faults.append(f"{path}.{name}: {error}; add it to xpcal/moved.py")
                continue
            if bracket and (new is None or not still_accepts(old.split(",") if old else [], new)):
                faults.append(f"{path}.{name} took ({old}) and takes {new}")
    assert faults == []


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        ("a b= :c=", True),
        ("a= b= d= c=", True),
        ("a b :c=", False),
        ("b= a :c=", False),
        ("a b= :c= :d", False),
        ("a b=", False),
    ],
)
def test_a_changed_signature_is_noticed(new, accepted):
    assert still_accepts(["a", "b=", ":c="], new.split()) is accepted


def test_an_old_path_is_the_same_module_as_the_new():
    for old, new in moved.MODULES.items():
        assert import_module(f"xpcal.{old}") is import_module(f"xpcal.{new}")


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        from xpcal.cli.options import never  # noqa: F401
    with pytest.raises(ImportError):
        import xpcal.formats.never  # noqa: F401


def test_importing_the_package_loads_no_science():
    program = "import sys, xpcal; print(*sorted(name for name in sys.modules if name.startswith(('xpcal', 'numpy'))))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["xpcal", "xpcal.moved"]
