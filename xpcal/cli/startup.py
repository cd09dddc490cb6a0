"""Shortening the imports that every command begins with."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

_RARELY_CALLED = ("__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__")


def defer_dataclass_methods() -> None:
    """Compile the methods of xpcal's dataclasses, but for `__init__`, when they are first called.

    Python 3.11 and 3.12 compile six for each class as it is defined, which takes a seventh of a run on one source.
    Later versions have no `_create_fn`, and are left alone. This changes the whole process, so only the command line
    does it.
    """
    if create := vars(dataclasses).get("_create_fn"):
        vars(dataclasses)["_create_fn"] = partial(_deferred, create)


def _deferred(create: Callable[..., Any], name: str, *source: Any, **scope: Any) -> Any:
    module = (scope.get("globals") or {}).get("__name__", "")
    if name not in _RARELY_CALLED or not module.startswith("xpcal."):
        return create(name, *source, **scope)
    compiled: Any = None

    def method(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = compiled or create(name, *source, **scope)
        return compiled(*arguments)

    method.__name__ = name
    return method
