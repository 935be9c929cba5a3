"""Each agent's own part of the problem."""

from collections import Counter
from math import inf

from sparseroute.agents.methods.rules import LinkView, UserView
from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.scenario.timeline import Phase
from sparseroute.coordinator.planning.settings import Settings
from sparseroute.coordinator.planning.static_prices import static_prices_of

_PAPER_LARGEST_CAPACITY = 10.0

View = UserView | LinkView | None


def views_in(phase: Phase, roster: Roster, settings: Settings, largest: float) -> list[View]:
    """By agent number; None for those who are away. `largest` is ‖c‖∞ at the run's start."""
    capacity = {link.id: link.capacity for link in phase.problem.links}
    utility = Utility.parse(settings.utility)
    views: list[View] = []
    for user, peers in zip(roster.users, roster.peers, strict=False):
        position = {roster.ids[peer]: slot for slot, peer in enumerate(peers)}
        demand = inf if user.demand is None else user.demand
        view = UserView(
            id=user.id,
            links=list(position),
            paths=[[position[link] for link in path] for path in user.paths],
            bottlenecks=[min(demand, *[capacity.get(x, 0.0) for x in path]) for path in user.paths],
            static_prices=list(static_prices_of(user, settings)),
            demand=demand,
            weight=user.weight,
            max_paths=phase.problem.max_paths,
            utility=utility,
        )
        views.append(view if user.id in phase.kept_paths else None)

    crossings = Counter(link for user in roster.users for path in user.paths for link in path)
    step = settings.step * _PAPER_LARGEST_CAPACITY / largest
    for link, number in roster.link_numbers.items():
        users = [roster.ids[peer] for peer in roster.peers[number]]
        up = link in capacity
        views.append(LinkView(link, capacity[link], users, crossings[link], step) if up else None)
    return views
