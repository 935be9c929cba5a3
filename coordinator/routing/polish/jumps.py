"""Many swaps at once, chosen by a small integer program."""

import contextlib
import math

import numpy as np

from sparseroute.coordinator.routing.polish.swaps import SwapPicker
from sparseroute.coordinator.routing.refit import Refitter, Routing
from sparseroute.coordinator.routing.selection import choose_paths
from sparseroute.coordinator.routing.solvers.constraints import SolverError
from sparseroute.coordinator.routing.solvers.integer import IntegerProgram

_WORK = 200
_LEAST_NEW_PATHS = 50
_MOST_PATHS_IN_USE = 400
"""With more, a jump takes longer than all single swaps together, and seldom adds to them."""
_LEAST_PAUSE = 100
_PIVOTS_PER_WORK = 10
_GAP = 1e-7


class Jumper:
    """Leaves a local optimum that no chain of single swaps is likely to leave. For throughput."""

    def __init__(self, refitter: Refitter, picker: SwapPicker, start: Routing) -> None:
        self._refitter, self._picker = refitter, picker
        in_use = int(np.count_nonzero(start.paths))
        self._new_paths = max(_LEAST_NEW_PATHS, in_use // 3)
        self._last_jump = 0.0
        self._pause: float = _LEAST_PAUSE
        if not refitter.utility.is_linear or in_use > _MOST_PATHS_IN_USE:
            self._pause = math.inf
        elif len(start.paths) - in_use <= self._new_paths:
            self._pause = 0  # One jump may settle it.

    def is_due(self, last_gain: float, budget: int) -> bool:
        """Whether single swaps have failed for as long as a jump takes, and there is work left."""
        work = self._refitter.work
        return work - max(last_gain, self._last_jump) >= self._pause and work + _WORK <= budget

    def jump(self, start: Routing) -> tuple[Routing, float]:
        """The best routing found on the paths of `start` and a few more, and a bound on (1)."""
        refitter, network = self._refitter, self._refitter.network
        offered = start.paths | self._picker.offer(start, self._new_paths)
        program = IntegerProgram(network, refitter.utility, start.rates, _GAP)
        program.narrow(offered)
        rates, bound = program.solve(start.paths)
        found = start
        if rates is not None:
            with contextlib.suppress(SolverError):
                found = refitter.refit(choose_paths(network, rates, np.where(start.paths, 0, 1.0)))
        refitter.work += _WORK
        self._last_jump = refitter.work
        self._pause = max(_LEAST_PAUSE, program.pivots / _PIVOTS_PER_WORK)
        return found, bound if offered.all() else math.inf
