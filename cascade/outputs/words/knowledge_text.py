"""What a result's figures assume to be known of the inflow."""

import xarray as xr

FORESIGHT = (
    "Inflow is taken as known in advance. Real operation must hedge, and gives less, by several per cent on some "
    "rivers; an [operation] table in the case shows how much."
)


def knowledge_line(result: xr.Dataset) -> str:
    attributes = result.attrs
    if attributes["method"] == "given levels":
        return "The levels are given, so the figures rest on whatever was known of the inflow when they were set."
    if "knowledge" not in attributes:
        return FORESIGHT
    if "learned_from" not in attributes:
        if attributes["method"] != "chart":
            return "Later inflow is not known. The river has no storage, so that bears only on the dates of jobs."
        return (
            "Later inflow is not known. The river follows the operator's chart, knowing the levels and the present "
            f"{attributes['step']}'s inflow, and leaves it only as far as a limit requires."
        )
    if attributes["knowledge"] == "the level":
        known = f"sets each {attributes['step']}'s outflow from the level alone, and changes it only for a limit"
    else:
        known = (
            f"knows the levels, the inflow up to the end of the present {attributes['step']}, and the limits, prices "
            "and outages to come"
        )
    return f"Later inflow is not known. The policy is learned from {attributes['learned_from']}. It {known}."
