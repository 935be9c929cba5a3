"""How pdhg and settle fare on stale values, in sim, and after the busiest link fails."""

import argparse
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np
from measuring import print_table
from varied import Case, median_and_worst, varied_cases

from sparseroute.agents.methods import pdhg
from sparseroute.coordinator import Result, solve

DEADLINE = {"engine": "sim", "sync": "deadline", "deadline": "50ms"}
TROUBLES = {"loss 0.2": {"loss": 0.2}, "delay 75ms ± 75ms": {"delay": "75ms", "jitter": "75ms"}}
ROUNDS, FAILURE_ROUND = 400, 200
AGES: list[float] = []


class AgeCountingLink(pdhg.PdhgLink):
    def listen(self, notes: Sequence[float], staleness: float) -> None:
        AGES.append(staleness)
        super().listen(notes, staleness)


class AgeCountingUser(pdhg.PdhgUser):
    def listen(self, notes: Sequence[float], staleness: float) -> None:
        AGES.append(staleness)
        super().listen(notes, staleness)


def rounds_to_stay(case: Case, result: Result, optimum: float) -> float:
    """The round from which `relaxed` is within 1% for good."""
    rounds = np.append(result.trace["round"], math.inf)
    short = np.flatnonzero(case.share(result.trace["relaxed"], optimum) < 0.99)
    return rounds[short[-1] + 1 if len(short) else 0]


def stale_values(cases: Sequence[Case]) -> Iterator[tuple[str, ...]]:
    counting = replace(pdhg.METHOD, user=AgeCountingUser, link=AgeCountingLink)
    clean = [case.run("settle", rounds=ROUNDS).utility for case in cases]
    for name, trouble in TROUBLES.items():
        ages, rounds, shares = [], [], []
        for case, undisturbed in zip(cases, clean, strict=True):
            AGES.clear()
            result = case.run(counting, rounds=ROUNDS, tolerance=0, **DEADLINE, **trouble)
            ages.append(fmean(AGES))
            rounds.append(rounds_to_stay(case, result, case.relaxation))
            settled = case.run("settle", rounds=ROUNDS, **DEADLINE, **trouble)
            shares.append(case.share(settled.utility, undisturbed))
        yield median_and_worst(f"{name}: mean age of a value, in rounds", ages, cases, ".2f", max)
        yield median_and_worst(f"{name}: pdhg's rounds to stay at 99%", rounds, cases, ".0f", max)
        yield median_and_worst(f"{name}: settle, over a clean run", shares, cases, ".2%", min)


def link_failure(cases: Sequence[Case]) -> Iterator[tuple[str, ...]]:
    rounds, soon, finally_ = [], [], []
    for case in cases:
        busiest = case.problem.links[int(np.argmax(case.run("settle").loads))].id
        change = {"kind": "fail", "link": busiest, "round": FAILURE_ROUND}
        options = {"faults": {"version": 1, "change": [change]}}
        result = case.run("pdhg", rounds=FAILURE_ROUND + ROUNDS, tolerance=0, **options)
        optimum = solve(result.problem, "improved", utility=case.utility).objective
        after = replace(
            result, trace={k: v[FAILURE_ROUND // 10 :] for k, v in result.trace.items()}
        )
        rounds.append(rounds_to_stay(case, after, optimum) - FAILURE_ROUND)
        afresh = replace(case, source=result.problem, options={}).run("settle").utility
        for shares, later in ((soon, 50), (finally_, 800)):
            settled = case.run("settle", rounds=FAILURE_ROUND + later, **options)
            shares.append(case.share(settled.utility, afresh))
    yield median_and_worst("pdhg's rounds to stay at 99% again", rounds, cases, ".0f", max)
    yield median_and_worst("settle 50 rounds later, over a new run", soon, cases, ".2%", min)
    yield median_and_worst("settle at the end, over a new run", finally_, cases, ".2%", min)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    files = parser.parse_args().files
    cases, columns = varied_cases(files), ("Figure", "Median", "Worst", "Worst on")
    print_table(
        columns,
        link_failure(cases),
        f"The busiest link fails in round {FAILURE_ROUND}, on {len(cases)} problems:",
    )
    few = cases if files else cases[:16:5]  # sim plays every message.
    print_table(
        columns,
        stale_values(few),
        f"{ROUNDS} rounds with a deadline of 50ms, on {len(few)} problems:",
    )
