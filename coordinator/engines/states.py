"""The rules' state in a checkpoint, in the form that an engine needs.

Agents report their state one by one, and the array engine keeps one array for each attribute.
Either can be made from the other, so a run may be resumed on another engine.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparseroute.agents.protocol.state import pack_state, unpack_state
from sparseroute.coordinator.array_forms.base import ArrayForm
from sparseroute.coordinator.planning.path_set import PathSet
from sparseroute.coordinator.records.checkpoint_file import Checkpoint, StateArrays


def agent_states(checkpoint: Checkpoint, paths: PathSet) -> Mapping[int, bytes]:
    """Each agent's state, whichever engine saved it."""
    state = checkpoint.state
    if not isinstance(state, StateArrays):
        return state
    states = {}
    for agent in paths.peers:
        rule: dict[str, Any]
        if (row := paths.link_rows.get(agent)) is not None:
            rule = {_attribute(name): float(each[row]) for name, each in state.links.items()}
        else:
            own = paths.of_user(agent)
            rule = {name: each[own].tolist() for name, each in state.paths.items()}
            rule |= {name: float(each[agent]) for name, each in state.users.items()}
        states[agent] = pack_state({"rule": rule, "heard": None})
    return states


def state_arrays(checkpoint: Checkpoint, paths: PathSet, form: type[ArrayForm]) -> StateArrays:
    """The state as arrays, whichever engine saved it."""
    if isinstance(checkpoint.state, StateArrays):
        return checkpoint.state
    arrays = StateArrays(
        {name: np.zeros(paths.offsets[-1]) for name in form.PATH_STATE},
        {name: np.zeros(len(paths.problem.users)) for name in form.USER_STATE},
        {name: np.zeros(len(paths.problem.links)) for name in form.LINK_STATE},
    )
    for agent, packed in checkpoint.state.items():
        rule = unpack_state(packed)["rule"] or {}
        if (row := paths.link_rows.get(agent)) is not None:
            for name, each in arrays.links.items():
                each[row] = rule.get(_attribute(name), 0.0)
        else:
            for name, each in arrays.paths.items():
                each[paths.of_user(agent)] = rule.get(name, 0.0)
            for name, each in arrays.users.items():
                each[agent] = rule.get(name, 0.0)
    return arrays


def _attribute(link_array: str) -> str:
    """A link's array may have "link_" before the rule's name for it, to tell it from a user's."""
    return link_array.removeprefix("link_")
