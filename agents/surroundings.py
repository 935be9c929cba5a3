"""Repair the signals and standard streams that a process inherits, so that they cannot end a run.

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
    """Drops what it cannot write, since losing a warning is better than losing the run."""

    def write(self, data: Any, /) -> int:
        try:
            # The write returns None if the file is a full pipe that does not block.
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def tame_surroundings() -> None:
    """Restore the signals that we rely on, and make the standard streams safe to write to."""
    # While SIGCHLD is ignored, the kernel reaps children unasked and nobody learns how they ended.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, (signal.SIGINT, signal.SIGTERM))

    # The next file opened would get a closed stream's descriptor, and with it that stream's output.
    # So fill any such descriptors with /dev/null.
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
