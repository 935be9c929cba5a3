"""`solve`."""

import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from sparseroute.coordinator.central.choices import DEFAULT_ITERATIONS, DEFAULT_TIME_LIMIT, MODELS
from sparseroute.coordinator.cli.flags import (
    Given,
    SourceArgument,
    bare,
    load_source,
    with_flags,
)
from sparseroute.coordinator.cli.terminal import err, note, out, print_json, printable
from sparseroute.coordinator.formatting import format_share, format_utility
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import checks
from sparseroute.topologies.source_options import SourceOptions

if TYPE_CHECKING:
    from sparseroute.coordinator.central.solution import Solution

_MODEL_HELP = "; ".join(f"{name}: {meaning}" for name, meaning in MODELS.items()) + "."
_LOSS_BOUNDS = {"envelope": "Theorem 2", "improved": "Theorem 5"}
_TOO_UNEVEN = "The problem's numbers differ too widely for the solver to close it."


@with_flags("of_source", SourceOptions)
def solve(
    source: SourceArgument,
    of_source: Given,
    model: Annotated[str, typer.Option(metavar="NAME", help=_MODEL_HELP)] = "exact",
    utility: Annotated[
        str, typer.Option(metavar="U", help="throughput, log or alpha:A.")
    ] = "throughput",
    time_limit: Annotated[
        str, typer.Option(metavar="T", help="Then exact and heuristic give their best so far.")
    ] = DEFAULT_TIME_LIMIT,
    perturbation: Annotated[
        float, typer.Option(metavar="B", help="Algorithm 2's static prices are drawn from 0 to B.")
    ] = Settings.perturbation,
    iterations: Annotated[
        int, typer.Option(metavar="N", help="The most for Algorithm 2.")
    ] = DEFAULT_ITERATIONS,
    as_json: Annotated[
        bool, bare("--json", "Print the figures and rates as JSON, and nothing else.")
    ] = False,
) -> None:
    """Solve one of the paper's models centrally, as a reference for runs.

    sparseroute solve random --seed 3

    sparseroute solve topohub:sndlib/geant --model improved --utility log

    sparseroute solve problem.json --model exact --time-limit 30s --json
    """
    checks.choice("--model", model, MODELS)
    checks.seconds("--time-limit", time_limit)
    problem = load_source(source, of_source)

    from sparseroute.coordinator.central import models

    try:
        with err.status(f"solving {MODELS[model]}, for up to {printable(time_limit)}"):
            solution = models.solve(
                problem,
                model,
                utility=utility,
                seed=of_source.get("seed", 0),
                time_limit=time_limit,
                perturbation=perturbation,
                iterations=iterations,
            )
    except KeyboardInterrupt:
        note("Interrupted.")
        sys.stderr.flush()
        os._exit(130)  # The solver's thread may be busy for long, and would crash a normal exit.
    if as_json:
        print_json(solution.to_json())
    else:
        _print_summary(solution, problem.unit)


def _print_summary(solution: "Solution", unit: str | None) -> None:
    out.print(
        f"{solution.model}: {MODELS[solution.model]} ({solution.seconds:.2f} s)", style="bold"
    )
    if verdict := _verdict(solution):
        out.print(verdict, soft_wrap=True)
    table = Table(box=None, pad_edge=False, show_header=False)
    table.add_column()
    table.add_column(justify="right")
    for name, value, meaning in _rows(solution):
        shown = printable(format_utility(value, solution.settings["utility"], unit))
        table.add_row(name, shown, meaning)
    out.print()
    out.print(table)


def _verdict(solution: "Solution") -> str | None:
    match solution.details:
        case {"proven_optimal": True}:
            return "Proven optimal, to within 0.01%."
        case {"gap": float(gap)}:
            limit = checks.seconds("--time-limit", solution.settings["time_limit"])
            cause = "Raise --time-limit." if solution.seconds >= limit else _TOO_UNEVEN
            return f"Not proven optimal: the gap is {format_share(gap)}. {cause}"
        case {"oscillates": False, "iterations": iterations}:
            return f"It settles on one routing at iteration {iterations}."
        case {"period": period}:
            return f"It oscillates for ever among {period} routings."
        case {"iterations": iterations}:
            return f"It oscillates: no routing came twice by iteration {iterations}."
    return None


def _rows(solution: "Solution") -> Iterator[tuple[str, float, str]]:
    details = solution.details
    if solution.model == "exact":
        yield "utility", solution.utility, "of the best routing found"
        yield "upper bound", details["upper_bound"], "no routing beats this"
    elif solution.model == "heuristic":
        yield "objective", solution.objective, "the time-average utility"
        yield "utility", solution.utility, "of the best routing on the way"
    else:
        split = f"users on more than W paths: {details['split_users']:,}"
        yield "objective", solution.objective, f"no routing beats this; {split}"
        yield "projected", details["projected"], "each user's W largest rates"
        yield "utility", solution.utility, "the best rates on those paths"
        if "loss_bound" in details:
            theorem = _LOSS_BOUNDS[solution.model]
            yield "loss bound", details["loss_bound"], f"the most that projection loses ({theorem})"
