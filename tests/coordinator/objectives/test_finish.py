from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator import solve
from sparseroute.coordinator.objectives.finish import finish
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.routing.bounds import total_utility, upper_bound
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.coordinator.routing.solvers.programs import SolverError
from sparseroute.topologies import Link, Problem, User, load
from support.small_problems import assert_feasible, in_other_unit, mixed_problem, small_problem

pytestmark = pytest.mark.filterwarnings("error")


def finished(problem, alpha=0.0, rates=0.0, prices=0.0, budget=30, **options):
    network = Network(problem, f"alpha:{alpha}")
    rates = np.zeros(len(network.owner)) + rates
    prices = np.zeros(len(network.capacity)) + prices
    return finish(
        TotalUtility(problem, f"alpha:{alpha}"),
        rates,
        prices,
        prices,
        polish_budget=budget,
        **options,
    )


def random_start(problem, seed):
    network, rng = Network(problem), np.random.default_rng(seed)
    rates = network.bottleneck * rng.random(len(network.owner))
    return rates * rng.integers(2, size=len(rates)), rng.random(len(network.capacity))


@pytest.mark.parametrize("decades", [1, 12])
@pytest.mark.parametrize("alpha", [0, 0.01, 0.5, 1, 1.00001, 2, 10])
def test_any_start_ends_feasible_sparse_and_under_its_bound(alpha, decades):
    for seed in range(5):
        problem = small_problem(seed, users=6, decades=decades)
        network = Network(problem, f"alpha:{alpha}")
        final = finished(problem, alpha, *(random_start(problem, seed) if seed else ()))
        assert_feasible(problem, final.rates)
        assert alpha == 0 or network.totals(final.rates).all()
        _, projected, refit, polished = final.stages.values()
        assert projected <= refit <= polished
        assert polished == pytest.approx(total_utility(network, final.rates), rel=1e-10, abs=0)
        assert polished <= final.upper_bound
        assert final.upper_bound == pytest.approx(upper_bound(network, final.certificate))


@pytest.mark.parametrize("alpha", [0, 1, 3])
@pytest.mark.parametrize("factor", [1e9, 1e-6 / 3])
def test_a_change_of_unit_only_scales_the_rates(alpha, factor):
    for problem in (load("relay"), small_problem(1, users=8), small_problem(2, plain=True)):
        rates, prices = random_start(problem, 0)
        other = in_other_unit(problem, factor)
        scaled = finished(other, alpha, rates * factor, prices / factor**alpha).rates
        assert scaled / factor == pytest.approx(finished(problem, alpha, rates, prices).rates, 1e-9)


@pytest.mark.parametrize("alpha", [0, 1])
def test_it_repeats_bit_for_bit(alpha):
    problem = small_problem(3, users=12)
    assert finished(problem, alpha).rates.tobytes() == finished(problem, alpha).rates.tobytes()


@pytest.mark.parametrize("alpha", [0.5, 1, 2, 10])
def test_refit_shares_a_link_as_the_weights_say(alpha):
    weights = np.array([1.0, 2.0, 5.0])
    users = tuple(User(f"u{w}", (("a",),), weight=w) for w in weights)
    shares = weights ** (1 / alpha)
    rates = finished(Problem((Link("a", 7),), users), alpha).rates
    assert rates == pytest.approx(7 * shares / shares.sum(), rel=1e-3)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 10])
def test_users_of_very_different_size_all_fill_their_own_links(alpha):
    sizes = [(1e-6, 1), (1, 1e-12), (1e3, 1), (1e12, 1e6)]
    links = tuple(Link(f"l{i}", capacity) for i, (capacity, _) in enumerate(sizes))
    users = tuple(User(f"u{i}", ((f"l{i}",),), weight=w) for i, (_, w) in enumerate(sizes))
    rates = finished(Problem(links, users), alpha).rates
    assert rates == pytest.approx([link.capacity for link in links], rel=1e-3, abs=0)


def test_refit_fills_up_with_the_cheapest_path():
    assert finished(load("fig3"), prices=[0.5, 0.1], budget=0).rates.tolist() == [0, 1]


def test_a_path_that_gets_no_rate_gives_way_to_another():
    final = finished(load("fig1"), rates=[0, 0.5, 0.5, 0], budget=0)
    assert (final.stages["projected"], final.stages["refit"]) == (1, 2)


@pytest.mark.parametrize("alpha", [0, 1])
def test_a_failed_solver_leaves_the_projection(alpha, monkeypatch):
    def fail(*_):
        raise SolverError("no optimum")

    monkeypatch.setattr(Refitter, "refit", fail)
    problem = load("fig1")
    final = finished(problem, alpha, rates=[0.25, 0.5, 0, 0])
    assert_feasible(problem, final.rates)
    assert final.rates[1] == 0.5
    assert final.rates[2:].any() == (alpha > 0)


@pytest.mark.parametrize("alpha", [0, 1, 10])
def test_wild_rates_and_prices_do_no_harm(alpha):
    problem = in_other_unit(small_problem(1, users=6), 1e6)
    final = finished(problem, alpha, rates=1e308, prices=1e308)
    assert_feasible(problem, final.rates)
    assert np.isfinite([final.stages["polished"], final.upper_bound]).all()


@pytest.mark.parametrize("decades", [1, 6])
def test_users_own_utilities_and_limits_hold_through_every_stage(decades):
    for seed in range(10):
        problem = mixed_problem(seed, users=6, decades=decades)
        network, final = Network(problem), finished(problem, 0, *random_start(problem, seed))
        assert_feasible(problem, final.rates)
        assert network.totals(final.rates)[network.alpha > 0].all()
        assert final.stages["polished"] == pytest.approx(total_utility(network, final.rates))
        assert upper_bound(network, final.certificate) >= solve(problem, "improved").utility - 1e-6


def test_a_stage_that_is_not_run_equals_the_one_before():
    def stages(last):
        return list(finished(load("fig3"), rates=[0.25, 0.5], last_stage=last).stages.values())

    assert stages("project") == [0.75, 0.5, 0.5, 0.5]
    assert stages("refit") == [0.75, 0.5, 1, 1]
    assert stages("polish") == [0.75, 0.5, 1, 2]


def test_ending_with_the_projection_raises_no_rate():
    problem = small_problem(1, users=8)
    rates, prices = random_start(problem, 1)
    final = finished(problem, 1, rates, prices, last_stage="project")
    assert_feasible(problem, final.rates)
    assert np.all(final.rates <= rates)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 3])
def test_a_routing_that_is_already_good_loses_nothing_in_a_second_finish(alpha):
    for seed in range(6):
        problem = small_problem(seed, users=6)
        network, first = Network(problem, f"alpha:{alpha}"), finished(problem, alpha).rates
        was = total_utility(network, first)
        again = finished(problem, alpha, first, last_stage="refit").rates
        assert total_utility(network, again) >= was - 1e-10 * abs(was)


def test_a_stop_during_a_long_refit_leaves_the_projection(monkeypatch):
    monkeypatch.setattr("sparseroute.coordinator.objectives.finish._GRACE_S", 0)
    problem = load("random:users=40,links=30")
    final = finished(problem, 1, rates=0.001, stop=lambda: True)
    assert final.stages["polished"] == pytest.approx(final.stages["projected"])


@pytest.mark.parametrize("last_stage", ["project", "polish"])
def test_a_network_with_no_users_is_finished_at_once(last_stage):
    final = finished(replace(load("fig1"), users=()), 1, prices=1, last_stage=last_stage)
    assert {*final.stages.values(), final.upper_bound} == {0}
