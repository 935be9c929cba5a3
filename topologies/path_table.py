"""Read a routing from a table of paths: a run's own routing.csv, or an operator's plain one.

A row has a `path` of node names, and says whose it is by `source` and `target`. It may have a
`rate` or a `split_ratio`. The columns `user` and `links` of routing.csv settle what names cannot:
which of several users between two nodes is meant, and which of several parallel links.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple

from sparseroute.topologies.elements import User
from sparseroute.topologies.errors import (
    InputError,
    counted,
    first_few,
    located,
    quoted,
    suggestion,
)
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.readers.attributes import field_named, unit_in
from sparseroute.topologies.readers.delimited import (
    DELIMITERS,
    Row,
    decimal_mark,
    plain_number,
    split_rows,
    top_rows,
)
from sparseroute.topologies.text import read_text
from sparseroute.topologies.units import parse_rate, unit_scale

Links = tuple[str, ...]

_RATIO = "split_ratio"
_READ = ("source", "target", "path", "user", "links", _RATIO)
_DERIVED = ("hops", "nodes", "delay_ms")
"""What routing.csv works out from a path, and so need not be read or named."""
_BETWEEN_NODES = ("→", "->", ">", ";", ",", "|", " - ", " ", "-")
"""Those that a name is less likely to hold come first."""


class PathTable(NamedTuple):
    """What a table says of the problem's users."""

    amounts: dict[str, dict[Links, float]]
    """By user id, for each of its paths."""
    are_rates: bool
    """Whether the amounts are rates in the problem's unit, and not only ratios."""
    warnings: list[str]


def read_path_table(
    file: Path, problem: Problem, encoding: str | None = None, decimal: str | None = None
) -> PathTable:
    """`encoding` and `decimal` are the source options of those names."""
    warnings: list[str] = []
    with located(file):
        delimiter, header, rows = _split(read_text(file, encoding, warnings))
        column = _amount_column(header)
        numbers = [(place, cells[column]) for place, cells in rows if column]
        mark = decimal_mark(numbers, delimiter, decimal, warnings)
        network, strangers = _Network(problem), []
        amounts = defaultdict[str, dict[Links, float]](dict)
        for place, cells in rows:
            with located(place):
                user, links = network.user_and_links(cells)
                amount = _amount(column, cells[column], mark, problem) if column else 1.0
            if user:
                amounts[user.id][links] = amounts[user.id].get(links, 0.0) + amount
            else:
                strangers.append(place)
        if not amounts:
            raise InputError("none of its rows is about a user of this problem")
    if strangers:
        warnings.append(
            f"no user has the ends of {counted(len(strangers), 'row')}: {first_few(strangers, 3)}"
        )
    if unread := [name for name in header if name and name not in (*_READ, column, *_DERIVED)]:
        warnings.append(f"did not read {counted(len(unread), 'column')}: {first_few(unread)}")
    return PathTable(
        dict(amounts), column not in (None, _RATIO), [f"{file.name}: {x}" for x in warnings]
    )


def _split(text: str) -> tuple[str, list[str], list[tuple[str, dict[str, str]]]]:
    """The delimiter, the header, and each row's place and cells. Titles may stand above."""

    def names(row: Row) -> list[str]:
        """A name with a unit stays as it is, since "MB/s" is not "Mb/s"."""
        return [x if unit_in(x) else re.sub(r"[ -]", "_", x.lower()) for x in row.cells]

    def is_no_header(row: Row) -> bool:
        return len(row.cells) < 2 or "path" not in names(row)

    for delimiter in DELIMITERS:
        if not all(map(is_no_header, top_rows(text, delimiter))):
            first, *rows = dropwhile(is_no_header, split_rows(text, delimiter))
            return delimiter, names(first), list(_by_column(rows, names(first)))
    raise InputError("no column is named path; a table of paths has source, target and path")


def _by_column(rows: Sequence[Row], header: Sequence[str]) -> Iterator[tuple[str, dict[str, str]]]:
    for row in rows:
        if row.is_comment and not any(row.cells[1:]):
            continue
        if any(row.cells[len(header) :]):
            raise InputError(
                f"{row.place} has more cells than the header; put quotes around a path"
            )
        # A spreadsheet's guard against formulas is no part of a name.
        cells = [re.sub(r"^'(?=[=+\-@])", "", cell) for cell in row.cells]
        yield row.place, dict.fromkeys(header, "") | dict(zip(header, cells, strict=False))


def _amount_column(header: Sequence[str]) -> str | None:
    """The one that says how much goes on each path: its rate, or else its ratio."""
    rates = (name for name in header if (field := field_named(name)) and field.stem == "rate")
    return next(rates, _RATIO if _RATIO in header else None)


