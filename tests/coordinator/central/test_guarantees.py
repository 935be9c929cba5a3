"""The paper's own numbers, and its theorems as seeded properties."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator.central.guarantees import (
    algorithm_loss,
    envelope_loss,
    guarantees_of,
    perturbation_loss,
    psi,
    psi_ceiling,
)
from sparseroute.coordinator.central.models import solve
from sparseroute.coordinator.objectives.finish import finish
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.routing.network import Network, choose_paths
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import Deadline, constraints
from sparseroute.topologies import load
from support.small_problems import small_problem


def vertex_of_9(network, gains):
    """The vertex that maximises gains·x, which is the optimum of (14) for gains of 1 − τ."""
    matrix = constraints(network, improved=True)
    model = highs.new_model(np.ones(matrix.shape[0]))
    highs.add_columns(model, matrix, gains, np.inf)
    rates, _ = highs.optimum(model, Deadline())
    return np.where(rates > 1e-9, rates, 0)


def networks(count):
    for seed in range(count):
        problem = load("random", seed=seed, users=2 + seed % 7, max_paths=1 + seed % 3)
        yield Network(problem), np.random.default_rng(seed)


def test_psi_for_one_path_is_half_the_links():
    assert [psi(links, 1) for links in range(1, 50)] == [links / 2 for links in range(1, 50)]


def test_psi_is_zero_with_fewer_links_than_paths():
    assert psi(3, 4) == 0


@pytest.mark.parametrize(("max_paths", "limit"), [(2, 0.343), (10, 0.263)])
def test_fig4_tends_to_the_limits_of_proposition_6(max_paths, limit):
    assert round(psi(5000, max_paths) / 5000, 3) == round(psi_ceiling(1, max_paths), 3) == limit
    assert all(psi(n, max_paths) <= psi_ceiling(n, max_paths) for n in range(1, 200))


def test_lemma_4_few_users_split_at_a_vertex():
    most = 0
    for network, rng in networks(60):
        used = vertex_of_9(network, rng.random(len(network.owner))) > 0
        split = np.count_nonzero(network.totals(used.astype(int)) > network.problem.max_paths)
        assert split <= 10 / network.problem.max_paths
        assert np.count_nonzero(used) <= split + 10
        most = max(most, split)
    assert most >= 3


def test_theorem_5_projecting_a_vertex_loses_little():
    for network, rng in networks(60):
        rates = vertex_of_9(network, rng.random(len(network.owner)))
        assert rates[~choose_paths(network, rates)].sum() <= psi(10, network.problem.max_paths) * 10


def test_remark_3_projecting_a_point_that_is_no_vertex_loses_more():
    objective, prices = TotalUtility(load("remark3")), np.zeros(3)
    stages = finish(objective, np.full(9, 1 / 3), prices, prices, polish_budget=0).stages
    assert stages["relaxed"] - stages["projected"] == pytest.approx(2)
    assert psi(3, 1) == 3 / 2
    assert solve(load("remark3"), "improved").details["projected"] == 3


@pytest.mark.parametrize("b", [0.001, 0.2, 1])
def test_lemma_8_and_theorem_9_static_prices_cost_little(b):
    for network, rng in networks(20):
        ones, size = np.ones(len(network.owner)), (10, network.problem.max_paths)
        best, rates = (
            vertex_of_9(network, ones).sum(),
            vertex_of_9(network, ones - b * rng.random(len(ones))),
        )
        assert best - rates.sum() <= perturbation_loss(*size, b) * 10
        assert best - rates[choose_paths(network, rates)].sum() <= algorithm_loss(*size, b) * 10


@pytest.mark.parametrize(("users", "relays", "max_paths"), [(4, 3, 2), (3, 3, 1), (7, 5, 3)])
def test_proposition_10_every_vertex_of_a_relay_network_is_sparse(users, relays, max_paths):
    network = Network(load(f"relay:users={users},relays={relays}", max_paths=max_paths))
    for gains in np.random.default_rng(0).normal(size=(25, users * relays)):
        rates = vertex_of_9(network, gains)
        assert rates == pytest.approx(rates.round())
        assert network.totals(np.sign(rates)).max() <= max_paths


@pytest.mark.parametrize("utility", ["throughput", "alpha:0.5", "log", "alpha:2"])
def test_theorem_2_few_users_split_and_the_loss_is_within_7(utility):
    for seed in range(8):
        problem = small_problem(seed, users=12, plain=seed % 2)
        solution = solve(problem, "envelope", utility=utility, seed=seed)
        details = solution.details
        assert details["split_users"] <= len(problem.links)
        assert solution.objective - details["projected"] <= details["loss_bound"]


@pytest.mark.parametrize(
    ("alpha", "rho"), [(0, 2 / 3), (0.5, 2 - 2 / 3**0.5), (1, math.log(3)), (2, math.inf)]
)
def test_the_bound_7_sums_rho_over_at_most_as_many_users_as_links(alpha, rho):
    problem = load("remark3")

    def loss(**changes):
        return envelope_loss(Network(replace(problem, **changes), f"alpha:{alpha}"))

    assert loss(users=problem.users[:2]) == pytest.approx(2 * rho)
    assert loss(users=problem.users * 2) == pytest.approx(3 * rho)
    assert loss(max_paths=3) == loss(max_paths="all") == 0
    own = replace(problem.users[0], utility="log"), replace(problem.users[1], max_paths=3)
    assert loss(users=(*own, problem.users[2])) == pytest.approx(math.log(3) + rho)


def test_only_the_guarantees_that_apply_are_given():
    def names(problem, alpha=0, b=0.01):
        return [each.name for each in guarantees_of(Network(problem, f"alpha:{alpha}"), b)]

    relay = load("relay")
    assert names(relay) == [
        "Lemma 4",
        "Theorem 5",
        "Proposition 6",
        "Lemma 8",
        "Theorem 9",
        "Theorem 2",
    ]
    assert "Proposition 6" not in names(load("fig1"))
    assert "Theorem 9" not in names(relay, b=0)
    assert names(relay, alpha=1) == ["Theorem 2"]
    assert names(relay, alpha=2) == []
    for change in ({"demand": 1.0}, {"weight": 2.0}, {"utility": "log"}, {"max_paths": 1}):
        users = (replace(relay.users[0], **change), *relay.users[1:])
        assert names(replace(relay, users=users)) == ["Theorem 2"]


def test_listed_static_prices_take_the_place_of_b():
    problem = load("fig3")
    problem = replace(problem, users=(replace(problem.users[0], static_prices=(0.5, 0.1)),))
    values = {each.name: each.value for each in guarantees_of(Network(problem), 0.01)}
    assert values["Lemma 8"] == 0.5 * (2 + 2) * 2
