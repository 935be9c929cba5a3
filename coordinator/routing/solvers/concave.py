"""The greatest α-fair utility on a set of paths, as a conic program for Clarabel.

Each user has one cone, which holds its value below the utility of its rate. Users may differ in α,
and some may have a linear utility.
"""

import functools
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats, Mask, Network, equal_shares
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    constraints,
)

_ATTEMPTS = ((0.85, 1e-7), (0.99, 1e-6), (0.7, 1e-5), (0.5, 1e-4))
"""The settings to try in turn: Clarabel's step fraction, and a floor on each user's part in the
objective, as a share of the largest user's.

Clarabel can stall near a cone's boundary, which another step fraction may avoid, or on a cone that
is worth next to nothing, which a higher floor removes.
"""
_BUSY = 0.6
"""A link this full may well bind, so it gets a constraint. Others get one if they overflow."""
_GROWTH_PASSES = 8
"""A few passes of `_grown` are enough, since its rates are only a guess."""
_MOST_GUESSES, _GOOD_GUESS = 6, 2.0
"""A guess is corrected at most this often, and no more once a correction would change the
logarithm of every marginal utility by less than the second number."""
_NEARLY_LOG = 1e-4
"""A power cone degenerates as α nears 1, where the logarithm is the better model."""
_LEAST_SHARE = 1e-12
"""For small α an optimal rate can underflow; it is kept at this part of an equal share."""


class ConcaveProgram:
    """Maximise Σ wᵢ·U(‖xⁱ‖₁), with each user's rate measured against a guess at its optimum.

    Since U(rs) = r^(1-α)·U(s) up to a constant, a good guess r leaves every cone near (1, 1, 1),
    whatever the spread of the rates.
    """

    def __init__(self, network: Network, improved: bool, deadline: Deadline) -> None:
        self._network, self._deadline = network, deadline
        self._cones = [_utility_cone(alpha) for alpha in network.alpha.tolist()]
        self._discount = np.ones(len(network.alpha))
        self._matrix = constraints(network, improved=improved)
        # Links are left out until they are seen to be busy, since they make the factors dense.
        self._enforced = np.arange(self._matrix.shape[0]) >= len(network.capacity)

    def solve(self, paths: Mask) -> Allocation:
        """The best rates that are zero off `paths`. Under a fair utility, no user gets nothing."""
        network = self._network
        shares = equal_shares(network, paths)
        rates = _grown(network, shares)
        fair = network.totals(rates)
        least = _LEAST_SHARE * shares * (network.alpha > 0)[network.owner]
        enforced_links = self._enforced[: len(network.capacity)]
        fullness = network.loads(rates) / network.capacity
        # Enforce each path's fullest link, so that no rate is unbounded.
        hops = network.incidence[:, np.flatnonzero(paths)]
        fullest = -network.least_along(-fullness)[paths].repeat(np.diff(hops.indptr))
        enforced_links[hops.indices[fullness[hops.indices] == fullest]] = True
        while True:
            enforced_links |= fullness >= _BUSY
            rates, prices = self._solve_from(paths, fair)
            fullness = network.loads(rates) / network.capacity
            if not np.any(fullness[~enforced_links] > 1):
                return Allocation(network.fit(np.maximum(rates, least)), prices)

    def last_work(self, paths: int) -> float:
        """What the last solve took of the polish budget. Clarabel starts from nothing each time."""
        return 5 + paths / 10

    def _solve_from(self, paths: Mask, fair: Floats) -> tuple[Floats, Floats]:
        """Solve with max-min `fair` rates as the guess, which is near enough if all α are alike.

        A user that competes with one of smaller α may get only a millionth of its fair rate. The
        prices show that, and the guess is then corrected, for later solves too.
        """
        network = self._network
        rates, prices = self._solve_enforced(paths, fair * self._discount)
        for _ in range(_MOST_GUESSES if network.utility.is_mixed else 0):
            cheapest = network.least_of_user(np.where(paths, network.path_prices(prices), np.inf))
            wanted = network.utility.wanted(network.weight, cheapest)
            curved = (network.alpha > 0) & (fair > 0)
            discount = np.ones(len(fair))
            discount[curved] = np.clip(wanted[curved] / fair[curved], _LEAST_SHARE, 1)
            errors = np.abs(np.log(discount / self._discount)) * np.maximum(network.alpha, 1)
            if errors[curved].max(initial=0) < _GOOD_GUESS:
                break
            self._discount = discount
            rates, prices = self._solve_enforced(paths, fair * discount)
        return rates, prices

    def _solve_enforced(self, paths: Mask, guess: Floats) -> tuple[Floats, Floats]:
        for attempt in _ATTEMPTS:
            rates, prices, status = self._attempt(paths, guess, *attempt)
            if status in ("Solved", "AlmostSolved"):
                return rates, prices
            if self._deadline.passed():
                break
        raise SolverError(f"Clarabel found no optimum: {status}")

    def _attempt(
        self, paths: Mask, guess: Floats, step_fraction: float, least_stake: float
    ) -> tuple[Floats, Floats, str]:
        network = self._network
        columns = np.flatnonzero(paths)
        users, owner = np.unique(network.owner[columns], return_inverse=True)
        guess = guess[users]
        scale = np.minimum(guess[owner], network.bottleneck[columns])
        stakes = network.weight[users] * network.utility.of(users).stake(guess)
        stakes = np.maximum(stakes, least_stake * stakes.max())
        stake_unit = float(stakes.mean())
        cones, *parts = zip(*(self._cones[user] for user in users.tolist()), strict=True)
        rate_at, value_at, one_at, value_sign, gain = map(np.array, parts)

        # Variables: the paths' rates, then each user's utility. Rows: limits, signs, then cones.
        limits = self._matrix[:, columns].tocoo()
        kept = self._enforced[limits.row]
        used, limit_rows = np.unique(limits.row[kept], return_inverse=True)
        each_path, each_user = np.arange(len(columns)), np.arange(len(users))
        first_cone = len(used) + len(columns)
        cone_rows = first_cone + 3 * each_user
        entries = [
            ((limits.data * scale[limits.col])[kept], limit_rows, limits.col[kept]),
            (-np.ones(len(columns)), len(used) + each_path, each_path),
            (-scale / guess[owner], (cone_rows + rate_at)[owner], each_path),
            (-value_sign, cone_rows + value_at, len(columns) + each_user),
        ]
        values, rows, variables = (np.concatenate(part) for part in zip(*entries, strict=True))
        right = np.zeros(first_cone + 3 * len(users))
        right[: len(used)] = right[cone_rows + one_at] = 1
        right[cone_rows[value_sign < 0] + 2] = 1  # A linear utility leaves this row spare.
        costs = np.concatenate([np.zeros(len(columns)), -gain * stakes / stake_unit])

        solver = clarabel.DefaultSolver(
            sparse.csc_array((len(costs), len(costs))),
            costs,
            sparse.csc_array((values, (rows, variables)), shape=(len(right), len(costs))),
            right,
            [clarabel.NonnegativeConeT(first_cone), *cones],
            _settings(len(users), step_fraction, self._deadline),
        )
        solver.set_termination_callback(lambda _: self._deadline.passed())
        solution = self._deadline.run(solver.solve)

        rates, duals = np.zeros(len(paths)), np.zeros(self._matrix.shape[0])
        rates[columns] = np.array(solution.x[: len(columns)]) * scale
        duals[used] = solution.z[: len(used)]
        prices = duals[: len(network.capacity)] * stake_unit / network.capacity
        return rates, prices, str(solution.status)


