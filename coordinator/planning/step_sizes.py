"""The step size that each link is given, which is Algorithm 1's α.

In round t, Algorithm 1 moves a price by (α/t)·(load − c). On a link with many users the first
round's load is many times c. A fixed α then lifts the price far above what any user would pay, and
step sizes that shrink as 1/t never bring it back. So with `--step auto` each link has its own,

    αₗ = 2·wₗ / max(mostₗ, cₗ),

where mostₗ is the most that its users could send over it, and wₗ is their mean weight. That is
Algorithm 1 with each capacity constraint multiplied by a constant, so Theorem 9 holds as it stands.
"""

from typing import NamedTuple

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.settings import AUTO_STEP, USUAL_STEP
from sparseroute.topologies.problem import Problem

_PAPER_LARGEST_CAPACITY = 10.0
"""The paper's α is for networks that are scaled to this largest capacity."""
_AUTO_GAIN = 2.0
"""The first round lifts a price by less than this many times its users' weight. At 1 the price
could never close a crowded link, and the more it is above 1, the longer it takes to come back."""
_MOST_FIRST_PRICE = 20.0
"""A run that names no step size leaves the usual one if the first round could lift a price above
this many times its users' weight. On the paper's networks it is 1 to 7 times."""


class _Crowds(NamedTuple):
    """For each link, of the users who could send over it."""

    most: Floats
    mean_weight: Floats


def step_sizes(step: float | str, problem: Problem, network: Network) -> Floats:
    """Each link's, for `--step`, in a run that began with `problem` and has come to `network`."""
    if isinstance(step, float):
        return np.full(len(network.capacity), _in_its_unit(step, problem))
    most, mean_weight = _crowds(network)
    scale = np.maximum(most, network.capacity)
    return _AUTO_GAIN * mean_weight / np.where(scale > 0, scale, np.inf)


def default_step(problem: Problem, network: Network) -> float | str:
    """The usual step size, unless it would overshoot on the network of the first round."""
    most, mean_weight = _crowds(network)
    first_prices = _in_its_unit(USUAL_STEP, problem) * (most - network.capacity)
    return AUTO_STEP if (first_prices > _MOST_FIRST_PRICE * mean_weight).any() else USUAL_STEP


def _in_its_unit(step: float, problem: Problem) -> float:
    """The step size that does on this problem what `step` would do in the paper's unit."""
    return step * _PAPER_LARGEST_CAPACITY / max(link.capacity for link in problem.links)


def _crowds(network: Network) -> _Crowds:
    """A user sends one burst a round, so it counts with its largest burst through the link."""
    owner, link_count = network.owner, len(network.capacity)
    bursts = np.minimum(network.max_paths[owner] * network.bottleneck, network.demand[owner])
    crossings = network.incidence.tocsr()[:, bursts > 0].tocoo()
    links, paths = crossings.row, np.flatnonzero(bursts)[crossings.col]
    # Crossings come by link and then by path, so those of one user and link lie together.
    firsts = np.flatnonzero(np.diff(links, prepend=-1) | np.diff(owner[paths], prepend=-1))
    links, users = links[firsts], owner[paths[firsts]]
    most = np.bincount(links, np.maximum.reduceat(bursts[paths], firsts), link_count).astype(float)
    weights = np.bincount(links, network.weight[users], link_count)
    counts = np.bincount(links, minlength=link_count)
    # A link that nobody can use still needs a step size, to let an old price fall.
    return _Crowds(most, np.where(counts, weights / np.maximum(counts, 1), network.weight.mean()))
