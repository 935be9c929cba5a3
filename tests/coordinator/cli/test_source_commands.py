import gzip
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from sparseroute.topologies import InputError, limits, load
from sparseroute.topologies.documents import read_json
from sparseroute.topologies.problem_file import read_problem
from support.commands import invoke
from support.sample_files import CSV, CSV_DEMANDS, GML, saved

COMMAND = Path(sys.executable).with_name("sparseroute")


def test_inspect_counts_the_records_and_the_problem(tmp_path):
    listing = saved(tmp_path, CSV_DEMANDS, "demands.csv")
    done = invoke("inspect", saved(tmp_path, GML), "--demands", listing, "--paths", "1", "--json")
    found = json.loads(done.stdout)
    counts = {"nodes": 3, "edge_records": 3, "demand_records": 2}
    counts |= {"links": 6, "users": 2, "paths": 2, "processes": 4}
    assert {key: found[key] for key in counts} == counts
    assert done.stderr.splitlines() == [f"warning: {warning}" for warning in found["warnings"]]


def test_inspect_shows_igp_metrics_and_limits_on_delay(tmp_path):
    source = saved(tmp_path, "from,to,delay,metric\nParis,Lyon,2,10\nLyon,Nice,3,30\n")
    shown = " ".join(invoke("inspect", source, "--max-delay", "4ms").stdout.split())
    assert "IGP metrics 10 to 30 (median 20), known for 4 links" in shown
    assert "Delay limit 4 users" in shown


def test_inspect_shows_the_guarantees_for_the_chosen_utility():
    shown = invoke("inspect", "remark3").stdout
    assert "projecting a vertex of (9) loses at most 1.5" in " ".join(shown.split())
    found = json.loads(invoke("inspect", "remark3", "--utility", "log", "--json").stdout)
    assert [guarantee["name"] for guarantee in found["guarantees"]] == ["Theorem 2"]


def test_inspect_says_when_the_guarantees_are_for_users_own_utilities(tmp_path):
    listing = saved(tmp_path, "from,to,utility\nParis,Lyon,log\n", "demands.csv")
    shown = invoke("inspect", saved(tmp_path, CSV), "--demands", listing).stdout
    assert "for users' own utilities, else throughput" in " ".join(shown.split())


def test_names_from_a_file_cannot_drive_the_terminal(tmp_path):
    shown = invoke("inspect", saved(tmp_path, CSV, "[red]\x1b[2J.csv")).stdout
    assert shown.startswith("[red]\\x1b[2J\n")
    assert "100 Mbit/s to 10 Gbit/s" in shown


def test_convert_writes_the_problem_that_load_gives(tmp_path):
    source, written = saved(tmp_path, GML), tmp_path / "new" / "problem.json"
    assert invoke("convert", source, "--users", "3", "-W", "2", "-o", written).returncode == 0
    assert load(written) == load(source, users=3, max_paths=2)
    assert invoke("convert", written).stdout == written.read_text()


def test_convert_leaves_its_input_alone(tmp_path):
    source = saved(tmp_path, CSV)
    assert invoke("convert", source, "-o", source).returncode == 2
    assert source.read_bytes() == CSV.encode()


@pytest.mark.parametrize("name", ["net.graphml", "net.CSV", "net.json.gz"])
def test_convert_refuses_a_name_that_promises_another_format(tmp_path, name):
    done = invoke("convert", "relay", "-o", tmp_path / name)
    assert done.returncode == 2
    assert "only JSON is written" in done.stderr
    assert not list(tmp_path.iterdir())


def test_what_flags_ask_for_is_stored_but_not_printed(tmp_path):
    links = saved(tmp_path, "from,to\nA,B\nB,C\nC,C\n")
    listing = saved(tmp_path, "from,to,demand\nA,C,5\nB,C,2\n", "demands")
    flags = ["--capacity", "1G", "--users", "1", "--load", "2", "--direction", "two-way"]
    done = invoke("convert", links, "--demands", listing, *flags)
    assert done.stderr == "warning: left out 1 link from a node to itself\n"
    assert len(json.loads(done.stdout)["warnings"]) == 5


def test_a_converted_problem_opens_above_the_limit_for_other_files(tmp_path, monkeypatch):
    written = tmp_path / "problem"
    assert invoke("convert", "relay", "-o", written).returncode == 0
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    assert load(written) == read_problem(written) == load("relay")
    assert read_json(written)["max_paths"] == 2
    with pytest.raises(InputError, match=r"above the limit.*unpack it first"):
        load(saved(tmp_path, gzip.compress(written.read_bytes())))
    monkeypatch.setattr(limits, "OWN_FILE_BYTES", 200)
    with pytest.raises(InputError, match="above the limit"):
        read_problem(written)


def test_list_names_generators_and_networks():
    assert "relay:users=4,relays=3" in invoke("list").stdout
    assert invoke("list", "POLSKA").stdout == "topohub:sndlib/polska\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inspect", "rely", "--json"], "did you mean 'relay'"),
        (["inspect", "relay", "--utility", "fair"], "not a utility"),
        (["convert", "relay", "-o", "."], "cannot be written"),
        (["list", "polsca"], "did you mean 'topohub:sndlib/polska'"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, message):
    done = invoke(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_a_long_path_search_shows_progress_on_a_terminal():
    screen, terminal = pty.openpty()
    environment = {"TERM": "xterm", "PATH": os.environ["PATH"]}
    command = [COMMAND, "inspect", "waxman:nodes=750", "--users", "100000"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment
    ) as job:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while b"finding paths" not in shown and (chunk := os.read(screen, 4096)):
                shown += chunk
        job.kill()
    os.close(screen)
    assert b"finding paths" in shown
