"""Where a run stands: its last checkpoint, and its best."""

from dataclasses import dataclass
from typing import Self

from sparseroute.coordinator.planning.blueprint import Blueprint
from sparseroute.coordinator.records.saved_state import Checkpoint, SavedState
from sparseroute.coordinator.running.judge import Judge, Progress

_WORSE_BY = 0.01


@dataclass(frozen=True)
class Standing:
    """Replaced whole, so that a KeyboardInterrupt never leaves parts of two networks."""

    checkpoint: Checkpoint
    judge: Judge
    latest: Progress
    best: Progress
    """The latest, unless that is clearly worse than an earlier one on the same network."""

    @classmethod
    def of(cls, blueprint: Blueprint, saved: SavedState) -> Self:
        judge = Judge(blueprint, blueprint.phase_at(saved.checkpoint.round), saved.certificate)
        score = judge.score(saved.checkpoint)
        return cls(saved.checkpoint, judge, score, score)

    def after(self, blueprint: Blueprint, checkpoint: Checkpoint) -> "Standing":
        phase = blueprint.phase_at(checkpoint.round)
        changed = phase is not self.judge.phase
        judge = Judge(blueprint, phase, None) if changed else self.judge
        latest = judge.score(checkpoint)
        worse = not changed and judge.falls_short(latest, self.best, by=_WORSE_BY)
        return Standing(checkpoint, judge, latest, self.best if worse else latest)
