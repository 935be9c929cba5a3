"""One agent's side of the rounds, for runs with faults or deadlines. Others use `lockstep.py`.

In round t a user takes its links' prices of round t-1 and sends them its rates; a link takes its
users' rates of round t and sends them its price. These messages are the only barrier. Each is
tagged with the round that its receiver needs it for, so both kinds of agent obey one rule: play
round t once every peer's value for t is here, or the deadline has passed.
"""

from collections import Counter
from collections.abc import Iterable
from math import inf

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.messages import (
    ACK,
    RESEND,
    VALUE,
    Malformed,
    Message,
    Notice,
    Payload,
    Status,
    blank_note,
)
from sparseroute.agents.protocol.plan import AgentPlan, RoundConfig
from sparseroute.agents.protocol.runner import make_runner

_BACKOFF = 1.5
"""Each unanswered resend lengthens the wait by this factor, so that a busy peer is not flooded."""
_LONGEST_BACKOFF_S = 1.0
"""Backing off stops here, so that rounds go on soon after a long outage has ended."""


class ResendTimer:
    """TCP's retransmission timer (RFC 6298), fed by the stamps that ACKs echo.

    A round trip includes the time spent waiting for a CPU, so a busy machine slows the resends
    by itself. It leaves out the wait at the barrier, so one loss does not inflate every timer.
    """

    def __init__(self, config: RoundConfig) -> None:
        self.due = inf
        self._least = config.least_resend
        self._timeout = config.first_resend
        self._wait = inf
        self._round_trip: float | None = None
        self._spread = 0.0

    def start(self, now: float) -> None:
        self._wait = self._timeout
        self.due = now + self._wait

    def stop(self) -> None:
        self.due = inf

    def back_off(self, now: float) -> None:
        """Time the next resend, and lengthen the wait for the one after it."""
        self.due = now + self._wait
        self._wait = max(self._timeout, min(self._wait * _BACKOFF, _LONGEST_BACKOFF_S))

    def observe(self, round_trip: float) -> None:
        """Take a measured round trip into the timeout, with the gains of RFC 6298."""
        # Resends that were queued during an outage report its whole length as their round trip,
        # which inflates the timeout. So start the estimate afresh at the first normal one.
        if self._round_trip is None or self._timeout > 4 * max(round_trip, _LONGEST_BACKOFF_S):
            self._round_trip, self._spread = round_trip, round_trip / 2
        self._spread += (abs(round_trip - self._round_trip) - self._spread) / 4
        self._round_trip += (round_trip - self._round_trip) / 8
        # A constant delay has no spread. Without a floor on the margin, the timer would then fire
        # just as the answer arrives.
        margin = max(4 * self._spread, self._round_trip / 2)
        self._timeout = self._wait = max(self._least, self._round_trip + margin)


