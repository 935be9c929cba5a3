import math
import statistics
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.routing.metrics import metrics
from sparseroute.coordinator.routing.network import Network
from sparseroute.topologies import load
from support.small_problems import mixed_problem

pytestmark = pytest.mark.filterwarnings("error")


def plainly(problem, rates):
    remaining, load, totals, hops, fewest = iter(rates.tolist()), Counter(), [], 0, 0
    for user in problem.users:
        own = [next(remaining) for _ in user.paths]
        totals.append(sum(own))
        fewest += sum(own) * min(map(len, user.paths))
        for path, rate in zip(user.paths, own, strict=True):
            hops += rate * len(path)
            load.update(dict.fromkeys(path, rate))
    asked = [(total, u.demand) for total, u in zip(totals, problem.users, strict=True) if u.demand]
    return {
        "throughput": sum(totals),
        "demand_met": sum(t for t, _ in asked) / sum(d for _, d in asked) if asked else None,
        "users_served": sum(total > 0 for total in totals),
        "min_rate": min(totals),
        "geometric_mean_rate": math.prod(totals) ** (1 / len(totals)),
        "jain_index": statistics.mean(totals) ** 2 / statistics.mean(t * t for t in totals),
        "max_utilisation": max(load[link.id] / link.capacity for link in problem.links),
        "stretch": hops / fewest,
    }


def test_the_metrics_agree_with_a_plain_recomputation():
    for seed in range(30):
        problem, rng = (
            mixed_problem(seed, users=5, plain=seed % 5 == 0),
            np.random.default_rng(seed),
        )
        network = Network(problem)
        rates = TotalUtility(network.problem).project(
            rng.random(len(network.owner)) * (network.owner != seed % 10)
        )
        assert metrics(network, rates) == pytest.approx(plainly(problem, rates))


@pytest.mark.parametrize("users", [0, 2])
def test_with_nothing_carried_the_ratios_are_none(users):
    network = Network(replace(problem := load("fig1"), users=problem.users[:users]))
    found = metrics(network, np.zeros(len(network.owner)))
    assert [found.pop(name) for name in ("demand_met", "jain_index", "stretch")] == [None] * 3
    assert set(found.values()) == {0}
