"""Checks for the values that flags, keyword arguments and TOML files share."""

import contextlib
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.validation import is_number

_SECONDS = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_TIME = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s]+)\s*")
_LONGEST_S = 240 * 3600


def seconds(field: str, value: object) -> float:
    """Read a time such as "5ms". Only zero may leave out its unit."""
    if value in (0, "0") and value is not False:
        return 0.0
    match = _TIME.fullmatch(value) if isinstance(value, str) else None
    if not match or match[2] not in _SECONDS:
        raise InputError(
            f"{field} must be a time with a unit, such as 5ms, 2s or 1min, not {quoted(value)}"
        )
    if (time := float(match[1]) * _SECONDS[match[2]]) > _LONGEST_S:
        raise InputError(f"{field} is {quoted(value)}, above the limit of 240h")
    return time


def fraction(field: str, value: object) -> float:
    if not is_number(value) or not 0 <= value <= 1:
        raise InputError(f"{field} must be a number from 0 to 1, not {quoted(value)}")
    return float(value)


def choice(field: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{field} must be one of {', '.join(choices)}, not {quoted(value)}"
            f"{suggestion(str(value), choices)}"
        )
    return value


def text(field: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{field} must be text, not {quoted(value)}")
    return value


def path(field: str, value: object, start: Path = Path()) -> Path:
    """A file or folder, which need not exist. No shell has expanded a `~` in Python or TOML."""
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name:
        raise InputError(f"{field} must be a path, not {quoted(value)}")
    try:
        found = start / os.path.expanduser(name)  # noqa: PTH111 (Path's raises for ~nobody)
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            found.stat()
    except OSError as error:
        raise InputError(f"cannot use {name}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{field} must be a path, not {quoted(value)}") from None
    return found


def boolean(field: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{field} must be true or false, not {quoted(value)}")
    return value


def table(value: object, keys: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """A mapping with none but these keys."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table, not {quoted(value)}")
    for key in value:
        if key not in keys:
            hint = suggestion(str(key), keys) or f"; known here: {', '.join(keys)}"
            raise InputError(f"unknown key {quoted(key)}{hint}")
    for key in required:
        if key not in value:
            raise InputError(f"{key} is missing")
    return dict(value)
