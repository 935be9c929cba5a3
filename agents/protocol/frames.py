"""Messages as bytes: a CRC-32, then a msgpack array of messages."""

import zlib
from collections.abc import Sequence
from math import isfinite

import msgpack

from sparseroute.agents.protocol.messages import ACK, VALUE, Message

MAX_MESSAGES = 1000
"""In one frame."""
MAX_FRAME_BYTES = 64 * MAX_MESSAGES

_SHAPE = (int, int, int, int, float, float, float)


class Codec:
    """Seeds the checksum with the epoch, so that no frame outlives a restart."""

    def __init__(self, epoch: int) -> None:
        self._epoch = epoch
        self._pack = msgpack.Packer(buf_size=256).pack

    def encode(self, messages: Sequence[Message]) -> bytes:
        body: bytes = self._pack(messages)
        return zlib.crc32(body, self._epoch).to_bytes(4) + body

    def decode(self, frame: bytes) -> Sequence[Message] | None:
        """None for a frame that is damaged, or that holds anything but messages."""
        body = frame[4:]
        if zlib.crc32(body, self._epoch).to_bytes(4) != frame[:4]:
            return None
        try:
            messages: Sequence[Message] = msgpack.unpackb(body, use_list=False)
            for message in messages:
                _, _, kind, _, value, note, stamp = message
                if not (
                    tuple(map(type, message)) == _SHAPE
                    and VALUE <= kind <= ACK
                    and isfinite(value + note + stamp)
                ):
                    return None
        except Exception:  # msgpack raises more than it documents.
            return None
        return messages if type(messages) is tuple else None
