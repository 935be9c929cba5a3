import itertools
from statistics import fmean

import numpy as np
import pytest

from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator import run
from sparseroute.coordinator.central.models import solve
from sparseroute.coordinator.routing.budget import DEFAULT_POLISH_BUDGET
from sparseroute.coordinator.routing.finish import finish
from sparseroute.coordinator.routing.network import Network
from sparseroute.topologies import load


def from_the_narrow_link(alpha, budget, **options):
    rates, prices = np.array([0.0, 1.0]), np.zeros(2)
    network, utility = Network(load("fig3")), Utility(alpha)
    return finish(network, utility, rates, prices, prices, polish_budget=budget, **options).rates


@pytest.mark.parametrize("alpha", [0, 1, 2])
def test_polish_moves_a_user_to_a_better_path(alpha):
    assert from_the_narrow_link(alpha, DEFAULT_POLISH_BUDGET) == pytest.approx([2, 0])


def test_no_budget_means_no_polish():
    assert from_the_narrow_link(0, 0).tolist() == [0, 1]


def test_a_stop_before_polish_keeps_the_refit():
    assert from_the_narrow_link(0, DEFAULT_POLISH_BUDGET, stop=lambda: True).tolist() == [0, 1]


def test_a_later_stop_keeps_the_best_so_far():
    network = Network(load("random:users=30,links=30"))
    rates, prices = np.zeros(150), np.zeros(30)

    def stopped_after(trials):
        calls = itertools.count()
        return finish(
            network,
            Utility(),
            rates,
            prices,
            prices,
            polish_budget=10**9,
            stop=lambda: next(calls) >= trials,
        ).stages["polished"]

    none, few, many = map(stopped_after, (0, 3, 40))
    assert none < few <= many


def test_runs_on_random_networks_average_99_percent_of_the_optimum():
    problems = [load("random", seed=seed) for seed in range(8)]
    shares = [
        run(problem, method="pdhg", engine="sim", rounds=100).utility / solve(problem).objective
        for problem in problems
    ]
    assert fmean(shares) >= 0.99


@pytest.mark.parametrize("method", ["paper", "pdhg"])
def test_the_relay_network_reaches_its_optimum_even_after_few_rounds(method):
    for seed in range(5):
        assert run("relay", method=method, engine="sim", seed=seed, rounds=10).utility == 3


def test_a_program_that_takes_many_pivots_goes_to_interior_points(monkeypatch):
    problem = load("random:users=40,links=30")
    by_simplex = solve(problem, "improved")
    monkeypatch.setattr("sparseroute.coordinator.routing.solvers.highs._PIVOTS", 1)
    by_interior_points = solve(problem, "improved")
    assert by_interior_points.objective == pytest.approx(by_simplex.objective)
    assert by_interior_points.details["split_users"] <= len(problem.links)
