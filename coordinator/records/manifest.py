"""What a run was asked to do: run.json with its settings, and its problem and traffic beside it.

These are written before the first round, and `resume` needs no other input. The version of
run.json also covers the folder's logs.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.folder import (
    INITIAL_PROBLEM,
    MANIFEST,
    PROBLEM,
    TRAFFIC,
    json_bytes,
    json_pieces,
    replace_file,
    run_folder,
)
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import checks
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, located
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.problem_file import problem_to_json, read_problem

FORMAT, VERSION = "sparseroute-run", 4


@dataclass(frozen=True)
class Manifest:
    settings: Settings
    directory: Path
    """Where the run began, and so where its relative paths start."""
    method_digest: str | None
    releases: list[str]
    """Each release that has played some of its rounds, in order."""


def write_manifest(folder: Path, run_plan: RunPlan) -> None:
    """The manifest goes last, so a folder that has one can be resumed."""
    if run_plan.problem_changes:
        write_problem(folder / INITIAL_PROBLEM, run_plan.problem)
    write_problem(folder / PROBLEM, run_plan.problem)
    if run_plan.demands is not None:
        np.save(folder / TRAFFIC, run_plan.demands)
    update_manifest(folder, run_plan)


def update_manifest(folder: Path, run_plan: RunPlan) -> None:
    """Write the plan's settings, and add this release to those that have played."""
    releases = read_manifest(folder).releases if (folder / MANIFEST).exists() else []
    if releases[-1:] != [RELEASE]:
        releases.append(RELEASE)
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "release": releases[0],
        "releases": releases,
        "directory": str(run_plan.directory),
        "method_sha256": run_plan.method_digest,
        "settings": run_plan.settings.to_json(),
    }
    replace_file(folder / MANIFEST, json_bytes(manifest, indent=1))


def write_problem(path: Path, problem: Problem) -> None:
    replace_file(path, json_pieces(problem_to_json(problem)))


def read_manifest(folder: Path) -> Manifest:
    folder = run_folder(folder, MANIFEST)
    with located(folder / MANIFEST):
        body = versioned(read_json(folder / MANIFEST), FORMAT, VERSION)
        settings = Settings(**checks.table(body.get("settings"), Settings.declared()))
        directory = Path(checks.text("directory", body.get("directory")))
        listed = checks.listed("releases", body.get("releases") or [body.get("release")])
        releases = [checks.text("release", each) for each in listed]
    return Manifest(settings, directory, body.get("method_sha256"), releases)


def read_initial_problem(folder: Path) -> Problem | None:
    """The problem before any change; None if the run has no changes."""
    return read_problem(folder / INITIAL_PROBLEM) if (folder / INITIAL_PROBLEM).exists() else None


def read_traffic(folder: Path, problem: Problem) -> Floats:
    """Each step's demands, in the order of the initial problem's users. They stay on the disk."""
    try:
        demands: Floats = np.load(folder / TRAFFIC, mmap_mode="r")
    except Exception as error:  # numpy lets through whatever its parser of headers raises.
        raise InputError(f"cannot read {folder / TRAFFIC}: {error}") from None
    if demands.dtype != float or demands.shape[1:] != (len(problem.users),):
        raise InputError(f"{folder / TRAFFIC} does not have a column for each of the run's users")
    return demands
