"""Score runs against the best bound that any of them proved for the same problem.

A run knows several bounds: each checkpoint has the best so far, and the finish tightens the last.
Each is only as good as the run's prices, so two runs with the same routing can have very different
gaps. But a bound is a fact about the problem, and holds for every run on it. The report, a
comparison and a sweep therefore all show gaps to the best bound, which they take from here.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.spans import Span, final_span
from sparseroute.coordinator.routing.network import Floats

Columns = Mapping[str, Floats]


def best_bounds(spans: Iterable[Span]) -> dict[bytes, float]:
    """For each problem, the least bound of any of these spans."""
    best: dict[bytes, float] = {}
    for span in spans:
        best[span.problem] = min(best.get(span.problem, math.inf), span.bound)
    return best


class Scorer:
    """Scores one run against the `best` bound for each of its spans.

    It calls `read_result` only for a mix of utilities, where a gap depends on who gets what. The
    results of a whole sweep would be too large to keep.
    """

    def __init__(
        self, spans: Sequence[Span], best: Mapping[bytes, float], read_result: Callable[[], Result]
    ) -> None:
        self._spans, self._best, self._read_result = spans, best, read_result
        self.problem = spans[-1].problem
        """The hash of the problem that the run ends on."""
        self.bound = best[self.problem]
        """For that problem."""

    @classmethod
    def alone(cls, result: Result) -> Self:
        """For a run that meets no other. That spares hashing, which is slow for a large problem."""
        spans = [final_span(result)]
        return cls(spans, best_bounds(spans), lambda: result)

    def gap(self, value: float) -> float:
        """Of a routing of the problem that the run ends on."""
        return self._gap(self._spans[-1], value, self.bound)

    def steps(self, own: Columns) -> dict[str, Floats]:
        """The columns `upper_bound` and `gap` of a series. A step in no span keeps its own."""
        bounds, gaps = own["upper_bound"].copy(), own["gap"].copy()
        for span in self._spans:
            if span.step is not None:
                bounds[span.step] = bound = self._best[span.problem]
                # steps.csv has no number for a utility of −∞, whose gap is 1 to any bound.
                if np.isfinite(value := own["utility"][span.step]):
                    gaps[span.step] = self._gap(span, value, bound)
        return {"upper_bound": bounds, "gap": gaps}

    def trace(self, own: Columns) -> dict[str, Floats]:
        """The bound and the two gaps of a trace, or of some rows. Those in no span stay."""
        scored = {
            name: own[name].copy() for name in ("upper_bound", "projected_gap", "relaxed_gap")
        }
        for span in self._spans:
            bound = self._best[span.problem]
            for row in range(len(own["round"]))[span.rows(own["round"])]:
                scored["upper_bound"][row] = bound
                scored["relaxed_gap"][row] = self._gap(span, own["relaxed"][row], bound)
                scored["projected_gap"][row] = self._answer_gap(span, own, row)
        return scored

    def _answer_gap(self, span: Span, trace: Columns, row: int) -> float:
        """It is of the agents' best routing so far, whose value the trace lacks.

        But 1 − gap is a ratio of rates, so the looseness of the row's bound can be divided out.
        """
        bound = self._best[span.problem]
        tightness = 1 - self._gap(span, bound, trace["upper_bound"][row])
        if tightness <= 0:  # The row's bound says nothing, so the newest routing must stand in.
            return self._gap(span, trace["projected"][row], bound)
        return float(np.maximum(0, 1 - (1 - trace["projected_gap"][row]) / tightness))

    def _gap(self, span: Span, value: float, bound: float) -> float:
        if math.isnan(value):  # The first release did not record every column.
            return math.nan
        if value >= bound:
            return 0.0
        rate, best = map(span.display.equivalent_rate, (value, bound))
        if rate is not None and best:
            return float(1 - rate / best)
        return self._result.objective.gap(value, bound, self._result.flat_rates)

    @cached_property
    def _result(self) -> Result:
        return self._read_result()


def with_best_bounds(results: Sequence[Result], scorers: Sequence[Scorer]) -> list[Result]:
    """Each result with its scorer's bound, and with its proof if one of them ends with that."""
    pairs = list(zip(results, scorers, strict=True))
    provers = {by.problem: result for result, by in pairs if result.upper_bound == by.bound}
    return [_rescored(result, by, provers.get(by.problem, result)) for result, by in pairs]


def _rescored(result: Result, scorer: Scorer, prover: Result) -> Result:
    if result.steps:
        result = replace(result, steps={**result.steps, **scorer.steps(result.steps)})
    if scorer.bound >= result.upper_bound:
        return result
    prices = dict(zip((link.id for link in prover.problem.links), prover.certificate, strict=True))
    certificate = np.array([prices[link.id] for link in result.problem.links])
    gap = scorer.gap(result.value)
    return replace(result, upper_bound=scorer.bound, certificate=certificate, gap=gap)
