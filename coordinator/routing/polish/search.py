"""The walk from routing to routing, and when it ends."""

import contextlib
import random
from collections.abc import Callable

import numpy as np

from sparseroute.coordinator.routing.bounds import relative_gap
from sparseroute.coordinator.routing.network import Mask
from sparseroute.coordinator.routing.polish.jumps import Jumper
from sparseroute.coordinator.routing.polish.swaps import SwapPicker
from sparseroute.coordinator.routing.refit import Refitter, Routing
from sparseroute.coordinator.routing.selection import choose_paths
from sparseroute.coordinator.routing.solvers.constraints import SolverError

_CLOSE_ENOUGH = 1e-4
"""A gap to the bound that is not worth any more work."""
_WORTH_THE_BUDGET = 0.01
"""At a smaller gap, only that part of the budget may be spent without a gain."""
_NOISE = 1e-7
"""A smaller relative gain is the solver's doing."""


def polish(
    refitter: Refitter,
    picker: SwapPicker,
    start: Routing,
    bound: float,
    budget: int,
    stop: Callable[[], bool],
) -> Routing:
    """The best routing met on a walk from `start`, which is the same on every run.

    The walk swaps many paths at a time while that pays, and then one; when that fails, it jumps.
    It ends at the bound, when the budget is spent, or when it has long been in vain.
    """

    def short(value: float, of: float) -> float:
        return relative_gap(refitter.network, refitter.utility, value, of)

    users = len(refitter.network.weight)
    # Small losses are taken to leave a local optimum; the more users, the less one swap matters.
    usual_loss, chance = 3 * users**-1.75, random.Random(0)
    batch = max(1, users // 4)
    jumper = Jumper(refitter, picker, start)
    best = current = start
    refitter.work = last_gain = 0.0
    # A linear program has plateaus of equal routings, which take longer to cross.
    tries_per_path = 6 if refitter.utility.is_linear else 2
    vain_tries, patience = 0, tries_per_path * np.count_nonzero(~start.paths)

    while (
        (gap := short(best.value, of=bound)) > _CLOSE_ENOUGH
        and refitter.work < min(budget, last_gain + budget * gap / _WORTH_THE_BUDGET)
        and vain_tries < patience
        and not stop()
    ):
        if jumper.is_due(last_gain, budget):
            landing, proven = jumper.jump(best)
            current, bound = max(current, landing, key=lambda each: each.value), min(bound, proven)
        elif (entering := picker.pick(current, batch)).any():
            trial = _try_swaps(refitter, current, entering)
            if trial and short(trial.value, of=current.value) <= usual_loss * chance.expovariate(1):
                current = trial
        else:
            break
        if short(best.value, of=current.value) > _NOISE:
            best, last_gain, vain_tries = current, refitter.work, 0
        else:
            batch, vain_tries = max(1, batch // 2), vain_tries + 1
    return best


def _try_swaps(refitter: Refitter, current: Routing, entering: Mask) -> Routing | None:
    """One path takes the place of its user's least used; several must first win their places."""
    with contextlib.suppress(SolverError):
        if np.count_nonzero(entering) == 1:
            rates = np.where(entering, np.inf, current.rates)
        else:
            rates = refitter.refit(current.paths | entering).rates
        precedence = np.select([entering, current.paths], [0.0, 1.0], 2.0)
        return refitter.refit(choose_paths(refitter.network, rates, precedence))
    return None
