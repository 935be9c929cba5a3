"""The parts that the sweep's plots share: spreads, axes, colours and labels."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError

STYLE: dict[str, Any] = {
    "text.parse_math": False,  # Labels come from the user's file.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": "medium",
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "savefig.dpi": 130,
}
LEAST_GAP = 1e-7
"""Where a gap of zero is drawn, on a logarithmic axis."""

_CLOSEST_TICKS = 1 / 12
_DISTINCT_COLOURS = 10


def spread(samples: Sequence[Sequence[float]] | Floats) -> tuple[Floats, Floats, Floats]:
    """The least, median and greatest of each row's finite values; NaN where it has none."""
    table = np.array(samples, dtype=float)
    finite = np.ma.masked_invalid(table)
    least, median, greatest = (
        np.ma.filled(statistic(finite, axis=1), np.nan)
        for statistic in (np.ma.min, np.ma.median, np.ma.max)
    )
    return least, median, greatest


def shown(text: str, width: int = 40) -> str:
    """A user's text, without control characters and short enough to leave room for the plot."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    if len(plain) > 2 * width:  # Paths and settings differ at either end.
        plain = f"{plain[: width - 1]}…{plain[-width:]}"
    return textwrap.fill(plain, width)


def colours(count: int) -> list[Any]:
    if count <= _DISTINCT_COLOURS:
        return [f"C{n}" for n in range(count)]
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.95, count)))


def use_log_percentages(panel: Axes) -> None:
    panel.set_yscale("log")
    low, high = panel.get_ylim()
    panel.set_ylim(min(low, high / 5), high)  # Wide enough for two ticks.
    if high < 100 * low:
        panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter(
        lambda share, _: f"{100 * share:.7f}".rstrip("0").rstrip(".") + "%"
    )
    panel.yaxis.set_minor_formatter(ticker.NullFormatter())


def hide_rounding_errors(panel: Axes) -> None:
    """Keep an axis from zooming in on values that differ only in their last digits."""
    low, high = panel.get_ylim()
    if high - low < (least := 1e-4 * abs(high)):
        panel.set_ylim(low - least, high + least)


def place_labels(panel: Axes, labels: Sequence[str]) -> tuple[Floats, bool]:
    """Lay out the x axis. Returns each label's place, and whether they are quantities.

    Quantities stand to scale unless that would crowd them, as with 0.01, 0.1 and 1.
    """
    places, quantities = np.arange(len(labels), dtype=float), _quantities(labels)
    if quantities:
        steps = [b - a for a, b in itertools.pairwise(sorted(quantities))]
        to_scale = steps and min(steps) > _CLOSEST_TICKS * sum(steps)
        places = np.array(quantities) if to_scale else places[np.argsort(np.argsort(quantities))]
    slanted = sum(map(len, labels)) > 40
    panel.set_xticks(
        places,
        [shown(label, 20) for label in labels],
        rotation=30 if slanted else 0,
        horizontalalignment="right" if slanted else "center",
    )
    panel.margins(x=0.08 if quantities else 0.5 / len(labels))
    return places, bool(quantities)


def _quantities(labels: Sequence[str]) -> list[float]:
    """The labels as numbers or as times, if all are."""
    for read in (float, lambda label: checks.seconds("label", label)):
        try:
            numbers = [read(label) for label in labels]
        except (ValueError, InputError):
            continue
        if np.isfinite(numbers).all():
            return numbers
    return []
