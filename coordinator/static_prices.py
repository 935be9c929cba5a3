"""The static prices τ: a small cost on each path, which turns the relaxation (9) into (14).

They break ties between equally good paths, so that the optimum is a single vertex and few users
split their rate. They are drawn at random, as in the paper, or follow each path's hops or delay.
"""

import random
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from math import fsum

import numpy as np

from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.agents.methods.rules import Method
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies.problem import Problem, User

_DELAY_TIE_BREAK, _HOPS_TIE_BREAK = 0.01, 0.1
"""The share of b that is left to chance."""


def static_prices(problem: Problem, kind: str, seed: int, perturbation: float) -> Floats:
    """τ for every path, in user order. Those that the problem gives a user come first."""
    users = problem.users
    if kind != "hops":
        draws = (
            user.static_prices or draw_static_prices(seed, user.id, len(user.paths), perturbation)
            for user in users
        )
        return np.fromiter(chain.from_iterable(draws), float)
    taus, first = perturbation * _by_hops(users, seed), 0
    for user in users:
        if user.static_prices:
            taus[first : first + len(user.paths)] = user.static_prices
        first += len(user.paths)
    return taus


def draw_static_prices(
    seed: int, user_id: str, count: int, perturbation: float
) -> tuple[float, ...]:
    """One τ a path, uniform over [0, b]: step 1 of Algorithm 1's source initialisation.

    The draw depends on the seed and the id alone, so it is the same in any process.
    """
    generator = random.Random(f"{seed}/user/{user_id}")
    return tuple(perturbation * generator.random() for _ in range(count))


def with_static_prices(problem: Problem, settings: Settings, method: Method) -> Problem:
    """The problem as it will be solved, with any τ that the settings change written into it."""
    if settings.static_prices == "delay":
        return with_delay_prices(problem, settings, problem)
    largest = max((max(user.static_prices or [0.0]) for user in problem.users), default=0.0)
    if not method.caps_static_prices or largest <= settings.perturbation:
        return problem
    # A method that solves (14) closely would owe all of its error to a large τ (Lemma 8).
    scale = settings.perturbation / largest
    users = tuple(
        replace(user, static_prices=tuple(min(tau * scale, settings.perturbation) for tau in taus))
        if (taus := user.static_prices)
        else user
        for user in problem.users
    )
    warning = (
        f"{settings.method} scales the source's static prices down to at most "
        f"{settings.perturbation:g}"
    )
    if largest <= 1:
        warning += f"; a --perturbation of {largest:g} or more keeps them as they are"
    return replace(problem, users=users, warnings=(*problem.warnings, warning))


def _by_hops(users: Sequence[User], seed: int) -> Floats:
    """In [0, 1): the share of a path's hops that are a detour, and too little chance to undo it."""
    counts = np.array([len(user.paths) for user in users], dtype=np.intp)
    firsts = counts.cumsum() - counts
    hops = np.array([len(path) for user in users for path in user.paths], dtype=float)
    fewest = np.minimum.reduceat(hops, firsts).repeat(counts)
    streams = np.array([stream_of(seed, user.id) for user in users], dtype=np.uint64)
    positions = np.arange(len(hops)) - firsts.repeat(counts)
    chance = uniform(streams.repeat(counts), positions.astype(np.uint64)) / (fewest + 1)
    taus: Floats = (1 - _HOPS_TIE_BREAK) * (1 - fewest / hops) + _HOPS_TIE_BREAK * chance
    return taus


def with_delay_prices(problem: Problem, settings: Settings, initial: Problem) -> Problem:
    """Remark 4: τ in proportion to a path's delay, with the slowest of `initial` at about b."""
    delay = {link.id: link.delay_ms or 0.0 for link in problem.links}

    def delays(user: User) -> list[float]:
        return [fsum(delay[link] for link in path) for path in user.paths]

    slowest = max(max(delays(user)) for user in initial.users)
    per_ms = (1 - _DELAY_TIE_BREAK) * settings.perturbation / (slowest or 1.0)
    users = []
    for user in problem.users:
        chance = draw_static_prices(
            settings.seed, user.id, len(user.paths), _DELAY_TIE_BREAK * settings.perturbation
        )
        taus = tuple(per_ms * ms + tie for ms, tie in zip(delays(user), chance, strict=True))
        users.append(replace(user, static_prices=taus))
    return replace(problem, users=tuple(users))
