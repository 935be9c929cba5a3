"""The `cluster` engine: one OS process for each agent, over ZeroMQ, in real time.

It places the agents on hosts, works out who connects to whom, and takes all processes through the
handshake that opens an epoch. After that it only relays: agents talk to each other directly.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeVar

from sparseroute.agents.process import control
from sparseroute.agents.process.control import Bound, Broadcast, Connect, Deliver, Provision, Ready
from sparseroute.agents.protocol.messages import ConnectionLost, Died, FaultBegan, Malformed, Status
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.coordinator.engines.engine import (
    ROLL_CALLS_PER_TIMEOUT,
    Epoch,
    HostLost,
    News,
    Started,
)
from sparseroute.coordinator.engines.host_pool import HostPool
from sparseroute.coordinator.engines.placement import place
from sparseroute.coordinator.engines.wiring import (
    RollCallFilter,
    Wiring,
    wire_directly,
    wire_through_switches,
)
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.addresses import port_range
from sparseroute.coordinator.launchers.choice import check_pinned_hosts, choose_launcher
from sparseroute.coordinator.launchers.launcher import Announce
from sparseroute.coordinator.planning.run_plan import RunPlan

Item = TypeVar("Item")

_NO_EPOCH = -2  # Not -1, which marks the answers of a host that has had no epoch yet.


class ClusterEngine:
    """Each epoch opens with one handshake: Prepare and Bound, then Connect and Ready."""

    def __init__(
        self, run_plan: RunPlan, announce: Announce, stop: threading.Event, clock: float = 0.0
    ) -> None:
        self._run_plan, self._stop = run_plan, stop
        self._start_timeout = run_plan.settings.seconds("start_timeout")
        launcher, self._pins = choose_launcher(run_plan, announce)
        self._hosts = HostPool(launcher, announce)
        self._switches: dict[str, int] = {}
        self._homes: dict[int, str] = {}
        self._wiring = Wiring({}, {}, {})
        self._roll_calls = RollCallFilter(self._wiring)
        self._epoch = _NO_EPOCH
        self._bound: dict[int, Bound] = {}
        self._awaited: set[int] = set()
        self._give_up = 0.0
        self._clock = clock
        self._zero_time: float | None = None

    def launch(self, epoch: Epoch) -> None:
        if not self._hosts.lost and not self._hosts.shares:  # At first, or if the local one died.
            self._gather_hosts()
        if self._stop.is_set() or not (shares := self._hosts.shares):
            return  # The supervisor will see the stop, or the next poll will report the lost host.
        plans = epoch.plans()
        self._place(plans, shares)
        self._wiring = self._wire(plans)
        self._epoch, self._bound, self._roll_calls = epoch.number, {}, RollCallFilter(self._wiring)

        connections = {each: self._wiring.connections(each) for each in self._wiring.homes}
        ports = port_range("--ports", self._run_plan.settings.ports)
        by_host, method = self._by_host(connections), self._run_plan.method_source
        for host in shares:  # Also those with no agent left, whose processes must end.
            self._hosts.order(host, Provision(self._epoch, method, by_host[host], ports))
        self._ask_each(self._wiring.setups)

    def allow(self, limit: int) -> None:
        if self._zero_time is None:
            self._zero_time = time.monotonic() - self._clock
        self._broadcast(control.Allow(limit, self.now()))

    def call_roll(self) -> None:
        self._roll_calls.begin()
        self._broadcast(control.RollCall())

    def poll(self, timeout: float) -> list[News]:
        news: list[News] = []
        for epoch, answer in self._hosts.poll(timeout):
            news += self._hear(epoch, answer)
        if self._hosts.lost:
            any_left = bool(self._hosts.shares) or self._hosts.can_restart
            news += [HostLost(name, any_left) for name in self._hosts.lost]
            self._hosts.lost.clear()
        elif self._awaited and time.monotonic() > self._give_up:
            raise RunError(self._explain_delay())
        return news

    def now(self) -> float:
        return self._clock if self._zero_time is None else time.monotonic() - self._zero_time

    def close(self) -> None:
        self._hosts.close()

    def _gather_hosts(self) -> None:
        self._hosts.gather(self._start_timeout, self._stop)
        if not self._stop.is_set():
            check_pinned_hosts(self._pins, [*self._hosts.shares, *self._hosts.lost])
        self._switches = {host: -n for n, host in enumerate(self._hosts.shares, 1)}

    def _place(self, plans: Sequence[AgentPlan], shares: Mapping[str, float]) -> None:
        """Choose a host for each agent. One that already has a process stays where it is."""
        earlier = self._pins | self._homes
        index = {plan.agent: n for n, plan in enumerate(plans)}
        fixed = {n: earlier[agent] for agent, n in index.items() if earlier.get(agent) in shares}
        peers = [[index[peer] for peer in plan.peers] for plan in plans]
        self._homes = dict(zip(index, place(peers, shares, fixed), strict=True))

    def _wire(self, plans: Sequence[AgentPlan]) -> Wiring:
        settings = self._run_plan.settings
        # An agent that looked for commands less often would miss roll calls, and seem stalled.
        command_interval = min(1.0, settings.seconds("stall_timeout") / ROLL_CALLS_PER_TIMEOUT)
        if settings.transport == "switch":
            return wire_through_switches(plans, self._homes, self._switches, command_interval)
        return wire_directly(plans, self._homes, command_interval)

    def _hear(self, epoch: int, answer: control.Answer) -> list[News]:
        if epoch != self._epoch:
            # Rounds of an old epoch are void, but a death or a fault did happen.
            return [answer] if isinstance(answer, Died | FaultBegan | Malformed) else []
        if isinstance(answer, ConnectionLost):
            self._epoch = _NO_EPOCH  # Many agents may report the same loss.
            return [answer]
        if not isinstance(answer, Bound | Ready):
            if not (isinstance(answer, Malformed) or answer.agent in self._wiring.homes):
                return [Malformed(1)]
            return [*self._roll_calls.correct(answer)] if isinstance(answer, Status) else [answer]
        if answer.process not in self._awaited:
            return [Malformed(1)]
        self._awaited.remove(answer.process)
        self._give_up = time.monotonic() + self._start_timeout
        if isinstance(answer, Bound):
            self._bound[answer.process] = answer
            if not self._awaited:
                self._ask_each({process: self._calls_of(process) for process in self._bound})
        elif not self._awaited:
            pids = {agent: self._bound[agent].pid for agent in self._homes}
            return [Started(dict(self._homes), pids)]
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
        self._give_up = time.monotonic() + self._start_timeout
        packed = {process: control.pack(command) for process, command in commands.items()}
        for host, theirs in self._by_host(packed).items():
            self._hosts.order(host, Deliver(theirs))

    def _broadcast(self, command: control.Command) -> None:
        self._hosts.order_all(Broadcast(control.pack(command)))

    def _by_host(self, items: Mapping[int, Item]) -> dict[str, dict[int, Item]]:
        parts: dict[str, dict[int, Item]] = defaultdict(dict)
        for process, item in items.items():
            parts[self._wiring.homes[process]][process] = item
        return parts

    def _explain_delay(self) -> str:
        late = min(self._awaited)
        others = f" and {len(self._awaited) - 1} more" if len(self._awaited) > 1 else ""
        message = (
            f"{self._run_plan.roster.name(late)} on host {self._wiring.homes[late]}{others} "
            f"did not get ready within {self._start_timeout:g} s (--start-timeout)"
        )
        if late in self._bound and (address := self._bound[late].public_address):
            message += f"; check that the other hosts can reach {address}"
        return message
