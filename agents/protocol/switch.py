"""The switch: gathers an agent's messages of a round, and hands them over as one.

With `--transport switch` each agent sends and receives one frame a round, however many peers it
has. `Switch` does that for tagged messages. `Crossbar` does it for lockstep, where a value's
position says whom it is from; the `sim` engine uses it too. Neither reads a value.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, takewhile
from math import inf
from typing import Generic, TypeVar, cast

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
        """Take what has arrived, and return the messages that are ready to go on."""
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


Row = TypeVar("Row")


class _Inbox(Generic[Row]):
    __slots__ = ("missing", "owner", "rows")

    def __init__(self, owner: int, size: int) -> None:
        self.owner, self.missing = owner, size
        self.rows = cast(list[Row], [None] * size)


class Crossbar(Generic[Row]):
    """Sorts the rows that agents send, one for each peer, into the rows that each of them hears.

    `peers` holds the agents that are here. A peer elsewhere is reached through the *trunk* that
    `trunks` names for it. A trunk sends and hears like one agent, on behalf of all that are behind
    it. Its rows are ordered by sender and then receiver, so both of its ends agree on them.
    """

    def __init__(self, peers: Mapping[int, Sequence[int]], trunks: Mapping[int, int]) -> None:
        crossing = defaultdict(list)
        for agent in sorted(peers):
            for peer in sorted(trunks.keys() & peers[agent]):
                crossing[trunks[peer]].append((agent, peer))

        slots: dict[tuple[int, int], tuple[_Inbox[Row], int]] = {}  # By sender and receiver.
        heard = ((agent, [(peer, agent) for peer in peers[agent]]) for agent in peers)
        for owner, pairs in chain(heard, crossing.items()):
            inbox: _Inbox[Row] = _Inbox(owner, len(pairs))
            slots.update({pair: (inbox, slot) for slot, pair in enumerate(pairs)})

        self._routes = {agent: [slots[agent, peer] for peer in peers[agent]] for agent in peers}
        for trunk, pairs in crossing.items():
            self._routes[trunk] = [slots[pair] for pair in sorted(pair[::-1] for pair in pairs)]

    def row_count(self, sender: int) -> int:
        """How many rows an agent or a trunk sends; 0 if there is no such sender."""
        return len(self._routes.get(sender, ()))

    def forward(self, sender: int, rows: Iterable[Row]) -> list[tuple[int, list[Row]]]:
        """Sort a sender's rows, and return each receiver that now has all of its own, with them.

        A returned list is reused for the next round, so read it before its receiver answers.
        """
        complete = []
        for (inbox, slot), row in zip(self._routes[sender], rows, strict=True):
            inbox.rows[slot] = row
            inbox.missing -= 1
            if not inbox.missing:
                inbox.missing = len(inbox.rows)
                complete.append((inbox.owner, inbox.rows))
        return complete
