"""Polish: a local search for better paths, which starts from the refit.

Each move swaps in unused paths, which `SwapPicker` draws, and refits. When swaps keep failing,
`Jumper` runs a short integer search. The budget counts work and every draw is seeded, so the same
start always gives the same routing.
"""

import contextlib
import math
import random
from collections.abc import Callable

import numpy as np

from sparseroute.coordinator.routing.bounds import relative_gap
from sparseroute.coordinator.routing.network import (
    Floats,
    Mask,
    Network,
    choose_paths,
    equal_shares,
    highest,
)
from sparseroute.coordinator.routing.refit import Refit, Refitter
from sparseroute.coordinator.routing.solvers.integer import IntegerProgram
from sparseroute.coordinator.routing.solvers.programs import SolverError

_TRUST_IN_PRICES = 10.0
"""A path's odds fall by a factor of e for each tenth of its worth by which, at the agents' prices,
it trails its user's best path."""
_TRUST_IN_RATES = 30.0
"""The factor on the odds of a path that the agents used. Such paths lead off a plateau of equally
good routings far sooner than others."""
_IN_USE = 0.1
"""The agents used a path if its rate is above this part of an equal share. A smaller rate is only
left over from early rounds."""
_LEAST_VISIBLE_SHARE = 1e-6
"""A smaller relative gain, or share of a bottleneck, counts as none."""


class SwapPicker:
    """Draws unused paths for a routing to take up.

    A path is likelier if it gains more, if the agents used it or their prices favour it, and if it
    has seldom been tried. The draws are seeded, so they repeat.
    """

    def __init__(self, network: Network, agent_rates: Floats, agent_prices: Floats) -> None:
        self._network = network
        self._random = np.random.default_rng(0)
        self._tries, self._offers = np.zeros((2, len(agent_rates)))
        # The surplus of sending nothing.
        self._idle = np.where((network.alpha == 0)[network.owner], 0.0, -np.inf)

        surplus, worth = path_surplus(network, agent_prices)
        with np.errstate(all="ignore"):
            best = np.maximum.reduceat(np.maximum(surplus, self._idle), network.offsets[:-1])
            regret = np.fmin((best[network.owner] - surplus) / worth, 1)
        used = agent_rates > _IN_USE * equal_shares(network, np.ones(len(surplus), dtype=bool))
        self._favour = np.exp(-_TRUST_IN_PRICES * regret) * np.where(used, _TRUST_IN_RATES, 1)

    def offer(self, routing: Refit, count: int) -> Mask:
        """Up to `count` paths outside the routing, whether or not they would gain on their own."""
        odds = self._favour / (1 + self._offers) ** 2 * self._random.random(len(routing.paths))
        offered = highest(odds, ~routing.paths, count)
        self._offers += offered
        return offered

    def pick(self, routing: Refit, count: int) -> Mask:
        """Up to `count` paths outside the routing that, at its prices, beat one that is in use."""
        network, paths = self._network, routing.paths
        surplus, worth = path_surplus(network, routing.prices)
        with np.errstate(all="ignore"):
            in_use = np.where(paths, np.maximum(surplus, self._idle), np.inf)
            weakest = np.minimum.reduceat(in_use, network.offsets[:-1])
            gain = np.minimum((surplus - weakest[network.owner]) / worth, 1)
            # The agents' advice counts for less each time that a path is tried. It fades sooner
            # with few users, where the relaxation that they solved is a poor guide.
            favour = self._favour ** (1 / (1 + self._tries / len(weakest)))
            odds = gain * favour / (1 + self._tries) ** 2 * self._random.random(len(paths))
        picked = highest(odds, ~paths & (gain > _LEAST_VISIBLE_SHARE), count)
        self._tries += picked
        return picked


def path_surplus(network: Network, prices: Floats) -> tuple[Floats, Floats]:
    """What each path alone would earn beyond its cost, and w·s·U′(s) as a scale for that."""
    weight, utility = network.weight[network.owner], network.utility.of(network.owner)
    with np.errstate(all="ignore"):
        costs, most = network.path_prices(prices), network.bottleneck
        rate = np.clip(utility.wanted(weight, costs), _LEAST_VISIBLE_SHARE * most, most)
        rate = np.where((network.alpha == 0)[network.owner], most, rate)
        return weight * utility.value(rate) - costs * rate, weight * utility.stake(rate)


_WORK = 200
"""What a jump costs of the budget. A refit of a small linear program costs about 1."""
_LEAST_NEW_PATHS = 50
"""A jump considers at least this many unused paths, so on a small network it sees them all."""
_MOST_PATHS_IN_USE = 400
"""With more paths, a jump takes longer than all single swaps together, and seldom gains more."""
_LEAST_PAUSE = 100
"""The least work that swaps must spend without a gain before a jump is tried."""
_PIVOTS_PER_WORK = 10
"""Turns a jump's pivots into work, so that a slow jump is followed by a long pause."""
_GAP = 1e-7
"""A jump's search ends at this relative gap, since polish would ignore a smaller gain."""


