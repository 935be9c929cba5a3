"""The commands on run folders: `run`, `resume` and `verify`."""

import contextlib
import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparseroute import coordinator
from sparseroute.coordinator.cli.flags import (
    Given,
    SourceArgument,
    bare,
    valued,
    with_flags,
)
from sparseroute.coordinator.cli.terminal import complain, note, print_json, say, warn
from sparseroute.coordinator.settings import RESUME_OPTIONS, Settings
from sparseroute.topologies import checks
from sparseroute.topologies.source_options import SourceOptions

if TYPE_CHECKING:
    from sparseroute.coordinator.records.result import Result

_FINDINGS_SHOWN = 20

RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
AsJson = Annotated[bool, bare("--json", "Print result.json, and nothing else.")]
WithReport = Annotated[bool, typer.Option(help="Write report.html.")]


@with_flags("of_run", Settings, only=Settings.declared().keys() - {"seed"})
@with_flags("of_source", SourceOptions)
def run(
    source: SourceArgument,
    of_run: Given,
    of_source: Given,
    out: Annotated[
        Path | None, valued("DIR", "A new folder for the run.", default="runs/NAME-TIME")
    ] = None,
    as_json: AsJson = False,
    report: WithReport = True,
) -> None:
    """Route a network, with one process for each user and each link.

    sparseroute run relay

    sparseroute run topohub:sndlib/geant --users 50 --method settle --utility log

    sparseroute run relay --loss 0.2 --delay 2ms --jitter 2ms
    """
    from sparseroute.coordinator.cli.advice import before_a_run
    from sparseroute.coordinator.cli.live import watching, working
    from sparseroute.coordinator.records.folder import make_named_folder
    from sparseroute.coordinator.running.runs import plan_run, run_planned
    from sparseroute.topologies.problem import collector_paused

    out = out and checks.path("--out", out)
    with working("loading and planning"), collector_paused():
        plan = plan_run(source, {**of_run, **of_source}, warn)
        gc.freeze()  # The problem lives as long as the process, so it need never be scanned.
    if advice := before_a_run(plan, of_run):
        note(advice)
    folder = out or make_named_folder(Path("runs"), plan.problem.name or Path(source).stem)
    made_here = out is None or not folder.exists()
    try:
        with watching(plan.settings) as hooks:
            result = run_planned(plan, out=folder, report=report, **hooks)
    finally:
        if made_here:
            with contextlib.suppress(OSError):
                folder.rmdir()  # It is empty only if the run never began.
    _present(result, as_json)


@with_flags("changes", Settings, only=RESUME_OPTIONS)
def resume(
    folder: RunFolder, changes: Given, as_json: AsJson = False, report: WithReport = True
) -> None:
    """Go on with an interrupted run, or extend one that met its round limit.

    It runs where it ran before, unless you name another engine or other hosts.

    sparseroute resume runs/geant

    sparseroute resume runs/geant --rounds 5000
    """
    from sparseroute.coordinator.cli.live import watching
    from sparseroute.coordinator.records.manifest import read_manifest
    from sparseroute.coordinator.records.result import naming_misfits

    with watching(read_manifest(folder).settings) as hooks:
        result = coordinator.resume(folder, report=report, **hooks, **changes)
    if "rounds" in changes and result.settings["rounds"] != changes["rounds"]:
        note("note: the run had already converged, so more rounds would change nothing")
    with naming_misfits(folder):  # A run that had finished comes as it was stored.
        _present(result, as_json)


def verify(folder: RunFolder) -> None:
    """Recheck a run's routing and its bound, and that its files agree, with no solver.

    sparseroute verify runs/geant
    """
    from sparseroute.coordinator.cli.live import working
    from sparseroute.coordinator.verification.audit import audit

    with working("checking"):
        findings, checked = audit(folder)
    for finding in findings[:_FINDINGS_SHOWN]:
        complain(finding)
    if len(findings) > _FINDINGS_SHOWN:
        complain(f"and {len(findings) - _FINDINGS_SHOWN} more")
    if findings:
        raise typer.Exit(1)
    say(f"ok: the routing in {folder} is feasible, and its certificate proves the bound")
    say(f"Also checked: {'; '.join(checked)}.")
    say("Not checked: times, counts of messages, and what only a solver could recompute.")


def _present(result: "Result", as_json: bool) -> None:
    from sparseroute.coordinator.cli.summary import print_summary

    if as_json:
        print_json(result.to_json())
        if result.reason:
            warn(f"degraded: {result.reason}")
    else:
        print_summary(result)
    if result.status == "interrupted":
        raise typer.Exit(130)
