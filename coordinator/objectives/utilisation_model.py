"""The least utilisation on some of the paths, as a model for HiGHS.

A path's variable is its share of its user's demand, and one more variable is u. On any number of
paths that is a linear program, and the limit W makes it an integer one.

HiGHS works to absolute tolerances, while capacities and demands may span many orders of magnitude.
So u is measured against that of a good routing, its *ceiling*. A path that is too thin to carry its
user's whole demand under that ceiling is measured against what it can carry. No coefficient is then
above 1, and one that is too small for HiGHS to see does not matter.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import (
    Floats,
    Indices,
    Mask,
    Network,
    fewest_hop_paths,
    first_largest,
    moved_users,
)
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import Allocation, Deadline

_LEAST_VISIBLE_SHARE = 1e-9
"""A smaller share is within the solver's tolerance of zero."""
_CEILING_MARGIN = 1e-9
"""The ceiling is raised by this share, so that rounding cannot shut out the routing that set it."""


class MoveLimit(NamedTuple):
    """At most `max_moves` users may have a rate on a path that is not among those at `home`."""

    home: Mask
    max_moves: int

    def moved(self, network: Network, rates: Floats) -> Mask:
        """The users that these rates take away from home."""
        return moved_users(network, self.home, rates)


class UtilisationModel:
    """Rows: the links, then the users. Columns: a variable for each of `paths`, then u.

    `ceiling` is the u of a routing on these paths that keeps every limit that will be added.
    """

    def __init__(self, network: Network, paths: Mask, ceiling: float) -> None:
        self._network, self._paths = network, paths
        self._ceiling = ceiling * (1 + _CEILING_MARGIN)
        demands = network.demand[network.owner]
        self._widths = network.least_along(network.capacity)
        self._largest_shares = np.minimum(self._ceiling * self._widths / demands, 1)
        self._integers = np.empty(0, dtype=np.intp)
        self._start = np.empty(0, dtype=bool)

        per_link = sparse.diags_array(1 / (self._ceiling * network.capacity))
        fills = per_link @ network.incidence @ sparse.diags_array(demands * self._largest_shares)
        rows = sparse.vstack([fills, network.user_rows(self._largest_shares)], "csc")
        upper = np.repeat([0.0, 1.0], [len(network.capacity), len(network.demand)])
        self._model = model = highs.new_model(upper, np.where(upper, upper, -np.inf))
        highs.add_columns(model, rows[:, np.flatnonzero(paths)], np.zeros(paths.sum()), np.inf)
        highs.add_columns(model, sparse.csc_array((upper - 1)[:, None]), np.array([-1.0]), np.inf)

    def optimum(self, deadline: Deadline) -> Allocation:
        """Of the linear program: each path's share of its user's demand, and the links' prices."""
        values, duals = highs.optimum(self._model, deadline)
        prices = self._with_thin_links_priced(*self._prices_of(duals))
        return Allocation(self._shares(values), prices)

    def limit_paths(self, start: Floats) -> None:
        """Allow each user W paths. The search will begin from those that `start` uses."""
        network, paths = self._network, self._paths
        competing = paths & (network.count(paths) > network.max_paths)[network.owner]
        # Under W = 1 a share is 0 or 1 itself. Any other competing path gets a switch.
        whole = competing & (network.max_paths == 1)[network.owner]
        self._make_binary(np.flatnonzero(whole[paths]), start[whole] > 0)
        highs.close_columns(
            self._model, np.flatnonzero((whole & (self._largest_shares < 1))[paths])
        )
        if (switched := competing & ~whole).any():
            each_path = sparse.eye_array(len(paths), format="csr")[np.flatnonzero(switched)]
            of_users = network.user_rows(np.ones(len(paths)))[:, np.flatnonzero(switched)]
            switches = self._add_switches(each_path, of_users, network.max_paths)
            self._make_binary(switches, start[switched] > 0)

    def limit_moves(self, limit: MoveLimit, start: Floats) -> None:
        """Allow only so many users a rate away from home. The search will begin from `start`."""
        movers = np.flatnonzero(self._network.count(self._paths & ~limit.home))
        everyone = sparse.csr_array(np.ones((1, len(movers))))
        away = self._network.user_rows(self._shares_away(limit))[movers]
        switches = self._add_switches(away, everyone, np.array([limit.max_moves]))
        self._make_binary(switches, limit.moved(self._network, start)[movers])

    def optimum_with_part_moves(
        self, limit: MoveLimit, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        """Solve the linear program in which a user counts by the share that it has moved.

        Returns the shares, and for every path of the network what a whole user would save there at
        the optimum's prices, as a share of the ceiling. Only a path that is left out can save any.
        """
        moved = sparse.csr_array([self._shares_away(limit)[self._paths]])
        highs.add_rows(self._model, moved, np.array([float(limit.max_moves)]))
        values, duals = highs.optimum(self._model, deadline)
        network, (prices, paid) = self._network, self._prices_of(duals)
        cheaper = paid[network.owner] - network.path_prices(prices)
        savings = cheaper * network.demand[network.owner] / self._ceiling - duals[-1] * ~limit.home
        return self._shares(values), savings * self._largest_shares

    def best_integer(
        self, gap: float, deadline: Deadline, *, briefly: bool
    ) -> tuple[Floats | None, float]:
        """The best shares found, if any, and the bound on 1/u that the search proved."""
        self._model.setOptionValue("mip_rel_gap", gap)
        self._model.setOptionValue("mip_abs_gap", 0.0)
        if briefly:
            highs.search_briefly(self._model)
        values, proven = highs.best_integer(self._model, self._integers, self._start, deadline)
        bound = -1 / (proven * self._ceiling) if proven < 0 else math.inf
        return None if values is None else self._shares(values), bound

    def _add_switches(
        self, governed: sparse.csr_array, groups: sparse.csr_array, most_on: Indices
    ) -> Indices:
        """Add a switch for each row of `governed`, a sum of paths' variables that it must exceed.

        Each row of `groups` sums some switches, of which at most so many may be on.
        """
        model, count, first = self._model, governed.shape[0], self._model.getNumCol()
        highs.add_columns(model, sparse.csc_array((model.getNumRow(), count)), np.zeros(count), 1)
        governed = governed[:, np.flatnonzero(self._paths)]
        governed.resize(count, first)
        rows = sparse.block_array(
            [[governed, -sparse.eye_array(count)], [None, groups]], format="csr"
        )
        highs.add_rows(model, rows, np.concatenate([np.zeros(count), most_on]))
        return np.arange(first, first + count, dtype=np.intp)

    def _make_binary(self, columns: Indices, start: Mask) -> None:
        highs.make_integer(self._model, columns)
        self._integers = np.append(self._integers, columns)
        self._start = np.append(self._start, start)

    def _shares(self, values: Floats) -> Floats:
        variables = np.zeros(len(self._paths))
        variables[self._paths] = values[: self._paths.sum()]
        return np.where(variables > _LEAST_VISIBLE_SHARE, variables * self._largest_shares, 0.0)

    def _shares_away(self, limit: MoveLimit) -> Floats:
        """The share of its user that each path's variable moves."""
        return np.where(limit.home, 0.0, self._largest_shares)

    def _prices_of(self, duals: Floats) -> tuple[Floats, Floats]:
        """The price of a unit of rate on each link, and what each user pays for one."""
        network, links = self._network, len(self._network.capacity)
        paid = -duals[links : links + len(network.demand)] * self._ceiling / network.demand
        return np.maximum(duals[:links], 0) / network.capacity, paid

    def _with_thin_links_priced(self, prices: Floats, paid: Floats) -> Floats:
        """Raise each thin path's price to what its user pays, on the path's narrowest link.

        The solver may not see such a path, and leave it free. The prices would then prove nothing,
        while a price on so little capacity costs the bound next to nothing.
        """
        network = self._network
        shortfalls = paid[network.owner] - network.path_prices(prices)
        thin = np.flatnonzero(self._paths & (self._largest_shares < 1) & (shortfalls > 0))
        hops = network.incidence[:, thin]
        narrowest = hops.indices[first_largest(-network.capacity[hops.indices], hops.indptr)]
        surcharges = np.zeros(len(prices))
        np.maximum.at(surcharges, narrowest, shortfalls[thin])
        return prices + surcharges


def ceiling_on(network: Network, paths: Mask) -> float:
    """The u of a routing that has each user on one of `paths`, its widest or its shortest.

    With the widest, it is at most as many times the least u as there are paths.
    """
    widths = np.where(paths, network.least_along(network.capacity), 0)
    widest = np.zeros(len(paths), dtype=bool)
    widest[first_largest(widths, network.offsets)] = True
    shortest = fewest_hop_paths(network)
    choices = [widest, shortest] if paths[shortest].all() else [widest]
    return min(network.utilisation(network.demand[network.owner] * each) for each in choices)
