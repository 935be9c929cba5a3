"""Read whatever `--demands` and `--traffic` take, as a series of steps.

That is a list or a matrix in a file of any format, a folder of such files, or from Python a dict,
a DataFrame, an array, or a list of any of these. A single matrix is a series of one step. Each step
is read only when it is asked for, and comes with the ids of the network's nodes.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.topologies.checks import seconds
from sparseroute.topologies.demands import matrices
from sparseroute.topologies.demands.layouts import (
    counts_up,
    matrix_layout,
    refuse_names_without_rows,
)
from sparseroute.topologies.demands.lists import Entry, demands_in, natural_order, split_by_time
from sparseroute.topologies.demands.matrices import Matrix
from sparseroute.topologies.demands.matrix_text import text_matrices
from sparseroute.topologies.documents import parse_json
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.formats import existing, is_frame, is_json, read_declared_format
from sparseroute.topologies.readers.attributes import fields_by_role, node_id
from sparseroute.topologies.readers.columns import DEMAND_COLUMNS, RawTable, find_table, frame_table
from sparseroute.topologies.readers.lists import Rows
from sparseroute.topologies.readers.nodelink import read_demands, read_node_link
from sparseroute.topologies.readers.unread import warn_of_unread_in_demands
from sparseroute.topologies.source_options import GRAVITY, SourceOptions
from sparseroute.topologies.text import NPY, all_bytes, as_text, opened, read_text
from sparseroute.topologies.topology import Demand, NodeIndex, Topology
from sparseroute.topologies.units import Rate

Traffic = Matrix | list[Demand]
"""The demands of one step."""

Step = tuple[str, Callable[[], Traffic]]
"""A step's place, such as "step 2: tm10.csv", and a function that reads it."""

_NO_MATRIX = re.compile(
    r"\.|.*~$|(?:readme|licen[cs]e|thumbs\.db|desktop\.ini|__macosx)\b", re.IGNORECASE
)
_DAY_FIRST = re.compile(r"(?<!\d)[0-3]\d[-_.]?([0-3]\d[-_.]?(?:19|20)\d\d)(?!\d)")
_Readings = Iterator[Callable[[], Traffic]]