def _grown(network: Network, rates: Floats) -> Floats:
    """Let feasible rates grow into the room that is left, which comes near max-min fairness."""
    for _ in range(_GROWTH_PASSES):
        growth = network.capacity / np.maximum(network.loads(rates), 1e-30 * network.capacity)
        rates = rates * network.least_along(growth)
        rates /= np.maximum(network.totals(rates) / network.demand, 1)[network.owner]
    return rates


class _Cone(NamedTuple):
    """A cone that ties a user's rate s to its value t, and where s, ±t and 1 stand in it."""

    cone: Any
    rate_at: int
    value_at: int
    one_at: int
    value_sign: float = 1.0
    gain: float = 1.0
    """The factor that turns t into U(s)."""


@functools.lru_cache
def _utility_cone(alpha: float) -> _Cone:
    if alpha == 0:
        return _Cone(clarabel.NonnegativeConeT(3), 0, 0, 1, value_sign=-1.0)  # s − t ≥ 0
    if abs(alpha - 1) < _NEARLY_LOG:
        return _Cone(clarabel.ExponentialConeT(), 2, 0, 1)  # eᵗ ≤ s
    if alpha < 1:
        return _Cone(clarabel.PowerConeT(1 - alpha), 0, 2, 1, gain=1 / (1 - alpha))  # t ≤ s^(1-α)
    return _Cone(clarabel.PowerConeT(1 / alpha), 1, 0, 2, gain=1 / (1 - alpha))  # t ≥ s^(1-α)


def _settings(users: int, step_fraction: float, deadline: Deadline) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # So that every run has the same bits.
    settings.time_limit = deadline.remaining
    # With many thousands of cones, the last digits would take most of the time.
    tolerance = float(np.clip(1e-8 * (users / 1000) ** 2, 1e-8, 1e-5))
    settings.tol_feas, settings.tol_gap_abs = tolerance, tolerance * max(1, users / 2)
    settings.max_step_fraction = step_fraction
    # After a step this short Clarabel falls back on another strategy, which tends to stall. So
    # put that off.
    settings.min_switch_step_length = 1e-3
    # The program is scaled already, and both of these only slow it down.
    settings.equilibrate_enable = settings.iterative_refinement_enable = False
    return settings
