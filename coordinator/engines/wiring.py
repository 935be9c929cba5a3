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
    """By process number: an agent's own, or a negative one for a switch."""

    homes: Mapping[int, str]
    calls: Mapping[int, Sequence[int]]
    setups: Mapping[int, Prepare]

    def connections(self, process: int) -> int:
        return len(self.calls[process]) + len(self.setups[process].callers)


def wire_directly(
    plans: Sequence[AgentPlan], homes: Sequence[str], command_interval: float
) -> Wiring:
    """Each user calls its links."""
    calls = {plan.agent: plan.peers if plan.kind == "user" else () for plan in plans}
    return _wiring(
        dict(enumerate(plans)), dict(enumerate(homes)), calls, {}, plans, command_interval
    )


def wire_through_switches(
    plans: Sequence[AgentPlan],
    homes: Sequence[str],
    switches: Mapping[str, int],
    command_interval: float,
) -> Wiring:
    """Each agent calls its host's switch, and of two switches the one with the lower number."""
    hold = _hold(plans)
    roles: dict[int, AgentPlan | SwitchPlan] = dict(enumerate(plans))
    places = dict(enumerate(homes))
    calls: dict[int, Sequence[int]] = {agent: [switches[home]] for agent, home in places.items()}
    relays = {plan.agent: dict.fromkeys(plan.peers, calls[plan.agent][0]) for plan in plans}
    in_use = {host: switches[host] for host in homes}
    for host, switch in in_use.items():
        residents = {plan.agent: plan.peers for plan in plans if homes[plan.agent] == host}
        roles[switch] = SwitchPlan(residents, hold)
        places[switch] = host
        calls[switch] = [other for other in in_use.values() if other < switch]
        relays[switch] = {agent: in_use[home] for agent, home in enumerate(homes) if home != host}
    return _wiring(roles, places, calls, relays, plans, command_interval)


def _hold(plans: Sequence[AgentPlan]) -> float:
    """How long a switch keeps an incomplete batch."""
    config = plans[0].config
    if config.deadline < inf or any(plan.faults for plan in plans):
        return 0.001  # Waiting for the rest would add to the delays under study.
    return config.least_resend / 2


def _wiring(
    roles: Mapping[int, AgentPlan | SwitchPlan],
    homes: Mapping[int, str],
    calls: Mapping[int, Sequence[int]],
    relays: Mapping[int, Mapping[int, int]],
    plans: Sequence[AgentPlan],
    command_interval: float,
) -> Wiring:
    epoch, lockstep = plans[0].config.epoch, fit_for_lockstep(plans)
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
        )
        for process, role in roles.items()
    }
    return Wiring(homes, calls, setups)


class SurveyFilter:
    """Corrects each answer by the earlier ones of its epoch, since a stall draws many surveys."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._rounds: dict[int, int] = {}
        self._asked_switches: set[int] = set()
        self._silent_switches: set[int] = set()

    def begin(self) -> None:
        self._silent_switches = self._asked_switches
        self._asked_switches = {process for process in self._wiring.homes if process < 0}

    def correct(self, status: Status) -> list[Status]:
        """What to pass on: nothing of a switch's answer, which only shows that it is there."""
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
            # A crossbar hands over nothing until it has all, but who has played has also sent.
            needed = status.round + (setup.plan.kind == "link")
            awaited = [peer for peer in awaited if self._rounds.get(peer, -1) < needed]
        return [replace(status, awaited=awaited)]
