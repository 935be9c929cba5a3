"""The examples of Bi, Tan and Tang's paper, and synthetic networks.

The paper's examples are whole problems. The networks are topologies, which get their users, paths
and capacities as a topology file does. `catalog.py` offers them all by name.
"""

from math import comb, dist, sqrt
from random import Random

from sparseroute.topologies import limits
from sparseroute.topologies.checks import whole
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Link, Node, Problem, User
from sparseroute.topologies.topology import Edge, Topology

_WAXMAN_SIDE_KM = 3000.0


def fig1() -> Problem:
    """Fig. 1: five unit links, two users with two paths each."""
    ends = {"l1": "AB", "l2": "BC", "l3": "AC", "l4": "DA", "l5": "DC"}
    return Problem(
        links=tuple(Link(name, 1.0, pair[0], pair[1]) for name, pair in ends.items()),
        users=(
            User("u1", (("l1", "l2"), ("l3",)), source="A", target="C"),
            User("u2", (("l4", "l3"), ("l5",)), source="D", target="C"),
        ),
        nodes=(
            Node("A", x=0, y=1),
            Node("B", x=1, y=1),
            Node("C", x=1, y=0),
            Node("D", x=0, y=0),
        ),
    )


def fig3() -> Problem:
    """Fig. 3: one user picks one of two links, of capacity 2 and 1."""
    return _parallel_links(capacities=(2.0, 1.0), users=1)


def remark3() -> Problem:
    """Remark 3: three users each pick one of three unit links."""
    return _parallel_links(capacities=(1.0, 1.0, 1.0), users=3)


def relay(*, users: int = 4, relays: int = 3) -> Problem:
    """Fig. 5: sources reach one destination through relays, on unit links, with W = 2."""
    whole("the number of links", (users + 1) * relays, most=limits.GENERATED_LINKS)
    sources = [f"s{i + 1}" for i in range(users)]
    middle = [f"r{i + 1}" for i in range(relays)]
    ends = [(s, r) for s in sources for r in middle] + [(r, "d") for r in middle]
    return Problem(
        links=tuple(Link(f"{a}-{b}", 1.0, a, b) for a, b in ends),
        users=tuple(
            User(f"u{i + 1}", tuple((f"{s}-{r}", f"{r}-d") for r in middle), source=s, target="d")
            for i, s in enumerate(sources)
        ),
        max_paths=2,
        nodes=tuple(
            Node(name, x=(i + 0.5) / len(row), y=tier / 2)
            for tier, row in enumerate((sources, middle, ["d"]))
            for i, name in enumerate(row)
        ),
    )


def random(*, links: int = 10, users: int = 4, paths: int = 5, seed: int) -> Problem:
    """Section VI-B: paths are random sets of 2 to 4 links; the largest capacity is 10."""
    whole("links", links, most=limits.GENERATED_LINKS)
    whole("paths", paths, most=limits.PATHS_PER_USER)
    whole("users", users, most=limits.USERS)
    whole("the number of paths", users * paths, most=limits.PATHS)
    lengths = range(min(2, links), min(4, links) + 1)
    if (possible := sum(comb(links, length) for length in lengths)) < paths:
        raise InputError(f"{links} links make {possible} different paths, fewer than {paths}")
    rng = Random(seed)
    capacities = [rng.uniform(1, 10) for _ in range(links)]
    largest = max(capacities)

    def draw_paths() -> tuple[tuple[str, ...], ...]:
        drawn: set[tuple[int, ...]] = set()
        while len(drawn) < paths:
            drawn.add(tuple(sorted(rng.sample(range(links), rng.choice(lengths)))))
        return tuple(tuple(f"l{link}" for link in path) for path in sorted(drawn))

    return Problem(
        links=tuple(Link(f"l{i}", round(10 * c / largest, 6)) for i, c in enumerate(capacities)),
        users=tuple(User(f"u{i}", draw_paths()) for i in range(users)),
    )


def fattree(*, k: int = 4) -> Topology:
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
    return Topology(
        format="generator",
        nodes=[
            Node(f"{layer}{i}", x=(i + 0.5) / size, y=tier / 6)
            for tier, (layer, size) in enumerate(sizes.items())
            for i in range(size)
        ],
        edges=[Edge("fattree", *pair) for pair in ends],
        directed=False,
        terminals=[f"host{i}" for i in range(sizes["host"])],
    )


def waxman(*, nodes: int = 50, degree: float = 4.0, alpha: float = 0.1, seed: int) -> Topology:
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
    decay_km = alpha * sqrt(2) * _WAXMAN_SIDE_KM
    edges: list[Edge] = []
    for new in range(1, nodes):
        count = min(new, round((new + 1) * degree / 2) - len(edges))
        # The largest of log-weights plus Gumbel noise are a weighted sample without repeats.
        scores = rng.gumbel(size=new) - np.hypot(*(points[:new] - points[new]).T) / decay_km
        edges += [
            Edge("waxman", f"n{old}", f"n{new}", distance_km=dist(points[old], points[new]))
            for old in sorted(np.argpartition(scores, -count)[-count:])
        ]
    return Topology(
        format="generator",
        nodes=[Node(f"n{i}", x=x, y=y) for i, (x, y) in enumerate(points.tolist())],
        edges=edges,
        directed=False,
    )


def _parallel_links(capacities: tuple[float, ...], users: int) -> Problem:
    links = tuple(Link(f"l{i + 1}", c, "A", "B") for i, c in enumerate(capacities))
    paths = tuple((link.id,) for link in links)
    return Problem(
        links=links,
        users=tuple(User(f"u{i + 1}", paths, source="A", target="B") for i in range(users)),
        nodes=(Node("A", x=0, y=0), Node("B", x=1, y=0)),
    )