class DemandReader:
    """Reads demands for one network. Only its terminals send, unless the demands name others."""

    def __init__(self, network: Topology, options: SourceOptions, warnings: list[str]) -> None:
        self._network, self._options, self._warnings = network, options, warnings
        self._nodes = NodeIndex(network.nodes, options.demand_names)
        self._wants_series = True
        self.used_options = {"demand_names"}
        """The options that have had something to apply to."""

    def steps(self, source: object) -> Iterator[Step]:
        """Each step of the source. Read it, if at all, before asking for the next."""
        number = 0
        for file, part in self._parts(source):
            self._nodes.begin_file()
            with located(None if part is source else f"step {number}{file}"):
                for read in self._readings(part):
                    yield f"step {number}{file}", partial(self._finished, read)
                    number += 1
        if not number:
            raise InputError("there is no matrix in this series")

    def one_step(self, source: object) -> list[Demand]:
        """The only step, or the one that --demand-step picks."""
        wanted, steps = self._options.demand_step, enumerate(self.steps(source))
        self._wants_series = wanted is not None
        for number, (place, read) in steps:
            if number == (wanted or 0):
                with located(place if self._wants_series or place != "step 0" else None):
                    traffic = read()
                break
        else:
            raise InputError(f"--demand-step is {wanted}, but the last step is {number}")
        if wanted is None and next(steps, None):
            raise InputError(
                "this is a series of demand matrices; pick one with --demand-step N (from 0), "
                "or run them all with --traffic"
            )
        demands = traffic.demands() if isinstance(traffic, Matrix) else traffic
        if not demands and wanted is not None:
            raise InputError(f"step {wanted} has no traffic; pick another with --demand-step")
        if not demands:
            raise InputError(
                "there is no list of demands here, nor a matrix with any traffic: "
                "no rows, or only zeros"
            )
        if wanted is not None or not isinstance(source, str | os.PathLike | Topology):
            for demand in demands:
                demand.id = demand.id or matrices.pair_id(demand.source, demand.target)
        return demands

    def _parts(self, source: object) -> Iterable[tuple[str, object]]:
        """The files of a folder, the members of a list of matrices, or else the source alone."""
        if isinstance(source, str | os.PathLike):
            path = existing(source, "demand file", [GRAVITY])
            if path.is_dir():
                return [(f": {file.name}", file) for file in self._files_in(path)]
        elif isinstance(source, list | tuple) and any(map(_is_a_whole_step, source)):
            return [("", each) for each in source]
        return [("", source)]

    def _files_in(self, folder: Path) -> list[Path]:
        order = self._options.demand_nodes
        aside = Path(order).expanduser().resolve() if isinstance(order, str | os.PathLike) else None
        try:
            files = [each for each in folder.iterdir() if each.resolve() != aside]
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        files = [each for each in files if not _NO_MATRIX.match(each.name)]
        if len({end[1] for each in files if (end := _DAY_FIRST.search(each.stem))}) > 1:
            self._warnings.append("files go in the order of their names, so put the year first")
        return sorted(files, key=lambda each: (natural_order(each.name), each.name))

    def _readings(self, part: Any) -> _Readings:
        if isinstance(part, str | os.PathLike):
            return self._file_readings(existing(part, "demand file", []))
        if isinstance(part, Topology):
            return self._listed_in(part)
        if is_frame(part):
            return self._frame_readings(part)
        if hasattr(part, "items"):  # a dict, or a pandas Series over pairs
            return iter([partial(_read_mapping, dict(part.items()), self._warnings)])
        if isinstance(part, list | tuple) and all(map(_is_record, part)):
            return self._records_in(read_demands(part) or [])
        return matrices.array_matrices(part, len(self._order))

    def _file_readings(self, path: Path) -> _Readings:
        with opened(path) as file:
            if file.peek(len(NPY)).startswith(NPY):
                yield from matrices.npy_matrices(file, len(self._order))
                return
            text = as_text(all_bytes(file), path.name, self._options.encoding, self._warnings)
        if not text:
            self._warnings.append(f"{path.name} is empty: read as no traffic")
            yield list
        elif is_json(text):
            yield from self._json_readings(parse_json(text))
        elif listing := read_declared_format(text, self._warnings):
            yield from self._listed_in(listing)
        else:
            yield from self._table_readings(text)

    def _json_readings(self, document: Any) -> _Readings:
        if isinstance(document, dict) and document.keys() & {"demands", "graph", "links", "edges"}:
            yield from self._listed_in(read_node_link({} if "users" in document else document))
            return
        for _, part in self._parts(document):
            if isinstance(part, str):
                raise InputError(f"expected demands or a matrix, not {quoted(part)}")
            yield from self._readings(part)

    def _frame_readings(self, frame: Any) -> _Readings:
        """A DataFrame is a matrix if it would be one in a CSV file, and otherwise a list."""
        names, size = self._options.columns, len(self._order)
        text = "" if names else _as_csv(frame)
        if layout := matrix_layout(text, self._nodes, size, False):
            return text_matrices(text, layout, size, "point", self._warnings)
        return self._lists_in(frame_table(frame, DEMAND_COLUMNS, names, self._warnings))

    def _table_readings(self, text: str) -> _Readings:
        options, nodes, size = self._options, self._nodes, len(self._order)
        self.used_options.add("decimal")
        is_matrix = options.demand_nodes is not None
        if not options.columns and (layout := matrix_layout(text, nodes, size, is_matrix)):
            return text_matrices(text, layout, size, options.decimal, self._warnings)
        refuse_names_without_rows(text, nodes)
        table = find_table(text, DEMAND_COLUMNS, options.columns, nodes, self._warnings)
        return self._lists_in(table)

    def _lists_in(self, table: RawTable) -> _Readings:
        self.used_options.add("columns")
        rows = Rows(table, self._options.decimal, self._warnings, lists_demands=True)
        for step in self._split(rows if rows.time_columns else list(rows)):
            yield partial(demands_in, step, rows, self._warnings)

    def _listed_in(self, listing: Topology) -> _Readings:
        if listing.demands is None:
            raise InputError("there is no list of demands in this file")
        ends = {end for demand in listing.demands for end in (demand.source, demand.target)}
        if listing.demands_by_position:
            self._nodes.begin_file("position")
        elif listing is self._network and ends <= self._nodes.labels.keys():
            self._nodes.begin_file(self._options.demand_names or "id")  # as its edges name them
        return self._records_in(listing.demands)

    def _records_in(self, demands: list[Demand]) -> _Readings:
        warn_of_unread_in_demands(demands, self._warnings, is_table=False)
        return (step.copy for step in self._split(demands))

    def _split(self, entries: Iterable[Entry]) -> Iterator[list[Entry]]:
        self.used_options.add("steps_by")
        return split_by_time(entries, self._options.steps_by, self._wants_series)

    def _finished(self, read: Callable[[], Traffic]) -> Traffic:
        """A step's traffic, in rates and between the ids of nodes."""
        traffic = read()
        if isinstance(traffic, Matrix):
            sources, targets = self._nodes_of(traffic)
            unit = self._per_second(traffic.unit, traffic.place)
            return replace(traffic.between(sources, targets), unit=unit)
        ids = self._nodes.ids_of([(end, d.place) for d in traffic for end in (d.source, d.target)])
        for demand in traffic:
            demand.source, demand.target = ids[demand.source], ids[demand.target]
            demand.rate = demand.rate and self._per_second(demand.rate, demand.place)
        return traffic

    def _per_second(self, rate: Rate, place: str) -> Rate:
        options = self._options
        if rate.is_volume and rate.scale and options.demand_interval:
            self.used_options.add("demand_interval")
            return Rate(rate.number, rate.scale / seconds("the interval", options.demand_interval))
        if rate.is_volume and not (options.load or options.no_demand_limits):  # The scale matters.
            raise InputError(
                f"{place}: the demand is a volume of data, and not a rate; say over what time it "
                "was counted, as in --demand-interval 5min"
            )
        return rate

    def _nodes_of(self, matrix: Matrix) -> tuple[list[str], list[str]]:
        """The ids for a matrix's rows and columns."""
        names, order = matrix.targets, self._order
        # pandas numbers the rows and columns of a matrix that has no names; those are positions.
        is_numbered = matrix.sources == names and counts_up(names)
        if names and (not is_numbered or all(name in self._nodes for name in names)):
            ids = self._nodes.ids_of([(name, matrix.place) for name in [*names, *matrix.sources]])
            return _each_once(ids, matrix.sources), _each_once(ids, names)
        if len(matrix.rates) != len(order):
            raise matrices.wrong_size(f"there are {len(matrix.rates):,} rows", len(order))
        if self._options.demand_nodes is None and "demand_nodes" not in self.used_options:
            known_as = self._nodes.numbers_of(order)
            shown = ", ".join(known_as if len(order) <= 4 else [*known_as[:3], "...", known_as[-1]])
            self._warnings.append(
                f"the matrix names no nodes: read in the order {shown} (see --demand-nodes)"
            )
        self.used_options.add("demand_nodes")
        return order, order

    @cached_property
    def _order(self) -> list[str]:
        """The nodes of a matrix without names."""
        given, options = self._options.demand_nodes, self._options
        if given is None:
            return self._nodes.in_order(self._network.terminals or self._nodes.labels)
        nodes, place = NodeIndex(self._network.nodes, options.demand_names), "--demand-nodes"
        with located(f"{place} {given}" if isinstance(given, str | os.PathLike) else place):
            if isinstance(given, str | os.PathLike):
                text = read_text(existing(given, "file", []), options.encoding, self._warnings)
                given = _names_in(text, nodes)
            return _each_once(nodes.ids_of([(name, None) for name in given]), given)


