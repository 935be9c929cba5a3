"""Run seeded random fault schedules in `sim`, and check what must hold under any faults.

    python scripts/fault_schedules.py                # seeds 0 to 999
    python scripts/fault_schedules.py 1 --first 417  # one schedule again

No run may hang, and every result must verify. Strict rounds must match the run without faults,
bit for bit, at every checkpoint; deadline rounds must repeat exactly from the seed. With
`--live`, the carried routing must pass `carried_checks.py` after every turn of every agent.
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
from pathlib import Path

import numpy as np
from carried_checks import witnessed
from random_schedules import Schedule, draw_schedule

from sparseroute.coordinator import Progress, Result, run, verify

HANG_AFTER_CPU_S = 60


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
        arrays = progress.carried_rates, progress.relaxed_rates, progress.prices
        checkpoints[progress.round] = b"".join(x.tobytes() for x in arrays if x is not None)

    with tempfile.TemporaryDirectory() as folder:
        options = {**schedule.options, "faults": document}
        result = run(schedule.source, out=folder, report=False, on_checkpoint=keep, **options)
        findings = verify(folder)
        is_timely = options["sync"] == "strict" and result.status != "degraded"
        if is_timely and "amid an install" in Path(folder, "events.jsonl").read_text():
            findings.append("strict rounds ended amid an install")
        return Played(result, checkpoints, findings)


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
    # A path search after the last checkpoint puts its rates on other paths.
    rates = [] if "find_paths" in schedule.options else result.relaxed_rates.values()
    bits = np.concatenate([*rates, result.prices]).tobytes()
    if not (clean.checkpoints[result.rounds] if result.rounds else bytes(len(bits))).endswith(bits):
        yield f"the result differs from the clean run's round {result.rounds}"


def answer(result: Result) -> str:
    document = result.to_json()
    keys = ("status", "rounds", "users", "links", "stages", "upper_bound", "certificate")
    steps = {name: column.tolist() for name, column in result.steps.items()}
    timeless = ("round", "before", "worst", "after", "rounds")
    recoveries = [[each[key] for key in timeless] for each in result.recoveries]
    return json.dumps([steps, recoveries, *(document[key] for key in keys)])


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
        with witnessed(seen) as broken:
            played = play(schedule)
        result, options = played.result, schedule.options
        last = result.rounds_played
        seen.update([options["method"], f"{options['sync']} {result.status}"])
        seen.update(options.keys() & {"traffic", "find_paths", "live"})
        seen.update({fault["kind"] for fault in result.to_json()["faults"]})
        seen.update({each["kind"] for each in schedule.changes if each["round"] <= last})
        return [*broken[:3], *violations(schedule, played)]
    except Exception:
        return [traceback.format_exc()]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def seeds_from_arguments(description: str, default_count: int) -> range:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", nargs="?", type=int, default=default_count, metavar="N")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    arguments = parser.parse_args()
    if arguments.count < 1 or arguments.first < 0:
        parser.error("N must be 1 or more, and SEED 0 or more")
    return range(arguments.first, arguments.first + arguments.count)


def main() -> None:
    seeds = seeds_from_arguments(__doc__, 1000)
    seen: Counter[str] = Counter()
    failures = 0
    for seed in seeds:
        schedule = draw_schedule(seed)
        if findings := check(schedule, seen):
            failures += 1
            print(f"seed {seed} FAILED", *findings, sep="\n")
            print(f"# {schedule.command()}\n{schedule.fault_file()}\n", flush=True)
    print("seen:", ", ".join(f"{name} {count}" for name, count in sorted(seen.items())))
    print(f"{len(seeds)} schedules, {failures} failed")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
