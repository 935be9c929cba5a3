"""The line that comes before a launch whose defaults will serve badly."""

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
        (CROWDED, {}, "--method settle --engine array"),
        (CROWDED, {"loss": 0.1}, "--method settle --engine sim"),
        (CROWDED, {"method": "paper"}, "--engine array"),
        (CROWDED, {"step": 0.01, "engine": "cluster"}, "--transport switch"),
        (CROWDED, {"transport": "direct"}, "--method settle"),
        (CROWDED, {"method": "paper", "engine": "sim"}, None),
    ],
)
def test_only_defaults_that_serve_badly_are_questioned(source, given, flags):
    advice = before_a_run(plan_run(source, given), given)
    assert (advice and advice.partition("; try ")[2]) == flags


def test_the_command_says_it_in_one_line(tmp_path):
    quick = ("--engine", "array", "--rounds", 1, "--finish", "project", "--no-report")
    [line] = invoke("run", CROWDED, *quick, "--out", tmp_path).stderr.splitlines()
    assert line.endswith("paths on one link; try --method settle")
