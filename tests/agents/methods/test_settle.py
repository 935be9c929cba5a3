import itertools
import os
import subprocess
import sys
from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest

from sparseroute.agents.methods.settle import TIMETABLE, SettleUser
from sparseroute.coordinator import run, solve
from sparseroute.topologies import Link, Problem, User, load
from support.agents import parallel_paths, play

TAUS, RATES = np.array([0.0, 0.01, 0.02]), np.array([4.0, 2.0, 1.0])
NOTES = [(5.0, 100.0, 0.0)] * 3


def user_after(round_, price=0.0, warm=False, **parameters):
    """A user with W = 1 and a worth of 2, after it has played this one round from `RATES`."""
    parameters = {"reluctance": 0.05, "noise": 0.0, "turnout": 1.0, **parameters}
    user = SettleUser(parallel_paths(TAUS, weight=2.0, warm=warm, parameters=parameters))
    user.rates = list(RATES)
    return user, np.array(play(user, round_, [price] * 3, NOTES))


def surcharges_in(round_, price=0.0, **options):
    """As shares of the worth. It sends x + 2s(worth·(1 - τ) - price - surcharge)."""
    step_sizes = (0.4 * 5 + RATES) / 100
    gains = (user_after(round_, price, **options)[1] - RATES) / (2 * step_sizes)
    return 1 - TAUS - (price + gains) / 2


@pytest.mark.parametrize(
    ("round_", "options", "expected"),
    [
        (1, {"price": 1.0}, [0, 0.3, 0.6]),  # τ counts 30 more times,
        (6, {}, [0, 0.2, 0.4]),  # then 20,
        (70, {}, [0, 0, 0]),  # and then no more.
        (115, {}, [0, 0.275, 0.3875]),  # Half way through the squeeze: ½(1 - 0.9x/4).
        (160, {}, [0, 1.1, 1.55]),  # At its end: 2(1 - 0.9x/4).
        (201, {"price": 0.03}, [0, 0.3, 0.6]),  # A partial attempt boosts τ on cheap paths,
        (201, {"price": 0.05}, [0, 0, 0]),  # but not where there is congestion.
        (801, {}, [0, 0, 0]),  # A later full attempt never does.
        (1, {"warm": True}, [0, 0.05, 0.05]),  # A warm user pays only for leaving its leader,
        (200, {"warm": True, "reluctance": 0.25}, [0, 0.2, 0.2]),  # and less during a restart.
    ],
)
def test_the_surcharges_are_as_worked_by_hand(round_, options, expected):
    assert surcharges_in(round_, **options) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("until", "home"), [(None, [0, 1, 0]), (90, [1, 0, 0])])
def test_found_paths_keep_the_home_but_a_traffic_step_has_its_own(until, home):
    parameters = {"reluctance": 0.05, "noise": 0.0, "turnout": 1.0}
    user = SettleUser(parallel_paths(TAUS, warm=True, since=40, until=until, parameters=parameters))
    user.rates, user.home = list(RATES), [0.0, 1.0, 0.0]
    play(user, 41, [0.0] * 3, NOTES)
    assert user.home == home


def test_a_restart_begins_from_no_rate():
    _, sent = user_after(151, price=1.0, warm=True)  # Step sizes are 0.02; τ counts 31 times.
    assert sent == pytest.approx([0.04, 0.04 * (1 - 0.62), 0])


def test_noise_overrates_each_price_by_a_share_of_its_own():
    shares = surcharges_in(201, price=0.5, noise=0.2) * 2 / 0.5
    assert 0 < shares.min() < np.median(shares) < shares.max() < 0.2


@pytest.mark.parametrize(
    ("round_", "turnout", "weight"), [(161, 1, 1), (162, 1, 5 / 6), (201, 0, 0.2)]
)
def test_a_user_that_holds_or_sits_out_sends_on_its_leader_alone(round_, turnout, weight):
    user, sent = user_after(round_, turnout=turnout)  # The leader's step is 0.06 × 2.
    assert sent == pytest.approx([4.24, 0, 0])
    assert user.rates == pytest.approx([4 + weight * 0.12, 0, 0])


