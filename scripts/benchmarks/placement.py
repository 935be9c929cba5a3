"""Compare the placement of agents on hosts with round-robin."""

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from measuring import print_table

from sparseroute.coordinator.engines.placement import Peers, place
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.topologies import load

COLUMNS = (
    *("Problem", "Agents", "Hosts", "Crossing, round-robin", "Crossing, placed", "Fewer"),
    *("Busiest host's messages / mean", "Time"),
)


def crossing_share(peers: Peers, homes: Sequence[str]) -> float:
    crossing = sum(homes[agent] != homes[peer] for agent, each in enumerate(peers) for peer in each)
    return crossing / sum(map(len, peers))


def measure(source: str, count: int) -> list[str]:
    peers, hosts = Roster(load(source)).peers, [f"host{n}" for n in range(count)]
    began = time.process_time()
    homes = place(peers, dict.fromkeys(hosts, 1.0), {})
    took = time.process_time() - began
    placed = crossing_share(peers, homes)
    in_turn = crossing_share(peers, [hosts[agent % count] for agent in range(len(peers))])
    loads = Counter(home for home, each in zip(homes, peers, strict=True) for _ in each)
    return [
        *(Path(source).stem, f"{len(peers):,}", str(count)),
        *(f"{in_turn:.1%}", f"{placed:.1%}", f"{1 - placed / in_turn:.0%}"),
        *(f"{max(loads.values()) * count / loads.total():.2f}", f"{took:.2f} s"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", help="problem files, or any other source")
    parser.add_argument("--hosts", type=int, default=3)
    arguments = parser.parse_args()
    print_table(COLUMNS, (measure(source, arguments.hosts) for source in arguments.problems))


if __name__ == "__main__":
    main()
