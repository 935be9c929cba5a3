"""Cut a run into spans, in each of which the problem stayed the same.

A bound holds for one problem only. A change of the network, a step of a traffic series and a
search that finds paths each begin another. A span names its problem by a hash of the content, so
spans of different runs can be matched, however each run came to that problem.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.folder import EVENTS
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.phases import Phases
from sparseroute.coordinator.records.result import FINISHED, Result
from sparseroute.coordinator.routing.network import Floats, Mask


@dataclass(frozen=True)
class Span:
    """The rounds of a run that were played on one problem."""

    problem: bytes
    """Equal where a bound of the one holds for the other."""
    bound: float
    """The least that the run proved for it."""
    display: Display
    start: int
    """The round before its first."""
    end: int
    step: int | None = None
    """The row of steps.csv that ends with this span, if one does."""

    def rows(self, rounds: Floats) -> slice:
        """Its part of a trace whose checkpoints are in these rounds."""
        return slice(*np.searchsorted(rounds, (self.start, self.end), side="right"))


def spans_of(result: Result, phases: Phases | None) -> list[Span]:
    """The last is that of the result itself.

    Once a search has found paths, only the last ones are on record, so earlier rounds get no span.
    """
    final = replace(final_span(result), problem=result.objective.fingerprint())
    return [*(_earlier_spans(result, phases, final.start) if phases else ()), final]


def final_span(result: Result) -> Span:
    """The rounds since the last change of network, demands or paths. Its problem has no hash."""
    ends_a_step = bool(result.steps) and result.status in FINISHED
    step = len(result.steps["step"]) - 1 if ends_a_step else None
    starts = [0, *map(int, result.steps.get("round", [])[:step])]
    if result.folder and (result.folder / EVENTS).exists():
        # A change comes before its round, and a search for paths after it.
        starts += [each - 1 for each in _rounds_of(result, "change")] + _rounds_of(result, "paths")
    else:
        starts.append(result.rounds_played - 1)
    return Span(b"", result.upper_bound, result.display, max(starts), result.rounds_played, step)


def on_final_problem(result: Result) -> Mask:
    """Which checkpoints of the trace are in the final span."""
    return np.greater(result.trace["round"], final_span(result).start)


def step_of(result: Result, round_: int) -> int:
    """The step of a series that this round is in; 0 in a run without one."""
    return int(np.searchsorted(result.steps.get("round", ()), round_))


def phase_at(result: Result, phases: Phases, round_: int) -> Phase:
    """The problem in this round, on the paths that the run began with."""
    step = step_of(result, round_)
    step_start = int(result.steps["round"][step - 1]) if step else 0
    return phases.timeline.phase(phases.initial, round_, step, step_start)


def _earlier_spans(result: Result, phases: Phases, until: int) -> Iterator[Span]:
    step_ends = list(map(int, result.steps.get("round", ())))
    last = min([until, *_rounds_of(result, "paths")])
    ends = {0, last, *step_ends, *(change.round - 1 for change in phases.timeline.changes)}
    for start, end in itertools.pairwise(sorted(each for each in ends if each <= last)):
        objective = objective_for(phase_at(result, phases, end).problem, result.settings)
        span = Span(objective.fingerprint(), math.inf, objective.display(), start, end)
        bound = result.trace["upper_bound"][span.rows(result.trace["round"])].min(initial=math.inf)
        if end in step_ends:
            step = step_of(result, end)
            span, bound = replace(span, step=step), min(bound, result.steps["upper_bound"][step])
        yield replace(span, bound=float(bound))


def _rounds_of(result: Result, kind: str) -> list[int]:
    events = read_entries(result.folder / EVENTS) if result.folder else []
    return [event["round"] for event in events if event.get("event") == kind]
