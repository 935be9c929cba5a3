"""One OS process for each agent, over ZeroMQ, in real time."""

import threading
import time
from collections.abc import Mapping, Sequence

from sparseroute.agents.process import control
from sparseroute.agents.process.control import Bound, Broadcast, Connect, Deliver, Ready, Staff
from sparseroute.agents.protocol.messages import Died, FaultBegan
from sparseroute.agents.protocol.plan import Plan
from sparseroute.coordinator.engines.engine import HostLost, News, Started
from sparseroute.coordinator.engines.fleet import Fleet
from sparseroute.coordinator.engines.placement import place
from sparseroute.coordinator.engines.wiring import Wiring, wire_directly, wire_through_switches
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.launcher import Launcher
from sparseroute.coordinator.planning.blueprint import Blueprint


class ClusterEngine:
    """Each epoch opens with one handshake: Prepare and Bound, then Connect and Ready."""

    def __init__(
        self, blueprint: Blueprint, launcher: Launcher, stop: threading.Event, clock: float = 0.0
    ) -> None:
        self._blueprint, self._stop = blueprint, stop
        self._patience = blueprint.settings.seconds("start_timeout")
        self._fleet = Fleet(launcher)
        self._switches: dict[str, int] = {}
        self._homes: list[str] = []
        self._wiring = Wiring({}, {}, {})
        self._epoch = -1
        self._bound: dict[int, Bound] = {}
        self._awaited: set[int] = set()
        self._give_up = 0.0
        self._clock = clock
        self._zero_time: float | None = None

    def launch(self, plans: Sequence[Plan]) -> None:
        if not self._switches:
            self._fleet.gather(self._patience, self._stop)
            if self._stop.is_set():
                return
            self._switches = {each.name: -n for n, each in enumerate(self._fleet.members, 1)}
        shares = {member.name: member.share for member in self._fleet.members}
        settled = {agent: home for agent, home in enumerate(self._homes) if home in shares}
        self._homes = place(self._blueprint.roster.peers, shares, settled)
        if self._blueprint.settings.transport == "switch":
            self._wiring = wire_through_switches(plans, self._homes, self._switches)
        else:
            self._wiring = wire_directly(plans, self._homes)

        self._epoch, self._bound = plans[0].terms.epoch, {}
        for member in list(self._fleet.members):
            connections = {
                process: self._wiring.connections(process)
                for process, home in self._wiring.homes.items()
                if home == member.name
            }
            self._fleet.order(
                member, Staff(self._epoch, self._blueprint.method_source, connections)
            )
        self._ask_each(self._wiring.setups)

    def allow(self, limit: int) -> None:
        if self._zero_time is None:
            self._zero_time = time.monotonic() - self._clock
        self._broadcast(control.Allow(limit, self.now()))

    def survey(self) -> None:
        self._broadcast(control.Survey())

    def poll(self, timeout: float) -> list[News]:
        news: list[News] = []
        for member, told in self._fleet.poll(timeout):
            if isinstance(told, control.Unable):
                raise RunError(f"host {member.name}: {told.reason}")
            if isinstance(told, control.Relay):
                for packed in told.answers:
                    news += self._hear(*control.unpack(packed))
        while self._fleet.lost:
            news.append(HostLost(self._fleet.lost.pop().name, bool(self._fleet.members)))
        if self._awaited and time.monotonic() > self._give_up:
            late = min(self._awaited)
            raise RunError(
                f"{self._blueprint.roster.name(late)} on host {self._wiring.homes[late]} and "
                f"{len(self._awaited) - 1} more were not ready after {self._patience:g} s; check "
                "that the hosts can reach each other's ports, or raise --start-timeout"
            )
        return news

    def now(self) -> float:
        return self._clock if self._zero_time is None else time.monotonic() - self._zero_time

    def close(self) -> None:
        self._fleet.close()

    def _hear(self, epoch: int, answer: control.Answer) -> list[News]:
        if epoch != self._epoch:
            # Rounds of an old epoch are void, but a death or a fault did happen.
            return [answer] if isinstance(answer, Died | FaultBegan) else []
        if not isinstance(answer, Bound | Ready):
            return [answer]
        self._awaited.discard(answer.process)
        self._give_up = time.monotonic() + self._patience
        if isinstance(answer, Bound):
            self._bound[answer.process] = answer
            if not self._awaited:
                self._ask_each({process: self._calls_of(process) for process in self._bound})
        elif not self._awaited:
            return [Started(self._homes, [self._bound[n].pid for n in range(len(self._homes))])]
        return []

    def _calls_of(self, process: int) -> Connect:
        homes, addresses = self._wiring.homes, {}
        for other in self._wiring.calls[process]:
            bound = self._bound[other]
            near = homes[other] == homes[process]
            addresses[other] = str(bound.local_address if near else bound.public_address)
        return Connect(addresses)

    def _ask_each(self, commands: Mapping[int, control.Command]) -> None:
        self._awaited = set(commands)
        self._give_up = time.monotonic() + self._patience
        for member in list(self._fleet.members):
            theirs = {
                process: control.pack(command)
                for process, command in commands.items()
                if self._wiring.homes[process] == member.name
            }
            self._fleet.order(member, Deliver(theirs))

    def _broadcast(self, command: control.Command) -> None:
        for member in list(self._fleet.members):
            self._fleet.order(member, Broadcast(control.pack(command)))
