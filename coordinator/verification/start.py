"""Check what a run says of the routing that it started from, and of the users that moved."""

from collections.abc import Iterator
from math import inf

import numpy as np

from sparseroute.coordinator.planning.start import Start
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.records.start import start_figures
from sparseroute.coordinator.verification.proofs import differences


def check_start(result: Result, start: Start) -> Iterator[str]:
    """The start's figures must follow from it, and no more users may move than `--max-moves`."""
    stated = result.document["start"]
    found = start_figures(start, result.objective, result.cut_off, result.rates)
    value = -inf if stated["utility"] is None else stated["utility"]
    yield from differences("the start's utility", found["utility"], value)
    for name, figure in found["metrics"].items():
        yield from differences(f"the start's {name}", figure, stated["metrics"][name])
    yield from differences("the number of users moved", found["moved"], stated["moved"])
    if (limit := result.settings.get("max_moves")) is not None:
        has_no_path = result.objective.network.count(start.flat_paths(result.problem)) == 0
        must_move = int(np.count_nonzero(has_no_path)) * result.objective.carries_all_demand
        if found["moved"] > max(limit, must_move):
            yield f"{found['moved']} users moved, though --max-moves is {limit}"
