"""Rates with units, such as "10G" and "2.5 Gbps", and the units of delays and distances."""

import math
import re
from typing import NamedTuple

from sparseroute.topologies.checks import LARGEST, is_number
from sparseroute.topologies.errors import InputError, quoted

MBIT = "Mbit/s"
"""The unit of every problem made from a network whose unit is known."""
MEGABIT = 1e6

MILLISECONDS_IN = {
    "ms": 1.0, "msec": 1.0, "millis": 1.0, "milliseconds": 1.0,
    "s": 1e3, "sec": 1e3, "seconds": 1e3,
    "us": 1e-3, "µs": 1e-3, "μs": 1e-3, "usec": 1e-3, "microseconds": 1e-3, "ns": 1e-6,
}  # fmt: skip
KILOMETRES_IN = {
    "km": 1.0, "kilometres": 1.0, "kilometers": 1.0, "m": 1e-3, "metres": 1e-3, "meters": 1e-3,
    "mi": 1.609344, "miles": 1.609344,
}  # fmt: skip

_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_FACTORS = {prefix.lower(): factor for prefix, factor in _PREFIXES.items()}
_UNIT = re.compile(
    r"(?P<prefix>[kmgtp]|kilo|mega|giga|tera)?\s?"
    r"(?:(?P<what>bits?|bytes?|octets?|b)\s?(?P<per_second>/\s?s(?:ec)?|ps|per\s?sec(?:ond)?|s)?|(?<=g)(?:be|ige?|e))?",
    re.IGNORECASE | re.ASCII,
)
_SHORT_FOR_A_RATE = re.compile(r"[kMGT]b|(?i:\w+\s?bits?)")
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_RATE = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)


class Rate(NamedTuple):
    """A number as written, and the bit/s that its unit stands for if it has one."""

    number: float
    scale: float | None = None
    is_volume: bool = False
    """Whether the unit is an amount of data, such as GB. `scale` then takes it to be per second."""

    def in_unit_of(self, unit: str | None) -> float:
        """The rate in a problem's unit. A problem that has none takes only bare numbers."""
        if not (scale := unit_scale(unit or "")) and self.scale:
            raise InputError("the problem has no unit, so give a bare number")
        return self.expressed_in(scale or 1.0)

    def expressed_in(self, scale: float) -> float:
        """The rate in units of `scale` bit/s; a bare number is taken to be in them already."""
        if self.scale is None or self.scale == scale:
            return self.number
        # Rounded, so that 1.1G is 1100 and not 1100.0000000000002.
        return float(f"{self.number * self.scale / scale:.15g}")


BARE = Rate(1)
"""The unit of numbers that have none."""


class DelayLimit(NamedTuple):
    """A limit on a path's delay, as it is written."""

    number: float
    unit: str | None
    """One of `MILLISECONDS_IN`, "x" for a factor on the quickest path, or None if it is bare."""

    def __str__(self) -> str:
        return f"{self.number:g}{self.unit or ''}"


def parse_delay_limit(field: str, value: object, bare_unit: str | None = None) -> DelayLimit:
    """Read a time such as "30ms", a factor such as "1.5x", or a number that is in `bare_unit`."""
    if match := _RATE.fullmatch(str(value).strip().lower().replace("×", "x")):
        number, unit = float(match[1]), match[2] or (bare_unit and bare_unit.lower())
        is_time = (unit is None or unit in MILLISECONDS_IN) and 0 < number <= LARGEST
        if is_time or (unit == "x" and 1 <= number <= LARGEST):
            return DelayLimit(number, unit)
    raise InputError(
        f"{field} must be a time above 0, such as 30ms, or a factor of 1 or more on the quickest "
        f"path, such as 1.5x; not {quoted(value)}"
    )


def converted(number: float, factor: float) -> float:
    """The product, rounded so that 2,100 µs are 2.1 ms and not 2.1000000000000001."""
    return number if factor == 1 else float(f"{number * factor:.15g}")


def unit_scale(unit: str) -> float | None:
    """The bit/s in one `unit`, or None if it is not a unit of rate.

    >>> unit_scale("Gbps"), unit_scale("MB/s")
    (1000000000.0, 8000000.0)
    """
    unit = unit.strip()
    match = _UNIT.fullmatch(unit)
    if not unit or not match:
        return None
    what = match["what"] or ""
    # "GBPS" is Gbps in capitals; only "GB/s", "GBps" and "Gbyte/s" mean bytes.
    in_bytes = what.lower().startswith(("byte", "octet")) or (
        what == "B" and not unit.endswith("S")
    )
    return _FACTORS[(match["prefix"] or "")[:1].lower()] * (8 if in_bytes else 1)


def is_volume(unit: str, *, strictly: bool = False) -> bool:
    """Whether a unit names no time. People say "10 Gbit" for a rate, so that counts only strictly.

    >>> is_volume("GB"), is_volume("GB/s"), is_volume("Gbit"), is_volume("Gbit", strictly=True)
    (True, False, False, True)
    """
    match = _UNIT.fullmatch(unit := unit.strip())
    is_amount = match is not None and bool(match["what"]) and not match["per_second"]
    return is_amount and (strictly or not _SHORT_FOR_A_RATE.fullmatch(unit))


def parse_rate(value: object) -> Rate:
    """Read a finite number, or text such as "2.5 Gbps"."""
    if is_number(value):
        return Rate(float(value))
    if isinstance(value, str) and (match := _RATE.fullmatch(value.strip())):
        number, scale = float(match[1]), unit_scale(match[2])
        if math.isfinite(number) and (scale or not match[2]):
            return Rate(number, scale, is_volume(match[2]))
    raise InputError(f"{quoted(value)} is not a rate such as 40, 10G or '100 Mbit/s'")


def format_rate(value: float, unit: str | None) -> str:
    """Write a rate for people, to about four digits.

    >>> format_rate(2500, "Mbit/s"), format_rate(2500, None)
    ('2.5 Gbit/s', '2,500')
    """
    scale = unit_scale(unit) if unit else None
    if scale is None or not math.isfinite(value * scale):
        number = f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
        return f"{number} {unit}" if unit else number
    bits = float(f"{value * scale:.4g}")
    prefix = next((p for p in reversed(_PREFIXES) if abs(bits) >= _PREFIXES[p]), "")
    return f"{bits / _PREFIXES[prefix]:.4g} {prefix}bit/s"
