"""The figure of a failure study: the cables, ranked by the harm that their loss does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparseroute.coordinator.central_models import BASELINES
from sparseroute.coordinator.formatting import NO_GAP
from sparseroute.coordinator.reporting.cable_ranking import Ranking, cable_name
from sparseroute.coordinator.reporting.sweep_index import NO_FAILURE
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.sweeps.plot_axes import (
    BASELINE_LOOKS,
    GREY,
    Keys,
    MeasureAxis,
    add_legend,
    shortened,
    shown,
)
from sparseroute.topologies.errors import counted

_MOST_NAMED = 40
"""So many rows fill a page. With more cables, panels below show them all."""
_ROW_INCHES, _OVERVIEW_INCHES = 0.19, 2.2
_REROUTED, _CUT_OFF = "#0072b2", "#d55e00"
_INTACT: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}


def ranking_figure(ranking: Ranking, when: str) -> Figure:
    """A row for each of the worst cables: the harm that ranks it, and who goes without."""
    cables, named = ranking.cables, ranking.worst(_MOST_NAMED)
    columns = [MeasureAxis(measure, ranking.finished) for measure in _measures(ranking)]
    heights = [1.1 + _ROW_INCHES * len(named), *[_OVERVIEW_INCHES] * (cables != named)]
    figure = Figure(figsize=(6.5 + 1.5 * len(columns), 0.5 + sum(heights)), layout="constrained")
    widths = [2] + [1] * (len(columns) - 1)
    grid = figure.add_gridspec(
        len(heights), len(columns), height_ratios=heights, width_ratios=widths
    )
    panels = [figure.add_subplot(grid[0, column]) for column in range(len(columns))]
    baseline_keys = _draw_baselines(panels[0], columns[0], ranking, named)
    for panel, axis in zip(panels, columns, strict=True):
        _draw_rows(panel, axis, ranking, named)
    panels[0].set_yticks(range(len(named)), [shortened(cable_name(each), 48) for each in named])
    heading = f"{counted(len(cables), 'cable')}{when.replace('@', ' lost in round ')}, by harm"
    if ranking.criteria.harm == "lost":
        heading += " until the agents recover"
    if cables != named:
        heading = f"the worst {len(named)} of {heading}"
        below = grid[1, :].subgridspec(1, len(columns[:2]))
        for column, axis in enumerate(columns[:2]):
            _draw_overview(figure.add_subplot(below[column]), axis, ranking)
    panels[0].set_title("\n".join(filter(None, (shown(ranking.name, 70), heading))), loc="left")
    keys: Keys = {"no failure": _INTACT}
    for label, colour in {
        "all users keep a path": _REROUTED,
        "users are cut off": _CUT_OFF,
    }.items():
        if colour in _colours(ranking, cables):
            keys[label] = {"color": colour, "marker": "o", "linestyle": "none"}
    add_legend(figure, keys | baseline_keys)
    return figure


def _measures(ranking: Ranking) -> list[str]:
    """A column for each. Those on users who go without are left out if nobody does."""
    criteria = ranking.criteria
    cells = [cell.measures for seeds in ranking.seeds.values() for cell in seeds]
    measures = ["lost", "recovery_s", "polished"] if criteria.harm == "lost" else [criteria.harm]
    if any((met := each.get(criteria.met)) is not None and met < 1 - NO_GAP for each in cells):
        measures.append("demand_unmet" if criteria.met == "demand_met" else criteria.met)
    if any(each.get(criteria.cut_off) for each in cells):
        measures.append(criteria.cut_off)
    return list(dict.fromkeys(measures))


def _draw_rows(panel: Axes, axis: MeasureAxis, ranking: Ranking, cables: Sequence[str]) -> None:
    """A bar from the case with no failure to the cable's median, and a line for its range."""
    least, median, greatest = _spread(axis, ranking, cables)
    _, [intact], _ = _spread(axis, ranking, [NO_FAILURE])
    rows, colours = np.arange(len(cables)), _colours(ranking, cables)
    is_first = axis.measure == ranking.criteria.harm
    if np.isnan(intact) and axis.measure in ("lost", "recovery_s"):
        intact = 0.0  # With no failure, there is nothing to recover from.
    if np.isfinite(intact):
        panel.axvline(intact, **_INTACT)
        panel.hlines(rows, intact, median, colours, linewidth=6, alpha=0.3)
    panel.hlines(rows, least, greatest, colours, linewidth=1)
    panel.scatter(median, rows, s=18, c=colours, zorder=3, clip_on=False)
    for row in rows[np.isnan(median) & is_first]:
        ran = any(each.display for each in ranking.seeds[cables[row]])
        text, place = "−∞" if ran else "nobody can send", panel.get_yaxis_transform()
        panel.text(0.02, row, text, color=colours[row], transform=place, va="center")
    panel.set_yticks(rows, [])
    panel.set_ylim(len(cables) - 0.4, -0.6)
    axis.finish(panel, along="x")
    panel.locator_params(axis="x", nbins=7 if is_first else 4)


def _draw_baselines(
    panel: Axes, axis: MeasureAxis, ranking: Ranking, cables: Sequence[str]
) -> Keys:
    """What each baseline of `compare` makes of the same failures. Returns the legend's keys."""
    keys: Keys = {}
    for name, model in BASELINES.items():
        found = [[cell.baselines.get(name, {}) for cell in ranking.seeds[each]] for each in cables]
        _, median, _ = axis.spread([list(map(axis.read, seeds)) for seeds in found])
        carries_more = np.array([any(x.get("rerouted_users") for x in seeds) for seeds in found])
        for label, colour, rows in (
            (model.label, GREY, ~carries_more),
            (f"{model.label}, with users that the run cuts off", _CUT_OFF, carries_more),
        ):
            if np.isfinite(median[rows]).any():
                keys[label] = {**BASELINE_LOOKS[name], "color": colour, "linestyle": "none"}
                panel.plot(median[rows], np.flatnonzero(rows), **keys[label])
    return keys


def _draw_overview(panel: Axes, axis: MeasureAxis, ranking: Ranking) -> None:
    _, median, _ = _spread(axis, ranking, ranking.cables)
    _, [intact], _ = _spread(axis, ranking, [NO_FAILURE])
    panel.axhline(intact, **_INTACT)
    panel.scatter(1 + np.arange(len(median)), median, s=6, c=_colours(ranking, ranking.cables))
    panel.set(xlabel="all cables, by rank", xlim=(0, len(median) + 1))
    axis.finish(panel)


def _spread(axis: MeasureAxis, ranking: Ranking, cables: Sequence[str]) -> Floats:
    seeds = (ranking.seeds.get(cable, ()) for cable in cables)
    return axis.spread([[axis.read(each.measures) for each in outcomes] for outcomes in seeds])


def _colours(ranking: Ranking, cables: Sequence[str]) -> list[str]:
    return [_CUT_OFF if ranking.cuts_off(cable) else _REROUTED for cable in cables]
