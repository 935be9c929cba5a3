"""What a Dask worker does with a cell: it hands it to a process such as a local sweep uses.

So a worker's threads really run cells side by side, a cell that dies does not take the worker
along, and a cell that nobody waits for any more can be ended.
"""

import contextlib
import select
import tempfile
import threading
from pathlib import Path
from typing import Any

from sparseroute.coordinator.sweeps.cell_pool import CellProcess

_IDLE_S = 5.0
"""A process takes a second to start, so it waits this long for another cell."""
_LOOK_EVERY_S = 0.5
"""For whether the sweep has been stopped."""

_idle: list[CellProcess] = []


def run_cell(plan: bytes, key: str) -> tuple[str | None, dict[str, bytes]]:
    """The cause if it failed, and the files of its run folder."""
    from distributed import get_worker

    worker: Any = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    try:
        process = _idle.pop()
    except IndexError:
        process = CellProcess(Path())
    with tempfile.TemporaryDirectory(dir=worker.local_directory) as scratch:
        process.begin(plan, folder := Path(scratch, key))
        while not select.select([process.replies], [], [], _LOOK_EVERY_S)[0]:
            if task.state == "cancelled":
                process.terminate()
        failure = process.failure()
        _keep_a_while(process)
        return failure, {path.name: path.read_bytes() for path in folder.glob("*")}


def _keep_a_while(process: CellProcess) -> None:
    if not process.is_alive:
        process.close()
        return
    _idle.append(process)
    timer = threading.Timer(_IDLE_S, _end_if_idle, [process])
    timer.daemon = True
    timer.start()


def _end_if_idle(process: CellProcess) -> None:
    with contextlib.suppress(ValueError):
        _idle.remove(process)
        process.terminate()
        process.close()
