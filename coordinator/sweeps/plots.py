"""A sweep's figures: convergence curves, a summary, and one for each measure that was asked for.

The grid's first axis is what a figure lays out, and each combination of the other axes is a
group, with a colour or a row of its own. A mark is the median over the seeds, with their range.
Cells share a y-axis only if their numbers have one meaning and one unit. Every gap is
drawn to the best bound that any cell proved for the same problem.
"""

import io
import itertools
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparseroute.coordinator.central_models import BASELINES
from sparseroute.coordinator.records.folder import replace_file
from sparseroute.coordinator.reporting.cable_ranking import in_turns, rankings
from sparseroute.coordinator.reporting.sweep_index import FAIL, NO_FAILURE, PLOTS, describe_place
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.settings import AUTO_STEP
from sparseroute.coordinator.sweeps.cells import MEASURES, SHARED, Cell, Outcome, measured
from sparseroute.coordinator.sweeps.failure_plot import ranking_figure
from sparseroute.coordinator.sweeps.plot_axes import (
    BASELINE_LOOKS,
    GREY,
    STYLE,
    Keys,
    MeasureAxis,
    add_legend,
    colours,
    place_labels,
    shown,
    x_caption,
)
from sparseroute.coordinator.sweeps.sweep_file import Sweep
from sparseroute.topologies.errors import counted

_GROUPS_PER_PAGE = 6
_GROUP_SHIFT = 0.012
"""Of the x axis, so that groups with equal values do not hide each other."""
_WORST_CABLES = 5
"""With the case of no failure, as many as a page has groups."""
_TRACED = ("projected_gap", "projected", "relaxed_gap")
_SUMMARY = ("projected", "projected_gap", "rounds_played", "time_s")
_SUMMARY_OF_SERIES = ("mean_own", "mean_gap", "mean_path_changes", "time_s")
_RECOVERY = ("recovery_s", "lost", "recovery_rounds", "projected")
_SUMMARY_PANEL, _PAPER_PANEL = (4.6, 3.4), (4.4, 3.1)
"""In inches."""
_AFTER_A_SOLVER = {
    "projected": "polished",
    "projected_gap": SHARED["gap"],
    "mean_own": "mean_final",
}
_CURVE_CAPTIONS = {"round": "round", "time_s": "time (s), virtual in sim", "sent": "messages sent"}
_BOUNDS = ("upper_bound", SHARED["upper_bound"])
_MARKERS = "osDv^PX"
_COMPANIONS: dict[str, dict[str, Any]] = {
    "after a central solver": {"linestyle": "none", "marker": "*", "markersize": 9},
    "upper bound": {"linestyle": "--", "marker": "_", "markersize": 9},
    "lower bound": {"linestyle": "--", "marker": "_", "markersize": 9},
    **{BASELINES[name].label: look for name, look in BASELINE_LOOKS.items()},
}
"""What a measure is drawn against, where the cells have it."""
_NOT_CONVERGED = "a seed met the round limit"
_NO_DATE = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}

Group = Mapping[str, Sequence[Outcome]]
"""For each label of the first axis, the outcomes of the seeds that finished."""


