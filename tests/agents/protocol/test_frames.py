import math
import zlib

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparseroute.agents.protocol.frames import MAX_FRAME_BYTES, MAX_MESSAGES, Codec

MESSAGE = (3, 1, 0, 17, 0.1 + 0.2, 5e-324, 0.0)


def sealed(body):
    return zlib.crc32(body, 1).to_bytes(4) + body


def test_values_arrive_bit_for_bit_but_only_in_their_own_epoch():
    frame = Codec(1).encode(MESSAGE, MESSAGE)
    assert Codec(1).decode(frame) == [MESSAGE, MESSAGE]
    assert Codec(2).decode(frame) is None


def test_the_largest_batch_fits_the_limit_on_frames():
    largest = (2**31 - 1, 2**31 - 1, 2, 10**12, 0.1, 0.1, 0.1)
    assert len(Codec(1).encode(*[largest] * MAX_MESSAGES)) <= MAX_FRAME_BYTES


def test_any_one_damaged_byte_is_noticed():
    frame = Codec(1).encode(MESSAGE)
    for position in range(len(frame)):
        for flip in range(1, 256):
            damaged = bytearray(frame)
            damaged[position] ^= flip
            assert Codec(1).decode(bytes(damaged)) is None


@pytest.mark.parametrize(
    "content",
    [
        7,
        {},
        ["seven!!"],
        [MESSAGE],
        MESSAGE[:-1],
        (3, 1, 9, 17, 0.5, 0.0, 0.0),
        (3, 1, 0, 17, math.nan, 0.0, 0.0),
        (3, 1, 0, "17", 0.5, 0.0, 0.0),
    ],
)
def test_a_sound_checksum_does_not_excuse_the_wrong_content(content):
    assert Codec(1).decode(sealed(msgpack.packb(content))) is None


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.binary(max_size=30))
def test_arbitrary_bytes_yield_no_message_and_no_exception(body):
    assert not Codec(1).decode(sealed(body))
