"""One agent, as both protocols see it: what it hears goes in, and what it says comes out.

The runner gives the agent's rule each new view of the network when its round comes, and makes the
agent's part of a checkpoint.
"""

from collections.abc import Mapping

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.guarded_rule import GuardedRule
from sparseroute.agents.protocol.messages import Note, Payload, Report
from sparseroute.agents.protocol.plan import AgentPlan, View
from sparseroute.agents.protocol.state import unpack_state


class Runner:
    """Any of its methods may raise `RuleError`."""

    def __init__(self, method: Method, plan: AgentPlan) -> None:
        self._agent, self._first_round = plan.agent, plan.round + 1
        self._saved = unpack_state(plan.state) if plan.state else {}
        self._coming_views = sorted(plan.views.items(), reverse=True)
        self._rule = GuardedRule(method, len(plan.peers))
        self._rule.round = plan.round
        self._rule.adopt(self._view_in(plan.round), self._saved.pop("rule", None))

    def heard_before(self) -> tuple[list[float], list[Note]]:
        """The peers' values and notes as saved in the checkpoint that it starts from, or zeros."""
        return self._rule.heard_again(self._saved.get("heard"))

    def opening(self) -> Payload:
        """What a link sends before any round is played."""
        return self._rule.opening()

    def play(self, round_: int, heard: Payload, staleness: float) -> Payload:
        """Play a round on what was heard, and return what to send."""
        rule = self._rule
        rule.round = round_
        if self._coming_views and self._coming_views[-1][0] <= round_:
            rule.adopt(self._view_in(round_))
        payload = rule.play(heard, staleness)
        if round_ == self._first_round:
            # From here on, so that a constant which is first worked out in a round is no change.
            rule.changed_unsaved_attributes()
        return payload

    def report(self, checkpoint: int, heard: Payload | None, counts: Mapping[str, int]) -> Report:
        """The agent's part of a checkpoint. `heard` is kept too, if it is given."""
        rule = self._rule
        state = rule.saved_with(heard=heard and (heard[0], rule.as_the_rule_sees(heard[1])))
        unsaved = rule.changed_unsaved_attributes()
        return Report(self._agent, checkpoint, rule.rates(), rule.price(), state, counts, unsaved)

    def _view_in(self, round_: int) -> View:
        view = None
        while self._coming_views and self._coming_views[-1][0] <= round_:
            view = self._coming_views.pop()[1]
        return view
