"""A run's faults: read from the fault file and the flags, then shared out among the agents.

The file describes each fault once for the whole run. Faults are injected where messages are sent,
so every agent is given the part that concerns its own socket. The file also lists changes of the
network, which go to the timeline. docs/experiments.md describes the format.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, cast

from sparseroute.agents.protocol.plan import Fault, FaultKind, Window
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.timeline import Change
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.static_prices import link_delays_ms
from sparseroute.topologies import checks
from sparseroute.topologies.checks import listed, positive, whole
from sparseroute.topologies.documents import versioned
from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.units import parse_rate, unit_scale

FORMAT, VERSION = "sparseroute-faults", 1
LOSSY = ("loss", "partition", "corrupt")

_BEGIN = ("from_round", "start")
_SPAN = (*_BEGIN, "until_round", "duration")
_ROUTE = ("agents", "peers", "direction")
# For each kind: the keys that it needs, and those that it may have.
_FAULT_KEYS = {
    "loss": (("probability",), (*_ROUTE, *_SPAN)),
    "duplicate": (("probability",), (*_ROUTE, *_SPAN)),
    "corrupt": (("probability",), (*_ROUTE, *_SPAN)),
    "delay": (("delay",), ("jitter", "probability", *_ROUTE, *_SPAN)),
    "partition": (("agents",), ("peers", "direction", *_SPAN)),
    "slow": (("agents", "delay"), _SPAN),
    "freeze": (("agents",), (*_BEGIN, "duration")),
    "crash": (("agents",), _BEGIN),
}
_CHANGE_KEYS = {
    "fail": ("link",),
    "return": ("link",),
    "capacity": ("link", "capacity"),
    "leave": ("user",),
    "join": ("user",),
}


@dataclass(frozen=True)
class FaultSpec:
    """A fault for the whole run; `injection` cuts it into each agent's part."""

    kind: FaultKind
    agents: frozenset[int]
    peers: frozenset[int]
    direction: str = "both"
    window: Window = Window()  # noqa: RUF009
    probability: float = 1.0
    delay: float | None = 0.0
    """None follows the topology's link delays."""
    jitter: float = 0.0

    @property
    def blocks(self) -> bool:
        """Whether it lets no message through."""
        return self.kind in LOSSY and self.probability == 1

    @property
    def never_heals(self) -> bool:
        endless = self.window.duration == self.window.until_round == inf
        return endless and (self.blocks or self.kind == "freeze")


def parse_fault_file(
    document: Mapping[str, Any], problem: Problem, roster: Roster
) -> tuple[list[FaultSpec], list[Change]]:
    body = checks.table(versioned(document, FORMAT, VERSION), ("fault", "change"))
    faults, changes = [], []
    for number, entry in enumerate(listed("[[fault]]", body.get("fault", [])), 1):
        with located(f"fault {number}"):
            faults.append(_fault(entry, roster))
    for number, entry in enumerate(listed("[[change]]", body.get("change", [])), 1):
        with located(f"change {number}"):
            changes.append(_change(entry, problem))
    return faults, changes


def _kind(entry: object, kinds: Mapping[str, object]) -> str:
    if not isinstance(entry, Mapping):
        raise InputError(f"expected a table, not {quoted(entry)}")
    if "kind" not in entry:
        raise InputError(f"kind is missing; it is one of {', '.join(kinds)}")
    return checks.choice("kind", entry["kind"], kinds)


def _fault(entry: Any, roster: Roster) -> FaultSpec:
    kind = _kind(entry, _FAULT_KEYS)
    needed, optional = _FAULT_KEYS[kind]
    checks.table(entry, ("kind", *needed, *optional), needed)
    everyone = frozenset(range(len(roster)))
    agents = _agents("agents", entry, roster) or everyone
    peers = _agents("peers", entry, roster) or everyone - (agents if kind == "partition" else set())
    if not any(peer in peers for agent in agents for peer in roster.peers[agent]):
        raise InputError("no message passes between these agents and peers")
    first = whole("from_round", entry.get("from_round", 0), least=0)
    window = Window(
        first,
        whole("until_round", entry["until_round"], first) if "until_round" in entry else inf,
        checks.seconds("start", entry.get("start", 0)),
        checks.seconds("duration", entry["duration"]) if "duration" in entry else inf,
    )
    delay = entry.get("delay", 0)
    return FaultSpec(
        cast(FaultKind, kind),
        agents,
        peers,
        checks.choice("direction", entry.get("direction", "both"), ("both", "out", "in")),
        window,
        checks.fraction("probability", entry.get("probability", 1)),
        None if (kind, delay) == ("delay", "topology") else checks.seconds("delay", delay),
        checks.seconds("jitter", entry.get("jitter", 0)),
    )


def _agents(key: str, entry: Mapping[str, Any], roster: Roster) -> frozenset[int]:
    if key not in entry:
        return frozenset()
    patterns = [entry[key]] if isinstance(entry[key], str) else listed(key, entry[key])
    if not patterns:
        raise InputError(f"{key} is empty")
    return frozenset(n for each in patterns for n in roster.select(checks.text(key, each)))


def _change(entry: Any, problem: Problem) -> Change:
    kind = _kind(entry, _CHANGE_KEYS)
    keys = ("kind", "round", *_CHANGE_KEYS[kind])
    checks.table(entry, keys, keys)
    subject = _CHANGE_KEYS[kind][0]
    ids = [each.id for each in (problem.links if subject == "link" else problem.users)]
    name = str(entry[subject])
    if name not in ids and (name := name.removeprefix(f"{subject}:")) not in ids:
        raise InputError(f"there is no {subject} {quoted(name)}{suggestion(name, ids)}")
    capacity = _capacity(entry["capacity"], problem) if kind == "capacity" else None
    return Change(whole("round", entry["round"]), kind, name, capacity)


def _capacity(value: object, problem: Problem) -> float:
    """In the problem's unit."""
    with located("capacity"):
        rate = parse_rate(value)
    unit = unit_scale(problem.unit or "")
    if rate.scale and not unit:
        raise InputError(f"the problem has no unit, so give a bare number for {quoted(value)}")
    return positive("capacity", rate.expressed_in(unit or 1.0))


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
