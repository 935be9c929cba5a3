"""The optima of tiny problems by trying every choice of paths, with no solver and no tolerance."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction


def choices_of_paths(problem):
    """The problem with each user held to W of its paths, in every way."""
    each_users = [
        [replace(user, paths=paths) for paths in itertools.combinations(user.paths, count)]
        for user in problem.users
        for count in [min(problem.path_limit(user), len(user.paths))]
    ]
    return [replace(problem, users=users) for users in itertools.product(*each_users)]


def simplex(gains, rows, limits):
    """The greatest gains·x with rows·x ≤ limits and x ≥ 0, in fractions and by Bland's rule."""
    table = [
        [*map(Fraction, row), *(Fraction(n == m) for m in range(len(rows))), Fraction(limit)]
        for n, (row, limit) in enumerate(zip(rows, limits, strict=True))
    ]
    costs = [*(-Fraction(gain) for gain in gains), *[0] * (len(rows) + 1)]
    basis = [len(gains) + n for n in range(len(rows))]
    while (column := next((k for k, x in enumerate(costs[:-1]) if x < 0), None)) is not None:
        ratios = ((x[-1] / x[column], basis[n], n) for n, x in enumerate(table) if x[column] > 0)
        *_, leaving = min(ratios)
        pivot = [x / table[leaving][column] for x in table[leaving]]
        *table, costs = (
            [x - row[column] * y for x, y in zip(row, pivot, strict=True)] if row[column] else row
            for row in (*table, costs)
        )
        table[leaving], basis[leaving] = pivot, column
    return costs[-1]


def _crossings(problem):
    columns = [(user, path) for user in problem.users for path in user.paths]
    return columns, [[link.id in path for _, path in columns] for link in problem.links]


def greatest_throughput(problem):
    """Weighted, and on any number of the paths."""
    columns, rows = _crossings(problem)
    limited = [user for user in problem.users if user.demand]
    rows += [[owner is user for owner, _ in columns] for user in limited]
    limits = [link.capacity for link in problem.links] + [user.demand for user in limited]
    return float(simplex([user.weight for user, _ in columns], rows, limits))


def greatest_growth(problem):
    """1/u on any number of the paths: the largest factor on all demands that still fits."""
    columns, rows = _crossings(problem)
    rows = [[*row, 0] for row in rows]
    rows += [[*(-(owner is x) for owner, _ in columns), x.demand] for x in problem.users]
    limits = [link.capacity for link in problem.links] + [0] * len(problem.users)
    return float(simplex([0] * len(columns) + [1], rows, limits))


def fair_rates(problem, alpha, sweeps=30):
    """Feasible and nearly α-fair rates on each user's first path, by pricing one link at a time."""
    users, prices = problem.users, dict.fromkeys((link.id for link in problem.links), 0.0)

    def rate(user):
        price = sum(prices[link] for link in user.paths[0])
        return min(user.demand or math.inf, (user.weight / (price or 1e-60)) ** (1 / alpha))

    def fullness(link):
        return sum(rate(user) for user in users if link.id in user.paths[0]) / link.capacity

    for _ in range(sweeps):
        before = dict(prices)
        for link in problem.links:
            prices[link.id], low, high = 0.0, -130, 130
            while fullness(link) > 1 or 1e-9 < high - low < 260:
                middle = (low + high) / 2 if high - low > 1e-9 else high
                prices[link.id] = math.exp(middle)
                low, high = (middle, high) if fullness(link) > 1 else (low, middle)
        if all(math.isclose(before[link], prices[link], rel_tol=1e-7) for link in prices):
            break
    overload = max(1, *map(fullness, problem.links))
    return [rate(user) / overload for user in users]
