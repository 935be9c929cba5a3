"""What each mechanism of pdhg and settle earns: how a figure changes when it is switched off.

A mechanism is switched off by replacing a constant or a function for the length of a trial, which
works because the `array` and `sim` engines play the rules in this process.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from math import inf
from statistics import median
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from faults import DEADLINE, TROUBLES
from measuring import print_table
from traffic import NETWORKS, drifting
from varied import BACKBONES, Case, varied_cases

from sparseroute.agents.methods import attempts, pdhg, settle
from sparseroute.coordinator import Result, RunError, run
from sparseroute.coordinator.array_forms import attempts_arrays, pdhg_arrays, settle_arrays
from sparseroute.topologies import Link, Problem, User

HOMES = (
    *(attempts, pdhg, settle, attempts_arrays, pdhg_arrays, settle_arrays),
    pdhg_arrays.PdhgUsers,
)
"""Where a name may be defined or imported."""
TIMETABLE, CUT_ROUND = settle.TIMETABLE, 400


class Trial(NamedTuple):
    """A figure, and the problems on which it is taken."""

    figure: str
    measure: Callable[[Case], float]
    cases: Sequence[Case]
    worst: Callable[..., float] = max

    def figure_or_inf(self, case: Case) -> float:
        """The figure, or the worst infinity if the method diverges."""
        try:
            with np.errstate(over="raise", invalid="raise"):
                return self.measure(case)
        except (FloatingPointError, RunError):
            return self.worst(inf, -inf)


def rounds_to_stop(case: Case) -> float:
    return case.run("pdhg").rounds_played


def utility(case: Case) -> float:
    return case.share(case.run("settle").utility, case.relaxation)


def stretch(case: Case) -> float:
    return case.run("settle", rounds=500).metrics["stretch"]


def with_capacity_cut(case: Case, method: str, rounds: int) -> Result:
    """A run in which the link that most paths cross loses nine tenths of its capacity."""
    paths = [path for user in case.problem.users for path in user.paths]
    link = max(case.problem.links, key=lambda link: sum(link.id in path for path in paths))
    change = {"kind": "capacity", "link": link.id, "capacity": link.capacity / 10}
    faults = {"version": 1, "change": [{**change, "round": CUT_ROUND}]}
    return case.run(method, rounds=CUT_ROUND + rounds, faults=faults)


def rounds_after_cut(case: Case) -> float:
    """The round of the cut counts as the first."""
    return with_capacity_cut(case, "pdhg", 1000).rounds_played - CUT_ROUND + 1


def bound_after_cut(case: Case) -> float:
    return case.share(with_capacity_cut(case, "settle", 600).upper_bound, case.relaxation)


def two_routes(capacity: float, utility: str) -> Case:
    """A user on a wide link, whose other path is so dear that a failure prices it out."""
    links = Link("wide", capacity), Link("narrow", 10.0)
    users = User("u", (("wide",), ("narrow",))), User("v", (("narrow",),))
    return Case("two routes", Problem(links, users), utility=utility)


def rate_after_failure(case: Case) -> float:
    faults = {"version": 1, "change": [{"kind": "fail", "link": "wide", "round": CUT_ROUND}]}
    return case.run("pdhg", rounds=CUT_ROUND + 20, tolerance=0, faults=faults).rates["u"].sum()


def rounds_on_old_values(case: Case) -> float:
    runs = (case.run("pdhg", rounds=600, **DEADLINE, **each) for each in TROUBLES.values())
    return sum(result.rounds_played for result in runs)


def steps_of(case: Case, method: str, rounds_per_step: int) -> dict[str, np.ndarray]:
    options = {"method": method, "engine": "array", "finish": "project", "load": 4, "rounds": 200}
    traffic = drifting(case.source, 20)
    return run(case.source, traffic=traffic, rounds_per_step=rounds_per_step, **options).steps


def path_changes(case: Case) -> float:
    return steps_of(case, "settle", 100)["path_changes"][1:].sum()


def series_utility(case: Case) -> float:
    return steps_of(case, "settle", 30)["utility"][1:].sum()


def series_bound(case: Case) -> float:
    return steps_of(case, "pdhg", 30)["upper_bound"][1:].sum()


def warm_utility(case: Case) -> float:
    """Warmed from a run in which some links had half or twice their capacity."""
    factors = np.random.default_rng(0).choice([0.5, 1, 2], len(case.problem.links))
    links = zip(case.problem.links, factors.tolist(), strict=True)
    before = replace(
        case.problem, links=tuple(replace(x, capacity=x.capacity * f) for x, f in links)
    )
    earlier = replace(case, source=before, options={}).run("settle", rounds=200)
    return case.share(case.run("settle", warm_start=earlier).utility, case.relaxation)


def mechanisms(cases: Sequence[Case]) -> Iterator[tuple[str, Trial, dict[str, Any]]]:
    """Each mechanism, the trial that shows its effect, and the values that switch it off."""
    trial = Trial("pdhg's rounds", rounds_to_stop, cases)
    yield "Step size ratio", trial, {"STEP_SIZE_RATIO_LINEAR": 1, "STEP_SIZE_RATIO_CONCAVE": 1}
    yield "Small scale for unused paths", trial, {"UNUSED_PATH_SIZE": 4}
    yield "Small scale for dear paths", trial, {"_scales": scales_that_ignore_prices}
    yield "Idle links hardly count", trial, {"IDLE_ACTIVITY": 1}
    yield "Priced links count in full", trial, {"ACTIVITY_GAIN": 1}
    yield "Overshoot", trial, {"OVERSHOOT": 0}
    yield "Smoothed step sizes", trial, {"SMOOTHING_WEIGHT": 1}
    yield "Averaged answer", trial, {"AVERAGE_WINDOW": 1}
    yield "Average favours late rounds", trial, {"AVERAGE_EXPONENT": 0}
    trial = Trial("pdhg's rounds after a cut", rounds_after_cut, cases)
    yield "Average forgets", trial, {"AVERAGE_WINDOW": inf}
    fair = [two_routes(c, each) for c in (100.0, 1000.0) for each in ("log", "alpha:2", "alpha:6")]
    trial = Trial("pdhg's rate after a failure", rate_after_failure, fair, min)
    yield "Limit on a total's fall", trial, {"LEAST_TOTAL_RATIO": 0}

    small = [Case(name, f"topohub:sndlib/{name}", {"users": 15}) for name in BACKBONES[:3]]
    small += [replace(case, utility="log") for case in small]
    trial = Trial("pdhg's rounds on old values", rounds_on_old_values, small)
    yield "Damping", trial, {"DAMPING_PER_AGE": 0}
    yield "Speed-ups fade", trial, {"STALE_AGE": inf}
    yield "Further extrapolation", trial, {"EXTRAPOLATION_PER_AGE": 0}

    # On networks of a few users, one wrong path costs most.
    tiny = [Case(f"random {seed}", "random", {"seed": seed}) for seed in range(16)]
    trial = Trial("settle's utility", utility, [*cases, *tiny], min)
    yield "Squeeze", trial, {"FINAL_SURCHARGE": 0}
    yield "Discount for close paths", trial, {"TIE_DISCOUNT": 0}
    yield "Long first attempt", trial, {"TIMETABLE": TIMETABLE._replace(first=TIMETABLE.warm)}
    yield "Some users hold", trial, {"takes_part": lambda streams, *_: streams >= 0}
    yield "Price noise", trial, {"price_noise": lambda *_: 0.0}
    yield "Averaged rates", trial, {"average_weight_at": lambda _: 1.0}
    yield "Cut-off for idle paths", trial, {"IDLE_PATH_CUTOFF": 0}
    yield "τ boost spares congested users", trial, {"UNCONGESTED_PRICE": inf}
    trial = Trial("settle's stretch", stretch, cases)
    yield "τ boost", trial, {"TAU_BOOST": 0}
    yield "τ boost in partial attempts", trial, {"UNCONGESTED_PRICE": -inf}
    trial = Trial("settle's bound after a cut", bound_after_cut, cases[::3])
    yield "Full attempts recur", trial, {"TIMETABLE": TIMETABLE._replace(cycle=TIMETABLE.cycle[:1])}

    trial = Trial("settle's utility when warm", warm_utility, tiny, min)
    yield "Restart", trial, {"TIMETABLE": TIMETABLE._replace(restart_after=None)}

    series = [Case(source, source) for source in NETWORKS]
    trial = Trial("settle's path changes in a series", path_changes, series)
    yield "Reluctance", trial, {"reluctance_at": lambda *_: 0.0}
    yield "No noise or τ boost when warm", trial, {"TIMETABLE": NeverWarm(*TIMETABLE)}
    trial = Trial("settle's utility in a series", series_utility, series, min)
    yield "Attempts fitted to steps", trial, {"TIMETABLE": Unfitted(*TIMETABLE)}
    trial = Trial("pdhg's bound in a series", series_bound, series)
    yield "New average for each step", trial, {"_counted": lambda t, _: t + 1}


class NeverWarm(attempts.Timetable):
    """Gives warm attempts the noise and the τ boost of cold ones."""

    def moment(self, *arguments: Any) -> attempts.Moment:
        return TIMETABLE.moment(*arguments)._replace(is_warm=False)


class Unfitted(attempts.Timetable):
    """Takes no notice of where a traffic step ends."""

    def moment(self, round_: int, since: int, _: int | None, warm: bool) -> attempts.Moment:
        return TIMETABLE.moment(round_, since, None, warm)


def scales_that_ignore_prices(users: Any, own: Any, worth: np.ndarray) -> np.ndarray:
    size = pdhg.UNUSED_PATH_SIZE * users._shares[own] + users.recent_rates[own]
    return users._step_size_ratio[own] * size / worth


@contextmanager
def replaced(values: dict[str, Any]) -> Iterator[None]:
    """Give these names other values, wherever the methods look them up."""
    with ExitStack() as stack:
        for name, value in values.items():
            homes = [home for home in HOMES if hasattr(home, name)]
            if not homes:
                raise SystemExit(f"the methods have no {name}")
            for home in homes:
                stack.enter_context(patch.object(home, name, value))
        yield


def rows(cases: Sequence[Case], only: str) -> Iterator[tuple[str, ...]]:
    """A row for each mechanism. A change is relative to the same run with nothing switched off."""
    usual: dict[tuple[str, int], float] = {}
    for name, trial, values in mechanisms(cases):
        if only.lower() not in f"{name} {trial.figure}".lower():
            continue
        changes = []
        for case in trial.cases:
            if (key := (trial.figure, id(case))) not in usual:
                usual[key] = trial.measure(case)
            with replaced(values):
                changes.append(trial.figure_or_inf(case) / usual[key] - 1)
        best = min if trial.worst is max else max
        yield name, trial.figure, *(f"{pick(changes):+.2%}" for pick in (median, trial.worst, best))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="problems to use in place of the varied set")
    parser.add_argument("--only", default="", help="text in the name of a mechanism or a figure")
    arguments = parser.parse_args()
    print_table(
        ("Switched off", "Figure", "Median change", "Worst", "Best"),
        rows(varied_cases(arguments.files), arguments.only),
    )
