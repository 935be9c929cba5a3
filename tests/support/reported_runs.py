"""Small problems for reports, and the data that a report holds."""

import json
import re

from sparseroute.coordinator import run
from sparseroute.topologies.problem import Link, Node, Problem, User
from support.scripted import Play

MARKUP = "<img src=x onerror=alert(1)><b>$title</b></script><!--&amp;%{x}"
PLACES = {"a": (2.3, 48.9), "b": (8.7, 50.1), "c": (9.2, 45.5), "d": (4.8, 44.8)}
CAPACITIES = {"ab": 9000, "bc": 10_000, "cd": 2000, "ad": 500, "ac": 3000}


def square(suffix=""):
    """Four cities and five two-way links. Every name ends in `suffix`."""

    def user(ends, *paths, demand=None):
        named = tuple(tuple(link + suffix for link in path.split()) for path in paths)
        return User(f"u{ends}{suffix}", named, demand, source=ends[0], target=ends[1])

    return Problem(
        links=tuple(
            Link(source + target + suffix, capacity, source, target)
            for ends, capacity in CAPACITIES.items()
            for source, target in (ends, ends[::-1])
        ),
        users=(
            user("ac", "ac", "ab bc", "ad dc"),
            user("ca", "ca", "cb ba", demand=1000),
            user("bd", "bc cd", "ba ad", demand=400),
            user("da", "da"),
        ),
        name=f"square{suffix}",
        unit="Mbit/s",
        nodes=tuple(Node(node, node.upper() + suffix, *at) for node, at in PLACES.items()),
        geographic=True,
        warnings=(f"capacities were guessed{suffix}",),
    )


def triangle(demand=4):
    """A sends to B, directly or by way of C. C sends 3 to B, and lists only the direct link.

    Split freely, those demands fill the two links into B to (demand + 3) / 15.
    """
    capacities = {"ab": 5, "ac": 20, "cb": 10, "ca": 20}
    return Problem(
        links=tuple(Link(ends, capacity, *ends) for ends, capacity in capacities.items()),
        users=(
            User("u", (("ab",), ("ac", "cb")), demand, source="a", target="b"),
            User("v", (("cb",),), 3, source="c", target="b"),
        ),
        nodes=tuple(Node(node, node.upper()) for node in "abc"),
    )


def unbalanced(problem, script=None, **options):
    """A run for the least utilisation. Unless a script says more, users take their first paths,
    and the links into B have equal prices, which prove the triangle's optimum on free splits."""
    play = Play(script or {1: {"ab": 7, "cb": 7}})
    return play.run(problem, **{"objective": "utilisation", "rounds": 20, **options})


def troubles(suffix=""):
    """A crash in round 15, and in round 30 the failure of one user's only link and another's."""
    return {
        "version": 1,
        "fault": [{"kind": "crash", "agents": ["user:uca*"], "from_round": 15}],
        "change": [{"kind": "fail", "link": link + suffix, "round": 30} for link in ("da", "ac")],
    }


def solved(problem, folder, **options):
    run(problem, out=folder, **{"engine": "sim", "method": "pdhg", "report": False, **options})
    return folder


def content_of(report):
    found = re.search(r'id="content" type="application/json">(.*?)</script>', report.read_text())
    return json.loads(found[1])


def series(folder, demands, target="c"):
    """A traffic series in which A alone sends. The default target suits the square."""
    rows = [f"{step},a,{target},{demand}" for step, demand in enumerate(demands)]
    (folder / "series.csv").write_text("\n".join(["time,source,target,demand", *rows]))
    return folder / "series.csv"
