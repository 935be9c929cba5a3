"""Tell each agent its own part of a leg, and nothing else.

That is its peers, its faults, and its view of the problem in each phase. With `--live` it is also
its place in the ballots, and then no view may give away a change that is another agent's to tell.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf

from sparseroute.agents.methods.rules import LinkView, UserView, Utility
from sparseroute.agents.protocol.plan import AgentPlan, BallotPlan, View
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.checks import alpha_of


def agent_plans(
    leg: Leg,
    epoch: int,
    round_: int,
    states: Mapping[int, bytes],
    began: Mapping[tuple[int, int], float],
    carried: Floats | None = None,
) -> list[AgentPlan]:
    """For every agent to go on from a checkpoint, with its states and its carried rates.

    `began` says when each fault began that already has, by (agent, fault).
    """
    config, views = leg.plan.round_config(epoch, leg.end), _views(leg)
    return [
        AgentPlan(
            agent,
            "user" if leg.plan.roster.is_user(agent) else "link",
            peers,
            views[agent],
            config,
            [replace(f, began=began.get((agent, f.number))) for f in leg.paths.faults[agent]],
            round_,
            states.get(agent),
            None if carried is None else _ballot_plan(leg, agent, carried),
        )
        for agent, peers in leg.paths.peers.items()
    ]


def _ballot_plan(leg: Leg, agent: int, carried: Floats) -> BallotPlan:
    paths, is_user = leg.paths, leg.plan.roster.is_user(agent)
    links = paths.peers[agent] if is_user else [agent]
    return BallotPlan(
        leg.plan.settings.objective,
        is_root=agent in paths.forest.roots,
        children=paths.forest.children.get(agent, ()),
        since=leg.position.since,
        last_round=leg.plan.schedule.foreseen_end(leg.position),
        capacities=[leg.phases[0].capacities.item(paths.link_rows[link]) for link in links],
        paths=paths.paths_among_peers(agent) if is_user else (),
        carried=carried[paths.of_user(agent)].tolist() if is_user else (),
    )


def _views(leg: Leg) -> dict[int, dict[int, View]]:
    """For each agent, its view by the round from which it holds. None while it is away."""
    schedules: dict[int, dict[int, View]] = {agent: {} for agent in leg.paths.peers}
    for phase in leg.phases:
        for agent, view in (*_user_views(leg, phase), *_link_views(leg, phase)):
            schedule = schedules[agent]
            if not schedule or view != schedule[max(schedule)]:
                schedule[phase.first_round] = view
    return schedules


def _user_views(leg: Leg, phase: Phase) -> Iterator[tuple[int, View]]:
    settings, ids, paths = leg.plan.settings, leg.plan.roster.ids, leg.paths
    # With `--live` a user learns its capacities, and that it is cut off, from its links alone.
    capacity = {} if settings.live else {x.id: x.capacity for x in phase.problem.links}
    idle = phase.away | {user.id for user in (() if settings.live else phase.cut_off)}
    for agent, user in enumerate(phase.whole.users):
        if user.id in idle:
            yield agent, None
            continue
        demand = inf if user.demand is None else user.demand
        view = UserView(
            id=user.id,
            links=[ids[peer] for peer in paths.peers[agent]],
            paths=paths.paths_among_peers(agent),
            bottlenecks=[min(demand, *[capacity.get(x, 0.0) for x in p]) for p in user.paths],
            static_prices=paths.static_prices[paths.of_user(agent)].tolist(),
            demand=demand,
            weight=user.weight,
            max_paths=phase.whole.path_limit(user),
            utility=Utility(alpha_of("utility", user.utility or settings.utility)),
            parameters=settings.set or {},
            seed=settings.seed,
            since=leg.position.since,
            until=leg.plan.schedule.until(leg.position),
            warm=leg.position.warm,
            objective=settings.objective,
        )
        yield agent, view


def _link_views(leg: Leg, phase: Phase) -> Iterator[tuple[int, View]]:
    plan, peers = leg.plan, leg.paths.peers
    crossings = Counter(x for user in phase.whole.users for path in user.paths for x in path)
    # With `--live` no link may know of another's failure, not even through its step size.
    known = replace(phase, down=set()) if plan.settings.live else phase
    step_sizes = plan.step_sizes(known.applied_to(leg.paths.objective.network)).tolist()
    for link, step_size in zip(phase.whole.links, step_sizes, strict=True):
        if link.id in crossings:
            agent = plan.roster.link_numbers[link.id]
            users = [plan.roster.ids[peer] for peer in peers[agent]]
            view = LinkView(
                link.id,
                link.capacity,
                users,
                crossings[link.id],
                step_size,
                plan.settings.set or {},
                warm=leg.position.has_warm_prices,
                since=leg.position.since,
                objective=plan.settings.objective,
            )
            yield agent, None if link.id in phase.down else view
