"""Cutting a problem into blocks and segments changes nothing but the last bits of some sums."""

import random
import threading

import numpy as np
import pytest

from sparseroute.coordinator import resume, run
from sparseroute.coordinator.array_forms.pdhg_arrays import PdhgArrays
from sparseroute.coordinator.array_forms.products import Paths
from sparseroute.coordinator.routing import network
from sparseroute.topologies import Link, Problem, User, workers
from support.processes import until
from support.runs import answer, faults

METHODS = ["paper", "pdhg", "settle", "balance"]


def long_paths(seed):
    """Users along a chain of 30 links, which bypass some of its links on a second chain."""
    chance = random.Random(seed)
    links = [Link(f"{chain}{n}", chance.uniform(5, 20)) for chain in "ab" for n in range(30)]

    def user(number):
        hops = range(chance.choice([0, 4]), chance.randint(9, 30))
        bypassed = [None, *chance.sample(hops, chance.randint(0, 4))]
        paths = tuple(tuple(f"{'ab'[n == each]}{n}" for n in hops) for each in bypassed)
        return User(f"u{number}", paths, demand=chance.uniform(0.1, 2))

    return Problem(tuple(links), tuple(map(user, range(60))))


def played(method, engine="array"):
    objective = "utilisation" if method == "balance" else "utility"
    options = {"rounds": 120, "tolerance": 0, "finish": "project", "report": False}
    seen = []
    run(
        long_paths(0),
        method=method,
        objective=objective,
        engine=engine,
        on_checkpoint=seen.append,
        **options,
    )
    scores = [(now.relaxed, now.projected, now.upper_bound) for now in seen]
    return np.concatenate([*(np.append(now.relaxed_rates, now.prices) for now in seen), *scores])


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(network, "BLOCK_PATHS", 50)
    assert len(network.Network(long_paths(0)).blocks) >= 3


@pytest.mark.parametrize("method", METHODS)
def test_blocks_play_what_the_agents_play_on_any_number_of_cores(method, small_blocks, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 1)
    on_one = played(method)
    monkeypatch.setattr(workers, "usable_cores", lambda: 3)
    assert played(method).tolist() == on_one.tolist()
    assert on_one == pytest.approx(played(method, "sim"), abs=1e-5)


def test_algorithm_1_has_the_same_bits_in_blocks(request):
    whole = played("paper")
    request.getfixturevalue("small_blocks")
    assert played("paper").tolist() == whole.tolist()


PDHG = {"method": "pdhg", "engine": "array", "tolerance": 0, "finish": "project", "report": False}


def test_rounds_that_play_ahead_of_a_stop_leave_no_trace(small_blocks, monkeypatch, tmp_path):
    options = {**PDHG, "faults": faults(changes=[{"kind": "fail", "link": "b5", "round": 25}])}
    straight = run(long_paths(0), rounds=60, **options)
    rounds, play, stop = [], PdhgArrays.play, threading.Event()
    monkeypatch.setattr(PdhgArrays, "play", lambda form, t: (play(form, t), rounds.append(t)))

    def stop_at_20_once_30_is_played(now):
        if now.round == 20:
            until(lambda: 30 in rounds)
            stop.set()

    threads = threading.enumerate()
    hooks = {"stop": stop, "on_checkpoint": stop_at_20_once_30_is_played}
    assert run(long_paths(0), rounds=60, out=tmp_path, **hooks, **options).rounds_played == 20
    assert set(threading.enumerate()) <= set(threads)
    assert answer(resume(tmp_path, report=False)) == answer(straight)


def test_an_error_in_a_round_that_plays_ahead_reaches_the_caller(small_blocks, monkeypatch):
    monkeypatch.setattr(PdhgArrays, "play", lambda _, round_: 1 / (round_ - 15))
    with pytest.raises(ZeroDivisionError):
        run(long_paths(0), **PDHG)


@pytest.mark.parametrize("seed", range(5))
def test_products_by_segments_are_the_sums_along_the_chosen_paths(seed):
    problem, chance = long_paths(seed), np.random.default_rng(seed)
    routes = [path for user in problem.users for path in user.paths]
    crosses = np.array([[link.id in path for path in routes] for link in problem.links])
    is_open = chance.random(len(routes)) < 0.4
    rates, prices = chance.random(is_open.sum()), chance.random(len(problem.links))

    paths = Paths.all_of(network.Network(problem), in_segments=True).only(is_open)

    assert len(paths.factors) == 2, "these paths share enough to be cut into segments"
    assert paths.loads(rates) == pytest.approx(crosses[:, is_open] @ rates)
    assert paths.prices(prices) == pytest.approx(prices @ crosses[:, is_open])
