"""The axes of a sweep's plots: what each one measures, in which unit, and where its ticks go."""

import itertools
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, Self

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sparseroute.coordinator.central_models import BASELINES
from sparseroute.coordinator.formatting import AxisUnit, rate_axis, volume_unit
from sparseroute.coordinator.reporting.cable_ranking import MeasuredCell
from sparseroute.coordinator.reporting.measures import Measures
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.settings import AUTO_STEP
from sparseroute.coordinator.sweeps.cells import MEASURES, OF_THE_LAST_STEP, SHARED, Outcome
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError

STYLE: dict[str, Any] = {
    "text.parse_math": False,  # Labels come from the user's file.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": "medium",
    "errorbar.capsize": 2.5,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "svg.fonttype": "none",
    "svg.hashsalt": "sparseroute",
}

GREY = "0.35"
_LOOKS = (
    {"linestyle": (0, (6, 1, 1, 1, 1, 1)), "marker": "1", "markersize": 8},
    {"linestyle": ":", "marker": "+", "markersize": 6},
    {"linestyle": "-.", "marker": "x", "markersize": 5},
)
BASELINE_LOOKS: dict[str, dict[str, Any]] = dict(zip(BASELINES, itertools.cycle(_LOOKS)))
"""By model: what tells the baselines apart, as they are all grey."""

_OKABE_ITO = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_LEAST_GAP = 1e-6
"""Where a gap of zero is drawn, on a logarithmic axis."""
_CLOSEST_TICKS = 1 / 12
_X_CAPTIONS = {
    "max_paths": "W, the most paths for a user",
    "paths": "candidate paths for a user",
    "loss": "share of messages lost",
    "load": "load (times the busiest link's capacity)",
    "step": "step size",
    "delay": "delay of a message",
    "fail": "cable that fails",
}


Keys = dict[str, dict[str, Any]]
"""A legend: for each label, the style of its line."""
Samples = Sequence[Sequence[float | None]] | Floats
"""A row for each mark, with a value for each seed."""


class MeasureAxis:
    """One measure, for cells in which it means the same: at their end, or `is_traced` by round."""

    def __init__(
        self, measure: str, outcomes: Sequence[Outcome | MeasuredCell], *, is_traced: bool = False
    ) -> None:
        self.measure, self._meaning = measure, _meaning(measure, outcomes[0])
        self._caption, self._kind = MEASURES[measure]
        self.column = SHARED.get(measure, measure) if self._kind == "gap" else measure
        """What is drawn for it."""
        self.displays = [each.display for each in outcomes if each.display]
        self.display = display = self.displays[0]
        self._is_value = self._kind == "value"
        """Whether it is in the records' terms, which the display turns into people's."""
        self._unit = AxisUnit(1, "s" if self._kind == "seconds" else None)
        largest = max(each.measures.get(measure) or 0 for each in outcomes)
        is_series = outcomes[0].measures.get("worst_step") is not None
        if is_series and measure in OF_THE_LAST_STEP and not is_traced:
            self._caption += ", last step"
        if self._is_value:
            self._caption = self._caption.replace("upper bound", display.bound_name)
            self._caption += f"\n{display.name}"
            self._unit = display.axis(display.number(largest))
        elif self._kind == "mean":
            self._caption += f"\n{display.as_rate.name}"
            self._unit = display.as_rate.axis(largest)
        elif self._kind == "rate":
            self._unit = rate_axis(largest, display.rate_unit)
        elif self._kind == "volume":
            factor, unit = rate_axis(largest, display.rate_unit)
            self._unit = AxisUnit(factor, volume_unit(unit or "rate"))

    @classmethod
    def all_for(cls, measure: str, outcomes: Sequence[Outcome]) -> list[Self]:
        """As many axes as it takes to keep unlike utilities and units apart."""
        alike = defaultdict(list)
        for outcome in outcomes:
            alike[_meaning(measure, outcome)].append(outcome)
        return [cls(measure, each) for each in alike.values()]

    def holds(self, outcome: Outcome) -> bool:
        """Whether the measure means in this cell what it means on this axis."""
        return _meaning(self.measure, outcome) == self._meaning

    def read(self, measures: Measures) -> float | None:
        """What is drawn for a cell or a baseline, as it is stored."""
        return measures.get(self.column)

    def spread(self, samples: Samples) -> Floats:
        """As the function of that name gives it, in this axis's terms."""
        found = spread(samples, self.display.number if self._is_value else None)
        return np.maximum(found, _LEAST_GAP) if self._kind == "gap" else found * self._unit.factor

    def finish(self, panel: Axes, along: Literal["x", "y"] = "y") -> None:
        """Set the caption, the range and the ticks, once all is drawn."""
        unit, kind = self._unit.unit, self._kind
        axis, drawn = getattr(panel, f"{along}axis"), getattr(panel.dataLim, f"interval{along}")
        set_limits = getattr(panel, f"set_{along}lim")
        axis.set_label_text(self._caption + (f" ({shown(unit)})" if unit else ""))
        if not np.isfinite(drawn).all():
            panel.text(0.5, 0.5, "no cell has a value", transform=panel.transAxes, ha="center")
            axis.set_ticks([])
        elif kind == "gap":
            _use_log_percentages(panel)
        elif kind in ("count", "seconds", "volume"):
            set_limits(0, 1.06 * drawn[1] or 1)
            axis.set_major_locator(
                ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=kind == "count")
            )
        else:
            set_limits(_without_rounding_errors(*getattr(panel, f"get_{along}lim")()))
            if kind == "share":
                axis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")


