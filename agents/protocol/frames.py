"""The two protocols' messages as bytes.

Tagged messages go through a `Codec`: a CRC-32, then one flat msgpack array of their fields.
Lockstep sends bare payloads, either as a (value, note) pair to each peer or whole to a switch.
Decoding never raises; it gives None for a frame that is not what it should be.
"""

import zlib
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from math import isfinite
from typing import Any

import msgpack

from sparseroute.agents.protocol.messages import ACK, RESEND, VALUE, Message
from sparseroute.agents.protocol.runner import Payload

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


_PACKER = msgpack.Packer(buf_size=256)

encode_whole: Callable[[Payload], bytes] = _PACKER.pack


def decode_whole(frame: bytes, peer_count: int) -> Payload | None:
    """None unless it holds a finite value and note for each peer."""
    try:
        values, notes = msgpack.unpackb(frame)
        sound = len(values) == len(notes) == peer_count and all(map(isfinite, values + notes))
    except Exception:  # msgpack raises more than it documents.
        return None
    return (values, notes) if sound else None


def encode_pairs(payload: Payload) -> Iterable[bytes]:
    return map(_PACKER.pack, zip(*payload))  # noqa: B905


def decode_pairs(frames: Sequence[bytes]) -> Payload | None:
    """None unless each holds a finite value and note. One call for all is much the quickest."""
    values, notes, array = [], [], _PACKER.pack_array_header(len(frames)) + b"".join(frames)
    try:
        for value, note in msgpack.unpackb(array):
            if not (isfinite(value) and isfinite(note)):
                return None
            values.append(value)
            notes.append(note)
    except Exception:
        return None
    return values, notes


def payload_bytes(peer_count: int) -> int:
    """At most, when whole: three array headers, and two floats a peer."""
    return 3 * 5 + 2 * 9 * peer_count
