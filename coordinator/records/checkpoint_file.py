"""The checkpoint file: all that a run needs to go on from a round.

It is a msgpack map, followed by the CRC-32 of it. The folder keeps the two newest, so a torn or
damaged one costs only some rounds. Version 1 had no legs, and listed the agents' answers and
states by position. Version 2 had no `leaders`, and did not say whether a search had come before
the leg. Version 3 had no `carried`.
"""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from sparseroute.agents.protocol.messages import FaultBegan
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.planning.path_set import PathSet
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.planning.schedule import Position
from sparseroute.coordinator.records.carried import Moment
from sparseroute.coordinator.records.folder import (
    CHECKPOINT,
    PREVIOUS_CHECKPOINT,
    WARM_START,
    replace_file,
)
from sparseroute.coordinator.routing.network import Floats, Mask
from sparseroute.topologies.documents import versioned
from sparseroute.topologies.errors import InputError, located

FORMAT, VERSION = "sparseroute-checkpoint", 4
_FLOATS = 1  # The msgpack extension type of an array.


@dataclass(frozen=True)
class StateArrays:
    """The rules' attributes by name, each as one array over all paths, users or links."""

    paths: Mapping[str, Floats]
    users: Mapping[str, Floats]
    links: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Carried:
    """What the agents of a run with `--live` carry, on all of a leg's paths."""

    rates: Floats
    last_rates: Floats
    """Each user's, when it last carried any. A rate on another path is a move."""
    moves: int = 0
    is_installing: bool = False
    ran_out_of_rounds: bool = False
    """Whether a root has rejected a better proposal, only since the leg was about to end."""
    moments: Sequence[Moment] = ()
    """How it came about since the checkpoint before. These are logged, and not saved."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The agents' answer and state after one round, for all of a leg's paths and links."""

    round: int
    rates: Floats
    prices: Floats
    state: Mapping[int, bytes] | StateArrays
    """As agents report it, by their numbers, or as the array engine keeps it."""
    carried: Carried | None = None


@dataclass
class Tally:
    """What has happened to a run so far, apart from its agents' states."""

    clock: float = 0.0
    restarts: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    faults: dict[tuple[int, int], FaultBegan] = field(default_factory=dict)
    """Each fault that has begun, by (agent, fault)."""


@dataclass(frozen=True, eq=False)
class SavedScores:
    """What the scoreboard remembers of earlier checkpoints. By default, it has seen none."""

    certificate: Floats | None = None
    best_round: int = -1
    best_rates: Floats = field(default_factory=lambda: np.empty(0))
    best_prices: Floats = field(default_factory=lambda: np.empty(0))
    best_gap: float = 1.0
    last_gain: int = 0


@dataclass(frozen=True)
class SavedState:
    leg: Leg
    checkpoint: Checkpoint
    scores: SavedScores = field(default_factory=SavedScores)
    tally: Tally = field(default_factory=Tally)
    leaders: Mask | None = None
    """Each user's W largest paths at the checkpoint before this one, if it is of the same leg."""

    @classmethod
    def initial(cls, plan: RunPlan) -> "SavedState":
        """Round 0, with the plan's warm start if it has one."""
        leg = Leg.first(plan)
        no_rates, no_prices = np.zeros(leg.paths.offsets[-1]), np.zeros(len(plan.problem.links))
        rates, prices = plan.warm_start or (no_rates, None)
        prices = no_prices if prices is None else prices
        routing = plan.start.flat_rates(plan.problem) if plan.start else no_rates
        state = StateArrays({"rates": rates}, {}, {"price": prices})
        carried = _carried_at_first(leg, routing) if plan.settings.live else None
        return cls(leg, Checkpoint(0, rates, prices, state if plan.warm_start else {}, carried))


def _carried_at_first(leg: Leg, routing: Floats) -> Carried:
    """The routing, made to fit. With none that is nothing, or all demand on fewest hops."""
    phase, rates = leg.phases[0], np.zeros(len(routing))
    rates[phase.open_paths] = leg.objective_in(phase).project(routing[phase.open_paths])
    return Carried(rates, rates)


def save_state(folder: Path, saved: SavedState) -> None:
    replace_file(folder / CHECKPOINT, _sealed(saved), keep_old_as=folder / PREVIOUS_CHECKPOINT)


