"""Runs a method's rule on behalf of the protocol.

The rule may be a researcher's own, so all that it returns is checked, and whatever it raises
becomes a `RuleError`. The runner also saves the rule's attributes for checkpoints, and builds the
rule anew when the agent's part of the network changes.
"""

import contextlib
import importlib
import inspect
import math
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import msgpack

from sparseroute.agents.methods.rules import LinkRule, LinkView, Method, Rule, UserRule, UserView
from sparseroute.agents.protocol.messages import Note, Payload, blank_note
from sparseroute.agents.protocol.plan import AgentPlan


class RuleError(Exception):
    """A method's rule raised an exception or broke its contract."""

    def __init__(self, round_: int, error: BaseException) -> None:
        frames = traceback.extract_tb(error.__traceback__)
        inner = [frame for frame in frames if frame.filename != __file__]
        place = "".join(f"\n  {each.filename}:{each.lineno}: {each.line}" for each in inner[-3:])
        super().__init__(f"failed in round {round_}: {type(error).__name__}: {error}{place}")


class RuleRunner:
    """One agent's rule, through every change of its part of the network."""

    def __init__(self, method: Method, plan: AgentPlan) -> None:
        saved = unpack_state(plan.state) if plan.state else {}
        self._saved_heard: Any = saved.get("heard")
        self._method = method
        self._peer_count = len(plan.peers)
        self._changes = sorted(plan.views.items(), reverse=True)
        self._rule: UserRule | LinkRule | None = None
        self._start_round: Callable[[int], None] | None = None
        self._prices_for_users: Callable[[], Iterable[float]] | None = None
        try:
            self._adopt_view(plan.round, saved.get("rule"))
        except (Exception, SystemExit) as error:
            raise RuleError(plan.round, error) from error

    def heard_before(self) -> tuple[list[float], list[Note]]:
        """The peers' values and notes as saved in the checkpoint that it starts from, or zeros."""
        count, size = self._peer_count, self._method.note_size
        values, notes = [0.0] * count, [blank_note(size)] * count
        # What does not fit, such as the notes of an earlier release's rule, is left as zeros.
        with contextlib.suppress(TypeError, ValueError):
            values = _numbers("values", self._saved_heard[0], count)
            notes = _notes("notes", self._saved_heard[1], count, size)
        return values, notes

    def opening(self, round_: int) -> Payload:
        """The payload with a link's present price, which it sends before any round is played."""
        try:
            return self._payload(())
        except (Exception, SystemExit) as error:
            raise RuleError(round_, error) from error

    def play(self, round_: int, heard: Payload, staleness: float) -> Payload:
        """Update the rule with what was heard, and return what to send: zeros while it is away."""
        try:
            if self._changes and self._changes[-1][0] <= round_:
                self._adopt_view(round_, self._attributes())
            if self._rule is None:
                return self._payload(())
            if self._start_round:
                self._start_round(round_)
            # Copies, since a rule may keep what it is given.
            self._rule.listen(list(heard[1]), staleness)
            return self._payload(self._rule.update(list(heard[0])))
        except (Exception, SystemExit) as error:
            raise RuleError(round_, error) from error

    def save(self, round_: int, heard: Payload | None) -> tuple[list[float], bytes]:
        """The agent's answer so far (empty while it is away), and its state for a checkpoint."""
        try:
            state = pack_state({"rule": self._attributes(), "heard": heard})
            match self._rule:
                case UserRule(rates=rates, user=user):
                    return _numbers("rates", rates, len(user.paths)), state
                case LinkRule(price=price):
                    return _numbers("price", [price], 1), state
            return [], state
        except (Exception, SystemExit) as error:
            raise RuleError(round_, error) from error

    def _payload(self, rates: Iterable[float] | None) -> Payload:
        rule, count, size = self._rule, self._peer_count, self._method.note_size
        if rule is None:
            return [0.0] * count, [blank_note(size)] * count
        if isinstance(rule, UserRule):
            if rates is None:
                raise TypeError("update() must return one rate for each link")
            notes = _notes("notes", rule.notes, count, size)
            return _numbers("what update() returns", rates, count), notes
        if self._prices_for_users:
            prices = _numbers("what prices_for_users() returns", self._prices_for_users(), count)
        else:
            prices = _numbers("price", (rule.price,), 1) * count
        return prices, _notes("note", (rule.note,), 1, size) * count

    def _adopt_view(self, round_: int, saved: dict[str, Any] | None) -> None:
        view = None
        while self._changes and self._changes[-1][0] <= round_:
            view = self._changes.pop()[1]
        match view:
            case UserView():
                self._rule = self._method.user(_copy_of(view))
            case LinkView():
                self._rule = self._method.link(replace(view, users=list(view.users)))
            case None:
                self._rule = None
        if self._rule and saved:
            vars(self._rule).update(saved)
        self._start_round = _override(self._rule, "start_round", round_)
        self._prices_for_users = _override(self._rule, "prices_for_users")

    def _attributes(self) -> dict[str, Any] | None:
        if self._rule is None:
            return None
        return {
            name: value
            for name, value in vars(self._rule).items()
            if not name.startswith("_") and not isinstance(value, UserView | LinkView)
        }


