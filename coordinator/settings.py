"""Every option of a run: the method, the faults, the engine and the hosts.

The settings are stored in the run's folder. With the problem, they are enough to repeat the run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

from sparseroute.agents.methods.rules import Method
from sparseroute.topologies.checks import (
    boolean,
    choice,
    fraction,
    listed,
    one_of,
    positive,
    seconds,
    text,
    utility_name,
    whole,
)
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.options import Options, flag, option

METHOD_OBJECT = "<Method>"
"""What a run folder holds in place of a `Method` that was passed from Python."""

DEFAULT_METHODS = {"utility": "paper", "utilisation": "balance"}
"""For each objective."""
AUTO_STEP, USUAL_STEP = "auto", 0.1
"""Two values of `--step`: a step size for each link, and the α of the paper's experiments."""
OBJECTIVE_HELP = "utility, or utilisation: carry all demand, with the busiest link least full."

_HOSTS = "Several machines"
_of_method = partial(option, panel="Method")
_of_change = partial(option, panel="Changing traffic and paths")
_of_faults = partial(option, panel="Faults and delays")
_of_engine = partial(option, panel="Engine", affects_result=False)
_of_hosts = partial(option, None, panel=_HOSTS, affects_result=False)

_count = partial(whole, most=10**12)
_count_from_zero = partial(whole, least=0)


def objective_name(field: str, value: object) -> str:
    """Also takes the American spelling, and the usual short name for maximum link utilisation."""
    named = "utilisation" if value in ("utilization", "mlu") else value
    return choice(field, named, DEFAULT_METHODS)


