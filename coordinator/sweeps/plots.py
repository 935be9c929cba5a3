"""A sweep's figures: convergence by round, a summary, and one for each measure that was asked for.

The grid's first axis is what a figure lays out, and each combination of the other axes is a
group, with a colour or a row of its own. A mark is the median over the seeds, with their range.
Cells share a y-axis only if their numbers have one meaning and one unit.
"""

import io
import itertools
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sparseroute.coordinator.records.folder import replace_file
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.sweeps.cells import MEASURES, Cell, Outcome, describe
from sparseroute.coordinator.sweeps.plot_axes import (
    STYLE,
    YAxis,
    colours,
    place_labels,
    shown,
    x_caption,
)
from sparseroute.coordinator.sweeps.sweep_file import Sweep
from sparseroute.coordinator.sweeps.sweep_folder import PLOTS
from sparseroute.topologies.errors import counted

_GROUPS_PER_PAGE = 6
_GROUP_SHIFT = 0.012
"""Of the x axis, so that groups with equal values do not hide each other."""
_TRACED = ("projected_gap", "projected", "relaxed_gap")
_SUMMARY = ("projected", "projected_gap", "rounds_played", "time_s")
_MARKERS = "osDv^PX"
_GREY = "0.35"
_COMPANIONS: dict[str, dict[str, Any]] = {
    "after a central solver": {"linestyle": "none", "marker": "*", "markersize": 9},
    "upper bound": {"linestyle": "--", "marker": "_", "markersize": 9},
    "ECMP": {"linestyle": "-.", "marker": "x", "markersize": 5},
    "shortest paths": {"linestyle": ":", "marker": "+", "markersize": 6},
}
"""What a measure is drawn against, where the cells have it."""
_NOT_CONVERGED = "a seed met the round limit"
_NO_DATE = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}

Group = Mapping[str, Sequence[Outcome]]
"""For each label of the first axis, the outcomes of the seeds that finished."""
Keys = dict[str, dict[str, Any]]
"""A legend: for each label, the style of its line."""


