"""How near runs and central models come to the optimum.

The reference file maps each problem file's stem to its known optima: `multipath` (2),
`relaxation` (9), `best_known` (1) and `log_relaxation`. Without it, ours stand in for them.
"""

import argparse
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from measuring import print_table

from sparseroute.coordinator import Result, run, solve
from sparseroute.coordinator.central.solution import Solution
from sparseroute.topologies import Problem, load

MODELS = {
    "multipath": ("multipath", "throughput"),
    "relaxation": ("improved", "throughput"),
    "best_known": ("exact", "throughput"),
    "log_relaxation": ("improved", "log"),
}
EARLY_ROUNDS, ROUNDS, LOG_ROUNDS = 100, 400, 500


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    ours: dict[str, Solution]
    known: dict[str, float]

    def optimum(self, key: str) -> float:
        return self.known.get(key, self.ours[key].objective)


def read_case(path: Path, reference: dict[str, dict[str, float]]) -> Case:
    problem = load(path)
    ours = {key: solve(problem, model, utility=kind) for key, (model, kind) in MODELS.items()}
    return Case(path.stem, problem, ours, reference.get(path.stem, {}))


def pdhg(problem: Problem, rounds: int, **options: object) -> Result:
    return run(problem, method="pdhg", engine="sim", rounds=rounds, tolerance=0, **options)


def agreement_row(case: Case) -> list[str]:
    errors = [abs(case.ours[key].objective / case.optimum(key) - 1) for key in MODELS]
    proven = "yes" if case.ours["best_known"].details["proven_optimal"] else "no"
    return [case.name, *(f"{error:.0e}" for error in errors), proven]


def throughput_row(case: Case) -> list[str]:
    early, result = pdhg(case.problem, EARLY_ROUNDS, polish=False), pdhg(case.problem, ROUNDS)
    relaxation, best = case.optimum("relaxation"), case.optimum("best_known")
    finish_s, exact_s = result.timing["finish_s"], case.ours["best_known"].seconds
    shares = (
        *(each.stages["relaxed"] / relaxation for each in (early, result)),
        *(result.stages[stage] / best for stage in ("refit", "polished")),
        result.upper_bound / relaxation,
    )
    times = f"{finish_s:.2f} s", f"{exact_s:.2f} s", f"{finish_s / exact_s:.2f}"
    return [case.name, *(f"{share:.2%}" for share in shares), *times]


def log_row(case: Case) -> list[str]:
    stages = pdhg(case.problem, LOG_ROUNDS, utility="log").stages
    weight = sum(user.weight for user in case.problem.users)
    shortfalls = [
        stages[stage] - case.optimum("log_relaxation") for stage in ("relaxed", "refit", "polished")
    ]
    return [case.name, *(f"{math.exp(each / weight):.2%}" for each in shortfalls)]


def random_rows(seeds: int) -> Iterable[list[str]]:
    problems = [load("random", seed=seed) for seed in range(seeds)]
    optima = [solve(problem).objective for problem in problems]
    results = [pdhg(problem, ROUNDS, seed=seed) for seed, problem in enumerate(problems)]
    for stage in ("projected", "refit", "polished"):
        shares = [each.stages[stage] / best for each, best in zip(results, optima, strict=True)]
        optimal = sum(share > 1 - 1e-6 for share in shares)
        yield [stage, f"{fmean(shares):.2%}", f"{min(shares):.2%}", f"{optimal} of {seeds}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--reference", type=Path)
    parser.add_argument("--seeds", type=int, default=100, help="of `random`; 0 leaves it out")
    arguments = parser.parse_args()
    reference = json.loads(arguments.reference.read_bytes()) if arguments.reference else {}
    # So that a glob such as instances/*.json may take in the reference file too.
    paths = [path for path in arguments.problems if path != arguments.reference]
    cases = [read_case(path, reference) for path in paths]

    if checked := [case for case in cases if MODELS.keys() <= case.known.keys()]:
        print_table(
            ("Problem", "multipath", "improved", "exact", "improved, log", "exact is proven"),
            map(agreement_row, checked),
            title="Relative difference of each central model's objective from the reference:",
        )
    print_table(
        (
            *("Problem", f"relaxed / (9), round {EARLY_ROUNDS}", "relaxed / (9)", "refit / (1)"),
            *("polished / (1)", "bound / (9)", "Finishing", "Exact solve", "Finishing / exact"),
        ),
        map(throughput_row, cases),
        title=f"Throughput with pdhg, after {ROUNDS} rounds unless stated:",
    )
    print_table(
        ("Problem", "relaxed", "refit", "polished"),
        map(log_row, cases),
        title=f"Log utility, {LOG_ROUNDS} rounds of pdhg: geometric mean rate over that of (9):",
    )
    if arguments.seeds > 0:
        print_table(
            ("Stage", "Mean", "Least", "Optimal"),
            random_rows(arguments.seeds),
            title=f"Throughput over the optimum of (1) on `random`, after {ROUNDS} rounds of pdhg:",
        )


if __name__ == "__main__":
    main()
