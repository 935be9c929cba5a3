"""What to pass for a better run: said before the launch, and again once the run has ended."""

import shlex
from collections.abc import Collection, Iterator

import numpy as np

from sparseroute.agents.methods.loading import BUILT_IN, load_method
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.spans import on_final_problem
from sparseroute.coordinator.settings import AUTO_STEP

_MANY_MESSAGES = 2000
"""In a round. From here on, a laptop takes about a minute for the default number of rounds."""
_NOTABLE_GAP = 0.01
"""What a solver must have added, before a method that chooses paths is named."""
_FAR_FROM_THE_BOUND = 0.05
"""A gap of the relaxation. With a step size that suits the problem, most runs end within it."""
_NOTABLE_FALL = 0.15
"""The share of its gap that a run must have closed lately, for twice the rounds to be worth it."""


def before_a_run(plan: RunPlan, given: Collection[str]) -> str | None:
    """One line, if the default engine or transport will be slow. It questions nothing `given`."""
    settings = plan.settings
    if settings.engine != "cluster" or "transport" in given:
        return None
    if (messages := sum(map(len, plan.roster.peers))) < _MANY_MESSAGES:
        return None
    if "engine" in given or settings.spans_machines:
        flag = "--transport switch"
    elif (
        plan.method.array_form and not (plan.faults or settings.live) and settings.sync == "strict"
    ):
        flag = "--engine array"
    else:
        flag = "--engine sim"
    slow = f"{len(plan.roster):,} processes will be slow at {messages:,} messages a round"
    return f"note: {slow}; try {flag}"


def after_a_run(result: Result) -> Iterator[str]:
    """The commands and options that would take this run further."""
    resume = f"sparseroute resume {shlex.quote(str(result.folder))}"
    if result.status in ("interrupted", "degraded"):
        yield f"To go on: {resume}"
        return
    fell_short = result.status == "round_limit" and 0 < result.settings["tolerance"] < result.gap
    if _suffers_from_its_step_size(result):
        cure = "--step auto, a step size for each link"
        if result.settings["step"] == AUTO_STEP:
            cure = "--method pdhg, whose step sizes adapt"
        yield f"The agents ended far from the bound. Try {cure}."
    elif fell_short and not result.steps and _is_closing_in(result):
        yield f"To get closer: {resume} --rounds {2 * result.rounds_played}"
    own_gap = result.gap_of(result.stages["projected"]) or 0
    if own_gap > result.gap + _NOTABLE_GAP and not result.document.get("chooses_paths"):
        method = result.display.sparse_method
        yield f"With --method {method}, the agents choose their paths themselves."


def _suffers_from_its_step_size(result: Result) -> bool:
    """Whether a method that rests on `--step` ended far from its bound."""
    name = result.settings["method"]
    prefers_auto = name in BUILT_IN and load_method(name).prefers_auto_step
    return prefers_auto and result.relaxed_gap > _FAR_FROM_THE_BOUND


def _is_closing_in(result: Result) -> bool:
    """Whether the gap that the run stops on is notably smaller than it was halfway through."""
    column = "projected_gap" if result.document.get("chooses_paths") else "relaxed_gap"
    gaps = result.trace[column][on_final_problem(result)]
    if len(gaps) < 4:  # Too few checkpoints to tell.
        return True
    # Medians, since the gap of a method that oscillates jumps from one checkpoint to the next.
    _, halfway, _, lately = map(np.median, np.array_split(gaps, 4))
    return bool(lately < (1 - _NOTABLE_FALL) * halfway)
