"""What a method is: a rule for users, a rule for links, and what each of them may know.

In every round a user's rule turns its links' prices into rates, and a link's rule turns its users'
rates into a price. A rule sees only its own view of the problem, and knows nothing of sockets or
time. `Method` joins the two rules and tells the coordinator how to run them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum
from operator import itemgetter
from typing import Any, ClassVar, Literal


@dataclass(frozen=True, slots=True)
class Utility:
    """U(s) = s^(1-α)/(1-α), and ln s for α = 1. Throughput is α = 0."""

    alpha: float = 0.0

    @property
    def is_linear(self) -> bool:
        return self.alpha == 0

    def marginal(self, rate: float) -> float:
        """U'(rate), for a positive rate.

        If 2α is whole, it takes only operations that every machine rounds alike.
        """
        if not self.alpha:
            return 1.0
        whole, fraction = divmod(self.alpha, 1)
        if fraction not in (0, 0.5):
            return math.pow(rate, -self.alpha)
        return 1 / math.prod([rate] * int(whole), start=math.sqrt(rate) if fraction else 1.0)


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
    parameters: Mapping[str, float] = field(default_factory=dict)
    """A value for each parameter that the method declares."""
    seed: int = 0
    since: int = 0
    """The last round before it got its present paths, or its present traffic matrix."""
    until: int | None = None
    """In the later steps of a traffic series, the step's last round."""
    warm: bool = False
    """Whether it began, after round `since`, from a routing that is worth keeping."""
    objective: str = "utility"
    """The run's: "utility" or "utilisation". Under the second, the whole demand must be sent."""


@dataclass(frozen=True, slots=True)
class LinkView:
    """A link's own part of the problem."""

    id: str
    capacity: float
    users: Sequence[str]
    path_count: int
    """How many paths cross it."""
    step: float
    """A subgradient step size that is the same in every unit: the run's α times 10/‖c‖∞, or with
    `--step auto` this link's own."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    since: int = 0
    """The last round before the present paths and traffic matrix."""
    warm: bool = False
    """Whether it began from a price that is worth keeping."""
    objective: str = "utility"


class Rule:
    """What both kinds of rule share.

    Checkpoints save every attribute whose name has no leading underscore, so those must be
    numbers, text, lists, tuples, dicts or numpy arrays. A rule is built anew, and given its saved
    attributes back, after a crash and whenever its part of the network changes.

    A rule may build other rules in its `__init__`, and hold them under any name, alone or in a
    list, tuple or dict. Their attributes are saved and given back in the same way.
    """

    def start_round(self, round_: int) -> None:
        """Called first in each round. In deadline rounds, an agent that is behind skips some."""

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        """Called before each update, for rules that need more than prices and rates.

        `notes` holds what each peer attached to its message: a number, or a tuple of `note_size`.
        `staleness` is the mean age, in rounds, of the values about to be used: 0 in strict rounds.
        """


class UserRule(Rule):
    """Turns prices into rates. Keep the method's answer, one rate a path, in `rates`."""

    path_state: ClassVar[Sequence[str]] = ("rates",)
    """The saved lists with a number for each path. They follow their paths when the user gets
    others, and a new path's numbers are zero."""

    def __init__(self, user: UserView) -> None:
        self.user = user
        self.rates = [0.0] * len(user.paths)
        self.notes: list[Any] = [0.0] * len(user.links)
        crossing: list[tuple[int, ...]] = [() for _ in user.links]
        for k, path in enumerate(user.paths):
            for link in path:
                crossing[link] += (k,)
        # Long paths overlap in few ways, so most links share a sum with another.
        bundles = {paths: n for n, paths in enumerate(dict.fromkeys(crossing))}
        self._path_pickers = list(map(_picker, user.paths))
        self._bundle_pickers = list(map(_picker, bundles))
        self._spread_bundles = _picker([bundles[paths] for paths in crossing])

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        """Take one price a link; return the rate to send to each link."""
        raise NotImplementedError("a user rule must define update(prices)")

    def per_path(self, link_values: Sequence[float]) -> list[float]:
        """Sum over each path's links: Rᵀp."""
        return [fsum(pick(link_values)) for pick in self._path_pickers]

    def per_link(self, path_values: Sequence[float]) -> list[float]:
        """Sum over each link's paths: Rx."""
        sums = [fsum(pick(path_values)) for pick in self._bundle_pickers]
        return [*self._spread_bundles(sums)]


def _picker(positions: Sequence[int]) -> Callable[[Sequence[float]], Sequence[float]]:
    """Picks these positions out of a sequence in one call, which is far quicker than a loop."""
    if len(positions) > 1:
        return itemgetter(*positions)
    # Given one position, `itemgetter` would return the bare value.
    return lambda values: (values[positions[0]],) if positions else ()


class LinkRule(Rule):
    """Turns rates into a price. Its `price` and `note` go to every user."""

    note: Any = 0.0

    def __init__(self, link: LinkView) -> None:
        self.link = link
        self.price = 0.0

    def update(self, rates: Sequence[float]) -> None:
        """Take one rate a user, and set `price`."""
        raise NotImplementedError("a link rule must define update(rates)")

    def prices_for_users(self) -> Sequence[float]:
        """What to send to each of `link.users`. Override it to send other values than `price`."""
        return [self.price] * len(self.link.users)


@dataclass(frozen=True, slots=True)
class Parameter:
    """A number that `--set NAME=VALUE` may change. It must be whole if its default is an int."""

    default: float
    help: str = ""
    least: float = 0.0
    most: float = math.inf


@dataclass(frozen=True, slots=True)
class Method:
    """A pair of rules, as `--method MODULE:NAME` expects to find.

    >>> method = Method(user=MyUserRule, link=MyLinkRule, concave=True)  # doctest: +SKIP
    """

    user: type[UserRule]
    link: type[LinkRule]
    concave: bool = False
    """Whether it serves the log and α-fair utilities as well as throughput."""
    parameters: Mapping[str, Parameter] = field(default_factory=dict, hash=False)
    note_size: int = 1
    """How many numbers a note holds. Above 1, each note is a sequence."""
    static_prices: Literal["random", "hops", "delay"] = "random"
    """Its default for `--static-prices`."""
    caps_static_prices: bool = False
    """Whether a source's τ is scaled down to b. A large τ is all of an exact method's error."""
    finish: Literal["project", "refit", "polish"] = "polish"
    """Its default for `--finish`."""
    patience: int | None = None
    """Set by a method whose users choose their own W paths. Its answer is its best checkpoint,
    and its run ends once this many rounds have brought no better one."""
    array_form: str | None = None
    """For built-in methods: MODULE:NAME of the same rules on arrays, for `--engine array`."""
    objectives: Sequence[str] = ("utility",)
    """Those that it serves: "utility", "utilisation" or both."""
    least_rounds_per_step: int = 1
    """The rounds that it needs to follow a new traffic matrix. A run with fewer gets a warning."""
    prefers_auto_step: bool = False
    """Whether a run without `--step` gets `auto`, where the usual step size would overshoot."""

    @property
    def chooses_paths(self) -> bool:
        return self.patience is not None
