"""Read what became of each cell, and score all cells against the best bounds that any proved."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from sparseroute.coordinator.records.result import read_result
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.best_bounds import Scorer, best_bounds
from sparseroute.coordinator.reporting.measures import Measures, baseline_measures, measures_of
from sparseroute.coordinator.reporting.spans import spans_of
from sparseroute.coordinator.reporting.stages import is_finished_centrally
from sparseroute.coordinator.sweeps.cells import PENDING, SHARED, Outcome
from sparseroute.topologies.errors import InputError

SHARED_IN_TRACE = ("upper_bound", "projected_gap", "relaxed_gap")
"""The columns of a trace that get a twin."""

_STAGE_OF_GAP = {"gap": "polished", "projected_gap": "projected", "relaxed_gap": "relaxed"}


def read_outcome(folder: Path) -> Outcome:
    """PENDING unless the folder holds a whole result of a run that went to its end."""
    try:
        result = read_result(folder)
        if result.status == "interrupted":
            return PENDING
        account = Account(result)
        return Outcome(
            result.status,
            result.reason,
            result.stopped_by,
            measures_of(account),
            result.trace,
            account.display,
            baseline_measures(account),
            is_finished_centrally(result),
            account.series,
            spans_of(result, account.phases),
            any(user["connected"] for user in result.document.get("cut_off_users", {}).values()),
        )
    except InputError:
        return PENDING


def with_shared_bounds(outcomes: Mapping[str, Outcome], runs: Path) -> dict[str, Outcome]:
    """Add the twins in `SHARED`. The outcomes are by key, and their folders are in `runs`."""
    best = best_bounds(span for outcome in outcomes.values() for span in outcome.spans)
    return {
        key: _scored(outcome, Scorer(outcome.spans, best, partial(read_result, runs / key)))
        if outcome.finished
        else outcome
        for key, outcome in outcomes.items()
    }


def _scored(outcome: Outcome, scorer: Scorer) -> Outcome:
    def with_gaps(measures: Measures) -> dict[str, float | None]:
        gaps = {
            SHARED[gap]: scorer.gap(value)
            for gap, stage in _STAGE_OF_GAP.items()
            if (value := measures.get(stage)) is not None
        }
        return {**measures, **gaps}

    measures = with_gaps(outcome.measures) | {SHARED["upper_bound"]: scorer.bound}
    if series := outcome.series:
        measures[SHARED["mean_gap"]] = series.of_numbers(scorer.steps(series.table)["gap"]).mean
    twins = scorer.trace(outcome.trace)
    return replace(
        outcome,
        measures=measures,
        trace={**outcome.trace, **{SHARED[name]: twins[name] for name in SHARED_IN_TRACE}},
        baselines={name: with_gaps(each) for name, each in outcome.baselines.items()},
    )
