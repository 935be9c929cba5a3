"""The fault file: faults to inject, and changes of the network. See docs/experiments.md."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, cast

from sparseroute.agents.protocol.plan import FaultKind, Window
from sparseroute.coordinator.planning import values
from sparseroute.coordinator.planning.documents import versioned
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.scenario.timeline import Change
from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.units import parse_rate, unit_scale
from sparseroute.topologies.validation import listed, positive, whole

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
    body = values.table(versioned(document, FORMAT, VERSION), ("fault", "change"))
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
    return values.choice("kind", entry["kind"], kinds)


def _fault(entry: Any, roster: Roster) -> FaultSpec:
    kind = _kind(entry, _FAULT_KEYS)
    needed, optional = _FAULT_KEYS[kind]
    values.table(entry, ("kind", *needed, *optional), needed)
    everyone = frozenset(range(len(roster)))
    agents = _agents("agents", entry, roster) or everyone
    peers = _agents("peers", entry, roster) or everyone - (agents if kind == "partition" else set())
    if not any(peer in peers for agent in agents for peer in roster.peers[agent]):
        raise InputError("no message passes between these agents and peers")
    first = whole("from_round", entry.get("from_round", 0), least=0)
    window = Window(
        first,
        whole("until_round", entry["until_round"], first) if "until_round" in entry else inf,
        values.seconds("start", entry.get("start", 0)),
        values.seconds("duration", entry["duration"]) if "duration" in entry else inf,
    )
    delay = entry.get("delay", 0)
    return FaultSpec(
        cast(FaultKind, kind),
        agents,
        peers,
        values.choice("direction", entry.get("direction", "both"), ("both", "out", "in")),
        window,
        values.fraction("probability", entry.get("probability", 1)),
        None if (kind, delay) == ("delay", "topology") else values.seconds("delay", delay),
        values.seconds("jitter", entry.get("jitter", 0)),
    )


def _agents(key: str, entry: Mapping[str, Any], roster: Roster) -> frozenset[int]:
    if key not in entry:
        return frozenset()
    patterns = [entry[key]] if isinstance(entry[key], str) else listed(key, entry[key])
    if not patterns:
        raise InputError(f"{key} is empty")
    return frozenset(n for each in patterns for n in roster.select(values.text(key, each)))


def _change(entry: Any, problem: Problem) -> Change:
    kind = _kind(entry, _CHANGE_KEYS)
    keys = ("kind", "round", *_CHANGE_KEYS[kind])
    values.table(entry, keys, keys)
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
