"""Several runs side by side. Utilities are compared only where they measure the same thing."""

import os
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from sparseroute.coordinator.formatting import format_share
from sparseroute.coordinator.records.result import WALL_TIMES, Result
from sparseroute.coordinator.reporting.quantities import (
    Shown,
    shown_seconds,
    shown_utility,
    utility_scale,
)
from sparseroute.coordinator.reporting.run_content import setting_text, settings
from sparseroute.coordinator.reporting.verdict import utility_name
from sparseroute.topologies.problem import Problem

_TIE = 1e-9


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
        groups[_yardstick(problems[number], result.settings["utility"])].append(number)
    chosen = [settings(result) for result in results]
    names = dict.fromkeys(name for each in chosen for name in each)
    differing = [name for name in names if any(x.get(name) != chosen[0].get(name) for x in chosen)]
    return {
        "title": f"{len(results)} runs compared",
        "sentence": _sentence(results, labels, comparable=len(groups) == 1),
        "groups": [_group(results, numbers, labels) for numbers in groups.values()],
        "differing": differing,
        "rows": [
            {
                "rounds": Shown(result.rounds, f"{result.rounds:,}"),
                "utility": shown_utility(result.utility, result),
                "bound": shown_utility(result.upper_bound, result),
                "gap": Shown(result.gap, format_share(result.gap)),
                "time": shown_seconds(sum(result.timing[part] for part in WALL_TIMES)),
                "settings": [setting_text(own.get(name)) for name in differing],
            }
            for result, own in zip(results, chosen, strict=True)
        ],
    }


def _yardstick(problem: Problem, utility: str) -> Hashable:
    """Equal for runs whose utilities compare. W and the static prices may differ."""
    return (
        utility,
        problem.unit,
        tuple((link.id, link.capacity) for link in problem.links),
        tuple((user.id, user.paths, user.demand, user.weight) for user in problem.users),
    )


def _group(results: Sequence[Result], numbers: list[int], labels: Sequence[str]) -> dict[str, Any]:
    first = results[numbers[0]]
    scale = utility_scale(first)
    return {
        "title": f"{first.problem.name or labels[numbers[0]]}: {utility_name(first)}",
        "runs": numbers,
        "unit": scale.unit,
        "factors": [scale.factor / utility_scale(results[n]).factor for n in numbers],
    }


def _sentence(results: Sequence[Result], labels: Sequence[str], comparable: bool) -> str:
    if not comparable:
        gaps = [format_share(extreme(each.gap for each in results)) for extreme in (min, max)]
        spread = f"are all {gaps[0]}" if gaps[0] == gaps[1] else f"run from {gaps[0]} to {gaps[1]}"
        return (
            f"These runs differ in problem or utility, so only their gaps compare; they {spread}."
        )
    best = max(results, key=lambda result: result.utility)
    winners = [
        label
        for label, result in zip(labels, results, strict=True)
        if result.utility >= best.utility - _TIE * abs(best.utility)
    ]
    value = shown_utility(best.utility, best).text
    if len(winners) == len(results):
        return f"All runs reach the same {utility_name(best)}, {value}."
    who = f"“{winners[0]}” reaches" if len(winners) == 1 else f"{len(winners)} runs share"
    lowest = shown_utility(min(result.utility for result in results), best).text
    return f"{who} the highest {utility_name(best)}, {value}; the lowest is {lowest}."
