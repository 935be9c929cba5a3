"""What changed over the rounds, thinned to what a chart can show."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.content.numbers import plotted, rate_scale, utility_scale
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.problem import Problem

_BUCKETS = 200
_HISTORY_VALUES = 200_000
_FEWEST_SAMPLES = 20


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
