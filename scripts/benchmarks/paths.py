"""What --find-paths gains with settle, and what its searches cost beside the rounds."""

import argparse
import time
from statistics import median

from measuring import print_machine, print_table

from sparseroute.coordinator import run
from sparseroute.coordinator.routing.path_search import PathSearch
from sparseroute.topologies import Problem, load

BACKBONES = ("geant", "germany50", "cost266", "janos-us", "nobel-eu", "india35", "pioro40", "ta2")
SETTLE = {"method": "settle", "engine": "array"}


def gain_row(name: str, problem: Problem) -> tuple[str, float, float, float]:
    listed, found = (run(problem, **SETTLE, find_paths=flag) for flag in (False, True))
    gap = 1 - found.utility / found.to_json()["upper_bound_all_paths"]
    return name, found.utility / listed.utility - 1, listed.to_json()["path_gain"], gap


def print_gains(problems: dict[str, Problem]) -> None:
    rows = [gain_row(name, problem) for name, problem in problems.items()]
    _, *figures = zip(*rows, strict=True)
    rows += [(each.__name__, *map(each, figures)) for each in (min, median, max)]
    print_table(
        ("Problem", "Throughput gained", "Estimated without", "Gap to the bound over all paths"),
        ((name, *(f"{share:.1%}" for share in shares)) for name, *shares in rows),
    )


def print_cost(problem: Problem) -> None:
    searches, improve = [], PathSearch.improve

    def timed(*arguments, **options):
        began = time.perf_counter()
        found = improve(*arguments, **options)
        searches.append(time.perf_counter() - began)
        return found

    PathSearch.improve = timed
    result = run(problem, **SETTLE, find_paths=True)
    rest = result.timing["rounds_s"] - sum(searches)
    row = len(problem.users), len(searches), f"{sum(searches):.1f} s", result.rounds_played
    print_table(
        ("Users", "Searches", "Their time", "Rounds", "All else before finishing"),
        [(*row, f"{rest:.1f} s")],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="problem files, in place of the backbones")
    parser.add_argument("--large", default="waxman:nodes=750", help="the source to time")
    parser.add_argument("--users", type=int, default=20_000, help="of that source")
    arguments = parser.parse_args()
    backbones = (
        (name, load(f"topohub:sndlib/{name}", users=100, demands="gravity", load=8))
        for name in BACKBONES
    )
    print_machine()
    print_gains({file: load(file) for file in arguments.files} or dict(backbones))
    print_cost(load(arguments.large, users=arguments.users, demands="gravity", load=20))


if __name__ == "__main__":
    main()