class Jumper:
    """Escapes a local optimum by a short integer search. It serves only linear utilities."""

    def __init__(self, refitter: Refitter, picker: SwapPicker, start: Refit) -> None:
        self._refitter, self._picker = refitter, picker
        in_use = int(np.count_nonzero(start.paths))
        self._new_paths = max(_LEAST_NEW_PATHS, in_use // 3)
        self._last_jump = 0.0
        self._pause: float = _LEAST_PAUSE
        if not refitter.network.is_linear or in_use > _MOST_PATHS_IN_USE:
            self._pause = math.inf
        elif len(start.paths) - in_use <= self._new_paths:
            self._pause = 0  # One jump sees every path, and may well find the optimum.

    def is_due(self, last_gain: float, budget: int) -> bool:
        """Whether single swaps have failed for as long as a jump takes, and there is work left."""
        work = self._refitter.work
        return work - max(last_gain, self._last_jump) >= self._pause and work + _WORK <= budget

    def jump(self, start: Refit) -> tuple[Refit, float]:
        """The best routing found on the paths of `start` and a few more, and a bound on (1)."""
        refitter, network = self._refitter, self._refitter.network
        offered = start.paths | self._picker.offer(start, self._new_paths)
        program = IntegerProgram(network, start.rates, _GAP)
        program.narrow(offered)
        rates, bound = program.solve(start.paths, refitter.deadline)
        found = start
        if rates is not None:
            with contextlib.suppress(SolverError):
                found = refitter.refit(choose_paths(network, rates, np.where(start.paths, 0, 1.0)))
        refitter.work += _WORK
        self._last_jump = refitter.work
        self._pause = max(_LEAST_PAUSE, program.pivots / _PIVOTS_PER_WORK)
        return found, bound if offered.all() else math.inf


_CLOSE_ENOUGH_GAP = 1e-4
"""A gap to the bound that is not worth any more work."""
_WORTH_THE_BUDGET = 0.01
"""From this gap up, the whole budget may be spent without a gain; below it, a proportional part."""
LEAST_GAIN = 1e-7
"""A smaller relative gain is within the solver's tolerance."""


def polish(
    refitter: Refitter,
    picker: SwapPicker,
    start: Refit,
    bound: float,
    budget: int,
    stop: Callable[[], bool],
) -> Refit:
    """The best routing met on a walk from `start`, which is the same on every run.

    The walk swaps many paths at a time while that pays, and then one; when that fails, it jumps.
    It ends near the bound, when the budget is spent, or when it has long gained nothing.
    """

    def short(routing: Refit, of: float) -> float:
        return relative_gap(refitter.network, routing.value, of, routing.rates)

    users = len(refitter.network.weight)
    # The walk accepts small losses, so that it can leave a local optimum. The more users there
    # are, the less one swap changes the value, and so the smaller the accepted loss must be.
    usual_loss, chance = 3 * users**-1.75, random.Random(0)
    batch = max(1, users // 4)
    jumper = Jumper(refitter, picker, start)
    best = current = start
    refitter.work = last_gain = 0.0
    # A linear program has plateaus of equal routings, which take longer to cross.
    tries_per_path = 6 if refitter.network.is_linear else 2
    vain_tries, patience = 0, tries_per_path * np.count_nonzero(~start.paths)

    while (
        (gap := short(best, of=bound)) > _CLOSE_ENOUGH_GAP
        and refitter.work < min(budget, last_gain + budget * gap / _WORTH_THE_BUDGET)
        and vain_tries < patience
        and not stop()
    ):
        if jumper.is_due(last_gain, budget):
            landing, proven = jumper.jump(best)
            current, bound = max(current, landing, key=lambda each: each.value), min(bound, proven)
        elif (entering := picker.pick(current, batch)).any():
            trial = _try_swaps(refitter, current, entering)
            if trial and short(trial, of=current.value) <= usual_loss * chance.expovariate(1):
                current = trial
        else:
            break
        if short(best, of=current.value) > LEAST_GAIN:
            best, last_gain, vain_tries = current, refitter.work, 0
        else:
            batch, vain_tries = max(1, batch // 2), vain_tries + 1
    return best


def _try_swaps(refitter: Refitter, current: Refit, entering: Mask) -> Refit | None:
    """The refit after `entering` is swapped in, or None if the solver fails.

    A single path replaces its user's least used one. Several are first solved together with the
    current paths, and each user keeps the W that get the largest rates.
    """
    with contextlib.suppress(SolverError):
        if np.count_nonzero(entering) == 1:
            rates = np.where(entering, np.inf, current.rates)
        else:
            rates = refitter.refit(current.paths | entering).rates
        precedence = np.select([entering, current.paths], [0.0, 1.0], 2.0)
        return refitter.refit(choose_paths(refitter.network, rates, precedence))
    return None
