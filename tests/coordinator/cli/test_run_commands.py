import contextlib
import json
import os
import pty
import subprocess

import pytest

from support.commands import invoke
from support.processes import SPARSEROUTE

QUICK = ("--engine", "sim", "--rounds", "20")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_piped_summary_is_plain_and_says_that_the_round_limit_came_first(tmp_path):
    done = invoke("run", "relay", *QUICK, "--compare")
    [folder] = (tmp_path / "runs").iterdir()
    assert (done.returncode, done.stderr) == (0, "")
    assert "\x1b" not in done.stdout
    for phrase in ("came before the tolerance", "--method settle", "refit", "exact", folder.name):
        assert phrase in done.stdout
    assert invoke("verify", folder).returncode == 0


def test_json_is_the_result_file_and_a_false_or_damaged_one_is_named(tmp_path):
    result = json.loads(
        invoke("run", "relay", *QUICK, "--json", "--no-report", "--out", tmp_path).stdout
    )
    assert result == json.loads((tmp_path / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps({**result, "utility": 4}))
    done = invoke("verify", tmp_path)
    assert (done.returncode, "the utility is" in done.stderr) == (1, True)
    (tmp_path / "result.json").write_text(json.dumps({**result, "timing": {}}))
    done = invoke("resume", tmp_path)
    assert (done.returncode, "do not fit together" in done.stderr) == (2, True)


def test_a_terminal_shows_progress_and_names_cannot_drive_it(tmp_path):
    name = "[bold]\x1b]0;owned\x07"
    problem = {"links": [{"id": name, "capacity": 1}], "users": [{"id": "u", "paths": [[name]]}]}
    (tmp_path / "p.json").write_text(json.dumps(problem))
    ours, theirs = pty.openpty()
    command = [SPARSEROUTE, "run", "p.json", *QUICK, "--no-report"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        screen = b""
        with contextlib.suppress(OSError):  # How Linux reports the end of a terminal.
            while chunk := os.read(ours, 4096):
                screen += chunk
    os.close(ours)
    assert b"loading and planning" in screen
    assert rb"[bold]\x1b]0;owned\x07" in screen
    assert b"\x1b]0;" not in screen


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("run", "relay", "--delay", "5"), "with a unit"),
        (("run", "relay", "--utility", "log"), "use --method pdhg"),
        (("run", "relay", "--out", "/dev/null/x"), "cannot use /dev/null/x"),
        (("resume", "."), "not a run folder"),
        (("run", "relay", "--out", 300 * "x"), "File name too long"),
        (("verify", "nowhere"), "there is no such folder"),
        (("verify", __file__), "name a folder, not a file"),
        (("verify", 300 * "x"), "File name too long"),
    ],
)
def test_bad_input_exits_2_and_leaves_no_run_behind(arguments, complaint, tmp_path):
    done = invoke(*arguments)
    assert (done.returncode, done.stdout, complaint in done.stderr) == (2, "", True)
    assert not list(tmp_path.glob("runs/*"))


def test_a_failure_of_the_system_is_named_without_a_traceback(tmp_path, monkeypatch):
    (tmp_path / "gone").mkdir()
    monkeypatch.chdir("gone")
    (tmp_path / "gone").rmdir()
    done = invoke("run", "relay", *QUICK, "--out", tmp_path / "run")
    assert (done.returncode, done.stderr) == (1, "error: No such file or directory\n")


@pytest.mark.parametrize("command", [(), ("run",)])
def test_help_shows_an_example_and_no_value_beside_a_flag(command):
    shown = invoke(*command, "--help").stdout
    assert ("sparseroute run relay" in shown, "bool" in shown) == (True, False)
