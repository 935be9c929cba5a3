"""The switch's batching: gather an agent's messages of a round, and hand them over as one."""

from collections.abc import Iterable, Mapping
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
        self._tags = dict.fromkeys(peer_counts, 0)
        self._missing = dict(peer_counts)

    def advance(self, messages: Iterable[Message], now: float) -> list[Message]:
        released: list[Message] = []
        held, tags, missing = self._held, self._tags, self._missing
        for message in messages:
            to, tag = message[0], message[3]
            newest = tags.get(to)
            if newest is None:
                released.append(message)
                continue
            if tag > newest:
                tags[to], missing[to] = tag, self._peer_counts[to]
            if to in held:
                held[to].append(message)
            else:
                held[to] = [message]
            missing[to] -= 1
            if missing[to] <= 0:
                released += held.pop(to)
        if now >= self.wake_at:
            for batch in held.values():
                released += batch
            held.clear()
        if not held:
            self.wake_at = inf
        elif self.wake_at == inf:
            self.wake_at = now + self._hold
        return released
