"""Numbers for the report's tables and charts, and the room that they may take.

The page formats little itself. It gets each number with the text that stands for it, so the
report and the terminal write a rate in the same way.
"""

import json
import math
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from sparseroute.coordinator.formatting import (
    AxisUnit,
    format_delay,
    format_metric,
    format_percent,
    format_share,
    format_volume,
)
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.records.result import Result
from sparseroute.topologies.units import format_rate

T = TypeVar("T")


class Shown(NamedTuple):
    """A number to sort by, and the text that stands for it."""

    value: float | None
    text: str


NOTHING, NEVER = Shown(None, "–"), Shown(None, "never")


def shown_rate(rate: float | None, unit: str | None) -> Shown:
    """In the unit that suits it."""
    if rate is None:
        return NOTHING
    return Shown(float(rate), format_rate(rate, unit) if rate else "0")


def shown_value(value: float | None, display: Display) -> Shown:
    """Of the objective."""
    return NOTHING if value is None else shown_number(display.number(value), display)


def shown_number(number: float, display: Display) -> Shown:
    """With a true minus sign. JSON has no infinity, so that sorts as a missing value."""
    if math.isinf(number):
        return Shown(None, "∞" if number > 0 else "−∞")
    text = display.format_number(number)
    return Shown(number, text.replace("-", "−", 1) if number < 0 else text)


def shown_share(share: float) -> Shown:
    """Rounded, so that full links tie and the solver's last digits do not order them."""
    return Shown(float(f"{share:.4g}"), format_percent(share))


def shown_gap(gap: float | None) -> Shown:
    """As a percentage."""
    return NOTHING if gap is None else Shown(gap, format_share(gap))


def shown_metric(name: str, result: Result) -> Shown:
    """One of the result's `metrics`."""
    value = result.metrics[name]
    return Shown(value, format_metric(name, value, result.problem.unit))


def shown_seconds(seconds: float) -> Shown:
    """To a hundredth, unless it is long."""
    return Shown(seconds, f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.2f} s")


def shown_recovery_time(seconds: float | None) -> Shown:
    """A recovery without a time did not end."""
    return NEVER if seconds is None else Shown(seconds, format_delay(1000 * seconds))


def shown_volume(volume: float, unit: str | None) -> Shown:
    """A rate in this unit, times seconds."""
    return Shown(volume, format_volume(volume, unit) if volume else "0")


def value_axis(result: Result) -> AxisUnit:
    """For all charts of the objective's value."""
    bounds = [
        result.upper_bound,
        *result.trace["upper_bound"][-1:],
        *result.steps.get("utility", ()),
    ]
    return result.display.axis(max(bounds))


def plotted(values: Iterable[float], digits: int = 7) -> list[float | None]:
    """Short in JSON. What is not finite becomes a hole in the line."""
    return [float(f"{each:.{digits}g}") if math.isfinite(each) else None for each in values]


def page_json(value: object) -> str:
    """Without "<", no name can end the script element that holds this, or open a comment in it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")


def fitting(items: Iterable[T], room: float) -> list[T]:
    """The first items, at least one, that fit in `room` bytes. Later ones are never made."""
    kept: list[T] = []
    for item in items:
        room -= len(page_json(item))
        if room < 0 and kept:
            break
        kept.append(item)
    return kept