def _override(rule: Rule | None, name: str, *arguments: object) -> Any:
    """The rule's own version of an optional hook, or None.

    A rule that was written before this hook existed may use its name for something else. So only
    a function of the class counts, and only if it takes these arguments.
    """
    for owner in type(rule).__mro__:
        if owner not in (Rule, LinkRule) and inspect.isfunction(function := vars(owner).get(name)):
            with contextlib.suppress(TypeError):
                inspect.signature(function).bind(rule, *arguments)
                return function.__get__(rule)
    return None


def _copy_of(user: UserView) -> UserView:
    """A copy that the rule may alter, since in `sim` the next epoch reuses the original."""
    return replace(
        user,
        links=list(user.links),
        paths=list(map(list, user.paths)),
        bottlenecks=list(user.bottlenecks),
        static_prices=list(user.static_prices),
    )


def _numbers(name: str, values: Iterable[float], count: int) -> list[float]:
    numbers = list(map(float, values))
    if len(numbers) != count or not math.isfinite(sum(numbers)):
        raise ValueError(f"{name} must be {count} finite numbers, not {numbers}")
    return numbers


def _notes(name: str, notes: Sequence[Any], count: int, size: int) -> list[Note]:
    if size == 1:
        return _numbers(name, notes, count)
    try:
        numbers = [*map(float, chain.from_iterable(notes))]
        if len(notes) == count and {*map(len, notes)} == {size} and math.isfinite(sum(numbers)):
            return [*zip(*[iter(numbers)] * size, strict=True)]
    except TypeError:
        if list(notes) == [0.0] * count:  # As the rule's base class left them.
            return [blank_note(size)] * count
    raise ValueError(f"{name} must hold {size} finite numbers for each peer, not {list(notes)}")


_TUPLE, _ARRAY = 1, 2  # msgpack extension types. Stored checkpoints use these numbers.


def pack_state(state: object) -> bytes:
    """A rule's state as msgpack, from which tuples and numpy arrays come back as they were."""
    # A small buffer, since the default is so large that each call would map and unmap memory.
    packed: bytes = msgpack.packb(state, default=_extend, strict_types=True, buf_size=1024)
    return packed


def unpack_state(packed: bytes) -> Any:
    return msgpack.unpackb(packed, ext_hook=_restore, strict_map_key=False)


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


def _restore(code: int, packed: bytes) -> Any:
    if code == _TUPLE:
        return tuple(unpack_state(packed))
    dtype, shape, content = unpack_state(packed)
    numpy = importlib.import_module("numpy")  # A rule may import it only once it needs it.
    return numpy.frombuffer(content, dtype).reshape(shape).copy()[()]
