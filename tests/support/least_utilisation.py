"""The least utilisation by SciPy's linprog and brute force, and an audit of a routing."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from support.small_problems import small_problem


def problem_with_demands(seed, **options):
    """Each user has a demand, and some their own W."""
    problem, rng = small_problem(seed, **options), random.Random(seed)
    users = (
        replace(user, demand=10 ** rng.uniform(-1, 1), max_paths=rng.choice([None, None, 1, 2]))
        for user in problem.users
    )
    return replace(problem, users=tuple(users))


def on_any_number_of_paths(problem):
    columns = [(n, path) for n, user in enumerate(problem.users) for path in user.paths]
    loads = [[x.id in path for _, path in columns] + [-x.capacity] for x in problem.links]
    totals = [[owner == n for owner, _ in columns] + [0] for n in range(len(problem.users))]
    demands = [user.demand for user in problem.users]
    return linprog([0] * len(columns) + [1], loads, [0] * len(loads), totals, demands).fun


def on_at_most_w_paths(problem):
    choices = [
        [replace(u, paths=paths) for paths in itertools.combinations(u.paths, count)]
        for u in problem.users
        for count in [min(problem.path_limit(u), len(u.paths))]
    ]
    return min(
        on_any_number_of_paths(replace(problem, users=users))
        for users in itertools.product(*choices)
    )


def utilisation_of(problem, rates, *, sparse=True):
    """Of rates by user id, which must carry each demand on at most W paths."""
    loads = dict.fromkeys((link.id for link in problem.links), 0.0)
    for user in problem.users:
        own = np.array(rates[user.id])
        assert (own.min() >= 0, own.sum()) == (True, pytest.approx(user.demand, rel=1e-12))
        assert not sparse or np.count_nonzero(own) <= problem.path_limit(user)
        for path, rate in zip(user.paths, own, strict=True):
            for link in path:
                loads[link] += rate
    return max(loads[link.id] / link.capacity for link in problem.links)
