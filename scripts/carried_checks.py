"""What must hold of the carried routing under `--live`, checked after every turn of every agent.

A `Witness` stands beside the `sim` engine and sees all agents at once, as none of them can. It
works out loads and values by itself, from what each user carries and each agent's own view.
"""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from unittest.mock import patch

from sparseroute.agents.protocol.runner import LiveRunner
from sparseroute.coordinator.engines.sim import SimEngine

LIMIT_TOLERANCE = 1e-9
"""A sum may pass its limit by this share, which rounding alone can do."""


@contextlib.contextmanager
def witnessed(seen: Counter[str]) -> Iterator[list[str]]:
    """Yields the list to which the runs inside add what they break. `seen` counts the checks."""
    witness = Witness(seen)
    launch, start, play = SimEngine.launch, LiveRunner._start, LiveRunner.play

    def launching(engine: SimEngine, epoch: object) -> None:
        witness.agents.clear()
        launch(engine, epoch)

    def starting(runner: LiveRunner) -> None:
        start(runner)
        witness.agents[runner._agent] = Agent(runner)

    def playing(runner: LiveRunner, round_: int, heard: tuple, *rest: float) -> object:
        accepted, payload = runner._ballot.accepted, play(runner, round_, heard, *rest)
        gave_verdict = runner._ballot_plan.is_root and runner._ballot.accepted > accepted
        witness.see_turn(witness.agents[runner._agent], round_, heard[1], gave_verdict)
        return payload

    with (
        patch.object(SimEngine, "launch", launching),
        patch.object(LiveRunner, "_start", starting),
        patch.object(LiveRunner, "play", playing),
    ):
        yield witness.findings


class Agent:
    """One agent of the present epoch, and what the witness has noted of it."""

    def __init__(self, runner: LiveRunner) -> None:
        self.runner, self.ballot, self.plan = runner, runner._ballot, runner._plan
        self.is_user = self.plan.kind == "user"
        self.heard_rounds: dict[int, int] = {}
        """For a user, the newest round of each link that it has had a slip from."""
        self.carried = self.before = self.ballot.carried
        self.last_installed: tuple | None = None
        """For a root, the value of the last routing that it accepted, until the next change."""

    @property
    def view(self) -> object:
        return self.runner._view

    def capacity_in(self, round_: float) -> float:
        """Of a link, by its plan."""
        views = self.plan.views
        view = views[max((first for first in views if first <= round_), default=min(views))]
        return view.capacity if view else 0.0

    def load_on(self, link: int, rates: Sequence[float]) -> float:
        slot, paths = self.plan.peers.index(link), self.runner._ballot_plan.paths
        return sum(rate for rate, path in zip(rates, paths, strict=True) if slot in path)


