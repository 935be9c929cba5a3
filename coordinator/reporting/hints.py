"""What deserves a second look in a result, and the options that would change it.

The terminal's summary and the report both show these, set apart from the verdict.
"""

from collections.abc import Iterator

import numpy as np

from sparseroute.coordinator.central_models import BASELINES, has_graph
from sparseroute.coordinator.formatting import format_names, is_overloaded
from sparseroute.coordinator.records.result import FINISHED, Result
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import counted

_MANY_STARVE = 0.2
"""As a share of the users."""
_ABSURDLY_HEAVY, _ABSURDLY_IDLE = 10, 0.001
"""No real network is asked for ten times what it can carry, or has no link a thousandth full."""
_ALL_MET = 0.999
"""A run may stop this far short of the demand, at the default tolerance."""
_KEPT_UP = 0.9
"""Of what the search holds. Ballots that have time come far closer than this."""
_NOTABLE_GAIN = 0.02
"""The prices only estimate what other paths would gain, so a smaller share may be nothing."""


def hints(account: Account) -> Iterator[str]:
    """A run that was cut short gets no advice, since more rounds may mend all that looks poor."""
    result = account.result
    if result.cut_off:
        yield " ".join(_cut_off(result))
    if users := account.cut_off_for_a_while:
        names = format_names(list(map(account.names.user, users)))
        yield f"Failed links cut off {counted(len(users), 'user')} for a while: {names}."
    yield from _overload(result)
    yield from _unlike_baselines(account)
    if behind := list(_behind_the_search(account)):
        yield from behind  # That explains a poor routing, so other advice would mislead.
    elif result.status in FINISHED and result.problem.users:
        for advise in (_starvation, _scale, _balance, _other_paths):
            yield from advise(result)


def overloaded_links(result: Result) -> int:
    """How many links are asked for more than their capacity."""
    return sum(map(is_overloaded, result.loads / [link.capacity for link in result.problem.links]))


def _cut_off(result: Result) -> Iterator[str]:
    names = result.users["name"][len(result.problem.users) :]
    yield f"Failed links cut off {counted(len(names), 'user')}: {format_names(names)}."
    if not result.counts_cut_off:
        yield "The release that made this run left cut-off users out of its metrics."
        return
    if caveat := result.display.cut_off_caveat:
        yield caveat
    if connected := sum(user["connected"] for user in result.document["cut_off_users"].values()):
        how = "not listed; --find-paths finds those"
        if result.settings["find_paths"]:
            how = "not listed, or beyond a limit on hops or delay"
        users = counted(connected, "cut-off user")
        yield f"The network still connects {users}, by paths that are {how}."


def _overload(result: Result) -> Iterator[str]:
    display, peaks = result.display, _by_step(result, "max_utilisation")
    if result.steps and (steps := sum(map(is_overloaded, peaks))):
        where = f"Some link is above 100% of its capacity in {steps:,} of {len(peaks):,} steps."
        bounds = map(display.number, _by_step(result, "upper_bound"))
        if hopeless := sum(map(is_overloaded, bounds)):
            where += f" In {counted(hopeless, 'step')}, no {_unfit_paths(result)}"
        yield where
    elif links := overloaded_links(result):
        all_paths = result.upper_bound_all_paths
        if all_paths is not None and is_overloaded(display.number(all_paths)):
            outlook = "No routing on any paths can carry all demand."
        elif is_overloaded(display.number(result.upper_bound)):
            outlook = f"No {_unfit_paths(result)}"
        else:
            outlook = f"The {display.bound_name} does not rule out a routing that fits."
        verb = "is" if links == 1 else "are"
        yield f"{counted(links, 'link')} {verb} above 100% of capacity. {outlook}"


def _unfit_paths(result: Result) -> str:
    """To follow the word "no". A search for paths needs the ends of every link."""
    may_help = has_graph(result.problem) and not result.settings.get("find_paths")
    advice = "; --find-paths looks for others" if may_help else ""
    return f"routing on these paths can carry all demand{advice}."


