"""The one bound against which all of a run's gaps are shown.

A run knows several bounds: each checkpoint has the best so far, and the finish tightens the last.
Another run of the same problem may prove a better one still. Against a poor bound a good routing
looks bad, so people are shown the best. But a bound holds only for the problem that it was proved
on: not before a link failed, in an earlier step of a series, or on other paths.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparseroute.coordinator.records.folder import EVENTS
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.routing.network import Floats, Mask


def with_best_bounds(results: Sequence[Result]) -> list[Result]:
    """Each result with the best bound, and its certificate, of all that end on its problem."""
    if len(results) == 1:  # Hashing a large problem takes a while.
        return list(results)
    problems = [result.objective.fingerprint() for result in results]
    provers: dict[bytes, Result] = {}
    for problem, result in zip(problems, results, strict=True):
        if problem not in provers or result.upper_bound < provers[problem].upper_bound:
            provers[problem] = result
    return [_with_proof(each, provers[key]) for key, each in zip(problems, results, strict=True)]


def on_final_problem(result: Result) -> Mask:
    """Which checkpoints of the trace came after the last change of network, demands or paths."""
    rounds = result.trace["round"]
    if not (result.folder and (result.folder / EVENTS).exists()):
        return np.equal(rounds, result.rounds_played)
    last_before = [0, *result.steps.get("round", [])[: -1 if ends_a_step(result) else None]]
    for event in read_entries(result.folder / EVENTS):
        if event["event"] in ("change", "paths"):
            # A change comes before its round, and a search for paths after it.
            last_before.append(event["round"] - (event["event"] == "change"))
    return np.greater(rounds, max(last_before))


def ends_a_step(result: Result) -> bool:
    """Whether the result is the last row of steps.csv, rather than a step that was cut short."""
    return bool(result.steps) and result.status in ("converged", "round_limit")


def gaps_of(result: Result, values: Floats) -> Floats:
    """Of routings of the final problem, to the result's bound. NaN stays NaN."""
    return np.array([np.nan if np.isnan(each) else result.gap_of(each) for each in values.tolist()])


def _with_proof(result: Result, prover: Result) -> Result:
    if (bound := prover.upper_bound) >= result.upper_bound:
        return result
    gap = result.objective.gap(result.utility, bound, result.flat_rates)
    prices = dict(zip((link.id for link in prover.problem.links), prover.certificate, strict=True))
    certificate = np.array([prices[link.id] for link in result.problem.links])
    return replace(result, upper_bound=bound, certificate=certificate, gap=gap)
