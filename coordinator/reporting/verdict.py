"""How a run came out, in words: why it ended, what it achieved, and who computed what.

The terminal's summary and the report both say it from here. They keep what the agents reached by
themselves apart from what a central solver added, and leave out the stages that did not run.
Each sentence must stand by itself, since the two put them in different orders.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sparseroute.coordinator.formatting import NO_GAP, format_percent, format_share, format_status
from sparseroute.coordinator.records.result import STAGES, Result
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import counted

BASELINES = {"shortest": "fewest-hop paths", "ecmp": "equal splits on fewest hops"}
"""The central models that stand for routing as it is done today."""

_STAGE_NOTES = {
    "relaxed": "rates on all paths",
    "projected": "own routing, on W paths",
    "refit": "best rates on those paths",
    "polished": "other paths tried",
}


class Stage(NamedTuple):
    name: str
    by: str
    """agents or coordinator; for the routings of --compare, baseline or central model."""
    note: str
    utility: float | None


def stages_run(result: Result) -> list[Stage]:
    """The last is the result's own routing."""
    settings, notes = result.settings, dict(_STAGE_NOTES)
    if settings.get("finish") == "project":
        del notes["refit"], notes["polished"]
    elif settings.get("finish") == "refit" or not (
        settings["polish"] and settings["polish_budget"]
    ):
        del notes["polished"]
    elif result.status == "interrupted":
        notes["polished"] = "other paths tried, until interrupted"
    return [
        Stage(name, "agents" if name in STAGES[:2] else "coordinator", note, result.stages[name])
        for name, note in notes.items()
    ]


def is_finished_centrally(result: Result) -> bool:
    return stages_run(result)[-1].by != "agents"


def references(result: Result) -> Iterator[Stage]:
    """The routings that --compare found, baselines first."""
    for name, found in sorted(result.references.items(), key=lambda each: each[0] not in BASELINES):
        if found.get("reason"):
            note = "gave no routing"
        elif found.get("proven_optimal") is False:
            note = "not proven optimal"
        elif name in BASELINES:
            note = BASELINES[name]
        elif found["objective"] is None:
            note = "its routing"
        else:
            own = result.display.format_number(found["objective"])
            is_same = own == result.display.format(found["utility"])
            note = "its routing" if is_same else f"its own value is {own}"
        yield Stage(
            name, "baseline" if name in BASELINES else "central model", note, found["utility"]
        )


def metrics_compared(result: Result) -> dict[str, Mapping[str, Any]]:
    """The run's metrics, and after --compare the baselines' beside them."""
    found = {name: result.references.get(name, {}).get("metrics") for name in BASELINES}
    return {"this run": result.metrics, **{name: each for name, each in found.items() if each}}


def status_of(result: Result) -> str:
    if result.steps and result.status in ("converged", "round_limit"):
        return "finished"  # A series ends with its last matrix.
    return format_status(result.status, result.stopped_by)


def ending(result: Result) -> str:
    """Why the rounds ended, and which of them the result is from."""
    rounds, tolerance = counted(result.rounds_played, "round"), result.settings["tolerance"]
    so_far = f"This is the best result so far, from round {result.rounds:,}."
    if result.status == "interrupted":
        return f"Interrupted. {so_far}"
    if result.status == "degraded":
        return f"Degraded: {result.reason}. {so_far}"
    if result.steps:
        return f"Followed {counted(len(result.steps['step']), 'traffic step')} in {rounds}."
    if result.stopped_by == "patience":
        why = f"Plateaued after {rounds}, when more attempts had stopped helping"
    elif result.status == "converged":
        why = f"Converged in {rounds}"
    elif not tolerance:
        why = f"Played all {rounds}"
    else:
        why = (
            f"The round limit ({result.rounds_played:,}) came before the tolerance "
            f"({100 * tolerance:g}%)"
        )
    if result.rounds < result.rounds_played:
        return f"{why}; the best routing is from round {result.rounds:,}."
    return f"{why}."


