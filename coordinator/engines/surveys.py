"""Who really holds up an agent behind a switch. It cannot tell by itself."""

from dataclasses import replace

from sparseroute.agents.protocol.messages import Status
from sparseroute.agents.protocol.plan import Plan
from sparseroute.coordinator.engines.wiring import Wiring


class Surveys:
    """Corrects each answer by the earlier ones of its epoch, since a stall draws many surveys."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._rounds: dict[int, int] = {}
        self._asked_switches: set[int] = set()
        self._silent_switches: set[int] = set()

    def begin(self) -> None:
        self._silent_switches = self._asked_switches
        self._asked_switches = {process for process in self._wiring.homes if process < 0}

    def correct(self, status: Status) -> list[Status]:
        """What to pass on: nothing of a switch's answer, which only shows that it is there."""
        setup = self._wiring.setups[status.agent]
        if not isinstance(setup.plan, Plan):
            self._asked_switches.discard(status.agent)
            self._silent_switches.discard(status.agent)
            return []
        if not setup.relays:
            return [status]
        self._rounds[status.agent] = status.round
        awaited = status.awaited
        if switches := self._silent_switches & {
            self._wiring.calls[agent][0] for agent in (status.agent, *awaited)
        }:
            awaited = sorted(switches, reverse=True)
        elif setup.lockstep:
            # A crossbar hands over nothing until it has all, but who has played has also sent.
            needed = status.round + (setup.plan.kind == "link")
            awaited = [peer for peer in awaited if self._rounds.get(peer, -1) < needed]
        return [replace(status, awaited=awaited)]
