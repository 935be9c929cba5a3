"""Several runs side by side: a row for each, and who wins where their values compare.

Runs are ranked only among those under the same `conditions`. Gaps have no unit, and always compare.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sparseroute.coordinator.formatting import format_names
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.reporting.best_bounds import Scorer
from sparseroute.coordinator.reporting.conditions import Conditions
from sparseroute.coordinator.reporting.entrants import Entrant, Standing
from sparseroute.coordinator.reporting.quantities import (
    NOTHING,
    Shown,
    shown_gap,
    shown_number,
    shown_recovery_time,
    shown_seconds,
    shown_share,
    shown_volume,
)
from sparseroute.coordinator.reporting.series import NOTABLE_LEAD
from sparseroute.topologies.errors import counted

_MOST_GROUPS_TOLD = 5
"""Each takes a sentence or two, and the table must not sink out of view."""

Group = Sequence[Entrant]
"""Runs under the same conditions."""


def groups_of(entrants: Sequence[Entrant]) -> list[Group]:
    """In the order of their first runs."""
    groups = defaultdict[Conditions, list[Entrant]](list)
    for entrant in entrants:
        groups[entrant.conditions].append(entrant)
    return list(groups.values())


def median_of(seeds: Sequence[Entrant], label: str) -> Entrant:
    """Runs that differ only in their seed, as one entrant, so that no lucky seed wins."""
    first, *others = seeds
    own, final = np.median([(each.own.number, each.final.number) for each in seeds], axis=0)
    conditions = first.conditions.joined([each.conditions for each in others])
    return replace(
        first, label=label, conditions=conditions, own=Standing(own), final=Standing(final)
    )


def verdict_on(groups: Sequence[Group]) -> list[str]:
    """Sentences, of which the first is the headline. No order of the runs changes who is ranked."""
    if len(groups) == 1:
        return [_capitalised(each) for each in _rankings(groups[0])]
    # The others are held against the largest group, and of equals against the least impaired.
    usual, *others = sorted(groups, key=_prominence)
    first, *rest = (_difference(group, usual) for group in others[:_MOST_GROUPS_TOLD])
    if untold := sum(map(len, others[_MOST_GROUPS_TOLD:])):
        rest.append(f"The table has {counted(untold, 'more run')} on further problems.")
    rankings = [
        f"Among {_quoted(group)}, {each}" if number == 0 else _capitalised(each)
        for group in (usual, *others[:_MOST_GROUPS_TOLD])
        if len(group) > 1
        for number, each in enumerate(_rankings(group))
    ]
    headline = f"These runs solved {len(groups):,} different problems. {first}"
    return [headline, *rest, "Across problems, only the gaps compare.", *rankings]


def row_of(entrant: Entrant, scorer: Scorer) -> dict[str, Shown]:
    """The figures of a series are its means, with its peak beside them."""
    display, measures = entrant.display.as_rate, entrant.measures
    row = {
        "rounds": Shown(measures["rounds_played"], f"{measures['rounds_played']:,}"),
        "own": shown_number(entrant.own.number, display),
        "final": shown_number(entrant.final.number, display),
        "time": shown_seconds(entrant.seconds),
    }
    if (lost := measures.get("lost")) is not None:
        row["recovery"] = shown_recovery_time(measures["recovery_s"])
        row["lost"] = shown_volume(lost, display.rate_unit)
    if series := entrant.series:
        scored, peak = scorer.steps(series.table), shown_number(series.final.peak, display)
        return row | {
            "peak": Shown(peak.value, f"{peak.text} (step {series.final.peak_step:,})"),
            "bound": shown_number(series.of_values(scored["upper_bound"]).mean, display),
            "gap": shown_gap(series.of_numbers(scored["gap"]).mean),
            "met": shown_share(series.demand_met.mean),
        }
    served, met = measures["users_served"], measures["demand_met"]
    return row | {
        "bound": shown_number(display.number(scorer.bound), display),
        "gap": shown_gap(scorer.gap(measures["polished"] or 0)),
        "served": Shown(served, f"{served:,} of {entrant.users:,}"),
        "met": NOTHING if met is None or not entrant.counts_cut_off else shown_share(met),
    }


def differing_settings(entrants: Sequence[Entrant]) -> list[str]:
    """The names of those that are not the same in all runs."""
    names = dict.fromkeys(name for each in entrants for name in each.settings)
    return [name for name in names if len({each.settings.get(name) for each in entrants}) > 1]


def _prominence(group: Group) -> tuple[int, int, int]:
    conditions = group[0].conditions
    return -len(group), len(conditions.cut_off), -len(conditions.capacities)


def _difference(group: Group, usual: Group) -> str:
    differences = group[0].conditions.differences(usual[0].conditions)
    return (
        f"Unlike that of {_quoted(usual)}, the problem of {_quoted(group)} "
        f"{', and '.join(differences)}."
    )


def _rankings(group: Group) -> Iterator[str]:
    """A central solver can hide a weak method, so the agents' own routings are ranked first."""
    first, display = group[0], group[0].display.as_rate
    name, scope = f"{'mean ' if first.series else ''}{display.ranked_name}", ""
    if cut_off := first.measures.get("most_users_cut_off") or first.measures["users_cut_off"]:
        scope = f"leaving out {counted(int(cut_off), 'cut-off user')}, "
    own = _ranking({each.label: each.own for each in group}, display, name)
    if not (helped := [each for each in group if each.is_central]):
        yield scope + own
        return
    yield f"{scope}by the agents alone, {own}"
    whose = "" if len(helped) == len(group) else f" has finished {_quoted(helped)}"
    final = _ranking({each.label: each.final for each in group}, display, name)
    yield f"after a central solver{whose}, {final}"


def _ranking(standings: Mapping[str, Standing], display: Display, name: str) -> str:
    """Of standings by label. No run wins by digits that do not show, or by a solver's last ones."""

    def text(label: str) -> str:
        return shown_number(standings[label].number, display).text

    def figure(label: str) -> str:
        if not (steps := standings[label].steps):
            return text(label)
        peak = shown_number(steps.peak, display).text
        return f"{text(label)} (peak {peak}, in step {steps.peak_step:,})"

    def is_tied(label: str) -> bool:
        numbers = standings[label].number, standings[best].number
        return text(label) == text(best) or math.isclose(*numbers, rel_tol=NOTABLE_LEAD)

    best, *others = sorted(standings, key=lambda label: -display.sign * standings[label].number)
    if not (losers := [label for label in others if not is_tied(label)]):
        same = f"all runs reach the same {name}" if others else f"“{best}” has the {name}"
        return f"{same}, {text(best) if others else figure(best)}."
    winners = len(standings) - len(losers)
    who = f"“{best}” reaches" if winners == 1 else f"{winners:,} runs share"
    top, bottom = display.best_and_worst
    margin = display.margin(standings[best].number, standings[losers[0]].number)
    last = f"; the {bottom} is {text(losers[-1])}" if text(losers[-1]) != text(losers[0]) else ""
    return (
        f"{who} the {top} {name}, {figure(best) if winners == 1 else text(best)}, which is "
        f"{margin} the {figure(losers[0])} of “{losers[0]}”{last}."
    )


def _quoted(group: Group) -> str:
    return format_names([f"“{each.label}”" for each in group], most=3)


def _capitalised(sentence: str) -> str:
    return sentence[0].upper() + sentence[1:]
