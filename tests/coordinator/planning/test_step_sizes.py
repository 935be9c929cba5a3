"""`--step auto`, against Algorithm 1 written out in plain loops."""

import numpy as np
import pytest

from sparseroute.coordinator import resume, run, verify
from sparseroute.topologies import InputError, Link, Problem, User, load
from support.runs import answer, faults, stopping_at
from support.scripted import Play

QUICK = {"tolerance": 0, "finish": "project", "report": False}
LINKS = (Link("a", 10.0), Link("b", 4.0), Link("c", 100.0))
USERS = (
    User("u", (("a", "b"), ("a", "c")), weight=3.0),
    User("v", (("a",), ("b",)), demand=6.0),
    User("w", (("b", "c"),), weight=2.0),
)
PROBLEM = Problem(LINKS, USERS, max_paths=2)


def step_sizes_in(rounds, **options):
    play = Play({1: {}})
    play.run(PROBLEM, step="auto", rounds=max(rounds), tolerance=0, **options)
    return [[play.views[link.id, round_].step for link in LINKS[:2]] for round_ in rounds]


def test_each_link_goes_by_the_largest_burst_of_each_user_that_can_send():
    changes = [
        {"kind": "fail", "link": "c", "round": 2},
        {"kind": "demand", "user": "v", "demand": 1, "round": 3},
        {"kind": "leave", "user": "u", "round": 4},
    ]
    assert step_sizes_in([1, 2, 3, 4], faults=faults(changes=changes)) == [
        pytest.approx([2 * 2 / (20 + 6), 2 * 2 / (8 + 6 + 8)]),
        pytest.approx([2 * 2 / (8 + 6), 2 * 2 / (8 + 6)]),
        pytest.approx([2 * 2 / 10, 2 * 2 / (8 + 1)]),
        pytest.approx([2 * 1 / 10, 2 * 1 / 4]),
    ]


def replayed_prices(problem, rounds):
    """For greedy users of weight 1 and W = 1, with no static prices."""
    capacity = {link.id: link.capacity for link in problem.links}
    width = {path: min(map(capacity.get, path)) for user in problem.users for path in user.paths}
    most = {
        link: sum(max([0, *(width[p] for p in u.paths if link in p)]) for u in problem.users)
        for link in capacity
    }
    price = dict.fromkeys(capacity, 0.0)
    for t in range(1, rounds + 1):
        load = dict.fromkeys(capacity, 0.0)
        for user in problem.users:
            gains = {p: (1 - sum(map(price.get, p))) * width[p] for p in user.paths}
            best = max(gains, key=gains.get)
            for link in best if gains[best] > 0 else ():
                load[link] += width[best]
        for link, c in capacity.items():
            price[link] = max(0.0, price[link] + 2 / max(most[link], c) / t * (load[link] - c))
    return list(price.values())


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_the_prices_are_those_of_algorithm_1_with_those_step_sizes(engine):
    problem = load("random:links=8,users=12", seed=3)
    result = run(problem, step="auto", engine=engine, rounds=30, perturbation=0, **QUICK)
    assert result.prices == pytest.approx(replayed_prices(problem, 30))


@pytest.mark.parametrize(("users", "step"), [(21, 0.1), (22, "auto")])
def test_the_usual_step_size_stays_unless_a_price_could_rise_above_20_weights(users, step):
    # The first round lifts the price by 0.1 × 10/8 × (8 × users − 8), which is 20 for 21 users.
    crowd = Problem((Link("a", 8.0),), tuple(User(f"u{n}", (("a",),)) for n in range(users)))
    options = {"engine": "array", "rounds": 20, **QUICK}
    chosen = run(crowd, **options)
    assert chosen.settings["step"] == step
    assert answer(chosen) == answer(run(crowd, step=step, **options))
    assert run(crowd, method="pdhg", **options).settings["step"] == 0.1


def test_a_series_with_found_paths_and_a_failure_resumes_on_processes_with_the_same_bits(tmp_path):
    traffic = np.random.default_rng(0).integers(0, 3, (2, 4, 4)) * (1 - np.eye(4))
    options = {"step": "auto", "traffic": traffic, "load": 3, "paths": 1, "find_paths": True}
    options |= {"rounds": 50, "rounds_per_step": 10, "engine": "sim", **QUICK}
    network = "waxman:nodes=4,degree=3"
    options["fail"] = f"{load(network).links[0].id}@45"
    run(network, out=tmp_path, **options, **stopping_at(40))
    assert answer(resume(tmp_path, engine="cluster", report=False)) == answer(
        run(network, **options)
    )
    assert verify(tmp_path) == []


@pytest.mark.parametrize("step", ["fast", "nan", 0, True])
def test_anything_but_a_positive_number_or_auto_is_refused(step):
    with pytest.raises(InputError, match="--step must be a"):
        run("relay", step=step)
