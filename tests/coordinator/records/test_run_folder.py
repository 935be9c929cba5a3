import csv
import errno
import json
import os
import re
import shutil
import threading

import numpy as np
import pytest

from sparseroute.coordinator import RunError, read_result, resume, run
from sparseroute.topologies import InputError, Link, Problem, User
from support.commands import invoke
from support.runs import SMALL, answer, faults

OPTIONS = {"engine": "sim", "rounds": 60, "tolerance": 0, "report": False}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run("relay", out=tmp_path_factory.mktemp("run"), **OPTIONS)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original.folder, tmp_path / "run")


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def stopped_at(round_, folder, start=run, **options):
    stop = threading.Event()
    hooks = {"stop": stop, "on_checkpoint": lambda now: now.round >= round_ and stop.set()}
    if start is resume:
        return resume(folder, report=False, **hooks)
    return run(SMALL, out=folder, **hooks, **OPTIONS, **options)


def test_a_run_never_overwrites(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="never overwrites"):
        run(SMALL, out=tmp_path, **OPTIONS)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_new_folder_is_made_with_its_parents_and_held_while_the_run_goes(tmp_path):
    folder = tmp_path / "runs" / "monday"
    with pytest.raises(InputError, match="in use by a run that is still going"):
        run(SMALL, out=folder, on_checkpoint=lambda _: resume(folder), **OPTIONS)
    assert resume(folder, report=False).rounds_played == 60


def test_runs_of_one_second_get_folders_of_their_own_with_a_plain_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.strftime", lambda pattern, *_: re.sub("%.", "0", pattern))
    link, user = {"id": "a", "capacity": 1}, {"id": "u", "paths": [["a"]]}
    problem = {"format": "sparseroute-problem", "version": 1, "links": [link], "users": [user]}
    (tmp_path / "net.json").write_text(json.dumps({**problem, "name": "../My net!"}))
    for _ in range(2):
        invoke("run", "net.json", "--engine", "array", "--rounds", 1, "--no-report")
    names = sorted(path.name for path in (tmp_path / "runs").iterdir())
    assert names == ["My-net-000-000", "My-net-000-000-2"]


def test_the_stored_settings_repeat_the_run(tmp_path):
    first = run(SMALL, out=tmp_path, seed=7, step=0.3, loss=0.1, max_paths=2, **OPTIONS)
    assert answer(run(tmp_path / "problem.json", **first.settings)) == answer(first)


def test_the_files_of_many_users_hold_every_one(tmp_path):
    users = tuple(User(f'"ü{n}', (("a",),), demand=n + 1) for n in range(2500))
    run(Problem((Link("a", 1e7),), users), out=tmp_path, engine="array", rounds=10, report=False)

    problem, stored = (
        json.loads((tmp_path / name).read_bytes()) for name in ("problem.json", "result.json")
    )
    assert problem["users"] == [{"id": u.id, "paths": [["a"]], "demand": u.demand} for u in users]
    assert (problem["links"], stored["rounds_played"]) == ([{"id": "a", "capacity": 1e7}], 10)
    assert stored["users"].keys() == {user.id for user in users}
    assert [each["rates"][0] for each in stored["users"].values()] == pytest.approx(range(1, 2501))


def test_names_in_the_routing_table_stay_text(tmp_path):
    problem = Problem((Link("+a", 4),), (User('=HYPERLINK("x"),\n', (("+a",),)),))
    run(problem, out=tmp_path, **OPTIONS)
    with (tmp_path / "routing.csv").open(newline="") as file:
        [row] = csv.DictReader(file)
    assert (row["user"], row["path"]) == ('\'=HYPERLINK("x"),\n', "'+a")
    assert float(row["rate"]) == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("elsewhere", "there is no such folder"),
        ("run.json", "name a folder, not a file"),
        ("..", "it has no result.json"),
        (".", "has no result.json yet; `sparseroute resume` finishes the run"),
    ],
)
def test_what_is_not_a_finished_run_is_told_apart(name, complaint, folder):
    (folder / "result.json").unlink()
    with pytest.raises(InputError, match=complaint):
        read_result(folder / name)


def test_the_traces_columns_are_found_by_name(folder):
    (folder / "trace.csv").write_text("note,relaxed,round\nx,2.5,10\ntorn\ny,3,20\n")
    trace = read_result(folder).trace
    assert (list(trace["round"]), list(trace["relaxed"])) == ([10, 20], [2.5, 3])
    assert np.isnan(trace["sent"]).all()


