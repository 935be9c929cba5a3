"""The examples of Bi, Tan and Tang's paper."""

from math import comb
from random import Random

from sparseroute.topologies import limits
from sparseroute.topologies.checks import whole
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Link, Node, Problem, User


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
            Node(name, x=(i + 0.5) / len(row), y=level / 2)
            for level, row in enumerate((sources, middle, ["d"]))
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


def _parallel_links(capacities: tuple[float, ...], users: int) -> Problem:
    links = tuple(Link(f"l{i + 1}", c, "A", "B") for i, c in enumerate(capacities))
    paths = tuple((link.id,) for link in links)
    return Problem(
        links=links,
        users=tuple(User(f"u{i + 1}", paths, source="A", target="B") for i in range(users)),
        nodes=(Node("A", x=0, y=0), Node("B", x=1, y=0)),
    )
