"""The checkpoint file: a msgpack map, then the CRC-32 of it."""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Self

import msgpack
import numpy as np

from sparseroute.agents.protocol.messages import FaultBegan
from sparseroute.coordinator.records.folder import CHECKPOINT, PREVIOUS_CHECKPOINT, replace_file
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.documents import versioned
from sparseroute.topologies.errors import InputError, located

FORMAT, VERSION = "sparseroute-checkpoint", 1


@dataclass(frozen=True)
class Checkpoint:
    """Every agent's answer and state after one round, by agent number."""

    round: int
    values: Sequence[Sequence[float]]
    states: Sequence[bytes | None]


@dataclass
class Tally:
    """What has happened to a run so far, apart from its agents' states."""

    clock: float = 0.0
    restarts: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    faults: dict[tuple[int, int], FaultBegan] = field(default_factory=dict)
    """Each fault that has begun, by (agent, fault)."""


@dataclass(frozen=True)
class SavedState:
    checkpoint: Checkpoint
    certificate: Floats | None
    """The best so far."""
    tally: Tally

    @classmethod
    def initial(cls, agents: int) -> Self:
        return cls(Checkpoint(0, [()] * agents, [None] * agents), None, Tally())


def save_state(folder: Path, state: SavedState) -> None:
    checkpoint, tally = state.checkpoint, state.tally
    body = msgpack.packb(
        {
            "format": FORMAT,
            "version": VERSION,
            "round": checkpoint.round,
            "values": checkpoint.values,
            "states": checkpoint.states,
            "certificate": None if state.certificate is None else state.certificate.tolist(),
            "clock": tally.clock,
            "restarts": tally.restarts,
            "counts": tally.counts,
            "faults": [astuple(fault) for fault in tally.faults.values()],
        }
    )
    sealed = body + zlib.crc32(body).to_bytes(4)
    replace_file(folder / CHECKPOINT, sealed, keep_old_as=folder / PREVIOUS_CHECKPOINT)


def load_state(folder: Path, agents: int) -> tuple[SavedState, list[str]]:
    """The newest whole checkpoint, else round 0; and the names of the damaged files."""
    damaged: list[str] = []
    for path in (folder / CHECKPOINT, folder / PREVIOUS_CHECKPOINT):
        try:
            sealed = path.read_bytes()
        except FileNotFoundError:
            continue
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if sealed[:-4] and zlib.crc32(sealed[:-4]).to_bytes(4) == sealed[-4:]:
            with located(path):
                return _parse(sealed[:-4], agents), damaged
        damaged.append(path.name)
    return SavedState.initial(agents), damaged


def _parse(packed: bytes, agents: int) -> SavedState:
    body = versioned(msgpack.unpackb(packed), FORMAT, VERSION)
    if len(body["states"]) != agents:
        raise InputError(f"it holds {len(body['states'])} agents, but the problem has {agents}")
    began = [FaultBegan(*fields) for fields in body["faults"]]
    faults = {(each.agent, each.fault): each for each in began}
    return SavedState(
        Checkpoint(body["round"], body["values"], body["states"]),
        None if body["certificate"] is None else np.array(body["certificate"]),
        Tally(body["clock"], body["restarts"], Counter(body["counts"]), faults),
    )
