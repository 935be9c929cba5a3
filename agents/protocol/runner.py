"""One agent, as both protocols see it: what it hears goes in, and what it says comes out.

An agent is a rule, and with `--live` a ballot beside it. The runner holds both, gives each its own
part of a note and each new view when its round comes, and saves each one's state apart. Neither
knows the other: the ballot gets only the rule's rates, and the rule only the capacities that the
ballot has heard.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import add

from sparseroute.agents.ballots.ballot import SLIP_SIZE
from sparseroute.agents.ballots.link import LinkBallot
from sparseroute.agents.ballots.user import UserBallot
from sparseroute.agents.methods.rules import Method
from sparseroute.agents.protocol.guarded_rule import GuardedRule
from sparseroute.agents.protocol.messages import Note, Payload, Report, Shift, blank_note
from sparseroute.agents.protocol.plan import AgentPlan, BallotPlan, View
from sparseroute.agents.protocol.state import unpack_state


def note_size(method: Method, *, live: bool) -> int:
    """How many numbers travel beside each value: the rule's, and then the ballot's."""
    return method.note_size + (SLIP_SIZE if live else 0)


def make_runner(method: Method, plan: AgentPlan) -> "Runner":
    """The runner that this plan asks for. It, and any of its methods, may raise `RuleError`."""
    return LiveRunner(method, plan, plan.ballot) if plan.ballot else Runner(method, plan)


class Runner:
    """An agent that only searches."""

    def __init__(self, method: Method, plan: AgentPlan) -> None:
        self._agent, self._has_played = plan.agent, False
        self._saved = unpack_state(plan.state) if plan.state else {}
        self._coming_views = sorted(plan.views.items(), reverse=True)
        self._view: View = None
        self._take_due_view(plan.round)
        self._rule = GuardedRule(method, len(plan.peers), plan.round)
        self._start()

    def heard_before(self) -> tuple[list[float], list[Note]]:
        """The peers' values and notes as saved in the checkpoint that it starts from, or zeros."""
        return self._rule.heard_again(self._saved.get("heard"))

    def opening(self) -> Payload:
        """What a link sends before any round is played."""
        return self._rule.opening()

    def play(self, round_: int, heard: Payload, staleness: float, now: float) -> Payload:
        """Play a round on what was heard, and return what to send."""
        self._rule.round = round_
        if self._coming_views and self._take_due_view(round_):
            self._rule.adopt(self._view)
        return self._play_rule(heard, staleness)

    def report(self, checkpoint: int, heard: Payload | None, counts: Mapping[str, int]) -> Report:
        """The agent's part of a checkpoint. `heard` is kept too, if it is given."""
        return self._report(checkpoint, heard, counts)

    def _start(self) -> None:
        self._rule.adopt(self._view, self._saved.pop("rule", None))

    def _play_rule(self, heard: Payload, staleness: float) -> Payload:
        payload = self._rule.play(heard, staleness)
        if not self._has_played:
            self._has_played = True
            # Changes count from here, since a constant may first be worked out in a round.
            self._rule.changed_unsaved_attributes()
        return payload

    def _report(
        self, checkpoint: int, heard: Payload | None, counts: Mapping[str, int], **saved: object
    ) -> Report:
        rule = self._rule
        state = rule.saved_with(
            heard=heard and (heard[0], rule.as_the_rule_sees(heard[1])), **saved
        )
        unsaved = rule.changed_unsaved_attributes()
        return Report(self._agent, checkpoint, rule.rates(), rule.price(), state, counts, unsaved)

    def _take_due_view(self, round_: int) -> bool:
        """Move on to the view that holds in this round, and return whether it is a new one."""
        is_new = False
        while self._coming_views and self._coming_views[-1][0] <= round_:
            self._view, is_new = self._coming_views.pop()[1], True
        return is_new


class LiveRunner(Runner):
    """An agent that also takes part in ballots, and keeps a record of what it carries."""

    def __init__(self, method: Method, plan: AgentPlan, ballot_plan: BallotPlan) -> None:
        self._plan, self._ballot_plan, self._rule_size = plan, ballot_plan, method.note_size
        self._shifts: list[Shift] = []
        super().__init__(method, plan)

    def heard_before(self) -> tuple[list[float], list[Note]]:
        values, notes = super().heard_before()
        return values, [note + blank_note(SLIP_SIZE) for note in notes]

    def opening(self) -> Payload:
        return self._with_slips(super().opening())

    def play(self, round_: int, heard: Payload, staleness: float, now: float) -> Payload:
        ballot, carried = self._ballot, self._ballot.carried
        self._rule.round = round_
        has_news = ballot.hear(round_, [note[self._rule_size :] for note in heard[1]])
        has_new_view = self._take_due_view(round_)
        if has_news or has_new_view:
            self._rule.adopt(ballot.as_heard(self._view))
        # The first view of an epoch may be a change too, such as the next matrix of a series.
        is_due = has_news or has_new_view or not self._has_played
        has_changed = is_due and ballot.adopt(self._view)
        payload = self._play_rule(self._without_slips(heard), staleness)
        ballot.advance(self._rule.rates())
        if has_changed or ballot.carried != carried:
            self._shifts.append(Shift(round_, now, ballot.carried, has_changed))
        return self._with_slips(payload)

    def report(self, checkpoint: int, heard: Payload | None, counts: Mapping[str, int]) -> Report:
        ballot, heard = self._ballot, heard and self._without_slips(heard)
        report = self._report(checkpoint, heard, counts, ballot=ballot.state())
        shifts, self._shifts = self._shifts, []
        return replace(
            report,
            shifts=shifts,
            is_installing=ballot.is_installing,
            ran_out_of_rounds=ballot.ran_out_of_rounds,
        )

    def _start(self) -> None:
        kind = UserBallot if self._plan.kind == "user" else LinkBallot
        self._ballot = kind(self._ballot_plan, self._plan.peers, self._saved.pop("ballot", {}))
        self._rule.adopt(self._ballot.as_heard(self._view), self._saved.pop("rule", None))

    def _without_slips(self, heard: Payload) -> Payload:
        values, notes = heard
        return values, [note[: self._rule_size] for note in notes]

    def _with_slips(self, payload: Payload) -> Payload:
        values, notes = payload
        return values, [*map(add, notes, self._ballot.slips())]
