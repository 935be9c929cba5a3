import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparseroute.agents.protocol.frames import (
    decode_pairs,
    decode_whole,
    encode_pairs,
    encode_whole,
    payload_bytes,
)
from sparseroute.agents.protocol.lockstep import fit_for_lockstep
from sparseroute.coordinator import run
from sparseroute.topologies import load
from support.agents import PAIR, plans_for
from support.runs import answer, faults

PAYLOAD = ([0.1 + 0.2, 1e308, 1e308], [5e-324, 0.0, -1.0])


@pytest.mark.parametrize(
    ("options", "fit"),
    [
        ({}, True),
        ({"loss": 0.1}, False),
        ({"delay": "1ms"}, False),
        ({"sync": "deadline", "deadline": "1s"}, False),
        ({"dask": "tcp://127.0.0.1:1"}, False),
    ],
)
def test_only_runs_that_can_lose_and_delay_nothing_go_in_lockstep(options, fit):
    assert fit_for_lockstep(plans_for(PAIR, **options)[1]) == fit


@pytest.mark.parametrize("method", ["paper", "pdhg"])
@pytest.mark.parametrize("seed", range(3))
def test_it_gives_the_answer_times_and_counts_of_tagged_rounds(method, seed):
    problem = load("random", seed=seed, max_paths=1 + seed % 2)
    options = {"engine": "sim", "method": method, "rounds": 45, "tolerance": 0, "polish": False}
    never = faults({"kind": "duplicate", "probability": 1, "start": "1h"})
    lockstep, tagged = run(problem, **options), run(problem, faults=never, **options)
    assert answer(lockstep) == answer(tagged)
    assert lockstep.messages == tagged.messages
    assert list(lockstep.trace["time_s"]) == list(tagged.trace["time_s"])


def test_payloads_arrive_bit_for_bit():
    assert decode_whole(encode_whole(PAYLOAD), 3) == PAYLOAD
    assert decode_pairs(list(encode_pairs(PAYLOAD))) == PAYLOAD


def test_the_largest_payload_fits_the_limit_on_frames():
    assert len(encode_whole(([0.1] * 70_000,) * 2)) <= payload_bytes(70_000)


@pytest.mark.parametrize(
    "content",
    [
        7,
        "ab",
        [1.0],
        [1.0, 2.0, 3.0],
        [math.nan, 0.0],
        [[math.inf], [0.0]],
        [["1"], [0.0]],
        PAYLOAD,
    ],
    ids=repr,
)
def test_the_wrong_content_is_no_payload(content):
    assert decode_pairs([msgpack.packb(content)]) is None
    assert decode_whole(msgpack.packb(content), 1) is None


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(), st.floats())
def test_a_frame_is_taken_exactly_when_its_numbers_are_finite(value, note):
    payload = ([value], [note])
    expected = payload if math.isfinite(value) and math.isfinite(note) else None
    assert decode_pairs(list(encode_pairs(payload))) == expected
    assert decode_whole(encode_whole(payload), 1) == expected


def test_a_frame_that_is_cut_short_or_too_long_is_no_payload():
    [pair], whole = encode_pairs(([0.5], [0.25])), encode_whole(([0.5], [0.25]))
    for size in (*range(len(pair)), len(pair) + 1):
        assert decode_pairs([(pair + b"\0")[:size]]) is None
    for size in (*range(len(whole)), len(whole) + 1):
        assert decode_whole((whole + b"\0")[:size], 1) is None
