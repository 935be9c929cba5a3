"""A method's rule, behind the checks that let it be a researcher's own.

All that the rule returns is checked, and whatever it raises becomes a `RuleError`. When the agent's
part of the network changes, the rule is built anew and given its state back.

On the wire a note is always a tuple. A rule whose notes have one number sees and gives that number
bare, and only this module knows so.
"""

import contextlib
import functools
import inspect
import math
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Concatenate, ParamSpec, TypeVar

from sparseroute.agents.methods.rules import LinkRule, LinkView, Method, Rule, UserRule, UserView
from sparseroute.agents.protocol.messages import Note, Payload, blank_note
from sparseroute.agents.protocol.plan import View
from sparseroute.agents.protocol.state import (
    State,
    UnsavedAttributes,
    is_built_in,
    pack_state,
    restore,
    state_of,
)

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class RuleError(Exception):
    """A method's rule raised an exception or broke its contract."""

    def __init__(self, round_: int, error: BaseException) -> None:
        frames = traceback.extract_tb(error.__traceback__)
        ours = (__file__, inspect.getfile(state_of))
        inner = [frame for frame in frames if frame.filename not in ours]
        place = "".join(f"\n  {each.filename}:{each.lineno}: {each.line}" for each in inner[-3:])
        super().__init__(f"failed in round {round_}: {type(error).__name__}: {error}{place}")


