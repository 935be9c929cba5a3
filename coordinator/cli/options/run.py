"""The options of `run`, in groups that `resume` shares. Settings checks their values."""

from typing import Annotated, Any

import typer

from sparseroute.coordinator.planning.settings import Settings

_METHOD, _FAULTS, _ENGINE, _HOSTS = "Method", "Faults and delays", "Engine", "Several machines"

Options = dict[str, Any]


def _option(panel: str, metavar: str, help: str, default_of: str = "") -> Any:
    """Unset options stay None, so that the defaults live in Settings alone."""
    shown = str(getattr(Settings, default_of)) if default_of else False
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, show_default=shown)


def _given(options: Options) -> Options:
    return {name: value for name, value in options.items() if value is not None}


def method_options(
    method: Annotated[
        str | None,
        _option(_METHOD, "NAME", "paper (Algorithm 1), pdhg, or your own MODULE:NAME.", "method"),
    ] = None,
    utility: Annotated[
        str | None, _option(_METHOD, "U", "throughput, log or alpha:A.", "utility")
    ] = None,
    rounds: Annotated[int | None, _option(_METHOD, "N", "The most to play.", "rounds")] = None,
    tolerance: Annotated[
        float | None,
        _option(_METHOD, "X", "Stop at this relative gap; 0 plays all rounds.", "tolerance"),
    ] = None,
    step: Annotated[float | None, _option(_METHOD, "ALPHA", "Algorithm 1's α.", "step")] = None,
    perturbation: Annotated[
        float | None, _option(_METHOD, "B", "The largest static price, b.", "perturbation")
    ] = None,
    static_prices: Annotated[
        str | None,
        _option(_METHOD, "KIND", "random, or delay: by path delay (Remark 4).", "static_prices"),
    ] = None,
    checkpoint_every: Annotated[
        int | None, _option(_METHOD, "N", "Rounds between checkpoints.", "checkpoint_every")
    ] = None,
    polish: Annotated[
        bool, typer.Option(help="Try other paths after the refit.", rich_help_panel=_METHOD)
    ] = True,
    polish_budget: Annotated[
        int | None, _option(_METHOD, "N", "The work that polish may do.", "polish_budget")
    ] = None,
    compare: Annotated[
        bool,
        typer.Option("--compare", help="Also solve the central models.", rich_help_panel=_METHOD),
    ] = False,
) -> Options:
    return _given(locals())


def fault_options(
    loss: Annotated[float | None, _option(_FAULTS, "P", "Drop this share of messages.")] = None,
    delay: Annotated[
        str | None, _option(_FAULTS, "T", "Delay each message: 5ms, or topology.")
    ] = None,
    jitter: Annotated[
        str | None, _option(_FAULTS, "T", "Vary the delay, uniformly, by plus or minus T.")
    ] = None,
    faults: Annotated[
        str | None, _option(_FAULTS, "FILE", "Aimed faults and network changes, in TOML.")
    ] = None,
    sync: Annotated[
        str | None,
        _option(_FAULTS, "MODE", "strict waits for every message; deadline does not.", "sync"),
    ] = None,
    deadline: Annotated[
        str | None, _option(_FAULTS, "T", "How long to wait before using old values.")
    ] = None,
) -> Options:
    return _given(locals())


def engine_options(
    engine: Annotated[
        str | None,
        _option(_ENGINE, "NAME", "cluster: a process for each agent. sim: one for all.", "engine"),
    ] = None,
    transport: Annotated[
        str | None,
        _option(_ENGINE, "NAME", "direct, or switch: batched, for large runs.", "transport"),
    ] = None,
    max_restarts: Annotated[
        int | None, _option(_ENGINE, "N", "Of dead agents and hosts.", "max_restarts")
    ] = None,
    stall_timeout: Annotated[
        str | None, _option(_ENGINE, "T", "Give up after this long with no round.", "stall_timeout")
    ] = None,
    start_timeout: Annotated[
        str | None, _option(_ENGINE, "T", "For hosts and agents to get ready.", "start_timeout")
    ] = None,
    hosts: Annotated[
        str | None, _option(_HOSTS, "FILE", "Start a host over ssh on each machine in FILE.")
    ] = None,
    dask: Annotated[
        str | None, _option(_HOSTS, "ADDRESS", "Start a host on each machine of a Dask cluster.")
    ] = None,
    listen: Annotated[
        str | None, _option(_HOSTS, "ADDRESS", "Wait at HOST:PORT for hosts to join.")
    ] = None,
    expect_hosts: Annotated[int | None, _option(_HOSTS, "N", "How many will join.")] = None,
    key: Annotated[str | None, _option(_HOSTS, "FILE", "From 'sparseroute keygen'.")] = None,
    advertise: Annotated[
        str | None, _option(_HOSTS, "ADDRESS", "This machine's address as the hosts see it.")
    ] = None,
    ports: Annotated[
        str | None, _option(_HOSTS, "FIRST-LAST", "The TCP ports that a firewall leaves open.")
    ] = None,
    pin: Annotated[
        list[str] | None, _option(_HOSTS, "AGENT=HOST", "Keep agents on a host; repeatable.")
    ] = None,
) -> Options:
    return _given(locals())
