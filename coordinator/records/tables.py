"""A result as three tidy tables: its paths in use, its users and its links.

They are the run folder's CSV files and the attributes of `Result` with the same names. Users,
links and nodes go by their ids, so that the tables join; `name` and `path` are for reading.
"""

import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import fsum
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sparseroute.coordinator.records.folder import LINKS, ROUTING, USERS, csv_bytes, replace_file
from sparseroute.topologies.errors import counted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import html_table
from sparseroute.topologies.progress import tracked

if TYPE_CHECKING:
    from sparseroute.coordinator.records.result import Result

_ROUTING_HEADER = ("user", "path", "rate", "source", "target", "hops", "split_ratio", "links")
_ROWS_SHOWN = 10
_ROWS_A_WRITE = 1000  # The text of a large table would take gigabytes at once.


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


def write_tables(folder: Path, result: "Result") -> None:
    """No table is kept, since those of a large run would take as much memory as its rounds."""
    _write_rows(folder / ROUTING, _ROUTING_HEADER, _routing_rows(result))
    users_table(result).write(folder / USERS)
    links_table(result).write(folder / LINKS)


def routing_table(result: "Result") -> Table:
    return Table.from_rows(_ROUTING_HEADER, _routing_rows(result))


def _routing_rows(result: "Result") -> Iterator[tuple[object, ...]]:
    names = Names(result.problem)
    ids = {link.id: json.dumps(link.id, ensure_ascii=False) for link in result.problem.links}
    for user in tracked(result.problem.users, "listing the routes"):
        rates, ends = result.rates[user.id].tolist(), names.ends(user)
        total = fsum(rates)
        for path, rate in zip(user.paths, rates, strict=True):
            if rate > 0:
                links = f"[{', '.join(map(ids.__getitem__, path))}]"
                yield user.id, names.path(user, path), rate, *ends, len(path), rate / total, links


def users_table(result: "Result") -> Table:
    """Users who are cut off have left the problem, but they are unserved too."""
    users = (*result.problem.users, *result.cut_off)
    problem = replace(result.problem, users=users)
    names = Names(problem)
    ends = list(map(names.ends, users))
    rates: list[list[float]] = [
        result.rates[user.id].tolist() if user.paths else [] for user in users
    ]
    totals = list(map(fsum, rates))
    return Table(
        user=[user.id for user in users],
        name=list(map(names.user, users)),
        source=[source for source, _ in ends],
        target=[target for _, target in ends],
        rate=totals,
        demand=[user.demand for user in users],
        demand_met=[
            total / user.demand if user.demand else None
            for user, total in zip(users, totals, strict=True)
        ],
        paths_used=[len(each) - each.count(0) for each in rates],
        paths=[len(user.paths) for user in users],
        max_paths=list(map(problem.path_limit, users)),
        utility=[user.utility or result.settings["utility"] for user in users],
        weight=[user.weight for user in users],
    )


def links_table(result: "Result") -> Table:
    links, names = result.problem.links, Names(result.problem)
    capacities = [link.capacity for link in links]
    return Table(
        link=[link.id for link in links],
        name=[names.link(link.id) for link in links],
        source=[link.source for link in links],
        target=[link.target for link in links],
        capacity=capacities,
        load=result.loads.tolist(),
        utilisation=(result.loads / capacities).tolist(),
        price=result.prices.tolist(),
        certificate_price=result.certificate.tolist(),
    )


def _write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = itertools.chain([header], rows)
    batches = iter(lambda: list(itertools.islice(lines, _ROWS_A_WRITE)), [])
    replace_file(path, map(csv_bytes, batches))


def _brief(value: object) -> object:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else value
