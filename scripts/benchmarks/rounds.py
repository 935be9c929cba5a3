"""Rounds a second on the cluster: against a bare pyzmq loop, with --live, and on a joined host.

By default it takes SNDlib's GÉANT with 100 users, and about two minutes.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

from measuring import (
    Timed,
    joined_run,
    print_machine,
    print_table,
    proportional_bytes,
    ratio,
    running,
    size_of,
    timed_run,
)

from sparseroute.coordinator.records.manifest import write_problem
from sparseroute.topologies import load
from sparseroute.topologies.problem import with_demands


def with_demands_run(source: str, *flags: object) -> Timed:
    """Users that have no demand get a small one, which leaves the messages as they are."""
    problem = load(source)
    small = min(link.capacity for link in problem.links) / 10
    problem = with_demands(problem, [user.demand or small for user in problem.users])
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.json")
        write_problem(file, problem)
        return timed_run(str(file), *flags)


BARE = "bare loop"
DEFAULT = {"source": "topohub:sndlib/geant", "users": 100}
VARIANTS = {  # How it is run, and what it is compared with.
    "direct, paper": (timed_run, ("--method", "paper"), BARE),
    "direct, pdhg": (timed_run, ("--method", "pdhg"), BARE),
    "direct, settle": (timed_run, ("--method", "settle"), BARE),
    "direct, balance": (with_demands_run, ("--objective", "utilisation"), BARE),
    "direct, settle, live": (timed_run, ("--method", "settle", "--live"), "direct, settle"),
    "direct, balance, live": (
        with_demands_run,
        ("--objective", "utilisation", "--live"),
        "direct, balance",
    ),
    "direct, settle, joined": (joined_run, ("--method", "settle"), "direct, settle"),
    "switch, settle": (timed_run, ("--method", "settle", "--transport", "switch"), BARE),
    "switch, settle, live": (
        timed_run,
        ("--method", "settle", "--transport", "switch", "--live"),
        "switch, settle",
    ),
    "switch, settle, joined": (
        joined_run,
        ("--method", "settle", "--transport", "switch"),
        "switch, settle",
    ),
}
FREEZE = "version = 1\nfault = [{kind='freeze', agents='link:*', from_round=15, duration='9s'}]"


def bare_loop(problem: str, rounds: int) -> tuple[float, float]:
    command = [sys.executable, Path(__file__).with_name("bare_loop.py"), problem, str(rounds)]
    launched = time.time()
    began, ended = map(float, subprocess.check_output(command).split())
    return rounds / (ended - began), began - launched


def speeds(problem: str, messages_in_all: int, repeats: int) -> None:
    agents, messages = size_of(load(problem))
    rounds = max(20, int(round(messages_in_all / messages, -1)))
    flags = ("--rounds", rounds, "--tolerance", 0, "--finish", "project", "--no-report")
    samples = defaultdict(list)
    for _ in range(repeats):  # In turn, so that a change in the machine's load hits all alike.
        samples[BARE].append(bare_loop(problem, rounds))
        for name, (start, variant, _) in VARIANTS.items():
            timed = start(problem, *flags, *variant)
            samples[name].append((timed.rounds_per_s, timed.startup_s))
    rates = {name: [rate for rate, _ in each] for name, each in samples.items()}
    baselines = {name: baseline for name, (*_, baseline) in VARIANTS.items()}
    print_table(
        ("Run", "Rounds/s", "Against", "Ratio", "µs a message", "Start-up"),
        (
            (
                name,
                f"{median(own):.3g}",
                baselines.get(name, ""),
                ratio(own, rates[baselines.get(name, name)]),
                f"{1e6 / median(own) / messages:.1f}",
                f"{median(startup for _, startup in samples[name]):.2f} s",
            )
            for name, own in rates.items()
        ),
        title=f"{Path(problem).stem}: {agents:,} agents, {messages:,} messages a round, "
        f"{rounds} rounds, medians of {repeats}",
    )


def footprint(problem: str) -> None:
    """Freeze the links in mid-run, and look at agents that have nothing to do."""
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as faults:
        print(FREEZE, file=faults, flush=True)
        flags = ("--method", "pdhg", "--rounds", 20, "--tolerance", 0, "--no-polish")
        with running(problem, *flags, "--faults", faults.name, "--stall-timeout", "1h") as timed:
            timed.wait_for(lambda: "freeze" in timed.log("events.jsonl"))
            time.sleep(2)
            [host] = timed.process.children()
            agents = host.children()
            before = sum(sum(agent.cpu_times()[:2]) for agent in agents)
            time.sleep(5)
            used = sum(sum(agent.cpu_times()[:2]) for agent in agents) - before
            each = proportional_bytes(agents) / len(agents) / 1e6
    print(f"\nEach agent holds {each:.1f} MB (PSS). Waiting for 5 s, all used {used:.2f} s of CPU.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="problem files; see `sparseroute convert`")
    parser.add_argument("--messages", type=int, default=200_000, help="in each run")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        default = Path(folder, "geant-100.json")
        write_problem(default, load(**DEFAULT))
        for problem in arguments.problems or [str(default)]:
            speeds(problem, arguments.messages, arguments.repeats)
            footprint(problem)


if __name__ == "__main__":
    main()
