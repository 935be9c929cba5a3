"""A user's part in the ballots: it proposes its search's rates, and holds those that are carried.

Where links may never be overfull, an accepted proposal is installed in three moves. What both
routings have in common stays throughout. Of the rest, a user first gives up half of the old, then
trades the other half for half of the new, and then takes all of the new. While some users are at
the first move and some at the second, a link's load is at most the mean of its old and its new
load. So it fits, and a user who changes paths is never without a rate.

A user learns of a link's capacity only from that link's slips, and so does its rule.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import fsum, isclose
from typing import Any

from sparseroute.agents.ballots.ballot import Ballot, Figures, Stage
from sparseroute.agents.ballots.terms import Tally
from sparseroute.agents.methods.rules import UserView
from sparseroute.agents.protocol.messages import Note
from sparseroute.agents.protocol.plan import BallotPlan, View

_SAME_TOTAL = 1e-12
"""Rates whose total is within this share of the right one are not scaled again."""


class UserBallot(Ballot):
    """`carried` and `proposed` have a rate for each path. They are replaced, and never altered."""

    def __init__(self, plan: BallotPlan, peers: Sequence[int], saved: dict[str, Any]) -> None:
        super().__init__(plan, peers, saved)
        self.carried = list(plan.carried)
        self._nothing = [0.0] * len(plan.carried)
        self.proposed: Sequence[float] = saved["proposed"] if self._goes_on else self._nothing
        self.samples: dict[int, Sequence[float]] = saved["samples"] if self._goes_on else {}
        """Its search's rates in the last two sampling rounds. Each is emptied once proposed."""
        self.demand: float | None = saved.get("demand")
        """As it last saw it; 0 while it is away."""
        known = saved.get("links", {})
        links = [known.get(x, (c, 0.0)) for x, c in zip(peers, plan.capacities, strict=True)]
        self.capacities, self.revisions = zip(*links, strict=True)
        """Of each link, as it last heard them."""
        self._user: UserView | None = None
        self._needs_mending = False

    def state(self) -> dict[str, Any]:
        links = map(list, zip(self.capacities, self.revisions, strict=True))
        return super().state() | {
            "proposed": self.proposed,
            "samples": self.samples,
            "demand": self.demand,
            "links": dict(zip(self._peers, links, strict=True)),
        }

    def as_heard(self, view: View) -> View:
        """The view with the capacities that it has heard; None if those leave it no path."""
        if not isinstance(view, UserView):
            return None
        widths = (min(map(self.capacities.__getitem__, path)) for path in view.paths)
        bottlenecks = [min(view.demand, width) for width in widths]
        return replace(view, bottlenecks=bottlenecks) if any(bottlenecks) else None

    def hear(self, round_: int, slips: Sequence[Note]) -> bool:
        """It keeps to the allowance of each link whose capacity has changed."""
        super().hear(round_, slips)
        heard = self._heard
        if (heard.capacity, heard.revision) == (self.capacities, self.revisions):
            return False
        links, has_news = [*zip(self.capacities, self.revisions, strict=True)], False
        for slot, link in enumerate(zip(heard.capacity, heard.revision, strict=True)):
            if link != links[slot] and self._has_heard(slot):
                links[slot], has_news = link, True
                if self._terms.limits_loads:
                    self.carried = self._within(heard.allowance[slot], slot, self.carried)
                    self.proposed = self._within(heard.allowance[slot], slot, self.proposed)
        self.capacities, self.revisions = zip(*links, strict=True)
        if has_news:
            self._spoil()
        return has_news

    def adopt(self, view: View) -> bool:
        user = self.as_heard(view)
        self._user, self._needs_mending = user if isinstance(user, UserView) else None, True
        earlier, self.demand = self.demand, view.demand if isinstance(view, UserView) else 0.0
        if has_changed := earlier not in (None, self.demand):
            self._spoil()
        return has_changed

    def advance(self, search: Sequence[float]) -> None:
        if (round_ := self._last_sampling_round) not in self.samples:
            self.samples = dict([*self.samples.items()][-1:]) | {round_: search}
        if self._needs_mending:
            self._needs_mending = False
            self.carried = self._mended(self.carried, search)
            self.proposed = self._mended(self.proposed, search)
        while True:
            match self.stage:
                case Stage.OPEN:
                    self.proposed = self._proposal(self._take_sample() or search)
                    self.stage = Stage.PROPOSED
                case Stage.PROPOSED if (
                    self._peers_have(Stage.PROPOSED) and self._children_have_tallied()
                ):
                    self._weigh_proposal()
                case Stage.TALLIED if self._is_rejected:
                    self._open_next()
                case Stage.TALLIED if self.is_installing and not self._terms.limits_loads:
                    self._carry_proposal()
                case Stage.TALLIED if self.is_installing:
                    self.carried, self.stage = self._halfway_to(self.carried), Stage.YIELDED
                case Stage.YIELDED if self._peers_have(Stage.YIELDED):
                    self.carried, self.stage = self._halfway_to(self.proposed), Stage.SWITCHED
                case Stage.SWITCHED if self._peers_have(Stage.SWITCHED):
                    self._carry_proposal()
                case _:
                    return

    def _take_sample(self) -> Sequence[float]:
        """The one that the root has named, unless that has had its ballot."""
        if sample := self.samples.get(self.sample, []):
            self.samples[self.sample] = []
        return sample

    def _proposal(self, search: Sequence[float]) -> Sequence[float]:
        """The search's whole rate, on its W largest live paths. Ties go to the first path."""
        if (user := self._user) is None:
            return self._nothing
        live = [k for k, bottleneck in enumerate(user.bottlenecks) if bottleneck]
        used = sorted((k for k in live if search[k] > 0), key=lambda k: -search[k])
        total = self._terms.total_to_carry(user, fsum(search[k] for k in used))
        shares = {k: search[k] for k in used[: user.max_paths]}
        shares = shares or {min(live, key=lambda k: len(user.paths[k])): 1.0}
        whole = fsum(shares.values())
        rates = [shares.get(k, 0.0) / whole * total for k in range(len(user.paths))]
        return [*map(min, rates, user.bottlenecks)] if self._terms.limits_loads else rates

    def _weigh_proposal(self) -> None:
        """Scale each path by the least factor of its links, and tally what that is worth."""
        if (user := self._user) is None:
            self._pass_up(Tally())
            return
        if self._terms.limits_loads:
            factors = (min(map(self._heard.factor.__getitem__, path)) for path in user.paths)
            self.proposed = [x * factor for x, factor in zip(self.proposed, factors, strict=True)]
        self._pass_up(self._terms.of_user(user, self.proposed, self.carried))

    def _halfway_to(self, rates: Sequence[float]) -> list[float]:
        """From what the carried and the proposed rates have in common."""
        common = map(min, self.carried, self.proposed)
        return [(shared + rate) / 2 for shared, rate in zip(common, rates, strict=True)]

    def _carry_proposal(self) -> None:
        self.carried = self.proposed
        self._open_next()

    def _mended(self, rates: Sequence[float], search: Sequence[float]) -> Sequence[float]:
        """After a change: off the paths that are down, and with a total that suits the demand."""
        if (user := self._user) is None:
            return self._nothing
        live = [x if width else 0.0 for x, width in zip(rates, user.bottlenecks, strict=True)]
        left = fsum(live)
        total = self._terms.total_to_carry(user, left)
        if isclose(total, left, rel_tol=_SAME_TOTAL):
            return live
        return [rate / left * total for rate in live] if left else self._proposal(search)

    def _within(self, allowance: float, link: int, rates: Sequence[float]) -> Sequence[float]:
        """The rates, with those across this link scaled down to its allowance."""
        if (load := self._per_link(rates)[link]) <= allowance:
            return rates
        paths = zip(self._plan.paths, rates, strict=True)
        return [rate * (allowance / load) if link in path else rate for path, rate in paths]

    def _per_link(self, rates: Sequence[float]) -> list[float]:
        loads = self._zeros.copy()
        for path, rate in zip(self._plan.paths, rates, strict=True):
            for link in path if rate else ():
                loads[link] += rate
        return loads

    def _figures(self) -> Figures:
        zeros = self._zeros
        loads = self._per_link(self.proposed), self._per_link(self.carried)
        return Figures(*loads, factor=zeros, capacity=zeros, revision=zeros, allowance=zeros)
