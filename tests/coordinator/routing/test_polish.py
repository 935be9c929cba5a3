import itertools
import math

import numpy as np
import pytest

from sparseroute.coordinator import run
from sparseroute.coordinator.central.models import solve
from sparseroute.coordinator.objectives.finish import finish
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.routing.network import Network, choose_paths
from sparseroute.coordinator.routing.polish import Jumper, SwapPicker
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import load
from support.small_problems import assert_feasible, brute_force


def from_the_narrow_link(alpha, budget, **options):
    rates, prices = np.array([0.0, 1.0]), np.zeros(2)
    objective = TotalUtility(load("fig3"), f"alpha:{alpha}")
    return finish(objective, rates, prices, prices, polish_budget=budget, **options).rates


@pytest.mark.parametrize("alpha", [0, 1, 2])
def test_polish_moves_a_user_to_a_better_path(alpha):
    assert from_the_narrow_link(alpha, Settings.polish_budget) == pytest.approx([2, 0])


def test_no_budget_means_no_polish():
    assert from_the_narrow_link(0, 0).tolist() == [0, 1]


def test_a_stop_before_polish_keeps_the_refit():
    assert from_the_narrow_link(0, Settings.polish_budget, stop=lambda: True).tolist() == [0, 1]


def test_a_later_stop_keeps_the_best_so_far():
    objective = TotalUtility(load("random:users=30,links=30"))
    rates, prices = np.zeros(150), np.zeros(30)

    def stopped_after(trials):
        calls = itertools.count()
        return finish(
            objective,
            rates,
            prices,
            prices,
            polish_budget=10**9,
            stop=lambda: next(calls) >= trials,
        ).stages["polished"]

    none, few, many = map(stopped_after, (0, 3, 40))
    assert none < few <= many


@pytest.mark.parametrize("seed", range(4))
def test_a_run_on_a_small_network_ends_at_the_optimum(seed, monkeypatch):
    problem = load("random", seed=seed)
    result = run(problem, method="pdhg", engine="sim", rounds=30)
    monkeypatch.setattr(Settings, "polish_budget", 0)  # so that `exact` owes nothing to polish
    assert result.utility == pytest.approx(solve(problem).objective)


def jump_from_the_first_paths(problem):
    network = Network(problem)
    rates, prices = np.zeros(len(network.owner)), np.zeros(len(network.capacity))
    refitter = Refitter(network)
    start = refitter.refit(choose_paths(network, rates))
    picker = SwapPicker(network, rates, prices)
    return start, *Jumper(refitter, picker, start).jump(start)


def test_a_jump_that_is_offered_every_path_finds_and_proves_the_optimum():
    problem = load("random:links=6,users=3,paths=3", seed=1)
    start, landing, bound = jump_from_the_first_paths(problem)
    assert start.value < landing.value
    assert [landing.value, bound] == pytest.approx([brute_force(problem)] * 2)


def test_a_jump_among_some_of_the_paths_repeats_and_proves_nothing():
    problem = load("random:users=15,links=12")
    start, landing, bound = jump_from_the_first_paths(problem)
    assert_feasible(problem, landing.rates)
    assert start.value < landing.value < bound == math.inf
    assert jump_from_the_first_paths(problem)[1].rates.tobytes() == landing.rates.tobytes()


@pytest.mark.parametrize("method", ["paper", "pdhg"])
def test_the_relay_network_reaches_its_optimum_even_after_few_rounds(method):
    for seed in range(5):
        assert run("relay", method=method, engine="sim", seed=seed, rounds=10).utility == 3
