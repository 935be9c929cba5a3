"""Take the needless detours out of a routing, at no cost in utility.

Utility counts rates and not hops, so many routings tie, and a solver returns any of them. Among
those as good as the given one, this looks for one with the least Σ rate × extra hops, where a
path's extra hops are those beyond the shortest path of its user. With W paths a user that is a hard
problem, so the search is a cheap one: single moves into free capacity, a linear program that moves
many users at once, and a brief integer search among the paths which that program used.
"""

import contextlib
import math

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import (
    Floats,
    Mask,
    Network,
    fewest_hop_paths,
    rank_paths,
)
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import (
    Deadline,
    SolverError,
    UnitFree,
    constraints,
)

_TIE_TOLERANCE = 1e-10
"""Two amounts that differ by a smaller share are the same."""
_WORTH_A_MOVE = 1e-6
"""A rate is split over two paths only if more than this share of it can move."""
_LEAST_VISIBLE_SHARE = 1e-6
"""The least part of the utility that a linear program can keep track of in a sum."""
_MOST_SWEEPS = 8
"""One move can make room for another, so the moves are repeated, but only this often."""
_MOST_PATHS = 5000
"""With more paths, the linear program would outlast the refit, so only single moves are made."""
_MOST_SOLVES, _MOST_EFFORT, _MOST_SWITCHES = 200, 2e7, 150
"""Limits on the linear solves, their pivots times rows, and the integer search's binary variables.
They count work and not time, so that the result is the same on a busy machine."""
_FEW_PATHS = 50
"""With at most this many paths, the integer search considers all of them."""


def without_detours(free: UnitFree, rates: Floats, deadline: Deadline) -> Floats:
    """A feasible routing of `free.original` as good as `rates`, with no more detours."""
    original, network = free.original, free.network
    if (direct := _all_demand_on_shortest_paths(original)) is not None:
        return direct
    value, extra_hops = total_utility(original, rates), network.extra_hops()

    def detours(routing: Floats) -> float:
        return float(np.sum(routing * extra_hops))

    def better_of(found: Floats, before: Floats) -> Floats:
        found = free.restore(_moved_singly(network, found, deadline))
        found_value = total_utility(original, found)
        as_good = found_value >= value or math.isclose(found_value, value, rel_tol=_TIE_TOLERANCE)
        return (
            found if as_good and detours(found) < (1 - _TIE_TOLERANCE) * detours(before) else before
        )

    if detours(rates):
        rates = better_of(free.rates(rates), rates)
    if detours(rates) and len(rates) <= _MOST_PATHS:
        program = _DetourProgram(network, free.rates(rates), deadline)
        with contextlib.suppress(SolverError):
            for search in (program.dive, program.dive, program.branch):
                if detours(rates):
                    rates = better_of(search(rates > 0), rates)
    return rates


def _all_demand_on_shortest_paths(network: Network) -> Floats | None:
    """Every whole demand on a fewest-hop path, if that fits. No other routing can be better."""
    rates = np.where(fewest_hop_paths(network), network.demand[network.owner], 0.0)
    fits = np.all(network.loads(rates) <= (1 + _TIE_TOLERANCE / 1000) * network.capacity)
    return network.fit(rates) if fits else None


def _moved_singly(network: Network, rates: Floats, deadline: Deadline) -> Floats:
    """Move rates, one at a time, to shorter paths of their users that have room for them."""
    rates, hops = rates.copy(), network.hops
    links = np.split(network.incidence.indices, network.incidence.indptr[1:-1])
    room = (1 + _TIE_TOLERANCE / 10) * network.capacity - network.loads(rates)

    def move(long: int) -> bool:
        user, rate = network.owner[long], rates[long]
        own = np.arange(*network.offsets[user : user + 2])
        may_split = np.count_nonzero(rates[own]) < network.max_paths[user]
        room[links[long]] += rate
        for short in sorted(own[hops[own] < hops[long]], key=hops.__getitem__):
            amount = min(rate, room[links[short]].min())
            if amount < rate:  # What stays behind needs its links too.
                amount = min(rate, room[np.setdiff1d(links[short], links[long])].min(initial=rate))
            may_stay = amount > _WORTH_A_MOVE * rate and (may_split or rates[short] > 0)
            if amount == rate or may_stay:
                rates[long] -= amount
                rates[short] += amount
                room[links[short]] -= amount
                break
        room[links[long]] -= rates[long]
        return bool(rates[long] < rate)

    extra_hops = network.extra_hops()
    for _ in range(_MOST_SWEEPS):
        waste = rates * extra_hops
        worst_first = np.argsort(-waste, kind="stable")[: np.count_nonzero(waste)]
        if deadline.passed() or not sum(map(move, worst_first)):
            break
    return rates