def test_a_trace_without_its_header_is_named(folder):
    (folder / "trace.csv").write_text("round;relaxed\n10;2,5\n")
    with pytest.raises(InputError, match=r"trace\.csv: its first line"):
        read_result(folder)


def test_resume_needs_neither_an_earlier_result_that_fits_nor_whole_logs(tmp_path):
    stopped_at(20, tmp_path)
    before = (tmp_path / "trace.csv").read_bytes()
    edit(tmp_path / "result.json", lambda result: result["users"].clear())
    for name in ("trace.csv", "history.jsonl", "events.jsonl"):
        with (tmp_path / name).open("ab") as log:
            log.write(b'\xff\0\n{"round": "ten"}\n')
    assert list(resume(tmp_path, report=False).trace["round"]) == [10, 20, 30, 40, 50, 60]
    assert (tmp_path / "trace.csv").read_bytes().startswith(before)


def test_a_torn_checkpoint_and_torn_logs_fall_back_on_the_one_before(tmp_path):
    stopped_at(10, tmp_path)
    stopped_at(20, tmp_path, start=resume)
    for name in ("checkpoint.msgpack", "trace.csv", "events.jsonl", "history.jsonl"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-9])
    events = []
    result = resume(tmp_path, on_event=events.append)
    assert [event["message"] for event in events[:2]] == [
        "checkpoint.msgpack is damaged and was passed over",
        "going on from round 10",
    ]
    assert answer(result) == answer(run(SMALL, **OPTIONS))
    assert list(result.trace["round"]) == [10, 20, 30, 40, 50, 60]


def test_a_checkpoint_of_another_problem_is_refused(folder, tmp_path):
    stopped_at(10, tmp_path / "other")
    shutil.copy(folder / "checkpoint.msgpack", tmp_path / "other")
    with pytest.raises(InputError, match=r"checkpoint\.msgpack: it holds other paths or links"):
        resume(tmp_path / "other")


def test_with_no_whole_checkpoint_a_run_starts_again_unless_it_began_warm(tmp_path):
    cold = stopped_at(10, tmp_path / "cold")
    stopped_at(10, tmp_path / "warm", warm_start=cold)
    for path in tmp_path.glob("*/*.msgpack"):
        path.write_bytes(bytes(4))  # The checksum of nothing.
    events = []
    resume(tmp_path / "cold", on_event=events.append, report=False)
    assert "going on from round 0" in [event["message"] for event in events]
    with pytest.raises(InputError, match="has no whole checkpoint"):
        resume(tmp_path / "warm")


def test_a_resumed_run_goes_on_with_its_clock_and_its_counts(tmp_path):
    crash = faults({"kind": "crash", "agents": "user:u1", "from_round": 5})
    first = stopped_at(20, tmp_path, faults=crash, delay="1s")
    result = resume(tmp_path, report=False)
    assert (result.restarts, result.to_json()["faults"]) == (1, first.to_json()["faults"])
    for column in ("time_s", "sent"):
        assert (np.diff(result.trace[column]) > 0).all()


def test_a_full_disk_loses_no_checkpoint(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    stopped_at(10, tmp_path)
    before = (tmp_path / "checkpoint.msgpack").read_bytes()
    with monkeypatch.context() as patch, pytest.raises(RunError, match="No space left"):
        resume(tmp_path, on_event=lambda _: patch.setattr(os, "fsync", full))
    assert (tmp_path / "checkpoint.msgpack").read_bytes() == before
    assert not list(tmp_path.glob(".*"))
    assert answer(resume(tmp_path)) == answer(run(SMALL, **OPTIONS))


def test_the_endless_fault_that_degraded_a_run_stays_lifted_in_every_resume(tmp_path):
    freeze = faults({"kind": "freeze", "agents": "user:u1", "from_round": 15})
    assert run(SMALL, out=tmp_path, faults=freeze, **OPTIONS).status == "degraded"
    assert stopped_at(0, tmp_path, start=resume).status == "interrupted"
    assert answer(resume(tmp_path, report=False)) == answer(run(SMALL, **OPTIONS))


def test_resuming_a_finished_run_changes_nothing(folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert resume(folder).status == "round_limit"
    with pytest.raises(InputError, match="unknown key 'seed'"):
        resume(folder, seed=1)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
