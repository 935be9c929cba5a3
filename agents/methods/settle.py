"""settle: users move to at most W paths by themselves, while they take pdhg's steps.

`attempts.py` explains how. The first attempt is long, and most later ones are short and partial.
A hold is the paper's Remark 5, with no solver.

After a warm start the aim is to move few users. So the first attempt is short, prices are seen as
they are, and a path that the user did not begin with pays a surcharge. Links are always pdhg's own.
"""

from collections.abc import Sequence
from math import inf

from sparseroute.agents.methods.attempts import (
    Attempt,
    Attempts,
    Moment,
    Timetable,
    lags_of,
    leaders_of,
)
from sparseroute.agents.methods.pdhg import RECENCY, PdhgLink, PdhgUser
from sparseroute.agents.methods.rules import Method, Parameter, UserView

TIMETABLE = Timetable(
    first=Attempt(70, 90, 40),
    warm=Attempt(10, 20, 20),
    cycle=(*12 * [Attempt(10, 25, 15, is_partial=True)], Attempt(40, 40, 20)),
)
"""Only a full attempt yields prices that prove a tight bound, and the network may have changed
since the last."""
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
MOVING_WEIGHT, HOLDING_WEIGHT = 0.2, 0.1
"""The weight of a round in a user's answer. The average starts again with each hold."""
NEGLIGIBLE = 0.01
"""The average on a path that has fallen idle is dropped below this part of its share."""


def pressure_at(moment: Moment) -> float:
    """λ, which scales the squeeze's surcharge."""
    return FULL_PRESSURE * moment.progress * moment.progress


def thrift_at(moment: Moment, warm: bool) -> float:
    """How many more times τ counts."""
    if warm or (moment.attempt and not moment.is_partial):
        return 0.0
    return THRIFT * max(0, 1 - moment.age / THRIFTY_ROUNDS)


def weight_at(moment: Moment) -> float:
    """The weight of this round in a user's answer."""
    if not moment.held:
        return MOVING_WEIGHT
    return max((RECENCY + 1) / (RECENCY + moment.held), HOLDING_WEIGHT)


class SettleUser(PdhgUser):
    path_state = (*PdhgUser.path_state, "home")

    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.home = [0.0] * len(user.paths)
        """1 for the paths that it used when a warm leg began."""
        self._attempts = Attempts(TIMETABLE, user)

    def start_round(self, round_: int) -> None:
        super().start_round(round_)
        self._attempts.start_round(round_)

    def _surcharges(self, worth: float) -> Sequence[float]:
        user, rates, attempts = self.user, self.rates, self._attempts
        moment, paths, taus = attempts.moment, range(len(rates)), user.static_prices
        costs = [max(0.0, self.recent_prices[k] / worth) + taus[k] for k in paths]
        leaders = leaders_of(rates, costs, self._shares, user.max_paths)
        if user.warm and self.t == 1:
            self.home = [float(k in leaders and rates[k] > 0) for k in paths]
        reluctance = user.parameters["reluctance"] * (user.warm and any(self.home))
        moving = [worth * reluctance * (1 - at_home) for at_home in self.home]
        if moment.held or not attempts.takes_part:
            return [inf if k not in leaders else 0.0 if rates[k] else moving[k] for k in paths]

        shortest = min(paths, key=taus.__getitem__)
        is_free = self.recent_prices[shortest] < FREE * worth
        thrift = thrift_at(moment, user.warm) * (is_free or not moment.is_partial)
        pressure = pressure_at(moment)
        return [
            worth * (pressure * lag + thrift * taus[k])
            + moving[k]
            + attempts.price_noise[k] * self.recent_prices[k]
            for k, lag in enumerate(lags_of(rates, leaders))
        ]

    def _average(self, rates: Sequence[float]) -> None:
        weight = weight_at(self._attempts.moment) / self._caution()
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
