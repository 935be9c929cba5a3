import math
import zlib

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparseroute.agents.protocol.frames import MAX_MESSAGES, Codec, RowCodec, message_bytes

MESSAGE = (3, 1, 0, 17, 0.1 + 0.2, (5e-324,), 0.0)


def sealed(body):
    return zlib.crc32(body, 1).to_bytes(4) + body


def test_values_arrive_bit_for_bit_but_only_in_their_own_epoch():
    frame = Codec(1).encode(MESSAGE, MESSAGE)
    assert Codec(1).decode(frame) == [MESSAGE, MESSAGE]
    assert Codec(2).decode(frame) is None


@pytest.mark.parametrize("note", [(0.1,), (0.1, 0.2), (0.1,) * 40])
def test_the_largest_batch_gets_through_whatever_the_size_of_its_notes(note):
    size = len(note)
    batch = [(2**31 - 1, 2**31 - 1, 2, 10**12, 1e308, note, 0.1)] * MAX_MESSAGES
    assert Codec(1, size).decode(Codec(1, size).encode(*batch)) == batch
    assert RowCodec(size).row_bytes <= message_bytes(size)


@pytest.mark.parametrize("note", [0.1, (0.1,), (0.1,) * 3, (0.1, "x"), (0.1, math.inf)], ids=repr)
def test_a_note_must_be_as_many_finite_numbers_as_the_method_says(note):
    assert Codec(1, 2).decode(Codec(1, 2).encode((3, 1, 0, 17, 0.5, note, 0.0))) is None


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
        (3, 1, 9, 17, 0.5, (0.0,), 0.0),
        (3, 1, 0, 17, math.nan, (0.0,), 0.0),
        (3, 1, 0, "17", 0.5, (0.0,), 0.0),
    ],
)
def test_a_sound_checksum_does_not_excuse_the_wrong_content(content):
    assert Codec(1).decode(sealed(msgpack.packb(content))) is None


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.binary(max_size=30))
def test_arbitrary_bytes_yield_no_message_and_no_exception(body):
    assert not Codec(1).decode(sealed(body))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(1, 3), st.integers(1, 3), st.data())
def test_rows_arrive_bit_for_bit_exactly_if_their_numbers_are_finite(size, peers, data):
    row = st.tuples(*[st.floats()] * (1 + size))
    rows = data.draw(st.lists(row, min_size=peers, max_size=peers))
    values, notes = [row[0] for row in rows], [row[1:] for row in rows]
    codec = RowCodec(size, peers)
    frame = b"".join(codec.encode(7, (values, notes)))
    if all(math.isfinite(number) for row in rows for number in row):
        assert repr([list(part) for part in codec.decode(frame)]) == repr([values, notes])
    else:
        assert codec.decode(frame) is None
    assert codec.decode(frame[:-1]) is codec.decode(frame + frame) is None
