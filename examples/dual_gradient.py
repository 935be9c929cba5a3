"""A method of your own, with a parameter: the classic dual gradient method for log utility.

Each user sends weight/price on its cheapest path, and each link moves its price with its overload.
With one path a user this converges to proportional fairness. With more, the cheapest path keeps
changing, so the answer is a moving average.

sparseroute run random --method examples/dual_gradient.py:METHOD --utility log --set gain=0.1
"""

from math import fsum

from sparseroute.agents import LinkRule, Method, Parameter, UserRule


class LogUser(UserRule):
    def __init__(self, user):
        super().__init__(user)
        if user.utility.alpha != 1:
            raise ValueError("this method serves log utility only: add --utility log")

    def update(self, prices):
        user, path_prices = self.user, self.per_path(prices)
        # A path with a link that is down has a bottleneck of zero.
        usable = [k for k, bottleneck in enumerate(user.bottlenecks) if bottleneck]
        best = min(usable, key=path_prices.__getitem__)
        most = user.bottlenecks[best]
        sent = [0.0] * len(user.paths)
        sent[best] = user.weight / max(path_prices[best], user.weight / most)

        share = 1 / user.parameters["memory"]
        self.rates = [old + share * (new - old) for old, new in zip(self.rates, sent, strict=True)]
        return self.per_link(sent)


class GradientLink(LinkRule):
    def update(self, rates):
        link = self.link
        # A price here is about 1/rate, so dividing by c² makes the step the same in every unit.
        step = link.parameters["gain"] / link.capacity**2
        self.price = max(0.0, self.price + step * (fsum(rates) - link.capacity))


METHOD = Method(
    user=LogUser,
    link=GradientLink,
    concave=True,
    parameters={
        "gain": Parameter(0.2, "The links' step size."),
        "memory": Parameter(100, "About how many rounds the answer averages.", least=1),
    },
)
