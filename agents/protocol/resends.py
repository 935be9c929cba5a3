"""When to send a value again."""

from math import inf

from sparseroute.agents.protocol.plan import Terms

_BACKOFF = 1.5
_LONGEST_BACKOFF_S = 1.0


class ResendTimer:
    """TCP's retransmission timer (RFC 6298), fed by the stamps that ACKs echo.

    A round trip includes the time spent waiting for a CPU, so a busy machine slows the resends
    by itself. It leaves out the wait at the barrier, so one loss does not inflate every timer.
    """

    def __init__(self, terms: Terms) -> None:
        self.due = inf
        self._least = terms.least_resend
        self._timeout = terms.first_resend
        self._wait = inf
        self._round_trip: float | None = None
        self._spread = 0.0

    def start(self, now: float) -> None:
        self._wait = self._timeout
        self.due = now + self._wait

    def stop(self) -> None:
        self.due = inf

    def back_off(self, now: float) -> None:
        self.due = now + self._wait
        self._wait = max(self._timeout, min(self._wait * _BACKOFF, _LONGEST_BACKOFF_S))

    def observe(self, round_trip: float) -> None:
        if self._round_trip is None:
            self._round_trip, self._spread = round_trip, round_trip / 2
        self._spread += (abs(round_trip - self._round_trip) - self._spread) / 4
        self._round_trip += (round_trip - self._round_trip) / 8
        # The floor on the margin keeps a constant delay from racing its own timer.
        margin = max(4 * self._spread, self._round_trip / 2)
        self._timeout = self._wait = max(self._least, self._round_trip + margin)
