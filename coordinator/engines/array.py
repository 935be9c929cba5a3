"""The `array` engine: all users and all links at once, as numpy arrays in this process.

It plays a method's array form in clean synchronous rounds. No message is sent, so nothing can be
lost or late, and a checkpoint is a copy of the arrays. Its clock is the real time spent so far.

On a large problem the rounds go on in a thread, while the coordinator scores the last checkpoint.
Scoring is mostly the work of one core, and would leave the others idle.
"""

import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from math import inf

import numpy as np

from sparseroute.agents.protocol.messages import Failed
from sparseroute.coordinator.array_forms.base import ArrayForm, ArraySettings
from sparseroute.coordinator.array_forms.blocks import BlockForm
from sparseroute.coordinator.engines.engine import Epoch, News, Started
from sparseroute.coordinator.engines.states import state_arrays
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.checkpoint_file import Checkpoint, StateArrays

_LONGEST_POLL_S = 0.2  # A request to stop is noticed between polls.


class ArrayEngine:
    def __init__(self, array_form: type[ArrayForm], clock: float = 0.0) -> None:
        self._kind = array_form
        self._clock = clock
        self._zero_time: float | None = None
        self._news: list[News] = []
        self._background: ThreadPoolExecutor | None = None
        self._ahead: Future[list[News]] | None = None

    def launch(self, epoch: Epoch) -> None:
        self.close()
        self._leg = leg = epoch.leg
        self._config = leg.plan.round_config(epoch.number, leg.end)
        self._round = self._limit = epoch.checkpoint.round
        state = state_arrays(epoch.checkpoint, leg.paths, self._kind)
        self._enter(leg.phase_at(self._round), state)
        self._form.open()
        self._news = [Started({}, {})]
        # Only a form that plays in blocks is known to be safe on other threads.
        if isinstance(self._form, BlockForm) and len(self._form.network.blocks) > 1:
            self._background = ThreadPoolExecutor(1)

    def allow(self, limit: int) -> None:
        self._zero_time = self._zero_time or time.monotonic() - self._clock
        self._limit = limit

    def call_roll(self) -> None:
        """Arrays wait for nobody, so they cannot stall."""

    def poll(self, timeout: float) -> list[News]:
        if self._news:
            news, self._news = self._news, []
            return news
        if self._background is None:
            return self._play(give_up=time.monotonic() + _LONGEST_POLL_S)
        self._ahead = self._ahead or self._background.submit(self._play)
        if not wait([self._ahead], _LONGEST_POLL_S).done:
            return []
        news, self._ahead = self._ahead.result(), self._background.submit(self._play)
        return news

    def now(self) -> float:
        return self._clock if self._zero_time is None else time.monotonic() - self._zero_time

    def close(self) -> None:
        """End the rounds that play ahead, and free their memory, which the result needs."""
        self._limit = 0
        if self._background:
            self._background.shutdown()
        self._background = self._ahead = None
        vars(self).pop("_form", None)

    def _play(self, give_up: float = inf) -> list[News]:
        """Play up to the next checkpoint, unless the limit or the time `give_up` comes first."""
        checkpoint = self._config.checkpoint_after(self._round)
        while self._round < self._limit and time.monotonic() < give_up:
            self._round += 1
            if (phase := self._leg.phase_at(self._round)) is not self._phase:
                self._enter(phase, self._state())
            self._form.play(self._round)
            if self._round == checkpoint:
                return [self._checkpoint()]
        return []

    def _checkpoint(self) -> Checkpoint | Failed:
        """A number that is not finite is its agent's failure, as on the other engines."""
        state, paths = self._state(), self._leg.paths
        rates, prices = state.paths["rates"], state.links["price"]
        failed = paths.objective.network.owner[~np.isfinite(rates)][:1].tolist()
        if not np.isfinite(prices).all():
            failed += [
                agent for agent, row in paths.link_rows.items() if not np.isfinite(prices[row])
            ]
        if failed:
            return Failed(failed[0], f"has no finite answer in round {self._round}", in_rule=True)
        return Checkpoint(self._round, rates, prices, state)

    def _enter(self, phase: Phase, state: StateArrays) -> None:
        """Build the rules anew for this phase, as an agent does when its view changes."""
        leg, plan, at = self._leg, self._leg.plan, self._leg.position
        network = phase.applied_to(leg.paths.objective.network)
        settings = ArraySettings(
            plan.settings.set or {},
            plan.settings.seed,
            plan.step_sizes(network),
            at.since,
            plan.schedule.until(at),
            at.warm,
            at.has_warm_prices,
        )
        self._phase, self._form = phase, self._kind(network, leg.paths.static_prices, settings)
        # An agent that is away loses its state, and so comes back afresh.
        sending = network.demand > 0
        self._present = sending[network.owner], sending, phase.open_links
        for arrays, present in zip(
            (state.paths, state.users, state.links), self._present, strict=True
        ):
            for name, values in arrays.items():
                setattr(self._form, name, np.where(present, values, 0.0))

    def _state(self) -> StateArrays:
        form = self._form
        groups = zip(
            (form.PATH_STATE, form.USER_STATE, form.LINK_STATE), self._present, strict=True
        )
        return StateArrays(
            *(
                {name: np.where(present, getattr(form, name), 0.0) for name in names}
                for names, present in groups
            )
        )
