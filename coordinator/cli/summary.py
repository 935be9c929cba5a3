"""The few lines that a run ends with: the verdict, the stages, the metrics and the files."""

from collections.abc import Iterator

from rich.table import Table

from sparseroute.coordinator.cli.advice import after_a_run
from sparseroute.coordinator.cli.terminal import out, printable, say
from sparseroute.coordinator.formatting import METRICS, format_metric, format_percent, format_share
from sparseroute.coordinator.records.folder import REPORT
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting import stages, verdict
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.change_stories import change_stories
from sparseroute.coordinator.reporting.hints import hints
from sparseroute.topologies.units import format_rate

_LISTED = 5
"""Of the busiest links, so that the summary fits on one screen."""
_STYLES = {"converged": "bold green", "degraded": "bold red"}
_ENGINES = {"sim": "in one process (sim)", "array": "as arrays in one process"}


def print_summary(result: Result) -> None:
    """On standard output."""
    account = Account(result)
    say(
        verdict.ending(result),
        _STYLES.get(result.status, "bold" if result.steps else "bold yellow"),
    )
    for line in (*verdict.news(account), *change_stories(account)):
        say(line)
    for line in (*hints(account), *after_a_run(result)):
        say(line, "yellow")
    if result.problem.users:
        for table in (_stages(result), _metrics(result), _busiest_links(account)):
            out.print()
            out.print(table)
    out.print()
    for line in _facts(result):
        say(line)


def _table(*columns: str, numbers: tuple[int, ...]) -> Table:
    table = Table(*columns, box=None, pad_edge=False, header_style="bold")
    for number in numbers:
        table.columns[number].justify, table.columns[number].no_wrap = "right", True
    return table


def _stages(result: Result) -> Table:
    display, first = result.display.legible, "Last step" if result.steps else "Stage"
    table = _table(first, display.short_name.capitalize(), "Gap", "Computed by", numbers=(1, 2))

    def add(name: str, value: float | None, gap: float | None, note: str, style: str = "") -> None:
        cells = name, display.format(value), "" if gap is None else format_share(gap)
        table.add_row(*map(printable, (*cells, note)), style=style)

    own = stages.stages_run(result)
    for each in own:
        style = "bold" if each is own[-1] else ""
        add(each.name, each.value, each.gap, f"{each.by}: {each.note}", style)
    add(display.bound_name, result.upper_bound, None, "no routing on these paths beats this")
    if result.upper_bound_all_paths is not None:
        add("all paths", result.upper_bound_all_paths, None, "no routing on any paths beats this")
    for each in stages.references(result):
        add(each.name, each.value, each.gap, f"{each.by}: {each.note}", "dim")
    return table


def _metrics(result: Result) -> Table:
    columns = stages.metrics_compared(result)
    table = _table("Metric", *columns, numbers=tuple(range(1, len(columns) + 1)))
    for name in result.display.metrics:
        if result.metrics[name] is not None:
            cells = (format_metric(name, x[name], result.problem.unit) for x in columns.values())
            table.add_row(METRICS[name].label, *map(printable, cells))
    return table


def _busiest_links(account: Account) -> Table:
    result, names = account.result, account.names
    problem, display = result.problem, result.display
    table = _table(
        "Busiest links", "Load", "Capacity", display.price_name.capitalize(), numbers=(1, 2, 3)
    )
    for n in account.busiest_first[:_LISTED]:
        link = problem.links[n]
        _, worth = display.link_worth(result.certificate[n], link.capacity)
        load = format_percent(result.loads[n] / link.capacity)
        cells = names.link(link.id), load, format_rate(link.capacity, problem.unit), worth
        table.add_row(*map(printable, cells))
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
    timing = result.timing
    yield (
        f"Start-up {timing['startup_s']:.1f} s, rounds {timing['rounds_s']:.1f} s, "
        f"finish {timing['finish_s']:.1f} s."
    )
    yield f"Files: {result.folder}"
    if result.folder and (report := result.folder / REPORT).exists():
        yield f"Report: {report}"
