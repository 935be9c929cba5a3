import re
import shutil
from pathlib import Path

import pytest

from support.sweeps import rows, sweep

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def cut_down(tmp_path, monkeypatch):
    """Runs an example with one seed, and with these lines in place of its own."""
    monkeypatch.setattr("sparseroute.coordinator.sweeps.plots.write_plots", lambda *_: None)
    for folder in ("sweeps", "faults"):
        shutil.copytree(EXAMPLES / folder, tmp_path / folder)

    def run_example(name, **lines):
        path = tmp_path / "sweeps" / f"{name}.toml"
        text = path.read_text()
        for key, value in {"seeds": 1, **lines}.items():
            text, count = re.subn(f"(?m)^{key} = .*", f"{key} = {value}", text)
            assert count == 1
        path.write_text(text)
        assert sweep(path, tmp_path / "out", "--jobs", 1).exit_code == 0
        return rows(tmp_path / "out" / "cells.csv"), rows(tmp_path / "out" / "traces.csv")

    return run_example


def column(table, name):
    return [float(row[name]) for row in table]


def test_loss_slows_deadline_rounds_and_leaves_strict_ones_as_they_are(cut_down):
    cells, _ = cut_down("loss", loss=[0, 0.3], rounds=30)
    clean, strict, lossy, lossy_strict = column(cells, "relaxed_gap")
    assert clean == strict == lossy_strict < lossy


def test_delay_beyond_the_deadline_slows_convergence(cut_down):
    cells, _ = cut_down("delay", delay=["10ms", "100ms"], rounds=30)
    short, long = column(cells, "relaxed_gap")
    assert short < long


def test_pdhg_recovers_from_the_link_failure(cut_down):
    _, traces = cut_down("link_failure", method=["pdhg"], rounds=300)
    gap = dict(zip(column(traces, "round"), column(traces, "relaxed_gap"), strict=True))
    assert max(gap[145], gap[295]) < 0.01 < 0.05 < gap[150]


def test_more_paths_give_more_utility(cut_down):
    cells, _ = cut_down("max_paths", max_paths=[1, 2])
    assert float(cells[0]["upper_bound"]) < float(cells[1]["polished"])
