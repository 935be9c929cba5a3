"""What makes a problem valid, wherever it came from. Messages name the field."""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from sparseroute.topologies import limits
from sparseroute.topologies.checks import LARGEST, is_number, listed, positive, whole
from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.problem import Link, Node, Problem, User

Item = TypeVar("Item", Link, User, Node)


def checked(problem: Problem) -> Problem:
    """Return the problem with tuples and plain floats throughout, or raise InputError."""
    links = _checked_all("links", problem.links, Link, _checked_link)
    link_ids = {link.id for link in links}
    users = _checked_all("users", problem.users, User, lambda user: _checked_user(user, link_ids))
    for field, items in (("links", links), ("users", users)):
        if not items:
            raise InputError(f"{field} is empty, so there is nothing to route")
    whole("the number of users", len(users), most=limits.USERS)
    whole("the number of paths", sum(len(user.paths) for user in users), most=limits.PATHS)
    if not isinstance(problem.geographic, bool):
        raise InputError(f"geographic must be true or false, not {quoted(problem.geographic)}")
    return Problem(
        links=links,
        users=users,
        max_paths=whole("max_paths", problem.max_paths),
        name=_optional_text("name", problem.name),
        unit=_optional_text("unit", problem.unit),
        nodes=_checked_all("nodes", problem.nodes, Node, _checked_node),
        geographic=problem.geographic,
        warnings=tuple(_text("a warning", each) for each in listed("warnings", problem.warnings)),
    )


def _checked_all(
    field: str, items: object, kind: type[Item], check: Callable[[Item], Item]
) -> tuple[Item, ...]:
    by_id: dict[str, Item] = {}
    for index, item in enumerate(listed(field, items)):
        if not isinstance(item, kind):
            raise InputError(f"{field}[{index}] must be a {kind.__name__}, not {quoted(item)}")
        if _text(f"{field}[{index}].id", item.id) in by_id:
            raise InputError(f"{field}[{index}].id repeats {quoted(item.id)}")
        try:
            by_id[item.id] = check(item)
        except InputError as error:
            owner = f"{kind.__name__.lower()} {quoted(item.id)}"
            raise InputError(f"{field}[{index}].{error} ({owner})") from None
    return tuple(by_id.values())


def _checked_link(link: Link) -> Link:
    return Link(
        link.id,
        positive("capacity", link.capacity),
        _optional_text("source", link.source),
        _optional_text("target", link.target),
        None if link.delay_ms is None else _not_negative("delay_ms", link.delay_ms),
    )


def _checked_user(user: User, link_ids: set[str]) -> User:
    paths = tuple(
        _checked_path(f"paths[{k}]", path, link_ids)
        for k, path in enumerate(listed("paths", user.paths))
    )
    if not paths:
        raise InputError("paths is empty; a user needs at least one path")
    prices = user.static_prices
    if prices is not None:
        prices = tuple(
            _not_negative(f"static_prices[{k}]", price)
            for k, price in enumerate(listed("static_prices", prices))
        )
        if len(prices) != len(paths):
            raise InputError(
                f"static_prices needs one for each path: {len(paths)}, not {len(prices)}"
            )
    return User(
        user.id,
        paths,
        None if user.demand is None else positive("demand", user.demand),
        positive("weight", user.weight),
        prices,
        _optional_text("source", user.source),
        _optional_text("target", user.target),
    )


def _checked_path(field: str, path: object, link_ids: set[str]) -> tuple[str, ...]:
    links = tuple(listed(field, path))
    if not links:
        raise InputError(f"{field} is empty; a path needs at least one link")
    for link in links:
        if not isinstance(link, str) or link not in link_ids:
            hint = suggestion(str(link), link_ids)
            raise InputError(f"{field} has the unknown link {quoted(link)}{hint}")
    if len(set(links)) < len(links):
        repeated = Counter(links).most_common(1)[0][0]
        raise InputError(f"{field} has the link {quoted(repeated)} twice")
    return links


def _checked_node(node: Node) -> Node:
    for field, value in (("x", node.x), ("y", node.y)):
        if value is not None and not is_number(value):
            raise InputError(f"{field} must be a number, not {quoted(value)}")
    x, y = (None if value is None else float(value) for value in (node.x, node.y))
    return Node(node.id, _optional_text("label", node.label), x, y)


def _not_negative(field: str, value: object) -> float:
    if not is_number(value) or not 0 <= value <= LARGEST:
        raise InputError(f"{field} must be a number from 0 to {LARGEST}, not {quoted(value)}")
    return float(value)


def _text(field: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{field} must be text that is not empty, not {quoted(value)}")
    if not value.isascii() and any("\ud800" <= char <= "\udfff" for char in value):
        raise InputError(f"{field} is not valid Unicode: {quoted(value)}")
    return value


def _optional_text(field: str, value: object) -> str | None:
    return None if value is None or value == "" else _text(field, value)
