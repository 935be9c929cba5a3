"""Check what a run with `--live` says that its agents carried, at the end and on the way."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sparseroute.coordinator.objectives.finish import as_delivered
from sparseroute.coordinator.records.carried import read_moments, recoveries
from sparseroute.coordinator.records.result import Result, stated_carried_rates
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.verification.proofs import agree, differences


def carried_routing(result: Result) -> Floats:
    """From the rates that the result says each user carried at the end."""
    return as_delivered(result.objective, stated_carried_rates(result))


def check_carried(result: Result, folder: Path) -> Iterator[str]:
    """The answer must be the carried routing, and the recoveries must follow from the log."""
    routing, objective = carried_routing(result), result.objective
    if (routing < 0).any() or objective.network.split_users(routing).any():
        yield "a user carries a negative rate, or is on more than W paths"
    if result.settings["finish"] == "project" and not np.array_equal(routing, result.flat_rates):
        yield "the final rates are not those that the agents carried"

    moments = read_moments(folder, result.rounds_played)
    rows = np.searchsorted(moments["round"], result.trace["round"], side="right") - 1
    for round_, row, traced in zip(
        result.trace["round"], rows, result.trace["carried"], strict=True
    ):
        if round_ <= result.rounds_played and (
            row < 0 or not agree(moments["carried"][row], traced)
        ):
            yield f"the trace has {traced} carried in round {round_:.0f}, which the log does not"
            break
    found = recoveries(moments, objective)
    yield from differences("the number of recoveries", len(found), len(result.recoveries))
    for ours, stated in zip(found, result.recoveries, strict=False):
        for name, figure in ours.items():
            yield from differences(f"{name} after round {ours['round']}", figure, stated[name])
