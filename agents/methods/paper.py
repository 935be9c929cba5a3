"""Algorithm 1 of Bi, Tan and Tang: a dual subgradient method on (14).

Each user sends all it may on its most profitable path, and each link moves its price with its
overload. The bursts never settle, but their running average does. The numbered comments are the
paper's steps.
"""

from collections.abc import Sequence
from itertools import permutations
from math import fsum

from sparseroute.agents.methods.rules import LinkRule, LinkView, Method, UserRule, UserView


class PaperUser(UserRule):
    def __init__(self, user: UserView) -> None:
        super().__init__(user)  # The running average x̄, in `rates`, starts at zero.
        self.t = 0

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user = self.user
        self.t += 1
        # 1) The aggregate cost of each path. A weight scales what a unit of rate earns, 1 - τ.
        costs = [
            price + user.weight * tau
            for price, tau in zip(self.per_path(prices), user.static_prices, strict=True)
        ]
        # 2) and 3) All that Q allows on the most profitable path, if any is profitable.
        burst = best_vertex(user, [user.weight - cost for cost in costs])
        # 4) The running average.
        self.rates = [
            ((self.t - 1) * average + rate) / self.t
            for average, rate in zip(self.rates, burst, strict=True)
        ]
        return self.per_link(burst)


class PaperLink(LinkRule):
    def __init__(self, link: LinkView) -> None:
        super().__init__(link)  # The price starts at zero.
        self.t = 0

    def update(self, rates: Sequence[float]) -> None:
        self.t += 1
        # 1) The current step size.
        step = self.link.step / self.t
        # 2) The projected subgradient step.
        self.price = max(0.0, self.price - step * (self.link.capacity - fsum(rates)))


def best_vertex(user: UserView, gains: Sequence[float]) -> list[float]:
    """The vertex of Q that earns most, at `gains` per unit of rate; zero if none earns."""
    reach = [user.max_paths * bottleneck for bottleneck in user.bottlenecks]
    vertices = [{k: min(rate, user.demand)} for k, rate in enumerate(reach)]
    if max(reach) > user.demand:
        # Beyond the paper: a demand cuts Q, at vertices that mix a narrow path with a wide one.
        for narrow, wide in permutations(range(len(reach)), 2):
            if 0 < reach[narrow] < user.demand < reach[wide]:
                rate = reach[narrow] * (reach[wide] - user.demand) / (reach[wide] - reach[narrow])
                vertices.append({narrow: rate, wide: user.demand - rate})
    best: dict[int, float] = {}
    most = 0.0
    for vertex in vertices:
        if (earned := fsum([gains[k] * rate for k, rate in vertex.items()])) > most:
            best, most = vertex, earned
    return [best.get(k, 0.0) for k in range(len(reach))]


METHOD = Method(user=PaperUser, link=PaperLink)
