"""A method of your own: Algorithm 1's users, with links that set their own step (AdaGrad).

sparseroute run random --method examples/adagrad.py:METHOD
"""

import math

from sparseroute.agents import LinkRule, Method, UserRule


class BurstyUser(UserRule):
    def __init__(self, user):
        super().__init__(user)
        self.t = 0  # Attributes without a leading underscore are saved in checkpoints.

    def update(self, prices):
        """Take one price for each of `self.user.links`; return one rate for each."""
        user = self.user
        reach = [min(user.demand, user.max_paths * limit) for limit in user.bottlenecks]
        profits = [
            (user.weight * (1 - tau) - price) * rate
            for price, tau, rate in zip(
                self.per_path(prices), user.static_prices, reach, strict=True
            )
        ]
        best = profits.index(max(profits))
        burst = [rate if k == best and profits[k] > 0 else 0.0 for k, rate in enumerate(reach)]

        # The method's answer: an average in which round t weighs t.
        self.t += 1
        share = 2 / (self.t + 1)
        self.rates = [old + share * (new - old) for old, new in zip(self.rates, burst, strict=True)]
        return self.per_link(burst)


class AdaGradLink(LinkRule):
    def __init__(self, link):
        super().__init__(link)
        self.squares = 0.0

    def update(self, rates):
        """Take one rate for each of `self.link.users`; set `self.price`."""
        overload = math.fsum(rates) / self.link.capacity - 1
        self.squares += overload**2
        if self.squares:
            self.price = max(0.0, self.price + 0.5 * overload / math.sqrt(self.squares))


METHOD = Method(user=BurstyUser, link=AdaGradLink)
