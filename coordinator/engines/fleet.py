"""The hosts of a run, from their Hello to their dismissal."""

import threading
import time
from dataclasses import dataclass

from sparseroute.agents.host.uplink import readable
from sparseroute.agents.process import control
from sparseroute.agents.process.control import Hello, Relay, Unable
from sparseroute.agents.protocol.messages import Malformed
from sparseroute.coordinator.engines.reception import Reception
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.launcher import Announce, Launcher
from sparseroute.topologies.validation import is_number

_PING_EVERY_S = 0.25
_FAREWELL_S = 2.0

Heard = tuple[int, control.Answer]
"""An answer, and the epoch in which it was given."""


@dataclass(frozen=True)
class Member:
    name: str
    share: float


class Fleet:
    """Admits hosts, carries orders and answers, and notices when a host is gone."""

    def __init__(self, launcher: Launcher, announce: Announce) -> None:
        self.lost: list[str] = []
        """Hosts that left since the engine last emptied this list."""
        self._launcher, self._announce = launcher, announce
        self._reception = Reception(launcher.key, announce)
        self._members: dict[bytes, Member] = {}
        self._places = 0
        self._next_ping = 0.0

    @property
    def shares(self) -> dict[str, float]:
        """Of the hosts that are here, by name, in an order that does not depend on timing."""
        return dict(sorted((each.name, each.share) for each in self._members.values()))

    def gather(self, timeout: float, stop: threading.Event) -> None:
        """Start the hosts and wait until all have said Hello, or `stop` is set."""
        self._places = self._launcher.start(self._reception.socket, stop)
        give_up = time.monotonic() + timeout
        while len(self._members) < self._places and not stop.is_set():
            self._hear(0.05)
            if trouble := self._launcher.trouble():
                raise RunError(trouble)
            if time.monotonic() > give_up:
                raise RunError(self._who_is_missing(timeout))
        self._places = 0
        self.lost.clear()

    def order(self, host: str, order: control.Order) -> None:
        for identity in [each for each, member in self._members.items() if member.name == host]:
            self._send(identity, b"order", control.pack(order))

    def order_all(self, order: control.Order) -> None:
        self._send_all(b"order", control.pack(order))

    def poll(self, timeout: float) -> list[Heard]:
        heard = self._hear(min(timeout, _PING_EVERY_S))
        if self._reception.malformed:
            heard.append((-1, Malformed(self._reception.malformed)))
            self._reception.malformed = 0
        return heard

    def close(self) -> None:
        """A host hangs up once its agents and files are gone, so wait a little for that."""
        try:
            self.order_all(control.Dismiss())
            give_up = time.monotonic() + _FAREWELL_S
            while self._members and time.monotonic() < give_up:
                self._reception.receive(0.005)
                self._send_all(b"ping")
        finally:
            self._reception.close()
            self._launcher.close()

    def _hear(self, timeout: float) -> list[Heard]:
        heard: list[Heard] = []
        for identity, news in self._reception.receive(timeout):
            match self._members.get(identity), news:
                case Member(), Relay(list() as answers):
                    heard += filter(None, map(self._opened, answers))
                case Member(name), Unable(reason):
                    raise RunError(f"host {name}: {reason}")
                case None, Hello(str() as name, share) if name and is_number(share) and share > 0:
                    self._admit(identity, name, share)
                case _:
                    self._reception.malformed += 1
        if time.monotonic() >= self._next_ping:
            self._next_ping = time.monotonic() + _PING_EVERY_S
            self._send_all(b"ping")  # ROUTER tells of a lost peer only by refusing to send to it.
        return heard

    def _opened(self, packed: bytes) -> Heard | None:
        match readable(packed):
            case [int() as epoch, answer] if isinstance(answer, control.Answer):
                return epoch, answer
        self._reception.malformed += 1
        return None

    def _admit(self, identity: bytes, name: str, share: float) -> None:
        if len(self._members) >= self._places:
            self._reception.turn_away(identity, "full", "the run has all the hosts it expects")
            return
        taken = self.shares
        candidates = (name if n == 1 else f"{name}-{n}" for n in range(1, len(taken) + 2))
        name = next(candidate for candidate in candidates if candidate not in taken)
        self._members[identity] = Member(name, share)
        if self._launcher.key:
            self._announce("joined", f"host {name} joined ({len(taken) + 1} of {self._places})")

    def _who_is_missing(self, timeout: float) -> str:
        parts = [f"{len(self._members)} of {self._places} hosts joined within {timeout:g} s"]
        if missing := [name for name in self._launcher.invited() if name not in self.shares]:
            parts.append(f"nothing was heard from {', '.join(missing)}")
        return "; ".join([*parts, self._reception.last_refusal or "see --start-timeout"])

    def _send_all(self, *frames: bytes) -> None:
        for identity in list(self._members):
            self._send(identity, *frames)

    def _send(self, identity: bytes, *frames: bytes) -> None:
        if not self._reception.send(identity, *frames):
            self.lost.append(self._members.pop(identity).name)
