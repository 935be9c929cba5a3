"""Who connects to whom on the cluster, for each transport.

From the agents' plans and hosts comes a `Wiring`: the switches that are needed, the calls that
each process makes, and the `Prepare` command that tells it so.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

from sparseroute.agents.process.control import Prepare, SwitchPlan
from sparseroute.agents.protocol.lockstep import fit_for_lockstep
from sparseroute.agents.protocol.messages import Status
from sparseroute.agents.protocol.plan import AgentPlan


@dataclass(frozen=True)
class Wiring:
    """Each process's host, calls and Prepare, by its number. Switches have negative numbers."""

    homes: Mapping[int, str]
    calls: Mapping[int, Sequence[int]]
    setups: Mapping[int, Prepare]

    def connections(self, process: int) -> int:
        """How many connections the process holds, as caller or as called."""
        return len(self.calls[process]) + len(self.setups[process].callers)


def wire_directly(
    plans: Sequence[AgentPlan], homes: Mapping[int, str], command_interval: float
) -> Wiring:
    """Each user calls its links."""
    calls = {plan.agent: plan.peers if plan.kind == "user" else () for plan in plans}
    return _wiring({plan.agent: plan for plan in plans}, homes, calls, {}, plans, command_interval)


def wire_through_switches(
    plans: Sequence[AgentPlan],
    homes: Mapping[int, str],
    switches: Mapping[str, int],
    command_interval: float,
) -> Wiring:
    """Each agent calls its host's switch, and each switch calls those with lower numbers."""
    roles: dict[int, AgentPlan | SwitchPlan] = {plan.agent: plan for plan in plans}
    places = dict(homes)
    calls: dict[int, Sequence[int]] = {agent: [switches[home]] for agent, home in homes.items()}
    relays = {plan.agent: dict.fromkeys(plan.peers, calls[plan.agent][0]) for plan in plans}
    in_use = {host: switches[host] for host in homes.values()}
    for host, switch in in_use.items():
        residents = [plan for plan in plans if homes[plan.agent] == host]
        links = [plan.agent for plan in residents if plan.kind == "link"]
        peers = {plan.agent: plan.peers for plan in residents}
        roles[switch] = SwitchPlan(peers, links)
        places[switch] = host
        calls[switch] = [other for other in in_use.values() if other < switch]
        relays[switch] = {agent: in_use[home] for agent, home in homes.items() if home != host}
    return _wiring(roles, places, calls, relays, plans, command_interval)


def _wiring(
    roles: Mapping[int, AgentPlan | SwitchPlan],
    homes: Mapping[int, str],
    calls: Mapping[int, Sequence[int]],
    relays: Mapping[int, Mapping[int, int]],
    plans: Sequence[AgentPlan],
    command_interval: float,
) -> Wiring:
    epoch, lockstep = plans[0].config.epoch, fit_for_lockstep(plans)
    if not lockstep and len(set(homes.values())) > 1:
        roles = {process: _with_resends(role) for process, role in roles.items()}
    callers = defaultdict(list)
    for process, called in calls.items():
        for other in called:
            callers[other].append(process)
    setups = {
        process: Prepare(
            epoch,
            role,
            callers[process],
            any(homes[caller] != homes[process] for caller in callers[process]),
            relays.get(process, {}),
            lockstep,
            command_interval,
            live=plans[0].ballot is not None,
        )
        for process, role in roles.items()
    }
    return Wiring(homes, calls, setups)


def _with_resends(role: AgentPlan | SwitchPlan) -> AgentPlan | SwitchPlan:
    """Give strict rounds between hosts a resend timer, if they have none.

    TCP loses messages only when a connection breaks, so a slow timer is enough.
    """
    if isinstance(role, AgentPlan) and role.config.deadline == role.config.first_resend == inf:
        return replace(role, config=replace(role.config, first_resend=2.0, least_resend=2.0))
    return role


class RollCallFilter:
    """Works out whom an agent behind a switch really waits for, which it cannot see itself.

    It relies on the answers to earlier roll calls. Those exist, since a stall is declared only
    after several roll calls.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._rounds: dict[int, int] = {}
        self._asked_switches: set[int] = set()
        self._silent_switches: set[int] = set()

    def begin(self) -> None:
        """Start a roll call. Switches that did not answer the last one now count as silent."""
        self._silent_switches = self._asked_switches
        self._asked_switches = {process for process in self._wiring.homes if process < 0}

    def correct(self, status: Status) -> list[Status]:
        """The status with whom the agent really awaits. A switch's own is noted and dropped."""
        setup = self._wiring.setups[status.agent]
        if not isinstance(setup.plan, AgentPlan):
            self._asked_switches.discard(status.agent)
            self._silent_switches.discard(status.agent)
            return []
        if not setup.relays:
            return [status]
        self._rounds[status.agent] = status.round
        awaited = status.awaited
        if switches := self._silent_switches & {
            self._wiring.calls[agent][0] for agent in (status.agent, *awaited)
        }:
            awaited = sorted(switches, reverse=True)
        elif setup.lockstep:
            # A crossbar hands over no value until it has them all, so the agent seems to wait for
            # every peer. But a peer that has played the round has also sent its value.
            needed = status.round + (setup.plan.kind == "link")
            behind = [peer for peer in awaited if self._rounds.get(peer, -1) < needed]
            # If none is behind, the values are held up on their way from another host's switch.
            others = {self._wiring.calls[peer][0] for peer in awaited} - {*setup.relays.values()}
            awaited = behind or sorted(others, reverse=True)
        return [replace(status, awaited=awaited)]
