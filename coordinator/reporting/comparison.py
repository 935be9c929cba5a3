"""Several runs side by side: a row for each, and the groups whose utilities may share a chart.

Utilities are ranked only where they measure the same thing. Gaps have no unit, and always compare.
"""

import os
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from sparseroute.coordinator.formatting import format_share
from sparseroute.coordinator.records.result import WALL_TIMES, Result
from sparseroute.coordinator.reporting.quantities import (
    Shown,
    shown_gap,
    shown_metric,
    shown_seconds,
    shown_utility,
    utility_axis,
)
from sparseroute.coordinator.reporting.run_content import setting_text, settings
from sparseroute.coordinator.reporting.verdict import is_finished_centrally
from sparseroute.topologies.problem import Problem


def labels_of(folders: Sequence[Path]) -> list[str]:
    """Each folder's name, or as much more of its path as tells it from the others."""
    paths = [folder.resolve() for folder in folders]
    if len({path.name for path in paths}) == len(paths):
        return [path.name for path in paths]
    common = os.path.commonpath([path.parent for path in paths])
    return [str(path.relative_to(common)) for path in paths]


def compare(
    results: Sequence[Result], problems: Sequence[Problem], labels: Sequence[str]
) -> dict[str, Any]:
    """`problems` are those that the runs began with, so a run with failures meets one without."""
    groups = defaultdict(list)
    for number, result in enumerate(results):
        groups[_yardstick(problems[number], result)].append(number)
    chosen = [settings(result) for result in results]
    names = dict.fromkeys(name for each in chosen for name in each)
    differing = [name for name in names if any(x.get(name) != chosen[0].get(name) for x in chosen)]
    return {
        "title": f"{len(results)} runs compared",
        "sentence": _sentence(results, labels, comparable=len(groups) == 1),
        "credit": _credit(results, labels) if len(groups) == 1 else None,
        "groups": [_group(results, numbers, labels) for numbers in groups.values()],
        "differing": differing,
        "rows": [
            {
                "rounds": Shown(result.rounds_played, f"{result.rounds_played:,}"),
                "own": shown_utility(result.stages["projected"], result),
                "utility": shown_utility(result.utility, result),
                "bound": shown_utility(result.upper_bound, result),
                "gap": shown_gap(result.gap),
                "served": shown_metric("users_served", result),
                "met": shown_metric("demand_met", result),
                "time": shown_seconds(sum(result.timing[part] for part in WALL_TIMES)),
                "settings": [setting_text(own.get(name)) for name in differing],
            }
            for result, own in zip(results, chosen, strict=True)
        ],
    }


def _yardstick(problem: Problem, result: Result) -> Hashable:
    """Equal for runs whose utilities compare. W, the paths and the static prices may differ."""
    utility = result.settings["utility"]
    return (
        problem.unit,
        result.settings.get("traffic"),
        len(result.steps.get("step", ())),
        tuple((link.id, link.capacity) for link in problem.links),
        tuple(
            (
                user.id,
                user.source or user.paths,
                user.target,
                user.demand,
                user.weight,
                user.utility or utility,
            )
            for user in problem.users
        ),
    )


def _group(results: Sequence[Result], numbers: list[int], labels: Sequence[str]) -> dict[str, Any]:
    first = results[numbers[0]]
    axis = utility_axis(first)
    return {
        "title": f"{first.problem.name or labels[numbers[0]]}: {first.display.name}",
        "runs": numbers,
        "unit": axis.unit,
        "factors": [axis.factor / utility_axis(results[n]).factor for n in numbers],
    }


def _sentence(results: Sequence[Result], labels: Sequence[str], comparable: bool) -> str:
    if not comparable:
        gaps = [format_share(extreme(each.gap for each in results)) for extreme in (min, max)]
        spread = f"are all {gaps[0]}" if gaps[0] == gaps[1] else f"run from {gaps[0]} to {gaps[1]}"
        return (
            f"These runs differ in problem or utility, so only their gaps compare; they {spread}."
        )
    return _ranking(results, labels, [result.utility for result in results])


def _credit(results: Sequence[Result], labels: Sequence[str]) -> str | None:
    """A central solver can hide a weak method, so the agents' own routings are ranked too."""
    if not any(map(is_finished_centrally, results)):
        return None
    own = [result.stages["projected"] for result in results]
    return f"By the agents alone, before any central solver: {_ranking(results, labels, own)}"


def _ranking(results: Sequence[Result], labels: Sequence[str], values: Sequence[float]) -> str:
    best, name = max(values), results[0].display.name
    highest, lowest = (shown_utility(each, results[0]).text for each in (best, min(values)))
    winners = [
        label
        for label, value in zip(labels, values, strict=True)
        if shown_utility(value, results[0]).text == highest  # No winner by digits that do not show.
    ]
    if len(winners) == len(results):
        return f"All runs reach the same {name}, {highest}."
    who = f"“{winners[0]}” reaches" if len(winners) == 1 else f"{len(winners)} runs share"
    return f"{who} the highest {name}, {highest}; the lowest is {lowest}."
