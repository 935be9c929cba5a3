"""Under the utility objective: better paths from the prices, and a bound on what any could reach.

A user cares about two things in a path: its price and its width. So among all paths of the network,
it only ever wants the cheapest one over the links of at least some capacity. One Dijkstra for each
source and capacity finds those. `SurplusSearch` gives each user the best of them, and the
certificate taken over all of them bounds every routing on any paths.
"""

from dataclasses import replace

import numpy as np

from sparseroute.coordinator.routing.bounds import Dual, relative_gap
from sparseroute.coordinator.routing.link_graph import NO_LINK, LinkGraph, PathLimits, Routes
from sparseroute.coordinator.routing.network import (
    Floats,
    Indices,
    Mask,
    Network,
    equal_shares,
    fewest_hop_paths,
)
from sparseroute.coordinator.routing.path_search import NewPath, PathSearch
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem

_HOP_COST = 0.003
"""What a path of the usual length pays for its hops, as a share of what a unit of rate is worth."""
_LEAST_GAIN = 1e-9
"""A route that adds a smaller share to its user's surplus is no better than those listed."""
_FULL = 0.98
"""The agents' rates only approach a capacity, so this share of it counts as all."""
_FEWEST_CLASSES, _MOST_CLASSES = 8, 64
"""Each class of capacity costs a search, and makes the bound over all paths tighter."""
_ARCS_SEARCHED, _ARCS_A_USER = 10_000_000, 20
"""The work for which classes of capacity are allowed, in arcs, and what each user adds to it."""
_SAMPLE = 1000
"""Users enough to estimate a gain from."""


class SurplusSearch(PathSearch):
    """A user's best new path is the one that adds most to its utility less what it pays."""

    def link_costs(self, network: Network, prices: Floats, rates: Floats) -> Floats:
        return np.maximum(prices, _hidden_prices(network, rates)) + _hop_cost(network, rates)

    def best_new_paths(self, network: Network, costs: Floats) -> list[NewPath]:
        users, ends = network.problem.users, self.ends_of(network)
        limits = PathLimits.of(users)
        listed = Dual.at(network, costs)
        at_present = listed.surplus()
        best = at_present * (1 + _LEAST_GAIN * np.sign(at_present))
        cut_off = network.count(network.bottleneck > 0) == 0
        widths = np.zeros(len(users))  # of each user's latest route; infinite once it finds none
        searches: list[tuple[Indices, Routes]] = []
        winners = np.full(len(users), -1)
        for least, _ in _capacity_classes(network, self.graph, ends):
            # A route that is wide enough for this class, or for the demand, is still the best.
            asking = np.flatnonzero(widths < np.minimum(least, network.demand))
            open_costs = np.where(network.capacity >= least, costs, np.inf)
            routes = self.graph.routes(open_costs, ends[asking], limits.among(asking))
            crossed = routes != NO_LINK
            widths[asking] = network.capacity[routes].min(axis=1, where=crossed, initial=np.inf)
            reached = np.zeros(len(users), dtype=bool)
            reached[asking] = crossed.any(axis=1)
            route_costs = np.zeros(len(users))
            route_costs[asking] = costs[routes].sum(axis=1, where=crossed)
            corners = np.where(reached, network.max_paths * np.minimum(widths, network.demand), 0)

            surplus = listed.with_paths(corners, route_costs).surplus()
            wins = reached & ((surplus > best) | cut_off)
            winners[wins], best[wins], cut_off[wins] = len(searches), surplus[wins], False
            searches.append((asking, routes))

        gains = np.subtract(best, at_present, out=np.zeros(len(users)), where=best > at_present)
        found: list[NewPath] = []
        for search, (asking, routes) in enumerate(searches):
            won = winners[asking] == search
            numbers, paths = asking[won].tolist(), self.graph.paths(routes[won])
            found += map(NewPath, numbers, paths, gains[asking[won]].tolist())
        return sorted(new for new in found if new.path not in users[new.user].paths)


def _unlimited(problem: Problem) -> Mask:
    """The users whose W is "all", and so grows with every path that they are given."""
    return np.array(
        [(u.max_paths or problem.max_paths) == "all" for u in problem.users], dtype=bool
    )


def _worths(network: Network, rates: Floats) -> Floats:
    """What one more unit of rate is worth to each user; to an idle one, at its largest rate."""
    totals = network.totals(rates)
    totals = np.where(totals > 0, totals, np.minimum(network.demand, network.capacity.max()))
    return network.weight * network.utility.marginal(totals)


