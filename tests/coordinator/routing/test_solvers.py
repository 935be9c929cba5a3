"""The solvers' surroundings: the cores, other users of HiGHS, and a request to stop."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.routing.refit import program_for
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError
from sparseroute.topologies import load

PROGRAM = """
import os, sys
threads, cores = map(int, sys.argv[1:])
if cores:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

import highspy
from sparseroute.coordinator import run

def use_highs():
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", abs(threads))
    model.addVar(0, 1)
    assert model.run() == highspy.HighsStatus.kOk

if threads > 0:
    use_highs()
source = dict(users=15, demands="gravity", load=8)
result = run("topohub:sndlib/geant", **source, engine="sim", rounds=20, polish_budget=400)
assert result.stages["polished"] > result.stages["refit"]
print([rates.tolist() for rates in result.rates.values()])
if threads:
    use_highs()
"""


def test_the_routing_is_the_same_whatever_the_cores_and_whoever_else_uses_highs(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)

    def routing(threads, cores=0):
        """The program uses HiGHS itself afterwards, and if `threads` is positive also before."""
        return subprocess.check_output([sys.executable, "-c", PROGRAM, str(threads), str(cores)])

    assert routing(0, cores=int(hasattr(os, "sched_setaffinity"))) == routing(4) == routing(-3)


@pytest.mark.parametrize("utility", ["throughput", "log"])
def test_a_stop_ends_a_solver_in_the_middle_of_its_work(utility, monkeypatch):
    monkeypatch.setattr(highs, "_PIVOTS", 1)
    network, looks = Network(load("random:users=200,links=100"), utility), itertools.count()
    program = program_for(network, deadline=Deadline(stop=lambda: next(looks) >= 4))
    with pytest.raises(SolverError, match=r"interrupt|CallbackTerminated"):
        program.solve(np.ones(len(network.owner), dtype=bool))
