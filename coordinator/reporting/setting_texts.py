"""A run's settings as the report writes them, for one run or to tell several apart."""

import os
from collections.abc import Mapping

from sparseroute.coordinator.reporting.account import Account
from sparseroute.topologies.errors import counted


def setting_texts(account: Account) -> dict[str, str]:
    """Those that have a value and played a part, spelt as on the command line."""
    result = account.result
    settings = {"objective": "utility", **result.settings}
    idle = set() if result.steps else {"rounds_per_step"}
    if settings.get("finish", "polish") != "polish":
        idle |= {"polish", "polish_budget"}
    if not result.display.utilities:
        idle.add("utility")
    if isinstance(settings.get("traffic"), str):
        settings["traffic"] = os.path.normpath(settings["traffic"])
    if settings.get("fail"):
        settings["fail"] = [_by_name(entry, account) for entry in settings["fail"]]
    return {
        name.replace("_", "-"): _text(value)
        for name, value in settings.items()
        if value not in (None, {}) and name not in idle
    }


def _by_name(entry: str, account: Account) -> str:
    """An entry of --fail, in which a link's id becomes its name. Other words stay as they are."""
    for link, at, round_ in ((entry, "", ""), entry.rpartition("@")):
        link_id = link.removeprefix("link:")
        if (name := account.names.link(link_id)) != link_id:
            return name + at + round_
    return entry


def _text(value: object) -> str:
    match value:
        case bool():
            return "on" if value else "off"
        case {"version": _}:  # The content of a fault file.
            assert isinstance(value, Mapping)
            kinds = ("fault", "change")
            return ", ".join(counted(len(value.get(kind, ())), kind) for kind in kinds)
        case Mapping():
            return " ".join(f"{name}={each}" for name, each in value.items())
        case list():
            return ", ".join(map(str, value))
    return str(value)
