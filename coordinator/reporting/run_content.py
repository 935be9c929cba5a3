"""All that the report shows of one run, as plain values for JSON.

`describe` gathers it. The words come from `verdict` and the map from `network_tables`; the
settings, the events and the curves over the rounds are made here.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.records.folder import EVENTS, HISTORY
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting import verdict
from sparseroute.coordinator.reporting.network_tables import network
from sparseroute.coordinator.reporting.quantities import (
    Shown,
    plotted,
    rate_scale,
    shown_seconds,
    utility_scale,
)
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.errors import counted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem

_TIMES = {
    "startup_s": "start-up",
    "rounds_s": "rounds",
    "finish_s": "finish",
    "virtual_s": "virtual time",
}
_ROUTINE = ("ready", "listening", "converged", "round_limit")
_BUCKETS = 200
_HISTORY_VALUES = 200_000
_FEWEST_SAMPLES = 20


def describe(result: Result, problem: Problem, folder: Path, label: str) -> dict[str, Any]:
    """`problem` is the one that the run began with: it has the links and users that went."""
    document, happened = result.to_json(), events(read_entries(folder / EVENTS), problem)
    return {
        "label": label,
        "title": problem.name or label,
        "status": result.status,
        "subtitle": verdict.subtitle(result),
        "sentence": verdict.sentence(result),
        "figures": verdict.figures(result, document["cut_off"]),
        "stages": verdict.stages(result),
        "events": happened,
        "trace": trace(result, [event["round"].value for event in happened]),
        "history": history(read_entries(folder / HISTORY), problem),
        **network(result, problem, document["cut_off"]),
        "assumptions": list(dict.fromkeys(problem.warnings + result.problem.warnings)),
        "facts": facts(result, document),
        "settings": [(name, setting_text(value)) for name, value in settings(result).items()],
    }


def settings(result: Result) -> dict[str, object]:
    """Those that have a value, spelt as on the command line."""
    given = result.settings.items()
    return {name.replace("_", "-"): value for name, value in given if value is not None}


def facts(result: Result, document: Mapping[str, Any]) -> list[tuple[str, str]]:
    hosts = document["placement"]["agents"] if document["placement"] else {}
    counts = {
        "agents": sum(hosts.values()),
        "hosts": len(hosts),
        "restarts": document["restarts"],
        **{f"messages {fate}": count for fate, count in result.messages.items()},
    }
    times = {name: result.timing[key] for key, name in _TIMES.items() if key in result.timing}
    return [
        *((name, shown_seconds(seconds).text) for name, seconds in times.items()),
        *((name, f"{count:,}") for name, count in counts.items() if count),
    ]


def setting_text(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, Mapping):  # The content of a fault file.
        return ", ".join(counted(len(value.get(kind, ())), kind) for kind in ("fault", "change"))
    return " ".join(value) if isinstance(value, list) else str(value)


def events(entries: Iterable[Mapping[str, Any]], problem: Problem) -> list[dict[str, Any]]:
    """Agents get the names that the map and the tables use, where the log has "link:10-17"."""
    notable = [
        entry
        for entry in entries
        if entry["event"] not in _ROUTINE and entry["message"] not in problem.warnings
    ]
    if not notable:
        return []
    names = Names(problem)
    agents = {f"link:{link.id}": f"link {names.link(link.id)}" for link in problem.links}
    agents |= {f"user:{user.id}": f"user {names.user(user)}" for user in problem.users}
    log = "\n".join(entry["message"] for entry in notable)
    longest_first = sorted((agent for agent in agents if agent in log), key=len, reverse=True)
    mention = re.compile("|".join(map(re.escape, longest_first)) or "(?!)")
    return [
        {
            "round": Shown(int(entry["round"]), f"{entry['round']:,}"),
            "time": shown_seconds(entry["time_s"]),
            "kind": str(entry["event"]),
            "message": mention.sub(lambda found: agents[found[0]], entry["message"]),
        }
        for entry in notable
    ]


def trace(result: Result, event_rounds: Sequence[int]) -> dict[str, Any]:
    columns, scale = result.trace, utility_scale(result)
    kept = telling_rows(columns["round"], columns["relaxed"], event_rounds)
    return {
        "rounds": plotted(columns["round"][kept], digits=13),
        "utility": plotted(columns["relaxed"][kept] * scale.factor),
        "bound": plotted(columns["upper_bound"][kept] * scale.factor),
        "gap": plotted(columns["relaxed_gap"][kept], digits=4),
        "final": [result.rounds, *plotted([result.utility * scale.factor])],
        "tolerance": result.settings["tolerance"],
        "unit": scale.unit,
    }


def telling_rows(rounds: Floats, values: Floats, event_rounds: Sequence[int]) -> Indices:
    """The rows that keep a line's shape on a linear axis and on a logarithmic one.

    They are each bucket's lowest and highest, the two ends, and the rows around each event.
    """
    count = len(rounds)
    if count <= 4 * _BUCKETS:
        return np.arange(count)
    edges = np.concatenate([np.linspace(0, count, _BUCKETS), np.geomspace(1, count, _BUCKETS)])
    rows = [0, count - 1]
    for start, end in pairwise(np.unique(edges.round().astype(int))):
        rows += [start + np.argmin(values[start:end]), start + np.argmax(values[start:end])]
    after = np.searchsorted(rounds, event_rounds)
    return np.unique(np.clip(np.concatenate([rows, after - 1, after]), 0, count - 1))


def history(samples: Sequence[Mapping[str, Any]], problem: Problem) -> dict[str, Any]:
    """A line for each link's price and each user's rate, with holes while it is absent."""
    most = max(_FEWEST_SAMPLES, _HISTORY_VALUES // (len(problem.links) + len(problem.users)))
    if len(samples) > most:
        samples = [samples[round(n)] for n in np.linspace(0, len(samples) - 1, most)]
    largest = max((max(sample["rates"].values(), default=0) for sample in samples), default=0)
    scale = rate_scale(largest, problem.unit)

    def lines(key: str, ids: list[str]) -> list[list[float | None]]:
        return [[_finite(sample[key].get(each)) for sample in samples] for each in ids]

    return {
        "rounds": [int(sample["round"]) for sample in samples],
        "prices": lines("prices", [link.id for link in problem.links]),
        "rates": lines("rates", [user.id for user in problem.users]),
        "rateFactor": scale.factor,
        "rateUnit": scale.unit,
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
