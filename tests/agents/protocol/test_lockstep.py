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
    offer_bytes,
)
from sparseroute.agents.protocol.lockstep import Crossbar, fit_for_lockstep
from sparseroute.coordinator import run
from sparseroute.topologies import load
from support.agents import PAIR, plans_for
from support.runs import answer, faults

OFFER = ([0.1 + 0.2, 1e308, 1e308], [5e-324, 0.0, -1.0])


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


def test_a_crossbar_hands_over_a_round_when_it_is_whole_in_the_order_of_the_peers():
    crossbar = Crossbar({0: [2], 1: [3, 2], 2: [1, 0], 3: [1]})
    for rate in (1.0, 2.0):
        assert crossbar.forward(0, ([rate], [0.5])) == []
        assert crossbar.forward(1, ([3.0, 4.0], [0.25, 0.75])) == [
            (3, ([3.0], [0.25])),
            (2, ([4.0, rate], [0.75, 0.5])),
        ]


def test_offers_arrive_bit_for_bit():
    assert decode_whole(encode_whole(OFFER), 3) == OFFER
    assert decode_pairs(list(encode_pairs(OFFER))) == OFFER


def test_the_largest_offer_fits_the_limit_on_frames():
    assert len(encode_whole(([0.1] * 70_000,) * 2)) <= offer_bytes(70_000)


@pytest.mark.parametrize(
    "content",
    [7, "ab", [1.0], [1.0, 2.0, 3.0], [math.nan, 0.0], [[math.inf], [0.0]], [["1"], [0.0]], OFFER],
    ids=repr,
)
def test_the_wrong_content_is_no_offer(content):
    assert decode_pairs([msgpack.packb(content)]) is None
    assert decode_whole(msgpack.packb(content), 1) is None


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.binary(max_size=30))
def test_arbitrary_bytes_yield_finite_numbers_or_nothing(frame):
    for offer in filter(None, (decode_pairs([frame]), decode_whole(frame, 1))):
        [value], [note] = offer
        assert math.isfinite(value)
        assert math.isfinite(note)
