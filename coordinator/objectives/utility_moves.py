"""The greatest utility with few users moved.

Whatever paths the users are given, a refit finds their best rates and the prices that go with them.
At those prices a user would gain something on another path, and one that has moved would lose
something by going home. The search moves those who gain most, in place of those who lose least once
the limit is reached, and keeps the change if the next refit is better.
"""

import contextlib

import numpy as np

from sparseroute.coordinator.routing.bounds import relative_gap, total_utility
from sparseroute.coordinator.routing.network import (
    Floats,
    Mask,
    choose_paths,
    highest,
    moved_users,
    rank_paths,
)
from sparseroute.coordinator.routing.polish import LEAST_GAIN, path_surplus
from sparseroute.coordinator.routing.refit import Refit, Refitter
from sparseroute.coordinator.routing.solvers.programs import SolverError

_BUDGET = 6000
"""In polish's units of work. It is four times polish's default, as there is more to gain."""
_LEAST_TRIALS = 12
"""So many refits are allowed however large they are, since the first few gain the most."""
_PATIENCE = 200
"""The search ends after so many trials in a row that gain nothing, or two for each path."""
_LEAST_ODDS = 1e-3
"""Prices only tell of small changes. So a choice that they rate at zero still gets this share of
the highest rating."""


class MoveSearch:
    """At most `max_moves` users may have a path that is not among those at `home`."""

    def __init__(self, refitter: Refitter, home: Mask, max_moves: int) -> None:
        self._refitter, self._network = refitter, refitter.network
        self._home, self._max_moves = home, max_moves
        self._tries = np.zeros(len(home))
        self._random = np.random.default_rng(0)

    def best(self, final: Mask) -> Refit:
        """The best routing found. `final` has the paths of a good one that ignores the limit."""
        best = at_home = self._refit(self._home)
        if not self._max_moves:
            return best
        with contextlib.suppress(SolverError):
            # Prices mislead less near their own routing, so those of both ends are tried.
            for prices in (at_home.prices, self._refit(final).prices):
                trial = self._refit(self._part_of(final, prices))
                best = max(best, trial, key=lambda each: each.value)
        return self._after_exchanges(best)

    def _part_of(self, final: Mask, prices: Floats) -> Mask:
        """The final paths of the users that gain most by them, and the others' paths at home."""
        network = self._network
        gains = self._gains_over_home(final, self._surplus(prices))
        gains[(network.count(self._home) == 0) & (network.alpha > 0)] = np.inf  # They have no rate.
        movers = highest(gains, self._moved(final), self._max_moves)
        return np.where(movers[network.owner], final, self._home)

    def _after_exchanges(self, best: Refit) -> Refit:
        """Change many users' paths at a time while that pays, and then one user's."""
        refitter, batch = self._refitter, max(1, self._max_moves // 2)
        trials = vain_trials = 0
        while (
            (trials < _LEAST_TRIALS or refitter.work < _BUDGET)
            and vain_trials < min(_PATIENCE, 2 * len(self._home))
            and not refitter.deadline.stop()
        ):
            trials, trial = trials + 1, best
            with contextlib.suppress(SolverError):
                trial = self._refit(self._exchanged(best, batch))
            if relative_gap(self._network, best.value, trial.value, best.rates) > LEAST_GAIN:
                best, vain_trials = trial, 0
            else:
                batch, vain_trials = max(1, batch // 2), vain_trials + 1
        return best

    def _exchanged(self, routing: Refit, count: int) -> Mask:
        """The routing's paths, after `count` users took up a new one and enough went home."""
        network, surplus = self._network, self._surplus(routing.prices)
        entering = self._draw_entering(routing, surplus, count)
        offered, rates = routing.paths | entering, np.where(entering, np.inf, routing.rates)
        paths = offered & choose_paths(network, rates, np.where(offered, 0.0, 1.0))

        moved = self._moved(paths)
        excess = max(0, int(moved.sum()) - self._max_moves)
        losses = _rated(self._gains_over_home(routing.paths, surplus))
        losses *= self._random.exponential(size=len(losses))
        returning = highest(-losses, moved & (network.count(entering) == 0), excess)
        return np.where(returning[network.owner], self._home, paths)

    def _draw_entering(self, routing: Refit, surplus: Floats, count: int) -> Mask:
        """A new path for each of some users. One that gains more or is less tried is likelier."""
        network = self._network
        weakest = network.least_of_user(np.where(routing.paths, surplus, np.inf))
        has_room = network.count(routing.paths) < network.max_paths
        gains = surplus - np.where(has_room, 0, weakest)[network.owner]
        odds = _rated(gains) / (1 + self._tries) ** 2 * (1 + self._random.random(len(gains)))
        each_users_best = ~routing.paths & (rank_paths(network, -odds, routing.paths) == 0)
        entering = highest(odds, each_users_best, count)
        self._tries += entering
        return entering

    def _refit(self, paths: Mask) -> Refit:
        if paths.any():
            return self._refitter.refit(paths)
        network, rates = self._network, np.zeros(len(paths))
        return Refit(paths, rates, np.zeros(len(network.capacity)), total_utility(network, rates))

    def _moved(self, paths: Mask) -> Mask:
        return moved_users(self._network, self._home, paths)

    def _surplus(self, prices: Floats) -> Floats:
        """What each path would earn its user, above that user's worst path."""
        network = self._network
        surplus, _ = path_surplus(network, prices)
        surplus = np.where((network.alpha == 0)[network.owner], np.maximum(surplus, 0), surplus)
        return surplus - network.least_of_user(surplus)[network.owner]

    def _gains_over_home(self, paths: Mask, surplus: Floats) -> Floats:
        return self._network.totals(surplus * paths) - self._network.totals(surplus * self._home)


def _rated(gains: Floats) -> Floats:
    """Positive numbers that grow with the gains."""
    return np.maximum(gains, 0) + _LEAST_ODDS * (gains.max(initial=0) or 1)
