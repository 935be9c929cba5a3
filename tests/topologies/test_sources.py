import doctest
import gc
import importlib
import re
import subprocess
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from sparseroute.topologies import InputError, load, progress
from sparseroute.topologies.catalog import topohub_files
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_with_records
from support.sample_files import CSV, capacities, demands, saved, warned


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("rely", {}, "did you mean 'relay'"),
        ("fat-tree:k=4", {}, "did you mean 'fattree'"),
        ("topohub:sndlib/gaent", {}, "did you mean 'topohub:sndlib/geant'"),
        ("topohub:topozoo/abilen", {}, "did you mean 'topohub:topozoo/Abilene'"),
        ("topohub:../data/sndlib/geant", {}, "no such network"),
        ("relay:user=3", {}, "did you mean 'users'"),
        ("relay:users=x", {}, "users must be a whole number"),
        ("relay:users=3", {"users": 3}, "given twice"),
        ("relay", {"max_path": 2}, "did you mean 'max_paths'"),
        ("relay", {"capacity": "10G"}, "--capacity cannot apply"),
        ("fig1", {"users": 3}, "--users cannot apply"),
        ("fig1", {"load": 2}, "--load cannot apply"),
        ("waxman", {"max_paths": True}, "-W"),
        ("waxman", {"users": "some"}, "--users"),
        ("waxman", {"seed": -1}, "--seed"),
        ("waxman", {"capacity": "-1G"}, "--capacity"),
        ("waxman", {"disjoint": "no"}, "--disjoint must be true or false"),
        ("waxman", {"shortest_by": "cost"}, "one of hops, delay, weight"),
        ("waxman", {"encoding": "zip"}, "--encoding"),
        ("waxman", {"uniform_capacity": True}, "needs --capacity"),
        ("waxman", {"demands": "gravty"}, "did you mean 'gravity'"),
        ("waxman", {"columns": "source,target,capacty"}, "did you mean 'capacity'"),
        ("waxman", {"columns": "source,delay"}, "must name a source and a target"),
        ("waxman", {"delay_unit": "days"}, "--delay-unit must be"),
        ("waxman", {"demand_step": 1}, "--demand-step cannot apply"),
        ("waxman", {"demands": 3}, "--demands must be"),
        ("x" * 5000, {}, "no such file"),
        ("", {}, "no such file"),
        (3, {}, "is not a file"),
    ],
)
def test_a_mistake_is_explained(source, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(source, **options)


def test_a_mistyped_file_name_suggests_its_neighbour(tmp_path):
    saved(tmp_path, CSV, "links.csv")
    with pytest.raises(InputError, match=r"did you mean .*links\.csv"):
        load(tmp_path / "link.csv")


def test_the_source_keeps_its_w_unless_one_is_given():
    assert load("relay").max_paths == 2
    assert load("relay", max_paths=3) == replace(load("relay"), max_paths=3)


def test_a_networkx_graph_is_a_source():
    graph = nx.MultiDiGraph(demands={("a", "c"): 4})
    graph.add_edges_from([("a", "b"), ("a", "b"), ("b", "c")], capacity=np.float32(3))
    problem = load(graph)
    assert capacities(problem) == {("a", "b"): 6, ("b", "c"): 3}
    assert demands(problem) == {("a", "c"): 4}


def test_a_graph_may_have_tuples_for_nodes():
    problem = load(nx.grid_2d_graph(2, 2), capacity=5, users="all")
    assert capacities(problem)["0_0", "0_1"] == 5
    assert len(problem.users) == 12


@pytest.mark.parametrize("group", ["sndlib", "topozoo"])
def test_every_topohub_network_loads(group):
    names = [name for name in topohub_files() if name.startswith(f"topohub:{group}/")]
    assert len(names) > 20
    assert [name for name in names if len(load(name, users=2).users) != 2] == []


def test_topohub_keeps_names_places_and_delays():
    problem = load("topohub:sndlib/polska", capacity="10G")
    assert problem.geographic
    assert capacities(problem)["Gdansk", "Warsaw"] == 10000
    assert all(0.2 < link.delay_ms < 2 for link in problem.links)
    assert not load("topohub:gabriel/5/0").geographic


def test_the_papers_examples_need_no_heavy_import():
    code = (
        "import sys; from sparseroute.topologies import load; load('relay');"
        "print({'numpy', 'scipy', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("module", ["sources", "errors", "units", "naming", "problem_file"])
def test_the_docstrings_examples_hold(module):
    outcome = doctest.testmod(importlib.import_module(f"sparseroute.topologies.{module}"))
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_a_w_beyond_every_users_paths_is_reported_while_it_holds():
    problem = load("relay", max_paths=4)
    assert warned(problem, "it is 4, and no user has more than 3 paths")
    assert load(problem, max_paths=3).warnings == load(problem, max_paths="all").warnings == ()


@pytest.mark.parametrize(
    ("source", "users"), [("waxman:nodes=750", 750 * 749), ("random:users=900000", 900_000)]
)
def test_a_problem_can_be_refused_before_it_is_made(source, users, monkeypatch):
    def refuse(user_count, link_count):
        raise MemoryError(user_count)

    def fail_in_a_search(meter, done):
        assert meter.label != "finding paths"

    monkeypatch.setattr(progress.Meter, "advance_to", fail_in_a_search)
    options = SourceOptions(users="all" if "waxman" in source else None)
    with pytest.raises(MemoryError, match=f"^{users}$"):
        load_with_records(source, options, refuse)
    assert gc.isenabled()


def test_a_loaded_problem_is_checked_again_only_where_it_has_changed():
    problem = load("relay")
    assert load(replace(problem, max_paths=1)).users is problem.users
    with pytest.raises(InputError, match="unknown link"):
        load(replace(problem, links=problem.links[1:]))