def _each_once(ids: Mapping[str, str], names: Sequence[str]) -> list[str]:
    for node, count in Counter(ids[name] for name in names).items():
        if count > 1:
            raise InputError(f"the node {quoted(node)} is named twice")
    return [ids[name] for name in names]


def _as_csv(frame: Any) -> str:
    """A DataFrame's text, without an index that only counts rows; none if it is plainly a list."""
    rows, columns = ([node_id("a name", name or str(name)) for name in each] for each in frame.axes)
    is_square = set(rows) == set(columns) and all(dtype.kind in "iuf" for dtype in frame.dtypes)
    is_bare_list = not is_square and len(columns) <= len(DEMAND_COLUMNS) and counts_up(columns)
    if is_bare_list or any(frame.index.names[1:]):  # or its index holds the two ends
        return ""
    corner = frame.index.name or (frame.columns.name and f"{frame.columns.name} in columns")
    named = frame.astype(object).set_axis(rows).set_axis(columns, axis=1)
    return str(named.to_csv(index=is_square or not counts_up(rows), index_label=corner))


def _read_mapping(mapping: dict[Any, Any], warnings: list[str]) -> list[Demand]:
    """The demands in a dict. One with the same keys in every row may be a table from pandas."""
    demands = read_demands(mapping) or []
    rows = {frozenset(row) if isinstance(row, Mapping) else None for row in mapping.values()}
    if len(mapping) < 2 or len(rows) > 1 or None in rows:
        return demands
    demands = [demand for demand in demands if demand.rate]  # A gap in a table is no traffic.
    if first := next((each for each in demands if each.source != each.target), None):
        warnings.append(
            f"the outer keys send, so {first.place} is from {first.source} to {first.target}; "
            "pandas writes columns first, unless it is given orient='index'"
        )
    return demands


def _is_record(value: Any) -> bool:
    fields = fields_by_role(value) if isinstance(value, dict) else {}
    ends = [field for role, field in fields.items() if role in ("source", "target")]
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
