"""settle: users move to at most W paths by themselves, while they take pdhg's steps.

Time is cut into *attempts*, which every user reads off the round number. Each has three parts:

1. Relax: plain pdhg, so the rates head for the optimum of (14).
2. Squeeze: a user's *leaders* are its W paths of largest rate. The others pay a surcharge that
   grows with time and with how far they are behind, so close rivals go on competing.
3. Hold: a user sends on its leaders alone, and the rates converge to the best for those paths.
   That is the paper's Remark 5, with no solver.

The first attempt is long, and everyone takes part. Most later ones are short: some users relax,
each seeing slightly wrong prices, while the rest hold. That searches the neighbourhood of the last
routing, and the coordinator keeps the best checkpoint.

After a warm start the aim is to move few users. So the first attempt is short, prices are seen as
they are, and a path that the user did not begin with pays a surcharge. Links are always pdhg's own.
"""

from collections.abc import Sequence
from math import ceil, inf
from typing import NamedTuple

from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.agents.methods.pdhg import RECENCY, PdhgLink, PdhgUser
from sparseroute.agents.methods.rules import Method, Parameter, UserView


class Attempt(NamedTuple):
    """How many rounds each part takes, and whether only some users take part."""

    relax: int
    squeeze: int
    hold: int
    is_partial: bool = False

    @property
    def length(self) -> int:
        return self.relax + self.squeeze + self.hold


FIRST, WARM = Attempt(70, 90, 40), Attempt(10, 20, 20)
CYCLE = (*12 * [Attempt(10, 25, 15, is_partial=True)], Attempt(40, 40, 20))
"""What follows the first attempt, over and over. Only a full attempt yields prices that prove a
tight bound, and the network may have changed since the last."""
PATIENCE = 500
"""A run ends after this many rounds without a better routing."""
THRIFT, THRIFTY_ROUNDS = 30.0, 15
"""An attempt begins with τ this many times as large, and fades that out. τ alone is too small to
pull a user off a needless detour before the squeeze locks it there."""
FREE = 0.02
"""In a partial attempt, only a user whose path of least τ costs less than this share of its U′ is
thrifty. The others may well need their detours."""
FULL_PRESSURE = 2.0
"""The surcharge on an unused path at the end of a squeeze, in units of the user's U′."""
RIVALRY = 0.9
"""A path that is level with a leader is spared this much of the surcharge."""
MOVING_WEIGHT, HOLDING_WEIGHT = 0.2, 0.1
"""The weight of a round in a user's answer. The average starts again with each hold."""
NEGLIGIBLE = 0.01
"""The average on a path that has fallen idle is dropped below this part of its share."""


class Moment(NamedTuple):
    """Where a round falls in the timetable."""

    partial: int = 0
    """The number of the attempt if only some users take part in it, and else 0."""
    pressure: float = 0.0
    """λ, which scales the squeeze's surcharge."""
    thrift: float = 0.0
    """How many more times τ counts."""
    held: int = 0
    """1 in the first round of a hold, and 0 before it."""

    @property
    def weight(self) -> float:
        if not self.held:
            return MOVING_WEIGHT
        return max((RECENCY + 1) / (RECENCY + self.held), HOLDING_WEIGHT)


