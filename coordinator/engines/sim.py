"""Every agent in this process, on an event queue in virtual time."""

import heapq
import os
from collections import defaultdict
from collections.abc import Sequence
from math import inf

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.faults import Agent, Crash, make_agent
from sparseroute.agents.protocol.frames import Codec
from sparseroute.agents.protocol.messages import Died, Failed, Garbled, Malformed, Message
from sparseroute.agents.protocol.plan import Plan
from sparseroute.agents.protocol.player import RuleError
from sparseroute.coordinator.engines.engine import News, Started

HOP_S = 0.0005
"""Every message's time on the wire, so a round without faults lasts a millisecond."""
_TURNS_PER_POLL = 2000  # Virtual time can be slow, and Ctrl-C is noticed between polls.

Inboxes = defaultdict[int, list[Message]]


class SimEngine:
    def __init__(self, method: Method, clock: float = 0.0) -> None:
        self._method = method
        self._now = clock
        self._agents: list[Agent] = []
        self._alarms: list[float] = []
        self._times: list[float] = []
        self._inboxes: dict[float, Inboxes] = {}
        self._codec = Codec(0)
        self._news: list[News] = []

    def launch(self, plans: Sequence[Plan]) -> None:
        self.close()
        self._codec = Codec(plans[0].terms.epoch)
        self._alarms = [inf] * len(plans)
        for plan in plans:
            try:
                self._agents.append(make_agent(self._method, plan))
            except RuleError as error:
                self._news.append(Failed(plan.agent, str(error)))
                return
        self._news.append(Started(["sim"] * len(plans), [os.getpid()] * len(plans)))

    def allow(self, limit: int) -> None:
        inboxes = self._inboxes_at(self._now)
        for number, agent in enumerate(self._agents):
            agent.limit = limit
            inboxes.setdefault(number, [])

    def survey(self) -> None:
        self._news += filter(None, (agent.status() for agent in self._agents))

    def poll(self, timeout: float) -> list[News]:
        horizon, turns = self._now + timeout, 0
        while not self._news and turns < _TURNS_PER_POLL:
            if not self._times or self._times[0] > horizon:
                self._now = horizon
                break
            self._now = heapq.heappop(self._times)
            inboxes = self._inboxes.pop(self._now)
            turns += len(inboxes)
            for number in list(inboxes):
                self._turn(number, inboxes.pop(number))
        news, self._news = self._news, []
        return news

    def now(self) -> float:
        return self._now

    def close(self) -> None:
        self._agents, self._times, self._inboxes = [], [], {}

    def _turn(self, number: int, messages: list[Message]) -> None:
        agent = self._agents[number]
        ending: list[News] = []
        try:
            if outgoing := agent.advance(messages, self._now):
                self._post(outgoing)
        except Crash:
            ending.append(Died(number, "crashed"))
        except RuleError as error:
            ending.append(Failed(number, str(error)))
        if agent.notices or ending:
            self._news += [*agent.notices, *ending]
            agent.notices.clear()
        if self._alarms[number] <= self._now:
            self._alarms[number] = inf
        if agent.wake_at < self._alarms[number]:
            self._alarms[number] = max(agent.wake_at, self._now)
            self._inboxes_at(self._alarms[number]).setdefault(number, [])

    def _post(self, outgoing: Sequence[Message | Garbled]) -> None:
        inboxes = self._inboxes_at(self._now + HOP_S)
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
