from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from sparseroute.coordinator.engines.placement import place
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.topologies import load

EVEN = {"a": 1.0, "b": 1.0, "c": 1.0}


def crossing(peers, homes):
    return sum(homes[agent] != homes[peer] for agent, each in enumerate(peers) for peer in each)


@st.composite
def graphs(draw):
    links = draw(st.integers(1, 12))
    users = draw(st.lists(st.sets(st.integers(0, links - 1), min_size=1), min_size=1, max_size=20))
    of_users = [[len(users) + link for link in sorted(each)] for each in users]
    of_links = [[u for u, each in enumerate(users) if link in each] for link in range(links)]
    return of_users + of_links


@settings(derandomize=True, deadline=None, max_examples=40)
@given(graphs(), st.lists(st.floats(0.01, 100), min_size=1, max_size=4))
def test_each_host_gets_its_share_of_the_agents(peers, weights):
    shares = dict(zip("abcd", weights, strict=False))
    homes = place(peers, shares, {})
    assert homes == place(peers, shares, {})
    for host, share in shares.items():
        assert abs(homes.count(host) - len(peers) * share / sum(weights)) < 1.5


@settings(derandomize=True, deadline=None, max_examples=40)
@given(graphs(), st.data())
def test_fixed_agents_stay_and_the_others_even_things_out(peers, data):
    agents, hosts = st.integers(0, len(peers) - 1), st.sampled_from("abc")
    fixed = data.draw(st.dictionaries(agents, hosts))
    homes = place(peers, EVEN, fixed)
    assert all(homes[agent] == host for agent, host in fixed.items())
    fewest = min(map(homes.count, EVEN))
    assert all(homes.count(h) <= fewest + 1 for a, h in enumerate(homes) if a not in fixed)


def test_separate_networks_get_a_host_each():
    peers = [[other for other in range(a % 3, 30, 3) if other != a] for a in range(30)]
    assert crossing(peers, place(peers, EVEN, {})) == 0


def test_a_network_is_cut_far_less_than_by_round_robin_and_its_load_stays_even():
    peers = Roster(load("waxman", users=120, seed=1)).peers
    homes = place(peers, EVEN, {})
    assert crossing(peers, homes) < 0.7 * crossing(peers, [a % 3 for a in range(len(peers))])
    loads = Counter(home for home, each in zip(homes, peers, strict=True) for _ in each)
    assert max(loads.values()) < 1.15 * loads.total() / 3
