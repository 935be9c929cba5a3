"""The array engine plays what sim plays, up to rounding, under the same supervisor."""

import threading

import numpy as np
import pytest

from sparseroute.coordinator import RunError, resume, run, verify
from sparseroute.coordinator.array_forms.paper_arrays import PaperArrays
from sparseroute.topologies import InputError
from support.runs import answer, faults

CHANGES = faults(
    changes=[
        {"kind": "capacity", "link": "r3-d", "capacity": 0.1, "round": 1},
        {"kind": "join", "user": "u4", "round": 7},
        {"kind": "fail", "link": "r1-d", "round": 13},
        {"kind": "demand", "user": "u2", "demand": 0.4, "round": 13},
        {"kind": "leave", "user": "u1", "round": 20},
        {"kind": "capacity", "link": "r2-d", "capacity": 2.5, "round": 21},
        {"kind": "return", "link": "r1-d", "round": 31},
        {"kind": "join", "user": "u1", "round": 33},
    ]
)
OPTIONS = {"faults": CHANGES, "rounds": 50, "tolerance": 0, "finish": "project", "report": False}
METHODS = [("paper", "throughput"), ("pdhg", "log"), ("settle", "throughput")]


def assert_close(one, other):
    for column in ("round", "relaxed", "upper_bound"):
        assert one.trace[column] == pytest.approx(other.trace[column], rel=1e-6)
    rates = (np.concatenate([*each.relaxed_rates.values()]) for each in (one, other))
    assert next(rates) == pytest.approx(next(rates), abs=1e-6)


@pytest.mark.parametrize(("method", "utility"), METHODS)
def test_it_repeats_exactly_and_agrees_with_sim_through_changes(method, utility, tmp_path):
    options = {"method": method, "utility": utility, **OPTIONS}
    result = run("relay", engine="array", out=tmp_path, **options)
    assert answer(result) == answer(run("relay", engine="array", **options))
    assert_close(result, run("relay", engine="sim", **options))
    assert verify(tmp_path) == []


@pytest.mark.parametrize(("method", "utility"), METHODS)
@pytest.mark.parametrize(("first", "then"), [("array", "sim"), ("sim", "array")])
def test_a_checkpoint_goes_on_on_the_other_engine(method, utility, first, then, tmp_path):
    options, stop = {"method": method, "utility": utility, **OPTIONS}, threading.Event()
    hooks = {"stop": stop, "on_checkpoint": lambda now: now.round == 30 and stop.set()}
    assert run("relay", engine=first, out=tmp_path, **hooks, **options).rounds_played == 30
    assert_close(resume(tmp_path, engine=then, report=False), run("relay", engine=then, **options))


@pytest.mark.parametrize(
    "options",
    [
        {"loss": 0.1},
        {"delay": "1ms"},
        {"sync": "deadline", "deadline": "5ms"},
        {"faults": faults({"kind": "crash", "agents": "u1"})},
        {"method": "examples/adagrad.py:METHOD"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_what_needs_messages_is_refused_and_pointed_to_sim(options, request, monkeypatch):
    monkeypatch.chdir(request.config.rootpath)
    with pytest.raises(InputError, match="use --engine sim"):
        run("relay", engine="array", **options)


def test_a_long_wait_for_a_checkpoint_is_no_stall():
    options = {"rounds": 2000, "checkpoint_every": 2000, "stall_timeout": "1ms"}
    assert run("relay", engine="array", tolerance=0, **options).status == "round_limit"


def test_an_array_form_that_diverges_ends_the_run_with_a_message(monkeypatch):
    monkeypatch.setattr(PaperArrays, "play", lambda form, _: form.price.fill(np.nan))
    with pytest.raises(RunError, match="link:s1-r1 has no finite answer in round 10"):
        run("relay", engine="array")
