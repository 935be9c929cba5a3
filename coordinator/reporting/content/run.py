"""All that the page shows of one run."""

from pathlib import Path
from typing import Any

from sparseroute.coordinator.records.folder import EVENTS, HISTORY
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.content import outcome
from sparseroute.coordinator.reporting.content.events import events
from sparseroute.coordinator.reporting.content.facts import facts, setting_text, settings
from sparseroute.coordinator.reporting.content.network import network
from sparseroute.coordinator.reporting.content.series import history, trace
from sparseroute.topologies.problem import Problem


def describe(result: Result, problem: Problem, folder: Path, label: str) -> dict[str, Any]:
    """`problem` is the one that the run began with: it has the links and users that went."""
    document, happened = result.to_json(), events(read_entries(folder / EVENTS), problem)
    return {
        "label": label,
        "title": problem.name or label,
        "status": result.status,
        "subtitle": outcome.subtitle(result),
        "sentence": outcome.sentence(result),
        "figures": outcome.figures(result, document["cut_off"]),
        "stages": outcome.stages(result),
        "events": happened,
        "trace": trace(result, [event["round"].value for event in happened]),
        "history": history(read_entries(folder / HISTORY), problem),
        **network(result, problem, document["cut_off"]),
        "assumptions": list(dict.fromkeys(problem.warnings + result.problem.warnings)),
        "facts": facts(result, document),
        "settings": [(name, setting_text(value)) for name, value in settings(result).items()],
    }
