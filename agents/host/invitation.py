"""What a host is told at its start, as one line on standard input: secrets stay out of `ps`."""

import dataclasses
import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

HOST_MODULE = "sparseroute.agents.host"
# -P keeps a stray zmq.py or random.py in the working folder from being imported.
HOST_COMMAND = (sys.executable, "-P", "-m", HOST_MODULE)


@dataclass(frozen=True, slots=True)
class Invitation:
    address: str
    """The coordinator's, as ipc://PATH or tcp://HOST:PORT."""
    name: str
    share: float = 1.0
    """Of the agents, relative to the other hosts."""
    key: str | None = field(default=None, repr=False)
    folder: str | None = None
    """For sockets; the host makes one if none is given, and removes it either way."""
    bind: str | None = None
    advertise: str | None = None
    ports: Sequence[int] | None = None
    patience: float = 30.0
    """Seconds to keep trying to reach the coordinator."""
    tethered: bool = True
    """Whether a launcher started the host: then the end of standard input ends it."""

    def to_line(self) -> bytes:
        return json.dumps(dataclasses.asdict(self)).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> Self:
        # A coordinator of another version may say more; the handshake names the mismatch.
        known = {each.name for each in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in json.loads(line).items() if name in known})
