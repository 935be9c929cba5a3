"""The `sim` engine: a clock that jumps from one arrival to the next."""

import os
from collections.abc import Sequence

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.lockstep import fit_for_lockstep
from sparseroute.agents.protocol.messages import Failed
from sparseroute.agents.protocol.plan import Plan
from sparseroute.agents.protocol.player import RuleError
from sparseroute.coordinator.engines.engine import News, Started
from sparseroute.coordinator.engines.sim.worlds import LockstepWorld, MessageWorld, World

_TURNS_PER_POLL = 2000  # Virtual time can be slow, and Ctrl-C is noticed between polls.


class SimEngine:
    def __init__(self, method: Method, clock: float = 0.0) -> None:
        self._method = method
        self._now = clock
        self._news: list[News] = []
        self._world: World | None = None

    def launch(self, plans: Sequence[Plan]) -> None:
        kind = LockstepWorld if fit_for_lockstep(plans) else MessageWorld
        self._world = world = kind(plans, self._news)
        for plan in plans:
            try:
                world.add(self._method, plan)
            except RuleError as error:
                self._news.append(Failed(plan.agent, str(error)))
                return
        self._news.append(Started(["sim"] * len(plans), [os.getpid()] * len(plans)))

    def allow(self, limit: int) -> None:
        if self._world:
            self._world.allow(limit, self._now)

    def survey(self) -> None:
        if self._world:
            self._world.survey()

    def poll(self, timeout: float) -> list[News]:
        horizon, turns = self._now + timeout, 0
        while not self._news and turns < _TURNS_PER_POLL:
            if self._world is None or self._world.next_time > horizon:
                self._now = horizon
                break
            self._now = self._world.next_time
            turns += self._world.step()
        news = self._news.copy()
        self._news.clear()
        return news

    def now(self) -> float:
        return self._now

    def close(self) -> None:
        self._world = None
