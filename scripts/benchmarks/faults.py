"""How pdhg fares on stale values and after a link failure, in sim; and what a delay costs."""

import argparse
from pathlib import Path

import numpy as np
from measuring import print_table

from sparseroute.coordinator import Result, run, solve

PDHG = {"method": "pdhg", "engine": "sim", "tolerance": 0, "polish": False}
DEADLINE = {"sync": "deadline", "deadline": "50ms"}
FAILURE_ROUND = 200


def recovery(result: Result, since: int = 0) -> tuple[str, str]:
    """The rounds until `relaxed` is within 1% for good, and where it ends."""
    optimum = solve(result.problem, "improved").objective
    rounds, shares = result.trace["round"], result.trace["relaxed"] / optimum
    short = np.flatnonzero(shares < 0.99)
    settled = short[-1] + 1 if len(short) else 0
    reached = "never" if settled == len(rounds) else f"{max(0, rounds[settled] - since):.0f}"
    return reached, f"{shares[-1]:.2%} in round {result.rounds:,}"


def rows(problem: str):
    clean = run(problem, rounds=FAILURE_ROUND, **PDHG)
    yield "no fault", *recovery(clean)
    yield (
        "deadline 50ms, loss 0.2",
        *recovery(run(problem, rounds=500, loss=0.2, **PDHG, **DEADLINE)),
    )
    late = run(problem, rounds=1500, delay="75ms", jitter="75ms", **PDHG, **DEADLINE)
    yield "deadline 50ms, delay 75ms ± 75ms", *recovery(late)
    busiest = clean.problem.links[int(np.argmax(clean.loads))].id
    change = {"kind": "fail", "link": busiest, "round": FAILURE_ROUND}
    failed = run(
        problem, rounds=FAILURE_ROUND + 200, faults={"version": 1, "change": [change]}, **PDHG
    )
    yield f"the busiest link fails in round {FAILURE_ROUND}", *recovery(failed, FAILURE_ROUND)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem")
    problem = parser.parse_args().problem
    print_table((Path(problem).stem, "Rounds to stay within 1%", "At the end"), rows(problem))
    delayed = run("relay", rounds=50, tolerance=0, delay="20ms").timing["rounds_s"]
    counts = run("relay", rounds=50, tolerance=0, loss=0.2).messages
    print(f"\nOn the cluster, 50 rounds of relay with --delay 20ms take {delayed:.2f} s, and")
    print(f"--loss 0.2 drops {counts['dropped']:,} of {counts['sent']:,} messages.")
