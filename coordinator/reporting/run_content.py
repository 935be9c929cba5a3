"""All that the report shows of one run, as plain values for JSON.

`describe` gathers it: the words from `verdict`, the map and tables from `network_tables`, and the
charts from `curves`. It shares out the run's room on the page, and lists what did not fit.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from sparseroute.coordinator.central_models import BASELINES
from sparseroute.coordinator.formatting import METRICS, format_metric, format_share
from sparseroute.coordinator.records.folder import (
    CHANGES,
    EVENTS,
    HISTORY,
    LINKS,
    RESULT,
    STEPS,
    TRACE,
    USERS,
)
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.result import FINISHED, Result
from sparseroute.coordinator.reporting import curves, stages, verdict
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.best_bounds import Scorer
from sparseroute.coordinator.reporting.change_stories import change_stories
from sparseroute.coordinator.reporting.change_tables import failure_records, recovery_records
from sparseroute.coordinator.reporting.hints import hints, overloaded_links
from sparseroute.coordinator.reporting.network_tables import (
    EXTREME_USERS,
    link_records,
    map_of,
    user_records,
)
from sparseroute.coordinator.reporting.quantities import (
    fitting,
    shown_gap,
    shown_metric,
    shown_number,
    shown_seconds,
    shown_value,
    value_axis,
)
from sparseroute.coordinator.reporting.series import Series
from sparseroute.coordinator.reporting.setting_texts import setting_texts
from sparseroute.topologies.errors import counted
from sparseroute.topologies.problem import Problem

_SHARES = {
    "links": 0.25,
    "users": 0.27,
    "history": 0.1,
    "victims": 0.05,
    "events": 0.02,
    "curves": 0.04,
}
"""Of a run's room. The rest is for the nodes, which take no more than their links."""
_TIMES = {
    "startup_s": "start-up",
    "rounds_s": "rounds",
    "finish_s": "finish",
    "virtual_s": "virtual time",
}
_FULL = 0.999
"""A run may stop this far short of filling a link, at the default tolerance."""


def describe(result: Result, scorer: Scorer, label: str, size: float) -> dict[str, Any]:
    """In about `size` bytes, for a result that has a folder."""
    account, room = Account(result), {part: share * size for part, share in _SHARES.items()}
    folder, problem, names = result.folder, account.initial, account.names
    assert folder
    samples = read_entries(folder / HISTORY)
    notable = curves.notable_events(read_entries(folder / EVENTS), problem)
    events = curves.events(notable, account, room["events"])
    recorded = {user for sample in samples for user in sample["rates"]}
    links = link_records(account, room["links"])
    users = user_records(account, links, recorded, room["users"])
    link_places, user_places = ({x["id"]: n for n, x in enumerate(each)} for each in (links, users))
    recoveries = fitting(recovery_records(account), room["events"])
    sentence, *story = _sentences(account)
    content: dict[str, Any] = {
        "label": label,
        "title": problem.name or label,
        "status": verdict.status_of(result),
        "subtitle": _subtitle(result, problem),
        "sentence": sentence,
        "story": story,
        "changes": list(change_stories(account)),
        "hints": list(hints(account)),
        "objective": _objective(result),
        "isSeries": bool(result.steps),
        "seriesFigures": list(_series_figures(result, account.series) if account.series else ()),
        "figures": list(_figures(result)),
        "central": stages.is_finished_centrally(result),
        "stages": _stages(result),
        "metrics": _metrics(result),
        "events": events,
        **failure_records(account, link_places, user_places, room["victims"]),
        "recoveries": recoveries,
        "carried": curves.carried(result, [x["round"].value for x in recoveries], room["curves"]),
        "trace": curves.trace(
            result, scorer, [event["round"].value for event in events], room["curves"]
        ),
        "search": curves.search(result, room["curves"]),
        "steps": curves.steps(account, room["curves"]),
        "history": curves.history(
            samples, [*link_places], [*user_places], problem.unit, room["history"]
        ),
        "map": map_of(problem, names, links),
        "links": links,
        "firstLink": link_places.get(_first_link(account)),
        "users": users,
        "counts": {
            "links": len(problem.links),
            "users": len(problem.users),
            "events": len(notable),
            "victims": sum(len(failure.victims) for failure in account.failures),
            "recoveries": len(account.recoveries),
        },
        "assumptions": fitting(
            dict.fromkeys(problem.warnings + result.problem.warnings), room["events"]
        ),
        "facts": _facts(result),
        "settings": list(setting_texts(account).items()),
    }
    return {**content, "omissions": list(_omissions(content, result, len(samples)))}


def _first_link(account: Account) -> str | None:
    """The link that the page opens on: the bottleneck, or else the failure that hit most."""
    worst = max(account.failures, key=lambda failure: failure.across, default=None)
    return account.bottleneck or (worst.links[0] if worst and worst.across else None)


def _sentences(account: Account) -> list[str]:
    """The first is the headline: what was achieved, unless the run was cut short."""
    ending, news = verdict.ending(account.result), verdict.news(account)
    return [*news, ending] if account.result.status in FINISHED else [ending, *news]


def _subtitle(result: Result, problem: Problem) -> list[str]:
    limits = {user.max_paths or problem.max_paths for user in problem.users}
    sized = problem if result.steps else result.problem
    return [
        counted(len(problem.users) if result.steps else result.user_count, "user"),
        counted(len(sized.links), "link"),
        f"W = {limits.pop()}" if len(limits) == 1 else "W by user",
        result.display.name,
        f"method {result.settings['method']}{', live' if result.settings.get('live') else ''}",
    ]


