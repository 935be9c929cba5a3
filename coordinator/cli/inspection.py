"""What `inspect` says about a source, as JSON and for people.

`describe` gathers the facts once, and the text is written from that same document.
"""

from collections.abc import Iterator
from dataclasses import asdict
from statistics import median
from typing import Any

from rich.table import Table

from sparseroute.coordinator.central.guarantees import guarantees_of
from sparseroute.coordinator.cli.terminal import out, printable
from sparseroute.coordinator.formatting import format_utility
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies.errors import counted
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.sources import Loaded
from sparseroute.topologies.topology import Topology
from sparseroute.topologies.units import format_rate

Description = dict[str, Any]


def describe(loaded: Loaded, settings: Settings) -> Description:
    """The document that `inspect --json` prints."""
    problem, topology = loaded.problem, loaded.topology
    paths = [path for user in problem.users for path in user.paths]
    crossed = {link for path in paths for link in path}
    guarantees = guarantees_of(Network(problem, settings.utility), settings.perturbation)
    return {
        "format": "sparseroute-inspection",
        "version": 1,
        "name": problem.name,
        "source_format": topology.format if topology else "problem",
        **(topology.counts() if topology else _counts_of_problem(problem)),
        "links": len(problem.links),
        "users": len(problem.users),
        "paths": len(paths),
        "max_paths": problem.max_paths,
        "users_with_own_max_paths": sum(user.max_paths is not None for user in problem.users),
        "users_with_own_utility": sum(user.utility is not None for user in problem.users),
        "users_with_max_delay": sum(user.max_delay_ms is not None for user in problem.users),
        "processes": len(problem.users) + len(crossed),
        "unit": problem.unit,
        "capacity": _spread([link.capacity for link in problem.links]),
        "demand": _spread([user.demand for user in problem.users if user.demand]),
        "delay_ms": _spread([link.delay_ms for link in problem.links if link.delay_ms is not None]),
        "weight": _spread([link.weight for link in problem.links if link.weight is not None]),
        "hops": _spread([len(path) for path in paths]),
        "warnings": list(problem.warnings),
        "utility": settings.utility,
        "guarantees": [asdict(guarantee) for guarantee in guarantees],
    }


def print_description(description: Description) -> None:
    """Print that document for people."""
    _print_section(description["name"] or "Problem", list(_facts(description)))
    rows = []
    for guarantee in description["guarantees"]:
        value = guarantee["value"]
        if not isinstance(value, int):  # whole numbers count users
            value = format_utility(value, description["utility"], description["unit"])
        rows.append((guarantee["name"], f"{guarantee['statement']} {value}"))
    out.print()
    utility = f"{description['utility']} utility"
    if description["users_with_own_utility"]:
        utility = f"users' own utilities, else {description['utility']}"
    title = f"The paper's worst-case guarantees, for {utility}"
    _print_section(title, rows or [("None", "its bounds are infinite here")])


def _counts_of_problem(problem: Problem) -> Description:
    ends = {end for link in problem.links for end in (link.source, link.target) if end}
    return dict.fromkeys(Topology("problem").counts()) | {
        "nodes": len(ends | {node.id for node in problem.nodes}),
        "edge_records": len(problem.links),
        "demand_records": len(problem.users),
    }


def _spread(values: list[float]) -> Description | None:
    if not values:
        return None
    return {"count": len(values), "min": min(values), "median": median(values), "max": max(values)}


def _facts(description: Description) -> Iterator[tuple[str, str]]:
    def count(key: str, noun: str) -> str:
        return counted(description[key], noun)

    def spread(key: str, unit: str | None) -> str:
        low, middle, high = (
            format_rate(description[key][k], unit) for k in ("min", "median", "max")
        )
        return low if low == high else f"{low} to {high} (median {middle})"

    if description["source_format"] != "problem":
        records = [count("nodes", "node"), count("edge_records", "edge")]
        if description["demand_records"]:
            records.append(count("demand_records", "demand"))
        yield "Source", f"{description['source_format']}: {', '.join(records)}"
    yield (
        "Links",
        f"{description['links']:,}, of capacity {spread('capacity', description['unit'])}",
    )
    for key, label, unit in (("delay_ms", "Delays", "ms"), ("weight", "IGP metrics", None)):
        if known := description[key]:
            yield label, f"{spread(key, unit)}, known for {counted(known['count'], 'link')}"
    limit = description["max_paths"]
    allowed = "any of its paths" if limit == "all" else f"at most W = {counted(limit, 'path')}"
    yield "Users", f"{description['users']:,}, each on {allowed}"
    for key, label in (("max_paths", "Own W"), ("utility", "Own utility")):
        if description[f"users_with_own_{key}"]:
            yield label, count(f"users_with_own_{key}", "user")
    if description["users_with_max_delay"]:
        yield "Delay limit", count("users_with_max_delay", "user")
    if description["demand"]:
        yield "Demands", spread("demand", description["unit"])
    yield "Paths", f"{description['paths']:,}, with hop count {spread('hops', None)}"
    yield "Processes", f"{description['processes']:,}: one for each user and each link on a path"


def _print_section(title: str, rows: list[tuple[str, str]]) -> None:
    out.print(printable(title), style="bold", soft_wrap=True)
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    for label, text in rows:
        table.add_row(f"  {label}", printable(text))
    out.print(table)
