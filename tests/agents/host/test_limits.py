import resource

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
    assert "--engine sim" in limits.limit_exceeded_by(10**9)
    assert limits.limit_exceeded_by(2) is None
