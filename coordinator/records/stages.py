"""The four stages from the agents' rates to a routing, in words."""

from sparseroute.coordinator.records.result import Result

_NOTES = {
    "relaxed": "all rates, scaled to fit",
    "projected": "each user's W largest",
    "refit": "best rates on those paths",
    "polished": "other paths tried",
}


def stage_note(stage: str, result: Result) -> str:
    if stage == "polished":
        if not (result.settings["polish"] and result.settings["polish_budget"]):
            return "polish was off"
        if result.status == "interrupted":
            return "polish was cut short"
    return _NOTES[stage]