def _unlike_baselines(account: Account) -> Iterator[str]:
    """What keeps a baseline of --compare from being a fair yardstick."""
    found = account.result.references
    on_graph = [name for name in found if name in BASELINES and BASELINES[name].routes_on_graph]
    if on_graph and (blind := [name for name in found if found[name].get("ignores_weights")]):
        yield f"{format_names(blind)} ignore the links' weights, which {on_graph[0]} follows."
    for name in on_graph:
        if users := found[name].get("rerouted_users"):
            yield (
                f"{name} also carries {counted(users, 'user')} that the run has cut off, so it "
                "serves more traffic, and its figures do not rank against the run's."
            )
        elif any(account.cut_off_by_step):
            yield f"In some steps, {name} may also carry users that the run has cut off."


def _behind_the_search(account: Account) -> Iterator[str]:
    """With --live, whether a step or the run ended with far less carried than had been found."""
    result, trace = account.result, account.result.trace
    if "carried" not in trace or not len(trace["round"]):
        return
    ends = np.isin(trace["round"], [*result.steps.get("round", ()), result.rounds_played])
    display = account.display
    rates = (map(display.equivalent_rate, trace[name][ends]) for name in ("carried", "projected"))
    behind = [(own or 0) < _KEPT_UP * (found or 0) for own, found in zip(*rates, strict=True)]
    if any(behind):
        when = f"{counted(sum(behind), 'step')} ended" if result.steps else "The run ended"
        more = "--rounds-per-step" if result.steps else "--rounds"
        yield (
            f"{when} with the agents carrying far less than their search had found. Ballots need "
            f"more rounds than they had; try a higher {more}, or a longer --deadline if one is set."
        )


def _starvation(result: Result) -> Iterator[str]:
    """No utility helps those who are cut off, so they do not count as starved."""
    starved = len(result.problem.users) - result.metrics["users_served"]
    many = max(2, _MANY_STARVE * result.user_count)
    if starved >= many and "throughput" in result.display.utilities:
        yield (
            f"{starved:,} of {result.user_count:,} users get nothing"
            f"{' though they have a path' if result.cut_off else ''}, since throughput does not "
            "care who is served. --utility log, with --method settle or pdhg, gives every user a "
            "share."
        )


def _scale(result: Result) -> Iterator[str]:
    """Every step of a series must be absurd, since one odd hour says nothing of the units."""
    met, peaks = _by_step(result, "demand_met"), _by_step(result, "max_utilisation")
    if not met.size:
        return
    if peaks.min() > _ABSURDLY_HEAVY:
        sign = f"A link is asked for {peaks.min():,.0f} times its capacity"
    elif 0 < met.max() < 1 / _ABSURDLY_HEAVY and not result.cut_off:
        sign = f"The demands are {1 / met.max():,.0f} times what is carried"
    elif peaks.max() < _ABSURDLY_IDLE:
        sign = f"No link is even {_ABSURDLY_IDLE:.1%} full"
    else:
        return
    yield (
        f"{sign}, so demands and capacities may be in different units. See --unit and "
        "--capacity, or scale the demands to the network with --load 2."
    )


def _balance(result: Result) -> Iterator[str]:
    met = _by_step(result, "demand_met")
    if result.cut_off or not all(user.demand for user in result.problem.users):
        return
    if result.display.is_throughput and met.size and met.min() >= _ALL_MET:
        yield (
            "The demand fits, and every routing that carries it has the same throughput, so this "
            "run did not balance the load. --objective utilisation does."
        )


def _other_paths(result: Result) -> Iterator[str]:
    if (gain := result.document.get("path_gain")) and gain > _NOTABLE_GAIN:
        yield (
            f"The prices suggest that other paths would gain up to {gain:.0%}. --find-paths, with "
            "--method settle or pdhg, looks for them."
        )


def _by_step(result: Result, metric: str) -> Floats:
    """For each step that has demands. A run without a series is one step."""
    figures = result.steps or result.metrics
    values, met = (np.array(figures[name], dtype=float, ndmin=1) for name in (metric, "demand_met"))
    with_demands: Floats = values[np.isfinite(met)]
    return with_demands
