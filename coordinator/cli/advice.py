"""What to pass for a better run: said before the launch, and again once the run has ended."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.best_bounds import on_final_problem

_CROWDED_LINK = 30
"""In paths. A link's price moves with the sum of its paths' rates, so on a crowded link the fixed
step size of Algorithm 1 overshoots. Problems of the paper's size have about 12 on a link."""
_MANY_MESSAGES = 2000
"""In a round. From here on, a laptop takes about a minute for the default number of rounds."""
_NOTABLE_GAP = 0.01
_NOTABLE_FALL = 0.15
"""The share of its gap that a run must have closed lately, for twice the rounds to be worth it."""


def before_a_run(plan: RunPlan, given: Collection[str]) -> str | None:
    """One line, if defaults will serve badly. It never questions an option that was `given`."""
    faults = dict(filter(None, (_poor_method(plan, given), _slow_engine(plan, given))))
    if not faults:
        return None
    return f"note: {', and '.join(faults)}; try {' '.join(faults.values())}"


def after_a_run(result: Result) -> Iterator[str]:
    """The commands and options that would take this run further."""
    resume = f"sparseroute resume {shlex.quote(str(result.folder))}"
    if result.status in ("interrupted", "degraded"):
        yield f"To go on: {resume}"
        return
    fell_short = result.status == "round_limit" and result.settings["tolerance"]
    if fell_short and not result.steps and _is_closing_in(result):
        yield f"To get closer: {resume} --rounds {2 * result.rounds_played}"
    own_gap = result.gap_of(result.stages["projected"]) or 0
    if own_gap > result.gap + _NOTABLE_GAP and not result.document.get("chooses_paths"):
        method = result.display.sparse_method
        yield f"With --method {method}, the agents choose their paths themselves."


def _poor_method(plan: RunPlan, given: Collection[str]) -> tuple[str, str] | None:
    """The trouble with the default method, if it has any, and the flag that avoids it."""
    if "method" in given or "step" in given or plan.method.chooses_paths:
        return None
    paths = Counter(link for user in plan.problem.users for path in user.paths for link in path)
    if (most := max(paths.values())) < _CROWDED_LINK:
        return None
    return f"Algorithm 1 seldom does well with {most:,} paths on one link", "--method settle"


def _slow_engine(plan: RunPlan, given: Collection[str]) -> tuple[str, str] | None:
    """The same for the default engine and transport."""
    settings = plan.settings
    if settings.engine != "cluster" or "transport" in given:
        return None
    if (messages := sum(map(len, plan.roster.peers))) < _MANY_MESSAGES:
        return None
    if "engine" in given or settings.spans_machines:
        flag = "--transport switch"
    elif plan.method.array_form and not plan.faults and settings.sync == "strict":
        flag = "--engine array"
    else:
        flag = "--engine sim"
    return f"{len(plan.roster):,} processes will be slow at {messages:,} messages a round", flag


def _is_closing_in(result: Result) -> bool:
    """Whether the gap that the run stops on is notably smaller than it was halfway through."""
    column = "projected_gap" if result.document.get("chooses_paths") else "relaxed_gap"
    gaps = result.trace[column][on_final_problem(result)]
    if len(gaps) < 4:  # Too few checkpoints to tell.
        return True
    # Medians, since the gap of a method that oscillates jumps from one checkpoint to the next.
    _, halfway, _, lately = map(np.median, np.array_split(gaps, 4))
    return bool(lately < (1 - _NOTABLE_FALL) * halfway)
