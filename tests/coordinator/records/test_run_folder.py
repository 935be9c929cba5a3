import csv
import errno
import json
import os
import shutil
import threading

import numpy as np
import pytest

from sparseroute.coordinator import RunError, read_result, resume, run, verify
from sparseroute.topologies import InputError, Link, Problem, User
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


def stopped_at(round_, folder, start=run):
    stop = threading.Event()
    hooks = {"stop": stop, "on_checkpoint": lambda now: now.round >= round_ and stop.set()}
    if start is resume:
        return resume(folder, report=False, **hooks)
    return run(SMALL, out=folder, **hooks, **OPTIONS)


def test_a_run_never_overwrites(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="never overwrites"):
        run(SMALL, out=tmp_path, **OPTIONS)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_the_stored_settings_repeat_the_run(tmp_path):
    first = run(SMALL, out=tmp_path, seed=7, step=0.3, loss=0.1, max_paths=2, **OPTIONS)
    assert answer(run(tmp_path / "problem.json", **first.settings)) == answer(first)


def test_names_in_the_routing_table_stay_text(tmp_path):
    problem = Problem((Link("+a", 4),), (User('=HYPERLINK("x"),\n', (("+a",),)),))
    run(problem, out=tmp_path, **OPTIONS)
    with (tmp_path / "routing.csv").open(newline="") as file:
        header, (user, path, rate, *_) = csv.reader(file)
    assert (header[:3], user, path) == (["user", "path", "rate"], '\'=HYPERLINK("x"),\n', "'+a")
    assert float(rate) == pytest.approx(4)


@pytest.mark.parametrize(
    ("tamper", "finding"),
    [
        (lambda r: r["users"]["u1"].update(rates=[9.0, 0.0, 0.0]), "above its capacity"),
        (lambda r: r["users"]["u1"].update(rates=[0.1, 0.1, 0.1]), "above W"),
        (lambda r: r["users"]["u1"].update(rates=[-1.0, 0.0, 0.0]), "negative"),
        (lambda r: r["users"]["u1"].update(rates=[0.0]), "1 rates for 3 paths"),
        (lambda r: r.update(utility=r["utility"] * 1.001), "the utility is"),
        (lambda r: r.update(upper_bound=r["upper_bound"] * 0.999), "certificate proves"),
        (lambda r: r.update(certificate={}), "certificate proves"),
        (lambda r: r.update(gap=0.5), "the gap is"),
    ],
)
def test_verify_finds_what_was_tampered_with(tamper, finding, folder):
    assert verify(folder) == []
    edit(folder / "result.json", tamper)
    assert finding in " ".join(verify(folder))


@pytest.mark.parametrize(
    ("tamper", "complaint"),
    [(lambda r: r.update(version=3), "newer"), (lambda r: r.pop("users"), "'users' is missing")],
)
def test_an_unreadable_result_is_bad_input(tamper, complaint, folder):
    edit(folder / "result.json", tamper)
    with pytest.raises(InputError, match=f"result.json: .*{complaint}"):
        verify(folder)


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
