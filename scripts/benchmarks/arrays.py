"""The array engine against sim, a central solver and another release, and at ten times the size."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from measuring import SPARSEROUTE, print_machine, print_table, ratio, timed_run

SETTLE = ("--method", "settle", "--engine", "array")
CAP = "15min"
MANY_PATHS = "topohub:gabriel/200/0"


def demands(users: int | str) -> tuple[object, ...]:
    return "--demands", "gravity", "--load", 20, "--users", users


def against_sim(source: str) -> None:
    def row(name: str, flags: tuple[object, ...], rounds: dict[str, int]) -> list[str]:
        common = (*flags, "--tolerance", 0, "--finish", "project", "--no-report")
        array, sim = (
            timed_run(name, *common, "--engine", engine, "--rounds", count).rounds_per_s
            for engine, count in rounds.items()
        )
        times = (f"{1000 / rate:,.2f} ms" for rate in (array, sim))
        return [f"{name} {' '.join(map(str, flags))}", *times, f"{array / sim:.0f}×"]

    geant = ("--users", 100, "--no-demand-limits", "--method", "paper")
    print_table(
        ("Run", "A round in array", "in sim", "Ratio"),
        [
            row(source, (*demands(20_000), "--method", "settle"), {"array": 200, "sim": 10}),
            row("topohub:sndlib/geant", geant, {"array": 100_000, "sim": 1000}),
        ],
        "Rounds, with the scoring of their checkpoints",
    )


def against_a_solver(source: str, sizes: list[int]) -> None:
    def row(users: int) -> list[object]:
        timed = timed_run(source, *demands(users), *SETTLE, "--tolerance", 0.01)
        began, result = time.time(), timed.result
        command = ["solve", source, *demands(users), "--model", "improved", "--time-limit", CAP]
        solver = subprocess.run([SPARSEROUTE, *map(str, command), "--json"], capture_output=True)
        central_s = time.time() - began
        share, more = "", "over "
        if solver.returncode == 0:
            share, more = f"{result.utility / json.loads(solver.stdout)['objective']:.2%}", ""
        return [
            *(f"{users:,}", f"{timed.total_s:.1f} s", result.rounds_played, f"{result.gap:.2%}"),
            *(share, f"{timed.peak_bytes / 1e9:.2f} GB", f"{timed.report_bytes / 1e6:.1f} MB"),
            *(f"{more}{central_s:.0f} s", f"{more}{central_s / timed.total_s:.1f}×"),
        ]

    print_table(
        (
            *("Users", "settle", "Rounds", "Verified gap", "Of (9)", "Peak memory", "Report"),
            *("solve --model improved", "Ratio"),
        ),
        map(row, sizes),
        "From the command to its end, with --tolerance 0.01",
    )


def all_pairs(source: str, programs: list[Path], repeats: int) -> None:
    """The programs take turns. Ratios say how much quicker each is than the first."""
    problems = {
        source: demands("all"),
        MANY_PATHS: ("--demands", "gravity", "--load", 10, "--users", "all", "--paths", 16),
    }

    def first_turn(program: Path, *arguments: object) -> tuple[float, list[object]]:
        timed = timed_run(*arguments, program=program)
        result, memory = timed.result, f"{timed.peak_bytes / 1e9:.2f} GB"
        users = f"{len(result.problem.users):,}"
        return timed.total_s, [users, result.rounds_played, f"{result.gap:.2%}", memory]

    def later_turn(program: Path, *arguments: object) -> float:
        """It gives the same result again, which would take longer to verify than to find."""
        with tempfile.TemporaryDirectory() as folder:
            command, began = [program, "run", *map(str, arguments), "--out", folder], time.time()
            subprocess.run(command, check=True, capture_output=True)
            return time.time() - began

    def rows() -> Iterator[list[object]]:
        for name, flags in problems.items():
            arguments, times, facts = (name, *flags, *SETTLE, "--tolerance", 0.01), {}, {}
            for program in programs:
                seconds, facts[program] = first_turn(program, *arguments)
                times[program] = [seconds]
            for program in programs * (repeats - 1):
                times[program].append(later_turn(program, *arguments))
            for program, own in times.items():
                speed_up = ratio(times[programs[0]], own)
                yield [name, program, f"{median(own):.1f} s", speed_up, *facts[program]]

    print_table(
        ("Network", "Program", "Time", "Ratio", "Users", "Rounds", "Verified gap", "Peak memory"),
        rows(),
        f"All pairs, from the command to its end, with --tolerance 0.01, medians of {repeats}",
    )


def growth(source: str) -> None:
    flags = (*SETTLE, "--rounds", 200, "--tolerance", 0)
    idle = timed_run(source, *demands(10), *flags).peak_bytes

    def row(users: int) -> list[str]:
        timed = timed_run(source, *demands(users), *flags)
        entries = sum(len(path) for user in timed.result.problem.users for path in user.paths)
        return [
            *(f"{users:,}", f"{entries:,}", f"{1000 / timed.rounds_per_s:.1f} ms"),
            f"{1e9 / timed.rounds_per_s / entries:.1f} ns",
            f"{(timed.peak_bytes - idle) / entries:.0f} B",
        ]

    print_table(
        ("Users", "Entries of R", "A round", "for each entry", "Memory for each entry"),
        map(row, (10_000, 100_000)),
        "Growth",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", default="waxman:nodes=750")
    parser.add_argument("--only", choices=("sim", "solver", "growth", "pairs"))
    parser.add_argument("--users", type=int, nargs="+", default=[20_000, 100_000])
    parser.add_argument(
        "--against", type=Path, help="run all pairs, in turn with this other release"
    )
    parser.add_argument("--repeats", type=int, default=3, help="turns on all pairs")
    given = parser.parse_args()
    print_machine()
    if given.against or given.only == "pairs":
        others = [given.against] if given.against else []
        all_pairs(given.source, [*others, SPARSEROUTE], given.repeats)
        sys.exit()
    if given.only in (None, "sim"):
        against_sim(given.source)
    if given.only in (None, "solver"):
        against_a_solver(given.source, given.users)
    if given.only in (None, "growth"):
        growth(given.source)
