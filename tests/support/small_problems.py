"""Seeded small problems, and checks on them that share no code with the solvers under test."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.topologies import Link, Problem, User

UTILITIES = ("throughput", "alpha:0.5", "log", "alpha:3")


def small_problem(seed, *, users=3, plain=False, decades=1):
    """W is 1 or 2. Unless `plain`, users have weights, and about half of them demands."""
    rng = random.Random(seed)

    def number():
        return 10 ** rng.uniform(0, decades)

    links = tuple(Link(f"l{i}", number()) for i in range(rng.randint(3, 6)))

    def user(name):
        paths = tuple(
            tuple(link.id for link in rng.sample(links, rng.randint(1, 3)))
            for _ in range(rng.randint(1, 4))
        )
        if plain:
            return User(name, paths)
        return User(name, paths, rng.choice([None, number()]), number())

    return Problem(links, tuple(user(f"u{i}") for i in range(users)), rng.randint(1, 2))


def mixed_problem(seed, **options):
    """Most users have a utility and a W of their own."""
    problem, rng = small_problem(seed, **options), random.Random(seed)
    users = (
        replace(
            user, utility=rng.choice([None, *UTILITIES]), max_paths=rng.choice([None, 1, 2, "all"])
        )
        for user in problem.users
    )
    return replace(problem, users=tuple(users))


def in_other_unit(problem, factor):
    return replace(
        problem,
        links=tuple(replace(link, capacity=link.capacity * factor) for link in problem.links),
        users=tuple(
            replace(user, demand=user.demand and user.demand * factor) for user in problem.users
        ),
    )


def assert_feasible(problem, rates, *, sparse=True):
    """`rates` is flat, or a mapping by user id."""
    flat = np.concatenate(list(rates.values())) if isinstance(rates, dict) else rates
    remaining, load = iter(flat.tolist()), dict.fromkeys((x.id for x in problem.links), 0.0)
    for user in problem.users:
        own = [next(remaining) for _ in user.paths]
        assert all(rate >= 0 for rate in own)
        assert sum(own) <= (user.demand or math.inf) * (1 + 1e-12)
        assert not sparse or np.count_nonzero(own) <= problem.path_limit(user)
        for path, rate in zip(user.paths, own, strict=True):
            for link in path:
                load[link] += rate
    for link in problem.links:
        assert load[link.id] <= link.capacity * (1 + 1e-12)


def brute_force(problem, utility="throughput"):
    """The optimum of (1), by trying every choice of paths. Concave rates come from the refit."""
    network = Network(problem, utility)
    refitter = Refitter(network)
    choices = [
        itertools.combinations(range(first, end), min(limit, end - first))
        for limit, (first, end) in zip(
            network.max_paths, itertools.pairwise(network.offsets), strict=True
        )
    ]
    masks = (
        np.isin(np.arange(len(network.owner)), np.concatenate(choice))
        for choice in itertools.product(*choices)
    )
    if network.is_linear:
        return max(best_throughput(network, mask) for mask in masks)
    return max(refitter.refit(mask).value for mask in masks)


def best_throughput(network, paths):
    owned = network.owner == np.arange(len(network.weight))[:, None]
    return -linprog(
        -network.weight[network.owner],
        A_ub=np.vstack([network.incidence.toarray(), owned]),
        b_ub=np.concatenate([network.capacity, np.minimum(network.demand, 1e12)]),
        bounds=[(0, None if used else 0) for used in paths],
    ).fun
