"""The `solve` command: run one central model, and say what it shows."""

import os
import sys
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from rich.table import Table

from sparseroute.coordinator.central.solution import Solution, SolveOptions
from sparseroute.coordinator.central_models import MODELS, Kind, has_graph, has_weights
from sparseroute.coordinator.cli.flags import (
    Given,
    SourceArgument,
    bare,
    load_source,
    with_flags,
)
from sparseroute.coordinator.cli.terminal import err, note, out, print_json, printable, say
from sparseroute.coordinator.formatting import METRICS, format_metric, format_share, is_overloaded
from sparseroute.topologies import checks
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.source_options import SourceOptions

if TYPE_CHECKING:
    from sparseroute.coordinator.objectives.display import Display

_TOO_UNEVEN = "The problem's numbers differ too widely for the solver to close it."


@with_flags("of_source", SourceOptions)
@with_flags("given", SolveOptions, only=SolveOptions.declared().keys() - {"seed"})
def solve(
    source: SourceArgument,
    of_source: Given,
    given: Given,
    as_json: Annotated[
        bool, bare("--json", "Print the figures and rates as JSON, and nothing else.")
    ] = False,
) -> None:
    """Solve one of the paper's models, or a baseline, centrally, as a reference for runs.

    sparseroute solve random --seed 3

    sparseroute solve topohub:sndlib/geant --model improved --utility log

    sparseroute solve topohub:sndlib/geant --objective utilisation --model igp

    sparseroute solve problem.json --model exact --time-limit 30s --json
    """
    options = SolveOptions(**given, seed=of_source.get("seed", 0))
    problem = load_source(source, of_source)

    from sparseroute.coordinator.central import models

    try:
        with err.status(
            f"solving {MODELS[options.model].summary}, for up to {printable(options.time_limit)}"
        ):
            solution = models.solve(problem, **asdict(options))
    except KeyboardInterrupt:
        note("Interrupted.")
        sys.stderr.flush()
        os._exit(130)  # The solver's thread may be busy for long, and would crash a normal exit.
    if as_json:
        print_json(solution.to_json())
    else:
        _print_summary(solution, problem)


def _print_summary(solution: Solution, problem: Problem) -> None:
    from sparseroute.coordinator.objectives import objective_for

    display = objective_for(problem, solution.settings).display()
    summary = MODELS[solution.model].summary
    out.print(f"{solution.model}: {summary} ({solution.seconds:.2f} s)", style="bold")
    if verdict := _verdict(solution, problem):
        say(verdict)
    if is_overloaded(solution.metrics["max_utilisation"]):
        does = display.achievement(solution.utility, solution.metrics["throughput"])
        say(f"The routing {does}.", style="yellow")
    if has_graph(problem) and is_overloaded(_least_utilisation(solution, display)):
        say("No routing on the listed paths can carry all demand; `run --find-paths` seeks others.")
    table = Table(box=None, pad_edge=False, show_header=False)
    table.add_column()
    table.add_column(justify="right")
    for name, figure, meaning in _rows(solution, display):
        table.add_row(name, printable(figure), meaning)
    table.add_row()
    for name in display.metrics:
        if (metric := solution.metrics[name]) is not None:
            whole = f"of {len(problem.users):,}" if name == "users_served" else ""
            table.add_row(
                METRICS[name].label, printable(format_metric(name, metric, problem.unit)), whole
            )
    out.print()
    out.print(table)


def _least_utilisation(solution: Solution, display: "Display") -> float:
    """What the model proves of every routing's utilisation."""
    if display.metric != "max_utilisation":
        return 0.0
    is_bound = MODELS[solution.model].kind is Kind.RELAXATION
    return solution.objective if is_bound else solution.details.get("utilisation_bound", 0.0)


def _verdict(solution: Solution, problem: Problem) -> str | None:
    match solution.details:
        case {"ignores_weights": True}:
            return "It ignores the links' weights; --model igp follows them."
        case {"busiest_link": str(link)}:
            by = "" if has_weights(problem) else "The links have no weights, so it counts hops. "
            return f"{by}It is not held to W or to the listed paths. Its busiest link is {link}."
        case {"proven_optimal": True}:
            return "Proven optimal, to within 0.01%."
        case {"gap": float(gap)}:
            limit = checks.seconds("--time-limit", solution.settings["time_limit"])
            cause = "Raise --time-limit." if solution.seconds >= limit else _TOO_UNEVEN
            return f"Not proven optimal: the gap is {format_share(gap)}. {cause}"
        case {"unsolved_gap": float(gap)}:
            return (
                "The objective is what the solver's prices prove. Its rates fall short of that by "
                f"{format_share(gap)}, so the relaxation's optimum lies between the two."
            )
        case {"oscillates": False, "iterations": iterations}:
            return f"It settles on one routing at iteration {iterations}."
        case {"period": period}:
            return f"It oscillates for ever among {period} routings."
        case {"iterations": iterations}:
            return f"It oscillates: no routing came twice by iteration {iterations}."
    return None


def _rows(solution: Solution, display: "Display") -> Iterator[tuple[str, str, str]]:
    """The name, text and meaning of each figure that this kind of model has."""
    model, details, legible = MODELS[solution.model], solution.details, display.legible
    name = display.objective_name if legible is display else legible.name
    reached = legible.format(solution.utility)
    own = legible.format(display.value_of(solution.objective))
    if model.kind is Kind.OPTIMUM:
        yield name, reached, "of the best routing found"
        yield display.bound_name, legible.format(details["upper_bound"]), "no routing beats this"
    elif model.kind is Kind.HEURISTIC:
        yield "objective", own, "the time-average utility"
        yield name, reached, "of the best routing on the way"
    elif model.kind is Kind.BASELINE:
        yield name, reached, f"{display.rates_on_given_paths} on those paths"
    else:
        split = f"users on more than W paths: {details['split_users']:,}"
        yield "objective", own, f"no routing beats this; {split}"
        yield "projected", legible.format(details["projected"]), "each user's W largest rates"
        yield name, reached, "the best rates on those paths"
        if "loss_bound" in details:
            loss = display.format_number(details["loss_bound"])
            yield "loss bound", loss, f"the most that projection loses ({model.loss_theorem})"
