"""Numbers for tables, charts and sentences."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from sparseroute.coordinator.formatting import format_utility
from sparseroute.coordinator.records.result import Result
from sparseroute.topologies.units import format_rate, unit_scale


class Cell(NamedTuple):
    """A number to sort by, and the text that stands for it."""

    value: float | None
    text: str


class Scale(NamedTuple):
    """The unit of a chart's axis, and the factor that takes values into it."""

    factor: float = 1.0
    unit: str | None = None


NOTHING = Cell(None, "–")


def rate_cell(rate: float | None, unit: str | None) -> Cell:
    if rate is None:
        return NOTHING
    return Cell(float(rate), format_rate(rate, unit) if rate else "0")


def utility_cell(value: float | None, result: Result) -> Cell:
    if value is None or value == -math.inf:
        return Cell(None, "−∞")
    text = format_utility(value, result.settings["utility"], result.problem.unit)
    return Cell(value, text.replace("-", "−", 1) if value < 0 else text)


def seconds_cell(seconds: float) -> Cell:
    return Cell(seconds, f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.2f} s")


def rate_scale(largest: float, unit: str | None) -> Scale:
    """The unit in which people would write the largest rate.

    >>> rate_scale(40_000, "Mbit/s")
    Scale(factor=0.001, unit='Gbit/s')
    """
    own = unit and unit_scale(unit)
    if not own or not largest > 0:
        return Scale(1.0, unit)
    chosen = format_rate(largest, unit).split()[-1]
    return Scale(own / (unit_scale(chosen) or own), chosen)


def utility_scale(result: Result) -> Scale:
    if result.settings["utility"] != "throughput":
        return Scale()
    return rate_scale(result.upper_bound, result.problem.unit)


def plotted(values: Iterable[float], digits: int = 7) -> list[float | None]:
    """Short in JSON. What is not finite becomes a hole in the line."""
    return [float(f"{each:.{digits}g}") if math.isfinite(each) else None for each in values]
