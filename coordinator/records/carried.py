"""carried.csv, the course of the routing that the agents carry, and the recoveries that it shows.

It has a row for each round in which that routing or the problem changed, which is far finer than
the checkpoints of the trace. All that a run says of a recovery is worked out from these rows, here.
"""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sparseroute.coordinator.objectives import Objective
from sparseroute.coordinator.records.folder import CARRIED
from sparseroute.coordinator.records.logs import read_table
from sparseroute.coordinator.routing.network import Floats

RECOVERED_GAP = 0.01
"""A recovery ends once the carried routing is this near the best that it comes to."""


class Moment(NamedTuple):
    """A row: the network after a round. The fields are its columns."""

    round: int
    time_s: float
    """When the last user shifted its rates in that round, or else when the problem changed."""
    mean_time_s: float
    """The mean time of those shifts, weighted by their rates."""
    changed: int
    """1 if the round began with a change of the network, or with a new matrix."""
    informed: int
    """0 while some user's rates still rest on the problem as it was."""
    carried: float
    carried_peak: float
    nearly_carried: float
    """The value that falls short of `carried` by `RECOVERED_GAP`."""
    throughput: float
    """What the network delivers."""
    excess: float
    """The load above the links' capacities, plus the demand that is on no live path."""


def read_moments(folder: Path, last_round: int) -> dict[str, Floats]:
    """The columns of carried.csv, up to a round. A run that was cut short may have logged more."""
    table = read_table(folder / CARRIED, Moment._fields)
    return {name: column[table["round"] <= last_round] for name, column in table.items()}


def recoveries(moments: Mapping[str, Floats], objective: Objective) -> list[dict[str, Any]]:
    """What each change cost, as `Result.recoveries` gives it."""
    starts = np.flatnonzero(moments["changed"]).tolist()
    return [
        {
            "round": int(moments["round"][first]),
            "before": float(moments["carried"][max(first - 1, 0)]),
            **_recovery({name: rows[first:end] for name, rows in moments.items()}, objective),
        }
        for first, end in pairwise([*starts, len(moments["round"])])
    ]


def _recovery(phase: Mapping[str, Floats], objective: Objective) -> dict[str, Any]:
    """From the rows between a change and the next. It has no end if the news never got round."""
    values, informed = phase["carried"], np.flatnonzero(phase["informed"])
    candidates = informed if len(informed) else np.arange(len(values))
    best = candidates[values[candidates].argmax()]
    end = informed[values[informed] >= phase["nearly_carried"][best]].min(initial=len(values) - 1)

    # Agents play a round at different times, so one may shift before the last of the round before.
    times, mean_times = (np.maximum.accumulate(phase[x]) for x in ("time_s", "mean_time_s"))
    lost_rates = objective.lost_rates(
        phase["throughput"], phase["excess"], phase["throughput"][best]
    )
    return {
        "worst": float(values.min()),
        "after": float(values[best]),
        "rounds": int(phase["round"][end] - phase["round"][0]) if len(informed) else None,
        "time_s": float(times[end] - times[0]) if len(informed) else None,
        "lost": float(lost_rates[:end] @ np.diff(mean_times[: end + 1])),
    }
