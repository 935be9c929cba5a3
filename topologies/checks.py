"""Check single values, wherever they come from: flags, keyword arguments or files.

Each check takes the name of the field and its value. It returns the value in its plain form, or
raises an InputError that names the field.
"""

import contextlib
import math
import os
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeGuard

from sparseroute.topologies.errors import InputError, quoted, suggestion

# Products and quotients of any few numbers in this range stay finite and above zero.
SMALLEST, LARGEST = 1e-30, 1e30

MAX_ALPHA = 10.0
"""Beyond this, rate^(1-α) spans more orders of magnitude than a solver can tell apart."""

_NAMED_ALPHAS = {"throughput": 0.0, "log": 1.0}
_SECONDS = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_TIME = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s]+)\s*")
_LONGEST_S = 240 * 3600


def is_number(value: object) -> TypeGuard[float]:
    """Whether `value` is a finite number. Booleans are not."""
    if type(value) is float:  # by far the commonest case
        return math.isfinite(value)
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer too large for a float
        return False


def positive(field: str, value: object) -> float:
    """A number from `SMALLEST` to `LARGEST`."""
    if not is_number(value) or value <= 0:
        raise InputError(f"{field} must be a positive number, not {quoted(value)}")
    if not SMALLEST <= value <= LARGEST:
        raise InputError(f"{field} must be between {SMALLEST} and {LARGEST}, not {quoted(value)}")
    return float(value)


def not_negative(field: str, value: object) -> float:
    """A number from 0 to `LARGEST`."""
    if not is_number(value) or not 0 <= value <= LARGEST:
        raise InputError(f"{field} must be a number from 0 to {LARGEST}, not {quoted(value)}")
    return float(value)


def whole(field: str, value: Any, least: int = 1, most: int = sys.maxsize) -> int:
    """A whole number from `least` to `most`, which may be written as 3.0."""
    if not is_number(value) or value != int(value) or value < least:
        raise InputError(f"{field} must be a whole number, {least} or more, not {quoted(value)}")
    if int(value) > most:
        raise InputError(f"{field} is {int(value):,}, above the limit of {most:,}")
    return int(value)


def count_or_all(field: str, value: object, most: int = sys.maxsize) -> int | Literal["all"]:
    """A whole number from 1 to `most`, or the word "all"."""
    if isinstance(value, str) and value == "all":
        return "all"
    return whole(f"{field}, unless it is 'all',", value, most=most)


def listed(field: str, value: object) -> Sequence[Any]:
    """A list or a tuple; text does not pass for one."""
    if not isinstance(value, list | tuple):
        raise InputError(f"{field} must be a list, not {quoted(value)}")
    return value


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
    """A number from 0 to 1."""
    if not is_number(value) or not 0 <= value <= 1:
        raise InputError(f"{field} must be a number from 0 to 1, not {quoted(value)}")
    return float(value)


def choice(field: str, value: object, choices: Collection[str]) -> str:
    """One of the `choices`. A near miss gets a suggestion."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{field} must be one of {', '.join(choices)}, not {quoted(value)}"
            f"{suggestion(str(value), choices)}"
        )
    return value


def one_of(*choices: str) -> Callable[[str, object], str]:
    """The check for an option with these choices."""
    return lambda field, value: choice(field, value, choices)


def alpha_of(field: str, value: object) -> float:
    """The α of a utility written as `throughput`, `log` or `alpha:A`."""
    if (name := text(field, value)) in _NAMED_ALPHAS:
        return _NAMED_ALPHAS[name]
    family, _, number = name.partition(":")
    with contextlib.suppress(ValueError):
        if family == "alpha" and 0 <= float(number) <= MAX_ALPHA:
            return float(number)
    raise InputError(
        f"{field}: {quoted(name)} is not a utility; use throughput, log, "
        f"or alpha:A with A from 0 to {MAX_ALPHA:g}"
    )


def utility_name(field: str, value: object) -> str:
    """One spelling for each utility, so that `alpha:1` is `log`."""
    alpha = alpha_of(field, value)
    named = (name for name, known in _NAMED_ALPHAS.items() if known == alpha)
    return next(named, f"alpha:{alpha!r}".removesuffix(".0"))


def text(field: str, value: object) -> str:
    """Text that is not empty, and that JSON can store."""
    if not isinstance(value, str) or not value:
        raise InputError(f"{field} must be text, not {quoted(value)}")
    if not value.isascii() and any("\ud800" <= char <= "\udfff" for char in value):
        raise InputError(f"{field} is not valid Unicode: {quoted(value)}")
    return value


def optional_text(field: str, value: object) -> str | None:
    """Like `text`, but None and "" give None."""
    return None if value is None or value == "" else text(field, value)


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
    """True or False; 0 and 1 do not pass for them."""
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
