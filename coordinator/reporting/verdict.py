"""How a run came out: a sentence, a few figures, and the four stages."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from sparseroute.coordinator.formatting import format_share
from sparseroute.coordinator.records.result import Result, stage_note
from sparseroute.coordinator.reporting.quantities import shown_utility
from sparseroute.coordinator.routing.bounds import relative_gap
from sparseroute.coordinator.routing.network import Network
from sparseroute.topologies.errors import counted

_FULL = 0.999
_OPTIMAL = 1e-9


def utility_name(result: Result) -> str:
    utility = str(result.settings["utility"])
    return utility if utility == "throughput" else f"{utility} utility"


def subtitle(result: Result) -> list[str]:
    problem = result.problem
    return [
        counted(len(problem.users), "user"),
        counted(len(problem.links), "link"),
        f"W = {problem.max_paths}",
        f"method {result.settings['method']}",
    ]


def sentence(result: Result) -> str:
    if not math.isfinite(result.utility):
        return f"{_course(result)} leaves a user with no rate, so its {utility_name(result)} is −∞."
    value = shown_utility(result.utility, result).text
    if result.settings["utility"] == "throughput" and result.problem.unit:
        worth = f"carries {value}" if _unweighted(result) else f"carries a weighted {value}"
    else:
        worth = f"has {utility_name(result)} {value}"
    if result.gap < _OPTIMAL:
        return f"{_course(result)} {worth}, which is provably the best possible."
    gap = format_share(result.gap).removeprefix("<")
    return f"{_course(result)} {worth}, within {gap} of the proven upper bound."


def figures(result: Result, cut_off: Collection[str]) -> list[tuple[str, str]]:
    links = result.problem.links
    full = sum(load >= _FULL * x.capacity for x, load in zip(links, result.loads, strict=True))
    served = sum(bool(rates.any()) for rates in result.rates.values())
    return [
        (utility_name(result), shown_utility(result.utility, result).text),
        ("upper bound", shown_utility(result.upper_bound, result).text),
        ("gap", format_share(result.gap)),
        ("rounds", f"{result.rounds:,}"),
        ("users with a rate", f"{served:,} of {len(result.rates):,}"),
        *([("users cut off", f"{len(cut_off):,}")] if cut_off else []),
        ("full links", f"{full:,} of {len(links):,}"),
    ]


def stages(result: Result) -> list[dict[str, Any]]:
    """Each stage's gap to the bound, then those of the central models' routings."""
    network = Network(result.problem, result.settings["utility"])

    def row(name: str, note: str, value: float | None, central: bool) -> dict[str, Any]:
        reached = -math.inf if value is None else value
        gap = relative_gap(network, reached, result.upper_bound)
        return {
            "name": name,
            "note": note,
            "utility": "–" if value is None else shown_utility(value, result).text,
            "gap": None if value is None else (gap, format_share(gap)),
            "central": central,
        }

    return [
        *(
            row(name, stage_note(name, result), value, False)
            for name, value in result.stages.items()
        ),
        *(
            row(name, _model_note(each), each["utility"], True)
            for name, each in result.references.items()
        ),
    ]


def _model_note(reference: Mapping[str, Any]) -> str:
    if reference.get("reason"):
        return "central; it gave no routing"
    unproven = reference.get("proven_optimal") is False
    return "central; not proven optimal" if unproven else "central; its routing"


def _unweighted(result: Result) -> bool:
    return all(user.weight == 1 for user in result.problem.users)


def _course(result: Result) -> str:
    """The sentence up to its verb."""
    rounds = counted(result.rounds, "round")
    so_far = f"the best routing so far, from round {result.rounds:,},"
    match result.status:
        case "converged":
            return f"Converged in {rounds} to a routing that"
        case "round_limit" if result.settings["tolerance"]:
            return f"Stopped at the limit of {rounds}, before converging, with a routing that"
        case "round_limit":
            return f"Played all {rounds}, ending with a routing that"
        case "interrupted":
            return f"Interrupted: {so_far}"
    return f"Degraded, as {result.reason}: {so_far}"
