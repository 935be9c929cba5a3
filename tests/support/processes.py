"""Start processes, and wait for what they do."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SPARSEROUTE = str(Path(sys.executable).with_name("sparseroute"))


def until(condition):
    give_up = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < give_up, f"still false after a minute: {condition}"
        time.sleep(0.02)
    return found


def running(pids):
    def runs(pid):
        with contextlib.suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE

    return list(filter(runs, pids))


class Command(subprocess.Popen):
    """A process in the background, which is ended with its `with` block."""

    def __init__(self, *command, **options):
        self._log = tempfile.NamedTemporaryFile("w")  # noqa: SIM115
        options = {"stdin": subprocess.DEVNULL, "start_new_session": True, **options}
        super().__init__(list(map(str, command)), stdout=self._log, stderr=self._log, **options)

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def succeeds(self):
        assert self.wait(120) == 0, self.output
        return self.output

    def fails(self):
        assert self.wait(120) == 1, self.output
        assert "Traceback" not in self.output
        return self.output

    def __exit__(self, *details):
        self.kill()
        super().__exit__(*details)
        self._log.close()
