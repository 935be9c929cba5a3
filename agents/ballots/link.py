"""A link's part in the ballots: it answers proposals, and tells its users of its capacity.

A link that is down has no rule, but it still relays, so the tree never changes with the network.
"""

from collections.abc import Sequence
from math import fsum
from typing import Any

from sparseroute.agents.ballots.ballot import Ballot, Figures, Stage
from sparseroute.agents.methods.rules import LinkView
from sparseroute.agents.protocol.plan import BallotPlan, View


class LinkBallot(Ballot):
    """It enters a stage once all its users have, which is how each learns that the others have."""

    def __init__(self, plan: BallotPlan, peers: Sequence[int], saved: dict[str, Any]) -> None:
        super().__init__(plan, peers, saved)
        self.capacity: float = saved.get("capacity", plan.capacities[0])
        self.revision: float = saved.get("revision", 0.0)
        allowances = saved.get("allowances", {})
        self.allowances: list[float] = [allowances.get(peer, self.capacity) for peer in peers]
        self.proposed_load, self.carried_load = saved.get("loads", (0.0, 0.0))
        """As they were when all its users had proposed."""

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "capacity": self.capacity,
            "revision": self.revision,
            "allowances": dict(zip(self._peers, self.allowances, strict=True)),
            "loads": [self.proposed_load, self.carried_load],
        }

    def adopt(self, view: View) -> bool:
        capacity = float(view.capacity) if isinstance(view, LinkView) else 0.0
        if has_changed := capacity != self.capacity:
            self.capacity, self.revision = capacity, self.revision + 1
            self.allowances = self._shared_out()
            self._spoil()
        return has_changed

    def advance(self, search: Sequence[float]) -> None:
        while True:
            match self.stage:
                case Stage.OPEN if self._peers_have(Stage.PROPOSED):
                    self.proposed_load = fsum(self._heard.proposed_load)
                    self.carried_load = fsum(self._heard.carried_load)
                    self.stage = Stage.PROPOSED
                case Stage.PROPOSED if self._children_have_tallied():
                    loads = self.proposed_load, self.carried_load
                    self._pass_up(self._terms.of_link(self.capacity, *loads))
                case Stage.TALLIED if self._is_rejected:
                    self._open_next()
                case Stage.TALLIED if self.is_installing and self._peers_have(Stage.YIELDED):
                    self.stage = Stage.YIELDED
                case Stage.YIELDED if self._peers_have(Stage.SWITCHED):
                    self._open_next()
                case _:
                    return

    def _shared_out(self) -> list[float]:
        """Allowances that add up to the capacity, so they are safe however old the loads are."""
        loads = self._heard.carried_load
        if (spare := self.capacity - fsum(loads)) >= 0:
            return [load + spare / len(loads) for load in loads]
        factor = self.capacity / fsum(loads)
        return [factor * load for load in loads]

    def _figures(self) -> Figures:
        factor = self.capacity / self.proposed_load if self.proposed_load > self.capacity else 1.0
        count = len(self._peers)
        return Figures(
            proposed_load=self._zeros,
            carried_load=self._zeros,
            factor=[factor] * count,
            capacity=[self.capacity] * count,
            revision=[self.revision] * count,
            allowance=self.allowances,
        )
