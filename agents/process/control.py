"""The control plane: what the coordinator, its hosts and their processes say to each other.

The coordinator sends *orders* to a host, and the host sends *news* back. Inside them travel
*commands* for the host's processes, and their *answers*. Each is a small record, packed with
msgpack; nothing is pickled. docs/protocol.md gives the sequence.
"""

import dataclasses
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import msgpack

from sparseroute.agents.methods.loading import MethodFile
from sparseroute.agents.methods.rules import LinkView, UserView, Utility
from sparseroute.agents.protocol.messages import Notice, Shift
from sparseroute.agents.protocol.plan import AgentPlan, BallotPlan, Fault, RoundConfig, Window

MAX_CONTROL_BYTES = 1 << 28
"""The largest record that is accepted, which bounds the memory that a faulty peer can take."""


@dataclass(frozen=True, slots=True)
class SwitchPlan:
    """What a switch is told at the start of an epoch."""

    peers: Mapping[int, Sequence[int]]
    """The peers of each agent on this host."""
    links: Sequence[int]
    """The agents on this host that are links."""


@dataclass(frozen=True, slots=True)
class Prepare:
    """Begin an epoch: take this plan, open a fresh socket, and answer Bound."""

    epoch: int
    plan: AgentPlan | SwitchPlan
    callers: Sequence[int]
    """The processes that will connect to this one."""
    public: bool
    """Whether any of them is on another host."""
    relays: Mapping[int, int]
    """The switch through which to reach an agent, for those not reached directly."""
    lockstep: bool
    command_interval: float
    """How often, in seconds, an agent that is busy with lockstep rounds looks for commands."""
    live: bool = False
    """Whether notes end with a ballot's slip. A switch must know, since it goes by their size."""


@dataclass(frozen=True, slots=True)
class Bound:
    """The answer to Prepare: where callers on this host, and on others, reach the process."""

    process: int
    pid: int
    local_address: str | None
    public_address: str | None


@dataclass(frozen=True, slots=True)
class Connect:
    """Call these processes, wait for the callers, and answer Ready."""

    addresses: Mapping[int, str]


@dataclass(frozen=True, slots=True)
class Ready:
    """The answer to Connect: all of the process's callers have greeted it."""

    process: int


@dataclass(frozen=True, slots=True)
class Allow:
    """Play up to this round. An epoch's first Allow starts the agent and sets its clock."""

    limit: int
    clock: float


@dataclass(frozen=True, slots=True)
class RollCall:
    """Answer with a Status."""


Command = Prepare | Connect | Allow | RollCall
Answer = Bound | Ready | Notice


@dataclass(frozen=True, slots=True)
class Hello:
    """A host introduces itself."""

    name: str
    share: float


@dataclass(frozen=True, slots=True)
class Provision:
    """Have exactly these processes running: start those missing, and end the others."""

    epoch: int
    method: str | MethodFile
    connections: Mapping[int, int]
    """How many connections each process will hold, so that the host can check its limits first."""
    ports: Sequence[int] | None = None
    """The first and the last TCP port allowed, for a host that has no range of its own."""


@dataclass(frozen=True, slots=True)
class Deliver:
    """Packed commands, by process. A host passes them on unread."""

    commands: Mapping[int, bytes]


@dataclass(frozen=True, slots=True)
class Broadcast:
    """A packed command for all of a host's processes."""

    command: bytes


@dataclass(frozen=True, slots=True)
class Dismiss:
    """The run is over."""


@dataclass(frozen=True, slots=True)
class Relay:
    """Packed (epoch, answer) pairs from a host's processes."""

    answers: Sequence[bytes]


@dataclass(frozen=True, slots=True)
class ProvisionFailed:
    """The host cannot do what Provision asked."""

    reason: str


Order = Provision | Deliver | Broadcast | Dismiss
HostNews = Hello | Relay | ProvisionFailed

_PARTS = (
    AgentPlan,
    BallotPlan,
    Shift,
    SwitchPlan,
    RoundConfig,
    Fault,
    Window,
    UserView,
    LinkView,
    Utility,
    MethodFile,
)
_RECORDS = {
    record.__name__: record for record in (*_PARTS, *get_args(Command | Answer | Order | HostNews))
}
_FIELDS = {
    record: [field.name for field in dataclasses.fields(record)] for record in _RECORDS.values()
}


def pack(record: object) -> bytes:
    """msgpack, with each record as {"@": [its type's name, its fields...]}."""
    packed: bytes = msgpack.packb(record, default=_flatten, buf_size=1024)
    return packed


def unpack(packed: bytes) -> Any:
    """Raises ValueError for anything that `pack` did not make."""
    try:
        return msgpack.unpackb(packed, object_hook=_rebuild, strict_map_key=False)
    except Exception as error:  # msgpack raises more than it documents.
        raise ValueError(f"malformed control frame: {error!r}") from error


def _flatten(record: object) -> dict[str, list[Any]]:
    kind = type(record)
    return {"@": [kind.__name__, *[getattr(record, name) for name in _FIELDS[kind]]]}


def _rebuild(mapping: dict[Any, Any]) -> Any:
    if "@" not in mapping:
        return mapping
    name, *fields = mapping["@"]
    return _RECORDS[name](*fields)


_NOW = int(socket.MSG_DONTWAIT)


class Channel:
    """Whole byte strings between a host and one of its processes, over a socket pair.

    The socket may or may not block. It closes when either side dies, which tells the other.
    """

    def __init__(self, stream: socket.socket) -> None:
        self.stream = stream
        self._unsent = bytearray()
        self._unpacker = msgpack.Unpacker(read_size=1024, max_buffer_size=MAX_CONTROL_BYTES)

    def fileno(self) -> int:
        return self.stream.fileno()

    def send(self, item: bytes) -> bool:
        """Queue the item and `flush`; return whether all was written."""
        self._unsent += msgpack.packb(item, buf_size=1024)
        return self.flush()

    def flush(self) -> bool:
        """Write what the socket takes; return whether that was all."""
        try:
            while self._unsent:
                del self._unsent[: self.stream.send(self._unsent)]
        except BlockingIOError:
            return False
        except ConnectionError:
            self._unsent.clear()  # `receive` will report the end.
        return True

    def receive(self) -> list[bytes]:
        """The items that one read completes, without waiting. Raises EOFError once it is closed."""
        try:
            chunk = self.stream.recv(1 << 16, _NOW)
        except BlockingIOError:
            return []
        except ConnectionError as error:
            raise EOFError from error
        if not chunk:
            raise EOFError
        self._unpacker.feed(chunk)
        return list(self._unpacker)
