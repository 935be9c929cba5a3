"""Cut a run's faults into the part that each agent injects at its own socket."""

from collections.abc import Sequence
from math import inf

from sparseroute.agents.protocol.plan import Fault
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.scenario.fault_file import FaultSpec
from sparseroute.coordinator.planning.settings import Settings
from sparseroute.coordinator.planning.static_prices import link_delays_ms
from sparseroute.topologies.problem import Problem

_AGENT_FAULTS = ("slow", "freeze", "crash")


def faults_from_flags(settings: Settings, roster: Roster) -> list[FaultSpec]:
    everyone = frozenset(range(len(roster)))
    faults = []
    if settings.loss:
        faults.append(FaultSpec("loss", everyone, everyone, probability=settings.loss))
    if settings.delay or settings.jitter:
        delay = None if settings.delay == "topology" else settings.seconds("delay")
        jitter = settings.seconds("jitter")
        faults.append(FaultSpec("delay", everyone, everyone, delay=delay, jitter=jitter))
    return faults


def faults_by_agent(
    specs: Sequence[FaultSpec], problem: Problem, roster: Roster, sync: str
) -> list[list[Fault]]:
    follow_topology = any(spec.delay is None for spec in specs)
    latency = _latencies(problem, roster) if follow_topology else {}
    faults: list[list[Fault]] = [[] for _ in roster.ids]
    for number, spec in enumerate(specs, 1):
        if spec.kind in _AGENT_FAULTS:
            for agent in spec.agents:
                pause = spec.delay or 0.0
                faults[agent].append(Fault(number, spec.kind, spec.window, {}, pause=pause))
            continue
        for agent, peers in enumerate(roster.peers):
            targets = {
                peer: latency[agent, peer] if spec.delay is None else spec.delay
                for peer in peers
                if _hits(spec, agent, peer)
            }
            if targets and not (sync == "strict" and _outlasted(spec, agent, roster)):
                faults[agent].append(
                    Fault(number, spec.kind, spec.window, targets, spec.probability, spec.jitter)
                )
    return faults


def _hits(spec: FaultSpec, sender: int, receiver: int) -> bool:
    outward = sender in spec.agents and receiver in spec.peers
    inward = receiver in spec.agents and sender in spec.peers
    return (outward and spec.direction != "in") or (inward and spec.direction != "out")


def _outlasted(spec: FaultSpec, agent: int, roster: Roster) -> bool:
    """Whether this is a link that the fault keeps from its first round until it is over.

    The link would only then begin its own part, and so make the fault last twice.
    """
    timed = spec.window.from_round > 0 and spec.window.duration < inf
    cut_off = spec.blocks and any(_hits(spec, peer, agent) for peer in roster.peers[agent])
    return timed and cut_off and not roster.is_user(agent)


def _latencies(problem: Problem, roster: Roster) -> dict[tuple[int, int], float]:
    """Seconds between a user and a link: along its quickest path there, that link included."""
    delay_ms = link_delays_ms(problem, "a delay that follows the topology")
    latency: dict[tuple[int, int], float] = {}
    for number, user in enumerate(problem.users):
        for path in user.paths:
            elapsed = 0.0
            for link in path:
                elapsed += delay_ms[link] / 1000
                peer = roster.link_numbers[link]
                quickest = min(elapsed, latency.get((number, peer), inf))
                latency[number, peer] = latency[peer, number] = quickest
    return latency
