"""Finish a run: from the agents' last word to result.json and routing.csv."""

import contextlib
import threading
import time
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.engines.engine import Started
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.folder import (
    PROBLEM,
    REPORT,
    RESULT,
    ROUTING,
    csv_bytes,
    json_bytes,
    replace_file,
)
from sparseroute.coordinator.records.manifest import write_problem
from sparseroute.coordinator.records.result import COUNTS, FORMAT, VERSION, finite_or_none
from sparseroute.coordinator.records.saved_state import Tally
from sparseroute.coordinator.routing.bounds import relative_gap
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.running.scoring import Progress
from sparseroute.coordinator.running.supervisor import Ending, Supervisor
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem


def conclude(
    run_plan: RunPlan,
    supervisor: Supervisor,
    ending: Ending,
    timing: dict[str, float],
    stop: threading.Event,
) -> dict[str, Any]:
    """The content of result.json."""
    began, settings = time.monotonic(), run_plan.settings
    scoreboard = supervisor.scoreboard
    cut_short = ending.status in ("interrupted", "degraded")
    chosen = scoreboard.best if cut_short else scoreboard.latest
    routing = _routing(run_plan, scoreboard.scorer.network, chosen, scoreboard.latest, stop)
    timing = {**timing, "finish_s": time.monotonic() - began}
    if stop.is_set() and not cut_short:
        ending = Ending("interrupted")  # Polish may have been cut short; `resume` does it again.
    document = {
        "format": FORMAT,
        "version": VERSION,
        "status": ending.status,
        "reason": ending.reason,
        "settings": {**asdict(settings), "max_paths": chosen.problem.max_paths},
        "rounds": chosen.round,
        "relaxed_gap": chosen.relaxed_gap,
        **routing,
        "timing": timing,
        "messages": {name: supervisor.tally.counts[name] for name in COUNTS},
        "faults": _injected(run_plan, supervisor.tally),
        "restarts": supervisor.tally.restarts,
        "cut_off": list(scoreboard.scorer.phase.cut_off),
        "placement": supervisor.started and _placement(run_plan, supervisor.started),
    }
    if settings.compare and not stop.is_set():
        from sparseroute.coordinator.central.models import references

        document["references"] = references(chosen.problem, settings, stop.is_set)
    return document


def write_outcome(folder: Path, problem: Problem, document: dict[str, Any], changed: bool) -> None:
    if changed:
        write_problem(folder / PROBLEM, problem)  # A run cut short ends on an earlier network.
    with contextlib.suppress(OSError):
        (folder / REPORT).unlink()  # In a resumed run, it shows an earlier result.
    names = Names(problem)
    rows = [
        (user.id, names.path(user, path), rate)
        for user in problem.users
        for path, rate in zip(user.paths, document["users"][user.id]["rates"], strict=True)
        if rate > 0
    ]
    replace_file(folder / ROUTING, csv_bytes([("user", "path", "rate"), *rows]))
    replace_file(folder / RESULT, json_bytes(document, indent=1))


def _routing(
    run_plan: RunPlan,
    network: Network,
    chosen: Progress,
    latest: Progress,
    stop: threading.Event,
) -> dict[str, Any]:
    from sparseroute.coordinator.routing.finish import finish  # The solvers are slow to import.

    settings, problem = run_plan.settings, chosen.problem
    final = finish(
        network,
        np.maximum(chosen.relaxed_rates, 0),
        np.maximum(chosen.prices, 0),
        latest.certificate,
        polish_budget=settings.polish_budget if settings.polish else 0,
        stop=stop.is_set,
    )
    cuts, link_ids = network.offsets[1:-1], [link.id for link in problem.links]
    users = zip(
        problem.users,
        np.split(final.rates, cuts),
        np.split(chosen.relaxed_rates, cuts),
        strict=True,
    )
    links = zip(link_ids, chosen.prices.tolist(), network.loads(final.rates).tolist(), strict=True)
    return {
        "utility": finite_or_none(final.stages["polished"]),
        "upper_bound": final.upper_bound,
        "gap": relative_gap(network, final.stages["polished"], final.upper_bound),
        "stages": {stage: finite_or_none(value) for stage, value in final.stages.items()},
        "users": {
            user.id: {"rates": rates.tolist(), "relaxed_rates": relaxed.tolist()}
            for user, rates, relaxed in users
        },
        "links": {link: {"price": price, "load": load} for link, price, load in links},
        "certificate": dict(zip(link_ids, final.certificate.tolist(), strict=True)),
    }


def _injected(run_plan: RunPlan, tally: Tally) -> list[dict[str, Any]]:
    """The faults that really began, as opposed to those that were planned."""
    by_fault = defaultdict(list)
    for began in tally.faults.values():
        by_fault[began.fault].append(began)
    return [
        {
            "fault": number,
            "kind": run_plan.faults[number - 1].kind,
            "round": min(each.round for each in beginnings),
            "time_s": min(each.time for each in beginnings),
            "agents": len(beginnings),
        }
        for number, beginnings in sorted(by_fault.items())
    ]


def _placement(run_plan: RunPlan, started: Started) -> dict[str, Any]:
    hosts, peers = started.hosts, run_plan.roster.peers
    crossing = sum(hosts[agent] != hosts[peer] for agent, each in enumerate(peers) for peer in each)
    return {
        "agents": {host: hosts.count(host) for host in sorted(set(hosts))},
        "cross_host_share": crossing / sum(map(len, peers)),
    }
