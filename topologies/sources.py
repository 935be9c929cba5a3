"""From any source to a checked problem.

A source that is a problem already is only checked. Any other gives a `Topology`, which may get its
demands from elsewhere, and which `building/` makes a problem of. NumPy and SciPy are slow to import
and problem files do without them, so the modules that need them are imported when they are used.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from sparseroute.topologies.building import Admit
from sparseroute.topologies.catalog import GENERATORS, TOPOHUB, generate, read_topohub
from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.formats import existing, is_frame, read_file, read_frame
from sparseroute.topologies.options import flag
from sparseroute.topologies.problem import Node, Problem, collector_paused, with_demands, with_load
from sparseroute.topologies.progress import tracked
from sparseroute.topologies.readers.attributes import fields_by_role
from sparseroute.topologies.readers.nodelink import read_graph
from sparseroute.topologies.readers.unread import warn_of_unread_in_network
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.text import LEGACY_GUESS
from sparseroute.topologies.topology import Topology, check_edges
from sparseroute.topologies.validation import checked

if TYPE_CHECKING:
    import networkx

    from sparseroute.topologies.demands.reading import DemandReader
    from sparseroute.topologies.demands.series import Floats

    Source: TypeAlias = str | os.PathLike[str] | Problem | networkx.Graph | Any

_OPTIONS_OF_A_PROBLEM = ("max_paths", "load", "max_delay", "encoding")
_NEEDS = {
    "columns": "list",
    "decimal": "table",
    "demand_nodes": "matrix without names",
    "demand_names": "demand",
    "demand_interval": "demand in bytes",
    "steps_by": "list of demands",
}
"""What each of these options applies to."""
_OPTIONS_OF_DEMANDS = ("unit", *_NEEDS)
_ROLES_OF_DEMANDS = {"demand", "time", "utility", "max_paths", "max_hops", "max_delay"}
_W_IS_IDLE = "W limits nobody"


@dataclass(frozen=True)
class Loaded:
    """A problem, together with what `inspect` tells of its source."""

    problem: Problem
    topology: Topology | None
    """The records that the problem was made from; None if the source was a problem."""


def load(source: "Source", **options: Any) -> Problem:
    """Make the problem (1) from a file, generator, TopoHub name, graph, DataFrame or Problem.

    The options are the command line's flags, listed in `SourceOptions`. Assumptions are in the
    result's `warnings`; input that cannot be used raises InputError.

    >>> load("topohub:sndlib/geant", users=50, capacity="10G", max_paths=2)
    <Problem 'topohub:sndlib/geant': 72 links, 50 users, 200 paths, W = 2>
    >>> load("fattree", demands={("host0", "host9"): "400M"}).users[0].demand
    400.0
    """
    return load_with_records(source, SourceOptions.from_mapping(options)).problem


def load_with_records(
    source: "Source",
    options: SourceOptions,
    admit: Admit | None = None,
) -> Loaded:
    """Like `load`, but it keeps the source's records, and `admit` may refuse a size."""
    with _loading(source, options, admit) as loading:
        found = loading.open("no_demand_limits", has_demands=options.demands is not None)
        if isinstance(found, Problem):
            return Loaded(loading.finish(loading.with_demand_options(found)), None)
        loading.settle_demands(found)
        return Loaded(loading.finish(loading.with_demand_options(loading.build(found))), found)


def load_series(
    source: "Source",
    traffic: object,
    options: SourceOptions,
    admit: Admit | None = None,
) -> "tuple[Problem, Floats]":
    """A problem for a series of demand matrices, and its users' demands, a row for each step.

    The users are the pairs with traffic in some step, and have their mean as their own demand.
    A source that is a problem keeps its users. The array is read-only, and is mapped from a file.
    """
    from sparseroute.topologies.demands.series import problem_and_series

    for name in {"demands", "demand_step", "no_demand_limits"} & set(options.given()):
        raise InputError(f"{flag(name)} cannot apply: --traffic gives the demands of every step")
    with _loading(source, options, admit) as loading:
        found = loading.open(*_OPTIONS_OF_DEMANDS, has_demands=True)
        reader = loading.demand_reader(found)
        steps = partial(tracked, reader.steps(traffic), "reading traffic")
        problem, demands = problem_and_series(
            found, steps, _name_of(traffic) or "traffic", loading.build, options, loading.warnings
        )
        loading.used_options |= reader.used_options
        return loading.finish(problem), demands


