"""Keep what a process inherits from its parent from costing it a run.

A shell, a scheduler or a service manager may start us with a standard stream closed, with signals
ignored or blocked, or with standard error on a disk that fills or a pipe that breaks. The command
line and the host each call `tame_surroundings` before anything else.
"""

import io
import os
import signal
import sys
from typing import Any

STDIN, STDOUT, STDERR = 0, 1, 2


class _ForgivingFile(io.FileIO):
    """Drops what it cannot write. Progress and warnings are not worth a run."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data) or len(data)  # None from a full pipe that does not block.
        except OSError:
            return len(data)


def tame_surroundings() -> None:
    # While SIGCHLD is ignored, the kernel reaps children unasked and nobody learns how they ended.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, (signal.SIGINT, signal.SIGTERM))

    # A closed stream's number would go to the next file opened, and so would its output.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)

    if sys.stdout is None:
        sys.stdout = _forgiving(STDOUT)
    if sys.stderr is None or sys.stderr is sys.__stderr__:  # Otherwise a caller has replaced it.
        sys.stderr = _forgiving(STDERR)


def _forgiving(descriptor: int) -> io.TextIOWrapper:
    buffer = io.BufferedWriter(_ForgivingFile(descriptor, "w", closefd=False))
    encoding = sys.stderr and sys.stderr.encoding
    return io.TextIOWrapper(buffer, encoding or None, "backslashreplace", line_buffering=True)
