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

from sparseroute.coordinator.records.folder import (
    LINKS,
    ROUTING,
    USERS,
    batches,
    csv_bytes,
    replace_file,
)
from sparseroute.topologies.errors import counted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import User, html_table
from sparseroute.topologies.progress import tracked

if TYPE_CHECKING:
    from sparseroute.coordinator.records.result import Result

_ROUTING_HEADER = ("user", "path", "rate", "source", "target", "hops", "split_ratio", "links")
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


def write_tables(folder: Path, result: "Result") -> None:
    """No table is kept, since those of a large run would take as much memory as its rounds."""
    _write_rows(folder / ROUTING, _ROUTING_HEADER, _routing_rows(result))
    _write_rows(folder / USERS, _USERS_HEADER, _user_rows(result))
    links_table(result).write(folder / LINKS)


def routing_table(result: "Result") -> Table:
    return Table.from_rows(_ROUTING_HEADER, _routing_rows(result))


def _routing_rows(result: "Result") -> Iterator[tuple[object, ...]]:
    names = Names(result.problem)
    ids = {link.id: json.dumps(link.id, ensure_ascii=False) for link in result.problem.links}
    for user, rates in tracked(_rated(result), "listing the routes", len(result.rates)):
        total, ends = fsum(rates), names.ends(user)
        for path, rate in zip(user.paths, rates, strict=True):
            if rate > 0:
                links = f"[{', '.join(map(ids.__getitem__, path))}]"
                yield user.id, names.path(user, path), rate, *ends, len(path), rate / total, links


def users_table(result: "Result") -> Table:
    return Table.from_rows(_USERS_HEADER, _user_rows(result))


def _user_rows(result: "Result") -> Iterator[tuple[object, ...]]:
    """Users who are cut off have left the problem, but they are unserved too."""
    problem = replace(result.problem, users=(*result.problem.users, *result.cut_off))
    names = Names(problem)
    rated = itertools.chain(_rated(result), [(user, []) for user in result.cut_off])
    for user, rates in tracked(rated, "listing the users", result.user_count):
        total = fsum(rates)
        yield (
            *(user.id, names.user(user), *names.ends(user)),
            *(total, user.demand, total / user.demand if user.demand else None),
            *(len(rates) - rates.count(0), len(rates), problem.path_limit(user)),
            *(user.utility or result.settings["utility"], user.weight),
        )


def _rated(result: "Result") -> Iterator[tuple[User, list[float]]]:
    rates = (each.tolist() for each in result.rates.values())
    return zip(result.problem.users, rates, strict=True)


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
    replace_file(path, map(csv_bytes, batches(itertools.chain([header], rows))))


def _brief(value: object) -> object:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else value
