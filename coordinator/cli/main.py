"""The `sparseroute` command as a process: its signals, streams and exit statuses."""

import io
import os
import signal
import sys

from sparseroute.agents.surroundings import STDOUT, tame_surroundings


def main() -> None:
    for signum in (signal.SIGINT, signal.SIGTERM):  # A script's background job ignores the first.
        signal.signal(signum, signal.default_int_handler)
    tame_surroundings()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names need not fit the locale.
    try:
        _dispatch()
    except KeyboardInterrupt:  # Typer catches only those that come once it has begun.
        sys.exit(130)


def _dispatch() -> None:
    # Imported here, so that a Ctrl-C during the imports shows no traceback.
    from sparseroute.coordinator.cli.app import app
    from sparseroute.coordinator.cli.terminal import complain
    from sparseroute.coordinator.errors import describe_os_error
    from sparseroute.topologies.errors import InputError, SparserouteError

    try:
        try:
            app(prog_name="sparseroute")
        finally:
            _flush_output()
    except SparserouteError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:  # Such as standard output on a full disk.
        complain(describe_os_error(error))
        sys.exit(1)


def _flush_output() -> None:
    """Fail here, where the error can be named, and not once more as Python exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), STDOUT)
        raise
