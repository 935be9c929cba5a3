"""Messages as bytes: a CRC-32, then one flat msgpack array of their fields."""

import zlib
from collections.abc import Iterable
from itertools import chain
from math import isfinite

import msgpack

from sparseroute.agents.protocol.messages import ACK, RESEND, VALUE, Message

MAX_MESSAGES = 1000
"""In one frame."""
MAX_FRAME_BYTES = 64 * MAX_MESSAGES

_TYPES = [int, int, int, int, float, float, float]
_WIDTH = len(_TYPES)
_KINDS = frozenset((VALUE, RESEND, ACK))


class Codec:
    """Seeds the checksum with the epoch, so that no frame outlives a restart."""

    def __init__(self, epoch: int) -> None:
        self._epoch = epoch
        self._pack = msgpack.Packer(buf_size=256).pack

    # No Python loop over the messages here: with a switch, each is coded four times a round.

    def encode(self, messages: Iterable[Message]) -> bytes:
        body: bytes = self._pack([*chain.from_iterable(messages)])
        return zlib.crc32(body, self._epoch).to_bytes(4) + body

    def decode(self, frame: bytes) -> list[Message] | None:
        """None for a frame that is damaged, or that holds anything but messages."""
        body = frame[4:]
        if len(frame) > MAX_FRAME_BYTES or zlib.crc32(body, self._epoch).to_bytes(4) != frame[:4]:
            return None
        try:
            fields = msgpack.unpackb(body)
        except Exception:  # msgpack raises more than it documents.
            return None
        if (
            type(fields) is list
            and [*map(type, fields)] == _TYPES * (len(fields) // _WIDTH)
            and _KINDS.issuperset(fields[2::_WIDTH])
            and isfinite(sum(fields))
        ):
            each = iter(fields)
            return [*zip(each, each, each, each, each, each, each)]  # noqa: B905
        return None
