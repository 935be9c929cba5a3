import contextlib
import os
import pty
import re
import shutil
import signal
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import psutil
import pytest

from sparseroute import coordinator
from sparseroute.agents.methods.paper import METHOD
from sparseroute.coordinator import read_result, run, verify, write_report
from sparseroute.coordinator.sweeps.cell_runner import CellRunner
from sparseroute.topologies import InputError
from support.processes import SPARSEROUTE, Command, running, until
from support.reported_runs import series, square
from support.sweeps import METHODS, TINY, finished, rows, sweep, sweep_file


@pytest.fixture
def out(tmp_path):
    (tmp_path / "mine.py").write_text(METHODS)
    return tmp_path / "out"


def test_rows_match_single_runs_and_an_edited_file_runs_only_its_new_cells(tmp_path, out):
    done = sweep(sweep_file(tmp_path, "loss = [0, 0.3]", seeds=2), out, "--jobs", 1)
    assert done.returncode == 0
    assert "[4/4] loss = 0.3, seed = 1: round limit" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr
    alone = run("fig1", engine="sim", rounds=20, tolerance=0, loss=0.3, seed=1)
    row = rows(out / "cells.csv")[-1]
    assert (row["loss"], row["seed"], row["rounds_played"]) == ("0.3", "1", "20")
    assert float(row["relaxed"]) == alone.stages["relaxed"]
    assert int(row["dropped"]) == alone.messages["dropped"] > 0
    assert {
        name: float(row[name]) for name in ("throughput", "stretch")
    }.items() < alone.metrics.items()
    assert verify(out / row["folder"]) == []
    traces = rows(out / "traces.csv")
    assert [each["round"] for each in traces] == 4 * ["10", "20"]
    assert [float(each["relaxed_gap"]) for each in traces[-2:]] == list(alone.trace["relaxed_gap"])

    before = finished(out)
    done = sweep(sweep_file(tmp_path, "loss = [0.3, 0.4]", seeds=2), out, "--jobs", 1)
    assert "leaving out, 2 earlier cells" in done.stderr
    assert before.items() < finished(out).items()
    assert [each["loss"] for each in rows(out / "cells.csv")] == ["0.3", "0.3", "0.4", "0.4"]
    assert {each["loss"] for each in rows(out / "traces.csv")} == {"0.3", "0.4"}


def test_cells_of_another_release_are_run_again_aloud_and_the_old_ones_stay(tmp_path):
    stored = shutil.copytree(Path(__file__).parents[2] / "stored" / "v1", tmp_path / "v1")
    out, table = stored / "sweep", (stored / "sweep" / "cells.csv").read_bytes()
    [old] = (out / "cells").iterdir()
    before = {path: path.read_bytes() for path in old.iterdir()}

    done = sweep(stored / "sweep.toml", out)
    assert done.returncode == 0
    assert "from sparseroute 0.1.0" in done.stderr
    assert "run again" in done.stderr
    assert {path: path.read_bytes() for path in old.iterdir()} == before
    assert [path.read_bytes() for path in out.glob("release-*/cells.csv")] == [table]
    assert verify(old) == []
    assert write_report(old).exists()
    [row] = rows(out / "cells.csv")
    assert out / row["folder"] != old

    written = finished(out)
    again = sweep(stored / "sweep.toml", out)
    assert ("run again" in again.stderr, finished(out)) == (False, written)


