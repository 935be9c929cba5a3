"""Strict rounds for runs in which no fault loses, repeats or holds back a message.

A peer speaks again only once it has been answered, so an agent just waits for one value from each
peer, plays, and answers them all. It needs no timer and no acknowledgement. `Rounds` would give
the same result, but with hundreds of processes to a core its bookkeeping runs on cold caches, and
costs more than the method itself.
"""

from collections.abc import Iterable, Sequence
from math import inf

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.messages import Notice, Payload, Status
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.agents.protocol.runner import make_runner


def fit_for_lockstep(plans: Sequence[AgentPlan]) -> bool:
    """Whether the rounds are strict and no agent has a fault to inject."""
    return plans[0].config.deadline == inf and not any(plan.faults for plan in plans)


class Lockstep:
    """A link first sends its `opening`. Then each agent plays when every peer has been heard."""

    def __init__(self, method: Method, plan: AgentPlan) -> None:
        self.round = plan.round
        self.notices: list[Notice] = []
        self._plan = plan
        self._runner = make_runner(method, plan)
        self._next_checkpoint = plan.config.checkpoint_after(plan.round)
        self._sends = 0  # Since the last report.

    def opening(self) -> Payload:
        """The prices with which a link opens the epoch."""
        self._sends += 1
        return self._runner.opening()

    def play(self, heard: Payload, now: float) -> Payload:
        """Play the next round and return what to send. At a checkpoint, also leave a Report."""
        self.round += 1
        payload = self._runner.play(self.round, heard, 0.0, now)
        if self.round == self._next_checkpoint:
            self.notices.append(self._runner.report(self.round, None, self._counts()))
            self._next_checkpoint, self._sends = self._plan.config.checkpoint_after(self.round), 0
        self._sends += 1
        return payload

    def status(self, awaited: Iterable[int]) -> Status:
        return Status(self._plan.agent, self.round, list(awaited), self._counts())

    def _counts(self) -> dict[str, int]:
        return {"sent": self._sends * len(self._plan.peers)}
