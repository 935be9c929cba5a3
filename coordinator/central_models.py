"""The central models, as each describes itself. `central/` holds the code that solves them.

Whatever lists, checks or shows a model asks its description, and never its name. The command line
imports this to make its flags, so it loads neither numpy nor a solver.
"""

from dataclasses import dataclass
from enum import Enum

from sparseroute.topologies.problem import Problem


class Kind(Enum):
    """What a model's own value says."""

    OPTIMUM = "It is that of the best routing found, and comes with a bound."
    RELAXATION = "It is a bound. The model's routing is made from it afterwards, and may be poor."
    HEURISTIC = "It is an average over the routings that the model goes through."
    BASELINE = "It is that of routing as networks do it today."


@dataclass(frozen=True)
class Model:
    name: str
    kind: Kind
    summary: str
    """What it computes, to follow "solving"."""
    label: str
    """For a legend."""
    note: str = ""
    """Of a baseline: a few words on how it routes, for a table's cell."""
    objective_names: tuple[str, ...] = ("utility", "utilisation")
    obeys_bound: bool = True
    """Whether its routing keeps to W of the candidate paths, so that a run's bound holds for it."""
    routes_on_graph: bool = False
    """Whether it routes over the whole network. Then it needs the ends of every link."""
    loss_theorem: str | None = None
    """Of a relaxation: the paper's result on how much its projection can lose."""
    own_options: tuple[str, ...] = ()
    """The options of `solve` that no other model reads."""

    @property
    def is_baseline(self) -> bool:
        return self.kind is Kind.BASELINE

    @property
    def gives_best_so_far(self) -> bool:
        """Whether it still has an answer when time runs out."""
        return self.kind in (Kind.OPTIMUM, Kind.HEURISTIC)


_ALL = (
    Model("exact", Kind.OPTIMUM, "the best routing, by an integer program", "exact"),
    Model("multipath", Kind.RELAXATION, "relaxation (2), with no limit on paths", "multipath"),
    Model(
        "envelope",
        Kind.RELAXATION,
        "relaxation (6), which is (8) for throughput",
        "envelope",
        objective_names=("utility",),
        loss_theorem="Theorem 2",
    ),
    Model(
        "improved",
        Kind.RELAXATION,
        "relaxation (9), which the agents solve",
        "improved",
        objective_names=("utility",),
        loss_theorem="Theorem 5",
    ),
    Model(
        "heuristic",
        Kind.HEURISTIC,
        "Algorithm 2",
        "Algorithm 2",
        objective_names=("utility",),
        own_options=("perturbation", "iterations"),
    ),
    Model(
        "igp",
        Kind.BASELINE,
        "per-hop ECMP on the links' weights, as in OSPF and IS-IS",
        "IGP",
        note="per-hop ECMP, as in OSPF",
        obeys_bound=False,
        routes_on_graph=True,
    ),
    Model(
        "shortest",
        Kind.BASELINE,
        "each user's fewest-hop path",
        "shortest paths",
        note="fewest-hop paths",
    ),
    Model(
        "ecmp",
        Kind.BASELINE,
        "an equal split over each user's fewest-hop paths",
        "ECMP",
        note="equal splits on fewest hops",
        obeys_bound=False,
    ),
)
MODELS = {model.name: model for model in _ALL}
BASELINES = {model.name: model for model in _ALL if model.is_baseline}
"""In the order in which they are shown."""


def models_serving(objective_name: str) -> list[str]:
    """The names of the models that can be solved under this objective."""
    return [model.name for model in _ALL if objective_name in model.objective_names]


def models_compared(objective_name: str, problem: Problem) -> list[str]:
    """The names of the models that `--compare` solves for this problem."""
    names = models_serving(objective_name)
    return names if has_graph(problem) else [x for x in names if not MODELS[x].routes_on_graph]


def has_graph(problem: Problem) -> bool:
    """Whether every link has ends. Without them there are only the listed paths."""
    return all(None not in (link.source, link.target) for link in problem.links)


def has_weights(problem: Problem) -> bool:
    """Whether the source gave IGP metrics. Without them, `igp` counts hops."""
    return any(link.weight is not None for link in problem.links)
