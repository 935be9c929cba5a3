from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparseroute.agents.methods.paper import best_vertex, vertices_of
from sparseroute.coordinator import run
from sparseroute.topologies import load
from support.agents import best_over_q, in_q, user_views


def algorithm_1(problem, alpha, rounds):
    """The paper's steps in matrix form."""
    c = np.array([link.capacity for link in problem.links])
    routing = [
        np.array([[link.id in path for path in user.paths] for link in problem.links], dtype=float)
        for user in problem.users
    ]
    p, averages = np.zeros(len(c)), [np.zeros(r.shape[1]) for r in routing]
    for t in range(1, rounds + 1):
        load_ = np.zeros(len(c))
        for user, r, average in zip(problem.users, routing, averages, strict=True):
            d = r.T @ p + user.static_prices
            burst = problem.max_paths * np.where(r > 0, c[:, None], np.inf).min(axis=0)
            k = np.argmax((1 - d) * burst)
            x = np.where((np.arange(len(d)) == k) & (d < 1), burst, 0)
            average[:] = ((t - 1) * average + x) / t
            load_ += r @ x
        p = np.maximum(p - alpha * 10 / c.max() / t * (c - load_), 0)
    return averages, p


@pytest.mark.parametrize(("seed", "max_paths"), [(0, 1), (1, 1), (2, 2), (3, 3)])
def test_a_run_is_algorithm_1_as_printed(seed, max_paths):
    problem, chance = load("random", seed=seed, max_paths=max_paths), np.random.default_rng(seed)
    users = [replace(u, static_prices=tuple(chance.uniform(0, 0.2, 5))) for u in problem.users]
    problem = replace(problem, users=tuple(users))
    result = run(problem, engine="sim", rounds=123, tolerance=0, step=0.3, polish=False)
    averages, prices = algorithm_1(problem, 0.3, 123)
    assert result.rounds == 123
    assert result.prices == pytest.approx(prices, rel=1e-9)
    for user, average in zip(users, averages, strict=True):
        assert result.relaxed_rates[user.id] == pytest.approx(average, rel=1e-9)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(user_views(), st.data())
def test_the_best_response_is_the_optimum_over_q_on_at_most_two_paths(user, data):
    gains = [data.draw(st.floats(-1, 1)) for _ in user.paths]
    rates = best_vertex(vertices_of(user.bottlenecks, user.max_paths, user.demand), gains)
    assert in_q(user, rates)
    assert np.count_nonzero(rates) <= 2
    assert np.dot(gains, rates) == pytest.approx(best_over_q(user, gains), abs=1e-5)


def test_the_relay_network_reaches_its_optimum_for_every_seed():
    for seed in range(8):
        assert run("relay", engine="sim", seed=seed, rounds=100).utility == pytest.approx(3)
