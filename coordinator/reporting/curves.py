"""What the report shows over time: the trace, prices and rates, traffic steps, and events.

A run may have millions of rounds and a screen has a thousand pixels. So curves are thinned in a
way that keeps their shape, and where events are many, those that explain the curves come first.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from sparseroute.coordinator.formatting import format_utilisation, rate_axis
from sparseroute.coordinator.records.carried import read_moments
from sparseroute.coordinator.records.result import FINISHED, Result
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.best_bounds import Scorer
from sparseroute.coordinator.reporting.quantities import (
    Shown,
    fitting,
    plotted,
    shown_seconds,
    value_axis,
)
from sparseroute.coordinator.reporting.stages import is_finished_centrally
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.errors import counted
from sparseroute.topologies.problem import Problem

Entry = Mapping[str, Any]
Curve = tuple[list[int], list[float | None]]
"""Its rounds or steps, and its values."""

_MOST_BUCKETS, _FEWEST_BUCKETS = 200, 4
"""A bucket gives a curve up to four points, so the most are about one for each pixel."""
_BYTES_PER_BUCKET, _BYTES_PER_VALUE = 400, 9
"""What they take in the page's JSON, roughly."""
_MOST_STEP_BUCKETS = 500
_FEWEST_SAMPLES = 8
_OF_SEARCH = ("users_over_limit", "peak_utilisation", "path_changes")
_ROUTINE = ("starting", "ready", "listening", "finishing", "converged", "round_limit")
_BY_INTEREST = ("degraded", "interrupted", "resume", "restart", "fault", "change")


def trace(
    result: Result, scorer: Scorer, event_rounds: Sequence[int], room: float
) -> dict[str, Any]:
    """The gaps are to the scorer's `bound`, and `upper_bound` is what was proven by then."""
    columns, axis = result.trace, value_axis(result)
    # A trace of version 1 has no `projected`.
    shape = np.where(np.isnan(columns["projected"]), columns["relaxed"], columns["projected"])
    kept = telling_rows(columns["round"], shape, _buckets(room, _MOST_BUCKETS), event_rounds)
    own = {name: column[kept] for name, column in columns.items()}
    scored = scorer.trace(own)

    def drawn(values: Iterable[float]) -> list[float | None]:
        return plotted(result.display.number(each) * axis.factor for each in values)

    return {
        "rounds": plotted(own["round"], digits=13),
        "seconds": plotted(own["time_s"]) if result.settings.get("live") else [],
        **{name: drawn(own[name]) for name in ("relaxed", "projected", "upper_bound")},
        "bound": drawn(scored["upper_bound"]),
        **{name: plotted(scored[name], digits=4) for name in ("relaxed_gap", "projected_gap")},
        "checkpoints": len(shape),
        "every": result.settings["checkpoint_every"],
        "fromNothing": result.display.starts_from_nothing and not result.settings.get("warm_start"),
        "final": [result.rounds, *drawn([result.value])],
        "tolerance": 0 if result.steps else result.settings["tolerance"],
        "keepsBest": bool(result.document.get("chooses_paths")),
        "unit": axis.unit,
    }


def carried(result: Result, change_rounds: Sequence[int], room: float) -> dict[str, Any] | None:
    """With --live: the carried routing after each round that changed it, up to the run's end."""
    if not (result.settings.get("live") and result.folder):
        return None
    moments, factor = read_moments(result.folder, result.rounds_played), value_axis(result).factor
    if not len(rounds := moments["round"]):
        return None
    kept = telling_rows(rounds, moments["carried"], _buckets(room, _MOST_BUCKETS), change_rounds)
    # Agents play a round at different times, so one may shift before the last of the round before.
    seconds = np.maximum.accumulate(moments["time_s"])[kept]
    values = [result.display.number(each) * factor for each in moments["carried"][kept]]
    return {
        "rounds": [*map(int, rounds[kept]), result.rounds_played],
        "seconds": plotted([*seconds, result.trace["time_s"].max(initial=seconds[-1])]),
        "values": plotted([*values, values[-1]]),
    }


def search(result: Result, room: float) -> dict[str, Any] | None:
    """What the agents' own rates would do to a real network. Older runs did not record it."""
    columns = result.trace
    if not (recorded := np.isfinite(columns["peak_utilisation"])).any():
        return None
    split, peak = (columns[name][recorded] for name in ("users_over_limit", "peak_utilisation"))
    which = "best" if result.document.get("chooses_paths") else "last"
    answer = f"The result is made from the checkpoint of round {result.rounds:,}."
    if result.settings.get("live"):
        answer = "The network never gets them: the agents carry a routing apart from the search."
    elif result.steps:
        answer = f"Each step's routing is made from its {which} checkpoint."
    elif result.status in FINISHED:
        answer = f"The result is made from the {which} checkpoint, in round {result.rounds:,}."
    buckets = _buckets(room / len(_OF_SEARCH), _MOST_BUCKETS)
    return {
        "note": (
            "These are the agents' own rates on the way, neither cut to W paths nor scaled. Some "
            f"user was on more than W paths at {np.count_nonzero(split):,} of "
            f"{counted(len(split), 'checkpoint')}, and a link reached "
            f"{format_utilisation(peak.max())}. {answer}"
        ),
        **{name: _thinned(columns["round"], columns[name], buckets) for name in _OF_SEARCH},
    }


def steps(account: Account, room: float) -> dict[str, Any]:
    """A series: the agents' routing, the solver's and the references, and what else can vary."""
    if not (series := account.series):
        return {}
    table, display, axis = account.result.steps, series.display, series.axis
    measures = {"demand_met", "max_utilisation", "path_changes", "gap"} - {display.metric}
    if display.carries_all_demand and not series.drops_demand:
        measures.remove("demand_met")

    def curve(values: Floats) -> Curve:
        return _thinned(table["step"], values, _buckets(room, _MOST_STEP_BUCKETS))

    is_central = is_finished_centrally(account.result)
    return {
        "name": display.name,
        "unit": axis.unit,
        "own": curve(series.own.numbers * axis.factor),
        "final": curve(series.final.numbers * axis.factor) if is_central else None,
        "references": [
            (display.reference_name(model), curve(each.numbers * axis.factor))
            for model, each in series.references.items()
        ],
        **{name: curve(table[name]) for name in sorted(measures)},
    }


def _thinned(x: Floats, y: Floats, buckets: int) -> Curve:
    kept = telling_rows(x, y, buckets)
    return x[kept].astype(int).tolist(), plotted(y[kept])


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
    """Without those that every run has."""
    assumptions = set(problem.warnings)  # They have a place of their own.
    return [
        entry
        for entry in entries
        if entry["event"] not in _ROUTINE and entry["message"] not in assumptions
    ]


def events(notable: Sequence[Entry], account: Account, room: float) -> list[dict[str, Any]]:
    """In order of interest, so a link's failure is never lost among a hundred crashes."""
    described = (
        {
            "round": Shown(int(entry["round"]), f"{entry['round']:,}"),
            "time": shown_seconds(entry["time_s"]),
            "kind": str(entry["event"]),
            "message": account.renamed(entry["message"]),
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
