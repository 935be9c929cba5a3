"""Attempts and leaders for all users at once. `agents/methods/attempts.py` explains them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sparseroute.agents.methods.attempts import (
    TIE_DISCOUNT,
    Moment,
    Timetable,
    price_noise,
    takes_part,
)
from sparseroute.agents.methods.chance import stream_of
from sparseroute.coordinator.array_forms.base import ArraySettings
from sparseroute.coordinator.array_forms.pairs import Pairs
from sparseroute.coordinator.routing.network import Floats, Indices, Mask, Network, first_largest


class AttemptArrays:
    """The users' places in a timetable, and their draws, which have a value for each path.

    While the news of a failure spreads, users stand at different moments. Those that know of the
    same failure form a *group*, and whatever reads the moment or the draws goes through `by_group`.
    """

    def __init__(
        self, timetable: Timetable, network: Network, settings: ArraySettings, failure_round: Floats
    ) -> None:
        """`failure_round` is the users' state of that name, which it changes in place."""
        self._timetable, self._settings, owner = timetable, settings, network.owner
        self._network, self._failure_round = network, failure_round
        (self._closed_paths,) = (network.bottleneck == 0).nonzero()
        self._heard: Floats | None = None
        streams = [stream_of(settings.seed, user.id) for user in network.problem.users]
        self._streams = np.array(streams, dtype=np.uint64)[owner]
        self._path_numbers = (np.arange(len(owner)) - network.offsets[owner]).astype(np.uint64)
        self.moment = Moment()
        self.takes_part: Mask = np.ones(len(owner), dtype=bool)
        self.price_noise: Floats = np.zeros(len(owner))

    @cached_property
    def pairs(self) -> Pairs:
        """The users, each paired with its links. Making them is slow, so it waits for a need."""
        return Pairs(self._network, self._network.bottleneck > 0)

    @property
    def is_one_group(self) -> bool:
        """Whether all users know of the same failure, or of none."""
        return len(self._groups) == 1

    def start_round(self, round_: int, heard: Floats, rates: Floats) -> Floats:
        """Move on to this round, given the latest failure that each link has reported.

        Returns the latest that each link hears of from these users.
        """
        self._round, lost = round_, self._closed_paths[rates[self._closed_paths] > 0]
        if len(lost) or self._heard is None or (heard != self._heard).any():
            self._learn_of_failures(heard, lost)
        self._turn_to(self._groups[0])
        return self._told

    def by_group(self, work: Callable[[], Any], owners: Indices | slice) -> Any:
        """What `work` returns at each user's own moment. `owners` has the user of each column."""
        if self.is_one_group:
            return work()
        outcome, own_groups = np.zeros(()), self._failure_round[owners]
        for group in self._groups:
            self._turn_to(group)
            outcome = np.where(own_groups == group, work(), outcome)
        return outcome

    def _learn_of_failures(self, heard: Floats, lost_paths: Indices) -> None:
        network, known, self._heard = self._network, self._failure_round, heard.copy()
        if heard.any():
            np.maximum(known, self.pairs.at_users(heard), out=known)
        known[network.owner[lost_paths]] = self._round
        self._told = self.pairs.at_links(known) if known.any() else np.zeros(len(heard))
        self._groups = [*map(int, np.unique(known[network.demand > 0]))] or [0]

    def _turn_to(self, failure_round: int) -> None:
        """Take that group's moment, and draw again if it belongs to another attempt."""
        settings, before = self._settings, self.moment
        since, until, warm = settings.since, settings.until, settings.warm
        moment = self._timetable.moment(self._round, since, until, warm, failure_round)
        self.moment = moment
        if not moment.draws_like(before):
            turnout, noise = settings.parameters["turnout"], settings.parameters["noise"]
            self.takes_part = takes_part(self._streams, moment, turnout)
            self.price_noise = price_noise(self._streams, self._path_numbers, moment, noise)


def leaders_of(network: Network, rates: Floats, costs: Floats, open_: Mask) -> tuple[Mask, Floats]:
    """Which paths are leaders, and for each path the rate of its user's last leader.

    That rate is zero for a user who may use all of its paths.
    """
    merit = np.where(open_, np.where(rates != 0, rates, -costs), -np.inf)
    choosing = network.max_paths < np.diff(network.offsets)
    leaders, least = ~choosing[network.owner], np.zeros(len(choosing))
    for rank in range(network.max_paths[choosing].max(initial=0)):
        (users,) = (choosing & (rank < network.max_paths)).nonzero()
        best = first_largest(merit, network.offsets)[users]
        leaders[best], least[users], merit[best] = True, rates[best], -np.inf
    return leaders & open_, least[network.owner]


def lags_of(rates: Floats, leaders: Mask, least: Floats) -> Floats:
    """The share of the squeeze's surcharge that each path pays, given what `leaders_of` found."""
    behind = ~leaders & (least > 0)
    lags: Floats = behind * (1 - TIE_DISCOUNT * rates / np.where(behind, least, np.inf))
    return lags
