"""The lines that name a better option, before a launch and after it."""

import pytest

from sparseroute.coordinator.cli.advice import before_a_run
from sparseroute.coordinator.running.runs import plan_run
from support.commands import invoke

CROWDED = "random:links=30,users=100"


@pytest.mark.parametrize(
    ("source", "given", "flags"),
    [
        ("relay", {}, None),
        ("random", {}, None),
        ("random:links=100,users=40", {}, None),
        (CROWDED, {}, "--engine array"),
        (CROWDED, {"loss": 0.1}, "--engine sim"),
        (CROWDED, {"step": 0.01, "engine": "cluster"}, "--transport switch"),
        (CROWDED, {"transport": "direct"}, None),
        (CROWDED, {"method": "paper", "engine": "sim"}, None),
    ],
)
def test_only_defaults_that_serve_badly_are_questioned(source, given, flags):
    advice = before_a_run(plan_run(source, given), given)
    assert (advice and advice.partition("; try ")[2]) == flags


@pytest.mark.parametrize(
    ("flags", "is_noted", "is_advised"),
    [
        ((), True, False),
        (("--step", "auto"), False, False),
        (("--step", "0.1"), False, True),
        (("--method", "pdhg", "--rounds", 2), False, False),
    ],
)
def test_the_step_size_is_named_where_it_matters(tmp_path, flags, is_noted, is_advised):
    quick = ("--engine", "array", "--rounds", 100, "--finish", "project", "--no-report")
    done = invoke("run", "random:links=5,users=900,paths=2", *quick, *flags, "--out", tmp_path)
    note = "using --step auto, since 0.1 would overshoot on this problem"
    assert done.stderr.splitlines() == [note] * is_noted
    assert ("Try --step auto" in done.stdout) == is_advised


def test_where_auto_fails_too_another_method_is_named(tmp_path):
    done = invoke("run", "relay:users=30,relays=1", "--engine", "array", "--out", tmp_path)
    assert "Try --method pdhg" in done.stdout