def save_warm_start(folder: Path, saved: SavedState) -> None:
    """Round 0 has a file of its own, so that the run never needs the earlier one again."""
    replace_file(folder / WARM_START, _sealed(saved))


def load_state(folder: Path, plan: RunPlan) -> tuple[SavedState, list[str]]:
    """The newest whole checkpoint, else round 0; and the names of the damaged files."""
    damaged: list[str] = []
    for path in (folder / CHECKPOINT, folder / PREVIOUS_CHECKPOINT, folder / WARM_START):
        try:
            sealed = path.read_bytes()
        except FileNotFoundError:
            continue
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if is_whole(sealed):
            with located(path):
                return _parse(sealed[:-4], plan), damaged
        damaged.append(path.name)
    if plan.settings.warm_start is not None:
        raise InputError(f"{folder} has no whole checkpoint, nor a whole {WARM_START}")
    return SavedState.initial(plan), damaged


def is_whole(sealed: bytes) -> bool:
    """Whether the content of a checkpoint file ends with its own checksum."""
    return len(sealed) > 4 and zlib.crc32(sealed[:-4]).to_bytes(4) == sealed[-4:]


def _sealed(saved: SavedState) -> list[bytes]:
    checkpoint, state, tally = saved.checkpoint, saved.checkpoint.state, saved.tally
    document = {
        "format": FORMAT,
        "version": VERSION,
        "round": checkpoint.round,
        "rates": checkpoint.rates,
        "prices": checkpoint.prices,
        **({"arrays": vars(state)} if isinstance(state, StateArrays) else {"states": state}),
        "carried": checkpoint.carried and {**vars(checkpoint.carried), "moments": ()},
        "position": asdict(saved.leg.position),
        "found_paths": saved.leg.paths.found,
        "scores": vars(saved.scores),
        "leaders": None if saved.leaders is None else saved.leaders.tobytes(),
        "clock": tally.clock,
        "restarts": tally.restarts,
        "counts": tally.counts,
        "faults": [astuple(fault) for fault in tally.faults.values()],
    }
    body = msgpack.packb(
        document, default=lambda array: msgpack.ExtType(_FLOATS, array.astype("<f8").tobytes())
    )
    return [body, zlib.crc32(body).to_bytes(4)]


def _parse(packed: bytes, plan: RunPlan) -> SavedState:
    document = msgpack.unpackb(
        packed,
        ext_hook=lambda _, content: np.frombuffer(content, "<f8"),
        strict_map_key=False,
        use_list=False,
    )
    body = versioned(document, FORMAT, VERSION)
    if document["version"] == 1:
        body |= _from_version_1(body, plan)
    position = Position(**{"follows_search": body["round"] > 0, **body["position"]})
    paths = PathSet(plan, body["found_paths"])
    if (len(body["rates"]), len(body["prices"])) != (paths.offsets[-1], len(plan.problem.links)):
        raise InputError("it holds other paths or links than the run's problem")
    state = StateArrays(**body["arrays"]) if "arrays" in body else body["states"]
    carried = Carried(**body["carried"]) if body.get("carried") else None
    faults = {(each.agent, each.fault): each for each in (FaultBegan(*f) for f in body["faults"])}
    return SavedState(
        Leg(plan, paths, position),
        Checkpoint(body["round"], body["rates"], body["prices"], state, carried),
        SavedScores(**body["scores"]),
        Tally(body["clock"], body["restarts"], Counter(body["counts"]), faults),
        np.frombuffer(body["leaders"], bool) if body.get("leaders") else None,
    )


def _from_version_1(body: dict[str, Any], plan: RunPlan) -> dict[str, Any]:
    problem, values, numbers = plan.problem, body["values"], plan.roster.link_numbers
    if len(values) != len(plan.roster):
        raise InputError(f"it holds {len(values)} agents, but the problem has {len(plan.roster)}")
    rates = (values[n] or [0.0] * len(user.paths) for n, user in enumerate(problem.users))
    prices = (sum(values[numbers[x.id]]) if x.id in numbers else 0.0 for x in problem.links)
    return {
        "rates": np.fromiter(chain.from_iterable(rates), float),
        "prices": np.fromiter(prices, float),
        "states": {agent: state for agent, state in enumerate(body["states"]) if state},
        "position": {},
        "found_paths": {},
        "scores": {"certificate": np.array(body["certificate"])} if body["certificate"] else {},
    }
