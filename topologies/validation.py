"""What makes a problem valid, wherever it came from.

Messages name the field, as in `users[3].paths[0]`. Single values are checked by `checks.py`.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from sparseroute.topologies import limits
from sparseroute.topologies.checks import (
    boolean,
    count_or_all,
    is_number,
    listed,
    not_negative,
    optional_text,
    positive,
    text,
    utility_name,
    whole,
)
from sparseroute.topologies.elements import is_within_delay, path_delay_ms
from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.problem import Link, Node, Problem, User, collector_paused
from sparseroute.topologies.progress import tracked

Item = TypeVar("Item", Link, User, Node)


class _CheckedUsers(tuple[User, ...]):
    """Users that have passed with `links`. Both are immutable, so they need no second check."""

    links: tuple[Link, ...] | None = None


@collector_paused()
def checked(
    problem: Problem, *, allow_no_users: bool = False, trust_paths: bool = False
) -> Problem:
    """Return the problem with tuples and plain floats throughout, or raise InputError.

    Paths that our own search has just found can be trusted, which halves the time.
    """
    links, users = problem.links, problem.users
    if not (isinstance(users, _CheckedUsers) and users.links is links):
        links = _checked_all("links", links, Link, _checked_link)
        link_ids = None if trust_paths else {link.id: link.id for link in links}
        delays_ms = {link.id: link.delay_ms for link in links}
        check_user = partial(_checked_user, link_ids=link_ids, delays_ms=delays_ms)
        users = _CheckedUsers(_checked_all("users", users, User, check_user))
        users.links = links
        whole("the number of users", len(users), least=0, most=limits.USERS)
        whole("the number of paths", sum(len(u.paths) for u in users), least=0, most=limits.PATHS)
    if not links or not (users or allow_no_users):
        raise InputError(f"{'users' if links else 'links'} is empty, so there is nothing to route")
    return Problem(
        links=links,
        users=users,
        max_paths=count_or_all("max_paths", problem.max_paths),
        name=optional_text("name", problem.name),
        unit=optional_text("unit", problem.unit),
        nodes=_checked_all("nodes", problem.nodes, Node, _checked_node),
        geographic=boolean("geographic", problem.geographic),
        warnings=tuple(text("a warning", each) for each in listed("warnings", problem.warnings)),
    )


def _checked_all(
    field: str, items: object, kind: type[Item], check: Callable[[Item], Item]
) -> tuple[Item, ...]:
    by_id: dict[str, Item] = {}
    for index, item in enumerate(tracked(listed(field, items), f"checking {field}")):
        if not isinstance(item, kind):
            raise InputError(f"{field}[{index}] must be a {kind.__name__}, not {quoted(item)}")
        if text(f"{field}[{index}].id", item.id) in by_id:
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
        optional_text("source", link.source),
        optional_text("target", link.target),
        None if link.delay_ms is None else not_negative("delay_ms", link.delay_ms),
        boolean("two_way", link.two_way),
        None if link.weight is None else not_negative("weight", link.weight),
        _checked_merged(link.merged_from),
    )


def _checked_merged(links: object) -> tuple[Link, ...]:
    return () if links == () else _checked_all("merged_from", links, Link, _checked_link)


def _checked_user(
    user: User, link_ids: dict[str, str] | None, delays_ms: dict[str, float | None]
) -> User:
    paths = user.paths
    if link_ids is not None:
        given = enumerate(listed("paths", paths))
        paths = tuple([_checked_path(k, path, link_ids) for k, path in given])
    if not paths:
        raise InputError("paths is empty; a user needs at least one path")
    max_hops = None if user.max_hops is None else whole("max_hops", user.max_hops)
    if max_hops and (longest := max(map(len, paths))) > max_hops:
        raise InputError(f"max_hops is {max_hops}, but one of the paths has {longest} links")
    prices = user.static_prices
    if prices is not None:
        prices = tuple(
            not_negative(f"static_prices[{k}]", price)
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
        optional_text("source", user.source),
        optional_text("target", user.target),
        None if user.utility is None else utility_name("utility", user.utility),
        None if user.max_paths is None else count_or_all("max_paths", user.max_paths),
        max_hops,
        None if user.max_delay_ms is None else _kept_limit(user.max_delay_ms, paths, delays_ms),
    )


def _kept_limit(
    max_delay_ms: object, paths: Iterable[Iterable[str]], delays_ms: dict[str, float | None]
) -> float:
    """A user's limit on delay, once all of its paths are seen to keep it."""
    limit = not_negative("max_delay_ms", max_delay_ms)
    with located("max_delay_ms cannot apply"):
        slowest = max(path_delay_ms(path, delays_ms) for path in paths)
    if not is_within_delay(slowest, limit):
        raise InputError(f"max_delay_ms is {limit:g}, but one of the paths takes {slowest:g} ms")
    return limit


def _checked_path(index: int, path: object, link_ids: dict[str, str]) -> tuple[str, ...]:
    """The path, made of the links' own ids: millions of equal strings would fill the memory."""
    field = f"paths[{index}]"
    given = listed(field, path)
    try:
        links = tuple(map(link_ids.__getitem__, given))
    except (KeyError, TypeError):
        link = next(each for each in given if not isinstance(each, str) or each not in link_ids)
        hint = suggestion(str(link), link_ids)
        raise InputError(f"{field} has the unknown link {quoted(link)}{hint}") from None
    if not links:
        raise InputError(f"{field} is empty; a path needs at least one link")
    if len(set(links)) < len(links):
        repeated = Counter(links).most_common(1)[0][0]
        raise InputError(f"{field} has the link {quoted(repeated)} twice")
    return links


def _checked_node(node: Node) -> Node:
    for field, value in (("x", node.x), ("y", node.y)):
        if value is not None and not is_number(value):
            raise InputError(f"{field} must be a number, not {quoted(value)}")
    x, y = (None if value is None else float(value) for value in (node.x, node.y))
    return Node(node.id, optional_text("label", node.label), x, y)