def write_plots(folder: Path, sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> None:
    """Every figure, in each of the sweep's formats."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Such as a glyph that the font lacks.
        for name, figure in figures(sweep, outcomes):
            for kind in sweep.formats:
                figure.savefig(image := io.BytesIO(), format=kind, metadata=_NO_DATE[kind])
                replace_file(folder / PLOTS / f"{name}.{kind}", image.getvalue())


def figures(sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> Iterator[tuple[str, Figure]]:
    """Each with its file's name. Those of one measure have no title, as a paper has a caption."""
    title, selection = _title(sweep, outcomes.values()), ""
    if (when := sweep.each_cable) is not None:
        ranked = rankings(measured(outcomes))
        # A ranking also shows a cell that was skipped because nobody could send.
        own_title = _title(sweep, [each for each in outcomes.values() if not each.measures])
        for page, ranking in enumerate(ranked, 1):
            yield _paged("failures", page), _titled(ranking_figure(ranking, when), own_title)
        worst = in_turns(ranking.worst(_WORST_CABLES) for ranking in ranked)
        kept = {NO_FAILURE, *worst[:_WORST_CABLES]}
        outcomes = {cell: each for cell, each in outcomes.items() if cell.labels[FAIL] in kept}
        if len(kept) < len(sweep.axes[FAIL]):
            selection = f"only {len(kept) - 1} of the worst cables"
            title += f"; {selection}"
    groups, axis = _grouped(outcomes), next(iter(sweep.axes), "")
    for page, first in enumerate(range(0, len(groups), _GROUPS_PER_PAGE), 1):
        part = dict(itertools.islice(groups.items(), first, first + _GROUPS_PER_PAGE))
        yield _paged("convergence", page), _titled(_convergence(axis, part, sweep.x), title)
        cells = _cells(part.values())
        overviews = {"summary": _SUMMARY_OF_SERIES if all(x.series for x in cells) else _SUMMARY}
        if any("lost" in each.measures for each in cells):
            overviews["recovery"] = _RECOVERY
        for name, measures in overviews.items():
            figure = _measures(axis, part, measures, _SUMMARY_PANEL)
            yield _paged(name, page), _titled(figure, title)
    for measure in sweep.plotted if groups else ():
        yield measure, _titled(_measures(axis, groups, [measure], _PAPER_PANEL), selection)


def _title(sweep: Sweep, outcomes: Collection[Outcome]) -> str:
    title = f"{shown(sweep.path.stem, 60)}: " if sweep.path else ""
    title += f"median and range of {len(sweep.seeds):,} seeds" if sweep.seeds[1:] else "one seed"
    for status in ("failed", "skipped"):
        if count := sum(outcome.status == status for outcome in outcomes):
            title += f", without {counted(count, f'{status} cell')}"
    return title


def _paged(name: str, page: int) -> str:
    return f"{name}-{page}" if page > 1 else name


def _titled(figure: Figure, title: str) -> Figure:
    if title:
        figure.suptitle(title, x=0.01, horizontalalignment="left")
    return figure


def _grouped(outcomes: Mapping[Cell, Outcome]) -> dict[str, Group]:
    """Every group has every label, also that of a cable which its network lacks."""
    labels = dict.fromkeys(next(iter(cell.labels.values()), "") for cell in outcomes)
    groups = defaultdict[str, dict[str, list[Outcome]]](lambda: {label: [] for label in labels})
    for cell, outcome in outcomes.items():
        (_, label), *others = cell.labels.items() or [("", "")]
        groups[describe_place(dict(others))][label] += [outcome] if outcome.finished else []
    return {name: group for name, group in groups.items() if any(group.values())}


def _cells(groups: Iterable[Group]) -> list[Outcome]:
    return [outcome for group in groups for seeds in group.values() for outcome in seeds]


def _only(group: Group, y: MeasureAxis) -> Group:
    return {label: list(filter(y.holds, seeds)) for label, seeds in group.items()}


def _convergence(axis: str, groups: Mapping[str, Group], x: str) -> Figure:
    """A row for each group, and within it for each utility."""
    rows = [
        (name, _only(group, y))
        for name, group in groups.items()
        for y in MeasureAxis.all_for("projected", _cells([group]))
    ]
    figure = Figure(figsize=(13, 0.8 + 3.1 * len(rows)), layout="constrained")
    labels = list(rows[0][1])
    palette = colours(len(labels))
    # Rows differ far more in time and in messages than in rounds.
    sharex: Literal["all", "row"] = "all" if x == "round" else "row"
    grid = figure.subplots(len(rows), len(_TRACED), squeeze=False, sharex=sharex)
    for panels, (name, group) in zip(grid, rows, strict=True):
        for panel, column in zip(panels, _TRACED, strict=True):
            y = MeasureAxis(column, _cells([group]), is_traced=True)
            for seeds, colour in zip(group.values(), palette, strict=True):
                _draw_traces(panel, seeds, x, y, colour)
            y.finish(panel)
            panel.set(title=shown(name, 45), xlabel=_CURVE_CAPTIONS[x])
            panel.tick_params(labelbottom=True)
            if x == "sent":
                panel.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    for panel in grid.flat:  # Only now, since a limit stops all panels that share it from growing.
        panel.set_xlim(left=0)
    if axis:
        keys = {label: {"color": colour} for label, colour in zip(labels, palette, strict=True)}
        add_legend(figure, keys, axis)
    return figure


def _draw_traces(
    panel: Axes, seeds: Sequence[Outcome], x: str, y: MeasureAxis, colour: str
) -> None:
    """A seed that has ended keeps its last value, so the median is always over the same seeds."""
    traces = [each.trace for each in seeds if np.any(each.trace[x])]
    if not traces:
        return
    xs = np.unique(np.concatenate([trace[x] for trace in traces]))
    xs = xs[xs >= max(trace[x][0] for trace in traces)]
    # With `live`, the agents' own routing is the one that they carry, and not their search.
    column = "carried" if y.column == "projected" else y.column
    samples = np.array([np.interp(xs, t[x], t.get(column, t[y.column])) for t in traces])
    least, median, greatest = y.spread(samples.T)
    panel.fill_between(xs, least, greatest, color=colour, alpha=0.12, linewidth=0)
    panel.plot(xs, median, color=colour, linewidth=1.3, marker="o", markevery=[-1])


def _measures(
    axis: str, groups: Mapping[str, Group], measures: Sequence[str], panel_size: tuple[float, float]
) -> Figure:
    """A panel for each measure against the first axis, and more where its units differ."""
    y_axes = [y for each in measures for y in MeasureAxis.all_for(each, _cells(groups.values()))]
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
        is_routing = MEASURES[measures[0]].kind in ("value", "mean")
        name = MEASURES[measures[0]].label if is_routing else "sparseroute"
        keys = {name: keys[""]} if companions else {}
    add_legend(figure, keys | companions)
    return figure


def _draw_panel(
    panel: Axes, groups: Sequence[Group], y: MeasureAxis, keys: Keys, in_summary: bool
) -> Keys:
    """Returns the legend's keys for what it drew besides the groups."""
    places, ordered = place_labels(panel, list(groups[0]))
    labels: list[str | None] = [label for _, label in sorted(zip(places, groups[0], strict=True))]
    places, shift, used = np.sort(places), _GROUP_SHIFT * (np.ptp(places) or 1), {}
    if ordered and labels[-1] == AUTO_STEP:  # It is no quantity, so a hole keeps the line from it.
        labels.insert(-1, None)
        places = np.insert(places, -1, np.nan)
    xs = [places + shift * (n - (len(groups) - 1) / 2) for n in range(len(groups))]
    columns = [[() if label is None else group[label] for label in labels] for group in groups]

    def across_seeds(read: Callable[[Outcome], float | None]) -> list[Floats]:
        return [y.spread([list(map(read, seeds)) for seeds in each]) for each in columns]

    own = across_seeds(lambda outcome: y.read(outcome.measures))
    for x, (least, median, greatest), seeds, style in zip(
        xs, own, columns, keys.values(), strict=True
    ):
        errors = median - least, greatest - median
        panel.errorbar(x, median, errors, linestyle="-" if ordered else "none", zorder=3, **style)
        short = [any(each.status == "round_limit" for each in cell) for cell in seeds]
        if y.measure == "rounds_played" and any(short):
            hollow: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white"}
            panel.plot(x[short], median[short], zorder=4, **style, **hollow)
            used[_NOT_CONVERGED] = {"color": GREY, "marker": "o", **hollow}
    for label, read in _companions(y, in_summary).items():
        medians = [median for _, median, _ in across_seeds(read)]
        if np.isnan(medians).all():
            continue
        look = {"linewidth": 1, **_COMPANIONS[label]}
        if not ordered:
            look["linestyle"] = "none"
        used[label] = {"color": GREY, **look}
        if all(
            np.allclose(each, medians[0], rtol=2e-3, atol=0, equal_nan=True) for each in medians
        ):
            panel.plot(places, medians[0], **used[label])  # One line serves all groups.
        else:
            for x, median, group in zip(xs, medians, keys.values(), strict=True):
                panel.plot(x, median, color=group["color"], **look)
    return used


def _companions(y: MeasureAxis, in_summary: bool) -> dict[str, Callable[[Outcome], float | None]]:
    readers: dict[str, Callable[[Outcome], float | None]] = {}
    if in_summary and (final := _AFTER_A_SOLVER.get(y.measure)):
        readers["after a central solver"] = lambda x: (
            x.measures[final] if x.finished_centrally else None
        )
    if MEASURES[y.measure].kind == "value" and y.measure not in _BOUNDS:
        readers[y.display.bound_name] = lambda x: x.measures[SHARED["upper_bound"]]
    for display in y.displays:
        if display.metric == y.measure:
            readers[display.bound_name] = partial(_bound_on, y.measure)
    for name, model in BASELINES.items():
        readers[model.label] = partial(_of_baseline, name, y)
    return readers


def _of_baseline(name: str, y: MeasureAxis, outcome: Outcome) -> float | None:
    return y.read(outcome.baselines.get(name, {}))


def _bound_on(metric: str, outcome: Outcome) -> float | None:
    """The shared bound, for a cell whose objective is this metric."""
    display, bound = outcome.display, outcome.measures[SHARED["upper_bound"]]
    return display.number(bound or 0) if display and display.metric == metric else None
