"""Numbers for the report's tables, charts and sentences.

The page formats nothing itself. It gets each number with the text that stands for it, so the
report and the terminal write a rate in the same way.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from sparseroute.coordinator.formatting import format_utility
from sparseroute.coordinator.records.result import Result
from sparseroute.topologies.units import format_rate, unit_scale


class Shown(NamedTuple):
    """A number to sort by, and the text that stands for it."""

    value: float | None
    text: str


class AxisUnit(NamedTuple):
    """The unit of a chart's axis, and the factor that takes values into it."""

    factor: float = 1.0
    unit: str | None = None


NOTHING = Shown(None, "–")


def shown_rate(rate: float | None, unit: str | None) -> Shown:
    if rate is None:
        return NOTHING
    return Shown(float(rate), format_rate(rate, unit) if rate else "0")


def shown_utility(value: float | None, result: Result) -> Shown:
    if value is None or value == -math.inf:
        return Shown(None, "−∞")
    text = format_utility(value, result.settings["utility"], result.problem.unit)
    return Shown(value, text.replace("-", "−", 1) if value < 0 else text)


def shown_seconds(seconds: float) -> Shown:
    return Shown(seconds, f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.2f} s")


def rate_scale(largest: float, unit: str | None) -> AxisUnit:
    """The unit in which people would write the largest rate.

    >>> rate_scale(40_000, "Mbit/s")
    AxisUnit(factor=0.001, unit='Gbit/s')
    """
    own = unit and unit_scale(unit)
    if not own or not largest > 0:
        return AxisUnit(1.0, unit)
    chosen = format_rate(largest, unit).split()[-1]
    return AxisUnit(own / (unit_scale(chosen) or own), chosen)


def utility_scale(result: Result) -> AxisUnit:
    if result.settings["utility"] != "throughput":
        return AxisUnit()
    return rate_scale(result.upper_bound, result.problem.unit)


def plotted(values: Iterable[float], digits: int = 7) -> list[float | None]:
    """Short in JSON. What is not finite becomes a hole in the line."""
    return [float(f"{each:.{digits}g}") if math.isfinite(each) else None for each in values]
