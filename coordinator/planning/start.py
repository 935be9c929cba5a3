"""The routing that a run starts from, against which its result counts the users that moved.

It comes from an earlier run or a table of paths, or with `--max-moves` alone it is every user's
first path. It is kept by ids, so it can be laid on the problem as the run ends, whatever paths or
links have come and gone.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import fsum

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Mask
from sparseroute.topologies.elements import is_within_delay, path_delay_ms
from sparseroute.topologies.problem import Problem, User

Links = tuple[str, ...]
Amounts = Mapping[str, Mapping[Links, float]]
"""By user id, a number for each of some paths."""
RatesByUser = Mapping[str, Sequence[float]] | Mapping[str, Floats]
"""By user id, a rate for each of its candidate paths."""


@dataclass(frozen=True)
class Start:
    """Every user has a path. Its rate there may be 0, and the rates need not fit."""

    rates: Amounts

    @classmethod
    def of(cls, problem: Problem, given: Amounts, *, are_rates: bool, all_send: bool) -> "Start":
        """Users that `given` leaves out start on their first path, idle unless `all_send`.

        Amounts that are not rates only split what a user wants: its demand, or all that fits.
        """
        capacity = {link.id: link.capacity for link in problem.links}
        rates = {}
        for user in problem.users:
            listed = given.get(user.id, {})
            theirs = {path: amount for path, amount in listed.items() if amount}
            if not (theirs and are_rates):
                ratios = theirs or {next(iter(listed), user.paths[0]): 1.0}
                wanted = user.demand or max(min(map(capacity.__getitem__, x)) for x in ratios)
                scale = wanted / fsum(ratios.values()) if theirs or all_send else 0.0
                theirs = {path: scale * ratio for path, ratio in ratios.items()}
            rates[user.id] = theirs
        return cls(rates)

    def flat_rates(self, problem: Problem) -> Floats:
        """On each path of each user of this problem."""
        rates = (
            self.rates[user.id].get(path, 0.0) for user in problem.users for path in user.paths
        )
        return np.fromiter(rates, float)

    def flat_paths(self, problem: Problem) -> Mask:
        """Which of those paths are starting paths."""
        paths = (path in self.rates[user.id] for user in problem.users for path in user.paths)
        return np.fromiter(paths, bool)

    def missing_paths(
        self, problem: Problem, *, within_limits: bool
    ) -> dict[str, tuple[Links, ...]]:
        """For `with_paths`: the users' paths, with starting paths that are up and not listed."""
        delays, extended = {link.id: link.delay_ms for link in problem.links}, {}
        for user in problem.users:
            if missing := [
                path
                for path in self.rates[user.id]
                if path not in user.paths
                and delays.keys() >= set(path)
                and (not within_limits or keeps_its_limits(user, path, delays))
            ]:
                extended[user.id] = (*user.paths, *missing)
        return extended

    def movers(self, problem: Problem, rates: RatesByUser) -> Iterator[User]:
        """The users that this routing has on a path which they did not start on."""
        for user in problem.users:
            paths = zip(user.paths, rates[user.id], strict=True)
            if any(rate > 0 and path not in self.rates[user.id] for path, rate in paths):
                yield user


def keeps_its_limits(user: User, path: Links, delays_ms: Mapping[str, float | None]) -> bool:
    """Whether the path is within the user's limits on hops and delay."""
    limit = user.max_delay_ms
    is_quick_enough = limit is None or is_within_delay(path_delay_ms(path, delays_ms), limit)
    return is_quick_enough and len(path) <= (user.max_hops or len(path))
