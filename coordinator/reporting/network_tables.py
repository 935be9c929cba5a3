"""Nodes, links and users, for the report's map and tables. They refer to each other by position.

A large run has more of them than a page can hold. Links and users are therefore described in
order of interest until their room is full, and nothing is worked out for the others.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from sparseroute.coordinator.formatting import is_overloaded
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.node_layout import place_nodes
from sparseroute.coordinator.reporting.quantities import (
    NOTHING,
    Shown,
    fitting,
    plotted,
    shown_rate,
    shown_share,
)
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem, User

EXTREME_USERS = 20
"""So many of the fastest and of the slowest are always shown."""

Record = dict[str, Any]


def link_records(account: Account, room: float) -> list[Record]:
    """Those that failed and the fullest, in the problem's order. `ends` are node ids as yet."""
    result, problem, names = account.result, account.initial, account.names
    links, display = result.problem.links, result.display
    final = {
        links[n].id: (rank, links[n].capacity, float(result.loads[n]), float(result.certificate[n]))
        for rank, n in enumerate(account.busiest_first)
    }

    def record(number: int) -> tuple[int, Record]:
        link = problem.links[number]
        _, capacity, load, price = final.get(link.id, (-1, link.capacity, None, None))
        has_ends = None not in (link.source, link.target) and link.source != link.target
        return number, {
            "id": link.id,
            "name": names.link(link.id),
            "ends": [link.source, link.target] if has_ends else None,
            "capacity": shown_rate(capacity, problem.unit),
            "load": shown_rate(load, problem.unit),
            "share": Shown(None, "failed") if load is None else shown_share(load / capacity),
            "overloaded": load is not None and is_overloaded(load / capacity),
            "price": NOTHING if price is None else Shown(*display.link_worth(price, capacity)),
        }

    failed = {link for failure in account.failures for link in failure.links}
    ranks = [-1 if x.id in failed or x.id not in final else final[x.id][0] for x in problem.links]
    order = sorted(range(len(ranks)), key=ranks.__getitem__)
    return [each for _, each in sorted(fitting(map(record, order), room))]


def user_records(
    account: Account, links: Sequence[Record], preferred: Collection[str], room: float
) -> list[Record]:
    """The fastest, the slowest and those that the page opens on, then the `preferred`, then a fair
    sample of the others."""
    result, problem, names = account.result, account.initial, account.names
    link_numbers = {link["id"]: number for number, link in enumerate(links)}
    final = {user.id: user for user in result.problem.users}
    up, cut_off = {link.id for link in result.problem.links}, {u.id: u for u in result.cut_off}
    was_cut_off = {user.id for user in account.cut_off_for_a_while}

    def paths(first: User) -> Iterator[Record]:
        """Those of the result, which a search may have changed, and those that are down."""
        user = final.get(first.id)
        rated = zip(user.paths, result.rates[user.id].tolist(), strict=True) if user else ()
        down = [(path, None) for path in first.paths if not user or not up.issuperset(path)]
        for path, rate in (*down, *rated):
            yield {
                "name": names.path(first, path),
                "links": [link_numbers[link] for link in path if link in link_numbers],
                "rate": shown_rate(rate, problem.unit),
            }

    def record(number: int) -> tuple[int, Record]:
        first, total = problem.users[number], totals[number]
        user = final.get(first.id, first)
        absent = Shown(None, "cut off" if user.id in cut_off else "absent")
        demand = user.demand if user.id in final else None
        if user.id in cut_off:
            demand = cut_off[user.id].demand or first.demand  # An older result lacks it.
        limit = user.max_paths or problem.max_paths
        return number, {
            "id": user.id,
            "name": names.user(user),
            "rate": shown_rate(total, problem.unit) if user.id in final else absent,
            "demand": shown_rate(demand, problem.unit),
            "share": shown_share(total / demand) if demand else NOTHING,
            "weight": Shown(user.weight, f"{user.weight:.4g}"),
            "utility": user.utility or result.settings["utility"],
            "limit": str(limit),
            "wasCutOff": user.id in was_cut_off,
            "paths": list(paths(first)),
        }

    totals = [sum(result.rates[u.id].tolist()) if u.id in final else 0.0 for u in problem.users]
    by_rate = np.argsort(totals, kind="stable").tolist()
    ranks = range(min(EXTREME_USERS, len(totals)))
    shuffled = np.random.default_rng(0).permutation(len(totals)).tolist()
    named = set(_heaviest_across(result, account.bottleneck) if account.bottleneck else ())
    named |= {x.user.id for failure in account.failures for x in failure.victims[:EXTREME_USERS]}
    order = dict.fromkeys(
        [
            *(n for rank in ranks for n in (by_rate[~rank], by_rate[rank])),
            *(n for n in shuffled if problem.users[n].id in named),
            *(n for n in shuffled if problem.users[n].id in preferred),
            *shuffled,
        ]
    )
    return [each for _, each in sorted(fitting(map(record, order), room))]


def map_of(problem: Problem, names: Names, links: Sequence[Record]) -> dict[str, Any]:
    """The nodes that the links need. It turns the links' `ends` into positions among them."""
    places = place_nodes(problem)
    needed = {end for link in links for end in link["ends"] or ()}
    has_room = len(places.points) <= 2 * len(links) and len(links) == len(problem.links)
    nodes = [node for node in places.points if has_room or node in needed]
    numbers = {node: number for number, node in enumerate(nodes)}
    for link in links:
        link["ends"] = link["ends"] and [numbers[end] for end in link["ends"]]
    return {
        "nodes": [
            {
                "name": names.node(node),
                **dict(zip("xy", plotted(places.points[node]), strict=True)),
                "guessed": node in places.guessed,
            }
            for node in nodes
        ],
        "note": places.note,
        "graticule": places.graticule,
        "directed": not _has_two_way_links(problem),
    }


def _heaviest_across(result: Result, link: str) -> list[str]:
    """The ids of the users that send most across this link."""
    sent = Counter[str]()
    for user in result.problem.users:
        for number, path in enumerate(user.paths):
            if link in path:
                sent[user.id] += result.rates[user.id][number]
    return [user for user, _ in sent.most_common(EXTREME_USERS)]


def _has_two_way_links(problem: Problem) -> bool:
    """Then arrows would mislead. A file may not say so, but its first users' paths show it."""
    links = {link.id: link for link in problem.links}
    for user in problem.users[:1000]:
        for path in user.paths:
            here = user.source
            for link in map(links.__getitem__, path):
                if here is not None and here == link.target != link.source:
                    return True
                here = link.target
    return any(link.two_way for link in problem.links)
