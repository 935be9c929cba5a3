"""Faults, changes and whatever else happened to a run."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from sparseroute.coordinator.reporting.content.numbers import Cell, seconds_cell
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem

_ROUTINE = ("ready", "listening", "converged", "round_limit")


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
            "round": Cell(int(entry["round"]), f"{entry['round']:,}"),
            "time": seconds_cell(entry["time_s"]),
            "kind": str(entry["event"]),
            "message": mention.sub(lambda found: agents[found[0]], entry["message"]),
        }
        for entry in notable
    ]
