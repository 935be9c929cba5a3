"""What users and links share of a ballot: its stages, its tally and its verdict.

A method only searches: on the way its users send on too many paths, and its links overflow. With
`--live` each user also holds *carried* rates, which a network could forward at any moment. Ballots
replace them whenever the search has found better. They follow one another, numbered, and each
agent takes each of them through these stages:

    stage     a user enters it when       and then it         a link enters it when
    --------  --------------------------  ------------------  -----------------------------
    OPEN      the last ballot is over                         the last ballot is over
    PROPOSED  it is OPEN                  proposes rates      its users have PROPOSED
    TALLIED   its links have PROPOSED,    passes a tally      its children have TALLIED
              its children have TALLIED   up the tree
    YIELDED   the root has accepted       makes room          the root has accepted, and
                                                              its users have YIELDED
    SWITCHED  its links have YIELDED      changes paths       (never: it opens the next)
    (over)    its links have SWITCHED,    takes its full      its users have SWITCHED,
              or the root has rejected    rates, if accepted  or the root has rejected

The tree spans the users and links of one connected part, and its root compares the two routings.
Summing a search's value over a tree, to keep its best state, is from Roie Zivan, "Anytime Local
Search for Distributed Constraint Optimization" (AAAI 2008).

Every message repeats its sender's *slip*: its number, stage and figures. An agent moves on only
when it has heard what it waits for, so a lost or late message delays a ballot and cannot corrupt
it. An agent that learns of a change *spoils* the ballot that it is in, and the root rejects that.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from sparseroute.agents.ballots.terms import TERMS, Tally
from sparseroute.agents.protocol.messages import Note, blank_note
from sparseroute.agents.protocol.plan import BallotPlan, View

Column = Sequence[float]

SAMPLE_EVERY = 10
"""Users keep a sample of their search at each multiple of this many rounds, where holds end and
checkpoints usually lie. They hear a verdict at different times, so only a sample lets them propose
the rates of one and the same round. About one ballot fits between two samples."""


class Stage(IntEnum):
    """How far an agent is in a ballot."""

    OPEN = 0
    PROPOSED = 1
    TALLIED = 2
    YIELDED = 3
    SWITCHED = 4


class Figures(NamedTuple):
    """The part of a slip that differs from peer to peer, with a number for each."""

    proposed_load: Column
    """From a user: what its proposal would put on the link."""
    carried_load: Column
    """From a user: what it carries there."""
    factor: Column
    """From a link: by how much the proposals must be scaled to fit."""
    capacity: Column
    """From a link: 0 while it is down."""
    revision: Column
    """From a link: how often its capacity has changed."""
    allowance: Column
    """From a link: the most that this user could keep on it after the last of those changes."""


_HEADER_SIZE = 7  # The round, the number and the stage; and decided, accepted, spoiled and sample.
_TALLY = slice(_HEADER_SIZE, _HEADER_SIZE + len(Tally._fields))
SLIP_SIZE = _TALLY.stop + len(Figures._fields)
_UNHEARD = blank_note(SLIP_SIZE)


class Ballot(ABC):
    """One agent's part in the ballots. In a round it hears, adopts any change, and advances."""

    carried: Sequence[float] = ()
    """A user's rate on each path."""

    def __init__(self, plan: BallotPlan, peers: Sequence[int], saved: dict[str, Any]) -> None:
        self._plan, self._peers, self._terms = plan, peers, TERMS[plan.objective_name]
        self._children = [slot for slot, peer in enumerate(peers) if peer in plan.children]
        self._zeros = [0.0] * len(peers)
        # A ballot takes a round or more. So after new paths or a new matrix, which drop the ballot
        # in progress, the numbers can go on from the round.
        self._goes_on = saved.get("number", 0) > plan.since
        vote = saved if self._goes_on else {}
        self.number: int = vote.get("number", plan.since + 1)
        self.opened_in: int = vote.get("opened_in", plan.since)
        self.stage = Stage(vote.get("stage", Stage.OPEN))
        self.tally = Tally(*vote.get("tally", ()))
        self.decided, self.accepted, self.spoiled = vote.get("verdicts", (0, 0, 0))
        """The newest ballot that it knows to be decided, to be accepted, and to be spoiled."""
        self.sample = vote.get("sample", 0)
        """The round of the newest sample, as of the root's last verdict."""
        self.ran_out_of_rounds = False
        """Whether, in this epoch, it was the root and had no time left for a better proposal."""
        Ballot.hear(self, 0, [_UNHEARD] * len(peers))

    def hear(self, round_: int, slips: Sequence[Note]) -> bool:
        """Take the newest slip of each peer, and return whether one tells of a change.

        One from a later round than this has to wait. Whatever an agent has done by a round then
        rests only on what others had done by it, so a checkpoint holds a state that could be real.
        """
        if max(slips)[0] > round_:
            slips = [_UNHEARD if slip[0] > round_ else slip for slip in slips]
        self._round, self._slips, columns = round_, slips, [*zip(*slips, strict=True)]
        _, numbers, stages, decided, accepted, spoiled, samples = columns[:_HEADER_SIZE]
        self._positions = [*zip(numbers, stages, strict=True)]
        self.decided = max(self.decided, *decided)
        self.accepted = max(self.accepted, *accepted)
        self.spoiled = max(self.spoiled, *spoiled)
        self.sample = max(self.sample, *samples)
        self._heard = Figures(*columns[_TALLY.stop :])
        return False

    def as_heard(self, view: View) -> View:
        """The agent's part of the problem, as far as it can know that."""
        return view

    def slips(self) -> list[Note]:
        """What it now has to say to each peer."""
        flooded = self.decided, self.accepted, self.spoiled, self.sample
        common = (*map(float, (self._round, self.number, self.stage, *flooded)), *self.tally)
        return [common + figures for figures in zip(*self._figures(), strict=True)]

    @property
    def is_installing(self) -> bool:
        """Whether it knows of an accepted proposal that is not yet carried in full."""
        return bool(self.accepted == self.number)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps. It needs no slip, since the peers repeat theirs."""
        return {
            "number": self.number,
            "opened_in": self.opened_in,
            "stage": int(self.stage),
            "tally": list(self.tally),
            "verdicts": [self.decided, self.accepted, self.spoiled],
            "sample": self.sample,
        }

    @abstractmethod
    def adopt(self, view: View) -> bool:
        """Take the agent's view, and return whether its own capacity or demand has changed."""

    @abstractmethod
    def advance(self, search: Sequence[float]) -> None:
        """Go through as many stages as it can. `search` has the rates of a user's rule."""

    @abstractmethod
    def _figures(self) -> Figures: ...

    def _has_heard(self, slot: int) -> bool:
        return self._slips[slot] != _UNHEARD

    def _peers_have(self, stage: Stage) -> bool:
        return min(self._positions) >= (self.number, stage)

    def _children_have_tallied(self) -> bool:
        return all(self._positions[slot] >= (self.number, Stage.TALLIED) for slot in self._children)

    def _pass_up(self, own: Tally) -> None:
        """Add the children's tallies to its own. The root then gives the verdict."""
        children = (Tally(*self._slips[slot][_TALLY]) for slot in self._children)
        self.tally, self.stage = self._terms.total([own, *children]), Stage.TALLIED
        if self._plan.is_root:
            self._give_verdict()

    def _give_verdict(self) -> None:
        self.decided, self.sample = self.number, self._last_sampling_round
        if self.spoiled < self.number and self._terms.is_worth_installing(self.tally):
            # An install takes about as long as its ballot did, and a leg should not end amid one.
            rounds_needed = self._round - self.opened_in + 1
            if self._round + rounds_needed <= self._plan.last_round:
                self.accepted = self.number
            else:
                self.ran_out_of_rounds = True

    @property
    def _last_sampling_round(self) -> int:
        return self._round - self._round % SAMPLE_EVERY

    @property
    def _is_rejected(self) -> bool:
        return bool(self.accepted < self.number <= self.decided)

    def _open_next(self) -> None:
        self.number, self.stage, self.opened_in = self.number + 1, Stage.OPEN, self._round

    def _spoil(self) -> None:
        """After a change, what it has said in this ballot may no longer hold."""
        if self.stage > Stage.OPEN:
            self.spoiled = max(self.spoiled, self.number)