def series_numbers(result: Result) -> tuple[Floats, dict[str, Floats]]:
    """What people are shown for each step: the run's numbers, and by model those of --compare.

    A step without traffic has NaN, and so has one in which a model gave no routing.
    """
    steps = result.steps
    values = np.nan_to_num(steps["utility"], nan=-np.inf)  # The records leave −∞ out.
    own = np.array(list(map(result.display.number, values)))
    models = [name.removeprefix("reference_") for name in steps if name.startswith("reference_")]
    models.sort(key=lambda model: model not in BASELINES)
    return (
        np.where(np.isfinite(steps["demand_met"]), own, np.nan),
        {model: steps[f"reference_{model}"] for model in models},
    )


def drops_demand(result: Result) -> bool:
    """Whether a series that was to carry all demand had users cut off in some step."""
    is_short = result.steps["demand_met"] < 1 - NO_GAP
    return result.display.carries_all_demand and bool(is_short.any())


def over_the_steps(result: Result) -> Iterator[str]:
    """The summary of a traffic series. Its means are over the steps that have traffic."""
    if not result.steps or not (busy := np.isfinite(result.steps["demand_met"])).any():
        return
    display, shown = result.display, result.display.format_number
    own, by_model = series_numbers(result)
    met, changes = result.steps["demand_met"][busy], result.steps["path_changes"][1:]
    is_dropped = drops_demand(result)
    moves = f", with {np.mean(changes):,.2f} path changes a step" if changes.size else ""
    yield (
        f"{'Leaving out users that are cut off, the' if is_dropped else 'The'} {display.name} is "
        f"{shown(own[busy].mean())} on average and {shown(own[busy].max())} at the peak{moves}."
    )
    if is_dropped or not display.carries_all_demand:
        yield (
            f"Demand met: {format_percent(met.mean())} on average and "
            f"{format_percent(met.min())} at the least."
        )
    # A mean over fewer steps would not compare with the run's.
    if means := [
        f"{shown(numbers[busy].mean())} for {display.reference_name(model)}"
        for model, numbers in by_model.items()
        if np.isfinite(numbers[busy]).all()
    ]:
        yield f"In comparison, the mean {display.short_name} is {', '.join(means)}."


def worth(result: Result) -> str:
    """What the routing achieves, as a rate where there is one, and how near the bound that is."""
    if not result.problem.users:
        is_idle = result.steps and not result.cut_off
        return "The last step has no traffic." if is_idle else "No user is left to route."
    subject = _subject(result)
    if result.cut_off:  # Dropping users eases the task, so the value must never come without it.
        subject = f"Leaving out {counted(len(result.cut_off), 'cut-off user')}, {subject.lower()}"
    if not math.isfinite(result.utility):
        return f"{subject} leaves a user with no rate, so its {result.display.name} is −∞."
    does = result.display.achievement(result.utility, result.metrics["throughput"])
    if result.gap < NO_GAP:
        return f"{subject} {does}, provably the best on these paths."
    return f"{subject} {does}, within {format_share(result.gap).removeprefix('<')} of the bound."


def service(result: Result) -> Iterator[str]:
    """Who is served, and how much of the result is the agents' own work."""
    if not result.problem.users:
        return
    users, met = counted(result.user_count, "user"), result.metrics["demand_met"]
    if result.display.carries_all_demand and not result.cut_off:
        yield f"{_subject(result)} sends the whole demand of {users}."
    else:
        whose = "the" if counts_cut_off(result) else "the remaining users'"
        demand = "" if met is None else f" and meets {format_percent(met)} of {whose} demand"
        yield f"{_subject(result)} serves {result.metrics['users_served']:,} of {users}{demand}."
    yield _credit(result)


def counts_cut_off(result: Result) -> bool:
    """Whether its metrics count all users. Before version 3, they left out those cut off."""
    return not result.cut_off or "cut_off_users" in result.document


def _subject(result: Result) -> str:
    return "The last step's routing" if result.steps else "The routing"


def _credit(result: Result) -> str:
    if not is_finished_centrally(result):
        return "The agents found the routing themselves, with no solver."
    own = result.stages["projected"]
    if not math.isfinite(own):
        return "The agents' own routing left a user with no rate; a central solver finished it."
    rate, final = map(result.display.equivalent_rate, (own, result.utility))
    if own >= result.utility or (rate and final and rate > (1 - 1e-4) * final):
        return "A central solver added nothing to the agents' own routing."
    return f"The agents' own routing {result.display.improvement(own, result.utility)}."
