"""Each array form against the rules that it mirrors, on irregular problems that change."""

import random

import numpy as np
import pytest

from sparseroute.coordinator import run
from sparseroute.topologies import Link, Problem, User
from support.runs import faults


def irregular_problem(chance, utilities):
    """One link is crossed by no path, and the first can fail without cutting everyone off."""
    links = [Link(f"l{n}", chance.uniform(1, 20)) for n in range(7)]
    routes = [(f"l{a}", f"l{b}") for a in range(6) for b in range(a)] + [("l0",), ("l3",)]
    users = [
        User(
            f"u{n}",
            tuple(chance.sample(routes, chance.randint(1, 6))),
            demand=chance.choice([None, chance.uniform(0.5, 15)]),
            weight=chance.uniform(0.5, 3),
            utility=chance.choice(utilities),
            max_paths=chance.choice([None, 2, 3, "all"]),
        )
        for n in range(5)
    ]
    return Problem(tuple(links), (*users, User("last", (("l0",), ("l1",), ("l2",)))))


def history(problem, **options):
    seen = []
    result = run(problem, on_checkpoint=seen.append, tolerance=0, finish="project", **options)
    return result, np.concatenate([x for now in seen for x in (now.relaxed_rates, now.prices)])


# settle's rules extend pdhg's, so its seeds try both.
@pytest.mark.parametrize(
    ("method", "seed"),
    [(m, seed) for m, count in (("paper", 4), ("pdhg", 2), ("settle", 5)) for seed in range(count)],
)
def test_both_forms_play_the_same_rounds(method, seed):
    chance = random.Random(seed)
    fair = [] if method == "paper" else ["log", "alpha:0.7", "alpha:3"]
    problem = irregular_problem(chance, [None, *fair])
    changes = [
        {"kind": "fail", "link": "l0", "round": chance.randint(2, 100)},
        {"kind": "return", "link": "l0", "round": chance.randint(101, 250)},
        {"kind": "leave", "user": "u1", "round": chance.randint(2, 100)},
        {"kind": "join", "user": "u1", "round": chance.randint(101, 250)},
        {"kind": "capacity", "link": "l1", "capacity": 3.0, "round": chance.randint(2, 250)},
    ]
    cold = {"method": method, "seed": seed, "rounds": 260, "faults": faults(changes=changes)}
    earlier, by_rules = history(problem, engine="sim", **cold)
    assert history(problem, engine="array", **cold)[1] == pytest.approx(by_rules, abs=1e-5)

    rounds = 170 if method == "settle" else 80  # A warm run of settle restarts within these.
    warm = {"method": method, "rounds": rounds, "warm_start": earlier}
    _, by_rules = history(problem, engine="sim", **warm)
    assert history(problem, engine="array", **warm)[1] == pytest.approx(by_rules, abs=1e-5)
