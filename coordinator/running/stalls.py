"""Tell a stalled run from a slow one, and say who waits for whom.

Checkpoints can be minutes apart. While none comes, a roll call asks the agents for their rounds.
If those of a whole stall timeout show no progress the run has stalled, and the answers say why.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from sparseroute.agents.protocol.messages import Status
from sparseroute.coordinator.engines.engine import ROLL_CALLS_PER_TIMEOUT
from sparseroute.coordinator.planning.roster import Roster

_NAMES_SHOWN = 4


class StallWatch:
    """Follows the agents' rounds, and says when the next roll call is due."""

    def __init__(
        self, roster: Roster, timeout: float, now: float, round_: int, hosts: Mapping[int, str]
    ) -> None:
        """`hosts` has the host of each agent that plays."""
        self._roster, self._timeout, self._hosts = roster, timeout, hosts
        self._rounds = dict.fromkeys(self._hosts, round_)
        self._statuses: dict[int, Status] = {}
        self._roll_calls = 0
        self.next_roll_call = now + timeout / ROLL_CALLS_PER_TIMEOUT

    def saw_round(self, agent: int, round_: int, now: float) -> None:
        if round_ > self._rounds[agent]:
            self._rounds[agent] = round_
            self._roll_calls = 0
            self._statuses.clear()
            self.next_roll_call = now + self._timeout / ROLL_CALLS_PER_TIMEOUT

    def saw_status(self, status: Status, now: float) -> None:
        self.saw_round(status.agent, status.round, now)
        self._statuses[status.agent] = status

    def roll_called(self, now: float) -> None:
        self._roll_calls += 1
        if self._roll_calls == ROLL_CALLS_PER_TIMEOUT // 2:
            self._statuses.clear()  # An agent may have answered at first, and stopped since.
        self.next_roll_call = now + self._timeout / ROLL_CALLS_PER_TIMEOUT

    @property
    def stalled(self) -> bool:
        # Counted in roll calls, so that time in which the coordinator itself was suspended is not.
        return self._roll_calls >= ROLL_CALLS_PER_TIMEOUT

    def unreported_counts(self) -> Counter[str]:
        return sum((Counter(status.counts) for status in self._statuses.values()), Counter())

    def explain(self, limit: int) -> str:
        roster = self._roster
        causes = list(self._silences())
        # Those furthest behind are next to the cause; the others only wait for them.
        # One that may play no further counts only if it lacks the value of a silent peer.
        waiting = sorted(
            (
                each
                for each in self._statuses.values()
                if each.awaited and (each.round < limit or not self._all_answered(each.awaited))
            ),
            key=lambda each: (each.round, each.agent),
        )
        causes += [
            f"{roster.name(each.agent)} waits for {self._names(each.awaited)} "
            f"in round {each.round + 1}"
            for each in waiting[:_NAMES_SHOWN]
        ]
        if len(waiting) > _NAMES_SHOWN:
            causes.append(f"{len(waiting) - _NAMES_SHOWN} more wait behind them")
        return f"no round was played for {self._timeout:g} s (--stall-timeout): {'; '.join(causes)}"

    def _all_answered(self, agents: Iterable[int]) -> bool:
        return all(agent in self._statuses for agent in agents)

    def _silences(self) -> Iterator[str]:
        """Answers pass through the agents' host, so a stopped host silences all of them."""
        answering = {self._hosts[agent] for agent in self._statuses}
        sizes = Counter(self._hosts.values())
        stopped = [host for host, size in sizes.items() if size > 1 and host not in answering]
        for host in stopped:
            yield f"no answer from host {host} or its {sizes[host]} agents"
        silent = [agent for agent in self._hosts if agent not in self._statuses]
        if silent := [agent for agent in silent if self._hosts[agent] not in stopped]:
            alone = {self._hosts[agent] for agent in silent} - answering
            on_host = f" (host {', '.join(sorted(alone))} has no other agent)" if alone else ""
            yield f"no answer from {self._names(silent)}{on_host}"

    def _names(self, agents: Iterable[int]) -> str:
        names = list(map(self._roster.name, agents))
        rest = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        return ", ".join(names[:_NAMES_SHOWN]) + rest
