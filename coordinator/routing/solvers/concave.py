"""The greatest α-fair utility on a set of paths, as a conic program for Clarabel."""


import clarabel
import numpy as np
from scipy import sparse

from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator.routing.network import Mask, Network
from sparseroute.coordinator.routing.selection import equal_shares
from sparseroute.coordinator.routing.solvers.constraints import (
    Allocation,
    SolverError,
    constraints,
    user_rows,
)


class ConcaveProgram:
    def __init__(self, network: Network, utility: Utility, *, improved: bool = False) -> None:
        self._network, self._alpha = network, utility.alpha
        self._matrix = constraints(network, improved=improved)

    def solve(self, paths: Mask) -> Allocation:
        network, alpha = self._network, self._alpha
        floor = equal_shares(network, paths)
        reference = network.totals(floor)
        columns = np.flatnonzero(paths)
        users = np.flatnonzero(reference)
        n, m = len(columns), len(users)
        scale = np.minimum(reference[network.owner], network.bottleneck)
        limits = self._matrix[:, columns] @ sparse.diags_array(scale[columns])
        totals = user_rows(network, scale / np.maximum(reference, 1e-300)[network.owner])[users][
            :, columns
        ]
        stakes = network.weight[users] * reference[users] ** (1 - alpha)
        if alpha == 1:
            cone, order, sign = clarabel.ExponentialConeT(), (2, 0, 1), 1.0
        elif alpha < 1:
            cone, order, sign = clarabel.PowerConeT(1 - alpha), (0, 2, 1), 1 / (1 - alpha)
        else:
            cone, order, sign = clarabel.PowerConeT(1 / alpha), (1, 0, 2), 1 / (1 - alpha)
        s, t, one = (np.eye(3)[:, [i]] for i in order)
        a = sparse.block_array(
            [
                [limits, None],
                [-sparse.eye_array(n), None],
                [-sparse.kron(totals, s), -sparse.kron(sparse.eye_array(m), t)],
            ],
            format="csc",
        )
        b = np.concatenate([np.ones(limits.shape[0]), np.zeros(n), np.tile(one.ravel(), m)])
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        q = np.concatenate([np.zeros(n), -sign * stakes / stakes.mean()])
        cones = [clarabel.NonnegativeConeT(limits.shape[0] + n), *[cone] * m]
        solution = clarabel.DefaultSolver(
            sparse.csc_array((n + m, n + m)), q, a, b, cones, settings
        ).solve()
        self.status = str(solution.status), solution.iterations
        rates = np.zeros(len(paths))
        rates[columns] = np.array(solution.x[:n]) * scale[columns]
        if not np.isfinite(rates).all():
            raise SolverError(f"Clarabel found no optimum: {solution.status}")
        prices = np.array(solution.z[: len(network.capacity)]) * stakes.mean() / network.capacity
        return Allocation(network.fit(np.maximum(rates, 1e-12 * floor)), prices)
