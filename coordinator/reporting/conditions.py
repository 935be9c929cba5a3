"""What a run was asked to solve, as far as it decides whether two runs' values compare.

A run is judged on the problem that it ends on, and a series on the problem that each step ends on.
How it came to that problem does not count, nor do its files' names. W, the candidate paths and
the static prices may differ, since choosing them well is part of what runs compete in.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Any

from sparseroute.coordinator.formatting import format_names
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.steps import read_logged_steps
from sparseroute.coordinator.reporting.account import Account
from sparseroute.topologies.errors import counted
from sparseroute.topologies.problem import User
from sparseroute.topologies.units import format_rate

_MOST_NAMED = 3
"""Of the links or users in which two runs differ, so that the sentence stays short."""


@dataclass(frozen=True)
class Conditions:
    """Equal for runs whose values compare."""

    hashes: tuple[tuple[str, bytes], ...]
    """For each aspect of the problem, by the words that name it in a sentence."""
    objective: str = field(compare=False)
    capacities: Mapping[str, str] = field(compare=False)
    """Of the links that are up at the end, by their names."""
    cut_off: Sequence[str] = field(compare=False)
    """The names of the users that have no path at the end."""

    def joined(self, others: Sequence["Conditions"]) -> "Conditions":
        """Of several runs taken as one, such as the seeds of a cell. It is named as this one is."""
        theirs = [dict(each.hashes) for each in others]
        hashes = ((name, own + b"".join(x[name] for x in theirs)) for name, own in self.hashes)
        return replace(self, hashes=tuple(hashes))

    def differences(self, other: "Conditions") -> list[str]:
        """What sets these apart from the other's, each to follow the words "The problem"."""
        own, theirs = dict(self.hashes), dict(other.hashes)
        aspects = [name for name in own | theirs if own.get(name) != theirs.get(name)]
        if "objective" in aspects:
            return [f"has another objective, {self.objective}"]
        if "network" in aspects and self.capacities.keys().isdisjoint(other.capacities):
            return ["is on another network"]
        for whole, parts in _FOLLOWS_FROM.items():
            if whole in aspects:
                aspects = [each for each in aspects if each not in parts]
        named = list(self._named_differences(other))
        vague = [each for each in aspects if not (named and each in _AT_THE_END)]
        return [*named, *(f"has {_PHRASES[each]}" for each in vague)]

    def _named_differences(self, other: "Conditions") -> Iterator[str]:
        own, theirs = self.capacities, other.capacities
        if missing := [link for link in theirs if link not in own]:
            yield f"lacks the {_links(missing)}"
        if further := [link for link in own if link not in theirs]:
            yield f"has the further {_links(further)}"
        if changed := [link for link in own if theirs.get(link, own[link]) != own[link]]:
            link, *rest = changed
            others = f" (and other capacities on {counted(len(rest), 'link')})" if rest else ""
            yield f"has {own[link]} on {link} in place of {theirs[link]}{others}"
        if self.cut_off != other.cut_off:
            who = f" ({format_names(self.cut_off, _MOST_NAMED)})" if self.cut_off else ""
            yield f"has {counted(len(self.cut_off), 'user')} cut off{who}"


_PHRASES = {
    "unit": "another unit",
    "steps": "another number of steps",
    "network": "other links",
    "capacities": "other capacities",
    "users": "other users",
    "demands": "other demands",
    "utilities": "other weights or utilities",
    "cut off": "other users cut off",
}
_AT_THE_END = ("network", "capacities", "cut off")
"""The aspects in which a difference can be named, if it lasts to the end of the runs."""
_FOLLOWS_FROM = {
    "steps": ("network", "capacities", "users", "demands", "utilities", "cut off"),
    "network": ("capacities",),
    "users": ("demands", "utilities", "cut off"),
}
"""A difference in the one changes the hashes of the others too, and so explains them."""


def conditions_of(account: Account) -> Conditions:
    """Of a run that has a folder."""
    result, names, display = account.result, account.names, account.display
    hashes = defaultdict[str, Any](sha256)
    hashes["objective"].update(f"{display.objective_name} {display.utilities}".encode())
    hashes["unit"].update(repr(result.problem.unit).encode())
    users = {user.id: user for user in account.initial.users}
    for phase in _judged_phases(account):
        for aspect, content in _aspects(phase, users, result.settings["utility"]).items():
            hashes[aspect].update(repr(content).encode())
    return Conditions(
        hashes=tuple((aspect, each.digest()) for aspect, each in hashes.items()),
        objective=display.name,
        capacities={
            names.link(link.id): format_rate(link.capacity, result.problem.unit)
            for link in result.problem.links
        },
        cut_off=sorted(names.user(users[user.id]) for user in result.cut_off),
    )


def _judged_phases(account: Account) -> Iterator[Phase]:
    phases, folder = account.phases, account.result.folder
    assert phases
    if folder and account.series:
        yield from map(phases.of_step, read_logged_steps(folder))
    else:
        yield phases.last


def _aspects(phase: Phase, initial: Mapping[str, User], utility: str) -> dict[str, object]:
    links = sorted(phase.problem.links, key=lambda link: link.id)
    present = (user for user in phase.whole.users if user.id not in phase.away)
    users = sorted(present, key=lambda user: user.id)
    return {
        "steps": "one more",
        "network": [(link.id, link.source, link.target) for link in links],
        "capacities": [float(link.capacity) for link in links],
        # Only its listed paths tell where a user without ends sends from and to.
        "users": [(user.id, user.source or initial[user.id].paths, user.target) for user in users],
        "demands": [user.demand and float(user.demand) for user in users],
        "utilities": [(float(user.weight), user.utility or utility) for user in users],
        "cut off": sorted(user.id for user in phase.cut_off),
    }


def _links(names: Sequence[str]) -> str:
    return f"{'links' if names[1:] else 'link'} {format_names(names, _MOST_NAMED)}"
