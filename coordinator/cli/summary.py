"""The few lines that a run ends with: the verdict, the stages, the metrics and the files."""

import shlex
from collections.abc import Iterator

import numpy as np
from rich.table import Table

from sparseroute.coordinator.cli.terminal import out, printable, say
from sparseroute.coordinator.formatting import METRICS, format_metric, format_share
from sparseroute.coordinator.records.folder import REPORT
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting import verdict
from sparseroute.topologies.naming import Names
from sparseroute.topologies.units import format_rate

_LISTED = 5
_STYLES = {"converged": "bold green", "degraded": "bold red"}
_ENGINES = {"sim": "in one process (sim)", "array": "as arrays in one process"}
_NOTABLE_GAP = 0.01


def print_summary(result: Result) -> None:
    say(
        verdict.ending(result),
        _STYLES.get(result.status, "bold" if result.steps else "bold yellow"),
    )
    if series := verdict.over_the_steps(result):
        say(series)
    for line in (verdict.worth(result), *verdict.service(result)):
        say(line)
    for line in (*verdict.hints(result), *_what_to_try(result)):
        say(line, "yellow")
    if result.problem.users:
        for table in (_stages(result), _metrics(result), _busiest_links(result)):
            out.print()
            out.print(table)
    out.print()
    for line in _facts(result):
        say(line)


def _what_to_try(result: Result) -> Iterator[str]:
    resume = f"sparseroute resume {shlex.quote(str(result.folder))}"
    if result.status in ("interrupted", "degraded"):
        yield f"To go on: {resume}"
        return
    if result.status == "round_limit" and result.settings["tolerance"] and not result.steps:
        yield f"To get closer: {resume} --rounds {2 * result.rounds_played}"
    own_gap = result.gap_of(result.stages["projected"]) or 0
    if own_gap > result.gap + _NOTABLE_GAP and not result.document.get("chooses_paths"):
        yield "With --method settle, the agents choose their paths themselves."


def _table(*columns: str, numbers: tuple[int, ...]) -> Table:
    table = Table(*columns, box=None, pad_edge=False, header_style="bold")
    for number in numbers:
        table.columns[number].justify, table.columns[number].no_wrap = "right", True
    return table


def _stages(result: Result) -> Table:
    table = _table("Stage", "Utility", "Gap", "Computed by", numbers=(1, 2))

    def add(
        name: str, utility: float | None, gap: float | None, note: str, style: str = ""
    ) -> None:
        cells = name, result.display.format(utility), "" if gap is None else format_share(gap)
        table.add_row(*map(printable, (*cells, note)), style=style)

    stages = verdict.stages_run(result)
    for each in stages:
        style = "bold" if each is stages[-1] else ""
        add(each.name, each.utility, result.gap_of(each.utility), f"{each.by}: {each.note}", style)
    add("upper bound", result.upper_bound, None, "no routing on these paths beats this")
    if result.upper_bound_all_paths is not None:
        add("all paths", result.upper_bound_all_paths, None, "no routing on any paths beats this")
    for each in verdict.references(result):
        add(each.name, each.utility, result.gap_of(each.utility), f"{each.by}: {each.note}", "dim")
    return table


def _metrics(result: Result) -> Table:
    columns = verdict.metrics_compared(result)
    table = _table("Metric", *columns, numbers=tuple(range(1, len(columns) + 1)))
    for name, quantity in METRICS.items():
        if result.metrics[name] is not None:
            cells = (format_metric(name, x[name], result.problem.unit) for x in columns.values())
            table.add_row(quantity.label, *map(printable, cells))
    return table


def _busiest_links(result: Result) -> Table:
    problem, names = result.problem, Names(result.problem)
    shares = result.loads / [link.capacity for link in problem.links]
    table = _table("Busiest links", "Load", "Capacity", "Price", numbers=(1, 2, 3))
    # Many links are full; the price tells which of them hold the network back.
    for n in np.lexsort((-result.prices, -shares.round(3)))[:_LISTED]:
        link = problem.links[n]
        cells = names.link(link.id), f"{shares[n]:.0%}", format_rate(link.capacity, problem.unit)
        table.add_row(*map(printable, (*cells, f"{result.prices[n]:.3g}")))
    return table


def _facts(result: Result) -> Iterator[str]:
    document = result.document
    if placement := document["placement"]:
        hosts, where = placement["agents"], _ENGINES.get(result.settings["engine"], "as processes")
        if len(hosts) > 1:
            share = placement["cross_host_share"]
            where = f"on {len(hosts)} hosts; {share:.0%} of their messages cross hosts"
        yield f"{sum(hosts.values()):,} agents ran {where}."
    if document["faults"] or result.restarts or result.settings["sync"] == "deadline":
        counts = [f"{count:,} {name}" for name, count in result.messages.items() if count]
        yield f"Messages: {', '.join(counts) or 'none'}. Restarts: {result.restarts}."
    if cut_off := document["cut_off"]:
        listed = ", ".join(cut_off[:_LISTED]) + (", …" if len(cut_off) > _LISTED else "")
        yield f"Users cut off by failed links: {len(cut_off):,} ({listed})."
    timing = result.timing
    yield (
        f"Start-up {timing['startup_s']:.1f} s, rounds {timing['rounds_s']:.1f} s, "
        f"finish {timing['finish_s']:.1f} s."
    )
    yield f"Files: {result.folder}"
    if result.folder and (report := result.folder / REPORT).exists():
        yield f"Report: {report}"
