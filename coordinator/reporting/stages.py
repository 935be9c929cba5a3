"""Who computed what: the stages that a run went through, and the models that it is compared with.

They keep what the agents reached by themselves apart from what a central solver added, and leave
out the stages that did not run.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sparseroute.coordinator.central_models import BASELINES, MODELS, Kind, Model
from sparseroute.coordinator.records.result import STAGES, Result
from sparseroute.topologies.errors import counted

_NOTES = {
    "relaxed": "rates on all paths",
    "projected": "own routing, on W paths",
    "refit": "best rates on those paths",
    "polished": "other paths tried",
}


class Stage(NamedTuple):
    """A row of the table that the terminal and the report both show."""

    name: str
    by: str
    """agents or coordinator; for the models of --compare, baseline or central model."""
    note: str
    value: float | None
    gap: float | None
    """None where the run's bound does not speak of the value."""


def stages_run(result: Result) -> list[Stage]:
    """The last is the result's own routing."""
    return [
        Stage(
            name,
            "agents" if name in STAGES[:2] else "coordinator",
            note,
            result.stages[name],
            result.gap_of(result.stages[name]),
        )
        for name, note in _notes(result).items()
    ]


def is_finished_centrally(result: Result) -> bool:
    """Whether a solver had a hand in the result's routing."""
    return "refit" in _notes(result) or "limited" in result.stages


def start_value(result: Result) -> float | None:
    """Of the routing that the run started from, on its final problem; None if it had none."""
    if not (start := result.document.get("start")):
        return None
    return -math.inf if start["utility"] is None else float(start["utility"])


def references(result: Result) -> Iterator[Stage]:
    """The start, if there is one, and what --compare found, baselines first."""
    if (value := start_value(result)) is not None:
        # It may be on more than W paths, or on others than the candidates.
        gap = result.gap_of(value) if value <= result.upper_bound else None
        is_given = result.settings.get("warm_start") is not None
        yield Stage("start", "baseline", "--warm-start" if is_given else "first paths", value, gap)
    for name, model in (BASELINES | MODELS).items():
        if found := result.references.get(name):
            yield _reference(result, model, found)


def metrics_compared(result: Result) -> dict[str, Mapping[str, Any]]:
    """The run's metrics, and beside them those of the baselines of --compare, or of its start."""
    found = {name: result.references.get(name, {}).get("metrics") for name in BASELINES}
    if not any(found.values()):  # A terminal has no room for both.
        found = {"start": result.document.get("start", {}).get("metrics")}
    own = (
        "after the solver" if any(found.values()) and is_finished_centrally(result) else "this run"
    )
    return {own: result.metrics, **{name: each for name, each in found.items() if each}}


def _notes(result: Result) -> dict[str, str]:
    settings, notes = result.settings, dict(_NOTES)
    if settings.get("live"):
        notes["projected"] = "the routing that they carry"
    if settings.get("finish") == "project":
        del notes["refit"], notes["polished"]
    elif settings.get("finish") == "refit" or not (
        settings["polish"] and settings["polish_budget"]
    ):
        del notes["polished"]
    elif result.status == "interrupted":
        notes["polished"] = "other paths tried, until interrupted"
    if "limited" in result.stages:
        notes["limited"] = f"at most {counted(settings['max_moves'], 'user')} moved"
    return notes


def _reference(result: Result, model: Model, found: Mapping[str, Any]) -> Stage:
    shown, value = result.display.legible.format, found["utility"]
    own = None if found["objective"] is None else result.display.value_of(found["objective"])
    is_same = own is None or shown(own) == shown(value)
    by = "baseline" if model.is_baseline else "central model"
    if found.get("reason"):
        note = "gave no routing"
    elif model.kind is Kind.RELAXATION and own is not None:
        # Its optimum is what it stands for. The routing that is cut from it may be poor.
        note = "a bound" if is_same else f"a bound; {shown(value)} on W paths"
        return Stage(model.name, by, note, own, None)
    elif found.get("proven_optimal") is False:
        note = "not proven optimal"
    elif model.is_baseline:
        note = model.note
    else:
        note = "its routing" if is_same else f"its own value is {shown(own)}"
    return Stage(model.name, by, note, value, result.gap_of(value) if model.obeys_bound else None)
