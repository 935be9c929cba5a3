"""The path search against networkx, loading many users, and the readers at ten times the size."""

import argparse
import json
import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from pathlib import Path

import networkx as nx
from measuring import print_table

from sparseroute.topologies import load
from sparseroute.topologies.formats import read_file
from sparseroute.topologies.generators import waxman
from sparseroute.topologies.problem_file import problem_to_json, read_problem
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Topology

NODES, PATHS = 750, 4


def search_rows(pairs: int) -> Iterator[tuple[object, ...]]:
    load("waxman")  # imports SciPy, which is not what is measured
    # With lengths, networkx would need minutes for all the pairs.
    cases = [(2.4, "hops", pairs), (4, "hops", pairs), (4, "delay", pairs // 10 or 1)]
    for degree, metric, count in cases:
        ours, theirs = time_path_search(degree, metric, count)
        times = f"{ours:.1f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}×"
        yield degree, metric, f"{count:,}", *times


def loading_rows(source: str) -> Iterator[tuple[str, ...]]:
    """CPU seconds to make a problem, to load it again, to write it and to read it back."""
    for users in (20_000, 100_000):
        clock = [time.process_time()]
        problem = load(source, demands="gravity", load=20, users=users)
        clock.append(time.process_time())
        load(problem)
        clock.append(time.process_time())
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "problem.json")
            path.write_text(json.dumps(problem_to_json(problem)))
            clock.append(time.process_time())
            read_problem(path)
            clock.append(time.process_time())
        yield f"{users:,}", *(f"{end - start:.2f} s" for start, end in pairwise(clock))


def reading_rows() -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            usual, large = (measure_reading(write, n, Path(folder)) for n in (NODES, 10 * NODES))
            size, seconds, peak = usual
            figures = f"{size / 1e3:.0f} kB", f"{seconds * 1e3:.0f} ms", f"{peak / 1e6:.1f} MB"
            yield name, *figures, *(f"{b / a:.1f}×" for a, b in zip(usual, large, strict=True))


def time_path_search(degree: float, metric: str, pairs: int) -> tuple[float, float]:
    """Seconds for all of `load`, and for networkx's search alone between the same pairs."""
    start = time.process_time()
    source = f"waxman:nodes={NODES},degree={degree}"
    problem = load(source, users=pairs, paths=PATHS, shortest_by=metric)
    ours = time.process_time() - start

    lengths = {link.id: link.delay_ms if metric == "delay" else 1 for link in problem.links}
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (each.source, each.target, lengths[each.id]) for each in problem.links
    )
    weight = "weight" if metric == "delay" else None
    start = time.process_time()
    found = [
        list(islice(nx.shortest_simple_paths(graph, user.source, user.target, weight), PATHS))
        for user in problem.users
    ]
    theirs = time.process_time() - start

    for user, paths in zip(problem.users, found, strict=True):
        expected = [round(nx.path_weight(graph, path, "weight"), 6) for path in paths]
        if expected != [round(sum(lengths[link] for link in path), 6) for path in user.paths]:
            raise SystemExit(f"the two searches disagree on {user.source} to {user.target}")
    return ours, theirs


def measure_reading(
    write: Callable[[Topology], str], nodes: int, folder: Path
) -> tuple[float, ...]:
    """The file's bytes, the least of five times to read it, and the peak of memory."""
    path = folder / "network"
    path.write_text(write(waxman(nodes=nodes, seed=0)))
    times = []
    for _ in range(5):
        start = cpu_time()
        read_file(path, SourceOptions(), [])
        times.append(cpu_time() - start)
    tracemalloc.start()
    read_file(path, SourceOptions(), [])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.stat().st_size, min(times), peak


def cpu_time() -> float:
    """Of this process and its children, since Graphviz runs in one. Its memory is not counted."""
    return time.process_time() + os.times().children_user + os.times().children_system


def as_graph(topology: Topology) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from((node.id, {"x": node.x, "y": node.y}) for node in topology.nodes)
    graph.add_edges_from(((edge.source, edge.target) for edge in topology.edges), capacity=1000)
    return graph


def node_link(topology: Topology) -> str:
    nodes = [{"id": node.id, "pos": [node.x, node.y]} for node in topology.nodes]
    edges = [{"source": e.source, "target": e.target, "capacity": 1000} for e in topology.edges]
    return json.dumps({"directed": False, "nodes": nodes, "edges": edges})


def sndlib_native(topology: Topology) -> str:
    nodes = "".join(f"{node.id} ( {node.x} {node.y} )\n" for node in topology.nodes)
    ends = [f"{e.source}_{e.target} ( {e.source} {e.target} )" for e in topology.edges]
    links = "".join(f"{each} 0 0 0 0 ( 1000 5 )\n" for each in ends)
    demands = "".join(f"{each} 1 20 UNLIMITED\n" for each in ends)
    return f"NODES (\n{nodes})\nLINKS (\n{links})\nDEMANDS (\n{demands})\n"


def sndlib_xml(topology: Topology) -> str:
    nodes = "".join(f'<node id="{node.id}"/>\n' for node in topology.nodes)
    links = "".join(
        f'<link id="L{i}"><source>{edge.source}</source><target>{edge.target}</target></link>\n'
        for i, edge in enumerate(topology.edges)
    )
    structure = f"<nodes>{nodes}</nodes><links>{links}</links>"
    return f"<network><networkStructure>{structure}</networkStructure></network>"


def repetita(topology: Topology) -> str:
    lines = [f"NODES {len(topology.nodes)}", "label x y"]
    lines += [f"{node.id} {node.x} {node.y}" for node in topology.nodes]
    lines += [f"EDGES {len(topology.edges)}", "label src dest weight bw delay"]
    lines += [f"e{i} {e.source[1:]} {e.target[1:]} 1 1000 50" for i, e in enumerate(topology.edges)]
    return "\n".join(lines)


def problem_file(topology: Topology) -> str:
    size = len(topology.nodes)
    return json.dumps(problem_to_json(load(f"random:links={size},users={size}")))


WRITERS: dict[str, Callable[[Topology], str]] = {
    "GraphML": lambda topology: "\n".join(nx.generate_graphml(as_graph(topology))),
    "GML": lambda topology: "\n".join(nx.generate_gml(as_graph(topology))),
    "SNDlib native": sndlib_native,
    "SNDlib XML": sndlib_xml,
    "REPETITA": repetita,
    "Node-link JSON": node_link,
    "DOT": lambda topology: (
        "graph {\n" + "".join(f"{e.source} -- {e.target} [bw=10G]\n" for e in topology.edges) + "}"
    ),
    "CSV": lambda topology: (
        "from,to,capacity\n" + "".join(f"{e.source},{e.target},10G\n" for e in topology.edges)
    ),
    "Problem JSON": problem_file,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5000)
    parser.add_argument("--network", default=f"waxman:nodes={NODES},degree=2.4", help="any SOURCE")
    arguments = parser.parse_args()
    print_table(
        ("Mean degree", "Shortest by", "Pairs", "sparseroute", "networkx", "Speed-up"),
        search_rows(arguments.pairs),
        title=f"{PATHS} paths for each pair on a {NODES}-node Waxman network:",
    )
    print_table(
        ("Users", "Load", "Load again", "Write", "Read back"),
        loading_rows(arguments.network),
        title=f"Loading {arguments.network} with gravity demands:",
    )
    print_table(
        ("Format", "Size", "Time", "Peak memory", "Size at 10×", "Time at 10×", "Memory at 10×"),
        reading_rows(),
        title=f"Reading a file of {NODES} nodes, and one of ten times as many:",
    )
