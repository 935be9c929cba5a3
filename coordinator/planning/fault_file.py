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
from sparseroute.coordinator.planning.roster import Peers, Roster
from sparseroute.coordinator.planning.timeline import Change, Timeline
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import checks
from sparseroute.topologies.checks import listed, positive, whole
from sparseroute.topologies.documents import versioned
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.units import parse_rate

FORMAT, VERSION = "sparseroute-faults", 1
LOSSY = ("loss", "partition", "corrupt")

_AGENT_FAULTS = ("slow", "freeze", "crash")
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
    "demand": ("user", "demand"),
    "leave": ("user",),
    "join": ("user",),
}


@dataclass(frozen=True)
class FaultSpec:
    """A fault for the whole run."""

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
    document: Any, problem: Problem, roster: Roster
) -> tuple[list[FaultSpec], list[Change]]:
    """The faults and changes in a file's content, which is None in a run without one."""
    if document is None:
        return [], []
    body = checks.table(versioned(document, FORMAT, VERSION), ("fault", "change"))
    faults, changes = [], []
    for number, entry in enumerate(listed("[[fault]]", body.get("fault", [])), 1):
        with located(f"fault {number}"):
            faults.append(_fault(entry, roster))
    for number, entry in enumerate(listed("[[change]]", body.get("change", [])), 1):
        with located(f"change {number}"):
            changes.append(_change(entry, problem, roster))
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
    in_touch = (peer in peers for agent in agents for peer in roster.peers[agent])
    if not (roster.every_link or any(in_touch)):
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


def _change(entry: Any, problem: Problem, roster: Roster) -> Change:
    kind = _kind(entry, _CHANGE_KEYS)
    subject, *amount = _CHANGE_KEYS[kind]
    keys = ("kind", "round", subject, *amount)
    checks.table(entry, keys, keys)
    return Change(
        whole("round", entry["round"]),
        kind,
        roster.id_of(subject, str(entry[subject])),
        _rate(kind, entry[kind], problem) if amount else None,
    )


def _rate(field: str, value: object, problem: Problem) -> float:
    """In the problem's unit."""
    with located(field):
        rate = parse_rate(value).in_unit_of(problem.unit)
    return positive(field, rate)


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
    specs: Mapping[int, FaultSpec], problem: Problem, roster: Roster, peers: Peers, sync: str
) -> dict[int, list[Fault]]:
    """Each agent's part of these numbered faults, while the problem has these paths."""
    follow_topology = any(spec.delay is None for spec in specs.values())
    latency = _latencies(problem, roster) if follow_topology else {}
    faults: dict[int, list[Fault]] = {agent: [] for agent in peers}
    for number, spec in specs.items():
        if spec.kind in _AGENT_FAULTS:
            for agent in spec.agents & peers.keys():
                pause = spec.delay or 0.0
                faults[agent].append(Fault(number, spec.kind, spec.window, {}, pause=pause))
            continue
        for agent, theirs in peers.items():
            targets = {
                peer: latency[agent, peer] if spec.delay is None else spec.delay
                for peer in theirs
                if _hits(spec, agent, peer)
            }
            waits_it_out = sync == "strict" and not roster.is_user(agent)
            if targets and not (waits_it_out and _silences_users(spec, agent, theirs)):
                faults[agent].append(
                    Fault(number, spec.kind, spec.window, targets, spec.probability, spec.jitter)
                )
    return faults


def _hits(spec: FaultSpec, sender: int, receiver: int) -> bool:
    outward = sender in spec.agents and receiver in spec.peers
    inward = receiver in spec.agents and sender in spec.peers
    return (outward and spec.direction != "in") or (inward and spec.direction != "out")


def _silences_users(spec: FaultSpec, link: int, users: Sequence[int]) -> bool:
    """Whether the fault keeps a link from reaching its first round until the fault is over.

    The link would only then begin its own part, and so make the fault last twice as long.
    """
    timed = spec.window.from_round > 0 and spec.window.duration < inf
    return timed and spec.blocks and any(_hits(spec, user, link) for user in users)


def _latencies(problem: Problem, roster: Roster) -> dict[tuple[int, int], float]:
    """Seconds between a user and a link: along its quickest path there, that link included."""
    delay_ms = {link.id: link.delay_ms or 0.0 for link in problem.links}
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


def check_timing(faults: Sequence[FaultSpec], timeline: Timeline, rounds: int, sync: str) -> None:
    """Refuse what could never happen in a run of this many rounds."""
    too_few = f"but the run has {rounds}; raise --rounds"
    for change in timeline.changes:
        if change.round > rounds:
            raise InputError(f"{change} in round {change.round}, {too_few}")
    for number, fault in enumerate(faults, 1):
        if fault.window.from_round > rounds:
            raise InputError(f"fault {number} begins in round {fault.window.from_round}, {too_few}")
        ends_by_round = fault.window.until_round < inf and fault.window.duration == inf
        if fault.blocks and ends_by_round and sync == "strict":
            raise InputError(
                f"fault {number}: strict rounds stand still while no message gets through, so "
                "until_round would never come; give a duration"
            )
