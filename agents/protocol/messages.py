"""What agents say to each other, and what they tell the coordinator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

# Plain integers and tuples: a run makes millions of messages, and msgpack handles these natively.
VALUE: Final = 0
"""A rate or a price, sent for the first time. The peer's next value acknowledges it."""
RESEND: Final = 1
"""The same again, asking for an ACK."""
ACK: Final = 2
"""Confirms a RESEND and echoes its stamp."""

Note = tuple[float, ...]
"""The numbers that travel beside each value. All notes of a run have the same size."""

Payload = tuple[Sequence[float], Sequence[Note]]
"""What an agent sends or hears in a round: one value and one note for each peer."""

Message = tuple[int, int, int, int, float, Note, float]
"""(to, sender, kind, round, value, note, stamp). `round` is the one the receiver needs it for."""


def blank_note(size: int) -> Note:
    """What stands for a note that has not come, or that has nothing to say."""
    return (0.0,) * size


class Garbled(NamedTuple):
    """A message after a corruption fault: bytes that go on the wire as they are."""

    to: int
    frame: bytes


@dataclass(frozen=True, slots=True)
class Shift:
    """With `--live`: a user began to carry other rates, or an agent's own view changed."""

    round: int
    time: float
    rates: Sequence[float]
    """What a user carries from then on. It is empty for a link."""
    is_change: bool
    """Whether this is when a change of the problem reached the agent that it is about."""


@dataclass(frozen=True, slots=True)
class Report:
    """An agent's part of a checkpoint."""

    agent: int
    round: int
    rates: Sequence[float]
    """A user's answer. It is empty for a link, and for a user who is away."""
    price: float
    """A link's answer. It is 0 for a user, and for a link that is down."""
    state: bytes
    counts: Mapping[str, int]
    """How many messages it has sent, resent and so on since its last report."""
    unsaved: Sequence[str] = ()
    """The attributes that a researcher's rule has changed, and that `state` does not hold."""
    shifts: Sequence[Shift] = ()
    """Those since its last report."""
    is_installing: bool = False
    """Whether it knows of an accepted proposal that is not yet carried in full."""
    ran_out_of_rounds: bool = False
    """Whether it has rejected a better proposal, as the leg would have ended amid its install."""


@dataclass(frozen=True, slots=True)
class Status:
    """The answer to a roll call: how far an agent is, and whom it waits for."""

    agent: int
    round: int
    awaited: Sequence[int]
    counts: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class FaultBegan:
    """An agent began to inject the fault with this number."""

    agent: int
    fault: int
    round: int
    time: float


@dataclass(frozen=True, slots=True)
class Malformed:
    """Frames were dropped because they failed their checks."""

    count: int


@dataclass(frozen=True, slots=True)
class Died:
    """An agent's process is gone. A restart may mend that."""

    agent: int
    cause: str


@dataclass(frozen=True, slots=True)
class Failed:
    """An agent hit an error that a restart would only repeat."""

    agent: int
    cause: str
    in_rule: bool = True
    """Whether the method's rule failed. If the machine did, the rounds so far are still valid."""


@dataclass(frozen=True, slots=True)
class ConnectionLost:
    """The agents of this epoch cannot all connect, but fresh sockets would."""

    cause: str


Notice = Report | Status | FaultBegan | Malformed | Died | Failed | ConnectionLost
