"""What a result's figures assume to be known of the inflow."""

import xarray as xr

from cascade.outputs.hours import is_by_the_hour

FORESIGHT = (
    "The inflow is taken as known in advance. Real operation does not know it, and yields several per cent less on "
    "some rivers. An [operation] table in the case shows how much less."
)


def knowledge_line(result: xr.Dataset) -> str:
    attributes, step = (
        result.attrs,
        "day" if is_by_the_hour(result) else result.attrs["step"].replace("dekad", "ten-day period"),
    )
    if attributes["method"] == "given levels":
        return "The levels are given. They may have been set with or without knowledge of the inflow."
    if "knowledge" not in attributes:
        return FORESIGHT
    if attributes["method"] == "release rule":
        return "Your release rule sets the outflows. The river departs from the rule only as far as a limit requires."
    if "learned_from" not in attributes:
        if attributes["method"] != "chart":
            return "Later inflow is not known. The river has no storage, so this matters only for the dates of jobs."
        return (
            "Later inflow is not known. The river follows the operating chart, from its levels and the inflow of the "
            f"present {step}. It leaves the chart only as far as a limit requires."
        )
    if attributes["knowledge"] == "the level":
        known = (
            f"It sets the outflow of each {step} from the level alone, and changes that outflow only to keep a limit"
        )
    else:
        known = (
            f"It knows the levels, and the inflow up to the end of the present {step}. It also knows all coming "
            "limits, prices and outages"
        )
    return f"Later inflow is not known. The policy is learned from {attributes['learned_from']}. {known}."