@pytest.mark.parametrize(("before", "after"), [(0.07, 0.056), (0.06, 0)])
def test_an_idle_path_is_dropped_below_a_hundredth_of_its_share(before, after):
    user, _ = user_after(30)
    user.rates[2], user.point[2] = before, 0.0
    play(user, 31, [0.0, 0.0, 1000.0], NOTES)
    assert user.rates[2] == pytest.approx(after)


def settle(problem, **options):
    return run(problem, **{"method": "settle", "engine": "array", **options})


def geant(level, **options):
    return load("topohub:sndlib/geant", users=50, demands="gravity", load=level, **options)


def test_the_users_own_routing_is_near_the_exact_optimum():
    problems = [load("random", seed=seed, max_paths=1 + seed % 2) for seed in range(6)]
    shares = []
    for problem in problems:
        seen = []
        result = settle(problem, rounds=400, tolerance=0, on_checkpoint=seen.append)
        paths_in_use = np.count_nonzero(seen[-1].relaxed_rates.reshape(len(problem.users), -1), 1)
        assert paths_in_use.max() <= problem.max_paths
        assert result.utility == pytest.approx(result.trace["projected"].max(), rel=1e-4)
        shares.append(result.utility / solve(problem).objective)
    assert fmean(shares) >= 0.98


def test_later_attempts_part_flows_that_share_a_link():
    problem = load("fattree:k=4", users=16)
    result = settle(problem, utility="log")
    optimum = solve(problem, "improved", utility="log").objective
    assert np.exp((result.utility - optimum) / 16) >= 0.97


@pytest.mark.parametrize(("utility", "max_paths"), [("throughput", 1), ("log", 2)])
def test_where_shortest_paths_carry_everything_it_takes_no_detour(utility, max_paths):
    result = settle(geant(0.9, max_paths=max_paths), utility=utility)
    assert (result.status, result.stopped_by) == ("converged", "tolerance")
    assert result.metrics["stretch"] == pytest.approx(1, abs=1e-12)
    assert result.metrics["demand_met"] == pytest.approx(1, abs=1e-3)


def test_users_with_different_utilities_share_a_link_as_solved_by_hand():
    # The linear user sets the price at 1, at which the others want 2/1 and √(9/1).
    path = (("a",),)
    users = (
        User("linear", path),
        User("log", path, weight=2.0, utility="log"),
        User("square", path, weight=9.0, utility="alpha:2"),
    )
    result = settle(Problem((Link("a", 10.0),), users), tolerance=0, rounds=200)
    assert [*np.concatenate([*result.rates.values()])] == pytest.approx([5, 2, 3], rel=1e-3)


def test_a_warm_run_leaves_a_path_only_for_a_gain_above_its_reluctance():
    def two_links(capacity):
        return Problem((Link("a", 10.0), Link("b", capacity)), (User("u", (("a",), ("b",))),))

    earlier = settle(two_links(5.0))
    for reluctance, rates in ((0.02, [0, 14]), (0.5, [10, 0])):
        options = {"warm_start": earlier, "rounds": 400, "set": {"reluctance": reluctance}}
        assert settle(two_links(14.0), **options).rates["u"] == pytest.approx(rates, rel=1e-3)


