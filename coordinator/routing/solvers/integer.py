"""Problem (1) as a mixed-integer program for HiGHS.

The `exact` model solves it in full. Polish gives it a few paths and a few nodes at a time.
"""

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats, Mask, Network
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import Deadline, constraints

_OBJECTIVE_SIZE = 1000.0
"""The objective is scaled to this size, so that HiGHS's absolute gap stands for a relative one."""
_FIRST_SLOPES = 2 ** (np.arange(-8, 9) / 2)
"""The first tangents have from 1/16 to 16 times the slope of U at the reference rate."""
_STEEPEST = 1e5
"""A limit on a tangent's slope, which would be infinite at a rate of zero."""


class IntegerProgram:
    """Path k has a share yₖ = xₖ/ĉₖ and a switch zₖ ∈ {0, 1}: yₖ ≤ zₖ, and Σ zₖ ≤ W for each user.

    Under a concave utility each user also has a value tᵢ, held below tangents of U. All is
    measured from a known routing, `reference`, so that the objective is a relative gain in rate.
    """

    def __init__(self, network: Network, reference: Floats, gap: float) -> None:
        self._network = network
        totals = network.totals(reference)
        at_stake = network.weight * network.utility.stake(totals)
        self._unit = float(at_stake.sum()) / _OBJECTIVE_SIZE
        # Only a user of linear utility can have no rate, and for it any positive scale will do.
        self._totals = np.where(totals > 0, totals, network.least_of_user(network.bottleneck))
        stakes = network.weight * network.utility.stake(self._totals)
        values = network.weight * network.utility.value(self._totals)
        self._offset = 0.0 if network.is_linear else float(values.sum())

        paths, users = len(network.owner), len(stakes)
        limits = constraints(network) @ sparse.diags_array(network.bottleneck)
        eye, nothing = sparse.eye_array(paths), np.zeros(paths)
        matrix = sparse.block_array(
            [[limits, None], [eye, -eye], [None, network.user_rows(np.ones(paths))]], format="csc"
        )
        most_paths = np.minimum(network.max_paths, paths)
        model = highs.new_model(np.concatenate([np.ones(limits.shape[0]), nothing, most_paths]))
        gains = network.weight[network.owner] * network.bottleneck if network.is_linear else nothing
        highs.add_columns(model, matrix, np.concatenate([gains / self._unit, nothing]), 1.0)
        highs.make_integer(model, paths + np.arange(paths))
        model.setOptionValue("mip_rel_gap", 0.0)
        model.setOptionValue("mip_abs_gap", gap * _OBJECTIVE_SIZE)
        self._model = model

        if not network.is_linear:
            in_no_row = sparse.csc_array((matrix.shape[0], users))
            highs.add_columns(model, in_no_row, stakes / self._unit, np.inf, -np.inf)
            for slope in _FIRST_SLOPES:
                self._add_tangents(np.full(users, slope))

    def cut_at(self, rates: Floats) -> None:
        """Add, for each user, the tangent of a concave U at these rates."""
        slopes = self._network.utility.marginal(self._network.totals(rates) / self._totals)
        self._add_tangents(np.clip(slopes, 1 / _STEEPEST, _STEEPEST))

    def narrow(self, paths: Mask) -> None:
        """Search only among `paths`, and only for a few nodes."""
        highs.close_columns(self._model, len(paths) + np.flatnonzero(~paths))
        highs.search_briefly(self._model)

    def solve(self, start: Mask, deadline: Deadline) -> tuple[Floats | None, float]:
        """The best rates found, if any, and a bound on the value of (1)."""
        count = len(start)
        values, proven = highs.best_integer(self._model, count + np.arange(count), start, deadline)
        bound = self._offset + self._unit * proven
        if values is None:
            return None, bound
        shares, switches = np.reshape(values[: 2 * count], (2, count))
        return np.maximum(shares, 0) * (switches > 0.5) * self._network.bottleneck, bound

    @property
    def pivots(self) -> int:
        """How many simplex pivots the last solve took."""
        return int(self._model.getInfo().simplex_iteration_count)

    def _add_tangents(self, slopes: Floats) -> None:
        """Add t ≤ U(a) − U(1) + U′(a)·(s − a) for each user, at the a where U′ has its slope.

        s is the user's rate divided by its rate in the reference.
        """
        network, utility = self._network, self._network.utility
        # Under a small α, the point with a given slope could overflow, so it is clipped.
        logarithms = -np.log(slopes) / np.where(network.alpha > 0, network.alpha, np.inf)
        points = np.exp(np.clip(logarithms, -20, 20))
        slopes = utility.marginal(points)
        heights = utility.value(points) - utility.value(np.ones(len(points))) - slopes * points
        on_shares = network.user_rows(-(slopes / self._totals)[network.owner] * network.bottleneck)
        parts = [on_shares, sparse.csr_array(on_shares.shape), sparse.eye_array(len(slopes))]
        highs.add_rows(self._model, sparse.hstack(parts, format="csr"), heights)
