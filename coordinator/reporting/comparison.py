"""Several runs side by side: a row for each, and the groups whose values may share a chart.

Values are ranked only where they measure the same thing. Gaps have no unit, and always compare.
"""

import os
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sparseroute.coordinator.formatting import format_share
from sparseroute.coordinator.records.result import WALL_TIMES, Result
from sparseroute.coordinator.reporting.quantities import (
    NOTHING,
    Shown,
    shown_gap,
    shown_metric,
    shown_seconds,
    shown_value,
    value_axis,
)
from sparseroute.coordinator.reporting.run_content import setting_text, settings
from sparseroute.coordinator.reporting.verdict import counts_cut_off, is_finished_centrally
from sparseroute.topologies.errors import counted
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
        **(_ranked(results, labels) if len(groups) == 1 else _unranked(results)),
        "groups": [_group(results, numbers, labels) for numbers in groups.values()],
        "differing": differing,
        "rows": [
            {
                "rounds": Shown(result.rounds_played, f"{result.rounds_played:,}"),
                "own": shown_value(result.stages["projected"], result),
                "utility": shown_value(result.utility, result),
                "bound": shown_value(result.upper_bound, result),
                "gap": shown_gap(result.gap),
                "served": _served(result),
                "met": shown_metric("demand_met", result) if counts_cut_off(result) else NOTHING,
                "time": shown_seconds(sum(result.timing[part] for part in WALL_TIMES)),
                "settings": [setting_text(own.get(name)) for name in differing],
            }
            for result, own in zip(results, chosen, strict=True)
        ],
    }


def _yardstick(problem: Problem, result: Result) -> Hashable:
    """Equal for runs whose values compare. W, the paths and the static prices may differ."""
    utility = result.settings["utility"]
    return (
        type(result.objective),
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
    axis = value_axis(first)
    return {
        "title": f"{first.problem.name or labels[numbers[0]]}: {first.display.name}",
        "runs": numbers,
        "unit": axis.unit,
        "factors": [axis.factor / value_axis(results[n]).factor for n in numbers],
    }


def _served(result: Result) -> Shown:
    served = result.metrics["users_served"]
    return Shown(served, f"{served:,} of {result.user_count:,}")


def _unranked(results: Sequence[Result]) -> dict[str, Any]:
    gaps = [format_share(extreme(each.gap for each in results)) for extreme in (min, max)]
    spread = f"are all {gaps[0]}" if gaps[0] == gaps[1] else f"run from {gaps[0]} to {gaps[1]}"
    sentence = (
        f"These runs differ in problem or objective, so only their gaps compare; they {spread}."
    )
    return {"sentence": sentence, "story": []}


def _ranked(results: Sequence[Result], labels: Sequence[str]) -> dict[str, Any]:
    """Losing users can improve a value, so only the runs that route the most are ranked."""
    routed = [{user.id for user in result.problem.users} for result in results]
    most = max(routed, key=len)
    ranked = {labels[n]: result for n, result in enumerate(results) if routed[n] == most}
    first = next(iter(ranked.values()))
    scope = "in the last step, " if first.steps else ""
    if first.cut_off:
        scope += f"leaving out {counted(len(first.cut_off), 'cut-off user')}, "
    if 1 < len(ranked) < len(results):
        scope += "of the runs with the most users, "
    story = []
    # A central solver can hide a weak method, so the agents' own routings are ranked too.
    if any(map(is_finished_centrally, ranked.values())):
        own = {label: result.stages["projected"] for label, result in ranked.items()}
        story.append(f"By the agents alone, before any central solver, {_ranking(own, first)}")
    if others := [f"“{label}”" for label in labels if label not in ranked]:
        story.append(f"Not ranked, as some users are cut off or gone: {', '.join(others)}.")
    final = {label: result.utility for label, result in ranked.items()}
    sentence = scope + _ranking(final, first)
    return {"sentence": sentence[0].upper() + sentence[1:], "story": story}


def _ranking(values: Mapping[str, float], like: Result) -> str:
    """Of values by label, which are shown as those of `like` are."""
    display = like.display
    name = display.ranked_name
    best, worst = (shown_value(extreme(values.values()), like).text for extreme in (max, min))
    # No run wins by digits that do not show.
    winners = [label for label, x in values.items() if shown_value(x, like).text == best]
    if len(values) == 1:
        return f"“{winners[0]}” reaches a {name} of {best}."
    if len(winners) == len(values):
        return f"all runs reach the same {name}, {best}."
    who = f"“{winners[0]}” reaches" if len(winners) == 1 else f"{len(winners)} runs share"
    top, bottom = display.best_and_worst
    return f"{who} the {top} {name}, {best}; the {bottom} is {worst}."
