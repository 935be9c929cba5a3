"""The `sim` engine: every agent in this process, in virtual time.

It drives the same protocol objects as the cluster. A scheduler, one for each protocol, holds the
agents and the messages on their way. No clock is read, so a run repeats exactly, faults and all.
"""

import heapq
import os
from collections import defaultdict
from collections.abc import Sequence
from math import inf
from typing import cast

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.faults import Agent, Crash, make_agent
from sparseroute.agents.protocol.frames import Codec
from sparseroute.agents.protocol.guarded_rule import RuleError
from sparseroute.agents.protocol.lockstep import Lockstep, fit_for_lockstep
from sparseroute.agents.protocol.messages import (
    Died,
    Failed,
    Garbled,
    Malformed,
    Message,
    Note,
    Payload,
)
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.agents.protocol.runner import note_size
from sparseroute.agents.protocol.switch import Crossbar
from sparseroute.coordinator.engines.engine import Epoch, News, Started

HOP_S = 0.0005
"""Every message's time on the wire, so a round without faults lasts a millisecond."""

Inboxes = defaultdict[int, list[Message]]
Row = tuple[float, Note]


class MessageScheduler:
    """Plays tagged messages. It queues the times at which agents have messages or timers due."""

    def __init__(self, method: Method, plans: Sequence[AgentPlan], news: list[News]) -> None:
        self._method, self._news = method, news
        self._agents: dict[int, Agent] = {}
        self._alarms = {plan.agent: inf for plan in plans}
        self._times: list[float] = []
        self._inboxes: dict[float, Inboxes] = {}
        self._codec = Codec(plans[0].config.epoch, note_size(method, live=bool(plans[0].ballot)))

    def add(self, plan: AgentPlan) -> None:
        self._agents[plan.agent] = make_agent(self._method, plan)

    def allow(self, limit: int, now: float) -> None:
        inboxes = self._inboxes_at(now)
        for number, agent in self._agents.items():
            agent.limit = limit
            inboxes.setdefault(number, [])

    def call_roll(self) -> None:
        self._news += filter(None, (agent.status() for agent in self._agents.values()))

    @property
    def next_time(self) -> float:
        return self._times[0] if self._times else inf

    def step(self) -> int:
        """Give a turn to each agent that is due at `next_time`; return how many were."""
        now = heapq.heappop(self._times)
        inboxes = self._inboxes.pop(now)
        due = list(inboxes)
        for number in due:
            self._turn(number, inboxes.pop(number), now)
        return len(due)

    def _turn(self, number: int, messages: list[Message], now: float) -> None:
        agent = self._agents[number]
        ending: list[News] = []
        try:
            if outgoing := agent.advance(messages, now):
                self._post(outgoing, self._inboxes_at(now + HOP_S))
        except Crash:
            ending.append(Died(number, "crashed"))
        except RuleError as error:
            ending.append(Failed(number, str(error)))
        if agent.notices or ending:
            self._news += [*agent.notices, *ending]
            agent.notices.clear()
        if self._alarms[number] <= now:
            self._alarms[number] = inf
        if agent.wake_at < self._alarms[number]:
            self._alarms[number] = max(agent.wake_at, now)
            self._inboxes_at(self._alarms[number]).setdefault(number, [])

    def _post(self, outgoing: Sequence[Message | Garbled], inboxes: Inboxes) -> None:
        for message in outgoing:
            if not isinstance(message, Garbled):
                inboxes[message[0]].append(message)
            elif (decoded := self._codec.decode(message.frame)) is None:
                self._news.append(Malformed(1))
            else:
                inboxes[message.to] += decoded

    def _inboxes_at(self, time: float) -> Inboxes:
        if time not in self._inboxes:
            self._inboxes[time] = defaultdict(list)
            heapq.heappush(self._times, time)
        return self._inboxes[time]


class LockstepScheduler:
    """Plays lockstep rounds. All links and all users take turns, so it needs no event queue."""

    def __init__(self, method: Method, plans: Sequence[AgentPlan], news: list[News]) -> None:
        self._method, self._news = method, news
        self._agents: dict[int, Lockstep] = {}
        self._crossbar: Crossbar[Row] = Crossbar({plan.agent: plan.peers for plan in plans}, {})
        self._due: list[tuple[int, list[Row]]] = [
            (plan.agent, []) for plan in plans if plan.kind == "link"
        ]
        self._limit = plans[0].round
        self.next_time = inf

    def add(self, plan: AgentPlan) -> None:
        self._agents[plan.agent] = Lockstep(self._method, plan)

    def allow(self, limit: int, now: float) -> None:
        self._limit = limit
        if self.next_time == inf:
            self.next_time = now

    def call_roll(self) -> None:
        self._news += [agent.status(()) for agent in self._agents.values()]

    def step(self) -> int:
        due = self._due
        if not due or self._agents[due[0][0]].round >= self._limit:
            self.next_time = inf
            return 0
        self._due = []
        for number, rows in due:
            agent = self._agents[number]
            try:
                heard = cast(Payload, [*zip(*rows)])  # noqa: B905
                payload = agent.play(heard, self.next_time) if rows else agent.opening()
                self._due += self._crossbar.forward(number, zip(*payload))  # noqa: B905
            except RuleError as error:
                self._news.append(Failed(number, str(error)))
            if agent.notices:
                self._news += agent.notices
                agent.notices.clear()
        self.next_time += HOP_S
        return len(due)


Scheduler = MessageScheduler | LockstepScheduler


_TURNS_PER_POLL = 2000
"""A poll returns after this many turns of agents, since Ctrl-C is noticed only between polls and
a short virtual timeout can take long in real time."""


class SimEngine:
    """An `Engine` whose agents play only while `poll` runs, which moves the virtual clock."""

    def __init__(self, method: Method, clock: float = 0.0) -> None:
        self._method = method
        self._now = clock
        self._news: list[News] = []
        self._scheduler: Scheduler | None = None

    def launch(self, epoch: Epoch) -> None:
        plans = epoch.plans()
        self._scheduler = None  # Free the old agents before building the new, to save memory.
        kind = LockstepScheduler if fit_for_lockstep(plans) else MessageScheduler
        self._scheduler = scheduler = kind(self._method, plans, self._news)
        for plan in plans:
            try:
                scheduler.add(plan)
            except RuleError as error:
                self._news.append(Failed(plan.agent, str(error)))
                return
        agents = [plan.agent for plan in plans]
        self._news.append(Started(dict.fromkeys(agents, "sim"), dict.fromkeys(agents, os.getpid())))

    def allow(self, limit: int) -> None:
        if self._scheduler:
            self._scheduler.allow(limit, self._now)

    def call_roll(self) -> None:
        if self._scheduler:
            self._scheduler.call_roll()

    def poll(self, timeout: float) -> list[News]:
        horizon, turns = self._now + timeout, 0
        while not self._news and turns < _TURNS_PER_POLL:
            if self._scheduler is None or self._scheduler.next_time > horizon:
                self._now = horizon
                break
            self._now = self._scheduler.next_time
            turns += self._scheduler.step()
        news = self._news.copy()
        self._news.clear()
        return news

    def now(self) -> float:
        return self._now

    def close(self) -> None:
        self._scheduler = None
