"""Strict rounds in which no message can be lost, repeated or held back.

A peer speaks again only once it has been answered. So whatever it says next is its value for the
next round, and no tag, timer or acknowledgement is needed. `Rounds` would give the same result,
but with hundreds of processes to a core its bookkeeping runs on cold caches, and costs more than
the method itself.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import inf

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.messages import Notice, Report, Status
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.agents.protocol.runner import Payload, RuleRunner


def fit_for_lockstep(plans: Sequence[AgentPlan]) -> bool:
    terms = plans[0].terms
    return terms.deadline == terms.first_resend == inf and not any(plan.faults for plan in plans)


class Lockstep:
    """A link first sends its `opening`. Then each agent plays when every peer has been heard."""

    def __init__(self, method: Method, plan: AgentPlan) -> None:
        self.round = plan.round
        self.notices: list[Notice] = []
        self._plan = plan
        self._runner = RuleRunner(method, plan)
        self._next_checkpoint = plan.terms.checkpoint_after(plan.round)
        self._offers = 0  # Since the last report.

    def opening(self) -> Payload:
        self._offers += 1
        return self._runner.opening(self.round)

    def play(self, heard: Payload) -> Payload:
        self.round += 1
        offer = self._runner.play(self.round, heard, 0.0)
        if self.round == self._next_checkpoint:
            values, state = self._runner.save(self.round, None)
            self.notices.append(Report(self._plan.agent, self.round, values, state, self._counts()))
            self._next_checkpoint, self._offers = self._plan.terms.checkpoint_after(self.round), 0
        self._offers += 1
        return offer

    def status(self, awaited: Iterable[int]) -> Status:
        return Status(self._plan.agent, self.round, list(awaited), self._counts())

    def _counts(self) -> dict[str, int]:
        return {"sent": self._offers * len(self._plan.peers)}


class _Inbox:
    __slots__ = ("agent", "missing", "notes", "values")

    def __init__(self, agent: int, peer_count: int) -> None:
        self.agent, self.missing = agent, peer_count
        self.values, self.notes = [0.0] * peer_count, [0.0] * peer_count


class Crossbar:
    """Sorts what agents offer to their peers into what each of them hears. Reads no value."""

    def __init__(self, peers: Mapping[int, Sequence[int]]) -> None:
        inboxes = {agent: _Inbox(agent, len(theirs)) for agent, theirs in peers.items()}
        slots = {(to, sender): slot for to in peers for slot, sender in enumerate(peers[to])}
        self._routes = {
            sender: [(inboxes[to], slots[to, sender]) for to in peers[sender]] for sender in peers
        }

    def forward(self, sender: int, offer: Payload) -> list[tuple[int, Payload]]:
        """The agents that this completes a round for. What they hear holds until they answer."""
        complete: list[tuple[int, Payload]] = []
        for (inbox, slot), value, note in zip(self._routes[sender], *offer, strict=True):
            inbox.values[slot], inbox.notes[slot] = value, note
            inbox.missing -= 1
            if not inbox.missing:
                inbox.missing = len(inbox.values)
                complete.append((inbox.agent, (inbox.values, inbox.notes)))
        return complete
