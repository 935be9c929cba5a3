"""The two protocols' messages as bytes.

Tagged messages go through a `Codec`: a CRC-32, then one flat msgpack array of their fields.
Lockstep uses a `RowCodec`, whose rows have a fixed size, so that a switch can sort them without
decoding them. Decoding never raises; it gives None for a frame that is not what it should be.
"""

import zlib
from collections.abc import Iterable
from itertools import chain
from math import isfinite
from struct import Struct
from typing import Any

import msgpack

from sparseroute.agents.protocol.messages import (
    ACK,
    RESEND,
    VALUE,
    Message,
    Payload,
)

MAX_MESSAGES = 1000
"""The most tagged messages in one frame. It gives frames a largest size, which receivers check."""

_WIDTH, _KIND, _NOTE = 7, 2, 5  # A `Message`'s number of fields, and the positions of two of them.
_KINDS = frozenset((VALUE, RESEND, ACK))


def message_bytes(note_size: int) -> int:
    """The most that one message takes, in either protocol.

    msgpack needs up to 9 bytes for each of the six other fields and each number of the note, and
    one for the note's array.
    """
    return 55 + 9 * note_size


class Codec:
    """Tagged messages as frames. The epoch seeds the checksum, so older frames are rejected."""

    def __init__(self, epoch: int, note_size: int = 1) -> None:
        self._epoch, self._note_size = epoch, note_size
        self._types = [int, int, int, int, float, tuple, float]
        self._largest = MAX_MESSAGES * message_bytes(note_size)
        self._pack = msgpack.Packer(buf_size=256).pack

    # These methods avoid Python loops over the messages, since a message that passes through a
    # switch is encoded twice and decoded twice.

    def encode(self, *messages: Message) -> bytes:
        fields = messages[0] if len(messages) == 1 else [*chain.from_iterable(messages)]
        body: bytes = self._pack(fields)
        return zlib.crc32(body, self._epoch).to_bytes(4) + body

    def decode(self, *frames: bytes) -> list[Message] | None:
        """None if a frame is damaged, or holds anything but messages."""
        fields: list[Any] = []
        for frame in frames:
            body = frame[4:]
            if len(frame) > self._largest or zlib.crc32(body, self._epoch).to_bytes(4) != frame[:4]:
                return None
            try:
                part = msgpack.unpackb(body, use_list=False)
            except Exception:  # msgpack raises more than it documents.
                return None
            if type(part) is not tuple or len(part) % _WIDTH:
                return None
            fields += part
        if not self._are_messages(fields):
            return None
        each = iter(fields)
        return [*zip(each, each, each, each, each, each, each)]  # noqa: B905

    def _are_messages(self, fields: list[Any]) -> bool:
        if [*map(type, fields)] != self._types * (len(fields) // _WIDTH):
            return False
        notes = fields[_NOTE::_WIDTH]
        numbers = [*chain(fields[_NOTE - 1 :: _WIDTH], fields[_NOTE + 1 :: _WIDTH], *notes)]
        if {*map(len, notes)} - {self._note_size} or {*map(type, numbers)} - {float}:
            return False
        return _KINDS.issuperset(fields[_KIND::_WIDTH]) and _all_finite(numbers)


TAG = Struct("<d")
"""The start of each row, and so of each lockstep frame."""


def tag_of(round_: int, *, prices: bool) -> int:
    """The tag of a round's prices, 2t − 1, or of its rates, 2t. Tags rise in order of sending."""
    return 2 * round_ - prices


class RowCodec:
    """One agent's payloads as a row for each peer: a tag, the value and the note, all float64."""

    def __init__(self, note_size: int, peer_count: int = 1) -> None:
        self._width = 2 + note_size
        self._row, self._rows = Struct(f"<{self._width}d"), Struct(f"<{self._width * peer_count}d")
        self._note_of_row = Struct(f"<16x{note_size}d")
        self.row_bytes = self._row.size

    def encode(self, tag: int, payload: Payload) -> Iterable[bytes]:
        pack = self._row.pack
        return [pack(tag, value, *note) for value, note in zip(*payload)]  # noqa: B905

    def decode(self, rows: bytes) -> Payload | None:
        """The payload in the rows, or None unless they hold finite numbers for each peer."""
        if len(rows) != self._rows.size or not _all_finite(numbers := self._rows.unpack(rows)):
            return None
        return numbers[1 :: self._width], [*self._note_of_row.iter_unpack(rows)]


def _all_finite(numbers: Iterable[float]) -> bool:
    return isfinite(sum(numbers)) or all(map(isfinite, numbers))  # The sum alone may overflow.
