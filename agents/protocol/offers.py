"""Offers as bytes, for lockstep rounds: whole for a switch, or as one pair for each peer."""

from collections.abc import Callable, Iterable, Sequence
from math import isfinite

import msgpack

from sparseroute.agents.protocol.player import Offer

_PACKER = msgpack.Packer(buf_size=256)

encode_whole: Callable[[Offer], bytes] = _PACKER.pack


def decode_whole(frame: bytes, peer_count: int) -> Offer | None:
    """None unless it holds a finite value and note for each peer."""
    try:
        values, notes = msgpack.unpackb(frame)
        sound = len(values) == len(notes) == peer_count and all(map(isfinite, values + notes))
    except Exception:  # msgpack raises more than it documents.
        return None
    return (values, notes) if sound else None


def encode_pairs(offer: Offer) -> Iterable[bytes]:
    return map(_PACKER.pack, zip(*offer))  # noqa: B905


def decode_pairs(frames: Sequence[bytes]) -> Offer | None:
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


def offer_bytes(peer_count: int) -> int:
    """At most, when whole: three array headers, and two floats a peer."""
    return 3 * 5 + 2 * 9 * peer_count