def _guarded(
    call: Callable[Concatenate["GuardedRule", Arguments], Returned],
) -> Callable[Concatenate["GuardedRule", Arguments], Returned]:
    @functools.wraps(call)
    def guarded(
        self: "GuardedRule", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Returned:
        try:
            return call(self, *args, **kwargs)
        except (Exception, SystemExit) as error:
            raise RuleError(self.round, error) from error

    return guarded


class GuardedRule:
    """One agent's rule. While the agent is away there is none, and it sends zeros."""

    def __init__(self, method: Method, peer_count: int, round_: int) -> None:
        self.round = round_
        """The round that the rule is told of, and that an error names."""
        self._method, self._peer_count = method, peer_count
        self._zeros = [0.0] * peer_count
        self._blank_notes = [blank_note(method.note_size)] * peer_count
        self._rule: UserRule | LinkRule | None = None
        self._start_round: Callable[[int], None] | None = None
        self._prices_for_users: Callable[[], Iterable[float]] | None = None
        self._listens = False
        self._user_notes = _notes
        self._unsaved: UnsavedAttributes | None = None

    @_guarded
    def adopt(self, view: View, state: State | None = None) -> None:
        """Build the rule for this view. It gets the last rule's state, or else this saved one."""
        if self._rule:
            state = state_of(self._rule)
        match view:
            case UserView():
                self._rule = self._method.user(_copy_of(view))
            case LinkView():
                self._rule = self._method.link(replace(view, users=list(view.users)))
            case None:
                self._rule = None
        if self._rule and state:
            restore(self._rule, state)
        self._start_round = _override(self._rule, "start_round", self.round)
        self._prices_for_users = _override(self._rule, "prices_for_users")
        self._listens = (
            getattr(self._rule and self._rule.listen, "__func__", None) is not Rule.listen
        )
        self._unsaved = UnsavedAttributes(self._rule) if self._rule else None
        is_trusted = self._method.note_size > 1 and is_built_in(type(self._rule))
        self._user_notes = _built_in_notes if is_trusted else _notes

    @_guarded
    def opening(self) -> Payload:
        """A link's present price, which it sends before any round is played."""
        return self._payload(())

    def play(self, heard: Payload, staleness: float) -> Payload:
        """Update the rule with what was heard, and return what to send."""
        if (rule := self._rule) is None:
            return self._payload(())
        try:  # As `_guarded` does, but without the cost of its call in every round.
            if self._start_round:
                self._start_round(self.round)
            # The rule gets copies, since it may keep what it is given.
            if self._listens:
                rule.listen(self.as_the_rule_sees(heard[1]), staleness)
            return self._payload(rule.update(list(heard[0])))
        except (Exception, SystemExit) as error:
            raise RuleError(self.round, error) from error

    @_guarded
    def rates(self) -> list[float]:
        """A user's answer so far. It is empty for a link, and for a user who is away."""
        if isinstance(rule := self._rule, UserRule):
            return _numbers("rates", rule.rates, len(rule.user.paths))
        return []

    @_guarded
    def price(self) -> float:
        """A link's answer so far. It is 0 for a user, and for a link that is down."""
        if isinstance(rule := self._rule, LinkRule):
            return _numbers("price", [rule.price], 1)[0]
        return 0.0

    @_guarded
    def saved_with(self, /, **other_parts: object) -> bytes:
        """An agent's state for a checkpoint: the rule's part, beside these."""
        return pack_state({"rule": self._rule and state_of(self._rule), **other_parts})

    def changed_unsaved_attributes(self) -> list[str]:
        """What a researcher's rule has changed since the last call, and would lose in a crash."""
        return self._unsaved.changed() if self._unsaved else []

    def as_the_rule_sees(self, notes: Sequence[Note]) -> list[Any]:
        """The form in which the rule hears notes, and in which checkpoints keep them."""
        return [*chain.from_iterable(notes)] if self._method.note_size == 1 else list(notes)

    def heard_again(self, saved: Any) -> tuple[list[float], list[Note]]:
        """The peers' values and notes, from a checkpoint that may have kept them."""
        values, notes = self._zeros.copy(), self._blank_notes.copy()
        with contextlib.suppress(TypeError, ValueError):  # What does not fit is left as zeros.
            values = _numbers("values", saved[0], self._peer_count)
            size, kept = self._method.note_size, saved[1]
            if size > 1:  # An earlier release's notes lack the numbers that were added at the end.
                kept = [(*note, *blank_note(size)[len(note) :]) for note in kept]
            notes = _notes("notes", kept, self._peer_count, size)
        return values, notes

    def _payload(self, rates: Iterable[float] | None) -> Payload:
        rule, count, size = self._rule, self._peer_count, self._method.note_size
        if rule is None:
            return self._zeros, self._blank_notes
        if isinstance(rule, UserRule):
            if rates is None:
                raise TypeError("update() must return one rate for each link")
            if size == 1 and type(rule.notes) is list and rule.notes == self._zeros:
                notes = self._blank_notes
            else:
                notes = self._user_notes("notes", rule.notes, count, size)
            return _numbers("what update() returns", rates, count), notes
        if self._prices_for_users:
            prices = _numbers("what prices_for_users() returns", self._prices_for_users(), count)
        else:
            prices = _numbers("price", (rule.price,), 1) * count
        return prices, _notes("note", (rule.note,), 1, size) * count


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
    """A copy that the rule may alter, since the ballot and the next rule use the original."""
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


def _built_in_notes(name: str, notes: Sequence[Any], count: int, size: int) -> list[Note]:
    """Our own users give floats in the right shape, so the slow copy of each number is spared."""
    if math.isfinite(sum(map(sum, notes))):
        return [*map(tuple, notes)]
    return _notes(name, notes, count, size)


def _notes(name: str, notes: Sequence[Any], count: int, size: int) -> list[Note]:
    if size == 1:
        return [(number,) for number in _numbers(name, notes, count)]
    try:
        numbers = [*map(float, chain.from_iterable(notes))]
        if len(notes) == count and {*map(len, notes)} == {size} and math.isfinite(sum(numbers)):
            return [*zip(*[iter(numbers)] * size, strict=True)]
    except TypeError:
        if list(notes) == [0.0] * count:  # As the rule's base class left them.
            return [blank_note(size)] * count
    raise ValueError(f"{name} must hold {size} finite numbers for each peer, not {list(notes)}")
