"""Agents and what is on its way to them, for each of the two protocols."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from math import inf

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.faults import Agent, Crash, make_agent
from sparseroute.agents.protocol.frames import Codec
from sparseroute.agents.protocol.lockstep import Crossbar, Lockstep
from sparseroute.agents.protocol.messages import Died, Failed, Garbled, Malformed, Message
from sparseroute.agents.protocol.plan import Plan
from sparseroute.agents.protocol.player import Offer, RuleError
from sparseroute.coordinator.engines.engine import News

HOP_S = 0.0005
"""Every message's time on the wire, so a round without faults lasts a millisecond."""

Inboxes = defaultdict[int, list[Message]]


class MessageWorld:
    """An event queue of inboxes."""

    def __init__(self, plans: Sequence[Plan], news: list[News]) -> None:
        self._news = news
        self._agents: list[Agent] = []
        self._alarms = [inf] * len(plans)
        self._times: list[float] = []
        self._inboxes: dict[float, Inboxes] = {}
        self._codec = Codec(plans[0].terms.epoch)

    def add(self, method: Method, plan: Plan) -> None:
        self._agents.append(make_agent(method, plan))

    def allow(self, limit: int, now: float) -> None:
        inboxes = self._inboxes_at(now)
        for number, agent in enumerate(self._agents):
            agent.limit = limit
            inboxes.setdefault(number, [])

    def survey(self) -> None:
        self._news += filter(None, (agent.status() for agent in self._agents))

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


class LockstepWorld:
    """All links, then all users, then all links again: it needs no queue."""

    def __init__(self, plans: Sequence[Plan], news: list[News]) -> None:
        self._news = news
        self._agents: list[Lockstep] = []
        self._crossbar = Crossbar({plan.agent: plan.peers for plan in plans})
        self._due: list[tuple[int, Offer | None]] = [
            (plan.agent, None) for plan in plans if plan.kind == "link"
        ]
        self._limit = plans[0].round
        self.next_time = inf

    def add(self, method: Method, plan: Plan) -> None:
        self._agents.append(Lockstep(method, plan))

    def allow(self, limit: int, now: float) -> None:
        self._limit = limit
        if self.next_time == inf:
            self.next_time = now

    def survey(self) -> None:
        self._news += [agent.status(()) for agent in self._agents]

    def step(self) -> int:
        due = self._due
        if not due or self._agents[due[0][0]].round >= self._limit:
            self.next_time = inf
            return 0
        self._due = []
        for number, heard in due:
            agent = self._agents[number]
            try:
                offer = agent.play(heard) if heard else agent.opening()
                self._due += self._crossbar.forward(number, offer)
            except RuleError as error:
                self._news.append(Failed(number, str(error)))
            if agent.notices:
                self._news += agent.notices
                agent.notices.clear()
        self.next_time += HOP_S
        return len(due)


World = MessageWorld | LockstepWorld
