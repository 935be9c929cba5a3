"""The switch: gathers an agent's messages of a round, and hands them over as one.

With `--transport switch` each agent sends and receives one frame a round, however many peers it
has. `Switch` does that for tagged messages. `Crossbar` does it for lockstep, where a value's
position says whom it is from; the `sim` engine uses it too. Neither reads a value.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from math import inf

from sparseroute.agents.protocol.messages import Message
from sparseroute.agents.protocol.runner import Payload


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


class _Inbox:
    __slots__ = ("agent", "missing", "notes", "values")

    def __init__(self, agent: int, peer_count: int) -> None:
        self.agent, self.missing = agent, peer_count
        self.values, self.notes = [0.0] * peer_count, [0.0] * peer_count


class Crossbar:
    """Sorts what agents send to their peers into what each of them hears. Reads no value."""

    def __init__(self, peers: Mapping[int, Sequence[int]]) -> None:
        inboxes = {agent: _Inbox(agent, len(theirs)) for agent, theirs in peers.items()}
        slots = {(to, sender): slot for to in peers for slot, sender in enumerate(peers[to])}
        self._routes = {
            sender: [(inboxes[to], slots[to, sender]) for to in peers[sender]] for sender in peers
        }

    def forward(self, sender: int, payload: Payload) -> list[tuple[int, Payload]]:
        """The agents that this completes a round for. What they hear holds until they answer."""
        complete: list[tuple[int, Payload]] = []
        for (inbox, slot), value, note in zip(self._routes[sender], *payload, strict=True):
            inbox.values[slot], inbox.notes[slot] = value, note
            inbox.missing -= 1
            if not inbox.missing:
                inbox.missing = len(inbox.values)
                complete.append((inbox.agent, (inbox.values, inbox.notes)))
        return complete
