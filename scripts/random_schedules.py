"""Draw small runs from a seed, for kill_trials.py, and faults for them, for fault_schedules.py."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, permutations
from random import Random
from typing import Any

from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.running.runs import plan_run
from sparseroute.topologies import Problem

SOURCES = ("fig1", "fig3", "remark3", "relay:users=3,relays=2", "random:links=6,users=3,paths=3")
NODES = 4
NETWORK = f"waxman:nodes={NODES},degree=3"
METHODS = (
    *2 * [("paper", "throughput"), ("settle", "throughput"), ("balance", "throughput")],
    *[("pdhg", "throughput"), ("pdhg", "log"), ("settle", "log")],
)
ON_MESSAGES = ("loss", "corrupt", "duplicate", "delay", "partition")
KINDS = (*ON_MESSAGES, "slow", "freeze", "crash")

Table = dict[str, Any]


@dataclass(frozen=True)
class Schedule:
    source: str
    options: Table
    faults: list[Table]
    changes: list[Table]
    heals: bool

    def fault_file(self) -> str:
        lines = ["version = 1"]
        for name, tables in (("fault", self.faults), ("change", self.changes)):
            for table in tables:
                lines += ["", f"[[{name}]]", *(f"{k} = {json.dumps(v)}" for k, v in table.items())]
        return "\n".join(lines)

    def command(self) -> str:
        flags = " ".join(flags_for(self.options, "TRAFFIC"))
        traffic = "".join(f"\n# TRAFFIC: {line}" for line in traffic_lines(self.options))
        return f"sparseroute run {self.source} {flags} --faults FILE{traffic}"


def flags_for(options: Table, traffic_file: str) -> Iterator[str]:
    for name, value in options.items():
        yield f"--{name.replace('_', '-')}"
        if value is not True:
            yield traffic_file if name == "traffic" else str(value)


def traffic_lines(options: Table) -> list[str]:
    """A matrix on each."""
    return [" ".join(map(str, chain(*matrix))) for matrix in options.get("traffic", [])]


def draw_run(rng: Random, seed: int) -> tuple[str, Table]:
    """A source and options, live if the seed is odd. A network may get traffic or found paths."""
    method, utility = rng.choice(METHODS)
    options: Table = {"seed": seed, "max_paths": rng.randint(1, 2)}
    options |= {"method": method, "utility": utility, "polish_budget": 10}
    if seed % 2:
        options["live"] = True
    if method == "balance":  # It needs demands, which only the network's users have.
        options |= {"objective": "utilisation", "demands": "gravity", "load": rng.choice([0.1, 3])}
    elif rng.random() < 0.6:
        return rng.choice(SOURCES), options
    options |= {"users": 3, "paths": rng.randint(1, 3)}
    if rng.random() < 0.5:
        options["find_paths"] = True
    if rng.random() < 0.5:
        options = {name: each for name, each in options.items() if name not in ("users", "demands")}
        options |= {"traffic": draw_traffic(rng), "load": 3, "rounds_per_step": rng.randint(5, 20)}
    return NETWORK, options


def draw_traffic(rng: Random) -> list[list[list[int]]]:
    """Three pairs, of which one always sends. The others come and go."""
    pairs = rng.sample(list(permutations(range(NODES), 2)), 3)
    series = [[[0] * NODES for _ in range(NODES)] for _ in range(rng.randint(2, 4))]
    for matrix in series:
        for number, (source, target) in enumerate(pairs):
            matrix[source][target] = rng.randint(1, 9) if not number or rng.random() < 0.7 else 0
    return series


def draw_schedule(seed: int) -> Schedule:
    rng = Random(seed)
    source, options = draw_run(rng, seed)
    problem = plan_run(source, options | {"engine": "sim"}).problem
    # The first search for paths comes after 40 rounds, and users choose their paths later still.
    chooses = options["method"] in ("settle", "balance")
    long = "find_paths" in options or (chooses and rng.random() < 0.3)
    long |= "live" in options and rng.random() < 0.7  # A ballot takes several rounds.
    rounds, heals = (
        rng.randint(41, 120 if chooses else 90) if long else rng.randint(8, 40),
        rng.random() < 0.8,
    )
    options |= {
        "engine": "sim",
        "rounds": rounds,
        "finish": rng.choices(["project", "refit", "polish"], [8, 1, 1])[0],
        "checkpoint_every": rng.choice([7, 10] if long else [1, 3, 10, 10]),
        "tolerance": rng.choice([0, 0, 0.05]) if heals else 0,
        "max_restarts": 1000,
    }
    if strict := rng.random() < 0.6:
        options["sync"] = "strict"
    else:
        options |= {"sync": "deadline", "deadline": draw_time(rng, 0.3, 30)}
    faults = [draw_fault(rng, problem, rounds, strict) for _ in range(rng.randint(1, 4))]
    if not heals:
        # After a path search, a link may have other peers or none.
        faults.append(draw_lasting_fault(rng, problem, 40 if "find_paths" in options else rounds))
    return Schedule(source, options, faults, list(draw_changes(rng, problem, rounds)), heals)


def draw_time(rng: Random, least_ms: float, most_ms: float) -> str:
    """Log-uniform, and often on the grid of virtual time, where events tie."""
    ms = least_ms * (most_ms / least_ms) ** rng.random()
    return f"{max(0.5, round(2 * ms) / 2) if rng.random() < 0.5 else round(ms, 3)}ms"


def draw_aim(rng: Random, problem: Problem, kind: str) -> Table:
    roster = Roster(problem)
    agent = rng.randrange(len(roster))
    aim: Table = {"kind": kind, "agents": [roster.name(agent)]}
    if kind in ON_MESSAGES:
        aim["direction"] = rng.choice(["both", "out", "in"])
        if rng.random() < 0.3:
            aim["peers"] = [roster.name(rng.choice(roster.peers[agent]))]
    return aim


def draw_fault(rng: Random, problem: Problem, rounds: int, strict: bool) -> Table:
    """One that a run can outlast."""
    kind = rng.choice(KINDS)
    fault = draw_aim(rng, problem, kind)
    if rng.random() < 0.4:
        fault = {"kind": kind, "agents": rng.choice(["user:*", "link:*"])}
    if kind in ("loss", "corrupt", "duplicate"):
        fault["probability"] = rng.choice([0.05, 0.2, 0.5, 1])
    if kind in ("delay", "slow"):
        fault["delay"] = draw_time(rng, 0.1, 200)
    if kind == "delay":
        fault |= {"jitter": draw_time(rng, 0.1, 200), "probability": rng.choice([0.3, 1])}
        if problem.links[0].delay_ms is not None and rng.random() < 0.5:
            fault["delay"] = "topology"
    if rng.random() < 0.6:
        fault["from_round"] = rng.randint(0, rounds)
    if rng.random() < 0.4:
        fault["start"] = draw_time(rng, 0.1, 100)
    blocks = kind in ("partition", "freeze") or (
        kind in ("loss", "corrupt") and fault["probability"] == 1
    )
    if kind not in ("freeze", "crash") and rng.random() < 0.4:
        fault["until_round"] = rng.randint(fault.get("from_round", 0), rounds)
    needs_duration = blocks and (strict or "until_round" not in fault)
    if needs_duration or (kind != "crash" and rng.random() < 0.4):
        fault["duration"] = draw_time(rng, 0.1, 3000)
    return fault


def draw_lasting_fault(rng: Random, problem: Problem, rounds: int) -> Table:
    """One that never heals, and begins before the end: a strict round takes 1 ms at least."""
    fault = draw_aim(rng, problem, rng.choice(["loss", "corrupt", "partition", "freeze"]))
    if fault["kind"] in ("loss", "corrupt"):
        fault["probability"] = 1
    begin = rng.randint(0, rounds - 3)
    return fault | rng.choice([{"from_round": begin}, {"start": f"{begin}ms"}])


def draw_changes(rng: Random, problem: Problem, rounds: int) -> Iterator[Table]:
    """The first user and its first path are spared, so that someone can always send."""
    spared = problem.users[0].paths[0]
    subjects = [("link", link.id) for link in problem.links if link.id not in spared]
    subjects += [("user", user.id) for user in problem.users[1:]]
    for key, name in rng.sample(subjects, min(len(subjects), rng.choice([0, 0, 1, 2, 3]))):
        kinds = ["fail", "return"] if key == "link" else rng.sample(["leave", "join"], 2)
        for round_, kind in zip(
            sorted(rng.choices(range(1, rounds + 1), k=rng.randint(1, 2))), kinds, strict=False
        ):
            yield {"kind": kind, key: name, "round": round_}
    if rng.random() < 0.25:
        user = rng.choice(problem.users)
        demand = problem.links[0].capacity * rng.choice([0.05, 0.5, 4])
        yield {"kind": "demand", "user": user.id, "demand": demand, "round": rng.randint(1, rounds)}
    if rng.random() < 0.25:
        link = rng.choice(problem.links)
        capacity = link.capacity * rng.choice([0.1, 0.5, 3])
        yield {
            "kind": "capacity",
            "link": link.id,
            "capacity": capacity,
            "round": rng.randint(1, rounds),
        }
