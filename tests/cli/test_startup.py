"""What is put off at start-up behaves as if it had not been."""

import dataclasses
import re

import pytest

from xpcal.cli.startup import defer_dataclass_methods
from xpcal.formats.patterns import lazy_pattern


@pytest.mark.skipif(not hasattr(dataclasses, "_create_fn"), reason="this Python has nothing to defer")
def test_methods_are_compiled_once_and_only_when_called(monkeypatch):
    create, compiled = dataclasses._create_fn, []
    monkeypatch.setattr(dataclasses, "_create_fn", lambda *a, **k: compiled.append(a[0]) or create(*a, **k))
    defer_dataclass_methods()
    members = {"__annotations__": {"x": int, "y": int}, "y": 2, "__module__": "xpcal.errors"}
    point = dataclasses.dataclass(frozen=True)(type("Point", (), members))
    assert compiled == ["__init__"]
    assert point(1) == point(1, 2) != point(2)
    assert compiled == ["__init__", "__eq__"]
    assert (hash(point(1)), repr(point(1))) == (hash((1, 2)), "Point(x=1, y=2)")
    with pytest.raises(dataclasses.FrozenInstanceError):
        point(1).x = 3


def test_a_lazy_pattern_is_compiled_when_used():
    broken, word = lazy_pattern("("), lazy_pattern(b"a+", re.IGNORECASE)
    assert word.sub(b"-", b"bAab") == b"b-b"
    with pytest.raises(re.error):
        broken.match("")