class Rounds:
    """Call `advance` when messages arrive, when `limit` rises, and at `wake_at`."""

    def __init__(self, method: Method, plan: AgentPlan) -> None:
        self.round = plan.round
        """The last round played."""
        self.limit = plan.round
        """The last round that it may play, so that it cannot run far ahead of the checkpoints."""
        self.wake_at = inf
        self.notices: list[Notice] = []
        self.counts: Counter[str] = Counter()

        self._me, self._peers, self._config = plan.agent, plan.peers, plan.config
        self._lead = 1 if plan.kind == "link" else 0
        self._slots = {peer: slot for slot, peer in enumerate(plan.peers)}
        self._runner = make_runner(method, plan)
        count = len(plan.peers)
        self._values, self._notes = self._runner.heard_before()
        self._is_live = plan.ballot is not None
        self._blank_note = blank_note(len(self._notes[0]))
        self._tags = [plan.round] * count
        self._missing = count
        self._payload: Payload = ((), ())
        self._acknowledged: set[int] = set()
        self._resends = ResendTimer(plan.config)
        self._deadline: float | None = None

    def advance(self, messages: Iterable[Message], now: float) -> list[Message]:
        """Take what has arrived; return what to send."""
        outgoing = self._open(now) if self._deadline is None else []
        assert self._deadline is not None
        self._take(messages, now, outgoing)
        if self.round < self.limit and (not self._missing or now >= self._deadline):
            outgoing += self._play(now)
        elif now >= self._resends.due:
            outgoing += self._resend(now)
        if self.round >= self.limit:
            self.wake_at = self._resends.due
        else:
            self.wake_at = min(self._resends.due, self._deadline if self._missing else now)
        if outgoing:
            self.counts["sent"] += len(outgoing)
        return outgoing

    def status(self) -> Status:
        awaited = [self._peers[slot] for slot in self._awaited()]
        return Status(self._me, self.round, awaited, dict(self.counts))

    def _open(self, now: float) -> list[Message]:
        """Links speak first, so a run starts, or starts again, from their saved state alone."""
        self._deadline = now + self._config.deadline
        return self._send(self._runner.opening(), now) if self._lead else []

    def _take(self, messages: Iterable[Message], now: float, replies: list[Message]) -> None:
        tags, played = self._tags, self.round
        for _, sender, kind, tag, value, note, stamp in messages:
            slot = self._slots.get(sender)
            if slot is None or tag > self._config.last_round + 1:
                self.notices.append(Malformed(1))
                continue
            if kind == ACK:
                self._resends.observe(now - stamp)
                if tag == played + self._lead:
                    self._acknowledged.add(slot)
                continue
            if kind == RESEND:
                replies.append((sender, self._me, ACK, tag, 0.0, self._blank_note, stamp))
            newest = tags[slot]
            if newest <= played < tag:
                self._missing -= 1
            else:
                self.counts["stale"] += tag <= max(played, newest)
            if tag > newest:
                tags[slot], self._values[slot], self._notes[slot] = tag, value, note

    def _play(self, now: float) -> list[Message]:
        previous = self.round
        staleness = 0.0
        if self._config.deadline == inf:
            self.round += 1
            self._missing = len(self._tags)
        else:
            # An agent that fell behind joins its peers' round; it does not replay old ones.
            self.round = min(max(previous + 1, *self._tags), self.limit)
            ages = [self.round - tag for tag in self._tags if tag < self.round]
            staleness = sum(ages) / len(self._tags)
            self.counts["reused"] += len(ages)
            self._missing = len(self._awaited())
            self._deadline = now + self._config.deadline
        if self._is_live:
            # A checkpoint that it skips must not show what it does on hearing from later rounds,
            # or the rates that the checkpoint holds might never have been carried together.
            previous = self._report_up_to(self.round - 1, previous)
        payload = self._runner.play(self.round, (self._values, self._notes), staleness, now)
        self._report_up_to(self.round, previous)
        return self._send(payload, now)

    def _send(self, payload: Payload, now: float) -> list[Message]:
        self._payload = payload
        self._acknowledged.clear()
        self._resends.start(now)
        me, tag = self._me, self.round + self._lead
        return [
            (peer, me, VALUE, tag, value, note, 0.0)
            for peer, value, note in zip(self._peers, *payload, strict=True)
        ]

    def _resend(self, now: float) -> list[Message]:
        """Resend only to peers that have neither answered nor acknowledged, so resends die out."""
        silent = [slot for slot in self._awaited() if slot not in self._acknowledged]
        if silent:
            self._resends.back_off(now)
        else:
            self._resends.stop()
        self.counts["resent"] += len(silent)
        (values, notes), tag = self._payload, self.round + self._lead
        return [
            (self._peers[slot], self._me, RESEND, tag, values[slot], notes[slot], now)
            for slot in silent
        ]

    def _awaited(self) -> list[int]:
        return [slot for slot, tag in enumerate(self._tags) if tag <= self.round]

    def _report_up_to(self, last: int, reported: int) -> int:
        """Report each checkpoint after the round `reported`, up to `last`, which it returns."""
        while reported < last and (reported := self._config.checkpoint_after(reported)) <= last:
            # A strict round overwrites all that was heard, so only deadline rounds need it saved.
            heard = None if self._config.deadline == inf else (self._values, self._notes)
            self.notices.append(self._runner.report(reported, heard, dict(self.counts)))
            self.counts.clear()
        return last
