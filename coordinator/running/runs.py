"""`run` and `resume`, as Python and the command line call them.

Both come down to a plan and a saved state, which for a new run is round 0. `execution.py` takes
those to a result. This module checks the options, loads the inputs and holds the run's folder.
"""

import contextlib
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from sparseroute.agents.host.limits import limit_exceeded_by
from sparseroute.agents.methods.rules import Method
from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.errors import RunError, describe_os_error
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.checkpoint_file import SavedState, load_state, save_warm_start
from sparseroute.coordinator.records.folder import (
    CHECKPOINT,
    EVENTS,
    MANIFEST,
    PROBLEM,
    RESULT,
    START,
    STARTING_FILES,
    claimed,
    run_folder,
)
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.manifest import (
    read_initial_problem,
    read_manifest,
    read_traffic,
    write_manifest,
)
from sparseroute.coordinator.records.result import Result, has_finished, read_result
from sparseroute.coordinator.records.start import read_start, write_start
from sparseroute.coordinator.running.execution import carry_out
from sparseroute.coordinator.running.recorder import OnCheckpoint, OnEvent, Recorder
from sparseroute.coordinator.running.warm_start import given_start, plan_from
from sparseroute.coordinator.settings import LAUNCH_OPTIONS, METHOD_OBJECT, RESUME_OPTIONS, Settings
from sparseroute.topologies import SparserouteError, checks
from sparseroute.topologies.errors import InputError, unasked
from sparseroute.topologies.options import flag
from sparseroute.topologies.problem import collector_paused
from sparseroute.topologies.problem_file import read_problem
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_series, load_with_records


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
    out = None if out is None else checks.path("--out", out)
    hooks: dict[str, Any] = {"on_checkpoint": on_checkpoint, "on_event": on_event, "stop": stop}
    return run_planned(plan_run(source, options), out=out, report=report, **hooks)


def plan_run(
    source: Any,
    options: Mapping[str, Any],
    warn: Callable[[str], object] = lambda _: None,
) -> RunPlan:
    """Load and check everything. `warn` hears each assumption made in reading the source."""
    given, settings = split_options(options)
    source_options, earlier = SourceOptions(**given), given_start(settings.warm_start)

    def admit(users: int, links: int) -> None:
        """Refuse a hopeless run before the path search, which could take minutes."""
        local = settings.engine == "cluster" and not settings.spans_machines
        if local and (reason := limit_exceeded_by(users)):
            raise RunError(reason)

    if settings.traffic is None:
        problem, demands = load_with_records(source, source_options, admit).problem, None
    else:
        problem, demands = load_series(source, settings.traffic, source_options, admit)
    for warning in unasked(problem.warnings):
        warn(warning)
    if earlier or settings.max_moves is not None:
        return plan_from(earlier, problem, settings, demands, source_options)
    return RunPlan(problem, settings, Path.cwd(), demands)


