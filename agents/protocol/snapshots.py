"""A rule's state as bytes, and back with the same types, so that a restart changes nothing."""

import importlib
import sys
from typing import Any

import msgpack

_TUPLE, _ARRAY = 1, 2


def freeze(state: object) -> bytes:
    # The default buffer is large enough to be mapped and unmapped at every call.
    packed: bytes = msgpack.packb(state, default=_extend, strict_types=True, buf_size=1024)
    return packed


def thaw(packed: bytes) -> Any:
    return msgpack.unpackb(packed, ext_hook=_restore, strict_map_key=False)


def _extend(value: Any) -> Any:
    if type(value) is tuple:
        return msgpack.ExtType(_TUPLE, freeze(list(value)))
    # Agents do not import numpy, but a researcher's rule may have.
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, numpy.ndarray | numpy.generic) and value.dtype.kind in "biuf":
        return msgpack.ExtType(_ARRAY, freeze([value.dtype.str, value.shape, value.tobytes()]))
    raise TypeError(
        f"a checkpoint cannot hold an attribute of type {type(value).__name__}; keep state in "
        "numbers, text, lists, tuples, dicts and arrays, and give constants a leading underscore"
    )


def _restore(code: int, packed: bytes) -> Any:
    if code == _TUPLE:
        return tuple(thaw(packed))
    dtype, shape, content = thaw(packed)
    numpy = importlib.import_module("numpy")  # A rule may import it only once it needs it.
    return numpy.frombuffer(content, dtype).reshape(shape).copy()[()]