class _DetourProgram:
    """Minimise Σ rate × extra hops over the set of (9), and keep the utility of `rates`.

    Users of linear utility keep the weighted sum of their rates. Every other user keeps its own
    total, and so does one that is too small to be seen in that sum.
    """

    def __init__(self, network: Network, rates: Floats, deadline: Deadline) -> None:
        self._network, self._deadline = network, deadline
        self._solves = self._effort = 0
        self._tried = np.full(len(rates), len(rates) <= _FEW_PATHS)
        totals, owner = network.totals(rates), network.owner
        gains = (network.weight * (network.alpha == 0))[owner]
        pooled = network.totals(gains * network.bottleneck) > _LEAST_VISIBLE_SHARE * np.sum(
            gains * rates
        )
        self._scale = np.minimum(network.bottleneck, np.where(pooled, np.inf, totals)[owner])
        alone = np.flatnonzero(~pooled & (totals > 0))
        kept = [sparse.diags_array(1 / totals[alone]) @ network.user_rows(self._scale)[alone]]
        if carried := np.sum(gains * pooled[owner] * rates):
            kept.append(sparse.csr_array([gains * pooled[owner] * self._scale / carried]))
        limits = constraints(network, improved=True) @ sparse.diags_array(self._scale)
        self._matrix = sparse.vstack([limits, -sparse.vstack(kept)], format="csc")
        self._upper = np.where(np.arange(self._matrix.shape[0]) < limits.shape[0], 1.0, -1.0)
        costs = network.extra_hops() * self._scale
        self._gains = -costs / costs.max()
        self._model = highs.new_model(self._upper)
        self._model.setOptionValue("primal_feasibility_tolerance", _TIE_TOLERANCE)
        highs.add_columns(self._model, self._matrix, self._gains, np.inf)

    def dive(self, in_use: Mask) -> Floats:
        """A solution with at most W paths a user.

        Each user that has more loses its least used new path, and the program is solved again.
        The paths `in_use` stay open, so there always is a solution.
        """
        network, allowed = self._network, np.ones(len(in_use), dtype=bool)
        while True:
            rates = self._solve(allowed)
            self._tried |= rates > 0
            split = network.split_users(rates)[network.owner]
            if not split.any():
                return rates
            new = split & (rates > 0) & ~in_use
            allowed &= ~(new & (rank_paths(network, np.where(new, rates, np.inf)) == 0))

    def branch(self, in_use: Mask) -> Floats:
        """The best of a brief integer search among the paths `in_use` and those of the dives."""
        network, allowed = self._network, self._tried | in_use
        switched = allowed & (network.count(allowed) > network.max_paths)[network.owner]
        if not 0 < (count := int(np.count_nonzero(switched))) <= _MOST_SWITCHES:
            return self._solve(np.where(switched, in_use, allowed))

        # Columns: a share for each allowed path, then a switch for each that competes for a place.
        eye, shares = sparse.eye_array(len(allowed), format="csr"), np.flatnonzero(allowed)
        parts = [
            [self._matrix[:, shares], None],
            [eye[np.flatnonzero(switched)][:, shares], -sparse.eye_array(count)],
            [None, network.user_rows(np.ones(len(allowed)))[:, np.flatnonzero(switched)]],
        ]
        model = highs.new_model(np.concatenate([self._upper, np.zeros(count), network.max_paths]))
        gains = np.concatenate([self._gains[shares], np.zeros(count)])
        highs.add_columns(model, sparse.block_array(parts, format="csc"), gains, 1.0)
        switches = len(shares) + np.arange(count)
        highs.make_integer(model, switches)
        highs.search_briefly(model)
        model.setOptionValue("mip_rel_gap", 0.01)
        values, _ = highs.best_integer(model, switches, in_use[switched], self._deadline)
        if values is None:
            raise SolverError("HiGHS found no shorter routing")
        allowed[switched] = values[switches] > 0.5
        return self._solve(allowed)  # Solved again, as a linear program's tolerance is far tighter.

    def _solve(self, allowed: Mask) -> Floats:
        if self._solves >= _MOST_SOLVES or self._effort >= _MOST_EFFORT:
            raise SolverError("the search for shorter paths has had its share of work")
        count = len(allowed)
        upper = np.where(allowed, np.inf, 0.0)
        self._model.changeColsBounds(count, np.arange(count), np.zeros(count), upper)
        shares, _ = highs.optimum(self._model, self._deadline)
        self._solves += 1
        self._effort += highs.last_effort(self._model)
        return np.where(allowed & (shares > _TIE_TOLERANCE / 10), shares, 0) * self._scale
