"""The network through a run: changes cut it into phases, each a problem of its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem


@dataclass(frozen=True)
class Change:
    round: int
    """The first round played on the changed network."""
    kind: str
    subject: str
    """The id of the link that fails, returns or changes, or of the user that leaves or joins."""
    capacity: float | None = None

    def __str__(self) -> str:
        if self.kind == "capacity":
            return f"link:{self.subject} changes its capacity to {self.capacity:g}"
        return (
            f"{'link' if self.kind in ('fail', 'return') else 'user'}:{self.subject} {self.kind}s"
        )


@dataclass(frozen=True)
class Phase:
    first_round: int
    problem: Problem
    """Without the links that are down, the paths across them, and the users who cannot send."""
    kept_paths: Mapping[str, Sequence[int]]
    """For each of its users, where their paths stand among their original ones."""
    changes: Sequence[Change] = ()
    cut_off: Sequence[str] = ()
    """Users who are present, but whose every path is down."""


def phases_of(problem: Problem, changes: Iterable[Change]) -> list[Phase]:
    ordered = sorted(changes, key=lambda change: change.round)
    capacities = {link.id: link.capacity for link in problem.links}
    down: set[str] = set()
    # Whoever joins before ever leaving is not there at the start.
    first_moves = {c.subject: c.kind for c in reversed(ordered) if c.kind in ("join", "leave")}
    away = {user for user, kind in first_moves.items() if kind == "join"}
    phases = [_phase(0, problem, capacities, down, away, ())]
    for round_, group in groupby(ordered, key=lambda change: change.round):
        batch = list(group)
        for change in batch:
            missing = down if change.kind in ("fail", "return") else away
            if change.capacity is not None:
                capacities[change.subject] = change.capacity
            elif (change.subject in missing) == (change.kind in ("return", "join")):
                missing ^= {change.subject}
            else:
                raise InputError(f"in round {round_}, {change}, which changes nothing")
        phases.append(_phase(round_, problem, capacities, down, away, batch))
    return phases


def _phase(
    first_round: int,
    problem: Problem,
    capacities: Mapping[str, float],
    down: set[str],
    away: set[str],
    changes: Sequence[Change],
) -> Phase:
    users, kept_paths, cut_off = [], {}, []
    for user in problem.users:
        if user.id in away:
            continue
        kept = [k for k, path in enumerate(user.paths) if down.isdisjoint(path)]
        if not kept:
            cut_off.append(user.id)
            continue
        kept_paths[user.id] = kept
        taus = user.static_prices and tuple(user.static_prices[k] for k in kept)
        users.append(replace(user, paths=tuple(user.paths[k] for k in kept), static_prices=taus))
    if not users:
        raise InputError(f"from round {first_round}, the changes leave no user who can send")
    links = [replace(x, capacity=capacities[x.id]) for x in problem.links if x.id not in down]
    remaining = replace(problem, links=tuple(links), users=tuple(users))
    return Phase(first_round, remaining, kept_paths, changes, cut_off)