def _hop_cost(network: Network, rates: Floats) -> float:
    """Enough to keep routes short where links are free, and too little to outweigh a price."""
    modest = np.sort(_worths(network, rates))[len(network.weight) // 10]
    return float(np.clip(_HOP_COST * modest / network.hops.mean(), 1e-300, 1e300))


def _hidden_prices(network: Network, rates: Floats) -> Floats:
    """Prices for the links of a user whose W is "all", and that fills every path by itself.

    Its own set Q holds it back before they do, so their prices stay at zero. Yet any further path
    would raise its rate.
    """
    filled = (rates >= _FULL * network.bottleneck) & (network.bottleneck > 0)
    held_back = _unlimited(network.problem) & (network.count(filled) >= network.max_paths)
    own = rates * held_back[network.owner]
    loads = network.loads(own)
    earned = network.loads(own * _worths(network, rates)[network.owner])
    return np.divide(
        earned, loads, out=np.zeros(len(loads)), where=loads > _FULL * network.capacity
    )


def _capacity_classes(
    network: Network, graph: LinkGraph, ends: Indices
) -> list[tuple[float, float]]:
    """The least and the largest capacity of each class, from the narrowest class up.

    Each distinct capacity is a class, unless that would take too many searches. Then half of the
    cuts go by ratio, so that no class is wide, and half by count, so that none is crowded.
    """
    capacities = np.unique(np.minimum(network.capacity, network.demand.max(initial=0)))
    capacities = capacities[capacities > 0]
    work = len(np.unique(ends[:, 0])) * graph.arc_count + _ARCS_A_USER * len(ends)
    most = int(np.clip(_ARCS_SEARCHED // max(1, work), _FEWEST_CLASSES, _MOST_CLASSES))
    firsts = np.arange(len(capacities))
    if len(capacities) > most:
        shares = np.arange(most // 2) / (most // 2)
        floors = capacities[0] * (capacities[-1] / capacities[0]) ** shares
        firsts = np.union1d(
            np.searchsorted(capacities, floors), (shares * len(capacities)).astype(int)
        )
    return [(each[0], each[-1]) for each in np.split(capacities, firsts)[1:]]


class AllPaths:
    """The dual function with every path of the network open to every user, whatever its limits."""

    def __init__(self, problem: Problem) -> None:
        self._graph = LinkGraph(problem)
        self._ends = np.array(list(map(self._graph.ends, problem.users)), dtype=np.intp).reshape(
            -1, 2
        )

    def dual_at(self, network: Network, prices: Floats) -> Dual:
        """Each class of capacity gives each user one corner.

        It has the class's largest capacity, at the price of the cheapest path over links of that
        class or wider. So for every real path there is a corner as wide and as cheap.
        """
        graph, ends, unlimited = self._graph, self._ends, _unlimited(network.problem)
        # With no limit, a user needs at most a path for each link, and its ends hold it back.
        max_paths = np.where(unlimited, len(network.capacity), network.max_paths)
        through = np.where(unlimited, graph.capacity_at(ends, network.capacity), np.inf)
        network = network.altered(demand=np.minimum(network.demand, through))

        classes = _capacity_classes(network, graph, ends)
        corners, costs = np.zeros((2, len(ends), len(classes)))
        asking = np.arange(len(ends))
        for column, (least, largest) in enumerate(classes):
            open_prices = np.where(network.capacity >= least, prices, np.inf)
            distances = graph.distances(open_prices, ends[asking])
            reached = np.isfinite(distances)
            asking = asking[reached]
            costs[asking, column] = distances[reached]
            corners[asking, column] = (max_paths * np.minimum(largest, network.demand))[asking]
            asking = asking[network.demand[asking] > largest]
        offsets = len(classes) * np.arange(len(ends) + 1)
        return Dual(network, prices, offsets, corners.ravel(), costs.ravel())


def gain_from_other_paths(network: Network, prices: Floats, bound: float) -> float | None:
    """Roughly the share of rate that the listed paths lose; None if no others can be sought.

    Each user claims the surplus of its best new path. Many want the same cheap links, which makes
    the bound over all paths several times too hopeful. So the claims are scaled to fit the links.
    """
    problem = network.problem
    if not problem.users:
        return 0.0
    stride = -(-len(problem.users) // _SAMPLE)
    sampled = zip(problem.users[::stride], network.alpha[::stride].tolist(), strict=True)
    users = tuple(replace(user, utility=f"alpha:{alpha!r}") for user, alpha in sampled)
    sample = Network(replace(problem, users=users))
    try:
        search = SurplusSearch(sample.problem)
    except InputError:
        return None
    fair = equal_shares(network, fewest_hop_paths(network))
    found = search.best_new_paths(sample, prices + _hop_cost(network, fair))
    claimants = tuple(replace(users[new.user], paths=(new.path,)) for new in found)
    claims = Network(replace(problem, users=claimants))
    wanted = claims.utility.wanted(claims.weight, claims.path_prices(prices))
    loads = stride * claims.loads(np.minimum(wanted, claims.bottleneck))
    granted = claims.least_along(claims.capacity / np.maximum(loads, claims.capacity))
    gain = stride * float(np.sum(granted * [new.gain for new in found]))
    with_all_demand = float(np.sum(network.weight * network.utility.value(network.demand)))
    return relative_gap(network, bound, min(bound + gain, with_all_demand), fair)
