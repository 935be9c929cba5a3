"""Drivers for lockstep rounds: read from everyone, play, write to everyone."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.process.drivers.driver import Driver, Forwarder
from sparseroute.agents.process.port import Port
from sparseroute.agents.protocol.lockstep import Crossbar, Lockstep
from sparseroute.agents.protocol.messages import Status
from sparseroute.agents.protocol.offers import (
    decode_pairs,
    decode_whole,
    encode_pairs,
    encode_whole,
)
from sparseroute.agents.protocol.plan import Plan
from sparseroute.agents.protocol.player import Offer


class _LockstepDriver(Driver):
    def __init__(self, method: Method, plan: Plan, port: Port) -> None:
        self._rounds = Lockstep(method, plan)
        super().__init__(self._rounds.notices)
        self._port, self._peers, self._limit = port, plan.peers, plan.round
        self._frames: dict[int, bytes] = {}
        self._owes_opening = plan.kind == "link"

    def work(self, now: float) -> bool:
        rounds = self._rounds
        if self._owes_opening:
            self._owes_opening = False
            self._port.send(self._encode(rounds.opening()))
        self.listening = rounds.round < self._limit
        if not (self.listening and self._port.fill(self._frames)):
            return False
        if heard := self._decode():
            self._frames.clear()
            self._port.send(self._encode(rounds.play(heard)))
        else:
            for sender in self._unsound():
                self._port.malformed += 1
                del self._frames[sender]
        return True

    def allow(self, limit: int) -> None:
        self._limit = limit

    def status(self) -> Status:
        return self._rounds.status(peer for peer in self._peers if peer not in self._frames)

    @abstractmethod
    def _encode(self, offer: Offer) -> Iterable[tuple[int, bytes]]: ...

    @abstractmethod
    def _decode(self) -> Offer | None: ...

    @abstractmethod
    def _unsound(self) -> list[int]:
        """The senders whose frames made `_decode` fail."""


class DirectDriver(_LockstepDriver):
    """A frame to and from each peer."""

    def _encode(self, offer: Offer) -> Iterable[tuple[int, bytes]]:
        # All before the first write, which may hand the CPU and its caches to another process.
        return [*zip(self._peers, encode_pairs(offer))]  # noqa: B905

    def _decode(self) -> Offer | None:
        return decode_pairs([*map(self._frames.__getitem__, self._peers)])

    def _unsound(self) -> list[int]:
        return [peer for peer, frame in self._frames.items() if not decode_pairs([frame])]


class SwitchedDriver(_LockstepDriver):
    """One frame to the crossbar, and one back."""

    def __init__(self, method: Method, plan: Plan, port: Port, switch: int) -> None:
        super().__init__(method, plan, port)
        self._switch = switch

    def _encode(self, offer: Offer) -> Iterable[tuple[int, bytes]]:
        return [(self._switch, encode_whole(offer))]

    def _decode(self) -> Offer | None:
        return decode_whole(self._frames[self._switch], len(self._peers))

    def _unsound(self) -> list[int]:
        return [self._switch]


class CrossbarDriver(Forwarder):
    def __init__(self, peers: Mapping[int, Sequence[int]], port: Port) -> None:
        super().__init__(port)
        self._crossbar, self._peers = Crossbar(peers), peers

    def work(self, now: float) -> bool:
        frames = []
        for sender, frame in self._port.receive():
            if offer := decode_whole(frame, len(self._peers[sender])):
                for to, heard in self._crossbar.forward(sender, offer):
                    frames.append((to, encode_whole(heard)))
            else:
                self._port.malformed += 1
        self._port.send(frames)
        return False
