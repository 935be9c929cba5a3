"""The report's tables of what changes did: the victims of failures, and the recoveries."""

from collections.abc import Iterator, Mapping
from itertools import chain, zip_longest

from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.change_stories import cause_of, failure_story
from sparseroute.coordinator.reporting.failures import UserFlows, Victim, total
from sparseroute.coordinator.reporting.network_tables import Record
from sparseroute.coordinator.reporting.quantities import (
    NEVER,
    NOTHING,
    Shown,
    fitting,
    shown_rate,
    shown_recovery_time,
    shown_volume,
)


def failure_records(
    account: Account, links: Mapping[str, int], users: Mapping[str, int], room: float
) -> dict[str, list[Record]]:
    """The `failures` and their `victims`. `links` and `users` give the page's positions by id.

    Where room is short, every failure has its first victim before any has a second.
    """
    described = (
        {
            "name": f"{account.cable_name(failure.links)}, round {failure.round:,}",
            "story": failure_story(failure, account),
            "links": [links[link] for link in failure.links if link in links],
        }
        for failure in account.failures
    )
    failures = fitting(described, room / 4)
    numbered = (
        [(number, victim) for victim in failure.victims]
        for number, failure in enumerate(account.failures[: len(failures)])
    )
    victims = (
        {"failure": number, "user": users.get(victim.user.id), **_victim(victim, account)}
        for number, victim in filter(None, chain.from_iterable(zip_longest(*numbered)))
    )
    kept = fitting(victims, 3 * room / 4)
    return {"failures": failures, "victims": sorted(kept, key=lambda each: each["failure"])}


def recovery_records(account: Account) -> Iterator[Record]:
    """With --live, in the order of their rounds."""
    for each in account.recoveries:
        yield {
            "round": Shown(each.round, f"{each.round:,}"),
            "message": cause_of(each, account),
            **dict(zip(("before", "worst", "after"), each.values, strict=True)),
            "rounds": NEVER if each.rounds is None else Shown(each.rounds, f"{each.rounds:,}"),
            "time": shown_recovery_time(each.seconds),
            "lost": shown_volume(each.lost, account.initial.unit),
        }


def _victim(victim: Victim, account: Account) -> Record:
    unit, lost = account.initial.unit, victim.lost

    def paths(flows: UserFlows) -> str:
        heaviest_first = sorted(flows, key=lambda flow: -flow["rate"])
        return "\n".join(account.names.path(victim.user, flow["path"]) for flow in heaviest_first)

    return {
        "name": account.names.user(victim.user),
        "from": "not on record" if victim.before is None else paths(victim.before) or "none",
        "to": paths(victim.after) or ("cut off" if victim.is_cut_off else "none"),
        "before": NOTHING if victim.before is None else shown_rate(total(victim.before), unit),
        "after": shown_rate(total(victim.after), unit),
        "lost": NOTHING if lost is None else shown_rate(lost, unit),
    }
