"""Which driver a process gets."""

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.process.control import Prepare, SwitchPlan
from sparseroute.agents.process.drivers.driver import Driver
from sparseroute.agents.process.drivers.lockstep import CrossbarDriver, DirectDriver, SwitchedDriver
from sparseroute.agents.process.drivers.messages import AgentDriver, Post, SwitchDriver
from sparseroute.agents.process.port import Port
from sparseroute.agents.protocol.faults import make_agent
from sparseroute.agents.protocol.switch import Switch


def make_driver(method: Method, setup: Prepare, port: Port) -> Driver:
    plan = setup.plan
    if isinstance(plan, SwitchPlan):
        if setup.lockstep:
            return CrossbarDriver(plan.peers, port)
        peer_counts = {agent: len(peers) for agent, peers in plan.peers.items()}
        return SwitchDriver(Switch(peer_counts, plan.hold), port, setup)
    if not setup.lockstep:
        return AgentDriver(make_agent(method, plan), Post(port, setup))
    if setup.relays:
        [switch] = set(setup.relays.values())
        return SwitchedDriver(method, plan, port, switch)
    return DirectDriver(method, plan, port)
