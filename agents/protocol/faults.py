"""Faults, injected between an agent's rounds and its socket.

Each agent applies the faults of its plan to its own outgoing messages and its own clock. Both
engines therefore inject them with the same code, and from the run's seed.
"""

import heapq
import itertools
import random
from collections.abc import Iterable
from math import inf

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.frames import Codec
from sparseroute.agents.protocol.messages import FaultBegan, Garbled, Message, Status
from sparseroute.agents.protocol.plan import AgentPlan, Fault
from sparseroute.agents.protocol.rounds import Rounds
from sparseroute.agents.protocol.runner import note_size


class Crash(Exception):  # noqa: N818
    """A crash fault is due: whoever drives this agent must now kill it."""


class FaultyRounds:
    """Wraps `Rounds`, and applies the plan's faults to what it sends and to when it plays."""

    def __init__(self, method: Method, plan: AgentPlan) -> None:
        self._rounds = Rounds(method, plan)
        self.limit = self._rounds.limit
        self.notices = self._rounds.notices
        self.wake_at = inf

        self._me = plan.agent
        self._random = random.Random(f"{plan.config.seed}/faults/{plan.agent}/{plan.config.epoch}")
        self._codec = Codec(plan.config.epoch, note_size(method, live=bool(plan.ballot)))
        self._coming = [fault for fault in plan.faults if fault.began is None]
        self._begun = [(fault, fault.began) for fault in plan.faults if fault.began is not None]
        self._active: list[Fault] = []
        self._review_at = -inf
        self._unread: list[Message] = []
        self._asleep_until = -inf
        self._in_flight: list[tuple[float, int, Message | Garbled]] = []
        self._order = itertools.count()

    def advance(self, messages: Iterable[Message], now: float) -> list[Message | Garbled]:
        """As `Rounds.advance`, but a delayed message comes from a later call. May raise Crash."""
        rounds, in_flight = self._rounds, self._in_flight
        self._unread += messages
        if now >= self._review_at:
            self._review(now)
        if now >= self._asleep_until:
            before, rounds.limit = rounds.round, self.limit
            outgoing = rounds.advance(self._unread, now)
            self._unread.clear()
            if rounds.round > before:
                self._review(now)
                if pause := sum(fault.pause for fault in self._active):
                    self._asleep_until = max(self._asleep_until, now + pause)
            for message in outgoing:
                self._dispatch(message, max(now, self._asleep_until))
        due = []
        while in_flight and in_flight[0][0] <= now:
            due.append(heapq.heappop(in_flight)[2])
        self.wake_at = min(
            self._asleep_until if now < self._asleep_until else rounds.wake_at,
            in_flight[0][0] if in_flight else inf,
            self._review_at,
        )
        return due

    def status(self) -> Status | None:
        """None while frozen, as a really frozen process would not answer."""
        frozen = any(fault.kind == "freeze" for fault in self._active)
        return None if frozen else self._rounds.status()

    def _review(self, now: float) -> None:
        """Work out which faults act now, and when the clock will next change that."""
        round_ = self._rounds.round
        for fault in list(self._coming):
            if round_ >= fault.window.from_round and now >= fault.window.start:
                self._coming.remove(fault)
                if round_ <= fault.window.until_round:
                    self._begun.append((fault, now))
                    self.notices.append(FaultBegan(self._me, fault.number, round_, now))
                    if fault.kind == "crash":
                        raise Crash
        turns = [fault.window.start for fault in self._coming if fault.window.start > now]
        self._active = []
        for fault, began in self._begun:
            end = began + fault.window.duration
            if fault.window.from_round <= round_ <= fault.window.until_round and now < end:
                self._active.append(fault)
                turns.append(end)
                if fault.kind == "freeze":
                    self._asleep_until = max(self._asleep_until, end)
        self._review_at = min(turns, default=inf)

    def _dispatch(self, message: Message, departure: float) -> None:
        to, counts, chance = message[0], self._rounds.counts, self._random
        hits = [f for f in self._active if to in f.targets and chance.random() < f.probability]
        kinds = [fault.kind for fault in hits]
        if "loss" in kinds or "partition" in kinds:
            counts["dropped"] += 1
            return
        copies: list[Message | Garbled] = [message]
        if "corrupt" in kinds:
            counts["corrupted"] += 1
            frame = bytearray(self._codec.encode(message))
            frame[chance.randrange(len(frame))] ^= chance.randrange(1, 256)
            copies = [Garbled(to, bytes(frame))]
        if "duplicate" in kinds:
            counts["duplicated"] += 1
            copies *= 2
        if "delay" in kinds:
            counts["delayed"] += 1
        for copy in copies:
            arrival = departure
            for fault in hits:
                arrival += max(0.0, fault.targets[to] + fault.jitter * (2 * chance.random() - 1))
            heapq.heappush(self._in_flight, (arrival, next(self._order), copy))


Agent = Rounds | FaultyRounds


def make_agent(method: Method, plan: AgentPlan) -> Agent:
    """An agent for tagged messages. Only one that has faults pays for injecting them."""
    return FaultyRounds(method, plan) if plan.faults else Rounds(method, plan)
