"""settle: users move to at most W paths by themselves, while they follow pdhg's rule.

`attempts.py` explains how. The first attempt is long, and most later ones are short and partial.
A hold is the paper's Remark 5, with no solver.

After a warm start, a user's *home* is the paths that it began with. Any other path pays a
surcharge, its *reluctance*, so that few users move.

Links are pdhg's, but each note has a third number: the round of the latest known failure.
"""

from collections.abc import Sequence
from itertools import repeat
from math import inf
from operator import itemgetter
from typing import Any

from sparseroute.agents.methods.attempts import (
    Attempt,
    Attempts,
    Moment,
    Timetable,
    lags_of,
    leaders_of,
)
from sparseroute.agents.methods.pdhg import AVERAGE_EXPONENT, PdhgLink, PdhgUser
from sparseroute.agents.methods.rules import LinkView, Method, Parameter, UserView

_FULL = Attempt(40, 40, 20)
_PARTIAL, _QUICK = Attempt(10, 25, 15, is_partial=True), Attempt(5, 15, 10, is_partial=True)
TIMETABLE = Timetable(
    first=Attempt(70, 90, 40),
    warm=Attempt(10, 20, 20),
    cycle=(*12 * [_PARTIAL], _FULL),
    restart_after=150,
    repair=Attempt(20, 30, 15),
    hold_before_repair=15,
    cycle_after_repair=(*5 * [_QUICK], _FULL, *9 * [_PARTIAL]),
)
"""The first attempt gives pdhg time to converge, and squeezes slowly. Later ones start near a
routing, so they can be short. Only a full attempt yields prices that prove a tight bound, so one
recurs in case the network has changed. A warm run gets three short attempts, which is enough for a
small change, and so restarts well before its patience runs out.

A large network needs no repair, as the next paths of a few users are good enough, and the hold
shows that at once. A small one may need most users to move. Its repair ends 80 rounds after the
failure; with a shorter one, users more often end on the wrong paths. Quick partial attempts
give them more tries soon. A full one then proves a new bound, before the run loses patience."""
PATIENCE = 500
"""A run ends after this many rounds without a better routing. That is ten partial attempts: each
is a random try, so a few failures in a row say little."""
FINAL_SURCHARGE = 2.0
"""The surcharge on an unused path at the end of a squeeze, in units of the user's worth. From 1
on, such a path can earn nothing. With less, the hold cuts off paths that still carry much."""
TAU_BOOST, TAU_BOOST_ROUNDS = 30.0, 15
"""An attempt begins with τ counted this many more times, and fades that out over these rounds. τ
alone, about 1% of the worth, cannot pull a user off a needless detour before the squeeze locks it
there. It must fade early, or it would also close the detours that are needed."""
UNCONGESTED_PRICE = 0.02
"""In a partial attempt, τ is boosted only for a user whose path of least τ costs less than this
share of its worth, which is next to nothing. The others may well need their detours."""
USUAL_RELUCTANCE = 0.05
"""The default for `reluctance`: well above τ, so that ties move nobody. The attempt of a restart
waives this much, or those ties would lead it back to the old routing."""
CHOOSING_WEIGHT = 0.2
"""The weight of a round in a user's answer before the hold. The answer picks the leaders, so it
must keep up with a short squeeze, yet not swing with each round."""
IDLE_PATH_CUTOFF = 0.01
"""The average on a path that has fallen idle is dropped below this share of the path's quota. It
would never reach zero by itself, and the path would go on counting as used."""

_FAILURE_ROUND_OF = itemgetter(2)


def squeeze_surcharge_at(moment: Moment) -> float:
    """The surcharge on an unused path, over the worth. It starts slowly, to part close paths."""
    return FINAL_SURCHARGE * moment.progress * moment.progress


def tau_boost_at(moment: Moment) -> float:
    """How many more times τ counts. Not where it would move warm users, or spoil the bound."""
    if moment.is_warm or (moment.attempt and not moment.is_partial):
        return 0.0
    return TAU_BOOST * max(0, 1 - moment.age / TAU_BOOST_ROUNDS)


def reluctance_at(moment: Moment, reluctance: float) -> float:
    """The surcharge on a path that a warm user did not begin with, over the worth."""
    return max(0.0, reluctance - USUAL_RELUCTANCE) if moment.is_restart else reluctance


def average_weight_at(moment: Moment) -> float:
    """The weight of this round in a user's answer. The average starts again with each hold."""
    if not moment.held:
        return CHOOSING_WEIGHT
    return (AVERAGE_EXPONENT + 1) / (AVERAGE_EXPONENT + moment.held)


