"""Read what became of each cell, and score all cells against the best bounds that any proved.

A run's own bound is only as good as its prices, so two runs with the same routing can have very
different gaps. But a bound is a fact about the problem, and holds for every run on it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sparseroute.coordinator.planning.timeline import Change
from sparseroute.coordinator.records.result import COUNTS, STAGES, WALL_TIMES, Result, read_result
from sparseroute.coordinator.reporting.verdict import BASELINES, is_finished_centrally
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.sweeps.cells import PENDING, SHARED, Measures, Outcome
from sparseroute.coordinator.sweeps.spans import Span, spans_of
from sparseroute.topologies.errors import InputError

SHARED_IN_TRACE = ("upper_bound", "projected_gap", "relaxed_gap")
"""The columns of a trace that get a twin."""

_STAGE_OF_GAP = {"gap": "polished", "projected_gap": "projected", "relaxed_gap": "relaxed"}


def read_outcome(folder: Path, changes: Sequence[Change]) -> Outcome:
    """PENDING unless the folder holds a whole result of a run that went to its end."""
    try:
        result = read_result(folder)
        if result.status == "interrupted":
            return PENDING
        spans = spans_of(result, changes)
    except InputError:
        return PENDING
    return Outcome(
        result.status,
        result.reason,
        result.stopped_by,
        _measures(result),
        result.trace,
        result.display,
        {name: _baseline(result, name) for name in BASELINES if name in result.references},
        is_finished_centrally(result),
        result.steps,
        spans,
        any(user["connected"] for user in result.document.get("cut_off_users", {}).values()),
    )


def with_shared_bounds(outcomes: Mapping[str, Outcome], runs: Path) -> dict[str, Outcome]:
    """Add the twins in `SHARED`. The outcomes are by key, and their folders are in `runs`."""
    best = defaultdict[bytes, float](lambda: math.inf)
    for outcome in outcomes.values():
        for span in outcome.spans:
            best[span.problem] = min(best[span.problem], span.bound)
    return {
        key: _Scorer(best, runs / key).scored(outcome) if outcome.finished else outcome
        for key, outcome in outcomes.items()
    }


def _measures(result: Result) -> Measures:
    bounds = {name: getattr(result, name) for name in ("upper_bound", "upper_bound_all_paths")}
    met = result.metrics["demand_met"]
    measures = {
        "rounds_played": result.rounds_played,
        "time_s": round(result.timing.get("virtual_s", result.timing["rounds_s"]), 6),
        "relaxed_gap": result.relaxed_gap,
        "projected_gap": result.gap_of(result.stages["projected"]),
        "gap": result.gap,
        "restarts": result.restarts,
        "users_cut_off": len(result.cut_off),
        "demand_unmet": None if met is None else max(0.0, round(1 - met, 12)),
        **bounds,
        **result.objective.restated({n: each for n, each in bounds.items() if each is not None}),
        **result.stages,
        **result.metrics,
        **{name: result.messages[name] for name in COUNTS},
        **{name: round(result.timing[name], 6) for name in WALL_TIMES},
        **result.display.reference_columns(result.references),
    }
    # The first step has no step before it to change from.
    for name, first in {"demand_met": 0, "max_utilisation": 0, "gap": 0, "path_changes": 1}.items():
        measures[f"mean_{name}"] = _mean(result.steps.get(name, np.empty(0))[first:])
    return measures


def _baseline(result: Result, name: str) -> Measures:
    """It has no stages, so its one utility stands against the run's routing at any of them."""
    found = result.references[name]
    measures = {**dict.fromkeys(STAGES[1:], found["utility"]), **(found.get("metrics") or {})}
    if result.steps and (metric := result.display.metric):
        measures[f"mean_{metric}"] = _mean(result.steps[f"reference_{name}"])
    return measures


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else None


class _Scorer:
    """Scores one cell against the best bound for each of its problems."""

    def __init__(self, best: Mapping[bytes, float], folder: Path) -> None:
        self._best, self._folder = best, folder

    def scored(self, outcome: Outcome) -> Outcome:
        final = outcome.spans[-1]
        return replace(
            outcome,
            measures={
                **outcome.measures,
                **self._gaps(final, outcome.measures),
                SHARED["upper_bound"]: self._best[final.problem],
                SHARED["mean_gap"]: _mean(self._step_gaps(outcome)),
            },
            trace={**outcome.trace, **self._trace(outcome)},
            baselines={
                name: {**each, **self._gaps(final, each)}
                for name, each in outcome.baselines.items()
            },
        )

    def _gaps(self, span: Span, measures: Measures) -> Measures:
        return {
            SHARED[gap]: self._gap(span, value)
            for gap, stage in _STAGE_OF_GAP.items()
            if (value := measures.get(stage)) is not None
        }

    def _step_gaps(self, outcome: Outcome) -> Floats:
        gaps = np.array(outcome.steps.get("gap", ()), dtype=float)
        for span in outcome.spans:
            # steps.csv has no number for a utility of −∞, whose gap is 1 to any bound.
            if span.step is not None and np.isfinite(value := outcome.steps["utility"][span.step]):
                gaps[span.step] = self._gap(span, value)
        return gaps

    def _trace(self, outcome: Outcome) -> dict[str, Floats]:
        """Rows that are in no span keep their own figures."""
        own = outcome.trace
        bounds, projected, relaxed = twins = [own[name].copy() for name in SHARED_IN_TRACE]
        for span in outcome.spans:
            for row in range(len(bounds))[span.rows]:
                bounds[row] = self._best[span.problem]
                relaxed[row] = self._gap(span, own["relaxed"][row])
                # This gap is of the agents' best routing so far, whose value the trace lacks. But
                # 1 − gap is a ratio of rates, so the looseness of its bound can be divided out.
                tightness = 1 - self._gap_between(span, bounds[row], own["upper_bound"][row])
                if tightness > 0:
                    projected[row] = max(0.0, 1 - (1 - projected[row]) / tightness)
        return {SHARED[name]: twin for name, twin in zip(SHARED_IN_TRACE, twins, strict=True)}

    def _gap(self, span: Span, value: float) -> float:
        return self._gap_between(span, value, self._best[span.problem])

    def _gap_between(self, span: Span, value: float, bound: float) -> float:
        if value >= bound:
            return 0.0
        rate, best = map(span.display.equivalent_rate, (value, bound))
        if rate is not None and best:
            return float(1 - rate / best)
        return self._result.objective.gap(value, bound, self._result.flat_rates)

    @cached_property
    def _result(self) -> Result:
        """With a mix of utilities a gap takes the routing, which is too large to keep for all."""
        return read_result(self._folder)
