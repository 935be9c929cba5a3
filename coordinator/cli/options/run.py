"""The options of `run`, in groups that `resume` shares. Settings has their defaults and checks."""

from typing import Annotated, Any

import typer

from sparseroute.coordinator.cli.options.groups import flag, option
from sparseroute.coordinator.planning.settings import Settings

_METHOD, _FAULTS, _ENGINE, _HOSTS = "Method", "Faults and delays", "Engine", "Several machines"

Options = dict[str, Any]


def _given(options: Options) -> Options:
    return {name: value for name, value in options.items() if value is not None}


def method_options(
    method: Annotated[
        str | None,
        option(
            "NAME", "paper (Algorithm 1), pdhg, or your own MODULE:NAME.", _METHOD, Settings.method
        ),
    ] = None,
    utility: Annotated[
        str | None, option("U", "throughput, log or alpha:A.", _METHOD, Settings.utility)
    ] = None,
    rounds: Annotated[
        int | None, option("N", "The most to play.", _METHOD, Settings.rounds)
    ] = None,
    tolerance: Annotated[
        float | None,
        option("X", "Stop at this relative gap; 0 plays all rounds.", _METHOD, Settings.tolerance),
    ] = None,
    step: Annotated[
        float | None, option("ALPHA", "Algorithm 1's α.", _METHOD, Settings.step)
    ] = None,
    perturbation: Annotated[
        float | None, option("B", "The largest static price, b.", _METHOD, Settings.perturbation)
    ] = None,
    static_prices: Annotated[
        str | None,
        option(
            "KIND", "random, or delay: by path delay (Remark 4).", _METHOD, Settings.static_prices
        ),
    ] = None,
    checkpoint_every: Annotated[
        int | None, option("N", "Rounds between checkpoints.", _METHOD, Settings.checkpoint_every)
    ] = None,
    polish: Annotated[
        bool, typer.Option(help="Try other paths after the refit.", rich_help_panel=_METHOD)
    ] = True,
    polish_budget: Annotated[
        int | None, option("N", "The work that polish may do.", _METHOD, Settings.polish_budget)
    ] = None,
    compare: Annotated[
        bool,
        flag("--compare", "Also solve the central models.", _METHOD),
    ] = False,
) -> Options:
    return _given(locals())


def fault_options(
    loss: Annotated[float | None, option("P", "Drop this share of messages.", _FAULTS)] = None,
    delay: Annotated[
        str | None, option("T", "Delay each message: 5ms, or topology.", _FAULTS)
    ] = None,
    jitter: Annotated[
        str | None, option("T", "Vary the delay, uniformly, by plus or minus T.", _FAULTS)
    ] = None,
    faults: Annotated[
        str | None, option("FILE", "Aimed faults and network changes, in TOML.", _FAULTS)
    ] = None,
    sync: Annotated[
        str | None,
        option(
            "MODE", "strict waits for every message; deadline does not.", _FAULTS, Settings.sync
        ),
    ] = None,
    deadline: Annotated[
        str | None, option("T", "How long to wait before using old values.", _FAULTS)
    ] = None,
) -> Options:
    return _given(locals())


def engine_options(
    engine: Annotated[
        str | None,
        option(
            "NAME", "cluster: a process for each agent. sim: one for all.", _ENGINE, Settings.engine
        ),
    ] = None,
    transport: Annotated[
        str | None,
        option("NAME", "direct, or switch: batched, for large runs.", _ENGINE, Settings.transport),
    ] = None,
    max_restarts: Annotated[
        int | None, option("N", "Of dead agents and hosts.", _ENGINE, Settings.max_restarts)
    ] = None,
    stall_timeout: Annotated[
        str | None, option("T", "The longest wait for a round.", _ENGINE, Settings.stall_timeout)
    ] = None,
    start_timeout: Annotated[
        str | None,
        option("T", "For hosts and agents to get ready.", _ENGINE, Settings.start_timeout),
    ] = None,
    hosts: Annotated[
        str | None, option("FILE", "Start a host over ssh on each machine in FILE.", _HOSTS)
    ] = None,
    dask: Annotated[
        str | None, option("ADDRESS", "Start a host on each machine of a Dask cluster.", _HOSTS)
    ] = None,
    listen: Annotated[
        str | None, option("ADDRESS", "Wait at HOST:PORT for hosts to join.", _HOSTS)
    ] = None,
    expect_hosts: Annotated[int | None, option("N", "How many will join.", _HOSTS)] = None,
    key: Annotated[str | None, option("FILE", "From 'sparseroute keygen'.", _HOSTS)] = None,
    advertise: Annotated[
        str | None, option("ADDRESS", "This machine's address as the hosts see it.", _HOSTS)
    ] = None,
    ports: Annotated[
        str | None, option("FIRST-LAST", "The TCP ports that a firewall leaves open.", _HOSTS)
    ] = None,
    pin: Annotated[
        list[str] | None, option("AGENT=HOST", "Keep agents on a host; repeatable.", _HOSTS)
    ] = None,
) -> Options:
    return _given(locals())
