"""The switch's batching: gather an agent's messages of a round, and hand them over as one."""

from collections.abc import Iterable, Mapping
from itertools import takewhile
from math import inf

from sparseroute.agents.protocol.messages import Message


class Switch:
    """Counts messages and reads no value in them.

    A batch goes out when every peer has sent its part, or after `hold` seconds, since a part
    may be lost or late. Messages for other hosts pass at once, to be batched over there.
    """

    def __init__(self, peer_counts: Mapping[int, int], hold: float) -> None:
        self.wake_at = inf
        self._peer_counts = peer_counts
        self._hold = hold
        self._held: dict[int, list[Message]] = {}
        self._due: dict[int, float] = {}  # In order of age.
        self._tags = dict.fromkeys(peer_counts, 0)
        self._missing = dict(peer_counts)

    def advance(self, messages: Iterable[Message], now: float) -> list[Message]:
        released: list[Message] = []
        held, due, tags, missing = self._held, self._due, self._tags, self._missing
        for message in messages:
            to = message[0]
            if to not in tags:
                released.append(message)
                continue
            if message[3] > tags[to]:
                tags[to], missing[to] = message[3], self._peer_counts[to]
            if to in held:
                held[to].append(message)
            else:
                held[to], due[to] = [message], now + self._hold
            missing[to] -= 1
            if missing[to] <= 0:
                released += held.pop(to)
                del due[to]
        for to in list(takewhile(lambda to: due[to] <= now, due)):
            released += held.pop(to)
            del due[to]
        self.wake_at = next(iter(due.values()), inf)
        return released
