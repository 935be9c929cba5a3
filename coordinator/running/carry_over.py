"""Carry the agents' state from one leg or run to another.

Whatever is carried is matched by id and never by position: a user by its id, a link by its id, and
a path by its links. What has no match starts from zero. A warm start and a new set of paths are
both this one step, and the next matrix of a traffic series needs nothing to be moved at all.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from sparseroute.agents.protocol.state import (
    HELD_RULES,
    PATH_STATE,
    State,
    pack_state,
    unpack_state,
)
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.planning.path_set import PathSet
from sparseroute.coordinator.records.checkpoint_file import Carried, Checkpoint, StateArrays
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.problem import Problem, User

NEW = -1
"""The origin of what has none."""


def path_origins(old: Problem, new: Problem) -> Indices:
    """For each path of the new problem, its place among the old problem's paths, or -1."""
    starts = np.cumsum([0, *(len(user.paths) for user in old.users)]).tolist()
    origins: list[int] = []
    for user, n in zip(new.users, user_origins(old, new), strict=True):
        before = () if n == NEW else old.users[n].paths
        if before == user.paths:
            origins += range(starts[n], starts[n + 1])
        else:
            origins += [starts[n] + before.index(p) if p in before else NEW for p in user.paths]
    return np.array(origins, dtype=np.intp)


def moved(values: Floats | Sequence[float], origins: Indices) -> Floats:
    """Values in their new places, with zeros for what is new."""
    return np.append(values, 0.0)[origins]


def onto_paths(
    checkpoint: Checkpoint, old: PathSet, new: PathSet, path_state: Sequence[str]
) -> Checkpoint:
    """The same checkpoint, for users who now have other paths."""
    origins = path_origins(old.problem, new.problem)
    # A link that had no agent, or keeps none, has no state.
    was, now = (each.objective.network.loads(np.ones(each.offsets[-1])) > 0 for each in (old, new))
    crossed, state = was & now, checkpoint.state
    if isinstance(state, StateArrays):
        paths = {name: moved(values, origins) for name, values in state.paths.items()}
        links = {name: values * crossed for name, values in state.links.items()}
        state = StateArrays(paths, state.users, links)
    else:
        state = {agent: packed for agent, packed in state.items() if agent in new.peers}
        for agent, packed in state.items():
            saved = unpack_state(packed)
            rules = list(_rule_states(saved["rule"]))
            if new.peers[agent] != old.peers[agent]:
                # What it heard, and the notes that it sends, are one for each peer that it had.
                saved["heard"] = None
                for rule in rules:
                    rule.pop("notes", None)
            if agent not in new.link_rows:
                own = origins[new.of_user(agent)]
                own = np.where(own == NEW, NEW, own - old.offsets[agent])
                for rule in rules:
                    _move_path_state(rule, rule.get(PATH_STATE, path_state), own)
            state[agent] = pack_state(saved)
    rates, prices = moved(checkpoint.rates, origins), checkpoint.prices * crossed
    if carried := checkpoint.carried:
        last_rates = moved(carried.last_rates, origins)
        carried = Carried(moved(carried.rates, origins), last_rates, carried.moves)
    return Checkpoint(checkpoint.round, rates, prices, state, carried)


def _rule_states(state: State | None) -> Iterator[State]:
    """That of an agent's rule, unless the agent is away, and those of the rules that it holds."""
    if state:
        yield state
        for held in state.get(HELD_RULES, {}).values():
            yield from _rule_states(held)


def _move_path_state(rule: State, names: Sequence[str], origins: Indices) -> None:
    for name in names:
        if name not in rule:
            raise RunError(
                f"the user rule's path_state names {name!r}, which the rule does not save"
            )
        rule[name] = moved(rule[name], origins).tolist()


def user_origins(old: Problem, new: Problem) -> list[int]:
    """For each new user, its place among the old ones, or -1.

    A source may number its users by position, so that an id moves to another pair of nodes when
    demands change. Such a user is known by its ends.
    """

    def ends(user: User) -> tuple[str | None, str | None]:
        return user.source, user.target

    by_id = {(user.id, ends(user)): n for n, user in enumerate(old.users)}
    sharing = Counter(map(ends, old.users))
    by_ends = {ends(u): n for n, u in enumerate(old.users) if u.source and sharing[ends(u)] == 1}
    return [by_id.get((user.id, ends(user)), by_ends.get(ends(user), NEW)) for user in new.users]
