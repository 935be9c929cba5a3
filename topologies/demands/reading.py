"""Read whatever `--demands` and `--traffic` take, as a series of steps.

That is a list or a matrix in a file of any format, a folder of such files, or from Python a dict,
a DataFrame, an array, or a list of any of these. A single matrix is a series of one step. Each step
is read only when it is asked for, and comes with the ids of the network's nodes.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.topologies.demands import matrices
from sparseroute.topologies.demands.matrices import Matrix
from sparseroute.topologies.documents import parse_json
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.formats import existing, is_json, read_declared_format
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes import fields_by_role
from sparseroute.topologies.readers.columns import (
    DEMAND_COLUMNS,
    RawTable,
    find_table,
    frame_table,
    is_frame,
)
from sparseroute.topologies.readers.lists import in_time_order, natural_order, read_demand_lists
from sparseroute.topologies.readers.nodelink import read_demands, read_node_link
from sparseroute.topologies.source_options import GRAVITY, SourceOptions
from sparseroute.topologies.text import NPY, all_bytes, as_text, opened, read_text
from sparseroute.topologies.topology import Demand, NodeIndex, Topology
from sparseroute.topologies.units import Rate

Traffic = Matrix | list[Demand]
"""The demands of one step."""

_NO_MATRIX = re.compile(
    r"\.|.*~$|(?:readme|licen[cs]e|thumbs\.db|desktop\.ini|__macosx)\b", re.IGNORECASE
)
_Readings = Iterator[Callable[[], Traffic]]


@dataclass(frozen=True)
class Step:
    number: int
    file: str | None
    """Its file within a folder."""
    read: Callable[[], Traffic]

    @property
    def place(self) -> str:
        return f"step {self.number}: {self.file}" if self.file else f"step {self.number}"


class DemandReader:
    """Reads demands for one network. Only `terminals` send, unless the demands name others."""

    def __init__(
        self,
        nodes: Sequence[Node],
        terminals: Sequence[str] | None,
        options: SourceOptions,
        warnings: list[str],
    ) -> None:
        self._own_nodes, self._nodes, self._terminals = nodes, NodeIndex(nodes), terminals
        self._options, self._warnings = options, warnings
        self.used_options: set[str] = set()
        """Which of `columns`, `decimal` and `demand_nodes` have had a file to apply to."""

    def steps(self, source: object) -> Iterator[Step]:
        number = 0
        for file, part in self._parts(source):
            place = None if part is source else Step(number, file, list).place
            with located(place):
                for read in self._readings(part):
                    yield Step(number, file, partial(self._with_node_ids, read))
                    number += 1
        if not number:
            raise InputError("there is no matrix in this series")

    def one_step(self, source: object) -> list[Demand]:
        """The only step, or the one that --demand-step picks."""
        wanted, steps = self._options.demand_step, self.steps(source)
        if wanted is None:
            step = next(steps)
            with located(step.file):
                traffic = step.read()
            if next(steps, None):
                raise InputError(
                    "this is a series of demand matrices; pick one with --demand-step N (from 0), "
                    "or run them all with --traffic"
                )
        else:
            for step in steps:
                if step.number == wanted:
                    break
            else:
                raise InputError(f"--demand-step is {wanted}, but the last step is {step.number}")
            with located(step.place):
                traffic = step.read()
        demands = as_demands(traffic)
        if not demands and wanted is not None:
            raise InputError(f"step {wanted} has no traffic; pick another with --demand-step")
        if not demands:
            raise InputError("there is no list of demands here, nor a matrix with any traffic")
        if wanted is not None or not isinstance(source, str | os.PathLike | Topology):
            for demand in demands:
                demand.id = demand.id or pair_id(demand.source, demand.target)
        return demands

    def _parts(self, source: object) -> Iterable[tuple[str | None, object]]:
        """The files of a folder, the members of a list of matrices, or else the source alone."""
        if isinstance(source, str | os.PathLike):
            path = existing(source, "demand file", [GRAVITY])
            if path.is_dir():
                return [(file.name, file) for file in self._files_in(path)]
        elif isinstance(source, list | tuple) and any(map(_is_a_whole_step, source)):
            return [(None, each) for each in source]
        return [(None, source)]

    def _files_in(self, folder: Path) -> list[Path]:
        order = self._options.demand_nodes
        aside = Path(order).expanduser().resolve() if isinstance(order, str | os.PathLike) else None
        try:
            files = [each for each in folder.iterdir() if not _NO_MATRIX.match(each.name)]
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        files = [each for each in files if each.resolve() != aside]
        return sorted(files, key=lambda each: (natural_order(each.name), each.name))

    def _readings(self, part: Any) -> _Readings:
        options = self._options
        if isinstance(part, str | os.PathLike):
            yield from self._file_readings(existing(part, "demand file", []))
        elif isinstance(part, Topology):
            yield from self._listed_in(part)
        elif is_frame(part):
            if not options.columns and (matrix := matrices.frame_matrix(part, self._nodes)):
                yield lambda: matrix
            else:
                self.used_options.add("columns")
                table = frame_table(part, DEMAND_COLUMNS, options.columns, self._warnings)
                yield from self._lists_in(table)
        elif hasattr(part, "items"):  # a dict, or a pandas Series over pairs
            yield from self._by_time(read_demands(dict(part.items())) or [])
        elif isinstance(part, list | tuple) and all(map(_is_record, part)):
            yield from self._by_time(read_demands(part) or [])
        else:
            yield from matrices.array_matrices(part, len(self._order))

    def _file_readings(self, path: Path) -> _Readings:
        options, warnings = self._options, self._warnings
        with opened(path) as file:
            if file.peek(len(NPY)).startswith(NPY):
                yield from matrices.npy_matrices(file, len(self._order))
                return
            text = as_text(all_bytes(file), path.name, options.encoding, warnings)
        if not text:
            warnings.append(f"{path.name} is empty: read as no traffic")
            yield list
        elif is_json(text):
            yield from self._json_readings(parse_json(text))
        elif listing := read_declared_format(text, warnings):
            if listing.demands is None:
                raise InputError("there is no list of demands in this file")
            yield from self._readings(listing)
        else:
            yield from self._table_readings(text)

    def _json_readings(self, document: Any) -> _Readings:
        if isinstance(document, dict) and document.keys() & {"demands", "graph", "links", "edges"}:
            if "users" in document or (listing := read_node_link(document)).demands is None:
                raise InputError("there is no list of demands in this file")
            yield from self._readings(listing)
            return
        for _, part in self._parts(document):
            if isinstance(part, str):
                raise InputError(f"expected demands or a matrix, not {quoted(part)}")
            yield from self._readings(part)

    def _table_readings(self, text: str) -> _Readings:
        options, warnings, size = self._options, self._warnings, len(self._order)
        self.used_options |= {"columns", "decimal"}
        is_matrix = options.demand_nodes is not None
        if not options.columns and (
            layout := matrices.matrix_layout(text, self._nodes, size, is_matrix)
        ):
            return matrices.text_matrices(text, layout, size, options.decimal, warnings)
        table = find_table(text, DEMAND_COLUMNS, options.columns, self._nodes, warnings)
        return self._lists_in(table)

    def _lists_in(self, table: RawTable) -> _Readings:
        for read in read_demand_lists(table, self._options.decimal, self._warnings):
            yield partial(self._matched, read)

    def _listed_in(self, listing: Topology) -> _Readings:
        demands = listing.demands or []
        if listing.demands_by_position:
            ids = {str(position): node for position, node in enumerate(self._nodes.ids)}
            for demand in demands:
                if unknown := [end for end in (demand.source, demand.target) if end not in ids]:
                    raise InputError(
                        f"{demand.place}: node {quoted(unknown[0])} is not a position "
                        f"from 0 to {len(ids) - 1}"
                    )
                demand.source, demand.target = ids[demand.source], ids[demand.target]
        uses_ids = listing.demands_by_position or listing.nodes is self._own_nodes
        return self._by_time(demands, uses_ids)

    def _by_time(self, demands: list[Demand], uses_ids: bool = False) -> _Readings:
        at = defaultdict(list)
        for demand in demands:
            at[demand.time].append(demand)
        if len(at) > 1 and "" in at:
            raise InputError(f"{at[''][0].place}: this demand has no time, but others have")
        for time in in_time_order(at) or [""]:
            yield partial(self._matched, at[time].copy, uses_ids)

    def _matched(self, read: Callable[[], list[Demand]], uses_ids: bool = False) -> list[Demand]:
        demands, id_of = read(), self._nodes.id_of
        if not uses_ids:
            names = (name for demand in demands for name in (demand.source, demand.target))
            self._nodes.warn_of_twofold(names, self._warnings)
        for demand in demands:
            with located(demand.place):
                demand.source, demand.target = id_of(demand.source), id_of(demand.target)
        return demands

    def _with_node_ids(self, read: Callable[[], Traffic]) -> Traffic:
        traffic = read()
        if isinstance(traffic, list):
            return traffic
        matrix = matrices.without_default_names(traffic, self._nodes)
        if matrix.sources is None or matrix.targets is None:
            order = self._order
            if len(matrix.rates) != len(order):
                raise matrices.wrong_size(f"there are {len(matrix.rates):,} rows", len(order))
            if self._options.demand_nodes is None and "demand_nodes" not in self.used_options:
                shown = ", ".join(order if len(order) <= 4 else [*order[:3], "...", order[-1]])
                self._warnings.append(
                    f"the matrix names no nodes: read in the order {shown} (see --demand-nodes)"
                )
            self.used_options.add("demand_nodes")
            return matrix.between(order, order)
        with located(matrix.place):
            sources, targets = self._ids_of(matrix.sources), self._ids_of(matrix.targets)
        return matrix.between(sources, targets)

    def _ids_of(self, names: Sequence[str]) -> list[str]:
        self._nodes.warn_of_twofold(names, self._warnings)
        ids = [self._nodes.id_of(name) for name in names]
        if len(set(ids)) < len(ids):
            raise InputError(f"the node {quoted(Counter(ids).most_common(1)[0][0])} is named twice")
        return ids

    @cached_property
    def _order(self) -> list[str]:
        """The nodes of a matrix without names."""
        given = self._options.demand_nodes
        if given is None:
            ids = list(self._terminals or self._nodes.ids)
            # Programs index a matrix by the nodes' numbers, whatever order their file has.
            return sorted(ids, key=natural_order) if all(map(str.isdecimal, ids)) else ids
        if not isinstance(given, str | os.PathLike):
            with located("--demand-nodes"):
                return self._ids_of(given)
        with located(f"--demand-nodes {given}"):
            path = existing(given, "file", [])
            text = read_text(path, self._options.encoding, self._warnings)
            return self._ids_of(_names_in(text, self._nodes))


def as_demands(traffic: Traffic) -> list[Demand]:
    """A matrix has a demand for each entry that is not zero."""
    if isinstance(traffic, list):
        return traffic
    sources, targets = traffic.sources or [], traffic.targets or []
    rows, columns = np.nonzero(traffic.rates)
    entries = zip(
        rows.tolist(), columns.tolist(), traffic.rates[rows, columns].tolist(), strict=True
    )
    return [
        Demand(
            traffic.place,
            sources[row],
            targets[column],
            Rate(rate, traffic.scale),
            id=pair_id(sources[row], targets[column]),
        )
        for row, column, rate in entries
    ]


def pair_id(source: str, target: str) -> str:
    """A user's id that stays the same from one matrix to the next, as a warm start needs."""
    return f"{source}_{target}"


def _is_record(value: object) -> bool:
    if not isinstance(value, dict):
        return False
    ends = [field for role, field in fields_by_role(value).items() if role in ("source", "target")]
    return len(ends) == 2 and not isinstance(value[ends[0].name], Mapping)


def _is_a_whole_step(value: object) -> bool:
    """Whether a member of a list is a matrix of its own, and not a row or a record of one."""
    if isinstance(value, list | tuple):
        return not value or isinstance(value[0], list | tuple | dict | np.ndarray)
    if isinstance(value, np.ndarray):
        return value.ndim > 1
    return isinstance(value, str | os.PathLike) or (
        hasattr(value, "items") and not _is_record(value)
    )


def _names_in(text: str, nodes: NodeIndex) -> list[str]:
    """One name on each line, or several between commas or spaces."""
    names = []
    for line in text.split("\n"):
        line = line.strip()
        if line in nodes:
            names.append(line)
        elif not line.startswith("#"):
            parts = re.split(r"[,;\t]" if re.search(r'[,;\t"]', line) else " ", line)
            names += filter(None, (part.strip(' "') for part in parts))
    if not names:
        raise InputError("there is no name of a node in this file")
    return names