def _amount(column: str, cell: str, mark: str, problem: Problem) -> float:
    with located(column):
        is_percentage = column == _RATIO and cell.endswith("%")
        rate = parse_rate(plain_number(cell[:-1] if is_percentage else cell, mark))
        if not rate.scale and (unit := unit_in(column)):
            rate = rate._replace(scale=unit_scale(unit))
        amount = rate.in_unit_of(problem.unit) / (100 if is_percentage else 1)
    if amount < 0:
        raise InputError(f"{column} must not be negative, as {quoted(cell)} is")
    return amount


class _Network:
    """Finds the users and links that a row's names stand for."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._names = problem, Names(problem)
        self._users = {user.id: user for user in problem.users}
        self._users_between = defaultdict[tuple[str | None, str | None], list[User]](list)
        for user in problem.users:
            self._users_between[self._names.ends(user)].append(user)
        self._link_ids = {link.id for link in problem.links}
        self._links_between = defaultdict[tuple[str | None, str | None], list[str]](list)
        for link in sorted(problem.links, key=lambda link: -link.capacity):
            self._links_between[link.source, link.target].append(link.id)
            if link.two_way:
                self._links_between[link.target, link.source].append(link.id)

    def user_and_links(self, cells: Mapping[str, str]) -> tuple[User | None, Links]:
        """The user is None if the path is sound, but nobody sends between its ends."""
        links = self._listed_links(cells["links"]) if cells.get("links") else ()
        named = self._users.get(cells.get("user", ""))
        if named and links and self._names.ends(named) == (None, None):
            return named, links  # The problem has no nodes, so there is no more to check.
        nodes = self._walk(links, cells) if links else self._nodes(cells["path"])
        for end, node in (("source", nodes[0]), ("target", nodes[-1])):
            if cells.get(end) and self._node(cells[end]) != node:
                raise InputError(f"the path does not have {quoted(cells[end])} as its {end}")
        if len(set(nodes)) < len(nodes):
            raise InputError("the path visits a node twice")
        user = self._user_between(nodes[0], nodes[-1], named)
        return user, links or self._links_along(nodes, user)

    def _listed_links(self, cell: str) -> Links:
        links = _json_list(cell)
        if not links:
            raise InputError(f"links must be a JSON list of link ids, not {quoted(cell)}")
        for link in links:
            if link not in self._link_ids:
                raise InputError(f"the network has no link {quoted(link)}")
        return tuple(links)

    def _walk(self, links: Links, cells: Mapping[str, str]) -> list[str]:
        source = self._node(cells["source"]) if cells.get("source") else None
        nodes = self._names.walk(User("", (), source=source), links)
        if not nodes or any(
            link not in self._links_between[hop]
            for link, hop in zip(links, pairwise(nodes), strict=True)
        ):
            raise InputError("these links do not form a path in this network")
        return nodes

    def _nodes(self, path: str) -> list[str]:
        """From a JSON list of names, or from names with any one separator between them."""
        splits = ([name.strip() for name in path.split(each)] for each in _BETWEEN_NODES)
        readings = [names for names in (_json_list(path), *splits) if len(names) > 1]
        if not readings:
            raise InputError(f"a path names two nodes or more, not {quoted(path)}")
        known = (names for names in readings if all(name in self._node_ids for name in names))
        return list(map(self._node, next(known, readings[0])))

    def _node(self, name: str) -> str:
        if name not in self._node_ids:
            raise InputError(f"there is no node {quoted(name)}{suggestion(name, self._node_ids)}")
        return self._node_ids[name]

    @cached_property
    def _node_ids(self) -> dict[str, str]:
        """By id, and else by the name that is shown."""
        ids = dict.fromkeys(node for ends in self._links_between for node in ends if node)
        return {self._names.node(node): node for node in ids} | {node: node for node in ids}

    def _user_between(self, source: str, target: str, named: User | None) -> User | None:
        users = self._users_between[source, target]
        if named in users:
            return named
        if len(users) > 1:
            ids = first_few([user.id for user in users])
            raise InputError(f"several users have these ends ({ids}); name one in a column user")
        return users[0] if users else None

    def _links_along(self, nodes: list[str], user: User | None) -> Links:
        """Among parallel links, those of a path that the user has already, or else the widest."""
        for path in user.paths if user else ():
            if user and self._names.walk(user, path) == nodes:
                return path
        for tail, head in pairwise(nodes):
            if not self._links_between[tail, head]:
                ends = (quoted(self._names.node(node)) for node in (tail, head))
                raise InputError("the network has no link from {} to {}".format(*ends))
        return tuple(self._links_between[hop][0] for hop in pairwise(nodes))


def _json_list(cell: str) -> list[str]:
    """Empty if the cell holds none."""
    with suppress(ValueError, RecursionError):
        if isinstance(items := json.loads(cell), list):
            return list(map(str, items))
    return []
