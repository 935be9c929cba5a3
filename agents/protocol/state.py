"""A rule's state: what a checkpoint keeps of it, and in which form.

The state is every attribute whose name has no leading underscore. A rule may also hold other
rules, under any name, and each of those has a state of its own inside its holder's.
"""

import importlib
import inspect
import pickle
import sys
from collections.abc import Iterator, Set
from typing import Any

import msgpack

from sparseroute.agents.methods.rules import LinkView, Rule, UserRule, UserView

State = dict[str, Any]
_VIEWS = (UserView, LinkView)

# No attribute can be saved under these keys, since they begin with an underscore.
HELD_RULES = "_rules"
"""The states of the rules that this one holds, by the place where it holds each."""
PATH_STATE = "_path_state"
"""In a held user rule's state, its `path_state`, which the coordinator could not know otherwise."""


def state_of(rule: Rule, holders: Set[int] = frozenset()) -> State:
    """`holders` has the ids of the rules around this one, to which it may refer back."""
    state = {
        name: value
        for name, value in vars(rule).items()
        if not (name.startswith("_") or isinstance(value, _VIEWS))
    }
    if not holders and is_built_in(type(rule)):
        return state  # It holds no rule, and looking for one would slow every checkpoint.
    for (name, index), held in _held_rules(rule).items():
        state.pop(name, None)
        if held is not rule and id(held) not in holders:
            its_state = state_of(held, holders | {id(rule)})
            if isinstance(held, UserRule):
                its_state[PATH_STATE] = list(held.path_state)
            state.setdefault(HELD_RULES, {})[name + index] = its_state
    return state


def restore(rule: Rule, state: State) -> None:
    """Give a rule that has just been built, and the rules that it holds, their saved attributes."""
    for (name, index), held in _held_rules(rule).items():
        if its_state := state.get(HELD_RULES, {}).get(name + index):
            restore(held, its_state)
    vars(rule).update({name: value for name, value in state.items() if not name.startswith("_")})


def _held_rules(rule: Rule) -> dict[tuple[str, str], Rule]:
    """By attribute and index, such as ("inner", "") or ("_parts", "[1]")."""
    return {
        (name, index): held
        for name, value in vars(rule).items()
        for index, held in _rules_in(value).items()
    }


def _rules_in(value: object) -> dict[str, Rule]:
    """The value if it is a rule, or its items if it is a list, tuple or dict of rules."""
    if isinstance(value, Rule):
        return {"": value}
    if isinstance(value, list | tuple) and value and isinstance(value[0], Rule):
        value = dict(enumerate(value))
    if isinstance(value, dict) and all(isinstance(each, Rule) for each in value.values()):
        return {f"[{key!r}]": each for key, each in value.items()}
    return {}


class UnsavedAttributes:
    """Notices when a researcher's rule changes an attribute that no checkpoint keeps.

    Such a rule forgets that attribute at a crash or a change of the network, with no error.
    """

    def __init__(self, rule: Rule) -> None:
        """Call it on a rule that has just been built, when it holds just the rules it gets back."""
        self._rules = [each for each in _with_held_rules(rule) if not is_built_in(type(each))]
        self._exempt = [_names_accounted_for(each) for each in self._rules]
        self._earlier: dict[str, object] = {}

    def changed(self) -> list[str]:
        """Those that differ from the last call, each as CLASS.NAME."""
        earlier = self._earlier
        self._earlier = now = {
            f"{type(rule).__name__}.{name}": _fingerprint(value)
            for rule, exempt in zip(self._rules, self._exempt, strict=True)
            for name, value in vars(rule).items()
            if name.startswith("_") and name not in exempt and not callable(value)
        }
        return [name for name, value in now.items() if earlier.get(name, value) != value]


def _with_held_rules(rule: Rule, holders: Set[int] = frozenset()) -> Iterator[Rule]:
    yield rule
    for held in _held_rules(rule).values():
        if held is not rule and id(held) not in holders:
            yield from _with_held_rules(held, holders | {id(rule)})


def is_built_in(rule_class: type) -> bool:
    """Whether the class is one of ours. A researcher's subclass of one is not."""
    return rule_class.__module__.startswith("sparseroute.")


def _names_accounted_for(rule: Rule) -> set[str]:
    """Where it holds rules, and what its built-in base classes use, which they can do without."""
    names = {name for name, _ in _held_rules(rule)}
    for base in filter(is_built_in, type(rule).__mro__):
        for function in filter(inspect.isfunction, vars(base).values()):
            names.update(function.__code__.co_names)
    return names


def _fingerprint(value: object) -> object:
    """Pickling sees inside an object such as a random generator. Nothing is ever unpickled."""
    try:
        return hash(pickle.dumps(value))
    except Exception:  # Pickling raises whatever the object does.
        return repr(value)


_TUPLE, _ARRAY = 1, 2  # msgpack extension types. Stored checkpoints use these numbers.


def pack_state(state: object) -> bytes:
    """A state as msgpack, from which tuples and numpy arrays come back as they were."""
    # A small buffer, since the default is so large that each call would map and unmap memory.
    packed: bytes = msgpack.packb(state, default=_extend, strict_types=True, buf_size=1024)
    return packed


def unpack_state(packed: bytes) -> Any:
    """The inverse of `pack_state`."""
    return msgpack.unpackb(packed, ext_hook=_from_extension, strict_map_key=False)


def _extend(value: Any) -> Any:
    if type(value) is tuple:
        return msgpack.ExtType(_TUPLE, pack_state(list(value)))
    # Agents do not import numpy, but a researcher's rule may have.
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, numpy.ndarray | numpy.generic) and value.dtype.kind in "biuf":
        return msgpack.ExtType(_ARRAY, pack_state([value.dtype.str, value.shape, value.tobytes()]))
    raise TypeError(
        f"a checkpoint cannot hold an attribute of type {type(value).__name__}; keep state in "
        "numbers, text, lists, tuples, dicts and arrays, and give constants a leading underscore"
    )


def _from_extension(code: int, packed: bytes) -> Any:
    if code == _TUPLE:
        return tuple(unpack_state(packed))
    dtype, shape, content = unpack_state(packed)
    numpy = importlib.import_module("numpy")  # A rule may import it only once it needs it.
    return numpy.frombuffer(content, dtype).reshape(shape).copy()[()]
