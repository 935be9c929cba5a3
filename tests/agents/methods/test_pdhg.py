from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparseroute.agents import LinkView
from sparseroute.agents.methods.pdhg import PdhgLink, PdhgUser
from sparseroute.agents.methods.proximal import proximal_point
from sparseroute.agents.methods.rules import Utility
from sparseroute.coordinator import run, solve
from sparseroute.topologies import InputError, Link, Problem, User, load
from support.agents import best_over_q, in_q, parallel_paths, play, user_views


@settings(derandomize=True, deadline=None, max_examples=200)
@given(user_views(alphas=(0.0, 0.5, 1.0, 3.0)), st.data())
def test_no_point_of_q_improves_on_the_proximal_point(user, data):
    def each(low, high):
        return np.array([data.draw(st.floats(low, high)) for _ in user.paths])

    start, steps = each(-30, 10), each(0.1, 20)
    around, worth = data.draw(st.floats(0.1, 20)), data.draw(st.floats(0.1, 3))
    new = np.array(proximal_point(user, list(start), list(steps), worth, around))
    slope = worth * (1 - user.utility.alpha * (new.sum() / around - 1)) - (new - start) / steps
    assert in_q(user, new)
    assert best_over_q(user, slope) <= slope @ new + 1e-5 * (1 + worth)


SHARES_AND_ACTIVITIES = [(5.0, 1.0), (2.5, 0.8)]


def user_at(rates, **view):
    user = PdhgUser(parallel_paths([0.0, 0.05], max_paths=2, **view))
    user.rates = rates
    return user


def test_two_rounds_of_a_user_as_worked_by_hand():
    user = user_at([1.0, 3.0])
    # The scales are 2(2 + 1)/1 and 2(1 + 3)/1.25, so the step sizes are 6 and 8.
    # A unit of rate gains 0.5 and -0.3, so y is (4, 0.6).
    assert play(user, 1, [0.5, 1.25], SHARES_AND_ACTIVITIES) == pytest.approx([7, -1.8])
    assert [scale for scale, _ in user.notes] == pytest.approx([6, 6.4])
    assert user.point == pytest.approx([6.4, -1.32])
    assert user.rates == pytest.approx([4, 0.6])
    # The recent rates are now (1.3, 2.76). y is (6.4 - 6.6 × 0.5, 0), and weighs 5/6.
    assert play(user, 2, [1.5, 1.25], SHARES_AND_ACTIVITIES) == pytest.approx([-0.2, 1.32])
    assert [scale for scale, _ in user.notes] == pytest.approx([6.6, 6.016])
    assert user.rates == pytest.approx([3.25, 0.1])


def test_on_old_values_a_user_moves_less_and_looks_further_ahead():
    user = user_at([1.0, 3.0])
    # The recent age is 0.25, so the step sizes are 6/1.5 and 8/1.5, and half the overshoot is left.
    sent = play(user, 1, [0.5, 1.25], SHARES_AND_ACTIVITIES, age=2.5)
    assert user.rates == pytest.approx([3, 1.4])
    assert sent == pytest.approx([3 + 2 * 2, 1.4 - 2 * 1.6])
    assert user.point == pytest.approx([1 + 1.4 * 2, 3 - 1.4 * 1.6])


def test_a_fair_user_that_is_priced_out_lowers_its_total_by_halves_to_a_floor():
    user = user_at([2.0, 0.0], utility=Utility(1.0))
    play(user, 1, [100.0, 100.0], SHARES_AND_ACTIVITIES)
    assert [scale for scale, _ in user.notes] == pytest.approx([1.5 * 4 / 100, 1.5 * 1 / 100])
    assert user.recent_total == 1
    for round_ in range(2, 60):
        play(user, round_, [1e30, 1e30], SHARES_AND_ACTIVITIES)
    assert user.recent_total == pytest.approx(7.5e-12, abs=0)


