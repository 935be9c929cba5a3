import contextlib
import json
import os
import pty
import subprocess

import pytest

from support.processes import SPARSEROUTE
from support.runs import sparseroute

QUICK = ("--engine", "sim", "--rounds", "20")


def test_a_piped_summary_is_plain_and_says_that_the_round_limit_came_first(tmp_path):
    done = sparseroute("run", "relay", *QUICK, "--compare", cwd=tmp_path)
    [folder] = (tmp_path / "runs").iterdir()
    assert (done.returncode, done.stderr) == (0, "")
    assert "\x1b" not in done.stdout
    for phrase in ("came before the tolerance", "--method pdhg", "refit", "exact", folder.name):
        assert phrase in done.stdout
    assert sparseroute("verify", folder).returncode == 0


def test_json_is_the_result_file_and_verify_fails_on_a_false_one(tmp_path):
    result = json.loads(sparseroute("run", "relay", *QUICK, "--json", "--out", tmp_path).stdout)
    assert result == json.loads((tmp_path / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps({**result, "utility": 4}))
    done = sparseroute("verify", tmp_path)
    assert (done.returncode, "the utility is" in done.stderr) == (1, True)


def test_a_terminal_shows_progress_and_names_cannot_drive_it(tmp_path):
    name = "[bold]\x1b]0;owned\x07"
    problem = {"links": [{"id": name, "capacity": 1}], "users": [{"id": "u", "paths": [[name]]}]}
    (tmp_path / "p.json").write_text(json.dumps(problem))
    ours, theirs = pty.openpty()
    command = [
        SPARSEROUTE,
        "run",
        "p.json",
        "--delay",
        "10ms",
        "--rounds",
        "60",
        "--tolerance",
        "0",
    ]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        screen = b""
        with contextlib.suppress(OSError):  # How Linux reports the end of a terminal.
            while chunk := os.read(ours, 4096):
                screen += chunk
    os.close(ours)
    assert b"left at most" in screen
    assert rb"[bold]\x1b]0;owned\x07" in screen
    assert b"\x1b]0;" not in screen


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("run", "relay", "--delay", "5"), "with a unit"),
        (("run", "relay", "--utility", "log"), "use --method pdhg"),
        (("run", "relay", "--out", "/dev/null/x"), "cannot use /dev/null/x"),
        (("resume", "."), "not a run folder"),
        (("verify", "nowhere"), "not a run folder"),
    ],
)
def test_bad_input_exits_2_and_leaves_no_run_behind(arguments, complaint, tmp_path):
    done = sparseroute(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, complaint in done.stderr) == (2, "", True)
    assert not list(tmp_path.glob("runs/*"))
