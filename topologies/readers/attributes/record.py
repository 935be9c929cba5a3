"""A record's values by role, whatever they are called and however they are written."""

import math
import re
from collections.abc import Mapping
from typing import Any

from sparseroute.topologies.checks import LARGEST, positive
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.readers.attributes.fields import fields_by_role
from sparseroute.topologies.units import NUMBER, Rate, parse_rate, unit_scale

_BLANK = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown"}
_MEASURE = re.compile(rf"({NUMBER})\s*([^\W\d]*)")


class Record:
    """Blank values, such as "" and "n/a", count as missing."""

    def __init__(self, attributes: Mapping[Any, Any]) -> None:
        self._attributes = attributes
        self._fields = fields_by_role(key for key in attributes if not _blank(attributes[key]))

    def name_of(self, role: str) -> str | None:
        return self._fields[role].name if role in self._fields else None

    def get(self, role: str) -> Any:
        return self._attributes[self._fields[role].name] if role in self._fields else None

    def rate(self, role: str) -> Rate | None:
        if (field := self._fields.get(role)) is None:
            return None
        with located(field.name):
            rate = parse_rate(self.get(role))
            if rate.number:
                positive("a rate", rate.number)
            unit = field.unit or self.get("unit")
            if rate.scale or unit is None:
                return rate
            if not (scale := unit_scale(str(unit))):
                raise InputError(f"{quoted(unit)} is not a unit such as Mbit/s")
        return Rate(rate.number, scale)

    def number(self, role: str, units: Mapping[str, float] | None = None) -> float | None:
        """A number that is not negative, converted by `units` if it names one."""
        if (field := self._fields.get(role)) is None:
            return None
        match = _MEASURE.fullmatch(str(self.get(role)).strip())
        unit = (match and match[2]) or (units and field.unit)
        if not match or not 0 <= float(match[1]) <= LARGEST:
            raise InputError(
                f"{field.name} must be a number, 0 or more, not {quoted(self.get(role))}"
            )
        if not unit:
            return float(match[1])
        if not units or unit.lower() not in units:
            raise InputError(f"{field.name} has the unknown unit {quoted(unit)}")
        return float(f"{float(match[1]) * units[unit.lower()]:.15g}")


def _blank(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in _BLANK
    return value is None or (isinstance(value, float) and math.isnan(value))
