"""Rounds a second, start-up and memory on the cluster, against a bare pyzmq loop."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

from bare_loop import WARM_UP
from measuring import print_machine, print_table, proportional_bytes, running, size_of, timed_run

from sparseroute.topologies import load

VARIANTS = {
    "direct, paper": ("--method", "paper"),
    "direct, pdhg": ("--method", "pdhg"),
    "switch, pdhg": ("--method", "pdhg", "--transport", "switch"),
    "sim, pdhg": ("--method", "pdhg", "--engine", "sim"),
}
FREEZE = "version = 1\nfault = [{kind='freeze', agents='link:*', from_round=15, duration='15s'}]"


def bare_loop(problem: str, rounds: int) -> tuple[float, float]:
    command = [sys.executable, Path(__file__).with_name("bare_loop.py"), problem, str(rounds)]
    launched = time.time()
    began, warm, ended = map(float, subprocess.check_output(command).split())
    return (rounds - WARM_UP) / (ended - warm), began - launched


def speeds(problem: str, messages_in_all: int, repeats: int) -> None:
    agents, messages = size_of(load(problem))
    rounds = WARM_UP + max(10, round(messages_in_all / messages, -1))
    flags = ("--rounds", int(rounds), "--tolerance", 0, "--no-polish", "--no-report")
    samples = defaultdict(list)
    for _ in range(repeats):  # In turn, so that a change in the machine's mood hits all alike.
        samples["bare loop"].append(bare_loop(problem, int(rounds)))
        for name, variant in VARIANTS.items():
            timed = timed_run(problem, *flags, *variant)
            samples[name].append((timed.rounds_per_s, timed.startup_s))
    rates = {name: [rate for rate, _ in each] for name, each in samples.items()}
    print_table(
        (
            "Run",
            "Rounds/s",
            "Against the bare loop",
            "Against direct, pdhg",
            "µs a message",
            "Start-up",
        ),
        (
            (
                name,
                f"{median(own):.3g}",
                *(ratio(own, rates[other]) for other in ("bare loop", "direct, pdhg")),
                f"{1e6 / median(own) / messages:.1f}",
                f"{median(startup for _, startup in samples[name]):.2f} s",
            )
            for name, own in rates.items()
        ),
        title=f"{Path(problem).stem}: {agents:,} agents, {messages:,} messages a round, "
        f"{rounds:.0f} rounds, medians of {repeats}",
    )


def ratio(rates: list[float], others: list[float]) -> str:
    """The median of the ratios within each turn, and their range."""
    if rates is others:
        return ""
    ratios = [rate / other for rate, other in zip(rates, others, strict=True)]
    return f"{median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"


def footprint(problem: str) -> None:
    """Freeze the links in mid-run, and look at agents that have nothing to do."""
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as faults:
        print(FREEZE, file=faults, flush=True)
        flags = ("--method", "pdhg", "--rounds", 20, "--tolerance", 0, "--no-polish")
        with running(problem, *flags, "--faults", faults.name, "--stall-timeout", "1h") as timed:
            timed.wait_for(lambda: "freeze" in timed.log("events.jsonl"))
            time.sleep(3)
            [host] = timed.process.children()
            agents = host.children()
            before = sum(sum(agent.cpu_times()[:2]) for agent in agents)
            time.sleep(5)
            used = sum(sum(agent.cpu_times()[:2]) for agent in agents) - before
            each = proportional_bytes(agents) / len(agents) / 1e6
    print(f"\nEach agent holds {each:.1f} MB (PSS). Waiting for 5 s, all used {used:.2f} s of CPU.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", help="problem files; see `sparseroute convert`")
    parser.add_argument("--messages", type=int, default=400_000, help="in each run")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    print_machine()
    for each in arguments.problems:
        speeds(each, arguments.messages, arguments.repeats)
        footprint(each)
