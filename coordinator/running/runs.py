"""`run` and `resume`."""

import contextlib
import tempfile
import threading
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from sparseroute.coordinator.errors import RunError, describe_os_error
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.folder import (
    CHECKPOINT,
    EVENTS,
    MANIFEST,
    PROBLEM,
    REPORT,
    RESULT,
    STARTING_FILES,
    claimed,
    run_folder,
)
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.manifest import (
    read_initial_problem,
    read_manifest,
    write_manifest,
)
from sparseroute.coordinator.records.result import Result, has_finished, read_result
from sparseroute.coordinator.records.saved_state import SavedState, load_state
from sparseroute.coordinator.reporting.report import write_page
from sparseroute.coordinator.running.execution import carry_out
from sparseroute.coordinator.running.recorder import OnCheckpoint, OnEvent, Recorder
from sparseroute.coordinator.settings import LAUNCH_OPTIONS, RESUME_OPTIONS, Settings
from sparseroute.topologies import SparserouteError, checks, load
from sparseroute.topologies.options import flag
from sparseroute.topologies.problem_file import read_problem
from sparseroute.topologies.source_options import SourceOptions


def run(
    source: object,
    *,
    out: str | PathLike[str] | None = None,
    report: bool = True,
    on_checkpoint: OnCheckpoint | None = None,
    on_event: OnEvent | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Result:
    """Solve problem (1) for a source, as `sparseroute run` does.

    `options` are the command's flags, with underscores. Files are kept only if `out` names a
    folder, which must be new or empty. Setting `stop` ends the run with its best result so far.

    >>> result = run("relay", method="pdhg", engine="sim")
    >>> result.status, round(result.utility, 6)
    ('converged', 3.0)
    """
    source_options, settings = split_options(options)
    out = None if out is None else checks.path("--out", out)
    problem = load(source, **source_options)
    run_plan = RunPlan(problem, settings, Path.cwd())
    with contextlib.ExitStack() as stack:
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(claimed(folder, fresh=True))
        stack.enter_context(_emptied_if_nothing_ran(folder))
        stack.enter_context(_naming_disk_errors())
        write_manifest(folder, run_plan)
        recorder = Recorder(folder, run_plan, 0, on_checkpoint, on_event)
        for warning in run_plan.problem.warnings[len(problem.warnings) :]:
            recorder.event("warning", warning, 0, 0.0)
        saved = SavedState.initial(len(run_plan.roster))
        carry_out(run_plan, saved, folder, recorder, stop or threading.Event())
        if out is None:
            return replace(read_result(folder), folder=None)
        return _reported(folder, report, recorder)


def resume(
    folder: str | PathLike[str],
    *,
    report: bool = True,
    on_checkpoint: OnCheckpoint | None = None,
    on_event: OnEvent | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Result:
    """Go on from a run's newest whole checkpoint. A run that has finished is left as it is.

    `options` may move the run to another engine, transport or set of hosts.
    """
    folder = run_folder(folder, MANIFEST)
    with claimed(folder, fresh=False), _naming_disk_errors():
        manifest = read_manifest(folder)
        settings = _moved(manifest.settings, options)
        if has_finished(folder):
            return read_result(folder)
        problem = read_initial_problem(folder) or read_problem(folder / PROBLEM)
        run_plan = RunPlan(problem, settings, manifest.directory)
        saved, damaged = load_state(folder, len(run_plan.roster))
        warnings = [f"{name} is damaged and was passed over" for name in damaged]
        if run_plan.method_digest != manifest.method_digest:
            warnings.append(f"{settings.method} has changed, so this run now mixes two versions")
        # The log tells, since the result may be that of a later stretch which was interrupted.
        if any(entry.get("event") == "degraded" for entry in read_entries(folder / EVENTS)):
            lifted = run_plan.lift_endless_faults({fault for _, fault in saved.tally.faults})
            warnings += [f"fault {number} would never heal, and is lifted" for number in lifted]
        round_, clock = saved.checkpoint.round, saved.tally.clock
        recorder = Recorder(folder, run_plan, round_, on_checkpoint, on_event)
        for warning in warnings:
            recorder.event("warning", warning, round_, clock)
        recorder.event("resume", f"going on from round {round_}", round_, clock)
        carry_out(run_plan, saved, folder, recorder, stop or threading.Event())
        return _reported(folder, report, recorder)


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], Settings]:
    """Those for `load`, and those of the run. The seed serves both."""
    of_source, of_run = ([each.name for each in fields(kind)] for kind in (SourceOptions, Settings))
    checks.table(options, list(dict.fromkeys([*of_run, *of_source])))
    source_options = {name: options[name] for name in of_source if name in options}
    return source_options, Settings(**{name: options[name] for name in of_run if name in options})


def _moved(settings: Settings, options: Mapping[str, Any]) -> Settings:
    changes = checks.table(options, RESUME_OPTIONS)
    for name in ("hosts", "key"):  # The run's own relative paths start from where it began.
        if changes.get(name) is not None:
            changes[name] = checks.path(flag(name), changes[name]).absolute()
    if changes.keys() & {"engine", "hosts", "dask", "listen"}:
        changes = {**dict.fromkeys(LAUNCH_OPTIONS), "engine": "cluster", **changes}
    return replace(settings, **changes)


def _reported(folder: Path, report: bool, recorder: Recorder) -> Result:
    result = read_result(folder)
    if report:
        try:
            write_page({folder: result}, folder / REPORT)
        except Exception as error:  # The result is on the disk, and no fault here may cost it.
            message = f"no report: {error}; `sparseroute report` tries again"
            clock = float(result.trace["time_s"].max(initial=0))
            recorder.event("disk", message, result.rounds, clock)
    return result


@contextlib.contextmanager
def _emptied_if_nothing_ran(folder: Path) -> Iterator[None]:
    """So that the same command works once its cause is mended. The folder was empty before."""
    try:
        yield
    except SparserouteError:
        if not (folder / CHECKPOINT).exists() and not (folder / RESULT).exists():
            for name in STARTING_FILES:
                (folder / name).unlink(missing_ok=True)
        raise


@contextlib.contextmanager
def _naming_disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{describe_os_error(error)}; mend that, and `sparseroute resume` goes on from the "
            "last checkpoint, if there is one"
        ) from error
