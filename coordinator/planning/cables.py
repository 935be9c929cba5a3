"""Cables, which are what `--fail` takes down: a link together with its reverse.

A cable may stand for parallel links that were merged. They can only fail together, which a user who
thinks of them one by one must be told.
"""

from collections import defaultdict
from collections.abc import Iterable

from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.timeline import Change
from sparseroute.topologies.errors import InputError, counted, first_few, located, quoted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Link, Problem


def cables(problem: Problem) -> list[list[str]]:
    """Each cable as the ids of its one or two links. Parallel links pair up in their order."""
    found: list[list[str]] = []
    unpaired = defaultdict[tuple[str | None, str | None], list[list[str]]](list)
    for link in problem.links:
        is_one_way = link.source and link.target and not link.two_way
        if is_one_way and (waiting := unpaired[link.target, link.source]):
            waiting.pop(0).append(link.id)
        else:
            found.append([link.id])
            if is_one_way:
                unpaired[link.source, link.target].append(found[-1])
    return found


def cable_failures(entries: Iterable[str], problem: Problem, roster: Roster) -> list[Change]:
    """The changes that entries of the form CABLE[@ROUND] stand for."""
    cable_of = {link: cable for cable in cables(problem) for link in cable}
    changes = []
    for entry in entries:
        name, at, round_ = entry.rpartition("@")
        with located(f"--fail {entry}"):
            if not at or entry in cable_of:
                name, round_ = entry, "1"
            elif not round_.strip().isdecimal():
                raise InputError(f"a round must follow the @, not {quoted(round_)}")
            _refuse_part_of_a_link(name.strip(), problem)
            cable = cable_of[roster.id_of("link", name.strip())]
        changes += [Change(max(1, int(round_)), "fail", link) for link in cable]
    return list(dict.fromkeys(changes))  # A cable may be named by both of its links.


def whole_cable(link: Link) -> str:
    """What `--fail` takes for the cable of this link, with all the links merged into it."""
    return f"link:{link.id}" if link.merged_from else link.id


def failing_together(problem: Problem, failed: Iterable[str]) -> list[str]:
    """The warning, if there is one, that some of the `failed` links stand for several."""
    merged = {link.id: link for link in problem.links if link.merged_from}
    if not (hit := merged.keys() & set(failed)):
        return []
    names = Names(problem)
    firsts = [next(filter(hit.__contains__, cable), None) for cable in cables(problem)]
    shown = [f"{names.link(link)} ({_parts_of(merged[link])})" for link in firsts if link]
    return [
        f"merged parallel links fail together in {counted(len(shown), 'cable')}: "
        f"{first_few(shown)}; --keep-parallel lets them fail one by one"
    ]


def _refuse_part_of_a_link(name: str, problem: Problem) -> None:
    """A merged link bears its first part's id, and whoever names that expects the rest to stay."""
    for link in problem.links:
        # An id of our own making, such as "A-B", says no more than which ends are meant.
        if link.id == name and (not link.merged_from or name == f"{link.source}-{link.target}"):
            return
    for link in problem.links:
        if any(part.id == name for part in link.merged_from):
            raise InputError(
                f"{quoted(name)} is one of the parallel links {_parts_of(link)}, which were merged "
                f"into {Names(problem).link(link.id)}; --keep-parallel lets it fail alone, and "
                f"{quoted(whole_cable(link))} names them all"
            )


def _parts_of(link: Link) -> str:
    return first_few([part.id for part in link.merged_from])
