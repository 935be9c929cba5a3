"""How a run came out, in words: why it ended, what it achieved, and whose work that is.

The terminal's summary and the report both say it from here. Each sentence must stand by itself,
since the two put them in different orders.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from sparseroute.coordinator.central_models import BASELINES
from sparseroute.coordinator.formatting import (
    NO_GAP,
    format_delay,
    format_names,
    format_percent,
    format_status,
)
from sparseroute.coordinator.records.result import FINISHED, Result
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.delays import UserDelay
from sparseroute.coordinator.reporting.series import Series, Steps
from sparseroute.coordinator.reporting.stages import is_finished_centrally, start_value
from sparseroute.topologies.errors import counted

_LEAST_CREDIT = 1e-4
"""A solver that adds a smaller share than this has only moved the last digits."""
_NOTABLE_DETOUR = 2
"""Times the user's quickest delay. Some user of almost any routing takes a smaller detour."""


def status_of(result: Result) -> str:
    """In a word or two, for a badge."""
    if result.steps and result.status in FINISHED:
        return "finished"  # A series ends with its last matrix.
    return format_status(result.status, result.stopped_by)


def ending(result: Result) -> str:
    """Why the rounds ended, and which of them the result is from."""
    rounds, tolerance = counted(result.rounds_played, "round"), result.settings["tolerance"]
    so_far = f"This is the best result so far, from round {result.rounds:,}."
    if result.settings.get("live"):
        so_far = f"This is what the agents carried in round {result.rounds:,}."
    if result.status == "interrupted":
        return f"Interrupted. {so_far}"
    if result.status == "degraded":
        return f"Degraded: {result.reason}. {so_far}"
    if result.steps:
        return f"Followed {counted(len(result.steps['step']), 'traffic step')} in {rounds}."
    if result.stopped_by == "patience":
        why = f"Plateaued after {rounds}, when more attempts had stopped helping"
    elif result.status == "converged":
        why = f"Converged in {rounds}"
    elif not tolerance:
        why = f"Played all {rounds}"
    elif result.gap <= tolerance:  # The finish closed a gap that the agents could not.
        why = (
            f"The result is within the tolerance ({100 * tolerance:g}%), though the agents had not "
            f"converged by the round limit ({result.rounds_played:,})"
        )
    else:
        why = (
            f"The round limit ({result.rounds_played:,}) came before the tolerance "
            f"({100 * tolerance:g}%)"
        )
    if result.rounds < result.rounds_played:
        return f"{why}; the best routing is from round {result.rounds:,}."
    return f"{why}."


def news(account: Account) -> Iterator[str]:
    """What the run achieved, the most important first."""
    if account.series:
        yield from _over_the_steps(account.result, account.series)
        yield from _against_references(account.series, any(account.cut_off_by_step))
    yield _worth(account)
    yield from _service(account.result)
    yield from _against_the_start(account.result)
    yield from _latency(account)


def _over_the_steps(result: Result, series: Series) -> Iterator[str]:
    """The means are over the steps that have traffic."""
    display, changes = series.display, series.mean_path_changes

    def course(steps: Steps) -> str:
        mean, peak = map(display.format_number, (steps.mean, steps.peak))
        return f"{mean} on average and {peak} at the peak, in step {steps.peak_step:,}"

    the = "Leaving out users that are cut off, the" if series.drops_demand else "The"
    own = f"{the} agents' own {display.ranked_name} is {course(series.own)}"
    moves = "" if changes is None else f", with {changes:,.2f} path changes a step"
    if is_central := is_finished_centrally(result):
        yield f"{own}."
        yield f"After a central solver it is {course(series.final)}{moves}."
    else:
        yield f"{own}{moves}."
    if series.drops_demand or not display.carries_all_demand:
        met = series.demand_met
        yield (
            f"Demand met{' after the solver' if is_central else ''}: {format_percent(met.mean)} on "
            f"average and {format_percent(met.least)} at the least, in step {met.least_step:,}."
        )


def _against_references(series: Series, has_cut_off: bool) -> Iterator[str]:
    """A baseline on the whole network may carry users that the run lacks, and is then no rival."""
    display, references = series.display, series.whole_references
    if means := [
        f"{display.format_number(steps.mean)} for {display.reference_name(model)}"
        for model, steps in references.items()
    ]:
        yield f"In comparison, the mean {display.ranked_name} is {', '.join(means)}."
    by_score = defaultdict[str, list[str]](list)
    for model, steps in references.items():
        if model in BASELINES and not (has_cut_off and BASELINES[model].routes_on_graph):
            won, lost = series.steps_won(series.own, steps), series.steps_won(steps, series.own)
            by_score[f"win {won:,} and lose {lost:,}"].append(model)
    if scores := [f"{score} against {format_names(models)}" for score, models in by_score.items()]:
        yield f"Of {counted(series.own.count, 'step')}, the agents alone {'; they '.join(scores)}."


