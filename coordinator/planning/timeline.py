"""The problem as it changes through a run.

Links fail and return, users leave and join, and capacities and demands change, each in a round that
the fault file names. With a traffic series, every step also brings new demands. A *phase* is the
problem between two such changes. Every score and bound belongs to one phase.
"""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Mask, Network
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem, User


@dataclass(frozen=True)
class Change:
    round: int
    """The first round played on the changed network."""
    kind: str
    subject: str
    """The id of a link or of a user."""
    amount: float | None = None
    """The new capacity or demand."""

    def __str__(self) -> str:
        subject = (
            f"{'link' if self.kind in ('fail', 'return', 'capacity') else 'user'}:{self.subject}"
        )
        if self.amount is None:
            return f"{subject} {self.kind}s"
        return f"{subject} changes its {self.kind} to {self.amount:g}"


@dataclass(frozen=True, eq=False)
class Phase:
    first_round: int
    whole: Problem
    """Every link, user and path, with the capacities and demands of this phase."""
    down: Set[str]
    away: Set[str]

    @cached_property
    def problem(self) -> Problem:
        """Without the links that are down, the paths across them, and the users who cannot send."""
        if not (self.down or self.away):
            return self.whole
        users = (self._on_open_paths(user) for user in self.whole.users)
        return replace(
            self.whole,
            links=tuple(compress(self.whole.links, self.open_links)),
            users=tuple(user for user in users if user.paths),
        )

    @cached_property
    def open_links(self) -> Mask:
        """Which links of `whole` are in `problem`."""
        return np.array([link.id not in self.down for link in self.whole.links])

    @cached_property
    def capacities(self) -> Floats:
        """Of the links of `whole`; 0 for those that are down."""
        return np.where(self.open_links, [link.capacity for link in self.whole.links], 0.0)

    @cached_property
    def open_paths(self) -> Mask:
        """Which paths of `whole` are in `problem`."""
        return np.array([is_open for user in self.whole.users for is_open in self._open(user)])

    @cached_property
    def cut_off(self) -> list[User]:
        """Users who are present, but whose every path is down."""
        sending = {user.id for user in self.problem.users} | set(self.away)
        return [user for user in self.whole.users if user.id not in sending]

    @cached_property
    def cut_off_with_ends(self) -> list[User]:
        """The same users. One that names no source and target gets those of its paths."""
        if not self.cut_off:
            return []
        ends = map(Names(self.whole).ends, self.cut_off)
        return [
            replace(x, source=a, target=b) for x, (a, b) in zip(self.cut_off, ends, strict=True)
        ]

    @cached_property
    def still_connected(self) -> Set[str]:
        """The ids of those of them whose ends are joined by some route that is not listed."""
        from sparseroute.coordinator.routing.link_graph import LinkGraph  # It is slow to load.

        try:
            graph = LinkGraph(self.whole)
            ends = np.array(list(map(graph.ends, self.cut_off)), dtype=np.intp).reshape(-1, 2)
        except InputError:  # The problem's links make no graph, so no other route is known.
            return set()
        distances = graph.distances(np.where(self.open_links, 1.0, np.inf), ends)
        return {user.id for user in compress(self.cut_off, np.isfinite(distances))}

    def applied_to(self, network: Network) -> Network:
        """The network of all paths, with no capacity where down and no demand where none sends."""
        sending = np.logical_or.reduceat(self.open_paths, network.offsets[:-1])
        demand = np.array([user.demand or np.inf for user in self.whole.users])
        return network.altered(capacity=self.capacities, demand=np.where(sending, demand, 0.0))

    def _open(self, user: User) -> list[bool]:
        if user.id in self.away or not self.down:
            return [user.id not in self.away] * len(user.paths)
        return [self.down.isdisjoint(path) for path in user.paths]

    def _on_open_paths(self, user: User) -> User:
        if all(kept := self._open(user)):
            return user
        taus = user.static_prices and tuple(compress(user.static_prices, kept))
        return replace(user, paths=tuple(compress(user.paths, kept)), static_prices=taus)


class Timeline:
    """`demands` has a row for each step of a traffic series, and a column for each user."""

    def __init__(self, changes: Iterable[Change], demands: Floats | None = None) -> None:
        self.changes = sorted(changes, key=lambda change: change.round)
        self._demands = demands
        # Whoever joins before ever leaving is not there at the start.
        moves = [change for change in self.changes if change.kind in ("join", "leave")]
        first_moves = {move.subject: move.kind for move in reversed(moves)}
        self._latecomers = {user for user, kind in first_moves.items() if kind == "join"}
        _missing_after(self.changes, self._latecomers)  # Refuses a change that changes nothing.

    def rounds_between(self, after: int, last: float) -> list[int]:
        """The rounds in that span which begin with a change."""
        return sorted({change.round for change in self.changes if after < change.round <= last})

    def phase(self, problem: Problem, round_: int, step: int = 0, step_start: int = 0) -> Phase:
        """The problem in this round, in a traffic step that began after round `step_start`."""
        past = [change for change in self.changes if change.round <= round_]
        down, away = _missing_after(past, self._latecomers)
        capacities = {each.subject: each.amount for each in past if each.kind == "capacity"}
        demands: dict[str, float | None] = {}
        if self._demands is not None:
            ids = (user.id for user in problem.users)
            demands = dict(zip(ids, self._demands[step].tolist(), strict=True))
        # A changed demand holds until the next matrix.
        demands |= {
            c.subject: c.amount for c in past if c.kind == "demand" and c.round > step_start
        }
        away |= {user for user, demand in demands.items() if not demand}
        if capacities or demands:
            links = (replace(x, capacity=capacities.get(x.id) or x.capacity) for x in problem.links)
            users = (
                replace(user, demand=demand) if (demand := demands.get(user.id)) else user
                for user in problem.users
            )
            problem = replace(problem, links=tuple(links), users=tuple(users))
        return Phase(past[-1].round if past else 0, problem, down, away)


def _missing_after(changes: Sequence[Change], latecomers: Set[str]) -> tuple[set[str], set[str]]:
    """The links that are down, and the users who are away."""
    down, away = set[str](), set(latecomers)
    for change in changes:
        if change.amount is None:
            missing = down if change.kind in ("fail", "return") else away
            if (change.subject in missing) != (change.kind in ("return", "join")):
                raise InputError(f"in round {change.round}, {change}, which changes nothing")
            missing ^= {change.subject}
    return down, away
