"""Seconds from the command to 99% of the optimum of (9): pdhg, Algorithm 1, a central solver."""

import argparse
import json
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import SPARSEROUTE, print_machine, print_table, running

GOAL = 0.99


def central(problem: str) -> tuple[float, float]:
    command = [SPARSEROUTE, "solve", problem, "--json"]
    began = time.time()
    solution = json.loads(subprocess.check_output([*command, "--model", "improved"]))
    return solution["objective"], time.time() - began


def race(problem: str, optimum: float, cap: float, *flags: str) -> tuple[str, ...]:
    def reached() -> list[tuple[int, float]]:
        rows = [line.split(",") for line in timed.log("trace.csv").split("\n")[1:-1]]
        return [(int(row[0]), float(row[2]) / optimum) for row in rows]

    with running(problem, *flags, "--rounds", 10**9, "--tolerance", 0, "--no-report") as timed:
        timed.wait_for(
            lambda: time.time() - timed.launched > cap or any(s >= GOAL for _, s in reached())
        )
        seconds, course = time.time() - timed.launched, reached()
        timed.process.terminate()
    round_, share = next((point for point in course if point[1] >= GOAL), course[-1])
    time_taken = f"{seconds:.1f} s" if share >= GOAL else f"not within the cap of {cap:.0f} s"
    return time_taken, f"{round_:,}", f"{share:.1%}"


def rows(problem: str, cap: float) -> Iterator[tuple[str, ...]]:
    name, (optimum, seconds) = Path(problem).stem, central(problem)
    yield name, "central HiGHS", f"{seconds:.1f} s", "", "100%"
    for method, transport in (("pdhg", "direct"), ("pdhg", "switch"), ("paper", "switch")):
        flags = ("--method", method, "--transport", transport)
        yield name, f"{method}, {transport}", *race(problem, optimum, cap, *flags)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+")
    parser.add_argument("--cap", type=float, default=120, help="seconds for each run")
    arguments = parser.parse_args()
    print_machine()
    print_table(
        ("Problem", "Run", "Time to 99%", "Round", "Reached"),
        (row for problem in arguments.problems for row in rows(problem, arguments.cap)),
    )
