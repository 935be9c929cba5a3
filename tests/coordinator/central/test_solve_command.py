import json
import math
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from sparseroute.coordinator.cli.app import app
from sparseroute.coordinator.routing.solvers.integer import IntegerProgram
from sparseroute.topologies import Link, Problem, User
from sparseroute.topologies.problem_file import problem_to_json
from support.reported_runs import triangle

ANNOUNCING_THE_SEARCH = """
from sparseroute.coordinator.central import exact
from sparseroute.coordinator.cli.main import main
from sparseroute.coordinator.routing.solvers.integer import IntegerProgram

search = IntegerProgram.solve

def announced(*arguments):
    print("searching", flush=True)
    return search(*arguments)

exact.Settings.polish_budget = 0
IntegerProgram.solve = announced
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
    assert (document["metrics"]["throughput"], document["metrics"]["users_served"]) == (2, 1)
    assert document["users"] == {"u1": {"rates": [2, 0], "model_rates": [2, 1]}}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("relay", "Proven optimal"),
        ("random --time-limit 0.001us", "Raise --time-limit"),
        ("relay --model improved", "Theorem 5"),
        ("relay --model envelope --utility alpha:2", "Theorem 2"),
        ("relay --model ecmp", "users served"),
        ("remark3 --model heuristic", "oscillates"),
        ("fig3 --model heuristic --perturbation 1000", "settles"),
    ],
)
def test_the_summary_says_what_was_shown(arguments, said):
    assert said in output_of(*arguments.split())


def test_the_metrics_have_the_words_and_digits_of_a_runs_summary():
    rows = [" ".join(row.split()) for row in output_of("fig3").splitlines()]
    assert {"total rate 2", "users served 1 of 1", "highest link utilisation 100%"} <= set(rows)
    assert not any(row.startswith("demand met") for row in rows)


def test_a_mix_of_utilities_is_shown_with_no_unit(tmp_path):
    def utility_row(own):
        users = User("u", (("a",),)), User("v", (("a",),), utility=own)
        file = tmp_path / "problem.json"
        file.write_text(json.dumps(problem_to_json(Problem((Link("a", 5),), users, unit="Mbit/s"))))
        return next(row for row in output_of(str(file)).splitlines() if row.startswith("utility"))

    assert utility_row(None).split()[1:3] == ["5", "Mbit/s"]
    assert utility_row("log").split()[1:3] == ["4", "of"]


def test_a_gap_that_more_time_would_not_close_is_not_blamed_on_the_limit(monkeypatch):
    monkeypatch.setattr(IntegerProgram, "solve", lambda *_: (None, math.inf))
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


def test_the_least_utilisation_is_shown_as_such_and_an_overload_is_named(tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(problem_to_json(triangle(15))))
    said = output_of(str(tmp_path / "p.json"), "--objective", "utilisation")
    assert "The routing overloads its busiest link to 180%." in said  # 18 on C → B, of 10
    assert "lower bound 180%" in " ".join(said.split())
    assert "Jain" not in said
    assert "No routing on the listed paths can carry all demand; `run --find-paths`" in said
    assert "--find-paths" not in output_of(str(tmp_path / "p.json"))