@dataclass
class _Loading:
    """The stages of one call of `load`, and what they share."""

    source: "Source"
    options: SourceOptions
    admit: Admit
    warnings: list[str] = field(default_factory=list)
    used_options: set[str] = field(default_factory=set)
    searched_all_paths: bool = False

    def open(self, *usable_on_a_problem: str, has_demands: bool) -> Problem | Topology:
        """What the source holds. --columns is for the demands if it names a column of theirs."""
        roles = fields_by_role(self.options.columns or ()).keys()
        columns = None if has_demands and roles & _ROLES_OF_DEMANDS else self.options.columns
        with located(_name_of(self.source)):
            found = self._read(replace(self.options, columns=columns))
            if isinstance(found, Problem):
                because = "the source already has its links, users and paths"
                self.options.allow_only(
                    *_OPTIONS_OF_A_PROBLEM, *usable_on_a_problem, because=because
                )
                found = self._with_delay_limit(checked(found))
                self.admit(len(found.users), len(found.links))
                return found
            if found.demands and not found.edges:
                raise InputError(
                    f"this has {counted(len(found.demands), 'demand')} but no links; "
                    "name the topology as the source, and this file with --demands"
                )
            check_edges(found)
            warn_of_unread_in_network(found, self.warnings)
        if found.format == "table":
            self.used_options.add("decimal")
            self.options = replace(self.options, columns=None) if columns else self.options
        return found

    def demand_reader(self, found: Problem | Topology) -> "DemandReader":
        from sparseroute.topologies.demands.reading import DemandReader

        if isinstance(found, Topology):
            return DemandReader(found, self.options, self.warnings)
        nodes = {node.id: node for node in found.nodes}
        ends = [end for link in found.links for end in (link.source, link.target)]
        ends += [end for user in found.users for end in (user.source, user.target)]
        nodes |= {end: Node(end) for end in ends if end and end not in nodes}
        if not nodes:
            raise InputError("traffic is between nodes, but no link or user here names its ends")
        return DemandReader(Topology("problem", list(nodes.values())), self.options, self.warnings)

    def settle_demands(self, topology: Topology) -> None:
        """Replace the topology's demands by those of one step, between ids of its nodes."""
        given = None if self.options.gravity else self.options.demands
        if given is None and (self.options.gravity or not topology.demands):
            if self.options.demand_step is not None:
                raise InputError("--demand-step cannot apply: there are no demands to pick from")
            return
        reader = self.demand_reader(topology)
        name = _name_of(self.source) if given is None else _name_of(given) or "demands"
        with located(name):
            topology.demands = reader.one_step(topology if given is None else given)
        topology.has_foreign_demands = given is not None
        if _name_of(given):
            for demand in topology.demands:
                demand.place = f"{name}: {demand.place}"
        self.used_options |= reader.used_options

    def build(self, topology: Topology) -> Problem:
        from sparseroute.topologies.building.build import build_problem

        self.searched_all_paths = not any(demand.paths for demand in topology.demands or ())
        with located(_name_of(self.source)):
            return build_problem(topology, self.options, self.warnings, self.admit)

    def with_demand_options(self, problem: Problem) -> Problem:
        if self.options.load:
            with located(_name_of(self.source)):
                return with_load(problem, self.options.load)
        if self.options.no_demand_limits:
            if not any(user.demand for user in problem.users):
                self.warnings.append("--no-demand-limits is not used: no user has a demand")
            return with_demands(problem, [None] * len(problem.users))
        return problem

    def finish(self, problem: Problem) -> Problem:
        for name in self.options.given():
            if name in _NEEDS and name not in self.used_options:
                self.warnings.append(f"{flag(name)} is not used: no {_NEEDS[name]} was read")
        problem = replace(problem, max_paths=self.options.max_paths or problem.max_paths)
        most = max((len(user.paths) for user in problem.users if not user.max_paths), default=0)
        if problem.max_paths != "all" and problem.max_paths > most > 0:
            self.warnings.append(
                f"{_W_IS_IDLE}: it is {problem.max_paths}, and no user has more than "
                f"{counted(most, 'path')} (see --paths)"
            )
        # A warning about an earlier W may no longer hold.
        earlier = [each for each in problem.warnings if not each.startswith(_W_IS_IDLE)]
        warnings = dict.fromkeys([*earlier, *map(_as_text, _one_of_each_kind(self.warnings))])
        with located(_name_of(self.source)):
            problem = replace(problem, warnings=tuple(warnings))
            return checked(problem, trust_paths=self.searched_all_paths)

    def _with_delay_limit(self, problem: Problem) -> Problem:
        if self.options.max_delay is None:
            return problem
        from sparseroute.topologies.building.delay_limits import with_delay_limit

        return with_delay_limit(problem, self.options.max_delay, self.warnings)

    def _read(self, options: SourceOptions) -> Problem | Topology:
        source = self.source
        if isinstance(source, Problem):
            return source
        if is_frame(source):
            return read_frame(source, options, self.warnings)
        if hasattr(source, "is_multigraph"):
            return read_graph(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"{quoted(source)} is not a file, name, Problem, networkx graph or DataFrame"
            )
        if isinstance(source, str) and source.partition(":")[0] in GENERATORS:
            generated, self.options = generate(source, self.options, self.admit)
            return generated
        if isinstance(source, str) and source.lower().startswith(TOPOHUB):
            return read_topohub(source)
        path = existing(source, "file or generator", list(GENERATORS))
        found = read_file(path, options, self.warnings)
        if isinstance(found, Topology):
            found.name = _as_text(path.with_suffix("").stem if path.suffix == ".gz" else path.stem)
        return found


@contextmanager
def _loading(source: "Source", options: SourceOptions, admit: Admit | None) -> Iterator[_Loading]:
    loading = _Loading(source, options, admit or (lambda *_: None))
    try:
        with collector_paused():
            yield loading
    except InputError as error:
        # A wrong guess at the code page shows as some other fault.
        guesses = [warning for warning in loading.warnings if LEGACY_GUESS in warning]
        error.args = ("; ".join([str(error), *guesses[-1:]]),)
        raise


def _one_of_each_kind(warnings: list[str]) -> list[str]:
    """The thousands of files of a series would each give the same warning, but for its numbers."""
    kinds: dict[str, str] = {}
    for warning in warnings:
        kinds.setdefault(re.sub(r"[\d,]+", "", warning), warning)
    return list(kinds.values())


def _name_of(source: object) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def _as_text(name: str) -> str:
    """A file's name may hold bytes that are not text, and JSON could not store those."""
    return name.encode(errors="replace").decode()
