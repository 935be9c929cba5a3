"""Hand cells to worker processes, and replace a worker that dies."""

import contextlib
import json
import selectors
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from sparseroute.agents.host.children import describe_exit
from sparseroute.coordinator.sweeps.checking import Job

# -P keeps a file such as random.py beside the sweep file from shadowing a module.
_WORKER_COMMAND = (sys.executable, "-P", "-m", "sparseroute.coordinator.sweeps.worker")
_GRACE_S = 5.0

OnEnd = Callable[[Job, str | None], None]
"""Takes a job, and the cause if it failed."""


class _Worker:
    def __init__(self, directory: Path) -> None:
        # In a session of its own, so that Ctrl-C reaches the sweep alone.
        self.process = subprocess.Popen(
            _WORKER_COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=directory,
            start_new_session=True,
        )
        assert self.process.stdin
        assert self.process.stdout
        self._orders, self.replies = self.process.stdin, self.process.stdout

    def begin(self, job: Job, runs: Path) -> None:
        folder = str(runs.absolute() / job.key)
        order = {"source": job.cell.source, "options": job.cell.options, "folder": folder}
        with contextlib.suppress(BrokenPipeError):  # `failure` will say why it ended.
            self._orders.write(json.dumps(order).encode() + b"\n")
            self._orders.flush()

    def failure(self) -> str | None:
        if not (reply := self.replies.readline()).endswith(b"\n"):
            return f"its process {describe_exit(self.process.wait())}"
        cause: str | None = json.loads(reply)
        return cause

    def close(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_GRACE_S)
        self.process.kill()
        self.process.wait()
        self.replies.close()
        with contextlib.suppress(BrokenPipeError):
            self._orders.close()


def run_jobs(jobs: Iterable[Job], at_once: int, directory: Path, runs: Path, on_end: OnEnd) -> None:
    """Relative paths start from `directory`. However this ends, no worker is left."""
    waiting = deque(jobs)
    workers: list[_Worker] = []
    idle: list[_Worker] = []
    try:
        with selectors.DefaultSelector() as busy:
            while waiting or busy.get_map():
                while waiting and len(busy.get_map()) < at_once:
                    if not idle:
                        workers.append(_Worker(directory))
                    worker, job = idle.pop() if idle else workers[-1], waiting.popleft()
                    worker.begin(job, runs)
                    busy.register(worker.replies, selectors.EVENT_READ, (worker, job))
                for ready, _ in busy.select():
                    worker, job = busy.unregister(ready.fileobj).data
                    on_end(job, worker.failure())
                    if worker.process.poll() is None:
                        idle.append(worker)
                    else:
                        worker.close()
    finally:
        for worker in workers:
            worker.process.terminate()
        for worker in workers:
            worker.close()
