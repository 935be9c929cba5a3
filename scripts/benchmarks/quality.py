"""How near each method comes to the optimum, on a varied set of problems or on your files.

(9) is the relaxation, which no routing beats. Fair utilities are compared as equivalent rates.
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from measuring import print_table
from varied import Case, median_and_worst, varied_cases

from sparseroute.coordinator import Result, solve

Row = tuple[str, ...]
COLUMNS = ("Figure", "Median", "Worst", "Worst on")


def best_by(result: Result, round_: int) -> float:
    return result.trace["projected"][result.trace["round"] <= round_].max()


def rounds_to(case: Case, result: Result, goal: float) -> float:
    reached = case.share(result.trace["relaxed"], case.relaxation) >= goal
    return result.trace["round"][reached].min(initial=math.inf)


def settle_and_pdhg(cases: Sequence[Case]) -> Iterator[Row]:
    columns = []
    for case in cases:
        settle, pdhg = case.run("settle"), case.run("pdhg", finish="polish")
        values = (best_by(settle, 200), settle.utility, pdhg.stages["projected"], pdhg.utility)
        columns.append(
            (
                *(case.share(value, case.relaxation) for value in values),
                case.share(settle.utility, pdhg.utility),
                case.share(settle.upper_bound, case.relaxation),
                settle.rounds_played,
                rounds_to(case, pdhg, 0.99),
                pdhg.rounds_played,
            )
        )
    figures = (
        ("settle's own routing by round 200, over (9)", ".2%", min),
        ("settle's own routing at the end, over (9)", ".2%", min),
        ("pdhg's own rates cut to W paths, over (9)", ".2%", min),
        ("pdhg with central refit and polish, over (9)", ".2%", min),
        ("settle's own routing, over pdhg with refit and polish", ".2%", min),
        ("settle's bound, over (9)", ".2%", max),
        ("settle: rounds played", ".0f", max),
        ("pdhg: rounds to 99% of (9)", ".0f", max),
        ("pdhg: rounds played", ".0f", max),
    )
    for (label, form, worst), values in zip(figures, zip(*columns, strict=True), strict=True):
        yield median_and_worst(label, values, cases, form, worst)


def algorithm_1(cases: Sequence[Case], rounds: int) -> Iterator[Row]:
    every = rounds // 500
    options = {"rounds": rounds, "checkpoint_every": every, "tolerance": 0, "step": "auto"}
    traces = [case.run("paper", **options).trace for case in cases]
    for column in ("relaxed", "projected"):
        for row in (0, 4, 49, 499):
            shares = (t[column][row] / c.relaxation for t, c in zip(traces, cases, strict=True))
            label = f"{column} in round {every * (row + 1):,}, over (9)"
            yield median_and_worst(label, shares, cases, ".1%", min)


def small_networks(seeds: int) -> Iterator[Row]:
    cases = [Case(str(seed), "random", {"seed": seed}) for seed in range(seeds)]
    optima = [solve(case.problem).objective for case in cases]
    for method, finish in (("settle", "project"), ("pdhg", "project"), ("pdhg", "polish")):
        shares = [
            case.run(method, finish=finish, seed=seed).utility / optima[seed]
            for seed, case in enumerate(cases)
        ]
        near = f"{sum(share >= 0.999 for share in shares)} of {seeds}"
        yield method, finish, f"{fmean(shares):.2%}", f"{min(shares):.2%}", near


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--seeds", type=int, default=100, help="of `random`; 0 leaves it out")
    parser.add_argument("--paper-rounds", type=int, default=100_000, help="0 leaves it out")
    arguments = parser.parse_args()
    cases = varied_cases(arguments.files)
    print_table(COLUMNS, settle_and_pdhg(cases), f"{len(cases)} problems, default options:")
    if arguments.seeds:
        print_table(
            ("Method", "Finish", "Mean", "Least", "Within 0.1%"),
            small_networks(arguments.seeds),
            "On `random`, over the exact optimum of (1):",
        )
    if arguments.paper_rounds >= 500:
        some = [case for case in cases if case.utility == "throughput"]
        rows = algorithm_1(some, arguments.paper_rounds)
        print_table(COLUMNS, rows, f"Algorithm 1 with --step auto, on {len(some)} problems:")


if __name__ == "__main__":
    main()
