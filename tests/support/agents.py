"""Agents made by hand, for tests without an engine."""

import math
from dataclasses import replace
from pathlib import Path

from hypothesis import strategies as st

from sparseroute.agents import UserView
from sparseroute.agents.methods.rules import Utility
from sparseroute.coordinator.planning.briefing import agent_plans
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import Link, Problem, User

PAIR = Problem((Link("a", 10.0),), (User("u", (("a",),), static_prices=(0.0,)),))
FORK = Problem((Link("a", 10.0), Link("b", 5.0)), (User("u", (("a",), ("b",))),))


def plans_for(problem, **options):
    """The method, and a plan for each agent: users first, then links."""
    run_plan = RunPlan(problem, Settings(**options), Path())
    return run_plan.method, agent_plans(Leg.first(run_plan), 1, 0, {}, {})


def parallel_paths(static_prices, **changes):
    """A greedy user whose paths are one wide link each."""
    paths = range(len(static_prices))
    links, widths = [f"l{k}" for k in paths], [100.0 for _ in paths]
    view = UserView(
        "u", links, [[k] for k in paths], widths, static_prices, math.inf, 1.0, 1, Utility()
    )
    return replace(view, **changes)


def play(rule, round_, values, notes, age=0.0):
    """One round of a rule, on its peers' values and notes."""
    rule.start_round(round_)
    rule.listen(notes, age)
    return rule.update(values)


@st.composite
def user_views(draw, alphas=(0.0,)):
    """Users whose paths are one link each."""
    demand = draw(st.just(math.inf) | st.floats(0.5, 20))
    bottlenecks = [
        min(c, demand) for c in draw(st.lists(st.floats(0.5, 10), min_size=1, max_size=5))
    ]
    count = len(bottlenecks)
    return UserView(
        id="u",
        links=[f"l{k}" for k in range(count)],
        paths=[[k] for k in range(count)],
        bottlenecks=bottlenecks,
        static_prices=[0.0] * count,
        demand=demand,
        weight=draw(st.floats(0.5, 3)),
        max_paths=draw(st.integers(1, 3)),
        utility=Utility(draw(st.sampled_from(alphas))),
    )


def best_over_q(user, gains):
    """The most that any point of the user's set Q earns, by linear programming."""
    from scipy.optimize import linprog

    rows = [[1 / c for c in user.bottlenecks], [1.0] * len(gains)]
    return -linprog([-g for g in gains], rows, [user.max_paths, min(user.demand, 1e6)]).fun


def in_q(user, rates):
    used = sum(x / c for x, c in zip(rates, user.bottlenecks, strict=True))
    slack = 1 + 1e-8
    return min(rates) >= 0 and used <= user.max_paths * slack and sum(rates) <= user.demand * slack
