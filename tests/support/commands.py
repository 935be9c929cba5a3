"""The command in this process, which saves the seconds that its imports take."""

import contextlib
import io
import subprocess
import sys
from unittest.mock import patch

import pytest

from sparseroute.coordinator.cli.main import main


def invoke(*arguments):
    command = ["sparseroute", *map(str, arguments)]
    with (
        patch.object(sys, "argv", command),
        patch("signal.signal"),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return subprocess.CompletedProcess(command, ending.value.code, out.getvalue(), err.getvalue())
