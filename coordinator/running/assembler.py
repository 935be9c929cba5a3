"""Put agents' reports together into checkpoints.

Every few rounds each agent reports its answer and its state. Once all have reported a round, that
round is a checkpoint: it can be scored, and the run can go back to it.
"""

from collections import Counter, defaultdict
from math import inf

from sparseroute.agents.protocol.messages import Report
from sparseroute.coordinator.engines.states import agent_states
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.records.checkpoint_file import Checkpoint
from sparseroute.coordinator.running.carrying import carried_after

WINDOW = 3
"""How many checkpoints agents may run ahead, so that they never wait for the coordinator."""


class Assembler:
    """Collects the reports of one epoch, and says how far its agents may play."""

    def __init__(self, leg: Leg, latest: Checkpoint, counts: Counter[str], now: float) -> None:
        self.latest, self._latest_time, self._leg = latest, now, leg
        self._paths, self._counts = leg.paths, counts
        self._config = leg.plan.round_config(0, leg.end)
        self._reports: defaultdict[int, dict[int, Report]] = defaultdict(dict)
        self._whole: list[Checkpoint] = []
        self._closing_times: dict[int, float] = {}

    @property
    def limit(self) -> int:
        """The last round that agents may play."""
        ahead = self.latest.round + WINDOW * self._config.checkpoint_every
        return min(ahead, self._config.last_round)

    @property
    def closing_time(self) -> float:
        """When the next checkpoint will go on without its stragglers."""
        return self._closing_times.get(self._config.checkpoint_after(self.latest.round), inf)

    def add(self, report: Report, now: float) -> None:
        if report.round <= self.latest.round:
            self._counts.update(report.counts)
            return
        reports = self._reports[report.round]
        reports[report.agent] = report
        # In deadline rounds nobody waits for a frozen agent, and neither does a checkpoint. The
        # last one does wait: a result holds every agent's answer, or else it is degraded. With
        # `--live` all wait, since rates that were carried at different times are no routing.
        must_be_whole = report.round == self._config.last_round or self.latest.carried
        if 2 * len(reports) >= len(self._paths.peers) and not must_be_whole:
            grace = self._config.checkpoint_every * self._config.deadline
            self._closing_times.setdefault(report.round, now + grace)

    def add_whole(self, checkpoint: Checkpoint) -> None:
        """The array engine has no agents, and makes its checkpoints itself."""
        self._whole.append(checkpoint)

    def next_complete(self, now: float) -> Checkpoint | None:
        if self._whole:
            self.latest = self._whole.pop(0)
            return self.latest
        round_ = self._config.checkpoint_after(self.latest.round)
        reports = self._reports.get(round_)
        if not reports or (len(reports) < len(self._paths.peers) and now < self.closing_time):
            return None
        self._closing_times.pop(round_, None)
        latest, paths = self.latest, self._paths
        rates, prices = latest.rates.copy(), latest.prices.copy()
        states = dict(agent_states(latest, paths)) if len(reports) < len(paths.peers) else {}
        for agent, report in self._reports.pop(round_).items():
            if (row := paths.link_rows.get(agent)) is None:
                rates[paths.of_user(agent)] = report.rates or 0.0
            else:
                prices[row] = report.price
            states[agent] = report.state
            self._counts.update(report.counts)
        if carried := latest.carried:
            rounds, times = range(latest.round + 1, round_ + 1), (self._latest_time, now)
            carried = carried_after(self._leg, carried, reports.values(), rounds, times)
        self.latest, self._latest_time = Checkpoint(round_, rates, prices, states, carried), now
        return self.latest

    def discard_partial(self) -> None:
        """Drop the reports of rounds that are void, but count the messages that they sent."""
        for reports in self._reports.values():
            for report in reports.values():
                self._counts.update(report.counts)
        self._reports.clear()
