"""Rescale or lift a problem's demands."""

from collections import defaultdict
from dataclasses import replace

from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem


def with_load(problem: Problem, load: float) -> Problem:
    """Scale all demands so that, on first paths, the busiest link is at `load` times capacity."""
    offered: dict[str, float] = defaultdict(float)
    for user in problem.users:
        for link_id in user.paths[0]:
            offered[link_id] += user.demand or 0.0
    busiest = max(offered[link.id] / link.capacity for link in problem.links)
    if not busiest:
        raise InputError("--load cannot apply: no user has a demand (see --demands)")
    users = (
        replace(user, demand=user.demand and user.demand * load / busiest) for user in problem.users
    )
    return replace(problem, users=tuple(users))


def without_demands(problem: Problem) -> Problem:
    return replace(problem, users=tuple(replace(user, demand=None) for user in problem.users))
