"""Every option of a run. Each is also a command-line flag and a key of a sweep file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator.planning import values
from sparseroute.coordinator.routing.budget import DEFAULT_POLISH_BUDGET
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.options import flag
from sparseroute.topologies.validation import listed, positive, whole

CHOICES = {
    "engine": ("cluster", "sim"),
    "transport": ("direct", "switch"),
    "sync": ("strict", "deadline"),
    "static_prices": ("random", "delay"),
}
LAUNCH_OPTIONS = ("hosts", "dask", "listen", "expect_hosts", "key", "advertise", "ports", "pin")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked on construction. Times stay as they were written, such as "5ms"."""

    method: str = "paper"
    utility: str = "throughput"
    rounds: int = 1000
    tolerance: float = 0.001
    seed: int = 0
    step: float = 0.1
    perturbation: float = 0.01
    static_prices: str = "random"
    checkpoint_every: int = 10
    polish: bool = True
    polish_budget: int = DEFAULT_POLISH_BUDGET
    compare: bool = False

    engine: str = "cluster"
    transport: str = "direct"
    sync: str = "strict"
    deadline: str | None = None
    loss: float = 0.0
    delay: str | None = None
    jitter: str | None = None
    faults: str | Mapping[str, Any] | None = None
    """A fault file's path, or its content."""
    stall_timeout: str = "30s"
    max_restarts: int = 20

    hosts: str | None = None
    dask: str | None = None
    listen: str | None = None
    expect_hosts: int | None = None
    key: str | None = None
    """The key file's path, never the key."""
    advertise: str | None = None
    ports: str | None = None
    pin: Sequence[str] | None = None
    start_timeout: str = "60s"

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not field.default:
                object.__setattr__(self, field.name, _checked(field.name, value))
        if (self.sync == "deadline") != (self.deadline is not None):
            raise InputError("--sync deadline and --deadline T go together")
        if self.engine == "sim" and (given := [n for n in LAUNCH_OPTIONS if getattr(self, n)]):
            raise InputError(f"{flag(given[0])} needs --engine cluster; sim runs in one process")

    def seconds(self, name: str) -> float:
        """A time option's value; zero if it is not set."""
        return values.seconds(flag(name), getattr(self, name) or 0)

    @property
    def spans_machines(self) -> bool:
        return bool(self.hosts or self.dask or self.listen)


def parse_utility(value: object) -> Utility:
    try:
        return Utility.parse(values.text("--utility", value))
    except ValueError as error:
        raise InputError(f"--utility: {error}") from None


def _checked(name: str, value: Any) -> Any:
    field = flag(name)
    match name:
        case "utility":
            return str(parse_utility(value))
        case "rounds" | "checkpoint_every" | "expect_hosts":
            return whole(field, value, most=10**12)
        case "seed" | "polish_budget" | "max_restarts":
            return whole(field, value, least=0)
        case "tolerance" | "perturbation" | "loss":
            return values.fraction(field, value)
        case "step":
            return positive(field, value)
        case "polish" | "compare":
            return values.boolean(field, value)
        case "delay" if value == "topology":
            return value
        case "delay" | "jitter":
            return value if values.seconds(field, value) else None
        case "deadline" | "stall_timeout" | "start_timeout":
            if not values.seconds(field, value):
                raise InputError(f"{field} must be longer than {quoted(value)}")
            return value
        case "faults" if isinstance(value, Mapping):
            return _plain(value)
        case "faults" | "hosts" | "key" if isinstance(value, PathLike):
            return str(Path(value))
        case "pin":
            return [values.text(field, each) for each in listed(field, value)] or None
        case _ if name in CHOICES:
            return values.choice(field, value, CHOICES[name])
    return values.text(field, value)


def _plain(value: object) -> Any:
    """A copy that JSON can hold: a script's tables may have numpy's numbers, and TOML's dates."""
    match value:
        case None | bool():
            return value
        case Integral():
            return int(value)
        case Real():
            return float(value)
        case Mapping():
            return {key: _plain(each) for key, each in value.items()}
        case list() | tuple():
            return list(map(_plain, value))
    return str(value)
