"""How a user of balance spreads its demand over its paths.

In each round it shifts rate from its dearer paths to its cheaper ones, and keeps the total at its
demand. A path that costs 1% less than the others gains a fixed share of its *size*, which is its
rate plus a little. With the links' prices, this alone solves the relaxation.
"""

from collections.abc import Sequence
from math import fsum

from sparseroute.agents.methods.pdhg import DAMPING_PER_AGE, EXTRAPOLATION_PER_AGE
from sparseroute.agents.methods.rules import UserRule, UserView

RATE_STEP_SIZE = 1 / 3
"""A path that is 1% cheaper than the others gains this many percent of its size in a round. Rates
oscillate for good if this × `PRICE_STEP_SIZE` × (1 + `UNUSED_PATH_SIZE`) exceeds 4/3."""
UNUSED_PATH_SIZE = 0.3
"""A path's size is its rate plus this share of its quota. At 0 an unused path could never start."""
RATE_WEIGHT = 0.2
"""The weight of a round in the average rates, which swing less than those of single rounds."""
IDLE_PATH_CUTOFF = 0.01
"""The average on a path that has fallen idle is dropped below this share of the demand. It would
never reach zero by itself, and the path would go on counting as used."""
LEAST_RATE_SHARE = 1e-12
"""A rate below this share of the demand is zero. Between equal prices, rounding would otherwise
decide whether an unused path comes into use."""


class ShiftingUser(UserRule):
    """A user's part in the relaxation. `point` is its newest rates, and `rates` their average."""

    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.point = [0.0] * len(user.paths)
        self.staleness = 0.0
        self._quotas: Sequence[float] = ()
        """For each path, the least quota of its links. A subclass reads them off the notes."""

    def _confine(self, allowed: Sequence[int], costs: Sequence[float]) -> None:
        """Put the whole demand on these paths, in the proportions that they have.

        If none of them has any rate, the cheapest takes it all.
        """

        def scaled(rates: Sequence[float]) -> list[float]:
            if not (total := fsum([rates[k] for k in allowed])):
                return []
            confined = [0.0] * len(rates)
            for k in allowed:
                confined[k] = rates[k] / total * self.user.demand
            return confined

        if not (rates := scaled(self.rates)):
            cheapest = min(allowed, key=lambda k: costs[k] * (1 + self.user.static_prices[k]))
            rates = [self.user.demand * (k == cheapest) for k in range(len(costs))]
        self.rates, self.point = rates, scaled(self.point) or list(rates)

    def _shift(self, allowed: Sequence[int], costs: Sequence[float]) -> list[float]:
        """Shift rate among these paths, and return the rate to report for each path.

        As in pdhg, links hear of more than the shift, so that their prices answer it early. The
        older the values are, the more of it they hear.
        """
        before, self.point = self.point, self._next_point(allowed, costs)
        ahead, reported = 1 + EXTRAPOLATION_PER_AGE * self.staleness, []
        for k, rate in enumerate(self.point):
            reported.append(rate + ahead * (rate - before[k]))
            self.rates[k] += RATE_WEIGHT * (rate - self.rates[k])
            if not rate and self.rates[k] < IDLE_PATH_CUTOFF * self.user.demand:
                self.rates[k] = 0.0
        return reported

    def _next_point(self, allowed: Sequence[int], costs: Sequence[float]) -> list[float]:
        """Each path gains step size × size × (λ/cost - 1), where the fair cost λ keeps the total.

        Paths that this would turn negative are dropped, and λ is found again for the rest.
        """
        demand = self.user.demand
        step_size = RATE_STEP_SIZE / (1 + DAMPING_PER_AGE * self.staleness)
        paths = []
        for k in allowed:
            size = step_size * (self.rates[k] + UNUSED_PATH_SIZE * min(demand, self._quotas[k]))
            paths.append((k, self.point[k] - size, size / costs[k]))
        while True:
            _, starts, slopes = zip(*paths, strict=True)
            fair_cost = (demand - fsum(starts)) / fsum(slopes)
            rates = {k: start + slope * fair_cost for k, start, slope in paths}
            if min(rates.values()) > LEAST_RATE_SHARE * demand:
                return [rates.get(k, 0.0) for k in range(len(costs))]
            paths = [path for path in paths if rates[path[0]] > LEAST_RATE_SHARE * demand]
