"""Files as released versions wrote them. Add to tests/stored; never edit what is there."""

import json
import shutil
from pathlib import Path

import pytest

from sparseroute.agents.version import VERSION
from sparseroute.coordinator import read_result, resume, run, sweep, verify, write_report
from sparseroute.coordinator.launchers.hosts_file import read_hosts
from sparseroute.coordinator.launchers.keys import read_key
from sparseroute.topologies import load
from support.commands import invoke
from support.runs import answer


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored") / "v1", tmp_path / "v1")


def test_a_problem_file_opens_whole(v1):
    problem = load(v1 / "problem.json")
    assert (problem.max_paths, problem.unit, problem.nodes[0].label) == (1, "Mbit/s", "West")
    assert (problem.links[0].capacity, problem.links[0].delay_ms) == (10, 2.5)
    assert (problem.users[0].demand, problem.users[0].static_prices) == (8, (0.001, 0.002))
    assert problem.users[1].weight == 2


def test_a_fault_file_injects_every_fault_and_makes_every_change(v1):
    options = {"engine": "sim", "rounds": 60, "tolerance": 0}
    result = run(v1 / "problem.json", faults=v1 / "faults.toml", **options)
    assert len({fault["kind"] for fault in result.to_json()["faults"]}) == 8
    assert [link.capacity for link in result.problem.links] == [10, 4, 3]


def test_a_finished_run_opens_verifies_and_reports(v1):
    assert read_result(v1 / "finished").utility == pytest.approx(16)
    assert verify(v1 / "finished") == []
    assert write_report(v1 / "finished").stat().st_size


def test_an_interrupted_run_goes_on_from_its_checkpoint(v1):
    folder, events = v1 / "interrupted-paper", []
    resumed = resume(folder, on_event=events.append, report=False)
    assert events[0]["message"] == "going on from round 20"
    assert answer(resumed) == answer(run(folder / "initial-problem.json", **resumed.settings))


def test_a_checkpoint_of_the_first_pdhg_goes_on_under_todays_rules(v1):
    folder = v1 / "interrupted-pdhg"
    resumed = resume(folder, rounds=200, report=False)
    unbroken = run(folder / "initial-problem.json", **resumed.settings)
    assert list(resumed.trace["round"][:3]) == [10, 20, 30]
    assert resumed.stages == pytest.approx(unbroken.stages, rel=1e-3)
    assert verify(folder) == []


@pytest.mark.parametrize(("command", "sample"), [("solve", "solution"), ("inspect", "inspection")])
def test_a_printed_document_still_has_every_key_and_value_of_version_1(v1, command, sample):
    def assert_holds(today, stored):
        if isinstance(stored, dict):
            for key in stored.keys() - {"seconds"}:
                assert_holds(today[key], stored[key])
        else:
            assert today == stored

    stored = json.loads((v1 / f"{sample}.json").read_text())
    today = json.loads(invoke(command, v1 / "problem.json", "--json").stdout)
    assert today.keys() >= stored.keys()
    assert_holds(today, stored)


def test_a_hosts_file_and_a_key_file_open(v1):
    first, second = read_hosts(v1 / "hosts.toml")
    assert (first.python, first.ports, second.share) == ("~/env/bin/python", (7000, 7200), 2)
    (v1 / "example.key").chmod(0o600)
    assert len(read_key(v1 / "example.key")) == 40


