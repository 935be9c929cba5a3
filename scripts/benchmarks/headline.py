"""Seconds from the command to an answer: settle on each engine, and a central solver.

Each answer is a feasible routing with at most W paths a user.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

from measuring import SPARSEROUTE, print_machine, print_table, timed_run
from varied import Case, varied_cases

from sparseroute.coordinator.records.manifest import write_problem

RUNS = {
    "settle, array": ("--engine", "array"),
    "settle, sim": ("--engine", "sim"),
    "settle, cluster, switch": ("--transport", "switch"),
    "settle, cluster, direct": (),
}
ROUNDS = 200


def central(file: str, case: Case) -> tuple[float, float]:
    command = [SPARSEROUTE, "solve", file, "--model", "improved", "--utility", case.utility]
    began = time.time()
    solution = json.loads(subprocess.check_output([*command, "--json"]))
    return time.time() - began, solution["utility"]


def distributed(file: str, case: Case, flags: Sequence[str]) -> tuple[float, float]:
    options = ("--utility", case.utility, "--rounds", ROUNDS, "--no-report")
    timed = timed_run(file, "--method", "settle", *options, *flags)
    return timed.total_s, timed.result.utility


def rows(cases: Sequence[Case], folder: Path) -> Iterator[tuple[str, ...]]:
    files = [str(folder / f"{n}.json") for n in range(len(cases))]
    for file, case in zip(files, cases, strict=True):
        write_problem(Path(file), case.problem)
    for name, flags in {"solve --model improved": None, **RUNS}.items():
        times, shares = [], []
        for file, case in zip(files, cases, strict=True):
            seconds, value = (
                central(file, case) if flags is None else distributed(file, case, flags)
            )
            times.append(seconds)
            shares.append(case.share(value, case.relaxation))
        spread = f"{median(times):.1f} s", f"{max(times):.1f} s"
        yield name, *spread, f"{median(shares):.2%}", f"{min(shares):.2%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*")
    files = parser.parse_args().files
    cases = varied_cases(files)[:: 1 if files else 5][: len(files) or 5]
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ("Run", "Median time", "Longest", "Median share of (9)", "Least"),
            rows(cases, Path(folder)),
            f"At most {ROUNDS} rounds, on {'; '.join(case.name for case in cases)}:",
        )
