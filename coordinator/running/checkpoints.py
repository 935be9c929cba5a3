"""Put agents' reports together into checkpoints.

Every few rounds each agent reports its answer and its state. Once all have reported a round, that
round is a checkpoint: it can be scored, and the run can go back to it.
"""

from collections import Counter, defaultdict
from math import inf

from sparseroute.agents.protocol.messages import Report
from sparseroute.agents.protocol.plan import RoundConfig
from sparseroute.coordinator.records.saved_state import Checkpoint

WINDOW = 3
"""How many checkpoints agents may run ahead, so that they never wait for the coordinator."""


class Assembler:
    def __init__(self, terms: RoundConfig, latest: Checkpoint, counts: Counter[str]) -> None:
        self.latest = latest
        self._terms, self._counts = terms, counts
        self._reports: defaultdict[int, dict[int, Report]] = defaultdict(dict)
        self._closing_times: dict[int, float] = {}

    @property
    def limit(self) -> int:
        """The last round that agents may play."""
        ahead = self.latest.round + WINDOW * self._terms.checkpoint_every
        return min(ahead, self._terms.last_round)

    @property
    def closing_time(self) -> float:
        """When the next checkpoint will go on without its stragglers."""
        return self._closing_times.get(self._terms.checkpoint_after(self.latest.round), inf)

    def add(self, report: Report, now: float) -> None:
        if report.round <= self.latest.round:
            self._counts.update(report.counts)
            return
        reports = self._reports[report.round]
        reports[report.agent] = report
        # In deadline rounds nobody waits for a frozen agent, so nor does its checkpoint. The last
        # one does, since the result should have everyone's word or say that it has not.
        if 2 * len(reports) >= len(self.latest.states) and report.round < self._terms.last_round:
            grace = self._terms.checkpoint_every * self._terms.deadline
            self._closing_times.setdefault(report.round, now + grace)

    def next_complete(self, now: float) -> Checkpoint | None:
        round_ = self._terms.checkpoint_after(self.latest.round)
        if len(self._reports[round_]) < len(self.latest.states) and now < self.closing_time:
            return None
        self._closing_times.pop(round_, None)
        values, states = list(self.latest.values), list(self.latest.states)
        for agent, report in self._reports.pop(round_).items():
            values[agent], states[agent] = report.values, report.state
            self._counts.update(report.counts)
        self.latest = Checkpoint(round_, values, states)
        return self.latest

    def discard_partial(self) -> None:
        """Those rounds will not count, but their messages were sent."""
        for reports in self._reports.values():
            for report in reports.values():
                self._counts.update(report.counts)
        self._reports.clear()
        self._closing_times.clear()