@pytest.mark.parametrize(
    ("start", "load", "age", "price", "sent", "activity"),
    [
        (0.0, 13, 0, 0.0375, 0.0675, 0.065),  # Idle, so its step size is 0.05/4.
        (0.5, 13, 0, 1.25, 1.85, 1),  # Active, so it is 1/4.
        (0.5, 2, 0, 0, -0.4, 1),
        (0.0, 13, 2.5, 0.025, 0.035, 0.56),  # Damped by 1.5, and half way to stale.
        (0.0, 13, 10, 0.0125, 0.0125, 1),  # Damped by 3, and stale.
    ],
)
def test_a_round_of_a_link_as_worked_by_hand(start, load, age, price, sent, activity):
    link = PdhgLink(LinkView("a", capacity=10.0, users=["u", "v"], path_count=5, step=0.0))
    link.price = start
    play(link, 1, [load - 1.0, 1.0], [(3.0, 0.0), (1.0, 0.0)], age)
    assert link.price == pytest.approx(price)
    assert link.prices_for_users() == pytest.approx([sent, sent])
    assert link.note == pytest.approx((2, activity))


def test_an_old_answer_still_takes_a_fiftieth_of_each_round():
    link = PdhgLink(LinkView("a", capacity=10.0, users=["u"], path_count=1, step=0.0))
    link.t, link.price, link.point, link.activity = 9999, 1.0, 2.0, 1.0
    play(link, 10_000, [10.0], [(1.0, 0.0)])
    assert link.price == pytest.approx(1.02)


def pdhg(problem, **options):
    return run(problem, method="pdhg", engine="sim", tolerance=0, polish=False, **options)


@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_relaxations_optimum_in_a_hundred_rounds(seed):
    problem = load("random", seed=seed, max_paths=1 + seed % 2)
    optimum = solve(problem, "improved").objective
    assert pdhg(problem, rounds=100).stages["relaxed"] >= 0.99 * optimum


@pytest.mark.parametrize("utility", ["throughput", "log", "alpha:0.5", "alpha:6"])
def test_it_needs_no_tuning_for_uneven_weights_and_demands(utility):
    problem = load("random:links=12,users=8", seed=5, max_paths=2)
    users = [
        replace(user, weight=10.0 ** (n % 4), demand=3.0 if n % 3 else None)
        for n, user in enumerate(problem.users)
    ]
    result = pdhg(replace(problem, users=tuple(users)), rounds=300, utility=utility)
    assert result.trace["relaxed_gap"][-1] < 0.01
    if utility != "throughput":  # The agents' own rates: finishing would serve everyone anyway.
        assert all(rates.sum() > 0 for rates in result.relaxed_rates.values())


@pytest.mark.parametrize("capacity", [1e-30, 1e30])
def test_numbers_that_would_overflow_are_refused_before_round_one(capacity):
    problem = Problem((Link("a", capacity),), (User("u", (("a",),)),))
    assert pdhg(problem, rounds=10, utility="log").rates["u"] == pytest.approx(
        [capacity], rel=1e-4, abs=0
    )
    with pytest.raises(InputError, match="would overflow"):
        pdhg(problem, utility="alpha:10")


def test_large_static_prices_are_scaled_down_unless_the_perturbation_allows_them():
    problem = load("fig3")
    problem = replace(problem, users=(replace(problem.users[0], static_prices=(0.8, 0.1)),))
    capped, kept = pdhg(problem, rounds=100), pdhg(problem, rounds=100, perturbation=0.8)
    assert capped.problem.users[0].static_prices == pytest.approx((0.01, 0.00125))
    assert "static prices" in capped.problem.warnings[-1]
    assert (capped.stages["relaxed"], kept.stages["relaxed"]) == pytest.approx((2, 1), rel=1e-3)


def test_it_stops_by_itself_with_several_paths_a_user():
    problem = load("topohub:sndlib/geant", users=100, max_paths=3, paths=12)
    result = run(problem, method="pdhg", engine="array", finish="project")
    assert (result.status, result.rounds <= 200) == ("converged", True)
    assert result.stages["relaxed"] >= 0.995 * solve(problem, "improved").objective


@pytest.mark.parametrize("method", ["paper", "pdhg"])
def test_a_warm_start_is_not_thrown_away_in_the_first_rounds(method):
    options = {"method": method, "engine": "sim", "finish": "project"}
    earlier = run("random", **options)
    cold, warm = (run("random", rounds=3, warm_start=each, **options) for each in (None, earlier))
    assert warm.stages["relaxed"] >= 0.98 * earlier.stages["relaxed"] > cold.stages["relaxed"]