@pytest.fixture
def v2(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored") / "v2", tmp_path / "v2")


def test_a_problem_file_of_version_2_opens_whole(v2):
    problem = load(v2 / "problem.json")
    video, backup = problem.users
    assert (video.utility, video.max_hops, problem.links[0].two_way) == ("log", 2, True)
    assert (problem.max_paths, problem.path_limit(video), backup.demand) == ("all", 1, 4)


def test_a_finished_series_opens_verifies_and_reports(v2):
    result = read_result(v2 / "finished")
    assert list(result.steps["throughput"]) == pytest.approx([9, 0, 13], rel=0.01)
    assert result.upper_bound_all_paths >= result.utility
    assert verify(v2 / "finished") == []
    assert write_report(v2 / "finished").stat().st_size


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_an_interrupted_series_goes_on_with_its_found_paths(v2, engine):
    folder, events = v2 / f"interrupted-{engine}", []
    resumed = resume(folder, on_event=events.append, report=False)
    assert events[0]["message"] == "going on from round 310"
    assert list(resumed.steps["throughput"]) == pytest.approx([9, 0, 13], rel=0.01)
    assert verify(folder) == []


def test_a_run_that_goes_on_under_another_release_says_so_and_records_both(v2):
    folder, events = v2 / "interrupted-array", []
    assert verify(folder) == []
    resume(folder, on_event=events.append, report=False)
    [warning] = [event["message"] for event in events if event["event"] == "warning"]
    assert warning.startswith("sparseroute 0.2.0 played those rounds")
    manifest = json.loads((folder / "run.json").read_text())
    assert (manifest["release"], manifest["releases"]) == ("0.2.0", ["0.2.0", VERSION])


def test_a_warm_start_goes_on_from_its_own_copy_of_round_0(v2):
    resumed = resume(v2 / "warm", report=False)
    assert resumed.trace["projected"][0] == pytest.approx(resumed.utility, rel=0.01)
    assert resumed.metrics["throughput"] == pytest.approx(9, rel=0.01)


def test_a_sweep_of_version_2_goes_on_in_its_folder(v2):
    [cell] = (v2 / "sweep" / "cells").iterdir()
    before = (cell / "result.json").read_bytes()
    with pytest.warns(UserWarning, match=r"from sparseroute 0\.2\.0"):
        table = sweep(v2 / "sweep.toml", out=v2 / "sweep", jobs=1)
    assert table["projected"] == pytest.approx([read_result(cell).utility], rel=0.01)
    assert (cell / "result.json").read_bytes() == before


@pytest.fixture
def v3(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored") / "v3", tmp_path / "v3")


# Video takes its detour, of capacity 8, with a demand of 6 and of 2, but not of 7.
LEAST_UTILISATIONS = [6 / 8, 3 / 10, (7 + 1) / 10]


def test_a_finished_series_of_least_utilisation_opens_verifies_and_reports(v3):
    result = read_result(v3 / "finished")
    assert list(result.steps["max_utilisation"]) == pytest.approx(LEAST_UTILISATIONS)
    assert list(result.steps["reference_shortest"]) == pytest.approx([1, 0.5, 0.8])
    assert (result.to_json()["cut_off"], result.metrics["demand_met"]) == (["mail"], 8 / 9)
    assert verify(v3 / "finished") == []
    assert write_report(v3 / "finished").stat().st_size


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_an_interrupted_run_of_balance_goes_on_without_its_failed_cable(v3, engine):
    folder, events = v3 / f"interrupted-{engine}", []
    resumed = resume(folder, on_event=events.append, report=False)
    assert events[0]["message"] == "going on from round 220"
    assert list(resumed.steps["max_utilisation"]) == pytest.approx(LEAST_UTILISATIONS)
    assert list(resumed.steps["users_served"]) == [3, 2, 2]
    assert verify(folder) == []


def test_deadline_rounds_go_on_with_the_notes_that_the_agents_had_heard(v3):
    """The figures are those of 0.3.0 going on. Its notes were shorter than settle's are now."""
    resumed = resume(v3 / "finished-deadline", rounds=60, report=False)
    assert list(resumed.trace["relaxed"][-2:]) == pytest.approx([21.360, 21.702], rel=0.01)


def test_a_sweep_file_fails_each_cable(v3):
    table = sweep(v3 / "sweep.toml", out=v3 / "sweep", jobs=1)
    assert table["max_utilisation"] == pytest.approx([0.75, 0.75, 1, 1, 0.75])
    assert table["demand_met"] == pytest.approx([1, 7 / 11, 1, 1, 10 / 11])


@pytest.fixture
def v4(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored") / "v4", tmp_path / "v4")


def test_a_live_run_opens_with_its_recovery(v4):
    [recovery] = read_result(v4 / "finished-live").recoveries
    assert (recovery["round"], recovery["after"]) == (45, pytest.approx(6 + 4 + 1, rel=0.01))
    assert verify(v4 / "finished-live") == []
    assert write_report(v4 / "finished-live").stat().st_size


def test_a_live_run_goes_on_from_the_middle_of_an_install(v4):
    folder, events = v4 / "interrupted-live", []
    assert "amid an install" in (folder / "events.jsonl").read_text()
    resumed = resume(folder, on_event=events.append, report=False)
    assert events[0]["message"] == "going on from round 8"
    assert max(resumed.trace["carried_peak"]) <= 1 + 1e-9
    assert resumed.utility == pytest.approx(6 + 4 + 1, rel=0.01)
    assert verify(folder) == []


def test_a_run_from_a_table_of_paths_keeps_its_start_when_it_is_extended(v4):
    (v4 / "start.csv").unlink()
    assert verify(v4 / "moves") == []
    start = resume(v4 / "moves", rounds=60, report=False).to_json()["start"]
    assert (start["metrics"]["max_utilisation"], start["moved"]) == ((6 + 4) / 10, 1)
