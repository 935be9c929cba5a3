"""Cut a run's trace into spans, in each of which the problem stayed the same.

A bound holds for one problem only. A change of the network, a step of a traffic series and a
search that finds paths each begin another. A span names its problem by a hash of the content, so
spans of different runs can be matched, however each run came to that problem.
"""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.planning.timeline import Change, Timeline
from sparseroute.coordinator.records.folder import EVENTS
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.manifest import read_initial_problem, read_traffic
from sparseroute.coordinator.records.result import Result
from sparseroute.topologies.problem import Problem


@dataclass(frozen=True)
class Span:
    problem: bytes
    """Equal where a bound of the one holds for the other."""
    bound: float
    """The least that the run proved for it."""
    display: Display
    rows: slice
    """Of the trace."""
    step: int | None = None
    """The row of steps.csv that ends with this span, if one does."""


def spans_of(result: Result, changes: Sequence[Change]) -> list[Span]:
    """The last is that of the result itself, and has no rows.

    Once a search has found paths, only the last ones are on record, so earlier rows get no span.
    """
    final = _span(result, result.problem, result.upper_bound, slice(0))
    return [*_traced_spans(result, changes, final), final]


def _traced_spans(result: Result, changes: Sequence[Change], final: Span) -> Iterator[Span]:
    assert result.folder
    rounds, bounds = result.trace["round"], result.trace["upper_bound"]
    if (initial := read_initial_problem(result.folder)) is None:
        yield replace(final, rows=slice(None))
        return
    timeline = Timeline(changes, read_traffic(result.folder, initial) if result.steps else None)
    step_ends = list(map(int, result.steps.get("round", ())))
    events = read_entries(result.folder / EVENTS)
    searches = [event["round"] for event in events if event.get("event") == "paths"]
    ends = {0, result.rounds_played, *step_ends, *searches, *(each.round - 1 for each in changes)}
    for start, end in itertools.pairwise(sorted(r for r in ends if r <= result.rounds_played)):
        step = bisect_left(step_ends, end)
        if end <= min(searches, default=end):
            step_start = step_ends[step - 1] if step else 0
            problem = timeline.phase(initial, end, step, step_start).problem
        # A degraded run may have gone on to another problem, and logged no checkpoint of it.
        elif max(searches) < end == result.rounds_played and result.status != "degraded":
            problem = result.problem
        else:
            continue
        rows = slice(*np.searchsorted(rounds, (start, end), side="right"))
        bound = bounds[rows].min(initial=math.inf)
        if end in step_ends:
            yield _span(result, problem, min(bound, result.steps["upper_bound"][step]), rows, step)
        else:
            yield _span(result, problem, bound, rows)


def _span(
    result: Result, problem: Problem, bound: float, rows: slice, step: int | None = None
) -> Span:
    objective = objective_for(problem, result.settings)
    return Span(objective.fingerprint(), float(bound), objective.display(), rows, step)