def _worth(account: Account) -> str:
    """What the routing achieves, as a rate where there is one, and how near the bound that is."""
    result, display = account.result, account.result.display
    if not result.problem.users:
        is_idle = result.steps and not result.cut_off
        return "The last step has no traffic." if is_idle else "No user is left to route."
    subject = _subject(result)
    if result.cut_off:  # Dropping users eases the task, so the value must never come without it.
        subject = f"Leaving out {counted(len(result.cut_off), 'cut-off user')}, {subject.lower()}"
    if not math.isfinite(result.value):
        return f"{subject} leaves a user with no rate, so its {display.name} is −∞."
    busiest = account.bottleneck and account.names.link(account.bottleneck)
    does = display.achievement(result.value, result.metrics["throughput"], busiest)
    if result.gap < NO_GAP:
        return f"{subject} {does}, provably the best on these paths."
    return f"{subject} {does}, {display.nearness(result.value, result.upper_bound, result.gap)}."


def _service(result: Result) -> Iterator[str]:
    """Who is served, and how much of the result is the agents' own work."""
    if not result.problem.users:
        return
    users, met = counted(result.user_count, "user"), result.metrics["demand_met"]
    if result.display.carries_all_demand and not result.cut_off:
        yield f"{_subject(result)} sends the whole demand of {users}."
    else:
        whose = "the" if result.counts_cut_off else "the remaining users'"
        demand = "" if met is None else f" and meets {format_percent(met)} of {whose} demand"
        yield f"{_subject(result)} serves {result.metrics['users_served']:,} of {users}{demand}."
    # A series has told both means, and a limit on moves gets a sentence of its own.
    if not ((result.steps and is_finished_centrally(result)) or "limited" in result.stages):
        yield _credit(result)


def _against_the_start(result: Result) -> Iterator[str]:
    if (start := start_value(result)) is None or not result.problem.users:
        return
    display, moved = result.display.legible, result.document["start"]["moved"]
    users = counted(result.user_count, "user")
    yield (
        f"On {'the last step' if result.steps else 'this problem'}, the starting routing has a "
        f"{display.ranked_name} of {display.format(start)} and the result "
        f"{display.format(result.value)}, with {moved:,} of {users} moved."
    )
    if (limit := result.settings.get("max_moves")) is not None:
        forced = " (users whose starting paths are gone must move)" if moved > limit else ""
        yield (
            f"A central step limited the moves to {limit:,}{forced}. The agents' own routing "
            f"has {display.format(result.stages['projected'])}, with no such limit, and the "
            f"{display.bound_name} is that of the problem without it too."
        )


def _latency(account: Account) -> Iterator[str]:
    if not (delays := account.delays):
        return

    def told(delay: UserDelay) -> str:
        taken, quickest = format_delay(delay.taken), format_delay(delay.quickest)
        return f"{taken} against {quickest} ({account.names.user(delay.user)})"

    worst = delays.most_delayed
    is_notable = worst != delays.longest and worst.taken > _NOTABLE_DETOUR * worst.quickest
    yield (
        f"{'In the last step, the' if account.result.steps else 'The'} mean delay by rate is "
        f"{format_delay(delays.mean)}, against {format_delay(delays.quickest_mean)} on the "
        f"quickest paths; the longest is {told(delays.longest)}"
        f"{f', and the worst detour {told(worst)}' if is_notable else ''}."
    )


def _subject(result: Result) -> str:
    return "The last step's routing" if result.steps else "The routing"


def _credit(result: Result) -> str:
    if not is_finished_centrally(result):
        found = "found and carry" if result.settings.get("live") else "found"
        return f"The agents {found} the routing themselves, with no solver."
    own = result.stages["projected"]
    if not math.isfinite(own):
        return "The agents' own routing left a user with no rate; a central solver finished it."
    rate, final = map(result.display.equivalent_rate, (own, result.value))
    if own >= result.value or (rate and final and rate > (1 - _LEAST_CREDIT) * final):
        return "A central solver added nothing to the agents' own routing."
    return f"The agents' own routing {result.display.improvement(own, result.value)}."
