"""All that the page shows of one run."""

from pathlib import Path
from typing import Any

from sparseroute.coordinator.records.folder import EVENTS, HISTORY, INITIAL_PROBLEM
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.content import outcome
from sparseroute.coordinator.reporting.content.facts import facts, settings
from sparseroute.coordinator.reporting.content.network import network
from sparseroute.coordinator.reporting.content.numbers import Cell, seconds_cell
from sparseroute.coordinator.reporting.content.series import history, trace
from sparseroute.topologies.problem_file import read_problem

_ROUTINE_EVENTS = ("ready", "listening", "converged", "round_limit")


def describe(result: Result, folder: Path, label: str) -> dict[str, Any]:
    document = result.to_json()
    # Links that failed and users who left are only in the problem that the run began with.
    initial = folder / INITIAL_PROBLEM
    problem = read_problem(initial) if initial.exists() else result.problem
    events = _events(folder)
    return {
        "label": label,
        "title": problem.name or label,
        "status": result.status,
        "subtitle": outcome.subtitle(result),
        "sentence": outcome.sentence(result),
        "figures": outcome.figures(result),
        "stages": outcome.stages(result, document.get("references") or {}),
        "events": events,
        "trace": trace(result, [event["round"].value for event in events]),
        "history": history(read_entries(folder / HISTORY), problem),
        **network(result, problem, document["cut_off"]),
        "assumptions": list(dict.fromkeys(problem.warnings + result.problem.warnings)),
        "facts": facts(result, document),
        "settings": list(settings(result).items()),
    }


def _events(folder: Path) -> list[dict[str, Any]]:
    return [
        {
            "round": Cell(int(entry["round"]), f"{entry['round']:,}"),
            "time": seconds_cell(entry["time_s"]),
            "kind": str(entry["event"]),
            "message": str(entry["message"]),
        }
        for entry in read_entries(folder / EVENTS)
        if entry["event"] not in _ROUTINE_EVENTS
    ]
