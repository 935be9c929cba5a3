"""How a run came out, in words: why it ended, who computed what, and what deserves a second look.

The terminal's summary and the report both say it from here. They keep what the agents reached by
themselves apart from what a central solver added, and leave out the stages that did not run.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sparseroute.coordinator.formatting import (
    format_percent,
    format_share,
    format_status,
)
from sparseroute.coordinator.records.result import STAGES, Result
from sparseroute.topologies.errors import counted

BASELINES = {"shortest": "fewest-hop paths", "ecmp": "equal splits on fewest hops"}
"""The central models that stand for routing as it is done today."""

_STAGE_NOTES = {
    "relaxed": "rates on all paths",
    "projected": "own routing, on W paths",
    "refit": "best rates on those paths",
    "polished": "other paths tried",
}
_OPTIMAL = 1e-9
_MANY_STARVE = 0.2
"""As a share of the users."""
_ABSURDLY_LITTLE_MET, _ABSURDLY_IDLE = 0.1, 0.001
_NOTABLE_GAIN = 0.02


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
        elif found["objective"] is None or found["objective"] == found["utility"]:
            note = "its routing"
        else:
            note = f"its own value is {result.display.format(found['objective'])}"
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
        why = f"The round limit ({result.rounds_played:,}) came before the tolerance"
        if not result.document.get("chooses_paths"):
            why += (
                f": the agents' gap is {format_share(result.relaxed_gap)}, not {100 * tolerance:g}%"
            )
    if result.rounds < result.rounds_played:
        return f"{why}; the best routing is from round {result.rounds:,}."
    return f"{why}."


def over_the_steps(result: Result) -> str | None:
    """The summary of a traffic series: how much demand is met, and how often flows move."""
    if not result.steps:
        return None
    met, changes = result.steps["demand_met"], result.steps["path_changes"][1:]
    if not (met := met[np.isfinite(met)]).size:
        return None
    moves = f", with {np.mean(changes):,.2f} path changes a step" if changes.size else ""
    return (
        f"Demand met: {format_percent(met.mean())} on average and "
        f"{format_percent(met.min())} at the least{moves}."
    )


def worth(result: Result) -> str:
    """What the routing achieves, as a rate where there is one, and how near the bound that is."""
    subject = "The last step's routing" if result.steps else "The routing"
    if not result.problem.users:
        return "The last step has no traffic." if result.steps else "No user is left to route."
    if not math.isfinite(result.utility):
        return f"{subject} leaves a user with no rate, so its {result.display.name} is −∞."
    does = result.display.achievement(result.utility, result.metrics["throughput"])
    if result.gap < _OPTIMAL:
        return f"{subject} {does}, provably the best on these paths."
    return f"{subject} {does}, within {format_share(result.gap).removeprefix('<')} of the bound."


def service(result: Result) -> Iterator[str]:
    """Who is served, and how much of the result is the agents' own work."""
    if result.problem.users:
        users, met = counted(len(result.problem.users), "user"), result.metrics["demand_met"]
        demand = "" if met is None else f" and meets {format_percent(met)} of the demand"
        lost = len(result.document["cut_off"])
        besides = f", not counting {counted(lost, 'user')} cut off by failed links" if lost else ""
        yield f"It serves {result.metrics['users_served']:,} of {users}{demand}{besides}."
        yield _credit(result)


def hints(result: Result) -> Iterator[str]:
    """Advice for a result that looks poor or odd, where other options would change that."""
    metrics, users = result.metrics, len(result.problem.users)
    if result.status not in ("converged", "round_limit") or not users:
        return
    starved = users - metrics["users_served"]
    met, fullest = metrics["demand_met"], metrics["max_utilisation"]
    if result.steps:  # One odd hour says nothing of the units.
        met, fullest = (
            np.nanmax(result.steps[n], initial=0) for n in ("demand_met", "max_utilisation")
        )
    if starved >= max(2, _MANY_STARVE * users) and "throughput" in result.display.utilities:
        yield (
            f"{starved:,} of {users:,} users get nothing, since throughput does not care who is "
            "served. --utility log, with --method settle or pdhg, gives every user a share."
        )
    scale = "See --unit and --capacity, or scale the demands to the network with --load 2"
    if met is not None and 0 < met < _ABSURDLY_LITTLE_MET:
        yield (
            f"The demands are {1 / met:,.0f} times what is carried, so their unit may not be that "
            f"of the capacities. {scale}."
        )
    elif met is not None and met > 0.99 and fullest < _ABSURDLY_IDLE:
        yield (
            f"No link is even {_ABSURDLY_IDLE:.1%} full, so the demands' unit may not be that of "
            f"the capacities. {scale}."
        )
    if (gain := result.document.get("path_gain")) and gain > _NOTABLE_GAIN:
        yield (
            f"The prices suggest that other paths would gain up to {gain:.0%}. --find-paths, with "
            "--method settle or pdhg, looks for them."
        )


def _credit(result: Result) -> str:
    if not is_finished_centrally(result):
        return "The agents found it themselves, with no solver."
    own = result.stages["projected"]
    if not math.isfinite(own):
        return "The agents' own routing left a user with no rate; a central solver finished it."
    rate, final = map(result.display.equivalent_rate, (own, result.utility))
    if own >= result.utility or (rate and final and rate > (1 - 1e-4) * final):
        return "The agents' own routing was as good; a central solver added nothing."
    reached = f"{format_percent(rate / final)} of it" if rate is not None and final else None
    return (
        f"The agents' own routing reached {reached or result.display.format(own)}; "
        "a central solver added the rest."
    )
