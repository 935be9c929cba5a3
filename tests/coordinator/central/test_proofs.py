"""No model claims more than is true, however unequal the capacities are."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator import run, solve
from sparseroute.coordinator.central_models import MODELS, Kind, models_compared
from sparseroute.coordinator.objectives.finish import finish
from sparseroute.coordinator.objectives.utilisation_programs import UtilisationPrograms
from sparseroute.topologies import Link, Problem, User
from support.enumeration import choices_of_paths, fair_rates, greatest_growth, greatest_throughput
from support.least_utilisation import utilisation_of
from support.scripted import Play
from support.small_problems import assert_feasible

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = range(8)
MLU = {"objective": "utilisation"}
PRECISION = 2e-6


def uneven_problem(seed, *, all_demands=False):
    """Two stages of parallel links, whose capacities span up to 10¹².

    The thinnest link is the first, so that it is on many a first path. In every third problem the
    other capacities and the demands are spread out too.
    """
    rng, decades = random.Random(seed), 1 + 5 * seed % 12

    def size():
        return rng.uniform(1, 10) / 10 ** (rng.uniform(0, decades - 1) if seed % 3 == 2 else 0)

    stages = ["a0", "a1", "a2"], ["b0", "b1"]
    links = [Link(x, size(), str(n), str(n + 1)) for n, stage in enumerate(stages) for x in stage]
    links[0] = replace(links[0], capacity=10 / 10**decades)

    def user(name):
        paths = list(itertools.product(*rng.choice([stages[:1], stages[:1], stages[1:], stages])))
        demand = size() if all_demands or rng.random() < 0.5 else None
        listed = sorted(rng.sample(paths, min(3, len(paths))))
        return User(name, tuple(listed), demand, rng.uniform(1, 3))

    return Problem(tuple(links), tuple(user(f"u{n}") for n in range(3)), rng.choice([1, 1, 2]))


def solutions(problem, objective, **options):
    for name in models_compared(objective, problem):
        yield MODELS[name], solve(problem, name, objective=objective, **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_under_least_utilisation(seed):
    problem = uneven_problem(seed, all_demands=True)
    least = 1 / max(map(greatest_growth, choices_of_paths(problem)))
    for model, solution in solutions(problem, "utilisation"):
        if model.obeys_bound:
            assert utilisation_of(problem, solution.rates) == pytest.approx(1 / solution.utility)
        if model.kind is Kind.OPTIMUM:
            assert solution.details["proven_optimal"]
            assert solution.objective == pytest.approx(least, rel=1e-4, abs=0)
            assert solution.details["utilisation_bound"] <= least * (1 + PRECISION)
        elif model.kind is Kind.RELAXATION:
            assert solution.objective * greatest_growth(problem) == pytest.approx(1, rel=PRECISION)
        else:
            assert solution.objective * greatest_growth(everywhere(problem)) >= 1 - PRECISION


@pytest.mark.parametrize("seed", SEEDS)
def test_for_throughput(seed):
    problem = uneven_problem(seed)
    best = max(map(greatest_throughput, choices_of_paths(problem)))
    for model, solution in solutions(problem, "utility"):
        if model.obeys_bound:
            assert_feasible(problem, solution.rates)
        if model.kind is Kind.OPTIMUM:
            assert solution.details["proven_optimal"]
            assert solution.objective == pytest.approx(best, rel=1e-4, abs=0)
            assert solution.details["upper_bound"] >= best * (1 - PRECISION)
        elif model.kind is Kind.RELAXATION:
            ceiling = greatest_throughput(problem)
            assert best * (1 - PRECISION) <= solution.objective <= ceiling * (1 + 1e-4)
        else:
            assert solution.objective <= greatest_throughput(everywhere(problem)) * (1 + PRECISION)


def everywhere(problem):
    """Each user has every path between its ends, since `igp` is not held to those listed."""
    stages = {stage: [x.id for x in problem.links if x.id[0] == stage] for stage in "ab"}

    def paths(user):
        return tuple(itertools.product(*(stages[link[0]] for link in user.paths[0])))

    return replace(problem, users=tuple(replace(x, paths=paths(x)) for x in problem.users))


@pytest.mark.parametrize("seed", SEEDS)
def test_for_fair_utilities(seed):
    """Utilities are compared as the rate that, given to every user, would be as good."""
    problem, alpha = replace(uneven_problem(seed), max_paths=1), [0.5, 1, 3][seed // 2 % 3]
    weights = [user.weight for user in problem.users]

    def utility_of(rates):
        each = (math.log(x) if alpha == 1 else x ** (1 - alpha) / (1 - alpha) for x in rates)
        return sum(weight * x for weight, x in zip(weights, each, strict=True))

    def as_rate(utility):
        mean = utility / sum(weights)
        return math.exp(mean) if alpha == 1 else ((1 - alpha) * mean) ** (1 / (1 - alpha))

    held = as_rate(max(utility_of(fair_rates(x, alpha)) for x in choices_of_paths(problem)))
    for model, solution in solutions(problem, "utility", utility=f"alpha:{alpha}"):
        if model.obeys_bound:
            assert_feasible(problem, solution.rates)
        if model.kind is Kind.OPTIMUM:
            assert as_rate(solution.details["upper_bound"]) >= held * (1 - PRECISION)
            if solution.details["proven_optimal"]:
                assert as_rate(solution.objective) >= held * (1 - 1e-4)
        elif model.kind is Kind.RELAXATION:
            assert as_rate(solution.objective) >= held * (1 - PRECISION)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("objective", "best_on"), [("utilisation", greatest_growth), ("utility", greatest_throughput)]
)
def test_refit_and_polish_reach_their_optima(objective, best_on, seed):
    problem = uneven_problem(seed, all_demands=True)
    choices = choices_of_paths(problem)
    first = {user.id: [1.0] * len(user.paths) for user in choices[0].users}
    result = Play({10: first}).run(problem, rounds=10, finish="polish", objective=objective)
    assert result.stages["refit"] >= best_on(choices[0]) * (1 - PRECISION)
    assert result.utility == pytest.approx(max(map(best_on, choices)), rel=2e-4, abs=0)


def beside_a_thin_link(capacity):
    links = Link("thin", capacity), Link("a", 10), Link("b", 10)
    paths = tuple((link.id,) for link in links)
    return Problem(links, tuple(User(f"u{d}", paths, d) for d in (6, 7, 3)))


@pytest.mark.parametrize("capacity", [1e-4, 1e-9, 1e-20])
def test_a_thin_first_path_misleads_no_model(capacity):
    problem = beside_a_thin_link(capacity)
    assert solve(problem, "exact", **MLU).objective == pytest.approx((6 + 3) / 10)
    assert solve(problem, "multipath", **MLU).objective == pytest.approx(16 / (20 + capacity))


def test_a_solvers_bound_that_its_own_routing_beats_gives_way_to_that_of_the_prices(monkeypatch):
    monkeypatch.setattr(UtilisationPrograms, "branch_and_bound", lambda _, x, *__: (x, 1 / 1.5))
    details = solve(beside_a_thin_link(1e-9), "exact", **MLU).details
    assert (details["proven_optimal"], details["utilisation_bound"]) == (False, pytest.approx(0.8))


def test_a_solvers_bound_that_another_models_routing_beats_gives_way_too(monkeypatch):
    def poor_but_sure(objective, deadline):
        poor = objective.fit(1.0 * (objective.network.bottleneck > 1))
        first = finish(objective, poor, *[objective.network.capacity**-1] * 2, last_stage="project")
        monkeypatch.setattr(
            UtilisationPrograms, "branch_and_bound", lambda _, x, *__: (x, objective.value(x))
        )
        return first

    monkeypatch.setattr("sparseroute.coordinator.central.exact._first_routing", poor_but_sure)
    options = {"engine": "array", "rounds": 10, "report": False, **MLU}
    found = run(beside_a_thin_link(1e-9), compare=True, **options).references
    assert found["exact"]["objective"] == 1.6
    assert not found["exact"]["proven_optimal"]
    assert found["exact"]["utilisation_bound"] <= 0.9


def test_a_relaxation_that_a_solver_gets_wrong_gives_what_its_prices_prove(monkeypatch):
    optimum = UtilisationPrograms.optimum

    def all_on_one_link(programs, deadline):
        found = optimum(programs, deadline)
        return replace(found, rates=np.array([0, 6, 0, 0, 7, 0, 0, 3, 0.0]))

    monkeypatch.setattr(UtilisationPrograms, "optimum", all_on_one_link)
    solution = solve(beside_a_thin_link(1e-9), "multipath", **MLU)
    assert (solution.objective, solution.details["unsolved_gap"]) == pytest.approx((0.8, 0.5))
