"""What a method is: a user rule and a link rule, and what each may know."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum

from sparseroute.agents.methods.utility import Utility


@dataclass(frozen=True, slots=True)
class UserView:
    """A user's own part of the problem."""

    id: str
    links: Sequence[str]
    """Every link that one of its paths crosses."""
    paths: Sequence[Sequence[int]]
    """Each path, as positions in `links`."""
    bottlenecks: Sequence[float]
    """ĉ of each path, at most the demand; 0 while a link of the path is down."""
    static_prices: Sequence[float]
    demand: float
    """Infinite for a greedy user."""
    weight: float
    max_paths: int
    utility: Utility


@dataclass(frozen=True, slots=True)
class LinkView:
    """A link's own part of the problem."""

    id: str
    capacity: float
    users: Sequence[str]
    path_count: int
    """How many paths cross it."""
    step: float
    """The run's α times 10/‖c‖∞, which makes a subgradient step the same in every unit."""


class Rule:
    """What both kinds of rule share.

    Checkpoints save every attribute whose name has no leading underscore, so those must be
    numbers, text, lists, tuples, dicts or numpy arrays. A rule is built anew, and given its saved
    attributes back, after a crash and whenever its part of the network changes.
    """

    def listen(self, notes: Sequence[float], staleness: float) -> None:
        """Called before each update, for rules that need more than prices and rates.

        `notes` holds the number that each peer attached to its message. `staleness` is the mean
        age, in rounds, of the values about to be used: always 0 in strict rounds.
        """


class UserRule(Rule):
    """Turns prices into rates. Keep the method's answer, one rate a path, in `rates`."""

    def __init__(self, user: UserView) -> None:
        self.user = user
        self.rates = [0.0] * len(user.paths)
        self.notes = [0.0] * len(user.links)
        crossing: list[tuple[int, ...]] = [() for _ in user.links]
        for k, path in enumerate(user.paths):
            for link in path:
                crossing[link] += (k,)
        # Long paths overlap in few ways, so most links share a sum with another.
        self._bundles = {paths: n for n, paths in enumerate(dict.fromkeys(crossing))}
        self._bundle_of = [self._bundles[paths] for paths in crossing]

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        """Take one price a link; return the rate to send to each link."""
        raise NotImplementedError("a user rule must define update(prices)")

    def per_path(self, link_values: Sequence[float]) -> list[float]:
        """Sum over each path's links: Rᵀp."""
        value_of = link_values.__getitem__
        return [fsum(map(value_of, path)) for path in self.user.paths]

    def per_link(self, path_values: Sequence[float]) -> list[float]:
        """Sum over each link's paths: Rx."""
        value_of = path_values.__getitem__
        sums = [fsum(map(value_of, paths)) for paths in self._bundles]
        return [sums[bundle] for bundle in self._bundle_of]


class LinkRule(Rule):
    """Turns rates into a price. Its `price` and `note` go to every user."""

    def __init__(self, link: LinkView) -> None:
        self.link = link
        self.price = 0.0
        self.note = 0.0

    def update(self, rates: Sequence[float]) -> None:
        """Take one rate a user, and set `price`."""
        raise NotImplementedError("a link rule must define update(rates)")


@dataclass(frozen=True, slots=True)
class Method:
    """A pair of rules, as `--method MODULE:NAME` expects to find.

    >>> method = Method(user=MyUserRule, link=MyLinkRule, concave=True)  # doctest: +SKIP
    """

    user: type[UserRule]
    link: type[LinkRule]
    concave: bool = False
    """Whether it serves the log and α-fair utilities as well as throughput."""
