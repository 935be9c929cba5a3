"""The greatest weighted throughput on a set of paths."""

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Mask, Network
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import Allocation, Deadline, constraints

_LARGEST_GAIN = 100.0
_NOISE = 1e-11
_OPEN = 2.0
"""An open path's upper bound. The rows keep it to 1, so the duals stay with the links."""


class LinearProgram:
    """A linear program in xₖ/ĉₖ that keeps its basis, so that a change of few paths is cheap."""

    def __init__(self, network: Network, improved: bool, deadline: Deadline) -> None:
        self._network, self._deadline = network, deadline
        scale = sparse.diags_array(network.bottleneck)
        self._matrix = (constraints(network, improved=improved) @ scale).tocsc()
        self._model = highs.new_model(np.ones(self._matrix.shape[0]))
        self._gains = network.weight[network.owner] * network.bottleneck
        self._gain_unit = 0.0
        self._columns = np.empty(0, dtype=np.intp)
        self._open = np.zeros(len(network.owner), dtype=bool)

    def solve(self, paths: Mask) -> Allocation:
        """A vertex that is optimal among the rates that are zero off `paths`."""
        network = self._network
        self._open_only(paths)
        shares, duals = highs.optimum(self._model, self._deadline)
        rates = np.zeros(len(paths))
        rates[self._columns] = np.where(shares > _NOISE, shares, 0)
        prices = np.maximum(duals[: len(network.capacity)], 0) * self._gain_unit / network.capacity
        return Allocation(network.fit(rates * paths * network.bottleneck), prices)

    def last_work(self, paths: int) -> float:
        """What the last solve took of the polish budget. On a large network, the pivots decide."""
        return max(1 + paths / 200, highs.last_effort(self._model) / 1e5)

    def _open_only(self, paths: Mask) -> None:
        changed = np.flatnonzero((paths != self._open)[self._columns])
        upper = _OPEN * paths[self._columns[changed]]
        self._model.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self._open = paths.copy()

        unseen = paths.copy()
        unseen[self._columns] = False
        if len(new := np.flatnonzero(unseen)):
            self._gain_unit = self._gain_unit or self._gains[new].max() / _LARGEST_GAIN
            gains = self._gains[new] / self._gain_unit
            highs.add_columns(self._model, self._matrix[:, new], gains, _OPEN)
            self._columns = np.concatenate([self._columns, new])
