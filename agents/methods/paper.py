"""Algorithm 1 of Bi, Tan and Tang: a dual subgradient method on (14).

Each user sends all it may on its most profitable path, and each link moves its price with its
overload. The bursts never settle, but their running average does. The numbered comments are the
paper's steps.
"""

from collections.abc import Sequence
from itertools import permutations
from math import fsum

from sparseroute.agents.methods.rules import LinkRule, LinkView, Method, UserRule, UserView

Vertex = dict[int, float]
"""A rate for each path that it uses."""

WARM_AGE = 300
"""Beyond the paper: a warm start counts as this many rounds already played. With none, the first
round would overwrite it; with many more, the average would take too long to follow the change."""


class PaperUser(UserRule):
    """Sends a burst on its most profitable path, and answers with the average of its bursts."""

    def __init__(self, user: UserView) -> None:
        super().__init__(user)  # The running average x̄, in `rates`, starts at zero.
        self.t = 0
        self._vertices = vertices_of(user.bottlenecks, user.max_paths, user.demand)

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user = self.user
        self.t = (self.t or WARM_AGE * any(self.rates)) + 1
        # 1) The aggregate cost of each path. A weight scales what a unit of rate earns, 1 - τ.
        costs = [
            price + user.weight * tau
            for price, tau in zip(self.per_path(prices), user.static_prices, strict=True)
        ]
        # 2) and 3) All that Q allows on the most profitable path, if any is profitable.
        burst = best_vertex(self._vertices, [user.weight - cost for cost in costs])
        # 4) The running average.
        self.rates = [
            ((self.t - 1) * average + rate) / self.t
            for average, rate in zip(self.rates, burst, strict=True)
        ]
        return self.per_link(burst)


class PaperLink(LinkRule):
    """Moves its price with its overload, by a step size that shrinks as 1/t."""

    def __init__(self, link: LinkView) -> None:
        super().__init__(link)  # The price starts at zero.
        self.t = 0

    def update(self, rates: Sequence[float]) -> None:
        self.t = (self.t or WARM_AGE * self.link.warm) + 1
        # 1) The current step size.
        step_size = self.link.step / self.t
        # 2) The projected subgradient step.
        self.price = max(0.0, self.price - step_size * (self.link.capacity - fsum(rates)))


def vertices_of(bottlenecks: Sequence[float], max_paths: int, demand: float) -> list[Vertex]:
    """The corners of a user's set Q, but for the origin."""
    most = [max_paths * bottleneck for bottleneck in bottlenecks]
    vertices = [{k: min(rate, demand)} for k, rate in enumerate(most)]
    if max(most) > demand:
        # Beyond the paper: a demand cuts Q, at vertices that mix a narrow path with a wide one.
        for narrow, wide in permutations(range(len(most)), 2):
            if 0 < most[narrow] < demand < most[wide]:
                rate = most[narrow] * (most[wide] - demand) / (most[wide] - most[narrow])
                vertices.append({narrow: rate, wide: demand - rate})
    return vertices


def best_vertex(vertices: Sequence[Vertex], gains: Sequence[float]) -> list[float]:
    """The rates of the vertex that earns most, at `gains` per unit of rate; zero if none earns."""
    best: Vertex = {}
    most = 0.0
    for vertex in vertices:
        if (earned := fsum([gains[k] * rate for k, rate in vertex.items()])) > most:
            best, most = vertex, earned
    return [best.get(k, 0.0) for k in range(len(gains))]


METHOD = Method(
    user=PaperUser,
    link=PaperLink,
    array_form="sparseroute.coordinator.array_forms.paper_arrays:PaperArrays",
    prefers_auto_step=True,
    least_rounds_per_step=50,  # Its average never forgets, so even the default is short for it.
)
