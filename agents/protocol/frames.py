"""Messages as bytes: a CRC-32, then one flat msgpack array of their fields."""

import zlib
from itertools import chain
from math import isfinite
from typing import Any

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

    # No Python loop over the messages here: through a switch, each is coded four times a round.

    def encode(self, *messages: Message) -> bytes:
        fields = messages[0] if len(messages) == 1 else [*chain.from_iterable(messages)]
        body: bytes = self._pack(fields)
        return zlib.crc32(body, self._epoch).to_bytes(4) + body

    def decode(self, *frames: bytes) -> list[Message] | None:
        """None if a frame is damaged, or holds anything but messages."""
        fields: list[Any] = []
        for frame in frames:
            body = frame[4:]
            if (
                len(frame) > MAX_FRAME_BYTES
                or zlib.crc32(body, self._epoch).to_bytes(4) != frame[:4]
            ):
                return None
            try:
                part = msgpack.unpackb(body)
            except Exception:  # msgpack raises more than it documents.
                return None
            if type(part) is not list or len(part) % _WIDTH:
                return None
            fields += part
        if (
            [*map(type, fields)] == _TYPES * (len(fields) // _WIDTH)
            and _KINDS.issuperset(fields[2::_WIDTH])
            and isfinite(sum(fields))
        ):
            each = iter(fields)
            return [*zip(each, each, each, each, each, each, each)]  # noqa: B905
        return None
