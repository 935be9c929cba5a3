"""A real Dask scheduler and its workers, on loopback addresses."""

import json
import socket
import sys
from pathlib import Path

import pytest

from sparseroute.coordinator import RunError, run
from sparseroute.topologies import InputError
from support.hosts import OPTIONS, SOURCE, answer_of_sim
from support.processes import running, until
from support.runs import agents_of, answer

pytest.importorskip("distributed")
DASK = Path(sys.executable).with_name("dask")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has 127.0.0.2 ready")
def test_each_worker_machine_runs_one_host(loopback, tmp_path):
    found_in = tmp_path / "scheduler.json"
    quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", found_in)
    loopback.start(DASK, "scheduler", "--host", "127.0.0.1", "--port", "0", *quiet)
    for machine, threads in (("127.0.0.2", 1), ("127.0.0.3", 2)):
        flags = ("--host", machine, "--nthreads", threads, "--local-directory", tmp_path)
        loopback.start(DASK, "worker", "--no-nanny", *flags, *quiet)
    until(lambda: found_in.exists() and found_in.read_text().endswith("}"))
    scheduler = json.loads(found_in.read_text())["address"]

    result = run(SOURCE, dask=scheduler, expect_hosts=2, out=loopback.out, report=False, **OPTIONS)
    assert answer(result) == answer_of_sim()
    assert result.to_json()["placement"]["agents"] == {"127.0.0.2": 4, "127.0.0.3": 7}
    assert not running(agent["pid"] for agent in agents_of(loopback.out))


@pytest.mark.parametrize(
    "address", ["ftp://127.0.0.1:1", "tls://127.0.0.1:1", "127.0.0.1:x", "127.0.0.1:70000"]
)
def test_an_unusable_address_is_bad_input(address):
    with pytest.raises(InputError, match=f"--dask {address}: "):
        run(SOURCE, dask=address)


def test_a_scheduler_that_is_not_there_is_named():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(RunError, match=f"cannot reach a Dask scheduler at {address}"):
            run(SOURCE, dask=address, start_timeout="1s")