def _objective(result: Result) -> dict[str, Any]:
    """The words that the page takes from the display."""
    display = result.display
    capacity = display.capacity_number
    return {
        "kind": display.objective_name,
        "name": display.name,
        "shortName": display.short_name,
        "bound": display.bound_name,
        "price": display.price_name,
        "priceMeaning": display.price_meaning,
        "isThroughput": display.is_throughput,
        "scaling": display.scaling,
        "hasWeights": bool(display.utilities),
        "carriesAll": display.carries_all_demand,
        "capacity": capacity and capacity * value_axis(result).factor,
    }


def _series_figures(result: Result, series: Series) -> Iterator[tuple[str, str]]:
    display, name = series.display, series.display.short_name
    routings = {"the agents’ own": series.own}
    if stages.is_finished_centrally(result):
        routings["after a solver"] = series.final
    for whose, steps in routings.items():
        yield f"mean {name}, {whose}", shown_number(steps.mean, display).text
        yield f"its peak, in step {steps.peak_step:,}", shown_number(steps.peak, display).text
    for model, steps in series.whole_references.items():
        if model in BASELINES:
            yield f"mean of {model}", shown_number(steps.mean, display).text


def _figures(result: Result) -> Iterator[tuple[str, str]]:
    links, display = result.problem.links, result.display.legible

    def shown(value: float) -> str:
        return shown_value(value, display).text

    if (rated := display.as_rate) is not display:
        yield rated.name, rated.format(result.value)
    yield display.name, shown(result.value)
    if stages.is_finished_centrally(result):
        yield "the agents’ own", shown(result.stages["projected"])
    if (start := stages.start_value(result)) is not None:
        yield "at the start", shown(start)
        yield "users moved", f"{result.document['start']['moved']:,} of {result.user_count:,}"
    yield display.bound_name, shown(result.upper_bound)
    if result.upper_bound_all_paths is not None:
        yield "bound on all paths", shown(result.upper_bound_all_paths)
    yield "gap", format_share(result.gap)
    if result.cut_off or not display.carries_all_demand:
        yield "users served", f"{result.metrics['users_served']:,} of {result.user_count:,}"
        if result.cut_off:
            yield "users cut off", f"{len(result.cut_off):,}"
        if result.metrics["demand_met"] is not None and result.counts_cut_off:
            yield "demand met", shown_metric("demand_met", result).text
    if display.carries_all_demand:
        yield "path stretch", shown_metric("stretch", result).text
    if display.capacity_number:
        yield "links above 100%", f"{overloaded_links(result):,} of {len(links):,}"
    else:
        full = sum(load >= _FULL * x.capacity for x, load in zip(links, result.loads, strict=True))
        yield "full links", f"{full:,} of {len(links):,}"


def _stages(result: Result) -> dict[str, Any]:
    """Each stage's gap to the bound, then those of the routings that --compare found."""
    own, display = stages.stages_run(result), result.display.legible
    rows = [
        {
            **stage._asdict(),
            "value": shown_value(stage.value, display).text,
            "gap": shown_gap(stage.gap),
            "final": stage is own[-1],
        }
        for stage in (*own, *stages.references(result))
    ]
    return {"heading": display.short_name, "rows": rows}


def _metrics(result: Result) -> list[list[str]]:
    """A table with its header, and a column for each baseline."""
    columns, unit = stages.metrics_compared(result), result.problem.unit
    rows = [
        [METRICS[name].label, *(format_metric(name, x[name], unit) for x in columns.values())]
        for name in result.display.metrics
    ]
    return [["", *columns], *rows]


def _facts(result: Result) -> list[tuple[str, str]]:
    placement = result.document["placement"]
    hosts = placement["agents"] if placement else {}
    counts = {
        "rounds played": result.rounds_played,
        "agents": sum(hosts.values()),
        "hosts": len(hosts),
        "restarts": result.restarts,
        **{f"messages {fate}": count for fate, count in result.messages.items()},
    }
    times = {name: result.timing[key] for key, name in _TIMES.items() if key in result.timing}
    return [
        *((name, shown_seconds(seconds).text) for name, seconds in times.items()),
        *((name, f"{count:,}") for name, count in counts.items() if count),
    ]


def _omissions(content: Mapping[str, Any], result: Result, samples: int) -> Iterator[str]:
    """Each part that was thinned, with the file that holds it whole."""
    counts, extremes = content["counts"], f"the {EXTREME_USERS} fastest and slowest, and a sample"
    all_steps = len(result.steps.get("step", ()))
    steps = len(content["steps"]["own"][0]) if content["steps"] else all_steps
    for noun, shown, total, which, file in (
        ("users", len(content["users"]), counts["users"], extremes, USERS),
        ("links", len(content["links"]), counts["links"], "the failed and fullest", LINKS),
        ("victims", len(content["victims"]), counts["victims"], "the heaviest", CHANGES),
        ("recoveries", len(content["recoveries"]), counts["recoveries"], "the first", RESULT),
        ("events", len(content["events"]), counts["events"], "changes of links first", EVENTS),
        (
            "checkpoints",
            len(content["trace"]["rounds"]),
            len(result.trace["round"]),
            "the peaks and dips",
            TRACE,
        ),
        ("steps", steps, all_steps, "the peaks and dips", STEPS),
        (
            "samples of prices and rates",
            len(content["history"]["rounds"]),
            samples,
            "evenly spaced",
            HISTORY,
        ),
    ):
        if shown < total:
            yield f"It shows {shown:,} of {total:,} {noun}: {which}. All are in {file}."