class SettleUser(PdhgUser):
    """A pdhg user whose surcharges follow the timetable."""

    path_state = (*PdhgUser.path_state, "home")

    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.home = [0.0] * len(user.paths)
        """1 for the paths that it used when a warm run or a traffic step began."""
        self.failure_round = 0.0
        """The latest round in which, as far as it knows, a failure took a path that was in use."""
        self._attempts = Attempts(TIMETABLE, user)

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        super().listen(notes, staleness)
        attempts, round_, known = self._attempts, self._round, self.failure_round
        failures = [*map(_FAILURE_ROUND_OF, notes)]
        self.failure_round = attempts.latest_failure(round_, known, failures, self.rates)
        attempts.start_round(round_, self.failure_round)
        if attempts.moment.begins_restart:
            for name in PdhgUser.path_state:
                setattr(self, name, [0.0] * len(self.user.paths))
            self.recent_total = 0.0

    def _write_notes(self, scales: Sequence[float]) -> None:
        self.notes = [*zip(scales, repeat(0.0), repeat(self.failure_round))]

    def _surcharges(self, worth: float) -> Sequence[float]:
        user, attempts, moment = self.user, self._attempts, self._attempts.moment
        if not (moment.progress or moment.is_partial or user.warm):  # No leader matters yet.
            boost = tau_boost_at(moment)
            return [worth * (boost * tau) for tau in user.static_prices]
        leaders = self._leaders(worth)
        reluctances = self._reluctances(leaders, worth)
        if moment.held or not attempts.takes_part:
            return self._holding_surcharges(leaders, reluctances)
        return self._choosing_surcharges(leaders, reluctances, worth)

    def _leaders(self, worth: float) -> list[int]:
        paths = zip(self.recent_prices, self.user.static_prices, strict=True)
        costs = [max(0.0, price / worth) + tau for price, tau in paths]
        return leaders_of(self.rates, costs, self._quotas, self.user.max_paths)

    def _reluctances(self, leaders: Sequence[int], worth: float) -> list[float]:
        """What each path pays for not being home.

        Each traffic step has its own home. Found paths begin a leg too, but keep the home.
        """
        user = self.user
        if user.warm and self.t == 1 and (user.until is not None or not any(self.home)):
            self.home = [float(k in leaders and rate > 0) for k, rate in enumerate(self.rates)]
        if not (user.warm and any(self.home)):
            return [0.0] * len(user.paths)
        reluctance = reluctance_at(self._attempts.moment, user.parameters["reluctance"])
        return [worth * reluctance * (1 - at_home) for at_home in self.home]

    def _holding_surcharges(
        self, leaders: Sequence[int], reluctances: Sequence[float]
    ) -> list[float]:
        """Only leaders are open. One with no rate may replace a failed path, which is a move."""
        return [
            inf if k not in leaders else 0.0 if rate else reluctances[k]
            for k, rate in enumerate(self.rates)
        ]

    def _choosing_surcharges(
        self, leaders: Sequence[int], reluctances: Sequence[float], worth: float
    ) -> list[float]:
        """While it relaxes or is squeezed: the squeeze, the boost of τ, reluctance and noise."""
        attempts, moment, taus = self._attempts, self._attempts.moment, self.user.static_prices
        shortest = min(range(len(taus)), key=taus.__getitem__)
        uncongested = self.recent_prices[shortest] < UNCONGESTED_PRICE * worth
        boost = tau_boost_at(moment) * (uncongested or not moment.is_partial)
        squeeze = squeeze_surcharge_at(moment)
        return [
            worth * (squeeze * lag + boost * taus[k])
            + reluctances[k]
            + attempts.price_noise[k] * self.recent_prices[k]
            for k, lag in enumerate(lags_of(self.rates, leaders))
        ]

    def _average(self, rates: Sequence[float]) -> None:
        weight = average_weight_at(self._attempts.moment) / self._damping()
        for k, rate in enumerate(rates):
            self.rates[k] += weight * (rate - self.rates[k])
            if not rate and self.rates[k] < IDLE_PATH_CUTOFF * self._quotas[k]:
                self.rates[k] = 0.0


class SettleLink(PdhgLink):
    """A pdhg link that passes on the news of failures."""

    def __init__(self, link: LinkView) -> None:
        super().__init__(link)
        self.failure_round = 0.0

    @property
    def note(self) -> tuple[float, ...]:
        return *super().note, self.failure_round

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        super().listen(notes, staleness)
        self.failure_round = max(self.failure_round, *map(_FAILURE_ROUND_OF, notes))


METHOD = Method(
    user=SettleUser,
    link=SettleLink,
    concave=True,
    parameters={
        "reluctance": Parameter(
            USUAL_RELUCTANCE,
            "After a warm start, the share of a rate's worth that a move must gain.",
            most=1,
        ),
        "noise": Parameter(
            0.1, "In later attempts, the most by which a user overrates a path's price.", most=10
        ),
        "turnout": Parameter(0.65, "The share of users that take part in a later attempt.", most=1),
    },
    note_size=3,
    static_prices="hops",
    caps_static_prices=True,
    finish="project",
    patience=PATIENCE,
    array_form="sparseroute.coordinator.array_forms.settle_arrays:SettleArrays",
    least_rounds_per_step=TIMETABLE.least_rounds_per_step,
)