def test_python_sweeps_a_graph_and_skips_what_a_method_cannot_serve(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    options = {"source": nx.cycle_graph(4), "capacity": 10, "engine": "sim", "rounds": 20}
    grid = {"method": ("paper", "pdhg"), "utility": ["throughput", "log"], "users": np.array([3])}
    grid["stretch"] = {"short": {"paths": 1}}
    cells = pd.DataFrame(coordinator.sweep({"options": options, "grid": grid}, jobs=1))
    assert (cells["status"] == "skipped").tolist() == [False, True, False, False]
    assert "serves throughput only" in cells["cause"][1]
    assert cells.loc[3, ["users", "users_served", "stretch", "stretch.measured"]].tolist() == [
        3,
        3,
        "short",
        1,
    ]
    assert (list(tmp_path.iterdir()), capfd.readouterr()) == ([], ("", ""))


def test_array_cells_run_at_once_with_traffic_a_warm_start_found_paths_and_a_parameter(
    tmp_path, monkeypatch
):
    widths = {}

    def run_here(jobs, at_once, directory, runs, on_end):
        for job in jobs:
            widths[job.engine] = at_once
            CellRunner().run(job.cell, runs / job.key)
            on_end(job, None)

    monkeypatch.setattr("sparseroute.coordinator.sweeps.sweeping.run_jobs", run_here)
    options = {"method": "settle", "engine": "array", "rounds": 50, "tolerance": 0}
    cases = {
        "series": {"traffic": series(tmp_path, [100, 18_000])},
        "warm": {"warm_start": run(square(), **options)},
        "found": {"find_paths": True},
    }
    grid = {"kind": cases, "set.noise": [0.2]}
    study = {"options": {"source": square(), **options}, "grid": grid, "plots": {"formats": []}}
    cells = coordinator.sweep(study, out=tmp_path / "out", jobs=3)
    assert widths == {"array": 3}
    assert cells["mean_demand_met"] == [pytest.approx(0.75, abs=0.03), None, None]
    assert [bound is None for bound in cells["upper_bound_all_paths"]] == [True, True, False]
    settings = read_result(tmp_path / "out" / cells["folder"][1]).settings
    assert (settings["set"]["noise"], bool(settings["warm_start"])) == (0.2, True)


def test_a_method_object_is_refused_with_the_way_out():
    with pytest.raises(InputError, match=r"FILE\.py:NAME"):
        coordinator.sweep({"options": {"source": "fig1", "method": METHOD}})


def test_failed_cells_are_recorded_and_the_others_go_on(tmp_path, out):
    cases = {"raises": "RAISES", "dies": "DIES", "=1+1": "PRINTS"}
    grid = "\n".join(f"m.'{label}'.method = 'mine.py:{name}'" for label, name in cases.items())
    done = sweep(sweep_file(tmp_path, grid), out, "--jobs", 1)
    assert done.returncode == 1
    raises, dies, prints = rows(out / "cells.csv")
    assert (raises["status"], dies["status"], prints["status"]) == (*2 * ["failed"], "round_limit")
    assert "ZeroDivisionError" in raises["cause"]
    assert dies["cause"] == "its process was killed by SIGKILL"
    assert prints["m"] == "'=1+1"


@pytest.mark.parametrize(("signum", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_stopped_sweep_leaves_no_process_and_goes_on(tmp_path, out, signum, status):
    grid = 'method = ["paper", "mine.py:GATED"]'
    path = sweep_file(tmp_path, grid, options='source = "fig3"\nrounds = 10\ntolerance = 0')
    with Command(SPARSEROUTE, "sweep", path, "--out", out, "--jobs", 1) as command:
        until(lambda: any(tmp_path.glob("arrived-*")))
        family = [child.pid for child in psutil.Process(command.pid).children(recursive=True)]
        assert "still going" in sweep(path, out).stderr
        command.send_signal(signum)
        assert command.wait(60) == status
        assert until(lambda: not running(family))
        assert "Traceback" not in command.output
    if signum != signal.SIGKILL:
        assert [row["status"] for row in rows(out / "cells.csv")] == ["round_limit", "pending"]

    before = finished(out)
    (tmp_path / "open").touch()
    assert "Already finished: 1 of 2" in sweep(path, out).stderr
    assert before.items() < finished(out).items()
    first, held = rows(out / "cells.csv")
    assert first["relaxed"] == held["relaxed"] != ""


def test_sim_cells_run_at_once_behind_a_bar_and_a_file_edited_meanwhile_is_not_used(tmp_path, out):
    options = f'{TINY}\nmethod = "mine.py:GATED"'
    path = sweep_file(tmp_path, '[plots]\nformats = "svg"', options, seeds=3)
    command = [SPARSEROUTE, "sweep", path, "--jobs", "2"]
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    shown = bytearray()

    def watch(condition):
        with contextlib.suppress(BlockingIOError):
            shown.extend(os.read(screen, 1 << 16))
        return condition

    env = {**os.environ, "TERM": "xterm"}
    process = subprocess.Popen(command, cwd=tmp_path, env=env, stdout=terminal, stderr=terminal)
    try:
        until(lambda: watch(len(list(tmp_path.glob("arrived-*"))) == 2))
        (tmp_path / "mine.py").write_text(f"{METHODS}\nEDITED = True")
        (tmp_path / "open").touch()
        until(lambda: watch(process.poll() is not None))
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert re.search(rb"running cells.*0/3", shown)
    causes = [row["cause"] for row in rows(Path(tmp_path, "sweeps", "study", "cells.csv"))]
    assert causes == ["", "", "one of its files changed after the sweep began"]
    assert (tmp_path / "sweeps" / "study" / "plots" / "summary.svg").exists()
