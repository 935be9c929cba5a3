"""What the agents carry under `--live`: with no trouble, after a failure, and under loss.

Shares are of the best `projected` that the search reaches in the same phase. Every run is in `sim`,
so no figure depends on the machine, and the problems are shared out among its cores.
"""

import argparse
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from measuring import print_table
from utilisation import built_in_cases
from varied import Case, median_and_worst, varied_cases

from sparseroute.coordinator import Result

ROUNDS, SETTLED_BY, FAILURE_ROUND = 600, 200, 300
MOST_USERS = 250
"""Of the problems for least utilisation, since `sim` plays every message."""
LOSSY = {"sync": "deadline", "deadline": "50ms", "loss": 0.2}
FIGURES = {
    "At round 600": (".2%", min),
    "The mean from round 200 on": (".2%", min),
    "The same for the search's own best so far": (".2%", min),
    "Moves to a new path, for each user": (".2f", max),
    "Rounds to 95% after the busiest cable fails": (".0f", max),
    "Rounds to 99% after it": (".0f", max),
    "At round 600, with a fifth of the messages lost": (".2%", min),
}


def shares(case: Case, result: Result, since: int = 0) -> dict[str, Any]:
    """The trace's rounds from `since` on, and its two values as shares."""
    rows = result.trace["round"] >= since
    best = result.trace["projected"][rows].max()
    of_best = {x: case.share(result.trace[x][rows], best) for x in ("carried", "projected")}
    return {"round": result.trace["round"][rows], **of_best}


def figures(case: Case, **method: str) -> list[float]:
    """Those of `FIGURES`, in its order."""
    play = partial(case.run, engine="sim", live=True, rounds=ROUNDS, tolerance=0, **method)
    clean = play()
    course = shares(case, clean)
    late = course["round"] >= SETTLED_BY
    fullness = clean.loads / [link.capacity for link in case.problem.links]
    # Where many links are full, the busiest is the one among them that carries most.
    busiest = case.problem.links[np.lexsort((clean.loads, fullness.round(3)))[-1]]
    after = shares(case, play(fail=f"{busiest.id}@{FAILURE_ROUND}"), FAILURE_ROUND)
    reached = (after["round"][after["carried"] >= goal] for goal in (0.95, 0.99))
    return [
        course["carried"][-1],
        course["carried"][late].mean(),
        np.maximum.accumulate(course["projected"])[late].mean(),
        clean.trace["carried_moves"][-1] / len(case.problem.users),
        *(rounds.min(initial=math.inf) - FAILURE_ROUND for rounds in reached),
        shares(case, play(**LOSSY))["carried"][-1],
    ]


def rows(cases: list[Case], **method: str) -> Iterator[tuple[str, ...]]:
    with ProcessPoolExecutor() as pool:
        columns = zip(*pool.map(partial(figures, **method), cases), strict=True)
    for (label, (form, worst)), values in zip(FIGURES.items(), columns, strict=True):
        yield median_and_worst(label, values, cases, form, worst)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="for settle, or with --utilisation for balance")
    parser.add_argument("--utilisation", action="store_true")
    arguments = parser.parse_args()
    columns, own = ("Figure", "Median", "Worst", "Worst on"), arguments.files
    if not arguments.utilisation:
        cases = varied_cases(own) if own else varied_cases()[:20:3]
        print_table(columns, rows(cases, method="settle"), f"settle, on {len(cases)} problems:")
    if arguments.utilisation or not own:
        small = (case for case in built_in_cases() if len(case.problem.users) <= MOST_USERS)
        cases = varied_cases(own) if own else list(small)
        balance = rows(cases, method="balance", objective="utilisation")
        print_table(columns, balance, f"balance, on {len(cases)} problems:")


if __name__ == "__main__":
    main()
