import pytest

from sparseroute.agents.protocol.lockstep import fit_for_lockstep
from sparseroute.coordinator import run
from sparseroute.topologies import load
from support.agents import PAIR, plans_for
from support.runs import answer, faults


@pytest.mark.parametrize(
    ("options", "fit"),
    [
        ({}, True),
        ({"loss": 0.1}, False),
        ({"delay": "1ms"}, False),
        ({"sync": "deadline", "deadline": "1s"}, False),
        ({"dask": "tcp://127.0.0.1:1"}, True),
    ],
)
def test_only_strict_runs_without_faults_go_in_lockstep(options, fit):
    assert fit_for_lockstep(plans_for(PAIR, **options)[1]) == fit


@pytest.mark.parametrize("method", ["paper", "pdhg"])
@pytest.mark.parametrize("seed", range(3))
def test_it_gives_the_answer_times_and_counts_of_tagged_rounds(method, seed):
    problem = load("random", seed=seed, max_paths=1 + seed % 2)
    options = {"engine": "sim", "method": method, "rounds": 45, "tolerance": 0, "polish": False}
    never = faults({"kind": "duplicate", "probability": 1, "start": "1h"})
    lockstep, tagged = run(problem, **options), run(problem, faults=never, **options)
    assert answer(lockstep) == answer(tagged)
    assert lockstep.messages == tagged.messages
    assert list(lockstep.trace["time_s"]) == list(tagged.trace["time_s"])
