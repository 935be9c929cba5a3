"""Polish: a local search that swaps paths and refits, starting from the agents' routing."""

import contextlib
from collections.abc import Callable

import numpy as np

from sparseroute.coordinator.routing.bounds import relative_gap
from sparseroute.coordinator.routing.network import Floats, Mask
from sparseroute.coordinator.routing.refit import Refitter, Routing
from sparseroute.coordinator.routing.selection import choose_paths
from sparseroute.coordinator.routing.solvers.constraints import SolverError
from sparseroute.coordinator.routing.swaps import SwapPicker

_CLOSE_ENOUGH = 1e-4
"""A gap to the bound that is not worth any more work."""
_NOISE = 1e-7
"""A smaller relative gain is the solver's doing."""
_SETBACK = 1.0
"""How far below the best the search may go to leave a local optimum, in average users' rates."""
_TRIES_PER_PATH = 4


def polish(
    refitter: Refitter,
    start: Routing,
    agent_prices: Floats,
    bound: float,
    budget: int,
    stop: Callable[[], bool],
) -> Routing:
    """The best routing met on a walk from `start`, which is the same on every run.

    The walk ends at the bound, when the budget is spent, or when it has long been in vain.
    """
    network, utility = refitter.network, refitter.utility
    picker = SwapPicker(network, utility, agent_prices)
    users = len(network.weight)
    best = current = start
    batch = largest_batch = max(1, users // 4)
    refitter.work = last_gain = 0.0
    vain_tries, patience = 0, _TRIES_PER_PATH * np.count_nonzero(~start.paths)

    while (
        refitter.work < min(budget, last_gain + budget / 4)
        and vain_tries < patience
        and relative_gap(network, utility, best.value, bound) > _CLOSE_ENOUGH
        and not stop()
    ):
        entering = picker.pick(current.paths, current.prices, batch)
        if not entering.any():
            break
        trial = _try_swaps(refitter, current, entering)
        vain_tries += 1
        held = (
            trial is not None
            and relative_gap(network, utility, trial.value, current.value) < _NOISE
        )
        batch = min(2 * batch, largest_batch) if held else max(1, batch // 2)
        if trial and relative_gap(network, utility, trial.value, best.value) < _SETBACK / users:
            current = trial
        if relative_gap(network, utility, best.value, current.value) > _NOISE:
            best, last_gain, vain_tries = current, refitter.work, 0
    return best


def _try_swaps(refitter: Refitter, current: Routing, entering: Mask) -> Routing | None:
    """One path takes the place of its user's least used; several must first win their places."""
    with contextlib.suppress(SolverError):
        if np.count_nonzero(entering) == 1:
            rates = np.where(entering, np.inf, current.rates)
        else:
            rates = refitter.refit(current.paths | entering).rates
        standing = np.where(entering, 0.0, np.where(current.paths, 1.0, 2.0))
        return refitter.refit(choose_paths(refitter.network, rates, standing))
    return None