def write_plots(folder: Path, sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> None:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Such as a glyph that the font lacks.
        for name, figure in figures(sweep, outcomes):
            for kind in sweep.formats:
                figure.savefig(image := io.BytesIO(), format=kind, metadata=_NO_DATE[kind])
                replace_file(folder / PLOTS / f"{name}.{kind}", image.getvalue())


def figures(sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> Iterator[tuple[str, Figure]]:
    """Each with its file's name. Those of one measure have no title, as a paper has a caption."""
    groups, axis = _grouped(outcomes), next(iter(sweep.axes), "")
    title = f"{shown(sweep.path.stem, 60)}: " if sweep.path else ""
    title += f"median and range of {counted(len(sweep.seeds), 'seed')}"
    for status in ("failed", "skipped"):
        if count := sum(outcome.status == status for outcome in outcomes.values()):
            title += f", without {counted(count, f'{status} cell')}"
    for page, first in enumerate(range(0, len(groups), _GROUPS_PER_PAGE), 1):
        part = dict(itertools.islice(groups.items(), first, first + _GROUPS_PER_PAGE))
        for name, figure in (
            ("convergence", _convergence(axis, part)),
            ("summary", _measures(axis, part, _SUMMARY, panel_size=(4.6, 3.4))),
        ):
            figure.suptitle(title, x=0.01, horizontalalignment="left")
            yield name + (f"-{page}" if page > 1 else ""), figure
    for measure in sweep.plotted:
        yield measure, _measures(axis, groups, [measure], panel_size=(4.4, 3.1))


def spread(samples: Sequence[Sequence[float | None]] | Floats) -> Floats:
    """The least, median and greatest of each row's known values; NaN where that cannot be drawn.

    A utility of −∞ counts as the lowest. Leaving that seed out would flatter the others.
    """
    if not isinstance(samples, np.ndarray):  # Seeds that failed leave some rows shorter.
        padded = itertools.zip_longest(*samples, [None])
        samples = np.array(list(padded), dtype=float).T[:-1]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A row with no value.
        found = np.array([each(samples, axis=1) for each in (np.nanmin, np.nanmedian, np.nanmax)])
    return np.where(np.isfinite(found), found, np.nan)


def _grouped(outcomes: Mapping[Cell, Outcome]) -> dict[str, Group]:
    groups: dict[str, dict[str, list[Outcome]]] = defaultdict(dict)
    for cell, outcome in outcomes.items():
        (_, label), *others = cell.labels.items() or [("", "")]
        seeds = groups[describe(dict(others))].setdefault(label, [])
        seeds += [outcome] if outcome.finished else []
    return {name: group for name, group in groups.items() if any(group.values())}


def _cells(groups: Iterable[Group]) -> list[Outcome]:
    return [outcome for group in groups for seeds in group.values() for outcome in seeds]


def _only(group: Group, y: YAxis) -> Group:
    return {label: list(filter(y.holds, seeds)) for label, seeds in group.items()}


def _convergence(axis: str, groups: Mapping[str, Group]) -> Figure:
    """A row for each group, and within it for each utility."""
    rows = [
        (name, _only(group, y))
        for name, group in groups.items()
        for y in YAxis.all_for("projected", _cells([group]))
    ]
    figure = Figure(figsize=(13, 0.8 + 3.1 * len(rows)), layout="constrained")
    labels = list(rows[0][1])
    palette = colours(len(labels))
    grid = figure.subplots(len(rows), len(_TRACED), squeeze=False, sharex=True)
    for panels, (name, group) in zip(grid, rows, strict=True):
        for panel, column in zip(panels, _TRACED, strict=True):
            [y] = YAxis.all_for(column, _cells([group]))
            for seeds, colour in zip(group.values(), palette, strict=True):
                _draw_traces(panel, seeds, y, colour)
            y.finish(panel)
            panel.set(title=shown(name, 45), xlabel="round")
            panel.set_xlim(left=0)
            panel.tick_params(labelbottom=True)
    if axis:
        keys = {label: {"color": colour} for label, colour in zip(labels, palette, strict=True)}
        _legend(figure, keys, axis)
    return figure


def _draw_traces(panel: Axes, seeds: Sequence[Outcome], y: YAxis, colour: str) -> None:
    """A seed that has ended keeps its last value, so the median is always over the same seeds."""
    traces = [each.trace for each in seeds if len(each.trace["round"])]
    if not traces:
        return
    rounds = np.unique(np.concatenate([trace["round"] for trace in traces]))
    samples = np.array([np.interp(rounds, trace["round"], trace[y.measure]) for trace in traces])
    least, median, greatest = y.scaled(spread(samples.T))
    panel.fill_between(rounds, least, greatest, color=colour, alpha=0.12, linewidth=0)
    panel.plot(rounds, median, color=colour, linewidth=1.3, marker="o", markevery=[-1])


def _measures(
    axis: str, groups: Mapping[str, Group], measures: Sequence[str], panel_size: tuple[float, float]
) -> Figure:
    """A panel for each measure against the first axis, and more where its units differ."""
    y_axes = [y for each in measures for y in YAxis.all_for(each, _cells(groups.values()))]
    across = min(len(y_axes), 2)
    down = -(-len(y_axes) // across)
    figure = Figure(figsize=(across * panel_size[0], down * panel_size[1]), layout="constrained")
    styles = zip(colours(len(groups)), itertools.cycle(_MARKERS))
    keys = {name: {"color": c, "marker": m} for name, (c, m) in zip(groups, styles, strict=True)}
    companions: Keys = {}
    for number, y in enumerate(y_axes, 1):
        panel = figure.add_subplot(down, across, number)
        companions |= _draw_panel(
            panel, [_only(each, y) for each in groups.values()], y, keys, len(measures) > 1
        )
        y.finish(panel)
        panel.set_xlabel(x_caption(axis))
    if not any(groups):  # The only line needs a name only to tell it from its companions.
        is_routing = MEASURES[measures[0]].kind == "utility"
        name = MEASURES[measures[0]].label if is_routing else "sparseroute"
        keys = {name: keys[""]} if companions else {}
    _legend(figure, keys | companions)
    return figure


def _draw_panel(
    panel: Axes, groups: Sequence[Group], y: YAxis, keys: Keys, in_summary: bool
) -> Keys:
    """Returns the legend's keys for what it drew besides the groups."""
    places, ordered = place_labels(panel, list(groups[0]))
    order, used = np.argsort(places), {}
    step = _GROUP_SHIFT * (np.ptp(places) or 1)
    xs = [places[order] + step * (n - (len(groups) - 1) / 2) for n in range(len(groups))]
    columns = [[list(group.values())[n] for n in order] for group in groups]

    def across_seeds(read: Callable[[Outcome], float | None]) -> list[Floats]:
        return [y.scaled(spread([list(map(read, seeds)) for seeds in each])) for each in columns]

    own = across_seeds(lambda outcome: outcome.measures.get(y.measure))
    for x, (least, median, greatest), seeds, style in zip(
        xs, own, columns, keys.values(), strict=True
    ):
        errors = median - least, greatest - median
        panel.errorbar(x, median, errors, linestyle="-" if ordered else "none", zorder=3, **style)
        short = [any(each.status == "round_limit" for each in cell) for cell in seeds]
        if y.measure == "rounds_played" and any(short):
            hollow: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white"}
            panel.plot(x[short], median[short], zorder=4, **style, **hollow)
            used[_NOT_CONVERGED] = {"color": _GREY, "marker": "o", **hollow}
    for label, read in _companions(y.measure, in_summary).items():
        medians = [median for _, median, _ in across_seeds(read)]
        if np.isnan(medians).all():
            continue
        look = {"linewidth": 1, **_COMPANIONS[label]}
        if not ordered:
            look["linestyle"] = "none"
        used[label] = {"color": _GREY, **look}
        if all(
            np.allclose(each, medians[0], rtol=2e-3, atol=0, equal_nan=True) for each in medians
        ):
            panel.plot(places[order], medians[0], **used[label])  # One line serves all groups.
        else:
            for x, median, group in zip(xs, medians, keys.values(), strict=True):
                panel.plot(x, median, color=group["color"], **look)
    return used


def _companions(measure: str, in_summary: bool) -> dict[str, Callable[[Outcome], float | None]]:
    readers: dict[str, Callable[[Outcome], float | None]] = {}
    if in_summary and (final := {"projected": "polished", "projected_gap": "gap"}.get(measure)):
        readers["after a central solver"] = lambda x: (
            x.measures[final] if x.finished_centrally else None
        )
    if MEASURES[measure].kind == "utility" and measure != "upper_bound":
        readers["upper bound"] = lambda x: x.measures["upper_bound"]
    readers["ECMP"] = lambda x: x.baselines.get("ecmp", {}).get(measure)
    readers["shortest paths"] = lambda x: x.baselines.get("shortest", {}).get(measure)
    return readers


def _legend(figure: Figure, keys: Keys, title: str = "") -> None:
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
