"""From the agents' answer to a routing with its proof, and from that to the result's content.

The end of a run and the end of each traffic step are concluded alike: the scoreboard names the
checkpoint that is the agents' answer, and `objectives/finish.py` takes it through its stages.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sparseroute.coordinator.engines.engine import Started
from sparseroute.coordinator.objectives.finish import finish, with_few_moves
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.planning.schedule import Next
from sparseroute.coordinator.records.carried import read_moments, recoveries
from sparseroute.coordinator.records.checkpoint_file import Tally
from sparseroute.coordinator.records.result import (
    COUNTS,
    FORMAT,
    RECOVERY_VALUES,
    VERSION,
    describe_cut_off,
    finite_or_none,
)
from sparseroute.coordinator.records.start import moves_table, start_figures
from sparseroute.coordinator.records.steps import flows_of
from sparseroute.coordinator.records.tables import Table
from sparseroute.coordinator.routing.metrics import metrics
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.running.run_state import RunState


class Ending(NamedTuple):
    """How a run's rounds ended, and what a degraded run lost."""

    status: str
    reason: str | None = None

    @property
    def cut_short(self) -> bool:
        return self.status in ("interrupted", "degraded")


class Conclusion:
    """The routing that a run's state comes to. `stop` can cut the search for it short."""

    def __init__(
        self, state: RunState, stop: Callable[[], bool], *, cut_short: bool = False
    ) -> None:
        self.state, self._plan, self._objective = state, state.leg.plan, state.scores.objective
        self._network = self._objective.network
        self._stop, began = stop, time.monotonic()
        self._references: dict[str, dict[str, Any]] = {}
        self._answer = answer = state.answer(cut_short=cut_short)
        settings, prices = self._plan.settings, np.maximum(answer.prices, 0)
        self._final = finish(
            self._objective,
            np.maximum(answer.rates, 0),
            prices,
            state.scores.certificate,
            carried=state.carried_rates,
            last_stage=settings.finish or self._plan.method.finish,
            polish_budget=settings.polish_budget,
            stop=stop,
        )
        if (start := self._plan.start) and settings.max_moves is not None:
            problem = self._objective.problem
            from_start = start.flat_rates(problem), start.flat_paths(problem)
            self._final = with_few_moves(
                self._final, self._objective, from_start, settings.max_moves, stop
            )
        self._proof = self._prove(prices)
        self._metrics = metrics(self._network, self._final.rates, state.phase.cut_off)
        self.seconds = time.monotonic() - began

    def compare(self) -> None:
        """Solve the central models too, for the records to show beside the routing."""
        from sparseroute.coordinator.central.models import references

        cut_off, brief = self.state.phase.cut_off_with_ends, self.state.next is Next.MATRIX
        self._references = references(
            self._objective,
            self._plan.settings,
            cut_off,
            self._stop,
            brief=brief,
            held_value=max(self._final.value, self._final.stages["polished"]),
        )

    def step_record(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The step's line of steps.jsonl, and the further figures for its row of steps.csv."""
        leg, final = self.state.leg, self._final
        entry = {
            "step": leg.position.step,
            "start": leg.position.step_start,
            "round": self.state.round,
            "routing": flows_of(self._network.problem, final.rates),
            "found_paths": leg.paths.found,
            "cut_off": [user.id for user in self.state.phase.cut_off],
            **self._proof,
        }
        figures = {**self._metrics, "projected": finite_or_none(final.stages["projected"])}
        return entry, figures | self._objective.display().reference_columns(self._references)

    def document(self, ending: Ending, tally: Tally, started: Started | None) -> dict[str, Any]:
        """The content of result.json, apart from the timing."""
        state, plan, network = self.state, self._plan, self._network
        problem, answer, final = network.problem, self._answer, self._final
        rates, own = network.by_user(final.rates), network.by_user(answer.rates)
        prices, loads = self._by_link(answer.prices), self._by_link(network.loads(final.rates))
        gain = None
        if not plan.settings.find_paths:
            gain = self._objective.gain_from_other_paths(final.certificate, final.upper_bound)
        placement = started.placement(state.leg.paths.peers) if started and started.hosts else None
        steps = state.leg.position.step + (not ending.cut_short)
        users = {user: {"rates": rates[user], "relaxed_rates": own[user]} for user in rates}
        if state.carried_rates is not None:
            for user, carried in network.by_user(state.carried_rates).items():
                users[user]["carried_rates"] = carried
        return {
            "format": FORMAT,
            "version": VERSION,
            "status": ending.status,
            "reason": ending.reason,
            "stopped_by": None if ending.cut_short else state.stop_reason,
            "settings": {**plan.settings.to_json(), "max_paths": problem.max_paths},
            "chooses_paths": plan.method.chooses_paths,
            "rounds": answer.round,
            "rounds_played": state.round,
            **({} if plan.demands is None else {"steps": steps}),
            "relaxed_gap": answer.relaxed_gap,
            "stages": {stage: finite_or_none(value) for stage, value in final.stages.items()},
            "metrics": self._metrics,
            **self._start_figures(),
            "path_gain": gain,
            **self._proof,
            "users": users,
            "links": {link: {"price": prices[link], "load": loads[link]} for link in prices},
            "messages": {name: tally.counts[name] for name in COUNTS},
            "faults": _injected(plan, tally),
            "restarts": tally.restarts,
            "cut_off": [user.id for user in state.phase.cut_off],
            "cut_off_users": describe_cut_off(state.phase),
            "placement": placement,
            **({"references": self._references} if self._references else {}),
        }

    def recoveries(self, folder: Path) -> list[dict[str, Any]]:
        """With `--live`: those that the folder's log shows, as result.json holds them."""
        return [
            each | {name: finite_or_none(each[name]) for name in RECOVERY_VALUES}
            for each in recoveries(read_moments(folder, self.state.round), self._objective)
        ]

    def _start_figures(self) -> dict[str, Any]:
        if not (start := self._plan.start):
            return {}
        rates = self._network.by_user(self._final.rates)
        figures = start_figures(start, self._objective, self.state.phase.cut_off, rates)
        return {"start": figures | {"utility": finite_or_none(figures["utility"])}}

    def moves(self) -> Table | None:
        """The content of moves.csv, in a run that has a start."""
        if not (start := self._plan.start):
            return None
        rates = self._network.by_user(self._final.rates)
        return moves_table(start, self._network.problem, self._plan.problem, rates)

    def _prove(self, prices: Floats) -> dict[str, Any]:
        """The routing's value, and each bound with its certificate."""
        objective, final = self._objective, self._final
        bounds = {"upper_bound": final.upper_bound}
        certificates = {"certificate": final.certificate}
        if self._plan.settings.find_paths:
            latest = np.maximum(self.state.scores.latest.prices, 0)
            proof = objective.tighten(final.certificate, prices, latest, all_paths=True)
            certificates["certificate_all_paths"], bound = proof
            # A weaker bound is a bound too, and this one should not seem to undercut the other.
            bounds["upper_bound_all_paths"] = max(bound, final.upper_bound)
        return {
            "utility": finite_or_none(final.value),
            **bounds,
            **objective.restated(bounds),
            "gap": objective.gap(objective.value(final.rates), final.upper_bound, final.rates),
            **{name: self._by_link(each) for name, each in certificates.items()},
        }

    def _by_link(self, values: Floats) -> dict[str, float]:
        ids = (link.id for link in self._network.problem.links)
        return dict(zip(ids, values.tolist(), strict=True))


def _injected(plan: RunPlan, tally: Tally) -> list[dict[str, Any]]:
    """The faults that really began, as opposed to those that were planned."""
    by_fault = defaultdict(list)
    for began in tally.faults.values():
        by_fault[began.fault].append(began)
    return [
        {
            "fault": number,
            "kind": plan.faults[number - 1].kind,
            "round": min(each.round for each in beginnings),
            "time_s": min(each.time for each in beginnings),
            "agents": len(beginnings),
        }
        for number, beginnings in sorted(by_fault.items())
    ]
