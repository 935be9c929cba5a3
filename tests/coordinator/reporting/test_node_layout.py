import math
from itertools import combinations, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparseroute.coordinator.reporting.node_layout import place_nodes
from sparseroute.topologies.problem import Link, Node, Problem


def places(edges, coordinates=(), geographic=False):
    links = tuple(Link(str(n), 1, str(a), str(b)) for n, (a, b) in enumerate(edges))
    nodes = tuple(Node(str(node), None, *at) for node, at in dict(coordinates).items())
    return place_nodes(Problem(links, (), nodes=nodes, geographic=geographic))


@pytest.mark.parametrize("unit", [1, 2.0**1021, 2.0**-1060])
def test_plane_coordinates_keep_their_proportions(unit):
    placed = places(["ab"], {"a": (-4 * unit, unit), "b": (4 * unit, 2 * unit)})
    assert (placed.points, placed.graticule) == ({"a": (-1, 0.25), "b": (1, 0.5)}, None)


def test_a_degree_of_longitude_is_half_as_long_at_sixty_north():
    points = places(["ab"], {"a": (10, 59), "b": (14, 61)}, geographic=True).points
    assert points["b"][0] - points["a"][0] == pytest.approx(points["b"][1] - points["a"][1])


def test_a_pacific_network_is_not_cut_at_the_date_line():
    cities = {"tokyo": (140, 36), "honolulu": (-158, 21), "seattle": (-122, 48)}
    placed = places(pairwise(cities), cities, geographic=True)
    assert sorted(cities, key=placed.points.get) == list(cities)
    assert "180°" in [label for _, label in placed.graticule["meridians"]]


def test_a_node_without_coordinates_stands_by_its_neighbour():
    placed = places(["ab", "bc"], {"a": (0, 0), "b": (100, 0)})
    assert placed.guessed == {"c"}
    assert 0 < math.dist(placed.points["c"], placed.points["b"]) < 0.1


@pytest.mark.parametrize(("size", "roundness"), [(12, 0.95), (1000, 0.8)])
def test_a_ring_without_coordinates_is_drawn_round(size, roundness):
    """A large network is held only against some of its nodes, so its layout is rougher."""
    points = places((n, (n + 1) % size) for n in range(size)).points
    across = [math.dist(points[str(n)], points[str(n + size // 2)]) for n in range(size // 2)]
    assert min(across) > roundness * max(across)


NODES, DEGREES = st.integers(0, 9), st.sampled_from([-90, -1.5, 0, 40, 90])


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(NODES, NODES), max_size=12),
    st.dictionaries(NODES, st.tuples(DEGREES, DEGREES)),
    st.booleans(),
)
def test_every_linked_node_gets_a_place_of_its_own(edges, coordinates, geographic):
    points = places(edges, coordinates, geographic).points
    assert points.keys() >= {str(node) for a, b in edges if a != b for node in (a, b)}
    assert all(0 < math.dist(a, b) < math.inf for a, b in combinations(points.values(), 2))
