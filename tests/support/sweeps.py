"""Sweep files written on the spot, and the tables that they lead to."""

import contextlib
import csv
from unittest.mock import patch

from sparseroute import coordinator
from sparseroute.coordinator.sweeps import plots
from sparseroute.coordinator.sweeps.cell_runner import CellRunner
from support.commands import invoke

TINY = 'source = "fig1"\nengine = "sim"\nrounds = 20\ntolerance = 0'

METHODS = """
import os, signal, time
from pathlib import Path
from sparseroute.agents.methods.paper import METHOD as PAPER
from sparseroute.agents.methods.rules import Method

HERE = Path(__file__).parent

def before_each_round(act):
    class Link(PAPER.link):
        def update(self, rates):
            act()
            super().update(rates)
    return Method(user=PAPER.user, link=Link)

def wait_at_gate():
    (HERE / f"arrived-{os.getpid()}").touch()
    while not (HERE / "open").exists():
        time.sleep(0.01)

RAISES = before_each_round(lambda: 1 / 0)
DIES = before_each_round(lambda: os.kill(os.getpid(), signal.SIGKILL))
PRINTS = before_each_round(lambda: os.write(1, b"noise"))
GATED = before_each_round(wait_at_gate)
"""


def sweep_file(folder, grid="", options=TINY, seeds=1):
    path = folder / "study.toml"
    path.write_text(f"version = 1\nseeds = {seeds}\n[options]\n{options}\n[grid]\n{grid}\n")
    return path


def sweep(path, out, *flags):
    """Without the plots, which take seconds. The cells run in processes of their own."""
    with patch("sparseroute.coordinator.sweeps.plots.write_plots"):
        return invoke("sweep", path, "--out", out, *flags)


def in_this_process(monkeypatch):
    """Spare a test the second that a cell's process takes to start."""

    def run_jobs(jobs, at_once, directory, runs, on_end):
        runner = CellRunner()
        for job in jobs:
            with contextlib.chdir(directory):
                runner.run(job.cell, runs / job.key)
            on_end(job, None)

    monkeypatch.setattr("sparseroute.coordinator.sweeps.sweeping.run_jobs", run_jobs)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def finished(out):
    """For each result, when it was written."""
    return {path: path.stat().st_mtime_ns for path in out.glob("cells/*/result.json")}


def swept(monkeypatch, out, **study):
    """The rows of cells.csv, and the figures by name, which are not rendered."""
    drawn = {}
    in_this_process(monkeypatch)
    monkeypatch.setattr(plots, "write_plots", lambda _, *rest: drawn.update(plots.figures(*rest)))
    cells = coordinator.sweep(study, out=out)
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)], drawn


def curves(panel):
    return [list(line.get_ydata()) for line in panel.lines]
