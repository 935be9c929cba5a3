"""Longitudes and latitudes on a plane."""

import math
from collections.abc import Iterator
from typing import TypeAlias

from sparseroute.coordinator.reporting.placing.layout import Points

Graticule: TypeAlias = dict[str, list[tuple[float, str]]]
"""Meridians and parallels: where each lies, and its label."""

_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30)
_LINES_ACROSS = 8
_MOST_SQUEEZED = 0.2


def project(degrees: Points) -> tuple[Points, Graticule]:
    """Equirectangular, true to shape at the middle latitude, and cut where there are no nodes."""
    longitudes = sorted(x for x, _ in degrees.values())
    west = longitudes[0]
    if longitudes[-1] - west > 180:
        _, west = max(((x - longitudes[n - 1]) % 360, x) for n, x in enumerate(longitudes))
    unwrapped = {node: (x if x >= west else x + 360, y) for node, (x, y) in degrees.items()}
    xs, ys = zip(*unwrapped.values(), strict=True)
    squeeze = max(math.cos(math.radians((min(ys) + max(ys)) / 2)), _MOST_SQUEEZED)
    span = max((max(xs) - west) * squeeze, max(ys) - min(ys))
    step = next((step for step in _STEPS if step * _LINES_ACROSS >= span), _STEPS[-1])
    graticule = {
        "meridians": [
            (x * squeeze, _label((x + 180) % 360 - 180, "E", "W"))
            for x in _multiples(step, west - span / squeeze, max(xs) + span / squeeze)
        ],
        "parallels": [
            (y, _label(y, "N", "S"))
            for y in _multiples(step, max(min(ys) - span, -90), min(max(ys) + span, 90))
        ],
    }
    return {node: (x * squeeze, y) for node, (x, y) in unwrapped.items()}, graticule


def _multiples(step: float, low: float, high: float) -> Iterator[float]:
    return (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))


def _label(angle: float, positive: str, negative: str) -> str:
    side = "" if angle % 180 == 0 else positive if angle > 0 else negative
    return f"{abs(angle):g}°{side}"
