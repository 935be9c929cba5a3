"""changes.jsonl: who sent what just before each change of the network, and whom that cut off.

A result describes only the network as it ends. This log lets a report name a failure's victims,
also when the link has long since returned.
"""

from pathlib import Path
from typing import NamedTuple

from sparseroute.coordinator.records.folder import CHANGES
from sparseroute.coordinator.records.logs import each_entry
from sparseroute.coordinator.records.steps import Flows


class LoggedChange(NamedTuple):
    """A line, for a round that begins with one change or more."""

    round: int
    routing: Flows
    """The agents' own, at the last checkpoint before that round. It is empty if there was none."""
    cut_off: list[str]
    """The ids of the users whose paths are all down from that round on."""


def read_changes(folder: Path) -> list[LoggedChange]:
    """In the order of their rounds. A folder from before version 4 has none."""
    entries = each_entry(folder / CHANGES, "round")
    return [LoggedChange(x["round"], x.get("routing", {}), x.get("cut_off", [])) for x in entries]