def run_planned(
    plan: RunPlan,
    *,
    out: Path | None = None,
    report: bool = True,
    on_checkpoint: OnCheckpoint | None = None,
    on_event: OnEvent | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """`run`, for a caller that has looked at the plan first."""
    saved = SavedState.initial(plan)
    with contextlib.ExitStack() as stack:
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(claimed(folder, fresh=True))
        stack.enter_context(_emptied_if_nothing_ran(folder))
        stack.enter_context(_naming_disk_errors())
        if plan.warm_start:
            save_warm_start(folder, saved)
        if plan.start:
            write_start(folder, plan.start)
        write_manifest(folder, plan)
        recorder = Recorder(folder, saved, on_checkpoint, on_event)
        for kind, messages in (("warning", plan.warnings), ("note", plan.notes)):
            for message in messages:
                recorder.event(kind, message)
        result = carry_out(saved, recorder, stop or threading.Event())
        if out and report:
            _write_report(result, recorder)
    return result if out else replace(result, folder=None)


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

    `options` may move the run to another engine, transport or set of hosts. A higher `rounds`
    extends a run that met its round limit, as if it had been that long from the start.
    """
    folder = run_folder(folder, MANIFEST)
    with claimed(folder, fresh=False), _naming_disk_errors():
        manifest = read_manifest(folder)
        settings = _changed(manifest.settings, options)
        if has_finished(folder):
            result = read_result(folder)
            _check_round_limit(settings, result.rounds_played)
            if result.status == "converged" or settings.rounds <= result.settings["rounds"]:
                return result
        problem = read_initial_problem(folder) or read_problem(folder / PROBLEM)
        demands = None if settings.traffic is None else read_traffic(folder, problem)
        if (start := read_start(folder)) is None and settings.max_moves is not None:
            raise InputError(f"{folder / START} is missing, and --max-moves needs it")
        plan = RunPlan(problem, settings, manifest.directory, demands, start)
        saved, damaged = load_state(folder, plan)
        _check_round_limit(settings, saved.checkpoint.round)
        warnings = [f"{name} is damaged and was passed over" for name in damaged]
        if plan.method_digest != manifest.method_digest:
            warnings.append(f"{settings.method} has changed, so this run now mixes two versions")
        # An interrupted `resume` replaces a degraded result, so look for that ending in the events.
        if any(entry.get("event") == "degraded" for entry in read_entries(folder / EVENTS)):
            lifted = plan.lift_endless_faults({fault for _, fault in saved.tally.faults})
            warnings += [f"fault {number} would never heal, and is lifted" for number in lifted]
        recorder = Recorder(folder, saved, on_checkpoint, on_event)
        for warning in warnings:
            recorder.event("warning", warning)
        recorder.event("resume", f"going on from round {saved.checkpoint.round}")
        if (earlier := manifest.releases[-1]) != RELEASE:
            mixed = f"sparseroute {earlier} played those rounds, and {RELEASE} may have other rules"
            recorder.event("warning", mixed)
        result = carry_out(saved, recorder, stop or threading.Event())
        if report:
            _write_report(result, recorder)
        return result


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], Settings]:
    """Those for `load`, and those of the run. The seed serves both."""
    of_source, of_run = SourceOptions.declared(), Settings.declared()
    checks.table(options, of_run | of_source)
    source_options = {name: options[name] for name in of_source if name in options}
    return source_options, Settings(**{name: options[name] for name in of_run if name in options})


def _changed(settings: Settings, options: Mapping[str, Any]) -> Settings:
    # A Method object is not stored, so only the caller can give it back.
    method = ["method"] if settings.method == METHOD_OBJECT else []
    changes = checks.table(options, [*RESUME_OPTIONS, *method])
    if not isinstance(changes.get("method", None), Method | None):
        raise InputError("method must be the Method object that the run began with")
    if settings.traffic is not None and changes.get("rounds", settings.rounds) != settings.rounds:
        raise InputError("--rounds cannot change in a run with --traffic: its matrices end it")
    for name in ("hosts", "key"):  # The run's own relative paths start from where it began.
        if changes.get(name) is not None:
            changes[name] = checks.path(flag(name), changes[name]).absolute()
    if changes.keys() & {"engine", "hosts", "dask", "listen"}:
        changes = {**dict.fromkeys(LAUNCH_OPTIONS), "engine": "cluster", **changes}
    return replace(settings, **changes)


def _check_round_limit(settings: Settings, played: int) -> None:
    if settings.traffic is None and settings.rounds < played:
        raise InputError(
            f"--rounds is {settings.rounds:,}, but the run has played {played:,}; "
            "it counts from the start of the run"
        )


@collector_paused()
def _write_report(result: Result, recorder: Recorder) -> None:
    from sparseroute.coordinator.reporting.report import write_page  # Not before it is needed.

    recorder.event("finishing", "writing the report")
    try:
        write_page(result, recorder.folder)
    except Exception as error:  # The result is on the disk, and no fault here may cost it.
        recorder.event("disk", f"no report: {error}; `sparseroute report` tries again")


@contextlib.contextmanager
def _emptied_if_nothing_ran(folder: Path) -> Iterator[None]:
    """So that the same command works once its cause is mended. The folder was empty before."""
    try:
        yield
    except (SparserouteError, KeyboardInterrupt) as error:
        # After an interrupt, `resume` needs only the manifest.
        marks = [MANIFEST] if isinstance(error, KeyboardInterrupt) else [CHECKPOINT, RESULT]
        if not any((folder / name).exists() for name in marks):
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
