"""The few lines that a run ends with."""

import shlex
from collections.abc import Iterator

from rich.table import Table

from sparseroute.coordinator.cli.terminal import out, printable, say
from sparseroute.coordinator.formatting import format_share, format_utility
from sparseroute.coordinator.records.folder import REPORT
from sparseroute.coordinator.records.result import Result, stage_note
from sparseroute.topologies.errors import counted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.units import format_rate

_BUSIEST = 5
_STYLES = {"converged": "bold green", "degraded": "bold red"}


def print_summary(result: Result) -> None:
    say(_headline(result), _STYLES.get(result.status, "bold yellow"))
    for line in _advice(result):
        say(line)
    for table in (_stages(result), _busiest_links(result)):
        out.print()
        out.print(table)
    out.print()
    for line in _facts(result):
        say(line)


def _headline(result: Result) -> str:
    rounds, tolerance = f"{result.rounds:,}", result.settings["tolerance"]
    match result.status:
        case "converged":
            return f"Converged in {counted(result.rounds, 'round')}."
        case "round_limit" if tolerance:
            return (
                f"The round limit ({rounds}) came before the tolerance: the agents' gap is "
                f"{format_share(result.relaxed_gap)}, not {100 * tolerance:g}%."
            )
        case "round_limit":
            return f"Played all {counted(result.rounds, 'round')}."
        case "interrupted":
            return f"Interrupted. This is the best result so far, from round {rounds}."
    return f"Degraded: {result.reason}.\nThis is the best result so far, from round {rounds}."


def _advice(result: Result) -> Iterator[str]:
    if result.status in ("interrupted", "degraded"):
        yield f"To go on: sparseroute resume {shlex.quote(str(result.folder))}"
    elif result.status == "round_limit" and result.settings["tolerance"]:
        if result.settings["method"] == "paper":
            yield "Try --method pdhg, which needs far fewer rounds."
        else:
            yield "Raise --rounds to get closer."


def _table(*columns: str) -> Table:
    table = Table(*columns, box=None, pad_edge=False, header_style="bold")
    table.columns[1].justify = "right"
    return table


def _stages(result: Result) -> Table:
    def shown(value: float | None) -> str:
        if value is None:
            return "-"
        return printable(format_utility(value, result.settings["utility"], result.problem.unit))

    table = _table("Stage", "Utility", "Computed by")
    for stage, value in result.stages.items():
        note = f"{'agents' if stage == 'relaxed' else 'coordinator'}: {stage_note(stage, result)}"
        table.add_row(stage, shown(value), note, style="bold" if stage == "polished" else None)
    proof = f"no routing beats this; gap {format_share(result.gap)}"
    table.add_row("upper bound", shown(result.upper_bound), proof)
    for model, reference in result.references.items():
        unproven = ", not proven optimal" if reference.get("proven_optimal") is False else ""
        note = f"central model; its routing gives {shown(reference['utility'])}{unproven}"
        table.add_row(model, shown(reference["objective"]), note, style="dim")
    return table


def _busiest_links(result: Result) -> Table:
    problem, names = result.problem, Names(result.problem)
    rows = zip(problem.links, result.loads, result.prices, strict=True)
    # Many links are full; the price tells which of them hold the network back.
    ranked = sorted(rows, key=lambda row: (-round(row[1] / row[0].capacity, 3), -row[2]))
    table = _table("Busiest links", "Load", "Capacity", "Price")
    for link, load, price in ranked[:_BUSIEST]:
        cells = names.link(link.id), f"{load / link.capacity:.0%}"
        capacity = format_rate(link.capacity, problem.unit)
        table.add_row(*map(printable, (*cells, capacity, f"{price:.3g}")))
    return table


def _facts(result: Result) -> Iterator[str]:
    document = result.to_json()
    if placement := document["placement"]:
        hosts = placement["agents"]
        where = "in one process (sim)" if result.settings["engine"] == "sim" else "as processes"
        if len(hosts) > 1:
            share = placement["cross_host_share"]
            where = f"on {len(hosts)} hosts; {share:.0%} of their messages cross hosts"
        yield f"{sum(hosts.values()):,} agents ran {where}."
    if document["faults"] or result.restarts or result.settings["sync"] == "deadline":
        counts = [f"{count:,} {name}" for name, count in result.messages.items() if count]
        yield f"Messages: {', '.join(counts) or 'none'}. Restarts: {result.restarts}."
    if cut_off := document["cut_off"]:
        yield f"Users cut off by failed links: {len(cut_off)} ({', '.join(cut_off[:_BUSIEST])})."
    timing = result.timing
    yield (
        f"Start-up {timing['startup_s']:.1f} s, rounds {timing['rounds_s']:.1f} s, "
        f"finish {timing['finish_s']:.1f} s."
    )
    yield f"Files: {result.folder}"
    if result.folder and (report := result.folder / REPORT).exists():
        yield f"Report: {report}"
