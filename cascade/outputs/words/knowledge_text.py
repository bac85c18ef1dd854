"""What a result's figures assume to be known of the inflow."""

import xarray as xr

from cascade.outputs.hours import is_by_the_hour

FORESIGHT = (
    "Inflow is taken as known in advance. Real operation must hedge, and gives less, by several per cent on some "
    "rivers; an [operation] table in the case shows how much."
)


def knowledge_line(result: xr.Dataset) -> str:
    attributes, step = result.attrs, "day" if is_by_the_hour(result) else result.attrs["step"]
    if attributes["method"] == "given levels":
        return "The levels are given, so the figures rest on whatever was known of the inflow when they were set."
    if "knowledge" not in attributes:
        return FORESIGHT
    if attributes["method"] == "release rule":
        return "Your release rule sets the outflows. The river departs from the rule only as far as a limit requires."
    if "learned_from" not in attributes:
        if attributes["method"] != "chart":
            return "Later inflow is not known. The river has no storage, so that bears only on the dates of jobs."
        return (
            "Later inflow is not known. The river follows the operator's chart, knowing the levels and the present "
            f"{step}'s inflow, and leaves it only as far as a limit requires."
        )
    if attributes["knowledge"] == "the level":
        known = f"sets each {step}'s outflow from the level alone, and changes it only for a limit"
    else:
        known = (
            f"knows the levels, the inflow up to the end of the present {step}, and the limits, prices "
            "and outages to come"
        )
    return f"Later inflow is not known. The policy is learned from {attributes['learned_from']}. It {known}."
