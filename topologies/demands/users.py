"""Who sends to whom, and how much.

The users are the source's demands that can be routed, or else a seeded sample of the pairs of
nodes. A gravity model can give those pairs demands.
"""

from collections import defaultdict
from math import inf
from random import Random

import numpy as np

from sparseroute.topologies import limits
from sparseroute.topologies.building.capacities import UnitConversion
from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand
from sparseroute.topologies.units import Rate

DEFAULT_USERS = 20


def select_demands(
    demands: list[Demand],
    graph: Graph,
    conversion: UnitConversion,
    options: SourceOptions,
    warnings: list[str],
) -> list[Demand]:
    """Those that can be routed, and of them the --users largest, in the file's order."""
    by_fault = defaultdict(list)
    for demand in demands:
        by_fault[_fault(demand, graph)].append(demand)
    usable = by_fault.pop(None, [])
    faults = [f"{counted(len(left_out), 'demand')} {fault}" for fault, left_out in by_fault.items()]
    if not usable:
        raise InputError(f"no user is left: there are only {' and '.join(faults)}")
    warnings += [f"left out {fault}" for fault in faults]

    if unlimited := [demand for demand in usable if demand.rate is None]:
        warnings.append(
            f"no value for {counted(len(unlimited), 'demand')}, first at {unlimited[0].place}: "
            "read as unlimited"
        )

    wanted = _wanted(options.users or "all", len(usable), "usable demand", warnings)
    if wanted < len(usable):
        warnings.append(f"kept the {wanted:,} largest of {len(usable):,} demands (from --users)")
    sizes = [conversion(demand.rate) if demand.rate else inf for demand in usable]
    largest = sorted(range(len(usable)), key=lambda i: -sizes[i])[:wanted]
    return [usable[i] for i in sorted(largest)]


class ConnectedPairs:
    """The ordered pairs of terminals that a path connects.

    They are numbered sender by sender, so they can be counted and sampled without listing them.
    """

    def __init__(self, terminals: list[str], graph: Graph) -> None:
        self._terminals, self._graph = terminals, graph
        self._numbers = numbers = np.array([graph.number[node] for node in terminals])
        self._senders = np.flatnonzero(np.isin(numbers, graph.tails))
        representatives = graph.representative[numbers[self._senders]]
        sizes = {node: graph.reached_from(node)[numbers].sum() - 1 for node in set(representatives)}
        self._starts = np.cumsum([0] + [sizes[node] for node in representatives])
        self.count = int(self._starts[-1])

    def draw(self, count: int, seed: int) -> list[Demand]:
        """A seeded sample of the pairs, as demands without rates."""
        terminals, numbers = self._terminals, self._numbers
        drawn = np.array(sorted(Random(seed).sample(range(self.count), count)))
        by_sender = np.split(drawn, np.searchsorted(drawn, self._starts[1:-1]))
        demands = []
        for sender, start, picks in zip(self._senders, self._starts, by_sender, strict=False):
            if len(picks):
                reached = np.flatnonzero(self._graph.reached_from(numbers[sender])[numbers])
                receivers = reached[reached != sender][picks - start].tolist()
                demands += [Demand("--users", terminals[sender], terminals[r]) for r in receivers]
        return demands


def pairs_wanted(total: int, options: SourceOptions, warnings: list[str]) -> int:
    """How many of the `total` connected pairs become users, where there are no demands."""
    wanted = _wanted(options.users or min(DEFAULT_USERS, total), total, "connected pair", warnings)
    if options.users is None:
        warnings.append(
            f"drew {wanted:,} of the {counted(total, 'connected pair')} as users "
            "(see --users, --demands, --seed)"
        )
    return wanted


def set_gravity_rates(demands: list[Demand], terminals: list[str], seed: int) -> None:
    """Rates in proportion to out(source) · in(target), both exponential for each node."""
    rng = Random(f"gravity {seed}")
    sends, receives = ({node: rng.expovariate(1) for node in terminals} for _ in range(2))
    for demand in demands:
        demand.rate = Rate(sends[demand.source] * receives[demand.target])


def _fault(demand: Demand, graph: Graph) -> str | None:
    if demand.source == demand.target:
        return "from a node to itself"
    if demand.rate and demand.rate.number == 0:
        return "of zero"
    if not graph.connects(demand.source, demand.target):
        return "with no path to the target"
    return None


def _wanted(asked: int | str, available: int, noun: str, warnings: list[str]) -> int:
    if isinstance(asked, int) and asked > available:
        warnings.append(f"--users is {asked:,}, but the network has {counted(available, noun)}")
    wanted = min(asked, available) if isinstance(asked, int) else available
    if wanted > limits.USERS:
        raise InputError(
            f"{wanted:,} users are above the limit of {limits.USERS:,}; pick fewer with --users"
        )
    return wanted
