"""Check a machine's limits on files, processes and memory before anything is forked.

A process that meets such a limit dies without an explanation, so it is far better to refuse the
run and name the limit. There are three kinds: the account's (`ulimit`), the kernel's, and those of
the process's cgroup and its parents, where Slurm, systemd and containers put theirs.
"""

import contextlib
import os
import resource
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

_PROC = Path("/proc")

_SPARE_FILES = 64
"""Room for the files that a process holds besides its connections."""
_ROOMY = 65_536
"""Soft limits are raised at least this far where that is allowed, since the needs are estimates."""
_UNLIMITED = 2**31 - 1
"""Stands in for RLIM_INFINITY, which is -1 on Linux and so cannot be compared with a need."""
_AGES = ("active", "inactive")  # The two lists of cached files in a cgroup's memory.stat.
_FILES_PER_PROCESS = 12  # Its channel, and ZeroMQ's pollers and mailboxes.
_LINUX = sys.platform == "linux"  # Its process limits count threads, and ZeroMQ adds two.
# Rough estimates; docs/performance.md has the measured memory of an agent.
_BYTES_PER_PROCESS = 3 << 20
_BYTES_PER_CONNECTION = 64 << 10
_OTHER_WAYS = "or use --engine array or --engine sim, which need one process, or more hosts"


class _Allowance(NamedTuple):
    name: str
    most: int
    used: int


def limit_exceeded_by(processes: int) -> str | None:
    """Why so many agents cannot fit, or None. A quick check, before connections are known."""
    return _too_many_tasks(processes) or _too_much_memory(processes * _BYTES_PER_PROCESS)


def make_room(connections: Collection[int], new_processes: int, *, over_tcp: bool) -> str | None:
    """Raise the soft limits for processes with these numbers of connections, or say why not."""
    # The host holds one file for each process. A restart briefly doubles a process's connections.
    files = max(len(connections), 2 * max(connections, default=0)) + _SPARE_FILES
    if (most := _raise_limit(resource.RLIMIT_NOFILE, files)) < files:
        return (
            f"the run needs {files} open files in one process, above this account's limit of "
            f"{most}; raise it with `ulimit -n {files}`, {_OTHER_WAYS}"
        )
    if not new_processes:
        return None
    all_files = sum(connections) + _FILES_PER_PROCESS * len(connections)
    if all_files > (most := _number_in(_PROC / "sys/fs/file-max") or all_files):
        return f"the run needs {all_files} open files, but fs.file-max is {most}; raise it"

    _raise_limit(resource.RLIMIT_NPROC, _UNLIMITED - 1)
    each = _BYTES_PER_PROCESS + _BYTES_PER_CONNECTION * sum(connections) / len(connections)
    # Over TCP a process may have one more thread, which admits its callers.
    return _too_many_tasks(new_processes, 3 + over_tcp, raised=True) or _too_much_memory(
        each * new_processes
    )


def _raise_limit(limit: int, needed: int) -> int:
    """Raise a soft limit and return its new value, read back because macOS may silently cap it."""
    soft, hard = map(_finite, resource.getrlimit(limit))
    # Prefer some room, but macOS can refuse that much.
    for wanted in (min(max(needed, _ROOMY), hard), min(needed, hard)):
        if soft < wanted:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(limit, (wanted, resource.getrlimit(limit)[1]))
            soft = _finite(resource.getrlimit(limit)[0])
    return soft


def _finite(limit: int) -> int:
    return _UNLIMITED if limit == resource.RLIM_INFINITY else limit


def _too_many_tasks(processes: int, threads: int = 3, *, raised: bool = False) -> str | None:
    tasks = processes * (threads if _LINUX else 1)
    for name, most, used in _task_allowances(raised):
        if used + tasks > most:
            return (
                f"the run needs {tasks:,} processes and threads for {processes:,} agents, but "
                f"{name} allows {most:,} and {used:,} are in use; raise it, {_OTHER_WAYS}"
            )
    return None


def _task_allowances(raised: bool) -> Iterator[_Allowance]:
    soft, hard = map(_finite, resource.getrlimit(resource.RLIMIT_NPROC))
    if (most := soft if raised else hard) < _UNLIMITED and not _is_real_root():
        yield _Allowance("`ulimit -u`", most, _tasks_of_this_user())
    for group in _cgroups("pids"):
        if (limit := _number_in(group / "pids.max")) is not None:
            yield _Allowance(
                str(group / "pids.max"), limit, _number_in(group / "pids.current") or 0
            )
    if load := _text_of(_PROC / "loadavg"):
        running = int(load.split()[3].partition("/")[2])
        for setting in ("pid_max", "threads-max"):
            if limit := _number_in(_PROC / "sys/kernel" / setting):
                yield _Allowance(f"kernel.{setting}", limit, running)


def _is_real_root() -> bool:
    """Linux exempts root from `ulimit -u`, but not a container's root that is some other user."""
    mapped = (_text_of(_PROC / "self/uid_map") or "0 0").split()[:2]
    return _LINUX and os.getuid() == 0 and mapped == ["0", "0"]


def _tasks_of_this_user() -> int:
    """This account's threads. Without /proc it is 0, and only a failed fork shows the limit."""
    total, user = 0, str(os.getuid())
    for process in _PROC.glob("[0-9]*"):
        status = _fields_of(process / "status")
        if status.get("Uid:") == user:
            total += int(status.get("Threads:", 1))
    return total


def _too_much_memory(needed: float) -> str | None:
    name, most, used = min(_memory_allowances(), key=lambda each: each.most - each.used)
    if needed <= most - used:
        return None
    return (
        f"the run needs about {needed / 2**30:,.1f} GiB of memory, but {name} leaves "
        f"{max(0, most - used) / 2**30:,.1f} GiB; free some, {_OTHER_WAYS}"
    )


def _memory_allowances() -> Iterator[_Allowance]:
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")  # macOS tells no more.
    free = 1024 * int(_fields_of(_PROC / "meminfo").get("MemAvailable:", total // 1024))
    yield _Allowance("this machine", free, 0)
    for group in _cgroups("memory"):
        for limit, usage, prefix in (
            ("memory.max", "memory.current", ""),  # cgroup v2
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),  # cgroup v1
        ):
            if (most := _number_in(group / limit)) is not None:
                # Cached files count as used, but the kernel drops them when memory is short.
                stat = _fields_of(group / "memory.stat")
                cached = sum(int(stat.get(f"{prefix}{age}_file", 0)) for age in _AGES)
                yield _Allowance(
                    str(group / limit), most, (_number_in(group / usage) or 0) - cached
                )


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and its parents, as far as they are mounted."""
    paths = {}
    for line in _text_of(_PROC / "self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _text_of(_PROC / "self/mountinfo").splitlines():
        mount, _, filesystem = line.partition(" - ")
        (root, mount_point), (kind, *_, options) = mount.split()[3:5], filesystem.split()
        if kind in paths and (kind == "cgroup2" or controller in options.split(",")):
            # A container sees only its own part of the tree.
            own = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else Path()
            yield from (Path(mount_point, group) for group in (own, *own.parents))


def _fields_of(path: Path) -> dict[str, str]:
    """The first two words of each line."""
    lines = map(str.split, _text_of(path).splitlines())
    return {words[0]: words[1] for words in lines if len(words) > 1}


def _number_in(path: Path) -> int | None:
    text = _text_of(path).strip()
    return int(text) if text.isdecimal() else None


def _text_of(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