class Witness:
    def __init__(self, seen: Counter[str]) -> None:
        self.agents: dict[int, Agent] = {}
        self.findings: list[str] = []
        self._seen = seen
        self._problem_as_known: object = None

    def see_turn(self, agent: Agent, round_: int, notes: Sequence, gave_verdict: bool) -> None:
        self._forget_installs_after_a_change()
        agent.before, agent.carried = agent.carried, agent.ballot.carried
        limits_loads = agent.runner._ballot_plan.objective_name == "utility"
        findings = []
        if agent.is_user:
            findings += self._check_knowledge(agent, round_, notes)
            findings += self._check_user(agent, must_carry_all=not limits_loads)
        if limits_loads:
            links = agent.plan.peers if agent.is_user else [agent.plan.agent]
            findings += (finding for link in links for finding in self._check_link(link))
        if gave_verdict:
            findings += self._check_verdict(agent, limits_loads)
        where = f"agent {agent.plan.agent} in round {round_}"
        self.findings += [f"{where}: {finding}" for finding in findings]

    def _check_knowledge(self, user: Agent, round_: int, notes: Sequence) -> Iterator[str]:
        """A user knows each link's capacity as of the last slip from it: no less, and no more."""
        for link, note, known in zip(user.plan.peers, notes, user.ballot.capacities, strict=True):
            sent_in = note[user.runner._rule_size]
            if 0 < sent_in <= round_:
                user.heard_rounds[link] = sent_in
            if link in user.heard_rounds:
                told = self.agents[link].capacity_in(user.heard_rounds[link])
                if known != told:
                    yield f"takes link {link} to have {known}, but was told {told}"
        if rule := user.runner._rule._rule:
            widths = [min(user.ballot.capacities[x] for x in path) for path in user.view.paths]
            if rule.user.bottlenecks != [min(width, user.view.demand) for width in widths]:
                yield "has a rule that knows other capacities than it has heard"

    def _check_user(self, user: Agent, *, must_carry_all: bool) -> Iterator[str]:
        view, total = user.view, sum(user.carried)
        if view is None:
            yield from ["carries while it is away"] * bool(total)
            return
        is_live = [all(user.ballot.capacities[link] for link in path) for path in view.paths]
        if min(user.carried) < 0 or sum(rate > 0 for rate in user.carried) > view.max_paths:
            yield f"carries {user.carried}, with W = {view.max_paths}"
        if any(rate and not live for rate, live in zip(user.carried, is_live, strict=True)):
            yield "carries on a path that it knows is down"
        if total > view.demand * (1 + LIMIT_TOLERANCE):
            yield f"carries {total}, above its demand"
        if must_carry_all and any(is_live) and total < view.demand * (1 - LIMIT_TOLERANCE):
            yield f"carries {total}, not its whole demand"

    def _check_link(self, number: int) -> Iterator[str]:
        link = self.agents[number]
        users = [self.agents[user] for user in link.plan.peers]
        load = sum(user.load_on(number, user.ballot.carried) for user in users)
        if load > link.ballot.capacity * (1 + LIMIT_TOLERANCE):
            if all(self._has_news_of(user, link) for user in users):
                yield f"link {number} carries {load}, above {link.ballot.capacity}"
            self._seen["live: overload while the news travels"] += 1

    def _check_verdict(self, root: Agent, limits_loads: bool) -> Iterator[str]:
        """What a root accepts must beat what is carried, and what it last accepted."""
        part = self._part_of(root)
        users = [agent for agent in part if agent.is_user]
        links = [agent for agent in part if not agent.is_user]
        is_spoiled = any(agent.ballot.spoiled >= root.ballot.accepted for agent in part)
        informed = (self._has_news_of(u, self.agents[x]) for u in users for x in u.plan.peers)
        if is_spoiled or not all(informed):  # The root has yet to hear of a change.
            root.last_installed = None
            return
        proposed = {user: user.ballot.proposed for user in users}
        carried = {user: user.carried for user in users}
        if root.is_user:  # It has acted on its verdict in the same turn.
            proposed[root] = root.ballot.proposed if limits_loads else root.carried
            carried[root] = root.before
        new, old = (
            _utility(routing) if limits_loads else _utilisation(routing, links)
            for routing in (proposed, carried)
        )
        if not new > max(old, root.last_installed or old):
            yield f"accepted {new}, with {old} carried and {root.last_installed} accepted before"
        self._seen["live: install after an install"] += root.last_installed is not None
        root.last_installed = new

    def _forget_installs_after_a_change(self) -> None:
        known = [
            (each.ballot.demand, each.ballot.revisions) if each.is_user else each.ballot.revision
            for each in self.agents.values()
        ]
        if known != self._problem_as_known:
            self._problem_as_known = known
            for agent in self.agents.values():
                agent.last_installed = None

    @staticmethod
    def _has_news_of(user: Agent, link: Agent) -> bool:
        slot, heard = user.plan.peers.index(link.plan.agent), user.ballot
        return (heard.capacities[slot], heard.revisions[slot]) == (
            link.ballot.capacity,
            link.ballot.revision,
        )

    def _part_of(self, root: Agent) -> list[Agent]:
        part = [root]
        for agent in part:
            part += [
                self.agents[peer] for peer in agent.plan.peers if self.agents[peer] not in part
            ]
        return part


def _utility(routing: dict[Agent, Sequence[float]]) -> tuple[float, float]:
    """Fewer users at −∞ is better, and then a greater sum over the others."""
    starved, total = 0, 0.0
    for user, rates in routing.items():
        if view := user.view:
            alpha, rate = view.utility.alpha, sum(rates)
            if alpha >= 1 and not rate:
                starved += 1
            else:
                total += view.weight * (
                    math.log(rate) if alpha == 1 else rate ** (1 - alpha) / (1 - alpha)
                )
    return -starved, total


def _utilisation(routing: dict[Agent, Sequence[float]], links: list[Agent]) -> tuple[float]:
    """Negative, so that more is better here too."""
    loads = (
        sum(
            u.load_on(x.plan.agent, rates)
            for u, rates in routing.items()
            if x.plan.agent in u.plan.peers
        )
        / x.ballot.capacity
        for x in links
        if x.ballot.capacity
    )
    return (-max(loads, default=0.0),)
