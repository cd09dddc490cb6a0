"""Nested frozen dataclasses as flat dictionaries of arrays and plain values, and back.

A key is the dotted path of a field (`bases.bp.rotation`). Fields may hold dataclasses, dictionaries with
text keys, tuples, arrays, numbers, text, None, and unions of these. The annotations drive the way back.
"""

import dataclasses
import hashlib
import json
import types
import typing
from functools import cache
from typing import Any, TypeVar

import numpy as np

from xpcal.arrays import AnyArray

Flat = dict[str, Any]
Record = TypeVar("Record")
_type_hints = cache(typing.get_type_hints)


def flatten(value: Any, path: str = "") -> Flat:
    """The arrays and JSON values inside `value`. A container's own key holds its class, keys or length."""
    children: dict[str, Any]
    if dataclasses.is_dataclass(value):
        own: Any = type(value).__name__
        children = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        # An absent part leaves no trace, so a later optional field does not change a model's checksum.
        defaults = {field.name: field.default for field in dataclasses.fields(value)}
        children = {name: child for name, child in children.items() if child is not None or defaults[name] is not None}
    elif isinstance(value, dict):
        own, children = list(value), value
    elif isinstance(value, tuple) and not all(np.isscalar(item) for item in value):
        own, children = len(value), {str(index): item for index, item in enumerate(value)}
    elif isinstance(value, tuple):
        return {path: [_plain(item) for item in value]}
    else:
        return {path: _plain(value)}
    flat = {path: own}
    for name, child in children.items():
        flat |= flatten(child, _join(path, name))
    return flat


def rebuild(kind: type[Record], flat: Flat) -> Record:
    """The inverse of `flatten`. Raises KeyError or TypeError if a required part is absent."""
    record: Record = _rebuild(kind, flat, "")
    return record


def checksum(flat: Flat) -> str:
    """Sixteen hexadecimal digits that depend on the content alone."""
    digest = hashlib.sha256()
    for key, value in sorted(flat.items()):
        digest.update(key.encode())
        if isinstance(value, np.ndarray):
            digest.update(str(value.shape).encode() + _canonical(value).tobytes())
        else:
            digest.update(json.dumps(value).encode())
    return digest.hexdigest()[:16]


def _canonical(array: AnyArray) -> AnyArray:
    """One spelling for each value that FITS libraries are free to change: NaN, infinities, and denormal numbers."""
    tiny = np.finfo(array.dtype).tiny if array.dtype.kind == "f" else 0.0
    values = array.astype("<f8")
    values[np.abs(values) < tiny] = 0.0
    values[~np.isfinite(values)] = np.nan
    return values


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _join(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def _rebuild(kind: Any, flat: Flat, path: str) -> Any:
    own = flat[path]
    if own is None or isinstance(own, np.ndarray):
        return own
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        named = [member for member in arguments if getattr(member, "__name__", None) == own]
        return _rebuild((named or arguments)[0], flat, path)
    if origin is dict:
        return {key: _rebuild(arguments[1], flat, _join(path, key)) for key in own}
    if origin is tuple and isinstance(own, list):
        return tuple(own)
    if origin is tuple:
        kinds = [arguments[0]] * own if arguments[-1] is Ellipsis else arguments
        return tuple(_rebuild(item, flat, _join(path, str(index))) for index, item in enumerate(kinds))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        if own != kind.__name__:
            raise TypeError(f"{path} is a {own}")
        hints = _type_hints(kind)
        paths = {field.name: _join(path, field.name) for field in dataclasses.fields(kind)}
        return kind(**{name: _rebuild(hints[name], flat, key) for name, key in paths.items() if key in flat})
    return own