def _step(field: str, value: object) -> float | str:
    """A number comes from the shell as text, since the flag also takes a word."""
    if value == AUTO_STEP:
        return AUTO_STEP
    try:
        number = float(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError(f"{field} must be a number or auto, not {quoted(value)}") from None
    return positive(field, number)


def _time(field: str, value: object) -> object:
    return value if seconds(field, value) else None


def _delay(field: str, value: object) -> object:
    return value if value == "topology" else _time(field, value)


def _timeout(field: str, value: object) -> object:
    if not seconds(field, value):
        raise InputError(f"{field} must be longer than {quoted(value)}")
    return value


def _file(field: str, value: object) -> str:
    return str(Path(value)) if isinstance(value, PathLike) else text(field, value)


def _file_or_table(field: str, value: object) -> Any:
    return _plain(value) if isinstance(value, Mapping) else _file(field, value)


def _file_or_object(field: str, value: object) -> object:
    """Python may pass the thing itself, which whoever reads it checks."""
    return _file(field, value) if isinstance(value, str | PathLike) else value


def _method(field: str, value: object) -> str | Method:
    if not (value and isinstance(value, str | Method)):
        raise InputError(f"{field} must be a name or a Method, not {quoted(value)}")
    return value


def _assignments(field: str, value: object) -> dict[str, Any] | None:
    """A table, or a list of NAME=VALUE. The method's declarations check the values later."""
    if isinstance(value, Mapping):
        return {text(field, name): _plain(each) for name, each in value.items()} or None
    table = {}
    for assignment in _text_or_texts(field, value) or ():
        name, _, number = assignment.partition("=")
        try:
            table[name.strip()] = float(number)
        except ValueError:
            raise InputError(f"{field} takes NAME=NUMBER, not {quoted(assignment)}") from None
    return table or None


def _texts(field: str, value: object) -> list[str] | None:
    return [text(field, each) for each in listed(field, value)] or None


def _text_or_texts(field: str, value: object) -> list[str] | None:
    return _texts(field, [value] if isinstance(value, str) else value)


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


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """Times stay as they were written, such as "5ms". None leaves a choice to the method."""

    objective: str = _of_method("utility", objective_name, "NAME", OBJECTIVE_HELP)
    method: str | Method = _of_method(
        None,
        _method,
        "NAME",
        "paper (Algorithm 1), pdhg, settle, balance, or your own MODULE:NAME. "
        "Default: paper, or balance under --objective utilisation.",
    )
    set: Mapping[str, float] | None = _of_method(
        None, _assignments, "NAME=VALUE", "A parameter of the method; repeatable."
    )
    utility: str = _of_method("throughput", utility_name, "U", "throughput, log or alpha:A.")
    rounds: int = _of_method(1000, _count, "N", "The most to play.", resumable=True)
    tolerance: float = _of_method(
        0.001, fraction, "X", "Stop at this relative gap; 0 plays all rounds."
    )
    seed: int = option(0, _count_from_zero, "N", "Fixes every random choice.")
    step: float | str | None = _of_method(
        None,
        _step,
        "ALPHA",
        "Algorithm 1's α, or auto: each link gets its own. "
        f"Default: {USUAL_STEP}, or auto where that would overshoot.",
    )
    perturbation: float = _of_method(0.01, fraction, "B", "The largest static price, b.")
    static_prices: str | None = _of_method(
        None,
        one_of("random", "hops", "delay"),
        "KIND",
        "random, hops, or delay (Remark 4). Default: the method's.",
    )
    checkpoint_every: int = _of_method(10, _count, "N", "Rounds between checkpoints.")
    finish: str | None = _of_method(
        None,
        one_of("project", "refit", "polish"),
        "STAGE",
        "The last stage: project (no solver), refit or polish. Default: the method's.",
    )
    polish: bool = _of_method(
        True, boolean, "", "--no-polish ends at refit, even with --finish polish."
    )
    polish_budget: int = _of_method(1500, _count_from_zero, "N", "The work that polish may do.")
    compare: bool = _of_method(False, boolean, "", "Also solve the central models.")

    warm_start: object = _of_change(
        None, _file_or_object, "DIR|FILE.csv", "Begin from an earlier run, or a table of paths."
    )
    max_moves: int | None = _of_change(
        None, _count_from_zero, "N", "A central last step: move at most N users from the start."
    )
    traffic: object = _of_change(
        None, _file_or_object, "FILE|FOLDER", "Follow a series of traffic matrices."
    )
    rounds_per_step: int = _of_change(50, _count, "N", "For each matrix after the first.")
    find_paths: bool = _of_change(
        False, boolean, "", "Give users better paths, found from the prices."
    )

    loss: float = _of_faults(0.0, fraction, "P", "Drop this share of messages.")
    delay: str | None = _of_faults(None, _delay, "T", "Delay each message: 5ms, or topology.")
    jitter: str | None = _of_faults(
        None, _time, "T", "Vary the delay, uniformly, by plus or minus T."
    )
    faults: str | Mapping[str, Any] | None = _of_faults(
        None, _file_or_table, "FILE", "Aimed faults and network changes, in TOML."
    )
    fail: Sequence[str] | None = _of_faults(
        None, _text_or_texts, "CABLE[@ROUND]", "Take down a link and its reverse; repeatable."
    )
    live: bool = _of_faults(
        False, boolean, "", "Agents hold a routing that a network could carry at every moment."
    )
    sync: str = _of_faults(
        "strict",
        one_of("strict", "deadline"),
        "MODE",
        "strict waits for every message; deadline does not.",
    )
    deadline: str | None = _of_faults(
        None, _timeout, "T", "How long to wait before using old values."
    )

    engine: str = _of_engine(
        "cluster",
        one_of("cluster", "sim", "array"),
        "NAME",
        "cluster: a process for each agent. sim: one for all. array: numpy, for large problems.",
    )
    transport: str = _of_engine(
        "direct", one_of("direct", "switch"), "NAME", "direct, or switch: batched, for large runs."
    )
    max_restarts: int = _of_engine(20, _count_from_zero, "N", "Of dead agents and hosts.")
    stall_timeout: str = _of_engine("30s", _timeout, "T", "The longest wait for a round.")
    start_timeout: str = _of_engine("60s", _timeout, "T", "For hosts and agents to get ready.")

    hosts: str | None = _of_hosts(_file, "FILE", "Start a host over ssh on each machine in FILE.")
    dask: str | None = _of_hosts(text, "ADDRESS", "Start a host on each machine of a Dask cluster.")
    listen: str | None = _of_hosts(text, "ADDRESS", "Wait at HOST:PORT for hosts to join.")
    expect_hosts: int | None = _of_hosts(_count, "N", "How many will join.")
    key: str | None = _of_hosts(_file, "FILE", "From 'sparseroute keygen'.")
    advertise: str | None = _of_hosts(
        text, "ADDRESS", "This machine's address as the hosts see it."
    )
    ports: str | None = _of_hosts(text, "FIRST-LAST", "The TCP ports that a firewall leaves open.")
    pin: Sequence[str] | None = _of_hosts(
        _texts, "AGENT=HOST", "Keep agents on a host; repeatable."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "method", self.method or DEFAULT_METHODS[self.objective])
        if (self.sync == "deadline") != (self.deadline is not None):
            raise InputError("--sync deadline and --deadline T go together")
        if self.engine != "cluster" and (given := [n for n in LAUNCH_OPTIONS if getattr(self, n)]):
            raise InputError(
                f"{flag(given[0])} needs --engine cluster; {self.engine} runs in one process"
            )
        if self.traffic is None and self.rounds_per_step != Settings.rounds_per_step:
            raise InputError("--rounds-per-step needs --traffic")
        if self.max_moves is not None and (self.live or self.traffic is not None):
            raise InputError(
                "--max-moves is one central step at the end of a run, so it cannot go with "
                f"{'--live' if self.live else '--traffic'}; try a higher --set reluctance"
            )

    def to_json(self) -> dict[str, Any]:
        """As a run folder stores them. An object from Python leaves only a note of its type."""
        stored = {name: getattr(self, name) for name in self.declared()}
        for name, declaration in self.declared().items():
            takes_objects = declaration.check in (_method, _file_or_object)
            if takes_objects and not isinstance(value := stored[name], str | None):
                folder = getattr(value, "folder", None)
                stored[name] = str(folder or f"<{type(value).__name__}>")
        return stored

    def seconds(self, name: str) -> float:
        """A time option's value; zero if it is not set."""
        return seconds(flag(name), getattr(self, name) or 0)

    @property
    def spans_machines(self) -> bool:
        return bool(self.hosts or self.dask or self.listen)


LAUNCH_OPTIONS = [name for name, each in Settings.declared().items() if each.panel == _HOSTS]
RESUME_OPTIONS = [
    name for name, each in Settings.declared().items() if each.resumable or not each.affects_result
]
