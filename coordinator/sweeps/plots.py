"""Two plots that show the grid's first axis, for each combination of the others."""

import io
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import nan
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sparseroute.coordinator.records.folder import replace_file
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.sweeps import drawing
from sparseroute.coordinator.sweeps.drawing import LEAST_GAP, shown, spread
from sparseroute.coordinator.sweeps.folder import PLOTS
from sparseroute.coordinator.sweeps.outcomes import Outcome
from sparseroute.coordinator.sweeps.sweep_file import Cell, Sweep, describe
from sparseroute.topologies.errors import counted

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


def write_plots(folder: Path, sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> None:
    groups = list(_grouped(sweep, outcomes).items())
    axis = next(iter(sweep.axes), "")
    title = f"{shown(sweep.path.stem, 60)}: median and range of {counted(len(sweep.seeds), 'seed')}"
    if missing := sum(not outcome.finished for outcome in outcomes.values()):
        title += f", without {counted(missing, 'failed cell')}"
    with matplotlib.style.context(["default", drawing.STYLE]), warnings.catch_warnings():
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
    colours = drawing.colours(len(labels))
    rows = figure.subplots(len(groups), len(_TRACES), squeeze=False, sharex=True)
    for row, (name, group) in zip(rows, groups.items(), strict=True):
        for panel, (column, caption) in zip(row, _TRACES.items(), strict=True):
            for seeds, colour in zip(group.values(), colours, strict=True):
                _draw_traces(panel, seeds, column, colour)
            panel.set(title=shown(name, 55), xlabel="round", ylabel=caption)
            panel.tick_params(labelbottom=True)
        drawing.use_log_percentages(row[0])
        drawing.hide_rounding_errors(row[1])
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
        for n, colour in enumerate(drawing.colours(len(groups))):
            shift = _GROUP_SHIFT * (n - (len(groups) - 1) / 2)
            _draw_measure(panel, list(groups.values())[n], measure, colour, shift)
        panel.set(title=_SUMMARY[measure], xlabel=shown(axis))
    drawing.use_log_percentages(panels["relaxed_gap"])
    drawing.hide_rounding_errors(panels["polished"])
    for measure in ("rounds_played", "time_s"):
        panels[measure].update_datalim([(0, 0)], updatex=False)
        panels[measure].set_ylim(bottom=0)
    if any(groups):
        _legend(figure, list(groups))
    return figure


def _draw_measure(panel: Axes, group: Group, measure: str, colour: str, shift: float) -> None:
    places, ordered = drawing.place_labels(panel, list(group))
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
    handles = [Line2D([], [], color=colour) for colour in drawing.colours(len(labels))]
    # The space keeps matplotlib from hiding a label that begins with an underscore.
    texts = [f" {shown(label, 28)}" for label in labels]
    columns = 1 + len(labels) // 16
    figure.legend(handles, texts, title=shown(title), loc="outside right center", ncols=columns)
