"""The figure of a failure study: the cables, ranked by the harm that their loss does.

A routing's value counts only the users who can still send. Cutting some off can therefore lower
the utilisation, or raise a log utility. So cables that cut users off rank first, by the demand that
goes unmet, and only the others rank by value.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.sweeps.cells import Cell, Outcome, describe
from sparseroute.coordinator.sweeps.plot_axes import (
    GREY,
    Keys,
    MeasureAxis,
    add_legend,
    shown,
)
from sparseroute.coordinator.sweeps.sweep_file import FAIL, NO_FAILURE
from sparseroute.topologies.errors import counted

_MOST_NAMED = 40
"""So many rows fill a page. With more cables, panels below show them all."""
_LEAST_HARM = 1e-3
"""Runs stop at about this gap, so a smaller loss of value is no sign of harm."""
_ROW_INCHES, _OVERVIEW_INCHES = 0.19, 2.2
_REROUTED, _CUT_OFF = "#0072b2", "#d55e00"
_INTACT: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}


@dataclass(frozen=True)
class Ranking:
    """The failures on one network, for one combination of the other axes."""

    name: str
    seeds: Mapping[str, Sequence[Outcome]]
    """By the label of the failure, for those whose effect is known."""

    @cached_property
    def cables(self) -> list[str]:
        """The most harmful first."""
        return sorted((each for each in self.seeds if each != NO_FAILURE), key=self._survival)

    def worst(self, count: int) -> list[str]:
        """So many cables, in order. Those that cut off and those that cost value take turns."""
        intact = self._value(NO_FAILURE)
        costly = [
            each for each in self.cables if self._value(each) < intact - _LEAST_HARM * abs(intact)
        ]
        kinds = list(filter(self.cuts_off, self.cables)), sorted(costly, key=self._value)
        chosen = list(dict.fromkeys([*in_turns(kinds), *self.cables]))[:count]
        return [cable for cable in self.cables if cable in chosen]

    def cuts_off(self, cable: str) -> bool:
        """Whether it does so in any seed, to users whom other changes would have spared."""
        return self._mean(cable, "users_cut_off") > self._mean(NO_FAILURE, "users_cut_off")

    def _survival(self, cable: str) -> tuple[float, ...]:
        if not self.cuts_off(cable):
            return 1, self._value(cable)
        met = round(self._mean(cable, "demand_met"), 9)  # Its last bits must not decide.
        return 0, met, -self._mean(cable, "users_cut_off"), self._value(cable)

    def _value(self, cable: str) -> float:
        return float(np.median(self._across_seeds(cable, "polished")))

    def _mean(self, cable: str, measure: str) -> float:
        return float(np.mean(self._across_seeds(cable, measure)))

    def _across_seeds(self, cable: str, measure: str) -> list[float]:
        return [each.measures.get(measure) or 0 for each in self.seeds.get(cable, ())] or [0]


def rankings(outcomes: Mapping[Cell, Outcome]) -> list[Ranking]:
    """Seeds are ranked together, unless they draw networks with different cables."""
    groups = defaultdict[str, dict[int, dict[str, Outcome]]](lambda: defaultdict(dict))
    for cell, outcome in outcomes.items():
        others = describe({axis: label for axis, label in cell.labels.items() if axis != FAIL})
        groups[others][cell.seed][cell.labels[FAIL]] = outcome
    found = []
    for name, by_seed in groups.items():
        parts = {name: list(by_seed.values())}
        if len(set(map(frozenset, by_seed.values()))) > 1:
            prefix = name and f"{name}, "
            parts = {f"{prefix}seed = {seed}": [each] for seed, each in by_seed.items()}
        for title, seeds in parts.items():
            known = {cable: [s[cable] for s in seeds if s[cable].measures] for cable in seeds[0]}
            ranking = Ranking(title, {cable: each for cable, each in known.items() if each})
            if ranking.cables and any(each.finished for seed in seeds for each in seed.values()):
                found.append(ranking)
    return found


def in_turns(lists: Iterable[Sequence[str]]) -> list[str]:
    """The first of each list, then the second of each, and so on, without repeats."""
    return list(dict.fromkeys(filter(None, itertools.chain(*itertools.zip_longest(*lists)))))


def ranking_figure(ranking: Ranking, when: str) -> Figure:
    """A row for each of the worst cables: the routing's value, and who goes without."""
    cables, named = ranking.cables, ranking.worst(_MOST_NAMED)
    outcomes = [each for seeds in ranking.seeds.values() for each in seeds]
    finished = [each for each in outcomes if each.finished]
    columns = [MeasureAxis("polished", finished)]
    for measure in ("demand_unmet", "users_cut_off"):
        if any((each.measures.get(measure) or 0) > 1e-9 for each in outcomes):
            columns.append(MeasureAxis(measure, finished))
    heights = [1.1 + _ROW_INCHES * len(named), *[_OVERVIEW_INCHES] * (cables != named)]
    figure = Figure(figsize=(6.5 + 1.5 * len(columns), 0.5 + sum(heights)), layout="constrained")
    widths = [2, 1, 1][: len(columns)]
    grid = figure.add_gridspec(
        len(heights), len(columns), height_ratios=heights, width_ratios=widths
    )
    panels = [figure.add_subplot(grid[0, column]) for column in range(len(columns))]
    for panel, axis in zip(panels, columns, strict=True):
        _draw_rows(panel, axis, ranking, named)
    names = (cable.removesuffix(when).replace(" → ", " – ") for cable in named)
    panels[0].set_yticks(range(len(named)), [shown(name, 24).replace("\n", " ") for name in names])
    heading = f"{counted(len(cables), 'cable')}{when.replace('@', ' lost in round ')}, by harm"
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
    add_legend(figure, keys)
    return figure


def _draw_rows(panel: Axes, axis: MeasureAxis, ranking: Ranking, cables: Sequence[str]) -> None:
    """A bar from the case with no failure to the cable's median, and a line for its range."""
    least, median, greatest = _spread(axis, ranking, cables)
    _, [intact], _ = _spread(axis, ranking, [NO_FAILURE])
    rows, colours = np.arange(len(cables)), _colours(ranking, cables)
    if np.isfinite(intact):
        panel.axvline(intact, **_INTACT)
        panel.hlines(rows, intact, median, colours, linewidth=6, alpha=0.3)
    panel.hlines(rows, least, greatest, colours, linewidth=1)
    panel.scatter(median, rows, s=18, c=colours, zorder=3, clip_on=False)
    for row in rows[np.isnan(median) & (axis.measure == "polished")]:
        ran = any(each.finished for each in ranking.seeds[cables[row]])
        text, place = "−∞" if ran else "nobody can send", panel.get_yaxis_transform()
        panel.text(0.02, row, text, color=colours[row], transform=place, va="center")
    panel.set_yticks(rows, [])
    panel.set_ylim(len(cables) - 0.4, -0.6)
    axis.finish(panel, along="x")
    panel.locator_params(axis="x", nbins=7 if axis.measure == "polished" else 4)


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
