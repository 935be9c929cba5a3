"""A result as three tidy tables: its paths in use, its users and its links.

They are the run folder's CSV files and the attributes of `Result` with the same names. Users,
links and nodes go by their ids, so that the tables join; `name` and `path` are for reading.
"""

import functools
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import fsum
from pathlib import Path
from typing import Any, Self

from sparseroute.coordinator.records.folder import (
    LINKS,
    ROUTING,
    USERS,
    batches,
    csv_bytes,
    replace_file,
)
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import counted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem, User, html_table
from sparseroute.topologies.progress import tracked

_ROUTING_HEADER = (
    "user",
    "path",
    "rate",
    "source",
    "target",
    "hops",
    "split_ratio",
    "links",
    "nodes",
    "delay_ms",
)
_USERS_HEADER = (
    *("user", "name", "source", "target", "rate", "demand", "demand_met"),
    *("paths_used", "paths", "max_paths", "utility", "weight"),
)
_ROWS_SHOWN = 10


class Table(dict[str, list[Any]]):
    """Columns by name, as `pandas.DataFrame` takes them. None stands for a missing value."""

    @classmethod
    def from_rows(cls, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Self:
        columns = list(zip(*rows, strict=True)) or [()] * len(header)
        return cls(zip(header, map(list, columns), strict=True))

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.values(), strict=True)

    def write(self, path: Path) -> None:
        _write_rows(path, tuple(self), tracked(self.rows(), f"writing {path.name}", self._height))

    def __repr__(self) -> str:
        return f"<Table of {counted(self._height, 'row')}: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        rows = [list(map(_brief, row)) for row in itertools.islice(self.rows(), _ROWS_SHOWN)]
        return html_table(list(self), rows, self._height)

    @property
    def _height(self) -> int:
        return max(map(len, self.values()), default=0)


@dataclass(frozen=True)
class ResultTables:
    """What the tables are made from, in the terms of `Result`. It makes each one anew."""

    problem: Problem
    rates: Mapping[str, Floats]
    cut_off: Sequence[User]
    utility: str
    """Of the users that have none of their own."""
    loads: Floats
    prices: Floats
    certificate: Floats

    def write(self, folder: Path) -> None:
        """No table is kept, since those of a large run would take as much memory as its rounds."""
        _write_rows(folder / ROUTING, _ROUTING_HEADER, self._routing_rows())
        _write_rows(folder / USERS, _USERS_HEADER, self._user_rows())
        self.links().write(folder / LINKS)

    def of_file(self, name: str) -> Table:
        """The table that the run folder's file of this name holds."""
        return {ROUTING: self.routing, USERS: self.users, LINKS: self.links}[name]()

    def routing(self) -> Table:
        return Table.from_rows(_ROUTING_HEADER, self._routing_rows())

    def users(self) -> Table:
        return Table.from_rows(_USERS_HEADER, self._user_rows())

    def links(self) -> Table:
        links, names = self.problem.links, Names(self.problem)
        capacities = [link.capacity for link in links]
        return Table(
            link=[link.id for link in links],
            name=[names.link(link.id) for link in links],
            source=[link.source for link in links],
            target=[link.target for link in links],
            capacity=capacities,
            load=self.loads.tolist(),
            utilisation=(self.loads / capacities).tolist(),
            price=self.prices.tolist(),
            certificate_price=self.certificate.tolist(),
        )

    def _routing_rows(self) -> Iterator[tuple[object, ...]]:
        names = Names(self.problem)
        delays = {
            link.id: link.delay_ms for link in self.problem.links if link.delay_ms is not None
        }
        as_json = functools.cache(functools.partial(json.dumps, ensure_ascii=False))

        def listed(ids: Sequence[str] | None) -> str | None:
            return None if ids is None else f"[{', '.join(map(as_json, ids))}]"

        for user, rates in tracked(self._rated(), "listing the routes", len(self.rates)):
            total, ends = fsum(rates), names.ends(user)
            for path, rate in zip(user.paths, rates, strict=True):
                if rate > 0:
                    nodes = names.walk(user, path)
                    delay = (
                        fsum(map(delays.__getitem__, path)) if delays.keys() >= {*path} else None
                    )
                    yield (
                        *(user.id, names.path_along(nodes, path), rate, *ends, len(path)),
                        *(rate / total, listed(path), listed(nodes), delay),
                    )

    def _user_rows(self) -> Iterator[tuple[object, ...]]:
        """Users who are cut off have left the problem, but they are unserved too."""
        problem = replace(self.problem, users=(*self.problem.users, *self.cut_off))
        names = Names(problem)
        rated = itertools.chain(self._rated(), [(user, []) for user in self.cut_off])
        for user, rates in tracked(rated, "listing the users", len(problem.users)):
            total = fsum(rates)
            yield (
                *(user.id, names.user(user), *names.ends(user)),
                *(total, user.demand, total / user.demand if user.demand else None),
                *(len(rates) - rates.count(0), len(rates), problem.path_limit(user)),
                *(user.utility or self.utility, user.weight),
            )

    def _rated(self) -> Iterator[tuple[User, list[float]]]:
        rates = (each.tolist() for each in self.rates.values())
        return zip(self.problem.users, rates, strict=True)


def _write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    replace_file(path, map(csv_bytes, batches(itertools.chain([header], rows))))


def _brief(value: object) -> object:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else value
