import json
import math
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from sparseroute.coordinator.central import exact
from sparseroute.coordinator.cli.app import app

ANNOUNCING_THE_SEARCH = """
from sparseroute.coordinator.central import exact
from sparseroute.coordinator.cli.main import main

search = exact.IntegerProgram.solve

def announced(*arguments):
    print("searching", flush=True)
    return search(*arguments)

exact.Settings.polish_budget = 0
exact.IntegerProgram.solve = announced
main()
"""


def output_of(*arguments):
    result = CliRunner().invoke(app, ["solve", *arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_json_holds_the_objective_the_utility_and_the_rates():
    document = json.loads(output_of("fig3", "--model", "multipath", "--json"))
    assert (document["format"], document["version"]) == ("sparseroute-solution", 1)
    assert (document["objective"], document["utility"]) == (3, 2)
    assert document["users"] == {"u1": {"rates": [2, 0], "model_rates": [2, 1]}}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("relay", "Proven optimal"),
        ("random --time-limit 0.001us", "Raise --time-limit"),
        ("relay --model improved", "Theorem 5"),
        ("relay --model envelope --utility alpha:2", "Theorem 2"),
        ("remark3 --model heuristic", "oscillates"),
        ("fig3 --model heuristic --perturbation 1000", "settles"),
    ],
)
def test_the_summary_says_what_was_shown(arguments, said):
    assert said in output_of(*arguments.split())


def test_a_gap_that_more_time_would_not_close_is_not_blamed_on_the_limit(monkeypatch):
    monkeypatch.setattr(exact.IntegerProgram, "solve", lambda *_: (None, math.inf))
    assert "differ too widely" in output_of("random", "--utility", "log")


def test_ctrl_c_ends_a_long_solve():
    arguments = ["solve", "random:users=60,links=80", "--utility", "log", "--time-limit", "1h"]
    command = [sys.executable, "-c", ANNOUNCING_THE_SEARCH, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"searching\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
            assert process.stderr.read().strip() == b"Interrupted."
        finally:
            process.kill()
