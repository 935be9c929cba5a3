"""Attempts and leaders for all users at once. `agents/methods/attempts.py` explains them."""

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
from sparseroute.coordinator.routing.network import Floats, Mask, Network, first_largest


class AttemptArrays:
    """The place in a timetable, and the users' draws. Both arrays have a value for each path."""

    def __init__(self, timetable: Timetable, network: Network, settings: ArraySettings) -> None:
        self._timetable, self._settings, owner = timetable, settings, network.owner
        streams = [stream_of(settings.seed, user.id) for user in network.problem.users]
        self._streams = np.array(streams, dtype=np.uint64)[owner]
        self._path_numbers = (np.arange(len(owner)) - network.offsets[owner]).astype(np.uint64)
        self.moment = Moment()
        self.takes_part: Mask = np.ones(len(owner), dtype=bool)
        self.price_noise: Floats = np.zeros(len(owner))

    def start_round(self, round_: int, failure_round: int = 0) -> None:
        """Move on to this round, and draw again if it belongs to another attempt."""
        settings, before, warm = self._settings, self.moment, self._settings.warm
        moment = self._timetable.moment(round_, settings.since, settings.until, warm, failure_round)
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
