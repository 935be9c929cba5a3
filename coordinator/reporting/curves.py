"""What the report shows over time: the trace, prices and rates, traffic steps, and events.

A run may have millions of rounds and a screen has a thousand pixels. So curves are thinned in a
way that keeps their shape, and where events are many, those that explain the curves come first.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from sparseroute.coordinator.formatting import rate_axis
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.quantities import (
    Shown,
    fitting,
    plotted,
    shown_seconds,
    utility_axis,
)
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem

Entry = Mapping[str, Any]

_MOST_BUCKETS, _FEWEST_BUCKETS = 200, 4
_BYTES_PER_BUCKET, _BYTES_PER_VALUE = 400, 9
_MOST_STEP_BUCKETS = 500
_FEWEST_SAMPLES = 8
_ROUTINE = ("starting", "ready", "listening", "finishing", "converged", "round_limit")
_BY_INTEREST = ("degraded", "interrupted", "resume", "restart", "fault", "change")


def trace(result: Result, event_rounds: Sequence[int], room: float) -> dict[str, Any]:
    columns, axis = result.trace, utility_axis(result)
    # A trace of version 1 has no `projected`.
    shape = np.where(np.isnan(columns["projected"]), columns["relaxed"], columns["projected"])
    kept = telling_rows(columns["round"], shape, _buckets(room, _MOST_BUCKETS), event_rounds)
    return {
        "rounds": plotted(columns["round"][kept], digits=13),
        **{
            name: plotted(columns[name][kept] * axis.factor)
            for name in ("relaxed", "projected", "upper_bound")
        },
        **{name: plotted(columns[name][kept], 4) for name in ("relaxed_gap", "projected_gap")},
        "checkpoints": len(shape),
        "every": result.settings["checkpoint_every"],
        "cold": not result.settings.get("warm_start"),
        "final": [result.rounds, *plotted([result.utility * axis.factor])],
        "tolerance": 0 if result.steps else result.settings["tolerance"],
        "stopsOn": "projected_gap" if result.document.get("chooses_paths") else "relaxed_gap",
        "name": result.display.name,
        "unit": axis.unit,
    }


def steps(result: Result, room: float) -> dict[str, Any]:
    """For each measure its steps and its values, since each is thinned by its own shape."""
    if not result.steps:
        return {}
    numbers, curves = result.steps["step"], {}
    for name in ("demand_met", "max_utilisation", "path_changes", "gap"):
        values = result.steps[name]
        kept = telling_rows(numbers, values, _buckets(room, _MOST_STEP_BUCKETS))
        curves[name] = numbers[kept].astype(int).tolist(), plotted(values[kept], digits=5)
    return curves


def telling_rows(x: Floats, y: Floats, buckets: int, marked: Sequence[int] = ()) -> Indices:
    """The rows that keep a line's shape on a linear axis and on a logarithmic one.

    They are each bucket's lowest and highest, the two ends, and the rows around each `marked` x.
    """
    count = len(x)
    if count <= 4 * buckets:
        return np.arange(count)
    edges = np.concatenate([np.linspace(0, count, buckets), np.geomspace(1, count, buckets)])
    rows, lows = [0, count - 1], np.nan_to_num(y, nan=-np.inf)
    for start, end in pairwise(np.unique(edges.round().astype(int))):
        rows += [start + np.argmin(lows[start:end]), start + np.argmax(lows[start:end])]
    after = np.searchsorted(x, marked)
    return np.unique(np.clip(np.concatenate([rows, after - 1, after]), 0, count - 1))


def history(
    samples: Sequence[Entry], links: list[str], users: list[str], unit: str | None, room: float
) -> dict[str, Any]:
    """A line for each link's price and each user's rate, with holes while it is absent.

    The line is empty for one that the run never recorded.
    """
    recorded = {
        key: set(ids).intersection(name for sample in samples for name in sample[key])
        for key, ids in (("prices", links), ("rates", users))
    }
    values = room / _BYTES_PER_VALUE
    most = max(_FEWEST_SAMPLES, int(values / max(1, sum(map(len, recorded.values())))))
    if len(samples) > most:
        samples = [samples[round(n)] for n in np.linspace(0, len(samples) - 1, most)]

    def lines(key: str, ids: list[str]) -> list[list[float | None]]:
        return [
            plotted(_number(sample[key].get(each)) for sample in samples)
            if each in recorded[key]
            else []
            for each in ids
        ]

    rates = lines("rates", users)
    axis = rate_axis(max((rate or 0 for line in rates for rate in line), default=0), unit)
    return {
        "rounds": [int(sample["round"]) for sample in samples],
        "prices": lines("prices", links),
        "rates": rates,
        "rateFactor": axis.factor,
        "rateUnit": axis.unit,
    }


def notable_events(entries: Iterable[Entry], problem: Problem) -> list[Entry]:
    assumptions = set(problem.warnings)  # They have a place of their own.
    return [
        entry
        for entry in entries
        if entry["event"] not in _ROUTINE and entry["message"] not in assumptions
    ]


def events(
    notable: Sequence[Entry], problem: Problem, names: Names, room: float
) -> list[dict[str, Any]]:
    """In order of interest, so a link's failure is never lost among a hundred crashes."""
    if not notable:
        return []
    users, links = {user.id: user for user in problem.users}, {link.id for link in problem.links}
    longest_first = sorted({len(each) for each in (*users, *links)}, reverse=True)

    def renamed(message: str) -> str:
        """An agent gets the name that the map uses, where the log has "link:10-17"."""
        before, *mentions = re.split(r"\b(link|user):", message)
        for kind, rest in zip(mentions[::2], mentions[1::2], strict=True):
            known = links if kind == "link" else users
            found = next((rest[:n] for n in longest_first if rest[:n] in known), None)
            if found is None:
                before += f"{kind}:{rest}"
            else:
                name = names.link(found) if kind == "link" else names.user(users[found])
                before += f"{kind} {name}{rest[len(found) :]}"
        return before

    described = (
        {
            "round": Shown(int(entry["round"]), f"{entry['round']:,}"),
            "time": shown_seconds(entry["time_s"]),
            "kind": str(entry["event"]),
            "message": renamed(entry["message"]),
            "major": _changes_a_link(entry),
        }
        for entry in _by_interest(notable)
    )
    return fitting(described, room)


def _changes_a_link(entry: Entry) -> bool:
    return bool(entry["event"] == "change" and entry["message"].startswith("link"))


def _by_interest(entries: Iterable[Entry]) -> list[Entry]:
    """By kind. Within a kind, every round has its first event before any round has a second."""
    seen: Counter[tuple[int, int]] = Counter()

    def rank(entry: Entry) -> tuple[int, int]:
        kinds = (*_BY_INTEREST, entry["event"])
        kind = -1 if _changes_a_link(entry) else kinds.index(entry["event"])
        seen[kind, entry["round"]] += 1
        return kind, seen[kind, entry["round"]]

    return sorted(entries, key=rank)


def _buckets(room: float, most: int) -> int:
    return min(most, max(_FEWEST_BUCKETS, int(room / _BYTES_PER_BUCKET)))


def _number(value: float | None) -> float:
    return math.nan if value is None else value
