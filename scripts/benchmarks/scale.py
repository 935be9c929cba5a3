"""Thousands of processes, and a hundred thousand rounds."""

import argparse

from measuring import print_machine, print_table, running, size_of, timed_run


def many_processes() -> None:
    def row(transport: str) -> list[str]:
        flags = ("--users", 2800, "--method", "pdhg", "--transport", transport, "--rounds", 30)
        timed = timed_run("waxman:nodes=60", *flags)
        agents, messages = size_of(timed.result.problem)
        return [
            *(transport, f"{agents:,}", f"{messages:,}", f"{timed.startup_s:.0f} s"),
            *(f"{timed.rounds_per_s:.2f}", timed.result.rounds),
            *(f"{timed.total_s:.0f} s", f"{timed.result.gap:.2%}"),
        ]

    print_table(
        (
            *("Transport", "Agents", "Messages a round", "Start-up", "Rounds/s", "Rounds"),
            *("In all", "Final gap"),
        ),
        map(row, ("switch", "direct")),
    )


def many_rounds() -> None:
    readings = []
    with running("fig3", "--rounds", 101_000, "--tolerance", 0) as timed:
        for round_ in (1000, 10_000, 100_000):
            timed.wait_for(lambda row=f"\n{round_},": row in timed.log("trace.csv"))
            family = timed.process.children(recursive=True)
            sizes = [sum(p.memory_info().rss for p in each) for each in ([timed.process], family)]
            readings.append((f"{round_:,}", *(f"{size / 1e6:.1f} MB" for size in sizes)))
    print_table(("Round", "Coordinator's RSS", "Host's and agents' RSS"), readings)


PARTS = {
    "processes": many_processes,
    "rounds": many_rounds,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    print_machine()
    for part in [only] if only else PARTS:
        PARTS[part]()
