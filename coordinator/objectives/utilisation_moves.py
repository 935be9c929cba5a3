"""The least utilisation with few users moved.

A linear program says who should move, if users could move in part and count in part. At its vertex
all but a few move whole or stay, and a brief integer search decides those few. Polish goes on from
there. Last, each user whose move turns out to be needless is sent home.
"""

import contextlib

import numpy as np

from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE, Objective
from sparseroute.coordinator.objectives.utilisation_model import MoveLimit, UtilisationModel
from sparseroute.coordinator.objectives.utilisation_search import UtilisationSearch
from sparseroute.coordinator.routing.network import (
    Floats,
    Network,
    choose_paths,
    highest,
    moved_users,
)
from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError, rounded_up

_SEARCHES = 30
"""Twice as many as polish makes by default, since here it has no agents' routing to start from."""
_USERS_AT_ONCE, _MOST_PROGRAMS = 300, 30
"""The linear program takes in at least so many users at a time, at most so often. With all of
20,000 users it would take minutes."""
_LEAST_SAVING = 1e-7
"""A smaller share of the utilisation is within the solver's tolerance."""
_RESCALE_BELOW = 1e-3
"""An optimum below this share of the model's ceiling has lost digits, and is solved again."""


def with_few_moves(
    objective: Objective, start: Floats, final: Floats, max_moves: int, deadline: Deadline
) -> Floats:
    """The final routing if it keeps the limit once its needless moves are undone; else a search."""
    network, limit = objective.network, MoveLimit(start > 0, max_moves)
    best = at_home = objective.fit(start)
    final = _without_needless_moves(objective, final, at_home)
    if np.count_nonzero(limit.moved(network, final)) <= max_moves:
        return final

    search, bound = UtilisationSearch(objective, limit), np.inf
    with contextlib.suppress(SolverError):
        shares = _relaxed_shares(search.scaled, limit, at_home, deadline)
        bound = objective.value(objective.fit(shares))
        rounded = _with_whole_moves(objective, limit, shares, at_home)
        decided, _ = search.choose(rounded, (rounded > 0) | (shares > 0), deadline)
        best = max(best, rounded, decided, key=objective.value)
    best = search.polish(best, bound, _SEARCHES, deadline)
    return _without_needless_moves(objective, best, at_home)


def _relaxed_shares(
    network: Network, limit: MoveLimit, at_home: Floats, deadline: Deadline
) -> Floats:
    """Each path's share of its user's demand, if a part of a move counts in part, whatever W.

    Most users stay at home. So the program begins with them all there, and is given the other paths
    of those who would save most, until none would.
    """
    offered, shares = at_home > 0, at_home / network.totals(at_home)[network.owner]
    for _ in range(_MOST_PROGRAMS):
        ceiling = network.utilisation(shares * network.demand[network.owner])
        model = UtilisationModel(network, offered, rounded_up(ceiling))
        shares, savings = model.optimum_with_part_moves(limit, deadline)
        best = -network.least_of_user(-savings * ~offered)
        freed = highest(best, best > _LEAST_SAVING, max(_USERS_AT_ONCE, limit.max_moves))
        reached = network.utilisation(shares * network.demand[network.owner])
        if deadline.stop() or (not freed.any() and reached >= _RESCALE_BELOW * ceiling):
            break
        offered = offered | freed[network.owner]
    return shares


def _with_whole_moves(
    objective: Objective, limit: MoveLimit, shares: Floats, at_home: Floats
) -> Floats:
    """The users that move the largest shares take them, up to the limit. The others stay home."""
    network = objective.network
    kept = shares * choose_paths(network, shares)
    away = network.totals(kept * ~limit.home)
    away[limit.moved(network, at_home)] = np.inf
    takes_shares = highest(away, away > 0, limit.max_moves) | (away == 0)
    return objective.fit(np.where(takes_shares[network.owner], kept, at_home))


def _without_needless_moves(objective: Objective, routing: Floats, at_home: Floats) -> Floats:
    """Send home each user that fits there at the same utilisation, the smallest first."""
    network, routing = objective.network, routing.copy()
    room = (1 + EQUALITY_TOLERANCE / 10) * objective.load_limits(routing) - network.loads(routing)
    moved = np.flatnonzero(moved_users(network, at_home, routing))
    moved = moved[np.argsort(network.demand[moved], kind="stable")]
    changes = (network.user_rows(at_home - routing)[moved] @ network.incidence.T).tocsr()
    waiting, count = list(range(len(moved))), -1
    while len(waiting) != count:  # One return can make room for another.
        count, trying, waiting = len(waiting), waiting, []
        for row in trying:
            entries = slice(*changes.indptr[row : row + 2])
            links, added = changes.indices[entries], changes.data[entries]
            if np.all(added <= room[links]):
                room[links] -= added
                own = slice(*network.offsets[moved[row] : moved[row] + 2])
                routing[own] = at_home[own]
            else:
                waiting.append(row)
    return routing
