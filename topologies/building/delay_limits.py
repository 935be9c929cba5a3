"""Limits on delay: what each user's comes to in milliseconds, and the paths that it rules out.

A factor is on the quickest path through the whole network, so that it does not depend on which
paths are listed, and still means the same when a run finds more.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from math import inf

from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.building.links import Arc
from sparseroute.topologies.elements import is_within_delay, path_delay_ms
from sparseroute.topologies.errors import InputError, counted, first_few, quoted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Link, Problem, User
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand
from sparseroute.topologies.units import MILLISECONDS_IN, DelayLimit, converted, parse_delay_limit


def set_delay_limits(
    demands: list[Demand], network: Problem, graph: Graph, options: SourceOptions
) -> None:
    """Give each demand its `max_delay_ms`. Its own limit comes before --max-delay."""
    common = parse_delay_limit("--max-delay", options.max_delay) if options.max_delay else None
    limited = [(demand, limit) for demand in demands if (limit := demand.max_delay or common)]
    if not limited:
        return
    _require_delays(network, "--max-delay" if common else "the demands' max_delay")
    quickest = graph.quickest_ms([(demand.source, demand.target) for demand, _ in limited])
    for (demand, limit), quickest_ms in zip(limited, quickest, strict=True):
        demand.max_delay_ms = _in_ms(limit, quickest_ms, options.delay_unit)


def with_delay_limit(problem: Problem, max_delay: str, warnings: list[str]) -> Problem:
    """A problem that lists its own paths, under --max-delay. A user's tighter limit stays."""
    _require_delays(problem, "--max-delay")
    common, users = parse_delay_limit("--max-delay", max_delay), []
    for user, quickest_ms in zip(problem.users, _quickest_ms(problem), strict=True):
        own = inf if user.max_delay_ms is None else user.max_delay_ms
        users.append(replace(user, max_delay_ms=min(own, _in_ms(common, quickest_ms, None))))
    return without_slow_paths(replace(problem, users=tuple(users)), warnings)


def without_slow_paths(problem: Problem, warnings: list[str]) -> Problem:
    """Leave out the paths beyond their users' limits, and name the users who then have none."""
    delays_ms = {link.id: link.delay_ms for link in problem.links}
    users = [_on_quick_paths(user, delays_ms) for user in problem.users]
    pairs = list(zip(problem.users, users, strict=True))
    if too_slow := sum(len(before.paths) - len(after.paths) for before, after in pairs):
        warnings.append(f"left out {counted(too_slow, 'listed path')} beyond the delay limit")
    if too_far := tuple(before for before, after in pairs if not after.paths):
        who = first_few(_with_reasons(too_far, problem))
        if len(too_far) == len(users):
            raise InputError(f"no user is left: none has a path within its delay limit: {who}")
        warnings.append(
            f"left out {counted(len(too_far), 'user')} with no path within the delay limit: {who}"
        )
    return replace(problem, users=tuple(user for user in users if user.paths))


def _require_delays(network: Problem, limit_name: str) -> None:
    if lacking := [link.id for link in network.links if link.delay_ms is None]:
        raise InputError(
            f"{limit_name} cannot apply: there is no delay for {counted(len(lacking), 'link')}, "
            f"such as {quoted(Names(network).link(lacking[0]))}; every link needs one"
        )


def _in_ms(limit: DelayLimit, quickest_ms: float, bare_unit: str | None) -> float:
    if limit.unit == "x":
        return converted(quickest_ms, limit.number)
    return converted(limit.number, MILLISECONDS_IN[limit.unit or bare_unit or "ms"])


def _on_quick_paths(user: User, delays_ms: dict[str, float | None]) -> User:
    if (limit := user.max_delay_ms) is None:
        return user
    kept = [is_within_delay(path_delay_ms(path, delays_ms), limit) for path in user.paths]
    if all(kept):
        return user
    prices = user.static_prices and tuple(compress(user.static_prices, kept))
    return replace(user, paths=tuple(compress(user.paths, kept)), static_prices=prices)


def _with_reasons(users: tuple[User, ...], problem: Problem) -> list[str]:
    """Each user's name, and why none of its paths keeps its limit."""
    names, reasons = Names(problem), []
    for user, quickest_ms in zip(users, _quickest_ms(replace(problem, users=users)), strict=True):
        if not is_within_delay(quickest_ms, user.max_delay_ms):
            reason = f"its quickest path takes {quickest_ms:.6g} ms"
        elif user.paths:
            reason = "only paths that are not listed keep it"
        else:
            reason = "only paths beyond its hop limit keep it"
        reasons.append(f"{names.user(user)} (limit {user.max_delay_ms:.6g} ms; {reason})")
    return reasons


def _quickest_ms(problem: Problem) -> list[float]:
    """Each user's least delay: through the network if links have ends, else on its own paths."""
    delays_ms = {link.id: link.delay_ms for link in problem.links}
    quickest = [
        min((path_delay_ms(path, delays_ms) for path in user.paths), default=inf)
        for user in problem.users
    ]
    if graph := _graph_of(problem.links):
        ends = {
            position: (source, target)
            for position, (source, target) in enumerate(map(Names(problem).ends, problem.users))
            if source in graph.number and target in graph.number and source != target
        }
        for position, delay_ms in zip(ends, graph.quickest_ms([*ends.values()]), strict=True):
            quickest[position] = min(quickest[position], delay_ms)
    return quickest


def _graph_of(links: Sequence[Link]) -> Graph | None:
    """None unless every link has both ends."""
    arcs = []
    for link in links:
        if link.source is None or link.target is None:
            return None
        arcs.append(Arc(link.source, link.target, link, None))
        if link.two_way:
            arcs.append(Arc(link.target, link.source, link, None))
    nodes = dict.fromkeys(end for arc in arcs for end in (arc.tail, arc.head))
    return Graph(list(nodes), arcs, [1.0] * len(arcs))
