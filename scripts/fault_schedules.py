"""Run seeded random fault schedules in `sim`, and check what must hold under any faults.

    python scripts/fault_schedules.py                # seeds 0 to 999
    python scripts/fault_schedules.py 1 --first 417  # one schedule again

No run may hang, and every result must verify. Strict rounds must match the run without faults,
bit for bit, at every checkpoint; deadline rounds must repeat exactly from the seed.
"""

import argparse
import json
import re
import signal
import sys
import tempfile
import tomllib
import traceback
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from sparseroute.coordinator import Progress, Result, run, verify
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.topologies import Problem, load

SOURCES = (
    *("fig1", "fig3", "remark3", "relay:users=3,relays=2"),
    *("random:links=6,users=3,paths=3", "waxman:nodes=4,degree=3"),
)
ON_MESSAGES = ("loss", "corrupt", "duplicate", "delay", "partition")
KINDS = (*ON_MESSAGES, "slow", "freeze", "crash")
HANG_AFTER_CPU_S = 60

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
        flags = " ".join(f"--{k.replace('_', '-')} {v}" for k, v in self.options.items())
        return f"sparseroute run {self.source} {flags} --faults FILE"


def draw_schedule(seed: int) -> Schedule:
    rng = Random(seed)
    source = rng.choice(SOURCES)
    options: Table = {"seed": seed, "max_paths": rng.randint(1, 2)}
    if source.startswith("waxman"):
        options |= {"users": 3, "paths": 2}
    problem = load(source, **options)
    rounds, heals = rng.randint(8, 40), rng.random() < 0.8
    method, utility = rng.choice(
        [*2 * [("paper", "throughput")], ("pdhg", "throughput"), ("pdhg", "log")]
    )
    options |= {
        "engine": "sim",
        "method": method,
        "utility": utility,
        "rounds": rounds,
        "checkpoint_every": rng.choice([1, 3, 10]),
        "tolerance": rng.choice([0, 0, 0.05]) if heals else 0,
        "max_restarts": 1000,
        "polish_budget": 10,
    }
    if strict := rng.random() < 0.6:
        options["sync"] = "strict"
    else:
        options |= {"sync": "deadline", "deadline": draw_time(rng, 0.3, 30)}
    faults = [draw_fault(rng, problem, rounds, strict) for _ in range(rng.randint(1, 4))]
    if not heals:
        faults.append(draw_lasting_fault(rng, problem, rounds))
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
        link = rng.choice(problem.links)
        capacity = link.capacity * rng.choice([0.1, 0.5, 3])
        yield {
            "kind": "capacity",
            "link": link.id,
            "capacity": capacity,
            "round": rng.randint(1, rounds),
        }


@dataclass(frozen=True)
class Played:
    result: Result
    checkpoints: dict[int, bytes]
    """By round, the bits of all rates and prices."""
    findings: list[str]


def play(schedule: Schedule, *, faults: bool = True) -> Played:
    document = tomllib.loads(schedule.fault_file()) | ({} if faults else {"fault": []})
    checkpoints = {}

    def keep(progress: Progress) -> None:
        checkpoints[progress.round] = progress.relaxed_rates.tobytes() + progress.prices.tobytes()

    with tempfile.TemporaryDirectory() as folder:
        options = {**schedule.options, "faults": document}
        result = run(schedule.source, out=folder, report=False, on_checkpoint=keep, **options)
        return Played(result, checkpoints, verify(folder))


def violations(schedule: Schedule, played: Played) -> Iterator[str]:
    result = played.result
    yield from played.findings
    if schedule.heals and result.status == "degraded":
        yield f"every fault heals, but the run is degraded: {result.reason}"
    if schedule.options["sync"] == "strict":
        yield from strict_violations(schedule, played, play(schedule, faults=False))
        return
    again = play(schedule)
    if (again.checkpoints, record(again.result)) != (played.checkpoints, record(result)):
        yield "the same seed gave another run"


def strict_violations(schedule: Schedule, played: Played, clean: Played) -> Iterator[str]:
    result = played.result
    if changed := [n for n, bits in played.checkpoints.items() if bits != clean.checkpoints.get(n)]:
        yield f"rates or prices differ from the clean run's, from round {changed[0]}"
    if schedule.heals:
        if answer(result) != answer(clean.result):
            yield "the result differs from the clean run's"
        return
    reason = result.reason or ""
    if result.status != "degraded":
        yield f"a fault never heals, but the run ended {result.status}"
    elif not re.search(r"(user|link):\S+ waits for (user|link):", reason):
        yield f"the reason does not say who waits for whom: {reason}"
    bits = np.concatenate([*result.relaxed_rates.values(), result.prices]).tobytes()
    if bits != (clean.checkpoints.get(result.rounds) if result.rounds else bytes(len(bits))):
        yield f"the result differs from the clean run's round {result.rounds}"


def answer(result: Result) -> str:
    document = result.to_json()
    keys = ("status", "rounds", "users", "links", "stages", "upper_bound", "certificate")
    return json.dumps([document[key] for key in keys])


def record(result: Result) -> str:
    """All but the readings of a real clock."""
    trace = {name: column.tolist() for name, column in result.trace.items()}
    return json.dumps([{**result.to_json(), "timing": result.timing["virtual_s"]}, trace])


def check(schedule: Schedule, seen: Counter[str]) -> list[str]:
    """What went wrong. Adds to `seen` what the run really went through."""

    def hang(*_: object) -> None:
        raise RuntimeError(f"no end after {HANG_AFTER_CPU_S} s of CPU time")

    signal.signal(signal.SIGPROF, hang)
    signal.setitimer(signal.ITIMER_PROF, HANG_AFTER_CPU_S)
    try:
        played = play(schedule)
        result, options = played.result, schedule.options
        seen.update([options["method"], f"{options['sync']} {result.status}"])
        seen.update({fault["kind"] for fault in result.to_json()["faults"]})
        seen.update({each["kind"] for each in schedule.changes if each["round"] <= result.rounds})
        return list(violations(schedule, played))
    except Exception:
        return [traceback.format_exc()]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", nargs="?", type=int, default=1000, metavar="N")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    arguments = parser.parse_args()
    if arguments.count < 1 or arguments.first < 0:
        parser.error("N must be 1 or more, and SEED 0 or more")
    seen: Counter[str] = Counter()
    failures = 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        schedule = draw_schedule(seed)
        if findings := check(schedule, seen):
            failures += 1
            print(f"seed {seed} FAILED", *findings, sep="\n")
            print(f"# {schedule.command()}\n{schedule.fault_file()}\n", flush=True)
    print("seen:", ", ".join(f"{name} {count}" for name, count in sorted(seen.items())))
    print(f"{arguments.count} schedules, {failures} failed")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
