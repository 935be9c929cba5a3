import resource
import sys

import pytest

from sparseroute.agents.host import limits
from support.runs import sparseroute

CROWD = ("relay:users=40,relays=1", "--rounds", "10", "--no-report")


def with_file_limit(soft, hard):
    return lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def test_a_hard_limit_on_files_is_named_before_launch_and_leaves_no_folder(tmp_path):
    done = sparseroute("run", *CROWD, cwd=tmp_path, preexec_fn=with_file_limit(48, 48))
    assert done.returncode == 1
    assert "limit of 48" in done.stderr
    assert "ulimit -n" in done.stderr
    assert not list(tmp_path.glob("runs/*"))


def test_a_soft_limit_on_files_is_raised(tmp_path):
    done = sparseroute("run", *CROWD, cwd=tmp_path, preexec_fn=with_file_limit(48, 1024))
    assert "81 agents ran as processes" in done.stdout


def test_more_processes_than_the_machine_can_hold_are_refused():
    assert "--engine array" in limits.limit_exceeded_by(10**9)
    assert limits.limit_exceeded_by(2) is None


def test_tasks_that_already_run_count_against_the_accounts_limit(monkeypatch):
    """The agents alone would just fit."""
    monkeypatch.setattr(resource, "getrlimit", lambda _: (60, 60))
    monkeypatch.setattr(limits, "_is_real_root", lambda: False)
    assert "`ulimit -u` allows 60" in limits.limit_exceeded_by(
        20 if sys.platform == "linux" else 61
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is known to exempt root")
@pytest.mark.parametrize(
    ("user", "uid_map", "exempt"),
    [(0, "0 0 4294967295", True), (0, "0 1000 1", False), (1000, "0 0 4294967295", False)],
)
def test_root_is_exempt_from_the_limit_on_processes(user, uid_map, exempt, monkeypatch, tmp_path):
    (tmp_path / "self").mkdir()
    (tmp_path / "self/uid_map").write_text(uid_map)
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    monkeypatch.setattr(limits.os, "getuid", lambda: user)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (5, 5))
    assert (limits.limit_exceeded_by(10) is None) == exempt


def test_a_limit_that_the_system_lowers_in_silence_is_noticed(monkeypatch):
    now = [(256, resource.RLIM_INFINITY)]
    monkeypatch.setattr(resource, "getrlimit", lambda _: now[-1])
    monkeypatch.setattr(
        resource, "setrlimit", lambda _, new: now.append((min(new[0], 999), new[1]))
    )
    assert "limit of 999" in limits.make_room([600], 0, over_tcp=False)
    assert limits.make_room([400], 0, over_tcp=False) is None


GIB = 2**30
V1, V2 = "7:pids:/slurm/job/step\n5:cpu,memory:/slurm/job/step", "0::/slurm/job/step"
MOUNTS = """\
30 20 0:1 / {0}/pids rw - cgroup cgroup rw,pids
31 20 0:2 / {0}/memory rw shared:9 - cgroup cgroup rw,cpu,memory
32 20 0:3 /slurm {0}/unified rw - cgroup2 cgroup2 rw
"""
TASKS = {"pids.max": 1000, "pids.current": 400}
MEMORY_V1 = {
    "memory.limit_in_bytes": GIB,
    "memory.usage_in_bytes": GIB,
    "memory.stat": f"cache 1\ntotal_inactive_file {600 << 20}",
}
MEMORY_V2 = {"memory.max": GIB, "memory.current": GIB, "memory.stat": f"active_file {600 << 20}"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts threads")
@pytest.mark.parametrize(
    ("groups", "parent", "files"),
    [
        (V1, "pids/slurm/job", TASKS),
        (V2, "unified/job", TASKS),
        (V1, "memory/slurm/job", MEMORY_V1),
        (V2, "unified/job", MEMORY_V2),
    ],
)
def test_what_a_parent_cgroup_has_left_is_the_limit(groups, parent, files, tmp_path, monkeypatch):
    tree = {"self/cgroup": groups, "self/mountinfo": MOUNTS.format(tmp_path)}
    tree |= {f"{parent}/{name}": content for name, content in files.items()}
    tree |= {f"{parent}/step/{name}": "max" for name in ("pids.max", "memory.max")}
    for name, content in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n".replace("\n\n", "\n"))
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    assert limits.limit_exceeded_by(200) is None
    assert f"{parent}/{next(iter(files))}" in limits.limit_exceeded_by(201)
