"""Sweep files written on the spot, and the tables that they lead to."""

import csv
from unittest.mock import patch

from support.commands import invoke

TINY = 'source = "fig1"\nengine = "sim"\nrounds = 20\ntolerance = 0'


def sweep_file(folder, grid="", options=TINY, seeds=1):
    path = folder / "study.toml"
    path.write_text(f"version = 1\nseeds = {seeds}\n[options]\n{options}\n[grid]\n{grid}\n")
    return path


def sweep(path, out, *flags):
    """Without the plots, which take seconds. The cells run in processes of their own."""
    with patch("sparseroute.coordinator.sweeps.plots.write_plots"):
        return invoke("sweep", path, "--out", out, *flags)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def finished(out):
    """For each result, when it was written."""
    return {path: path.stat().st_mtime_ns for path in out.glob("cells/*/result.json")}
