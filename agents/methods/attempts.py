"""Attempts: how users get down to W paths each, with nobody to direct them.

Time is cut into *attempts*, which every user reads off the round number. A user's *leaders* are
its W paths of largest rate. An attempt has three parts:

1. Relax: users send on any paths, so the rates head for the optimum of the relaxation.
2. Squeeze: paths other than the leaders pay a surcharge. It grows with time and with how far a
   path lags behind the leaders, so clear losers go first and close ones go on competing.
3. Hold: users send on their leaders alone, and the rates converge to the best for those paths.

In a *partial* attempt only some users take part, each seeing slightly wrong prices, while the
rest hold. That searches near the last routing, and the coordinator keeps the best checkpoint.

After a warm start the aim is to move few users, so attempts are short and have no noise. But a
relaxation often has many optima, and attempts that begin at the old routing keep finding the same
one. So a warm run that goes on for long can *restart*: from then on it follows a cold timetable.

After a link fails, a good routing may be many attempts away. So a user that loses a path with
traffic on it tells its links the round in which that happened, and all agents pass on the latest
such round. Whoever hears of it breaks off, and joins a short *repair* attempt. Users count that
from the round of the failure, so they keep in time however late each one hears the news.

A method supplies the lengths, as a `Timetable`, and decides how large the surcharge is.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from math import ceil
from typing import Any, NamedTuple

from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.agents.methods.rules import UserView

TIE_DISCOUNT = 0.9
"""A path that ties with a leader is spared this share of the squeeze's surcharge. At 0 the
squeeze picks the winner of a close race too early; at 1 it never breaks an exact tie."""


class Attempt(NamedTuple):
    """How many rounds each part takes, and whether only some users take part."""

    relax: int
    squeeze: int
    hold: int
    is_partial: bool = False

    @property
    def length(self) -> int:
        """The rounds of all three parts."""
        return self.relax + self.squeeze + self.hold

    def resized(self, length: int) -> "Attempt":
        """The same proportions in `length` rounds. The hold gets what rounding leaves over."""
        relax, squeeze = (part * length // self.length for part in (self.relax, self.squeeze))
        return Attempt(relax, squeeze, length - relax - squeeze, self.is_partial)


class Moment(NamedTuple):
    """Where a round falls in a timetable."""

    attempt: int = 0
    """How many attempts came before this one since the start or the restart; 1 for a repair."""
    is_partial: bool = False
    age: int = 0
    """How many rounds of this attempt came before this one."""
    progress: float = 0.0
    """The share of the squeeze that is done: 0 while users relax, and 1 from its last round on."""
    held: int = 0
    """1 in the first round of the hold, 2 in the next, and 0 before it."""
    is_warm: bool = False
    """Whether the run began warm, and has not restarted."""
    is_restart: bool = False
    """Whether this is the attempt with which a warm run restarts."""

    @property
    def begins_restart(self) -> bool:
        """Whether this is the first round of a restart."""
        return self.is_restart and not self.age

    def draws_like(self, other: "Moment") -> bool:
        """Whether the same users take part at both moments, with the same noise."""
        return (
            self.attempt == other.attempt
            and self.is_partial == other.is_partial
            and self.is_warm == other.is_warm
        )


class Timetable(NamedTuple):
    """The attempts of a method, in order."""

    first: Attempt
    warm: Attempt
    """Takes the place of `first` after a warm start, and is the pattern for a traffic step."""
    cycle: tuple[Attempt, ...]
    """What follows the first attempt, over and over."""
    restart_after: int | None = None
    """The rounds after which a warm run restarts, if it does. A traffic step never does."""
    repair: Attempt | None = None
    """Follows a failure, if users learn of one. A traffic step has short attempts anyway."""
    hold_before_repair: int = 0
    """For this many rounds after a failure users hold, to see what their leaders can still do."""
    cycle_after_repair: tuple[Attempt, ...] = ()
    """Takes the place of `cycle` after a repair, if given."""

    @property
    def least_rounds_per_step(self) -> int:
        """A shorter traffic step has no room for an attempt, and may end while users relax."""
        return self.warm.length // 2 + 1

    def moment(
        self, round_: int, since: int, until: int | None, warm: bool, failure_round: int = 0
    ) -> Moment:
        """Where the round falls, given these fields of a `UserView` and the last known failure."""
        if until is not None:
            return self._moment_in_step(round_, since, until, warm)
        if warm and self.restart_after and round_ > since + self.restart_after:
            first, start, warm = self.first, since + self.restart_after, False
        else:
            first, start = self.warm if warm else self.first, since
        if self.repair and failure_round > since:
            last_round = failure_round + self.hold_before_repair + self.repair.length - 1
            if last_round > start:  # No restart breaks off a repair.
                return self._moment_after_failure(round_ - failure_round, self.repair, warm)
        moment = _moment_at(round_ - start - 1, first, self.cycle, warm)
        return moment._replace(is_restart=True) if start > since and not moment.attempt else moment

    def _moment_after_failure(self, age: int, repair: Attempt, warm: bool) -> Moment:
        age = max(0, age)  # In deadline rounds, news can come from a user that is ahead.
        if age < self.hold_before_repair:
            return Moment(attempt=1, age=age, progress=1.0, held=age + 1, is_warm=warm)
        cycle = self.cycle_after_repair or self.cycle
        moment = _moment_at(age - self.hold_before_repair, repair, cycle, warm)
        return moment._replace(attempt=moment.attempt + 1)  # A repair is no first attempt.

    def _moment_in_step(self, round_: int, since: int, until: int, warm: bool) -> Moment:
        """A step of a traffic series holds whole attempts, so that it ends on a routing."""
        if count := round((until - since) / self.warm.length):
            first = self.warm.resized(ceil((until - since) / count))
            return _moment_at(round_ - since - 1, first, (first._replace(is_partial=True),), warm)
        # The step is too short for that, so one attempt spans several steps.
        first = self.warm if warm else self.first
        return _moment_at((round_ - 1) % self.warm.length, first, self.cycle, warm)


@lru_cache  # In `sim`, all users of one process ask for the same moment.
def _moment_at(age: int, first: Attempt, cycle: tuple[Attempt, ...], is_warm: bool) -> Moment:
    """The moment that comes `age` rounds after the start of `first`, which `cycle` follows."""
    number, attempt = 0, first
    if age >= first.length:
        cycles, age = divmod(age - first.length, sum(each.length for each in cycle))
        number = cycles * len(cycle)
        for attempt in cycle:
            number += 1
            if age < attempt.length:
                break
            age -= attempt.length
    squeezed = max(0, age + 1 - attempt.relax)
    progress, held = min(1.0, squeezed / attempt.squeeze), max(0, squeezed - attempt.squeeze)
    return Moment(number, attempt.is_partial, age, progress, held, is_warm)


def takes_part(stream: Any, moment: Moment, turnout: float) -> Any:
    """Whether the user with this random stream takes part in the attempt. Also for arrays.

    Those who sit out keep part of the last routing, so that the attempt need not find it again.
    """
    return uniform(stream, moment.attempt) < (turnout if moment.is_partial else 1.0)


def price_noise(stream: Any, path: Any, moment: Moment, noise: float) -> Any:
    """The share by which a user overrates the price of its path number `path`. Also for arrays.

    Without noise, one attempt after another would find the same routing. A warm user has none,
    since it would move users for no gain.
    """
    most = noise if moment.is_partial and not moment.is_warm else 0.0
    return most * uniform(stream, moment.attempt, path)


class Attempts:
    """One user's place in a timetable, and what it has drawn for the present attempt.

    The method must declare the parameters `turnout` and `noise`. All of this follows from the seed,
    the round and the latest failure, so the rule need save only the last of those.
    """

    def __init__(self, timetable: Timetable, user: UserView) -> None:
        self._timetable, self._user = timetable, user
        self._stream = stream_of(user.seed, user.id)
        self.moment = Moment()
        self.takes_part = True
        self.price_noise = [0.0] * len(user.paths)
        self._closed_paths = [k for k, width in enumerate(user.bottlenecks) if not width]
        open_paths = compress(user.paths, user.bottlenecks)
        self.open_links = sorted({link for path in open_paths for link in path})
        """Only their news counts, since a link that has just failed may have left a note."""

    def latest_failure(
        self, round_: int, known: float, heard: Sequence[float], rates: Sequence[float]
    ) -> float:
        """The round of the latest failure, given the one that it knew and those of its links.

        Rate on a closed path means that the path has failed since the user's last round.
        """
        if self._closed_paths and any(rates[k] for k in self._closed_paths):
            return float(round_)
        if max(heard) > known:
            return max([known, *(heard[link] for link in self.open_links)])
        return known

    def start_round(self, round_: int, failure_round: float) -> None:
        """Move on to this round, and draw again if it belongs to another attempt."""
        user, before, failed = self._user, self.moment, int(failure_round)
        moment = self._timetable.moment(round_, user.since, user.until, user.warm, failed)
        self.moment = moment
        if not moment.draws_like(before):
            self.takes_part = takes_part(self._stream, moment, user.parameters["turnout"])
            self.price_noise = [
                price_noise(self._stream, k, moment, user.parameters["noise"])
                for k in range(len(user.paths))
            ]


def leaders_of(
    rates: Sequence[float], costs: Sequence[float], widths: Sequence[float], max_paths: int
) -> list[int]:
    """The W open paths of largest rate, in order. Unused ones follow, the cheapest first.

    No cost may be negative. A path is open if its width, such as its bottleneck, is not zero.
    """
    open_paths = [k for k, width in enumerate(widths) if width]
    return sorted(open_paths, key=lambda k: -rates[k] or costs[k])[:max_paths]


def lags_of(rates: Sequence[float], leaders: Sequence[int]) -> list[float]:
    """The share of the squeeze's surcharge that each path pays: 0 for a leader, 1 if it is unused.

    A user whose last leader is unused has no need to choose, and pays nothing.
    """
    least = rates[leaders[-1]]
    return [
        1 - TIE_DISCOUNT * rate / least if least and k not in leaders else 0.0
        for k, rate in enumerate(rates)
    ]
