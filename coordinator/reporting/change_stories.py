"""What the changes of the network did, in words: each failure's victims, and each recovery."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from sparseroute.coordinator.formatting import format_delay, format_names, format_volume
from sparseroute.coordinator.records.carried import RECOVERED_GAP
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.failures import Failure
from sparseroute.coordinator.reporting.recoveries import Recovery
from sparseroute.topologies.errors import counted
from sparseroute.topologies.units import format_rate

_MOST_FAILURES_TOLD, _MOST_RECOVERIES_TOLD = 3, 10
"""A fault file or a series may have thousands. The report's tables and result.json hold more."""
_NOTABLE_LOSS = 1e-3
"""As a share of the rate that crossed the link. Rates wander by as much with no failure."""

T = TypeVar("T")


def change_stories(account: Account) -> Iterator[str]:
    """The failures that most traffic had crossed, and with --live the costliest recoveries."""
    failures, recoveries = account.failures, account.recoveries
    for failure in _worst(failures, _MOST_FAILURES_TOLD, lambda x: (x.across, len(x.victims))):
        yield failure_story(failure, account)
    if (untold := len(failures) - _MOST_FAILURES_TOLD) > 0:
        yield f"The report's table of victims also has {counted(untold, 'smaller failure')}."
    for recovery in _worst(recoveries, _MOST_RECOVERIES_TOLD, lambda each: each.cost):
        yield _recovery_story(recovery, account)
    if (untold := len(recoveries) - _MOST_RECOVERIES_TOLD) > 0:
        yield f"result.json has the recoveries from {counted(untold, 'smaller change')} too."


def failure_story(failure: Failure, account: Account) -> str:
    """When it failed, who crossed it, and what became of them."""
    when = "was down from the start" if failure.round == 1 else f"failed in round {failure.round:,}"
    back = f" and returned in round {failure.returned:,}" if failure.returned else ""
    event = f"The {account.cable_name(failure.links)} {when}{back}"
    unit = account.initial.unit
    if not failure.is_on_record:
        unknown = "" if failure.round == 1 else "; what they sent before is not on record"
        listing = counted(len(failure.victims), "user")
        return f"{event}. It is on listed paths of {listing}{unknown if failure.victims else ''}."
    if not (crossing := [victim for victim in failure.victims if victim.across]):
        return f"{event}. Nobody had been sending across it."
    fates = {
        "went on by other paths": sum(bool(each.after) for each in crossing),
        "had no path left": sum(each.is_cut_off for each in crossing),
        "sent nothing": sum(not (each.after or each.is_cut_off) for each in crossing),
    }
    whose = "After a central solver" if failure.is_after_a_solver else "In the agents' own routing"
    return (
        f"{event}. {counted(len(crossing), 'user')} had been sending "
        f"{format_rate(failure.across, unit)} across it. {whose}, "
        f"{format_names([f'{count:,} {fate}' for fate, count in fates.items() if count])}"
        f"{_balance(failure, unit)}."
    )


def cause_of(recovery: Recovery, account: Account) -> str:
    """What changed in its round, such as "cable Paris – Lyon fails"."""
    causes = [] if recovery.step is None else [f"step {recovery.step:,} begins"]
    causes += [
        f"{account.cable_name(failure.links)} fails"
        for failure in account.failures
        if failure.round == recovery.round
    ]
    causes += [account.renamed(str(each)) for each in recovery.changes if each.kind != "fail"]
    return format_names(causes, most=2) if causes else "a change"


def _balance(failure: Failure, unit: str | None) -> str:
    if (lost := failure.lost) is None:
        return ""
    if abs(lost) < _NOTABLE_LOSS * failure.across:
        return ", with no loss of rate in all"
    return f", with a {'loss' if lost > 0 else 'gain'} of {format_rate(abs(lost), unit)} in all"


def _recovery_story(recovery: Recovery, account: Account) -> str:
    before, worst, after = (each.text for each in recovery.values)
    opening = (
        f"Round {recovery.round:,}, {cause_of(recovery, account)}: the carried "
        f"{account.display.legible.ranked_name} went from {before} to {worst} at worst"
    )
    lost = format_volume(recovery.lost, account.initial.unit) if recovery.lost else "nothing"
    if recovery.rounds is None or recovery.seconds is None:
        return (
            f"{opening}, and had come to {after} when the next change or the end left no time to "
            "recover."
        )
    if not recovery.rounds:
        return f"{opening}, and was at once within {RECOVERED_GAP:.0%} of its new best, {after}."
    return (
        f"{opening}, and was within {RECOVERED_GAP:.0%} of its new best, {after}, after "
        f"{counted(recovery.rounds, 'round')} ({format_delay(1000 * recovery.seconds)}); "
        f"{lost} was lost meanwhile."
    )


def _worst(items: Sequence[T], count: int, cost: Callable[[T], tuple[float, ...]]) -> list[T]:
    """So many of the costliest, in their own order."""
    ranked = sorted(range(len(items)), key=lambda n: cost(items[n]), reverse=True)
    return [items[n] for n in sorted(ranked[:count])]
