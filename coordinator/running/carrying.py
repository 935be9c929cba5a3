"""Follow what the agents carry, from the shifts that they report with each checkpoint.

The coordinator only watches. It replays the shifts round by round on the problem of each round,
and so learns what the network delivered at every one of them.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from sparseroute.agents.protocol.messages import Report, Shift
from sparseroute.coordinator.objectives import Objective
from sparseroute.coordinator.objectives.finish import as_delivered
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.carried import RECOVERED_GAP, Moment
from sparseroute.coordinator.records.checkpoint_file import Carried
from sparseroute.coordinator.routing.network import Floats

Shifts = Sequence[tuple[int, Shift]]
"""Each with the number of its agent."""


def carried_after(
    leg: Leg,
    before: Carried,
    reports: Collection[Report],
    rounds: range,
    times: tuple[float, float],
) -> Carried:
    """What is carried after these rounds, which lie between two checkpoints taken at `times`."""
    by_round = defaultdict[int, list[tuple[int, Shift]]](list)
    for report in sorted(reports, key=lambda report: report.agent):
        for shift in report.shifts:
            by_round[shift.round].append((report.agent, shift))
    changes = {round_ for round_ in leg.changing_rounds if round_ in rounds}
    moments = [_moment(leg, 0, before.rates, times[0], times[0])] if rounds.start == 1 else []

    carried = before
    for round_ in sorted(by_round.keys() | changes):
        shifts = by_round[round_]
        if round_ in changes:
            # No agent reports a time for a change such as the failure of a link that none uses.
            guess = float(np.interp(round_, (rounds.start - 1, rounds[-1]), times))
            time = mean_time = min((x.time for _, x in shifts if x.is_change), default=guess)
        else:
            time, mean_time = _times_of(shifts, leg, carried.rates)
        carried = _shifted(carried, shifts, leg)
        moment = _moment(leg, round_, carried.rates, time, mean_time)
        moments.append(moment._replace(changed=int(round_ in changes)))
    return replace(
        carried,
        is_installing=any(report.is_installing for report in reports),
        ran_out_of_rounds=any(report.ran_out_of_rounds for report in reports),
        moments=moments,
    )


def is_informed(objective: Objective, phase: Phase, rates: Floats) -> bool:
    """Whether these carried rates, of all paths, are a routing for the problem of this phase."""
    return not (
        rates[~phase.open_paths].any() or any(objective.violations(rates[phase.open_paths]))
    )


def _times_of(shifts: Shifts, leg: Leg, rates: Floats) -> tuple[float, float]:
    """That of the last shift, and their mean by size, from which the lost traffic is summed."""
    times = [shift.time for _, shift in shifts]
    sizes = [
        np.abs(rates[leg.paths.of_user(agent)] - shift.rates).sum() if shift.rates else 0.0
        for agent, shift in shifts
    ]
    return max(times), float(np.average(times, weights=sizes)) if any(sizes) else max(times)


def _shifted(carried: Carried, shifts: Shifts, leg: Leg) -> Carried:
    """A user's first path is no move, and nor is its return to the paths that it last used."""
    rates, last_rates, moves = carried.rates.copy(), carried.last_rates.copy(), carried.moves
    for agent, shift in shifts:
        if shift.rates:
            own = leg.paths.of_user(agent)
            rates[own] = shift.rates
        if any(shift.rates):
            if last_rates[own].any():
                moves += int(np.count_nonzero((rates[own] > 0) & (last_rates[own] == 0)))
            last_rates[own] = shift.rates
    return Carried(rates, last_rates, moves)


def _moment(leg: Leg, round_: int, rates: Floats, time: float, mean_time: float) -> Moment:
    phase = leg.phase_at(round_)
    objective, live = leg.objective_in(phase), rates[phase.open_paths]
    network, delivered = objective.network, as_delivered(objective, live)
    overload = (network.loads(live) - network.capacity).clip(min=0).sum()
    unrouted = (network.demand - network.totals(live)).clip(min=0)[network.demand < np.inf].sum()
    unrouted += sum(user.demand or 0.0 for user in phase.cut_off)
    return Moment(
        round=round_,
        time_s=time,
        mean_time_s=mean_time,
        changed=0,
        informed=int(is_informed(objective, phase, rates)),
        carried=objective.value(delivered),
        carried_peak=network.utilisation(live),
        nearly_carried=objective.value_at_gap(delivered, RECOVERED_GAP),
        throughput=float(network.fit(live).sum()),
        excess=float(overload + unrouted),
    )