def moment_of(round_: int, since: int, until: int | None, warm: bool) -> Moment:
    """The timetable; the arguments after the round are those of a `UserView`."""
    age, first, cycle = round_ - since - 1, WARM if warm else FIRST, CYCLE
    if until is not None:
        # A step of a traffic series holds whole attempts, so that it ends on a routing.
        if attempts := round((until - since) / WARM.length):
            length = ceil((until - since) / attempts)
            relax, squeeze = (part * length // WARM.length for part in (WARM.relax, WARM.squeeze))
            first = Attempt(relax, squeeze, length - relax - squeeze)
            cycle = (first._replace(is_partial=True),)
        else:
            age = (round_ - 1) % WARM.length  # Too short for that: an attempt spans several steps.
    number, parts = 0, first
    if age >= first.length:
        cycles, age = divmod(age - first.length, sum(each.length for each in cycle))
        number = cycles * len(cycle)
        for parts in cycle:
            number += 1
            if age < parts.length:
                break
            age -= parts.length
    partial = number if parts.is_partial else 0
    if (squeezed := age + 1 - parts.relax) > parts.squeeze:
        return Moment(partial, held=squeezed - parts.squeeze)
    progress = max(0, squeezed) / parts.squeeze
    thrift = 0.0 if warm or (number and not partial) else THRIFT * max(0, 1 - age / THRIFTY_ROUNDS)
    return Moment(partial, FULL_PRESSURE * progress * progress, thrift)


class SettleUser(PdhgUser):
    path_state = (*PdhgUser.path_state, "home")

    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.home = [0.0] * len(user.paths)
        """1 for the paths that it used when a warm leg began."""
        self._stream = stream_of(user.seed, user.id)
        self._moment = Moment()
        self._joins = True
        self._errors = [0.0] * len(user.paths)

    def start_round(self, round_: int) -> None:
        super().start_round(round_)
        user, before = self.user, self._moment.partial
        self._moment = moment_of(round_, user.since, user.until, user.warm)
        if (partial := self._moment.partial) != before:
            noise = user.parameters["noise"] if partial and not user.warm else 0.0
            self._joins = not partial or uniform(self._stream, partial) < user.parameters["turnout"]
            paths = range(len(user.paths))
            self._errors = [noise * uniform(self._stream, partial, k) for k in paths]

    def _surcharges(self, worth: float) -> Sequence[float]:
        user, rates, moment = self.user, self.rates, self._moment
        leaders, paths = self._leaders(worth), range(len(rates))
        if user.warm and self.t == 1:
            self.home = [float(k in leaders and rates[k] > 0) for k in paths]
        reluctance = user.parameters["reluctance"] * (user.warm and any(self.home))
        moving = [worth * reluctance * (1 - at_home) for at_home in self.home]
        if moment.held or not self._joins:
            return [inf if k not in leaders else 0.0 if rates[k] else moving[k] for k in paths]

        least = rates[leaders[-1]]  # Zero if it has a leader to spare, and so no need to choose.
        shortest = min(paths, key=user.static_prices.__getitem__)
        thrift = moment.thrift * (not moment.partial or self.recent_prices[shortest] < FREE * worth)
        surcharges = []
        for k in paths:
            behind = 1 - RIVALRY * rates[k] / least if least and k not in leaders else 0.0
            own = moment.pressure * behind + thrift * user.static_prices[k]
            surcharges.append(worth * own + moving[k] + self._errors[k] * self.recent_prices[k])
        return surcharges

    def _leaders(self, worth: float) -> list[int]:
        """Its W open paths of largest rate, in order. Among unused ones the cheapest come first."""
        taus = self.user.static_prices

        def rank(k: int) -> float:
            return -self.rates[k] or max(0.0, self.recent_prices[k] / worth) + taus[k]

        open_paths = [k for k, share in enumerate(self._shares) if share]
        return sorted(open_paths, key=rank)[: self.user.max_paths]

    def _average(self, rates: Sequence[float]) -> None:
        weight = self._moment.weight / self._caution()
        for k, rate in enumerate(rates):
            self.rates[k] += weight * (rate - self.rates[k])
            if not rate and self.rates[k] < NEGLIGIBLE * self._shares[k]:
                self.rates[k] = 0.0


METHOD = Method(
    user=SettleUser,
    link=PdhgLink,
    concave=True,
    parameters={
        "reluctance": Parameter(
            0.05, "After a warm start, the share of a rate's worth that a move must gain.", most=1
        ),
        "noise": Parameter(
            0.1, "In later attempts, the most by which a user overrates a path's price.", most=10
        ),
        "turnout": Parameter(0.65, "The share of users that take part in a later attempt.", most=1),
    },
    note_size=2,
    static_prices="hops",
    caps_static_prices=True,
    finish="project",
    patience=PATIENCE,
    array_form="sparseroute.coordinator.array_forms.settle:SettleArrays",
)
