"""Check a machine's limits on files, processes and memory before anything is forked."""

import contextlib
import os
import resource
import sys
from collections.abc import Collection
from pathlib import Path

_SPARE_FILES = 64
_ROOMY = 65_536
_FILES_PER_PROCESS = 12  # Its channel, and ZeroMQ's pollers and mailboxes.
_TASKS_PER_PROCESS = 3 if sys.platform == "linux" else 1  # Linux counts ZeroMQ's two threads.
_BYTES_PER_PROCESS = 3 << 20
_BYTES_PER_CONNECTION = 64 << 10
_OTHER_WAYS = "or use fewer users, more hosts or --engine sim"


def exceeded_limit(connections: Collection[int], new_processes: int) -> str | None:
    """What keeps this machine from running processes with these numbers of connections.

    Soft limits are raised as far as needed, so only hard ones are obstacles.
    """
    # The host holds a file a process; a restart briefly doubles a process's connections.
    files = max(len(connections), 2 * max(connections, default=0)) + _SPARE_FILES
    if not _raise_limit(resource.RLIMIT_NOFILE, files):
        return (
            f"the run needs {files} open files in one process, above this account's limit of "
            f"{resource.getrlimit(resource.RLIMIT_NOFILE)[1]}; raise it with "
            f"`ulimit -n {files}`, {_OTHER_WAYS}"
        )
    all_files = sum(connections) + _FILES_PER_PROCESS * len(connections)
    if all_files > (most := _number_in("/proc/sys/fs/file-max") or all_files):
        return f"the run needs {all_files} open files, but fs.file-max is {most}; raise it"

    tasks = _TASKS_PER_PROCESS * new_processes
    if not _raise_limit(resource.RLIMIT_NPROC, tasks):
        return (
            f"the run needs {tasks} processes and threads, above this account's limit of "
            f"{resource.getrlimit(resource.RLIMIT_NPROC)[1]}; raise it with `ulimit -u`, "
            f"{_OTHER_WAYS}"
        )
    for setting in ("/sys/fs/cgroup/pids.max", "/proc/sys/kernel/pid_max"):
        if tasks > (most := _number_in(setting) or tasks):
            return (
                f"the run needs {tasks} processes and threads, but {setting} allows {most}; "
                f"raise it, {_OTHER_WAYS}"
            )

    each = _BYTES_PER_PROCESS + _BYTES_PER_CONNECTION * sum(connections) / max(1, len(connections))
    if (needed := each * new_processes) > (free := _free_memory()):
        return (
            f"the run needs about {needed / 2**30:.1f} GiB of memory, and {free / 2**30:.1f} GiB "
            f"is free; free some, {_OTHER_WAYS}"
        )
    return None


def _raise_limit(limit: int, needed: int) -> bool:
    soft, hard = resource.getrlimit(limit)
    if soft == resource.RLIM_INFINITY:
        return True
    # Prefer some room, as others may be using part of the limit; macOS can refuse that much.
    roomy = max(needed, _ROOMY)
    if hard != resource.RLIM_INFINITY:
        roomy = min(roomy, hard)
    for wanted in (roomy, needed):
        if wanted >= max(soft, needed):
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(limit, (wanted, hard))
                return True
    return soft >= needed


def _free_memory() -> int:
    free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")  # All that macOS tells.
    with contextlib.suppress(OSError):
        for line in Path("/proc/meminfo").read_text().splitlines():
            if line.startswith("MemAvailable:"):
                free = 1024 * int(line.split()[1])
    return min(free, _number_in("/sys/fs/cgroup/memory.max") or free)


def _number_in(path: str) -> int | None:
    try:
        return int(Path(path).read_text())
    except (OSError, ValueError):
        return None
