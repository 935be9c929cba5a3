"""Run a sweep's cells on a Dask cluster, which needs no disk in common with this machine.

A cell leaves as its checked plan, which holds every input, and comes back as the files of its run
folder. Only a few more plans are under way than the cluster has threads. Dask itself runs a cell
again if its worker is lost. `dask_task.py` is the worker's side.
"""

import contextlib
import itertools
import operator
import pkgutil
import shutil
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.dask import connected, lacks_sparseroute
from sparseroute.coordinator.records.folder import replace_file
from sparseroute.coordinator.sweeps import dask_task
from sparseroute.coordinator.sweeps.cell_pool import OnEnd
from sparseroute.coordinator.sweeps.cell_runner import CellRunner, packed
from sparseroute.coordinator.sweeps.cells import Job
from sparseroute.topologies.errors import SparserouteError

_ANSWER_S = 10.0
"""A scheduler or a worker that is up answers far sooner."""
_WORKERLESS_S = 30.0
"""Time enough for a worker to start, or for its nanny to replace it."""
_ASK_EVERY_S = 0.25
"""The longest wait for a cell, before looking at which workers there are."""
_PLANS_PER_THREAD = 2
"""One runs and one waits, so that no thread idles while we fetch a folder and make a plan."""


def run_on_dask(
    jobs: Iterable[Job], at_once: int | None, directory: Path, runs: Path, on_end: OnEnd, dask: str
) -> None:
    """As `run_jobs` does. Without `at_once`, every thread of the cluster gets a cell."""
    if not (waiting := deque(jobs)):
        return
    with connected(dask, _ANSWER_S) as client:
        cluster = _Cluster(client, dask, directory, runs, on_end)
        try:
            while waiting or cluster.under_way:
                threads = cluster.count_threads()
                cluster.collect()
                # A cluster that scales on demand starts no worker until it has a task.
                width = at_once or max(1, _PLANS_PER_THREAD * threads)
                while waiting and len(cluster.under_way) < width:
                    cluster.submit(waiting.popleft())
                cluster.wait()
        except KeyboardInterrupt:
            cluster.collect()
            raise


class _Cluster:
    def __init__(
        self, client: Any, address: str, directory: Path, runs: Path, on_end: OnEnd
    ) -> None:
        self.under_way: dict[Any, Job] = {}
        """By Dask's future."""
        self._client, self._address = client, address
        self._directory, self._runs, self._on_end = directory, runs, on_end
        self._runner, self._ended = CellRunner(), threading.Event()
        self._priorities = itertools.count(0, -1)  # So that cells start in their order.
        self._checked_workers: set[str] = set()
        self._last_had_workers = time.monotonic()
        # The scheduler unpickles each task, so ours is found by name, and only on the workers.
        name = f"{dask_task.__name__}:{dask_task.run_cell.__name__}"
        self._run_cell = client.submit(pkgutil.resolve_name, name, pure=False)

    def count_threads(self) -> int:
        """Also checks the workers that are new. Raises RunError if the cluster cannot serve."""
        try:
            threads: dict[str, int] = self._client.nthreads(callback_timeout=_ANSWER_S)
            self._check_releases(threads.keys() - self._checked_workers)
        except RunError:
            raise
        except Exception as error:  # What a client raises depends on how far it is in closing.
            raise RunError(f"lost the Dask scheduler at {self._address}: {error!r}") from None
        if threads:
            self._last_had_workers = time.monotonic()
        elif time.monotonic() - self._last_had_workers > _WORKERLESS_S:
            raise RunError(
                f"the Dask cluster at {self._address} has had no worker for {_WORKERLESS_S:g} s; "
                f"start some with `dask worker {self._address}`, and the same command goes on"
            )
        return sum(threads.values())

    def submit(self, job: Job) -> None:
        try:
            with contextlib.chdir(self._directory):
                plan = packed(self._runner.plan(job.cell))
        except SparserouteError as error:  # One of its files is gone since it was checked.
            self._on_end(job, str(error))
            return
        # Dask advises scattering large arguments, but those would be lost with their worker.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            future = self._client.submit(
                operator.call,
                self._run_cell,
                plan,
                job.key,
                key=f"sparseroute-{uuid.uuid4().hex}",
                priority=next(self._priorities),
            )
        self.under_way[future] = job
        future.add_done_callback(lambda _: self._ended.set())

    def wait(self) -> None:
        """Until a cell ends, or it is time to look at the workers again."""
        self._ended.wait(_ASK_EVERY_S if self.under_way else 0)
        self._ended.clear()

    def collect(self) -> None:
        """Put the folders of the cells that have ended in place."""
        for future in [each for each in self.under_way if each.done()]:
            try:
                failure, files = future.result()
            except Exception as error:  # Such as that it has been on too many dying workers.
                if future.status == "finished" and isinstance(error, OSError):
                    continue  # The connection failed, not the cell.
                failure = f"Dask could not run it: {type(error).__name__}: {error}"
            else:
                _put_in_place(files, self._runs / self.under_way[future].key)
            future.release()
            self._on_end(self.under_way.pop(future), failure)

    def _check_releases(self, workers: set[str]) -> None:
        if not workers:
            return
        releases = self._client.run(
            pkgutil.resolve_name,
            "sparseroute.agents.version:VERSION",
            workers=sorted(workers),
            on_error="return",
        )
        for worker, release in releases.items():
            if release == RELEASE:
                self._checked_workers.add(worker)
            elif isinstance(release, str):
                raise RunError(
                    f"Dask worker {worker} has sparseroute {release}, whose rules may differ; "
                    f"install {RELEASE} there"
                )
            elif lacks_sparseroute(release):
                raise RunError(f"Dask worker {worker} has no sparseroute; install {RELEASE} there")
            # With any other error it is probably leaving. If not, it is asked again.


def _put_in_place(files: Mapping[str, bytes], folder: Path) -> None:
    """The folder gets its name only once it is whole."""
    draft = folder.with_name(f".{folder.name}.part")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    for name, content in files.items():
        replace_file(draft / Path(name).name, content)
    shutil.rmtree(folder, ignore_errors=True)
    draft.rename(folder)
