"""Synthetic networks. They take users, paths and capacities as a topology file does."""

from math import dist, sqrt

from sparseroute.topologies import limits
from sparseroute.topologies.checks import whole
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.network.records import Edge, Network
from sparseroute.topologies.problem import Node

_WAXMAN_SIDE_KM = 3000.0


def fattree(*, k: int = 4) -> Network:
    """A data centre's fat-tree of k-port switches; its k³/4 hosts are the users' ends."""
    if k % 2:
        raise InputError(f"k must be even, not {k}")
    whole("the number of nodes", (k**3 + 5 * k**2) // 4, most=limits.GENERATED_NODES)
    half = k // 2
    sizes = {"host": k * half**2, "edge": k * half, "agg": k * half, "core": half**2}
    ends = [(f"host{i}", f"edge{i // half}") for i in range(sizes["host"])]
    for switch in range(k * half):
        pod, position = divmod(switch, half)
        ends += [(f"edge{switch}", f"agg{pod * half + i}") for i in range(half)]
        ends += [(f"agg{switch}", f"core{position * half + i}") for i in range(half)]
    return Network(
        format="generator",
        nodes=[
            Node(f"{layer}{i}", x=(i + 0.5) / size, y=level / 6)
            for level, (layer, size) in enumerate(sizes.items())
            for i in range(size)
        ],
        edges=[Edge("fattree", *pair) for pair in ends],
        directed=False,
        terminals=[f"host{i}" for i in range(sizes["host"])],
    )


def waxman(*, nodes: int = 50, degree: float = 4.0, alpha: float = 0.1, seed: int) -> Network:
    """A connected random backbone in which near nodes are more often linked.

    Nodes fall on a square one by one. Each links to about degree/2 earlier ones, chosen in
    proportion to Waxman's exp(−distance / (alpha · diagonal)).
    """
    import numpy as np

    whole("nodes", nodes, least=2, most=limits.GENERATED_NODES)
    if degree < 2:
        raise InputError(f"degree must be 2 or more for a connected network, not {degree:g}")
    whole("the number of links", round(nodes * degree / 2), most=limits.GENERATED_LINKS)
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, _WAXMAN_SIDE_KM, (nodes, 2)).round(1)
    reach = alpha * sqrt(2) * _WAXMAN_SIDE_KM
    edges: list[Edge] = []
    for new in range(1, nodes):
        count = min(new, round((new + 1) * degree / 2) - len(edges))
        # The largest of log-weights plus Gumbel noise are a weighted sample without repeats.
        scores = rng.gumbel(size=new) - np.hypot(*(points[:new] - points[new]).T) / reach
        edges += [
            Edge("waxman", f"n{old}", f"n{new}", distance_km=dist(points[old], points[new]))
            for old in sorted(np.argpartition(scores, -count)[-count:])
        ]
    return Network(
        format="generator",
        nodes=[Node(f"n{i}", x=x, y=y) for i, (x, y) in enumerate(points.tolist())],
        edges=edges,
        directed=False,
    )
