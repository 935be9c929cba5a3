"""settle on drifting traffic: against cold runs of each matrix, and over a long series."""

import argparse
import tempfile
from itertools import pairwise
from pathlib import Path
from statistics import mean

import numpy as np
from measuring import print_machine, print_table, timed_run

from sparseroute.coordinator import Result, run, solve
from sparseroute.coordinator.planning.timeline import Timeline
from sparseroute.coordinator.records.steps import Flows, path_changes
from sparseroute.coordinator.running.runs import plan_run
from sparseroute.topologies import load

NETWORKS = [f"topohub:sndlib/{name}" for name in ("abilene", "polska", "nobel-us", "atlanta")]
SETTLE = {"method": "settle", "engine": "array"}


def drifting(source: str, steps: int) -> np.ndarray:
    """A gravity matrix, in which each demand wanders by about a tenth in each step."""
    nodes, chance = len(load(source).nodes), np.random.default_rng(0)
    masses, drift = chance.lognormal(size=nodes), np.zeros((steps, nodes, nodes))
    for step in range(1, steps):
        drift[step] = 0.9 * drift[step - 1] + 0.1 * chance.normal(size=(nodes, nodes))
    return np.outer(masses, masses) * np.exp(drift) * (1 - np.eye(nodes))


def routing_of(result: Result) -> Flows:
    return {
        user.id: [{"path": p} for p, x in zip(user.paths, result.rates[user.id], strict=True) if x]
        for user in result.problem.users
        if result.rates[user.id].any()
    }


def against_cold_runs(source: str, **options: object) -> list[str]:
    options |= {"load": 4, **SETTLE}
    steps, plan = run(source, **options).steps, plan_run(source, options)
    timeline = Timeline([], plan.demands)
    problems = [
        timeline.phase(plan.problem, 0, step).problem for step in range(plan.schedule.steps)
    ]
    shares = steps["utility"] / [solve(problem, "improved").objective for problem in problems]
    cold = [routing_of(run(problem, rounds=200, **SETTLE)) for problem in problems]
    return [
        *(source, f"{shares.mean():.2%}", f"{shares.min():.2%}"),
        f"{steps['path_changes'][1:].mean():.2f}",
        f"{mean(path_changes(*pair) for pair in pairwise(cold)):.2f}",
    ]


def long_series(steps: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        np.save(series := Path(folder, "series.npy"), drifting(NETWORKS[0], steps))
        flags = ("--traffic", series, "--load", 4, "--method", "settle", "--engine", "array")
        timed = timed_run(NETWORKS[0], *flags)
    return [f"{steps:,}", f"{timed.total_s:.0f} s", f"{timed.peak_bytes / 1e6:.0f} MB"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="TOPOLOGY SERIES [NODES]")
    files = parser.parse_args().files
    print_machine()
    columns = ("Network", "Of (9), mean", "least", "Path changes a step", "in cold runs")
    if files:
        given = dict(zip(("traffic", "demand_nodes"), files[1:], strict=False))
        print_table(columns, [against_cold_runs(files[0], **given)])
    else:
        print_table(columns, (against_cold_runs(n, traffic=drifting(n, 36)) for n in NETWORKS))
        print_table(("Steps", "In all", "Peak memory"), map(long_series, (200, 2000)))