def spread(samples: Samples, number: Callable[[float], float] | None = None) -> Floats:
    """The least, median and greatest of each row's known values; NaN where that cannot be drawn.

    `number` is applied to each value first. A utility of −∞ counts as the lowest. Leaving that
    seed out would flatter the others.
    """
    if not isinstance(samples, np.ndarray):  # Seeds that failed leave some rows shorter.
        padded = itertools.zip_longest(*samples, [None])
        samples = np.array(list(padded), dtype=float).T[:-1]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A row with no value.
        values = np.vectorize(number, [float])(samples) if number else samples
        found = np.array([each(values, axis=1) for each in (np.nanmin, np.nanmedian, np.nanmax)])
    return np.where(np.isfinite(found), found, np.nan)


def x_caption(axis: str) -> str:
    """For an axis of the grid."""
    return _X_CAPTIONS.get(axis) or shown(axis)


def shown(text: str, width: int = 40) -> str:
    """A user's text on about two lines of this width."""
    return textwrap.fill(shortened(text, 2 * width), width)


def shortened(text: str, length: int) -> str:
    """A user's text, without control characters and short enough to leave room for the plot."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    half = length // 2  # Paths and settings differ at either end.
    return plain if len(plain) <= length else f"{plain[: half - 1]}…{plain[-half:]}"


def colours(count: int) -> list[Any]:
    """So many, which any colour vision can tell apart."""
    if count <= len(_OKABE_ITO):
        return list(_OKABE_ITO[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.95, count)))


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


def add_legend(figure: Figure, keys: Keys, title: str = "") -> None:
    """Below the panels, in as many columns as fit. The figure grows to make room for it."""
    if not keys:
        return
    # The space keeps matplotlib from hiding a label that begins with an underscore.
    texts = [f" {shown(label, 36)}" for label in keys]
    lines = [line for text in texts for line in text.splitlines()]
    columns = max(
        1, min(len(texts), int(figure.get_figwidth() / (0.7 + 0.07 * max(map(len, lines)))))
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * (bool(title) + -(-len(lines) // columns)))
    handles = [Line2D([], [], **style) for style in keys.values()]
    figure.legend(
        handles, texts, title=x_caption(title) or None, loc="outside lower center", ncols=columns
    )


def _quantities(labels: Sequence[str]) -> list[float]:
    """The labels as numbers or as times, if all are. "all" and "auto" stand beyond them."""
    for read in (float, lambda label: checks.seconds("label", label)):
        try:
            numbers = {label: read(label) for label in labels if label not in ("all", AUTO_STEP)}
        except (ValueError, InputError):
            continue
        if np.isfinite(list(numbers.values())).all():
            return [numbers.get(label, np.inf) for label in labels]
    return []


def _meaning(measure: str, outcome: Outcome | MeasuredCell) -> Hashable:
    display = outcome.display
    assert display
    match MEASURES[measure].kind:
        case "value" | "mean":
            return display.name, tuple(display.utilities), display.rate_unit
        case "rate" | "volume":
            return display.rate_unit
    return None


def _use_log_percentages(panel: Axes) -> None:
    panel.set_yscale("log")
    low, high = panel.get_ylim()
    panel.set_ylim(min(low, high / 5), high)  # Wide enough for two ticks.
    if high < 100 * low:
        panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter(
        lambda share, _: f"{100 * share:.7f}".rstrip("0").rstrip(".") + "%"
    )
    panel.yaxis.set_minor_formatter(ticker.NullFormatter())


def _without_rounding_errors(low: float, high: float) -> tuple[float, float]:
    """Keep an axis from zooming in on values that differ only in their last digits."""
    least = 1e-4 * abs(high)
    return (low - least, high + least) if high - low < least else (low, high)