@pytest.mark.parametrize("engine", ["array", "sim"])
def test_a_warm_run_finds_a_better_routing_that_needs_every_user_to_move(engine):
    def network(**capacities):
        paths = {"u": ("ad", "ae", "e"), "v": ("ce", "c", "bd"), "w": ("ae", "e", "ac")}
        links = tuple(Link(*each) for each in capacities.items())
        return Problem(links, tuple(User(u, tuple(map(tuple, own))) for u, own in paths.items()))

    # Paths ad, c and e carry 6 + 2 + 7, and then 5 + 2 + 6. Paths e, bd and ac carry 6 + 6 + 2.
    earlier = settle(network(a=7.0, b=6.0, c=2.0, d=6.0, e=7.0), rounds=200)
    changed = network(a=5.0, b=6.0, c=2.0, d=6.0, e=6.0)
    warm = settle(changed, warm_start=earlier, rounds=350, engine=engine)
    assert warm.trace["projected"][warm.trace["round"] <= 150].max() == pytest.approx(13, rel=1e-3)
    assert warm.utility == pytest.approx(14, rel=1e-3)


def test_a_small_change_of_demand_moves_next_to_nobody():
    problem = geant(8)
    earlier, (first, *others) = settle(problem), problem.users
    changed = replace(problem, users=(replace(first, demand=1.01 * first.demand), *others))
    warm = settle(changed, warm_start=earlier, rounds=50)
    moved = [
        user
        for user, rates in earlier.rates.items()
        if rates.any() and warm.rates[user][rates == 0].any()
    ]
    assert warm.utility >= 0.99 * earlier.utility
    assert len(moved) <= 2


def test_after_a_failure_all_users_soon_choose_again():
    # When x fails, u's other path crosses v's and w's. All three are served only if those two give
    # way. With no turnout, no partial attempt can do that.
    capacities = {"x": 10.0, "a": 10.0, "b": 10.0, "c": 9.0, "d": 9.0}
    paths = {"u": ("x", "ab"), "v": ("a", "c"), "w": ("b", "d")}
    links = tuple(Link(*each) for each in capacities.items())
    problem = Problem(links, tuple(User(u, tuple(map(tuple, own))) for u, own in paths.items()))
    result = settle(problem, fail="x@210", rounds=290, tolerance=0, set={"turnout": 0})
    after = result.trace["projected"][result.trace["round"] > 210]
    assert after[0] <= 20
    assert after[-1] == pytest.approx(10 + 9 + 9, rel=1e-3)


@pytest.mark.parametrize("warm", [False, True])
def test_arrays_and_rules_agree_while_news_of_a_failure_crosses_a_row_and_misses_an_island(warm):
    links = tuple(Link(f"l{n}", 10.0 + n) for n in range(10))
    pairs = [*itertools.pairwise(links[:8]), links[8:]]
    users = (User(f"u{n}", ((a.id,), (b.id,)), 12.0 + n % 4) for n, (a, b) in enumerate(pairs))
    problem, seen = Problem(links, tuple(users)), {"array": [], "sim": []}
    options = {"fail": "l1@148", "rounds": 190, "tolerance": 0}  # A warm island restarts at 151.
    start = settle(problem, rounds=200) if warm else None
    for engine, own in seen.items():
        settle(problem, engine=engine, warm_start=start, on_checkpoint=own.append, **options)
    arrays, rules = (np.concatenate([now.relaxed_rates for now in own]) for own in seen.values())
    assert arrays == pytest.approx(rules)


def test_a_traffic_step_that_is_long_enough_for_an_attempt_ends_in_a_hold():
    for length in range(26, 600):
        assert not TIMETABLE.moment(71, 70, 70 + length, True).held
        assert TIMETABLE.moment(70 + length, 70, 70 + length, True).held >= 5


def test_it_needs_no_solver_and_no_function_that_machines_round_differently():
    script = """
import sys
sys.modules.update(highspy=None, clarabel=None)
from sparseroute.coordinator import run
for utility in ("log", "alpha:3", "alpha:0.5"):
    result = run("random", method="settle", engine="sim", utility=utility, rounds=230, tolerance=0)
    print(result.rounds, [rates.tolist() for rates in result.rates.values()])
"""
    plain_cpu = {**os.environ, "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA"}
    here, there = (
        subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
        for env in (os.environ, plain_cpu)
    )
    assert here.count("\n") == 3
    assert here == there
