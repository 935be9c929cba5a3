"""Faults, injected between an agent's rounds and its socket."""

import heapq
import itertools
import random
from collections.abc import Iterable
from math import inf

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.frames import Codec
from sparseroute.agents.protocol.messages import FaultBegan, Garbled, Message, Status
from sparseroute.agents.protocol.plan import Fault, Plan
from sparseroute.agents.protocol.rounds import Rounds


class Crash(Exception):  # noqa: N818
    """A crash fault is due: whoever drives this agent must now kill it."""


class FaultyRounds:
    """`Rounds`, seen through the faults of its plan. An agent without faults never has one."""

    def __init__(self, method: Method, plan: Plan) -> None:
        self._rounds = Rounds(method, plan)
        self.limit = self._rounds.limit
        self.notices = self._rounds.notices
        self.wake_at = inf

        self._me = plan.agent
        self._random = random.Random(f"{plan.terms.seed}/faults/{plan.agent}/{plan.terms.epoch}")
        self._codec = Codec(plan.terms.epoch)
        self._coming = [fault for fault in plan.faults if fault.began is None]
        self._begun = [(fault, fault.began) for fault in plan.faults if fault.began is not None]
        self._unread: list[Message] = []
        self._asleep_until = -inf
        self._frozen = False
        self._in_flight: list[tuple[float, int, Message | Garbled]] = []
        self._order = itertools.count()

    def advance(self, messages: Iterable[Message], now: float) -> list[Message | Garbled]:
        rounds = self._rounds
        self._unread += messages
        active = self._active_faults(now)
        if now >= self._asleep_until:
            before, rounds.limit = rounds.round, self.limit
            outgoing = rounds.advance(self._unread, now)
            self._unread = []
            if rounds.round > before:
                active = self._active_faults(now)
                if pause := sum(fault.pause for fault in active):
                    self._asleep_until = max(self._asleep_until, now + pause)
            for message in outgoing:
                self._dispatch(message, max(now, self._asleep_until), active)
        self._frozen = any(fault.kind == "freeze" for fault in active)
        due = []
        while self._in_flight and self._in_flight[0][0] <= now:
            due.append(heapq.heappop(self._in_flight)[2])
        self.wake_at = min(
            self._asleep_until if now < self._asleep_until else rounds.wake_at,
            self._in_flight[0][0] if self._in_flight else inf,
            *[fault.window.start for fault in self._coming if fault.window.start > now],
        )
        return due

    def status(self) -> Status | None:
        """None while frozen, as a really frozen process would not answer."""
        return None if self._frozen else self._rounds.status()

    def _active_faults(self, now: float) -> list[Fault]:
        round_ = self._rounds.round
        for fault in list(self._coming):
            if round_ >= fault.window.from_round and now >= fault.window.start:
                self._coming.remove(fault)
                if round_ <= fault.window.until_round:
                    self._begun.append((fault, now))
                    self.notices.append(FaultBegan(self._me, fault.number, round_, now))
                    if fault.kind == "crash":
                        raise Crash
        active = []
        for fault, began in self._begun:
            window = fault.window
            if window.from_round <= round_ <= window.until_round and now < began + window.duration:
                active.append(fault)
                if fault.kind == "freeze":
                    self._asleep_until = max(self._asleep_until, began + window.duration)
        return active

    def _dispatch(self, message: Message, departure: float, active: list[Fault]) -> None:
        hits = [
            fault
            for fault in active
            if message[0] in fault.targets and self._random.random() < fault.probability
        ]
        kinds = {fault.kind for fault in hits}
        counts = self._rounds.counts
        if "loss" in kinds or "partition" in kinds:
            counts["dropped"] += 1
            return
        sent: Message | Garbled = message
        if "corrupt" in kinds:
            counts["corrupted"] += 1
            frame = bytearray(self._codec.encode([message]))
            frame[self._random.randrange(len(frame))] ^= self._random.randrange(1, 256)
            sent = Garbled(message[0], bytes(frame))
        counts["duplicated"] += "duplicate" in kinds
        counts["delayed"] += "delay" in kinds
        for _ in range(2 if "duplicate" in kinds else 1):
            arrival = departure
            for fault in hits:
                jitter = self._random.uniform(-fault.jitter, fault.jitter)
                arrival += max(0.0, fault.targets[message[0]] + jitter)
            heapq.heappush(self._in_flight, (arrival, next(self._order), sent))


Agent = Rounds | FaultyRounds


def make_agent(method: Method, plan: Plan) -> Agent:
    return FaultyRounds(method, plan) if plan.faults else Rounds(method, plan)
