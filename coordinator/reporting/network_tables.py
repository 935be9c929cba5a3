"""Nodes, links and users, for the map and the tables. They refer to each other by position."""

from collections.abc import Collection, Iterator
from typing import Any

from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.node_layout import place_nodes
from sparseroute.coordinator.reporting.quantities import NOTHING, Shown, shown_rate
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem


def network(result: Result, problem: Problem, cut_off: Collection[str]) -> dict[str, Any]:
    """`problem` is the one that the run began with, so it has all links and users."""
    names, places = Names(problem), place_nodes(problem)
    nodes = [
        {"name": names.node(node), "x": x, "y": y, "guessed": node in places.guessed}
        for node, (x, y) in places.points.items()
    ]
    node_numbers = {node: number for number, node in enumerate(places.points)}
    return {
        "map": {
            "nodes": nodes,
            "note": places.note,
            "graticule": places.graticule,
            "directed": not _crossed_backwards(problem),
        },
        "links": list(_links(result, problem, names, node_numbers)),
        "users": list(_users(result, problem, names, set(cut_off))),
    }


def _links(
    result: Result, problem: Problem, names: Names, node_numbers: dict[str, int]
) -> Iterator[dict[str, Any]]:
    states = zip(result.problem.links, result.loads.tolist(), result.prices.tolist(), strict=True)
    final = {link.id: (link.capacity, load, price) for link, load, price in states}
    for link in problem.links:
        capacity, load, price = final.get(link.id, (link.capacity, None, None))
        ends = [node_numbers[end] for end in (link.source, link.target) if end in node_numbers]
        yield {
            "id": link.id,
            "name": names.link(link.id),
            "ends": ends if len(set(ends)) == 2 else None,
            "capacity": shown_rate(capacity, problem.unit),
            "load": shown_rate(load, problem.unit),
            "share": Shown(None, "failed") if load is None else _shown_share(load / capacity),
            "price": NOTHING if price is None else Shown(price, f"{price:.3g}"),
        }


def _users(
    result: Result, problem: Problem, names: Names, cut_off: Collection[str]
) -> Iterator[dict[str, Any]]:
    link_numbers = {link.id: number for number, link in enumerate(problem.links)}
    final_paths = {user.id: user.paths for user in result.problem.users}
    for user in problem.users:
        rates = result.rates[user.id].tolist() if user.id in final_paths else []
        unmatched = list(zip(final_paths.get(user.id, ()), rates, strict=True))
        paths = []
        for path in user.paths:  # Those across failed links are missing; the order is kept.
            rate = unmatched.pop(0)[1] if unmatched and unmatched[0][0] == path else None
            paths.append(
                {
                    "name": names.path(user, path),
                    "links": [link_numbers[link] for link in path],
                    "rate": shown_rate(rate, problem.unit),
                }
            )
        absent = Shown(None, "cut off" if user.id in cut_off else "absent")
        yield {
            "id": user.id,
            "name": names.user(user),
            "rate": shown_rate(sum(rates), problem.unit) if rates else absent,
            "demand": shown_rate(user.demand, problem.unit),
            "share": _shown_share(sum(rates) / user.demand) if user.demand else NOTHING,
            "weight": Shown(user.weight, f"{user.weight:.4g}"),
            "paths": paths,
        }


def _shown_share(share: float) -> Shown:
    """Rounded, so that full links tie and the solver's last digits do not order them."""
    return Shown(round(share, 4), f"{share:.0%}")


def _crossed_backwards(problem: Problem) -> bool:
    """Whether links serve both directions with one capacity, so that arrows would mislead."""
    links = {link.id: link for link in problem.links}
    for user in problem.users:
        for path in user.paths:
            here = user.source
            for link in map(links.__getitem__, path):
                if here is not None and here == link.target != link.source:
                    return True
                here = link.target
    return False
