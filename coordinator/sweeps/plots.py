"""Two plots that show the grid's first axis, for each combination of the others."""

import io
import itertools
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import nan
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sparseroute.coordinator.records.folder import replace_file
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.sweeps.cells import Cell, Outcome, describe
from sparseroute.coordinator.sweeps.sweep_file import Sweep
from sparseroute.coordinator.sweeps.sweep_folder import PLOTS
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, counted

_GROUPS_PER_PAGE = 6
_GROUP_SHIFT = 0.012
"""Of the x axis, so that groups with equal values do not hide each other."""
_TRACES = {"relaxed_gap": "agents' gap", "relaxed": "agents' utility, scaled to fit"}
_SUMMARY = {
    "polished": "final utility (dashed: its upper bound)",
    "relaxed_gap": "agents' gap at the end",
    "rounds_played": "rounds played (hollow: not every seed converged)",
    "time_s": "seconds of rounds (virtual in sim)",
}

Group = Mapping[str, Sequence[Outcome]]
"""For each label of the first axis, an outcome for each seed."""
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


def write_plots(folder: Path, sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> None:
    groups = list(_grouped(sweep, outcomes).items())
    axis = next(iter(sweep.axes), "")
    title = f"{shown(sweep.path.stem, 60)}: median and range of {counted(len(sweep.seeds), 'seed')}"
    if missing := sum(not outcome.finished for outcome in outcomes.values()):
        title += f", without {counted(missing, 'failed cell')}"
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Such as a glyph that the font lacks.
        for page, first in enumerate(range(0, len(groups), _GROUPS_PER_PAGE), 1):
            for name, draw in (("convergence", _convergence), ("summary", _summary)):
                figure = draw(axis, dict(groups[first : first + _GROUPS_PER_PAGE]))
                figure.suptitle(title, x=0.01, horizontalalignment="left")
                figure.savefig(image := io.BytesIO(), format="png")
                suffix = f"-{page}" if page > 1 else ""
                replace_file(folder / PLOTS / f"{name}{suffix}.png", image.getvalue())


def _grouped(sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> dict[str, Group]:
    groups: dict[str, dict[str, list[Outcome]]] = defaultdict(lambda: defaultdict(list))
    for cell in sweep.cells:
        (_, label), *others = cell.labels.items() or [("", "")]
        groups[describe(dict(others))][label].append(outcomes[cell])
    return dict(groups)


def _convergence(axis: str, groups: Mapping[str, Group]) -> Figure:
    figure = Figure(figsize=(11, 1 + 3.2 * len(groups)), layout="constrained")
    labels = list(next(iter(groups.values())))
    palette = colours(len(labels))
    rows = figure.subplots(len(groups), len(_TRACES), squeeze=False, sharex=True)
    for row, (name, group) in zip(rows, groups.items(), strict=True):
        for panel, (column, caption) in zip(row, _TRACES.items(), strict=True):
            for seeds, colour in zip(group.values(), palette, strict=True):
                _draw_traces(panel, seeds, column, colour)
            panel.set(title=shown(name, 55), xlabel="round", ylabel=caption)
            panel.tick_params(labelbottom=True)
        use_log_percentages(row[0])
        hide_rounding_errors(row[1])
    if axis:
        _legend(figure, labels, axis)
    return figure


def _draw_traces(panel: Axes, seeds: Sequence[Outcome], column: str, colour: str) -> None:
    """A seed that has ended keeps its last value, so the median is always over the same seeds."""
    traces = [each.trace for each in seeds if len(each.trace.get("round", ()))]
    if not traces:
        return
    rounds = np.unique(np.concatenate([trace["round"] for trace in traces]))
    samples = np.array([np.interp(rounds, trace["round"], trace[column]) for trace in traces]).T
    least, median, greatest = spread(_drawable(column, samples))
    panel.fill_between(rounds, least, greatest, color=colour, alpha=0.15, linewidth=0)
    panel.plot(rounds, median, color=colour, marker="o", markersize=4, markevery=[-1])


def _summary(axis: str, groups: Mapping[str, Group]) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = dict(zip(_SUMMARY, figure.subplots(2, 2).flat, strict=True))
    for measure, panel in panels.items():
        for n, colour in enumerate(colours(len(groups))):
            shift = _GROUP_SHIFT * (n - (len(groups) - 1) / 2)
            _draw_measure(panel, list(groups.values())[n], measure, colour, shift)
        panel.set(title=_SUMMARY[measure], xlabel=shown(axis))
    use_log_percentages(panels["relaxed_gap"])
    hide_rounding_errors(panels["polished"])
    for measure in ("rounds_played", "time_s"):
        panels[measure].update_datalim([(0, 0)], updatex=False)
        panels[measure].set_ylim(bottom=0)
    if any(groups):
        _legend(figure, list(groups))
    return figure


def _draw_measure(panel: Axes, group: Group, measure: str, colour: str, shift: float) -> None:
    places, ordered = place_labels(panel, list(group))
    order = np.argsort(places)
    x = places[order] + shift * (np.ptp(places) or 1)
    columns = [list(group.values())[n] for n in order]

    def across_seeds(name: str) -> tuple[Floats, Floats, Floats]:
        samples = [[each.measures.get(name, nan) for each in seeds] for seeds in columns]
        return spread(_drawable(name, np.array(samples, dtype=float)))

    least, median, greatest = across_seeds(measure)
    errors = (median - least, greatest - median)
    panel.errorbar(x, median, errors, color=colour, fmt="o-" if ordered else "o", capsize=3)
    if measure == "polished":
        bound = across_seeds("upper_bound")[1]
        panel.plot(x, bound, "_--" if ordered else "_", color=colour, linewidth=1, markersize=12)
    elif measure == "rounds_played":
        short = [any(each.status != "converged" for each in seeds) for seeds in columns]
        panel.plot(x[short], median[short], "o", color=colour, markerfacecolor="white", zorder=3)


def _drawable(name: str, samples: Floats) -> Floats:
    return np.maximum(samples, LEAST_GAP) if name == "relaxed_gap" else samples


def _legend(figure: Figure, labels: Sequence[str], title: str = "") -> None:
    handles = [Line2D([], [], color=colour) for colour in colours(len(labels))]
    # The space keeps matplotlib from hiding a label that begins with an underscore.
    texts = [f" {shown(label, 28)}" for label in labels]
    columns = 1 + len(labels) // 16
    figure.legend(handles, texts, title=shown(title), loc="outside right center", ncols=columns)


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
